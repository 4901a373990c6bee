"""Compare this tree with the recorded answers: each model's size by name, and its optimum.

Without arguments it builds and solves every case, which takes about an hour. The exit code is 1
if anything differs. An entry's `settings` give its case the inputs that it was recorded with.
"""

import argparse
import json
import math
import sys
from collections import Counter
from pathlib import Path

import makers
import pyomo.core as pyo

import rescore

FILE = Path(__file__).parent / "released" / "answers.json"
RECORD = json.loads(FILE.read_text(encoding="utf-8"))
MAKERS = {
    "hosting": (makers.random_case, range(10)),
    "recovery": (makers.random_recovery_case, (2, 3, 8, 9, 10, 12, 14, 15)),
    "hardening": (makers.random_hardening_case, range(6)),
    "siting": (makers.random_siting_case, range(6)),
    "islanding": (makers.random_islanding_case, (0, 2, 4, 5, 6, 7)),
}
SEEDED = [f"seeded/{study}-{seed}" for study, (_, seeds) in MAKERS.items() for seed in seeds]
KINDS = {"rows": pyo.Constraint, "columns": pyo.Var, "expressions": pyo.Expression}
# Islanding divides by two optima that it finds within a gap. Given them, its objective is fixed.
DIVISORS = ("loss_optimum_mwh", "shedding_optimum_mwh")


def case_of(name, settings=None):
    if name in SEEDED:
        study, seed = name.removeprefix("seeded/").split("-")
        return MAKERS[study][0](int(seed))
    return rescore.load_case(name).replace(**settings or {})


def size_of(model):
    """By kind and by name without its indices, as `state.point.v`: how many there are."""
    counts = {kind: Counter() for kind in KINDS}

    def count(block, path):
        for kind, ctype in KINDS.items():
            for family in block.component_objects(ctype, descend_into=False):
                counts[kind][path + family.local_name] += len(family)
        for family in block.component_objects(pyo.Block, descend_into=False):
            for inner in family.values():
                count(inner, f"{path}{family.local_name}.")

    count(model, "")
    return {kind: dict(sorted((+names).items())) for kind, names in counts.items()}


def interval_of(result):
    """What holds the optimum. None if there is no optimum, as in an infeasible case."""
    return sorted([result.bound, result.objective]) if result.has_plan else None


def size_differences(recorded, model):
    return [
        f"{kind} {name}: {counts.get(name, 0):,}, recorded {recorded[kind].get(name, 0):,}"
        for kind, counts in size_of(model).items()
        for name in sorted(counts.keys() | recorded[kind].keys())
        if counts.get(name) != recorded[kind].get(name)
        and (kind != "expressions" or name in recorded[kind])  # A new name for a sum is harmless.
    ]


def answer_differences(recorded, result):
    """Two intervals that both hold the optimum must meet."""
    then, now = recorded["interval"], interval_of(result)
    if then is None or now is None:
        agree = then is None and result.status == "infeasible"
        return [] if agree else [f"it is {result.status}, recorded {then or 'infeasible'}"]
    room = 1e-4 + 1e-6 * min(map(abs, then))
    meet = now[0] <= then[1] + room and then[0] <= now[1] + room
    found = [] if meet else [f"the optimum lies in {now}, recorded {then}"]
    return found + ["the plan fails its check"] * (not result.cube.attrs["check_passed"])


def measured(name):
    """A seeded case by `extensive`. A bundled one by `auto`, or from its stored result."""
    case = case_of(name)
    if name in SEEDED:
        cones = {"solver": "scip", "gap": 1e-4} if case.study == "islanding" else {}
        result = rescore.solve(case, method="extensive", time_limit=600, **cones)
        assert result.status == "infeasible" or result.gap <= 2e-3, (name, result.reason)
        return {"interval": interval_of(result)}
    try:
        result = rescore.load_stored(case)
    except rescore.InputError:
        result = rescore.solve(case)
    assert result.check().ok and math.isfinite(result.bound), (name, result.reason)
    settings = {key: result.metrics[key] for key in DIVISORS if key in result.metrics}
    model = rescore.build_model(case.replace(**settings))
    return {"settings": settings, "interval": interval_of(result)} | size_of(model)


def write(record):
    cases = []
    for name, entry in sorted(record.items()):
        lines = ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in entry.items())
        cases.append(f' "{name}": {{\n{lines}\n }}')
    FILE.write_text("{\n" + ",\n".join(cases) + "\n}\n", encoding="utf-8")


def main(words=None):
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("cases", nargs="*", default=[""], help="only names that start so, as hosting or seeded")
    add("--time-limit", type=float, metavar="SECONDS", help="of each solve; default: the case's")
    add("--models-only", action="store_true", help="build the models, and solve nothing")
    add("--record", action="store_true", help="write these cases' answers anew")
    arguments = parser.parse_args(words)
    every = dict.fromkeys([*RECORD, *(rescore.list_cases() if arguments.record else ())])
    names = [name for name in every if name.startswith(tuple(arguments.cases))]
    names = [name for name in names if not (arguments.models_only and name in SEEDED)]
    if not names:
        parser.error("no case starts so")
    differing = 0
    for name in names:
        if arguments.record:
            RECORD[name] = measured(name)
            write(RECORD)
            print(f"{name}: recorded", flush=True)
            continue
        recorded = RECORD[name]
        case = case_of(name, recorded.get("settings"))
        found = [] if name in SEEDED else size_differences(recorded, rescore.build_model(case))
        if not arguments.models_only:
            result = rescore.solve(case, time_limit=arguments.time_limit)
            found += answer_differences(recorded, result)
        differing += bool(found)
        print(f"{name}: {'DIFFERS' if found else 'as recorded'}", *found, sep="\n  ", flush=True)
    return int(differing > 0)


if __name__ == "__main__":
    sys.exit(main())
