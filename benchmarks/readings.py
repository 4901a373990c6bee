"""Other readings of the inputs that the papers leave out, one change at a time.

Prints the figures behind the studies' pages, in about two minutes.
Give the start of a case's name to run only those.
"""

import sys
from typing import Any

import rescore

PRINTED_FAULTS = ("10", "14", "21")
READINGS: dict[str, list[dict[str, Any]]] = {
    "hosting/ieee33-I": [
        {"peak_load_level": 0.8},
        {"peak_load_level": 0.9},
        {"load_profile": "rts79"},
        {"max_mobile_units": 4},
        {"max_mobile_units": None},
        {"pv_power_factor": 0.95},
        {"curtailment_weights": "printed"},
    ],
    "hosting/ieee33-V": [{"substation_export": True}],
    "recovery/ieee33-I": [{"substation_pu": 1.01}, {"ratings": "circle"}],
    "hardening/ieee33-4": [{"normal_min_voltage_pu": None}],
}
METRICS = {
    "hosting": ("pv_kw", "curtailment_pct", "mobile_units"),
    "recovery": (),
    "hardening": ("poles", "new_generators", "new_ties", "emergency_cost"),
}


def row(name: str, changes: dict[str, Any]) -> str:
    case = rescore.load_case(name).replace(**changes)
    if case.study == "recovery":
        case = case.replace(faults=[each for each in case.faults if each.name in PRINTED_FAULTS])
    result = rescore.solve(case, time_limit=45)
    cells = [name, ", ".join(f"{key}={value}" for key, value in changes.items()), result.status]
    if result.has_plan:
        by_fault = result.restoration().iloc[:, 0]
        cells.append(f"{by_fault.name} " + ", ".join(map(str, by_fault)))
        cells.append(", ".join(f"{key} {result.metrics[key]:.0f}" for key in METRICS[case.study]))
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    print("| Case | Change | Status | By fault | Metrics |\n" + "|---" * 5 + "|")
    for name, readings in READINGS.items():
        for changes in readings if name.startswith(tuple(sys.argv[1:]) or "") else ():
            print(row(name, changes), flush=True)
