"""The `rescore` command.

Exit code: 0 with a plan, 1 without one or on a failed check, 2 on bad input.
Each command imports what it needs when it runs, so that `--help` answers at once.
"""

import argparse
import json
import math
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import rescore
from rescore._errors import InputError, require_known, unknown
from rescore._files import require_writable
from rescore._values import parse_value

if TYPE_CHECKING:
    from rescore.case._base import Case
    from rescore.solvers import Progress

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and give its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        arguments = _parse(words)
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


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def _parse(words: list[str]) -> argparse.Namespace:
    parser = _Parser(prog="rescore", description=(rescore.__doc__ or "").split("\n")[0])
    parser.add_argument("--version", action="version", version=f"rescore {rescore.__version__}")
    commands = parser.add_subparsers(metavar="COMMAND")

    def command(run: Callable[[argparse.Namespace], int], reports: bool = True) -> Any:
        sub = commands.add_parser(
            run.__name__[1:], help=run.__doc__, description=run.__doc__, allow_abbrev=False
        )
        sub.set_defaults(command=run)
        if reports:
            sub.add_argument("--json", action="store_true", help="print one JSON object")
        return sub.add_argument

    def case_arguments(add: Any) -> None:
        add("case", help="a bundled name (see `rescore cases`) or a TOML file")
        add("--set", action="append", default=[], metavar="KEY=VALUE", help="change a setting")

    add = command(_lab, reports=False)
    add("folder", nargs="?", default="rescore-notebooks", help="default: %(default)s")
    add = command(_handouts, reports=False)
    add("folder", help="where the five labs go")
    add("--instructor", action="store_true", help="with solutions and teaching notes")
    command(_cases)
    case_arguments(add := command(_run))
    add("--solver", default="highs", help="highs (default), scip or glpk")
    add(
        "--method",
        default="auto",
        help="auto (default) or extensive; in siting also t-hm, s-hm or exhaustive",
    )
    add("--gap", type=float, help="relative gap to prove, such as 0.001; default: the case's")
    add("--time-limit", type=float, metavar="SECONDS", help="default: the case's")
    add("--start", metavar="FILE.nc", help="try this result's plan first")
    add("--out", metavar="FILE.nc", help="save the result here")
    add("--quiet", action="store_true", help="show no progress")
    command(_check)("file", metavar="FILE.nc")
    add = command(_feeder)
    add("feeder", help="a bundled name, or a folder with buses.csv and lines.csv")
    add("--kv", type=float, help="line-to-line voltage, where the files state none")
    add = command(_scenarios)
    add("files", nargs="+", metavar="FILE", help="hourly CSV, FILE.csv:COLUMN or a bundled profile")
    add("--periods", type=int, default=12, help="periods in the day (default: 12)")
    add("--scenarios", type=int, default=2, help="scenarios in each period (default: 2)")
    add("--method", default="kmeans", help="kmeans (default) or kmedoids")
    add("--whole-days", action="store_true", help="cluster whole days, not each period")
    add("--keep-extremes", action="store_true", help="add the highest and lowest days")
    add("--seed", type=int, default=0)
    add("--out", metavar="FILE.json", help="save the set, for a case's `scenarios` key")
    case_arguments(add := command(_export))
    add("file", help="FILE.lp or FILE.mps")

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


def _lab(arguments: argparse.Namespace) -> int:
    """copy the notebooks to a folder and open JupyterLab; flags after it go to Jupyter"""
    from rescore._lab import copy_notebooks, open_lab

    folder = Path(arguments.folder).expanduser()
    _report_kept(copy_notebooks(folder))
    return open_lab(folder, arguments.jupyter_flags)


def _handouts(arguments: argparse.Namespace) -> int:
    """write the classroom labs, for students or for their instructor"""
    from rescore._lab import copy_handouts

    folder = Path(arguments.folder).expanduser()
    _report_kept(copy_handouts(folder, arguments.instructor))
    print(f"The {'instructor' if arguments.instructor else 'student'} labs are in {folder}")
    return 0


def _report_kept(paths: list[Path]) -> None:
    for path in paths:
        print(f"Kept your {path}; delete it to get this release's copy.", file=sys.stderr)


def _cases(arguments: argparse.Namespace) -> int:
    """list the bundled cases"""
    cases = rescore.list_cases()
    text = "\n".join(f"{name:<{max(map(len, cases))}}  {title}" for name, title in cases.items())
    _show(arguments, text, {"cases": cases})
    return 0


