"""How a time limit is kept, and what the last plan saves after a change of one setting."""

import time

import rescore

LIMITS_S = [
    ("recovery/ieee33-IV", 5),
    ("recovery/bus53-IV", 10),
    ("hosting/zhang118-I", 10),
    ("hardening/zhang118", 10),
    ("siting/ieee123", 3),
    ("islanding/ieee33-mesh-1", 10),
    ("portfolio/ieee123", 10),
]
CHANGES = [
    ("hosting/ieee33-I", "max_curtailment", 0.1),
    ("hardening/ieee33-2", "pole_cost", 6500),
    ("siting/ieee37", "storage_kwh", 450),
]

if __name__ == "__main__":
    rescore.solve("recovery/six-node")  # The imports are not timed.
    for name, limit_s in LIMITS_S:
        case, started = rescore.load_case(name), time.monotonic()
        status = rescore.solve(case, time_limit=limit_s).status
        print(f"| {name} | {limit_s} | {time.monotonic() - started:.1f} | {status} |", flush=True)
    for name, key, value in CHANGES:
        first = rescore.solve(name)
        again = rescore.solve(first.case.replace(**{key: value}), start=first)
        print(f"| {name} | {key} | {first.seconds:.1f} | {again.seconds:.1f} |", flush=True)
