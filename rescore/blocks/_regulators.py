"""Discrete regulator taps at one operating point: siting (8), (9)."""

from collections.abc import Mapping
from typing import Any

import pyomo.core as pyo

from rescore.case._physics import Regulators
from rescore.network import Line


def add_taps(point: Any, case: Regulators, lines: Mapping[str, Line]) -> dict[str, Any]:
    """By regulator, the squared voltage after its tap. That voltage is split among the taps, and
    all of it goes to the one chosen, which is exact."""
    names = [name for name, line in lines.items() if line.kind == "regulator"]
    ratios, lowest, highest = case._tap_ratios, case.min_voltage_pu**2, case.max_voltage_pu**2
    taps = range(len(ratios))
    point.tap = pyo.Var(names, taps, within=pyo.Binary, doc="tr")
    point.tapped = pyo.Var(names, taps)
    point.ratio = pyo.Var(names)

    @point.Constraint(names, doc="siting (9b)")
    def one_tap(_: Any, name: str) -> Any:
        return sum(point.tap[name, n] for n in taps) == 1

    @point.Constraint(names, doc="siting (8)")
    def tap_ratio(_: Any, name: str) -> Any:
        return point.ratio[name] == sum(ratios[n] * point.tap[name, n] for n in taps)

    @point.Constraint(names, doc="siting (9a)")
    def voltage_by_tap(_: Any, name: str) -> Any:
        return sum(point.tapped[name, n] for n in taps) == point.v[lines[name].from_bus]

    @point.Constraint(names, taps, [1, -1], doc="siting (7), (9a)")
    def only_the_tap_chosen(_: Any, name: str, n: int, sign: int) -> Any:
        limit = highest if sign > 0 else lowest
        return sign * (point.tapped[name, n] - limit * point.tap[name, n]) <= 0

    return {name: sum(ratios[n] ** 2 * point.tapped[name, n] for n in taps) for name in names}
