"""A result in words: for the terminal and for notebooks."""

import json
import math
import textwrap
from html import escape
from typing import Any

import xarray as xr

from rescore.results._cube import (
    case_entry,
    feeder_of,
    has_plan,
)
from rescore.results._report import untypeset
from rescore.results._restoration import restoration
from rescore.solvers._outcome import objective_digits

_WIDTH = 100
_SERVED = (
    "{mean_served_mwh:,.2f} of {demand_mwh:,.2f} MWh in the mean fault; "
    "{mean_unaided_mwh:,.2f} if nothing is done"
)
_COSTS = (
    "{investment:,.0f} of investment, {emergency_cost:,.0f} of shedding in storms and "
    "{normal_cost:,.0f} of normal operation"
)
_NORMAL = "{loss_mwh:.4f} MWh lost (no plan loses under {loss_bound_mwh:.4f}); open: {opened}"
_ISLANDED = "{shed_mwh:.3f} MWh shed; resilience index {resilience_index_pct:.2f} %"
_CONES = "largest slack {max_cone_slack_pu:.1e} pu, worth {invented_loss_kva:.3f} kVA on one line"
_SHED = "{shed_kwh:,.0f} kWh in the mean storm; {unaided_shed_kwh:,.0f} if nothing is done"
_HEADLINES = {
    "hosting": "{pv_kw:,.0f} kW of PV, {shed_kwh:,.0f} kWh shed",
    "recovery": "{mean_served_mwh:,.2f} of {demand_mwh:,.2f} MWh served",
    "hardening": "{investment:,.0f} a year invested, {shed_kwh:,.0f} kWh shed",
    "siting": "a microgrid of {capacity_kw:,.0f} kW at {site}",
    "islanding": "{loss_mwh:.3f} MWh lost, {shed_mwh:.2f} MWh shed",
}


def headline(cube: xr.Dataset) -> str:
    """What a plan achieves, in a few words."""
    return _HEADLINES[cube.attrs["study"]].format(**json.loads(cube.attrs["metrics"]))


def as_text(cube: xr.Dataset) -> str:
    lines = [_title(cube)]
    lines += [_wrapped(f"{label:<10}", text) for label, text in _facts(cube)]
    for fault, row in restoration(cube).iterrows() if has_plan(cube) else ():
        words = row.drop(["served_mwh", "served_pct", "resilience_kwh"], errors="ignore")
        steps = "; ".join(f"{key.replace('_', ' ')} {text}" for key, text in words.items() if text)
        served = f"{row['served_pct']:.2f} % served"
        if "served_mwh" in row:
            served = f"{row['served_mwh']:.2f} MWh, {served}"
        if "resilience_kwh" in row:
            served = f"resilience {row['resilience_kwh']:,.1f} kWh, {served}"
        lines.append(_wrapped(f"{'Fault ' + fault:<10}", f"{served}; {steps}" if steps else served))
    return "\n".join(lines)


def as_html(cube: xr.Dataset) -> str:
    left = 'style="text-align: left"'
    facts = "".join(
        f"<tr><th {left}>{label}</th><td {left}>{escape(text)}</td></tr>"
        for label, text in _facts(cube)
    )
    plan = restoration(cube).reset_index().to_html(index=False, border=0) if has_plan(cube) else ""
    return untypeset(f"<h4>{escape(_title(cube))}</h4><table>{facts}</table>{plan}")


def _title(cube: xr.Dataset) -> str:
    stored = " (a stored result, not solved now)" if cube.attrs.get("stored") else ""
    return f"{case_entry(cube, 'name')}: {cube.attrs['status']}{stored}"


def _facts(cube: xr.Dataset) -> list[tuple[str, str]]:
    attrs, feeder = cube.attrs, feeder_of(cube)
    facts = [("Why", attrs["reason"])] if attrs["reason"] else []
    if feeder.caveat:
        facts.append(("Feeder", feeder._warning))
    timing = f"{attrs['seconds']:.1f} s by {attrs['method']} on {attrs['solver']}"
    if not has_plan(cube):
        return [*facts, ("Time", timing)]
    if math.isfinite(attrs["first_plan_seconds"]):
        timing += f"; first checked plan after {attrs['first_plan_seconds']:.1f} s"
    digits = objective_digits(attrs["objective"])
    proof = f"bound {attrs['bound']:,.{digits}f}" if math.isfinite(attrs["bound"]) else "no bound"
    facts.append(("Objective", f"{attrs['objective']:,.{digits}f} ({proof}{_gap(attrs['gap'])})"))
    facts.append(("Time", timing))
    metrics = json.loads(attrs["metrics"])
    if "mean_served_mwh" in metrics:
        facts.append(("Served", _SERVED.format(**metrics)))
    if "site" in metrics:
        proof = f" (at least {metrics['capacity_bound_kw']:,.1f})" * math.isfinite(
            metrics["capacity_bound_kw"]
        )
        facts.append(
            ("Microgrid", f"at {metrics['site']}, with {metrics['capacity_kw']:,.1f} kW{proof}")
        )
    if "open_in_normal" in metrics:
        facts += _islanding_facts(metrics)
    elif "hardened" in metrics:
        facts += _hardening_facts(metrics)
    elif case_entry(cube, "candidates"):
        sites = ", ".join(metrics["dg_buses"])
        facts.append(
            ("New DGs", f"at {sites}, for {metrics['investment']:,.0f}" if sites else "none")
        )
    if case_entry(cube, "pv_buses"):
        facts += _pv_facts(cube, metrics)
    if case_entry(cube, "depots"):
        stationed = cube["mobile_units"].to_series()
        depots = ", ".join(f"{units} at {depot}" for depot, units in stationed.items() if units)
        facts.append(("Mobile", depots or "none"))
    if case_entry(cube, "cvar_weight"):
        worst = f"{100 * (1 - case_entry(cube, 'cvar_level')):.3g} %"
        facts.append(
            ("Risk", f"{metrics['cvar_kwh']:,.0f} kWh shed in the worst {worst} of faults")
        )
    if "ac_safe" in metrics:
        facts.append(("AC-safe", _ac_safety(metrics, attrs["objective"], digits)))
    return facts


