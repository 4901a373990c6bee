"""A circuit as the linear unbalanced branch flow of Gan and Low (2014) sees it.

Each line, whatever it is made of, is a two-port: V_to = T V_from − Z I_to, from its admittance,
with any neutral taken as grounded. For a conductor, T is the identity, and the voltages are taken
as balanced, which is their model. For a transformer, T is linearized at the nominal power flow.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
from scipy import sparse

from rescore.common import InputError
from rescore.network._circuit import PLANTS, Element
from rescore.network._commands import Operation, Terminal
from rescore.network._engine import Engine, complexes, engine_of
from rescore.network._feeder import Feeder
from rescore.records import Complexes, Flags, Floats, Indices

PHASES = ("a", "b", "c")
_FLOATING = 1e-6  # An admittance so far below a bank's largest only keeps a delta from drifting.
_FAINT = 1e-4


@dataclass(frozen=True)
class TapChanger:
    """A regulator's unit that is connected in wye, and the phases that it moves together."""

    element: Element
    phases: tuple[int, ...]
    raises: bool
    """Whether a higher tap raises the voltage at its line's `to_bus`."""

    def tap(self, factor: float) -> float:
        """The step nearest to multiplying its line's ratio by `factor`."""
        unit = self.element
        step, wanted = (unit.max_tap - unit.min_tap) / unit.tap_steps, unit.tap
        if abs(factor - 1) > 1e-6:
            wanted *= factor if self.raises else 1 / factor
            wanted = unit.min_tap + step * round((wanted - unit.min_tap) / step)
        return wanted

    @property
    def factors(self) -> tuple[float, float]:
        """The least and the most."""
        unit, power = self.element, 1 if self.raises else -1
        ends = [(tap / unit.tap) ** power for tap in (unit.min_tap, unit.max_tap)]
        return min(*ends, 1), max(*ends, 1)


@dataclass(frozen=True)
class PhaseNetwork:
    """With v the squared voltages and s a line's MVA at its `to_bus`, by phase:

    v_to = ratio @ v_from − (impedance @ conj(s)).real, and the `from_bus` gives passed @ s.
    """

    feeder: Feeder
    present: Flags
    """(bus, phase), as are the loads and the capacitors."""
    adrift: Flags
    """By bus: it has three phases and no ground, so its voltages count from their centre."""
    load_kva: Complexes
    capacitor_kvar: Floats
    terminals: dict[str, Terminal]
    ratio: Floats
    """(line, phase, phase), as are the next two."""
    impedance: Complexes
    passed: Complexes
    tap_changers: dict[str, list[TapChanger]]

    @cached_property
    def row(self) -> dict[str, int]:
        return {name: k for k, name in enumerate(self.feeder._bus)}

    @cached_property
    def line_row(self) -> dict[str, int]:
        return {line.name: k for k, line in enumerate(self.feeder.lines)}

    @cached_property
    def ends(self) -> Indices:
        """(line, 2): the rows of its buses."""
        return np.array([[self.row[bus] for bus in line.ends] for line in self.feeder.lines])

    @cached_property
    def carried(self) -> Flags:
        """(line, phase), at its `to_bus`."""
        return np.asarray(self.passed.any(axis=1))

    @cached_property
    def plain(self) -> Flags:
        """By line: each phase goes straight through."""
        straight = np.eye(3) * self.carried[:, None]
        return np.asarray(((self.ratio == straight) & (self.passed == straight)).all(axis=(1, 2)))

    def _spread(self, blocks: Any, columns: Indices) -> sparse.csr_array:
        """Each line's block in its own three rows, and in the three columns of this bus or line."""
        shape = 3 * len(blocks), 3 * (len(self.row) if columns is not self._own else len(blocks))
        rows = np.arange(len(blocks) + 1)
        return sparse.csr_array(sparse.bsr_array((blocks, columns.copy(), rows), shape))

    @cached_property
    def _own(self) -> Indices:
        return np.arange(len(self.ratio))

    @cached_property
    def _arriving(self) -> sparse.csr_array:
        return self._spread(np.eye(3) * self.carried[:, None], self.ends[:, 1])

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """What the flows bring to each bus. In these four, a bus or a line has three places."""
        leaving = self._spread(self.passed.transpose(0, 2, 1), self.ends[:, 0])
        return sparse.csr_array((self._arriving - leaving).T)

    @cached_property
    def ratios(self) -> sparse.csr_array:
        return self._spread(self.ratio, self.ends[:, 0])

    @cached_property
    def voltage_steps(self) -> sparse.csr_array:
        return self.ratios - self._arriving

    @cached_property
    def coupling(self) -> sparse.csr_array:
        return self._spread(self.impedance, self._own)

    @cached_property
    def feeds(self) -> dict[tuple[str, int], bool]:
        """By line and way: whether it brings every phase that the bus at that end has."""
        sent, near, far = self.passed.any(axis=2), *self.present[self.ends.T]
        whole = np.linalg.matrix_rank(self.passed, _FAINT) == self.carried.sum(axis=1)
        whole &= sent.sum(axis=1) == self.carried.sum(axis=1)
        ways = {1: (self.carried >= far).all(axis=1), -1: whole & (sent >= near).all(axis=1)}
        return {
            (name, way): bool(can[k])
            for name, k in self.line_row.items()
            for way, can in ways.items()
        }


