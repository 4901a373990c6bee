"""A study is a list of parts on the one model, with an objective."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, ClassVar, Literal, cast

import xarray as xr
from pydantic import create_model, model_validator
from pydantic.fields import FieldInfo

from rescore.common import InputError, about, require_known
from rescore.methods import (
    EXTENSIVE,
    GENERAL,
    NO_SINGLE_LIMIT,
    Declined,
    Method,
    Search,
    Stopped,
    explain_infeasible,
)
from rescore.model import (
    AddedResources,
    Case,
    ClusteredYear,
    Fact,
    Loads,
    Lossless,
    Objective,
    Part,
    PiecewiseLosses,
    Switching,
    ThreePhase,
    mean_shed_kwh,
    metrics_of,
    register,
    require_free_names,
    served_kwh,
    switch_operations,
    unaided_kwh,
)
from rescore.records import setting
from rescore.resources import Capacitors, Generators, Substations
from rescore.solvers import Unbounded
from rescore.studies.new._choices import first_faults, first_generators, first_switches
from rescore.studies.new._limits import Choice, limits
from rescore.studies.new._survey import Survey

STUDIES: dict[str, type["Study"]] = {}
"""Every study whose code has been imported, by its name."""

FAR_MORE = 1e3
"""A weight under which the other goal only breaks ties."""


@dataclass(frozen=True)
class Curve:
    """A trade-off: `bound` is the setting that bounds `metric`, while shedding is minimized."""

    bound: str
    metric: str
    label: str
    unit: str
    shedding_first: dict[str, Any]
    """Makes the least shedding the objective. What is left of the other goal breaks ties."""
    other_end: dict[str, Any]
    """Gives the best of the other goal."""
    is_floor: bool = False
    apparent: bool = False
    """Shedding is counted in kVAh."""


class Study(Objective):
    """A question, as resources, a formulation and an objective. To subclass it is to register it.

    Its name is the class's in lower case, with `_` between words, and its question is the
    docstring. A case of it has the settings of all its parts, and the study's own fields, which
    `setting` declares. Substations, capacitors, loads and the case's `generators` are parts of
    every study.

    A subclass defines `objective`, and sets those class attributes that differ from the default.
    `make_case` then gives a case to solve.

    Attributes:
        resources: The classes of its resources, from `rescore.resources` or your own. Also
            `Budget`, `Risk` and `PartialShedding` of `rescore.model`, where it uses them.
        formulation: The power flow: `Lossless` by default, `PiecewiseLosses` or `ConicLosses`.
        switching: `Switching` by default, with one arrangement for each fault, or
            `DynamicSwitching`, with one for each period.
        horizon: Where the operating points come from. By default it is `ClusteredYear`.
        normal_operation: Whether there is a state with no fault, which must keep every limit too.
            By default there is none.
        maximize: Whether the objective is maximized. By default it is minimized.
        fixed: Settings of the parts that the study holds at a value, and does not show.
        unit: The unit of the objective, by default "$".

    Example:
        >>> import rescore
        >>> class LeastShedding(rescore.Study):
        ...     '''How little energy need be lost?'''
        ...
        ...     unit = "kWh"
        ...
        ...     def objective(self, model):
        ...         states = model.state.values()
        ...         return {"shed": sum(self.probability(s) * self.shed_kwh(s) for s in states)}
        >>> faults = [{"name": "storm", "lines": ["3-4"]}]
        >>> case = LeastShedding.make_case(feeder="six-node", faults=faults, periods=1)
        >>> result = rescore.solve(case, time_limit=30)
        >>> case.study, result.served_pct
        ('least_shedding', {'storm': 100.0})
    """

    resources: ClassVar[Sequence[type[Part]]] = ()
    """Also `Budget` and `Risk`, where the objective uses them."""
    formulation: ClassVar[type[Lossless]] = Lossless
    switching: ClassVar[type[Switching]] = Switching
    horizon: ClassVar[type[Case]] = ClusteredYear
    fixed: ClassVar[Mapping[str, Any]] = {}
    """Settings of the parts that this study holds at a value, and does not show."""
    unit: ClassVar[str] = "$"
    """Of the objective."""

    _METHODS: ClassVar[Sequence[Method]] = ()
    _PROVES_MORE: ClassVar[bool] = False
    """`optimal` is said of a second goal too."""
    _FIRST_CASE: ClassVar[str] = ""
    _FIRST_LIMIT_S: ClassVar[int] = 45
    """Of a new case, for each hundred buses begun."""
    _FIRST_IN_PHASES: ClassVar[bool] = True
    """Whether a new case is in three phases, where its feeder has them."""
    _FOREMOST: ClassVar[tuple[str, ...]] = ()
    """The few settings that matter most. A panel shows them first."""
    _MAIN_METRICS: ClassVar[tuple[str, ...]] = ("shed_kwh",)
    _HEADLINE: ClassVar[str] = "{shed_kwh:,.0f} kWh shed"
    _VIEWS: ClassVar[Mapping[str, str]] = {"served by fault": "served_by_fault"}
    """Its own figures, and the function in `rescore.plots` that draws each."""

    def metrics(self, cube: xr.Dataset) -> dict[str, Any]:
        """Work out the study's own figures of a plan. Override it to add some.

        Args:
            cube: The plan's cube.

        Returns:
            Figures by name for `result.metrics`, beside those that every study has. By default
            there are none.
        """
        return {}

    @classmethod
    def make_case(cls, **settings: Any) -> Case:
        """Make a case of this study.

        Args:
            **settings: The settings of the study and of its parts, as a case file has them.
                `feeder` is the one that every study needs.

        Returns:
            A validated `Case`, for `rescore.solve`.

        Raises:
            InputError: If a setting is unknown, missing or wrong.
        """
        return cls._case_type()._parse(settings)

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        register(STUDIES, cls, "study")

    @classmethod
    def _case_type(cls) -> type[Case]:
        return _case_type(cls)

    @classmethod
    def _studies_with(cls, key: object) -> list[str]:
        bundled = (name for name, each in STUDIES.items() if each._FIRST_CASE)
        return sorted(name for name in bundled if key in STUDIES[name]._case_type().model_fields)

    @classmethod
    def _foremost(cls) -> tuple[str, ...]:
        return cls._FOREMOST or (*list(cls.model_fields)[:4], "load_scale", "min_voltage_pu")

    @classmethod
    def _special_methods(cls) -> Sequence[Method]:
        """They know one model, so a study that changes another does not inherit them."""
        return cast(Sequence[Method], vars(cls).get("_METHODS", ()))

    @classmethod
    def _methods(cls) -> list[Method]:
        return [*cls._special_methods(), replace(GENERAL, name="auto"), EXTENSIVE, GENERAL]

    @classmethod
    def _method_names(cls) -> list[str]:
        return list(dict.fromkeys(["auto", EXTENSIVE.name, *(m.name for m in cls._methods())]))

    def _run(self, search: Search) -> None:
        """Take the first method of that name that does not decline."""
        search.prepare, declined = self._prepare, ""
        for method in (each for each in self._methods() if each.name == search.method):
            search.own_solver = method.solver
            try:
                method.run(search)
            except Declined as why:
                declined = str(why)
                search.restart()
                continue
            except Unbounded as error:
                if search.extend is None and not users_parts(search.case):
                    raise
                raise InputError(f"{error}; give each that you added its bounds") from None
            except Stopped as stop:
                search.reason = stop.reason
                search.tighten(-search.sense * math.inf if stop.infeasible else search.bound)
            if search.infeasible:
                search.reason = self._why_infeasible(search)
            return
        raise InputError(f"the method {search.method} declines this case: {declined}; use auto")

    def _why_infeasible(self, search: Search) -> str:
        reason, extension = search.reason or self._explain(search), vars(search).get("extension")
        if extension is None:
            return reason
        if reason == NO_SINGLE_LIMIT:
            return f"no plan keeps both the case's limits and the constraints of {extension.name}"
        return f"with the constraints of {extension.name}: {reason}"

    def _explain(self, search: Search) -> str:
        return explain_infeasible(search.case, search.solver)

    def _prepare(self, search: Search) -> Case:
        return search.case

    def _variables(self, cube: xr.Dataset, search: Search) -> dict[str, Any]:
        """Of the cube, beside the parts'."""
        return {}

    @property
    def _judging_share(self) -> float:
        """Of the time limit, kept for `_judged`."""
        return 0.0

    def _judged(self, cube: xr.Dataset, search: Search, metrics: dict[str, Any]) -> dict[str, Any]:
        """More metrics, which take too long to be worked out for any plan but the last."""
        return {}

    def _metrics(self, cube: xr.Dataset, search: Search) -> dict[str, Any]:
        return {
            "shed_kwh": mean_shed_kwh(cube, served_kwh(cube)),
            "unaided_shed_kwh": mean_shed_kwh(cube, unaided_kwh(cube, self.case.feeder)),
            "switch_operations": int(switch_operations(cube).sum()),
            **search.notes.get("terms", {}),
        }

    def _objective_in_words(self, cube: xr.Dataset, objective: float) -> tuple[str, str]:
        """Its unit, with {} for its value, and its terms. `objective` is without an extension's."""
        unit, metrics = cube.attrs.get("unit", ""), metrics_of(cube)
        form = "${}" if unit == "$" else f"{{}} {unit}".rstrip()
        terms = (name for name in json.loads(cube.attrs.get("terms", "[]")) if name != "extension")
        said = (f"{form.format(f'{metrics[n]:,.1f}')} of {n.replace('_', ' ')}" for n in terms)
        return form, " + ".join(said)

    def _facts(self, cube: xr.Dataset) -> list[Fact]:
        shed = "{shed_kwh:,.0f} kWh in the mean fault; {unaided_shed_kwh:,.0f} if nothing is done"
        return [("Shed", shed.format(**metrics_of(cube)))]

    def _stressed(self, cube: xr.Dataset) -> dict[str, Any]:
        """The changes under which only restoration is left to choose."""
        added = {id(part) for part in self.case._parts[len(self.case._PARTS) :]}
        return {
            f"{part.name}.{key}" if id(part) in added else key: value
            for part in self.case._parts
            for key, value in part._kept(cube).items()
            if id(part) in added or key not in self.case._FIXED
        }

    def _within_margins(self, metrics: dict[str, Any], first: dict[str, Any], same: bool) -> bool:
        """Put in `metrics` only bounds that hold without the margins, as those of `first` do.

        `same` says that the objectives agree. False if more than the objective is then unproven.
        """
        return True

    def _later_rounds(self, first: dict[str, Any]) -> dict[str, Any]:
        """The changes that give every round of an AC-safe solve the first one's objective."""
        return {}

    def _curve(self) -> Curve:
        raise InputError(f"{self._kind()} has no trade-off curve; sweep a setting instead")

    @classmethod
    def _first_choices(cls, survey: Survey, seed: int) -> Iterator[Choice]:
        yield from limits(survey)
        yield Choice("periods", 4, "A coarse day, for speed.")
        yield from first_switches(survey, 6)
        yield first_faults(survey, seed)
        yield first_generators(survey)


