"""A curve's point as a result of the user's own case, without the weights of its search."""

import json
import math
from typing import Any

from rescore.methods import Search
from rescore.model import Case, add_states, first_stage
from rescore.results import Result, result_in
from rescore.solvers import Clock, Solver
from rescore.studies import study_of

_AS_SOLVED = "as_solved"


def restated(result: Result, own: Case, bound: float) -> Result:
    """With the curve's `bound` as a setting, and its dollars at the prices of `own`."""
    study = study_of(own)
    curve, cube = study._curve(), result.cube.copy()
    weights = {
        key: own._value(key)
        for key, value in curve.shedding_first.items()
        if study.unit == "$" and key != curve.bound and type(value) in (int, float)
    }
    case = result.case.replace(**weights, **{curve.bound: bound})
    changes: dict[str, Any] = {"case": case._to_json()}
    if weights and result.has_plan:
        changes |= _priced(result, case)
    before = {key: cube.attrs[key] for key in changes}
    cube.attrs = cube.attrs | changes | {_AS_SOLVED: json.dumps(before)}
    return Result(cube, case)


def as_solved(result: Result) -> Result:
    """What `restated` was given, so that a curve can go on from its own file."""
    if _AS_SOLVED not in result.cube.attrs:
        return result
    cube = result.cube.copy()
    cube.attrs |= json.loads(cube.attrs.pop(_AS_SOLVED))
    return result_in(cube, "the curve")


def _priced(result: Result, case: Case) -> dict[str, Any]:
    operated = case._as_operated
    terms = list(add_states(first_stage(operated), operated, {})._terms)
    steered, own = (_from_the_cube(result, each._as_operated) for each in (result.case, case))
    metrics = result.metrics | {name: own[name] for name in terms if name in own}
    note = (
        "The plan has the least shedding under its bound, and its gap is of that search. Its "
        "costs are at the case's own prices, at which another plan may be cheaper."
    )
    found = ((result.metrics[name], steered[name]) for name in terms if name in own)
    if not all(math.isclose(*pair, rel_tol=1e-4, abs_tol=1e-2) for pair in found):
        note += " They leave out what it costs to run the added resources."
    metrics["cautions"] = [*metrics.get("cautions", ()), ("Curve", note)]
    added = float(result.cube.get("extension_term", 0))
    objective = added + sum(metrics.get(name, 0) for name in terms)
    return {"objective": objective, "bound": -math.inf, "metrics": json.dumps(metrics)}


def _from_the_cube(result: Result, case: Case) -> dict[str, Any]:
    search = Search(case, Solver("highs", Clock(case.time_limit_s)), case.gap)
    return study_of(case)._metrics(result.cube, search)
