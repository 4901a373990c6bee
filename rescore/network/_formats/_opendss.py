"""An OpenDSS circuit: its balanced equivalent, and its elements in three phases."""

import itertools
import math
import re
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rescore.common import InputError
from rescore.network._comparison import OwnSolution
from rescore.network._draft import Branch, Draft, Node, require_size
from rescore.network._engine import bases_kv, complexes, new_context
from rescore.network._formats import _opendss_elements as elements, _opendss_unread as unread
from rescore.network._formats._opendss_script import Script

_PLANTS = {"generator": "generator", "pvsystem": "pv", "storage": "storage"}
_BRANCHES = ("line", "transformer", "autotrans", "reactor", "capacitor")
_SHUNTS = ("load", "vsource", "capacitor", "reactor", *_PLANTS)
_KM_BY_UNIT = dict(enumerate([1.609344, 0.3048, 1, 1e-3, 3.048e-4, 2.54e-5, 1e-5, 1e-6], start=1))
_SNAPSHOT, _SCALED = 0, 0  # A solution's mode, and the status of a load that LoadMult scales.
_STAND_IN = re.compile(r"(.+?)[_-]?open")
_UNRATED_A = 400, 600  # Normal and emergency, where a file states neither.
_ROOT_3 = math.sqrt(3)
_CONTROLS = "Dropped, with what they set kept as OpenDSS left it: {}."
_IN_DELTA = "As written, OpenDSS's power flow diverges. So these are connected in delta: {}."
_PARTLY_OPEN = "Open in some phases only, and taken as closed: {}."


def read_opendss(path: Path) -> Draft:
    dss = new_context(str(path))
    with tempfile.TemporaryDirectory() as reports:  # Of its meters.
        try:
            dss.Basic.DataPath(reports)
            dss.Text.Command("New Circuit.defaults")
            defaults = unread.options(dss)
            dss.Text.Command("Clear")
            (script := Script(dss)).run(path)
            if not dss.Basic.NumCircuits():
                raise InputError(
                    f"{path} defines no circuit; give the master file, which has New Circuit"
                )
            script.allow_iterations()
            draft = Draft(path.stem, str(path))
            draft.note(
                "Not found, so some buses have no coordinates: {}.", script.missing_coordinates
            )
            return _Circuit(dss, draft).read(defaults)
        except dss.DSSException as error:
            raise InputError(f"{path}: OpenDSS says: {' '.join(str(error).split())}") from None


