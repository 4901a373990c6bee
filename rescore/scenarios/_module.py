"""PV output from a module's data sheet: Behzadi, Bagheri and Rabiee (2023), (73)-(77)."""

import pandas as pd

from rescore.records import Record, setting
from rescore.scenarios._profiles import read_weather, weather_column
from rescore.scenarios._series import noted
from rescore.scenarios._source import Source


class PvModule(Record):
    """A PV module's data sheet, for `pv_module_profile`.

    Give its settings by keyword. The defaults are the islanding paper's, of a module of 222 W.

    Example:
        >>> from rescore.scenarios import PvModule
        >>> PvModule(nominal_cell_c=48).open_circuit_v
        36.96
    """

    open_circuit_v: float = setting(
        36.96, "The PV module's open-circuit voltage.", "V", label="Open circuit", gt=0
    )
    short_circuit_a: float = setting(
        8.38, "The PV module's short-circuit current.", "A", label="Short circuit", gt=0
    )
    nominal_cell_c: float = setting(
        43.0,
        "The PV module's nominal operating cell temperature.",
        "°C",
        label="Cell temperature",
        ge=20,
    )
    current_a_per_c: float = setting(
        0.00545, "Rise of the PV module's current with temperature.", "A/°C", label="Current's rise"
    )
    voltage_v_per_c: float = setting(
        0.1278, "Fall of the PV module's voltage with temperature.", "V/°C", label="Voltage's fall"
    )


def pv_module_profile(source: Source = "miami", module: PvModule | None = None) -> pd.Series:
    """Work out the hourly output of a flat PV module, from its data sheet and the weather.

    These are equations (73) to (77) of Behzadi, Bagheri and Rabiee (2023). The fill factor (77)
    cancels in the ratio to the rating. As printed, (75) counts the temperature from 0 °C.

    Args:
        source: A bundled weather year's name, or a file of weather with sun and temperature.
        module: The data sheet. Left out: the paper's.

    Returns:
        A series by hour, in kW per kW at the module's maximum power point.

    Raises:
        InputError: If the weather cannot be read, or has no `ghi_w_m2` or no `temp_air_c`.

    Example:
        >>> from rescore.scenarios import pv_module_profile
        >>> output = pv_module_profile("miami")
        >>> len(output), round(float(output.mean()), 2)
        (8760, 0.18)
    """
    module = module or PvModule._parse({})
    weather = read_weather(source)
    sun_kw_m2 = weather_column(source, weather, "ghi_w_m2") / 1e3
    cell_c = (
        weather_column(source, weather, "temp_air_c")
        + sun_kw_m2 * (module.nominal_cell_c - 20) / 0.8
    )
    current_a = sun_kw_m2 * (module.short_circuit_a + module.current_a_per_c * (cell_c - 25))
    voltage_v = module.open_circuit_v - module.voltage_v_per_c * cell_c
    output = voltage_v * current_a / (module.open_circuit_v * module.short_circuit_a)
    return noted(output.clip(lower=0).rename("pv").rename_axis("hour"), source, weather.notes)
