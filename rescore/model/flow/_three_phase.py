"""Linear unbalanced branch flow (Gan and Low 2014), at one operating point.

Flows are in MW and Mvar by phase. A squared voltage is 0 at a dark bus.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.var import VarData
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from rescore.model._case import Case
from rescore.model._plan import BY_BUS, Reading
from rescore.model._resource import Resource
from rescore.model._rules import Rules
from rescore.model._stages import OperatingPoint
from rescore.model._supply import chords
from rescore.model.flow._branch_flow import Lossless
from rescore.model.flow._phase_check import check_phases, source_sides
from rescore.model.flow._phase_writing import PHASE_VARIABLES, phase_arrays
from rescore.model.flow._skeleton import Link, Skeleton
from rescore.model.switching._switching import Switching
from rescore.network import PHASES, phase_network
from rescore.records import Floats

_Terms = list[tuple[float, Any]]
_Limits = Callable[[str], tuple[float, float]]
_BY_PHASE = ("phase", "t", "scenario")


class ThreePhase(Lossless):
    """Lossless flow in three phases, with the coupling between them."""

    _READS: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "v": BY_BUS,
        "phase_v": ("bus", *_BY_PHASE),
        "raised": ("line", *_BY_PHASE),
        "lowered": ("line", *_BY_PHASE),
    }
    _WRITES: ClassVar[tuple[str, ...]] = PHASE_VARIABLES
    _MERIT: ClassVar[Mapping[str, float]] = {"raised": 1.0, "lowered": 1.0}

    def _add(self, point: OperatingPoint) -> None:
        rows = _Rows(self.case, point)
        rows.add_balances()
        rows.add_voltage_drops()
        rows.add_references()
        rows.add_line_ratings()
        rows.add_voltage_limits("phase_voltage_limit", self.case._planned_voltages_pu)

    def _add_soft_limits(self, point: OperatingPoint, case: Case) -> None:
        limits = case.min_voltage_pu, case.max_voltage_pu
        _Rows(self.case, point).add_voltage_limits("voltage_limit", lambda _: limits)

    def _write(self, read: Reading) -> dict[str, Any]:
        return phase_arrays(self.case, read)

    def check(self, rules: Rules) -> None:
        check_phases(rules, self.case)


def _sum(terms: Iterable[tuple[float, Any]]) -> Any:
    """Of numbers, variables and expressions, each with a factor. Pyomo's own sum is slower."""
    plain, rest = [], 0.0
    for factor, each in terms:
        if abs(factor) < 1e-10:
            continue
        if isinstance(each, VarData):
            plain.append(MonomialTermExpression((float(factor), each)))
        else:
            rest = rest + float(factor) * each
    if not plain:
        return rest
    return (
        LinearExpression(plain)
        if isinstance(rest, float) and not rest
        else LinearExpression(plain) + rest
    )


def _add_rows(block: Any, name: str, rows: Mapping[Any, Any], doc: str) -> None:
    kept = {key: row for key, row in rows.items() if row is not True}
    block.add_component(name, pyo.Constraint(list(kept), rule=kept or None, doc=doc))


