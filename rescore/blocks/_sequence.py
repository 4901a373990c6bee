"""Switches worked one at a time: siting (10)-(13), indexed by time instead of by pairs."""

from typing import Any

import pyomo.core as pyo

from rescore.blocks._outage import Outage
from rescore.blocks._topology import Topology, add_reconfiguration
from rescore.case._sequence import Move, TimedSwitching


def add_timed_switching(state: Any, case: TimedSwitching, outage: Outage) -> list[Topology]:
    """An arrangement in each of `state.period`. A master's link is one more switch.

    `period.operated` is 1 once a switch has been worked. What is first done in one period is one
    step, which counts from the first period that starts after all of it.
    """
    periods, lines = range(len(case.day.hours)), outage.lines
    state.period = pyo.Block(periods)
    day = [add_reconfiguration(period, case, outage) for period in state.period.values()]
    for period in state.period.values():
        period.operated = pyo.Var(outage.switches, within=pyo.Binary, doc="Σψ")
    moves: list[Move] = [("switch", name) for name in outage.switches]
    moves += [("link", bus) for bus in outage.masters]
    done = [{move: done_by(state.period[t], move) for move in moves} for t in periods]
    worked_min = [sum(case._seconds(move) / 60 * each[move] for move in moves) for each in done]

    @state.Constraint(outage.switches, periods, ["open", 0, 1], doc="siting (10)")
    def follows_its_switch(_: Any, name: str, t: int, end: Any) -> Any:
        operated, carries = state.period[t].operated[name], day[t].carries[name]
        closed = operated if lines[name].normally_open else 1 - operated
        if end == "open":
            return carries <= closed
        return carries >= closed + day[t].live[lines[name].ends[end]] - 1

    @state.Constraint(moves, periods[1:], doc="siting (13)")
    def operated_once(_: Any, kind: Any, name: str, t: int) -> Any:
        return done[t][kind, name] >= done[t - 1][kind, name]

    @state.Constraint(periods, doc="siting (12)")
    def one_at_a_time(_: Any, t: int) -> Any:
        return worked_min[t] <= case._starts_s[t] / 60

    @state.Constraint(moves, periods[1:], doc="not in the paper")
    def no_waiting(_: Any, kind: Any, name: str, t: int) -> Any:
        new = done[t][kind, name] - done[t - 1][kind, name]
        return worked_min[t] >= (case._starts_s[t - 1] + 1) / 60 * new

    state.switch_operations = pyo.Expression(expr=sum(done[-1].values()))
    if case.max_operations is not None:
        state.operation_limit = pyo.Constraint(
            expr=state.switch_operations <= case.max_operations, doc="siting, Algorithm 2"
        )
    return day


def done_by(period: Any, move: Move) -> Any:
    return (period.master if move[0] == "link" else period.operated)[move[1]]
