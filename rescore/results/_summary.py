"""A result in words: for the terminal and for notebooks."""

import json
import math
import textwrap
from html import escape
from typing import Any

import xarray as xr

from rescore.case._upgrades import annual_factor
from rescore.results._cautions import cautions, gap_in_words
from rescore.results._cube import case_entry, has_plan
from rescore.results._report import untypeset
from rescore.results._restoration import restoration
from rescore.solvers._outcome import objective_digits

_WIDTH = 100
_SERVED = (
    "{mean_served_mwh:,.2f} of {demand_mwh:,.2f} MWh in the mean fault; "
    "{mean_unaided_mwh:,.2f} if nothing is done"
)
_NORMAL = "{loss_mwh:.4f} MWh lost (no plan loses under {loss_bound_mwh:.4f}); open: {opened}"
_ISLANDED = "{shed_mwh:.3f} MWh shed; resilience index {resilience_index_pct:.2f} %"
_CONES = "largest slack {max_cone_slack_pu:.1e} pu, worth {invented_loss_kva:.3f} kVA on one line"
_SHED = "{shed_kwh:,.0f} kWh in the mean storm; {unaided_shed_kwh:,.0f} if nothing is done"
_HEADLINES = {
    "hosting": "{pv_kw:,.0f} kW of PV, {shed_kwh:,.0f} kWh shed",
    "recovery": "{mean_served_mwh:,.2f} of {demand_mwh:,.2f} MWh served",
    "hardening": "${investment:,.0f} a year invested, {shed_kwh:,.0f} kWh shed",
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
    status = "; ".join(filter(None, [cube.attrs["status"], gap_in_words(cube.attrs)]))
    return f"{case_entry(cube, 'name')}: {status}{stored}"


def _facts(cube: xr.Dataset) -> list[tuple[str, str]]:
    attrs, facts = cube.attrs, cautions(cube)
    timing = f"{attrs['seconds']:.1f} s by {attrs['method']} on {attrs['solver']}"
    if not has_plan(cube):
        return [*facts, ("Time", timing)]
    if math.isfinite(attrs["first_plan_seconds"]):
        timing += f"; first checked plan after {attrs['first_plan_seconds']:.1f} s"
    digits = objective_digits(attrs["objective"])
    proof = f"bound {attrs['bound']:,.{digits}f}" if math.isfinite(attrs["bound"]) else "no bound"
    metrics = json.loads(attrs["metrics"])
    value, terms = objective_in_words(cube)
    facts.append(("Objective", f"{value} ({proof}{_gap(attrs['gap'])}): {terms}"))
    facts.append(("Time", timing))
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
        facts += _hardening_facts(cube, metrics)
    elif case_entry(cube, "candidates"):
        bought = (
            f"at {', '.join(metrics['dg_buses'])}, for ${metrics['investment']:,.0f} of capital"
        )
        facts.append(("New DGs", bought if metrics["dg_buses"] else "none"))
        if (budget := case_entry(cube, "budget")) is not None:
            facts.append(("Budget", f"${budget:,.0f} of capital"))
    if case_entry(cube, "pv_buses"):
        facts += _pv_facts(cube, metrics)
    if case_entry(cube, "depots"):
        stationed = cube["mobile_units"].to_series()
        depots = ", ".join(f"{units} at {depot}" for depot, units in stationed.items() if units)
        price = f", for {_price(cube, metrics['mobile_cost'])}" if "mobile_cost" in metrics else ""
        facts.append(("Mobile", depots + price if depots else "none"))
    if case_entry(cube, "cvar_weight"):
        worst = f"{100 * (1 - case_entry(cube, 'cvar_level')):.3g} %"
        facts.append(
            ("Risk", f"{metrics['cvar_kwh']:,.0f} kWh shed in the worst {worst} of faults")
        )
    if "ac_safe" in metrics:
        facts.append(("AC-safe", _ac_safety(metrics, attrs["objective"], digits)))
    return facts


def objective_in_words(cube: xr.Dataset) -> tuple[str, str]:
    """Its value with its unit, and its terms."""
    objective, metrics = cube.attrs["objective"], json.loads(cube.attrs["metrics"])
    value = f"{objective:,.{objective_digits(objective)}f}"
    risk = f" + ${metrics['risk_cost']:,.0f} for risk" if metrics.get("risk_cost") else ""
    if "pv_kw" in metrics:
        penalty_kw = max(0.0, metrics["pv_kw"] - objective)
        return f"{value} kW", (
            f"{metrics['pv_kw']:,.1f} kW of PV, less a penalty of {penalty_kw:,.1f} for the "
            f"{metrics['shed_kwh']:,.0f} kWh shed in the mean fault, at "
            f"{case_entry(cube, 'shedding_cost'):g} kW for each kVAh"
            + ", by priority" * bool(case_entry(cube, "priorities"))
            + ", and for risk" * bool(case_entry(cube, "cvar_weight"))
        )
    if "normal_cost" in metrics:
        return f"${value} a year", (
            f"${metrics['investment']:,.0f} of investment + ${metrics['emergency_cost']:,.0f} of "
            f"shedding in storms + ${metrics['normal_cost']:,.0f} of normal operation{risk}"
        )
    if "shedding_cost" in metrics:
        return f"${value}", (
            f"${metrics['investment']:,.0f} of capital for generators + "
            f"${metrics['shedding_cost']:,.0f} of energy not served, over all faults{risk}"
        )
    if "site" in metrics:
        return f"{value} kWh", "critical load served, by its weights, over all faults"
    return value, (
        f"the weighted mean of the loss over its least, {metrics['loss_optimum_mwh']:.4g} MWh"
        + f", and the shedding over its least, {metrics['shedding_optimum_mwh']:.4g} MWh"
        * bool(metrics["weightings"])
        + ". It has no unit, and 1 is the best."
    )


def _ac_safety(metrics: dict[str, Any], objective: float, digits: int) -> str:
    account = metrics["ac_safe"]
    if not account["safe"]:
        return "NO"
    unknown = "What safety costs is not known, since a gap is open"
    if account["rounds"] == 1:
        return "yes, at no cost" if account["both_proven"] else f"yes, with no margin. {unknown}"
    margins = ", ".join(
        key if size is True else f"{key} {size:g}"
        for key, size in account["margins"].items()
        if size
    )
    safe = f"yes, in round {account['rounds']}, with the margins {margins}"
    if not account["both_proven"]:
        return f"{safe}. {unknown}"
    costs = [
        f"the objective from {account['first_objective']:,.{digits}f} to {objective:,.{digits}f}"
    ]
    costs += [
        f"{key} from {before:,.6g} to {metrics[key]:,.6g}"
        for key, before in account["first"].items()
        if not math.isclose(before, metrics[key], rel_tol=1e-5)
    ]
    return f"{safe}. They move {', '.join(costs)}"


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


def _hardening_facts(cube: xr.Dataset, metrics: dict[str, Any]) -> list[tuple[str, str]]:
    def bought(key: str, cost: str, wording: str = "{}") -> str:
        names = ", ".join(metrics[key])
        return f"{wording.format(names)}, for {_price(cube, metrics[cost])}" if names else "none"

    budget = case_entry(cube, "budget")
    return [
        ("Shed", _SHED.format(**metrics)),
        *([] if budget is None else [("Budget", f"{_price(cube, budget)}; the setting is yearly")]),
        ("Invested", _price(cube, metrics["investment"])),
        ("Hardened", bought("hardened", "hardening_cost", f"{{}} ({metrics['poles']} poles)")),
        ("New DGs", bought("dg_buses", "generator_cost", "at {}")),
        ("New ties", bought("ties", "tie_cost")),
    ]


def _price(cube: xr.Dataset, yearly: float) -> str:
    keys = "annual_factor", "interest_rate", "lifetime_years"
    capital = yearly / annual_factor(*(case_entry(cube, key) for key in keys))
    return f"${yearly:,.0f} a year (${capital:,.0f} of capital)"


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
        proof = "not proven to be the most"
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
