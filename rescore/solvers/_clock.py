"""A deadline that Ctrl-C can bring forward."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Clock:
    """Time since the start, and time left."""

    def __init__(self, limit_s: float) -> None:
        self._started = time.monotonic()
        self._deadline = self._started + limit_s
        self._interrupt = threading.Event()
        self._outer: Clock | None = None

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._started

    @property
    def left_s(self) -> float:
        own_s = 0.0 if self.interrupted else max(0.0, self._deadline - time.monotonic())
        return min(own_s, self._outer.left_s) if self._outer else own_s

    @property
    def interrupted(self) -> bool:
        return self._interrupt.is_set()

    @property
    def expired(self) -> bool:
        return self.left_s == 0

    def interrupt(self) -> None:
        self._interrupt.set()

    def within(self, seconds: float) -> "Clock":
        """A clock for one step: it ends after `seconds`, or with this one."""
        step = self.extended(min(seconds, self.left_s))
        step._outer = self
        return step

    def extended(self, seconds: float) -> "Clock":
        """A clock that ends after `seconds` whatever this one has left, or on Ctrl-C."""
        step = Clock(seconds)
        step._interrupt = self._interrupt
        return step

    def shorten(self, by_s: float) -> None:
        self._deadline -= by_s

    @contextmanager
    def catching_ctrl_c(self) -> Iterator[None]:
        """Within this, Ctrl-C ends the time and so keeps the best plan. A second one aborts."""
        previous = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or not callable(previous):
            yield
            return

        def stop(*_: object) -> None:
            self.interrupt()
            signal.signal(signal.SIGINT, previous)

        signal.signal(signal.SIGINT, stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)
