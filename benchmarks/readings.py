"""Other readings of the inputs that the papers leave out, one change at a time.

Prints the figures behind the studies' pages and the ledger's reasons, in about eight minutes.
Give the start of a case's name to run only those.
"""

import sys
from typing import Any

import rescore

PRINTED_FAULTS = ("10", "14", "21")
READINGS: dict[str, list[dict[str, Any]]] = {
    "hosting/ieee33-I": [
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
    ],
    "hosting/ieee33-III": [{"pv_power_factor": 1.0}],
    "hosting/ieee33-V": [
        {"pv_power_factor": 1.0},
        {"substation_pu": 1.05},
        {"margins": {"max_current_a": 200}},
    ],
    "hosting/zhang118-I-thirteen": [{"pv_power_factor": 0.8}, {"peak_load_level": 0.8}],
    "hosting/zhang118-II-thirteen": [{"substation_pu": 1.05}],
    "hosting/zhang118-bare-thirteen": [{"peak_load_level": level} for level in (0.73, 0.76, 0.8)],
    "recovery/ieee33-I": [
        {"substation_pu": 1.0},
        {"ratings": "circle"},
        {"substation_pu": 1.0, "ratings": "circle"},
    ],
    "recovery/ieee33-II": [{"substation_pu": 1.0}],
    "hardening/ieee33-1": [{"storm_load_factor": 2}],
    "hardening/ieee33-2": [{"storm_load_factor": 2}],
    "hardening/ieee33-3": [{"storm_load_factor": 2.5}],
    "hardening/ieee33-4": [{"storm_load_factor": 2}],
    "siting/ieee37": [{"sites": ["731"]}, {"sites": ["731"], "microgrid_pv_kw": 200}],
    "siting/ieee123": [{"sites": ["67"]}, {"sites": ["67"], "peak_load_level": 1.0}],
}
METRICS = {
    "hosting": ("pv_kw", "curtailment_pct", "mobile_units"),
    "recovery": (),
    "hardening": ("poles", "new_generators", "new_ties", "emergency_cost"),
    "siting": ("capacity_kw",),
}


def row(name: str, changes: dict[str, Any]) -> str:
    case = rescore.load_case(name).replace(**changes)
    if case.study == "recovery":
        case = case.replace(faults=[each for each in case.faults if each.name in PRINTED_FAULTS])
    result = rescore.solve(case, method="t-hm" if case.study == "siting" else "auto", time_limit=45)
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
