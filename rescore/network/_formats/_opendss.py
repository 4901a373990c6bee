"""An OpenDSS circuit, reduced to its balanced equivalent."""

import math
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rescore._errors import InputError
from rescore._text import read_bytes
from rescore.network._ac import power_flow
from rescore.network._draft import Branch, Draft, Node, require_size
from rescore.network._feeder import Feeder

_PLANTS = {"generator": "generator", "pvsystem": "pv", "storage": "storage"}
_ROOT_3 = math.sqrt(3)


def read_opendss(path: Path) -> Feeder:
    try:
        import opendssdirect
    except ImportError:
        raise InputError(
            f"{path} needs OpenDSSDirect.py; install rescore's `opendss` extra"
        ) from None
    read_bytes(path)
    opendssdirect.Basic.AllowChangeDir(False)
    dss = opendssdirect.NewContext()
    dss.Basic.AllowForms(False)
    dss.Basic.AllowEditor(False)
    dss.Basic.AllowDOScmd(False)
    with tempfile.TemporaryDirectory() as reports:  # Of its Show and Export commands.
        try:
            dss.Basic.DataPath(reports)
            dss.Text.Command(f'Redirect "{path.resolve()}"')
            dss.Text.Command("Set Mode=Snapshot")
            dss.Solution.Solve()
            if not dss.Solution.Converged():
                raise InputError(f"{path}: OpenDSS's own power flow does not converge")
            return _Circuit(dss, Draft(path.stem, str(path))).feeder()
        except opendssdirect.DSSException as error:
            raise InputError(f"{path}: OpenDSS says: {' '.join(str(error).split())}") from None


