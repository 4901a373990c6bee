"""What every study is given: a feeder, a day of scenarios, faults and operating limits."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, field_validator, model_validator
from pydantic.fields import FieldInfo

from rescore.common import InputError, about, require_known, require_unique
from rescore.model._inheritance import NOTES, inherited
from rescore.model._records import Fault, Generator, Margins
from rescore.network import Feeder, for_phases, in_phases, load_feeder, power_flow, reached_buses
from rescore.records import Record, Table, setting
from rescore.scenarios import ScenarioSet

FORMAT_VERSION = 1
NORMAL = "normal"
"""The label of normal operation among the faults."""

_Part = TypeVar("_Part")

_ORIGINS = ("published", "inferred", "calibrated", "assumed")
_MOST_LISTED = 15
_MOST_FAULTS, _MOST_FAULT_POINTS = 1_000, 50_000


class Case(Record):
    """A study's inputs: a feeder, a day of scenarios, faults, limits and what may be bought.

    `rescore.load_case` reads one, and a study's `make_case` makes one. It is validated and
    immutable, so `replace` makes a changed copy. Its settings are its attributes. Those here are of
    every study, and each study's cases have more.

    Example:
        >>> import rescore
        >>> case = rescore.load_case("recovery/six-node")
        >>> case.feeder.name, case.min_voltage_pu
        ('six-node', 0.95)
    """

    _YEAR_KEYS: ClassVar[frozenset[str]] = frozenset()
    """The settings that `_reduced` follows from."""
    _PARTS: ClassVar[tuple[type[Any], ...]] = ()
    """The study's own parts, and last the study. Their settings are this case's."""
    _FIXED: ClassVar[Mapping[str, Any]] = {}
    """The parts' settings that the study fixes, and does not show."""
    _PHASED: ClassVar[Mapping[type[Any], type[Any]]] = {}
    """By part of the study: what takes its place in three phases."""

    study: str = Field(description="The study that solves this case.", title="Study")
    name: str = setting(
        "case", "The case's name, as results show it. Left out: the name of its file.", label="Name"
    )
    title: str = setting("", "One line on what the case is for.", label="Title")
    feeder: Feeder = Field(
        description="A bundled feeder's name, or a feeder's file or folder.", title="Feeder"
    )
    load_scale: float = setting(
        1.0,
        "Multiplies every bus's nominal load, in kW and in kvar.",
        label="Load multiplier",
        gt=0,
        le=100,
    )

    faults: tuple[Fault, ...] = setting(
        (),
        "The faults that the plan must ride through. Each is a set of lines that are lost "
        "together.",
        label="Faults",
    )
    generators: tuple[Generator, ...] = setting(
        (),
        "The dispatchable generators that are there already, at most one to a bus.",
        label="Existing generators",
    )
    min_voltage_pu: float = setting(
        0.95,
        "Lowest voltage that a live bus may have.",
        "pu",
        label="Lowest voltage",
        ge=0.5,
        le=1.5,
    )
    max_voltage_pu: float = setting(
        1.05,
        "Highest voltage that a live bus may have.",
        "pu",
        label="Highest voltage",
        ge=0.5,
        le=1.5,
    )
    substation_pu: float = setting(
        1.0,
        "Voltage held at each substation, whatever the feeder's file states.",
        "pu",
        label="Substation voltage",
        gt=0,
    )
    master_pu: float = setting(
        1.0,
        "Voltage held by an island's master, the generator that leads it.",
        "pu",
        label="Island voltage",
        gt=0,
    )
    substation_kva: float | None = setting(
        None,
        "Rating of each substation, for import and export. Left out: 1.25 × the scaled load.",
        "kVA",
        label="Substation rating",
        gt=0,
    )
    polygon_sides: int = setting(
        16,
        "The model replaces a line's or substation's kVA circle by a polygon inside it, with this "
        "many sides. More are more exact, and slower.",
        label="Sides of a rating polygon",
        ge=4,
        le=256,
    )
    generator_chords: int = setting(
        16,
        "The model replaces a generator's kVA arc by this many straight pieces. More are more "
        "exact, and slower.",
        label="Chords of a generator's rating",
        ge=1,
        le=64,
    )

    phases: bool = setting(
        False,
        "Plan and check each of the feeder's three phases, and not its balanced equivalent.",
        label="Three phases",
    )
    move_taps: bool = setting(
        False,
        "In three phases, let the plan move the regulators' taps, which otherwise stay put.",
        label="Move regulator taps",
    )
    ac_safe: bool = setting(
        False,
        "Solve again, with wider margins from the limits, until the plan keeps every limit under "
        "AC power flow.",
        label="Make the plan AC-safe",
    )
    margins: Margins = setting(
        {},
        "How far the model stays from each limit, to allow for the errors of its linear power "
        "flow. Left out: no margins.",
        label="Safety margins",
    )

    gap: float = setting(
        1e-3,
        "A solve ends once no plan can beat its own by more than this share; 0.01 is 1 %.",
        label="Gap that counts as optimal",
        ge=0,
        le=1,
    )
    time_limit_s: float = setting(
        300.0,
        "After this long, a solve stops and keeps its best plan.",
        "s",
        label="Time limit",
        gt=0,
    )
    provenance: Table[str] = setting(
        {},
        "By key: where its value is from, as `published`, `inferred`, `calibrated` or `assumed`, "
        "then a colon and why.",
        label="Origins of the inputs",
    )
    fitted_with: Table[tuple[str, ...]] = setting(
        {},
        "By key: the settings that its value was chosen with. A copy that changes one of them, "
        "and not the key, has the key's default.",
        label="Inputs fitted together",
    )

    @field_validator("feeder", mode="before")
    @classmethod
    def _read_feeder(cls, value: Any) -> Any:
        if isinstance(value, Mapping) and "file" in value:
            options = dict(value)
            return load_feeder(str(options.pop("file")), **options)
        if isinstance(value, Mapping) and "f_hz" in value:  # A pandapower network.
            return load_feeder(value)
        return load_feeder(value) if isinstance(value, str | Path) else value

    @model_validator(mode="before")
    @classmethod
    def _read_phases(cls, data: Any) -> Any:
        """Secondaries are folded, but for those that the case names."""
        if not (isinstance(data, Mapping) and data.get("phases") is True and "feeder" in data):
            return data
        given = data["feeder"]
        with about("feeder"):
            feeder = cls._read_feeder(in_phases(given) if isinstance(given, str) else given)
            feeder = feeder if isinstance(feeder, Feeder) else Feeder._parse(feeder)
            kept = _names([value for key, value in data.items() if key != "feeder"])
            return {**data, "feeder": for_phases(feeder, set(kept))}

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
        with about("margins"):
            margins = self.margins
            require_known(
                "bus", [*margins.low_voltage_by_bus, *margins.high_voltage_by_bus], self.feeder._bus
            )
            require_known(
                "line", margins.ampacity_by_line, (line.name for line in self.feeder.lines)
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
    def _provenance_is_marked(self) -> Self:
        require_known("key in provenance", self.provenance, type(self).model_fields)
        named = [*self.fitted_with, *chain(*self.fitted_with.values())]
        require_known("key in fitted_with", named, type(self).model_fields)
        require_known("origin", (note.split(":")[0] for note in self.provenance.values()), _ORIGINS)
        return self

    @classmethod
    def _require_keys(cls, keys: Iterable[object]) -> None:
        for key in keys:
            if key not in cls.model_fields and (studies := cls._studies_with(key)):
                raise InputError(
                    f"unknown key {key!r}: it is a setting of {' and '.join(studies)}, "
                    f"and not of {cls.model_fields['study'].default}"
                )
            super()._require_keys([key])

    @classmethod
    def _studies_with(cls, key: object) -> list[str]:
        return list(cls._PARTS[-1]._studies_with(key)) if cls._PARTS else []

    def replace(self, **changes: Any) -> Self:
        """Make a validated copy with some settings changed. They lose their provenance.

        Args:
            **changes: The new values, by the keys of a case file. A setting of an added resource
                has that resource's name before it, as in `**{"hydro.most_kw": 200}`.

        Returns:
            The new case. This one stays as it is.

        Raises:
            InputError: If a key is unknown, or a value is wrong or does not fit the other settings.

        Example:
            >>> import rescore
            >>> case = rescore.load_case("recovery/six-node")
            >>> heavy = case.replace(load_scale=1.2, faults=[{"name": "head", "lines": ["1-2"]}])
            >>> heavy.load_scale, case.load_scale
            (1.2, 1.0)
        """
        self._require_settings(changes)
        current = {key: getattr(self, key) for key in self.model_fields_set}
        for key in [key for key in changes if "." in key]:
            name, setting_name = key.split(".")
            changed = {setting_name: changes.pop(key)}
            changes["resources"] = [
                each._parse(dict(each) | changed, name) if each.name == name else each
                for each in changes.get("resources", self._added)
            ]
        kept = inherited(current, changes)
        new = self._parse(kept | changes)
        if "_reduced" in vars(self) and not {*changes, *current.keys() - kept} & self._YEAR_KEYS:
            return self._with_year(new)
        return new

    @property
    def _fields(self) -> dict[str, FieldInfo]:
        """Every setting's declaration, by the key that `replace` takes."""
        return type(self).model_fields | {
            f"{each.name}.{key}": declared
            for each in self._added
            for key, declared in each._settings().items()
        }

    def _require_settings(self, keys: Iterable[str]) -> None:
        for key in keys:
            if "." in str(key):
                require_known("key", [key], self._fields)
            else:
                self._require_keys([key])

    def _owner(self, key: str) -> tuple[Record, str]:
        """The case or the added resource that holds a setting, and the setting's name there."""
        name, _, own = key.rpartition(".")
        return next((each for each in self._added if each.name == name), self), own

    def _value(self, key: str) -> Any:
        return getattr(*self._owner(key))

    @property
    def _added(self) -> tuple[Any, ...]:
        """The resources beyond the study's own."""
        return tuple(getattr(self, "resources", ()))

    @cached_property
    def _parts(self) -> list[Any]:
        phased = self._PHASED if self._plans_phases else {}
        own = [phased.get(kind, kind)._of(self) for kind in self._PARTS]
        return [*own, *(each._bound(self) for each in self._added)]

    @property
    def _checks_phases(self) -> bool:
        """A feeder with no circuit is balanced, and so is some best plan for it."""
        return self.phases and self.feeder.circuit is not None

    @property
    def _plans_phases(self) -> bool:
        return self._checks_phases and bool(self._PHASED)

    def _all(self, kind: type[_Part]) -> list[_Part]:
        return [part for part in self._parts if isinstance(part, kind)]

    def _one(self, kind: type[_Part]) -> _Part:
        """The first, which is the study's own if it has one."""
        known = vars(self).setdefault("_part_by_kind", {})
        return cast(_Part, known.get(kind) or known.setdefault(kind, self._all(kind)[0]))

    def _has(self, kind: type[Any]) -> bool:
        """As one of the study's own parts."""
        return any(issubclass(own, kind) for own in self._PARTS)

    def __copy__(self) -> Self:
        """Without what is cached, since each part knows its case."""
        return _rebuilt(type(self), *self._essence)  # type: ignore[return-value]

    def __deepcopy__(self, _: Any = None) -> Self:
        return self.__copy__()

    def __reduce__(self) -> tuple[Any, ...]:
        """A study makes its case class, so pickle can find that only by way of the study."""
        return _rebuilt, (self._PARTS[-1] if self._PARTS else type(self), *self._essence)

    @property
    def _essence(self) -> tuple[dict[str, Any], set[str], ScenarioSet | None]:
        settings = {key: getattr(self, key) for key in type(self).model_fields}
        return settings, set(self.model_fields_set), vars(self).get("_reduced")

    def _with_year(self, other: Self) -> Self:
        """`other`, spared reducing the same year again."""
        vars(other)["_reduced"] = self._reduced
        return other

    @cached_property
    def day(self) -> ScenarioSet:
        """The operating points that the study uses."""
        return self._reduced

    def inputs(self) -> pd.DataFrame:
        """List where the case's inputs are from.

        Returns:
            A table by setting, of those whose provenance is recorded, with the `value`, its
            `origin` (published, inferred, calibrated or assumed) and the `reason`.

        Example:
            >>> import rescore
            >>> case = rescore.load_case("recovery/six-node")
            >>> case.inputs().loc["faults", "origin"]
            'published'
        """
        rows = {}
        for key, note in self.provenance.items():
            origin, _, reason = note.partition(":")
            rows[key] = (brief(getattr(self, key)), origin, reason.strip())
        return pd.DataFrame.from_dict(rows, orient="index", columns=["value", "origin", "reason"])

    @cached_property
    def _reduced(self) -> ScenarioSet:
        """What the study keeps of its year. A result stores it, and so needs no profile's file."""
        raise NotImplementedError

    @property
    def _faults(self) -> tuple[Fault, ...]:
        """Those given, unless the study makes its own."""
        return self.faults

    @property
    def _states(self) -> list[str]:
        """The labels of the cube's `fault` dimension."""
        normal = [NORMAL] * self._PARTS[-1].normal_operation
        return [*normal, *(fault.name for fault in self._faults)]

    @cached_property
    def _as_operated(self) -> Self:
        """With its feeder as the model and the check see it."""
        operated = self
        for k in range(len(self._parts)):
            if changes := operated._parts[k]._operating():
                operated = self._with_year(operated.replace(**changes))
        vars(operated)["_as_operated"] = operated
        return operated

    @property
    def _damage(self) -> tuple[Fault, ...]:
        """The faults as a user would write them."""
        return self.faults

    def _choosing_faults(self, faults: list[dict[str, Any]]) -> dict[str, Any]:
        """The changes that put these in place of `_damage`."""
        return {"faults": faults}

    def _day_in(self, state: str) -> ScenarioSet:
        """A state's operating points. All states have the same periods and levels."""
        return self.day

    def _fault(self, state: str) -> Fault | None:
        return next((fault for fault in self._faults if fault.name == state), None)

    def _inputs(self, cube: xr.Dataset) -> dict[str, Any]:
        """The variables of the cube that only this kind of case has."""
        return {}

    def _planned_voltages_pu(self, bus: str) -> tuple[float, float]:
        """The limits less their margins, but wide enough for the voltages that are held."""
        held, lowest = (self.substation_pu, self.master_pu), self.min_voltage_pu
        raised = lowest + self.margins.low_voltage_pu
        if self.margins.spare_normal:
            raised = max(lowest, min(raised, self._unaided_pu[bus]))
        raised += self.margins.low_voltage_by_bus.get(bus, 0)
        below = self.margins.high_voltage_pu + self.margins.high_voltage_by_bus.get(bus, 0)
        if self._checks_phases and bus not in self._held_buses:
            return raised, self.max_voltage_pu - below
        return min(raised, *held), max(self.max_voltage_pu - below, *held)

    @cached_property
    def _held_buses(self) -> set[str]:
        return {*self.feeder.substations, *(unit.bus for unit in self.generators)}

    @cached_property
    def _unaided_pu(self) -> dict[str, float]:
        """By bus: the AC voltage at the peak, as the feeder is built. 0 if there is none."""
        peak = max(max(map(max, self._day_in(state).levels["load"])) for state in self._states)
        bare = self.feeder.model_copy(update={"plants": ()})
        try:
            flow = power_flow(bare, load_level=self.load_scale * peak, source_pu=self.substation_pu)
        except InputError:
            return dict.fromkeys(bare._bus, 0.0)
        return dict(flow.buses["voltage_pu"].items())

    @property
    def _substation_rating_kva(self) -> float:
        nominal_kva = math.hypot(self.feeder.load_kw, self.feeder.load_kvar)
        return self.substation_kva or 1.25 * self.load_scale * nominal_kva

    def _faulted(self, fault: Fault) -> set[str]:
        return {self.feeder.line(name).name for name in fault.lines}

    def _unaffected(self, fault: Fault) -> set[str]:
        """The buses that keep their supply with no switching."""
        feeder, dark = self.feeder, {bus for part in self._parts for bus in part._darkened(fault)}
        closed = [line for line in feeder._closed_lines(fault.lines) if dark.isdisjoint(line.ends)]
        return reached_buses(feeder._bus, closed, feeder.substations)

    def _fault_probability(self, fault: Fault) -> float:
        return fault.weight / sum(other.weight for other in self._faults)

    def _fault_count(self, fault: Fault) -> float:
        """How many times a fault counts in a sum over all: once, if the weights are equal."""
        return len(self._faults) * self._fault_probability(fault)

    def _line_names(self, names: Iterable[str]) -> list[str]:
        return [self.feeder.line(name).name for name in names]

    def _require_sites(self, key: str, buses: list[str] | tuple[str, ...]) -> None:
        """Each is a bus of the feeder, other than a substation, and is listed once."""
        with about(key):
            require_unique("bus", buses)
            for bus in buses:
                if self.feeder.bus(bus).is_substation:
                    raise InputError(f"bus {bus} is a substation")

    def _require_solvable_size(self) -> None:
        """Asked before a solve and not on reading, so that whatever was stored still opens."""
        if (count := len(self._damage)) > _MOST_FAULTS:
            raise InputError(
                f"the case has {count:,} faults, more than the limit of {_MOST_FAULTS:,}; plan "
                "for fewer, and try the plan on the rest with `rescore stress`"
            )
        count = len(self._faults)
        points = len(self._day_in(self._states[-1]).points)
        if max(1, count) * points > _MOST_FAULT_POINTS:
            raise InputError(
                f"{count:,} faults × {points:,} operating points pass the limit of "
                f"{_MOST_FAULT_POINTS:,}; take fewer faults, periods or scenarios"
            )

    @property
    def _stated_by_feeder(self) -> set[str]:
        """The settings for which the feeder states something else than their default."""
        held = [] if math.isclose(self.feeder.source_pu, 1, abs_tol=5e-4) else ["substation_pu"]
        return {*held, *(key for part in self._parts for key in part._stated_by_feeder())}

    @property
    def _left_out(self) -> set[str]:
        """Those of them that the case does not give. They stay left out wherever it is stored."""
        return self._stated_by_feeder - self.model_fields_set

    @property
    def _unstored(self) -> set[str]:
        empty = (
            key
            for key in ("resources", "fitted_with", "phases", "move_taps")
            if not getattr(self, key, ())
        )
        return self._left_out | set(empty)

    def _settings(self, exclude: set[str], **options: Any) -> dict[str, Any]:
        """As plain data, to tell cases apart. Lengths of lines count where they set a price."""
        plain = self.model_dump(mode="json", exclude=exclude, **options)
        for line in () if "tie_km" in self._left_out else plain["feeder"]["lines"]:
            line.pop("length_km", None)
        return plain

    def _differences(self, other: "Case") -> list[str]:
        """The keys that differ, but for those that only describe. The profiles count by content."""
        ours, theirs = (each._settings(exclude={"title", *NOTES}) for each in (self, other))
        changed = [key for key in ours | theirs if ours.get(key) != theirs.get(key)]
        one, two = self.day.to_frame(), other.day.to_frame()
        # Clustering may differ between machines in the last digits.
        same_day = one.shape == two.shape and np.allclose(one, two, rtol=0, atol=1e-9)
        return changed or ([] if same_day else ["day"])

    def _to_json(self) -> str:
        """The whole case, with its reduced year, so that it needs no other file."""
        stored = {"format_version": FORMAT_VERSION}
        stored |= self.model_dump(mode="json", exclude=self._unstored)
        return json.dumps(stored | {"reduced_year": self._reduced.model_dump(mode="json")})

    @classmethod
    def _from_stored(cls, stored: Mapping[str, Any], where: str) -> Self:
        data = dict(stored)
        reduced = ScenarioSet._parse(data.pop("reduced_year", {}), where)
        case = cls._parse(data, where)
        vars(case)["_reduced"] = reduced
        return case

    def __repr_args__(self) -> Any:
        return [("name", self.name), ("feeder", self.feeder.name), ("faults", len(self._faults))]


def _rebuilt(
    owner: Any, settings: dict[str, Any], given: set[str], reduced: ScenarioSet | None
) -> Case:
    kind: type[Case] = owner if issubclass(owner, Case) else owner._case_type()
    case = kind.model_construct(given, **settings)
    vars(case).update({} if reduced is None else {"_reduced": reduced})
    return case


def _names(value: Any) -> Iterator[str]:
    """All that could be a bus's or a line's, anywhere within a setting."""
    if isinstance(value, str | int):
        yield str(value)
    elif isinstance(value, Mapping | Record):
        yield from _names(list(dict(value).items()))
    elif isinstance(value, list | tuple):
        for each in value:
            yield from _names(each)


def substation_warning(feeder: Feeder) -> str:
    """For a case that leaves `substation_pu` out."""
    return (
        f"the feeder's file holds its substation at {feeder.source_pu:g} pu, but the case leaves "
        f"substation_pu out and so has 1 pu; set substation_pu = {feeder.source_pu:g} to follow "
        "the file"
    )


def brief(value: Any) -> str:
    if isinstance(value, tuple | Mapping):
        if len(value) > _MOST_LISTED:
            return f"{len(value)} in all"
        return ", ".join(map(brief, value)) or "none"
    return str(getattr(value, "name", getattr(value, "bus", value)))
