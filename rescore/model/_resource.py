"""The interface of every resource, bundled or a user's."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, Self

import pyomo.core as pyo
import xarray as xr
from pydantic import ValidationError
from pydantic.fields import FieldInfo

from rescore.common import InputError
from rescore.model._case import Case
from rescore.model._cube import expected_kwh, in_the_mean_fault, labels_where, seen_as
from rescore.model._part import Part
from rescore.model._records import Fault
from rescore.model._rules import Rules
from rescore.model._stages import OperatingPoint, State
from rescore.model._supply import Supply
from rescore.records import first_fault, setting

KINDS: dict[str, type["Resource"]] = {}
"""Every resource class whose code has been imported, by its name in files."""

Amounts = Mapping[str, Mapping[str, Any]]
"""Whole things that are bought: by variable, then by bus, line or depot."""


class Item(NamedTuple):
    """A row of a plan's purchases. The price is NaN where the study has none."""

    kind: str
    place: str
    size: str
    price: float


class Resource(Part):
    """Something that a plan buys or operates. Subclass it, and give a case an instance.

    Its settings are its fields, which `rescore.setting` declares and its constructor takes by
    keyword. It needs only the methods that it uses. The model calls `purchase` once; then for each
    state `prepare`, `inject` at each operating point, and `link`. Each is given a Pyomo block of
    the resource's own, whose variables reach the cube with `name` before theirs.

    A resource that supplies power needs a `check` that reads `rules.supply()`, or else its plans
    fail the check.

    Attributes:
        label: Its name in figures. By default it is `name`.
        colour: Its colour in figures, as "#RRGGBB".

    Example:
        >>> import pyomo.environ as pyo
        >>> import rescore
        >>> class Turbine(rescore.Resource):
        ...     most_kw: float = rescore.setting(300.0, "What the river gives.", "kW", gt=0)
        ...
        ...     def inject(self, point):
        ...         point.block.mw = pyo.Var(["3"], bounds=(0, self.most_kw / 1000))
        ...         return rescore.Supply(point.block.mw)
        ...
        ...     def check(self, rules):
        ...         kw, _ = rules.supply()
        ...         rules.limit("rating", kw - self.most_kw, "it passes its rating")
        >>> case = rescore.load_case("recovery/six-node").replace(resources=[Turbine()])
        >>> result = rescore.solve(case, time_limit=30)
        >>> round(result.served_pct["2-3"]), result.check().ok
        (100, True)
    """

    label: ClassVar[str] = ""
    """Its name in figures. By default, `name`."""
    colour: ClassVar[str] = "#8C6BB1"

    _SOURCE: ClassVar[str] = ""
    """With one, a study's own resource has no blocks apart, and keeps the released names."""
    _SUPPLIES: ClassVar[bool] = True
    """False for what changes the load instead, or the network."""
    _ADDABLE: ClassVar[bool] = True
    _PURCHASES: ClassVar[Mapping[str, str]] = {}
    """Its first stage's whole numbers, and the dimension of each."""
    _SIZES: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    """The other variables of its first stage that a plan keeps."""
    _IN_CIRCUIT: ClassVar[bool] = False
    """Its supply is part of the network, which knows it phase by phase."""

    name: str = setting(
        "", "Tells two resources of one kind apart. Left out: the kind's own name.", label="Name"
    )

    def purchase(self, block: Any) -> Any:
        """Add what is decided before any fault, such as how many units are bought.

        Args:
            block: The resource's own Pyomo block, for those variables. Later it is the `purchased`
                of each state and operating point.

        Returns:
            The price in dollars, as a Pyomo expression, or None if there is none.
        """

    def prepare(self, state: State) -> None:
        """Add what is decided once in a state, such as where a unit is sent.

        Args:
            state: Normal operation, or the day after one fault. Its `block` is for the variables
                and constraints to add.
        """

    def inject(self, point: OperatingPoint) -> Supply | None:
        """Add the variables of one operating point, and say what they supply.

        The model itself keeps that supply at zero while the bus is dark.

        Args:
            point: The operating point. Its `block` is for the variables and constraints to add.

        Returns:
            A `Supply`, in MW and Mvar by bus, or None if the resource supplies nothing here.
        """
        return None

    def link(self, state: State) -> None:
        """Add what ties a state's operating points together, such as stored energy.

        Args:
            state: The state, whose `points` now have what `inject` added. Its `paths` follow each
                scenario through the day.
        """

    def summary(self, cube: xr.Dataset) -> str:
        """Word the resource's line in a result's summary.

        Args:
            cube: The plan's cube, with the resource's variables under their plain names.

        Returns:
            The text of the line. By default it says how much the resource supplies, and where.
        """
        if self._source not in cube["source"]:
            return ""
        given_kw = cube["p_supply_kw"].sel(source=self._source, drop=True).clip(min=0)
        used = ", ".join(labels_where(given_kw.max(["t", "scenario", "fault"]) >= 0.5))
        if not used:
            return "supplies nothing"
        return (
            f"supplies up to {float(given_kw.sum('bus').max()):,.0f} kW at {used}; "
            f"{in_the_mean_fault(cube, expected_kwh(cube, given_kw)):,.0f} kWh in the mean fault"
        )

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        register(KINDS, cls, "resource")

    def __init__(self, /, **settings: Any) -> None:
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise InputError(f"{type(self).__name__}: {first_fault(error)}") from None

    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]  # Validation skips it.

    @classmethod
    def _settings(cls) -> dict[str, FieldInfo]:
        return {key: each for key, each in cls.model_fields.items() if key != "name"}

    @classmethod
    def _of(cls, case: Case) -> Self:
        own = super()._of(case)
        vars(own)["name"] = "" if cls._SOURCE else cls._kind()
        return own

    def _stored(self, **options: Any) -> dict[str, Any]:
        return {"kind": self._kind(), **self.model_dump(mode="json", **options)}

    @property
    def _source(self) -> str:
        return self.name or self._SOURCE

    @property
    def _prefix(self) -> str:
        return self.name and f"{self.name}_"

    def _block_in(self, block: Any) -> Any:
        if not self.name:
            return block
        if block.component("added") is None:
            block.added = pyo.Block(pyo.Any)
        return block.added[self.name]

    def _state(self, state: State) -> State:
        """As this resource sees it."""
        if not self.name:
            return state
        own = replace(
            state, block=self._block_in(state.block), purchased=self._block_in(state.purchased)
        )
        points = {
            key: replace(point, state=own, block=self._block_in(point.block))
            for key, point in state._points.items()
        }
        return replace(own, _points=points)

    def _rules(self, rules: Rules) -> Rules:
        return rules._of(self._source, self.name)

    def _bought(self, cube: xr.Dataset) -> Amounts:
        """Its `_PURCHASES`, as a cube has them."""
        return {}

    def _capital(self, cube: xr.Dataset) -> float:
        """What `purchase` returned, under this plan."""
        return float(cube.get(f"{self._prefix}capital", 0))

    def _savable(self, fault: Fault) -> set[str]:
        """The lines of a fault that it could keep in service, or return to it."""
        return set()

    def _mended(self, cube: xr.Dataset) -> xr.DataArray | None:
        """Where a line is not down under this plan, though the fault names it."""
        return None

    def _switch_sites(self) -> list[str]:
        """The lines on which it could buy a switch."""
        return []

    def _switched(self, cube: xr.Dataset) -> Any:
        """By line, whether it has bought one."""
        return False

    def _items(self, cube: xr.Dataset) -> list[Item]:
        """What it has bought, thing by thing."""
        capital = self._capital(cube)
        return [Item(self.label or self._source, "", "", capital)] if capital else []

    def _ties(self) -> list[str]:
        """The normally open lines that it lets close."""
        return []

    def _leading_sites(self) -> list[str]:
        """Where it could hold an island's voltage, if the switching lets any source do so."""
        return []

    def _leading_units(self, state: State, by_h: float = math.inf) -> list[tuple[str, Any]]:
        """How many of its units are at each of those buses, so many hours after the fault."""
        return []

    def _leading_mva(self, point: OperatingPoint) -> Mapping[str, Any]:
        """By bus, the rating with which it could hold an island at this point of the model."""
        return {}

    def _leading_kva(self, rules: Rules) -> Any:
        """By bus, the rating with which it could hold an island in this plan. None if it cannot."""

    def _served_share(self, rules: Rules) -> Any:
        """What it multiplies each live load by."""
        return 1.0

    def _cautious(self, block: Any) -> list[tuple[Any, float]]:
        """Values of its first stage under which each fault is as easy as can be."""
        return []

    def _sites(self) -> dict[str, list[str]]:
        """Buses to mark on a map of the case, by symbol."""
        return {}


def register(known: dict[str, Any], kind: type[Part], what: str) -> None:
    """A class that is defined again, as in a notebook, takes the place of the first."""
    if kind.__name__.startswith("_"):
        return
    if (earlier := known.get(kind._kind())) and earlier.__module__.startswith("rescore."):
        raise InputError(f"rescore has a {what} named {earlier.__name__}; give yours another name")
    known[kind._kind()] = kind


def left_down(case: Case, cube: xr.Dataset, damaged: xr.DataArray) -> xr.DataArray:
    """The faults' lines, less what the plan hardens or repairs. With repairs it is by period."""
    for each in case._all(Resource):
        if (mended := each._mended(seen_as(cube, each._prefix))) is not None:
            damaged = damaged & ~mended.astype(bool)
    return damaged.transpose("line", ..., "fault")


def merit_order(case: Case) -> dict[str, float]:
    """Every part's `_MERIT`, by the names of a plan."""
    return {
        name: price
        for each in case._parts
        if not isinstance(each, Resource)
        for name, price in each._MERIT.items()
    } | {
        f"{each._source}.p" if name == f"{each._SOURCE}.p" else each._prefix + name: price
        for each in case._all(Resource)
        for name, price in each._MERIT.items()
    }
