"""What each command does. Each imports what it needs when it runs, so `--help` answers at once."""

import argparse
import importlib.util
import inspect
import json
import math
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import rescore
from rescore.common import (
    InputError,
    about,
    ascii_toml,
    mark_input,
    parse_value,
    parse_values,
    require_known,
    require_unique,
    require_writable,
)

if TYPE_CHECKING:
    from rescore.model import Case
    from rescore.results import Result
    from rescore.solvers import Progress

_UNNAMED_SWEEP = "unfinished-sweep.nc"
_TABLE_FLAGS = ("encoding", "decimal", "units")
_FEEDER_FLAGS = (*_TABLE_FLAGS, "kv", "base_mva", "substations")
_PROFILE_FLAGS = (*_TABLE_FLAGS, "sheet", "dates", "clock", "timezone", "stamps", "step_min")


def lab(arguments: argparse.Namespace) -> int:
    """copy the notebooks to a folder and open JupyterLab; flags after it go to Jupyter"""
    from rescore.cli._jupyter import copy_notebooks, open_lab, report_kept

    folder = Path(arguments.folder).expanduser()
    report_kept(copy_notebooks(folder))
    return open_lab(folder, arguments.jupyter_flags)


def cases(arguments: argparse.Namespace) -> int:
    """list the bundled cases"""
    cases = rescore.list_cases()
    text = "\n".join(f"{name:<{max(map(len, cases))}}  {title}" for name, title in cases.items())
    _show(arguments, text, {"cases": cases})
    return 0


