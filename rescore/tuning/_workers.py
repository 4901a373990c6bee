"""Independent tasks side by side: in local processes, or on a cluster."""

import queue
import threading
import time
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from rescore.common import InputError
from rescore.solvers import Cluster, connected, cores
from rescore.solving import OVERTIME_S, Process, order_of

_POLL_S = 0.02
_ATTEMPTS = 3
_MOST_PROCESSES = 256


@dataclass(frozen=True)
class Task:
    key: Hashable
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    limit_s: float


@dataclass(frozen=True)
class Failure:
    reason: str


@dataclass(frozen=True)
class Count:
    """How far a sweep or a stress test has come."""

    done: int
    total: int
    seconds: float
    latest: str = ""
    counted: str = "points"

    def __str__(self) -> str:
        width = len(str(self.total))
        return (
            f"{self.seconds:6.1f} s  {self.done:>{width}} of {self.total}  {self.latest}".rstrip()
        )


class _Processes:
    """A task whose process dies is tried again in a new one."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._idle: queue.SimpleQueue[Process] = queue.SimpleQueue()
        self._all: set[Process] = set()
        self._lock, self._closed = threading.Lock(), False

    def submit(self, task: Task) -> Future[Any]:
        future: Future[Any] = Future()
        order = order_of(task.function, *task.arguments)

        def attend() -> None:
            try:
                future.set_result(self._run(order, task.limit_s))
            except Exception as error:
                future.set_exception(error)

        threading.Thread(target=attend, daemon=True).start()
        return future

    def _run(self, order: bytes, limit_s: float) -> Any:
        for _ in range(_ATTEMPTS):
            with self._lock:
                if self._closed:
                    return Failure("it was stopped")
                process = Process() if self._idle.empty() else self._idle.get()
                self._all.add(process)
            started = time.monotonic()
            timer = threading.Timer(
                min(limit_s + OVERTIME_S, threading.TIMEOUT_MAX), process.popen.kill
            )
            timer.daemon = True
            timer.start()
            process.send(order)
            kind, content = process.receive()
            timer.cancel()
            if kind != "dead":
                self._idle.put(process)
                return content if kind == "result" else Failure(content)
            with self._lock:
                if self._closed:
                    return Failure("it was stopped")
                self._all.discard(process)
            fate = process.end()
            if time.monotonic() - started > limit_s + OVERTIME_S:
                return Failure(
                    f"the solver ran {OVERTIME_S:g} s past its time limit, and was ended"
                )
        return Failure(f"its process died {_ATTEMPTS} times ({fate})")

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for process in self._all:
            process.end()


class Workers:
    def __init__(self, place: _Processes | Cluster, stop: threading.Event) -> None:
        self._place, self.stop = place, stop
        self.threads = max(1, cores() // place.size) if isinstance(place, _Processes) else 1
        """What each task may use."""

    @property
    def size(self) -> int:
        return max(1, self._place.size)

    def each(self, tasks: Iterable[Task]) -> Iterator[tuple[Any, Any]]:
        """Each key with its value or `Failure`, as they end.

        A task is drawn only when it can start. It ends early once `stop` is set.
        """
        waiting, running = iter(tasks), dict[Any, Hashable]()
        try:
            while True:
                for future in [each for each in running if each.done()]:
                    yield running.pop(future), _outcome(future)
                if self.stop.is_set():
                    return
                while len(running) < self._place.size and (task := next(waiting, None)):
                    running[self._submit(task)] = task.key
                if not running:
                    return
                time.sleep(_POLL_S)
        finally:
            for future in running if isinstance(self._place, Cluster) else ():
                future.cancel()

    def _submit(self, task: Task) -> Any:
        if isinstance(self._place, Cluster):
            return self._place.submit(task.function, *task.arguments)
        return self._place.submit(task)


def _outcome(future: Any) -> Any:
    try:
        return future.result()
    except Exception as error:
        return Failure(
            str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        )


@contextmanager
def working(
    workers: int | None, client: Any, tasks: int, stop: threading.Event | None = None
) -> Iterator[Workers]:
    """`tasks` is how many there are. No more processes than that are started."""
    if workers is not None and (client is not None or workers not in range(1, _MOST_PROCESSES + 1)):
        raise InputError(
            f"workers = {workers!r}: give 1 to {_MOST_PROCESSES} local processes, or else a "
            "scheduler"
        )
    with connected(client) as cluster:
        local = _Processes(max(1, min(workers or cores(), tasks)))
        try:
            yield Workers(cluster or local, stop or threading.Event())
        finally:
            local.close()