class _Circuit:
    def __init__(self, dss: Any, draft: Draft) -> None:
        self.dss, self.element, self.draft = dss, dss.CktElement, draft
        self.volts: dict[str, dict[int, complex]] = {}
        """By bus and node, in per unit, as OpenDSS solved them."""
        self.dropped: list[str] = []

    def feeder(self) -> Feeder:
        dss, draft = self.dss, self.draft
        loss_kw = dss.Circuit.Losses()[0] / 1e3
        self.read_buses()
        self.read_shunts()
        self.read_branches()
        draft.note("Dropped, as disabled or not modelled: {}.", self.dropped)
        draft.notes.append(
            "Phases are summed, loads take their nominal power at any voltage, taps stay as "
            "OpenDSS "
            "set them, and the source has no impedance. Magnetizing current is dropped."
        )
        draft.mend_stubs()
        feeder = draft.feeder()
        flow = power_flow(feeder)
        errors = {
            bus: abs(ours - _balanced_pu(self.volts[bus]))
            for bus, ours in flow.buses["voltage_pu"].items()
            if _balanced_pu(self.volts[bus])
        }
        worst = max(errors, key=errors.__getitem__)
        lowest = min(abs(v) for bus in errors for v in _phases(self.volts[bus]).values())
        error = (
            f"Against OpenDSS's own solution: {flow.loss_kw:,.3f} kW of loss for its "
            f"{loss_kw:,.3f}, "
            f"and mean voltages within {errors[worst]:.5f} pu (bus {worst}). Its lowest phase has "
            f"{lowest:.5f} pu."
        )
        caveat = "a balanced equivalent; a single phase can be lower or fuller"
        return Feeder._parse(dict(feeder) | {"notes": (*feeder.notes, error), "caveat": caveat})

    def read_buses(self) -> None:
        dss = self.dss
        require_size(self.draft.where, dss.Circuit.NumBuses())
        dss.Vsources.First()
        source_kv = dss.Vsources.BasekV()
        for name in dss.Circuit.AllBusNames():
            dss.Circuit.SetActiveBus(name)
            if not dss.Bus.kVBase() and dss.Transformers.Count():
                raise InputError(
                    f"{self.draft.where}: bus {name} has no base voltage; end the file with "
                    "Set VoltageBases=[...] and CalcVoltageBases"
                )
            kv = float(f"{_ROOT_3 * dss.Bus.kVBase():.9g}") or source_kv
            spot = (dss.Bus.X(), dss.Bus.Y()) if dss.Bus.Coorddefined() else (None, None)
            self.draft.add(Node(name, kv, x=spot[0], y=spot[1]))
            volts = _complex(dss.Bus.Voltages()) * _ROOT_3 / (1e3 * kv)
            self.volts[name] = dict(zip(dss.Bus.Nodes(), volts.tolist(), strict=True))

    def elements(self) -> Iterator[tuple[str, str, list[str]]]:
        """Each one's class, name and buses, while it is the active one."""
        for full_name in self.dss.Circuit.AllElementNames():
            self.dss.Circuit.SetActiveElement(full_name)
            kind, _, name = full_name.lower().partition(".")
            yield kind, name, [bus.lower().split(".")[0] for bus in self.element.BusNames()]

    def read_shunts(self) -> None:
        dss, nodes = self.dss, self.draft.nodes
        for kind, name, buses in self.elements():
            if kind not in (
                "load",
                "vsource",
                "capacitor",
                "reactor",
                "isource",
                "fault",
                *_PLANTS,
            ):
                continue
            if not self.element.Enabled() or kind in ("isource", "fault"):
                self.dropped.append(f"{kind}.{name}")
                continue
            node, drawn_kva = nodes[buses[0]], complex(_complex(self.element.Powers()).sum())
            held_pu = _balanced_pu(self.volts[node.name])
            if kind == "vsource":
                node.source_pu = round(held_pu, 6)
            elif kind == "load":
                dss.Loads.Name(name)
                scale = 1.0 if dss.Loads.Status() == 1 else dss.Solution.LoadMult()  # 1: fixed
                node.load_kva += scale * complex(dss.Loads.kW(), dss.Loads.kvar())
            elif kind in _PLANTS:
                rating_kw = dss.Properties.Value(
                    {"pvsystem": "Pmpp", "storage": "kWrated"}.get(kind, "kW")
                )
                self.draft.add_plant(node.name, _PLANTS[kind], float(rating_kw), -drawn_kva)
            elif len(set(buses)) == 1 and held_pu:
                node.shunt_kva += 1j * drawn_kva.imag / held_pu**2

    def read_branches(self) -> None:
        dss, element = self.dss, self.element
        found = {}
        for kind, name, buses in self.elements():
            if kind in ("line", "transformer", "reactor", "capacitor") and len(set(buses)) > 1:
                if not set(buses) <= self.draft.nodes.keys():
                    self.dropped.append(f"{kind}.{name}")
                    continue
                terminals = range(1, element.NumTerminals() + 1)
                opened = any(element.IsOpen(terminal, 0) for terminal in terminals)
                found[kind, name] = buses, element.Enabled() and not opened
                # Only a closed element shows its admittance.
                element.Enabled(True)
                for terminal in terminals:
                    element.Close(terminal, 0)
        dss.Solution.BuildYMatrix(2, True)
        banks = defaultdict(list)
        for (kind, name), (buses, closed) in found.items():
            dss.Circuit.SetActiveElement(f"{kind}.{name}")
            single = element.NumPhases() < 3
            branch = (self.transformer if kind == "transformer" else self.series)(kind, name, buses)
            branch.closed = closed
            banks[(frozenset(buses), closed) if single else (kind, name)].append(branch)
        self.draft.branches = [_as_one(bank) for bank in banks.values()]
        labels = [branch.name for branch in self.draft.branches]
        switched = any(branch.kind == "switch" for branch in self.draft.branches)
        for branch in self.draft.branches:
            branch.has_switch = branch.kind == "switch" or not branch.closed or not switched
            branch.name = branch.name if len(set(labels)) == len(labels) else ""

    def series(self, kind: str, name: str, buses: list[str]) -> Branch:
        """The impedance that loses and drops as much, with the load shared by its phases."""
        element, kv = self.element, self.draft.nodes[buses[1]].kv
        count, ampacity_a = element.NumConductors(), element.NormalAmps()
        y = _complex(element.YPrim()).reshape(2 * count, 2 * count)
        nodes, phases = element.NodeOrder()[:count], _phases(self.volts[buses[0]])
        nominal = {k: np.exp(-2j * np.pi * (k - 1) / 3) for k in (1, 2, 3)}
        angles = np.array(
            [(phases or nominal).get(k, nominal.get(k, 0) * (not phases)) for k in nodes], complex
        )
        live = angles != 0
        if not live.any():
            angles, live = np.ones(count, complex), np.ones(count, bool)
        angles[live] /= abs(angles[live])
        currents = np.where(live, angles, -angles.sum() / max(1, (~live).sum()))
        z_ohm = (
            3 * currents.conj() @ np.linalg.solve(-y[:count, count:], currents) / live.sum() ** 2
        )
        siemens = 2 * (angles.conj() @ (y[:count, :count] + y[:count, count:]) @ angles).imag
        branch = Branch(
            buses[0], buses[1], complex(max(0.0, z_ohm.real), z_ohm.imag), kv, name=name
        )
        branch.charging_kvar = float(1e3 * siemens * kv**2 / 3)
        branch.ampacity_a = float(ampacity_a * live.sum() / 3) or None
        if kind == "line":
            self.dss.Lines.Name(name)
            branch.kind = "switch" if self.dss.Lines.IsSwitch() else "line"
        return branch

    def transformer(self, kind: str, name: str, buses: list[str]) -> Branch:
        unit, element = self.dss.Transformers, self.element
        unit.Name(name)
        phases, count, order = element.NumPhases(), element.NumConductors(), element.NodeOrder()
        if len(buses) > 2 and len(set(buses[1:])) > 1:
            raise InputError(f"{self.draft.where}: transformer {name} has windings at three buses")
        rated_pu, resistance = [], []
        for k, bus in enumerate(buses):
            unit.Wdg(k + 1)
            across = phases > 1 or all(0 < node < 4 for node in order[k * count :][:2])
            base_kv = self.draft.nodes[bus].kv / (1 if across else _ROOT_3)
            rated_pu.append(unit.kV() * unit.Tap() / base_kv)
            resistance.append(unit.R())
        z_pct = complex(sum(resistance), unit.Xhl())
        if len(buses) > 2:  # A centre tap, with its halves loaded alike.
            reactance = (unit.Xhl() + unit.Xht()) / 2 - unit.Xlt() / 4
            z_pct = complex(resistance[0] + sum(resistance[1:]) / 4, reactance)
        unit.Wdg(1)
        sent_kv, kv = (self.draft.nodes[bus].kv for bus in buses[:2])
        z_ohm = z_pct / 100 * (rated_pu[1] * kv) ** 2 / (unit.kVA() / 1e3)
        return Branch(
            *(buses[0], buses[1], z_ohm, kv),
            name=name,
            kind="regulator" if sent_kv == kv else "transformer",
            ampacity_a=None if sent_kv == kv else unit.kVA() / (_ROOT_3 * kv),
            tap_ratio=rated_pu[1] / rated_pu[0],
        )


def _as_one(bank: list[Branch]) -> Branch:
    """Single-phase units between the same buses. An open delta's jumper is passed over."""
    first, *_ = units = [each for each in bank if each.kind in ("regulator", "transformer")] or bank
    if len(units) > 1:
        taps = [each.tap_ratio ** (1 if each.ends == first.ends else -1) for each in units]
        first.tap_ratio = sum(taps) / len(taps)
        first.z_ohm = sum(each.z_ohm for each in units) / len(units) ** 2
        first.ampacity_a = sum(each.ampacity_a or 0 for each in units) or None
        first.charging_kvar = sum(each.charging_kvar for each in units)
    return first


def _complex(pairs: Any) -> Any:
    return np.array(pairs, float).view(complex)


def _phases(volts: dict[int, complex]) -> dict[int, complex]:
    """Without neutrals and dead nodes."""
    return {node: v for node, v in volts.items() if abs(v) > 0.3}


def _balanced_pu(volts: dict[int, complex]) -> float:
    """The mean of the phases. Three are taken from their own centre, as a delta has no ground."""
    phases = np.array(list(_phases(volts).values()))
    return float(abs(phases - phases.mean() * (len(phases) == 3)).mean()) if len(phases) else 0.0
