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
    """Draw different faults at random, each a set of lines that are lost together.

    Each number of lines is as likely as another, and so is each normally closed line outside
    `spare`.

    Args:
        feeder: The feeder whose lines fail.
        count: How many faults to draw. A larger count only adds to those of a smaller.
        fewest_lines: The fewest lines in one fault.
        most_lines: The most lines in one fault.
        spare: The names of lines that never fail. Left out: any can.
        seed: The seed of the draws. It gives the same faults on every machine.

    Returns:
        A list as a case's `faults` takes it. Each fault has its `name`, from "1", and its `lines`.

    Raises:
        InputError: If the feeder has too few lines for such faults, or for so many.

    Example:
        >>> import rescore
        >>> feeder = rescore.load_feeder("ieee33")
        >>> rescore.scenarios.draw_faults(feeder, 2, fewest_lines=1, most_lines=2)
        [{'name': '1', 'lines': ['15-16', '6-26']}, {'name': '2', 'lines': ['2-3', '7-8']}]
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
