"""Feeders, by hand and drawn at random."""

import math
import random

from rescore.network import Bus, Feeder, Line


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


def sprawling_feeder(size, seed=0):
    """A tree of streets with coordinates, twice as wide as high, and a tie for 500 buses."""
    draw, taken, rim, lines = random.Random(seed), {(0, 0): "n0"}, [(0, 0)], []
    reach = math.sqrt(size)
    while len(taken) < size:
        x, y = rim[-1] if draw.random() < 0.9 else draw.choice(rim)
        dx, dy = draw.choice([(1, 0), (-1, 0), (0, 1), (0, -1)])
        if (spot := (x + dx, y + dy)) not in taken and abs(x + dx) < 2 * reach > 2 * abs(y + dy):
            taken[spot] = f"n{len(taken)}"
            rim.append(spot)
            lines.append({"from_bus": taken[x, y], "to_bus": taken[spot]})
    for x, y in draw.sample([(x, y) for x, y in rim if (x + 1, y + 1) in taken], size // 500):
        ends = {"from_bus": taken[x, y], "to_bus": taken[x + 1, y + 1]}
        lines.append(ends | {"normally_open": True})
    buses = [
        {"name": name, "load_kw": 5000 / size, "x": 1.6e6 + 90 * x, "y": 1.2e7 + 90 * y}
        for (x, y), name in taken.items()
    ]
    buses[0] |= {"is_substation": True, "load_kw": 0}
    lines = [line | {"r_ohm": 0.01, "x_ohm": 0.01} for line in lines]
    return Feeder(name="sprawl", base_kv=12.47, buses=buses, lines=lines)
