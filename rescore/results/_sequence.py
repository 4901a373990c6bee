"""A plan whose switching takes time, as tables."""

import pandas as pd
import xarray as xr

from rescore.model import case_entry, feeder_of, labels_where, served_pct

_COLUMNS = [
    "fault",
    "step",
    "action",
    "switch",
    "remote",
    "start_min",
    "end_min",
    "counts_from_min",
]


def timed_moves(cube: xr.Dataset) -> pd.DataFrame:
    feeder, start_min = feeder_of(cube), 60 * (cube["hours"].cumsum() - cube["hours"]).values
    remote = {feeder.line(name).name for name in case_entry(cube, "remote_switches")}
    rows = []
    for fault in cube["fault"].values.tolist():
        plan, moves = cube.sel(fault=fault), []
        for bus, seconds in plan["linked_s"].to_series().dropna().items():
            done = plan["reference"].sel(bus=bus).values
            moves.append((seconds, "link", bus, case_entry(cube, "remote_link"), done))
        for line, seconds in plan["operated_s"].to_series().dropna().items():
            tie = feeder.line(line).normally_open
            done = plan["closed"].sel(line=line).values == tie
            moves.append((seconds, "close" if tie else "open", line, line in remote, done))
        moves.sort(key=lambda move: move[0])
        for step, (seconds, action, name, quick, done) in enumerate(moves, start=1):
            began_s = seconds - case_entry(cube, "remote_s" if quick else "manual_s")
            times = began_s / 60, seconds / 60, round(start_min[done.argmax()], 6)
            rows.append((fault, step, action, name, quick, *times))
    return pd.DataFrame(rows, columns=_COLUMNS).set_index(_COLUMNS[:2])


def timed_restoration(cube: xr.Dataset) -> pd.DataFrame:
    moves, rows = timed_moves(cube).reset_index(), {}
    critical = cube["bus"].isin(list(case_entry(cube, "critical_loads")))
    for fault, share in served_pct(cube).items():
        plan, own = cube.sel(fault=fault), moves[moves["fault"] == fault]
        rows[fault] = {
            "resilience_kwh": round(float(plan["resilience_kw"] @ plan["hours"]), 1),
            "served_pct": round(share, 2),
            "sequence": ", ".join(
                f"{move.action} {move.switch} ({_clock(move.end_min)})" for move in own.itertuples()
            ),
            "dark": ", ".join(labels_where(critical & ~plan["energized"].any("t"))),
        }
    table = pd.DataFrame.from_dict(rows, orient="index")
    return table.rename_axis(index="fault", columns=feeder_of(cube)._warning or None)


def _clock(minutes: float) -> str:
    whole, seconds = divmod(round(60 * minutes), 60)
    return f"{whole // 60}:{whole % 60:02}:{seconds:02}"
