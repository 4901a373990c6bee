"""Settings of the year that a study's operating points come from."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, model_validator

from rescore.common import InputError, about
from rescore.model._case import Case
from rescore.records import Record, setting
from rescore.scenarios import (
    LOAD_PROFILES,
    WEATHER_YEARS,
    ProfileFile,
    ScenarioSet,
    load_profile,
    load_scenarios,
    pv_profile,
    reduce_year,
    require_profile,
    side_by_side,
)


def _read_profile(value: Any) -> Any:
    if isinstance(value, Mapping):
        return ProfileFile._parse(value)
    if not isinstance(value, str | Path | ProfileFile):
        raise InputError(f"{value!r} is not a name, a file, or a table with `file`")
    return str(value) if isinstance(value, Path) else value


def _read_scenarios(value: Any) -> Any:
    return load_scenarios(value) if isinstance(value, str | Path) else value


Profile = Annotated[str | ProfileFile, BeforeValidator(_read_profile)]
"""A bundled name, or a file."""
Scenarios = Annotated[ScenarioSet | None, BeforeValidator(_read_scenarios)]
"""A ready set, or its file."""


class LoadYear(Case):
    """An hourly year of load, and the scale of what is taken from it."""

    load_profile: Profile = setting(
        "simbench-semiurban",
        "The hourly year that gives every load its shape: a bundled name, or a file.",
        label="Year of load",
    )
    peak_load_level: float | None = setting(
        None,
        "Scales the load scenarios so that the highest is this share of the nominal load. Left "
        "out: as the year gives it.",
        "pu",
        label="Highest load level",
        gt=0,
        le=10,
    )
    mean_load_level: float | None = setting(
        None,
        "Scales the load scenarios so that their mean is this share of the nominal load. If the "
        "highest level is set too, they are also shifted.",
        "pu",
        label="Mean load level",
        gt=0,
        le=10,
    )

    @model_validator(mode="after")
    def _has_a_year_of_load(self) -> Self:
        require_profile("load profile", self.load_profile, LOAD_PROFILES)
        if (self.mean_load_level or 0) > (self.peak_load_level or math.inf):
            raise InputError(
                f"mean_load_level = {self.mean_load_level} is above "
                f"peak_load_level = {self.peak_load_level}; change both, or set one to none"
            )
        return self

    @cached_property
    def day(self) -> ScenarioSet:
        """The operating points that the study uses."""
        return self._scaled

    @cached_property
    def _scaled(self) -> ScenarioSet:
        if self.peak_load_level is None and self.mean_load_level is None:
            return self._reduced
        with about("peak_load_level and mean_load_level"):
            return self._reduced._rescaled("load", self.peak_load_level, self.mean_load_level)

    def _require_ready(self, key: str, series: Iterable[str], in_place_of: Iterable[str]) -> None:
        """If `key` gives ready scenarios, they have these series, and no setting goes unread."""
        if (given := getattr(self, key)) is None:
            return
        for other in in_place_of:
            value, default = getattr(self, other), type(self).model_fields[other].default
            if value != (type(value)._parse(default) if isinstance(value, Record) else default):
                raise InputError(f"{other} has no effect where `{key}` is given; set only one")
        for name in series:
            if name not in given.levels:
                raise InputError(f"{key} has no levels named {name!r}")
            if min(map(min, given.levels[name])) < 0:
                raise InputError(f"{key} has a negative {name} level")

    def _require_one_scenario(self, in_place_of: Iterable[str]) -> None:
        self._require_ready("scenarios", ("load", "pv", "wind"), in_place_of)
        if (given := dict(self)["scenarios"]) and len(given.probability[0]) > 1:
            raise InputError("scenarios must have one scenario in each period")


def require_whole_periods(periods: int) -> None:
    if 24 % periods:
        raise InputError(f"periods = {periods}: use 1, 2, 3, 4, 6, 8, 12 or 24")


CLUSTERING_KEYS = (
    "load_profile",
    "pv_profile",
    "periods",
    "scenarios_per_period",
    "reduction",
    "whole_days",
    "keep_extremes",
    "seed",
)


class ClusteredYear(LoadYear):
    """A year of load and sun, clustered into one day of scenarios.

    It is the default `horizon` of a `rescore.Study`, whose cases then have these settings.
    """

    _YEAR_KEYS: ClassVar[frozenset[str]] = frozenset([*CLUSTERING_KEYS, "scenarios"])

    pv_profile: Profile = setting(
        "miami",
        "The hourly year that gives PV its output: a bundled name, or a file of weather or of PV "
        "output.",
        label="Year of weather",
    )
    sun_scale: float = setting(
        1.0,
        "Multiplies the output of PV in every scenario, for a stronger or weaker sun.",
        label="Sun multiplier",
        gt=0,
        le=10,
    )
    periods: int = setting(
        12,
        "The day is cut into this many equal periods. It must divide 24.",
        label="Periods in the day",
        ge=1,
        le=24,
    )
    scenarios_per_period: int = setting(
        2,
        "In each period, the year's days are grouped into this many scenarios of load and sun.",
        label="Scenarios per period",
        ge=1,
        le=366,
    )
    reduction: Literal["kmeans", "kmedoids"] = setting(
        "kmeans",
        "How days are grouped into scenarios: `kmeans` takes each group's mean, and `kmedoids` "
        "one of its real days.",
        label="Clustering method",
    )
    whole_days: bool = setting(
        False,
        "Make each scenario the same group of days from midnight to midnight, instead of grouping "
        "each period alone.",
        label="Cluster whole days",
    )
    keep_extremes: bool = setting(
        False,
        "Give the days with the year's highest and lowest load and sun scenarios of their own.",
        label="Keep the extreme days",
    )
    seed: int = setting(
        0,
        "The same seed groups the year's days into the same scenarios.",
        label="Random seed",
        ge=0,
        lt=2**32,
    )
    scenarios: Scenarios = setting(
        None,
        "Your own scenarios with `load` and `pv` levels, or their file, in place of the years of "
        "load and weather.",
        label="Ready scenarios",
    )

    @model_validator(mode="after")
    def _has_one_source_of_scenarios(self) -> Self:
        require_whole_periods(self.periods)
        require_profile("weather year", self.pv_profile, WEATHER_YEARS)
        self._require_ready("scenarios", ("load", "pv"), CLUSTERING_KEYS)
        return self

    @cached_property
    def day(self) -> ScenarioSet:
        """The operating points that the study uses."""
        return self._scaled if self.sun_scale == 1 else self._scaled._times("pv", self.sun_scale)

    @cached_property
    def _reduced(self) -> ScenarioSet:
        return self.scenarios or reduce_year(
            side_by_side([load_profile(self.load_profile), pv_profile(self.pv_profile)]),
            periods=self.periods,
            scenarios_per_period=self.scenarios_per_period,
            method=self.reduction,
            whole_days=self.whole_days,
            keep_extremes=self.keep_extremes,
            seed=self.seed,
        )
