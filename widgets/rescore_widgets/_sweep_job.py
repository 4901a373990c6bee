"""One of the sweep panel's jobs, in a thread, with a clock that runs between its points."""

import threading
import time
from collections.abc import Callable

from rescore.common import InputError
from rescore.results import Sweep
from rescore.tuning import Count
from rescore_widgets._parts import LOCK

_TICK_S = 0.25


class SweepJob:
    """`work` takes the progress callback and the event that stops it.

    `tell` is given each new line of progress, and `end` the sweep or else why there is none.
    """

    def __init__(
        self,
        work: Callable[[Callable[[Count], None], threading.Event], Sweep],
        tell: Callable[[str], None],
        end: Callable[[Sweep | None, str], None],
    ) -> None:
        self.stop, self.done = threading.Event(), threading.Event()
        self._tell, self._started = tell, time.monotonic()
        self._count: Count | None = None
        self._tick()
        threading.Thread(target=self._follow, args=(work, end), daemon=True).start()
        threading.Thread(target=self._keep_time, daemon=True).start()

    def _follow(self, work: Callable[..., Sweep], end: Callable[[Sweep | None, str], None]) -> None:
        found, why = None, ""
        try:
            found = work(self._report, self.stop)
        except InputError as error:
            why = f"Not solved: {error}."
        except KeyboardInterrupt:
            why = "Cancelled before the curve's two ends were found. What was finished is kept."
        except Exception as error:  # A thread's traceback would not reach the page.
            why = f"It failed with {type(error).__name__}: {error}."
        with LOCK:
            try:
                end(found, why)
            finally:
                self.done.set()

    def _report(self, now: Count) -> None:
        self._count = now

    def _keep_time(self) -> None:
        while not self.done.wait(_TICK_S):
            self._tick()

    def _tick(self) -> None:
        now, seconds = self._count, time.monotonic() - self._started
        reached = f"{now.done} of {now.total} {now.counted}" if now else "Starting"
        latest = "Cancelling." if self.stop.is_set() else now.latest if now else ""
        with LOCK:
            if not self.done.is_set():
                self._tell(f"{reached}, {seconds:.0f} s. {latest}".strip())
