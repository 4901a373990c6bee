"""A known series, written in random clocks and units, comes back or is named."""

import random
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from marks import few

from rescore import InputError
from rescore.cli import main
from rescore.scenarios import load_profile, pv_profile
from rescore.scenarios._profiles import read_weather

YEAR = load_profile("simbench-urban").to_numpy()
WEATHER = read_weather("miami").table
ZONES = {"Europe/Berlin": 1, "Europe/London": 0, "Europe/Athens": 2, "America/New_York": -5}
ZONES |= {"Australia/Sydney": 10, "Asia/Tokyo": 9}
DAYS = pd.date_range("2023-06-12", periods=72, freq="h")
EVENING = np.where(DAYS.hour == 19, 100, 10)


@pytest.fixture
def file(tmp_path):
    def written(columns, head=(), name="series.csv", padded=False, header=True):
        table = pd.DataFrame(columns)
        lines = [x + "," * (len(table.columns) - 1 - x.count(",")) * padded for x in head]
        text = table.to_csv(index=False, header=header, lineterminator="\n")
        (tmp_path / name).write_text("".join(f"{line}\n" for line in lines) + text, "utf-8")
        return tmp_path / name

    return written


def said(series):
    return " ".join(series.attrs["notes"])


def random_clock(draw, first_day, days, step_min):
    """The columns that give each step's time, and the options that they need."""
    zone, step = draw.choice(list(ZONES)), pd.Timedelta(minutes=step_min)
    standard = pd.Timestamp("2023") + pd.Timedelta(days=first_day)
    standard = pd.date_range(standard, periods=days * 1440 // step_min, freq=step)
    starts = (standard - pd.Timedelta(hours=ZONES[zone])).tz_localize("UTC").tz_convert(zone)
    style, ending = (
        draw.choice(["standard", "wall", "offset", "utc", "numbered"]),
        int(draw.random() < 0.6),
    )
    if style == "numbered":
        title = draw.choice(["Hour Ending", "HE", "Hour", "HourEnding"])
        hours = {title: standard.hour + 1} if ending else {"Hour Beginning": standard.hour}
        minutes = {"Minute": standard.minute + step_min * ending} if step_min < 60 else {}
        return {"Date": standard.strftime("%Y-%m-%d")} | hours | minutes, {}
    shown = {
        "standard": standard + step * ending,
        "wall": draw.choice(
            [starts.tz_localize(None) + step * ending, (starts + step * ending).tz_localize(None)]
        ),
        "offset": starts + step * ending,
        "utc": (starts + step * ending).tz_convert("UTC"),
    }[style]
    title, options = "time", {"timezone": zone} if style in ("utc", "wall", "offset") else {}
    if ending and (way := draw.choice(["title", "flag"])) == "flag":
        options["stamps"] = "end"
    elif ending and way == "title":
        title = draw.choice(["interval_end", "Period Ending", "EndTime", "Time at end of step"])
    elif style in ("wall", "offset"):  # In summer it starts at 01:00, as a day of ends does.
        title = "Start"
    return {title: shown}, options


@pytest.mark.parametrize("seed", few(range(40), 15))
def test_load_in_a_random_clock_and_unit(file, seed):
    draw = random.Random(seed)
    first_day, step_min = draw.choice([65, 80, 150, 270, 298]), draw.choice([60, 60, 30, 15])
    known = YEAR[24 * first_day :][: 24 * 14]
    columns, options = random_clock(draw, first_day, 14, step_min)
    kw = np.repeat(known, 60 // step_min)
    title, values = draw.choice([("kW", kw), ("Load (MW)", kw / 1e3), ("kWh", kw * step_min / 60)])
    rows = pd.DataFrame(columns | {title: values})
    load = load_profile(file(rows), **options)
    assert load.to_numpy() == pytest.approx(known / known.max())


@pytest.mark.parametrize("seed", few(range(20), 8))
def test_sun_in_a_random_clock_and_unit(file, seed):
    draw = random.Random(seed)
    first_day, step_min = draw.choice([65, 80, 150, 298]), draw.choice([60, 30, 15, 10])
    known = WEATHER["ghi_w_m2"].to_numpy()[24 * first_day :][: 24 * 10]
    columns, options = random_clock(draw, first_day, 10, step_min)
    per_w_m2 = {"W/m2": 1, "kW/m²": 1e-3, "Wh/m2": step_min / 60, "kWh/m^2": step_min / 60e3}
    per_w_m2 |= {"J/cm2": 60 * step_min / 1e4, "MJ/m2": 60 * step_min / 1e6}
    unit = draw.choice(list(per_w_m2))
    sun = {f"GHI ({unit})": per_w_m2[unit] * np.repeat(known, 60 // step_min)}
    found = read_weather(file(columns | sun), **options).table["ghi_w_m2"]
    assert found.to_numpy() == pytest.approx(known)


@pytest.mark.parametrize("offset", ["+01:00", "+02:00", "-05:00", "+05:30", ""])
def test_from_one_step_after_midnight_marks_the_ends_in_every_zone(file, offset):
    path = file(
        {"time": (DAYS + pd.Timedelta("1h")).strftime(f"%Y-%m-%dT%H:%M{offset}"), "kw": EVENING}
    )
    assert (load := load_profile(path)).tolist() == (EVENING / 100).tolist()
    assert "--stamps start" in said(load)
    assert load_profile(path, stamps="start").idxmax() == 20


def test_the_flag_and_a_column_that_is_not_understood(file, capsys):
    path = file({"time": DAYS[5:] + pd.Timedelta("1h"), "kw": EVENING[5:]})
    assert load_profile(path).idxmax() == 20 and "--stamps end" in said(load_profile(path))
    assert (
        main(["scenarios", str(path), "--stamps", "end", "--periods", "24", "--scenarios", "1"])
        == 0
    )
    assert "19.0    1.0          1.0   1.0" in capsys.readouterr().out
    with pytest.raises(InputError, match=r"no column that is understood.*'Slot'"):
        load_profile(file({"Date": DAYS.date, "Slot": DAYS.hour, "kw": EVENING}))
    halves = {"Date": DAYS.date.repeat(2), "Settlement Period": np.tile(range(1, 49), 3)}
    assert load_profile(file(halves | {"MW": EVENING.repeat(2)})).idxmax() == 19


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Australia/Sydney"])
@pytest.mark.parametrize("spring", ["absent", "blank"])
def test_a_year_that_lost_its_repeated_hour(file, zone, spring):
    standard = pd.date_range("2023", periods=8760, freq="h") - pd.Timedelta(
        hours=int("Sydney" in zone)
    )
    utc = (standard - pd.Timedelta(hours=ZONES[zone])).tz_localize("UTC")
    kw = pd.Series(1 + 8.0 * (standard.hour == 19), utc.tz_convert(zone).tz_localize(None))
    kw = kw[~kw.index.duplicated()]
    kw = kw.asfreq("h") if spring == "blank" else kw
    load = load_profile(file({"time": kw.index, "kw": kw.to_numpy()}))
    assert set(load.index[load == 1] % 24) == {19} and "summer time is undone" in said(load)


def test_a_running_total_is_turned_into_its_rises(file):
    readings = 5e4 + np.cumsum([0, *EVENING[:-1]])
    load = load_profile(file({"time": DAYS, "kWh": readings}))
    assert load.tolist() == pytest.approx(EVENING / 100) and "running total" in said(load)
    ending = {"interval_end": DAYS + pd.Timedelta("1h")}
    load = load_profile(file(ending | {"Interval energy (kWh)": EVENING.cumsum()}))
    assert load.tolist() == pytest.approx(EVENING / 100)
    daily = EVENING.reshape(3, 24).cumsum(axis=1).ravel()
    assert "running total for the day" in said(load_profile(file(ending | {"kWh": daily})))
    assert "WARNING" in said(load_profile(file({"time": DAYS, "kW": readings})))


def test_energy_is_summed_where_the_step_changes_and_for_pv_output(file):
    times = DAYS[:24].append(pd.date_range(DAYS[24], periods=192, freq="15min"))
    kwh = [*EVENING[:24], *np.repeat(EVENING[24:] / 4, 4)]
    assert load_profile(file({"time": times, "kWh": kwh})).tolist() == pytest.approx(EVENING / 100)
    noon = {"time": times[24:], "Yield (kWh/kWp)": 0.2 * (times[24:].hour == 12)}
    assert pv_profile(file(noon)).max() == pytest.approx(0.8)


@pytest.mark.parametrize("days", [2, 30])
@pytest.mark.parametrize("title", ["output", "GHI", "POA (W/m2)"])
def test_any_sun_that_peaks_at_night_is_named(file, days, title):
    sun = np.roll(WEATHER["ghi_w_m2"][: 24 * days], 10) / (1e3 if title == "output" else 1)
    path = file({"time": pd.date_range("2023", periods=24 * days, freq="h"), title: sun})
    with pytest.raises(InputError, match=r"the sun peaks at 2[23]:00.*--clock utc"):
        pv_profile(path)
    assert "WARNING: the sun peaks" in said(pv_profile(path, clock="local"))


def export(service, step_min, file, padded):
    """Three days of Miami's weather in a service's layout, in local time."""
    count, step = 60 // step_min, pd.Timedelta(minutes=step_min)
    at = pd.date_range("2023", periods=72 * count, freq=step)
    names = ["ghi_w_m2", "dni_w_m2", "dhi_w_m2", "temp_air_c", "wind_speed_m_s"]
    values = [WEATHER[name].to_numpy()[:72].repeat(count) for name in names]

    def titled(titles):
        return dict(zip(titles.split(","), values, strict=True))

    if service == "TMY3":
        ends = at.hour * 60 + at.minute + step_min
        columns = {"Date (MM/DD/YYYY)": at.strftime("%m/%d/%Y")}
        columns["Time (HH:MM)"] = [f"{m // 60:02}:{m % 60:02}" for m in ends]
        columns |= titled("GHI (W/m^2),DNI (W/m^2),DHI (W/m^2),Dry-bulb (C),Wspd (m/s)")
        return file(columns | {"a": 1, "b": 1}, ["0,Town,NA,-5,25.8,-80.27,40"], padded=padded)
    if service == "PVGIS":
        head = ["Latitude (decimal degrees): 25.800", "Longitude (decimal degrees): -80.270"]
        head += ["month,year", *(f"{month},2018" for month in range(1, 13))]
        columns = {"time(UTC)": (at + pd.Timedelta("5h")).strftime("%Y%m%d:%H%M")}
        return file(columns | titled("G(h),Gb(n),Gd(h),T2m,WS10m"), head, padded=padded)
    parts = {name: getattr(at, name) for name in ("year", "month", "day", "hour", "minute")}
    if service == "NSRDB":
        head = ["Source,Latitude,Longitude,Time Zone,Local Time Zone", "NSRDB,25.8,-80.27,-5,-5"]
        return file(parts | titled("GHI,DNI,DHI,Temperature,Wind Speed"), head, padded=padded)
    rows = dict(enumerate([*parts.values(), *[0] * 30])) | {3: at.hour + 1, 4: at.minute + step_min}
    sun = [each / (count if service == "EPW in Wh" else 1) for each in values[:3]]
    rows |= dict(zip((13, 14, 15, 6, 21), [*sun, *values[3:]], strict=True))
    head = ["LOCATION,Miami,FL,USA,TMY2,12839,25.8,-80.27,-5,2", *['COMMENTS,5" of snow'] * 7]
    return file(rows, head, "days.epw", padded, header=False)


@pytest.mark.parametrize("service", ["TMY3", "PVGIS", "NSRDB", "EPW", "EPW in Wh"])
@pytest.mark.parametrize(("step_min", "padded"), [(60, True), (15, False), (30, True)])
def test_short_steps_and_padded_headers_in_every_format(file, service, step_min, padded):
    found = read_weather(export(service, step_min, file, padded))
    assert (
        np.allclose(found.table, WEATHER[list(found.table)][:72]) and len(found.table.columns) == 5
    )
    assert service.split()[0] in found.notes[0]


def test_an_old_workbook():
    load = load_profile(f"{Path(__file__).parent / 'load.xls'}:kW")
    assert load.tolist() == (EVENING[:48] / 100).tolist()


WEEK = pd.date_range("2023-01-09", periods=168, freq="h")
ENDS = WEEK + pd.Timedelta("1h")
WRITTEN = {
    "midnight closes its date": {
        "Date": WEEK.strftime("%m/%d/%Y"),
        "Time": ENDS.strftime("%I:%M %p"),
    },
    "and in one cell": {"time": WEEK.strftime("%Y-%m-%d ") + ENDS.strftime("%H:%M")},
    "midnight opens its date": {"Date": WEEK.strftime("%Y-%m-%d"), "Time": WEEK.strftime("%H:%M")},
    "from and to": {"MTU": WEEK.strftime("%d.%m.%Y %H:%M - ") + ENDS.strftime("%d.%m.%Y %H:%M")},
    "digits and hundreds": {"Date": WEEK.strftime("%Y%m%d"), "HourEnding": 100 * (WEEK.hour + 1)},
    "a time in hundreds": {"Date": WEEK.strftime("%Y%m%d"), "Time": WEEK.strftime("%H%M")},
    "a time in hours": {"Date": WEEK.strftime("%Y-%m-%d"), "Time": WEEK.hour},
    "digits alone": {"time": WEEK.strftime("%Y%m%d%H")},
    "digits to 24": {"time": WEEK.strftime("%Y%m%d00").astype(int) + WEEK.hour + 1},
}


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize("style", WRITTEN)
def test_each_hour_stays_in_its_day(file, style, order):
    load = YEAR[:168]
    table = pd.DataFrame(WRITTEN[style] | {"kW": load})[::order]
    assert load_profile(file(table)).to_numpy() == pytest.approx(load / load.max())


def test_a_date_in_digits_with_no_time_leaves_the_step_to_the_count_of_rows(file):
    days = pd.date_range("2023", periods=8760, freq="h").strftime("%Y%m%d")
    assert load_profile(file({"Date": days, "kW": YEAR})).to_numpy() == pytest.approx(YEAR)
    with pytest.raises(InputError, match="a row every 24 h"):
        load_profile(file({"Date": days[: 360 * 24 : 24], "kW": YEAR[:360]}))


def test_rows_that_were_sorted_as_text_keep_their_midnights(file):
    load = YEAR[:168]
    table = pd.DataFrame({"Date": WEEK.strftime("%Y-%m-%d"), "Time": WEEK.strftime("%I:%M %p")})
    found = load_profile(file(table.assign(kW=load).sort_values(["Date", "Time"])))
    assert found.to_numpy() == pytest.approx(load / load.max())


@pytest.mark.parametrize(
    ("title", "per_w_m2"),
    [
        ("Solar radiation (MJ/m²)", 900e-6),
        ("Globalstrahlung [J/cm2]", 900e-4),
        ("irradiance_kw_m2", 1e-3),
    ],
)
def test_sunshine_is_known_by_its_unit(file, title, per_w_m2):
    ghi = WEATHER["ghi_w_m2"].to_numpy()[:168]
    quarters = pd.date_range("2023", periods=4 * 168, freq="15min")
    path = file({"time": quarters, title: np.repeat(ghi, 4) * per_w_m2})
    assert read_weather(path).table["ghi_w_m2"].to_numpy() == pytest.approx(ghi)
    assert "is taken as the sun on level ground" in said(pv_profile(path))
    assert not read_weather(file({"time": WEEK, f"Diffuse {title}": ghi})).has_sun
