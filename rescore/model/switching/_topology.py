"""One radial arrangement of the switches, and the operations that lead to it.

The papers tie each dark bus to a fictitious substation, and each master to another. Here a dark
load block simply has no parent and a master is a root, which admits the same islands with fewer
binaries.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import networkx as nx
import pyomo.core as pyo

from rescore.model._outage import Arc, Outage, Topology


def add_reconfiguration(owner: Any, outage: Outage) -> Topology:
    """One arrangement of switches, radial, with master-slave islands."""
    feeder, lines, block, switches = outage.feeder, outage.lines, outage.block, outage.switches
    rooted = {block[bus] for bus in outage.roots}
    arcs = {}
    for arc in (
        [(name, way) for name in switches for way in (1, -1)] if outage.phases else outage.arcs
    ):
        parent, child = (block[bus] for bus in outage.ends(arc))
        looped = parent == child and outage.connected
        if (
            arc[0] in switches
            and child not in rooted
            and not looped
            and outage.brings_every_phase(arc)
        ):
            arcs[arc] = parent, child

    own_lines, own_buses = _add_binaries(owner, outage)
    owner.feeds = pyo.Var(list(arcs), within=pyo.Binary, doc="F; recovery h")
    owner.master = pyo.Var(() if outage.masters_named else outage.masters, within=pyo.Binary)
    live = {bus: owner.live[block[bus]] for bus in feeder._bus}
    master = {b: live[b] if outage.masters_named else owner.master[b] for b in outage.masters}
    in_service, has_switch = _add_line_states(owner, outage, live)
    topology = Topology(
        outage,
        live,
        owner.carries,
        master,
        owner.feeds,
        in_service=in_service,
        has_switch=has_switch,
    )
    leaders: dict[str, list[Any]] = {name: [] for name in block.values()}
    for bus, leads in [*master.items(), *((bus, live[bus]) for bus in feeder.substations)]:
        leaders[block[bus]].append(leads)

    @owner.Constraint(
        switches,
        doc="A closed switch feeds one way. "
        r"$h_{ij} + h_{ji} = y_\ell$ hosting (36); recovery (33); hardening (22)",
    )
    def one_direction(_: Any, line: str) -> Any:
        directions = [(line, way) for way in (1, -1) if (line, way) in arcs]
        return sum(owner.feeds[arc] for arc in directions) == owner.carries[line]

    parents: dict[str, list[Any]] = {name: [] for name in leaders}
    for arc, (_, child) in arcs.items():
        parents[child].append(owner.feeds[arc])

    @owner.Constraint(
        list(leaders),
        doc="A live load block has one parent or one leader, and a dark one has neither. "
        r"$\sum_{j \to b} h_{jb} + \sum_{i \in b} m_i = x_b$ hosting (37)-(39), (42); recovery "
        "(34), (35), (40)",
    )
    def one_parent(_: Any, name: str) -> Any:
        if name in rooted and len(leaders[name]) == 1:
            return pyo.Constraint.Skip
        return sum(parents[name]) + sum(leaders[name]) == live[name]

    @owner.Constraint(
        own_lines,
        [0, 1],
        doc="A line carries only between live buses. With no switch, these are equalities. "
        r"$y_\ell \le x_i, \quad y_\ell \le x_j$ hosting (41); recovery (39)",
    )
    def live_ends(_: Any, line: str, end: int) -> Any:
        carries, at_end = owner.carries[line], owner.live[lines[line].ends[end]]
        return carries <= at_end if line in switches else carries == at_end

    spared = {bus if outage.phases is None else block[bus] for bus in outage.spared}

    @owner.Constraint(
        [bus for bus in own_buses if bus in spared],
        doc="A bus that the fault spared stays live. $x_i = 1$ hosting (43); recovery (41)",
    )
    def unaffected_stay_live(_: Any, bus: str) -> Any:
        return owner.live[bus] == 1

    if short := [bus for bus in master if bus not in outage.entries]:
        owner.leads_every_phase = pyo.Constraint(
            short,
            rule=lambda _, bus: master[bus] == 0,
            doc="A source that lacks one of its load block's phases cannot lead it. $m_i = 0$",
        )
    if outage.connected:
        _add_connectivity(owner, arcs, {name: sum(leaders[name]) for name in leaders})
    return topology


def _add_binaries(owner: Any, outage: Outage) -> tuple[list[str], list[str]]:
    """Gives the lines and the buses that have one of their own. In three phases, where feeders are
    large, the others' are their load block's under another name."""
    lines, buses = list(outage.lines), list(outage.feeder._bus)
    if outage.phases is None:
        owner.live = pyo.Var(buses, within=pyo.Binary, doc="1 − x")
        owner.carries = pyo.Var(lines, within=pyo.Binary, doc="y, between live buses")
        return lines, buses
    owner.block_live = pyo.Var(list(dict.fromkeys(outage.block.values())), within=pyo.Binary)
    owner.switch_carries = pyo.Var(outage.switches, within=pyo.Binary)
    live = {bus: owner.block_live[outage.block[bus]] for bus in buses}
    carries = {name: live[line.to_bus] for name, line in outage.lines.items()}
    owner.live = pyo.Reference(live, ctype=pyo.Var)
    owner.carries = pyo.Reference(carries | dict(owner.switch_carries.items()), ctype=pyo.Var)
    return list(outage.switches), list(owner.block_live)


def _add_line_states(owner: Any, outage: Outage, live: Mapping[str, Any]) -> tuple[Any, Any]:
    """A fallen line is open, and one with no switch is closed. The resources lift either rule."""
    fallen = [name for name in outage.switches if name in outage.fallen]
    switchless = [name for name in outage.switches if name in outage.switchless]
    owner.in_service = pyo.Expression(fallen, initialize=0)
    owner.has_switch = pyo.Expression(switchless, initialize=0)
    in_service, has_switch = dict(owner.in_service.items()), dict(owner.has_switch.items())

    @owner.Constraint(
        fallen,
        doc="A fallen line carries nothing, unless it was hardened or has been repaired. "
        r"$y_\ell \le a_\ell = z^\text{pole}_\ell + \sum_g r_{\ell,g,t}$ hardening (9), (11), "
        "(16), (17)",
    )
    def stands_if_hardened(_: Any, line: str) -> Any:
        return owner.carries[line] <= in_service[line]

    @owner.Constraint(
        switchless,
        [0, 1],
        doc="A line with no switch cannot be opened beside a live bus. "
        r"$y_\ell \ge a_\ell + x_i - 1 - z^\text{sw}_\ell$ hardening (23)",
    )
    def closed_if_standing(_: Any, line: str, end: int) -> Any:
        at_end = live[outage.lines[line].ends[end]]
        return owner.carries[line] >= in_service.get(line, 1) + at_end - 1 - has_switch[line]

    ends = outage.feeder._downstream if outage.isolation else {}
    switched = outage.fallen - outage.switchless

    @owner.Constraint(
        [
            (n, end)
            for n in ends
            if n in outage.fallen
            for end in ((1,) if n in switched else (0, 1))
        ],
        doc="A fallen line darkens both of its ends, but a switch saves the nearer one. "
        r"$x_j \le a_\ell, \quad x_i \le a_\ell + z^\text{sw}_\ell$",
    )
    def fault_darkens_block(_: Any, line: str, end: int) -> Any:
        parted = 0 if end else has_switch.get(line, 0)
        return live[ends[line][end]] <= in_service.get(line, 0) + parted

    return in_service, has_switch


def add_switch_operations(state: Any, day: Sequence[Topology], switches: Sequence[str]) -> None:
    """A switch between two dark buses is left alone, and a fallen line's own does not count."""
    lines, periods = day[0].outage.lines, range(len(day))
    state.is_open = pyo.Var(switches, periods, bounds=(0, 1))
    state.operated = pyo.Var(switches, periods, bounds=(0, 1))

    @state.Constraint(
        switches,
        periods,
        [0, 1],
        doc="A sound switch that carries nothing beside a live bus is open. "
        r"$o_{\ell,t} \ge x_{i,t} - y_{\ell,t} - (1 - a_{\ell,t})$",
    )
    def opened_beside_live_bus(_: Any, line: str, t: int, end: int) -> Any:
        live = day[t].live[lines[line].ends[end]]
        down = 1 - day[t].in_service.get(line, 1)
        return state.is_open[line, t] >= live - day[t].carries[line] - down

    @state.Constraint(
        switches, periods, doc=r"A switch that carries is not open. $o_{\ell,t} \le 1 - y_{\ell,t}$"
    )
    def closed_to_carry(_: Any, line: str, t: int) -> Any:
        return state.is_open[line, t] <= 1 - day[t].carries[line]

    @state.Constraint(
        switches,
        periods,
        [1, -1],
        doc="Each change of a switch is one operation. "
        r"$n^\text{op}_{\ell,t} \ge \pm (o_{\ell,t} - o_{\ell,t-1})$",
    )
    def operation(_: Any, line: str, t: int, sign: int) -> Any:
        before = state.is_open[line, t - 1] if t else int(lines[line].normally_open)
        return state.operated[line, t] >= sign * (state.is_open[line, t] - before)

    state.switch_operations = pyo.Expression(expr=sum(state.operated.values()))


