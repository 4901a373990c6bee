"""The limits that AC power flow must keep, and the margins that would make it."""

import math
from dataclasses import dataclass
from typing import Any

import xarray as xr

from rescore.model import (
    Case,
    Margins,
    Rules,
    ampacity_a,
    apparent,
    breach,
    leading_kva,
    leading_sources,
    voltage_limits_pu,
)
from rescore.network import phase_network
from rescore.resources import Generators, Substations

# A margin a little wider than the breach, since the next plan has other errors.
_WIDER, _LEAST_PU, _LEAST_SHARE = 1.15, 1e-4, 1e-3
_MOST = 0.5
# Beyond this error the linear model has broken down, and only smaller flows mend it.
_FAR_OFF_PU, _CAP_SHARE = 0.08, 0.8

_BY_PLACE = {
    "low_voltage_pu": "low_voltage_by_bus",
    "high_voltage_pu": "high_voltage_by_bus",
    "ampacity": "ampacity_by_line",
}
# Kind -> the margin that bears on it, its wording, and its unit.
_KINDS = {
    "undervoltage": ("low_voltage_pu", "voltage falls below its limit", "pu"),
    "overvoltage": ("high_voltage_pu", "voltage rises above its limit", "pu"),
    "master_overload": ("generator", "a master passes its kVA", "kVA"),
    "substation_overload": ("substation", "a substation passes its kVA", "kVA"),
    "overcurrent": ("ampacity", "a line passes its ampacity", "A"),
    "generator_overload": ("generator", "a generator passes its kVA", "kVA"),
    "microgrid_overload": ("", "a microgrid passes its capacity, capacity_margin included,", "kW"),
}


@dataclass(frozen=True)
class Limit:
    """`actual` under AC, and `planned` in the model, must be `most` or less."""

    kind: str
    margin: str
    what: str
    unit: str
    actual: xr.DataArray
    planned: xr.DataArray
    most: Any

    @property
    def excess(self) -> xr.DataArray:
        excess: xr.DataArray = self.actual - self.most
        return excess


def ac_limits(rules: Rules, case: Case, ac: xr.Dataset) -> list[Limit]:
    cube, voltage, planned = rules.cube, ac["voltage_pu"], rules.cube["voltage_pu"]
    lowest, highest = voltage_limits_pu(rules, case)
    leading, substation = leading_kva(rules, case), case._one(Substations)._kva(rules)
    leaders = cube["source"].isin(leading_sources(rules, case))
    supplied = apparent(
        *(cube[name].where(leaders).sum("source") for name in ("p_supply_kw", "q_supply_kvar"))
    )
    flow_a = _planned_a(cube, case)
    follower = apparent(*rules._supply_of("dg")).where(~cube["reference"])
    led, current_a, most_a = (
        (ac["reference_kva"], supplied),
        ac["current_a"],
        ampacity_a(rules, case),
    )
    if "phase" in ac.dims:
        voltage, current_a = ac["phase_voltage_pu"], ac["phase_current_a"]
        network, planned = phase_network(case.feeder), cube.get("phase_voltage_pu", planned)
        at_bus = xr.DataArray(network.present.sum(axis=1), dims="bus")
        of_line = xr.DataArray(network.carried.sum(axis=1).clip(1), dims="line")
        led, flow_a = (ac["phase_reference_kva"], supplied / at_bus), flow_a * 3 / of_line
        leading, substation, most_a = leading / at_bus, substation / at_bus, most_a * 3 / of_line
    if "phase" in ac.dims and case._plans_phases:
        own = apparent(cube["phase_p_supply_kw"], cube["phase_q_supply_kvar"])
        flow_kva = apparent(cube["phase_p_flow_kw"], cube["phase_q_flow_kvar"])
        led, flow_a = (led[0], own), flow_kva * math.sqrt(3) / case.feeder.base_kv
    compared = {
        "undervoltage": (-voltage, -planned, -lowest),
        "overvoltage": (voltage, planned, highest),
        "master_overload": (*led, leading.where((leading > 0) & (leading < math.inf))),
        "substation_overload": (*led, substation.where(substation > 0)),
        "overcurrent": (current_a, flow_a, most_a),
        "generator_overload": (follower, follower, case._one(Generators)._kva(rules)),
    }
    if "microgrid" in cube:
        output_kw = cube["microgrid_kw"].sel(part="generator", drop=True)
        # Each is charged with all the losses that the model lacks, which is safe.
        missed_kw = ac["loss_kw"] - cube["p_loss_kw"].sum("line")
        carried = (output_kw + missed_kw).where(cube["reference"] & (cube["microgrid"] != 0))
        compared["microgrid_overload"] = carried, output_kw, cube["dg_kw"]
    return [Limit(kind, *_KINDS[kind], *arrays) for kind, arrays in compared.items()]


