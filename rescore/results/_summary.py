"""A result in words: for the terminal and for notebooks."""

import json
import math
import textwrap
from html import escape
from typing import Any

import xarray as xr

from rescore.model import Case, case_entry, has_plan, metrics_of
from rescore.results._cautions import cautions, gap_in_words
from rescore.results._report import untypeset
from rescore.results._restoration import restoration
from rescore.results._verdict import looks_of
from rescore.solvers import gap_in_pct, objective_digits
from rescore.studies import study_of

_WIDTH = 100
_MOST_NAMED = 120


def headline(cube: xr.Dataset, case: Case) -> str:
    """What a plan achieves, in a few words."""
    return study_of(case)._HEADLINE.format(**metrics_of(cube))


def as_text(cube: xr.Dataset, case: Case) -> str:
    lines = [title_of(cube)]
    lines += [_wrapped(f"{label:<10}", text) for label, text in facts_of(cube, case)]
    for fault, row in restoration(cube).iterrows() if has_plan(cube) else ():
        words = row.drop(["served_mwh", "served_pct", "resilience_kwh"], errors="ignore")
        if "repairs" in row:  # The rest is pages long. `switching` has it.
            words = words[words.index.intersection(["repairs", "masters", "mobile"])]
        steps = "; ".join(
            f"{key.replace('_', ' ')} {_few(text)}" for key, text in words.items() if text
        )
        served = f"{row['served_pct']:.2f} % served"
        if "served_mwh" in row:
            served = f"{row['served_mwh']:.2f} MWh, {served}"
        if "resilience_kwh" in row:
            served = f"resilience {row['resilience_kwh']:,.1f} kWh, {served}"
        lines.append(_wrapped(f"{'Fault ' + fault:<10}", f"{served}; {steps}" if steps else served))
    return "\n".join(lines)


def as_html(cube: xr.Dataset, case: Case) -> str:
    left = 'style="text-align: left"'
    facts = "".join(
        f"<tr><th {left}>{escape(label)}</th><td {left}>{escape(text)}</td></tr>"
        for label, text in facts_of(cube, case)
    )
    plan = restoration(cube).reset_index().to_html(index=False, border=0) if has_plan(cube) else ""
    return untypeset(f"<h4>{escape(title_of(cube))}</h4><table>{facts}</table>{plan}")


def _few(listed: str) -> str:
    """`restoration` has them all."""
    names = str(listed).split(", ")
    more = f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
    return ", ".join(names[:_MOST_NAMED]) + more


def title_of(cube: xr.Dataset) -> str:
    stored = " (a stored result, not solved now)" if cube.attrs.get("stored") else ""
    status = "; ".join(filter(None, [cube.attrs["status"], gap_in_words(cube.attrs)]))
    return f"{case_entry(cube, 'name')}: {status}{stored}"


def facts_of(cube: xr.Dataset, case: Case) -> list[tuple[str, str]]:
    attrs, facts = cube.attrs, cautions(cube)
    timing = f"{attrs['seconds']:.1f} s by {attrs['method']} on {attrs['solver']}"
    if not has_plan(cube):
        return [*facts, ("Time", timing)]
    if math.isfinite(attrs["first_plan_seconds"]):
        timing += f"; first checked plan after {attrs['first_plan_seconds']:.1f} s"
    digits = objective_digits(attrs["objective"])
    proof = f"bound {attrs['bound']:,.{digits}f}" if math.isfinite(attrs["bound"]) else "no bound"
    metrics = json.loads(attrs["metrics"])
    value, terms = objective_in_words(cube, case)
    facts.append(("Objective", f"{value} ({proof}{gap_in_pct(attrs['gap'])}): {terms}"))
    facts.append(("Time", timing))
    *parts, study = case._parts[: len(case._PARTS)]
    facts += [fact for part in (study, *parts) for fact in part._facts(cube)]
    facts += [
        (each["label"], each["summary"]) for each in looks_of(cube).values() if each["summary"]
    ]
    if "extension" in attrs:
        own = ", ".join(json.loads(attrs["extension_variables"])) or "none"
        facts.append(("Extended", f"by {attrs['extension']}; its variables in the cube: {own}"))
    if "ac_safe" in metrics:
        facts.append(("AC-safe", _ac_safety(metrics, attrs["objective"], digits)))
    return facts


def objective_in_words(cube: xr.Dataset, case: Case) -> tuple[str, str]:
    """Its value with its unit, and its terms."""
    objective, added = cube.attrs["objective"], float(cube.get("extension_term", 0))
    form, terms = study_of(case)._objective_in_words(cube, objective - added)
    digits = objective_digits(objective)
    if "extension_term" in cube:
        terms = f"{terms.removesuffix('.')}; {cube.attrs['extension']} adds {added:,.{digits}f}"
    return form.replace("{}", f"{objective:,.{digits}f}"), terms


def _margin(key: str, size: Any) -> str:
    if isinstance(size, dict):
        return f"{key} up to {max(size.values()):g}, in {len(size):,} places"
    return key if size is True else f"{key} {size:g}"


def _ac_safety(metrics: dict[str, Any], objective: float, digits: int) -> str:
    account = metrics["ac_safe"]
    if not account["safe"]:
        return "NO"
    unknown = "What safety costs is not known, since a gap is open"
    if account["rounds"] == 1:
        own = "the case's own margins" if any(account["margins"].values()) else "no margin"
        return "yes, at no cost" if account["both_proven"] else f"yes, with {own}. {unknown}"
    margins = ", ".join(_margin(key, size) for key, size in account["margins"].items() if size)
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


def _wrapped(label: str, text: str) -> str:
    label = f"  {label} "
    return textwrap.fill(
        text, _WIDTH, initial_indent=label, subsequent_indent=" " * 13, break_on_hyphens=False
    )
