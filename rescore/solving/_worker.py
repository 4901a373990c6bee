"""The process that solves for a panel, a sweep or a stress test.

It reads pickled orders from standard input and writes pickled (kind, content) pairs to standard
output. It ends when its input closes, which the system sees to however its parent dies.
"""

import os
import pickle
import queue
import sys
import threading
import time
import traceback
from typing import Any, BinaryIO

from rescore.common import InputError
from rescore.model import Case, Extend
from rescore.solvers import SolverError
from rescore.solving._solve import Solve

_POLL_S = 0.5


class _Worker:
    def __init__(self, replies: BinaryIO) -> None:
        self._replies, self._sending = replies, threading.Lock()
        self._orders: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._cancelled = threading.Event()
        self._clock: Any = None

    def serve(self) -> None:
        for duty in (self._listen, _end_with_parent):
            threading.Thread(target=duty, daemon=True).start()
        while True:
            order = self._orders.get()
            try:
                folder, path, work = pickle.loads(order)
                os.chdir(folder)
                sys.path += [each for each in path if each not in sys.path]  # A user's modules.
                function, arguments = pickle.loads(work)
                self._send("result", (function or self._solve)(*arguments))
            except (InputError, SolverError) as error:
                self._send("error", str(error))
            except Exception as error:
                traceback.print_exc()
                self._send("error", f"the solve failed with {type(error).__name__}: {error}")

    def _solve(self, case: Case, solver: str, method: str, extend: Extend | None) -> Any:
        """Only cubes go back, since the parent has the case."""
        run = Solve(case, solver, method, extend=extend)
        self._clock = run.clock
        if self._cancelled.is_set():
            run.clock.interrupt()
        return run.finish(
            lambda now: self._send("progress", now),
            lambda plan: self._send("interim", plan.cube),
            interrupter="Cancel",
        ).cube

    def _listen(self) -> None:
        """An order comes as bytes, so that this thread never waits for an import."""
        try:
            while True:
                if order := pickle.load(sys.stdin.buffer):
                    self._orders.put(order)
                else:
                    self._cancelled.set()
                    if self._clock:
                        self._clock.interrupt()
        finally:
            os._exit(0)

    def _send(self, kind: str, content: Any) -> None:
        message = pickle.dumps((kind, content))
        with self._sending:
            self._replies.write(message)
            self._replies.flush()


def _end_with_parent() -> None:
    """For a parent whose forked children hold its end of the pipe open."""
    parent = os.getppid()
    while os.getppid() == parent:
        time.sleep(_POLL_S)
    os._exit(0)


if __name__ == "__main__":
    pipe = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # What a solver prints must not garble it.
    _Worker(pipe).serve()
