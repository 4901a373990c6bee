"""Limits that a feeder can keep, and an open account of those that it cannot."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from rescore.network import PowerFlow, phase_network
from rescore.studies.new._survey import Survey, rounded

LOWEST_PU, HIGHEST_PU = 0.95, 1.05
WARNING = "NOTE: "
"""Starts a reason that the command also prints."""
_ROOM_PU, _FULLEST, _LIGHT_LOAD = 0.02, 0.9, 0.1
_COLLAPSING_PU = 0.7
_LEVELS = np.arange(100, 0, -1) / 100


class Choice(NamedTuple):
    key: str
    value: Any
    why: str = ""


def limits(survey: Survey, normal: str = "") -> Iterator[Choice]:
    """`normal` is the prefix of the study's keys for voltages in normal operation."""
    feeder = survey.feeder
    ampacity_a = np.array([line.ampacity_a or math.inf for line in feeder.lines])

    def loading(flow: PowerFlow) -> Any:
        return flow.lines.get("loading", flow.lines["current_a"] / ampacity_a)

    def lowest(flow: PowerFlow) -> float:
        """Not of a folded secondary, to which the limits do not apply."""
        return float(flow.buses["voltage_pu"].min())

    def bears(level: float, lowest_pu: float) -> bool:
        flow = survey.flow(level)
        fits = flow and not (loading(flow) > _FULLEST).any()
        return bool(flow and fits and lowest(flow) >= lowest_pu)

    def highest_level(lowest_pu: float) -> float | None:
        return next((float(level) for level in _LEVELS if bears(level, lowest_pu)), None)

    level, why = (
        highest_level(_COLLAPSING_PU) or 0.01,
        "The highest scenario has the file's load. It is a mean of many hours, of which some are "
        "higher.",
    )
    if level < 1:
        why = f"{WARNING}At nominal load the voltage collapses, so the peak is lowered."
        if (nominal := survey.flow(1)) and lowest(nominal) >= _COLLAPSING_PU:
            shares = loading(nominal)
            why = (
                f"{WARNING}At nominal load, line {shares.idxmax()} carries "
                f"{100 * shares.max():.0f} % of its "
                f"ampacity. The peak is lowered until no line passes {100 * _FULLEST:.0f} %."
            )
    yield Choice("peak_load_level", level, why)

    peak, light = survey.flow(level), survey.flow(_LIGHT_LOAD * level)
    assert peak and light
    yield Choice("substation_pu", feeder.source_pu, "As the feeder's file has it, or else 1.")
    low_pu, why = math.floor(100 * (lowest(peak) - _ROOM_PU)) / 100, ""
    if lowest(peak) >= LOWEST_PU + _ROOM_PU / 4:
        low_pu = LOWEST_PU
    else:
        verdict = "breaks" if lowest(peak) < LOWEST_PU else "barely keeps"
        why = (
            f"{WARNING}The feeder {verdict} the usual limit of {LOWEST_PU} pu: at its peak, bus "
            f"{peak.buses['voltage_pu'].idxmin()} has {lowest(peak):.4f} pu. "
            "The limit is lowered to what "
            "it keeps, with room to spare."
        )
        remedies = []
        raised = survey.flow(level, HIGHEST_PU)
        if raised and lowest(raised) >= LOWEST_PU:
            remedies.append(f"substation_pu = {HIGHEST_PU}")
        if lower := highest_level(LOWEST_PU):
            remedies.append(f"peak_load_level = {lower}")
        if remedies and verdict == "breaks":
            why += f" To plan for {LOWEST_PU} instead, set {' or '.join(remedies)}."
    yield Choice(
        f"{normal}min_voltage_pu", low_pu, why or "The usual limit, which the feeder keeps."
    )
    top_pu = max(flow.buses.filter(like="voltage").max().max() for flow in (peak, light))
    high_pu, why = HIGHEST_PU, ""
    if top_pu > HIGHEST_PU - _ROOM_PU / 4:
        high_pu = math.ceil(100 * (top_pu + _ROOM_PU / 4)) / 100
        why = f"{WARNING}Raised from the usual {HIGHEST_PU} pu, to admit its {top_pu:.4f} pu."
    yield Choice(f"{normal}max_voltage_pu", high_pu, why)
    if normal:
        yield Choice("min_voltage_pu", min(0.9, low_pu), "After a fault, the limits are wider.")
        yield Choice("max_voltage_pu", max(1.1, high_pu))

    banks_kvar = sum(bus.capacitor_kvar for bus in feeder.buses)
    peak_kva = level * math.hypot(feeder.load_kw, feeder.load_kvar) + 2 * peak.loss_kw
    if feeder.circuit:  # Each phase has a third of the rating.
        network = phase_network(feeder)
        peak_kva = max(
            peak_kva, 3 * level * abs(network.load_kva.sum(axis=0)).max() + 2 * peak.loss_kw
        )
    why = (
        "Of each substation: a third above the whole feeder's peak. It also caps what is exported."
    )
    yield Choice("substation_kva", rounded(4 / 3 * max(peak_kva, banks_kvar)), why)
