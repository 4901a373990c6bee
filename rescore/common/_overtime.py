"""The last stop for a solve that is still building models well after its time limit.

A search watches its own clock. Building has no clock, and on a large case it can take minutes.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar

_IS_OVER: ContextVar[Callable[[], bool]] = ContextVar("is_over", default=lambda: False)


class Overtime(Exception):
    """Only the solve as a whole catches it, and then gives the best plan that it has."""


@contextmanager
def building_until(is_over: Callable[[], bool]) -> Iterator[None]:
    token = _IS_OVER.set(is_over)
    try:
        yield
    finally:
        _IS_OVER.reset(token)


def stop_if_overtime() -> None:
    if _IS_OVER.get()():
        raise Overtime


def thread_pool(workers: int) -> ThreadPoolExecutor:
    """Whose threads stop building when this one does."""
    return ThreadPoolExecutor(workers, initializer=_IS_OVER.set, initargs=(_IS_OVER.get(),))
