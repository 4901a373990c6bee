"""Recovery cases."""

import random

from makers.days import PEAK_ONLY
from makers.feeders import feeder, random_feeder
from rescore.studies._recovery import Recovery


def recovery_case(network, **settings):
    defaults = {"scenarios": PEAK_ONLY, "time_limit_s": 60, "gap": 0, "substation_kva": 5000}
    return Recovery.make_case(**{"feeder": network} | defaults | settings)


def star_recovery_case(loads_kw, **settings):
    """Each load has its own line, and behind it a master too small to serve it."""
    lines = [name for bus in loads_kw for name in (f"s-{bus}", f"{bus}-{bus}0")]
    network = feeder(loads_kw | {f"{bus}0": 0 for bus in loads_kw}, lines, ohm=0.01)
    masters = [{"bus": f"{bus}0", "kva": 1} for bus in loads_kw]
    return recovery_case(network, generators=masters, **settings)


def small_recovery_case(**settings):
    """One of everything. In fault head, c leads b and, once the storage is there, e."""
    network = feeder(
        {"a": 400, "b": 150, "c": 200, "d": 600, "e": 150},
        ["s-a", "a-b", "b-c", "a-d", "d-e"],
        ties=["c-e"],
        kvar_per_kw=0.3,
        ampacity_a={"s-a": 150},
    )
    defaults = {
        "scenarios": {
            "hours": [6, 10, 8],
            "probability": [[1, 0], [0.7, 0.3], [1, 0]],
            "levels": {"load": [[0.95, 0], [0.8, 0.9], [1, 0]], "pv": [[0, 0], [0.8, 0.3], [0, 0]]},
        },
        "generators": [{"bus": "c", "kva": 300}],
        "candidates": [{"bus": "b", "kva": 100, "cost": 1000}],
        "pv_kw": {"e": 50},
        "demand_response": 0.05,
        "depots": [{"name": "yard", "max_units": 1, "travel_h": {"b": 2, "d": 7}}],
        "storage_kwh": 1200,
        "faults": [
            {"name": "head", "lines": ["s-a"]},
            {"name": "mid", "lines": ["a-b"], "weight": 3},
        ],
    }
    return recovery_case(network, **defaults | settings)


def random_recovery_case(seed):
    draw = random.Random(seed)
    network = random_feeder(draw, draw.randint(6, 8))
    sites = [bus.name for bus in network.buses if not bus.is_substation]
    draw.shuffle(sites)
    closed = [line.name for line in network.lines if not line.normally_open]
    chance = [draw.choice([[0.6, 0.4], [0.5, 0.5], [1, 0]]) for _ in range(draw.randint(2, 5))]
    levels = {
        "load": [[draw.uniform(0.6, 1) for _ in row] for row in chance],
        "pv": [[draw.choice([0, 0, draw.random()]) for _ in row] for row in chance],
    }
    faults = [
        {
            "name": f"f{k}",
            "lines": [*draw.sample(closed[:2], 1), *draw.sample(closed, draw.randint(0, 1))],
            "masters": draw.choice([None, None, None, sites[:1]]),
            "weight": draw.randint(1, 3),
        }
        for k in range(2)
    ]
    return recovery_case(
        network,
        name=f"random-{seed}",
        scenarios={"hours": [draw.choice([2, 4]) for _ in chance], "probability": chance}
        | {"levels": levels},
        generators=[
            {"bus": bus, "kva": draw.choice([150, 300])} for bus in sites[: draw.randint(1, 2)]
        ],
        candidates=[
            {"bus": bus, "kva": 100, "cost": draw.choice([500, 5000])} for bus in sites[2:4]
        ],
        faults=faults,
        pv_kw={draw.choice(sites): 100},
        depots=[
            {"name": name, "max_units": 1, "travel_h": {b: draw.uniform(0, 4) for b in buses}}
            for name, buses in (("P", sites[:2]), ("Q", sites[-2:]))
        ],
        max_mobile_units=draw.randint(0, 2),
        storage_kw=100,
        storage_kwh=300,
        arrival_charge=draw.choice([1, 0.3]),
        connection_h=0,
        demand_response=draw.choice([0, 0.1, 0.3]),
        min_voltage_pu=draw.choice([0.95, 0.975]),
        keep_restored=draw.random() < 0.7,
        ratings=draw.choice(["octagon", "circle"]),
        loss_segments=draw.choice([0, 3, 3, 6]),
        tier1=draw.random() < 0.2,
    )


def tight_recovery_case(seed):
    """Two ties must take a lost branch, and ampacities or voltages let them take only some."""
    draw = random.Random(seed)
    loads = {bus: draw.randint(80, 260) for bus in "abcdefg"}
    lines, ties = ["s-a", "a-b", "b-c", "c-d", "b-e", "s-f", "s-g"], ["f-d", "g-e", "g-a"]
    ampacity_a = {name: draw.uniform(20, 36) for name in ("s-f", "s-g")}
    network = feeder(loads, lines, ties=ties, kvar_per_kw=0.3, ohm=2.0, ampacity_a=ampacity_a)
    day = {
        "load": [[draw.uniform(0.7, 1) for _ in range(2)] for _ in range(4)],
        "pv": [[draw.choice([0, draw.random()]) for _ in range(2)] for _ in range(4)],
    }
    return recovery_case(
        network,
        scenarios={"hours": [2, 4, 2, 3], "probability": [[0.5, 0.5]] * 4, "levels": day},
        generators=[{"bus": "c", "kva": draw.choice([100, 250])}],
        candidates=[{"bus": bus, "kva": 60, "cost": 2000} for bus in "ae"],
        faults=[{"name": "head", "lines": ["s-a"]}],
        pv_kw={"b": 80},
        depots=[{"name": "yard", "max_units": 1, "travel_h": {"d": 1, "e": 3}}],
        storage_kw=80,
        storage_kwh=250,
        demand_response=draw.choice([0, 0.15, 0.3, 0.3]),
        min_voltage_pu=draw.choice([0.9, 0.97]),
        keep_restored=draw.random() < 0.7,
        loss_segments=draw.choice([0, 3]),
    )
