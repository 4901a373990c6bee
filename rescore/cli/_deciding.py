"""The commands that lead from tuning to a decision."""

import argparse
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import rescore
from rescore.cli import _commands
from rescore.common import InputError, mark_input, parse_values, require_unique

if TYPE_CHECKING:
    from rescore.results import Sweep


def add_commands(
    command: Callable[..., Any], add_case: Callable[[Any], None], add_solve: Callable[..., None]
) -> None:
    """`command(function)` adds one, and gives its `add_argument`."""
    add_case(add := command(screen, code=True))
    about = "a setting and its ends, or KEY=A,B for two choices; give one for each setting"
    add("--range", action="append", default=[], metavar="KEY=LOW:HIGH", help=about)
    add("--metric", help="to rank by; default: the objective")
    add("--trajectories", type=int, metavar="N", help="each moves every setting once (default: 9)")
    add("--seed", type=int, help="of the trajectories (default: 0)")
    adders = [add, add := command(regret, code=True)]
    add("plans", nargs="+", metavar="FILE.nc", help="saved plans, or a sweep that has them")
    about = "the futures are all combinations of these; default: the cases that the plans are for"
    add("--vary", action="append", default=[], metavar="KEY=A,B,C", help=about)
    add("--futures", nargs="+", metavar="FILE", help="or they are these cases, or a sweep's")
    adders.append(add := command(alternatives, code=True))
    add("file", metavar="FILE.nc")
    about = "the share by which the objective may be worse (default: 0.02)"
    add("--slack", type=float, metavar="SHARE", help=about)
    add("--most-plans", type=int, metavar="N", help="to find beside the given one (default: 20)")
    for add in adders:
        add("--plot", metavar="FILE.html", help="draw what is found")
        add_solve(add, many=True)


def screen(arguments: argparse.Namespace) -> int:
    """rank many settings by how far they move the result, from few solves; it resumes if stopped"""
    case = _commands._case(arguments)
    if not arguments.range:
        raise InputError("name each setting to screen, as --range wind_mph=100:140")
    ranges = _lists(case, "--range", arguments.range, _ends)
    options = _commands._given(arguments, ("metric", "trajectories", "seed"))
    return _run(arguments, "screen", lambda **more: rescore.screen(case, ranges, **options, **more))


def regret(arguments: argparse.Namespace) -> int:
    """operate each plan's purchases in each future, and name the plan of least worst regret"""
    from rescore.tuning import case_in

    if arguments.vary and arguments.futures:
        raise InputError("give either --vary KEY=A,B,C or --futures FILE")
    for file in [*arguments.plans, *(arguments.futures or ())]:
        mark_input(file)
    futures = arguments.futures
    if arguments.vary:
        futures = _lists(case_in(arguments.plans[0]), "--vary", arguments.vary, parse_values)
    return _run(
        arguments, "regret", lambda **more: rescore.regret(arguments.plans, futures, **more)
    )


def alternatives(arguments: argparse.Namespace) -> int:
    """find plans nearly as good as a saved one, and say which purchases they all agree on"""
    plan = _commands._plan(arguments.file)
    options = _commands._given(arguments, ("slack", "most_plans"))
    return _run(
        arguments, "alternatives", lambda **more: rescore.alternatives(plan, **options, **more)
    )


def _ends(text: str, annotation: Any) -> list[Any]:
    return parse_values(re.sub(r"^([-+.\deE_]+)\s*:(?=[^:]*$)", r"\1,", text), annotation)


def _lists(case: Any, flag: str, given: list[str], parse: Callable[..., Any]) -> dict[str, Any]:
    require_unique(flag, (each.partition("=")[0].strip() for each in given))
    return _commands._settings(case, flag, given, parse)


def _run(arguments: argparse.Namespace, name: str, work: Callable[..., "Sweep"]) -> int:
    """Without --out, the points are kept only until all are done."""
    from rescore.results import require_cube_path

    out = Path(arguments.out or f"unfinished-{name}.nc").expanduser()
    if arguments.plot and require_cube_path(arguments.plot).resolve() == out.resolve():
        raise InputError(f"--out and --plot are both {out}; name two files")
    options = _commands._given(arguments, ("solver", "method", "gap", "time_limit", "workers"))
    options |= {"extend": _commands._extension(arguments), "client": arguments.scheduler}
    found = work(out=out, progress=_commands._counter(arguments, 0), **options)
    if found._stopped:
        print(f"Stopped. The same command goes on from the points in {out}.", file=sys.stderr)
    elif arguments.out:
        print(f"Saved {out}", file=sys.stderr)
    else:
        out.unlink()
    try:
        if arguments.plot:
            from rescore.plots import save_sweep_page

            save_sweep_page(found, arguments.plot)
    finally:
        _commands._show(arguments, repr(found), found.to_dict())
    checks = found["check_passed"]
    return int(found._stopped or not (checks == 1).any() or bool((checks == 0).any()))
