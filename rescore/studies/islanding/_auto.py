"""The `auto` method: branch and bound on a few merged periods, with true cones."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from rescore._arrays import Floats
from rescore._overtime import thread_pool
from rescore.case._base import NORMAL
from rescore.solvers._clarabel import solve_convex
from rescore.solvers._clock import Clock
from rescore.solvers._tree import Tree
from rescore.studies.islanding._problem import Modes, Siting
from rescore.studies.islanding._run import LOSS, SHEDDING, Run, Weights

_PERIODS = (3, 4, 6, 8, 12, 24)
_REPORT_S = 1.0
_FIRST_NODES = 100  # Before the best sites so far are made a plan.
_MOST_NODES = 300  # To improve one mode of a siting. That supplies plans, and never a bound.


def solve_auto(run: Run, clock: Clock, start: Siting | None) -> None:
    with thread_pool(2) as pool:
        _Auto(run, clock, pool).solve(start)


class _Auto:
    def __init__(self, run: Run, clock: Clock, pool: ThreadPoolExecutor) -> None:
        self._run, self._clock, self._pool = run, clock, pool
        self._periods = dict.fromkeys(run.case._states, _PERIODS[0])
        self._modes: dict[tuple[tuple[str, ...], int, bool], Modes] = {}
        self._completed: set[tuple[Siting, str, float]] = set()

    def solve(self, start: Siting | None) -> None:
        run, clock = self._run, self._clock
        singles = {LOSS: "the least loss", SHEDDING: "the least shedding"}
        singles = {each: stage for each, stage in singles.items() if run.states(each)}
        run.report("a first plan")
        if start is not None:
            self._complete(start, 1.0)
        for each in singles:
            if run.plan(run.weights) is None:
                self._search(each, 1.0, clock)
                self._complete(run.least(each)[1], 1.0)
        if math.inf in run.bounds.values():
            return
        singles = {each: s for each, s in singles.items() if self._counts(run.states(each)[0])}
        self._choose_periods()
        searches = {each: self._searcher(each) for each in singles}
        for k, (each, stage) in enumerate(singles.items()):
            run.report(stage)
            searches[each](
                run.gap, clock.within(clock.left_s * (0.6 if k else 0.7 if len(singles) > 1 else 1))
            )
            self._complete(run.least(each)[1], run.gap / 4)
        if len(singles) > 1 and not run.proven and math.inf not in run.bounds.values():
            # Each optimum may be known only just well enough; only then are the two in conflict.
            run.report("both, more closely")
            for each, search in searches.items():
                search(run.gap / 2, clock.within(min(clock.left_s / 4, run.clock.elapsed_s / 2)))
                self._complete(run.least(each)[1], run.gap / 8)
        while not (run.proven or clock.expired or math.inf in run.bounds.values()):
            run.report("both together")
            # A better single optimum changes the weights, and calls for another search.
            if (per_mwh := run.per_mwh(run.weights)) in run.bounds and per_mwh not in singles:
                return
            self._search(per_mwh, 0.9 * run.gap, clock)
            self._complete(run.least(per_mwh)[1], run.gap / 8)
            if per_mwh in singles:
                return

    def _counts(self, state: str) -> bool:
        """A mode that is dispatched for nothing has no optimum to seek."""
        return self._run.case.tighten_cones or bool(self._run.weights[state != NORMAL])

    def _search(self, per_mwh: Weights, gap: float, clock: Clock) -> None:
        self._searcher(per_mwh)(gap, clock)

    def _searcher(self, per_mwh: Weights) -> Callable[[float, Clock], None]:
        """A search over all sitings, which can be taken up again with a smaller gap."""
        run = self._run
        modes = self._merged(run.states(per_mwh))

        def leaf(values: Floats) -> float:
            return run.cost(run.try_modes(*modes.read(values)), per_mwh)

        tree = Tree(modes.lean(modes.costing(per_mwh)), *modes.branches, leaf, self._pool)

        def search(gap: float, clock: Clock) -> None:
            reported_s, due = clock.elapsed_s, _FIRST_NODES + 2 * tree.nodes
            while not clock.expired and tree.step(clock, _enough(run.least(per_mwh)[0], gap)):
                # The proof takes far longer than the sites, which are no plan without every mode.
                if per_mwh == LOSS and gap < 1 and tree.nodes >= due:
                    due *= 3
                    self._complete(run.least(LOSS)[1], run.gap)
                if clock.elapsed_s > reported_s + _REPORT_S:
                    reported_s = clock.elapsed_s
                    run.tighten(per_mwh, tree.bound)
                    run.report()
            run.tighten(per_mwh, tree.bound)

        return search

    def _complete(self, siting: Siting | None, gap: float) -> None:
        """With the generators set, the modes are independent. Meshes are sought as trees with
        their loops closed, which is far quicker."""
        if siting is None:
            return
        run = self._run
        for state in run.case._states:
            if (siting, state, gap) in self._completed:
                continue
            self._completed.add((siting, state, gap))
            modes = self._merged([state], trees=True)
            problem = modes.fixing(modes.alone(state), siting, {})

            def leaf(values: Floats, modes: Modes = modes, state: str = state) -> float:
                own, arrangements = modes.read(values)
                bound = run.try_modes(own, arrangements)[state]
                if run.case.meshed and state != NORMAL and bound < math.inf:
                    run.try_modes(own, {state: modes.with_loops(state, arrangements[state])})
                return bound

            tree = Tree(problem, *modes.branches, leaf, self._pool)
            while not run.clock.expired:
                known = run.found.get(siting, {}).get(state)
                spent = known and (
                    tree.nodes > _MOST_NODES or self._clock.expired or not self._counts(state)
                )
                if spent or not tree.step(
                    run.clock, _enough(known.cost_mwh if known else math.inf, gap)
                ):
                    break

    def _choose_periods(self) -> None:
        """The fewest that price the first plan to within the gap."""
        run = self._run
        if (plan := run.plan(run.weights)) is None:
            return
        for state in filter(self._counts, plan.operations):
            operation = plan.operations[state]
            for count in _PERIODS:
                self._periods[state] = count
                if count >= len(run.case.day.hours) or self._clock.expired:
                    break
                modes = self._merged([state])
                fixed = modes.fixing(
                    modes.alone(state), plan.siting, {state: operation.arrangement}
                )
                share = (
                    1.0 if state == NORMAL else 0.3
                )  # Shedding ties so often that leaves are dear.
                if -solve_convex(fixed, self._clock).objective >= _enough(
                    operation.cost_mwh, share * run.gap
                ):
                    break

    def _merged(self, states: Sequence[str], trees: bool = False) -> Modes:
        case, count = self._run.case, max(self._periods[state] for state in states)
        if (key := (tuple(states), count, trees and case.meshed)) not in self._modes:
            sizes_kw = {
                "load": case.load_scale * case.feeder.load_kw,
                "pv": sum(case.pv_kw.values()),
                "wind": sum(case.wind_kw.values()),
            }
            day = case.day._coarser(count, sizes_kw)
            self._modes[key] = Modes(case.replace(meshed=False) if key[2] else case, states, day)
        return self._modes[key]


def _enough(cost: float, gap: float) -> float:
    """A bound that proves this cost to the gap."""
    if cost == math.inf:
        return cost
    return -math.inf if gap >= 1 else cost * (1 - gap) - 1e-7
