"""Some states of the model, at some detail, as arrays."""

from collections.abc import Collection, Mapping

import numpy as np
from pyomo.common.gc_manager import PauseGC

from rescore.methods._purchases import purchase_variables
from rescore.methods._search import Search
from rescore.methods.aggregation._merging import Merging
from rescore.methods.aggregation._paths import add_supply_paths
from rescore.model import NORMAL, Columns, Switching, Values, add_states, compile_states
from rescore.records import Floats
from rescore.resources import MobileGenerators, PricedMobileGenerators
from rescore.scenarios import Point
from rescore.solvers import Equipment, Problem

_BALANCES = ("active_balance", "reactive_balance")
_BY_BUS = ("voltage_drop", "substation_voltage", "units_at_one_bus")


class Merged:
    """A relaxation of the states in `merged`, and just those states where no point is merged."""

    def __init__(
        self, search: Search, merged: Mapping[str, Merging], *, paths: bool = False
    ) -> None:
        self.case, self.merged = search.case, dict(merged)
        with PauseGC():
            days = {name: each.as_day() for name, each in merged.items()}
            self.model = add_states(search.first_stage(), self.case, days)
            storms = {n: each._state for n, each in self.model.state.items() if n != NORMAL}
            for state in storms.values() if paths else ():
                add_supply_paths(state)
            self.compiled = compile_states(self.model)
        self.problem = self.compiled.problem
        self._columns = {
            name: Columns.of_state(self.compiled, state, ("live", "carries", "sent"))
            for name, state in storms.items()
        }
        purchases = purchase_variables(self.case, self.model).values()
        self._bought = np.array(list(map(self.compiled.position, purchases)), np.intp)

    def equipment(self, x: Floats) -> Equipment:
        return tuple(x[self._bought].round().astype(int).tolist())

    def moves(self, state: str, x: Floats) -> Values:
        """A storm's `live` and `carries` by period, and its `sent`."""
        if state == NORMAL:
            return {}
        moves = self._columns[state].read(x.round())
        # `by_blocks` sends all of a block's units to one bus, which may have no room for them.
        room = self.case._one(PricedMobileGenerators).max_units_per_bus
        moves["sent"] = np.diff(moves["sent"].cumsum(axis=0).clip(max=room), axis=0, prepend=0)
        return moves

    def costs_per_h(self, state: str, x: Floats) -> dict[Point, float]:
        points = self.model.state[state].point.items()
        rows = {group: self.compiled.linear(at.cost_per_h) for group, at in points}
        return {group: float(row @ x + constant) for group, (row, constant) in rows.items()}

    def cost(self, state: str, x: Floats) -> float:
        row, constant = self.compiled.linear(self.model.state[state].cost)
        return float(row @ x + constant)

    def buying(self, problem: Problem, equipment: Equipment) -> Problem:
        x = np.zeros(len(problem.gain))
        x[self._bought] = equipment
        return problem.fixing(self._bought, x)

    def unrooted(self) -> Problem:
        """The same plans with fewer binaries: whole lines make each island's roots add to 1."""
        if self.case._one(Switching).radiality == "printed":
            return self.problem
        periods = [p for name in self._columns for p in self.model.state[name].period.values()]
        roots = (v for p in periods for variable in (p.feeds, p.master) for v in variable.values())
        return self.problem.continuous(self.compiled.columns(roots))

    def by_blocks(self, problem: Problem, storms: Collection[str]) -> Problem:
        """A relaxation in which these storms have no voltages, and one balance to a load block."""
        arrival_h, twins = self.case._one(MobileGenerators)._routes, []
        block_of: dict[int, dict[str, str]] = {}
        for state in (self.model.state[name] for name in storms):
            block, trips = state._state._topologies[0].outage.block, set()
            block_of |= dict.fromkeys(map(id, [state, *state.point.values()]), block)
            for (depot, bus), units in state.sent.items():
                trip = depot, block[bus], arrival_h[depot, bus]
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
