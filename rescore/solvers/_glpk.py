"""GLPK, through swiglpk.

swiglpk holds the GIL and cannot take a callback. So the long calls go through ctypes to the
library that swiglpk has loaded, which brings live bounds, a start and Ctrl-C.
"""

import ctypes
import math
import threading
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import swiglpk as glp

from rescore.records import Floats
from rescore.solvers._job import Job, SolverError, Unbounded
from rescore.solvers._problem import Problem

_ONE_AT_A_TIME = threading.Lock()  # Some builds of GLPK keep their state in a global.
_SLICE_S = 0.5  # The simplex method has no callback, so it runs in slices.
_Callback = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)


class _SearchOptions(ctypes.Structure):
    """The head of glpk.h's `glp_iocp`, as far as its callback."""

    _fields_ = (
        *((name, ctypes.c_int) for name in ("msg_lev", "br_tech", "bt_tech")),
        *((name, ctypes.c_double) for name in ("tol_int", "tol_obj")),
        *((name, ctypes.c_int) for name in ("tm_lim", "out_frq", "out_dly")),
        ("cb_func", _Callback),
    )


def version() -> str:
    return str(glp.glp_version())


def run(job: Job) -> None:
    with _ONE_AT_A_TIME:
        if job.must_stop:
            return
        glp.glp_term_out(glp.GLP_OFF)
        lp = glp.glp_create_prob()
        try:
            _load(lp, job.problem)
            if _solve_relaxation(lp, job) and job.problem.integer.any():
                _search(lp, job)
        finally:
            glp.glp_delete_prob(lp)


def _solve_relaxation(lp: Any, job: Job) -> bool:
    options = glp.glp_smcp()
    glp.glp_init_smcp(options)
    glp.glp_scale_prob(lp, glp.GLP_SF_EQ | glp.GLP_SF_2N)
    glp.glp_adv_basis(lp, 0)
    code, restarts = glp.GLP_ETMLIM, 2
    while code == glp.GLP_ETMLIM or (code and restarts):
        if job.must_stop:
            return False
        if code != glp.GLP_ETMLIM:  # A singular basis: begin again by the other method.
            restarts -= 1
            options.meth = glp.GLP_DUALP if restarts else glp.GLP_PRIMAL
            glp.glp_std_basis(lp)
        options.tm_lim = _milliseconds(min(_SLICE_S, job.clock.left_s))
        code = _library().glp_simplex(int(lp), int(options.this))
    status = glp.glp_get_status(lp)
    if code == 0 and status == glp.GLP_NOFEAS:
        job.bound = -math.inf
        return False
    if code or status != glp.GLP_OPT:
        raise Unbounded if status == glp.GLP_UNBND else SolverError(_failure(code))
    if job.problem.integer.any():
        job.tighten(glp.glp_get_obj_val(lp))
    else:
        if job.wants_duals:
            rows = range(1, len(job.problem.row_lower) + 1)
            job.duals = np.array([glp.glp_get_row_dual(lp, row) for row in rows])
        job.settle(_values(glp.glp_get_col_prim, lp))
    return True


def _search(lp: Any, job: Job) -> None:
    library, starts = _library(), [] if job.x is None else [np.append(0.0, job.x)]

    def take_plan() -> None:
        if glp.glp_mip_status(lp) in (glp.GLP_FEAS, glp.GLP_OPT):
            job.offer(_values(glp.glp_mip_col_val, lp))

    def poll(tree: int, _: int) -> None:
        reason = library.glp_ios_reason(tree)
        if reason == glp.GLP_IHEUR and starts:
            start = starts.pop()
            library.glp_ios_heur_sol(tree, start.ctypes.data)
        elif reason == glp.GLP_IBINGO:
            take_plan()
        elif reason == glp.GLP_ISELECT:
            job.nodes += 1
            open_bound = library.glp_ios_node_bound(tree, library.glp_ios_best_node(tree))
            job.tighten(float(np.fmax(open_bound, job.objective)))
        if job.must_stop:
            library.glp_ios_terminate(tree)

    options, callback = glp.glp_iocp(), _Callback(poll)
    glp.glp_init_iocp(options)
    options.tm_lim = _milliseconds(job.clock.left_s)
    options.tol_int = 1e-7
    options.br_tech = glp.GLP_BR_PCH
    _SearchOptions.from_address(int(options.this)).cb_func = callback
    code = library.glp_intopt(int(lp), int(options.this))
    take_plan()
    if code == 0 and job.x is None and job.refused is None:
        job.bound = -math.inf
    elif code == 0:
        job.tighten(glp.glp_mip_obj_val(lp) if job.x is None else job.objective)
    elif code not in (glp.GLP_ESTOP, glp.GLP_ETMLIM):
        raise SolverError(_failure(code))


