"""Restoration in three phases beside LinDistRestoration (Poudyal et al.), on the same faults.

    git clone https://github.com/abodh/LinDistRestoration ../peer
    python -m venv ../peer/env
    ../peer/env/bin/pip install "networkx<3.4" highspy pyomo pandas scipy plotly opendssdirect.py
    python benchmarks/beside_peer.py ../peer ../peer/env/bin/python 123 9500 thirty

Each fault is one line, whose load block is isolated, at nominal load and within 0.9 to 1.1 pu. The
peer reads its ready-parsed tables, and we read the OpenDSS files that they were parsed from. It
knows no ampacity, so ours are left out too. OpenDSS then solves both sides' plans.
"""

import json
import random
import re
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import pandas as pd

import rescore
from rescore.network import Feeder, Operation, engine_of

FEEDERS = {
    "123": ("ieee123Bus/IEEE123Master.dss", "parsed_data_ieee123", 4.16, 8),
    "9500": ("ieee9500_dss/Master-unbal-initial-config.dss", "parsed_data_9500_noder", 12.47, 4),
}
SEED, LIMITS_PU = 5, (0.9, 1.1)
PEER = """
import json, sys, time
from ldrestoration import DataLoader, RestorationBase
folder, kv, faults = json.loads(sys.argv[1])
found = []
for fault in [faults[0], *faults]:  # The first pays for the imports.
    data = DataLoader(data_folder_path=folder).from_csv()
    data.pop("DERs", None)
    started = time.monotonic()
    peer = RestorationBase(
        data_model=data, faults=[tuple(fault)], base_kV_LL=kv, vmin=0.9, vmax=1.1, psub_max=1e5
    )
    peer.objective_load_and_switching()
    model, _ = peer.solve_model(solver="appsi_highs")
    seconds = time.monotonic() - started
    served = [bus for k, bus in enumerate(model.nodes) if (model.si[k].value or 0) > 0.5]
    opened = [model.edges[k] for k in peer.all_switch_indices if model.xij[k].value < 0.5]
    found.append([seconds, served, opened])
print(json.dumps(found[1:]))
"""


def feeder_of(peer: Path, name: str, rated: bool) -> Feeder:
    master, tables = FEEDERS[name][0], peer / "examples" / "dataparser" / FEEDERS[name][1]
    with tempfile.TemporaryDirectory() as folder:
        source = peer / "examples" / "test_cases" / master
        shutil.copytree(source.parent, folder, dirs_exist_ok=True)
        for path in Path(folder).glob("Generators.dss"):  # This OpenDSS has no such PV model.
            path.write_text(
                re.sub(r"(?im)^(new pvsystem.*?)\S+\s*=\s*7\b", r"\1", path.read_text())
            )
        ties = pd.read_csv(tables / "normally_open_components.csv").iloc[:, 0]
        commands = [f"Redirect {source.name}", *(f"Open line.{tie} 1" for tie in ties)]
        (path := Path(folder, f"ieee{name}.dss")).write_text("\n".join(commands))
        feeder = rescore.load_feeder(path, phases=True)
    table = pd.read_csv(tables / "pdelements_data.csv", dtype=str)
    switches = set(table.loc[table["is_switch"] == "True", "name"])
    lines = [
        dict(line)
        | {"has_switch": line.name in switches or line.normally_open}
        | ({} if rated else {"ampacity_a": None})
        for line in feeder.lines
    ]
    return Feeder._parse(dict(feeder) | {"lines": lines})


def case_of(feeder: Feeder, lines: list[str]) -> rescore.Case:
    flat = rescore.scenarios.ScenarioSet._of_days([1], [1], load=[[1.0]], pv=[[0.0]])
    case = rescore.load_case("recovery/six-node")
    return type(case)._parse(
        {"feeder": feeder, "phases": True, "isolation": True, "scenarios": flat}
        | {"faults": [{"name": line, "lines": [line]} for line in lines], "time_limit_s": 560}
        | {"min_voltage_pu": LIMITS_PU[0], "max_voltage_pu": LIMITS_PU[1], "gap": 1e-3}
        | {"substation_pu": feeder.source_pu, "substation_kva": 1e5}
    )


