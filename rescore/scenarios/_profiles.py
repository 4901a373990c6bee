"""Hourly years of load, PV and wind power, bundled or from a file."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rescore.common import InputError, bundled, unknown
from rescore.scenarios._daylight import require_daylight
from rescore.scenarios._series import YearFile, noted, read_series
from rescore.scenarios._solar import Site, pv_output
from rescore.scenarios._source import Source, profile_file

_SIMBENCH = {
    "simbench-rural": "rural_pu",
    "simbench-semiurban": "semiurb_pu",
    "simbench-urban": "urban_pu",
    "simbench-commercial": "comm_pu",
}
LOAD_PROFILES = (*_SIMBENCH, "rts79")
WEATHER_YEARS = {"miami": ("weather_miami_tmy2.csv", Site(25.80, -80.27, utc_offset_h=-5))}
_CALM = {"temp_air_c": 20.0, "wind_speed_m_s": 1.0}


def load_profile(source: Source = "simbench-semiurban", **options: Any) -> pd.Series:
    """Read a year of hourly load, as a share of its peak.

    Args:
        source: "simbench-rural", "simbench-semiurban", "simbench-urban", "simbench-commercial" or
            "rts79", or a file, as "FILE.csv" or "FILE.csv:COLUMN".
        **options: What a file leaves unsaid. `column` and `sheet` say what to read. `dates` is
            "day-first" or "month-first", `clock` is "local" or "utc", and `timezone` is the
            feeder's. `stamps` says whether a time marks the "start" or the "end" of its step, and
            `step_min` is the minutes between rows that have no times. `units`, `decimal` and
            `encoding` are as in `rescore.load_feeder`.

    Returns:
        A series named "load", by hour, whose highest value is 1. Its `attrs["notes"]` says what was
        done to the file's values.

    Raises:
        InputError: If the source is unknown, or its file cannot be read or is ambiguous.

    Example:
        >>> from rescore.scenarios import load_profile
        >>> load = load_profile("rts79")
        >>> len(load), float(load.max()), round(float(load.mean()), 2)
        (8736, 1.0, 0.61)
    """
    notes: list[str] = []
    if source == "rts79":
        load = _rts79()
    elif source in _SIMBENCH:
        file = bundled("data", "profiles", "load_simbench_2016.csv")
        load = pd.read_csv(file)[_SIMBENCH[str(source)]]
    else:
        series = _read("load profile", source, LOAD_PROFILES, options)
        load, notes = _only_column(source, series), series.notes
    if load.max() <= 0:
        raise InputError(f"{source} has no load in any hour")
    return noted((load / load.max()).rename("load").rename_axis("hour"), source, notes)


def pv_profile(source: Source = "miami", **options: Any) -> pd.Series:
    """Read a year of hourly PV output, or work it out from a year of weather.

    Args:
        source: The bundled weather year "miami", or a file that holds either that output or
            weather. If the file names no site, its panels lie flat.
        **options: What a file leaves unsaid, as in `load_profile`.

    Returns:
        A series named "pv", by hour, in kW per kW installed.

    Raises:
        InputError: If the file cannot be read, has no sun, or is not per kW installed.

    Example:
        >>> from rescore.scenarios import pv_profile
        >>> sun = pv_profile("miami")
        >>> len(sun), round(float(sun.mean()), 2)
        (8760, 0.17)
    """
    series = read_weather(source, **options)
    if "pv_pu" in series.table:
        output = series.table["pv_pu"]
    elif series.has_sun:
        for name in _CALM.keys() - set(series.table):
            series.notes.append(f"It has no {name}; {_CALM[name]:g} is assumed for PV.")
        output = pv_output(series.table.assign(**_CALM | dict(series.table.items())), series.site)
    elif "wind_pu" in series.table or "wind_speed_m_s" in series.table:
        raise InputError(f"{source} has wind, but no sun: no column such as ghi_w_m2")
    else:
        output = _only_column(source, series)
        require_daylight(output, profile_file(source, **options), series.notes)
    if output.max() > 1.5:
        raise InputError(f"{source} reaches {output.max():g}; give PV output per kW installed")
    return noted(output.rename("pv").rename_axis("hour"), source, series.notes)


def wind_profile(
    source: Source = "miami",
    *,
    cut_in_m_s: float = 3.0,
    rated_m_s: float = 12.0,
    cut_out_m_s: float = 25.0,
    hub_m: float = 30.0,
    **options: Any,
) -> pd.Series:
    """Work out a year of hourly wind power, from a weather year's wind speed at 10 m.

    The speed rises with height by the one-seventh power, and the output linearly with the speed.

    Args:
        source: The bundled weather year "miami", or a file of weather. renewables.ninja's wind
            export has the output already, which is taken as it is.
        cut_in_m_s: The speed at the hub, in m/s, above which the turbine gives power.
        rated_m_s: The speed, in m/s, from which it gives its rating.
        cut_out_m_s: The speed, in m/s, at which it stops.
        hub_m: The height of its hub, in metres.
        **options: What a file leaves unsaid, as in `load_profile`.

    Returns:
        A series named "wind", by hour, in kW per kW installed.

    Raises:
        InputError: If the three speeds are out of order, or the file has no wind.

    Example:
        >>> from rescore.scenarios import wind_profile
        >>> round(float(wind_profile("miami", hub_m=80).mean()), 2)
        0.33
    """
    if not (0 <= cut_in_m_s < rated_m_s <= cut_out_m_s and hub_m > 0):
        raise InputError("a turbine needs 0 ≤ cut_in_m_s < rated_m_s ≤ cut_out_m_s, and hub_m > 0")
    series = read_weather(source, **options)
    if "wind_pu" in series.table:
        output = series.table["wind_pu"]
    else:
        speed = weather_column(source, series, "wind_speed_m_s") * (hub_m / 10) ** (1 / 7)
        ramp = (speed - cut_in_m_s) / (rated_m_s - cut_in_m_s)
        output = ramp.clip(0, 1) * (speed < cut_out_m_s)
    return noted(output.rename("wind").rename_axis("hour"), source, series.notes)


def read_weather(source: Source, **options: Any) -> YearFile:
    if source in WEATHER_YEARS:
        file, site = WEATHER_YEARS[str(source)]
        return YearFile(pd.read_csv(bundled("data", "profiles", file)), [], site)
    return _read("weather year", source, WEATHER_YEARS, options)


def weather_column(source: Source, series: YearFile, name: str) -> pd.Series:
    if name not in series.table:
        raise InputError(f"{source} has no column {name!r}")
    return series.table[name]


def read_year(sources: Sequence[str], **options: Any) -> pd.DataFrame:
    """Series side by side. Weather becomes "pv"; a lone other series becomes "load".

    "load=SOURCE" and "pv=SOURCE" say outright what a source holds.
    """
    named: list[pd.Series] = []
    others: list[pd.Series] = []
    for source in sources:
        role, _, rest = source.partition("=")
        if role in ("load", "pv") and rest:
            named.append((load_profile if role == "load" else pv_profile)(rest, **options))
        elif source in WEATHER_YEARS:
            named.append(pv_profile(source))
        elif source in LOAD_PROFILES:
            others.append(load_profile(source).rename(source))
        else:
            series = _read("profile", source, (*LOAD_PROFILES, *WEATHER_YEARS), options)
            if series.has_sun:
                named.append(pv_profile(source, **options))
            else:
                others += [noted(each, source, series.notes) for _, each in series.table.items()]
    if len(others) == 1 and others[0].max() > 0 and all(s.name != "load" for s in named):
        others = [(others[0] / others[0].max()).rename("load")]
    return side_by_side([*others, *named])


def side_by_side(series: Sequence[pd.Series]) -> pd.DataFrame:
    """Join years that may differ by a last day, as a 52-week year does from a calendar year."""
    names = [str(one.name) for one in series]
    if len(set(names)) < len(names):
        raise InputError(f"two series have the same name, among {', '.join(names)}")
    lengths = [len(one) for one in series]
    if len(set(lengths)) > 1 and set(lengths) != {8736, 8760}:
        sizes = ", ".join(f"{name} has {n} hours" for name, n in zip(names, lengths, strict=True))
        raise InputError(f"the series differ in length: {sizes}")
    return pd.concat(series, axis=1, join="inner")


def require_profile(kind: str, source: Source, bundled_names: Collection[str]) -> None:
    """Raise for what is neither bundled nor like a file. Whether a file reads shows later."""
    if source not in bundled_names:
        path = profile_file(source)._path
        if not path.suffix and not path.is_file():
            raise unknown(kind, source, bundled_names)


def _read(
    kind: str, source: Source, bundled_names: Collection[str], options: dict[str, Any]
) -> YearFile:
    require_profile(kind, source, bundled_names)
    return read_series(profile_file(source, **options))


def _only_column(source: Source, series: YearFile) -> pd.Series:
    table = series.table
    if len(table.columns) > 1:
        raise InputError(
            f"{source} has the columns {', '.join(table.columns[:20])}; "
            f"pick one, as in {source}:{table.columns[0]}"
        )
    column = table.iloc[:, 0]
    if column.min() < 0:
        raise InputError(f"{source} is negative at hour {column.idxmin()}")
    return column


def _rts79() -> pd.Series:
    """52 weeks from a Monday: weekly peak × daily peak × hourly share."""
    weekly, daily, hourly = (
        pd.read_csv(bundled("data", "profiles", f"rts79_{part}.csv"))
        for part in ("weekly", "daily", "hourly")
    )
    weekly["season"] = weekly["season"].replace(["spring", "fall"], "spring_fall")
    days = [
        week.pct_of_annual_peak
        * day.pct_of_weekly_peak
        * hourly[f"{week.season}_{'weekend' if day.weekday >= 5 else 'weekday'}_pct"].to_numpy()
        for week in weekly.itertuples()
        for day in daily.itertuples()
    ]
    return pd.Series(np.concatenate(days))
