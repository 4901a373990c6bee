"""The rules of microgrids, of timed switching, and of taps."""

import numpy as np
import xarray as xr

from rescore.case._microgrids import Microgrids
from rescore.case._physics import Regulators
from rescore.case._sequence import TimedSwitching
from rescore.results._check._losses import check_true_losses
from rescore.results._check._resources import check_battery
from rescore.results._check._rules import Rules


def check_microgrids(rules: Rules, case: Microgrids) -> None:
    cube, built = rules.cube, rules.cube["microgrid"].astype(bool)
    candidate = rules.along("bus", dict.fromkeys(case._sites, True), False)
    rules.forbid("microgrid_site", built & ~candidate, "a microgrid stands off the candidates")
    if (count := int(built.sum())) > case.max_microgrids:
        rules.fail("microgrid_count", f"{count} microgrids are built, of {case.max_microgrids}")
    part = {name: cube["microgrid_kw"].sel(part=name, drop=True) for name in cube["part"].values}
    (sent_kw, sent_kvar), linked = rules.supply("microgrid"), cube["reference"] & built
    unlinked = (abs(sent_kw) + abs(sent_kvar)).where(~linked)
    rules.limit("microgrid_link", unlinked, "a microgrid supplies the feeder with its link open")
    mismatch = abs(cube["microgrid_kw"].sum("part") - sent_kw)
    rules.limit("microgrid_balance", mismatch, "a microgrid is out of balance")
    shape = cube["load_level"] / (float(cube["load_level"].max()) or 1)
    mismatch = abs(part["load"] + built * case.local_load_kw * shape)
    rules.limit("local_load", mismatch, "a microgrid does not serve its own load")
    for name, most_kw in {
        "generator": cube["dg_kw"] / (1 + case.capacity_margin),
        "wind": case.microgrid_wind_kw * cube["wind_level"],
        "pv": case.microgrid_pv_kw * cube["pv_level"],
    }.items():
        excess = np.maximum(part[name] - built * most_kw, -part[name])
        rules.limit(f"microgrid_{name}", xr.DataArray(excess), f"{name} output is out of range")
    if case.max_capacity_kw is not None:
        rules.limit("capacity", cube["dg_kw"] - case.max_capacity_kw, "a generator is too large")
    check_true_losses(rules, case)
    check_battery(rules, case, case._battery, part["storage"], built)
    worth_kw = rules.along("bus", case.critical_loads) * cube["p_served_kw"]
    mismatch = abs(worth_kw.sum(["bus", "scenario"]) - cube["resilience_kw"])
    rules.limit("resilience", mismatch, "the resilience curve is not the load served")


def check_timed_switching(rules: Rules, case: TimedSwitching) -> None:
    cube, feeder = rules.cube, case.feeder
    start_s = 3600 * (cube["hours"].cumsum() - cube["hours"])
    substation = rules.along("bus", dict.fromkeys(feeder.substations, True), False)
    remote = rules.along("line", {feeder.line(n).name: True for n in case.remote_switches}, False)
    moved = (cube["closed"] == cube["normally_open"]) & ~cube["faulted"]
    works = []
    for done, ended_s, quick in [
        (moved, cube["operated_s"], remote),
        (cube["reference"] & ~substation, cube["linked_s"], xr.DataArray(case.remote_link)),
    ]:
        undone = done.shift(t=1, fill_value=False) & ~done
        rules.forbid("operated_once", undone, "a switch is operated twice")
        early = done & ~(ended_s <= start_s + 0.5)
        rules.forbid("switching_time", early, "a switch counts before it has been worked")
        began_s = ended_s - case.manual_s - quick * (case.remote_s - case.manual_s)
        works.append(np.stack([began_s.transpose(..., "fault"), ended_s.transpose(..., "fault")]))
    for fault, spans in zip(cube["fault"].values, np.hstack(works).T, strict=True):
        began, ended = np.sort(spans[~np.isnan(spans[:, 1])].T)
        if (began < np.append(0, ended[:-1]) - 0.5).any():
            rules.fail("one_at_a_time", f"two switches are worked at once (fault {fault})")
        if case.max_operations is not None and len(ended) > case.max_operations:
            rules.fail("operation_limit", f"fault {fault} has {len(ended)} operations")


def check_taps(rules: Rules, case: Regulators) -> None:
    ratio, lines = rules.cube["tap_ratio"], case.feeder.lines
    regulator = rules.along("line", {line.name: line.kind == "regulator" for line in lines})
    fixed = rules.along("line", {line.name: line.tap_ratio for line in lines})
    tap = (ratio - 1) / case.tap_step
    on_a_tap = (abs(tap - tap.round()) < 1e-3) & (abs(tap.round()) <= case.tap_steps)
    kept = on_a_tap.where(regulator, abs(ratio - fixed) < 1e-9).astype(bool)
    rules.forbid("tap", ~kept, "a ratio is not one of its line's taps")
