"""The hardening paper's figures."""

from collections.abc import Iterator

from rescore.common import InputError
from rescore.model import Budget, Case
from rescore.resources import NewGenerators, Poles, PricedMobileGenerators, Ties
from rescore.results import Information, Result, Row, published

_ROUNDED_ABOVE = 1e5  # Table 5 rounds larger objectives to hundreds.


def replayed(case: Case) -> Iterator[Row]:
    tables = published(case.name)
    if damaged := tables.get("damaged"):
        for storm, theirs in zip(case._damage, damaged["lines"], strict=False):
            yield damaged["source"], f"storm {storm.name}: damaged_lines", theirs, len(storm.lines)
    if not (bought := tables.get("bought")):
        return
    source, printed = tables["source"], tables["metrics"]
    ties, candidates = case._one(Ties), case._one(NewGenerators).candidates
    capital = {
        "hardening_cost": case._one(Poles).pole_cost * bought["poles"],
        "generator_cost": sum(unit.cost for unit in candidates[: bought["new_generators"]]),
        "mobile_cost": case._one(PricedMobileGenerators)._price(bought["mobile_units"]),
        "tie_cost": bought["new_ties"] * (ties.tie_switch_cost + ties.tie_line_cost * ties.tie_km),
    }
    costs = {name: case._one(Budget)._share * price for name, price in capital.items()}
    investment = round(sum(costs.values()))
    yield source, "hardening_cost", printed["hardening_cost"], round(costs["hardening_cost"])
    misprint = tables.get("misprints", {}).get("investment")
    quantity = f"investment (misprinted as {misprint:,})" if misprint else "investment"
    yield source, quantity, printed["investment"], investment
    if "objective" in printed:
        total = investment + printed["normal_cost"] + printed["emergency_cost"]
        yield (
            source,
            "objective",
            printed["objective"],
            round(total, -2 if total > _ROUNDED_ABOVE else 3),
        )


def compared(result: Result) -> Iterator[Row]:
    tables, ours = published(result.case.name), result.metrics | {"objective": result.objective}
    for quantity, theirs in (tables["metrics"] | tables.get("bought", {})).items():
        yield tables["source"], quantity, theirs, ours[quantity]


def scenarios_compared(information: Information) -> Iterator[Row]:
    tables = published(information.case.name)
    if "scenarios" not in tables:
        raise InputError(f"the paper solves no single scenario of {information.case.name}")
    for quantity, column in tables["scenarios"].items():
        for (name, ours), theirs in zip(
            information.scenarios[quantity].items(), column, strict=False
        ):
            yield tables["source"], f"{name}: {quantity}", theirs, ours
