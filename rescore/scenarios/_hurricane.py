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
    """Give the probability that one pole falls in a wind.

    It is `base` × exp(`growth` × `wind_mph`), and 1 at most: equation (50) of Ghasemi et al.
    (2021). The paper's curve, which is the default, reaches 1 at 219 mph.

    Args:
        wind_mph: The wind speed, in mph.
        base: The probability with no wind.
        growth: The rate at which the probability grows, for each mph.

    Returns:
        The probability, from 0 to 1.

    Example:
        >>> from rescore.scenarios import pole_fragility
        >>> round(pole_fragility(130), 4)
        0.0238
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
    """Give the probability that each line of a feeder falls in a wind.

    A line falls if any of its poles does: equation (51) of Ghasemi et al. (2021). Its length goes
    by its resistance, with one pole at least. A switch, a regulator or a transformer has none.

    Args:
        feeder: The feeder.
        wind_mph: The wind speed, in mph.
        poles_per_ohm: A line's poles for each ohm of its resistance.
        poles: By line, its number of poles, in place of that estimate. A cable has 0. Left out: all
            are estimated.
        ties: Whether the normally open lines have poles too.
        base: A pole's probability of falling with no wind, as in `pole_fragility`.
        growth: The rate at which that grows for each mph, as in `pole_fragility`.

    Returns:
        A table by normally closed line, or by any line with `ties`. It has the line's `poles`, and
        the `probability` that any of them falls.

    Example:
        >>> import rescore
        >>> table = rescore.scenarios.line_fragility(rescore.load_feeder("ieee33"), wind_mph=130)
        >>> int(table.loc["2-3", "poles"]), round(float(table.loc["2-3", "probability"]), 2)
        (5, 0.11)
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
    """Make a storm for each threshold, which fells every line likelier to fall than that.

    This is Algorithm 1 of Ghasemi et al. (2021). A storm's weight is in proportion to its
    threshold, by their equation (52).

    Args:
        fragility: Each line's `probability` of falling, from `line_fragility`.
        thresholds: Probabilities above 0 and up to 1, as 0.1 for 10 %. A whole number in their
            place draws so many at random.
        seed: The seed of those draws.

    Returns:
        A list as a case's `faults` takes it, the mildest storm first. Each has its `name`, its
        `lines` and its `weight`.

    Example:
        >>> import rescore
        >>> table = rescore.scenarios.line_fragility(rescore.load_feeder("ieee33"), wind_mph=130)
        >>> storms = rescore.scenarios.threshold_damage(table, [0.1, 0.3])
        >>> [(storm["name"], len(storm["lines"])) for storm in storms]
        [('30%', 2), ('10%', 20)]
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
    """Draw storms in which each line falls with its own probability, by plain Monte Carlo.

    Args:
        fragility: Each line's `probability` of falling, from `line_fragility`.
        count: How many storms to draw. Those that come out alike are merged and their weights
            added, so fewer may come back.
        seed: The seed of the draws.

    Returns:
        A list as a case's `faults` takes it. Each storm has its `name`, its `lines` and its
        `weight`, and the weights sum to 1.

    Example:
        >>> import rescore
        >>> table = rescore.scenarios.line_fragility(rescore.load_feeder("ieee33"), wind_mph=90)
        >>> storms = rescore.scenarios.sample_damage(table, 100)
        >>> len(storms), round(sum(storm["weight"] for storm in storms), 6)
        (49, 1.0)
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