def wider_margins(cube: xr.Dataset, case: Case, ac: xr.Dataset) -> list[Margins]:
    """Margins that rule this plan out, in the order to try: the first may leave no plan at all."""
    rules, margins = Rules(cube), dict(case.margins)
    far_off = bool((ac["loss_kw"].isnull() & (cube["probability"] > 0)).any())
    ac = ac if case._checks_phases else ac.drop_dims("phase", errors="ignore")
    barely: dict[str, Any] = {}
    for limit in ac_limits(rules, case._as_operated, ac):
        if not (limit.margin and breach(limit.excess, limit.what, limit.unit)):
            continue
        in_pu, old = limit.unit == "pu", getattr(case.margins, limit.margin)
        scale = 1 if in_pu else limit.most
        error = ((limit.actual - limit.planned) / scale).where(limit.excess > 0)
        if case._checks_phases and (table := _BY_PLACE.get(limit.margin)):
            least, known = _LEAST_PU if in_pu else _LEAST_SHARE, getattr(case.margins, table)
            errors, excesses = (_by_place(each) for each in (error, limit.excess / scale))
            wanted = {n: max(e - old, known.get(n, 0) + excesses[n]) for n, e in errors.items()}
            for choice, share in ((margins, _WIDER), (barely, 1)):
                choice[table] = {
                    **known,
                    **{n: round(min(share * m + least, _MOST), 5) for n, m in wanted.items()},
                }
            continue
        needed = max(float(error.max()), old + float((limit.excess / scale).max()))
        wider = _WIDER * needed + (_LEAST_PU if in_pu else _LEAST_SHARE)
        margins[limit.margin] = max(margins[limit.margin], round(min(wider, _MOST), 5))
        far_off |= in_pu and needed > _FAR_OFF_PU
        if limit.kind == "undervoltage":
            # The spared form always leaves a plan, but bites only where a bus has room.
            unaided = rules.along("bus", case._as_operated._unaided_pu)
            biting = (-limit.planned < unaided - _LEAST_PU).where(
                limit.excess == limit.excess.max(), False
            )
            margins["spare_normal"] = bool(biting.any())
    if not far_off and margins == dict(case.margins):
        return []
    cap_a = round(_CAP_SHARE * float(_planned_a(cube, case).max()), 1) or None
    capped = dict(case.margins) | {"max_current_a": cap_a}
    choices = [margins, *[margins | barely] * bool(barely), capped]
    ordered = map(Margins._parse, choices[::-1] if far_off else choices)
    return [each for each in ordered if each != case.margins]


def _planned_a(cube: xr.Dataset, case: Case) -> xr.DataArray:
    """At 1 pu, as the linear models have it."""
    return apparent(cube["p_flow_kw"], cube["q_flow_kvar"]) / (math.sqrt(3) * case.feeder.base_kv)


def _by_place(values: xr.DataArray) -> dict[Any, float]:
    """The largest at each bus or line that has any."""
    others = [name for name in values.dims if name not in ("bus", "line")]
    return dict(values.max(others).to_series().dropna().items())
