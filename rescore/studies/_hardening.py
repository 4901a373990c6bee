"""Planning against a hurricane: (1)-(49) of Ghasemi et al. (2021)."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import xarray as xr

from rescore.methods import BY_AGGREGATION, Method, Search
from rescore.model import (
    NORMAL,
    Budget,
    Fact,
    Loads,
    PartialShedding,
    Resource,
    Risk,
    Storms,
    StormSwitching,
    YearlyBudget,
    YearlyCost,
    cvar_kwh,
    expected_kwh,
    mean_shed_kwh,
    metrics_of,
    served_kwh,
    switch_operations,
    unaided_kwh,
)
from rescore.records import setting
from rescore.resources import (
    GivenInvestments,
    MobileGenerators,
    NewGenerators,
    Poles,
    PricedMobileGenerators,
    Ties,
    investments_of,
)
from rescore.studies._study import FAR_MORE, Curve, Study
from rescore.studies.new._choices import (
    first_candidates,
    first_depot,
    first_generators,
    first_storms,
)
from rescore.studies.new._limits import Choice, limits
from rescore.studies.new._survey import Survey

_SHED = "{shed_kwh:,.0f} kWh in the mean storm; {unaided_shed_kwh:,.0f} if nothing is done"


class Hardening(YearlyCost, Study):
    """Which poles, generators and ties should be bought against a hurricane?"""

    resources = (
        PartialShedding,
        NewGenerators,
        Poles,
        Ties,
        PricedMobileGenerators,
        YearlyBudget,
        GivenInvestments,
        Risk,
    )
    switching = StormSwitching
    horizon = Storms
    fixed: ClassVar[Mapping[str, Any]] = {"ratings": "box"}

    _METHODS: ClassVar[Sequence[Method]] = (BY_AGGREGATION,)
    _FIRST_CASE: ClassVar[str] = "hardening/ieee33-2"
    _FOREMOST: ClassVar[tuple[str, ...]] = (
        "wind_mph",
        "pole_cost",
        "shedding_cost",
        "emergency_weight",
        "budget",
        "grid_lost",
    )
    _MAIN_METRICS: ClassVar[tuple[str, ...]] = ("investment", "shed_kwh", "cvar_kwh")
    _HEADLINE: ClassVar[str] = "${investment:,.0f} a year invested, {shed_kwh:,.0f} kWh shed"
    _VIEWS: ClassVar[Mapping[str, str]] = {"investments": "investment_map", "costs": "costs"}

    master_pu: float = setting(
        1.0,
        "The generator that leads an island keeps as near to this voltage as the limits allow.",
        "pu",
        label="Island voltage",
        gt=0,
    )

    def _metrics(self, cube: xr.Dataset, search: Search) -> dict[str, Any]:
        case, budget, risk = self.case, self.case._one(Budget), self.case._one(Risk)
        bought, poles = investments_of(cube), case._one(Poles)
        priced: dict[str, type[Resource]] = {
            "hardening": Poles,
            "generator": NewGenerators,
            "mobile": MobileGenerators,
            "tie": Ties,
        }
        made_mwh = expected_kwh(cube, cube["p_supply_kw"]).sum("bus").sel(fault=NORMAL) / 1e3
        day_cost = self.grid_cost * made_mwh.sel(source="grid") + self.fuel_cost * made_mwh.sel(
            source="dg"
        )
        per_kwh = self.emergency_weight * self.shedding_cost * cube["fault_probability"]
        storms = (per_kwh * case._one(Loads)._shed_in(cube)).round(6).values[1:].tolist()
        costs = {
            "normal_cost": self.normal_weight * self.normal_days * float(day_cost),
            "emergency_cost": float(sum(storms)),
            "risk_cost": risk._of_terms(storms),
        }
        terms = search.notes.get("terms", {}) if case._added else {}  # They may cost to run.
        return {
            "investment": budget._investment(cube),
            **{
                f"{name}_cost": budget._share * case._one(kind)._capital(cube)
                for name, kind in priced.items()
            },
            **{name: terms.get(name, cost) for name, cost in costs.items()},
            "poles": int(poles._poles(poles._bought(cube)["hardened"])),
            "hardened": list(bought.hardened),
            "new_generators": len(bought.dg_buses),
            "dg_buses": list(bought.dg_buses),
            "new_ties": len(bought.ties),
            "ties": list(bought.ties),
            "mobile_units": int(cube["mobile_units"].sum()),
            "shed_kwh": mean_shed_kwh(cube, served_kwh(cube)),
            "cvar_kwh": cvar_kwh(cube, risk.cvar_level),
            "unaided_shed_kwh": mean_shed_kwh(cube, unaided_kwh(cube, case.feeder)),
            "switch_operations": int(switch_operations(cube).sum()),
        }

    def _objective_in_words(self, cube: xr.Dataset, objective: float) -> tuple[str, str]:
        metrics = metrics_of(cube)
        risk = f" + ${metrics['risk_cost']:,.0f} for risk" if metrics["risk_cost"] else ""
        return "${} a year", (
            f"${metrics['investment']:,.0f} of investment + ${metrics['emergency_cost']:,.0f} of "
            f"shedding in storms + ${metrics['normal_cost']:,.0f} of normal operation{risk}"
        )

    def _facts(self, cube: xr.Dataset) -> list[Fact]:
        return [("Shed", _SHED.format(**metrics_of(cube)))]

    def _stressed(self, cube: xr.Dataset) -> dict[str, Any]:
        """`investments` holds the purchases. The weights leave a gap of the shedding alone."""
        kept = {
            k: v for k, v in super()._stressed(cube).items() if k not in ("candidates", "depots")
        }
        weights = {"annual_factor": 1e-12, "normal_weight": 0, "emergency_weight": 1}
        return kept | weights | {"load_foresight": False}

    def _curve(self) -> Curve:
        storms = {"emergency_weight": FAR_MORE, "normal_weight": 0, "cvar_weight": 0}
        free = {"budget": None, "investments": None, "buy_whole_fleet": False}
        # The cheapest plan may have to buy something, to keep normal operation within its limits.
        cheapest = {"emergency_weight": 0}
        return Curve("budget", "investment", "investment", "$/year", storms | free, cheapest)

    @classmethod
    def _first_choices(cls, survey: Survey, seed: int) -> Iterator[Choice]:
        yield from limits(survey)
        yield Choice("periods", 4, "A coarse day, for speed. The paper has 24 periods.")
        why = "Three storms of category 3, in which lines fall at random."
        yield from first_storms(survey, seed, why)
        yield from (Choice(*each) for each in [("damage", "monte_carlo"), ("storms", 3)])
        yield (generators := first_generators(survey, assumed=False))
        yield first_candidates(survey, generators, 4, 0.12, priced=True)
        yield Choice("max_new_generators", 2)
        why = "A mobile generator is 2 % of the load, and is bought only if it pays."
        yield Choice("mobile_kva", survey.size(0.02), why)
        yield Choice("buy_whole_fleet", False)
        yield first_depot(survey)
        why = "The paper's prices, in $ a pole and $/kWh, and hurricanes a year."
        yield Choice("pole_cost", 6000, why)
        yield from (Choice(*each) for each in [("shedding_cost", 14), ("emergency_weight", 1)])
