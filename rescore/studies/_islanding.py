"""Islands and generator sites: (1)-(80) of Behzadi, Bagheri and Rabiee (2023)."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import xarray as xr
from pydantic import PositiveFloat

from rescore.common import InputError
from rescore.methods import (
    BY_CONES,
    LEAST_MWH,
    LOSS,
    NO_SINGLE_LIMIT,
    SHEDDING,
    Method,
    Search,
    Stopped,
    bound_under,
    why_infeasible,
)
from rescore.model import (
    NORMAL,
    Case,
    ConicLosses,
    Fact,
    Loads,
    LossAndShedding,
    PartialShedding,
    TwoModes,
    WeatherDay,
    Weights,
    expected_kwh,
    in_the_mean_fault,
    labels_where,
    metrics_of,
    per_mwh,
    plan_cube,
    shed_kwh_by_bus,
)
from rescore.records import Table, setting
from rescore.resources import CountedGenerators, FixedStorage, NewGenerators, PvPlants, WindPlants
from rescore.solvers import relative_gap
from rescore.studies._study import FAR_MORE, Curve, Study, study_of
from rescore.studies.new._choices import (
    first_candidates,
    first_generators,
    first_plants,
    first_switches,
)
from rescore.studies.new._limits import Choice, limits
from rescore.studies.new._survey import Survey

_WEIGHTINGS = [(w, 4 - w) for w in range(5)]
_NORMAL = "{loss_mwh:.4f} MWh lost (no plan loses under {loss_bound_mwh:.4f}); open: {opened}"
_ISLANDED = "{shed_mwh:.3f} MWh shed; resilience index {resilience_index_pct:.2f} %"
_CONES = "largest slack {max_cone_slack_pu:.1e} pu, worth {invented_loss_kva:.3f} kVA on one line"


class Islanding(LossAndShedding, Study):
    """Which radial or meshed islands, and which generator sites, balance losses and shedding?"""

    resources = (PartialShedding, CountedGenerators, PvPlants, WindPlants, FixedStorage)
    formulation = ConicLosses
    switching = TwoModes
    horizon = WeatherDay
    fixed: ClassVar[Mapping[str, Any]] = {"substation_export": False, "isolation": False}
    unit = ""

    _METHODS: ClassVar[Sequence[Method]] = (BY_CONES,)
    _FIRST_CASE: ClassVar[str] = "islanding/ieee33-radial-1"
    _FOREMOST: ClassVar[tuple[str, ...]] = (
        "islands",
        "meshed",
        "max_new_generators",
        "loss_weight",
        "shedding_weight",
        "weather_day",
    )
    _MAIN_METRICS: ClassVar[tuple[str, ...]] = ("loss_mwh", "shed_mwh")
    _HEADLINE: ClassVar[str] = "{loss_mwh:.3f} MWh lost, {shed_mwh:.2f} MWh shed"

    min_voltage_pu: float = setting(
        0.9,
        "Lowest voltage that a live bus may have after a fault.",
        "pu",
        label="Lowest voltage after a fault",
        ge=0.5,
        le=1.5,
    )
    max_voltage_pu: float = setting(
        1.1,
        "Highest voltage that a live bus may have after a fault.",
        "pu",
        label="Highest voltage after a fault",
        ge=0.5,
        le=1.5,
    )
    master_pu: float = setting(
        1.0,
        "Voltage of a generator that feeds only its own bus. One that leads a larger island holds "
        "whichever voltage is best.",
        "pu",
        label="Voltage of a lone generator",
        gt=0,
    )
    priorities: Table[PositiveFloat] = setting(
        {},
        "By bus: the weight of its shed energy in the objective. A bus that is not listed has 1.",
        label="Load priorities",
    )
    pv_power_factor: float = setting(
        1.0,
        "The lowest power factor at which PV inverters may run, leading or lagging.",
        label="Lowest power factor of PV",
        ge=0.1,
        le=1,
    )
    gap: float = setting(
        1e-2,
        "A solve ends once no plan can beat its own by more than this share; 0.01 is 1 %.",
        label="Gap that counts as optimal",
        ge=0,
        le=1,
    )

    def verify(self) -> None:
        super().verify()
        case, islands = self.case, self.case._one(TwoModes).islands
        most = len(case.generators) + case._one(NewGenerators)._most_new
        if case.faults and (islands or 0) > most:
            raise InputError(f"islands = {islands}, but {most} generators can lead one")

    def _prepare(self, search: Search) -> Case:
        """With the optima that (1) divides by. Each that the case leaves out is solved for."""
        case, notes = search.case, search.notes
        notes |= {"bounds": {LOSS: 0.0, SHEDDING: 0.0}, "rivals": []}
        optima = [self.loss_optimum_mwh, self.shedding_optimum_mwh if case.faults else 1.0]
        unscaled = {"loss_optimum_mwh": 1, "shedding_optimum_mwh": 1, "max_loss_mwh": None}
        singles: dict[Weights, dict[str, Any]] = {
            LOSS: {"loss_weight": 1, "faults": ()},
            SHEDDING: {"loss_weight": 0, "shedding_weight": 1},
        }
        if None in optima and search.method == "auto" and not case._added:
            optima = list(self._solve_first(search, case, "both optima").notes["optima_mwh"])
        for k, (weights, changes) in enumerate(singles.items()):
            if optima[k] is None:
                stage = "the least loss" if weights == LOSS else "the least shedding"
                found = self._solve_first(search, case.replace(**unscaled | changes), stage)
                optima[k] = max(LEAST_MWH, found.objective)
                if search.extend is None:
                    notes["bounds"][weights] = max(0.0, found.bound)
                    if found.incumbent and weights == SHEDDING and not self.max_loss_mwh:
                        notes["rivals"].append(
                            self._energies_mwh(plan_cube(case, found.incumbent()))
                        )
        notes["optima_mwh"] = tuple(optima)
        return case.replace(loss_optimum_mwh=optima[0], shedding_optimum_mwh=optima[1])

    def _solve_first(self, search: Search, case: Case, stage: str) -> Search:
        search.begin(stage)
        solver = search.solver.within(search.solver.clock.left_s / 2)
        first = Search(case, solver, search.gap, search.method)
        study_of(case)._run(first)
        if first.incumbent is None:
            raise Stopped(first.infeasible, first.reason)
        return first

    def _explain(self, search: Search) -> str:
        if search.extend is not None:
            return NO_SINGLE_LIMIT
        least_mwh = search.notes["bounds"][LOSS]
        return why_infeasible(self.case, () if self.case.faults else (NORMAL,), least_mwh)

    def _energies_mwh(self, cube: xr.Dataset) -> tuple[float, float, float]:
        """(2), (3) and (79): the loss, and in the mean fault the shedding, by priority and not."""
        lost = float(expected_kwh(cube, cube["p_loss_kw"]).sel(fault=NORMAL).sum())
        weighted = in_the_mean_fault(cube, self.case._one(Loads)._shed_in(cube))
        return lost / 1e3, weighted / 1e3, in_the_mean_fault(cube, shed_kwh_by_bus(cube)) / 1e3

    def _figures(self, energies_mwh: Sequence[float]) -> dict[str, float]:
        case, names = self.case, ("loss_mwh", "weighted_shed_mwh", "shed_mwh")
        demand_mwh = case.load_scale * case.feeder.load_kw * sum(case.day._full_load_h) / 1e3
        index_pct = 100 * (1 - energies_mwh[2] / demand_mwh) if demand_mwh else 100.0
        return dict(zip(names, energies_mwh, strict=True)) | {"resilience_index_pct": index_pct}

    def _metrics(self, cube: xr.Dataset, search: Search) -> dict[str, Any]:
        assert search.incumbent
        case, own, optima = self.case, self._energies_mwh(cube), search.notes["optima_mwh"]
        bounds, rivals = dict(search.notes["bounds"]), [*search.notes["rivals"], own]
        if "extension_term" not in cube:
            bounds[per_mwh(self._weights, optima)] = max(0.0, search.bound)
        table = []
        for weights in _WEIGHTINGS if case.faults else ():
            prices = per_mwh(weights, optima), per_mwh((1, 1), optima)  # Ties go to the better.
            best = min(rivals, key=lambda mwh: np.dot(prices, mwh[:2]).round(7).tolist())
            objective = float(np.dot(prices[0], best[:2]))
            gap = relative_gap(objective, min(objective, bound_under(prices[0], bounds)))
            row = {"loss_weight": weights[0], "shedding_weight": weights[1], **self._figures(best)}
            table.append(row | {"objective": objective, "gap": gap})
        states = search.incumbent().states.values()
        slack, invented_kva = np.max(
            [case._one(ConicLosses)._slack(each) for each in states], axis=0
        )
        return {
            **self._figures(own),
            "island_loss_mwh": in_the_mean_fault(cube, expected_kwh(cube, cube["p_loss_kw"])) / 1e3,
            "max_cone_slack_pu": float(slack),
            "invented_loss_kva": float(invented_kva),
            "dg_buses": labels_where(cube["dg_kw"] > 0),
            "open_in_normal": labels_where(~cube["closed"].sel(fault=NORMAL).isel(t=0)),
            "loss_optimum_mwh": optima[0],
            "loss_bound_mwh": bounds[LOSS],
            "shedding_optimum_mwh": optima[1] if case.faults else math.nan,
            "shedding_bound_mwh": bounds[SHEDDING],
            "weightings": table,
        }

    def _objective_in_words(self, cube: xr.Dataset, objective: float) -> tuple[str, str]:
        metrics = metrics_of(cube)
        return "{}", (
            f"the weighted mean of the loss over its least, {metrics['loss_optimum_mwh']:.4g} MWh"
            + f", and the shedding over its least, {metrics['shedding_optimum_mwh']:.4g} MWh"
            * bool(self.case.faults)
            + ". It has no unit, and 1 is the best."
        )

    def _facts(self, cube: xr.Dataset) -> list[Fact]:
        metrics = metrics_of(cube)
        opened = ", ".join(metrics["open_in_normal"]) or "none"
        return [
            ("Normal", _NORMAL.format(**metrics, opened=opened)),
            *([("Islanded", _ISLANDED.format(**metrics))] if self.case.faults else []),
            ("Cones", _CONES.format(**metrics)),
        ]

    def _kept(self, cube: xr.Dataset) -> dict[str, Any]:
        return {"islands": None, "max_loss_mwh": None, "loss_weight": 0, "shedding_weight": 1}

    def _later_rounds(self, first: dict[str, Any]) -> dict[str, Any]:
        return {
            key: first[key]
            for key in ("loss_optimum_mwh", "shedding_optimum_mwh")
            if first[key] > 0
        }

    def _within_margins(self, metrics: dict[str, Any], first: dict[str, Any], same: bool) -> bool:
        metrics |= {key: first[key] for key in ("loss_bound_mwh", "shedding_bound_mwh")}
        metrics["weightings"] = [row | {"gap": math.nan} for row in metrics["weightings"]]
        return True

    def _curve(self) -> Curve:
        weights = {"max_loss_mwh": None, "loss_weight": 1 / FAR_MORE, "shedding_weight": 1}
        swapped = {"loss_weight": 1, "shedding_weight": 1 / FAR_MORE}
        return Curve("max_loss_mwh", "loss_mwh", "loss in a normal day", "MWh", weights, swapped)

    @classmethod
    def _first_choices(cls, survey: Survey, seed: int) -> Iterator[Choice]:
        yield from limits(survey, normal="normal_")
        yield Choice("periods", 4, "A coarse day, for speed. The paper has 24 periods.")
        yield Choice(
            "weather_day", 172, "The day of the year whose sun and wind are taken: 21 June."
        )
        yield from first_switches(survey, 4)
        lost = dict.fromkeys(
            [*survey.feeder._substation_lines(), *survey.faults(1, 1, seed)[0]["lines"]]
        )
        why = f"The grid is lost, and one line drawn with seed {seed}."
        yield Choice("faults", [{"name": "no grid", "lines": list(lost)}], why)
        yield (generators := first_generators(survey, assumed=False))
        yield first_candidates(survey, generators, 4, 0.25, priced=False)
        yield Choice("max_new_generators", 2)
        yield Choice("meshed", False, "Radial islands, and any number of them.")
        yield from first_plants(survey, "pv")
        yield from first_plants(survey, "wind")
