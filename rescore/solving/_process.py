"""The parent's end of a `rescore.solving._worker` process."""

import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from rescore.common import shipped

OVERTIME_S = 60.0
"""Beyond its time limit, after which a solve counts as hung."""


def order_of(function: Callable[..., Any] | None, *arguments: Any) -> bytes:
    """Without a function, the arguments are of a solve that streams its progress."""
    return pickle.dumps((str(Path.cwd()), sys.path, shipped((function, arguments))))


class Process:
    def __init__(self) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        # It finds the packages that this process finds. -P keeps a user's files from hiding them.
        home = str(Path(__file__).parents[2])
        own = (each for each in sys.path if each == home or (each and Path(each) != Path.cwd()))
        self.popen = subprocess.Popen(
            [sys.executable, "-P", "-m", "rescore.solving._worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=os.environ | {"PYTHONPATH": os.pathsep.join([*own, home])},
            start_new_session=True,  # To interrupt a cell is not to cancel a panel.
        )
        self._sending = threading.Lock()

    def send(self, order: bytes | None) -> None:
        """If the process is dead, `receive` tells."""
        assert self.popen.stdin
        with self._sending, suppress(OSError, ValueError):
            pickle.dump(order, self.popen.stdin)
            self.popen.stdin.flush()

    def receive(self) -> tuple[str, Any]:
        assert self.popen.stdout
        try:
            kind, content = pickle.load(self.popen.stdout)
        except (EOFError, pickle.UnpicklingError):
            return "dead", None
        return kind, content

    def end(self) -> str:
        """Kill it if it lives, and say how it ended."""
        self.popen.kill()
        code = self.popen.wait()
        self._log.seek(0)
        last_words = self._log.read().decode(errors="replace").strip().splitlines()[-1:]
        for file in (self.popen.stdin, self.popen.stdout, self._log):
            with suppress(OSError):
                assert file
                file.close()
        if code == -9:
            return "it was killed, as happens when memory runs out"
        return ": ".join([f"signal {-code}" if code < 0 else f"exit code {code}", *last_words])
