"""The Pyomo model of any study, collected from its parts.

`model.state[fault]` holds a fault's decisions, its `.period[t]` an arrangement of the switches
where there are several, and its `.point[t, scenario]` a power flow. All else is the first stage.
"""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any, cast

import pyomo.core as pyo

from rescore.common import InputError, about, require_known, stop_if_overtime
from rescore.model._case import Case
from rescore.model._objective import Objective
from rescore.model._part import Part
from rescore.model._resource import Resource
from rescore.model._stages import OperatingPoint, State
from rescore.model._supply import Supply
from rescore.model.flow._branch_flow import Lossless
from rescore.model.switching._switching import Switching
from rescore.scenarios import ScenarioSet
from rescore.solvers import Compiled, compile_model, tiled

_MOST_ROWS_AT_ONCE = 50_000  # Pyomo holds about 700 bytes for each while it compiles.

Days = Mapping[str, ScenarioSet]
"""The states to build, and the operating points of each."""


def whole_days(case: Case) -> Days:
    return {name: case._day_in(name) for name in case._states}


def build(case: Case, days: Days | None = None, *, tiled: bool = False) -> Any:
    """`case` is as it is operated. Fewer states, or coarser days, give a relaxation.

    A `tiled` model is whole only once `compile_states` has copied the rows that no level enters
    from each arrangement's first point to its others. That saves most of the time and memory.
    """
    model = first_stage(case)
    model._tiles = [] if tiled else None
    return add_states(model, case, whole_days(case) if days is None else days)


def first_stage(case: Case) -> Any:
    model, prices = pyo.ConcreteModel(case.name), []
    model._reported, model._tiles = [], None
    for resource in case._all(Resource):
        with _about(resource):
            block = resource._block_in(model)
            if (price := resource.purchase(block)) is not None:
                prices.append(price)
                if resource.name:
                    block.capital = pyo.Expression(expr=price, doc="price of what is bought")
    _report_own(case, model, [model])
    model.capital = pyo.Expression(expr=sum(prices))
    for part in case._all(Part):
        part._after_purchases(model)
    return model


def add_states(model: Any, case: Case, days: Days) -> Any:
    """Complete a first stage with these states and the objective."""
    model.state = pyo.Block(list(days))
    for name, block in model.state.items():
        mode = case._one(Switching)._in_state(name)
        _add_state(State(mode, name, case._fault(name), days[name], block, model))
    goal = case._one(Objective)
    model._terms = terms = goal._terms_of(model)
    if model.component("extension_term") is not None:
        terms["extension"] = model.extension_term
    sense = pyo.maximize if goal.maximize else pyo.minimize
    model.objective = pyo.Objective(expr=sum(terms.values()), sense=sense, doc=goal._EQUATION)
    return model


def _add_state(state: State) -> None:
    case, block = state.case, state.block
    switching, resources = case._one(Switching), case._all(Resource)
    block._state = state = replace(state, _topologies=switching._add(state))
    block._reported = []
    for resource in resources:
        with _about(resource):
            resource.prepare(resource._state(state))
    switching._complete(state)
    block.point = pyo.Block(state.day.points)
    tiles, firsts = state.purchased._tiles, dict[int, Any]()
    for key, at in block.point.items():
        levels = {series: state.day._level(series, key) for series in state.day.levels}
        first = firsts.setdefault(id(state._topology(key[0])), at)
        if copies := tiles is not None and first is not at:
            tiles.append((first, at))
        point = OperatingPoint(state, key[0], key[1], at, levels, _copies_rows=copies)
        state._points[key] = add_point(point)
    for resource in resources:
        with _about(resource):
            resource.link(resource._state(state))
    _report_own(case, block, [block, *block.point.values()])


def add_point(point: OperatingPoint) -> OperatingPoint:
    """Every resource's supply, the power flow, and the point's cost."""
    stop_if_overtime()
    _add_supplies(point)
    point.state.case._one(Lossless)._add(point)
    point.state.case._one(Objective)._price(point)
    return point


def _add_supplies(point: OperatingPoint) -> None:
    """Added resources come first, so that a study's own can count on what they draw."""
    for resource in sorted(point.state.case._all(Resource), key=lambda each: not each.name):
        if not resource.name:
            supply = resource.inject(point)
        else:
            with _about(resource):
                state = resource._state(replace(point.state, _points={}))
                own = replace(point, state=state, block=resource._block_in(point.block))
                supply = _at_live_buses(own, resource.inject(own), resource._SUPPLIES)
        if supply is not None:
            point._supplies[resource._source] = supply


def _at_live_buses(point: OperatingPoint, supply: Any, gated: bool) -> Supply | None:
    if supply is None or not gated:
        return cast(Supply | None, supply)
    if not isinstance(supply, Supply):
        raise InputError(f"inject returned {type(supply).__name__}, and not a rescore.Supply")
    require_known("bus", [*supply.p, *supply.q], point.state.case.feeder._bus)
    bounded, live = supply._bounded(), point.state._reach.get(point.t, point.live)
    most = {("p", 1): bounded.p_max, ("p", -1): bounded.p_drawn}
    most |= {("q", 1): bounded.q_max, ("q", -1): bounded.q_max}
    keys = [(power, sign, bus) for power, sign in most for bus in getattr(bounded, power)]

    @point.block.Constraint(
        keys,
        doc="An added resource gives and takes nothing at a dark bus. "
        r"$\pm p_i \le M x_i, \quad \pm q_i \le M x_i$",
    )
    def only_while_live(_: Any, power: str, sign: int, bus: str) -> Any:
        kept = sign * getattr(bounded, power)[bus] <= most[power, sign].get(bus, 0) * live[bus]
        return pyo.Constraint.Skip if kept is True else kept

    return bounded


def _report_own(case: Case, owner: Any, blocks: Sequence[Any]) -> None:
    """A resource that does not say what it writes has all its variables in the cube."""
    for resource in case._all(Resource):
        for block in blocks if resource.name and not resource._SOURCE else ():
            owner._reported += [
                (resource._prefix + family.local_name, family)
                for family in resource._block_in(block).component_objects((pyo.Var, pyo.Expression))
            ]


def _about(resource: Resource) -> AbstractContextManager[None]:
    return about(f"resource {resource.name}") if resource.name else nullcontext()


def compile_states(model: Any) -> Compiled:
    """A large model point by point, which saves memory and lets the time limit stop it."""
    points = [block for state in model.state.values() for block in state.point.values()]
    rows = sum(map(len, model.component_objects(pyo.Constraint)))
    reported = (family for owner in (model, *model.state.values()) for _, family in owner._reported)
    families = [*model.component_objects(pyo.Var, descend_into=False), *reported]
    wanted = [each for family in families if family.ctype is pyo.Var for each in family.values()]
    compiled = compile_model(model, points if rows > _MOST_ROWS_AT_ONCE else (), wanted)
    return tiled(compiled, model._tiles) if model._tiles else compiled
