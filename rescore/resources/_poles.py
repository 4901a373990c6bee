"""Poles that are upgraded before a storm. Equations are hardening's."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, cast

import pyomo.core as pyo
import xarray as xr

from rescore.model import (
    Amounts,
    Fact,
    Fault,
    Item,
    Reading,
    Resource,
    Rules,
    State,
    Wind,
    labels_where,
    price_in_words,
)
from rescore.records import setting
from rescore.resources._prices import PRICES


class Poles(Resource):
    """A line whose poles are all upgraded stands through any storm."""

    _SOURCE: ClassVar[str] = "poles"
    _SUPPLIES: ClassVar[bool] = False
    _ADDABLE: ClassVar[bool] = False
    _PURCHASES: ClassVar[Mapping[str, str]] = {"hardened": "line"}
    _WRITES: ClassVar[tuple[str, ...]] = ("hardened",)

    pole_cost: float = setting(
        PRICES["pole_cost"].value,
        "Price of upgrading one pole, so that it withstands the storm.",
        "$",
        label="Price per pole",
        ge=0,
        le=1e9,
    )

    @property
    def _storms(self) -> Wind:
        return cast(Wind, self.case)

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
        savable = self._savable(state.fault) if state.fault else set()
        for topology in state._topologies:
            for line in savable & topology.in_service.keys():
                topology.in_service[line].expr += state.purchased.hardened[line]

    def _write(self, read: Reading) -> dict[str, Any]:
        return {"hardened": read.bought("hardened") > 0.5}

    def _mended(self, cube: xr.Dataset) -> xr.DataArray:
        return cube["hardened"].astype(bool) & ~cube["line"].isin(self._storms._cut_lines)

    def _items(self, cube: xr.Dataset) -> list[Item]:
        counts = ((line, self._counts.get(line, 0)) for line in labels_where(cube["hardened"]))
        return [Item("Hardened line", n, f"{k} poles", k * self.pole_cost) for n, k in counts]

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