def study_of(case: Case) -> Study:
    if not case._PARTS:
        raise InputError("this case is of no study; make it with load_case or a study's make_case")
    return case._one(Study)


@cache
def _case_type(study: type[Study]) -> type[Case]:
    listed: list[Any] = [*study.resources, Loads, Generators]
    for kind in listed:
        if not (isinstance(kind, type) and issubclass(kind, Part)):
            raise InputError(f"{study.__name__}.resources: {kind!r} is not a resource's class")
    loads, generators = (next(k for k in listed if issubclass(k, b)) for b in (Loads, Generators))
    others = [kind for kind in study.resources if kind not in (loads, generators)]
    parts: list[Any] = [
        study.switching,
        loads,
        study.formulation,
        Substations,
        generators,
        *others,
        Capacitors,
    ]
    fixed = {
        k: v for k, v in {"ratings": "cone", **study.fixed}.items() if k not in study.model_fields
    }
    fields: dict[str, FieldInfo] = {}
    owners = dict.fromkeys([*study.horizon.model_fields, "resources"], "the case")
    for kind in parts:
        for key, declared in kind._settings().items():
            if key in owners and key not in (*fixed, *study.model_fields):
                raise InputError(
                    f"{study.__name__}: {key} is a setting of both {owners[key]} and "
                    f"{kind.__name__}; leave one out, and add it to a case under a name instead"
                )
            owners[key], fields[key] = kind.__name__, declared
    require_known(f"setting in {study.__name__}.fixed", fixed, fields)
    fields = {key: each for key, each in fields.items() if key not in fixed} | study.model_fields
    declared_as: dict[str, Any] = {key: (each.annotation, each) for key, each in fields.items()}
    name: Any = study._kind()
    declared_as["study"] = Literal[name], setting(name, "The study that solves this case.")
    declared_as["resources"] = (
        AddedResources,
        setting(
            (),
            "More resources, beside the study's own. Each is a table with a `kind`.",
            label="More resources",
        ),
    )
    verified = {"_parts_fit": model_validator(mode="after")(_verified)}
    made = create_model(
        f"{study.__name__}Case",
        __base__=study.horizon,
        __doc__=study.__doc__,
        __validators__=cast(Any, verified),
        **declared_as,
    )
    made._PARTS, made._FIXED = (*parts, study), fixed
    if study.formulation in (Lossless, PiecewiseLosses):
        made._PHASED = {study.formulation: ThreePhase}
    return made


def _verified(case: Case) -> Case:
    require_free_names(case)
    for part in case._parts:
        with about(f"resource {part.name}") if getattr(part, "name", "") else nullcontext():
            part.verify()
    if not (case._PARTS[-1].normal_operation or case._damage):
        raise InputError("faults is empty, so there is nothing to recover from")
    return case


def question_of(study: type[Study]) -> str:
    return " ".join((study.__doc__ or "").strip().split("\n\n")[0].split())


def users_parts(case: Case) -> list[type[Part]]:
    """Those whose code is not rescore's."""
    return [type(part) for part in case._parts if not type(part).__module__.startswith("rescore.")]