def run(arguments: argparse.Namespace) -> int:
    """solve a case and check its plan; Ctrl-C keeps the best plan so far"""
    from rescore.results import require_cube_path
    from rescore.solvers import SolverError

    case = _case(arguments)
    start = _plan(arguments.start) if arguments.start else None
    if arguments.out:
        require_cube_path(arguments.out)
    for note in () if arguments.quiet else case.feeder.notes:
        print(f"{case.feeder.name}: {note}", file=sys.stderr)
    try:
        result = rescore.solve(
            case,
            solver=arguments.solver,
            method=arguments.method,
            gap=arguments.gap,
            time_limit=arguments.time_limit,
            start=start,
            progress=None if arguments.quiet else _ProgressLines(),
            client=arguments.scheduler,
            extend=_extension(arguments),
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


def sweep(arguments: argparse.Namespace) -> int:
    """solve a case over a grid of settings, or along its trade-off curve; it resumes if stopped"""
    case = _case(arguments)
    if bool(arguments.vary) == (arguments.trade_off is not None):
        raise InputError("give either --vary KEY=A,B,C or --trade-off POINTS")
    require_unique("--vary", (each.partition("=")[0].strip() for each in arguments.vary))
    out = Path(arguments.out or _UNNAMED_SWEEP)
    options = _given(arguments, ("solver", "method", "gap", "time_limit", "workers"))
    options["extend"] = _extension(arguments)
    options |= {"out": out, "client": arguments.scheduler, "progress": _counter(arguments, 0)}
    if arguments.vary:
        found = rescore.sweep(
            case, _settings(case, "--vary", arguments.vary, parse_values), **options
        )
    else:
        found = rescore.trade_off(case, arguments.trade_off, **options)
    if stopped := bool((found["status"] == "not_run").any()):
        print(f"Stopped. The same command goes on from the points in {out}.", file=sys.stderr)
    elif arguments.out:
        print(f"Saved {out}", file=sys.stderr)
    else:
        out.unlink()
    _show(arguments, repr(found), found.to_dict())
    checks = found["check_passed"]
    return int(stopped or not (checks == 1).any() or bool((checks == 0).any()))


def stress(arguments: argparse.Namespace) -> int:
    """keep a saved plan's investments, and restore after faults that it was not planned for"""
    from rescore.results import require_cube_path
    from rescore.tuning import has_a_year

    plan = _plan(arguments.file)
    outputs = [Path(each).expanduser() for each in (arguments.out, arguments.plot) if each]
    for path in outputs:
        require_cube_path(path)
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError(f"--out and --plot are both {outputs[0]}; name two files")
    if (lines := arguments.lines) is not None:
        if not (sizes := re.fullmatch(r"(\d+)(?:-(\d+))?", lines)):
            raise InputError(f"--lines {lines}: write a number, or a range such as 2-4")
        lines = int(sizes[1]), int(sizes[2] or sizes[1])
    year = found = None
    if arguments.year and (arguments.out or arguments.faults is not None):
        raise InputError("--year replays the year alone; it takes no --faults and no --out")
    if arguments.year or has_a_year(plan.case):
        try:
            year = rescore.replay_year(plan)
        except InputError as error:
            if arguments.year:
                raise
            print(f"No year is replayed: {error}", file=sys.stderr)
    if not arguments.year:
        flags = ("faults", "wind_mph", "seed", "solver", "gap", "time_limit", "workers")
        options = _given(arguments, flags) | {"client": arguments.scheduler}
        found = rescore.stress(plan, lines=lines, progress=_counter(arguments, 1), **options)
    facts = (found.to_dict() if found else {}) | ({"year": year.to_dict()} if year else {})
    try:  # Neither a closed pipe nor a full disk may lose both.
        if found and arguments.out:
            found.save(arguments.out)
        if arguments.plot:
            from rescore.plots import save_report

            save_report(found, year, arguments.plot)
    finally:
        _show(arguments, "\n\n".join(repr(each) for each in (found, year) if each), facts)
    return int(found is not None and not found.cube["gap"].count())


def _counter(arguments: argparse.Namespace, apart_s: float) -> Callable[[Any], None] | None:
    shown_s = -math.inf

    def show(now: Any) -> None:
        nonlocal shown_s
        if now.seconds >= shown_s + apart_s or now.done in (0, now.total) or not apart_s:
            shown_s = now.seconds
            print(now, file=sys.stderr, flush=True)

    return None if arguments.quiet else show


def reproduce(arguments: argparse.Namespace) -> int:
    """write the papers' tables and figures, and a ledger of ours beside theirs; it resumes"""
    from rescore.solvers import SolverError

    out, progress = Path(arguments.out), None if arguments.quiet else _ProgressLines(apart_s=10)
    try:
        found = rescore.reproduce(
            arguments.study, out=out, fresh=arguments.fresh, progress=progress
        )
    except (KeyboardInterrupt, SolverError) as stop:
        print(f"rescore: {str(stop) or 'stopped'}", file=sys.stderr)
        print(f"The same command goes on from the results in {out}.", file=sys.stderr)
        return 1
    facts = {
        "tally": found.tally.to_dict("index"),
        "by_evidence": found.by_evidence.to_dict("index"),
        "origins": found.runs["origin"].to_dict(),
    }
    _show(arguments, f"{found!r}\nOpen {out / 'report.html'}", facts)
    return 0


def check(arguments: argparse.Namespace) -> int:
    """check a saved result against its case's rules and AC power flow"""
    report = rescore.load_result(arguments.file).check()
    _show(arguments, repr(report), report.to_dict())
    return 0 if report.ok else 1


def report(arguments: argparse.Namespace) -> int:
    """write a saved plan's hand-over document, as one page or as a workbook"""
    plan, out = _plan(arguments.file), arguments.out or Path(arguments.file).with_suffix(".html")
    rescore.write_report(plan, out)
    print(f"Saved {out}", file=sys.stderr)
    if not (found := plan.check()):
        print(repr(found), file=sys.stderr)
    return int(not found.ok)


def feeder(arguments: argparse.Namespace) -> int:
    """read a feeder and run its AC power flow at nominal load"""
    found = _feeder_file(arguments)
    feeder = rescore.load_feeder(found.pop("file"), **found, phases=(phases := arguments.phases))
    flow: Any = rescore.network.power_flow(feeder, phases=phases)
    text = rescore.network.describe_feeder(feeder, phases=phases)
    if arguments.out:
        rescore.network.save_feeder(feeder, arguments.out)
        print(f"Saved {arguments.out}", file=sys.stderr)
    facts: dict[str, Any] = {"buses": len(feeder.buses), "lines": len(feeder.lines)}
    for key in ("name", "base_kv", "load_kw", "load_kvar", "caveat", "notes"):
        facts[key] = getattr(feeder, key)
    for key in ("loss_kw", "min_voltage_pu", "min_voltage_bus"):
        facts[key] = getattr(flow, key)
    if phases:
        facts["min_voltage_phase"] = flow.min_voltage_phase
        facts["min_primary_voltage_pu"] = float(flow.buses["voltage_pu"].min())
        facts["unbalance_pct"] = float(flow.buses["unbalance_pct"].fillna(0).max())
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
    from rescore.scenarios import read_year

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
    """write a case's whole model as an LP or MPS file, or one state of a plan for OpenDSS"""
    state = _given(arguments, ("fault", "t", "scenario"))
    if Path(arguments.file).suffix.lower() == ".dss":
        from rescore.handover import write_opendss

        if arguments.set or Path(arguments.case).suffix != ".nc":
            raise InputError("a .dss file is written from a saved plan, PLAN.nc, with no --set")
        write_opendss(_plan(arguments.case), require_writable(arguments.file), **state)
    else:
        if state:
            raise InputError(f"--{next(iter(state))} is for a .dss file; a model has every state")
        case = _case(arguments)
        require_known("model format", [require_writable(arguments.file).suffix], (".lp", ".mps"))
        rescore.solvers.export_model(rescore.build_model(case), arguments.file)
    _show(arguments, f"Wrote {arguments.file}", {"file": arguments.file})
    return 0


def import_code(files: list[str]) -> dict[str, Any]:
    """Run each as a module, which registers its resources and studies. Gives their names."""
    names: dict[str, Any] = {}
    for k, file in enumerate(Path(each).expanduser() for each in files):
        mark_input(file)
        spec = importlib.util.spec_from_file_location(f"rescore_code_{k}", file)
        if not (file.is_file() and spec and spec.loader):
            raise InputError(f"--code {file}: there is no such Python file")
        sys.path.append(str(file.resolve().parent))
        module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        names |= vars(module)
    return names


def _extension(arguments: argparse.Namespace) -> Any:
    if arguments.extend is None:
        return None
    functions = {name: each for name, each in arguments.names.items() if inspect.isfunction(each)}
    with about("--extend takes a function of a --code file"):
        require_known("function", [arguments.extend], functions)
    return functions[arguments.extend]


def _case(arguments: argparse.Namespace) -> "Case":
    case = rescore.load_case(arguments.case)
    return case.replace(**_settings(case, "--set", arguments.set, parse_value))


def _plan(path: str) -> "Result":
    mark_input(path)
    return rescore.load_result(path)


def _settings(
    case: "Case", flag: str, assignments: list[str], parse: Callable[[str, Any], Any]
) -> dict[str, Any]:
    fields, changes = case._fields, {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        case._require_settings([key])
        if not equals:
            raise InputError(f"{flag} {assignment} has no value; write {flag} {key}=VALUE")
        with about(f"{flag} {key}"):
            changes[key] = parse(text, fields[key].annotation)
    return changes


def _show(arguments: argparse.Namespace, text: str, data: dict[str, Any]) -> None:
    print(json.dumps(data, allow_nan=False) if arguments.json else text)


class _ProgressLines:
    """A line on standard error for each new stage, and within a stage at most one in `apart_s`."""

    def __init__(self, apart_s: float = 1) -> None:
        self._stage, self._shown_s, self._apart_s = "", -math.inf, apart_s

    def __call__(self, now: "Progress") -> None:
        if now.stage != self._stage or now.seconds >= self._shown_s + self._apart_s:
            self._stage, self._shown_s = now.stage, now.seconds
            print(now, file=sys.stderr, flush=True)
