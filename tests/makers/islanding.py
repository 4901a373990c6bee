"""Islanding cases."""

import random

from makers.days import window
from makers.feeders import feeder, random_feeder
from rescore.studies._islanding import Islanding


def islanding_case(network, **settings):
    defaults = {"scenarios": window([1], minutes=60), "time_limit_s": 60, "gap": 1e-3}
    return Islanding.make_case(**{"feeder": network, "substation_kva": 9000} | defaults | settings)


def small_islanding_case(**settings):
    """One of everything, and two generators for four sites."""
    network = feeder(
        {"a": 400, "b": 300, "c": 200, "d": 500, "e": 150},
        ["s-a", "a-b", "b-c", "a-d", "d-e"],
        ties=["c-e"],
        kvar_per_kw=0.4,
        r_ohm={"a-b": 2, "d-e": 3},
        x_ohm={"b-c": 3},
    )
    day = window([0.5, 0.7, 1, 0.9, 0.8], pv=[0, 0.6, 0.8, 0.1, 0], minutes=120)
    day["levels"]["wind"] = [[0.9], [0.2], [0], [0.3], [0.5]]
    defaults = {
        "scenarios": day,
        "faults": [{"name": "head", "lines": ["s-a"]}],
        "switches": ["a-b", "b-c", "d-e"],
        "candidates": [{"bus": bus, "kva": 300} for bus in "bcde"],
        "max_new_generators": 2,
        "pv_kw": {"b": 100},
        "wind_kw": {"e": 100},
        "storage_buses": ["c"],
        "storage_kw": 100,
        "priorities": {"e": 3},
    }
    return islanding_case(network, **defaults | settings)


def random_islanding_case(seed, **settings):
    draw = random.Random(seed)
    network = random_feeder(draw, draw.randint(6, 8))
    sites = [bus.name for bus in network.buses if not bus.is_substation]
    closed = [line.name for line in network.lines if not line.normally_open]
    day = window(*([draw.uniform(0.3, 1) for _ in range(4)] for _ in "lp"), 120)
    chosen = {
        "name": f"random-{seed}",
        "scenarios": day,
        "faults": [
            {"name": f"f{k}", "lines": [closed[0], *draw.sample(closed, draw.randint(0, 1))]}
            for k in range(draw.randint(1, 2))
        ],
        "switches": draw.sample(closed, 2),
        "candidates": [{"bus": b, "kva": draw.choice([100, 250])} for b in draw.sample(sites, 3)],
        "max_new_generators": 2,
        "islands": draw.choice([None, None, 1, 2]),
        "meshed": draw.random() < 0.4,
        "pv_kw": {draw.choice(sites): 100},
        "storage_buses": draw.sample(sites, draw.randint(0, 1)),
        "priorities": {draw.choice(sites): 3},
        "normal_min_voltage_pu": 0.92,
        "loss_weight": draw.choice([1, 3]),
        "loss_optimum_mwh": 0.02,
        "shedding_optimum_mwh": 1,
    }
    return islanding_case(network, **chosen | settings)
