"""The least generator that lets one microgrid send what is asked of it: (28)."""

from dataclasses import replace

import numpy as np
import pyomo.core as pyo

from rescore._arrays import Floats
from rescore.blocks._microgrid import add_microgrids
from rescore.blocks._storage import add_state_of_charge
from rescore.blocks._supply import BASE_KVA
from rescore.solvers._clock import Clock
from rescore.solvers._job import SolverError
from rescore.solvers._problem import Problem
from rescore.solvers._pyomo import compile_model
from rescore.solvers._solver import Solver
from rescore.studies.siting._case import SitingCase
from rescore.studies.siting._plan import Restoration, Sites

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

    def __init__(self, case: SitingCase, solver: Solver) -> None:
        model, built, day = pyo.ConcreteModel(), {"site": 1}, case.day
        model.peak, model.point = pyo.Var(bounds=(0, None)), pyo.Block(day.points)
        for (t, _), at in model.point.items():
            add_microgrids(at, case, t, built, model.peak)
        add_state_of_charge(model, day, case._battery, [built] * len(day.hours))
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