def _load(lp: Any, problem: Problem) -> None:
    """GLPK aborts the process on a zero count or on crossed bounds, so neither may reach it."""
    row_count, column_count = problem.matrix.shape
    glp.glp_set_obj_dir(lp, glp.GLP_MAX)
    glp.glp_set_obj_coef(lp, 0, problem.offset)
    glp.glp_add_cols(lp, column_count)
    for j in range(column_count):
        low, high = problem.lower[j], problem.upper[j]
        if problem.integer[j]:
            glp.glp_set_col_kind(lp, j + 1, glp.GLP_IV)
        glp.glp_set_col_bnds(lp, j + 1, *_bounds(low, high))
        glp.glp_set_obj_coef(lp, j + 1, float(problem.gain[j]))
    if row_count:
        glp.glp_add_rows(lp, row_count)
    for i in range(row_count):
        glp.glp_set_row_bnds(lp, i + 1, *_bounds(problem.row_lower[i], problem.row_upper[i]))
    entries = problem.matrix.tocoo()
    # GLPK counts from 1, and skips the first element of each array.
    rows, columns = (np.append(0, index + 1).astype(np.intc) for index in entries.coords)
    arrays = rows, columns, np.append(0.0, entries.data)
    _library().glp_load_matrix(int(lp), entries.nnz, *(array.ctypes.data for array in arrays))


def _bounds(low: float, high: float) -> tuple[int, float, float]:
    if low >= high:
        return glp.GLP_FX, float(low), float(low)
    kinds = [[glp.GLP_FR, glp.GLP_UP], [glp.GLP_LO, glp.GLP_DB]]
    return kinds[math.isfinite(low)][math.isfinite(high)], float(low), float(high)


def _values(getter: Any, lp: Any) -> Floats:
    return np.array([getter(lp, j + 1) for j in range(glp.glp_get_num_cols(lp))])


def _milliseconds(seconds: float) -> int:
    return math.ceil(min(1e3 * seconds, 2e9))


def _failure(code: int) -> str:
    return f"GLPK stopped with error {code}, a numerical failure; try HiGHS or SCIP"


@cache
def _library() -> ctypes.CDLL:
    extension = Path(glp._swiglpk.__file__)
    # On Windows a module does not pass on the symbols of the library that it links to.
    for path in [extension, *extension.parent.parent.glob("swiglpk*/**/*glpk*.dll")]:
        library = ctypes.CDLL(str(path))
        if hasattr(library, "glp_intopt"):
            break
    else:
        raise SolverError("this build of swiglpk hides GLPK's own functions; use HiGHS or SCIP")
    pointer = ctypes.c_void_p
    for name in ("simplex", "intopt", "ios_heur_sol"):
        getattr(library, f"glp_{name}").argtypes = (pointer, pointer)
    for name in ("reason", "best_node", "terminate"):
        getattr(library, f"glp_ios_{name}").argtypes = (pointer,)
    library.glp_load_matrix.argtypes = (pointer, ctypes.c_int, pointer, pointer, pointer)
    library.glp_ios_node_bound.argtypes = (pointer, ctypes.c_int)
    library.glp_ios_node_bound.restype = ctypes.c_double
    return library
