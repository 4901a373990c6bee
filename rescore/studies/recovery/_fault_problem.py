"""One fault as arrays, and the problems that derive from it. Its Pyomo model is not kept."""

import threading
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import ArrayLike
from pyomo.common.gc_manager import PauseGC

from rescore._arrays import Flags, Floats, Indices
from rescore.case._base import Fault
from rescore.solvers._problem import Problem
from rescore.solvers._pyomo import Compiled
from rescore.solvers._recourse import Equipment
from rescore.solvers._solver import Solution, Solver
from rescore.studies._reading import Columns
from rescore.studies._structure import compile_states
from rescore.studies.recovery._case import RecoveryCase
from rescore.studies.recovery._detail import Detail
from rescore.studies.recovery._model import build
from rescore.studies.recovery._rows import RowLabels

DECISIONS = ("live", "carries", "master", "sent")
_PYOMO = threading.Lock()  # It is not made for threads.
_ROUNDING = 2e-5  # pu
_AT_POINTS = (
    "current",
    "pv.p",
    "pv.q",
    "storage.charge",
    "storage.discharge",
    "shift.up",
    "shift.down",
)


def state_columns(case: RecoveryCase, compiled: Compiled, state: Any) -> Columns:
    columns, periods = Columns(case, compiled), list(state.period.values())
    columns.add_network(periods, state.point, *_AT_POINTS)
    columns.add_trips(state.sent)
    columns.add("runs", {(t,): period.runs for t, period in enumerate(periods)})
    operated: dict[Any, Any] = {(t,): {} for t in state.period}
    for (line, t), variable in state.operated.items():
        operated[t,][line] = variable
    columns.add("operated", operated)
    stored: dict[Any, Any] = {point: {} for point in state.point}
    for (bus, t, c), variable in state.stored.items():
        stored.get((t, c), {})[bus] = variable
    columns.add("stored", stored)
    return columns.close()


class FaultProblem:
    """`problem` maximizes minus the fault's shedding cost. Equipment is free, and can be capped.

    Unless `strict`, nothing keeps losses on their curves or storage from charging as it
    discharges. Neither pays as a rule, and `is_physical` tells.
    """

    def __init__(self, case: RecoveryCase, fault: Fault, strict: bool = False) -> None:
        self.case, self.strict = case, strict
        # The model is dropped within the pause, so the collector walks it once and not thrice.
        with _PYOMO, PauseGC():
            self.problem = self._compiled(fault)
        if not strict:
            self.problem = self.problem.continuous(self._choices >= 0)

    def _compiled(self, fault: Fault) -> Problem:
        model = build(self.case, [fault], [fault.name] * self.strict)
        compiled, state = compile_states(model), model.state[fault.name]
        whole = compiled.problem
        self.columns = state_columns(self.case, compiled, state)
        self.rows = RowLabels(compiled.constraints, state)
        # Slack in the balances, held at zero until `nearest` frees it.
        soft, _ = whole.softened(self.rows.named("active_balance", "reactive_balance"))
        self._slack, size = np.arange(len(soft.gain)) >= len(whole.gain), len(soft.gain)
        self._label_columns(compiled, state, size)
        first_stage = [*model.bought.values(), *model.stationed.values()]
        self._equipment = np.array([compiled.position(each) for each in first_stage], np.intp)
        row, constant = compiled.linear(state.shedding_cost)
        gain = np.pad(-row, (0, size - len(row)))
        return soft.capping(self._slack, 0).maximizing(gain, -constant)

    def marks(self, *names: str) -> Flags:
        marks = np.zeros(len(self.problem.gain) + 1, bool)
        for name in names:
            marks[self.columns[name]] = True
        return marks[:-1]

    def total(self, *names: str) -> Floats:
        """The row that adds up these variables."""
        return self.marks(*names).astype(float)

    @property
    def effort(self) -> Floats:
        """The row that counts operations, and below them trips."""
        return (self.case._fleet_size + 1) * self.total("operated") + self.total("sent")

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
        bought = self._equipment[: len(self.case.candidates)]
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

    def loosened(self, problem: Problem, detail: Detail) -> Problem:
        """A relaxation: outside the whole periods, only live buses and trips are integers."""
        period = np.maximum(self._switching, self._choices)
        return problem.continuous((period >= 0) & ~np.isin(period, list(detail.whole)))

    def solve(
        self,
        solver: Solver,
        problem: Problem,
        detail: Detail,
        phase: Indices | None = None,
        start: Floats | None = None,
        **options: Any,
    ) -> Solution:
        """Solve the relaxation that `detail` gives. Only the solution's integers mean anything.

        `phase` labels the periods, and restricts each run of them to one arrangement.
        """
        counting = bool(problem.gain[self.marks("operated")].any())
        loose = not problem.integer[self._switching >= 0].all()
        reduced, leader = problem.summing(self.rows.of(detail, counting, loose, problem)), None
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
        segment, flow, way, start = self._segments.T
        segment, flow = segment.astype(np.intp), flow.astype(np.intp)
        due = np.clip(way * x[flow] - start, 0, self.problem.upper[segment])
        return bool(max(both.max(), abs(x[segment] - due).max(initial=0)) <= _ROUNDING)

    def _label_columns(self, compiled: Compiled, state: Any, size: int) -> None:
        """The period of each switching binary and of each choice, and each segment's place."""

        def positions(*indexed: Any) -> list[int]:
            return [compiled.position(each) for group in indexed for each in group.values()]

        switching, choices = np.full((2, size + 1), -1)
        for t, period in state.period.items():
            switching[positions(period.carries, period.feeds, period.master)] = t
        by_period = np.array(
            [positions(*period.component_objects(pyo.Var)) for period in state.period.values()]
        )
        self._by_period = by_period.T[(by_period >= 0).all(axis=0)]
        segments = []
        for (t, _), point in state.point.items():
            choices[positions(point.storage.charging, point.component("entered") or {})] = t
            start = 0.0
            for (line, power, way, k), segment in (point.component("segment") or {}).items():
                start = start if k else 0.0
                flow = point.component(power)[line]
                segments.append((compiled.position(segment), compiled.position(flow), way, start))
                start += segment.ub
        self._switching, self._choices = switching[:-1], choices[:-1]
        self._segments = np.array(segments).reshape(-1, 4)
