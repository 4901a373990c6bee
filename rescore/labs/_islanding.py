"""The numbers and the checks of the islanding lab."""

from typing import Any

from rescore.labs._drawing import Draw
from rescore.labs._judging import names, near, number, require, solved
from rescore.labs._posing import steps, ties_of, usual_case, varied
from rescore.network import find_islands, power_flow

_TARGET_KW = 145
_DOUBT_PCT = 0.3  # Plans within the gap differ by as much in their index.
_NO_CHOICE: dict[str, Any] = {
    **{"candidates": [], "pv_kw": {}, "wind_kw": {}, "storage_buses": []},
    **{"switches": [], "islands": None, "normal_min_voltage_pu": 0.9},
}


def pose(draw: Draw) -> dict[str, Any]:
    kva = draw(range(480, 601, 10), usual=500)
    units = [{"bus": unit.bus, "kva": kva} for unit in usual_case("islanding")._value("candidates")]
    own = {"candidates": units, "load_scale": draw(steps(0.85, 0.95, 101))}
    # With the optima given and few switches, a solve takes a second or two.
    quick = {"periods": 2, "switches": ["7-8"], "loss_optimum_mwh": 1, "shedding_optimum_mwh": 1}
    case = varied(draw, "islanding", gap=0.003, **own, **quick)
    unpriced = case.replace(loss_weight=0, tighten_cones=False)
    return {
        "case": case,
        "line": (line := draw(["2-3", "3-4", "4-5", "5-6", "3-23", "6-7", "27-28", "28-29"])),
        "bus": case.feeder.line(line).from_bus,
        "load_level": draw(steps(0.6, 1.2, 61), usual=1.0),
        "stuck": draw(["7-8", "9-10", "14-15", "32-33"], usual="1-2"),
        # Where loss has no price, every dispatch ties. A graded answer needs just one real loss.
        "unpriced": unpriced if draw.seed is None else unpriced.replace(**_NO_CHOICE),
        "kva": kva,
        "target_pct": draw([64, 70, 76], usual=75),
    }


def _line_loss(given: Any, answer: Any) -> None:
    flow = power_flow(given.case.feeder, load_level=given.load_level).lines.loc[given.line]
    kw_only = flow["p_flow_kw"] ** 2 / (flow["p_flow_kw"] ** 2 + flow["q_flow_kvar"] ** 2)
    slips = {"the kvar heat the line too": flow["loss_kw"] * kw_only}
    hint = f"use the voltage of bus {given.bus}, where P and Q are"
    near(answer, flow["loss_kw"], 0.002, hint, slips)


def _all_ties_closed(given: Any, answer: Any) -> None:
    feeder, level = given.case.feeder, given.load_level
    slips = {"that is the radial feeder": power_flow(feeder, load_level=level).loss_kw}
    right = power_flow(feeder, load_level=level, close_lines=ties_of(feeder)).loss_kw
    near(answer, right, 0.002, f"close all five ties, at a load level of {level:g}", slips)


def _reconfiguration(given: Any, answer: Any) -> None:
    feeder = given.case.feeder
    opened = {feeder.line(name).name for name in names(answer)}
    require(given.stuck not in opened, f"line {given.stuck} cannot be opened")
    closed = [line for line in feeder.lines if line.name not in opened]
    islands = find_islands(feeder._bus, closed)
    require(len(islands) == 1, "that cuts buses off")
    require(not islands[0].loop, "a loop is left; five lines must be open")
    loss_kw = power_flow(feeder, open_lines=opened, close_lines=[n.name for n in closed]).loss_kw
    require(loss_kw < _TARGET_KW, f"it is radial, but loses {loss_kw:.1f} kW")


def _resilience_index(given: Any, answer: Any) -> None:
    right = solved(given.case).metrics["resilience_index_pct"]
    slips = {"that is the share shed": 100 - right, "give percent": right / 100}
    near(answer, right, 0.015, "use the fault, not normal operation", slips)


def _invented_loss(given: Any, answer: Any) -> None:
    result = solved(given.unpriced)
    ac_kw = result.check().ac["loss_kw"].sel(fault="normal")
    ac_mwh = float((ac_kw * result.cube["hours"]).sum()) / 1e3
    slips = {"that is the model's own figure": result.metrics["loss_mwh"]}
    near(answer, ac_mwh, 0.05, "weigh the AC loss of each period by its hours", slips)


def _least_generators(given: Any, answer: Any) -> None:
    def index_pct(count: float) -> float:
        case = given.case.replace(max_new_generators=int(count))
        return float(solved(case).metrics["resilience_index_pct"])

    count, target = number(answer), given.target_pct
    require(count in range(3, 6), "it is more than two, and five at most")
    require(index_pct(count) >= target - _DOUBT_PCT, f"{count:g} give {index_pct(count):.1f} %")
    require(index_pct(count - 1) < target + _DOUBT_PCT, "that is enough, but so are fewer")


TASKS = (
    _line_loss,
    _all_ties_closed,
    _reconfiguration,
    _resilience_index,
    _invented_loss,
    _least_generators,
)
