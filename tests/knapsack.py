"""A hardening case whose every plan can be priced by hand. Each load has a line of its own."""

import itertools
import random

import makers


def knapsack(loads_kw, poles, **settings):
    """The storm fells every line, for 24 h. A pole costs $1,000 a year."""
    lines = [f"s-{bus}" for bus in loads_kw]
    defaults = {
        "faults": [{"name": "storm", "lines": lines}],
        "poles": dict(zip(lines, poles, strict=True)),
        "pole_cost": 1000,
        "annual_factor": 1,
        "shedding_cost": 1,
    }
    return makers.hardening_case(makers.feeder(loads_kw, lines, ohm=0.01), **defaults | settings)


def random_knapsack(seed, size=5):
    draw = random.Random(seed)
    loads_kw = {f"b{k}": draw.randint(50, 300) for k in range(size)}
    return knapsack(loads_kw, [draw.randint(1, 8) for _ in loads_kw])


def shed_kwh(case, hardened):
    dark = (bus for bus in case.feeder.buses if f"s-{bus.name}" not in hardened)
    return 24 * case.load_scale * sum(bus.load_kw for bus in dark)


def cost(case, hardened):
    invested = case.pole_cost * sum(case.poles[line] for line in hardened)
    return invested + case.emergency_weight * case.shedding_cost * shed_kwh(case, hardened)


def every_plan(case):
    lines = list(case.poles)
    return [set(x) for n in range(len(lines) + 1) for x in itertools.combinations(lines, n)]


def interrupt_at(count):
    """A `progress` that presses Ctrl-C at its call of that number, from 0."""
    calls = itertools.count()

    def progress(_):
        if next(calls) == count:
            raise KeyboardInterrupt

    return progress
