"""What each fault cuts off if nothing is done."""

from collections.abc import Collection

import pandas as pd

from rescore.model import Case


def outages(case: Case) -> pd.DataFrame:
    """List what each fault of a case cuts off if nothing is done. It needs no solve.

    Args:
        case: A case, from `rescore.load_case`.

    Returns:
        A table by fault, with its `lines`, the day's energy that is cut off (`disconnected_mwh`)
        and that is not (`in_service_mwh`), and the buses that stay `in_service`.

    Example:
        >>> import rescore
        >>> case = rescore.load_case("recovery/six-node")
        >>> rescore.results.outages(case).loc["2-3", "in_service"]
        '1, 2, 6'
    """
    case = case._as_operated
    buses, rows = list(case.feeder._bus), []
    for fault in case._faults:
        spared = case._unaffected(fault)
        lost, kept = (served_mwh(case, part) for part in (set(buses) - spared, spared))
        rows.append(
            (", ".join(fault.lines), lost, kept, ", ".join(b for b in buses if b in spared))
        )
    columns = ["lines", "disconnected_mwh", "in_service_mwh", "in_service"]
    faults = pd.Index([fault.name for fault in case._faults], name="fault")
    return pd.DataFrame(rows, faults, pd.Index(columns, name=case.feeder._warning or None))


def served_mwh(case: Case, buses: Collection[str]) -> float:
    """The expected day's energy at these buses."""
    full_load_h = sum(case.day._full_load_h)
    load_kw = sum(bus.load_kw for bus in case.feeder.buses if bus.name in buses)
    return case.load_scale * load_kw * full_load_h / 1e3
