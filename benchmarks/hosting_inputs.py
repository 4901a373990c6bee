"""The hosting cases beside the paper, and how Case I moves with its unpublished inputs.

Prints the tables of docs/hosting.md in about three minutes.
"""

from typing import Any

import rescore
from rescore.results._papers._tables import published

VARIANTS: list[dict[str, Any]] = [
    {"peak_load_level": 0.8},
    {"peak_load_level": 0.85},
    {"peak_load_level": 0.9},
    {"peak_load_level": None},
    {"peak_load_level": None, "keep_extremes": True},
    {"load_profile": "rts79"},
    {"max_mobile_units": 4},
    {"max_mobile_units": None},
    {"pv_power_factor": 1.0},
    {"pv_power_factor": 0.9},
    {"curtailment_weights": "printed"},
    {"curtailment_per_fault": True},
]


def row(label: str, case: rescore.Case) -> str:
    result = rescore.solve(case)
    served = ", ".join(f"{result.served_pct[fault.name]:.2f}" for fault in case.faults)
    metrics = result.metrics
    return (
        f"| {label} | {served} | {metrics['pv_kw'] / 1e3:.2f} | {metrics['curtailment_pct']:.0f} "
        f"| {metrics['mobile_units']} | {result.status} |"
    )


if __name__ == "__main__":
    print("| Case | Served, % | PV, MW | Curtailed, % | Units | Status |\n" + "|---" * 6 + "|")
    for name in ("I", "II", "III", "IV", "V"):
        print(row(name, rescore.load_case(f"hosting/ieee33-{name}")), flush=True)
    base = rescore.load_case("hosting/ieee33-I")
    for changes in VARIANTS:
        label = ", ".join(f"`{key}={value}`" for key, value in changes.items())
        print(row(label, base.replace(**changes)), flush=True)
    large = rescore.load_case("hosting/zhang118-I")
    opened = published(large.name)["restoration"]["opened"].values()
    print(row("118 buses, every switch", large), flush=True)
    few = large.replace(switches=sorted({line for lines in opened for line in lines}))
    print(row("118 buses, Table 7's switches", few))
