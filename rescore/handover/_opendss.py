"""One state of a plan, as commands for the user's own OpenDSS circuit."""

import numpy as np

from rescore.common import InputError, PathLike, replacing, require_known
from rescore.model import NORMAL, Rules, require_plan
from rescore.network import state_script
from rescore.results import Operations, Result


def write_opendss(
    result: Result,
    path: PathLike,
    fault: str | None = None,
    t: int | None = None,
    scenario: int | None = None,
) -> None:
    """Write the commands that put a feeder's own OpenDSS circuit into one state of a plan.

    Run them after the circuit's master file. They set the switches, taps and loads, stop the
    file's own plants and controls, add the plan's sources, and solve.

    `fault` may be left out if the plan has only one. `t` is the period, from 0, and by default the
    last. `scenario` is by default the one with the highest load.
    """
    cube, case = result.cube, result.case._as_operated
    require_plan(cube)
    if case.feeder.circuit is None:
        raise InputError(
            f"the feeder {case.feeder.name} was not read from OpenDSS, so there is no circuit of "
            "yours to change; plan on a .dss file, or on a bundled feeder in three phases"
        )
    states = cube["fault"].values.tolist()
    if fault is None and len(faults := [name for name in states if name != NORMAL] or states) > 1:
        raise InputError(f"the plan has {len(faults)} faults; name one, such as {faults[0]!r}")
    require_known("fault", [name := faults[0] if fault is None else str(fault)], states)
    t = cube.sizes["t"] - 1 if t is None else t
    if t not in range(cube.sizes["t"]):
        raise InputError(f"t = {t}: the plan's periods are 0 to {cube.sizes['t'] - 1}")
    there = np.flatnonzero(cube["probability"].sel(fault=name, t=t) > 0).tolist()
    if scenario is None:
        scenario = max(there, key=lambda each: float(cube["load_level"][t, each]))
    if scenario not in there:
        raise InputError(f"scenario = {scenario}: period {t} has {', '.join(map(str, there))}")
    heading = [
        f"rescore: {case.name}, fault {name}, period {t}, scenario {scenario}.",
        f"Run this after the master file of {case.feeder.name}.",
    ]
    operation = Operations(Rules(cube), case).at(t, scenario, states.index(name))
    with replacing(path) as scratch:
        scratch.write_text(state_script(case.feeder, operation, heading), encoding="utf-8")
