"""A second opinion on a plan. It reads the cube and the case, and imports nothing of the models."""

import xarray as xr

from rescore._errors import InputError
from rescore.case._base import Case
from rescore.case._parts import MobileGenerators, PvSizing, Switching
from rescore.results._check._ac import run_ac
from rescore.results._check._islands import check_islands, check_switching
from rescore.results._check._network import check_flows, check_inputs, check_loads
from rescore.results._check._resources import check_mobile, check_pv, check_sources
from rescore.results._check._rules import Rules
from rescore.results._cube import VARIABLES, has_plan, input_cube
from rescore.results._report import CheckReport, Violation


def check(cube: xr.Dataset, case: Case) -> CheckReport:
    if not has_plan(cube):
        return CheckReport((Violation("plan", "there is no plan to check"),))
    given = input_cube(case)
    _require_whole(cube, given)
    rules = Rules(cube)
    check_inputs(rules, given)
    check_islands(rules, case, given)
    check_loads(rules)
    check_flows(rules, case)
    check_sources(rules, case)
    if isinstance(case, Switching):
        check_switching(rules, case)
    if isinstance(case, PvSizing):
        check_pv(rules, case)
    if isinstance(case, MobileGenerators):
        check_mobile(rules, case)
    ac, deviations = run_ac(rules, case)
    return CheckReport(tuple(rules.violations), deviations, ac)


def _require_whole(cube: xr.Dataset, given: xr.Dataset) -> None:
    for name in VARIABLES:
        if name not in cube:
            raise InputError(f"the result lacks the variable {name}, so it cannot be checked")
    for name, labels in given.indexes.items():
        if name not in cube.indexes or list(cube.indexes[name]) != list(labels):
            raise InputError(f"the result's {name} labels are not its case's; check it whole")
