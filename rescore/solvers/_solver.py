"""The one call that solves a `Problem`."""

import atexit
import math
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from rescore.common import InputError, require_known, thread_pool
from rescore.records import Flags, Floats
from rescore.solvers._clock import Clock
from rescore.solvers._cluster import Cluster, cores
from rescore.solvers._cones import lifted, outer
from rescore.solvers._job import Job, Unbounded
from rescore.solvers._problem import TOLERANCE, Problem
from rescore.solvers._remote import run_remotely

_EXTRAS = {"gurobi": "gurobipy", "cplex": "cplex"}
SOLVERS = ("highs", "scip", "glpk", *(name for name in _EXTRAS if find_spec(_EXTRAS[name])))
"""Those that are installed."""
_POLL_S = 0.1
_GRACE_S = 1.0
_MOST_THREADS = 64
_PIECE_ROWS = 50_000
_PATIENCE_S, _EXIT_PATIENCE_S = 1.5, 10.0
_THREAD_NAME = "rescore solver"
_In = TypeVar("_In")
_Out = TypeVar("_Out")


@dataclass(frozen=True)
class Solution:
    """The best point found, if any, and a bound that no point exceeds."""

    x: Floats | None = None
    objective: float = math.nan
    bound: float = math.inf

    @property
    def infeasible(self) -> bool:
        return self.bound == -math.inf

    def within(self, gap: float, absolute_gap: float = TOLERANCE) -> bool:
        """Whether the point is proven to either gap."""
        allowed = max(absolute_gap, gap * abs(self.objective)) + 1e-9 * abs(self.objective)
        return self.bound - self.objective <= allowed + TOLERANCE


INFEASIBLE = Solution(bound=-math.inf)
ANY_GAP = 1e12
"""An absolute gap that the first solution meets."""


