"""The parts that a study is a list of."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Self, cast

import xarray as xr
from pydantic.fields import FieldInfo

from rescore.common import InputError
from rescore.model._case import Case
from rescore.model._plan import Reading
from rescore.model._records import Fault
from rescore.model._rules import Rules
from rescore.model._stages import State
from rescore.records import Record

_WORDS = re.compile("(?<=[a-z0-9])(?=[A-Z])")

Fact = tuple[str, str]
"""A line of a result's summary: its label, and its text."""


class Part(Record):
    """A piece of the model with settings of its own: a resource, a formulation, a term of cost."""

    _READS: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    """Its Pyomo variables that a plan keeps for each state, and their dimensions."""
    _WRITES: ClassVar[tuple[str, ...]] = ()
    """Its variables of the cube."""
    _MERIT: ClassVar[Mapping[str, float]] = {}
    """Among dispatches that are equally good, the price of each MW of these."""

    @property
    def case(self) -> Case:
        """The case that it is part of."""
        if "_case" not in vars(self):
            raise InputError(f"this {type(self).__name__} is in no case yet")
        return cast(Case, vars(self)["_case"])

    def verify(self) -> None:
        """Make sure that the settings fit `self.case`. It is called whenever a case is made.

        Raises:
            InputError: If they do not, as where a bus is not on the feeder.
        """

    def check(self, rules: Rules) -> None:
        """State the rules that a plan must keep. They read `rules.cube`, and never the model.

        Args:
            rules: The plan's cube, and the methods that record what it breaks.
        """

    @classmethod
    def _kind(cls) -> str:
        return _WORDS.sub("_", cls.__name__).lower()

    @classmethod
    def _settings(cls) -> dict[str, FieldInfo]:
        return dict(cls.model_fields)

    @classmethod
    def _of(cls, case: Case) -> Self:
        """One of a study's own parts, from the case's flat settings."""
        given = {**case._FIXED, **vars(case)}
        return cls._parse({key: given[key] for key in cls._settings()})._bound(case)

    def _bound(self, case: Case) -> Self:
        bound = self.model_construct(**{k: getattr(self, k) for k in type(self).model_fields})
        vars(bound)["_case"] = case
        return bound

    def _operating(self) -> dict[str, Any]:
        """The changes that give the case as the model and the check see it."""
        return {}

    def _softenable(self) -> dict[str, Any]:
        """The changes under which none of its limits is a variable's bound, so that it can give."""
        return {}

    def _darkened(self, fault: Fault) -> set[str]:
        """The buses that cannot be live while the fault's lines are down."""
        return set()

    def _stated_by_feeder(self) -> set[str]:
        return set()

    def _after_purchases(self, model: Any) -> None:
        """`model.capital` is the price of all that is bought."""

    def _block_in(self, block: Any) -> Any:
        """Where its components are, within the model, a state, a period or a point."""
        return block

    @property
    def _prefix(self) -> str:
        """Of its names in a plan and in the cube."""
        return ""

    def _effort(self, state: State) -> Any:
        """What the crews do in a state. Among equal plans, the one with the least is taken."""
        return 0

    def _labels(self) -> dict[str, list[str]]:
        """Of the dimensions that only its variables have."""
        return {}

    def _indexes(self) -> dict[str, Iterable[Any]]:
        """The same, and those of dimensions in `_READS` that the cube does not get."""
        return dict(self._labels())

    def _write(self, read: Reading) -> dict[str, Any]:
        """The arrays of `_WRITES`."""
        return {}

    def _rules(self, rules: Rules) -> Rules:
        return rules

    def _facts(self, cube: xr.Dataset) -> list[Fact]:
        return []

    def _kept(self, cube: xr.Dataset) -> dict[str, Any]:
        """The changes of its settings that keep what this plan bought, for a stress test."""
        return {}
