"""What a planner must know before a plan's figures: an open gap, a broken limit."""

import json
import math
from typing import Any

import xarray as xr

from rescore.model import case_entry, feeder_of, has_plan, substation_warning

_WIDE_GAP = 0.05
_MORE_TIME = "Solve again with a longer time limit (--time-limit), from this plan (--start)"


def cautions(cube: xr.Dataset) -> list[tuple[str, str]]:
    """Each with its label, the gravest first."""
    attrs, feeder, metrics = cube.attrs, feeder_of(cube), json.loads(cube.attrs["metrics"])
    failed = has_plan(cube) and attrs.get("check_passed") == 0
    found = [
        ("Check", "FAILED: do not use this plan" * failed),
        ("Unproven", _open_gap(attrs) if attrs["status"] == "feasible" else ""),
        ("Unproven", _open_pv(cube, metrics) if "pv_bound_kw" in metrics else ""),
        ("Why", attrs["reason"]),
        ("Limits", attrs.get("ac_breaches", "")),
        *map(tuple, metrics.get("cautions", ())),
        ("Feeder", feeder._warning),
    ]
    if (
        case_entry(cube, "substation_pu") is None
        and substation_warning(feeder) not in attrs["reason"]
    ):
        found.append(("Warning", substation_warning(feeder)))
    return [(label, text) for label, text in found if text]


def gap_in_words(attrs: dict[Any, Any]) -> str:
    """For a plan whose gap is not proven. Empty for any other."""
    if attrs["status"] != "feasible" or attrs["gap"] <= attrs["target_gap"]:
        return ""
    if attrs["gap"] <= _WIDE_GAP:
        return "not proven, but near the best plan"
    return "not proven, and may be far from the best plan"


def _open_gap(attrs: dict[Any, Any]) -> str:
    gap, reason = attrs["gap"], attrs["reason"]
    if gap <= attrs["target_gap"]:  # Something other than the objective is open.
        return ""
    size = "Nothing limits how much better another plan may be."
    if math.isfinite(gap):
        size = (
            f"The gap is {100 * gap:.3g} %, where {100 * attrs['target_gap']:.3g} % was asked "
            "for: another plan's objective may be better by that much."
        )
    if math.isnan(attrs["bound"]):
        return f"{size} For a proof, solve with the method auto."
    if "time" in reason or any(word in reason for word in ("Ctrl-C", "Cancel", "an error")):
        return f"{size} {_MORE_TIME}, or with fewer faults or switches."
    return size


def _open_pv(cube: xr.Dataset, metrics: dict[str, Any]) -> str:
    """Shedding outweighs PV so far that the objective's gap can hide most of the PV."""
    sized = (
        case_entry(cube, "fixed_pv_kw") is None and case_entry(cube, "pv_sizing") == "with_faults"
    )
    if cube.attrs["status"] != "optimal" or not (sized and case_entry(cube, "pv_buses")):
        return ""
    if metrics["pv_gap"] <= case_entry(cube, "pv_gap") + 1e-4:
        return ""
    start = (
        "`optimal` is said of the objective, in which shedding outweighs PV. The PV is not proven: "
    )
    if math.isfinite(metrics["pv_bound_kw"]):
        most = f"up to {metrics['pv_bound_kw']:,.0f} kW may fit"
        return f"{start}{most}. {_MORE_TIME}, and with a smaller --gap."
    margins = "it was sought only within the AC-safe margins, so " * ("ac_safe" in metrics)
    return f"{start}{margins}more may fit."
