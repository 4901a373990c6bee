"""Small feeders and cases for tests."""

import random

from rescore.network import Bus, Feeder, Line
from rescore.studies._hardening import Hardening
from rescore.studies._hosting import Hosting
from rescore.studies._islanding import Islanding
from rescore.studies._recovery import Recovery
from rescore.studies._siting import Siting

# A night of low load, a noon with two kinds of weather, and the evening peak.
DAY = {
    "hours": [6, 10, 8],
    "probability": [[1, 0], [0.7, 0.3], [1, 0]],
    "levels": {"load": [[0.4, 0], [0.6, 0.8], [1, 0]], "pv": [[0, 0], [0.8, 0.3], [0, 0]]},
}
PEAK_ONLY = {"hours": [24], "probability": [[1]], "levels": {"load": [[1]], "pv": [[0.5]]}}


def feeder(loads_kw, lines, *, ties=(), substations=("s",), kvar_per_kw=0.0, ohm=1.0, **by_line):
    """At 10 kV, a line of 1 ohm that carries 1 MW lowers the squared voltage by 0.02."""
    buses = [Bus(name=name, is_substation=True) for name in substations]
    buses += [Bus(name=n, load_kw=kw, load_kvar=kvar_per_kw * kw) for n, kw in loads_kw.items()]
    branches = []
    for name in [*lines, *ties]:
        start, end = name.split("-")
        fields = {"r_ohm": ohm, "x_ohm": ohm, "normally_open": name in ties}
        fields |= {key: values[name] for key, values in by_line.items() if name in values}
        branches.append(Line(from_bus=start, to_bus=end, **fields))
    return Feeder(name="test", base_kv=10, buses=buses, lines=branches)


def case(network, **settings):
    defaults = {"scenarios": PEAK_ONLY, "time_limit_s": 60, "gap": 0, "pv_gap": 0}
    return Hosting._case_type()._parse({"feeder": network} | defaults | settings)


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


def random_feeder(draw, size):
    """Now and then with two substations, a parallel line, a capacitor, a regulator or ratings."""
    roots = 2 if draw.random() < 0.3 else 1
    buses = [Bus(name=f"n{k}", is_substation=True) for k in range(roots)]
    lines = []

    def line(start, end, **fields):
        fields |= {"r_ohm": draw.uniform(0.3, 2.5), "x_ohm": draw.uniform(0.3, 2)}
        ampacity = draw.uniform(60, 120) if draw.random() < 0.2 else None
        return Line(from_bus=start, to_bus=end, ampacity_a=ampacity, **fields)

    for k in range(roots, size):
        kw = draw.choice([0, 50, 100, 100, 150, 220, 300])
        ends = [draw.choice(buses[-3:]).name, f"n{k}"]
        ratio = 1.01 if draw.random() < 0.1 else 1.0
        draw.shuffle(ends)
        lines.append(line(*ends, has_switch=draw.random() < 0.85, tap_ratio=ratio))
        bank = 60 if draw.random() < 0.1 else 0
        kvar = kw * draw.uniform(-0.1, 0.6)
        buses.append(Bus(name=f"n{k}", load_kw=kw, load_kvar=kvar, capacitor_kvar=bank))
    for _ in range(draw.randint(1, 3)):
        lines.append(line(*(bus.name for bus in draw.sample(buses, 2)), normally_open=True))
    return Feeder(name="random", base_kv=10, buses=buses, lines=lines)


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


def recovery_case(network, **settings):
    defaults = {"scenarios": PEAK_ONLY, "time_limit_s": 60, "gap": 0, "substation_kva": 5000}
    return Recovery._case_type()._parse({"feeder": network} | defaults | settings)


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


def levels(*by_period, probability=None):
    """Ready scenarios of load, in periods that share the day evenly."""
    chance = probability or [1 / len(by_period[0])] * len(by_period[0])
    hours = [24 / len(by_period)] * len(by_period)
    return {"hours": hours, "probability": [chance] * len(hours), "levels": {"load": by_period}}


def hardening_case(network, **settings):
    defaults = {"scenarios": levels([1]), "normal_scenarios": levels([1]), "annual_factor": 0.1}
    defaults |= {"time_limit_s": 60, "gap": 0, "substation_kva": 5000, "normal_weight": 0}
    return Hardening._case_type()._parse({"feeder": network} | defaults | settings)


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


def window(load, pv=None, minutes=30):
    """One ready scenario, without wind."""
    series = {"load": load, "pv": pv or [0] * len(load), "wind": [0] * len(load)}
    tables = {name: [[level] for level in each] for name, each in series.items()}
    return {"hours": [minutes / 60] * len(load), "probability": [[1]] * len(load), "levels": tables}


def siting_case(network, **settings):
    defaults = {"scenarios": window([1] * 6), "time_limit_s": 60, "gap": 0, "switches": []}
    defaults |= {"faults": [{"name": "grid", "lines": []}], "local_load_kw": 0, "storage_kwh": 0}
    return Siting._case_type()._parse({"feeder": network} | defaults | settings)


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


def islanding_case(network, **settings):
    defaults = {"scenarios": window([1], minutes=60), "time_limit_s": 60, "gap": 1e-3}
    return Islanding._case_type()._parse(
        {"feeder": network, "substation_kva": 9000} | defaults | settings
    )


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
