"""The whole model as arrays, and the best point of it that a search has found."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from rescore.methods._purchases import purchase_variables
from rescore.methods._search import MOST_INVENTED_KVA, Search
from rescore.methods.general._structure import Structure
from rescore.model import Columns, Lossless, Objective, Plan, Switching, merit_order, plan_cube
from rescore.records import Flags, Floats
from rescore.solvers import Problem, Solution, Solver, solve_convex, solve_lazily

_SECURING_S = 30.0  # To dispatch a solver's last plan, even after a time-out.
_LOSS_MERIT, _OFF_VOLTAGE_MERIT = 0.01, 100.0
_CONE_ROOMS = (2e-6, 1e-4, 1e-3)  # Shares of the objective. An interior point needs some room.


class Whole:
    """Takes a point only if it suits every row, whichever step it came from.

    `problem` has the objective that is reported, which is maximized.
    """

    def __init__(self, search: Search, model: Any) -> None:
        self.search, self.case, self.structure = search, search.prepared, Structure(model)
        self.solver = replace(search.solver, one_of_many=True)
        compiled, problem = self.structure.compiled, self.structure.problem
        if search.sense != compiled.sign:
            search.sense, search.bound = compiled.sign, -search.bound
        self.goal = self.case._one(Objective)._second_goal(model)
        steering = compiled.sign * self.structure.row(self.goal.steering if self.goal else 0)
        if (abs(problem.gain) >= abs(steering) * (1 - 1e-9)).all():  # Or a user took it out.
            problem = problem.maximizing(problem.gain - steering, problem.offset)
        self.problem = self.contenders = problem
        """The second is without the points that are proven worse than the incumbent."""
        self.x: Floats | None = None
        self.inactive: set[int] = set()
        """The operating points that have not yet mattered."""
        self.risky: Flags = self.structure.row(getattr(model, "risk_cost", 0)) != 0
        self.first_share = problem.gain * (self.structure.first_stage & ~self.risky)
        self.ceiling = math.inf
        """Of the first stage's share of the objective."""
        self.unphysical: set[str] = set()
        """The states in which a point that would have been the best invented losses."""
        self._purchases = Columns.of_purchases(self.case, compiled, model)
        self._columns = {n: Columns.of_state(compiled, s) for n, s in self.structure.states.items()}
        self.bought = compiled.columns(purchase_variables(self.case, model).values())
        self._flow = self.case._one(Lossless)

    @property
    def value(self) -> float:
        return math.nan if self.x is None else self.problem.value(self.x)

    @property
    def slack(self) -> float:
        """What a later step may cost an earlier one, for rounding."""
        return min(1e-4, 1e-6 * (1 + abs(self.value)))

    def plan(self, x: Floats) -> Plan:
        states = {name: columns.read(x) for name, columns in self._columns.items()}
        return Plan(self._purchases.read(x), states)

    def offer(self, x: Floats | None, *, give_up: float = 0.0, dispatched: bool = False) -> bool:
        """Take `x` unless it is worse, by more than `give_up`, than the incumbent."""
        if x is None or x is self.x or self.problem.value(x) < self.value - give_up:
            return False
        if (self._flow._tightens or len(self.problem.cones)) and not dispatched:
            x = self.dispatch(x)
        if x is None or not self.problem.admits(x):
            return False
        self.x = x = self._without_waste(
            x
        )  # The search may hold a better one, from another method.
        self.search.offer(self.search.sense * self.problem.value(x), partial(self.plan, x), give_up)
        return True

    def tighten(self, bound: float) -> None:
        """`bound` must hold for every point that beats the incumbent."""
        best = self.search.sense * self.search.objective
        self.search.tighten(self.search.sense * float(np.fmax(bound, best)))

    @property
    def bound(self) -> float:
        return self.search.sense * self.search.bound

    def follower(self) -> Callable[[Solution], None]:
        """Takes the bounds and the plans of a solve of the whole problem as they come."""
        # GLPK cannot start the solve for a dispatch within another.
        nested, seen = self.solver.name == "glpk" and self._flow._tightens, -math.inf

        def follow(now: Solution) -> None:
            nonlocal seen
            if now.objective > np.fmax(seen, self.value) and not nested:
                seen = now.objective
                self.offer(now.x)
            self.tighten(now.bound)

        return follow

    def solve(self, problem: Problem, solver: Solver | None = None, **options: Any) -> Solution:
        """From the incumbent, and on the active operating points."""
        options = {"start": self.x, "merge": self.structure.merge} | options
        inactive = options.pop("inactive", self.inactive)
        return solve_lazily(solver or self.solver, problem, inactive, **options)

    def complete(self, x: Floats) -> bool:
        """Offer the best plan with the whole numbers of `x`."""
        fixed = self.problem.fixing(self.problem.integer, x)
        return self.offer(self.solver.with_grace().solve(fixed).x)

    def dispatch(self, x: Floats, held: Flags | bool = False) -> Floats | None:
        """As good a point, with each source used by its merit and no loss invented."""
        problem, solver = self.problem, self.solver.with_grace(_SECURING_S)
        choices: list[Problem] = []
        if not len(problem.cones):
            fixed = problem.fixing(problem.integer | (problem.gain != 0) | held, x)
            by_merit = self._near_master_pu(fixed.maximizing(-self._merit(by_source=True)), x)
            choices = [by_merit, fixed.maximizing(-self._merit(by_source=False))]
        elif (
            best := solve_convex(fixed := problem.fixing(problem.integer, x), solver.clock)
        ).x is not None:
            if not self._flow._tightens:
                return best.x
            least, loss = best.objective - problem.offset, self._merit(by_source=False)
            rooms = (share * (1e-2 + abs(best.objective)) for share in _CONE_ROOMS)
            choices = [
                fixed.requiring(problem.gain, least - room).maximizing(-loss) for room in rooms
            ]
        invented: list[str] = []
        for choice in choices:
            found = (
                solve_convex(choice, solver.clock) if len(choice.cones) else solver.solve(choice)
            )
            if found.x is not None and not (invented := self._invented(found.x[: len(x)])):
                return found.x[: len(x)]
        self.unphysical.update(invented)
        return None

    def _invented(self, x: Floats) -> list[str]:
        states = self._columns.items() if self._flow._tightens else ()
        return [
            name
            for name, own in states
            if self._flow._invented_kva(own.read(x)) > MOST_INVENTED_KVA
        ]

    def _merit(self, *, by_source: bool) -> Floats:
        """Without `by_source`, it is of the losses alone."""
        prices = merit_order(self.case) | {"current": _LOSS_MERIT} if by_source else {"current": 1}
        row = np.zeros(len(self.problem.gain))
        for columns, (name, price) in itertools.product(self._columns.values(), prices.items()):
            row[columns.among(name)] = price
        return row

    def _near_master_pu(self, problem: Problem, x: Floats) -> Problem:
        """Where an island's leader may hold any voltage, it keeps as near to that as it can."""
        case = self.case
        if not case._one(Switching)._FLOATING:
            return problem
        own = [each["v"] for each in self._columns.values()]
        if not case._plans_phases:  # In three phases, only those that can lead have that variable.
            leads = plan_cube(case, self.plan(x))["reference"].values
            leads[np.isin(list(case.feeder._bus), case.feeder.substations)] = False
            own = [each[leads[..., k]] for k, each in enumerate(own)]
        columns = np.concatenate([each[each >= 0] for each in own])
        held = np.full(len(columns), case.master_pu**2)
        picks = sparse.eye_array(len(x), format="csr")[columns]
        more = problem.between(picks, held, held)
        soft, _ = more.softened(np.arange(len(more.group)) >= len(problem.group))
        return soft.maximizing(np.append(problem.gain, _OFF_VOLTAGE_MERIT * soft.gain[len(x) :]))

    def _without_waste(self, x: Floats) -> Floats:
        """Less each purchase that nothing needs, which a gap may hide."""
        problem, x = self.problem, x.copy()
        activity = problem.matrix @ x
        for column in np.flatnonzero(self.bought & (problem.gain <= 0) & (x > problem.lower + 0.5)):
            own = self._by_column[:, [column]]
            rows, factors = own.indices, own.data
            while x[column] > problem.lower[column] + 0.5:
                less = activity[rows] - factors
                if (
                    np.maximum(problem.row_lower[rows] - less, less - problem.row_upper[rows]).max(
                        initial=0
                    )
                    > 1e-7
                ):
                    break
                x[column], activity[rows] = x[column] - 1, less
        return x

    @cached_property
    def _by_column(self) -> sparse.csc_array:
        return self.problem.matrix.tocsc()