@dataclass(frozen=True)
class Solver:
    """A named solver that works until `clock` expires."""

    name: str
    clock: Clock
    one_of_many: bool = False
    threads: int | None = None
    """For solves side by side. By default, one for each core."""
    cluster: Cluster | None = None
    """Where the integer problems go that are `one_of_many`."""
    probing: bool = True
    most_nodes: float = math.inf

    def __post_init__(self) -> None:
        require_known("solver", [self.name], dict.fromkeys([*SOLVERS, *_EXTRAS]))
        if self.name not in SOLVERS:
            raise InputError(
                f"the solver {self.name} is not installed; add it with "
                f"`pip install {_EXTRAS[self.name]}`, and bring a licence for any but small cases"
            )

    @property
    def version(self) -> str:
        return str(self._backend.version())

    @property
    def _backend(self) -> ModuleType:
        return import_module(f"rescore.solvers._{self.name}")

    def within(self, seconds: float) -> "Solver":
        return replace(self, clock=self.clock.within(seconds))

    def branching(self, most_nodes: float) -> "Solver":
        """Each solve stops after so many nodes, with what it has found."""
        return replace(self, most_nodes=most_nodes)

    def sparing(self, share: float, most_s: float) -> "Solver":
        """For a search that must leave time to finish its plan: this share of it, up to a most."""
        left_s = self.clock.left_s
        return self.within(left_s - min(share * left_s, most_s))

    def with_grace(self, seconds: float = _GRACE_S) -> "Solver":
        """For the short solve that secures a plan, even just after a time-out or Ctrl-C."""
        clock = self.clock if self.clock.left_s > seconds else Clock(seconds)
        return replace(self, clock=clock, most_nodes=math.inf)

    def solve(
        self,
        problem: Problem,
        *,
        gap: float = 0.0,
        absolute_gap: float = TOLERANCE,
        start: Floats | None = None,
        watch: Callable[[Solution], None] | None = None,
    ) -> Solution:
        """Stop at either gap, or with the clock. An infeasible `start` is passed over.

        `watch` is called in this thread whenever the plan or the bound has improved.
        """
        if len(problem.cones) and self.name != "scip":
            return self._solve_outside(problem, start, watch, gap=gap, absolute_gap=absolute_gap)
        gaps = gap, absolute_gap
        best, refused = self._solve_once(problem, *gaps, start, watch)
        if refused is None or best.within(*gaps):
            return best
        # The solver's best point broke a row. Each part is solved apart, with a bound of its own.
        pending, bound = [(problem, refused, best.bound)], -math.inf
        while pending:
            whole, refused, its_bound = pending.pop()
            parts = [] if self.clock.expired else whole.split_against(refused)
            bound = bound if parts else max(bound, its_bound)
            for part in parts:
                found, refused = self._solve_once(part, *gaps, best.x, None)
                if found.x is not None and not found.objective <= best.objective:
                    best = found
                part_bound = min(its_bound, found.bound)
                if refused is None or replace(best, bound=part_bound).within(*gaps):
                    bound = max(bound, part_bound)
                else:
                    pending.append((part, refused, part_bound))
        return replace(best, bound=float(np.fmax(bound, best.objective)))

    def _solve_once(
        self,
        problem: Problem,
        gap: float,
        absolute_gap: float,
        start: Floats | None,
        watch: Callable[[Solution], None] | None,
    ) -> tuple[Solution, Floats | None]:
        """Also gives the solver's own best point, if that was refused."""
        integer = problem.integer
        problem = replace(
            problem,
            lower=np.where(integer, np.ceil(problem.lower - TOLERANCE), problem.lower),
            upper=np.where(integer, np.floor(problem.upper + TOLERANCE), problem.upper),
        )
        if (shrunk := problem.shrunk()) is None:
            return INFEASIBLE, None
        small, kept, settled = shrunk
        if not kept.any():
            return Solution(settled, small.offset, small.offset), None
        if len(pieces := _pieces(small)) > 1:
            return self._solve_apart(small, pieces, kept, settled), None
        job = Job(
            small, self.clock, gap, absolute_gap, self.one_of_many, self.probing, self.most_nodes
        )
        if start is not None and small.admits(start[kept]):
            job.offer(start[kept])

        def whole(found: Floats) -> Floats:
            x = settled.copy()
            x[kept] = found
            return x

        def snapshot() -> Solution:
            if (found := job.x) is None:
                return Solution(bound=job.bound)
            objective = small.value(found)
            # "Infeasible" with a start in hand: the start is feasible only within tolerances.
            return Solution(whole(found), objective, max(job.bound, objective))

        seen = None

        def report() -> None:
            nonlocal seen
            if watch and seen != (now := (id(job.x), job.bound)):
                seen = now
                watch(snapshot())

        try:
            self._attend(job, report)
        except Unbounded:
            # That is so only if some point keeps every row.
            if not small.gain.any():
                return INFEASIBLE, None
            if (some := self.solve(problem.maximizing(0 * problem.gain))).x is not None:
                raise
            return (INFEASIBLE if some.infeasible else Solution()), None
        refused = job.refused
        beaten = refused is None or small.value(refused) <= job.objective
        return snapshot(), None if refused is None or beaten else whole(refused)

    def _solve_apart(
        self, problem: Problem, pieces: list[Flags], kept: Flags, x: Floats
    ) -> Solution:
        """`problem` has the `kept` columns of `x`."""
        for columns in pieces:
            found = self.solve(problem.piece(columns))
            if found.x is None:
                return INFEASIBLE if found.infeasible else Solution()
            x[np.flatnonzero(kept)[columns]] = found.x
        return Solution(x, problem.value(x[kept]), problem.value(x[kept]))

    def _solve_outside(
        self,
        problem: Problem,
        start: Floats | None,
        watch: Callable[[Solution], None] | None,
        **gaps: float,
    ) -> Solution:
        """With tangent planes for cones. The bound holds, but the point may lie just outside."""

        def own(found: Solution) -> Solution:
            return found if found.x is None else replace(found, x=found.x[: len(problem.gain)])

        start = None if start is None else lifted(problem, start)
        return own(
            self.solve(
                outer(problem), start=start, watch=watch and (lambda now: watch(own(now))), **gaps
            )
        )

    def priced(self, problem: Problem) -> tuple[Floats, Floats] | None:
        """An optimum of a linear program, and by row the objective's gain as its limit rises."""
        count = len(problem.group)
        shrunk = replace(problem, group=np.arange(count)).shrunk()
        if shrunk is None or not len(shrunk[0].group):
            return None
        small, kept, x = shrunk
        job = Job(small, self.clock, 0.0, TOLERANCE, self.one_of_many, wants_duals=True)
        self._attend(job, lambda: None)
        if job.x is None or job.duals is None:
            return None
        x[kept] = job.x
        return x, np.bincount(small.group, job.duals, count).astype(float)

    def map(self, work: Callable[[_In], _Out], items: Iterable[_In]) -> list[_Out]:
        """Run independent solves side by side. The solvers release the GIL."""
        with thread_pool(self.workers) as pool:
            running = [pool.submit(work, item) for item in items]
            try:
                while wait(running, _POLL_S).not_done:
                    pass  # Waking up lets Python deliver Ctrl-C on every platform.
            except BaseException:
                self.clock.interrupt()
                raise
        return [future.result() for future in running]

    @property
    def workers(self) -> int:
        if self.name == "glpk":
            return 1
        return self.threads or (min(self.cluster.size, _MOST_THREADS) if self.cluster else cores())

    def _attend(self, job: Job, report: Callable[[], None]) -> None:
        """Run the job in a thread of its own, so that this one stays free for Ctrl-C."""
        outcome: Future[None] = Future()

        run = self._backend.run
        if self.cluster and job.one_of_many and job.problem.integer.any():
            run = partial(run_remotely, self.cluster, partial(_attend_on_worker, self.name))

        def work() -> None:
            try:
                outcome.set_result(None if job.must_stop else run(job))
            except BaseException as error:
                outcome.set_exception(error)

        # HiGHS cannot be stopped within its first LP. If it is slow to answer we take what it has
        # found and leave; it ends by itself at its next check or its time limit.
        thread = threading.Thread(target=work, name=_THREAD_NAME, daemon=True)
        thread.start()
        try:
            while wait([outcome], _POLL_S).not_done and not job.must_stop:
                report()
        finally:
            job.abandoned = True
            thread.join(_PATIENCE_S)
        if outcome.done():
            outcome.result()