class _Circuit:
    def __init__(self, dss: Any, draft: Draft) -> None:
        self.dss, self.element, self.draft = dss, dss.CktElement, draft
        self.volts: dict[str, dict[int, complex]] = {}
        """By bus and node, in per unit, as OpenDSS solved them."""
        self.notes: dict[str, list[str]] = defaultdict(list)
        """By a note's wording: the elements that it names."""
        self.switched: dict[str, set[str]] = defaultdict(set)
        """By element: the classes of the controls that open and close it."""
        self.supplied_kw = 0.0

    def read(self, default_options: dict[str, str]) -> Draft:
        dss, draft = self.dss, self.draft
        options = unread.options(dss).items() - default_options.items()
        named = [*unread.unread_properties(dss), *sorted(f"{k}={v}" for k, v in options)]
        self.read_controls()
        self.solve()
        loss_kw = dss.Circuit.Losses()[0] / 1e3
        self.read_buses()
        self.read_shunts()
        self.read_branches()
        self.read_open_points()
        for name, fields in elements.tap_changers(dss).items():
            draft.elements.get(name, {}).update(fields)
        for wording, names in self.notes.items():
            draft.note(wording, _by_class(names), every=True)
        draft.note("Not read: {}.", named, every=True)
        draft.notes.append(
            "Taps stay as OpenDSS set them. In the balanced equivalent, phases are summed, loads "
            "take their nominal power at any voltage, the source has no impedance, and "
            "magnetizing current is dropped."
        )
        draft.mend_stubs()
        draft.header["caveat"] = "a balanced equivalent; a single phase can be lower or fuller"
        live = {bus: pu for bus in draft.nodes if (pu := _balanced_pu(self.volts[bus]))}
        lowest = min((abs(v) for bus in live for v in _phases(self.volts[bus]).values()), default=0)
        remark = f"Those are means of the phases; its lowest phase has {lowest:.5f} pu."
        theirs = OwnSolution("OpenDSS", self.supplied_kw - loss_kw, loss_kw, live, remark, lowest)
        bases_kv = sorted({node.kv for node in draft.nodes.values()})
        draft.circuit = {"frequency_hz": dss.Solution.Frequency(), "voltage_bases_kv": bases_kv}
        draft.solve = lambda: theirs
        return draft

    def read_controls(self) -> None:
        for kind, name, _ in self.elements():
            if kind in unread.SWITCH_CONTROLS and self.element.Enabled():
                value = self.dss.Properties.Value
                self.switched[(value("SwitchedObj") or value("MonitoredObj")).lower()].add(kind)
            elif kind not in (*_SHUNTS, *_BRANCHES, *unread.METERS):
                if kind.endswith(("control", "controller", "dispatcher", "fuse")):
                    self.notes[_CONTROLS].append(f"{kind}.{name}")
                else:
                    self.drop(kind, name)

    def drop(self, kind: str, name: str) -> None:
        """The active element."""
        self.notes["Dropped, as disabled, open or not modelled: {}."].append(f"{kind}.{name}")
        if self.element.Enabled():
            self.draft.omitted[f"{kind}.{name}"] = _buses(self.element)

    def solve(self) -> None:
        """As the file leaves the circuit. A change of mode would reset every switch control."""
        dss, solution = self.dss, self.dss.Solution
        if solution.Mode() != _SNAPSHOT:
            self.draft.notes.append(
                f"The file sets Mode={solution.ModeID()}. It is read and compared as one "
                "snapshot, at nominal load and with its switches as it leaves them."
            )
            states = {
                f"{kind}.{name}": self.open_conductors()
                for kind, name, _ in self.elements()
                if kind in _BRANCHES
            }
            dss.Text.Command("Set Mode=Snapshot")
            for kind, name, _ in self.elements():
                if kind in unread.SWITCH_CONTROLS:
                    self.element.Enabled(False)
                elif (opened := states.get(f"{kind}.{name}")) is not None:
                    for conductor in self.open_conductors() - opened:
                        self.element.Close(*conductor)
                    for conductor in opened:
                        self.element.Open(*conductor)
        self.settle_open_loads()
        solution.Solve()
        for kind in ("storage", "generator", "pvsystem"):
            if not solution.Converged() and self.connect_in_delta(kind):
                solution.SolveDirect()
                solution.Solve()
        if not solution.Converged():
            raise InputError(
                f"{self.draft.where}: OpenDSS's own power flow does not converge in "
                f"{solution.MaxIterations():,} iterations"
            )

    def connect_in_delta(self, wanted: str) -> bool:
        """A plant in wye makes the iterations diverge where it is the only ground, as behind a
        transformer's delta winding."""
        found, value = [], self.dss.Properties.Value
        for kind, name, _ in self.elements():
            if kind == wanted and self.element.NumPhases() == 3 and value("conn") == "wye":
                found.append(f"{kind}.{name}")
        for name in found:
            self.dss.Text.Command(f'Edit "{name}" conn=delta')
        self.notes[_IN_DELTA] += found
        return bool(found)

    def settle_open_loads(self) -> None:
        """For a load with an open conductor, OpenDSS's solution depends on stale memory."""
        found = False
        for kind, name, _ in self.elements():
            if kind == "load" and self.element.Enabled() and (opened := self.open_share()):
                self.notes[_PARTLY_OPEN] += [f"{kind}.{name}"] * (opened < 1)
                self.element.Close(1, 0)
                self.element.Enabled(opened < 1)
                found = True
        if found:
            self.dss.Solution.SolveDirect()  # The file's own Solve may have left NaN.

    def open_conductors(self) -> set[tuple[int, int]]:
        """Each as its terminal and its phase."""
        element = self.element
        terminals = [k + 1 for k in range(element.NumTerminals()) if element.IsOpen(k + 1, 0)]
        phases = range(1, element.NumPhases() + 1)
        return {(k, phase) for k in terminals for phase in phases if element.IsOpen(k, phase)}

    def open_share(self) -> float:
        """Of the active element's phases."""
        return len({phase for _, phase in self.open_conductors()}) / int(self.element.NumPhases())

    def read_buses(self) -> None:
        dss = self.dss
        require_size(self.draft.where, dss.Circuit.NumBuses())
        dss.Vsources.First()
        source_kv = dss.Vsources.BasekV()
        bases = bases_kv(dss, [buses for kind, _, buses in self.elements() if kind == "line"])
        for name in dss.Circuit.AllBusNames():
            dss.Circuit.SetActiveBus(name)
            if not dss.Bus.kVBase() and dss.Transformers.Count():
                raise InputError(
                    f"{self.draft.where}: bus {name} has no base voltage; end the file with "
                    "Set VoltageBases=[...] and CalcVoltageBases"
                )
            kv = float(f"{_ROOT_3 * bases[name]:.9g}") or source_kv
            spot = (dss.Bus.X(), dss.Bus.Y()) if dss.Bus.Coorddefined() else (None, None)
            self.draft.add(Node(name, kv, x=spot[0], y=spot[1]))
            volts = complexes(dss.Bus.Voltages()) * _ROOT_3 / (1e3 * kv)
            self.volts[name] = dict(zip(dss.Bus.Nodes(), volts.tolist(), strict=True))

    def elements(self) -> Iterator[tuple[str, str, list[str]]]:
        """Each one's class, name and buses, while it is the active one."""
        for full_name in self.dss.Circuit.AllElementNames():
            self.dss.Circuit.SetActiveElement(full_name)
            kind, _, name = full_name.lower().partition(".")
            yield kind, name, _buses(self.element)

    def read_shunts(self) -> None:
        dss, nodes = self.dss, self.draft.nodes
        for kind, name, buses in self.elements():
            if kind not in (*_SHUNTS, *_BRANCHES) or (kind in _BRANCHES and len(set(buses)) > 1):
                continue
            if kind not in _SHUNTS or not self.element.Enabled() or self.open_share() == 1:
                self.drop(kind, name)
                continue
            self.notes[_PARTLY_OPEN] += [f"{kind}.{name}"] * (self.open_share() > 0)
            node, drawn_kva = nodes[buses[0]], complex(complexes(self.element.Powers()).sum())
            held_pu = _balanced_pu(self.volts[node.name])
            kept = elements.properties(dss, kind)
            self.draft.elements[f"{kind}.{name}"] = {"bus": node.name, "properties": kept}
            if kind == "vsource":
                if len(set(buses)) > 1:
                    raise InputError(f"{self.draft.where}: vsource.{name} lies between two buses")
                node.source_pu = round(held_pu, 6)
                self.supplied_kw -= drawn_kva.real
            elif kind == "load":
                on = set(self.element.NodeOrder()) & _phases(self.volts[node.name]).keys()
                if held_pu and not on:
                    self.notes["Dropped, as on a dead phase: {}."].append(f"{kind}.{name}")
                else:
                    node.load_kva += (nominal := self.nominal_kva(name))
                    kept |= {"kw": f"{nominal.real:.9g}", "kvar": f"{nominal.imag:.9g}"}
            elif kind in _PLANTS:
                rating_kw = dss.Properties.Value(
                    {"pvsystem": "Pmpp", "storage": "kWrated"}.get(kind, "kW")
                )
                self.draft.add_plant(node.name, _PLANTS[kind], float(rating_kw), -drawn_kva)
            elif not drawn_kva:
                self.drop(kind, name)
            else:  # A capacitor follows the voltage. All else becomes a constant load, as drawn.
                kvar = drawn_kva.imag / (held_pu**2 if held_pu and drawn_kva.imag < 0 else 1)
                lost_kw = drawn_kva.real * (drawn_kva.real > 1e-6 * abs(drawn_kva))
                node.shunt_kva += complex(lost_kw, kvar)

    def nominal_kva(self, load: str) -> complex:
        loads, solution = self.dss.Loads, self.dss.Solution
        loads.Name(load)
        scale = solution.LoadMult() if loads.Status() == _SCALED else 1.0
        if solution.Year() and not loads.Growth():  # A growth shape is named as not read.
            scale *= (1 + solution.PctGrowth() / 100) ** (solution.Year() - 1)
        return complex(scale * loads.kW(), scale * loads.kvar())

    def read_branches(self) -> None:
        dss, element, draft = self.dss, self.element, self.draft
        found = {}
        for kind, name, buses in self.elements():
            if kind in _BRANCHES and len(set(buses)) > 1:
                if not set(buses) <= draft.nodes.keys():
                    self.drop(kind, name)
                    continue
                opened = self.open_share()
                self.notes[_PARTLY_OPEN] += [f"{kind}.{name}"] * (0 < opened < 1)
                found[kind, name] = buses, element.Enabled() and opened < 1
                # Only a closed element shows its admittance.
                element.Enabled(True)
                for terminal in range(1, element.NumTerminals() + 1):
                    element.Close(terminal, 0)
        dss.Solution.BuildYMatrix(2, True)
        banks = defaultdict(list)
        readers = {"transformer": self.transformer, "autotrans": self.autotransformer}
        for (kind, name), (buses, closed) in found.items():
            dss.Circuit.SetActiveElement(f"{kind}.{name}")
            single = element.NumPhases() < 3
            draft.elements[f"{kind}.{name}"] = {
                "properties": elements.properties(dss, kind),
                "unrated": kind == "line"
                and (element.NormalAmps(), element.EmergAmps()) == _UNRATED_A,
            }
            branch = readers.get(kind, self.series)(kind, name, buses)
            branch.elements = [f"{kind}.{name}"]
            branch.closed, branch.place = closed, f"{draft.where}, {kind}.{name}"
            branch.has_switch = branch.kind == "switch" or f"{kind}.{name}" in self.switched
            banks[(frozenset(buses), closed) if single else (kind, name)].append(branch)
        draft.branches = [_as_one(bank) for bank in banks.values()]
        # Reclosers and relays are protection: a file with only those does not list its switches.
        lists_switches = any(branch.kind == "switch" for branch in draft.branches)
        lists_switches |= any("swtcontrol" in kinds for kinds in self.switched.values())
        if not lists_switches:
            draft.notes.append("The file marks no switch, so every line is taken to have one.")
        named_apart = len({branch.name for branch in draft.branches}) == len(draft.branches)
        for branch in draft.branches:
            branch.has_switch |= not (branch.closed and lists_switches)
            branch.name = branch.name if named_apart else ""

    def read_open_points(self) -> None:
        """A file may show a tie as a line to a bare bus, named as its true end and then "open"."""
        draft, ties = self.draft, []
        uses = Counter(bus for branch in draft.branches for bus in branch.ends)
        uses.update(fields.get("bus", "") for fields in draft.elements.values())
        for branch, side in itertools.product(draft.branches, (0, 1)):
            found = _STAND_IN.fullmatch(stub := branch.ends[side])
            if found and uses[stub] == 1 and found[1] in draft.nodes.keys() - set(branch.ends):
                setattr(branch, ("from_bus", "to_bus")[side], found[1])
                branch.closed, branch.has_switch = False, True
                for fields in map(draft.elements.__getitem__, branch.elements):
                    own, fields["rewired"] = fields["properties"], True
                    for key in own.keys() & {"bus1", "bus2"}:
                        bus, *nodes = own[key].split(".")
                        own[key] = ".".join([found[1] if bus == stub else bus, *nodes])
                del draft.nodes[stub]
                ties.append(f"{branch.label} (at {found[1]}, for {stub})")
        draft.note("Taken as open ties, since they end at a stand-in for a bus: {}.", ties)

    def autotransformer(self, kind: str, name: str, buses: list[str]) -> Branch:
        """Its ratio and impedance under balanced voltages, from its admittance."""
        element, nodes = self.element, self.draft.nodes
        if len(buses) > 2:
            raise InputError(f"{self.draft.where}: {kind}.{name} has three windings")
        phases, count = element.NumPhases(), element.NumConductors()
        y = complexes(element.YPrim()).reshape(2 * count, 2 * count)
        turns, idle = np.exp(-2j * np.pi * np.arange(phases) / 3), np.zeros(phases)
        # The series winding lies between the two buses, and the common one below the second.
        high, low = np.hstack([turns, idle, idle, idle]), np.hstack([idle, turns, turns, idle])
        own, mutual = low.conj() @ y @ low, low.conj() @ y @ high
        sent_kv, kv = (nodes[bus].kv for bus in buses)
        branch = Branch(buses[0], buses[1], complex(3 / own), kv, name=name, kind="transformer")
        branch.tap_ratio = float(abs(mutual / own)) * sent_kv / kv
        branch.ampacity_a = float(self.dss.Properties.Value("kVA")) / (_ROOT_3 * kv)
        return branch

    def series(self, kind: str, name: str, buses: list[str]) -> Branch:
        """The impedance that loses and drops as much, with the load shared by its phases."""
        element, kv = self.element, self.draft.nodes[buses[1]].kv
        count, ampacity_a = element.NumConductors(), element.NormalAmps()
        y = complexes(element.YPrim()).reshape(2 * count, 2 * count)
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
            if km := _KM_BY_UNIT.get(self.dss.Lines.Units()):
                branch.length_km = km * self.dss.Lines.Length()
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
        if not 0.5 <= rated_pu[1] / rated_pu[0] <= 2:
            bases = " and ".join(f"{self.draft.nodes[bus].kv:g} kV at {bus}" for bus in buses[:2])
            raise InputError(
                f"{self.draft.where}: the windings of transformer {name} do not fit the base "
                f"voltages that OpenDSS works out, {bases}; set each with SetkVBase"
            )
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
    first.has_switch = all(each.has_switch for each in units)
    first.elements = [name for each in bank for name in each.elements]
    if len(units) > 1:
        taps = [each.tap_ratio ** (1 if each.ends == first.ends else -1) for each in units]
        first.tap_ratio = sum(taps) / len(taps)
        first.z_ohm = sum(each.z_ohm for each in units) / len(units) ** 2
        first.ampacity_a = sum(each.ampacity_a or 0 for each in units) or None
        first.charging_kvar = sum(each.charging_kvar for each in units)
    return first


def _buses(element: Any) -> list[str]:
    return [bus.lower().split(".")[0] for bus in element.BusNames()]


def _by_class(names: list[str]) -> Iterator[str]:
    """A few of each class, so that many of one never hide another."""
    by_class = defaultdict(list)
    for name in names:
        by_class[name.partition(".")[0]].append(name)
    for kind, own in by_class.items():
        yield from own[:4]
        yield from [f"{len(own) - 4} more of class {kind}"] * (len(own) > 4)


def _phases(volts: dict[int, complex]) -> dict[int, complex]:
    """Without neutrals and dead nodes."""
    return {node: v for node, v in volts.items() if abs(v) > 0.3}


def _balanced_pu(volts: dict[int, complex]) -> float:
    """The mean of the phases. Three are taken from their own centre, as a delta has no ground."""
    phases = np.array(list(_phases(volts).values()))
    return float(abs(phases - phases.mean() * (len(phases) == 3)).mean()) if len(phases) else 0.0
