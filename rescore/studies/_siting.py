"""Where a microgrid goes, and how large it is: (1)-(25) of Borghei and Ghassemi (2021)."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import pyomo.core as pyo
import xarray as xr

from rescore.common import InputError
from rescore.methods import BY_SITES, Method, Search, why_too_small
from rescore.model import (
    BASE_KVA,
    Fact,
    OutageWindow,
    Regulated,
    SecondGoal,
    TimedSwitching,
    labels_where,
    metrics_of,
)
from rescore.resources import CriticalLoads, Microgrids
from rescore.solvers import status_of
from rescore.studies._study import Curve, Study
from rescore.studies.new._choices import SPREAD, first_faults, first_switches
from rescore.studies.new._limits import Choice, limits
from rescore.studies.new._survey import Survey, rounded


class Siting(Study):
    """Where should a microgrid go, and how large?"""

    resources = (CriticalLoads, Microgrids)
    formulation = Regulated
    switching = TimedSwitching
    horizon = OutageWindow
    fixed: ClassVar[Mapping[str, Any]] = {
        "substation_export": True,
        "priorities": {},
        "isolation": False,
    }
    maximize = True
    unit = "kWh"

    _EQUATION: ClassVar[str] = (
        "Resilience is the energy that critical loads get, each by its weight. The generator's "
        "size counts so little that it only breaks ties. "
        r"$\max \; N^\text{faults} \sum_f \pi_f \sum_{t,i} \Delta_t \omega_i P^\text{load}_{i,t} "
        r"x_{i,t,f} - Z^\text{mg} / M$ siting (2), (25)"
    )
    _METHODS: ClassVar[Sequence[Method]] = BY_SITES
    _PROVES_MORE: ClassVar[bool] = True
    _FIRST_CASE: ClassVar[str] = "siting/ieee37"
    _FOREMOST: ClassVar[tuple[str, ...]] = (
        "sites",
        "outage_h",
        "manual_s",
        "max_microgrids",
        "storage_kwh",
        "max_capacity_kw",
    )
    _MAIN_METRICS: ClassVar[tuple[str, ...]] = ("capacity_kw", "site")
    _HEADLINE: ClassVar[str] = "a microgrid of {capacity_kw:,.0f} kW at {site}"
    _VIEWS: ClassVar[Mapping[str, str]] = {
        "timeline": "timeline",
        "resilience": "resilience_curve",
        "microgrid's dispatch": "microgrid_dispatch",
    }

    def objective(self, model: Any) -> dict[str, Any]:
        whole_kwh, total = self.case._one(CriticalLoads)._whole_kwh, 0
        for state in model.state.values():
            state.resilience_kwh = pyo.Expression(expr=whole_kwh - self.shed_kwh(state), doc="(2)")
            total += len(self.case._faults) * self.probability(state) * state.resilience_kwh
        model.resilience_kwh = pyo.Expression(expr=total)
        return {"resilience_kwh": model.resilience_kwh, "capacity": self._steering(model)}

    def _steering(self, model: Any) -> Any:
        """With τ_obj, all the capacity there could be is worth less than one load for a period."""
        case, loads = self.case, self.case._one(CriticalLoads)
        least_h = min(filter(None, case.day._full_load_h), default=0)
        least_kwh = least_h * min(map(loads._worth_kw, loads.critical_loads))
        peak_kw = max(map(max, case.day.levels["load"])) * case.load_scale * case.feeder.load_kw
        most_kw = max(1.0, case._one(Microgrids).local_load_kw + peak_kw)
        weight = 0.5 * least_kwh * min(map(case._fault_count, case._faults)) / most_kw
        return -weight * BASE_KVA * model.peak

    def _second_goal(self, model: Any) -> SecondGoal:
        return SecondGoal("the least capacity", -model.capacity_kw, steering=self._steering(model))

    def _explain(self, search: Search) -> str:
        return why_too_small(search.case, search.solver, "auto") or super()._explain(search)

    def _metrics(self, cube: xr.Dataset, search: Search) -> dict[str, Any]:
        sites, capacity_kw = labels_where(cube["microgrid"]), float(cube["dg_kw"].max())
        peak_kw = cube["microgrid_kw"].sel(part="generator").max(["bus", "t", "scenario"])
        least_kw = -search.notes.get("second_goal_bound", math.nan)
        metrics = {
            "site": ", ".join(sites),
            "sites": sites,
            "capacity_kw": capacity_kw,
            "capacity_bound_kw": float(np.clip(least_kw, 0, capacity_kw)),
            "resilience_kwh": (cube["resilience_kw"] @ cube["hours"]).to_series().to_dict(),
            "critical_kwh": self.case._one(CriticalLoads)._whole_kwh,
            "peak_kw": peak_kw.to_series().to_dict(),
            "switch_operations": int(cube["operated_s"].count() + cube["linked_s"].count()),
        }
        if estimates := search.notes.get("stationary"):  # S-HM's own.
            metrics["peak_kw"] = {name: kw for name, (_, kw) in estimates.items()}
            metrics["stationary_resilience_kwh"] = {n: kwh for n, (kwh, _) in estimates.items()}
        return metrics

    def _objective_in_words(self, cube: xr.Dataset, objective: float) -> tuple[str, str]:
        return "{} kWh", "critical load served, by its weights, over all faults"

    def _facts(self, cube: xr.Dataset) -> list[Fact]:
        metrics = metrics_of(cube)
        least_kw = metrics["capacity_bound_kw"]
        proof = f" (at least {least_kw:,.1f})" * math.isfinite(least_kw)
        return [
            ("Microgrid", f"at {metrics['site']}, with {metrics['capacity_kw']:,.1f} kW{proof}")
        ]

    def _within_margins(self, metrics: dict[str, Any], first: dict[str, Any], same: bool) -> bool:
        least_kw = metrics["capacity_bound_kw"] = first["capacity_bound_kw"] if same else math.nan
        return status_of(metrics["capacity_kw"], least_kw, self.case.gap + 1e-5) == "optimal"

    def _curve(self) -> Curve:
        raise InputError("siting has no trade-off curve; sweep max_capacity_kw instead")

    @classmethod
    def _first_choices(cls, survey: Survey, seed: int) -> Iterator[Choice]:
        yield from limits(survey)
        critical = survey.sites(3)
        why = f"Weights of the loads that the microgrid is for: name your own. These are {SPREAD}."
        yield Choice("critical_loads", dict.fromkeys(critical, 1), why)
        sites = list(dict.fromkeys([*critical, *survey.sites(2, but=critical)]))
        yield Choice("sites", sites, "Candidates: the critical loads, and other large ones.")
        yield from (switches := list(first_switches(survey, 3)))
        why = "These take 20 s; any other switch takes half an hour."
        yield Choice("remote_switches", switches[0].value[:1], why)
        yield first_faults(survey, seed, " The grid is down in each.")
        yield Choice("outage_h", 4, "The paper's outage, in coarser steps.")
        yield Choice("step_min", 30)
        critical_kw = sum(survey.load_kw[bus] for bus in critical)
        why = "A microgrid's own load, PV, wind and storage, as shares of the critical load."
        shares = {"local_load_kw": 0.3, "microgrid_pv_kw": 0.2, "microgrid_wind_kw": 0.2}
        for key, share in (shares | {"storage_kw": 0.3, "storage_kwh": 0.6}).items():
            yield Choice(key, rounded(share * critical_kw), why * (key == "local_load_kw"))
