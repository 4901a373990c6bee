"""Recoverability by generators, storage and switching: (1)-(44) of Home-Ortiz et al."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar, Literal

import pyomo.core as pyo
import xarray as xr

from rescore.methods import BY_FAULT, Method, Search
from rescore.model import (
    Budget,
    DynamicSwitching,
    Fact,
    Loads,
    PiecewiseLosses,
    Risk,
    cvar_kwh,
    expected_kwh,
    in_the_mean_fault,
    labels_where,
    metrics_of,
    served_kwh,
    switch_operations,
    unaided_kwh,
)
from rescore.records import setting
from rescore.resources import DemandResponse, MobileStorage, NewGenerators, PvPlants
from rescore.studies._study import FAR_MORE, Curve, Study
from rescore.studies.new._choices import (
    first_candidates,
    first_depot,
    first_faults,
    first_generators,
    first_plants,
    first_switches,
)
from rescore.studies.new._limits import Choice, limits
from rescore.studies.new._survey import Survey

_SERVED = (
    "{mean_served_mwh:,.2f} of {demand_mwh:,.2f} MWh in the mean fault; "
    "{mean_unaided_mwh:,.2f} if nothing is done"
)


class Recovery(Study):
    """Which generators, mobile storage, demand response and switching restore the most energy?"""

    resources = (NewGenerators, PvPlants, MobileStorage, DemandResponse, Budget, Risk)
    formulation = PiecewiseLosses
    switching = DynamicSwitching
    fixed: ClassVar[Mapping[str, Any]] = {"max_new_generators": None}

    _EQUATION: ClassVar[str] = (
        "The price of the generators is added to that of the energy not served. Faults of equal "
        "weight count once each. "
        r"$\min \; A \, C^\text{cap} + N^\text{faults} \sum_f \pi_f \left(C^\text{shed} "
        r"\sum_{t,c,i} \rho_{t,c} \Delta_t \omega_i P^\text{load}_{i,t,c} (1 - x_{i,t,f}) + "
        r"C^\text{op} \sum_{\ell,t} n^\text{op}_{\ell,t,f}\right) + C^\text{risk}$ recovery (1)"
    )
    _METHODS: ClassVar[Sequence[Method]] = (BY_FAULT,)
    _FIRST_CASE: ClassVar[str] = "recovery/ieee33-I"
    _FOREMOST: ClassVar[tuple[str, ...]] = (
        "demand_response",
        "max_mobile_units",
        "load_scale",
        "storage_kwh",
        "shedding_cost",
        "min_voltage_pu",
    )
    _MAIN_METRICS: ClassVar[tuple[str, ...]] = ("mean_served_mwh", "investment", "cvar_kwh")
    _HEADLINE: ClassVar[str] = "{mean_served_mwh:,.2f} of {demand_mwh:,.2f} MWh served"
    _VIEWS: ClassVar[Mapping[str, str]] = {
        "timeline": "timeline",
        "energy by fault": "energy_by_fault",
    }

    shedding_cost: float = setting(
        10.0,
        "What each kWh of load that is not served costs, counted once for each fault.",
        "$/kWh",
        label="Cost of shed energy",
        gt=0,
        le=1e6,
    )
    switching_cost: float = setting(
        0.0,
        "What it costs to open or close one switch. The paper has 0.",
        "$",
        label="Cost per switch operation",
        ge=0,
        le=1e9,
    )
    ratings: Literal["octagon", "circle"] = setting(
        "octagon",
        "How a source's kW and kvar are limited. `octagon` is the paper's: up to 8 % beyond its "
        "kVA, at any power factor. `circle` keeps within the kVA, and within the kvar that a "
        "generator gives at its power factor.",
        label="Shape of ratings",
    )
    gap: float = setting(
        0.01,
        "A solve ends once no plan can beat its own by more than this share; 0.01 is 1 %.",
        label="Gap that counts as optimal",
        ge=0,
        le=1,
    )

    def objective(self, model: Any) -> dict[str, Any]:
        """Faults of equal weight count once each."""
        running = switching = 0
        for state in model.state.values():
            count = len(self.case.faults) * self.probability(state)
            state.shedding_cost = pyo.Expression(
                expr=count * self.shedding_cost * self.shed_kwh(state)
            )
            running += count * self.running_cost(state)
            switching += count * self.switching_cost * state.switch_operations
        costs = {name: state.shedding_cost for name, state in model.state.items()}
        model.shedding_cost = pyo.Expression(expr=sum(costs.values()))
        return {
            "investment": model.investment,
            "shedding_cost": model.shedding_cost,
            "running_cost": running,
            "switching_cost": switching if self.switching_cost else 0,
            "risk_cost": self.risk_cost(model, costs),
        }

    def _metrics(self, cube: xr.Dataset, search: Search) -> dict[str, Any]:
        case, risk, bought = self.case, self.case._one(Risk), labels_where(cube["dg_kw"] > 0)
        counts = len(case.faults) * cube["fault_probability"]
        costs = (self.shedding_cost * counts * case._one(Loads)._shed_in(cube)).round(6).values
        energies_kwh = {
            "mean_served_mwh": served_kwh(cube),
            "mean_unaided_mwh": unaided_kwh(cube, case.feeder),
            "demand_mwh": expected_kwh(cube, cube["p_demand_kw"]),
            "mean_loss_mwh": expected_kwh(cube, cube.get("p_loss_kw", 0 * cube["hours"])),
        }
        running = search.notes.get("terms", {}).get("running_cost")
        switching = self.switching_cost * float((counts * switch_operations(cube)).sum())
        return {
            **{name: in_the_mean_fault(cube, kwh) / 1e3 for name, kwh in energies_kwh.items()},
            "investment": case._one(Budget)._investment(cube),
            "shedding_cost": float(costs.sum()),
            **({"running_cost": running} if running else {}),
            **({"switching_cost": switching} if self.switching_cost else {}),
            "risk_cost": risk._of_terms(costs.tolist()),
            "cvar_kwh": cvar_kwh(cube, risk.cvar_level),
            "new_generators": len(bought),
            "dg_buses": bought,
            "mobile_units": int(cube["mobile_units"].sum()),
            "trips": int(cube["mobile_sent"].sum()),
            "switch_operations": int(switch_operations(cube).sum()),
        }

    def _objective_in_words(self, cube: xr.Dataset, objective: float) -> tuple[str, str]:
        metrics, bought = metrics_of(cube), "purchases" if self.case._added else "generators"
        terms = {
            "investment": f"of capital for {bought}",
            "shedding_cost": "of energy not served, over all faults",
        }
        terms |= {
            k: w
            for k, w in [
                ("running_cost", "to run"),
                ("switching_cost", "of switching"),
                ("risk_cost", "for risk"),
            ]
            if metrics.get(k)
        }
        return "${}", " + ".join(f"${metrics[key]:,.0f} {words}" for key, words in terms.items())

    def _facts(self, cube: xr.Dataset) -> list[Fact]:
        served = _SERVED.format(**metrics_of(cube))
        return [("Served", served)]

    def _curve(self) -> Curve:
        price = min(1e6, FAR_MORE * self.shedding_cost)
        dear = {"budget": None, "shedding_cost": price, "cvar_weight": 0}
        return Curve("budget", "investment", "investment", "$ of capital", dear, {"budget": 0})

    @classmethod
    def _first_choices(cls, survey: Survey, seed: int) -> Iterator[Choice]:
        yield from limits(survey)
        yield Choice(
            "periods", 4, "A coarse day, for speed. The paper has 12 periods and 2 scenarios."
        )
        yield Choice("scenarios_per_period", 1)
        yield from first_switches(survey, 6)
        yield first_faults(survey, seed)
        yield (generators := first_generators(survey))
        yield Choice(
            "ratings", "circle", "True kVA ratings. The paper's octagons pass them by 8 %."
        )
        yield first_candidates(survey, generators, 3, 0.1, priced=True)
        yield from first_plants(survey, "pv")
        why = "A mobile battery gives 6 % of the load for about three hours."
        yield Choice("storage_kw", survey.size(0.06), why)
        yield Choice("storage_kwh", survey.size(0.2))
        yield first_depot(survey)
        yield Choice("demand_response", 0.0, "The paper has 0.1, which takes longer to prove.")
