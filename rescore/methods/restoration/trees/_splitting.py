"""Split families so that a mix of their trees is possible no more. No arrangement is lost."""

from collections.abc import Sequence

import numpy as np

from rescore.methods.restoration.trees._family import Family
from rescore.methods.restoration.trees._trees import Trees
from rescore.records import Flags, Floats

_WHOLE = 1e-5


def by_masters(trees: Trees, families: Sequence[Family], shares: Floats) -> list[Family] | None:
    """Every family, by a generator that leads for only part of the time that it is live."""
    leads = trees.masters.T @ shares
    wavering = np.minimum(leads.sum(axis=1), (trees.buses.T @ shares - leads).sum(axis=1))
    if wavering.max() < _WHOLE:
        return None
    bus = wavering.argmax()
    has = trees.masters[:, bus]
    parts = [part for each in families for part in _halves(each, has, trees.buses[:, bus])]
    return parts if len(parts) > len(families) else None


def by_lines(
    trees: Trees, families: Sequence[Family], chain: Sequence[Family], shares: Floats
) -> list[Family] | None:
    """Each family of the chain, by the line that is most often half closed."""
    closed = trees.lines.T @ shares
    partly, halves = np.minimum(closed, 1 - closed), {}
    for family in dict.fromkeys(chain):
        own = partly[:, [each is family for each in chain]].sum(axis=1)
        if own.max() > _WHOLE:
            has = trees.lines[:, own.argmax()]
            ends = trees.buses[has].all(axis=0)
            halves[family] = _halves(family, has, trees.buses[:, ends.argmax()])
    return [part for each in families for part in halves.get(each, [each])] if halves else None


def _halves(family: Family, has: Flags, reaches: Flags) -> list[Family]:
    """By tree: `has` something, and `reaches` a bus that is in every tree that has it."""
    has, reaches = has[family.trees], reaches[family.trees]
    if not has.any() or (has == reaches).all():
        return [family]
    return [half for half in (family.keeping(~has), family.keeping(has | ~reaches)) if half]
