"""From a pool of trees to a plan: whole trees in each period, whole units, and a dispatch."""

from collections.abc import Callable, Sequence

from rescore.methods.restoration._dispatch import FaultPlan, dispatch
from rescore.methods.restoration.trees._day import Day
from rescore.methods.restoration.trees._mix import Mix
from rescore.records import Flags, Floats
from rescore.solvers import Problem, Solution, Solver

_MOST_TRIES = 6
_PATIENCE_S, _BRIEF_S = 8.0, 2.0  # For any choice of trees, and for a wider margin.


def rounding(solver: Solver, day: Day, live: Flags, pool: Flags) -> FaultPlan | None:
    """With a wide margin, so that the limits not yet learned are likely to be kept."""

    def solve(_: Mix, problem: Problem) -> Floats | None:
        clock = (own := solver.within(_PATIENCE_S)).clock

        def hurry(now: Solution) -> None:
            if now.x is not None:
                clock.shorten(max(0.0, clock.elapsed_s + clock.left_s - _BRIEF_S))

        return own.solve(problem, gap=0.5, absolute_gap=0.01, watch=hurry).x

    return whole_plan(solver, day, live, pool, solve, _MOST_TRIES)


def whole_plan(
    solver: Solver,
    day: Day,
    live: Flags,
    pool: Flags,
    solve: Callable[[Mix, Problem], Floats | None],
    most_tries: int,
    counting: Sequence[str] = (),
) -> FaultPlan | None:
    """Each try that fails learns the limits that it broke."""
    trees, built, base = day.trees, day.built, day.serving(live, *counting)
    offered = pool[:, None] & ~(trees.buses @ ~live)
    for tries in range(most_tries):
        mix = Mix(day, base, offered & day.can_run, ["master", "carries"][: 1 + bool(counting)])
        if (x := solve(mix, mix.serving)) is None:
            break
        if day.learn(solver, *mix.offer.draws(x, each_period=False)) and not tries:
            continue
        taken = mix.offer.shares(x).round()
        decisions = built.vector(
            live=live,
            carries=trees.lines.T @ taken,
            master=trees.masters.T @ taken,
            sent=built.columns.read(x)["sent"].round(),
        )
        if plan := dispatch(solver.with_grace(), built, built.decided(day.whole, decisions)):
            return plan
        if not day.learn(solver, *mix.offer.draws(x, each_period=True)):
            break
    return None