def phase_network(feeder: Feeder) -> PhaseNetwork:
    """Worked out once for each feeder."""
    known = cast(PhaseNetwork | None, vars(feeder).get("_phases"))
    if (
        known is None
        or known.feeder.buses is not feeder.buses
        or known.feeder.lines is not feeder.lines
    ):
        with engine_of(feeder) as engine:
            known = vars(feeder)["_phases"] = _derived(feeder, engine)
    return known


def _derived(feeder: Feeder, engine: Engine) -> PhaseNetwork:
    wiring, present, base_kv = engine.wiring, engine.present, engine.base_kv
    for name in (name for name, row in wiring.row.items() if not present[row].any()):
        raise InputError(f"bus {name} has no live phase among its nodes 1, 2 and 3")
    engine.solve(Operation(closed=wiring.on_line))  # Only a closed line shows its admittance.
    ports, flows = _admittances(engine), engine.solve(Operation())
    assert flows is not None
    near, far = np.array([[wiring.row[bus] for bus in line.ends] for line in feeder.lines]).T
    wound = np.array([any("kvs" in e.properties for e in own) for own in wiring.on_line.values()])
    own = ports[:, 3:, 3:] * present[far][:, :, None] * present[far][:, None, :]
    z_ohm = np.linalg.pinv(own, _FLOATING)
    transfer = -z_ohm @ (ports[:, 3:, :3] * present[near][:, None, :])
    transfer *= (base_kv[near] / base_kv[far])[:, None, None]
    transfer = np.where(
        wound[:, None, None], transfer * (abs(transfer) > _FAINT), transfer.real.round()
    )
    grounded = _grounded(feeder, engine)
    adrift = ~grounded & present.all(axis=1)
    transfer[wound & adrift[far]] -= transfer[wound & adrift[far]].mean(axis=1, keepdims=True)
    to_ground = np.nan_to_num(flows.voltage_pu)
    volts = from_centre(to_ground, adrift)
    first = volts[np.arange(len(volts)), present.argmax(axis=1)][:, None]
    turns = np.exp(1j * np.pi / 6 * np.round(np.angle(volts / first) / (np.pi / 6))) * present
    sent = np.where(wound[:, None], volts[near], turns[near])
    terms = transfer * sent[:, None, :]
    idle = terms.sum(axis=2)
    ratio = (terms * idle.conj()[:, :, None]).real / _or_one(abs(sent) ** 2)[:, None, :]
    passed = (terms / _or_one(idle)[:, :, None]).transpose(0, 2, 1)
    at = turns[far] * (idle != 0) / base_kv[far, None]
    impedance = 2 * z_ohm * at.conj()[:, :, None] * at[:, None, :]
    angles = np.degrees(np.angle(turns * first)).round(3).tolist()
    terminals = {
        name: Terminal(
            float(base_kv[k]),
            {phase + 1: angles[k][phase] for phase in range(3) if present[k, phase]},
            bool(grounded[k]),
        )
        for name, k in wiring.row.items()
    }
    return PhaseNetwork(
        *(feeder, present, adrift, *_shunts(feeder, engine, volts, to_ground), terminals),
        *(ratio.round(9), impedance.round(12), passed.round(9), _tap_changers(feeder, engine)),
    )


