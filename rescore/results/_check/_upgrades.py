"""The rules of what is bought against a storm."""

import xarray as xr

from rescore.case._upgrades import Upgrades
from rescore.results._check._rules import Rules
from rescore.results._cube import investments_of


def left_down(rules: Rules, case: Upgrades, damaged: xr.DataArray) -> xr.DataArray:
    """(line, fault): what a storm fells, less what the plan hardens."""
    with_the_grid = rules.along("line", dict.fromkeys(case._cut_lines, True), False)
    return damaged & (with_the_grid | ~rules.cube["hardened"])


def check_upgrades(rules: Rules, case: Upgrades) -> None:
    cube = rules.cube
    for name, offered, what in [
        ("hardened", case._pole_counts, "a line without poles is hardened"),
        ("tie_built", case._tie_lengths_km, "a tie that is not on offer is built"),
    ]:
        on_offer = rules.along("line", dict.fromkeys(offered, True), False)
        rules.forbid("not_on_offer", cube[name] & ~on_offer, what)
    existing = rules.along("line", dict.fromkeys(case._line_names(case.existing_ties), True), False)
    unbuilt = cube["normally_open"] & ~cube["tie_built"] & ~existing
    rules.forbid("tie_not_built", cube["closed"] & unbuilt, "a tie that is not built is closed")
    crowded = cube["mobile_sent"].sum("depot") > case.max_units_per_bus
    rules.forbid("units_per_bus", crowded, "too many mobile units run side by side")

    bought = investments_of(cube)
    if (most := case.max_new_generators) is not None and len(bought.dg_buses) > most:
        rules.fail("generator_limit", f"{len(bought.dg_buses)} generators are bought, of {most}")
    if case.buy_whole_fleet and (units := sum(bought.mobile_units.values())) < case._fleet_size:
        rules.fail("whole_fleet", f"{units} mobile units are bought, of {case._fleet_size}")
    if any(violation.rule == "not_on_offer" for violation in rules.violations):
        return  # It has no price.
    cost = sum(case._costs_of(bought).values())
    if case.budget is not None and cost > case.budget * (1 + 1e-6) + 0.01:
        rules.fail("budget", f"the investments cost {cost:,.0f} $ a year, of {case.budget:,.0f}")
    if (given := case.investments) is not None:
        wanted, found = (
            (
                {*case._line_names([*each.hardened, *each.ties])},
                {*each.dg_buses},
                {depot: units for depot, units in each.mobile_units.items() if units},
            )
            for each in (given, bought)
        )
        if wanted != found:
            rules.fail("investments", "the plan does not buy the case's investments")
