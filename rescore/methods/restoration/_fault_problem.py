"""One fault as arrays, and the problems that derive from it. Its Pyomo model is not kept."""

import itertools
import threading
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import ArrayLike
from pyomo.common.gc_manager import PauseGC

from rescore.methods._purchases import purchase_variables
from rescore.methods._search import MOST_INVENTED_KVA, Declined
from rescore.methods.restoration._relaxation import Relaxation
from rescore.methods.restoration._rows import RowLabels
from rescore.model import (
    Case,
    Columns,
    Fault,
    Lossless,
    Objective,
    add_states,
    compile_states,
    first_stage,
)
from rescore.records import Flags, Floats, Indices
from rescore.resources import MobileStorage, NewGenerators
from rescore.scenarios import ScenarioSet
from rescore.solvers import Compiled, Equipment, Problem, Solution, Solver

DECISIONS = ("live", "carries", "master", "sent")
_PYOMO = threading.Lock()  # It is not made for threads.
_ROUNDING = 2e-5  # pu
_JOINING = ("budget", "generator_limit", "tail_cost")  # They tie a fault to the others.


class FaultProblem:
    """`problem` maximizes minus the fault's shedding cost. Equipment is free, and can be capped.

    Unless `strict`, nothing keeps losses on their curves or storage from charging as it
    discharges. Neither pays as a rule, and `is_physical` tells.
    """

    def __init__(
        self, case: Case, fault: Fault, strict: bool = False, day: ScenarioSet | None = None
    ) -> None:
        self.case, self.strict = case, strict
        # The model is dropped within the pause, so the collector walks it once and not thrice.
        with _PYOMO, PauseGC():
            self.problem = self._compiled(fault, day or case.day)
        if not strict:
            self.problem = self.problem.continuous(self._choices >= 0)

    def _compiled(self, fault: Fault, day: ScenarioSet) -> Problem:
        case, first = self.case, first_stage(self.case)
        for resource in case._added:
            if list(resource._block_in(first).component_data_objects(pyo.Var)):
                raise Declined(f"the resource {resource.name} has a purchase")
        model = add_states(first, case, {fault.name: day})
        state = model.state[fault.name]
        if not pyo.is_constant(case._one(Objective).running_cost(state)):
            raise Declined("a resource has a running cost")
        for owner, name in itertools.product((model, state), _JOINING):
            if owner.component(name) is not None:
                owner.del_component(name)
        if self.strict:
            case._one(Lossless)._forbid_invented(state._state)
        compiled = compile_states(model)
        whole, self.columns = compiled.problem, Columns.of_state(compiled, state._state)
        self.rows = RowLabels(compiled.constraints, state)
        # Slack in the balances, held at zero until `nearest` frees it.
        soft, _ = whole.softened(self.rows.named("active_balance", "reactive_balance"))
        self._slack, size = np.arange(len(soft.gain)) >= len(whole.gain), len(soft.gain)
        self._label_columns(compiled, state, size)
        purchases = purchase_variables(case, model).values()
        self._equipment = np.array([compiled.position(each) for each in purchases], np.intp)
        row, constant = compiled.linear(state.shedding_cost)
        gain = np.pad(-row, (0, size - len(row)))
        return soft.capping(self._slack, 0).maximizing(gain, -constant)

    def marks(self, *names: str) -> Flags:
        marks = np.zeros(len(self.problem.gain), bool)
        marks[self.columns.among(*names)] = True
        return marks

    def total(self, *names: str) -> Floats:
        """The row that adds up these variables."""
        return self.marks(*names).astype(float)

    @property
    def effort(self) -> Floats:
        """The row that counts operations, and below them trips."""
        return (self.case._one(MobileStorage)._fleet_size + 1) * self.total(
            "operated"
        ) + self.total("sent")

    def vector(self, **values: ArrayLike) -> Floats:
        """A point with these variables, and NaN elsewhere."""
        x = np.full(len(self.problem.gain) + 1, np.nan)
        for name, array in values.items():
            x[self.columns[name]] = array
        return x[:-1]

    def equipped(self, equipment: Equipment) -> Problem:
        """With these generators, and at most so many units at each depot."""
        used = self._equipment >= 0
        problem = self.problem.capping(self._equipment[used], np.array(equipment)[used])
        bought = self._equipment[: len(self.case._one(NewGenerators).candidates)]
        return problem.fixing(bought, problem.upper)

    def serving(self, problem: Problem, live: Floats) -> Problem:
        """With these loads live. A load block without load may be either."""
        return problem.fixing(self.problem.gain != 0, self.vector(live=live))

    def decided(self, problem: Problem, x: Floats, trips: bool = True) -> Problem:
        """With the switching of `x`, and its trips."""
        decisions = self.marks(*DECISIONS) & ~self.marks(*() if trips else ["sent"])
        fixed = problem.fixing(decisions & ~np.isnan(x), x)
        return fixed.capping(decisions, problem.upper[decisions])

    def nearest(self, problem: Problem) -> Problem:
        """To need as little power from nowhere as can be."""
        upper = np.where(self._slack, np.inf, problem.upper)
        return replace(problem, upper=upper).maximizing(-self._slack.astype(float))

    def loosened(self, problem: Problem, relaxation: Relaxation) -> Problem:
        """A relaxation: outside the whole periods, only live buses and trips are integers."""
        period = np.maximum(self._switching, self._choices)
        return problem.continuous((period >= 0) & ~np.isin(period, list(relaxation.whole)))

    def solve(
        self,
        solver: Solver,
        problem: Problem,
        relaxation: Relaxation,
        phase: Indices | None = None,
        start: Floats | None = None,
        **options: Any,
    ) -> Solution:
        """Solve the relaxation that `relaxation` gives. Only the solution's integers mean anything.

        `phase` labels the periods, and restricts each run of them to one arrangement.
        """
        counting = bool(problem.gain[self.marks("operated")].any())
        loose = not problem.integer[self._switching >= 0].all()
        reduced, leader = problem.summing(self.rows.of(relaxation, counting, loose, problem)), None
        if phase is not None:
            leader = self.leaders(np.searchsorted(phase, phase))
            reduced = reduced.tying(leader)
        pooled, pool = reduced.pooled()
        start = None if start is None else np.bincount(pool, start, len(pool)).astype(float)
        found = solver.solve(pooled, start=start, **options)
        return found if found.x is None or leader is None else replace(found, x=found.x[leader])

    def leaders(self, model_period: Indices) -> Indices:
        """By column: the one that it copies, if each period is arranged as its `model_period`."""
        leader = np.arange(len(self.problem.gain))
        leader[self._by_period] = self._by_period[:, model_period]
        return leader

    def is_physical(self, x: Floats) -> bool:
        """Each loss lies on its curve, and no storage both charges and discharges."""
        values = self.columns.read(x)
        both = np.minimum(values["storage.charge"], values["storage.discharge"])
        invented_kva = self.case._one(Lossless)._invented_kva(values)
        return bool(both.max() <= _ROUNDING and invented_kva <= MOST_INVENTED_KVA)

    def _label_columns(self, compiled: Compiled, state: Any, size: int) -> None:
        """The period of each switching binary and of each choice."""

        def positions(*indexed: Any) -> list[int]:
            return [compiled.position(each) for group in indexed for each in group.values()]

        switching, choices = np.full((2, size + 1), -1)
        for t, period in state.period.items():
            switching[positions(period.carries, period.feeds, period.master)] = t
        by_period = np.array(
            [positions(*period.component_objects(pyo.Var)) for period in state.period.values()]
        )
        self._by_period = by_period.T[(by_period >= 0).all(axis=0)]
        for (t, _), point in state.point.items():
            choices[positions(point.storage.charging, point.component("entered") or {})] = t
        self._switching, self._choices = switching[:-1], choices[:-1]
