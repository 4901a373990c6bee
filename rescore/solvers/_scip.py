"""SCIP, through PySCIPOpt."""

import math
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMSETTING

from rescore.solvers._job import GROSS_BREACH, Job, SolverError, Unbounded

_STOPS = ("optimal", "timelimit", "userinterrupt")
_HEARTBEATS = (SCIP_EVENTTYPE.PRESOLVEROUND, SCIP_EVENTTYPE.LPSOLVED, SCIP_EVENTTYPE.NODESOLVED)


def version() -> str:
    scip = pyscipopt.Model()
    return f"{scip.getMajorVersion()}.{scip.getMinorVersion()}.{scip.getTechVersion()}"


def run(job: Job) -> None:
    # Presolve may write a short line's flow as its voltage drop over its tiny impedance, and the
    # tolerance on that voltage is then many kW.
    if not _attempt(job, aggregating=not job.wants_duals):
        _attempt(job, aggregating=False)


def _attempt(job: Job, aggregating: bool) -> bool:
    """False if aggregating gave a point that the problem does not admit. That one is not kept."""
    scip, variables, rows = _load(job)
    if job.must_stop:
        return True
    sound = True
    scip.setParams(
        {
            "limits/time": min(job.clock.left_s, 1e20),
            "misc/catchctrlc": False,
            "presolving/donotaggr": not aggregating,
            "presolving/donotmultaggr": not aggregating,
        }
    )
    if job.one_of_many:
        scip.setSeparating(SCIP_PARAMSETTING.FAST)
    if job.wants_duals:  # They are the rows' own only if the LP is solved as it was given.
        scip.setPresolve(SCIP_PARAMSETTING.OFF)
        scip.setHeuristics(SCIP_PARAMSETTING.OFF)
        scip.disablePropagation()
    if job.x is not None:
        start = scip.createSol()
        for variable, value in zip(variables, job.x, strict=True):
            scip.setSolVal(start, variable, value)
        scip.addSol(start)

    def take_plan(*_: Any) -> None:
        nonlocal sound
        best = scip.getBestSol()
        x = np.array([scip.getSolVal(best, variable) for variable in variables])
        if sound := sound and (not aggregating or job.problem.admits(x, GROSS_BREACH)):
            job.offer(x)

    def poll(*_: Any) -> None:
        if sound and scip.getStage() == pyscipopt.SCIP_STAGE.SOLVING:
            job.tighten(scip.getDualbound())
            job.nodes = scip.getNTotalNodes()
        if job.must_stop or not sound:
            scip.interruptSolve()

    if not job.wants_duals:  # With a plan in hand, the job would end before they are read.
        scip.attachEventHandlerCallback(take_plan, [SCIP_EVENTTYPE.BESTSOLFOUND])
    scip.attachEventHandlerCallback(poll, _HEARTBEATS)
    scip.optimizeNogil()

    status = scip.getStatus()
    if status in _STOPS:
        if job.wants_duals and status == "optimal":
            job.duals = -np.array([scip.getDualsolLinear(row) for row in rows])  # It minimizes.
        if scip.getNSols():
            take_plan()
        if sound:
            job.tighten(scip.getDualbound())
    scip.freeProb()  # The event handlers would keep it alive until the next garbage collection.
    if status == "infeasible":
        job.bound = -math.inf
    elif status not in _STOPS:
        unbounded = status in ("unbounded", "inforunbd")
        raise Unbounded if unbounded else SolverError(f"SCIP stopped with: {status}")
    return sound


def _load(job: Job) -> tuple[Any, list[Any], list[Any]]:
    problem, matrix = job.problem, job.problem.matrix
    scip = pyscipopt.Model()
    scip.hideOutput()
    variables = [
        scip.addVar(vtype="I" if integer else "C", lb=_finite(low), ub=_finite(high), obj=gain)
        for integer, low, high, gain in zip(
            problem.integer, problem.lower, problem.upper, problem.gain, strict=True
        )
    ]
    scip.setMaximize()
    scip.addObjoffset(problem.offset)
    terms = [pyscipopt.scip.Term(variable) for variable in variables]
    # A row with one term would become a bound, and lose its dual.
    spare = {pyscipopt.scip.Term(scip.addVar(ub=0)): 1.0} if job.wants_duals else {}
    rows = []
    for row, (low, high) in enumerate(zip(problem.row_lower, problem.row_upper, strict=True)):
        if job.must_stop:
            break
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        entries = zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True)
        body = pyscipopt.Expr({terms[column]: value for column, value in entries} | spare)
        rows.append(scip.addCons(pyscipopt.ExprCons(body, lhs=_finite(low), rhs=_finite(high))))
    for a, b, c, d in problem.cones.tolist():
        scip.addCons(variables[a] ** 2 + variables[b] ** 2 <= variables[c] * variables[d])
    return scip, variables, rows


def _finite(bound: float) -> float | None:
    return float(bound) if math.isfinite(bound) else None