def from_centre(volts: Complexes, adrift: Flags) -> Complexes:
    """Where nothing holds the neutral, the voltage to ground means nothing to a load."""
    return np.where(adrift[:, None], volts - volts.mean(axis=1, keepdims=True), volts)


def _grounded(feeder: Feeder, engine: Engine) -> Flags:
    """By bus: whether the winding that feeds it has an end on the ground, or on a neutral."""
    wiring = engine.wiring
    grounded = np.ones(len(wiring.row), bool)
    for name, (parent, child) in feeder._downstream.items():
        units = [each for each in wiring.on_line[name] if "kvs" in each.properties]
        grounded[wiring.row[child]] = grounded[wiring.row[parent]] and not units
        for unit in units:
            engine.conductors(unit.name)
            count, nodes = engine.dss.CktElement.NumConductors(), engine.dss.CktElement.NodeOrder()
            kinds = unit.properties.get("conns", "wye wye wye").split()
            for k in (k for k, bus in enumerate(unit.buses) if bus == wiring.bus_names[child]):
                used = nodes[k * count : (k + 1) * count - (kinds[k] == "delta" and count > 2)]
                grounded[wiring.row[child]] |= not set(used) <= {1, 2, 3}
    return grounded


def _or_one(values: Any) -> Any:
    return np.where(values == 0, 1, values)


def _admittances(engine: Engine) -> Complexes:
    """(line, 6, 6): among the phases of its `from_bus`, and then of its `to_bus`."""
    ports = np.zeros((len(engine.feeder.lines), 7, 7), complex)
    for port, line in zip(ports, engine.feeder.lines, strict=True):
        for element in engine.wiring.on_line[line.name]:
            places = np.array(engine.conductors(element.name, *line.ends))
            y = complexes(engine.dss.CktElement.YPrim()).reshape(len(places), -1)
            np.add.at(port, (places[:, None], places), y)
    return ports[:, :6, :6]


def _shunts(
    feeder: Feeder, engine: Engine, volts: Complexes, to_ground: Complexes
) -> tuple[Complexes, Floats]:
    """Each bus's nominal amounts, shared among its phases as in the nominal power flow."""
    drawn = np.zeros((2, *volts.shape), complex)
    for bus, k in engine.wiring.row.items():
        for each in engine.wiring.at_bus[bus]:
            if each.kind not in ("vsource", *PLANTS) and engine.wiring.bus_names[bus] in each.buses:
                drawn[int(each.kind == "capacitor"), k] += engine.drawn_kva(each.name, bus)
    drawn *= volts / _or_one(to_ground)
    evenly = engine.present / engine.present.sum(axis=1, keepdims=True)
    nominal = np.array([[complex(bus.load_kw, bus.load_kvar)] for bus in feeder.buses])
    sizes, total_kw = abs(drawn[0]), drawn[0].real.sum(axis=1, keepdims=True)
    shares = np.where(sizes.any(axis=1, keepdims=True), sizes, evenly)
    load = drawn[0] * np.where(total_kw > 1e-6, nominal.real / total_kw.clip(1e-6), 0)
    load += (nominal - load.sum(axis=1, keepdims=True)) * shares / shares.sum(axis=1, keepdims=True)
    banks = -drawn[1].imag / _or_one(abs(volts) ** 2).real
    rest = [[bus.capacitor_kvar] for bus in feeder.buses] - banks.sum(axis=1, keepdims=True)
    return load.round(6), (banks + rest * evenly).round(6)


def _tap_changers(feeder: Feeder, engine: Engine) -> dict[str, list[TapChanger]]:
    found: dict[str, list[TapChanger]] = {}
    for line in feeder.lines:
        for unit in engine.wiring.on_line[line.name]:
            if unit.tapped_winding and "delta" not in unit.properties.get("conns", ""):
                phases = [k for k in engine.conductors(unit.name, line.to_bus) if k >= 0]
                raises = unit.buses[unit.tapped_winding - 1] == engine.wiring.bus_names[line.to_bus]
                if len(phases) == engine.dss.CktElement.NumPhases():
                    found.setdefault(line.name, []).append(TapChanger(unit, tuple(phases), raises))
    return found
