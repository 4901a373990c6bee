"""The checks of the islanding lab."""

from typing import Any

from rescore.labs._judging import names, near, number, require, solved
from rescore.model import Case
from rescore.network import find_islands, power_flow

_TARGET_KW, _TARGET_PCT = 145, 75


def _line_loss(case: Case, answer: Any) -> None:
    flow = power_flow(case.feeder).lines.loc["2-3"]
    kw_only = flow["p_flow_kw"] ** 2 / (flow["p_flow_kw"] ** 2 + flow["q_flow_kvar"] ** 2)
    slips = {"the kvar heat the line too": flow["loss_kw"] * kw_only}
    near(answer, flow["loss_kw"], 0.002, "use the voltage of bus 2, where P and Q are", slips)


def _all_ties_closed(case: Case, answer: Any) -> None:
    ties = [line.name for line in case.feeder.lines if line.normally_open]
    slips = {"that is the radial feeder": power_flow(case.feeder).loss_kw}
    right = power_flow(case.feeder, close_lines=ties).loss_kw
    near(answer, right, 0.002, "close all five ties", slips)


def _reconfiguration(case: Case, answer: Any) -> None:
    feeder = case.feeder
    opened = {feeder.line(name).name for name in names(answer)}
    closed = [line for line in feeder.lines if line.name not in opened]
    islands = find_islands(feeder._bus, closed)
    require(len(islands) == 1, "that cuts buses off")
    require(not islands[0].loop, "a loop is left; five lines must be open")
    loss_kw = power_flow(feeder, open_lines=opened, close_lines=[n.name for n in closed]).loss_kw
    require(loss_kw < _TARGET_KW, f"it is radial, but loses {loss_kw:.1f} kW")


def _resilience_index(case: Case, answer: Any) -> None:
    right = solved(case).metrics["resilience_index_pct"]
    slips = {"that is the share shed": 100 - right, "give percent": right / 100}
    near(answer, right, 0.015, "use the fault, not normal operation", slips)


def _invented_loss(case: Case, answer: Any) -> None:
    result = solved(case.replace(tighten_cones=False, loss_weight=0))
    ac_kw = result.check().ac["loss_kw"].sel(fault="normal")
    ac_mwh = float((ac_kw * result.cube["hours"]).sum()) / 1e3
    slips = {"that is the model's own figure": result.metrics["loss_mwh"]}
    near(answer, ac_mwh, 0.05, "weigh the AC loss of each period by its hours", slips)


def _least_generators(case: Case, answer: Any) -> None:
    def index_pct(count: float) -> float:
        return float(solved(case.replace(max_new_generators=count)).metrics["resilience_index_pct"])

    count = number(answer)
    require(
        count in range(3, len(case._value("candidates")) + 1),
        "it is more than two, and five at most",
    )
    require(index_pct(count) >= _TARGET_PCT, f"{count:g} give {index_pct(count):.1f} %")
    require(index_pct(count - 1) < _TARGET_PCT, "that is enough, but so are fewer")


TASKS = (
    _line_loss,
    _all_ties_closed,
    _reconfiguration,
    _resilience_index,
    _invented_loss,
    _least_generators,
)
