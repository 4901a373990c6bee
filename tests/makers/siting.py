"""Siting cases."""

import random

from makers.days import window
from makers.feeders import feeder, random_feeder
from rescore.network import Feeder
from rescore.studies._siting import Siting


def siting_case(network, **settings):
    defaults = {"scenarios": window([1] * 6), "time_limit_s": 60, "gap": 0, "switches": []}
    defaults |= {"faults": [{"name": "grid", "lines": []}], "local_load_kw": 0, "storage_kwh": 0}
    return Siting.make_case(**{"feeder": network} | defaults | settings)


def small_siting_case(**settings):
    """Site b wins. In fault cut it reaches d by the manual tie, and e by the remote one."""
    network = feeder(
        {"a": 500, "b": 0, "c": 100, "d": 200, "e": 50},
        ["s-a", "a-b", "b-c", "a-d", "d-e"],
        ties=["c-d", "b-e"],
        kvar_per_kw=0.4,
        kind={"b-c": "regulator"},
    )
    defaults = {
        "scenarios": window([1, 0.8, 0.6, 0.6, 0.9, 0.7], pv=[0.5, 0.5, 0.4, 0.2, 0, 0]),
        "critical_loads": {"c": 3, "d": 1, "e": 2},
        "sites": ["b", "a"],
        "switches": ["a-b"],
        "remote_switches": ["b-e"],
        "manual_s": 2400,
        "faults": [{"name": "grid", "lines": []}, {"name": "cut", "lines": ["a-b", "a-d", "d-e"]}],
        "local_load_kw": 100,
        "storage_kwh": 100,
        "tap_steps": 2,
    }
    return siting_case(network, **defaults | settings)


def random_siting_case(seed, **settings):
    """Light enough that voltages do not bind, so that the linear and the AC model agree."""
    draw = random.Random(seed)
    network = random_feeder(draw, draw.randint(7, 11))
    lines = [
        each.model_copy(update={"ampacity_a": None, "r_ohm": each.r_ohm / 4})
        for each in network.lines
    ]
    network = Feeder(name="random", base_kv=10, buses=network.buses, lines=lines)
    loaded = [bus.name for bus in network.buses if bus.load_kw]
    closed = [line.name for line in lines if not line.normally_open]
    switches = draw.sample(closed, draw.randint(0, 3))
    ties = [line.name for line in lines if line.normally_open]
    periods = draw.randint(4, 8)
    chosen = {
        "name": f"random-{seed}",
        "scenarios": window(*([draw.uniform(0.3, 1) for _ in range(periods)] for _ in "lp"), 20),
        "critical_loads": {
            b: draw.choice([1, 2, 5]) for b in draw.sample(loaded, min(4, len(loaded)))
        },
        "sites": draw.sample([bus.name for bus in network.buses if not bus.is_substation], 3),
        "switches": switches,
        "remote_switches": [name for name in switches + ties if draw.random() < 0.4],
        "remote_link": draw.random() < 0.7,
        "faults": [
            {"name": f"f{k}", "lines": draw.sample(closed, draw.randint(1, 3)), "weight": k + 1}
            for k in range(2)
        ],
        "max_microgrids": draw.choice([1, 1, 2]),
        "max_operations": draw.choice([None, None, 2]),
        "max_capacity_kw": draw.choice([None, None, 330]),
        "local_load_kw": 100,
        "storage_kwh": draw.choice([0, 200]),
    }
    return siting_case(network, **chosen | settings)
