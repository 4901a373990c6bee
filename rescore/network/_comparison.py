"""An imported feeder's power flow, beside the one that its own program gives the file."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from rescore.common import InputError
from rescore.network._circuit import Circuit
from rescore.network._feeder import Feeder
from rescore.network._phase_flow import phase_flow
from rescore.network._power_flow import power_flow

WARNING, DISAGREES = "WARNING: ", "an import that disagrees"
_LOAD_SHARE, _LOSS_SHARE, _VOLTAGE_PU = 0.01, 0.02, 0.002
NO_PHASES = "Its three phases could not be kept: "
_PHASE_LOSS_SHARE = 0.01
_NEGLIGIBLE_SHARE = 1e-4  # Of the load.


@dataclass(frozen=True)
class OwnSolution:
    """`net_load_kw` is what the sources give, less the loss. `voltage_pu` is of the live buses."""

    program: str
    net_load_kw: float
    loss_kw: float
    voltage_pu: Mapping[str, float]
    remark: str = ""
    lowest_phase_pu: float = 0.0


def compared(feeder: Feeder, theirs: OwnSolution) -> Feeder:
    """With a last note on both solutions. If they disagree, its first note and caveat warn."""
    flow = power_flow(feeder)
    errors = {
        str(bus): abs(ours - theirs.voltage_pu.get(str(bus), ours))
        for bus, ours in flow.buses["voltage_pu"].items()
    }
    worst = max(errors, key=errors.__getitem__)
    net_load_kw = feeder.load_kw - sum(plant.output_kw for plant in feeder.plants)
    size_kw = max(feeder.load_kw, abs(net_load_kw), 1e-3)
    apart = []
    if abs(net_load_kw - theirs.net_load_kw) > _LOAD_SHARE * size_kw:
        load = "load, less generation," if feeder.plants else "load"
        apart.append(f"the {load} is {net_load_kw:,.1f} kW for its {theirs.net_load_kw:,.1f}")
    if (
        abs(flow.loss_kw - theirs.loss_kw)
        > _LOSS_SHARE * theirs.loss_kw + _NEGLIGIBLE_SHARE * size_kw
    ):
        apart.append(f"the loss is {flow.loss_kw:,.1f} kW for its {theirs.loss_kw:,.1f}")
    if errors[worst] > _VOLTAGE_PU:
        apart.append(f"the voltage at bus {worst} is {errors[worst]:.4f} pu off")
    if dark := [bus for bus in feeder.buses if bus.load_kw and bus.name not in theirs.voltage_pu]:
        apart.append(f"bus {dark[0].name} is supplied, where it is dark")
    account = (
        f"Against {theirs.program}'s own solution: {flow.loss_kw:,.3f} kW of loss for its "
        f"{theirs.loss_kw:,.3f}, and voltages within {errors[worst]:.5f} pu (bus {worst}). "
        f"{theirs.remark}"
    )
    notes, caveats = [*feeder.notes, account.strip()], [feeder.caveat]
    if apart:
        verdict = f"with {theirs.program}'s own solution of the file: {'; '.join(apart)}"
        notes.insert(
            0, f"{WARNING}This import disagrees {verdict}. The other notes say what it leaves out."
        )
        caveats.append(f"{DISAGREES} {verdict}")
    caveat = ". It is ".join(filter(None, caveats))
    return Feeder._parse(dict(feeder) | {"notes": notes, "caveat": caveat})


def with_circuit(feeder: Feeder, circuit: dict[str, Any], theirs: OwnSolution) -> Feeder:
    """The circuit is built anew from its data, and its power flow set beside the file's own."""
    try:
        kept = Circuit._parse(circuit)
        phased = feeder.model_copy(update={"circuit": kept})
        flow = phase_flow(phased, {line.name for line in feeder._closed_lines()})
    except InputError as error:
        return feeder.model_copy(update={"notes": (*feeder.notes, f"{NO_PHASES}{error}.")})
    account = (
        f"{flow.loss_kw:,.3f} kW of loss for its {theirs.loss_kw:,.3f}, and a lowest phase of "
        f"{flow.min_voltage_pu:.5f} pu for its {theirs.lowest_phase_pu:.5f}"
    )
    room_kw = _PHASE_LOSS_SHARE * theirs.loss_kw + _NEGLIGIBLE_SHARE * feeder.load_kw
    if abs(flow.loss_kw - theirs.loss_kw) > room_kw or (
        abs(flow.min_voltage_pu - theirs.lowest_phase_pu) > _VOLTAGE_PU
    ):
        caveat = f"{DISAGREES} with {theirs.program}'s own solution in three phases: {account}"
        kept = kept.model_copy(update={"caveat": caveat})
    notes = (
        *feeder.notes[:-1],
        f"In three phases, against {theirs.program}: {account}.",
        *feeder.notes[-1:],
    )
    return feeder.model_copy(update={"circuit": kept, "notes": notes})
