"""One known year, written in many ways, must always come back."""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from rescore import InputError, load_case
from rescore.common._files import bundled
from rescore.scenarios import load_profile, pv_profile, wind_profile
from rescore.scenarios._profiles import read_weather

YEAR = load_profile("simbench-urban").to_numpy()
HOURS = pd.date_range("2023", periods=8760, freq="h")
MIAMI = pd.read_csv(bundled("data", "profiles", "weather_miami_tmy2.csv"))
SUN = ["ghi_w_m2", "dni_w_m2", "dhi_w_m2", "temp_air_c", "wind_speed_m_s"]
IN_UTC = pd.DataFrame(np.roll(MIAMI[SUN], 5, axis=0), columns=SUN)


@pytest.fixture
def file(tmp_path):
    def written(columns, head="", foot="", name="year.csv", **options):
        text = pd.DataFrame(columns).to_csv(index=False, lineterminator="\n", **options)
        (tmp_path / name).write_text(head + text + foot, encoding="utf-8")
        return tmp_path / name

    return written


def on_the_clock(zone, offset_h, step="h"):
    standard = pd.date_range("2023", "2024", freq=step, inclusive="left")
    return (standard - pd.Timedelta(hours=offset_h)).tz_localize("UTC").tz_convert(zone)


BERLIN = on_the_clock("Europe/Berlin", 1)
QUARTERS = on_the_clock("America/New_York", -5, "15min").tz_localize(None)
LEAP = np.insert(YEAR, 59 * 24, np.full(24, 9.0))
WRITINGS = {
    "iso": ({"time": HOURS, "kw": YEAR}, ""),
    "day first": ({"Datum": HOURS.strftime("%d.%m.%Y %H:%M"), "kw": YEAR}, ""),
    "month first": ({"t": HOURS.strftime("%m/%d/%y %I:%M %p"), "kw": YEAR}, ""),
    "two columns": ({"Date": HOURS.date, "Hour": HOURS.hour + 1, "kw": YEAR}, "end of its step"),
    "serial days": ({"time": 44927 + np.arange(8760) / 24, "kw": YEAR}, ""),
    "newest first": ({"time": HOURS[::-1], "kw": YEAR[::-1]}, ""),
    "offsets": ({"time": BERLIN, "kw": YEAR}, "UTC+1"),
    "clock changes": ({"time": BERLIN.tz_localize(None), "kw": YEAR}, "summer time"),
    "in the south": (
        {"time": on_the_clock("Australia/Sydney", 11).tz_localize(None), "kw": np.roll(YEAR, 1)},
        "summer time",
    ),
    "quarters, ending": (
        {
            "time": QUARTERS + pd.Timedelta("15min"),
            "kw": np.outer(YEAR, [0.7, 1, 1.1, 1.2]).ravel(),
        },
        "15 minutes",
    ),
    "halves, no times": ({"kw": np.repeat(YEAR, 2)}, "30 minutes"),
    "leap": ({"time": pd.date_range("2024", periods=8784, freq="h"), "kw": LEAP}, "29 February"),
    "leap, no times": ({"kw": LEAP}, "29 February"),
    "from July": (
        {
            "time": pd.date_range("2022-07-01", periods=8760, freq="h"),
            "kw": np.roll(YEAR, -181 * 24),
        },
        "01 July",
    ),
    "two years": (
        {"time": pd.date_range("2022", periods=17520, freq="h"), "kw": [*YEAR[::-1], *YEAR]},
        "01 January 2023",
    ),
}


@pytest.mark.parametrize("writing", WRITINGS)
def test_a_year_of_load(file, writing):
    columns, note = WRITINGS[writing]
    load = load_profile(file(columns, head="Meter 17\n\n", sep=";", decimal=","))
    assert load.to_numpy() == pytest.approx(YEAR)
    assert note in " ".join(load.attrs["notes"])


def test_excel_and_its_sheets(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "year.xlsx") as book:
        for name, days in (("north", slice(48)), ("south", slice(48, 96))):
            pd.DataFrame({"time": HOURS[days], "kW": YEAR[days]}).to_excel(
                book, sheet_name=name, index=False
            )
    with pytest.raises(InputError, match="--sheet north or --sheet south"):
        load_profile(path)
    assert load_profile(path, sheet="south").tolist() == pytest.approx(
        YEAR[48:96] / YEAR[48:96].max()
    )


def test_utc_needs_a_timezone_which_a_case_file_can_give(file, tmp_path):
    path = file({"time": HOURS.strftime("%Y-%m-%dT%H:%MZ"), "kw": np.roll(YEAR, -1)})
    with pytest.raises(InputError, match=r"in UTC.*--timezone"):
        load_profile(path)
    assert load_profile(path, timezone="Europe/Madrid").to_numpy() == pytest.approx(YEAR)
    text = 'extends = "hosting/ieee33-I"\nload_profile = { file = "year.csv", timezone = "UTC+1" }'
    (tmp_path / "case.toml").write_text(text, encoding="utf-16")  # As PowerShell saves it.
    bundled_day = load_case("hosting/ieee33-I").replace(load_profile="simbench-urban").day
    assert np.allclose(load_case(tmp_path / "case.toml").day.to_frame(), bundled_day.to_frame())