def _add_connectivity(
    owner: Any, arcs: Mapping[Arc, tuple[str, str]], leader: Mapping[str, Any]
) -> None:
    """Forbid the rootless loop that one parent each allows.

    Every live load block that lies on a possible loop draws one token, which can only come from
    outside the mesh or from a master, along arcs in use.
    """
    graph = nx.MultiGraph()
    graph.add_nodes_from(child for _, child in arcs.values())
    graph.add_edges_from([(*ends, arc[0], {}) for arc, ends in arcs.items() if ends[0] in graph])
    graph.remove_edges_from(list(nx.bridges(graph)))
    size = {block: len(mesh) for mesh in nx.connected_components(graph) for block in mesh}
    meshed = [block for block in graph if size[block] > 1]
    inner = [arc for arc, ends in arcs.items() if graph.has_edge(*ends)]
    owner.tokens = pyo.Var(inner, within=pyo.NonNegativeReals)
    received = {block: size[block] * leader[block] for block in meshed}
    for arc, (parent, child) in arcs.items():
        if arc in owner.tokens:
            received[child] += owner.tokens[arc]
            received[parent] -= owner.tokens[arc]
        elif child in received:
            received[child] += size[child] * owner.feeds[arc]

    @owner.Constraint(
        inner, doc=r"Tokens pass only from a parent to its child. $0 \le F_{ij} \le M h_{ij}$"
    )
    def tokens_follow_arcs(_: Any, line: str, way: int) -> Any:
        most = size[arcs[line, way][1]] - 1
        return owner.tokens[line, way] <= most * owner.feeds[line, way]

    @owner.Constraint(
        meshed,
        doc="Each live load block keeps a token. Only leaders make them, so a loop with no source "
        "stays dark. "
        r"$\sum_{j \to b} F_{jb} - \sum_{b \to j} F_{bj} + M \sum_{i \in b} m_i \ge x_b$",
    )
    def connected_to_a_root(_: Any, block: str) -> Any:
        return received[block] >= owner.live[block]
