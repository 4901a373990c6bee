"""The rules of a feeder with a normal mode and islands, and of its fixed plants."""

import xarray as xr

from rescore.case._base import NORMAL
from rescore.case._islands import TwoModes
from rescore.case._resources import StoragePlants, WindPlants
from rescore.results._check._resources import check_battery, check_storage_kvar
from rescore.results._check._rules import Rules
from rescore.results._cube import expected_kwh


def check_two_modes(rules: Rules, case: TwoModes) -> None:
    cube, normal = rules.cube, rules.cube["fault"] == NORMAL
    rules.forbid("unaffected_bus_dark", normal & ~cube["energized"], "a bus is dark with no fault")
    voltage = cube["voltage_pu"].where(normal)
    rules.limit("voltage_limit", case.normal_min_voltage_pu - voltage, "a voltage is too low", "pu")
    rules.limit(
        "voltage_limit", voltage - case.normal_max_voltage_pu, "a voltage is too high", "pu"
    )
    (p, q), factor = rules.supply("dg"), case.normal_power_factor
    excess = (abs(q) - p * (1 - factor**2) ** 0.5 / factor).where(normal)
    rules.limit("generator_power_factor", excess, "dg supply passes its power factor", "kvar")
    if (count := int((cube["dg_kw"] > 0).sum())) > case._new_count:
        rules.fail("generator_limit", f"{count} generators are built, of {case._new_count}")
    if case.max_loss_mwh:
        loss_kwh = expected_kwh(cube, cube["p_loss_kw"]).sum("line").where(normal)
        rules.limit(
            "loss_cap", loss_kwh - 1e3 * case.max_loss_mwh, "the loss passes its cap", "kWh"
        )
    islands = cube["reference"].sum("bus") - len(case.feeder.substations)
    rules.forbid("island_count", normal & (islands != 0), "there is an island with no fault")
    if case.islands is not None:
        miscounted = ~normal & (islands != case.islands)
        rules.forbid("island_count", miscounted, f"there are not {case.islands} islands")


def check_wind(rules: Rules, case: WindPlants) -> None:
    (p, q), size_kw = rules.supply("wind"), rules.along("bus", case.wind_kw)
    rules.limit("wind_site", abs(rules.cube["wind_kw"] - size_kw), "wind power is not the case's")
    excess = p - size_kw * rules.cube["wind_level"]
    rules.limit("wind_available", excess, "a turbine gives more than the wind does")
    rules.limit("wind_absorbs", abs(q) - p.clip(max=0), "a turbine takes power, or gives kvar")


def check_storage_plants(rules: Rules, case: StoragePlants) -> None:
    units: xr.DataArray = rules.along("bus", dict.fromkeys(case.storage_buses, 1))
    check_battery(rules, case, case._battery, check_storage_kvar(rules), units)
