"""What every method finds: the purchases, and each state's operation."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from rescore.records import Floats

Values = Mapping[str, Any]
"""Variables by name: arrays over (bus or line, t, scenario), or `Entries`. One left out is zero."""


@dataclass(frozen=True)
class Entries:
    """A user's variable. Each key ends with the labels of `tail`; its other parts have no name."""

    tail: tuple[str, ...]
    values: Mapping[tuple[Any, ...], float]
    meaning: str


@dataclass(frozen=True)
class Plan:
    purchases: Values
    states: Mapping[str, Values]


@dataclass(frozen=True)
class Reading:
    """A plan's variables as one part knows them, and the cube so far."""

    plan: Plan
    cube: xr.Dataset
    prefix: str = ""

    def __call__(self, name: str, *shape: str) -> Floats:
        """With the fault last. `shape` has the dimensions of one that no state may have."""
        found = [state.get(self.prefix + name) for state in self.plan.states.values()]
        some = next((each for each in found if each is not None), None)
        none = np.zeros([self.cube.sizes[d] for d in shape] if some is None else some.shape)
        return np.stack([none if each is None else each for each in found], axis=-1)

    def at_points(self, name: str, along: str = "bus") -> Floats:
        """NaN at an operating point that does not exist."""
        holes = np.where(self.cube["probability"].values > 0, 0.0, np.nan)
        return np.asarray(self(name, along, "t", "scenario") + holes)

    def bought(self, name: str) -> Floats:
        return np.asarray(self.plan.purchases[self.prefix + name])


BY_BUS, BY_LINE = ("bus", "t", "scenario"), ("line", "t", "scenario")
