"""Choose the purchases on a coarse model, and add detail where it misleads."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rescore.methods._infeasible import explain_infeasible
from rescore.methods._purchases import Purchases
from rescore.methods._search import Method, Search
from rescore.methods.aggregation._dispatch import Operation, dispatch
from rescore.methods.aggregation._merging import Merging
from rescore.methods.aggregation._operating import Operated, coarsest, operate
from rescore.methods.aggregation._problem import Merged
from rescore.methods.general._from_balanced import also_in_phases
from rescore.methods.greedy._plans import Greedy
from rescore.model import NORMAL, Amounts, Plan, Risk, Switching, Values, YearlyCost
from rescore.records import Floats
from rescore.resources import MobileGenerators, Poles, Substations
from rescore.solvers import Equipment, Solution, Solver, solve_by_count

_SOLVER_SHARE = 0.6  # Of the gap. The rest is for the detail left out.
_GREEDY_SHARE = 0.1  # Of the time, over all storms.
_LEAN_ROUNDS = 3  # A case that needs more repays the searches that a solver can add.
_SECURING_S = 20.0  # To dispatch a solver's last plan, even after a time-out.
# Kept for the operation if the gap is still open by then: a share of the time limit, up to a most.
_FINISH_SHARE, _FINISH_S = 0.15, 30.0


class _Aggregation:
    def __init__(self, search: Search) -> None:
        search.require_own_resources()
        search.require_lasting_faults()
        self.search, self.case, self.first = search, search.case, Purchases(search)
        self.solver, self.goal = (
            replace(search.solver, one_of_many=True),
            search.case._one(YearlyCost),
        )
        self.best: tuple[Equipment, dict[str, Operation]] | None = None

    def solve(self) -> None:
        search, case = self.search, self.case
        coarse = {state: coarsest(case, state) for state in case._states}
        if (least := self.first.cheapest(self.first.least)) is None:
            search.tighten(math.inf)
            return
        if not case._one(Substations).substation_export:  # What is sold counts against the cost.
            search.tighten(least.cost)
        if not self.solver.clock.expired:
            search.begin("a first plan")
            greedy = Greedy(case)
            for picking_up in (greedy, None):
                if not self.best:
                    moves = {s: self._first_moves(s, least.equipment, picking_up) for s in coarse}
                    self._try_moves(least.equipment, moves)
        if search.start is not None and (earlier := self.first.bought_in(search.start)):
            search.begin("the given start")
            self._try_equipment(earlier, coarse, math.inf)
        self._refine(self.solver.sparing(_FINISH_SHARE, _FINISH_S), coarse)
        if self.best:
            search.begin("each storm's best operation")
            self._finish(*self.best)
        elif search.infeasible:  # Only the highest and the lowest loads can be at fault.
            days = {state: each.with_extremes().as_day() for state, each in coarse.items()}
            search.reason = explain_infeasible(case, self.solver, days)

    def _refine(self, solver: Solver, mergings: dict[str, Merging]) -> None:
        search, by_blocks = self.search, set(mergings) - {NORMAL}
        paths = self.case._one(Switching).radiality == "connected"
        for count in itertools.count():
            if search.proven or solver.clock.expired:
                return
            points = sum(len(merging.groups) for merging in mergings.values())
            search.begin(f"investments, on {points} operating points")
            merged = Merged(search, mergings, paths=paths)
            x = self._choose(replace(solver, one_of_many=count < _LEAN_ROUNDS), merged, by_blocks)
            if x is None or search.proven:
                return
            search.begin("their operation")
            allowed = (1 - _SOLVER_SHARE) * search.gap * abs(search.bound) / (2 * len(mergings))
            operated = self._try_equipment(merged.equipment(x), mergings, allowed)
            misled = {
                state
                for state in by_blocks
                if operated[state].operation is None
                or self._most_weight(state) * (operated[state].first_cost - merged.cost(state, x))
                > allowed
            }
            # A plan that overlooked voltages says little of where the next one's cost bends.
            finer = {
                s: mergings[s] if s in misled else each.merging for s, each in operated.items()
            }
            if finer == mergings and not misled:
                if not by_blocks:
                    return
                misled = by_blocks
            mergings, by_blocks = finer, by_blocks - misled

    def _choose(self, solver: Solver, merged: Merged, by_blocks: set[str]) -> Floats | None:
        problem, start = merged.by_blocks(merged.unrooted(), by_blocks), None
        gap = _SOLVER_SHARE * self.search.gap
        if self.best:
            start = solver.solve(merged.buying(problem, self.best[0]), gap=gap).x
        solver = solver.within(math.inf)

        def watch(now: Solution) -> None:
            self.search.tighten(-now.bound)
            if self.search.proven:  # The solver's own gap is the narrower.
                solver.clock.shorten(math.inf)

        counted = merged.compiled.columns(merged.model.bought.values())
        found = solve_by_count(solver, problem, counted, gap=gap, start=start, watch=watch)
        self.search.tighten(-found.bound)
        if (x := found.x) is not None and solver.clock.expired and not self.search.proven:
            self._try_moves(merged.equipment(x), {s: merged.moves(s, x) for s in merged.merged})
        return found.x

    def _most_weight(self, state: str) -> float:
        """The most that the objective gains from a dollar of the state's cost."""
        risk = self.case._one(Risk)
        at_risk = risk.cvar_weight / (1 - risk.cvar_level) * (state != NORMAL)
        return self.goal._weight(state) * (1 + at_risk)

    def _try_equipment(
        self, equipment: Equipment, mergings: dict[str, Merging], tolerance: float
    ) -> dict[str, Operated]:
        """Offer it with its best operation. `tolerance` is each state's, in the objective."""
        solver, operated = self.solver.with_grace(), {}
        for state, merging in mergings.items():
            own = tolerance / counts if (counts := self._most_weight(state)) else math.inf
            operated[state] = operate(
                solver, self.search, self.first, state, equipment, merging, own
            )
        operations = {state: each.operation for state, each in operated.items() if each.operation}
        if len(operations) == len(operated):
            self._offer(equipment, operations)
        return operated

    def _try_moves(self, equipment: Equipment, moves: Mapping[str, Values]) -> None:
        operations = {}
        for state in self.case._states:
            if not (found := self._dispatch(state, equipment, moves[state])):
                return
            operations[state] = found
        self._offer(equipment, operations)

    def _dispatch(
        self, state: str, equipment: Equipment, moves: Values, tidy: bool = False
    ) -> Operation | None:
        """Not even Ctrl-C stops it, but a second one does."""
        solver, bought = (
            self.solver.with_grace(_SECURING_S),
            self.first.amounts(equipment, "bought"),
        )
        return dispatch(solver, self.case, state, bought, moves, tidy=tidy)

    def _offer(
        self, equipment: Equipment, operations: dict[str, Operation], give_up: float = 0.0
    ) -> None:
        if (bought := self.first.cheapest(self._need(equipment, operations), equipment)) is None:
            return
        costs = {state: self.goal._weight(state) * each.cost for state, each in operations.items()}
        risk = self.case._one(Risk)._of_terms([costs[fault.name] for fault in self.case._faults])
        states = {state: each.values for state, each in operations.items()}
        cost = bought.cost + sum(costs.values()) + risk
        if self.search.offer(
            cost, lambda: Plan(self.first.values(bought.equipment), states), give_up
        ):
            self.best = bought.equipment, operations

    def _need(self, equipment: Equipment, operations: Mapping[str, Operation]) -> Equipment:
        """Less the lines and mobile units that no storm uses, which a gap may hide."""
        case, fleet = self.case, self.case._one(MobileGenerators)
        names = np.array([line.name for line in case.feeder.lines])
        saved, closed, sent = set(), set(), np.zeros(len(fleet.depots))
        for fault in case._faults:
            moves = operations[fault.name].moves
            closed |= (carrying := set(names[moves["carries"].any(axis=1)]))
            saved |= carrying & case._faulted(fault)
            sent = np.maximum(sent, moves["sent"].sum(axis=1))
        used: Amounts = {
            "hardened": dict.fromkeys(saved, 1),
            "tie_built": dict.fromkeys(closed, 1),
            "stationed": dict(zip(fleet._labels()["depot"], sent.tolist(), strict=True)),
            "bought": self.first.amounts(equipment, "bought"),
        }
        return tuple(map(min, equipment, self.first.equipment(used)))

    def _finish(self, equipment: Equipment, operations: dict[str, Operation]) -> None:
        """A storm costs so little beside the year that the gap would hide a poor operation."""
        search, operations = self.search, dict(operations)
        for k, (state, best) in enumerate(operations.items()):
            if state != NORMAL:
                seconds = min(_FINISH_S, self.solver.clock.left_s) / (len(operations) - k)
                tolerance, merging = search.gap * best.cost + 1e-4, coarsest(self.case, state)
                own = self.solver.within(seconds), search, self.first, state, equipment
                found = operate(*own, merging, tolerance, fewest_moves=True).operation
                best = found if found and found.cost <= best.cost * (1 + 1e-9) + 1e-6 else best
            operations[state] = self._dispatch(state, equipment, best.moves, tidy=True) or best
        self._offer(equipment, operations, give_up=1e-2 + 1e-6 * abs(search.objective))

    def _first_moves(self, state: str, equipment: Equipment, greedy: Greedy | None) -> Values:
        """Nothing is sent. Without `greedy`, nothing is switched, and only the grid leads."""
        case, feeder = self.case, self.case.feeder
        if (fault := case._fault(state)) is None:
            return {}
        hardened = self.first.amounts(equipment, "hardened")
        saved = set(filter(hardened.get, case._one(Poles)._savable(fault)))
        fault = fault.model_copy(update={"lines": tuple(case._faulted(fault) - saved)})
        clock = self.solver.clock.within(
            _GREEDY_SHARE * self.solver.clock.left_s / len(case._faults)
        )
        if greedy and (found := greedy.plain(fault, clock)):
            return {name: found[name] for name in ("live", "carries", "sent")}
        live, closed = case._unaffected(fault), {x.name for x in feeder._closed_lines(fault.lines)}
        carries = [line.name in closed and line.to_bus in live for line in feeder.lines]
        day = np.ones(len(case.day.hours))
        return {
            "live": np.outer([bus in live for bus in feeder._bus], day),
            "carries": np.outer(carries, day),
            "sent": np.zeros((len(case._one(MobileGenerators).depots), len(feeder.buses))),
        }


BY_AGGREGATION = Method("auto", also_in_phases(lambda search: _Aggregation(search).solve()))