class _Rows:
    def __init__(self, case: Case, point: OperatingPoint) -> None:
        self.case, self.point, self.block = case, point, point.block
        self.network, self.topology = phase_network(case.feeder), point._topology
        self.supplies = [
            (each, point._supplies[each._source])
            for each in case._all(Resource)
            if each._source in point._supplies and not each._IN_CIRCUIT
        ]
        self.changers = self.network.tap_changers if case.move_taps else {}
        wanted = {bus for _, supply in self.supplies for bus in (*supply.p, *supply.q)}
        wanted.update(bus for name in self.changers for bus in case.feeder.line(name).ends)
        known = vars(outage := self.topology.outage).setdefault("_skeletons", {})
        if (key := frozenset(wanted)) not in known:
            known[key] = Skeleton(self.network, outage, wanted)
        self.skeleton: Skeleton = known[key]
        self.level = np.array([case.load_scale * point.level("load"), 1.0])
        """Turns an amount of the skeleton into one by phase."""
        self.switches, self.sides = set(outage.switches), chords(case.polygon_sides)
        self.normals = np.array([complex(a, -b) for a, b in self.sides])
        if self.block.component("phase_v") is None:
            self._add_variables()

    def _phases(self, bus: str) -> list[int]:
        return [
            k for k, has in enumerate(self.network.present[self.network.row[bus]].tolist()) if has
        ]

    def _carried(self, link: Link) -> list[int]:
        carried = self.network.carried[self.network.line_row[link.name]].tolist()
        return [k for k, has in enumerate(carried) if has]

    def _add_variables(self) -> None:
        block, links, case = self.block, self.skeleton.links, self.case
        flows = [(link.name, PHASES[k]) for link in links for k in self._carried(link)]
        block.p, block.q = pyo.Var(flows), pyo.Var(flows)
        nodes = [(bus, PHASES[k]) for bus in self.skeleton.buses for k in self._phases(bus)]
        block.phase_v = pyo.Var(nodes, bounds=(0, case.max_voltage_pu**2))
        taps = [
            (name, PHASES[k])
            for name in self.changers
            if name in self.topology.outage.lines
            for changer in self.changers[name]
            for k in changer.phases
        ]
        block.raised, block.lowered = (pyo.Var(taps, bounds=(0, None)) for _ in range(2))
        leaders = [*case.feeder.substations, *self.topology.master]
        shared = [(bus, PHASES[k]) for bus in leaders for k in self._phases(bus)]
        block.imbalance = pyo.Var(["p", "q"], shared, doc="what a phase gives above an equal share")
        block.one = pyo.Var(bounds=(1, 1))

    def _live(self, bus: str) -> Any:
        """Always a variable, so that a load that breaks a limit by itself still has a row."""
        live = self.topology.live[bus]
        return self.block.one if isinstance(live, int) and live else live

    def _flow(self, link: Link, factors: Iterable[complex]) -> _Terms:
        """The real part of these factors, by phase, times the conjugate of its flow."""
        p, q, name = self.block.p, self.block.q, link.name
        return [
            term
            for factor, phase in zip(factors, PHASES, strict=True)
            if factor and (name, phase) in p
            for term in ((factor.real, p[name, phase]), (factor.imag, q[name, phase]))
        ]

    def add_balances(self) -> None:
        """A source shares its output equally among its phases, but for an island's reference."""
        network, block, skeleton = self.network, self.block, self.skeleton
        given: dict[tuple[str, str, int], _Terms] = defaultdict(list)
        drawn = {bus: self.level @ skeleton.load[network.row[bus]] for bus in skeleton.buses}
        for link in skeleton.links:
            drawn[link.start] = drawn[link.start] + self.level @ link.beyond[0]
            passed = network.passed[network.line_row[link.name]].tolist()
            for k in range(3):
                given["p", link.start, k] += self._flow(link, [-s.conjugate() for s in passed[k]])
                given["q", link.start, k] += self._flow(
                    link, [-1j * s.conjugate() for s in passed[k]]
                )
            for k in self._carried(link):
                given["p", link.end, k].append((1, block.p[link.name, PHASES[k]]))
                given["q", link.end, k].append((1, block.q[link.name, PHASES[k]]))
        for resource, supply in self.supplies:
            for power, outputs in (("p", supply.p), ("q", supply.q)):
                for bus, output in outputs.items():
                    for (own, k), share in self._shares(resource, power, bus).items():
                        given[own, bus, k].append((share, output))
        for (power, bus, phase), variable in block.imbalance.items():
            given[power, bus, PHASES.index(phase)].append((1, variable))
        doc = (
            "Each phase of a bus balances by itself, in kW and in kvar. A transformer shares its "
            "flow among the phases before it. "
            r"$\sum_{\ell \to i} P_{\ell,\phi} - \sum_{i \to \ell} P_{\ell,\phi} + p_i / "
            r"N^\text{ph}_i + p^\text{imb}_{i,\phi} = P^\text{load}_{i,\phi} x_i$ Gan and Low "
            "(2014)"
        )
        for name, power, part in (
            ("active_balance", "p", np.real),
            ("reactive_balance", "q", np.imag),
        ):
            rows = {
                (bus, PHASES[k]): _sum([*given[power, bus, k], (-part(load[k]), self._live(bus))])
                == 0
                for bus, load in drawn.items()
                for k in self._phases(bus)
            }
            _add_rows(block, name, rows, doc=doc)

    def _shares(self, resource: Resource, power: str, bus: str) -> dict[tuple[str, int], float]:
        """What sheds or shifts load does so in the load's own proportions."""
        phases, load = self._phases(bus), self.network.load_kva[self.network.row[bus]]
        nominal = self.case.feeder.bus(bus)
        if resource._SUPPLIES or not (size := nominal.load_kw or nominal.load_kvar):
            return {(power, k): 1 / len(phases) for k in phases}
        if power != ("p" if nominal.load_kw else "q"):
            return {}
        return {
            (own, k): part[k] / size
            for own, part in (("p", load.real), ("q", load.imag))
            for k in phases
        }

    def _sent(self, link: Link, k: int) -> _Terms:
        """The squared voltage of one phase after the link's ratio."""
        ratio, v = (
            self.network.ratio[self.network.line_row[link.name], k].tolist(),
            self.block.phase_v,
        )
        return [
            (each, v[link.start, phase]) for each, phase in zip(ratio, PHASES, strict=True) if each
        ]

    def _voltage(self, link: Link, j: int, k: int) -> _Terms:
        """After its j-th line."""
        sag = self.level @ link.drop[j, :, k]
        drop = self._flow(link, (-link.impedance[j, k]).tolist())
        return [*self._sent(link, k), *drop, (-sag, self._live(link.start))]

    def add_voltage_drops(self) -> None:
        block, rows = self.block, dict[Any, Any]()
        lowest, highest = self.case.min_voltage_pu**2, self.case.max_voltage_pu**2
        for link in self.skeleton.links:
            for k in self._carried(link):
                key = link.name, PHASES[k]
                terms = [*self._voltage(link, -1, k), (-1, block.phase_v[link.end, PHASES[k]])]
                if key in block.raised:
                    terms += [(1, block.raised[key]), (-1, block.lowered[key])]
                if link.name not in self.switches:
                    rows[*key, 0] = _sum(terms) == 0
                    continue
                near, far = self._live(link.start), self._live(link.end)
                ends = [sorted([each * lowest, each * highest]) for each, _ in self._sent(link, k)]
                least, most = np.sum(ends, axis=0).tolist()
                for sign, sent, got in ((1, most, lowest), (-1, least, highest)):
                    room = [
                        (-sent, near),
                        (got, far),
                        (sent - got, self.topology.carries[link.name]),
                    ]
                    rows[*key, sign] = _sum((sign * a, b) for a, b in terms + room) <= 0
        _add_rows(
            block,
            "voltage_drop",
            rows,
            doc="A phase's voltage falls with the flows of all phases. Across an open switch it is "
            "free. "
            r"$v_{j,\phi} = K_\ell^2 v_{i,\phi} + v^\text{move}_{\ell,\phi} - 2 \sum_{\phi'} "
            r"(R^\text{ph}_{\ell,\phi,\phi'} P_{\ell,\phi'} + X^\text{ph}_{\ell,\phi,\phi'} "
            r"Q_{\ell,\phi'})$ Gan and Low (2014)",
        )
        self._add_tap_ranges()

    def _add_tap_ranges(self) -> None:
        block, ranges, ganged = self.block, {}, {}
        for link in self.skeleton.links:
            for changer in self.changers.get(link.name, ()):
                first = link.name, PHASES[changer.phases[0]]
                for k in changer.phases:
                    key = link.name, PHASES[k]
                    for way, factor in zip(("lowered", "raised"), changer.factors, strict=True):
                        moved = block.component(way)
                        ranges[*key, way] = moved[key] <= abs(factor**2 - 1) * _sum(
                            self._sent(link, k)
                        )
                        ganged[*key, way] = key == first or moved[key] == moved[first]
        _add_rows(
            block,
            "tap_range",
            ranges,
            doc="A regulator that may move stays between its end taps. "
            r"$(K^\text{tap}_\text{first})^2 v_{i,\phi} \le K_\ell^2 v_{i,\phi} + "
            r"v^\text{move}_{\ell,\phi} \le (K^\text{tap}_\text{last})^2 v_{i,\phi}$",
        )
        _add_rows(
            block,
            "ganged_taps",
            ganged,
            doc="The phases of one tap changer move together. "
            r"$v^\text{move}_{\ell,\phi} = v^\text{move}_{\ell,\phi'}$",
        )

    def add_voltage_limits(self, name: str, limits_pu: _Limits) -> None:
        """Each row is for whichever bus of a lateral comes nearest to its limit."""
        network, skeleton, buses = self.network, self.skeleton, list(self.network.row)
        limits = np.array([limits_pu(bus) for bus in buses]) ** 2
        rows, sag = {}, np.einsum("k,bkp->bp", self.level, skeleton.sag)
        voltages: dict[tuple[int, int], _Terms] = {
            (network.row[bus], PHASES.index(phase)): [(1, variable)]
            for (bus, phase), variable in self.block.phase_v.items()
        }
        for link in skeleton.links:
            for j, bus in enumerate(link.inner):
                voltages |= {
                    (network.row[bus], k): self._voltage(link, j, k) for k in self._carried(link)
                }
        for sign, limit in ((-1, limits[:, :1]), (1, limits[:, 1:])):
            most = np.where(network.present, sign * (limit + sag), np.inf)
            for k, phase in enumerate(PHASES):
                order = np.lexsort((-most[:, k], skeleton.anchor))
                worst = dict(zip(skeleton.anchor[order].tolist(), order.tolist(), strict=True))
                for anchor, bus in worst.items():
                    if terms := voltages.get((anchor, k)):
                        room = -most[bus, k], self._live(buses[anchor])
                        rows[buses[bus], sign, phase] = (
                            _sum([*((sign * a, b) for a, b in terms), room]) <= 0
                        )
        _add_rows(
            self.block,
            name,
            rows,
            doc="Each phase of a live bus keeps its voltage limits. "
            r"$(V^\text{min})^2 x_i \le v_{i,\phi} \le (V^\text{max})^2 x_i$ hosting (9), (25); "
            "recovery (15)",
        )

    def add_references(self) -> None:
        """A reference holds its phases at one voltage, and has its rating in each of them."""
        block, case, masters = self.block, self.case, self.topology.master
        highest, held = case.max_voltage_pu**2, case.master_pu**2
        floating = case._one(Switching)._FLOATING
        block.v = pyo.Var(list(masters), bounds=(0, highest) if floating else (held, held))
        ratings: dict[str, list[tuple[Any, Any, Any]]] = defaultdict(list)
        for resource, supply in self.supplies:
            own = replace(self.point, state=resource._state(replace(self.point.state, _points={})))
            for bus, mva in resource._leading_mva(own).items():
                ratings[bus].append((supply.p[bus], supply.q[bus], mva))
        level, sums, gates, rated, most = {}, {}, {}, {}, self._most_mva[""][0]
        for bus in (*case.feeder.substations, *masters):
            phases = [PHASES[k] for k in self._phases(bus)]
            p, q, mva = ([(1 / len(phases), each[k]) for each in ratings[bus]] for k in range(3))
            for power in "pq":
                sums[bus, power] = sum(block.imbalance[power, bus, each] for each in phases) == 0
            for phase in phases:
                v, (more_p, more_q) = (
                    block.phase_v[bus, phase],
                    (block.imbalance[k, bus, phase] for k in "pq"),
                )
                if bus not in masters:
                    level[bus, phase, 0] = v == case.substation_pu**2
                for sign in (1, -1) if bus in masters else ():
                    level[bus, phase, sign] = sign * (v - block.v[bus]) <= highest * (
                        1 - masters[bus]
                    )
                    for power, more in (("p", more_p), ("q", more_q)):
                        gates[bus, phase, power, sign] = sign * more <= most * masters[bus]
                for side, (a, b) in enumerate(source_sides(case) if len(phases) > 1 else ()):
                    parts = ((a, [*p, (1, more_p)]), (b, [*q, (1, more_q)]), (-1, mva))
                    terms = ((factor * share, each) for factor, own in parts for share, each in own)
                    rated[bus, phase, side] = _sum(terms) <= 0
        _add_rows(
            block,
            "reference_voltage",
            level,
            doc="A substation or a master holds all of its phases at one voltage. "
            r"$\pm (v_{i,\phi} - v_i) \le M (1 - m_i)$ hosting (40); recovery (36), (37)",
        )
        _add_rows(
            block,
            "imbalance_adds_up",
            sums,
            doc="What some phases give above an equal share, the others give less. "
            r"$\sum_\phi p^\text{imb}_{i,\phi} = 0$",
        )
        _add_rows(
            block,
            "imbalance_only_if_leading",
            gates,
            doc="Only an island's leader takes up its imbalance. "
            r"$\pm p^\text{imb}_{i,\phi} \le M m_i$",
        )
        _add_rows(
            block,
            "phase_rating",
            rated,
            doc="Each phase of a leader keeps its share of the rating. "
            r"$\alpha_k (p_i / N^\text{ph}_i + p^\text{imb}_{i,\phi}) + \beta_k (q_i / "
            r"N^\text{ph}_i + q^\text{imb}_{i,\phi}) \le S^\text{dg}_i / N^\text{ph}_i$",
        )

    @cached_property
    def _most_mva(self) -> dict[str, Floats]:
        """By link and phase; and under "" for any. A link that no loop passes carries at most what
        lies beyond it. A transformer may put all of that on one phase."""
        network, skeleton = self.network, self.skeleton
        size = {bus: self.level @ abs(skeleton.load[network.row[bus]]) for bus in skeleton.buses}
        for link in skeleton.links:
            size[link.start] = size[link.start] + self.level @ abs(link.inside)
        for resource, supply in self.supplies:
            for bus in {*supply.p, *supply.q}:
                most = supply.p_max.get(bus, 0) + supply.q_max.get(bus, 0)
                size[bus] = size[bus] + max(most, supply.p_drawn.get(bus, 0)) * (
                    1 + (not resource._SUPPLIES)
                )
        anywhere = np.full(3, 2 * sum(each.sum() for each in size.values()))
        found = {"": anywhere} | {link.name: anywhere for link in skeleton.links}
        for link, far, near in skeleton.branches:
            if not network.plain[network.line_row[link.name]]:
                size[far] = np.full(3, 2 * size[far].sum())
            found[link.name] = size[far] + self.level @ abs(link.inside)
            size[near] = size[near] + size[far]
        return found

    def add_line_ratings(self) -> None:
        block, rating = self.block, self.topology.outage.rating
        rows, gates, inner = self._lateral_ratings(), {}, math.cos(math.pi / len(self.sides))
        for link in self.skeleton.links:
            carried, is_switch = self._carried(link), link.name in self.switches
            limits = np.array([rating.get(n, math.inf) for n in link.lines]) / max(1, len(carried))
            on = self.topology.carries[link.name] if is_switch else self._live(link.end)
            for k in carried:
                key, most = (link.name, PHASES[k]), float(self._most_mva[link.name][k])
                if inner * limits.min() < most + self.level @ link.inside[:, k]:
                    rows |= self._polygon(link, k, limits, on)
                elif is_switch:
                    for (power, flow), way in itertools.product(
                        (("p", block.p), ("q", block.q)), (1, -1)
                    ):
                        gates[*key, power, way] = way * flow[key] <= most * on
        _add_rows(
            block,
            "line_rating",
            rows,
            doc="Each phase of a line keeps its share of the rating. "
            r"$\alpha_k P_{\ell,\phi} + \beta_k Q_{\ell,\phi} \le S_\ell y_\ell / "
            r"N^\text{ph}_\ell$ hosting (10), (26); recovery (16)",
        )
        _add_rows(
            block,
            "flow_gate",
            gates,
            doc="An open switch carries nothing in any phase. "
            r"$\pm P_{\ell,\phi} \le M y_\ell, \quad \pm Q_{\ell,\phi} \le M y_\ell$ hosting (26);"
            " recovery (16)",
        )

    def _polygon(self, link: Link, k: int, limits: Floats, on: Any) -> dict[Any, Any]:
        """Each side is that of the run's line with the least room on that side. Where nothing can
        open and the run's own load fits, two opposite sides are one row."""
        p, q = (flow[link.name, PHASES[k]] for flow in (self.block.p, self.block.q))
        rooms = limits[:, None] - np.outer(link.beyond[:, :, k] @ self.level, self.normals).real
        room, half, rows = rooms.min(axis=0).tolist(), len(self.sides) // 2, {}
        paired = link.name not in self.switches and min(room) >= 0 and len(room) == 2 * half
        for side, j in enumerate(rooms.argmin(axis=0).tolist()[: half if paired else None]):
            (a, b), key = self.sides[side], (link.lines[j], PHASES[k], side)
            if paired:
                rows[key] = (-room[side + half], _sum([(a, p), (b, q)]), room[side])
            else:
                rows[key] = _sum([(a, p), (b, q), (-room[side], on)]) <= 0
        return rows

    def _lateral_ratings(self) -> dict[Any, Any]:
        """A lateral's flow is known, so one that is too large keeps its load block dark."""
        network, rating = self.network, self.topology.outage.rating
        rated = [(name, bus) for name, bus in self.skeleton.laterals.items() if name in rating]
        loads = self.level @ self.skeleton.load[[network.row[bus] for _, bus in rated]]
        counts = network.carried[[network.line_row[name] for name, _ in rated]].sum(axis=1)
        limits = np.array([rating[name] for name, _ in rated]) / counts.clip(1)
        excess = (loads[..., None] * self.normals).real.max(axis=2) - limits[:, None]
        return {
            (rated[j][0], PHASES[k], 0): _sum([(excess[j, k], self._live(rated[j][1]))]) <= 0
            for j, k in np.argwhere(excess > 1e-9).tolist()
        }
