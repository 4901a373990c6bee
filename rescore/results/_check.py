"""A second opinion on a plan. It reads the cube and the case, and never a Pyomo model."""

import numpy as np
import xarray as xr

from rescore.common import InputError
from rescore.model import (
    Case,
    Part,
    Resource,
    Rules,
    Violation,
    absent_kinds,
    has_plan,
    input_cube,
    left_down,
    missing_code,
)
from rescore.results._ac import run_ac
from rescore.results._report import UNCHECKED, CheckReport
from rescore.studies import is_absent

_EVERY_PLAN_HAS = (
    *("closed", "energized", "reference", "voltage_pu", "p_flow_kw", "q_flow_kvar"),
    *("p_served_kw", "q_served_kvar", "p_supply_kw", "q_supply_kvar"),
)


def check(cube: xr.Dataset, case: Case) -> CheckReport:
    if not has_plan(cube):
        return CheckReport((Violation("plan", "there is no plan to check"),))
    if is_absent(case):
        return CheckReport((Violation(UNCHECKED, missing_code(f"the study {case.study}")),))
    case = case._as_operated
    given = input_cube(case)
    _require_whole(cube, case, given)
    rules = Rules(cube)
    given["faulted"] = left_down(case, rules.cube, given["faulted"].reset_coords(drop=True))
    if set(given["faulted"].dims) != set(cube["faulted"].dims):
        raise InputError("the result's faulted has other dimensions than its case gives")
    _check_inputs(rules, given)
    rules.cube["faulted"] = rules.cube["faulted"] | given["faulted"].variable
    for part in case._all(Part):
        part.check(part._rules(rules))
    for name, kind in absent_kinds(case).items():
        rules._claimed.add(name)
        rules._violations.append(Violation(UNCHECKED, missing_code(f"{name}, a {kind},")))
    rules._forbid_unclaimed_supply()
    ac, deviations, unchecked = run_ac(rules, case)
    if extension := cube.attrs.get("extension"):
        unchecked += (f"the constraints that {extension} added, which the solve kept",)
    return CheckReport(tuple(rules._violations), deviations, ac, unchecked)


def _require_whole(cube: xr.Dataset, case: Case, given: xr.Dataset) -> None:
    written = (part._prefix + name for part in case._all(Part) for name in part._WRITES)
    for name in (*given.data_vars, *_EVERY_PLAN_HAS, *written):
        if name not in cube:
            raise InputError(f"the result lacks the variable {name}, so it cannot be checked")
    for name, labels in given.indexes.items():
        if name not in cube.indexes or list(cube.indexes[name]) != list(labels):
            raise InputError(f"the result's {name} labels are not its case's; check it whole")
    for each in case._all(Resource):
        if (
            each._SUPPLIES
            and each.name not in absent_kinds(case)
            and each._source not in cube["source"]
        ):
            raise InputError(f"the result has no source {each._source}, so it cannot be checked")


def _check_inputs(rules: Rules, given: xr.Dataset) -> None:
    """The cube's inputs are its case's, and no result is missing."""
    cube = rules.cube
    for name, expected in given.reset_coords().data_vars.items():
        stored = cube.variables[name].transpose(*expected.dims).values
        if expected.dtype.kind == "f":
            same = np.isclose(stored, expected.values, equal_nan=True)
        else:
            same = stored == expected.values
        if not same.all():
            rules.forbid("inputs", expected.copy(data=~same), f"{name} is not what the case gives")
    exists = cube.variables["probability"] > 0
    for name, values in cube.variables.items():
        # A bus may lack a phase, and has a rule for that.
        if {"t", "scenario", "fault"} <= set(values.dims) and name != "phase_voltage_pu":
            needed = exists & cube.variables["energized"] if name == "voltage_pu" else exists
            if (missing := needed & ~np.isfinite(values)).values.any():
                labels = {each: cube[each] for each in missing.dims if each in cube.indexes}
                rules.forbid("missing_value", xr.DataArray(missing, labels), f"{name} has no value")
