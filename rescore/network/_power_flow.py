"""One feeder's power flow at one load level, balanced or in three phases."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from rescore.common import InputError, require_known
from rescore.network._ac import PowerFlow, solve_flows
from rescore.network._feeder import Feeder
from rescore.network._phase_flow import phase_flow


def power_flow(
    feeder: Feeder,
    *,
    load_level: float = 1.0,
    source_pu: float | None = None,
    open_lines: Iterable[str] = (),
    close_lines: Iterable[str] = (),
    injection_kw: Mapping[str, float] | None = None,
    phases: bool = False,
) -> PowerFlow:
    """Solve the AC power flow of a feeder, in its normal topology but for the lines named.

    Args:
        feeder: The feeder, from `rescore.load_feeder`.
        load_level: The factor on every bus's nominal load.
        source_pu: The voltage held at each substation, in pu. Left out: the feeder's own.
        open_lines: The names of lines to open. Buses that they cut off are dark.
        close_lines: The names of ties to close.
        injection_kw: By bus, generation in kW at unity power factor, on top of that of the feeder's
            plants. Left out: none.
        phases: Whether OpenDSS solves each phase, which needs the `opendss` extra. Loads then
            depend on their voltage as the feeder's file says.

    Returns:
        A `PowerFlow`, with each bus's voltage, and each line's flow and loss.

    Raises:
        InputError: If a line or a bus is unknown, or the feeder cannot carry the load.

    Example:
        >>> import rescore
        >>> flow = rescore.network.power_flow(rescore.load_feeder("ieee33"))
        >>> round(flow.loss_kw, 1), round(flow.min_voltage_pu, 3), flow.min_voltage_bus
        (202.7, 0.913, '18')
    """
    closed = feeder._closed_lines(open_lines, close_lines)
    buses, injection = feeder.bus_table(), injection_kw or {}
    require_known("bus", injection, buses.index)
    if phases:
        return phase_flow(feeder, {line.name for line in closed}, load_level, source_pu, injection)
    net_kw = load_level * buses["load_kw"] - [injection.get(bus, 0.0) for bus in buses.index]
    net_kvar = load_level * buses["load_kvar"]
    for plant in feeder.plants:
        net_kw[plant.bus] -= plant.output_kw
        net_kvar[plant.bus] -= plant.output_kvar
    flows = solve_flows(
        feeder,
        closed,
        dict.fromkeys(feeder.substations, feeder.source_pu if source_pu is None else source_pu),
        net_kw.to_numpy()[None],
        net_kvar.to_numpy()[None],
    )
    if np.isnan(flows.voltage_pu).all():
        raise InputError(
            f"the AC power flow of {feeder.name} has no solution: it cannot carry "
            f"{net_kw.sum():,.0f} kW at {feeder.base_kv:g} kV; check the units and the voltage"
        )
    names = [line.name for line in feeder.lines]
    lines = pd.DataFrame({"closed": np.isin(names, [line.name for line in closed])}, index=names)
    for column in ("p_flow_kw", "q_flow_kvar", "current_a", "loss_kw"):
        lines[column] = getattr(flows, column)[0]
    voltages = pd.DataFrame({"voltage_pu": flows.voltage_pu[0]}, index=buses.index)
    return PowerFlow(voltages.rename_axis("bus"), lines.rename_axis("line"))
