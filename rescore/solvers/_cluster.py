"""A dask.distributed cluster, to which functions are sent."""

import os
import pickle
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rescore.common import InputError, __version__, shipped

_CONNECTING_S, _RECOUNT_S = 10, 2.0
_ONE_AT_A_TIME = threading.Lock()  # Pyomo and GLPK are not made for threads.


def cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


class Cluster:
    """Its tasks keep no state, so the scheduler can repeat those of a worker that is lost."""

    def __init__(self, client: Any) -> None:
        self.client = client
        self._size, self._counted_s = 0, -_RECOUNT_S

    @property
    def size(self) -> int:
        """Its workers, which may come and go. With none, a task waits for the first."""
        if (now := time.monotonic()) > self._counted_s + _RECOUNT_S:
            self._counted_s = now
            with self._reaching():
                self._size = len(self.client.nthreads())
        return max(1, self._size)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        order = shipped((function, arguments))  # Or dask would search it for tasks.
        with self._reaching():
            return self.client.submit(_carry_out, __version__, order, pure=False)

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # distributed has no one kind for a closed connection.
            raise InputError(f"the dask scheduler is lost: {error}") from None


def _carry_out(version: str, order: bytes) -> Any:
    if version != __version__:
        raise InputError(f"a worker has rescore {__version__}, and the client {version}")
    function, arguments = pickle.loads(order)
    with _ONE_AT_A_TIME:
        return function(*arguments)


@contextmanager
def connected(client: Any) -> Iterator[Cluster | None]:
    """`client` is a dask client, a scheduler's address, or None."""
    if client is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs dask; install rescore's `dask` extra") from None
    if isinstance(client, Client):
        yield Cluster(client)
        return
    if not isinstance(client, str) or not client:
        raise InputError(f"client = {client!r}: give a dask Client, or a scheduler's address")
    try:
        own = Client(client, timeout=_CONNECTING_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a dask scheduler at {client}: {error}") from None
    with own:
        yield Cluster(own)
