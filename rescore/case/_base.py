"""What every study is given: a feeder, a day of scenarios, faults and operating limits."""

import json
import math
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from rescore._errors import InputError, about, require_known, require_unique
from rescore._records import Record, Table, setting
from rescore.network import Feeder, load_feeder
from rescore.network._topology import reached_buses
from rescore.scenarios import ScenarioSet, load_profile, load_scenarios, pv_profile, reduce_year
from rescore.scenarios._profiles import LOAD_PROFILES, WEATHER_YEARS, require_profile, side_by_side

FORMAT_VERSION = 1
NORMAL = "normal"
"""The label of normal operation among the faults."""

Capability = Literal["cone", "circle", "octagon"]
"""A generator's kvar is held by its kW, by its rating, or only by an octagon round its rating."""

_ORIGINS = ("published", "inferred", "calibrated", "assumed")
_MOST_LISTED = 15
_REDUCTION_KEYS = (
    "load_profile",
    "pv_profile",
    "periods",
    "scenarios_per_period",
    "reduction",
    "whole_days",
    "keep_extremes",
    "seed",
)


class Fault(Record):
    """Lines lost together, from midnight to the end of the day."""

    name: str = Field(min_length=1, description="Its label in results.")
    lines: tuple[str, ...] = Field(description="The lines out of service.")
    masters: tuple[str, ...] | None = setting(
        None, "Buses whose generators each hold an island. Left out, the model chooses."
    )
    weight: float = setting(1.0, "Probability relative to the other faults.", gt=0)


class Generator(Record):
    """An existing dispatchable generator."""

    bus: str = Field(description="Where it is connected.")
    kva: float = setting(..., "Apparent power rating.", "kVA", gt=0)
    power_factor: float = setting(0.8, "Lowest power factor, leading or lagging.", ge=0.1, le=1)


