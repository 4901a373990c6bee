"""The error for bad input, and the wording that goes with it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from numbers import Integral


class InputError(ValueError):
    """A name, value or file is wrong. The message is one line and names the cause.

    It is a kind of `ValueError`. Raise it in the `verify` of a resource of your own, too.

    Example:
        >>> import rescore
        >>> try:
        ...     rescore.load_case("recovery/six-nodes")
        ... except rescore.InputError as error:
        ...     print(error)
        unknown case 'recovery/six-nodes'; did you mean 'recovery/six-node'?
    """


@contextmanager
def about(place: str) -> Iterator[None]:
    """Start the message of any InputError within with `place`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def unknown(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a name that is not among `valid`, with the nearest one that is."""
    by_folded = {choice.casefold(): choice for choice in valid}
    nearest = get_close_matches(str(name)[:200].casefold(), by_folded, n=1, cutoff=0.0)
    message = f"unknown {kind} {str(name)!r}"
    if not nearest:
        return InputError(f"{message}; there are none")
    message += f"; did you mean {by_folded[nearest[0]]!r}?"
    if 1 < len(by_folded) <= 6:
        message += f" (choose from {', '.join(by_folded.values())})"
    return InputError(message)


def require_known(kind: str, names: Iterable[object], valid: Iterable[str]) -> None:
    """Raise for the first of `names` that is not among `valid`."""
    choices = dict.fromkeys(valid)
    for name in names:
        if not isinstance(name, str) or name not in choices:
            raise unknown(kind, name, choices)


def require_unique(kind: str, names: Iterable[str]) -> None:
    """Raise for the first name that comes twice."""
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise InputError(f"{kind} {name!r} is listed twice")
        seen.add(name)


def require_readable_version(version: object, newest: int, what: str) -> None:
    """Raise unless this release knows the stored format `version`."""
    if not isinstance(version, Integral):
        raise InputError(f"{what}: format_version = {version!r} must be a whole number, unquoted")
    if version not in range(1, newest + 1):
        raise InputError(
            f"{what} has format_version {version}, but this release reads up to {newest}; "
            "upgrade rescore"
        )
