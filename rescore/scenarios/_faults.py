"""Random sets of lines lost together."""

import random
from collections.abc import Iterable
from math import comb
from typing import Any

from rescore.common import InputError
from rescore.network import Feeder


def draw_faults(
    feeder: Feeder,
    count: int,
    *,
    fewest_lines: int = 4,
    most_lines: int = 6,
    spare: Iterable[str] = (),
    seed: int = 0,
) -> list[dict[str, Any]]:
    """`count` different faults, named from "1", as a case's `faults` takes them.

    Each number of lines is as likely as another, and so is each normally closed line outside
    `spare`. A seed gives the same faults on every machine, and a larger `count` only adds to them.
    """
    spared = {feeder.line(name).name for name in spare}
    exposed = [line.name for line in feeder._closed_lines() if line.name not in spared]
    if not 1 <= fewest_lines <= most_lines <= len(exposed):
        raise InputError(
            f"fewest_lines = {fewest_lines} and most_lines = {most_lines} must be in order, "
            f"from 1 to the {len(exposed)} lines that can fail"
        )
    sizes = range(fewest_lines, most_lines + 1)
    possible = sum(comb(len(exposed), size) for size in sizes)
    if not 0 <= count <= possible:
        raise InputError(f"count = {count}: it must be from 0 to the {possible:,} possible faults")
    chance = random.Random(seed).random  # The one method that Python keeps the same for a seed.
    drawn: dict[frozenset[str], None] = {}
    while len(drawn) < count:
        size = sizes[int(chance() * len(sizes))]
        drawn[frozenset(sorted(exposed, key=lambda _: chance())[:size])] = None
    return [
        {"name": str(number), "lines": [name for name in exposed if name in lost]}
        for number, lost in enumerate(drawn, start=1)
    ]