def _ac_safety(metrics: dict[str, Any], objective: float, digits: int) -> str:
    account = metrics["ac_safe"]
    if not account["safe"]:
        return "NO"
    if account["rounds"] == 1:
        return "yes, at no cost"
    margins = ", ".join(
        key if size is True else f"{key} {size:g}"
        for key, size in account["margins"].items()
        if size
    )
    costs = [
        f"the objective from {account['first_objective']:,.{digits}f} to {objective:,.{digits}f}"
    ]
    costs += [
        f"{key} from {before:,.6g} to {metrics[key]:,.6g}"
        for key, before in account["first"].items()
        if not math.isclose(before, metrics[key], rel_tol=1e-5)
    ]
    doubt = "" if account["both_proven"] else ", though an unproven gap may hide or add to that"
    return (
        f"yes, in round {account['rounds']}, with the margins {margins}. They move "
        f"{', '.join(costs)}{doubt}"
    )


def _islanding_facts(metrics: dict[str, Any]) -> list[tuple[str, str]]:
    facts = [
        (
            "Normal",
            _NORMAL.format(**metrics, opened=", ".join(metrics["open_in_normal"]) or "none"),
        ),
        ("Islanded", _ISLANDED.format(**metrics)),
        ("New DGs", f"at {', '.join(metrics['dg_buses'])}" if metrics["dg_buses"] else "none"),
        ("Cones", _CONES.format(**metrics)),
    ]
    return [fact for fact in facts if metrics["weightings"] or fact[0] != "Islanded"]


def _hardening_facts(metrics: dict[str, Any]) -> list[tuple[str, str]]:
    def bought(key: str, cost: str, wording: str = "{}") -> str:
        names = ", ".join(metrics[key])
        return f"{wording.format(names)}, for {metrics[cost]:,.0f}" if names else "none"

    return [
        ("$ a year", _COSTS.format(**metrics)),
        ("Shed", _SHED.format(**metrics)),
        ("Hardened", bought("hardened", "hardening_cost", f"{{}} ({metrics['poles']} poles)")),
        ("New DGs", bought("dg_buses", "generator_cost", "at {}")),
        ("New ties", bought("ties", "tie_cost")),
    ]


def _pv_facts(cube: xr.Dataset, metrics: dict[str, float]) -> list[tuple[str, str]]:
    sizes = cube["pv_kw"].to_series()
    plants = ", ".join(f"{kw:,.0f} at bus {bus}" for bus, kw in sizes.items() if kw >= 0.5)
    if case_entry(cube, "fixed_pv_kw") is not None:
        proof = "as given"
    elif case_entry(cube, "pv_sizing") == "normal_only":
        proof = "sized for normal operation alone"
    elif math.isfinite(metrics["pv_bound_kw"]):
        proof = (
            f"at most {metrics['pv_bound_kw']:,.0f} kW at this shedding{_gap(metrics['pv_gap'])}"
        )
    else:
        proof = "no bound proven"
    curtailed = f"{metrics['curtailment_pct']:.1f} %, {metrics['curtailed_kwh']:,.0f} kWh a day"
    return [
        ("PV", f"{metrics['pv_kw']:,.0f} kW ({proof})"),
        ("Plants", plants or "none"),
        ("Curtailed", curtailed),
    ]


def _gap(gap: float) -> str:
    return f", gap {100 * gap:.3f} %" if math.isfinite(gap) else ""


def _wrapped(label: str, text: str) -> str:
    label = f"  {label} "
    return textwrap.fill(
        text, _WIDTH, initial_indent=label, subsequent_indent=" " * 13, break_on_hyphens=False
    )
