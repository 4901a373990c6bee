"""Branch and bound on a few merged periods, with true cones."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version

from rescore.common import thread_pool
from rescore.methods._search import Method, Search
from rescore.methods.conic._front import LOSS, SHEDDING, Front
from rescore.methods.conic._infeasible import why_infeasible
from rescore.methods.conic._problem import Modes, Siting
from rescore.model import NORMAL, Lossless, Switching, Weights
from rescore.records import Floats
from rescore.resources import PvPlants, WindPlants
from rescore.solvers import Clock, Tree, solve_convex

_PERIODS = (3, 4, 6, 8, 12, 24)
_REPORT_S = 1.0
# Kept to complete a plan if the gap is still open by then: a share of the time limit, up to a most.
_FINISH_SHARE, _FINISH_S = 0.1, 10.0
_CLOSER_SHARE = 0.5  # Of the nodes so far, to know each optimum more closely.
_FIRST_NODES = 100  # Before the best sites so far are made a plan.
_MOST_NODES = 300  # To improve one mode of a siting. That supplies plans, and never a bound.


def _solve(search: Search) -> None:
    front, start = Front(search), None
    if search.start is not None and (earlier := front.first.bought_in(search.start)) is not None:
        start = frozenset(
            bus for bus, count in front.first.amounts(earlier, "bought").items() if count
        )
    with thread_pool(2) as pool:
        _Auto(front, search.solver.sparing(_FINISH_SHARE, _FINISH_S).clock, pool).solve(start)
    front.report()
    if search.infeasible:
        least_mwh, hopeless = front.least(LOSS)[0], set(search.case._states)
        hopeless.difference_update(*front.found.values())
        search.reason = why_infeasible(search.case, hopeless, least_mwh)


BY_CONES = Method("auto", _solve, ("clarabel", version("clarabel")))


class _Auto:
    def __init__(self, front: Front, clock: Clock, pool: ThreadPoolExecutor) -> None:
        self._front, self._clock, self._pool = front, clock, pool
        self._periods = dict.fromkeys(front.case._states, _PERIODS[0])
        self._modes: dict[tuple[tuple[str, ...], int, bool], Modes] = {}
        self._nodes = 0
        self._completed: set[tuple[Siting, str, float]] = set()

    def solve(self, start: Siting | None) -> None:
        front, clock = self._front, self._clock
        singles = {LOSS: "the least loss", SHEDDING: "the least shedding"}
        singles = {each: stage for each, stage in singles.items() if front.states(each)}
        front.report("a first plan")
        if start is not None:
            self._complete(start, 1.0)
        for each in singles:
            if front.plan(front.weights) is None:
                self._search(each, 1.0, clock)
                self._complete(front.least(each)[1], 1.0)
        if math.inf in front.bounds.values():
            return
        singles = {each: s for each, s in singles.items() if self._counts(front.states(each)[0])}
        self._choose_periods()
        searches = {each: self._searcher(each) for each in singles}
        for k, (each, stage) in enumerate(singles.items()):
            front.report(stage)
            searches[each](
                front.gap,
                clock.within(clock.left_s * (0.6 if k else 0.7 if len(singles) > 1 else 1)),
            )
            self._complete(front.least(each)[1], front.gap / 4)
        if len(singles) > 1 and not front.proven and math.inf not in front.bounds.values():
            # Each optimum may be known only just well enough; only then are the two in conflict.
            front.report("both, more closely")
            for each, search in searches.items():
                search(front.gap / 2, clock.within(clock.left_s / 4), _CLOSER_SHARE * self._nodes)
                self._complete(front.least(each)[1], front.gap / 8)
        while not (front.proven or clock.expired or math.inf in front.bounds.values()):
            front.report("both together")
            # A better single optimum changes the weights, and calls for another search.
            if (per_mwh := front.per_mwh(front.weights)) in front.bounds and per_mwh not in singles:
                return
            self._search(per_mwh, 0.9 * front.gap, clock)
            self._complete(front.least(per_mwh)[1], front.gap / 8)
            if per_mwh in singles:
                return

    def _counts(self, state: str) -> bool:
        """A mode that is dispatched for nothing has no optimum to seek."""
        return self._front.case._one(Lossless)._tightens or bool(
            self._front.weights[state != NORMAL]
        )

    def _search(self, per_mwh: Weights, gap: float, clock: Clock) -> None:
        self._searcher(per_mwh)(gap, clock)

    def _searcher(self, per_mwh: Weights) -> Callable[..., None]:
        """A search over all sitings, which can be taken up again with a smaller gap."""
        front = self._front
        modes = self._merged(front.states(per_mwh))

        def leaf(values: Floats) -> float:
            return front.cost(front.try_modes(*modes.read(values)), per_mwh)

        tree = Tree(modes.lean(modes.costing(per_mwh)), *modes.branches, leaf, self._pool)

        def search(gap: float, clock: Clock, most_nodes: float = math.inf) -> None:
            before = tree.nodes
            reported_s, due = clock.elapsed_s, _FIRST_NODES + 2 * tree.nodes
            while not clock.expired and tree.step(clock, _enough(front.least(per_mwh)[0], gap)):
                if tree.nodes - before > most_nodes:
                    break
                # The proof takes far longer than the sites, which are no plan without every mode.
                if per_mwh == LOSS and gap < 1 and tree.nodes >= due:
                    due *= 3
                    self._complete(front.least(LOSS)[1], front.gap)
                if clock.elapsed_s > reported_s + _REPORT_S:
                    reported_s = clock.elapsed_s
                    front.tighten(per_mwh, tree.bound)
                    front.report()
            self._nodes += tree.nodes - before
            front.tighten(per_mwh, tree.bound)

        return search

    def _complete(self, siting: Siting | None, gap: float) -> None:
        """With the generators set, the modes are independent. Meshes are sought as trees with
        their loops closed, which is far quicker."""
        if siting is None:
            return
        front = self._front
        for state in front.case._states:
            if (siting, state, gap) in self._completed:
                continue
            self._completed.add((siting, state, gap))
            modes = self._merged([state], trees=True)
            problem = modes.fixing(modes.alone(state), siting, {})

            def leaf(values: Floats, modes: Modes = modes, state: str = state) -> float:
                own, arrangements = modes.read(values)
                bound = front.try_modes(own, arrangements)[state]
                if front.case._one(Switching)._meshed and state != NORMAL and bound < math.inf:
                    front.try_modes(own, {state: modes.with_loops(state, arrangements[state])})
                return bound

            tree = Tree(problem, *modes.branches, leaf, self._pool)
            while not front.clock.expired:
                known = front.found.get(siting, {}).get(state)
                spent = known and (
                    tree.nodes > _MOST_NODES or self._clock.expired or not self._counts(state)
                )
                if spent or not tree.step(
                    front.clock, _enough(known.cost_mwh if known else math.inf, gap)
                ):
                    break

    def _choose_periods(self) -> None:
        """The fewest that price the first plan to within the gap."""
        front = self._front
        if (plan := front.plan(front.weights)) is None:
            return
        for state in filter(self._counts, plan.operations):
            operation = plan.operations[state]
            for count in _PERIODS:
                self._periods[state] = count
                if count >= len(front.case.day.hours) or self._clock.expired:
                    break
                modes = self._merged([state])
                fixed = modes.fixing(
                    modes.alone(state), plan.siting, {state: operation.arrangement}
                )
                share = (
                    1.0 if state == NORMAL else 0.3
                )  # Shedding ties so often that leaves are dear.
                if -solve_convex(fixed, self._clock).objective >= _enough(
                    operation.cost_mwh, share * front.gap
                ):
                    break

    def _merged(self, states: Sequence[str], trees: bool = False) -> Modes:
        case, count = self._front.case, max(self._periods[state] for state in states)
        if (
            key := (tuple(states), count, trees and case._one(Switching)._meshed)
        ) not in self._modes:
            sizes_kw = {
                "load": case.load_scale * case.feeder.load_kw,
                "pv": sum(case._one(PvPlants).pv_kw.values()),
                "wind": sum(case._one(WindPlants).wind_kw.values()),
            }
            day = case.day._coarser(count, sizes_kw)
            self._modes[key] = Modes(self._front.search, states, day, key[2])
        return self._modes[key]


def _enough(cost: float, gap: float) -> float:
    """A bound that proves this cost to the gap."""
    if cost == math.inf:
        return cost
    return -math.inf if gap >= 1 else cost * (1 - gap) - 1e-7
