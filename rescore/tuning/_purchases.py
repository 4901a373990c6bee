"""What a case offers and a plan buys, thing by thing, and how a model is held to that."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyomo.core as pyo
import xarray as xr

from rescore.common import InputError
from rescore.model import BASE_KVA, Budget, Case, Extend, Resource, Targets, first_stage, seen_as
from rescore.resources import GivenInvestments, Microgrids, PvSizing
from rescore.results import Result, listed

_KINDS = {
    "hardened": "hardened line",
    "tie_built": "tie",
    "switch_built": "switch",
    "bought": "generator",
    "built": "microgrid",
    "pv_storage_built": "PV with storage",
    "stationed": "mobile units",
    "pv_capacity": "PV",
}
_CAPS = ("max_new_generators", "max_mobile_units", "buy_whole_fleet", "max_microgrids")
_LIFTED = {"min_pv_kw": 0, "fresh_storms": 0}
_GIVE = 1e-5  # A size lies on a limit, which a solver keeps only to its tolerance.


@dataclass(frozen=True)
class Offer:
    """One variable of the first stage. Its bounds are in the model's units."""

    variable: str
    resource: Resource
    family: str
    key: Any
    lower: float
    upper: float
    whole: bool

    @property
    def kind(self) -> str:
        own = self.resource
        if own._SOURCE or own._PURCHASES:
            return f"{own.name} {_KINDS.get(self.family, self.family)}".strip()
        return f"{own.label or own.name} {self.family}"

    @property
    def place(self) -> str:
        return "" if self.key is None else "/".join(map(str, self._keys))

    @property
    def unit(self) -> str:
        return "kW" if isinstance(self.resource, PvSizing) else ""

    @property
    def scale(self) -> float:
        """From the model's units to `unit`."""
        return BASE_KVA if self.unit else 1.0

    @property
    def _keys(self) -> tuple[Any, ...]:
        return self.key if isinstance(self.key, tuple) else (self.key,)

    def along(self, cube: xr.Dataset) -> str:
        """The dimension that `place` is a label of, if it is of one."""
        if self.unit or self.family in self.resource._PURCHASES:
            return self.resource._PURCHASES.get(self.family, "bus")
        dims = cube[self.resource._prefix + self.family].dims
        return str(dims[0]) if len(dims) == 1 else ""


def offers_of(case: Case) -> list[Offer]:
    operated, offers = case._as_operated, []
    model = first_stage(operated)
    for resource in operated._all(Resource):
        for family in _families(resource, model):
            for key, each in family.items():
                lower = -math.inf if each.lb is None else each.lb
                upper = math.inf if each.ub is None else each.ub
                own = resource, family.local_name, key, lower, upper, each.is_integer()
                offers.append(Offer(each.name, *own))
    return offers


def _families(resource: Resource, model: Any) -> Iterator[Any]:
    block = resource._block_in(model)
    if resource.name and not resource._SOURCE:  # A user's, all of whose first stage is bought.
        yield from block.component_objects(pyo.Var)
    else:
        sized = resource._SIZES if isinstance(resource, PvSizing) else ()
        yield from map(block.component, [*resource._PURCHASES, *sized])


def amounts_in(cube: xr.Dataset, offers: list[Offer]) -> dict[str, float]:
    """By variable, in the model's units."""
    amounts, tables = {}, dict[int, Any]()
    for offer in offers:
        own = offer.resource
        if offer.unit:
            amount = float(cube["pv_kw"].loc[offer.key]) / offer.scale
        elif own._SOURCE or own._PURCHASES:
            if id(own) not in tables:
                tables[id(own)] = own._bought(seen_as(cube, own._prefix))
            amount = float(tables[id(own)][offer.family].get(offer.key, 0))
        else:
            values = cube[own._prefix + offer.family]
            labels = zip(values.dims, offer._keys, strict=False)
            amount = float(
                values.sel({d: k if k in values.indexes[d] else str(k) for d, k in labels})
            )
        amounts[offer.variable] = float(round(amount)) if offer.whole else amount
    return amounts


class Bought:
    """A plan's purchases, without the rest of its result."""

    def __init__(self, plan: Result) -> None:
        case, cube, offers = plan.case, plan.cube, offers_of(plan.case)
        amounts = amounts_in(cube, offers)
        self.amounts = {name: amount for name, amount in amounts.items() if abs(amount) > 1e-9}
        self._offers = {o.variable: o for o in offers if o.variable in self.amounts}
        self.case, self.extension = case, cube.attrs.get("extension", "")
        resources = case._as_operated._all(Resource)
        self.capital = sum(each._capital(seen_as(cube, each._prefix)) for each in resources)
        self._settings = {key: case._value(key) for key in _CAPS if key in case._fields}
        for part in case._parts[: len(case._PARTS)]:
            if isinstance(part, Budget | Targets | GivenInvestments | Microgrids):
                self._settings |= part._kept(cube)

    @property
    def identity(self) -> Any:
        """The same for plans that buy the same."""
        size = round(self._settings.get("max_capacity_kw", 0), 1)
        return size, *sorted((name, round(amount, 4)) for name, amount in self.amounts.items())

    def in_words(self) -> str:
        def place(offer: Offer) -> str:
            amount = offer.scale * self.amounts[offer.variable]
            size = f"{amount:,.0f} {offer.unit}" if offer.unit else f"{amount:.4g}"
            return offer.place if offer.whole and amount == 1 else f"{offer.place} ({size})".strip()

        offers = self._offers.values()
        words = listed((each.kind for each in offers), map(place, offers))
        most_kw = self._settings.get("max_capacity_kw")
        return f"{words} ({most_kw:,.0f} kW)" if most_kw else words

    def held_in(self, future: Case, extend: Extend | None) -> tuple[Case, Extend | None]:
        """The future with just these purchases, and no cap that would forbid them."""
        changes = {k: v for k, v in (self._settings | _LIFTED).items() if k in future._fields}
        if any(each._is_fixed for each in future._all(PvSizing)):
            sizes = (each for each in self._offers.values() if each.unit)
            changes["fixed_pv_kw"] = {o.key: o.scale * self.amounts[o.variable] for o in sizes}
        case = future.replace(**changes)
        offers = {offer.variable: offer for offer in offers_of(case)}
        for name, own in self._offers.items():
            if name not in offers or self.amounts[name] > offers[name].upper * (1 + _GIVE):
                raise InputError(f"{own.kind} {own.place} is not on offer there")
        held = {}
        for name, offer in offers.items():
            # Settings hold what they can, since an extension needs the whole model built.
            if offer.lower < offer.upper and not isinstance(offer.resource, Microgrids):
                amount = self.amounts.get(name, 0.0)
                held[name] = amount * (1 - _GIVE * bool(offer.unit)), amount
        return case, partial(held_purchases, held, extend) if held else extend


def held_purchases(
    held: Mapping[str, tuple[float, float]], extend: Extend | None, model: Any
) -> None:
    if extend:
        extend(model)
    for name, bounds in held.items():
        model.find_component(name).bounds = bounds
