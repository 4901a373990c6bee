"""The numbers of one student's variant."""

import hashlib
from collections.abc import Iterable
from typing import Any


def digest(*pieces: object) -> int:
    """The same on every machine and in every Python, which `random` does not promise."""
    return int(hashlib.sha256(repr(tuple(map(str, pieces))).encode()).hexdigest(), 16)


class Draw:
    """What a lab's `pose` is given. Each call picks one of some options, by the student's seed.

    Args:
        seed: The student's. With None, every call gives its usual option.

    Example:
        >>> from rescore.labs import Draw
        >>> Draw(None)([121, 115, 125]), Draw(7)([121, 115, 125]) == Draw(7)([121, 115, 125])
        (121, True)
    """

    def __init__(self, seed: int | str | None) -> None:
        self.seed, self._picked = seed, list[Any]()

    def __call__(self, options: Iterable[Any], usual: Any = ...) -> Any:
        """Pick one option.

        Args:
            options: A list or a range. A set has no fixed order, so it is sorted first.
            usual: What to give if there is no seed. Left out: the first option.

        Returns:
            The option.
        """
        listed = sorted(options) if isinstance(options, set | frozenset) else list(options)
        if self.seed is None:
            return listed[0] if usual is ... else usual
        picked = listed[digest(self.seed, len(self._picked)) % len(listed)]
        self._picked.append(picked if isinstance(picked, int | float | str) else len(listed))
        return picked

    def several(self, options: Iterable[Any], count: int) -> list[Any]:
        """Pick some different options.

        Args:
            options: A list or a range.
            count: How many to pick.

        Returns:
            Them, in the order that they have among the options. With no seed, the first ones.
        """
        listed = sorted(options) if isinstance(options, set | frozenset) else list(options)
        left = list(range(len(listed)))
        return [listed[k] for k in sorted(left.pop(self(range(len(left)))) for _ in range(count))]
