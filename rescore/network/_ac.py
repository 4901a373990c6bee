"""AC power flow by power-grid-model: constant-power loads, constant-impedance capacitors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from power_grid_model import LoadGenType, PowerGridModel, initialize_array

from rescore.network._feeder import Feeder, Line
from rescore.records import Floats

_STIFF_SOURCE_VA = 1e20  # So that a reference bus holds its voltage whatever it supplies.
_LEAST_IMPEDANCE_OHM = 1e-6  # An ideal switch has no admittance matrix.


@dataclass(frozen=True)
class Flows:
    """One topology at many operating points. Arrays are (point, bus) or (point, line).

    Voltage is NaN at a dark bus. Everything is NaN at a point that has no solution.
    """

    voltage_pu: Floats
    reference_kw: Floats
    reference_kvar: Floats
    p_flow_kw: Floats
    q_flow_kvar: Floats
    current_a: Floats
    loss_kw: Floats


def solve_flows(
    feeder: Feeder,
    closed: Sequence[Line],
    references_pu: Mapping[str, float | Floats],
    net_load_kw: Floats,
    net_load_kvar: Floats,
) -> Flows:
    """Solve a batch of net loads, each row a point, with the reference buses as slack.

    A reference's voltage is one for all points, or one for each. A closed line brings its tap.
    """
    point_count, bus_count = net_load_kw.shape
    position = {bus.name: index for index, bus in enumerate(feeder.buses)}
    roots = [position[bus] for bus in references_pu]
    tables = _tables(feeder, {line.name: line for line in closed}, position, roots)

    loads = initialize_array("update", "sym_load", (point_count, bus_count))
    loads["id"] = tables["sym_load"]["id"]
    loads["p_specified"], loads["q_specified"] = 1e3 * net_load_kw, 1e3 * net_load_kvar
    sources = initialize_array("update", "source", (point_count, len(roots)))
    sources["id"] = tables["source"]["id"]
    for k, held_pu in enumerate(references_pu.values()):
        sources["u_ref"][:, k] = held_pu
    model = PowerGridModel(tables)
    output = model.calculate_power_flow(
        update_data={"sym_load": loads, "source": sources},
        error_tolerance=1e-8,
        max_iterations=40,
        continue_on_batch_error=True,
    )

    node, branch = output["node"], output["generic_branch"]
    # What a reference supplies follows from its bus's balance. The source's own output would be
    # a rounding error in voltage times its enormous admittance.
    outflow = np.zeros((bus_count, point_count), complex)
    for side in ("from", "to"):
        power = branch[f"p_{side}"] + 1j * branch[f"q_{side}"]
        np.add.at(outflow, tables["generic_branch"][f"{side}_node"], power.T / 1e3)
    capacitors_kvar = np.array([bus.capacitor_kvar for bus in feeder.buses]) * node["u_pu"] ** 2
    supply = np.zeros((point_count, bus_count), complex)
    supply[:, roots] = (outflow.T + net_load_kw + 1j * (net_load_kvar - capacitors_kvar))[:, roots]

    flows = Flows(
        voltage_pu=np.where(node["energized"] == 1, node["u_pu"], np.nan),
        reference_kw=supply.real.copy(),
        reference_kvar=supply.imag.copy(),
        p_flow_kw=branch["p_from"] / 1e3,
        q_flow_kvar=branch["q_from"] / 1e3,
        current_a=branch["i_to"].copy(),
        loss_kw=(branch["p_from"] + branch["p_to"]) / 1e3,
    )
    if model.batch_error is not None:
        for values in vars(flows).values():
            values[model.batch_error.failed_scenarios] = np.nan
    return flows


def _tables(
    feeder: Feeder, closed: Mapping[str, Line], position: dict[str, int], roots: list[int]
) -> dict[str, Any]:
    buses, lines, volts = feeder.buses, feeder.lines, 1e3 * feeder.base_kv
    everywhere = list(range(len(buses)))
    status = [line.name in closed for line in lines]
    columns: dict[str, dict[str, Any]] = {
        "node": {"u_rated": [volts] * len(buses)},
        "generic_branch": {
            "from_node": [position[line.from_bus] for line in lines],
            "to_node": [position[line.to_bus] for line in lines],
            "from_status": status,
            "to_status": status,
            "r1": [max(line.r_ohm, _LEAST_IMPEDANCE_OHM - abs(line.x_ohm)) for line in lines],
            "x1": [line.x_ohm for line in lines],
            "k": [1 / closed.get(line.name, line).tap_ratio for line in lines],
            "g1": 0,
            "b1": 0,
        },
        "sym_load": {"node": everywhere, "status": 1, "type": LoadGenType.const_power},
        "shunt": {
            "node": everywhere,
            "status": 1,
            "g1": 0,
            "b1": [1e3 * bus.capacitor_kvar / volts**2 for bus in buses],
        },
        "source": {"node": roots, "status": 1, "u_ref": 1.0, "sk": _STIFF_SOURCE_VA},
    }
    tables, first_id = {}, 0
    for component, values in columns.items():
        count = len(next(iter(values.values())))
        tables[component] = initialize_array("input", component, count)
        tables[component]["id"] = first_id + np.arange(count)
        for column, value in values.items():
            tables[component][column] = value
        first_id += count
    return tables


@dataclass(frozen=True)
class PowerFlow:
    """One AC power flow, as `power_flow` returns it.

    In three phases, `buses` also has each phase's voltage and `unbalance_pct`, and `lines` has only
    `closed`, and the fullest phase's `current_a` and `loading`.

    Attributes:
        buses: A table by bus, with `voltage_pu`. That is NaN where the bus is dark.
        lines: A table by line, with `closed`, `p_flow_kw` and `q_flow_kvar` (both at `from_bus`),
            `current_a` and `loss_kw`.
    """

    buses: pd.DataFrame
    lines: pd.DataFrame

    @property
    def loss_kw(self) -> float:
        """The active power that all lines lose, in kW."""
        return float(self.lines["loss_kw"].sum())

    @property
    def min_voltage_pu(self) -> float:
        """The lowest voltage of a live bus, in pu."""
        return float(self.buses["voltage_pu"].min())

    @property
    def min_voltage_bus(self) -> str:
        """The name of the live bus with the lowest voltage."""
        return str(self.buses["voltage_pu"].idxmin())

    def __repr__(self) -> str:
        dark = int(self.buses["voltage_pu"].isna().sum())
        return (
            f"PowerFlow(loss {self.loss_kw:.3f} kW, lowest voltage {self.min_voltage_pu:.5f} pu "
            f"at bus {self.min_voltage_bus}, {dark} buses dark)"
        )
