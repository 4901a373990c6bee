"""Sectionalizing switches that are bought before a storm."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import pyomo.core as pyo
import xarray as xr

from rescore.common import InputError, about, require_unique
from rescore.model import (
    Amounts,
    Fact,
    Item,
    Reading,
    Resource,
    Rules,
    State,
    Switching,
    labels_where,
    price_in_words,
)
from rescore.records import setting
from rescore.resources._prices import PRICES


class NewSwitches(Resource):
    """Sectionalizing switches that the model may buy.

    A switch parts a load block, at the end of its line that is nearer the substation. List the
    class in the `resources` of a `rescore.Study`, whose cases then have its settings, as those of
    portfolio do. It cannot be added to a case.

    Example:
        >>> import rescore
        >>> case = rescore.load_case("portfolio/ieee33")
        >>> case = case.replace(switch_sites=["13-14", "29-30"], switch_cost=12_000)
    """

    label: ClassVar[str] = "switches"
    _SOURCE: ClassVar[str] = "sectionalizers"
    _SUPPLIES: ClassVar[bool] = False
    _ADDABLE: ClassVar[bool] = False
    _PURCHASES: ClassVar[Mapping[str, str]] = {"switch_built": "line"}
    _WRITES: ClassVar[tuple[str, ...]] = ("switch_built",)

    switch_sites: tuple[str, ...] | None = setting(
        None,
        "The lines on which a switch may be bought. Left out: all that have none.",
        label="Candidate lines for switches",
    )
    switch_cost: float = setting(
        PRICES["switch_cost"].value,
        "Price of one new sectionalizing switch.",
        "$",
        label="Price per switch",
        ge=0,
        le=1e9,
    )

    def verify(self) -> None:
        with about("switch_sites"):
            require_unique("line", names := self.case._line_names(self.switch_sites or ()))
            for name in names:
                if self.case.feeder.line(name).normally_open:
                    raise InputError(f"line {name} is a tie; offer it in `ties`")
                if name not in self._offered:
                    raise InputError(f"line {name} has a switch already; see `switches`")

    @cached_property
    def _offered(self) -> list[str]:
        there, asked = self.case._one(Switching)._switchable, self.switch_sites
        bare = [line.name for line in self.case.feeder._closed_lines() if line.name not in there]
        return bare if asked is None else [n for n in bare if n in self.case._line_names(asked)]

    def _switch_sites(self) -> list[str]:
        return self._offered

    def purchase(self, block: Any) -> Any:
        block.switch_built = pyo.Var(self._offered, within=pyo.Binary)
        return self.switch_cost * sum(block.switch_built.values())

    def prepare(self, state: State) -> None:
        for topology in state._topologies:
            for name in topology.has_switch.keys() & set(self._offered):
                topology.has_switch[name].expr += state.purchased.switch_built[name]

    def _write(self, read: Reading) -> dict[str, Any]:
        return {"switch_built": read.bought("switch_built") > 0.5}

    def _switched(self, cube: xr.Dataset) -> xr.DataArray:
        return cube["switch_built"].astype(bool)

    def _bought(self, cube: xr.Dataset) -> Amounts:
        return {"switch_built": self._switched(cube).to_series().to_dict()}

    def _capital(self, cube: xr.Dataset) -> float:
        return self.switch_cost * int(self._switched(cube).sum())

    def _items(self, cube: xr.Dataset) -> list[Item]:
        return [Item("Switch", n, "", self.switch_cost) for n in labels_where(self._switched(cube))]

    def check(self, rules: Rules) -> None:
        unoffered = self._switched(rules.cube) & ~rules._among("line", self._offered)
        rules.forbid("not_on_offer", unoffered, "a switch that is not on offer is bought")

    def _facts(self, cube: xr.Dataset) -> list[Fact]:
        lines = ", ".join(labels_where(self._switched(cube)))
        return [("Switches", lines + price_in_words(self, cube) if lines else "none")]
