"""HiGHS, through highspy."""

import math
from typing import Any

import highspy
import numpy as np

from rescore.solvers._job import Job, SolverError, Unbounded

_Status = highspy.HighsModelStatus
_STOPS = (_Status.kOptimal, _Status.kTimeLimit, _Status.kInterrupt)
_FAILURES = (_Status.kUnknown, _Status.kSolveError, _Status.kNotset)
_PROBING = 1 << 15
# On small problems these searches cost more than the branching that they save.
_LEAN: dict[str, Any] = {
    "threads": 1,
    # Forcing rows and sparsification: in 1.16 they call some feasible recovery faults infeasible.
    "presolve_rule_off": 1 << 6 | 1 << 14,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_find_analytic_centre": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
}


def version() -> str:
    return str(highspy.Highs().version())


def run(job: Job) -> None:
    is_mip = job.problem.integer.any()
    highs = _load(job)
    _set(highs, mip_rel_gap=job.gap, mip_abs_gap=job.absolute_gap)
    if job.one_of_many:
        _set(highs, **_LEAN)
        if not job.probing:
            _set(highs, presolve_rule_off=_LEAN["presolve_rule_off"] | _PROBING)

    def poll(event: Any) -> None:
        if is_mip:
            job.tighten(event.data_out.mip_dual_bound)
            job.nodes = event.data_out.mip_node_count
        if job.must_stop:
            event.interrupt()

    if is_mip:
        highs.cbMipInterrupt += poll
        highs.cbMipImprovingSolution += lambda e: job.offer(np.array(e.data_out.mip_solution))
        if job.x is not None:
            highs.setSolution(len(job.x), np.arange(len(job.x), dtype=np.int32), job.x)
    elif not job.one_of_many:  # It takes the GIL at every pivot, and a small LP ends soon anyway.
        highs.cbSimplexInterrupt += poll

    status = _run(highs, job)
    # Presolve cannot tell unbounded from infeasible, and a bound must not rest on its word alone.
    unsure = is_mip and status == _Status.kInfeasible and highs.getInfo().mip_node_count <= 0
    if unsure or status in (_Status.kUnboundedOrInfeasible, *_FAILURES):
        _set(highs, presolve="off")
        highs.clearSolver()
        status = _run(highs, job)

    if status == _Status.kInfeasible:
        job.bound = -math.inf
    elif status in (_Status.kUnbounded, _Status.kUnboundedOrInfeasible):
        raise Unbounded
    elif status not in _STOPS:
        raise SolverError(f"HiGHS stopped with: {highs.modelStatusToString(status)}")
    elif is_mip:
        if highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible:
            job.offer(np.array(highs.getSolution().col_value))
        job.tighten(highs.getInfo().mip_dual_bound)
    elif status == _Status.kOptimal:
        if job.wants_duals:
            job.duals = np.array(highs.getSolution().row_dual)
        job.settle(np.array(highs.getSolution().col_value))


def _run(highs: Any, job: Job) -> Any:
    _set(highs, time_limit=job.clock.left_s)
    highs.run()
    return highs.getModelStatus()


def _load(job: Job) -> Any:
    problem, matrix = job.problem, job.problem.matrix
    highs = highspy.Highs()
    _set(highs, output_flag=False)
    status = highs.passModel(
        matrix.shape[1],
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMaximize),
        problem.offset,
        problem.gain,
        problem.lower,
        problem.upper,
        problem.row_lower,
        problem.row_upper,
        matrix.indptr,
        matrix.indices,
        matrix.data,
        problem.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model: a coefficient or bound is out of range")
    return highs


def _set(highs: Any, **options: Any) -> None:
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise SolverError(f"HiGHS refused the option {name} = {value}")
