"""Hosting cases."""

import random

from makers.days import DAY, PEAK_ONLY
from makers.feeders import feeder, random_feeder
from rescore.studies._hosting import Hosting


def case(network, **settings):
    defaults = {"scenarios": PEAK_ONLY, "time_limit_s": 60, "gap": 0, "pv_gap": 0}
    return Hosting.make_case(**{"feeder": network} | defaults | settings)


def six_bus_case(**settings):
    """One of everything: a tie, a master, a depot, two PV sites and two faults."""
    network = feeder(
        {"a": 200, "b": 300, "c": 250, "d": 150, "e": 100},
        ["s-a", "a-b", "b-c", "a-d", "d-e"],
        ties=["c-e"],
        kvar_per_kw=0.4,
        ohm=2.0,
    )
    defaults = {
        "scenarios": DAY,
        "substation_kva": 1500,
        "generators": [{"bus": "c", "kva": 500}],
        "pv_buses": ["b", "e"],
        "depots": [{"name": "yard", "max_units": 1, "travel_h": {"b": 2, "d": 7}}],
        "faults": [
            {"name": "head", "lines": ["s-a"], "masters": ["c"]},
            {"name": "mid", "lines": ["a-b", "d-e"], "masters": ["c"], "weight": 3},
        ],
    }
    return case(network, **defaults | settings)


def random_case(seed):
    draw = random.Random(seed)
    network = random_feeder(draw, draw.randint(7, 10))
    sites = [bus.name for bus in network.buses if not bus.is_substation]
    generators = draw.sample(sites, draw.randint(1, 2))
    closed = [line.name for line in network.lines if not line.normally_open]
    faults = [
        {
            "name": f"f{k}",
            "lines": [*draw.sample(closed[:2], 1), *draw.sample(closed, draw.randint(0, 2))],
            "masters": draw.choice([None, None, generators[:1], generators]),
            "weight": draw.randint(1, 3),
        }
        for k in range(draw.randint(2, 3))
    ]
    depots = [
        {
            "name": name,
            "max_units": 2,
            "travel_h": {b: draw.uniform(0, 9) for b in draw.sample(sites, 2)},
        }
        for name in "PQ"
    ]
    # In some cases the sun shines at the peak, so that restoration leans on PV.
    sun = [[0, 0], [0.8, 0.3], [draw.choice([0, 0.2]), 0]]
    return case(
        network,
        name=f"random-{seed}",
        scenarios=DAY | {"levels": DAY["levels"] | {"pv": sun}},
        substation_kva=2500,
        generators=[{"bus": bus, "kva": draw.choice([200, 400, 700])} for bus in generators],
        faults=faults,
        depots=depots,
        max_mobile_units=draw.randint(0, 3),
        mobile_kva=150,
        connection_h=0,
        pv_buses=draw.sample(sites, draw.randint(1, 3)),
        max_curtailment=draw.choice([0, 0.07, 0.3]),
        priorities={draw.choice(sites): 5},
        shedding_cost=draw.choice([0.05, 1, 100]),
        tier1=draw.random() < 0.3,
        curtailment_per_fault=draw.random() < 0.3,
        pv_sizing="normal_only" if draw.random() < 0.15 else "with_faults",
    )
