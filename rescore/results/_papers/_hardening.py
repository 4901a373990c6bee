"""The hardening paper's figures."""

from collections.abc import Iterator

from rescore._errors import InputError
from rescore.case._base import Case
from rescore.case._upgrades import Upgrades
from rescore.results._information import Information
from rescore.results._papers._tables import Row, published
from rescore.results._result import Result

_ROUNDED_ABOVE = 1e5  # Table 5 rounds larger objectives to hundreds.


def replayed(case: Case) -> Iterator[Row]:
    assert isinstance(case, Upgrades)
    tables = published(case.name)
    if damaged := tables.get("damaged"):
        for storm, theirs in zip(case._damage, damaged["lines"], strict=False):
            yield damaged["source"], f"storm {storm.name}: damaged_lines", theirs, len(storm.lines)
    if not (bought := tables.get("bought")):
        return
    source, printed = tables["source"], tables["metrics"]
    costs = case._annual_costs(
        bought["poles"],
        sum(unit.cost for unit in case.candidates[: bought["new_generators"]]),
        bought["mobile_units"],
        bought["new_ties"],
        bought["new_ties"] * case.tie_km,
    )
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
