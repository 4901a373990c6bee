"""A second opinion on a plan. It reads the cube and the case, and imports nothing of the models."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from rescore._errors import InputError
from rescore.case._base import Case
from rescore.case._islands import TwoModes
from rescore.case._microgrids import Microgrids
from rescore.case._mobile import MobileGenerators, MobileStorage, MobileUnits
from rescore.case._physics import Cones, Losses, Regulators
from rescore.case._resources import (
    DemandResponse,
    GeneratorBudget,
    GeneratorSiting,
    Inverters,
    PvSizing,
    StoragePlants,
    WindPlants,
)
from rescore.case._sequence import TimedSwitching
from rescore.case._switching import DynamicSwitching, Switching
from rescore.case._upgrades import Upgrades
from rescore.results._check import (
    _islands,
    _losses,
    _microgrids,
    _mobile,
    _modes,
    _network,
    _resources,
    _upgrades,
)
from rescore.results._check._ac import run_ac
from rescore.results._check._rules import Rules
from rescore.results._cube import VARIABLES, has_plan, input_cube
from rescore.results._report import CheckReport, Violation

# A part of a case -> its rules, and the variables that a cube has only with that part.
_PARTS: dict[type[Case], tuple[Callable[[Rules, Any], None], tuple[str, ...]]] = {
    Switching: (_islands.check_switching, ()),
    DynamicSwitching: (_islands.check_dynamic_switching, ()),
    Losses: (_losses.check_losses, ("current_a", "p_loss_kw")),
    GeneratorSiting: (_resources.check_siting, ("dg_kw",)),
    GeneratorBudget: (_resources.check_generator_budget, ()),
    Inverters: (_resources.check_pv, ("pv_level", "pv_kw", "p_curtailed_kw")),
    PvSizing: (_resources.check_pv_sizing, ()),
    DemandResponse: (_resources.check_demand_response, ("p_shifted_kw",)),
    MobileUnits: (_mobile.check_fleet, ("mobile_units", "mobile_sent", "mobile_arrival_h")),
    MobileGenerators: (_mobile.check_mobile_generators, ()),
    MobileStorage: (_mobile.check_storage, ("stored_kwh",)),
    Upgrades: (_upgrades.check_upgrades, ("scenario_name", "damaged", "hardened", "tie_built")),
    Cones: (_losses.check_true_losses, ("current_a", "p_loss_kw")),
    TwoModes: (_modes.check_two_modes, ()),
    WindPlants: (_modes.check_wind, ("wind_level", "wind_kw")),
    StoragePlants: (_modes.check_storage_plants, ("stored_kwh",)),
    Regulators: (_microgrids.check_taps, ("tap_ratio",)),
    TimedSwitching: (_microgrids.check_timed_switching, ("operated_s", "linked_s")),
    Microgrids: (
        _microgrids.check_microgrids,
        (
            *("pv_level", "wind_level", "current_a", "p_loss_kw", "dg_kw", "stored_kwh"),
            *("microgrid", "microgrid_kw", "resilience_kw"),
        ),
    ),
}


def check(cube: xr.Dataset, case: Case) -> CheckReport:
    if not has_plan(cube):
        return CheckReport((Violation("plan", "there is no plan to check"),))
    case = case._as_operated
    given = input_cube(case)
    _require_whole(cube, case, given)
    rules = Rules(cube)
    if isinstance(case, Upgrades):
        given["faulted"] = _upgrades.left_down(rules, case, given["damaged"])
    _network.check_inputs(rules, given)
    _islands.check_islands(rules, case, given)
    _network.check_loads(rules, case)
    _network.check_flows(rules, case)
    _resources.check_sources(rules, case)
    for part, (check_part, _) in _PARTS.items():
        if isinstance(case, part):
            check_part(rules, case)
    rules.forbid_unclaimed_supply()
    ac, deviations = run_ac(rules, case)
    return CheckReport(tuple(rules.violations), deviations, ac)


def _require_whole(cube: xr.Dataset, case: Case, given: xr.Dataset) -> None:
    foreign = {
        n for part, (_, names) in _PARTS.items() if not isinstance(case, part) for n in names
    }
    foreign -= {n for part, (_, names) in _PARTS.items() if isinstance(case, part) for n in names}
    for name in VARIABLES:
        if name not in cube and name not in foreign:
            raise InputError(f"the result lacks the variable {name}, so it cannot be checked")
    for name, labels in given.indexes.items():
        if name not in cube.indexes or list(cube.indexes[name]) != list(labels):
            raise InputError(f"the result's {name} labels are not its case's; check it whole")
