"""The limits that AC power flow must keep, and the margins that would make it."""

import math
from dataclasses import dataclass
from typing import Any

import xarray as xr

from rescore.model import (
    Case,
    Margins,
    Resource,
    Rules,
    ampacity_a,
    apparent,
    breach,
    leading_kva,
    voltage_limits_pu,
)
from rescore.resources import Generators, Substations

# A margin a little wider than the breach, since the next plan has other errors.
_WIDER, _LEAST_PU, _LEAST_SHARE = 1.15, 1e-4, 1e-3
_MOST = 0.5
# Beyond this error the linear model has broken down, and only smaller flows mend it.
_FAR_OFF_PU, _CAP_SHARE = 0.08, 0.8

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


def leading_sources(rules: Rules, case: Case) -> list[str]:
    """Those that take up the losses of an island whose voltage they hold."""
    resources = case._all(Resource)
    leading = (each for each in resources if each._leading_kva(each._rules(rules)) is not None)
    return [case._one(Substations)._source, *(each._source for each in leading)]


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
    led = ac["reference_kva"], supplied
    compared = {
        "undervoltage": (-voltage, -planned, -lowest),
        "overvoltage": (voltage, planned, highest),
        "master_overload": (*led, leading.where((leading > 0) & (leading < math.inf))),
        "substation_overload": (*led, substation.where(substation > 0)),
        "overcurrent": (ac["current_a"], flow_a, ampacity_a(rules, case)),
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
    for limit in ac_limits(rules, case._as_operated, ac):
        if not (limit.margin and breach(limit.excess, limit.what, limit.unit)):
            continue
        in_pu, old = limit.unit == "pu", getattr(case.margins, limit.margin)
        scale = 1 if in_pu else limit.most
        error = ((limit.actual - limit.planned) / scale).where(limit.excess > 0)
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
    choices = [margins, dict(case.margins) | {"max_current_a": cap_a}]
    ordered = map(Margins._parse, choices[::-1] if far_off else choices)
    return [each for each in ordered if each != case.margins]


def _planned_a(cube: xr.Dataset, case: Case) -> xr.DataArray:
    """At 1 pu, as the linear models have it."""
    return apparent(cube["p_flow_kw"], cube["q_flow_kvar"]) / (math.sqrt(3) * case.feeder.base_kv)
