"""A case's model with a user's `extend` applied, and what that has changed."""

import math
import operator
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn

from rescore.common import InputError
from rescore.model._build import add_states, first_stage, whole_days
from rescore.model._case import Case
from rescore.model._resource import Resource

Extend = Callable[[Any], Any]

_DECLARED = (pyo.Var, pyo.Expression, pyo.Constraint, pyo.Objective)


def name_of(extend: Extend) -> str:
    function = extend.func if isinstance(extend, partial) else extend
    name = str(getattr(function, "__name__", type(function).__name__))
    return "extend" if name == "<lambda>" else name


class Extension:
    """Builds the whole model of `case`, as it is operated, and calls `extend` on it."""

    def __init__(self, case: Case, extend: Extend) -> None:
        self.name, self.model = name_of(extend), first_stage(case)
        model, first = self.model, set(self.model.component_map())
        self._purchases = {
            id(variable)
            for resource in case._all(Resource)
            for name in resource._PURCHASES
            for variable in resource._block_in(model).component(name).values()
        }
        add_states(model, case, whole_days(case))
        self._second_stage = [name for name in model.component_map() if name not in first]
        families = list(model.component_objects(_DECLARED))
        before = [_looks(family) for family in families]
        own, sense = model.objective.expr, model.objective.sense
        extend(model)
        known = set(map(id, families))
        self._new = [each for each in model.component_objects(_DECLARED) if id(each) not in known]
        for family in self._new:
            if family.ctype in (pyo.Var, pyo.Expression):
                _report(model, family)
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1:
            raise InputError(f"{self.name} leaves {len(objectives)} active objectives; keep one")
        self.turns_round = objectives[0].sense != sense
        """It maximizes where the study minimizes, or the reverse."""
        _hold_by_bounds(model)
        terms = generate_standard_repn(objectives[0].expr - own, quadratic=False)
        if not terms.is_linear():
            raise InputError(f"{self.name} makes the objective nonlinear; the solvers need a sum")
        pairs = zip(terms.linear_vars, terms.linear_coefs, strict=True)
        self._priced = [(variable, factor) for variable, factor in pairs if abs(factor) > 1e-9]
        self.has_cost = bool(self._priced or abs(terms.constant) > 1e-6)
        if self.has_cost:
            cost = terms.constant + sum(factor * variable for variable, factor in self._priced)
            model.extension_term = pyo.Expression(
                expr=cost, doc=f"{self.name}'s part of the objective"
            )
            _report(model, model.extension_term)
        self._narrowed: set[int] = set()
        self.only_adds = all(map(self._is_intact, families, before))
        """The study's own rows are all there, and no bound is wider."""

    @cached_property
    def concerns_purchases_alone(self) -> bool:
        """Its rows, costs and bounds touch only whole purchases and its own variables."""
        inside = [self.model.component(name) for name in self._second_stage]
        new = [each for each in self._new if each.ctype is not pyo.Objective]
        if self.turns_round or not self.only_adds:
            return False
        if any(_outermost(each) is other for each in new for other in inside):
            return False
        free = self._purchases | {id(v) for f in new if f.ctype is pyo.Var for v in f.values()}
        rows = (row for f in new if f.ctype is not pyo.Var for row in f.values())
        touched = [id(variable) for row in rows for variable in identify_variables(row.expr)]
        touched += [id(variable) for variable, _ in self._priced]
        return free.issuperset([*touched, *self._narrowed])

    def first_stage(self) -> Any:
        """A copy of it, if it concerns purchases alone. The whole model is given up for that."""
        model, self._new = self.model, []
        while self._second_stage:
            model.del_component(self._second_stage.pop())
        for objective in list(model.component_objects(pyo.Objective)):
            objective.parent_block().del_component(objective)
        model._terms = {}
        return model.clone()

    def _is_intact(self, family: Any, before: list[Any]) -> bool:
        now = _looks(family) if family.model() is self.model else []
        if family.ctype is pyo.Objective:
            return True
        if family.ctype is not pyo.Var:
            return len(now) == len(before) and all(map(operator.is_, now, before))
        for variable, new, old in zip(family.values(), now, before, strict=False):
            if new != old:
                self._narrowed.add(id(variable))
                if new[0] < old[0] or new[1] > old[1] or new[2] < old[2]:
                    return False
        return len(now) == len(before)


def _looks(family: Any) -> list[Any]:
    if family.ctype is pyo.Var:
        return [(*_bounds(each), each.is_integer()) for each in family.values()]
    is_row = family.ctype is pyo.Constraint
    return [each.expr if not is_row or each.active else None for each in family.values()]


def _bounds(variable: Any) -> tuple[float, float]:
    lower, upper = variable.bounds
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def _hold_by_bounds(model: Any) -> None:
    """A fixed variable would have no column, and a plan no value for it."""
    for variable in model.component_data_objects(pyo.Var):
        if variable.fixed:
            if variable.value is None:
                raise InputError(f"{variable.name} is fixed, but has no value")
            variable.unfix()
            variable.bounds = variable.value, variable.value


def _outermost(component: Any) -> Any:
    while component.parent_block().parent_block() is not None:
        component = component.parent_block().parent_component()
    return component


def _report(model: Any, family: Any) -> None:
    """Under its own name, after those of the user's blocks that hold it."""
    names, block = [family.local_name], family.parent_block()
    while block is not model and block.parent_component() is not model.state:
        if (name := block.parent_component().local_name) not in ("point", "period"):
            names.insert(0, name)
        block = block.parent_block()
    block._reported.append(("_".join(names), family))
