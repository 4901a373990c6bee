"""A solve in a process of its own, which can be followed and cancelled."""

import atexit
import math
import threading
import time

from rescore.model import Case, Extend
from rescore.results import Result
from rescore.solvers import Progress, relative_gap
from rescore.solving._process import OVERTIME_S, Process, order_of
from rescore.solving._solve import stopped_by

_PATIENCE_S = 1.2  # For a cancelled solve to finish its own plan, before its process is killed.


class _Spare:
    """One idle process for all panels, so that a solve does not wait for Python's imports."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process: Process | None = None
        atexit.register(self.end)

    def put(self, process: Process | None = None) -> None:
        with self._lock:
            if self._process is None:
                self._process = process or Process()
            elif process:
                process.end()

    def take(self) -> Process:
        with self._lock:
            process, self._process = self._process, None
        if process and process.popen.poll() is None:
            return process
        if process:
            process.end()
        return Process()

    def end(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        if process:
            process.end()


SPARE = _Spare()


class BackgroundSolve:
    """Another thread keeps its attributes up to date, until `done` is set."""

    def __init__(self, case: Case, solver: str, method: str, extend: Extend | None = None) -> None:
        self._case = case
        self.progress: Progress | None = None
        self.result: Result | None = None
        """The best plan so far. At the end the solve's own result, if it gave one."""
        self.error = ""
        self.cancelled = False
        self.done = threading.Event()
        self._ending = threading.Lock()
        self._hung, self._over = False, False
        order = order_of(None, case, solver, method, extend)
        self._process = SPARE.take()
        self._timers = [self._after(case.time_limit_s + OVERTIME_S, hung=True)]
        threading.Thread(target=self._follow, args=(order,), daemon=True).start()

    @property
    def pid(self) -> int:
        return self._process.popen.pid

    def cancel(self) -> None:
        """Returns at once. The solve ends within two seconds, with its best plan."""
        with self._ending:
            if self._over or self.cancelled:
                return
            self.cancelled = True
            self._timers.append(self._after(_PATIENCE_S))
        threading.Thread(target=self._process.send, args=(None,), daemon=True).start()

    def _after(self, seconds: float, hung: bool = False) -> threading.Timer:
        def kill() -> None:
            with self._ending:
                if not self._over:
                    self._hung = hung
                    self._process.popen.kill()

        timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), kill)
        timer.daemon = True
        timer.start()
        return timer

    def _follow(self, order: bytes) -> None:
        started, bound = time.monotonic(), math.nan
        self._process.send(order)
        while (reply := self._process.receive())[0] in ("progress", "interim"):
            if reply[0] == "progress":
                self.progress = now = reply[1]
                # A bound that was found within margins does not hold for the case itself.
                if self.result and math.isfinite(now.bound) and "within margins" not in now.stage:
                    bound = now.bound
            else:
                self.result = Result(reply[1], self._case)
        with self._ending:
            self._over = True
            for timer in self._timers:
                timer.cancel()
        (kind, content), seconds = reply, time.monotonic() - started
        if kind == "result":
            content = Result(content, self._case)
        # After Cancel or a time-out, a solver's thread may still run in it.
        if kind == "result" and content.status == "optimal" and not self.cancelled:
            SPARE.put(self._process)
        else:
            fate = self._process.end()
        if kind == "result" and (content.has_plan or not self.result):
            self.result = content
        else:
            if kind == "error":
                self.error = content
            elif self._hung:
                self.error = f"the solver ran {OVERTIME_S:g} s past its time limit, and was ended"
            elif not self.cancelled and kind == "dead":
                self.error = f"the solver's process died ({fate})"
            if self.result:
                cause = "an error" if self.error else "Cancel"
                attrs = self.result.cube.attrs
                attrs |= {"reason": stopped_by(cause, with_plan=True), "seconds": seconds}
                if math.isfinite(bound):
                    attrs |= {"bound": bound, "gap": relative_gap(attrs["objective"], bound)}
        self.done.set()
        SPARE.put()
