"""What a plan does for customers: in its own storms and in fresh ones, beside buying nothing."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, cast

import numpy as np
import xarray as xr
from pyomo.repn import generate_standard_repn

from rescore.methods import Search, simulator_of, tried, unaided
from rescore.model import (
    Fact,
    Resource,
    StormAndRepair,
    Targets,
    case_entry,
    confidence_interval,
    critical_outages_h,
    first_stage,
    interruptions,
    mean_shed_kwh,
    metrics_of,
    served_kwh,
)
from rescore.records import Flags, Floats
from rescore.resources import RepairCrews

PLAN, NOTHING = "this plan", "nothing bought"
_UNAIDED_SHARE, _FRESH_SHARE = 0.05, 0.75  # Of the search's time; of the time left after it.

_HEADLINE = "{:,.0f} kWh shed in the mean {} storm, of {:,.0f} with nothing bought"

FIGURES = {
    "shed_kwh": ("Shed", "{:,.0f}", "kWh"),
    "saidi_h": ("SAIDI", "{:,.1f}", "h a customer"),
    "customer_hours": ("Outages", "{:,.0f}", "customer-hours"),
    "hours_to_90_pct": ("90 % back", "{:,.1f}", "h"),
}
"""By metric: its label, its format and its unit."""


class Judgement:
    """Fresh storms are operated by the quick rules, whichever method made the plan."""

    def __init__(self, search: Search) -> None:
        self._search, self._case = search, cast(StormAndRepair, search.case)
        self._simulator = simulator_of(search)
        operated = search.extension and not search.extension.concerns_purchases_alone
        self._knows_all = not (self._case._added or operated)

    def _bought(self, cube: xr.Dataset) -> dict[tuple[str, str], int]:
        amounts = (each._bought(cube) for each in self._case._all(Resource) if not each.name)
        return {
            (name, label): int(count)
            for each in amounts
            for name, table in each.items()
            for label, count in table.items()
            if count
        }

    def unaided_in(self, cube: xr.Dataset) -> Flags:
        if self._knows_all and not self._bought(cube):
            return np.asarray(cube["energized"].values)
        memory, clock = self._search.memory, self._search.solver.clock
        if "unaided" not in memory:
            seconds = _UNAIDED_SHARE * (clock.elapsed_s + clock.left_s)
            memory["unaided"] = unaided(self._simulator, clock.extended(seconds))
        return cast(Flags, memory["unaided"])

    def in_planned_storms(self, cube: xr.Dataset) -> dict[str, Any]:
        metrics, chance = dict[str, Any](), cube["fault_probability"].values
        for prefix, live in (("", cube["energized"]), ("unaided_", cube["unaided_energized"])):
            figures, critical = (
                each(cube, live.values) for each in (interruptions, critical_outages_h)
            )
            metrics |= {prefix + name: float(chance @ each) for name, each in figures.items()}
            metrics[f"{prefix}critical_outage_h"] = {
                n: float(chance @ h) for n, h in critical.items()
            }
        metrics["shed_kwh"] = mean_shed_kwh(cube, served_kwh(cube))
        headline = _HEADLINE.format(metrics["shed_kwh"], "planned", metrics["unaided_shed_kwh"])
        return metrics | {
            "fresh_storms": 0,
            "headline": headline,
            "cautions": [*self._cautions(cube)],
        }

    def in_fresh_storms(self, cube: xr.Dataset, cautions: list[Fact]) -> dict[str, Any]:
        if not self._knows_all:
            text = (
                "The figures are of the planned storms, and flatter the plan. The quick rules for "
                "fresh storms do not know what you added, so try it with `rescore stress`."
            )
            return {"cautions": [*cautions, ("Fresh", text)]}
        found = self._fresh(cube)
        headline = _HEADLINE.format(
            found["fresh_shed_kwh"], "fresh", found["fresh_unaided_shed_kwh"]
        )
        return found | {"headline": headline, "cautions": [*cautions, *self._doubts(found)]}

    def _fresh(self, cube: xr.Dataset) -> dict[str, Any]:
        search, case = self._search, self._case
        search.begin("fresh storms")
        plans = {PLAN: self._bought(cube), NOTHING: {}, **search.memory.get("rivals", {})}
        clock = search.solver.clock.within(_FRESH_SHARE * search.solver.clock.left_s)
        live = tried(self._simulator, plans, case._fresh(), clock)
        figures = {name: interruptions(cube, each) for name, each in live.items()}
        found: dict[str, Any] = {"fresh_storms": live[PLAN].shape[-1]}
        intervals = found["fresh_intervals"] = dict[str, Any]()
        for prefix, name in (("fresh_", PLAN), ("fresh_unaided_", NOTHING)):
            found |= {prefix + key: float(each.mean()) for key, each in figures[name].items()}
            intervals |= {prefix + key: _interval(each) for key, each in figures[name].items()}
            critical, key = critical_outages_h(cube, live[name]), f"{prefix}critical_outage_h"
            found[key] = {load: float(hours.mean()) for load, hours in critical.items()}
            intervals[key] = {load: _interval(hours) for load, hours in critical.items()}
        grid, prices = self._simulator.grid, self._prices
        worth_kwh = np.outer(grid.worth_kw, [period.load_h for period in grid.periods])
        costs = {
            n: self._simulator.per_kwh * np.einsum("bt,btf->f", worth_kwh, ~each)
            for n, each in live.items()
        }
        found["fresh_mixes"] = {
            name: {
                "capital_cost": sum(
                    prices.get(item, 0) * count for item, count in plans[name].items()
                ),
                "shedding_cost": float(costs[name].mean()),
                "shedding_cost_interval": _interval(costs[name]),
                "beyond_plan_interval": list(confidence_interval(costs[name] - costs[PLAN])),
                **{key: float(figures[name][key].mean()) for key in ("shed_kwh", "saidi_h")},
            }
            for name in plans
        }
        return found

    @cached_property
    def _prices(self) -> dict[tuple[str, str], float]:
        terms = generate_standard_repn(first_stage(self._case).capital)
        pairs = zip(terms.linear_vars, terms.linear_coefs, strict=True)
        return {(each.parent_component().local_name, each.index()): price for each, price in pairs}

    def _cautions(self, cube: xr.Dataset) -> Iterator[Fact]:
        yield from self._unrepaired(cube)
        if not self._simulator.restorer.intact:
            text = "Even undamaged, the feeder breaks a limit at its peak, so load is shed for that"
            yield "Load", f"{text}. See min_voltage_pu, substation_kva and peak_load_level."
        if not (self._bought(cube) or self._case._added):
            yield "Budget", f"Nothing is bought: {self._why_nothing()}."

    def _doubts(self, metrics: dict[str, Any]) -> Iterator[Fact]:
        case, asked = self._case, self._case.fresh_storms
        kinds = self._search.memory.get("kinds", ())
        if untried := [kind for kind in kinds if kind not in metrics["fresh_mixes"]]:
            yield "Fresh", f"The time limit left no room to compare {', '.join(untried)}."
        if (count := metrics["fresh_storms"]) < asked:
            yield "Fresh", f"The time limit left room for {count} of the {asked} fresh storms."
        if case._one(Targets)._missed(metrics["fresh_shed_kwh"], metrics["fresh_saidi_h"]):
            yield "Target", "It is met in the planned storms, but missed in the fresh ones."
        mixes = metrics["fresh_mixes"]
        for name in (name for name in mixes if mixes[name]["beyond_plan_interval"][1] < 0):
            yield (
                "Fresh",
                f"In fresh storms, {name} does better than this plan. Plan on more storms.",
            )

    def _why_nothing(self) -> str:
        budget, cheapest = dict(self._case)["budget"], min(self._prices.values(), default=math.inf)
        if dict(self._case)["investments"] is not None:
            return "`investments` is empty"
        if cheapest == math.inf:
            return "nothing is on offer"
        if self._case._one(Targets)._given:
            return "the target is met without"
        if budget is not None and budget < cheapest:
            return f"the budget is ${budget:,.0f}, and nothing costs less than ${cheapest:,.0f}"
        if not (self._search.proven or self._search.notes.get("finished")):
            return "the search was stopped first"
        return "nothing within the budget lowers the cost of the planned storms"

    def _unrepaired(self, cube: xr.Dataset) -> Iterator[Fact]:
        crews, horizon_h = self._case._one(RepairCrews), float(cube["hours"].sum())
        uncounted = f"Outages after horizon_h = {horizon_h:g} h are not counted"
        if not crews.crews:
            yield "Crews", f"There is no crew, so nothing is repaired. {uncounted}."
            return
        hours, own = np.array(list(crews._hours.values())), ~cube["normally_open"].values[:, None]
        said = []
        for label, down in (
            ("under the plan", cube["faulted"].isel(t=0)),
            ("with nothing bought", cube["damaged"]),
        ):
            work_h = np.sort(hours[:, None] * (down.values & own), axis=0)[::-1]
            free_h = np.zeros((crews.crews, work_h.shape[1]))
            for each in work_h:
                free_h[free_h.argmin(axis=0), np.arange(len(each))] += each
            if late := int((free_h.max(axis=0) > horizon_h + 1e-6).sum()):
                said.append(
                    f"{late} of {len(each)} planned storms {label} (up to {free_h.max():g} h)"
                )
        if said:
            text = f"The horizon is too short for the repairs in {' and in '.join(said)}."
            yield "Horizon", f"{text} {uncounted}, so those figures are too low."


def _interval(sample: Floats) -> list[float]:
    """None of these figures can be negative."""
    return [float(np.maximum(0, each)) for each in confidence_interval(sample)]


def before_and_after(cube: xr.Dataset) -> list[tuple[str, str, str, str]]:
    """Each figure's label and unit, with nothing bought, and under the plan."""
    metrics = metrics_of(cube)
    fresh = "fresh_" * bool(metrics["fresh_storms"])

    def said(form: str, key: str, load: str | None = None) -> list[str]:
        texts = []
        for name in (f"{fresh}unaided_{key}", fresh + key):
            value, ends = metrics[name], metrics.get("fresh_intervals", {}).get(name)
            value, ends = (value, ends) if load is None else (value[load], ends and ends[load])
            known = ends and math.isfinite(ends[0])
            within = f" ({form.format(ends[0])} to {form.format(ends[1])})" if known else ""
            texts.append(form.format(value) + within)
        return texts

    rows = [(label, unit, *said(form, key)) for key, (label, form, unit) in FIGURES.items()]
    for load in metrics["critical_outage_h"]:
        rows.append((load, "h dark", *said("{:,.1f}", "critical_outage_h", load)))
    return cast(list[tuple[str, str, str, str]], rows)


def storms_in_words(cube: xr.Dataset) -> str:
    """Those that `before_and_after` is of."""
    if count := metrics_of(cube)["fresh_storms"]:
        wind = f"{case_entry(cube, 'wind_mph'):g} mph"
        return f"The mean of {count} fresh storms of {wind}, with 95 % intervals"
    return f"The mean of the {cube.sizes['fault']} planned storms"


def outage_facts(cube: xr.Dataset) -> list[Fact]:
    facts, metrics = [("Storms", f"{storms_in_words(cube)}:")], metrics_of(cube)
    for k, (label, unit, before, after) in enumerate(before_and_after(cube)):
        text = f"{after} {unit}; with nothing bought {before}"
        facts.append((label, text) if k < len(FIGURES) else ("Critical", f"{label}: {text}"))
    if metrics["fresh_storms"]:
        planned = (
            "{shed_kwh:,.0f} kWh and {saidi_h:,.1f} h in the planned storms; with nothing bought "
            "{unaided_shed_kwh:,.0f} kWh and {unaided_saidi_h:,.1f} h"
        )
        facts.append(("Planned", planned.format(**metrics)))
    return facts
