"""From a wind speed to the lines that it brings down (Ghasemi et al. 2021, section 2.4)."""

import math
import random
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from rescore.common import InputError
from rescore.network import Feeder

POLES_PER_OHM = 10.6
FRAGILITY_BASE, FRAGILITY_GROWTH = 1e-4, 0.0421


def pole_fragility(
    wind_mph: float, *, base: float = FRAGILITY_BASE, growth: float = FRAGILITY_GROWTH
) -> float:
    """The probability that one pole falls, `base` × exp(`growth` × `wind_mph`) and 1 at most: (50).

    The paper's curve, which is the default, reaches 1 at 219 mph.
    """
    if not 0 <= wind_mph < math.inf:
        raise InputError(f"wind_mph = {wind_mph}: it must be a number, 0 or more")
    if not (0 < base <= 1 and 0 <= growth < math.inf):
        raise InputError(
            f"base = {base}, growth = {growth}: give a probability above 0, and a rate of 0 or more"
        )
    return math.exp(min(0.0, math.log(base) + growth * wind_mph))


def line_fragility(
    feeder: Feeder,
    wind_mph: float,
    *,
    poles_per_ohm: float = POLES_PER_OHM,
    poles: Mapping[str, int] | None = None,
    ties: bool = False,
    base: float = FRAGILITY_BASE,
    growth: float = FRAGILITY_GROWTH,
) -> pd.DataFrame:
    """By normally closed line: its `poles`, and the `probability` that any of them falls: (51).

    A line's length goes by its resistance, with one pole at least, unless `poles` names it. A cable
    has 0, and so has a switch, a regulator or a transformer. With `ties`, those have poles too.
    `base` and `growth` are those of `pole_fragility`.
    """
    if not 0 <= poles_per_ohm < math.inf:
        raise InputError(f"poles_per_ohm = {poles_per_ohm}: it must be a number, 0 or more")
    count = {
        line.name: max(1, round(poles_per_ohm * line.r_ohm)) * (line.kind == "line")
        for line in (feeder.lines if ties else feeder._closed_lines())
    }
    for name, own in (poles or {}).items():
        if (line := feeder.line(name)).normally_open and not ties:
            raise InputError(f"line {name} is a tie; only normally closed lines have poles")
        if not (own >= 0 and own % 1 == 0):
            raise InputError(f"line {name} has {own} poles; give a whole number, 0 or more")
        count[line.name] = int(own)
    table = pd.DataFrame({"poles": count}).rename_axis("line")
    pole = pole_fragility(wind_mph, base=base, growth=growth)
    return table.assign(probability=1 - (1 - pole) ** table["poles"])


def threshold_damage(
    fragility: pd.DataFrame, thresholds: Iterable[float] | int, *, seed: int = 0
) -> list[dict[str, Any]]:
    """Algorithm 1: for each threshold, a storm that fells every line likelier to fall than that.

    A whole number draws so many thresholds between 0 and 1. A storm's weight is in proportion to
    its threshold: (52). The storms are as a case's `faults` takes them, the mildest first.
    """
    if isinstance(thresholds, int):
        chance = _chance(thresholds, seed)
        thresholds = [1 - chance.random() for _ in range(thresholds)]
    levels = sorted(thresholds, reverse=True)
    if not levels or not all(0 < level <= 1 for level in levels):
        raise InputError(f"thresholds = {levels}: give shares above 0 and up to 1, as 0.1 for 10 %")
    if len(set(levels)) < len(levels):
        raise InputError(f"thresholds = {levels}: one is listed twice")
    digits = next(
        d for d in range(3, 20) if len({f"{100 * x:.{d}g}" for x in levels}) == len(levels)
    )
    return [
        {
            "name": f"{100 * level:.{digits}g}%",
            "lines": fragility.index[fragility["probability"] > level].tolist(),
            "weight": level / sum(levels),
        }
        for level in levels
    ]


def sample_damage(fragility: pd.DataFrame, count: int, *, seed: int = 0) -> list[dict[str, Any]]:
    """Plain Monte Carlo: `count` storms, in which each line falls with its own probability.

    Storms that come out alike are merged, and their weights added.
    """
    chance, probability = _chance(count, seed), fragility["probability"].to_numpy()
    drawn = Counter(
        tuple(fragility.index[np.array([chance.random() for _ in probability]) < probability])
        for _ in range(count)
    )
    return [
        {"name": str(number), "lines": list(lines), "weight": times / count}
        for number, (lines, times) in enumerate(drawn.items(), start=1)
    ]


def spread_damage(fragility: pd.DataFrame, count: int, *, seed: int = 0) -> list[dict[str, Any]]:
    """Latin hypercube: as `sample_damage`, but each line falls in its due share of the storms.

    A few such storms stand for many. They are not independent, so they give no interval.
    """
    chance, fallen = _chance(count, seed), [list[str]() for _ in range(count)]
    for line, probability in fragility["probability"].items():
        order = sorted(fallen, key=lambda _: chance.random())
        for storm in order[: int(count * probability + chance.random())]:
            storm.append(str(line))
    return [
        {"name": str(number), "lines": list(lines), "weight": times / count}
        for number, (lines, times) in enumerate(Counter(map(tuple, fallen)).items(), start=1)
    ]


def _chance(count: int, seed: int) -> random.Random:
    if count < 1:
        raise InputError(f"cannot draw {count} storms; ask for one at least")
    return random.Random(seed)
