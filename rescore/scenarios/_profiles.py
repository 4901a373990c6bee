"""Hourly years of load, PV and wind power, bundled or from a CSV file."""

from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from rescore._errors import InputError, require_known, unknown
from rescore._files import PathLike, bundled, read_table
from rescore.scenarios._solar import Site, pv_output

_SIMBENCH = {
    "simbench-rural": "rural_pu",
    "simbench-semiurban": "semiurb_pu",
    "simbench-urban": "urban_pu",
    "simbench-commercial": "comm_pu",
}
LOAD_PROFILES = (*_SIMBENCH, "rts79")
WEATHER_YEARS = {"miami": ("weather_miami_tmy2.csv", Site(25.80, -80.27, utc_offset_h=-5))}
_CALENDAR_COLUMNS = ("year", "month", "day", "hour", "weekday", "date", "time", "timestamp")


def load_profile(source: PathLike = "simbench-semiurban") -> pd.Series:
    """Hourly load as a share of its peak: a bundled name, "FILE.csv" or "FILE.csv:COLUMN"."""
    if source == "rts79":
        load = _rts79()
    elif source in _SIMBENCH:
        file = bundled("data", "profiles", "load_simbench_2016.csv")
        load = pd.read_csv(file)[_SIMBENCH[str(source)]]
    else:
        load = _one_series(source, _read_series(source, "load profile", LOAD_PROFILES))
    if load.max() <= 0:
        raise InputError(f"{source} has no load in any hour")
    return (load / load.max()).rename("load").rename_axis("hour")


def pv_profile(source: PathLike = "miami") -> pd.Series:
    """Hourly PV output in kW per kW installed: a bundled weather year, or a CSV file.

    A file holds either that output, or weather (`ghi_w_m2`, `temp_air_c`, `wind_speed_m_s`).
    A file names no site, so its panels lie flat.
    """
    if source in WEATHER_YEARS:
        output = pv_output(read_weather(source), WEATHER_YEARS[str(source)][1])
    else:
        table = _read_series(source, "weather year", WEATHER_YEARS)
        output = pv_output(table, None) if "ghi_w_m2" in table else _one_series(source, table)
        if output.max() > 1.5:
            raise InputError(f"{source} reaches {output.max():g}; give PV output per kW installed")
    return output.rename("pv").rename_axis("hour")


def wind_profile(
    source: PathLike = "miami",
    *,
    cut_in_m_s: float = 3.0,
    rated_m_s: float = 12.0,
    cut_out_m_s: float = 25.0,
    hub_m: float = 30.0,
) -> pd.Series:
    """Hourly wind power in kW per kW installed, from a weather year's `wind_speed_m_s` at 10 m.

    The speed rises with height by the one-seventh power, and the output linearly with the speed.
    """
    if not (0 <= cut_in_m_s < rated_m_s <= cut_out_m_s and hub_m > 0):
        raise InputError("a turbine needs 0 ≤ cut_in_m_s < rated_m_s ≤ cut_out_m_s, and hub_m > 0")
    speed = read_weather(source, "wind_speed_m_s")["wind_speed_m_s"] * (hub_m / 10) ** (1 / 7)
    output = ((speed - cut_in_m_s) / (rated_m_s - cut_in_m_s)).clip(0, 1) * (speed < cut_out_m_s)
    return output.rename("wind").rename_axis("hour")


def read_weather(source: PathLike, *columns: str) -> pd.DataFrame:
    if source in WEATHER_YEARS:
        return pd.read_csv(bundled("data", "profiles", WEATHER_YEARS[str(source)][0]))
    table = _read_series(source, "weather year", WEATHER_YEARS)
    for column in columns:
        if column not in table:
            raise InputError(f"{source} has no column {column!r}")
    return table


def read_year(sources: Sequence[str]) -> pd.DataFrame:
    """Series side by side. Weather becomes "pv"; a lone other series becomes "load".

    "load=SOURCE" and "pv=SOURCE" say outright what a source holds.
    """
    named: list[pd.Series] = []
    others: list[pd.Series] = []
    for source in sources:
        role, _, rest = source.partition("=")
        if role in ("load", "pv") and rest:
            named.append(load_profile(rest) if role == "load" else pv_profile(rest))
        elif source in WEATHER_YEARS:
            named.append(pv_profile(source))
        elif source in LOAD_PROFILES:
            others.append(load_profile(source).rename(source))
        else:
            table = _read_series(source, "profile", (*LOAD_PROFILES, *WEATHER_YEARS))
            if "ghi_w_m2" in table:
                named.append(pv_profile(source))
            else:
                others += [table[column] for column in table]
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


def split_column(source: PathLike) -> tuple[Path, str]:
    """The file and the column, perhaps empty, of "FILE.csv:COLUMN"."""
    file, colon, column = str(source).rpartition(":")
    if colon and file.lower().endswith(".csv"):
        return Path(file).expanduser(), column.lower()
    return Path(source).expanduser(), ""


def require_profile(kind: str, source: PathLike, bundled_names: Collection[str]) -> None:
    """Raise for what is neither bundled nor like a file. Whether a file reads shows later."""
    path, _ = split_column(source)
    if source not in bundled_names and not path.suffix and not path.is_file():
        raise unknown(kind, source, bundled_names)


def _read_series(source: PathLike, kind: str, bundled_names: Collection[str]) -> pd.DataFrame:
    require_profile(kind, source, bundled_names)
    path, column = split_column(source)
    text = read_table(path)
    if len(text) > 8784 and len(text) % 8760 in (0, 48, 96):
        raise InputError(f"{path} has {len(text)} rows; give one year with one row an hour")
    text = text.drop(columns=list(_CALENDAR_COLUMNS), errors="ignore")
    if column:
        require_known("column", [column], text.columns)
        text = text[[column]]
    if text.empty:
        raise InputError(f"{path} has only calendar columns")
    numbers = text.apply(pd.to_numeric, errors="coerce").astype(float)
    for row, position in np.argwhere(~np.isfinite(numbers.to_numpy()))[:1]:
        raise InputError(
            f"{path}, line {text.index[row]}: {text.columns[position]} = "
            f"{text.iat[row, position]!r} is not a number"
        )
    return numbers.reset_index(drop=True)


def _one_series(source: PathLike, table: pd.DataFrame) -> pd.Series:
    if len(table.columns) > 1:
        raise InputError(
            f"{source} has the columns {', '.join(table.columns)}; "
            f"pick one, as in {source}:{table.columns[0]}"
        )
    series = table.iloc[:, 0]
    if series.min() < 0:
        raise InputError(f"{source} is negative at hour {series.idxmin()}")
    return series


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
