"""PV hosting capacity under faults: (1)-(43) of Home-Ortiz et al. (2022)."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import pyomo.core as pyo
import xarray as xr

from rescore.methods import Search, Stopped, Structure
from rescore.model import (
    BASE_KVA,
    NORMAL,
    Case,
    Extension,
    Fact,
    Loads,
    Risk,
    SecondGoal,
    build,
    cvar_kwh,
    expected_kwh,
    in_the_mean_fault,
    metrics_of,
    shed_kwh_by_bus,
    switch_operations,
)
from rescore.records import setting
from rescore.resources import MobileGenerators, PvSizing
from rescore.solvers import gap_in_pct, relative_gap
from rescore.studies._study import Curve, Study
from rescore.studies.new._choices import (
    SPREAD,
    first_depot,
    first_faults,
    first_generators,
    first_switches,
)
from rescore.studies.new._limits import WARNING, Choice, limits
from rescore.studies.new._survey import Survey, rounded


class Hosting(Study):
    """How much PV can a feeder host if it must also ride through faults?"""

    resources = (PvSizing, MobileGenerators, Risk)
    normal_operation = maximize = True
    unit = "kW"

    _EQUATION: ClassVar[str] = (
        "PV is set against the apparent energy that the mean fault sheds. "
        r"$\max \; \sum_i Z_i - C^\text{shed} \sum_f \pi_f \sum_{t,c,i} \rho_{t,c} \Delta_t "
        r"\omega_i S^\text{load}_{i,t,c} (1 - x_{i,f}) - C^\text{risk}$ hosting (1)"
    )
    _FIRST_CASE: ClassVar[str] = "hosting/ieee33-I"
    _FOREMOST: ClassVar[tuple[str, ...]] = (
        "max_curtailment",
        "max_mobile_units",
        "load_scale",
        "pv_power_factor",
        "min_voltage_pu",
        "mobile_kva",
    )
    _MAIN_METRICS: ClassVar[tuple[str, ...]] = ("total_pv_kw", "shed_kwh", "cvar_kwh")
    _HEADLINE: ClassVar[str] = "{pv_kw:,.0f} kW of PV, {shed_kwh:,.0f} kWh shed"
    _VIEWS: ClassVar[Mapping[str, str]] = {"PV by bus": "pv_by_bus", **Study._VIEWS}

    shedding_cost: float = setting(
        100.0,
        "The kW of PV that the plan gives up to avoid shedding one expected kVAh. The paper calls "
        "it σ.",
        "kW/kVAh",
        label="Worth of served load",
        gt=0,
        le=1e6,
    )
    substation_export: bool = setting(
        True, "Let power flow back through a substation.", label="Export to the grid"
    )
    pv_gap: float = setting(
        0.01,
        "The PV in the plan counts as proven once no plan can beat it by more than this share.",
        label="Gap on the PV",
        ge=0,
        le=1,
    )

    def objective(self, model: Any) -> dict[str, Any]:
        faults = {name: state for name, state in model.state.items() if name != NORMAL}
        for state in faults.values():
            per_kvah = self.shedding_cost * self.probability(state)
            state.shedding_cost = pyo.Expression(
                expr=per_kvah * self.shed_kwh(state, apparent=True)
            )
        costs = {name: state.shedding_cost for name, state in faults.items()}
        model.shedding_cost = pyo.Expression(expr=sum(costs.values()))
        schedules = self._pv._schedules(model)
        curtailed_kwh = sum(each.curtailed_kwh for each in schedules) / len(schedules)
        model.curtailed_kwh = pyo.Expression(expr=curtailed_kwh)
        risk_cost = self.risk_cost(model, costs)
        return {"pv_kw": model.pv_kw, "shedding": -model.shedding_cost, "risk": -risk_cost}

    @property
    def _pv(self) -> PvSizing:
        return self.case._one(PvSizing)

    def _second_goal(self, model: Any) -> SecondGoal:
        """Shedding is worth so much more than PV that a gap of 0.1 % can hide most of the PV."""
        if self._pv._is_fixed:
            return SecondGoal("least curtailment", -model.curtailed_kwh, self.pv_gap)
        return SecondGoal("most PV at this shedding", model.pv_kw, self.pv_gap, in_objective=True)

    def _prepare(self, search: Search) -> Case:
        if self._pv.fixed_pv_kw is None and self._pv.pv_sizing == "normal_only":
            search.begin("sizing PV for normal operation")
            return search.case.replace(fixed_pv_kw=_size_without_faults(search))
        return search.case

    def _explain(self, search: Search) -> str:
        least_kw, reason = self._pv.min_pv_kw, super()._explain(search)
        return f"with min_pv_kw = {least_kw:g}, {reason}" if least_kw else reason

    def _metrics(self, cube: xr.Dataset, search: Search) -> dict[str, Any]:
        pv_kw = float(cube["pv_kw"].sum())
        most_kw = 0 if self._pv._is_fixed else search.notes.get("second_goal_bound", math.inf)
        most_kw = max(pv_kw, most_kw)
        curtailed_kwh = float(expected_kwh(cube, cube["p_curtailed_kw"]).sum("bus").max())
        available_kwh = pv_kw * float(expected_kwh(cube, cube["pv_level"]).sel(fault=NORMAL))
        return {
            "pv_kw": pv_kw,
            "pv_bound_kw": most_kw,
            "pv_gap": relative_gap(round(pv_kw, 2), round(most_kw, 2)),
            "curtailed_kwh": curtailed_kwh,
            "curtailment_pct": 100 * curtailed_kwh / available_kwh if available_kwh else 0.0,
            "shed_kwh": in_the_mean_fault(cube, shed_kwh_by_bus(cube)),
            "cvar_kwh": cvar_kwh(cube, self.case._one(Risk).cvar_level),
            "mobile_units": int(cube["mobile_units"].sum()),
            "switch_operations": int(switch_operations(cube).sum()),
        }

    def _objective_in_words(self, cube: xr.Dataset, objective: float) -> tuple[str, str]:
        metrics = metrics_of(cube)
        penalty_kw = max(0.0, metrics["pv_kw"] - objective)
        return "{} kW", (
            f"{metrics['pv_kw']:,.1f} kW of PV, less a penalty of {penalty_kw:,.1f} for the "
            f"{metrics['shed_kwh']:,.0f} kWh shed in the mean fault, at "
            f"{self.shedding_cost:g} kW for each kVAh"
            + ", by priority" * bool(self.case._one(Loads).priorities)
            + ", and for risk" * bool(self.case._one(Risk).cvar_weight)
        )

    def _facts(self, cube: xr.Dataset) -> list[Fact]:
        if not self._pv.pv_buses:
            return []
        metrics = metrics_of(cube)
        sizes = cube["pv_kw"].to_series()
        plants = ", ".join(f"{kw:,.0f} at bus {bus}" for bus, kw in sizes.items() if kw >= 0.5)
        if self._pv.fixed_pv_kw is not None:
            proof = "as given"
        elif self._pv.pv_sizing == "normal_only":
            proof = "sized for normal operation alone"
        elif math.isfinite(metrics["pv_bound_kw"]):
            proof = f"at most {metrics['pv_bound_kw']:,.0f} kW at this shedding"
            proof += gap_in_pct(metrics["pv_gap"])
        else:
            proof = "not proven to be the most"
        curtailed = f"{metrics['curtailment_pct']:.1f} %, {metrics['curtailed_kwh']:,.0f} kWh a day"
        return [
            ("PV", f"{metrics['pv_kw']:,.0f} kW ({proof})"),
            ("Plants", plants or "none"),
            ("Curtailed", curtailed),
        ]

    def _within_margins(self, metrics: dict[str, Any], first: dict[str, Any], same: bool) -> bool:
        metrics |= {"pv_bound_kw": math.nan, "pv_gap": math.nan}  # They depend on the shedding.
        return True

    def _curve(self) -> Curve:
        sized = {"min_pv_kw": 0, "fixed_pv_kw": None, "pv_sizing": "with_faults", "cvar_weight": 0}
        cheap = {"shedding_cost": 1e-3}
        return Curve("min_pv_kw", "pv_kw", "PV", "kW", sized, cheap, is_floor=True, apparent=True)

    @classmethod
    def _first_choices(cls, survey: Survey, seed: int) -> Iterator[Choice]:
        yield from limits(survey)
        if any(not line.ampacity_a and line.kind == "line" for line in survey.feeder.lines):
            why = (
                f"{WARNING}Lines without an ampacity would host any PV. So no line may carry "
                "more than one and a half times the highest current at the peak."
            )
            level = next(limits(survey)).value
            peak = survey.flow(level)
            assert peak
            cap_a = rounded(1.5 * peak.lines["current_a"].max())
            yield Choice("margins", {"max_current_a": cap_a}, why)
        yield Choice("periods", 6, "A coarse day, for speed. The paper has 12 periods.")
        why = (
            "Each scenario is a mean day, so the clearest hours can break a limit. "
            "True adds extremes."
        )
        yield Choice("keep_extremes", False, why)
        yield from first_switches(survey, 8)
        yield (faults := first_faults(survey, seed))
        yield first_generators(survey)
        sites = dict.fromkeys([*survey.sites(4), *survey.spared(faults.value, 2)])
        why = (
            f"Candidates for PV: {SPREAD}, and at two that no fault cuts off. A bus that some "
            "fault leaves dark can have no PV."
        )
        yield Choice("pv_buses", list(sites), why)
        yield Choice(
            "max_curtailment", 0.07, "The paper's share of PV energy that may be curtailed."
        )
        yield Choice("mobile_kva", survey.size(0.05), "A mobile generator is 5 % of the load.")
        yield first_depot(survey)
        yield Choice("pv_gap", 0.02, "The PV figure is proven to 2 %.")


def _size_without_faults(search: Search) -> dict[str, float]:
    """The first step of the paper's Case V: the most PV that normal operation allows.

    Many spreads give that total, so the most even one is taken, and the step that follows is the
    same on every solver.
    """
    case, solver, buses = search.case, search.solver, search.case._one(PvSizing).pv_buses
    if search.extend:  # It may name any fault, so all are built, and their rows are left out.
        model = Extension(case, search.extend).model
    else:
        model = build(case.replace(faults=(), depots=()))
    model.smallest = pyo.Var(bounds=(0, None if buses else 0))
    model.no_plant_smaller = pyo.Constraint(
        buses,
        rule=lambda _, bus: model.smallest <= model.pv_capacity[bus],
        doc=r"The smallest plant is as large as it can be. $Z^\text{min} \le Z_i$",
    )
    structure = Structure(model)
    compiled, normal = structure.compiled, structure.alone(structure.problem, [NORMAL])
    found = solver.solve(problem := normal.maximizing(structure.row(model.pv_kw)))
    if found.x is not None and buses:
        ranked = sum(math.sqrt(k + 2) * size for k, size in enumerate(model.pv_capacity.values()))
        evenness = compiled.linear(1e3 * model.smallest + ranked)[0]
        most = problem.requiring(problem.gain, found.objective - 1e-4)
        found = solver.solve(most.maximizing(evenness))
    if found.x is None or not found.within(1e-9):
        raise Stopped(found.infeasible)
    compiled.load(found.x)
    return {bus: max(0.0, BASE_KVA * size.value) for bus, size in model.pv_capacity.items()}
