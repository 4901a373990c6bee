"""Purchases tried on storms that they were not chosen for."""

from collections.abc import Iterable, Mapping
from functools import cache

import numpy as np

from rescore.methods.repair._outfit import Bought, Outfit
from rescore.methods.repair._plan import live_buses
from rescore.methods.repair._storm import Simulator, Storm
from rescore.records import Flags
from rescore.solvers import Clock

_FEWEST = 10  # Storms that are tried even after the time limit. Fewer give no useful interval.


def unaided(simulator: Simulator, clock: Clock) -> Flags:
    """(bus, t, fault): the planned storms, repaired and switched with nothing bought."""
    outfit, spared = simulator.stock.outfit({})
    downs = (simulator.grid.lines(fault.lines) for fault in simulator.grid.case._faults)
    storms = (Storm(simulator, outfit, down & ~spared) for down in downs)
    outcomes = (storm.polished(storm.quick(), lambda: clock.expired) for storm in storms)
    return np.stack([live_buses(simulator, each) for each in outcomes], axis=-1)


def tried(
    simulator: Simulator, plans: Mapping[str, Bought], storms: Iterable[list[str]], clock: Clock
) -> dict[str, Flags]:
    """By plan, (bus, t, storm). Every plan meets the same storms, and is operated alike."""
    outfits = {name: simulator.stock.outfit(bought) for name, bought in plans.items()}
    live: dict[str, list[Flags]] = {name: [] for name in plans}

    @cache
    def operated(outfit: Outfit, down: int) -> Flags:
        storm = Storm(simulator, outfit, down)
        return live_buses(simulator, storm.polished(storm.quick(), lambda: False, thorough=False))

    for count, lines in enumerate(storms):
        if count >= _FEWEST and clock.expired:
            break
        for name, (outfit, spared) in outfits.items():
            live[name].append(operated(outfit, simulator.grid.lines(lines) & ~spared))
    return {name: np.stack(each, axis=-1) for name, each in live.items() if each}
