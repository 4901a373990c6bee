"""A plan's operating points as states of its three-phase circuit, and OpenDSS's verdict on them."""

from typing import Any

import numpy as np
import xarray as xr

from rescore.model import (
    Case,
    Rules,
    Switching,
    by_point,
    leading_sources,
    scheduled_sources,
    served_levels,
    supplied_kva,
)
from rescore.network import PHASES, Operation, engine_of, from_centre, phase_network

_POINT = ("t", "scenario", "fault")


class Operations:
    """Every source keeps its schedule, but for the references, which give the rest."""

    def __init__(self, rules: Rules, case: Case) -> None:
        self._case, self._network, cube = case, phase_network(case.feeder), rules.cube
        self._closed = cube["closed"].transpose("line", "t", "fault").values
        self._reference = cube["reference"].transpose("bus", "t", "fault").values
        self._levels = served_levels(cube, case)
        leading = supplied_kva(cube, leading_sources(rules, case)) * self._reference[:, :, None]
        self._injected = (supplied_kva(cube, scheduled_sources(case)) - leading).round(6)
        self._held_pu = by_point(cube["voltage_pu"], "bus")
        if not case._one(Switching)._FLOATING:
            self._held_pu[:] = case.master_pu
        self._factors = self._ratios = None
        if "phase_tap_factor" in cube and case.move_taps:
            self._factors = by_point(cube["phase_tap_factor"], "line", "phase")
        if "tap_ratio" in cube:
            self._ratios = cube["tap_ratio"].transpose("line", "t", "fault").values

    def at(self, t: int, scenario: int, fault: int) -> Operation:
        network, feeder, at = self._network, self._case.feeder, (..., t, scenario, fault)
        buses, lines, taps = list(network.row), list(network.line_row), {}
        if self._factors is not None:
            taps = {
                each.element.name: each.tap(
                    self._factors[at][network.line_row[name], each.phases].mean()
                )
                for name, changers in network.tap_changers.items()
                for each in changers
            }
        if self._ratios is not None:
            taps = feeder._taps_for(dict(zip(lines, self._ratios[:, t, fault], strict=True)))
        masters = (
            k
            for k in np.flatnonzero(self._reference[:, t, fault])
            if not feeder.buses[k].is_substation
        )
        return Operation(
            closed={lines[k] for k in np.flatnonzero(self._closed[:, t, fault])},
            load_levels=dict(zip(buses, self._levels[at].tolist(), strict=True)),
            source_pu=self._case.substation_pu,
            masters_pu={buses[k]: float(self._held_pu[at][k]) for k in masters},
            injections_kva={
                buses[k]: self._injected[at][k] for k in np.flatnonzero(self._injected[at])
            },
            taps=taps,
            terminals=network.terminals,
        )


def run_phases(rules: Rules, case: Case) -> xr.Dataset:
    """A phase that should be live and is not has 0 pu."""
    cube, feeder, operations = rules.cube, case.feeder, Operations(rules, case)
    exists = (cube["probability"] > 0).transpose(*_POINT).values
    live = cube["energized"].transpose("bus", "t", "fault").values
    sizes = {"bus": len(feeder.buses), "line": len(feeder.lines), "phase": 3}
    declared = {
        "phase_voltage_pu": (("bus", "phase"), "pu"),
        "phase_current_a": (("line", "phase"), "A"),
        "phase_reference_kva": (("bus", "phase"), "kVA"),
        "unbalance_pct": (("bus",), "%"),
        "phase_loss_kw": ((), "kW"),
    }
    arrays: dict[str, Any] = {
        name: np.full((*map(sizes.__getitem__, dimensions), *exists.shape), np.nan)
        for name, (dimensions, _) in declared.items()
    }
    adrift = phase_network(feeder).adrift
    with engine_of(feeder) as engine:
        for f, t, s in np.argwhere(exists.transpose(2, 0, 1)).tolist():
            if flows := engine.solve(operations.at(t, s, f)):
                lit = np.where(live[:, t, f], 1, np.nan)
                found = (
                    abs(from_centre(flows.voltage_pu, adrift)) * lit[:, None],
                    flows.current_a,
                    abs(flows.reference_kva),
                )
                more = flows.unbalance_pct * lit, flows.loss_kw
                for array, values in zip(arrays.values(), (*found, *more), strict=True):
                    array[..., t, s, f] = values
    return xr.Dataset(
        {n: ((*dims, *_POINT), arrays[n], {"units": unit}) for n, (dims, unit) in declared.items()},
        {name: cube[name].values for name in ("bus", "line", *_POINT)} | {"phase": list(PHASES)},
    )


def with_totals(phases: xr.Dataset) -> xr.Dataset:
    """With a balanced power flow's variables: the phases' mean, their fullest, and their sum."""
    return phases.assign(
        voltage_pu=phases["phase_voltage_pu"].mean("phase", keep_attrs=True),
        current_a=phases["phase_current_a"].max("phase", keep_attrs=True),
        reference_kva=phases["phase_reference_kva"].sum("phase", min_count=1, keep_attrs=True),
        loss_kw=phases["phase_loss_kw"],
    )
