"""CPLEX, through its own Python package. It is an extra."""

import math
from typing import Any

import cplex
import numpy as np
from cplex.callbacks import Context
from cplex.exceptions import CplexError, error_codes

from rescore.solvers._job import Job, SolverError, Unbounded, too_large

_SENSES = {"=": "E", "<": "L", ">": "G"}
_OPTIMAL = ("optimal", "MIP_optimal", "optimal_tolerance")
_STOPS = ("abort_time_limit", "abort_user", "MIP_time_limit_", "MIP_abort_", *_OPTIMAL)


def version() -> str:
    with cplex.Cplex() as model:
        return str(model.get_version())


def run(job: Job) -> None:
    try:
        with cplex.Cplex() as model:
            _solve(job, model, _load(job, model))
    except CplexError as error:
        if error_codes.CPXERR_RESTRICTED_VERSION in error.args:
            raise too_large("CPLEX", job) from None
        raise SolverError(f"CPLEX stopped with: {error}") from None


class _Poll:
    def __init__(self, job: Job) -> None:
        self._job = job

    def invoke(self, context: Any) -> None:
        job, info = self._job, context.info
        if context.get_int_info(info.feasible) and not (
            context.get_incumbent_objective() <= job.objective
        ):
            job.offer(np.array(context.get_incumbent()))
        job.tighten(context.get_double_info(info.best_bound))
        job.nodes = context.get_long_info(info.node_count)
        if job.must_stop:
            context.abort()


def _load(job: Job, model: Any) -> Any:
    """Gives the problem's row of each of the model's."""
    problem = job.problem
    for stream in ("log", "error", "warning", "results"):
        getattr(model, f"set_{stream}_stream")(None)
    lower, upper = (
        each.clip(-cplex.infinity, cplex.infinity) for each in (problem.lower, problem.upper)
    )
    kinds = "".join(np.where(problem.integer, "I", "C")) if problem.integer.any() else ""
    model.variables.add(problem.gain.tolist(), lower.tolist(), upper.tolist(), kinds)
    rows, senses, limits = problem.one_sided()
    matrix = problem.matrix[rows]
    parts = (np.split(each, matrix.indptr[1:-1]) for each in (matrix.indices, matrix.data))
    terms = [[columns.tolist(), factors.tolist()] for columns, factors in zip(*parts, strict=True)]
    if len(rows):
        model.linear_constraints.add(
            terms, "".join(map(_SENSES.__getitem__, senses)), limits.tolist()
        )
    model.objective.set_sense(model.objective.sense.maximize)
    model.objective.set_offset(float(problem.offset))
    return rows


def _solve(job: Job, model: Any, rows: Any) -> None:
    is_mip, options, solution = job.problem.integer.any(), model.parameters, model.solution
    options.threads.set(int(job.one_of_many))
    if is_mip:
        options.mip.tolerances.mipgap.set(min(1.0, job.gap))
        options.mip.tolerances.absmipgap.set(job.absolute_gap)
        model.set_callback(_Poll(job), Context.id.global_progress)
        if job.x is not None:
            start = [list(range(len(job.x))), job.x.tolist()]
            model.MIP_starts.add(start, model.MIP_starts.effort_level.check_feasibility)
    for presolving in (1, 0):  # Presolve cannot tell unbounded from infeasible.
        options.preprocessing.presolve.set(presolving)
        options.timelimit.set(min(job.clock.left_s, 1e20))
        model.solve()
        if "infeasible_or_unbounded" not in (status := solution.status[solution.get_status()]):
            break
    if status in ("infeasible", "MIP_infeasible"):
        job.bound = -math.inf
    elif "unbounded" in status:
        raise Unbounded
    elif not status.startswith(_STOPS):
        raise SolverError(f"CPLEX stopped with: {solution.get_status_string()}")
    elif is_mip:
        if solution.is_primal_feasible():
            job.offer(np.array(solution.get_values()))
        job.tighten(solution.MIP.get_best_objective())
    elif status == "optimal":
        if job.wants_duals:
            duals = solution.get_dual_values()
            job.duals = np.bincount(rows, duals, len(job.problem.group)).astype(float)
        job.settle(np.array(solution.get_values()))
