"""The same loads served with fewer operations, or with as many and fewer trips."""

from contextlib import suppress

import numpy as np

from rescore.methods.restoration._dispatch import FaultPlan
from rescore.methods.restoration._rows import COUNTING
from rescore.methods.restoration.trees._day import Day
from rescore.methods.restoration.trees._limits import Stuck
from rescore.methods.restoration.trees._mix import Mix
from rescore.methods.restoration.trees._rounding import whole_plan
from rescore.records import Flags, Floats
from rescore.solvers import Problem, Solver

_MOST_S, _SOLVE_S = 20.0, 4.0
_MOST_TRIES = 40  # The fewest operations lie at the trees' limits, of which few are known.


def simplifying(solver: Solver, day: Day, plan: FaultPlan, pool: Flags) -> FaultPlan:
    """Among the plan's own trees, which is quick, and then with the pool as well."""
    solver, own = solver.within(_MOST_S), _trees_of(day, plan)
    with suppress(Stuck):
        plan = _simpler(solver, day, plan, own)
        if (pool & ~own).any():
            plan = _simpler(solver, day, plan, own | pool)
    return plan


def _simpler(solver: Solver, day: Day, plan: FaultPlan, pool: Flags) -> FaultPlan:
    effort, live = day.built.effort, plan.values["live"] > 0.5
    most = float(effort @ plan.x) - 0.5

    def solve(_: Mix, problem: Problem) -> Floats | None:
        row = np.pad(effort, (0, len(problem.gain) - len(effort)))
        problem = problem.maximizing(-row).requiring(row, at_most=most)
        return solver.within(_SOLVE_S).solve(problem, gap=0.1, absolute_gap=0.5).x

    found = whole_plan(solver, day, live, pool, solve, _MOST_TRIES, COUNTING)
    return found if found and effort @ found.x < most else plan


def _trees_of(day: Day, plan: FaultPlan) -> Flags:
    trees, feeder = day.trees, day.built.case.feeder
    carries, leads = (plan.values[name] > 0.5 for name in ("carries", "master"))
    ends = np.array([[bus in line.ends for line in feeder.lines] for bus in feeder._bus])
    around = (trees.buses @ ends) & ~trees.lines
    differs = trees.lines @ ~carries | around @ carries | trees.masters @ ~leads
    return np.asarray(~differs.all(axis=1))
