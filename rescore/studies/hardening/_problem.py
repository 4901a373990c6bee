"""Some states of the model, at some detail, as arrays."""

from collections.abc import Callable, Collection, Mapping

import numpy as np
from pyomo.common.gc_manager import PauseGC

from rescore._arrays import Floats
from rescore.blocks._upgrades import amounts, storm_outage
from rescore.case._base import NORMAL
from rescore.case._upgrades import Investments
from rescore.scenarios._set import Point
from rescore.solvers._problem import Problem
from rescore.studies._merging import Merging
from rescore.studies._reading import Columns, Values
from rescore.studies._structure import compile_states
from rescore.studies.hardening._case import HardeningCase
from rescore.studies.hardening._model import build

_BALANCES = ("active_balance", "reactive_balance")
_BY_BUS = ("voltage_drop", "substation_voltage", "units_at_one_bus")


class Merged:
    """A relaxation of the states in `merged`, and just those states where no point is merged."""

    def __init__(
        self,
        case: HardeningCase,
        merged: Mapping[str, Merging],
        *,
        paths: bool = False,
        checkpoint: Callable[[], None] = lambda: None,
    ) -> None:
        self.case, self.merged = case, dict(merged)
        with PauseGC():
            self.model = build(case, merged, paths=paths, checkpoint=checkpoint)
            self.compiled = compile_states(self.model)
        self.problem = self.compiled.problem
        self._columns: dict[str, Columns] = {}
        for name in set(merged) - {NORMAL}:
            state, columns = self.model.state[name], Columns(case, self.compiled)
            day = {(t,): state.period[t % len(state.period)] for t in range(len(case.day.hours))}
            for variable in ("live", "carries"):
                columns.add(variable, {t: each.component(variable) for t, each in day.items()})
            columns.add_trips(state.sent)
            self._columns[name] = columns

    def investments(self, x: Floats) -> Investments:
        model, padded = self.model, np.append(x, 0.0)
        hardened, dg_buses, ties, units = (
            {name: round(padded[self.compiled.position(each)]) for name, each in variable.items()}
            for variable in (model.hardened, model.bought, model.tie_built, model.stationed)
        )
        return self.case.investments or Investments(
            hardened=tuple(filter(hardened.get, hardened)),
            dg_buses=tuple(filter(dg_buses.get, dg_buses)),
            ties=tuple(filter(ties.get, ties)),
            mobile_units=units,
        )

    def moves(self, state: str, x: Floats) -> Values:
        """A storm's `live` and `carries` by period, and its `sent`."""
        return {} if state == NORMAL else self._columns[state].read(x.round())

    def costs_per_h(self, state: str, x: Floats) -> dict[Point, float]:
        points = self.model.state[state].point.items()
        rows = {group: self.compiled.linear(at.cost_per_h) for group, at in points}
        return {group: float(row @ x + constant) for group, (row, constant) in rows.items()}

    def buying(self, problem: Problem, investments: Investments) -> Problem:
        x = self.compiled.vector(amounts(self.model, self.case, investments))
        return problem.fixing(~np.isnan(x), x)

    def unrooted(self) -> Problem:
        """The same plans with fewer binaries: whole lines make each island's roots add to 1."""
        if self.case.radiality == "printed":
            return self.problem
        periods = [p for name in self._columns for p in self.model.state[name].period.values()]
        roots = (v for p in periods for variable in (p.feeds, p.master) for v in variable.values())
        return self.problem.continuous(self.compiled.columns(roots))

    def by_blocks(self, problem: Problem, storms: Collection[str]) -> Problem:
        """A relaxation in which these storms have no voltages, and one balance to a load block."""
        case, twins = self.case, []
        block_of: dict[int, dict[str, str]] = {}
        for fault in (fault for fault in case._faults if fault.name in storms):
            state, block = self.model.state[fault.name], storm_outage(case, fault).block
            block_of |= dict.fromkeys(map(id, [state, *state.point.values()]), block)
            depots, trips = {depot.name: depot for depot in case.depots}, set()
            for (depot, bus), units in state.sent.items():
                trip = depot, block[bus], case._arrival_h(depots[depot], bus)
                twins += [units] * (trip in trips)
                trips.add(trip)
        labels = np.arange(len(problem.group))
        sums: dict[tuple[int, str, str], int] = {}
        for row, constraint in enumerate(self.compiled.constraints):
            if (owner := id(constraint.parent_block())) in block_of:
                kind = constraint.parent_component().local_name
                if kind in _BALANCES:
                    key = owner, kind, block_of[owner][constraint.index()]
                    labels[row] = sums.setdefault(key, row)
                elif kind in _BY_BUS:
                    labels[row] = -1
        return problem.summing(labels).capping(self.compiled.columns(twins), 0)
