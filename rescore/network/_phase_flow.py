"""One unbalanced power flow, as tables."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rescore.common import InputError
from rescore.network._ac import PowerFlow
from rescore.network._commands import Operation
from rescore.network._engine import LIVE_PU, engine_of
from rescore.network._feeder import Feeder
from rescore.network._phases import PHASES, from_centre, phase_network


@dataclass(frozen=True, repr=False)
class PhaseFlow(PowerFlow):
    """`buses` has each phase's voltage, the lowest of them as `voltage_pu`, and `unbalance_pct`.

    `lines` has `closed`, and the fullest phase's `current_a` and `loading` (of its ampacity).
    The loss and the lowest voltage are of the whole circuit, with any folded secondaries,
    and to ground, as OpenDSS gives it. In `buses`, an ungrounded bus's are from their centre.
    """

    whole_loss_kw: float
    lowest: tuple[float, str]

    @property
    def loss_kw(self) -> float:
        return self.whole_loss_kw

    @property
    def min_voltage_pu(self) -> float:
        return self.lowest[0]

    @property
    def min_voltage_bus(self) -> str:
        return self.lowest[1].rpartition(".")[0]

    @property
    def min_voltage_phase(self) -> str:
        node = self.lowest[1].rpartition(".")[2]
        return dict(zip("123", PHASES, strict=True)).get(node, node)


def phase_flow(
    feeder: Feeder,
    closed: Collection[str],
    load_level: float = 1.0,
    source_pu: float | None = None,
    injection_kw: Mapping[str, float] | None = None,
) -> PhaseFlow:
    added = {bus: complex(kw) for bus, kw in (injection_kw or {}).items()}
    for plant in () if feeder.circuit else feeder.plants:
        added[plant.bus] = added.get(plant.bus, 0) + complex(plant.output_kw, plant.output_kvar)
    terminals = phase_network(feeder).terminals if added else {}
    state = Operation(
        closed,
        load_level,
        source_pu,
        bool(feeder.plants),
        injections_kva=added,
        terminals=terminals,
    )
    with engine_of(feeder) as engine:
        flows, names = engine.solve(state), {v: k for k, v in engine.wiring.bus_names.items()}
    if flows is None:
        raise InputError(f"OpenDSS's power flow of {feeder.name} does not converge in this state")
    sizes = abs(from_centre(flows.voltage_pu, phase_network(feeder).adrift))
    sizes[~(sizes > LIVE_PU)] = np.nan
    columns = [f"voltage_{phase}_pu" for phase in PHASES]
    buses = pd.DataFrame(sizes, pd.Index(feeder._bus, name="bus"), columns)
    buses = buses.assign(voltage_pu=buses.min(axis=1), unbalance_pct=flows.unbalance_pct)
    currents = pd.DataFrame(flows.current_a, pd.Index([k.name for k in feeder.lines], name="line"))
    ampacity_a = [line.ampacity_a or np.inf for line in feeder.lines]
    lines = pd.DataFrame({"closed": currents.index.isin(closed), "current_a": currents.max(axis=1)})
    lines["loading"] = lines["current_a"] * currents.count(axis=1) / 3 / ampacity_a
    bus, _, node = flows.lowest[1].rpartition(".")
    return PhaseFlow(
        buses, lines, flows.loss_kw, (flows.lowest[0], f"{names.get(bus, bus)}.{node}")
    )
