"""The least generator that lets one microgrid send what is asked of it: (28)."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pyomo.core as pyo

from rescore.methods.sites._plan import Restoration, Sites
from rescore.model import BASE_KVA, Case, OperatingPoint, State
from rescore.records import Floats
from rescore.resources import Microgrids
from rescore.solvers import Clock, Problem, Solver, SolverError, compile_model

_LIMIT_S = 30.0
_READ = (
    "microgrid.p",
    "microgrid.generator",
    "microgrid.renewable",
    "storage.charge",
    "storage.discharge",
)


class Sizing:
    """Exports are in kW by period. Storage never gains by charging as it discharges, since what
    is not needed can be curtailed, so the problem is linear."""

    def __init__(self, case: Case, solver: Solver) -> None:
        model, grids, day = pyo.ConcreteModel(), case._one(Microgrids), case.day
        model.peak, model.point = pyo.Var(bounds=(0, None)), pyo.Block(day.points)
        state = State(
            case, "", None, day, model, SimpleNamespace(built={"site": 1}, peak=model.peak)
        )
        for key, at in model.point.items():
            state._points[key] = OperatingPoint(state, key[0], key[1], at, {})
            grids._add_balance(state._points[key])
        grids.link(state)
        model.objective = pyo.Objective(expr=model.peak)
        compiled = compile_model(model)
        self._case, self._solver, self._problem = case, solver, compiled.problem.continuous()
        self._peak, self._known = compiled.position(model.peak), dict[bytes, float]()
        variables = {
            n: [at.find_component(n)["site"] for at in model.point.values()] for n in _READ
        }
        variables["stored"] = list(model.stored.values())
        self._columns = {n: np.array(list(map(compiled.position, v))) for n, v in variables.items()}

    def peak_kw(self, export_kw: Floats) -> float:
        if (key := export_kw.round(6).tobytes()) not in self._known:
            self._known[key] = -BASE_KVA * self._solve(self._sending(export_kw))[1]
        return self._known[key]

    def peak_of(self, restoration: Restoration, sites: Sites) -> float:
        """One size serves every microgrid."""
        if restoration.stationary:
            return restoration.stationary[1]
        return max(self.peak_kw(restoration.export_kw(self._case, site)) for site in sites)

    def dispatch(self, export_kw: Floats, *, with_storage: bool = True) -> dict[str, Floats]:
        """In kW and kWh: the least fuel that keeps within the least peak."""
        problem, columns = self._sending(export_kw), self._columns
        if with_storage:
            problem = problem.capping(
                np.array([self._peak]), self.peak_kw(export_kw) / BASE_KVA + 1e-8
            )
        else:
            problem = problem.capping(np.append(*(columns[name] for name in _READ[-2:])), 0)
        gain = np.zeros(len(problem.gain))
        gain[columns["microgrid.generator"]] = -1
        gain[np.append(*(columns[name] for name in _READ[-2:]))] = -0.01
        x = self._solve(problem.maximizing(gain))[0]
        return {name: BASE_KVA * x[each] for name, each in columns.items()}

    def _sending(self, export_kw: Floats) -> Problem:
        x = np.zeros(len(self._problem.gain))
        x[self._columns["microgrid.p"]] = export_kw.clip(0) / BASE_KVA
        return self._problem.fixing(self._columns["microgrid.p"], x)

    def _solve(self, problem: Problem) -> tuple[Floats, float]:
        """It has a solution, and takes milliseconds, so it runs even after a time-out."""
        found = replace(self._solver, clock=Clock(_LIMIT_S)).solve(problem)
        if found.x is None:
            raise SolverError(f"{self._solver.name} found no dispatch for a microgrid")
        return found.x, found.objective
