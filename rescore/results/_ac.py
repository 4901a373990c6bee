"""AC power flow at every operating point, and how far it is from the plan."""

import numpy as np
import xarray as xr

from rescore.common import InputError
from rescore.model import Case, Rules, Switching, breach, leading_sources, snapshots
from rescore.network import solve_flows
from rescore.records import Floats
from rescore.results._ac_limits import ac_limits
from rescore.results._ac_phases import run_phases, with_totals
from rescore.results._report import Deviation

_POINT = ("fault", "t", "scenario")


def run_ac(rules: Rules, case: Case) -> tuple[xr.Dataset, tuple[Deviation, ...], tuple[str, ...]]:
    """The power flows, their deviations, and what could not be checked.

    A balanced plan on a feeder that has its phases is run in three phases too. What it breaks
    there is reported, and does not fail the check.
    """
    ac = with_totals(run_phases(rules, case)) if case._checks_phases else _balanced(rules, case)
    exists = rules.cube["probability"] > 0
    rules.forbid("ac_power_flow", ac["loss_kw"].isnull() & exists, "AC power flow has no solution")
    deviations = _deviations(rules, case, ac)
    if case.phases or case.feeder.circuit is None:
        return ac, deviations, ()
    try:
        phases = run_phases(rules, case)
    except InputError as error:
        return ac, deviations, (f"the three phases: {error}",)
    for each in ac_limits(rules, case, with_totals(phases)):
        found = breach(each.excess, f"in three phases, {each.what}", each.unit)
        if found and "phase" in each.actual.dims:
            deviations += (Deviation(f"phase_{each.kind}", found[0], each.unit, found[1]),)
    unsolved = int((phases["phase_loss_kw"].isnull() & exists).sum())
    unchecked = f"the three phases at {unsolved} points, where OpenDSS finds no solution"
    return ac.merge(phases), deviations, (unchecked,) * bool(unsolved)


def _balanced(rules: Rules, case: Case) -> xr.Dataset:
    """Every source keeps its schedule, but for the references, which take up the AC losses."""
    cube, feeder = rules.cube, case.feeder
    source = cube["source"]
    slack = cube["reference"] & source.isin(leading_sources(rules, case))
    scheduled = ~slack & (source != "capacitor")  # Capacitors are part of the AC network.
    net_kw, net_kvar = (
        (cube[served] - cube[supply].where(scheduled).sum("source"))
        .fillna(0)
        .transpose(*_POINT, "bus")
        .values
        for served, supply in [("p_served_kw", "p_supply_kw"), ("q_served_kvar", "q_supply_kvar")]
    )
    exists = (cube["probability"] > 0).transpose(*_POINT).values
    planned_pu = cube["voltage_pu"].fillna(case.master_pu).transpose(*_POINT, "bus").values
    voltage, reference_kva = np.full((2, *net_kw.shape), np.nan)
    current, loss = (
        np.full((*exists.shape, len(feeder.lines)), np.nan),
        np.full(exists.shape, np.nan),
    )

    for snapshot in snapshots(cube, feeder):
        if not snapshot.references:
            continue
        batch = np.zeros_like(exists)
        batch[cube.indexes["fault"].get_loc(snapshot.fault), snapshot.periods] = True
        batch &= exists
        held_pu: dict[str, float | Floats] = {}
        for bus in snapshot.references:
            if feeder.bus(bus).is_substation:
                held_pu[bus] = case.substation_pu
            elif case._one(Switching)._FLOATING:
                held_pu[bus] = planned_pu[batch][:, cube.indexes["bus"].get_loc(bus)]
            else:
                held_pu[bus] = case.master_pu
        flows = solve_flows(feeder, snapshot.closed, held_pu, net_kw[batch], net_kvar[batch])
        voltage[batch], current[batch] = flows.voltage_pu, flows.current_a
        reference_kva[batch] = np.hypot(flows.reference_kw, flows.reference_kvar)
        loss[batch] = flows.loss_kw.sum(axis=1)

    return xr.Dataset(
        {
            "voltage_pu": ((*_POINT, "bus"), voltage, {"units": "pu"}),
            "reference_kva": ((*_POINT, "bus"), reference_kva, {"units": "kVA"}),
            "current_a": ((*_POINT, "line"), current, {"units": "A"}),
            "loss_kw": (_POINT, loss, {"units": "kW"}),
        },
        {name: cube[name].values for name in (*_POINT, "bus", "line")},
    ).transpose("bus", "line", "t", "scenario", "fault")


def _deviations(rules: Rules, case: Case, ac: xr.Dataset) -> tuple[Deviation, ...]:
    name = "phase_voltage_pu" if case._plans_phases else "voltage_pu"
    error = abs(ac[name] - rules.cube[name])
    candidates = [("voltage_error", error, "pu", "voltage is off the model's")]
    for each in ac_limits(rules, case, ac):
        candidates.append((each.kind, each.excess, each.unit, each.what))
        if case.ac_safe:
            rules.limit(f"ac_{each.kind}", each.excess, f"under AC, {each.what}", each.unit)
    if "p_loss_kw" in rules.cube:
        error = abs(ac["loss_kw"] - rules.cube["p_loss_kw"].sum("line"))
        candidates.append(("loss_error", error, "kW", "the feeder's loss is off the model's"))
    return tuple(
        Deviation(kind, found[0], unit, found[1])
        for kind, excess, unit, what in candidates
        if (found := breach(excess, what, unit))
    )
