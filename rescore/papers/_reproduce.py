"""From the papers' runs to a folder of tables, figures, the ledger and the report."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

from rescore.common import PathLike, make_folder, replacing, require_writable
from rescore.papers._ahead import solving_ahead
from rescore.papers._ledger import headlines_of, ledger_of
from rescore.papers._parts import Results
from rescore.papers._report import Chapter, report
from rescore.papers._runs import obtain, runs_table
from rescore.papers._worth import Pair
from rescore.results import Reproduction, Result
from rescore.solvers import Clock, Progress, cores
from rescore.studies import BUNDLED, study_named


def reproduce(
    study: str | None = None,
    *,
    out: PathLike | None = None,
    fresh: bool = False,
    progress: Callable[[Progress], None] | None = None,
) -> Reproduction:
    """Set our results beside the published figures of one paper, or of all five.

    All five take some minutes.

    Args:
        study: The paper: "hosting", "recovery", "hardening", "siting" or "islanding". Left out: all
            five.
        out: A folder. It gets each result as it is solved, so that a second call goes on where this
            stopped. As each paper is done, it gets that paper's tables and figures, and the ledger
            and report so far. Left out: nothing is written.
        fresh: Whether to solve the slow cases too, which takes far longer. Otherwise their stored
            results are used.
        progress: A function to call with a `rescore.solvers.Progress` at each step, such as
            `print`. Left out: nothing is reported.

    Returns:
        A `rescore.results.Reproduction`, whose `ledger` has each published figure beside ours.

    Example:
        >>> import rescore
        >>> found = rescore.reproduce("islanding")
        >>> list(found.by_evidence.columns)
        ['match', 'close', 'differs', 'not comparable']
    """
    study = None if study is None else study_named(study)
    papers = {name: paper_of(name) for name in BUNDLED if study in (None, name)}
    folder = None if out is None else make_folder(out)
    if folder:
        require_writable(folder / "ledger.csv")
    clock = Clock(math.inf)

    def tell(stage: str, now: Progress | None = None) -> None:
        if progress:
            now = now or Progress(0, math.nan, math.nan)
            progress(replace(now, seconds=clock.elapsed_s, stage=stage))

    runs = {name: paper.runs() for name, paper in papers.items()}
    total = sum(map(len, runs.values()))
    results: dict[str, Result] = {}
    origins: dict[str, str] = {}
    ledgers, chapters = [], []
    kept = folder and folder / "results"
    # Fresh solves run to their time limits, and so must not share the cores.
    later = {name: runs[name] for name in list(papers)[1:] if cores() > 1 and not fresh}
    with solving_ahead(later, kept) as ahead:
        for name, paper in papers.items():
            if name in ahead:
                tell(f"{len(results) + 1} of {total}: {runs[name][0].name}, and the rest of {name}")
            solved = ahead[name].result() if name in ahead else None
            for run in runs[name]:
                stage = f"{len(results) + 1} of {total}: {run.name}"
                results[run.name], origins[run.name] = result, origin = (
                    solved[0][run.name]
                    if solved
                    else obtain(run, kept, fresh, partial(tell, stage))
                )
                tell(f"{stage}, {origin}", Progress(0, result.objective, result.bound))
            own = _of(results, name)
            tell(f"the printed plans of {name}")
            pairs = solved[1] if solved else list(paper.pairs(own))
            worth = (entry for pair in pairs for entry in pair.entries())
            ledgers.append(ledger_of(name, [*paper.entries(own), *worth]))
            ledger = pd.concat(ledgers, ignore_index=True)
            found = Reproduction(
                ledger, runs_table(results, origins), results, headlines_of(ledger)
            )
            if folder:
                tell(f"drawing {name}")
                chapters.append(_write_paper(name, paper, own, pairs, folder))
                _write_csv(found.ledger, folder / "ledger.csv")
                _write_csv(found.runs.reset_index(), folder / "runs.csv")
                with replacing(folder / "report.html") as scratch:
                    scratch.write_text(report(found, chapters), encoding="utf-8")
    return found


def paper_of(study: str) -> ModuleType:
    return import_module(f"rescore.papers._{study}")


def _of(results: Results, study: str) -> Results:
    """Its own, by their names without the study."""
    return {k.partition("/")[2]: each for k, each in results.items() if each.case.study == study}


def _write_paper(
    study: str, paper: ModuleType, results: Results, pairs: list[Pair], out: Path
) -> Chapter:
    chapter = Chapter(study, paper.CITATION, list(paper.tables(results)), [])
    folder = make_folder(out / study)
    for table in chapter.tables:
        _write_csv(table.rows, folder / f"table-{table.number}.csv")
    for number, caption, panels in paper.figures(results):
        svg = _draw(panels, folder, f"figure-{number}")
        chapter.figures.append((f"Figure {number}", caption, svg))
    for name, caption, panels in (each for pair in pairs for each in pair.drawings()):
        svg = _draw(panels, make_folder(out / "plans"), name)
        chapter.figures.append(("Printed plan", caption, svg))
    return chapter


def _draw(panels: Sequence[Any], folder: Path, name: str) -> bytes:
    from rescore.plots import save_for_print

    save_for_print(panels, svg := folder / f"{name}.svg", folder / f"{name}.png")
    return svg.read_bytes()


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    with replacing(path) as scratch:
        table.to_csv(scratch, index=False, lineterminator="\n")
