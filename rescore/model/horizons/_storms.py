"""Settings of a hurricane: its damage, the load on its day, and the seasons around it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, NonNegativeInt, model_validator

from rescore.common import InputError, about
from rescore.model._case import NORMAL
from rescore.model._records import Fault
from rescore.model.horizons._year import LoadYear, Scenarios, require_whole_periods
from rescore.records import Floats, Table, setting
from rescore.scenarios import (
    MOST_SAMPLES,
    POLES_PER_OHM,
    SEASONS,
    ScenarioSet,
    draw_loads,
    line_fragility,
    load_profile,
    pole_fragility,
    sample_damage,
    seasonal_days,
    threshold_damage,
)

_SEASON_KEYS = ("load_profile", "periods")
_FORECAST_KEYS = (
    "storm_season",
    "storm_load_factor",
    "load_samples",
    "load_scenarios",
    "load_deviation",
)
_WIND_KEYS = ("damage", "wind_mph", "thresholds", "storms")
# Each way to damage -> the settings that it reads.
_DAMAGE_KEYS = {
    "thresholds": ("wind_mph", "thresholds"),
    "random_thresholds": ("wind_mph", "storms"),
    "monte_carlo": ("wind_mph", "storms"),
}


class Wind(LoadYear):
    """A wind, and the poles that it may fell."""

    _TIES_FALL: ClassVar[bool] = False

    faults: tuple[Fault, ...] = setting(
        (),
        "Storms as lists of fallen lines, in place of those that are made from the wind speed.",
        label="Your own storms",
    )
    wind_mph: float = setting(
        121.0, "The hurricane's highest wind speed.", "mph", label="Wind speed", ge=0, le=300
    )
    fragility_base: float = setting(
        1e-4,
        "The probability that a pole falls in still air. In wind it is this, times "
        "exp(`fragility_growth` × `wind_mph`).",
        label="Pole fragility in still air",
        gt=0,
        le=1,
    )
    fragility_growth: float = setting(
        0.0421,
        "How fast a pole's probability of falling grows with the wind.",
        "1/mph",
        label="Growth of pole fragility",
        ge=0,
        le=1,
    )
    poles_per_ohm: float = setting(
        POLES_PER_OHM,
        "A line has this many poles for each ohm of its resistance, and one at least, unless "
        "`poles` lists it.",
        label="Poles per ohm of line",
        ge=0,
        le=1e4,
    )
    poles: Table[NonNegativeInt] = setting(
        {},
        "By line: its number of poles, in place of the estimate from its resistance. A cable has "
        "0.",
        label="Poles by line",
    )

    @cached_property
    def _fragility(self) -> Any:
        return self._fragility_at(self.wind_mph)

    def _fragility_at(self, wind_mph: float) -> Any:
        with about("poles"):
            return line_fragility(
                self.feeder,
                wind_mph,
                poles_per_ohm=self.poles_per_ohm,
                poles=self.poles,
                ties=self._TIES_FALL,
                base=self.fragility_base,
                growth=self.fragility_growth,
            )

    def _pole_fragility(self, wind_mph: float) -> float:
        return pole_fragility(wind_mph, base=self.fragility_base, growth=self.fragility_growth)

    @cached_property
    def _cut_lines(self) -> tuple[str, ...]:
        """Those that are out whatever is hardened."""
        return ()


class Storms(Wind):
    """The cube's scenarios are the loads of the storm's day, and then the seasons."""

    _YEAR_KEYS: ClassVar[frozenset[str]] = frozenset([*_SEASON_KEYS, "normal_scenarios"])

    damage: Literal["thresholds", "random_thresholds", "monte_carlo"] = setting(
        "thresholds",
        "With `thresholds`, a storm fells every line that is likelier to fall than its threshold, "
        "and `random_thresholds` draws those. With `monte_carlo`, each line falls by its own "
        "chance.",
        label="How storms are made",
    )
    thresholds: tuple[Annotated[float, Field(gt=0, le=1)], ...] = setting(
        (0.2, 0.15, 0.1),
        "Each of these probabilities makes one storm, which fells every line that is likelier to "
        "fall than that.",
        label="Damage thresholds",
    )
    storms: int = setting(
        10,
        "How many storms are drawn, where `damage` is `random_thresholds` or `monte_carlo`.",
        label="Storms to draw",
        ge=1,
        le=1000,
    )
    grid_lost: bool = setting(
        False,
        "Every storm also cuts off the substations, which no hardening prevents.",
        label="The upstream grid is lost",
    )

    periods: int = setting(
        24,
        "The day is cut into this many equal periods. It must divide 24.",
        label="Periods in the day",
        ge=1,
        le=24,
    )
    storm_season: Literal["spring", "summer", "autumn", "winter"] = setting(
        "summer",
        "This season's mean day of load is the forecast for the storm's day.",
        label="Season of the storm",
    )
    storm_load_factor: float = setting(
        1.0,
        "Multiplies the load forecast for the storm's day.",
        label="Load multiplier in a storm",
        gt=0,
        le=10,
    )
    load_samples: int = setting(
        1000,
        "How many days of load are drawn at random around the forecast for the storm's day.",
        label="Days of load to draw",
        ge=1,
        le=MOST_SAMPLES,
    )
    load_scenarios: int = setting(
        2,
        "How many of the drawn days of load are kept as scenarios, by forward selection.",
        label="Days of load to keep",
        ge=1,
        le=100,
    )
    load_deviation: float = setting(
        0.05,
        "Standard deviation of each period's load, as a share of its forecast.",
        label="Error of the load forecast",
        ge=0,
        le=1,
    )
    load_foresight: bool = setting(
        False,
        "Set ties and send mobile units for each load scenario apart, as the paper does.",
        label="Foresee the day's load",
    )
    seed: int = setting(
        0,
        "The same seed draws the same loads and the same damage.",
        label="Random seed",
        ge=0,
        lt=2**32,
    )
    scenarios: Scenarios = setting(
        None,
        "Your own `load` levels for the storm's day, or their file. They are not scaled.",
        label="Ready loads for a storm",
    )
    normal_scenarios: Scenarios = setting(
        None,
        "Your own `load` levels for normal operation, or their file, in place of the four "
        "seasons' mean days.",
        label="Ready loads for normal days",
    )

    @model_validator(mode="after")
    def _has_one_source_of_loads(self) -> Self:
        require_whole_periods(self.periods)
        self._require_ready("scenarios", ["load"], _FORECAST_KEYS)
        self._require_ready("normal_scenarios", ["load"], [*_SEASON_KEYS, "storm_season"])
        if self.load_scenarios > self.load_samples:
            raise InputError(
                f"load_scenarios = {self.load_scenarios} exceeds load_samples = {self.load_samples}"
            )
        if self.scenarios is None:
            return self
        ready = self.normal_scenarios
        hours = ready.hours if ready else (24 / self.periods,) * self.periods
        if self.scenarios.hours != hours:
            raise InputError(
                f"scenarios must have the periods of normal operation: {len(hours)}, of "
                f"{', '.join(dict.fromkeys(f'{h:g}' for h in hours))} h"
            )
        if self.load_foresight:
            self._whole_day_chances("load_foresight")
        return self

    @model_validator(mode="after")
    def _has_one_source_of_damage(self) -> Self:
        read = () if self.faults else ("damage", *_DAMAGE_KEYS[self.damage])
        why = "`faults` is given" if self.faults else f"damage = {self.damage!r}"
        for key in _WIND_KEYS:
            if key not in read and getattr(self, key) != type(self).model_fields[key].default:
                raise InputError(f"{key} has no effect where {why}")
        if not self._damage:
            raise InputError("there is no storm")
        return self

    @cached_property
    def day(self) -> ScenarioSet:
        """The load on the storm's day."""
        if self.scenarios is not None:
            return self.scenarios
        seasons = self._scaled
        load = np.array(seasons.levels["load"])
        if self.normal_scenarios is None:
            forecast = load[:, SEASONS.index(self.storm_season)]
        else:
            forecast = (load * seasons.probability).sum(axis=1)
        return draw_loads(
            self.storm_load_factor * forecast,
            count=self.load_samples,
            keep=self.load_scenarios,
            deviation=self.load_deviation,
            hours=seasons.hours,
            seed=self.seed,
        )

    @cached_property
    def _reduced(self) -> ScenarioSet:
        return self.normal_scenarios or seasonal_days(
            load_profile(self.load_profile), periods=self.periods
        )

    @cached_property
    def _cut_lines(self) -> tuple[str, ...]:
        """Those that go with the grid."""
        return self.feeder._substation_lines() if self.grid_lost else ()

    @cached_property
    def _damage(self) -> tuple[Fault, ...]:
        """The storms, as the wind alone leaves the feeder."""
        fragility = self._fragility
        if self.faults:
            return self.faults
        if self.damage == "monte_carlo":
            drawn = sample_damage(fragility, self.storms, seed=self.seed)
        else:
            levels = self.thresholds if self.damage == "thresholds" else self.storms
            drawn = threshold_damage(fragility, levels, seed=self.seed)
        return tuple(Fault._parse(storm) for storm in drawn)

    @cached_property
    def _storm_loads(self) -> dict[Fault, int | None]:
        """Each fault, and the load scenario that it foresees: the product (53)."""
        chance = dict(enumerate(self.day.probability[0])) if self.load_foresight else {None: 1.0}
        return {
            Fault(
                name=storm.name if c is None else f"{storm.name}/{c}",
                lines=tuple(dict.fromkeys([*storm.lines, *self._cut_lines])),
                weight=storm.weight * share,
            ): c
            for c, share in chance.items()
            for storm in self._damage
            if share
        }

    @property
    def _faults(self) -> tuple[Fault, ...]:
        return tuple(self._storm_loads)

    def _choosing_faults(self, faults: list[dict[str, Any]]) -> dict[str, Any]:
        unread = {key: type(self).model_fields[key].default for key in _WIND_KEYS}
        return {k: v for k, v in unread.items() if getattr(self, k) != v} | {"faults": faults}

    def _whole_day_chances(self, purpose: str) -> tuple[float, ...]:
        if len(set(self.day.probability)) > 1:
            raise InputError(f"{purpose} needs scenarios that keep their probability all day")
        return self.day.probability[0]

    def _in_one_scenario(self, lines: Sequence[str], load_levels: Floats) -> Self:
        """With this storm, under this load, as a certainty."""
        unread = (*_FORECAST_KEYS, *_WIND_KEYS, "load_foresight")
        return self.replace(
            **{key: type(self).model_fields[key].default for key in unread},
            faults=[Fault(name="storm", lines=tuple(lines))],
            scenarios=ScenarioSet._of_days(self.day.hours, [1], load=load_levels[:, None]),
        )

    @property
    def _scenario_names(self) -> list[str]:
        storm, normal = (range(len(each.probability[0])) for each in (self.day, self._scaled))
        seasons = [f"normal {c}" for c in normal] if self.normal_scenarios else SEASONS
        return [*(f"storm load {c}" for c in storm), *seasons]

    def _inputs(self, cube: xr.Dataset) -> dict[str, Any]:
        names = np.array(self._scenario_names, object)
        return {"damaged": cube["faulted"].values.copy(), "scenario_name": names}

    def _day_in(self, state: str) -> ScenarioSet:
        return self._days[state]

    @cached_property
    def _days(self) -> dict[str, ScenarioSet]:
        storm, seasons = np.array(self.day.probability), np.array(self._scaled.probability)
        levels = {
            "load": np.hstack([self.day.levels["load"], self._scaled.levels["load"]]).tolist()
        }

        def day(*chances: Any) -> ScenarioSet:
            table = np.hstack(chances).tolist()
            return ScenarioSet(hours=self.day.hours, probability=table, levels=levels)

        days = {NORMAL: day(0 * storm, seasons)}
        for fault, c in self._storm_loads.items():
            chance = storm if c is None else np.eye(storm.shape[1])[[c] * len(storm)]
            days[fault.name] = day(chance, 0 * seasons)
        return days