def test_dates_that_could_go_either_way(file):
    path = file({"time": HOURS[:72].strftime("%d/%m/%Y %H:%M"), "kw": YEAR[:72]})
    with pytest.raises(InputError, match=r"line 2: '01/01/2023 00:00'.*--dates day-first"):
        load_profile(path)
    assert len(load_profile(path, dates="day-first")) == 72


def test_gaps_are_filled_and_told_up_to_a_week(file):
    ramp = pd.DataFrame({"time": HOURS, "kw": 100.0 * (HOURS.hour + 1) + HOURS.day_of_year})
    holed = ramp.drop([30, 31, *range(2400, 2448)])
    load = load_profile(file(holed))
    assert load.to_numpy() == pytest.approx(ramp["kw"] / ramp["kw"].max())
    assert "lacks 50 h" in load.attrs["notes"][0] and "48 h, at 11 April" in load.attrs["notes"][0]
    with pytest.raises(InputError, match="11 April 00:00: kw has no number for 200 h"):
        load_profile(file(ramp.drop(range(2400, 2600))))
    with pytest.raises(InputError, match="line 8762: its time comes twice"):
        load_profile(file(pd.concat([ramp, ramp[5:6]])))


def test_tmy3_as_pvlib_reads_it():
    path = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
    theirs, site = pvlib.iotools.read_tmy3(path, map_variables=True)
    ours = read_weather(path)
    assert np.allclose(ours.table[SUN], theirs[["ghi", "dni", "dhi", "temp_air", "wind_speed"]])
    assert (ours.site.latitude, ours.site.utc_offset_h) == (site["latitude"], site["TZ"])


def exported(service, file):
    """Miami's year in the layout of a service."""
    ghi, dni, dhi, temp, wind = (IN_UTC[name] for name in SUN)
    if service == "PVGIS":
        head = "Latitude (decimal degrees): 25.800\nLongitude (decimal degrees): -80.270\n"
        head += "month,year\n1,2018\n"
        years = 2010 + HOURS.month % 3 * 3
        times = years.astype(str) + HOURS.strftime("%m%d:%H%M")
        columns = {
            "time(UTC)": times,
            "T2m": temp,
            "G(h)": ghi,
            "Gb(n)": dni,
            "Gd(h)": dhi,
            "WS10m": wind,
        }
        return file(columns, head, "\nT2m: 2-m air temperature\n\nPVGIS (c) European Union, 2001\n")
    parts = {name.capitalize(): getattr(HOURS, name) for name in ("year", "month", "day", "hour")}
    if service == "NSRDB":
        head = "Source,Latitude,Longitude,Time Zone,Local Time Zone\nNSRDB,25.8,-80.27,0,-5\n"
        columns = {
            "Minute": 30,
            "GHI": ghi,
            "DNI": dni,
            "DHI": dhi,
            "Temperature": temp,
            "Wind Speed": wind,
        }
        return file(parts | columns, head)
    rows = dict(enumerate([*parts.values(), *[0] * 31])) | {3: HOURS.hour + 1}
    rows |= dict(zip((13, 14, 15, 6, 21), (MIAMI[name] for name in SUN), strict=True))
    head = "LOCATION,Miami,FL,USA,TMY2,12839,25.8,-80.27,-5,2\n" + "COMMENTS\n" * 6
    return file(rows, head, name="year.epw")


@pytest.mark.parametrize("service", ["PVGIS", "NSRDB", "EPW"])
def test_a_services_export_gives_the_bundled_output(file, service):
    path = exported(service, file)
    assert pv_profile(path).to_numpy() == pytest.approx(pv_profile("miami").to_numpy())
    assert wind_profile(path).to_numpy() == pytest.approx(wind_profile("miami").to_numpy())


def test_renewables_ninja_an_hour_east_of_utc(file):
    pv = pv_profile("miami").to_numpy()
    head = (
        "# Renewables.ninja Solar PV (Point API) - 52.5, 13.4 - Version: 1.3\n"
        "# Units: time in UTC, local_time in Europe/Berlin, electricity in kW\n"
        '# {"units": {"time": "UTC"}, "params": {"lat": "52.5", "lon": "13.4", "capacity": "40"}}\n'
    )
    local = HOURS.tz_localize("UTC").tz_convert("Europe/Berlin").tz_localize(None)
    for times in ({"time": HOURS, "local_time": local}, {"time": HOURS}):
        path = file(times | {"electricity": 40 * np.roll(pv, -1)}, head)
        assert pv_profile(path).to_numpy() == pytest.approx(pv)


def test_plain_weather_converts_its_units_and_is_caught_in_utc(file):
    plain = {"GHI (W/m²)": MIAMI["ghi_w_m2"], "Temp (°F)": 32 + 1.8 * MIAMI["temp_air_c"]}
    table = read_weather(file(plain | {"Wind [km/h]": 3.6 * MIAMI["wind_speed_m_s"]})).table
    assert np.allclose(table, MIAMI[list(table)])
    with pytest.raises(InputError, match=r"'Wind' states no unit.*--units m/s"):
        read_weather(file(plain | {"Wind": 3}))
    path = file({"time": HOURS, **IN_UTC})
    with pytest.raises(InputError, match=r"peaks at 17:00.*--clock utc"):
        pv_profile(path)
    assert np.allclose(read_weather(path, clock="utc", timezone="-5").table, MIAMI[SUN])