class Case(Record):
    """A study's inputs, immutable and validated. `replace` makes a changed copy."""

    study: str = Field(description="The study that solves this case.")
    name: str = setting("case", "Shown in results. A case file's own name by default.")
    title: str = setting("", "One line on what the case is for.")
    feeder: Feeder = Field(description="A bundled feeder's name, or a folder of tables.")
    load_scale: float = setting(1.0, "Multiplies every nominal load, kW and kvar.", gt=0, le=100)

    load_profile: str = setting("simbench-semiurban", "A bundled year of load, or a CSV file.")
    pv_profile: str = setting("miami", "A bundled weather year, or a CSV file.")
    periods: int = setting(12, "Periods in the day. Must divide 24.", ge=1, le=24)
    scenarios_per_period: int = setting(2, "Clusters in each period.", ge=1, le=366)
    reduction: Literal["kmeans", "kmedoids"] = setting("kmeans", "The clustering method.")
    whole_days: bool = setting(False, "Cluster whole days instead of each period alone.")
    keep_extremes: bool = setting(False, "Add the year's highest and lowest load and sun.")
    seed: int = setting(0, "Seeds the clustering.", ge=0, lt=2**32)
    scenarios: ScenarioSet | None = setting(
        None, "Ready scenarios with `load` and `pv` levels, or their file, in place of a year."
    )
    peak_load_level: float | None = setting(
        None, "Scales the scenarios so that the highest load level is this.", "pu", gt=0, le=10
    )
    mean_load_level: float | None = setting(
        None,
        "Scales them so that the mean load level is this. With both, they are also shifted.",
        "pu",
        gt=0,
        le=10,
    )

    faults: tuple[Fault, ...] = setting((), "The faults to ride through.")
    generators: tuple[Generator, ...] = setting((), "Dispatchable generators, one to a bus.")
    min_voltage_pu: float = setting(0.95, "Lowest voltage at a live bus.", "pu", ge=0.5, le=1.5)
    max_voltage_pu: float = setting(1.05, "Highest voltage at a live bus.", "pu", ge=0.5, le=1.5)
    substation_pu: float = setting(1.0, "Voltage held at each substation.", "pu", gt=0)
    master_pu: float = setting(1.0, "Voltage held by an island's master.", "pu", gt=0)
    substation_kva: float | None = setting(
        None,
        "Rating of each substation, for import and export. Left out: 1.25 × the scaled load.",
        "kVA",
        gt=0,
    )
    polygon_sides: int = setting(
        16, "Sides of the polygon inside a line's or substation's rating circle.", ge=4, le=256
    )
    generator_chords: int = setting(
        16, "Chords inside a generator's rating arc, over its power-factor range.", ge=1, le=64
    )

    gap: float = setting(1e-3, "Relative gap at which a plan counts as optimal.", ge=0, le=1)
    time_limit_s: float = setting(300.0, "When a solve stops with its best plan.", "s", gt=0)
    provenance: Table[str] = setting(
        {}, "By key: `published`, `inferred`, `calibrated` or `assumed`, then a colon and why."
    )

    @field_validator("feeder", "scenarios", mode="before")
    @classmethod
    def _read_file(cls, value: Any, info: Any) -> Any:
        if not isinstance(value, str | Path):
            return value
        return load_feeder(value) if info.field_name == "feeder" else load_scenarios(value)

    @field_validator("load_profile", "pv_profile", mode="before")
    @classmethod
    def _path_as_text(cls, value: Any) -> Any:
        return str(value) if isinstance(value, Path) else value

    @model_validator(mode="after")
    def _fits_the_feeder(self) -> Self:
        if self.min_voltage_pu >= self.max_voltage_pu:
            raise InputError(
                f"min_voltage_pu = {self.min_voltage_pu} must be below "
                f"max_voltage_pu = {self.max_voltage_pu}"
            )
        for key in ("substation_pu", "master_pu"):
            if not self.min_voltage_pu <= getattr(self, key) <= self.max_voltage_pu:
                raise InputError(
                    f"{key} = {getattr(self, key)} lies outside min_voltage_pu to max_voltage_pu, "
                    f"{self.min_voltage_pu} to {self.max_voltage_pu}"
                )
        generator_buses = [generator.bus for generator in self.generators]
        self._require_sites("generators", generator_buses)
        require_unique("fault", (fault.name for fault in self.faults))
        for fault in self.faults:
            if fault.name == NORMAL:
                raise InputError(f"faults: {NORMAL!r} is the label of normal operation")
            with about(f"fault {fault.name}"):
                self._faulted(fault)
                require_known("generator bus", fault.masters or (), generator_buses)
        return self

    @model_validator(mode="after")
    def _has_one_source_of_scenarios(self) -> Self:
        if 24 % self.periods:
            raise InputError(f"periods = {self.periods}: use 1, 2, 3, 4, 6, 8, 12 or 24")
        if (self.mean_load_level or 0) > (self.peak_load_level or math.inf):
            raise InputError(
                f"mean_load_level = {self.mean_load_level} is above "
                f"peak_load_level = {self.peak_load_level}; change both, or set one to none"
            )
        if self.scenarios is None:
            require_profile("load profile", self.load_profile, LOAD_PROFILES)
            require_profile("weather year", self.pv_profile, WEATHER_YEARS)
            return self
        for key in _REDUCTION_KEYS:
            if getattr(self, key) != type(self).model_fields[key].default:
                raise InputError(f"{key} has no effect where `scenarios` is given; set only one")
        for name in ("load", "pv"):
            if name not in self.scenarios.levels:
                raise InputError(f"scenarios has no levels named {name!r}")
            if min(map(min, self.scenarios.levels[name])) < 0:
                raise InputError(f"scenarios has a negative {name} level")
        return self

    @model_validator(mode="after")
    def _provenance_is_marked(self) -> Self:
        require_known("key in provenance", self.provenance, type(self).model_fields)
        require_known("origin", (note.split(":")[0] for note in self.provenance.values()), _ORIGINS)
        return self

    def replace(self, **changes: Any) -> Self:
        """A validated copy with these settings changed. They lose their provenance."""
        require_known("key", changes, type(self).model_fields)
        current = {key: getattr(self, key) for key in type(self).model_fields}
        kept = {key: note for key, note in self.provenance.items() if key not in changes}
        changed = self._parse(current | {"provenance": kept} | changes)
        if "_reduced" in vars(self) and not changes.keys() & {*_REDUCTION_KEYS, "scenarios"}:
            vars(changed)["_reduced"] = self._reduced
        return changed

    @cached_property
    def day(self) -> ScenarioSet:
        """The operating points that the study uses."""
        if self.peak_load_level is None and self.mean_load_level is None:
            return self._reduced
        with about("peak_load_level and mean_load_level"):
            return self._reduced._rescaled("load", self.peak_load_level, self.mean_load_level)

    def inputs(self) -> pd.DataFrame:
        """The inputs whose provenance is recorded, with value, origin and reason."""
        rows = {}
        for key, note in self.provenance.items():
            origin, _, reason = note.partition(":")
            rows[key] = (_brief(getattr(self, key)), origin, reason.strip())
        return pd.DataFrame.from_dict(rows, orient="index", columns=["value", "origin", "reason"])

    @cached_property
    def _reduced(self) -> ScenarioSet:
        if self.scenarios is not None:
            return self.scenarios
        return reduce_year(
            side_by_side([load_profile(self.load_profile), pv_profile(self.pv_profile)]),
            periods=self.periods,
            scenarios_per_period=self.scenarios_per_period,
            method=self.reduction,
            whole_days=self.whole_days,
            keep_extremes=self.keep_extremes,
            seed=self.seed,
        )

    @property
    def _states(self) -> list[str]:
        """The labels of the cube's `fault` dimension."""
        return [NORMAL, *(fault.name for fault in self.faults)]

    @property
    def _capability(self) -> Capability:
        return "cone"

    @property
    def _exports(self) -> bool:
        return True

    @property
    def _substation_rating_kva(self) -> float:
        nominal_kva = math.hypot(self.feeder.load_kw, self.feeder.load_kvar)
        return self.substation_kva or 1.25 * self.load_scale * nominal_kva

    def _faulted(self, fault: Fault) -> set[str]:
        return {self.feeder.line(name).name for name in fault.lines}

    def _unaffected(self, fault: Fault) -> set[str]:
        """The buses that keep their supply with no switching."""
        feeder = self.feeder
        return reached_buses(feeder._bus, feeder._closed_lines(fault.lines), feeder.substations)

    def _fault_probability(self, fault: Fault) -> float:
        return fault.weight / sum(other.weight for other in self.faults)

    def _require_sites(self, key: str, buses: list[str] | tuple[str, ...]) -> None:
        """Each is a bus of the feeder, other than a substation, and is listed once."""
        with about(key):
            require_unique("bus", buses)
            for bus in buses:
                if self.feeder.bus(bus).is_substation:
                    raise InputError(f"bus {bus} is a substation")

    def _differences(self, other: "Case") -> list[str]:
        """The keys that differ, but for those that only describe. The profiles count by content."""
        ours, theirs = (c.model_dump(exclude={"title", "provenance"}) for c in (self, other))
        changed = [key for key in ours | theirs if ours.get(key) != theirs.get(key)]
        one, two = self.day.to_frame(), other.day.to_frame()
        # Clustering may differ between machines in the last digits.
        same_day = one.shape == two.shape and np.allclose(one, two, rtol=0, atol=1e-9)
        return changed or ([] if same_day else ["day"])

    def _to_json(self) -> str:
        """The whole case, with its reduced year, so that it needs no other file."""
        stored = {"format_version": FORMAT_VERSION} | self.model_dump(mode="json")
        return json.dumps(stored | {"reduced_year": self._reduced.model_dump(mode="json")})

    @classmethod
    def _from_stored(cls, stored: Mapping[str, Any], where: str) -> Self:
        data = dict(stored)
        reduced = ScenarioSet._parse(data.pop("reduced_year", {}), where)
        case = cls._parse(data, where)
        vars(case)["_reduced"] = reduced
        return case

    def __repr_args__(self) -> Any:
        return [("name", self.name), ("feeder", self.feeder.name), ("faults", len(self.faults))]


def _brief(value: Any) -> str:
    if isinstance(value, tuple | Mapping):
        if len(value) > _MOST_LISTED:
            return f"{len(value)} in all"
        return ", ".join(map(_brief, value)) or "none"
    return str(getattr(value, "name", getattr(value, "bus", value)))