def _pieces(problem: Problem) -> list[Flags]:
    """The columns of a large linear program, in groups that no row joins. Solved in turn, they
    take a fraction of the memory."""
    matrix = problem.matrix
    if matrix.shape[0] < 2 * _PIECE_ROWS or problem.integer.any() or len(problem.cones):
        return []
    first = matrix.indices[matrix.indptr[:-1]]
    pairs = np.repeat(first, np.diff(matrix.indptr)), matrix.indices
    joined = sparse.coo_array((np.ones(matrix.nnz, bool), pairs), (matrix.shape[1],) * 2)
    count, labels = csgraph.connected_components(joined, directed=False)
    rows = np.bincount(labels[first], minlength=count)
    group = ((rows.cumsum() - rows) // _PIECE_ROWS)[labels]
    return [group == each for each in np.unique(group)]


@atexit.register
def _await_abandoned_solves() -> None:
    """A solver that calls back into Python while it shuts down aborts the process."""
    clock = Clock(_EXIT_PATIENCE_S)
    with suppress(KeyboardInterrupt):
        for thread in threading.enumerate():
            if thread.name == _THREAD_NAME:
                thread.join(clock.left_s)


def _attend_on_worker(name: str, job: Job, ask: Callable[[], None]) -> None:
    Solver(name, job.clock)._attend(job, ask)
