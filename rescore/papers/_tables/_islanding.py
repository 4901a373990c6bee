"""The islanding paper's figures."""

from collections.abc import Iterator

from rescore.model import Case
from rescore.results import Result, Row, published, served_mwh, weightings

DIGITS = 3


def replayed(case: Case) -> Iterator[Row]:
    """(78) on its shed energy, and Table 3 from its two objectives, whose third decimals need not
    add up."""
    tables, demand_mwh = published(case.name), served_mwh(case, list(case.feeder._bus))
    for w, shed_mwh in enumerate(tables.get("shed_mwh", ())):
        theirs, ours = tables["resilience_index_pct"][w], 100 * (1 - shed_mwh / demand_mwh)
        yield (
            tables["source"],
            f"({w}, {4 - w}): resilience_index_pct",
            theirs,
            round(ours, 3),
        )
        theirs, ours = tables["sum_mwh"][w], tables["loss_mwh"][w] + tables["weighted_shed_mwh"][w]
        yield "Table 3", f"({w}, {4 - w}): sum_mwh", round(theirs, 2), round(ours, 2)


def compared(result: Result) -> Iterator[Row]:
    tables, ours = published(result.case.name), weightings(result)
    for quantity in (key for key in tables if isinstance(tables[key], list)):
        source = "Table 3" if quantity == "sum_mwh" else tables["source"]
        for (weights, figure), theirs in zip(ours[quantity].items(), tables[quantity], strict=True):
            yield source, f"{weights}: {quantity}", theirs, figure