def _run(arguments: argparse.Namespace) -> int:
    """solve a case and check its plan; Ctrl-C keeps the best plan so far"""
    from rescore.solvers._job import SolverError

    case = _case(arguments)
    if arguments.out:
        require_writable(arguments.out)
    try:
        result = rescore.solve(
            case,
            solver=arguments.solver,
            method=arguments.method,
            gap=arguments.gap,
            time_limit=arguments.time_limit,
            start=rescore.load_result(arguments.start) if arguments.start else None,
            progress=None if arguments.quiet else _ProgressLines(),
        )
    except SolverError as error:
        print(f"rescore: {error}", file=sys.stderr)
        return 1
    if not result.has_plan:  # And so nothing is saved: an earlier plan at --out is worth more.
        _show(arguments, repr(result), result.to_dict() | {"check": None})
        return 1
    report = result.check()
    try:
        if arguments.out:
            result.save(arguments.out)
            print(f"Saved {arguments.out}", file=sys.stderr)
    finally:
        _show(arguments, f"{result!r}\n{report!r}", result.to_dict() | {"check": report.to_dict()})
    return 0 if report.ok else 1


def _check(arguments: argparse.Namespace) -> int:
    """check a saved result against its case's rules and AC power flow"""
    report = rescore.load_result(arguments.file).check()
    _show(arguments, repr(report), report.to_dict())
    return 0 if report.ok else 1


def _feeder(arguments: argparse.Namespace) -> int:
    """read a feeder and run its AC power flow at nominal load"""
    feeder = rescore.load_feeder(arguments.feeder, kv=arguments.kv)
    flow = rescore.network.power_flow(feeder)
    ties = sum(line.normally_open for line in feeder.lines)
    text = (
        f"{'; '.join(filter(None, [feeder.name, feeder.description, feeder.caveat]))}\n"
        f"  Network  {len(feeder.buses)} buses, {len(feeder.lines)} lines ({ties} open), "
        f"{feeder.base_kv:g} kV, fed at {', '.join(feeder.substations)}\n"
        f"  Load     {feeder.load_kw:,.2f} kW, {feeder.load_kvar:,.2f} kvar\n"
        f"  Loss     {flow.loss_kw:,.3f} kW\n"
        f"  Lowest   {flow.min_voltage_pu:.5f} pu at bus {flow.min_voltage_bus}"
    )
    facts: dict[str, Any] = {"buses": len(feeder.buses), "lines": len(feeder.lines)}
    for key in ("name", "base_kv", "load_kw", "load_kvar", "caveat"):
        facts[key] = getattr(feeder, key)
    for key in ("loss_kw", "min_voltage_pu", "min_voltage_bus"):
        facts[key] = getattr(flow, key)
    _show(arguments, text, facts)
    return 0


def _scenarios(arguments: argparse.Namespace) -> int:
    """reduce hourly years of load and weather to one day of scenarios"""
    from rescore.scenarios._profiles import read_year

    day = rescore.scenarios.reduce_year(
        read_year(arguments.files),
        periods=arguments.periods,
        scenarios_per_period=arguments.scenarios,
        method=arguments.method,
        whole_days=arguments.whole_days,
        keep_extremes=arguments.keep_extremes,
        seed=arguments.seed,
    )
    if arguments.out:
        day.save(arguments.out)
    errors = ", ".join(f"{name} {100 * error:.1f} %" for name, error in day.error.items())
    table = day.to_frame().round(3).reset_index().to_string(index=False)
    _show(arguments, f"{table}\nRMS error, of each peak: {errors}", day.model_dump(mode="json"))
    return 0


def _export(arguments: argparse.Namespace) -> int:
    """write a case's whole model as an LP or MPS file"""
    case = _case(arguments)
    require_known("model format", [require_writable(arguments.file).suffix], (".lp", ".mps"))
    rescore.solvers.export_model(rescore.build_model(case), arguments.file)
    _show(arguments, f"Wrote {arguments.file}", {"file": arguments.file})
    return 0


def _case(arguments: argparse.Namespace) -> "Case":
    case, changes = rescore.load_case(arguments.case), {}
    fields = type(case).model_fields
    for assignment in arguments.set:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        require_known("key", [key], fields)
        if not equals:
            raise InputError(f"--set {assignment} has no value; write --set {key}=VALUE")
        changes[key] = parse_value(text, fields[key].annotation)
    return case.replace(**changes)


def _show(arguments: argparse.Namespace, text: str, data: dict[str, Any]) -> None:
    print(json.dumps(data, allow_nan=False) if arguments.json else text)


class _ProgressLines:
    """A line on standard error for each new stage, and at most one a second within a stage."""

    def __init__(self) -> None:
        self._stage, self._shown_s = "", -math.inf

    def __call__(self, now: "Progress") -> None:
        if now.stage != self._stage or now.seconds >= self._shown_s + 1:
            self._stage, self._shown_s = now.stage, now.seconds
            print(now, file=sys.stderr, flush=True)
