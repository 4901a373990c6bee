"""One quantity over the day, and the inputs behind it."""

from itertools import cycle
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from rescore.common import InputError, require_known
from rescore.model import Case, WeatherDay, case_entry
from rescore.plots import _style as style
from rescore.plots._bars import grouped_bars
from rescore.scenarios import read_weather, weather_column

_WEATHER = {
    "wind_speed_m_s": ("wind at 10 m", "m/s", style.SKY),
    "ghi_w_m2": ("sun", "W/m²", style.ORANGE),
    "temp_air_c": ("temperature", "°C", style.RED),
}


def schedule(plan: style.Plan, quantity: str, fault: str | None = None) -> Any:
    """Draw a quantity's expected value over the day, at each bus that has it.

    Args:
        plan: A result with a plan, or its cube.
        quantity: A source with `_kw` or `_kvar` after it, as "dg_kvar"; "stored_kwh"; or "shed_kw"
            or "shed_kvar", which are summed over the buses.
        fault: The name of the fault to draw, or "normal" in a study with normal operation. Left
            out: the figure has a menu of all.

    Returns:
        A HoloViews figure, with a curve for each bus.

    Raises:
        InputError: If the result has no plan, or no such quantity.

    Example:
        >>> import rescore
        >>> result = rescore.solve("recovery/six-node", time_limit=30)
        >>> figure = rescore.plots.schedule(result, "dg_kw", fault="2-3")
    """
    cube = style.cube_of(plan)
    quantities = _quantities(cube)
    require_known("quantity", [quantity], quantities)
    values = (quantities[quantity] * cube["probability"]).sum("scenario")
    if quantity.startswith("shed"):
        values = values.sum("bus").expand_dims(bus=["all buses"])
    used = values["bus"].values[abs(values).max(["t", "fault"]) > 0.05]
    name, _, unit = quantity.rpartition("_")
    unit = unit.replace("kw", "kW")
    value, edges = (
        hv.Dimension("value", label=style.sources_of(cube).get(name, [name])[0], unit=unit),
        style.steps(cube),
    )
    view = {"ylim": (1.06 * min(0, float(values.min())), 1.06 * max(1, float(values.max())))}

    def draw(fault: str) -> Any:
        curves = []
        looks = zip(cycle(style.SERIES), cycle(["solid", "dashed", "dotted", "dashdot"]))
        for bus, (colour, dash) in zip(
            used if len(used) else values["bus"].values[:1], looks, strict=False
        ):
            own = values.sel(bus=bus, fault=fault).values
            path = edges, np.repeat(own, 2)
            if name == "stored":  # It is known at each period's end, and moves evenly within it.
                start = (case_entry(cube, "start_charge") or 0) * case_entry(cube, "storage_kwh")
                path = np.unique(edges), np.append(start, own)
            curve = hv.Curve(path, "hour", value, label=bus if name == "shed" else f"bus {bus}")
            curves.append(curve.opts(color=colour, line_dash=dash, line_width=2, tools=["hover"]))
        title = style.titled(f"{style.fault_name(fault)}: {value.label}, {unit}", cube)
        options = view | style.hour_axis(edges[-1]) | style.LEGEND
        return hv.Overlay(curves).opts(**style.frame(title, frame_height=170, **options))

    return style.browse(draw, fault=(fault, cube["fault"].values.tolist()))


def _quantities(cube: xr.Dataset) -> dict[str, xr.DataArray]:
    found = {"stored_kwh": cube["stored_kwh"]} if "stored_kwh" in cube else {}
    for power, unit in [("p", "kw"), ("q", "kvar")]:
        found[f"shed_{unit}"] = cube[f"{power}_demand_{unit}"] - cube[f"{power}_served_{unit}"]
        for source in cube["source"].values:
            found[f"{source}_{unit}"] = cube[f"{power}_supply_{unit}"].sel(source=source, drop=True)
    return found


def weather_day(case: Case) -> Any:
    """Draw an islanding case's wind, sun and temperature, hour by hour.

    Args:
        case: An islanding case that takes its day from a year of weather.

    Returns:
        A HoloViews layout of three figures, one above the other.

    Raises:
        InputError: If the case is of another study, or has ready scenarios.

    Example:
        >>> import rescore
        >>> figure = rescore.plots.weather_day(rescore.load_case("islanding/ieee33-radial-1"))
    """
    if not isinstance(case, WeatherDay) or case.scenarios:
        raise InputError("weather_day needs an islanding case that takes its day from a year")
    hours = slice(24 * (case.weather_day - 1), 24 * case.weather_day)
    year = read_weather(case.weather)
    table = {name: weather_column(case.weather, year, name).iloc[hours] for name in _WEATHER}
    curves = [
        hv.Curve(
            (np.arange(len(table[column])) + 0.5, table[column]),
            "hour",
            hv.Dimension(column, label=label, unit=unit),
        ).opts(
            **style.frame(f"Day {case.weather_day}: {label}", frame_height=110),
            **style.hour_axis(24),
            color=colour,
            line_width=2,
            ylabel=unit,
            tools=["hover"],
        )
        for column, (label, unit, colour) in _WEATHER.items()
    ]
    return hv.Layout(curves).cols(1).opts(shared_axes=False)


def priorities(case: Case) -> Any:
    """Draw the weight of each load's shedding.

    Args:
        case: A case with the setting `priorities`. A bus that it does not list has 1.

    Returns:
        A HoloViews figure, with a bar for each bus that has a load.

    Raises:
        InputError: If the case's study has no priorities.

    Example:
        >>> import rescore
        >>> figure = rescore.plots.priorities(rescore.load_case("islanding/ieee33-radial-1"))
    """
    if (given := getattr(case, "priorities", None)) is None:
        raise InputError(f"a {case.study} case has no priorities")
    by_bus = {bus.name: given.get(bus.name, 1.0) for bus in case.feeder.buses if bus.load_kw}
    figure = grouped_bars({"priority": by_bus}, {}, "Load priorities", "bus", "priority", "")
    return figure.opts(frame_height=150, show_legend=False)
