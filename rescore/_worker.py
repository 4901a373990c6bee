"""The process that solves for a panel, a sweep or a stress test: `python -m rescore._worker`.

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
from importlib import import_module
from typing import Any, BinaryIO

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
        # While the user still looks at the panel.
        for study in import_module("rescore.studies._catalogue").CASE_TYPES:
            import_module(f"rescore.studies.{study}._study")
        from rescore._errors import InputError
        from rescore.solvers._job import SolverError

        while True:
            order = self._orders.get()
            try:
                folder, function, arguments = pickle.loads(order)
                os.chdir(folder)
                self._send("result", (function or self._solve)(*arguments))
            except (InputError, SolverError) as error:
                self._send("error", str(error))
            except Exception as error:
                traceback.print_exc()
                self._send("error", f"the solve failed with {type(error).__name__}: {error}")

    def _solve(self, case: Any, solver: str, method: str) -> Any:
        from rescore._solve import Solve

        run = Solve(case, solver, method)
        self._clock = run.clock
        if self._cancelled.is_set():
            run.clock.interrupt()
        return run.finish(
            lambda now: self._send("progress", now),
            lambda plan: self._send("interim", plan),
            interrupter="Cancel",
        )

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
