"""Settings of aversion to the worst faults."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from rescore._records import setting
from rescore.case._base import Case


def cvar(losses: ArrayLike, probabilities: ArrayLike, level: float) -> tuple[float, float]:
    """The mean loss in the worst 1 − `level` of outcomes, and the loss at which those begin."""
    values, chances = np.asarray(losses, float), np.asarray(probabilities, float)
    if not values.size:
        return 0.0, 0.0
    order = np.argsort(values)
    rank = int(np.searchsorted(np.cumsum(chances[order]), level - 1e-12))
    threshold = float(values[order[min(rank, len(order) - 1)]])
    if not np.isfinite(values).all():
        return np.inf, threshold
    return threshold + float(chances @ (values - threshold).clip(min=0)) / (1 - level), threshold


class RiskAversion(Case):
    """The conditional value at risk (Rockafellar and Uryasev 2000) of the faults' shedding cost."""

    cvar_weight: float = setting(
        0.0,
        "Adds so many times the mean shedding cost of the worst faults. 0 is the paper's.",
        ge=0,
        le=1e3,
    )
    cvar_level: float = setting(
        0.9, "The worst faults are those beyond this share of the probability.", ge=0, le=0.999
    )

    @property
    def _fault_probabilities(self) -> list[float]:
        return [self._fault_probability(fault) for fault in self._faults]

    def _risk(self, terms: Sequence[float]) -> float:
        """What is added to the sum of the faults' terms, each its cost times its probability.

        It never falls as a term rises, so the risk of the terms' bounds is a bound too.
        """
        if not self.cvar_weight:
            return 0.0
        chances = self._fault_probabilities
        return self.cvar_weight * cvar(np.divide(terms, chances), chances, self.cvar_level)[0]
