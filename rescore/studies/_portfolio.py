"""One budget, a storm and its repair. This study is ours, and no paper's."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import pyomo.core as pyo
import xarray as xr

from rescore.methods import BY_REPAIRS, Method, Search
from rescore.model import (
    Budget,
    Fact,
    RepairSwitching,
    Risk,
    SecondGoal,
    StormAndRepair,
    Targets,
    cvar_kwh,
    metrics_of,
    switch_operations,
)
from rescore.records import setting
from rescore.resources import (
    PRICES,
    CustomerLoads,
    GivenPortfolio,
    LimitedFuel,
    NewSwitches,
    OverheadTies,
    Poles,
    PricedGenerators,
    PricedMobileGenerators,
    PvWithStorage,
    RepairCrews,
)
from rescore.studies._judgement import Judgement, outage_facts
from rescore.studies._study import Curve, Study
from rescore.studies.new._choices import (
    SPREAD,
    first_depot,
    first_generators,
    first_storms,
    first_switches,
)
from rescore.studies.new._limits import Choice, limits
from rescore.studies.new._survey import Survey, rounded

_JUDGING_SHARE = 0.2  # Of the time limit, kept for the fresh storms.


class Portfolio(Study):
    """With one budget, which mix best protects customers through a storm and its repair?"""

    resources = (
        CustomerLoads,
        PricedGenerators,
        Poles,
        OverheadTies,
        NewSwitches,
        PvWithStorage,
        PricedMobileGenerators,
        LimitedFuel,
        RepairCrews,
        Budget,
        Targets,
        GivenPortfolio,
        Risk,
    )
    switching = RepairSwitching
    horizon = StormAndRepair
    fixed: ClassVar[Mapping[str, Any]] = {
        "ratings": "box",
        "hourly_switching": True,
        "normal_min_voltage_pu": None,
        "tier1": False,
        "radiality": "connected",
        "buy_whole_fleet": False,
        "substation_export": False,
    }

    _EQUATION: ClassVar[str] = (
        "The mean storm costs what it sheds and what its switching takes. With a target, the "
        "capital is minimized instead. "
        r"$\min \; \sum_f \pi_f \left(C^\text{shed} \sum_{t,c,i} \rho_{t,c} \Delta_t \omega_i "
        r"P^\text{load}_{i,t,c} (1 - x_{i,t,f}) + C^\text{op} \sum_{\ell,t} "
        r"n^\text{op}_{\ell,t,f}\right) + C^\text{risk}$"
    )
    _METHODS: ClassVar[Sequence[Method]] = (BY_REPAIRS,)
    _FIRST_CASE: ClassVar[str] = "portfolio/ieee33"
    _FIRST_LIMIT_S: ClassVar[int] = 120
    _FIRST_IN_PHASES: ClassVar[bool] = False
    _FOREMOST: ClassVar[tuple[str, ...]] = ("budget", "wind_mph", "crews", "repair_h", "horizon_h")
    _MAIN_METRICS: ClassVar[tuple[str, ...]] = ("capital_cost", "shed_kwh", "saidi_h")
    _HEADLINE: ClassVar[str] = "${capital_cost:,.0f} spent; {headline}"
    _VIEWS: ClassVar[Mapping[str, str]] = {
        "investments": "purchase_map",
        "restoration": "restoration_curve",
        "other mixes": "mixes",
        "timeline": "timeline",
    }

    switches: tuple[str, ...] | None = setting(
        None,
        "The normally closed lines that can be opened. Left out: as the feeder has them.",
        label="Lines with a switch",
    )
    isolation: bool = setting(
        True,
        "A fallen line darkens all buses up to the nearest switches. In the papers, only the line "
        "itself is lost.",
        label="Isolate fallen lines",
    )
    connection_h: float = setting(
        0.0,
        "Time to connect a mobile unit once it has reached its bus.",
        "h",
        label="Time to connect a unit",
        ge=0,
    )
    master_pu: float = setting(
        1.0,
        "The source that leads an island keeps as near to this voltage as the limits allow.",
        "pu",
        label="Island voltage",
        gt=0,
    )
    shedding_cost: float = setting(
        PRICES["shedding_cost"].value,
        "What each kWh of load that is not served costs.",
        "$/kWh",
        label="Cost of shed energy",
        gt=0,
        le=1e6,
    )
    switching_cost: float = setting(
        PRICES["switching_cost"].value,
        "What it costs to open or close one switch.",
        "$",
        label="Cost per switch operation",
        ge=0,
        le=1e9,
    )
    gap: float = setting(
        0.01,
        "A solve ends once no plan can beat its own by more than this share; 0.01 is 1 %.",
        label="Gap that counts as optimal",
        ge=0,
        le=1,
    )

    def objective(self, model: Any) -> dict[str, Any]:
        """The cost of the mean storm; or, with a target, the capital."""
        case, states = self.case, list(model.state.values())
        each = {
            "shedding_cost": lambda state: self.shedding_cost * self.shed_kwh(state),
            "switching_cost": lambda state: self.switching_cost * state.switch_operations,
            "running_cost": self.running_cost,
        }
        for state in states:
            state.cost = pyo.Expression(list(each), rule=lambda own, name: each[name](own))
        terms = {name: sum(self.probability(s) * s.cost[name] for s in states) for name in each}
        costs = {
            name: self.probability(s) * sum(s.cost.values()) for name, s in model.state.items()
        }
        terms["risk_cost"] = self.risk_cost(model, costs)
        model.storm_cost = pyo.Expression(expr=sum(terms.values()))
        if not case._one(Targets)._given:
            return terms
        lost = [(self.probability(s), case._one(CustomerLoads)._lost(s._state)) for s in states]
        case._one(Targets)._add(model, *(sum(p * own[k] for p, own in lost) for k in (0, 1)))
        return {"capital_cost": model.capital}

    def _second_goal(self, model: Any) -> SecondGoal | None:
        targeted = self.case._one(Targets)._given
        return SecondGoal("least cost of storms", -model.storm_cost, self.gap) if targeted else None

    @property
    def _judging_share(self) -> float:
        return _JUDGING_SHARE * bool(dict(self.case)["fresh_storms"])

    def _judged(self, cube: xr.Dataset, search: Search, metrics: dict[str, Any]) -> dict[str, Any]:
        return Judgement(search).in_fresh_storms(cube, metrics["cautions"])

    def _explain(self, search: Search) -> str:
        if not self.case._one(Targets)._given:
            return super()._explain(search)
        return "nothing on offer and within the budget meets the target in the planned storms"

    def _variables(self, cube: xr.Dataset, search: Search) -> dict[str, Any]:
        return {"unaided_energized": Judgement(search).unaided_in(cube)}

    def _metrics(self, cube: xr.Dataset, search: Search) -> dict[str, Any]:
        case, risk, chance = self.case, self.case._one(Risk), cube["fault_probability"]
        operations = switch_operations(cube).sum(["line", "t"])
        costs = {
            "shedding_cost": chance * self.shedding_cost * case._one(CustomerLoads)._shed_in(cube),
            "switching_cost": chance * self.switching_cost * operations,
        }
        running = search.notes.get("terms", {}).get("running_cost")
        return {
            "capital_cost": case._one(Budget)._investment(cube),
            **Judgement(search).in_planned_storms(cube),
            **{name: float(each.sum()) for name, each in costs.items()},
            **({"running_cost": running} if running else {}),
            "risk_cost": risk._of_terms(np.sum(list(costs.values()), axis=0).tolist()),
            "cvar_kwh": cvar_kwh(cube, risk.cvar_level),
            "switch_operations": int(operations.sum()),
            "most_switch_operations": int(operations.max()),
            "investments": case._one(GivenPortfolio)._in(cube).model_dump(mode="json"),
        }

    def _objective_in_words(self, cube: xr.Dataset, objective: float) -> tuple[str, str]:
        if self.case._one(Targets)._given:
            return "${}", "the capital that meets the target in the planned storms"
        words = {
            "shedding_cost": "of energy not served, by priority",
            "switching_cost": "of switching",
            "running_cost": "to run",
            "risk_cost": "for risk",
        }
        metrics = {"shedding_cost": 0} | {k: v for k, v in metrics_of(cube).items() if v}
        said = (f"${metrics[key]:,.0f} {text}" for key, text in words.items() if key in metrics)
        return "${} in the mean planned storm", " + ".join(said)

    def _facts(self, cube: xr.Dataset) -> list[Fact]:
        return [*outage_facts(cube), ("Spent", f"${metrics_of(cube)['capital_cost']:,.0f}")]

    def _stressed(self, cube: xr.Dataset) -> dict[str, Any]:
        """`investments` holds the purchases."""
        kept = super()._stressed(cube)
        return {key: value for key, value in kept.items() if key not in ("candidates", "depots")}

    def _curve(self) -> Curve:
        """It ends at the case's own budget, if it has one."""
        free = dict.fromkeys(("investments", *Targets.model_fields))
        return Curve("budget", "capital_cost", "capital", "$", free, {"budget": 0})

    @classmethod
    def _first_choices(cls, survey: Survey, seed: int) -> Iterator[Choice]:
        yield from limits(survey)
        why = "For the losses that the model leaves out, so that the first plan holds under AC."
        yield Choice(
            "margins", {"low_voltage_pu": 0.01, "spare_normal": True, "generator": 0.03}, why
        )
        why = "$400 of capital for each kW of load."
        yield Choice("budget", rounded(400 * survey.total_kw), why)
        yield from first_storms(
            survey, seed, "Storms of category 3, in which lines fall at random."
        )
        why = (
            "The plan is made for these, and judged on fresh ones. More make it better, and slower."
        )
        yield Choice("storms", min(100, max(20, rounded(0.7 * len(survey.feeder.lines)))), why)
        yield Choice("fresh_storms", 100)
        yield Choice(
            "crews", 2, "Each repairs one line at a time. Each storm is followed for 3 days."
        )
        yield from (Choice(*each) for each in [("repair_h", 6), ("horizon_h", 72)])
        why = 'Name them by bus, as { "24" = "County Hospital" }. Give `customers` by bus likewise.'
        yield Choice("critical_loads", {}, why)
        yield from first_switches(survey, 6)
        yield (generators := first_generators(survey, assumed=False))
        taken = [each["bus"] for each in generators.value]
        critical = [b.name for b in survey.feeder.buses if b.critical_load and not b.is_substation]
        sites = [bus for bus in dict.fromkeys([*critical, *survey.sites(6)]) if bus not in taken]
        sizes = {b: rounded(max(0.1 * survey.total_kw, 1.15 * survey.load_kw[b])) for b in sites}
        why = f"On offer at critical loads, and {SPREAD}. Each can carry its own bus at least."
        units = [{"bus": bus, "kva": rounded(kw / 0.8)} for bus, kw in sizes.items()]
        yield Choice("candidates", units, why)
        yield Choice("fuel_h", 48, "Each generator has fuel for two days at full output.")
        batteries = [
            {"bus": bus, "storage_kw": kw, "storage_kwh": 4 * kw, "pv_kw": kw}
            for bus, kw in sizes.items()
        ]
        yield Choice("storage_sites", batteries, "Four-hour batteries with PV, at the same buses.")
        yield Choice("mobile_kva", survey.size(0.08), "A mobile generator is 8 % of the load.")
        yield first_depot(survey)
