"""From a solver's columns to the cube, for every study that has a branch flow.

A state's columns are looked up once, so that its Pyomo model need not be kept.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from rescore._arrays import Flags, Floats, Indices
from rescore.blocks._supply import BASE_KVA
from rescore.case._base import NORMAL, Case
from rescore.case._mobile import MobileUnits
from rescore.case._resources import PvPlants
from rescore.results._cube import add_variables
from rescore.solvers._pyomo import Compiled

Values = Mapping[str, Floats]
"""One state's variables by name, with zero where there is none."""
_BY_LINE = ("carries", "operated", "p", "q", "current", "ratio")


class Columns:
    """The columns of one state, as arrays over (bus or line, t) or (bus or line, t, scenario)."""

    def __init__(self, case: Case, compiled: Compiled) -> None:
        self._case, self._position = case, compiled.position
        self.by_name: dict[str, Indices] = {}

    def add(self, name: str, variables: Mapping[tuple[int, ...], Any]) -> None:
        """`variables` holds, for each (t,) or (t, scenario), an indexed variable or None."""
        case = self._case
        shape = np.shape(case.day.probability)[: len(next(iter(variables)))]
        columns = self.by_name[name] = np.full((len(_labels(case, name)), *shape), -1)
        for place, indexed in variables.items():
            np.moveaxis(columns, 0, -1)[place] = positions(case, self._position, name, indexed)

    def add_network(self, periods: Sequence[Any], points: Any, *others: str) -> None:
        """The switching of each period, and the flows and `others`, such as "dg.p", of a point."""
        for name in ("live", "carries", "master"):
            self.add(name, {(t,): period.component(name) for t, period in enumerate(periods)})
        for name in ("p", "q", "v", "grid.p", "grid.q", "dg.p", "dg.q", *others):
            self.add(name, {place: _component(point, name) for place, point in points.items()})

    def add_trips(self, sent: Mapping[tuple[str, str], Any]) -> None:
        """(depot, bus)."""
        assert isinstance(self._case, MobileUnits)
        buses = self._case.feeder._bus
        routes = [(depot.name, bus) for depot in self._case.depots for bus in buses]
        columns = [self._position(sent[route]) if route in sent else -1 for route in routes]
        self.by_name["sent"] = np.array(columns, np.intp).reshape(-1, len(buses))

    def close(self) -> "Columns":
        """Let go of the model."""
        del self._position
        return self

    def __getitem__(self, name: str) -> Indices:
        return self.by_name[name]

    def read(self, x: Floats) -> dict[str, Floats]:
        padded = np.append(x, 0.0)
        return {name: padded[columns] for name, columns in self.by_name.items()}


def positions(case: Case, position: Callable[[Any], int], name: str, indexed: Any) -> Indices:
    """By bus or line, the column of the variable with this name; -1 where there is none."""
    found = {} if indexed is None else {label: position(each) for label, each in indexed.items()}
    return np.array([found.get(label, -1) for label in _labels(case, name)], np.intp)


def _labels(case: Case, name: str) -> list[str]:
    return [each.name for each in (case.feeder.lines if name in _BY_LINE else case.feeder.buses)]


def _component(block: Any, path: str) -> Any:
    for name in path.split("."):
        block = None if block is None else block.component(name)
    return block


def by_fault(states: Sequence[Values], name: str) -> Floats:
    return np.stack([state[name] for state in states], axis=-1)


def blank(cube: xr.Dataset) -> Floats:
    """(t, scenario, fault): zero, and NaN at a point that does not exist."""
    return np.where(cube["probability"].values > 0, 0.0, np.nan)


