"""What each command does. Each imports what it needs when it runs, so `--help` answers at once."""

import argparse
import json
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import rescore
from rescore._errors import InputError, require_known
from rescore._files import require_writable
from rescore._values import ascii_toml, parse_value

if TYPE_CHECKING:
    from rescore.case._base import Case
    from rescore.solvers import Progress

_TABLE_FLAGS = ("encoding", "decimal", "units")
_FEEDER_FLAGS = (*_TABLE_FLAGS, "kv", "base_mva", "substations")
_PROFILE_FLAGS = (*_TABLE_FLAGS, "sheet", "dates", "clock", "timezone", "step_min")


def lab(arguments: argparse.Namespace) -> int:
    """copy the notebooks to a folder and open JupyterLab; flags after it go to Jupyter"""
    from rescore._lab import copy_notebooks, open_lab

    folder = Path(arguments.folder).expanduser()
    _report_kept(copy_notebooks(folder))
    return open_lab(folder, arguments.jupyter_flags)


def handouts(arguments: argparse.Namespace) -> int:
    """write the classroom labs, for students or for their instructor"""
    from rescore._lab import copy_handouts

    folder = Path(arguments.folder).expanduser()
    _report_kept(copy_handouts(folder, arguments.instructor))
    print(f"The {'instructor' if arguments.instructor else 'student'} labs are in {folder}")
    return 0


def _report_kept(paths: list[Path]) -> None:
    for path in paths:
        print(f"Kept your {path}; delete it to get this release's copy.", file=sys.stderr)


def cases(arguments: argparse.Namespace) -> int:
    """list the bundled cases"""
    cases = rescore.list_cases()
    text = "\n".join(f"{name:<{max(map(len, cases))}}  {title}" for name, title in cases.items())
    _show(arguments, text, {"cases": cases})
    return 0


def run(arguments: argparse.Namespace) -> int:
    """solve a case and check its plan; Ctrl-C keeps the best plan so far"""
    from rescore.solvers._job import SolverError

    case = _case(arguments)
    if arguments.out:
        require_writable(arguments.out)
    for note in () if arguments.quiet else case.feeder.notes:
        print(f"{case.feeder.name}: {note}", file=sys.stderr)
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


def check(arguments: argparse.Namespace) -> int:
    """check a saved result against its case's rules and AC power flow"""
    report = rescore.load_result(arguments.file).check()
    _show(arguments, repr(report), report.to_dict())
    return 0 if report.ok else 1


def feeder(arguments: argparse.Namespace) -> int:
    """read a feeder and run its AC power flow at nominal load"""
    found = _feeder_file(arguments)
    feeder = rescore.load_feeder(found.pop("file"), **found)
    flow, text = rescore.network.power_flow(feeder), rescore.network.describe_feeder(feeder)
    if arguments.out:
        rescore.network.save_feeder(feeder, arguments.out)
        print(f"Saved {arguments.out}", file=sys.stderr)
    facts: dict[str, Any] = {"buses": len(feeder.buses), "lines": len(feeder.lines)}
    for key in ("name", "base_kv", "load_kw", "load_kvar", "caveat", "notes"):
        facts[key] = getattr(feeder, key)
    for key in ("loss_kw", "min_voltage_pu", "min_voltage_bus"):
        facts[key] = getattr(flow, key)
    _show(arguments, text, facts)
    return 0


def new(arguments: argparse.Namespace) -> int:
    """print a commented case file for your own feeder"""
    options = _given(arguments, _PROFILE_FLAGS)
    years = {
        key: {"file": name} | options
        for key in ("load", "weather")
        if (name := getattr(arguments, key))
    }
    text = rescore.new_case(arguments.study, _feeder_file(arguments), seed=arguments.seed, **years)
    # A file that a Windows shell writes is not UTF-8.
    print(text if sys.stdout.encoding.lower() == "utf-8" else ascii_toml(text), end="")
    return 0


def _feeder_file(arguments: argparse.Namespace) -> dict[str, Any]:
    if len(arguments.feeder) > 2:
        raise InputError(f"{len(arguments.feeder)} files are given; a feeder is one, or a pair")
    files = dict(zip(("file", "lines"), arguments.feeder, strict=False))
    return files | _given(arguments, _FEEDER_FLAGS)


def _given(arguments: argparse.Namespace, flags: tuple[str, ...]) -> dict[str, Any]:
    return {key: value for key in flags if (value := getattr(arguments, key)) is not None}


def scenarios(arguments: argparse.Namespace) -> int:
    """reduce hourly years of load and weather to one day of scenarios"""
    from rescore.scenarios._profiles import read_year

    day = rescore.scenarios.reduce_year(
        read_year(arguments.files, **_given(arguments, _PROFILE_FLAGS)),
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


def export(arguments: argparse.Namespace) -> int:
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
