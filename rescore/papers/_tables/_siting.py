"""The siting paper's figures."""

from collections.abc import Iterator

from rescore.model import Case
from rescore.resources import Microgrids
from rescore.results import Result, Row, published


def replayed(case: Case) -> Iterator[Row]:
    """Its capacities, from its outputs. Its loads are only in figures, so its resilience is not."""
    tables = published(case.name)
    for method in ("milp", "t-hm", "s-hm"):
        ours = round(
            (1 + case._one(Microgrids).capacity_margin) * max(tables[method]["peak_kw"]), 1
        )
        yield tables["source"], f"{method}: capacity_kw", tables[method]["capacity_kw"], ours


def compared(result: Result) -> Iterator[Row]:
    tables, metrics, method = (
        published(result.case.name),
        result.metrics,
        result.cube.attrs["method"],
    )
    theirs = tables.get(method, tables["milp"])
    ours = metrics | {
        "resilience_kwh": metrics.get("stationary_resilience_kwh", metrics["resilience_kwh"])
    }
    for quantity in ("resilience_kwh", "peak_kw"):
        for fault, figure in enumerate(theirs.get(quantity, ()), start=1):
            yield (
                tables["source"],
                f"fault {fault}: {quantity}",
                figure,
                ours[quantity].get(str(fault)),
            )
    yield "Section 5", "capacity_kw", theirs["capacity_kw"], metrics["capacity_kw"]
    if "seconds" in theirs:
        yield "Table 6", "seconds", theirs["seconds"], result.seconds
