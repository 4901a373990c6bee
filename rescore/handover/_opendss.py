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

    Run them after the circuit's master file. They set the switches, taps and loads, stop the file's
    own plants and controls, add the plan's sources, and solve. This needs the `opendss` extra.

    Args:
        result: A result with a plan, on a feeder that was read from OpenDSS or is bundled in three
            phases.
        path: The file to write, such as "state.dss".
        fault: The name of the fault, or "normal". It may be left out if the plan has only one
            fault.
        t: The period, from 0. Left out: the last.
        scenario: The scenario within that period, from 0. Left out: the one with the highest load.

    Raises:
        InputError: If the result has no plan or no such state, or its feeder has no circuit.

    Example:
        >>> import rescore
        >>> case = rescore.load_case("recovery/six-node").replace(
        ...     feeder="ieee37-phases",
        ...     generators=[],
        ...     faults=[{"name": "storm", "lines": ["702-705"]}],
        ...     load_scale=0.5,
        ...     max_voltage_pu=1.1,
        ... )
        >>> rescore.write_opendss(rescore.solve(case, time_limit=30), "state.dss")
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
