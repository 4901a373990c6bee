"""Arrangements that serve the same buses, and the best of them under any worth of the trees."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rescore.records import Flags, Floats, Indices


@dataclass(frozen=True, eq=False)
class Family:
    """An arrangement takes one partition, and one tree for each region of it.

    `worth` is over all the fault's trees, or over (tree, t).
    """

    live: Flags
    trees: Indices
    region: Indices
    """By tree of the family, ascending. Trees of the same buses are one region."""
    partitions: Indices
    """Each row has regions that make up the live buses, padded with -1."""

    def keeping(self, kept: Flags) -> "Family | None":
        """The arrangements that have only these of its trees, if there are any."""
        left = np.isin(self.partitions, np.append(self.region[kept], -1)).all(axis=1)
        if not left.any():
            return None
        partitions = self.partitions[left]
        regions = np.unique(partitions[partitions >= 0])
        kept = kept & np.isin(self.region, regions)
        return Family(
            self.live,
            self.trees[kept],
            np.searchsorted(regions, self.region[kept]),
            np.where(partitions >= 0, np.searchsorted(regions, partitions), -1),
        )

    def most(self, worth: Floats) -> Floats:
        """What the best arrangement is worth."""
        return np.asarray(self._totals(self._by_region(worth)).max(axis=0))

    def best(self, worth: Floats) -> Indices:
        """The trees of the best arrangement."""
        regions = self.partitions[self._totals(self._by_region(worth)).argmax()]
        within = [self.trees[self.region == region] for region in regions[regions >= 0]]
        return np.array([trees[worth[trees].argmax()] for trees in within], np.intp)

    def most_with(self, worth: Floats) -> Floats:
        """By tree of the family, what the best arrangement that has it is worth."""
        best = self._by_region(worth)
        around = np.full(len(best), -np.inf)
        np.maximum.at(around, self.partitions, self._totals(best)[:, None])
        others = around - np.where(np.isfinite(best), best, 0)
        return np.asarray(others[self.region] + worth[self.trees])

    @cached_property
    def _starts(self) -> Indices:
        return np.flatnonzero(np.diff(self.region, prepend=-1))

    def _by_region(self, worth: Floats) -> Floats:
        """With a last row of zeros, for the padding."""
        best = np.maximum.reduceat(worth[self.trees], self._starts)
        return np.concatenate([best, np.zeros((1, *worth.shape[1:]))])

    def _totals(self, best: Floats) -> Floats:
        return np.asarray(sum(best[column] for column in self.partitions.T))
