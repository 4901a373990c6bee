"""Gurobi, through gurobipy. It is an extra."""

import math
from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB

from rescore.solvers._job import Job, SolverError, Unbounded, too_large

_STOPS = (GRB.OPTIMAL, GRB.TIME_LIMIT, GRB.INTERRUPTED)


def version() -> str:
    return ".".join(map(str, gurobipy.gurobi.version()))


def run(job: Job) -> None:
    try:
        # An environment serves one thread at a time, so each solve has its own.
        with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as model:
            _solve(job, model)
    except gurobipy.GurobiError as error:
        if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
            raise too_large("Gurobi", job) from None
        raise SolverError(f"Gurobi stopped with: {error.message}") from None


def _solve(job: Job, model: Any) -> None:
    problem, is_mip = job.problem, job.problem.integer.any()
    kinds = np.where(problem.integer, GRB.INTEGER, GRB.CONTINUOUS)
    x = model.addMVar(len(kinds), problem.lower, problem.upper, problem.gain, kinds)
    rows, senses, limits = problem.one_sided()
    constraints = model.addMConstr(problem.matrix[rows], x, senses, limits)
    model.ModelSense, model.ObjCon = GRB.MAXIMIZE, problem.offset
    options = {"MIPGap": job.gap, "MIPGapAbs": job.absolute_gap, "Threads": int(job.one_of_many)}
    for name, value in options.items():
        model.setParam(name, value)
    if job.x is not None:
        x.Start = job.x

    def poll(_: Any, where: int) -> None:
        if where == GRB.Callback.MIPSOL:
            job.offer(np.array(model.cbGetSolution(x)))
        elif where == GRB.Callback.MIP:
            job.tighten(model.cbGet(GRB.Callback.MIP_OBJBND))
            job.nodes = int(model.cbGet(GRB.Callback.MIP_NODCNT))
        if job.must_stop:
            model.terminate()

    for reducing in (1, 0):  # With its dual reductions, it cannot tell unbounded from infeasible.
        model.Params.DualReductions, model.Params.TimeLimit = reducing, min(job.clock.left_s, 1e20)
        model.optimize(poll)
        if model.Status != GRB.INF_OR_UNBD:
            break
    if model.Status == GRB.INFEASIBLE:
        job.bound = -math.inf
    elif model.Status in (GRB.UNBOUNDED, GRB.INF_OR_UNBD):
        raise Unbounded
    elif model.Status not in _STOPS:
        raise SolverError(f"Gurobi stopped with status {model.Status}")
    elif is_mip:
        if model.SolCount:
            job.offer(np.array(x.X))
        job.tighten(getattr(model, "ObjBound", math.inf))
    elif model.Status == GRB.OPTIMAL:
        if job.wants_duals:
            job.duals = np.bincount(rows, constraints.Pi, len(problem.group)).astype(float)
        job.settle(np.array(x.X))
