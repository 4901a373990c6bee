"""One solve in progress: its subject, its clock, its incumbent and its bound."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import xarray as xr
from pyomo.common.gc_manager import PauseGC

from rescore.model import (
    Case,
    Extend,
    Extension,
    Objective,
    Plan,
    Resource,
    Switching,
    build,
    first_stage,
)
from rescore.solvers import Progress, Solver, Status, status_of

MOST_INVENTED_KVA = 0.05
"""A point whose losses lie further than this above their curves is no plan."""


_BRIEF_S = 0.5  # A solve that ends sooner has its plan checked only once, at its end.


class Declined(Exception):
    """A special method has met a part of the model that it does not know."""


class Stopped(Exception):
    """A solve that must come before the model can be built has found no plan."""

    def __init__(self, infeasible: bool, reason: str = "") -> None:
        self.infeasible, self.reason = infeasible, reason


@dataclass
class Search:
    """Every method reports here. `objective` is NaN until there is an incumbent."""

    case: Case
    """As it is operated."""
    solver: Solver
    gap: float
    method: str = "auto"
    start: xr.Dataset | None = None
    extend: Extend | None = None
    hasty: bool = False
    """Only the energy served matters: there is no early plan, and no tie is broken."""
    prepare: Callable[["Search"], Case] = lambda search: search.case
    """Gives the case whose model is built, after any solves that it needs first."""
    passes_check: Callable[[Plan], bool] = lambda _: True
    progress: Callable[[Progress], None] = lambda _: None
    notes: dict[str, Any] = field(default_factory=dict)
    """What the study's metrics need, and a plan does not tell."""
    memory: dict[str, Any] = field(default_factory=dict)
    """Shared by the rounds of one solve that have the same margins."""

    def __post_init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self.sense = 1 if self.case._one(Objective).maximize else -1
        self.objective, self.bound = math.nan, self.sense * math.inf
        self.incumbent: Callable[[], Plan] | None = None
        self.first_plan_s = self.proven_s = math.nan
        """When a plan first passed the independent check, and when the gap was proven."""
        self._unchecked = False
        self.stage = self.reason = ""
        self.own_solver: tuple[str, str] | None = None
        self.unproven = False
        """Something beside the objective is open, so the plan is not `optimal`."""

    @cached_property
    def prepared(self) -> Case:
        return self.prepare(self)

    @cached_property
    def extension(self) -> Extension | None:
        if self.extend is None:
            return None
        case = self.prepared
        self.begin("building the model")
        with PauseGC():
            return Extension(case, self.extend)

    def whole_model(self, tiled: bool) -> Any:
        """A `tiled` one lacks rows until it is compiled, so no user may get it."""
        if self.extension and self.extension.model.component("state") is None:
            del self.extension  # A special method has taken it apart for its first stage.
        if self.extension:
            return self.extension.model
        case = self.prepared
        self.begin("building the model")
        with PauseGC():
            return build(case, tiled=tiled)

    def first_stage(self) -> Any:
        """A new copy, for a special method to complete with states of its own."""
        if not self.extension:
            return first_stage(self.case)
        if not self.extension.concerns_purchases_alone:
            raise Declined(f"{self.extension.name} changes more than the purchases")
        return self.extension.first_stage()

    def require_own_resources(self) -> None:
        for resource in self.case._added:
            raise Declined(f"it does not know the resource {resource.name}")

    def require_lasting_faults(self) -> None:
        """Each as the papers have it: it parts only its own lines, and they are not repaired."""
        case = self.case
        if case._one(Switching).isolation:
            raise Declined("it does not know isolation")
        if any(each._savable(f) for each in case._all(Resource) if each.name for f in case._faults):
            raise Declined("it does not know repairs")

    def require_own_objective(self) -> None:
        if self.extension and self.extension.has_cost:
            raise Declined(f"{self.extension.name} changes the objective")

    @property
    def proven(self) -> bool:
        return status_of(self.objective, self.bound, self.gap) == "optimal"

    @property
    def infeasible(self) -> bool:
        return self.incumbent is None and self.sense * self.bound == -math.inf

    @property
    def status(self) -> Status:
        if self.incumbent is None:
            return "infeasible" if self.infeasible else "no_plan"
        return "optimal" if self.proven and not self.unproven else "feasible"

    def begin(self, stage: str) -> None:
        self.stage = stage
        self._report()

    def offer(self, objective: float, plan: Callable[[], Plan], give_up: float = 0.0) -> bool:
        """Take a plan unless it is worse, by more than `give_up`, than the incumbent."""
        if self.sense * (objective - self.objective) < -give_up:
            return False
        bound = self.bound
        if (beaten := self.sense * (objective - bound)) > 0:
            bound = self.sense * math.inf if _is_error(beaten, objective) else objective
        self.restate(objective, bound, plan)
        return True

    def tighten(self, bound: float) -> None:
        beaten = self.sense * (self.objective - bound)
        if self.sense * bound < self.sense * self.bound and not _is_error(beaten, self.objective):
            self.restate(self.objective, self.objective if beaten > 0 else bound, self.incumbent)

    def restate(self, objective: float, bound: float, plan: Callable[[], Plan] | None) -> None:
        """For a method that ranks its own plans, or whose objective changes as it learns."""
        self._unchecked |= plan is not None and objective != self.objective
        self.objective, self.bound, self.incumbent = objective, bound, plan
        self._report()

    def _report(self) -> None:
        clock, plan = self.solver.clock, self.incumbent
        due = self._unchecked and math.isnan(self.first_plan_s) and clock.elapsed_s > _BRIEF_S
        if due and plan:
            self._unchecked = False
            self.first_plan_s = clock.elapsed_s if self.passes_check(plan()) else math.nan
        seconds = clock.elapsed_s
        if not self.proven or math.isnan(self.proven_s):
            self.proven_s = seconds if self.proven else math.nan
        self.progress(Progress(seconds, self.objective, self.bound, self.stage))


@dataclass(frozen=True)
class Method:
    name: str
    """What a user asks for. Of those named `auto`, the first that does not decline is taken."""
    run: Callable[[Search], None]
    solver: tuple[str, str] | None = None
    """Its name and version, where the method uses none of the three."""


def _is_error(beaten_by: float, objective: float) -> bool:
    """A bound that a plan beats shows a solver's error, and must not pass for a proof."""
    return beaten_by > 1e-2 + 1e-5 * abs(objective)