def add_network(
    cube: xr.Dataset, case: Case, states: Sequence[Values], sources: Sequence[str]
) -> None:
    """Switching, loads, flows, voltages, and the supply of each source and of the capacitors."""
    cube.coords["source"] = [*sources, "capacitor"]
    live = by_fault(states, "live") > 0.5
    at_points, holes = live[:, :, None], blank(cube)
    banks = np.array([bus.capacitor_kvar for bus in case.feeder.buses])[:, None, None, None]

    def supply(power: str, capacitors: Any) -> Floats:
        made = [BASE_KVA * by_fault(states, f"{source}.{power}") for source in sources]
        return np.stack([each + holes for each in (*made, capacitors * at_points)])

    add_variables(
        cube,
        closed=closed_lines(cube, live, by_fault(states, "carries") > 0.5),
        energized=live,
        reference=(by_fault(states, "master") > 0.5) | (live & _roots(cube, case)[:, None]),
        p_served_kw=cube["p_demand_kw"].values * at_points,
        q_served_kvar=cube["q_demand_kvar"].values * at_points,
        p_supply_kw=supply("p", 0 * banks),
        q_supply_kvar=supply("q", banks),
        p_flow_kw=BASE_KVA * by_fault(states, "p") + holes,
        q_flow_kvar=BASE_KVA * by_fault(states, "q") + holes,
        voltage_pu=np.where(at_points, np.sqrt(by_fault(states, "v") + holes), np.nan),
    )


def add_currents(cube: xr.Dataset, case: Case, states: Sequence[Values]) -> None:
    """Each line's current and loss, from its squared current."""
    squared = (by_fault(states, "current") + blank(cube)).clip(0) * (
        BASE_KVA / case.feeder.base_kv
    ) ** 2
    add_variables(
        cube,
        current_a=np.sqrt(squared / 3),
        p_loss_kw=cube["r_ohm"].values[:, None, None, None] * squared / 1e3,
    )


def add_partial_loads(cube: xr.Dataset, case: Case, states: Sequence[Values]) -> None:
    """After a fault, each bus gets the load level in `served`."""
    whole = cube["load_level"].values[..., None]
    level = np.where(cube["fault"] == NORMAL, whole, by_fault(states, "served").clip(0, whole))
    level = case.load_scale * (level + blank(cube))
    add_variables(
        cube,
        p_served_kw=np.einsum("b,b...->b...", [bus.load_kw for bus in case.feeder.buses], level),
        q_served_kvar=np.einsum("b,b...->b...", [b.load_kvar for b in case.feeder.buses], level),
    )


def add_pv_plants(cube: xr.Dataset, case: PvPlants) -> None:
    add_variables(cube, pv_kw=[case.pv_kw.get(bus, 0.0) for bus in case.feeder._bus])
    output_kw = cube["p_supply_kw"].sel(source="pv", drop=True)
    add_variables(cube, p_curtailed_kw=(-output_kw + cube["pv_kw"] * cube["pv_level"]).values)


def with_storage_output(values: Values) -> Values:
    net = values["storage.discharge"] - values["storage.charge"]
    return {**values, "storage.p": net, "storage.q": 0 * net}


def add_mobile_units(cube: xr.Dataset, case: MobileUnits, states: Sequence[Values]) -> None:
    cube.coords["depot"] = np.array([depot.name for depot in case.depots], str)
    sent = by_fault(states, "sent").round().astype(int)
    arrival_h = [
        [
            case._arrival_h(depot, bus) if bus in case._travel_h(depot) else np.nan
            for bus in case.feeder._bus
        ]
        for depot in case.depots
    ]
    add_variables(
        cube,
        mobile_sent=sent,
        mobile_units=sent.sum(axis=1).max(axis=1),  # One that no fault calls for is not stationed.
        mobile_arrival_h=np.reshape(arrival_h, sent.shape[:2]),
    )


def _roots(cube: xr.Dataset, case: Case) -> Flags:
    """(bus, fault): the substations and the named masters."""
    named = {fault.name: fault.masters or () for fault in case._faults}
    roots = [[*case.feeder.substations, *named.get(fault, ())] for fault in cube["fault"].values]
    return np.stack([np.isin(cube["bus"].values, each) for each in roots], axis=-1)


def closed_lines(cube: xr.Dataset, live: Flags, carries: Flags) -> Flags:
    """A line between two dark buses stays as it was."""
    start, end = (cube.indexes["bus"].get_indexer(cube[k].values) for k in ("from_bus", "to_bus"))
    dark = ~live[start] & ~live[end]
    closed, before = (
        carries.copy(),
        ~cube["normally_open"].values[:, None] & ~cube["faulted"].values,
    )
    for t in range(live.shape[1]):
        before = closed[:, t] = carries[:, t] | (before & dark[:, t])
    return closed
