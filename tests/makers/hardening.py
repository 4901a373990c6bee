"""Hardening cases."""

import random

from makers.days import levels
from makers.feeders import feeder, random_feeder
from rescore.studies._hardening import Hardening


def hardening_case(network, **settings):
    defaults = {"scenarios": levels([1]), "normal_scenarios": levels([1]), "annual_factor": 0.1}
    defaults |= {"time_limit_s": 60, "gap": 0, "substation_kva": 5000, "normal_weight": 0}
    return Hardening.make_case(**{"feeder": network} | defaults | settings)


def small_hardening_case(**settings):
    """It hardens s-a and buys one of everything. In storm bad, c leads b, and a mobile unit e."""
    network = feeder(
        {"a": 300, "b": 150, "c": 100, "d": 200, "e": 30},
        ["s-a", "a-b", "b-c", "a-d", "d-e"],
        ties=["s-d", "c-e"],
        kvar_per_kw=0.4,
        ampacity_a={"s-a": 150},
    )
    defaults = {
        "scenarios": levels([0.5, 0.6], [0.9, 1], probability=[0.7, 0.3]),
        "normal_scenarios": levels([0.4, 0.7], [0.6, 1]),
        "poles": {"s-a": 2, "a-b": 60, "a-d": 40, "d-e": 30},
        "faults": [
            {"name": "mild", "lines": ["s-a", "a-d"], "weight": 2},
            {"name": "bad", "lines": ["s-a", "a-b", "a-d", "d-e"]},
        ],
        "tie_km_by_line": {"c-e": 20},
        "candidates": [
            {"bus": b, "kva": 250, "cost": cost} for b, cost in [("c", 1e5), ("e", 2e5)]
        ],
        "max_new_generators": 1,
        "depots": [{"name": "yard", "max_units": 1}],
        "mobile_kva": 25,
        "priorities": {"e": 2},
        "normal_weight": 0.1,
        "budget": 1e5,
    }
    return hardening_case(network, **defaults | settings)


def random_hardening_case(seed, **settings):
    draw = random.Random(seed)
    network = random_feeder(draw, draw.randint(6, 9))
    sites = [bus.name for bus in network.buses if not bus.is_substation]
    draw.shuffle(sites)
    closed = [line.name for line in network.lines if not line.normally_open]
    periods = draw.choice([1, 3, 4])

    def day():
        return levels(*([draw.uniform(0.2, 1), draw.uniform(0.2, 1)] for _ in range(periods)))

    travel_h = draw.choice([None, {bus: draw.uniform(0, 12) for bus in sites[-3:]}])
    chosen = {
        "name": f"random-{seed}",
        "scenarios": day(),
        "normal_scenarios": day(),
        "faults": [
            {"name": f"f{k}", "lines": draw.sample(closed, draw.randint(1, 4)), "weight": k + 1}
            for k in range(2)
        ],
        "poles": {name: draw.choice([0, 5, 20, 60]) for name in closed},
        "generators": [{"bus": sites[0], "kva": 120}] * draw.randint(0, 1),
        "candidates": [
            {"bus": bus, "kva": draw.choice([100, 300]), "cost": draw.choice([5e4, 2e5])}
            for bus in sites[1:4]
        ],
        "max_new_generators": draw.choice([None, 1, 2]),
        "depots": [{"name": "P", "max_units": draw.randint(0, 2), "travel_h": travel_h}],
        "mobile_kva": 50,
        "max_units_per_bus": draw.randint(1, 2),
        "buy_whole_fleet": draw.random() < 0.5,
        "switches": draw.sample(closed, draw.randint(0, 2)),
        "priorities": {draw.choice(sites): 3},
        "normal_weight": draw.choice([0, 0.3]),
        "min_voltage_pu": draw.choice([0.95, 0.975]),
        "budget": draw.choice([None, None, 30000]),
        "grid_lost": draw.random() < 0.2,
        "hourly_switching": draw.random() < 0.2,
        "load_foresight": draw.random() < 0.2,
        "substation_export": draw.random() < 0.2,
    }
    return hardening_case(network, **chosen | settings)
