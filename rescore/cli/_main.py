"""The `rescore` command.

Exit code: 0 with a plan, 1 without one or on a failed check, 2 on bad input.
"""

import argparse
import io
import logging
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

import rescore
from rescore.cli import _commands, _deciding, _teaching
from rescore.common import (
    InputError,
    __version__,
    cause_of,
    protecting_inputs,
    require_known,
    unknown,
)

_STUDY_HELP = "hosting, recovery, hardening, siting or islanding"
_FEEDER_HELP = "a bundled name; a .m, .json, .dss or Excel file; or a folder or pair of tables"


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and give its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        arguments = _parse(words)
        with _printing_notes(not getattr(arguments, "quiet", False)), protecting_inputs():
            arguments.names = _commands.import_code(getattr(arguments, "code", []))
            return int(arguments.command(arguments))
    except InputError as error:
        print(f"rescore: {' '.join(str(error).splitlines())}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("rescore: aborted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # As in `rescore cases | head -1`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:  # Such as a file name that is too long.
        place = f"{str(error.filename)[:120]}: " if error.filename else ""
        print(f"rescore: {place}{cause_of(error)}", file=sys.stderr)
        return 2


@contextmanager
def _printing_notes(wanted: bool) -> Iterator[None]:
    """What is done to a user's files goes to standard error, each note once."""
    logger, handler, seen = logging.getLogger("rescore"), logging.StreamHandler(), set[str]()

    def is_new(record: logging.LogRecord) -> bool:
        known = record.getMessage() in seen
        seen.add(record.getMessage())
        return wanted and not known

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A name may not fit the terminal's encoding.
            stream.reconfigure(errors="backslashreplace")
    level = logger.level
    handler.addFilter(is_new)
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def _add_solve_flags(add: Any, many: bool = False, methods: bool = True) -> None:
    add(
        "--solver",
        default="highs",
        help="highs (default), scip or glpk; if installed, gurobi or cplex",
    )
    if methods:
        add(
            "--method",
            default="auto",
            help="auto (default), general or extensive; in siting also t-hm, s-hm or exhaustive",
        )
        add("--extend", metavar="FUNCTION", help="of a --code file, which changes the model")
    add("--gap", type=float, help="relative gap to prove, such as 0.001; default: the case's")
    limit = "the case's" if methods else "60"
    add("--time-limit", type=float, metavar="SECONDS", help=f"of each solve; default: {limit}")
    add("--out", metavar="FILE.nc", help="save the result here")
    if many:
        add("--workers", type=int, metavar="N", help="local processes; default: one for each core")
    add("--scheduler", metavar="ADDRESS", help="of a dask cluster to solve on")
    add("--quiet", action="store_true", help="show no progress")


def _add_file_flags(add: Any, feeder: bool = False, profiles: bool = False) -> None:
    """Each is needed only where a message asks for it."""
    if feeder:
        add("--kv", type=float, help="line-to-line voltage, where the files state none")
        add("--base-mva", type=float, metavar="MVA", help="of a table in per unit")
        add("--substations", metavar="BUS,BUS", help="where a table marks none")
    if profiles:
        add("--dates", metavar="ORDER", help="day-first or month-first")
        add("--timezone", metavar="ZONE", help="the feeder's, as Europe/Madrid or UTC-5")
        add("--clock", help="local or utc, for times that do not say")
        add("--stamps", metavar="start|end", help="what a time marks of its step; hour-ending: end")
        add("--step-min", type=int, metavar="MINUTES", help="between rows that have no time")
        add("--sheet", help="where a workbook has several series")
    add("--units", metavar="UNIT,UNIT", help="for columns that state none, as kW,ohm")
    add("--decimal", metavar="MARK", help="point or comma")
    add("--encoding", help="of text that is not Unicode, as cp1252")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def _parse(words: list[str]) -> argparse.Namespace:
    parser = _Parser(prog="rescore", description=(rescore.__doc__ or "").split("\n")[0])
    parser.add_argument("--version", action="version", version=f"rescore {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND")

    def command(
        run: Callable[[argparse.Namespace], int], reports: bool = True, code: bool = False
    ) -> Any:
        sub = commands.add_parser(
            run.__name__, help=run.__doc__, description=run.__doc__, allow_abbrev=False
        )
        sub.set_defaults(command=run)
        if reports:
            sub.add_argument("--json", action="store_true", help="print one JSON object")
        if code or run.__name__ in ("run", "sweep", "stress", "check", "report", "new", "export"):
            about = "import your own resources, studies and functions from this file first"
            sub.add_argument("--code", action="append", default=[], metavar="FILE.py", help=about)
        return sub.add_argument

    def case_arguments(add: Any) -> None:
        add("case", help="a bundled name (see `rescore cases`) or a TOML file")
        add("--set", action="append", default=[], metavar="KEY=VALUE", help="change a setting")

    add = command(_commands.lab, reports=False)
    add("folder", nargs="?", default="rescore-notebooks", help="default: %(default)s")
    _teaching.add_commands(command)
    command(_commands.cases)
    case_arguments(add := command(_commands.run))
    _add_solve_flags(add)
    add("--start", metavar="FILE.nc", help="try this result's plan first")
    case_arguments(add := command(_commands.sweep))
    add("--vary", action="append", default=[], metavar="KEY=A,B,C", help="or KEY=FROM:TO:COUNT")
    add("--trade-off", type=int, metavar="POINTS", help="trace the study's trade-off curve instead")
    _add_solve_flags(add, many=True)
    _deciding.add_commands(command, case_arguments, _add_solve_flags)
    add = command(_commands.stress)
    add("file", metavar="FILE.nc")
    add("--faults", type=int, metavar="N", help="how many to draw (default: 100)")
    add("--lines", metavar="FEWEST-MOST", help="in a random fault; default: as in the plan's own")
    add("--wind-mph", type=float, metavar="MPH", help="draw them from a hurricane instead")
    add("--seed", type=int, help="default: 1")
    add("--year", action="store_true", help="only replay a hosting plan's year")
    add("--plot", metavar="FILE.html", help="draw the distribution and the worst faults")
    _add_solve_flags(add, many=True, methods=False)
    add = command(_commands.reproduce)
    add("study", nargs="?", help=f"{_STUDY_HELP}; default: all five")
    add("--out", required=True, metavar="DIR", help="for the tables, figures, ledger and report")
    add("--fresh", action="store_true", help="solve the stored cases too, in about an hour")
    add("--quiet", action="store_true", help="show no progress")
    command(_commands.check)("file", metavar="FILE.nc")
    add = command(_commands.report, reports=False)
    add("file", metavar="FILE.nc")
    add("--out", metavar="FILE.html|FILE.xlsx", help="default: a page beside the plan")
    add = command(_commands.feeder)
    add("feeder", nargs="+", metavar="FILE", help=_FEEDER_HELP)
    add(
        "--out", metavar="FOLDER|FILE", help="write it as tables, for pandapower (.json) or as .dss"
    )
    add("--phases", action="store_true", help="keep its three phases, and solve them by OpenDSS")
    _add_file_flags(add, feeder=True)
    add = command(_commands.new, reports=False)
    add("study", help=f"portfolio, {_STUDY_HELP}")
    add("--feeder", nargs="+", required=True, metavar="FILE", help=_FEEDER_HELP)
    add("--load", metavar="FILE[:COLUMN]", help="a year of load; default: a bundled one")
    add("--weather", metavar="FILE", help="a year of weather; default: Miami's")
    add("--seed", type=int, default=0, help="of the faults")
    _add_file_flags(add, feeder=True, profiles=True)
    add = command(_commands.scenarios)
    add("files", nargs="+", metavar="FILE", help="a file, FILE:COLUMN or a bundled profile")
    add("--periods", type=int, default=12, help="periods in the day (default: 12)")
    add("--scenarios", type=int, default=2, help="scenarios in each period (default: 2)")
    add("--method", default="kmeans", help="kmeans (default) or kmedoids")
    add("--whole-days", action="store_true", help="cluster whole days, not each period")
    add("--keep-extremes", action="store_true", help="add the highest and lowest days")
    add("--seed", type=int, default=0)
    add("--out", metavar="FILE.json", help="save the set, for a case's `scenarios` key")
    _add_file_flags(add, profiles=True)
    case_arguments(add := command(_commands.export))
    add("file", help="FILE.lp or FILE.mps; or FILE.dss, with a saved plan in place of the case")
    add("--fault", metavar="NAME", help="of the state that FILE.dss sets")
    add("--t", type=int, metavar="PERIOD", help="of that state, from 0; default: the last")
    add("--scenario", type=int, help="of that state; default: the one with the highest load")

    if not words:
        words = ["--help"]
    if not words[0].startswith("-"):
        require_known("command", words[:1], commands.choices)
    if words[0] == "lab" and not {"-h", "--help"} & set(words):
        # Everything from the first flag on is Jupyter's, its values too.
        ours = 2 if words[1:] and not words[1].startswith("-") else 1
        return parser.parse_args(words[:ours], argparse.Namespace(jupyter_flags=words[ours:]))
    arguments, extra = parser.parse_known_args(words)
    if extra and extra[0].startswith("-"):
        flags = commands.choices.get(words[0], parser)._option_string_actions
        raise unknown("option", extra[0].split("=")[0], flags)
    if extra:
        parser.error(f"unexpected argument {extra[0]!r}")
    return arguments
