"""Poles that are upgraded before a storm. Equations are hardening's."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, cast

import numpy as np
import pyomo.core as pyo
import xarray as xr

from rescore.model import (
    Amounts,
    Fact,
    Fault,
    Reading,
    Resource,
    Rules,
    State,
    Storms,
    Switching,
    Topology,
    labels_where,
    price_in_words,
)
from rescore.records import Flags, setting


class Poles(Resource):
    """A line whose poles are all upgraded stands through any storm."""

    _SOURCE: ClassVar[str] = "poles"
    _SUPPLIES: ClassVar[bool] = False
    _ADDABLE: ClassVar[bool] = False
    _PURCHASES: ClassVar[Mapping[str, str]] = {"hardened": "line"}
    _WRITES: ClassVar[tuple[str, ...]] = ("hardened",)

    pole_cost: float = setting(6000.0, "Price of upgrading one pole.", "$", ge=0, le=1e9)

    @property
    def _storms(self) -> Storms:
        return cast(Storms, self.case)

    @cached_property
    def _counts(self) -> Mapping[str, int]:
        """Of the lines that can be hardened."""
        return {name: count for name, count in self._storms._fragility["poles"].items() if count}

    def _poles(self, hardened: Mapping[str, Any]) -> Any:
        return sum(count * hardened[line] for line, count in self._counts.items())

    def purchase(self, block: Any) -> Any:
        block.hardened = pyo.Var(list(self._counts), within=pyo.Binary, doc="x^h")
        return self.pole_cost * self._poles(block.hardened)

    def _savable(self, fault: Fault) -> set[str]:
        return (self.case._faulted(fault) & set(self._counts)) - set(self._storms._cut_lines)

    def prepare(self, state: State) -> None:
        if state.fault is None:
            return
        savable, switchable = self._savable(state.fault), self.case._one(Switching)._switchable
        for period, topology in zip(state._periods(), state._topologies, strict=True):
            damaged = [name for name in topology.outage.switches if name in savable]
            _add_line_states(period, topology, state.purchased.hardened, damaged, switchable)

    def _write(self, read: Reading) -> dict[str, Any]:
        hardened = read.bought("hardened") > 0.5
        return {"hardened": hardened, "faulted": self._left_down(read.cube, hardened)}

    def _left_down(self, cube: xr.Dataset, hardened: Any) -> Flags:
        """(line, fault): what a storm fells, less what the plan hardens."""
        saved = np.asarray(hardened, bool) & ~np.isin(cube["line"], self._storms._cut_lines)
        return np.asarray(cube["damaged"].values & ~saved[:, None])

    def _bought(self, cube: xr.Dataset) -> Amounts:
        return {"hardened": cube["hardened"].astype(bool).to_series().to_dict()}

    def _capital(self, cube: xr.Dataset) -> float:
        return float(self.pole_cost * self._poles(self._bought(cube)["hardened"]))

    def check(self, rules: Rules) -> None:
        unoffered = rules.cube["hardened"] & ~rules._among("line", self._counts)
        rules.forbid("not_on_offer", unoffered, "a line without poles is hardened")

    def _facts(self, cube: xr.Dataset) -> list[Fact]:
        lines, poles = labels_where(cube["hardened"]), self._poles(self._bought(cube)["hardened"])
        bought = f"{', '.join(lines)} ({poles} poles){price_in_words(self, cube)}"
        return [("Hardened", bought if lines else "none")]


def _add_line_states(
    period: Any, topology: Topology, hardened: Any, damaged: list[str], switchable: set[str]
) -> None:
    @period.Constraint(damaged, doc="hardening (9), (11), (16), (17)")
    def stands_if_hardened(_: Any, line: str) -> Any:
        return topology.carries[line] <= hardened[line]

    @period.Constraint([n for n in damaged if n not in switchable], [0, 1], doc="hardening (23)")
    def closed_if_standing(_: Any, line: str, end: int) -> Any:
        live = topology.live[topology.outage.lines[line].ends[end]]
        return topology.carries[line] >= hardened[line] + live - 1
