"""What a resource is told as it builds its piece of a state, or of one operating point."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from rescore.common import InputError
from rescore.model._case import Case
from rescore.model._outage import Topology
from rescore.model._records import Fault
from rescore.model._supply import Supply
from rescore.scenarios import Point, ScenarioSet


@dataclass(frozen=True)
class State:
    """Normal operation, or the day after one fault.

    The model gives one to a resource's `prepare` and `link`.

    Attributes:
        case: The case that is being built.
        name: The fault's name, or "normal".
        fault: The fault, with its `lines`. It is None in normal operation.
        day: The periods and scenarios of this state.
        block: The resource's own Pyomo block for this state.
        purchased: Its first stage, which is the block that its `purchase` was given.
    """

    case: Case
    name: str
    fault: Fault | None
    day: ScenarioSet
    block: Any
    purchased: Any
    _topologies: Sequence[Topology] = ()
    """One for the day, or one for each period."""
    _points: dict[Point, "OperatingPoint"] = field(default_factory=dict)
    _reach: dict[int, Mapping[str, Any]] = field(default_factory=dict)
    """By period and bus, where it differs from `live`: whether something holds the voltage."""

    @property
    def points(self) -> list["OperatingPoint"]:
        """The operating points in order of time, once every resource has been prepared."""
        return list(self._points.values())

    @property
    def paths(self) -> list[list["OperatingPoint"]]:
        """Each scenario through the day, one point for each period, as stored energy follows it."""
        return [[self._points[point] for point in path] for path in self.day._paths]

    def _topology(self, t: int) -> Topology:
        return self._topologies[t % len(self._topologies)]

    def _periods(self) -> list[Any]:
        """The block of each arrangement."""
        periods = self.block.component("period")
        return [self.block] if periods is None else list(periods.values())


@dataclass(frozen=True)
class OperatingPoint:
    """One period of one scenario in one state.

    The model gives one to a resource's `inject`.

    Attributes:
        state: The state that it is part of.
        t: The period, from 0.
        scenario: The scenario within that period, from 0.
        block: The resource's own Pyomo block for this point.
    """

    state: State
    t: int
    scenario: int
    block: Any
    _levels: Mapping[str, Any]
    _supplies: dict[str, Supply] = field(default_factory=dict)
    """By source, so far."""
    _copies_rows: bool = False
    """The rows that no level enters are stated only at its arrangement's first point."""

    @property
    def purchased(self) -> Any:
        """The block that the resource's `purchase` was given."""
        return self.state.purchased

    @property
    def hours(self) -> float:
        """The length of the period, in hours."""
        return self.state.day.hours[self.t]

    @property
    def weight_h(self) -> float:
        """The hours of the state's expected day that this point stands for."""
        return self.state.day._weight_h((self.t, self.scenario))

    @property
    def live(self) -> Mapping[str, Any]:
        """By bus, a binary variable that is 1 if the bus has a voltage, or the number 1."""
        return self._topology.live

    def level(self, series: str) -> Any:
        """Give the level of one of the day's series at this point.

        Args:
            series: "load", "pv", "wind", or any other series that the case's `scenarios` have.

        Returns:
            The factor on each nominal load, or the kW available for each kW installed.

        Raises:
            InputError: If the study's day has no such series.
        """
        if series not in self._levels:
            raise InputError(
                f"the {self.state.case.study} study's day has no levels of {series!r}, but only "
                f"of {' and '.join(self._levels)}"
            )
        return self._levels[series]

    @property
    def _topology(self) -> Topology:
        return self.state._topology(self.t)
