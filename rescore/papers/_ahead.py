"""A second process, which solves for the later papers while the first is solved and drawn."""

import pickle
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from rescore.common import shipped
from rescore.papers._runs import PaperRun, obtain
from rescore.papers._worth import Pair
from rescore.results import Result
from rescore.solving import Process, order_of

Solved = tuple[dict[str, tuple[Result, str]], list[Pair]]
"""By run, its result and its origin; and the printed plans."""


@contextmanager
def solving_ahead(
    runs: Mapping[str, Sequence[PaperRun]], folder: Path | None
) -> Iterator[dict[str, Future[Solved | None]]]:
    """By study. Where that process fails there is None, and the caller meets the cause itself."""
    if not runs:
        yield {}
        return
    process = Process()

    def ask(study: str) -> Any:
        process.send(order_of(_solve, study, runs[study], folder))
        kind, content = process.receive()
        return pickle.loads(content) if kind == "result" else None

    pool = ThreadPoolExecutor(1)
    try:
        yield {study: pool.submit(ask, study) for study in runs}
    finally:
        process.popen.kill()
        pool.shutdown(cancel_futures=True)
        process.end()


def _solve(study: str, runs: Sequence[PaperRun], folder: Path | None) -> bytes:
    found = {run.name: obtain(run, folder, False, lambda _: None) for run in runs}
    own = {name.partition("/")[2]: result for name, (result, _) in found.items()}
    return shipped((found, list(import_module(f"rescore.papers._{study}").pairs(own))))
