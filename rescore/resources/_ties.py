"""Ties that are built before a storm. Equations are hardening's."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import pyomo.core as pyo
import xarray as xr
from pydantic import NonNegativeFloat

from rescore.common import InputError, about, require_unique
from rescore.model import (
    Amounts,
    Fact,
    Item,
    Reading,
    Resource,
    Rules,
    State,
    Topology,
    labels_where,
    price_in_words,
)
from rescore.records import Table, setting
from rescore.resources._prices import PRICES


class Ties(Resource):
    """A normally open line closes only if it is there already, or is bought."""

    _SOURCE: ClassVar[str] = "ties"
    _SUPPLIES: ClassVar[bool] = False
    _ADDABLE: ClassVar[bool] = False
    _PURCHASES: ClassVar[Mapping[str, str]] = {"tie_built": "line"}
    _WRITES: ClassVar[tuple[str, ...]] = ("tie_built",)

    ties: tuple[str, ...] | None = setting(
        None,
        "The normally open lines that the plan may build. Left out: all but `existing_ties`.",
        label="Candidate ties",
    )
    existing_ties: tuple[str, ...] = setting(
        (),
        "The normally open lines that are there already, each with a switch.",
        label="Existing ties",
    )
    tie_switch_cost: float = setting(
        PRICES["tie_switch_cost"].value,
        "Price of the switch that each new tie needs.",
        "$",
        label="Price per tie switch",
        ge=0,
        le=1e9,
    )
    tie_line_cost: float = setting(
        PRICES["tie_line_cost"].value,
        "Price of a new tie's line, for each km.",
        "$/km",
        label="Price of tie lines",
        ge=0,
        le=1e9,
    )
    tie_km: float = setting(
        1.0,
        "The length of every new tie. Left out: a tie has its `length_km` from the feeder, or "
        "else this default.",
        "km",
        label="Length of a tie",
        ge=0,
        le=1e3,
    )
    tie_km_by_line: Table[NonNegativeFloat] = setting(
        {}, "By tie: its length, in place of `tie_km`.", "km", label="Length by tie"
    )

    def verify(self) -> None:
        for key in ("ties", "existing_ties", "tie_km_by_line"):
            with about(key):
                require_unique("line", names := self.case._line_names(getattr(self, key) or ()))
                for name in names:
                    if not self.case.feeder.line(name).normally_open:
                        raise InputError(f"line {name} is normally closed, so it is no tie")
        for name in self.case._line_names(self.existing_ties):
            if name in self.case._line_names(self.ties or ()):
                raise InputError(f"line {name} is in both ties and existing_ties")

    @cached_property
    def _lengths_km(self) -> Mapping[str, float]:
        """Of the ties that can be built."""
        ties = [line.name for line in self.case.feeder.lines if line.normally_open]
        offered = set(self.case._line_names(ties if self.ties is None else self.ties))
        offered -= set(self.case._line_names(self.existing_ties))
        own = self._feeders_tie_km if "tie_km" in self.case._left_out else {}
        own |= {self.case.feeder.line(name).name: km for name, km in self.tie_km_by_line.items()}
        return {name: own.get(name, self.tie_km) for name in ties if name in offered}

    @property
    def _feeders_tie_km(self) -> dict[str, float]:
        ties = (line for line in self.case.feeder.lines if line.normally_open)
        return {line.name: line.length_km for line in ties if line.length_km is not None}

    def _stated_by_feeder(self) -> set[str]:
        return {"tie_km"} if set(self._feeders_tie_km.values()) - {1} else set()

    def _ties(self) -> list[str]:
        return [*self._lengths_km, *self.case._line_names(self.existing_ties)]

    @property
    def _prices(self) -> dict[str, float]:
        lengths = self._lengths_km.items()
        return {name: self.tie_switch_cost + self.tie_line_cost * km for name, km in lengths}

    def _price(self, built: Mapping[str, Any]) -> Any:
        return sum(price * built[line] for line, price in self._prices.items())

    def _items(self, cube: xr.Dataset) -> list[Item]:
        built = (name for name in labels_where(cube["tie_built"]) if name in self._prices)
        return [Item("Tie", n, f"{self._lengths_km[n]:g} km", self._prices[n]) for n in built]

    def purchase(self, block: Any) -> Any:
        block.tie_built = pyo.Var(list(self._lengths_km), within=pyo.Binary, doc="x^t1 in (7)")
        return self._price(block.tie_built)

    def prepare(self, state: State) -> None:
        arrangements = zip(state._periods(), state._topologies, strict=True)
        for period, topology in arrangements if state.fault else ():
            _add_closing(period, topology, state.purchased.tie_built)

    def _write(self, read: Reading) -> dict[str, Any]:
        return {"tie_built": read.bought("tie_built") > 0.5}

    def _bought(self, cube: xr.Dataset) -> Amounts:
        return {"tie_built": cube["tie_built"].astype(bool).to_series().to_dict()}

    def _capital(self, cube: xr.Dataset) -> float:
        return float(self._price(self._bought(cube)["tie_built"]))

    def check(self, rules: Rules) -> None:
        cube, built = rules.cube, rules.cube["tie_built"]
        unoffered = built & ~rules._among("line", self._lengths_km)
        rules.forbid("not_on_offer", unoffered, "a tie that is not on offer is built")
        existing = rules._among("line", self.case._line_names(self.existing_ties))
        unbuilt = cube["normally_open"] & ~built & ~existing
        rules.forbid("tie_not_built", cube["closed"] & unbuilt, "a tie that is not built is closed")

    def _facts(self, cube: xr.Dataset) -> list[Fact]:
        lines = ", ".join(labels_where(cube["tie_built"]))
        return [("New ties", lines + price_in_words(self, cube) if lines else "none")]


class OverheadTies(Ties):
    """Ties that a storm can fell, if they are there."""

    def _mended(self, cube: xr.Dataset) -> xr.DataArray:
        existing = cube["line"].isin(self.case._line_names(self.existing_ties))
        return cube["normally_open"] & ~cube["tie_built"].astype(bool) & ~existing


def _add_closing(period: Any, topology: Topology, built: Any) -> None:
    @period.Constraint(
        [n for n in topology.outage.switches if n in built],
        doc="A tie can close only if it was built. "
        r"$y_\ell \le z^\text{tie}_\ell$ hardening (10)",
    )
    def closed_if_built(_: Any, line: str) -> Any:
        return topology.carries[line] <= built[line]