def faults_of(feeder: Feeder, count: int) -> list[str]:
    """Among the three-phase lines with no switch at the feeder's own voltage."""
    network = rescore.network.phase_network(feeder)
    lines = [
        line.name
        for line, phases in zip(feeder.lines, network.carried, strict=True)
        if phases.all() and line.kind == "line" and not line.has_switch
        if abs(network.terminals[line.to_bus].kv * 3**0.5 - feeder.base_kv) < 0.1
    ]
    return random.Random(SEED).sample(lines, count)


def judged(feeder: Feeder, served: list[str], opened: list[list[str]]) -> tuple[float, float]:
    """The peer's plan: the nominal kW that has a voltage on all its phases, and the lowest one."""
    apart, chosen = set(map(frozenset, opened)), set(served)
    closed = {line.name for line in feeder.lines if frozenset(line.ends) not in apart}
    levels = {bus: float(bus in chosen) for bus in feeder._bus}
    with engine_of(feeder) as engine:
        flows = engine.solve(Operation(closed, levels))
    if flows is None:
        return 0.0, float("nan")
    lowest = pd.DataFrame(abs(flows.voltage_pu)).min(axis=1)
    live = [
        (b.load_kw, pu)
        for b, pu in zip(feeder.buses, lowest, strict=True)
        if b.name in chosen and pu > 0.3
    ]
    return sum(kw for kw, _ in live), min((pu for _, pu in live), default=float("nan"))


def compare(peer: Path, python: str, name: str) -> None:
    feeder, (_, parsed, kv, count) = feeder_of(peer, name, rated=False), FEEDERS[name]
    lines = faults_of(feeder, count)
    given = [
        str(peer / "examples" / "dataparser" / parsed),
        kv,
        [feeder.line(n).ends for n in lines],
    ]
    with tempfile.TemporaryDirectory() as folder:  # It writes a log.
        command = [
            python,
            "-c",
            f"import sys; sys.path.append({str(peer)!r})\n{PEER}",
            json.dumps(given),
        ]
        output = subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE).stdout
    rescore.solve("recovery/six-node")  # So that imports are not timed.
    print(
        "| Fault | Peer, s | kW | Lowest, pu | Our proof, s | With the check, s | kW | Lowest, pu |"
    )
    for line, (seconds, *plan) in zip(lines, json.loads(output.splitlines()[-1]), strict=True):
        result = rescore.solve(case_of(feeder, [line]))
        report = result.check()
        assert result.status == "optimal" and report.ok, result
        loaded = report.ac["phase_voltage_pu"].where(result.cube["p_served_kw"] > 0)
        ours: list[Any] = [result.to_dict()["proven_seconds"], result.seconds]
        ours += [float(result.cube["p_served_kw"].sum()), float(loaded.min())]
        row = "| {} | {:.2f} | {:,.0f} | {:.3f} | {:.2f} | {:.2f} | {:,.0f} | {:.3f} |"
        print(row.format(line, seconds, *judged(feeder, *plan), *ours), flush=True)


def thirty(peer: Path) -> None:
    started = time.monotonic()
    feeder = feeder_of(peer, "9500", rated=False)
    result = rescore.solve(case_of(feeder, faults_of(feeder, 30)))
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    passed = result.cube.attrs["check_passed"]
    print(f"{result.status}, check {passed}, {time.monotonic() - started:.0f} s, {peak_mb:.0f} MB")


if __name__ == "__main__":
    for each in sys.argv[3:]:
        root = Path(sys.argv[1]).resolve()
        thirty(root) if each == "thirty" else compare(root, sys.argv[2], each)
