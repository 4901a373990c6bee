"""HiGHS, SCIP and GLPK behind one call. Nothing here knows about power systems."""

from rescore.solvers._clarabel import solve_convex as solve_convex
from rescore.solvers._clock import Clock as Clock
from rescore.solvers._cluster import Cluster as Cluster, connected as connected, cores as cores
from rescore.solvers._counting import solve_by_count as solve_by_count
from rescore.solvers._first_stage import FirstStage as FirstStage
from rescore.solvers._job import SolverError as SolverError, Unbounded as Unbounded
from rescore.solvers._lazy import solve_lazily as solve_lazily
from rescore.solvers._outcome import (
    Outcome,
    Progress,
    Status as Status,
    gap_in_pct as gap_in_pct,
    objective_digits as objective_digits,
    relative_gap as relative_gap,
    status_of as status_of,
)
from rescore.solvers._probing import differing as differing, forced_binaries as forced_binaries
from rescore.solvers._problem import Problem as Problem
from rescore.solvers._pyomo import (
    Compiled as Compiled,
    compile_model as compile_model,
    export_model,
    solve_model,
)
from rescore.solvers._recourse import (
    Equipment as Equipment,
    Recourse as Recourse,
    covers as covers,
    need_of as need_of,
)
from rescore.solvers._solver import (
    ANY_GAP as ANY_GAP,
    SOLVERS as SOLVERS,
    Solution as Solution,
    Solver as Solver,
)
from rescore.solvers._tiling import tiled as tiled
from rescore.solvers._tree import Tree as Tree
from rescore.solvers._two_stage import TwoStage as TwoStage

__all__ = ["Outcome", "Progress", "export_model", "solve_model"]
