"""Rows that every radial plan keeps anyway, and that prove it where every line has a switch.

Relaxed, a half-open switch passes power but no voltage drop, and joins islands that should each
fill a generator of their own. Here a live bus takes one *route* from a root, and so does its load.
A route that is not taken carries nothing and drops nothing, so the drops add up with no large
constant to hide behind.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import pyomo.core as pyo

from rescore.methods.general._unfolding import Route, most_drop_pu2
from rescore.model import Case, Supply, Topology, add_line_ratings, chords, demand_pu, impedance_pu


def add_routes(
    point: Any,
    case: Case,
    topology: Topology,
    routes: Sequence[Route],
    load_level: float,
    supplies: Sequence[Supply],
) -> None:
    """The lossless branch flow of one operating point, on the unfolded feeder.

    It leaves out the upper limit on voltage, and the voltages of islands. Those seldom bind, and
    their rows would make it several times slower.
    """
    taken = _add_choice(point, topology, routes)
    made = _add_shares(point, routes, taken, supplies)
    demand, onward = demand_pu(case, load_level), _numbers(routes, lambda route: route.parent)
    point.flow = pyo.Var(["p", "q"], [k for k, route in enumerate(routes) if route.arc])

    @point.Constraint(["p", "q"], range(len(routes)), doc="(17), (18)")
    def balance(_: Any, power: str, k: int) -> Any:
        gained = made[power, k] + ([point.flow[power, k]] if routes[k].arc else [])
        passed_on = sum(point.flow[power, child] for child in onward[k])
        balanced = sum(gained) - passed_on == demand[power][routes[k].bus] * taken[k]
        return pyo.Constraint.Skip if balanced is True else balanced

    on_grid = [k for k, route in enumerate(routes) if route.root in case.feeder.substations]
    point.headroom = pyo.Var(on_grid, within=pyo.NonNegativeReals, doc="(25)")

    @point.Constraint(on_grid, doc="(19), (20)")
    def voltage_drop(_: Any, k: int) -> Any:
        if (arc := routes[k].arc) is None:
            return point.headroom[k] == most_drop_pu2(case, routes[k].root)
        z = impedance_pu(case, topology.outage.lines[arc[0]])
        drop = 2 * z.real * point.flow["p", k] + 2 * z.imag * point.flow["q", k]
        return point.headroom[k] <= point.headroom[routes[k].parent] - drop

    by_arc, rated = _numbers(routes, lambda route: route.arc), list(topology.outage.rating)

    def line_flow(power: str) -> Callable[[Any, str], Any]:
        return lambda _, line: sum(
            way * point.flow[power, k] for way in (1, -1) for k in by_arc[line, way]
        )

    point.p = pyo.Expression(rated, rule=line_flow("p"))
    point.q = pyo.Expression(rated, rule=line_flow("q"))
    add_line_ratings(point, topology, rated, chords(case.polygon_sides))


def _numbers(routes: Sequence[Route], key: Callable[[Route], Hashable]) -> dict[Any, list[int]]:
    numbers = defaultdict(list)
    for k, route in enumerate(routes):
        numbers[key(route)].append(k)
    return numbers


def _add_choice(point: Any, topology: Topology, routes: Sequence[Route]) -> list[Any]:
    """Gives, by route, what is 1 if it is taken."""
    switches = set(topology.outage.switches)
    chosen = [k for k, route in enumerate(routes) if route.arc and route.arc[0] in switches]
    point.taken = pyo.Var(chosen, within=pyo.Binary)  # Implied, but the best thing to branch on.
    taken: list[Any] = []
    for k, route in enumerate(routes):
        if route.arc is None:
            taken.append(topology.master.get(route.bus, topology.live[route.bus]))
        else:
            taken.append(point.taken[k] if k in point.taken else taken[route.parent])
    to_bus = _numbers(routes, lambda route: route.bus)
    by_arc = _numbers(routes, lambda route: route.arc)

    @point.Constraint(chosen, doc="not in the paper")
    def follows_its_parent(_: Any, k: int) -> Any:
        return taken[k] <= taken[routes[k].parent]

    @point.Constraint(list(topology.live), doc="not in the paper")
    def one_route(_: Any, bus: str) -> Any:
        return sum(taken[k] for k in to_bus[bus]) == topology.live[bus]

    @point.Constraint(list(topology.feeds), doc="not in the paper")
    def along_arcs_in_use(_: Any, line: str, way: int) -> Any:
        return sum(taken[k] for k in by_arc[line, way]) == topology.feeds[line, way]

    return taken


def _add_shares(
    point: Any, routes: Sequence[Route], taken: Sequence[Any], supplies: Sequence[Supply]
) -> dict[tuple[str, int], list[Any]]:
    """A source gives its output to the route that its bus takes. By power and route: the shares."""
    to_bus = _numbers(routes, lambda route: route.bus)
    sites = [(n, bus) for n, each in enumerate(supplies) for bus in {**each.p, **each.q}]
    shares = [(n, k) for n, bus in sites for k in to_bus[bus]]
    limited = [(n, k) for n, k in shares if routes[k].bus in supplies[n].q_max]
    point.share = pyo.Var(["p", "q"], shares)

    @point.Constraint(["p", "q"], sites, doc="not in the paper")
    def shares_add_up(_: Any, power: str, n: int, bus: str) -> Any:
        output = getattr(supplies[n], power)
        shared = sum(point.share[power, n, k] for k in to_bus[bus])
        equal = shared == (output[bus] if bus in output else 0)  # noqa: SIM401  (a Pyomo Var)
        return pyo.Constraint.Skip if equal is True else equal

    @point.Constraint(["p", "q"], limited, [1, -1], doc="not in the paper")
    def share_if_taken(_: Any, power: str, n: int, k: int, sign: int) -> Any:
        supply, bus, share = supplies[n], routes[k].bus, sign * point.share[power, n, k]
        if power == "p":
            return share <= (supply.p_max if sign > 0 else supply.p_drawn).get(bus, 0) * taken[k]
        if bus in supply.kvar_per_kw:
            return share <= supply.kvar_per_kw[bus] * point.share["p", n, k]
        return share <= supply.q_max[bus] * taken[k]

    made = defaultdict(list)
    for (power, _, k), share in point.share.items():
        made[power, k].append(share)
    return made
