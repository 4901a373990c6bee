"""The one model: a case, its parts, the Pyomo that they build, and the cube that they fill.

Powers in the model are in MW and Mvar, which is per unit of `BASE_KVA`, and voltages are squared.
Equation numbers are those of Home-Ortiz et al. (2022), on hosting, unless another study is named.
"""

from rescore.model._added import (
    AddedResources as AddedResources,
    absent_kinds as absent_kinds,
    missing_code as missing_code,
    require_free_names as require_free_names,
    restored as restored,
)
from rescore.model._budget import (
    Budget,
    YearlyBudget as YearlyBudget,
    price_in_words as price_in_words,
)
from rescore.model._build import (
    Days as Days,
    add_point as add_point,
    add_states as add_states,
    build as build,
    compile_states as compile_states,
    first_stage as first_stage,
)
from rescore.model._case import (
    FORMAT_VERSION as FORMAT_VERSION,
    NORMAL as NORMAL,
    Case as Case,
    brief as brief,
    substation_warning as substation_warning,
)
from rescore.model._cube import (
    VARIABLES as VARIABLES,
    add_variables as add_variables,
    case_entry as case_entry,
    expected_kwh as expected_kwh,
    feeder_of as feeder_of,
    has_plan as has_plan,
    in_the_mean_fault as in_the_mean_fault,
    input_cube as input_cube,
    labels_where as labels_where,
    lines_down as lines_down,
    mean_shed_kwh as mean_shed_kwh,
    metrics_of as metrics_of,
    require_plan as require_plan,
    seen_as as seen_as,
    served_kw as served_kw,
    served_kwh as served_kwh,
    served_pct as served_pct,
    shed_kwh_by_bus as shed_kwh_by_bus,
    switch_operations as switch_operations,
    unaided_kwh as unaided_kwh,
    unaided_live as unaided_live,
)
from rescore.model._extension import Extend as Extend, Extension as Extension, name_of as name_of
from rescore.model._inheritance import NOTES as NOTES, inherited as inherited
from rescore.model._interruptions import (
    critical_outages_h as critical_outages_h,
    interruptions as interruptions,
)
from rescore.model._loads import Loads as Loads, PartialShedding
from rescore.model._loss_and_shedding import (
    LossAndShedding as LossAndShedding,
    Weights as Weights,
    per_mwh as per_mwh,
)
from rescore.model._objective import Objective as Objective, SecondGoal as SecondGoal
from rescore.model._outage import Topology as Topology
from rescore.model._part import Fact as Fact, Part as Part
from rescore.model._plan import BY_BUS as BY_BUS, Plan as Plan, Reading as Reading, Values as Values
from rescore.model._reading import Columns as Columns
from rescore.model._records import Fault as Fault, Generator as Generator, Margins as Margins
from rescore.model._resource import (
    KINDS as KINDS,
    Amounts as Amounts,
    Item as Item,
    Resource as Resource,
    left_down as left_down,
    merit_order as merit_order,
    register as register,
)
from rescore.model._risk import (
    Risk,
    confidence_interval as confidence_interval,
    cvar as cvar,
    cvar_kwh as cvar_kwh,
)
from rescore.model._rules import (
    Rules,
    Violation as Violation,
    ampacity_a as ampacity_a,
    apparent as apparent,
    breach as breach,
    worst as worst,
)
from rescore.model._stages import OperatingPoint, State
from rescore.model._supply import (
    BASE_KVA as BASE_KVA,
    OCTAGON as OCTAGON,
    Supply as Supply,
    add_power_factor_range as add_power_factor_range,
    chords as chords,
    kvar_per_kw as kvar_per_kw,
)
from rescore.model._targets import Targets as Targets
from rescore.model._writing import plan_cube as plan_cube
from rescore.model._yearly_cost import YearlyCost as YearlyCost
from rescore.model.flow._branch_flow import (
    Lossless,
    impedance_pu as impedance_pu,
)
from rescore.model.flow._check import voltage_limits_pu as voltage_limits_pu
from rescore.model.flow._cones import ConicLosses, add_rating_cones as add_rating_cones
from rescore.model.flow._losses import PiecewiseLosses
from rescore.model.flow._phase_check import leading_sources as leading_sources
from rescore.model.flow._phase_writing import (
    by_point as by_point,
    scheduled_sources as scheduled_sources,
    served_levels as served_levels,
    supplied_kva as supplied_kva,
)
from rescore.model.flow._regulators import Regulated as Regulated
from rescore.model.flow._three_phase import ThreePhase as ThreePhase
from rescore.model.horizons._repair import StormAndRepair as StormAndRepair
from rescore.model.horizons._storms import Storms as Storms, Wind as Wind
from rescore.model.horizons._weather_day import WeatherDay as WeatherDay
from rescore.model.horizons._window import OutageWindow as OutageWindow
from rescore.model.horizons._year import CLUSTERING_KEYS as CLUSTERING_KEYS, ClusteredYear
from rescore.model.switching._check import leading_kva as leading_kva, snapshots as snapshots
from rescore.model.switching._islands import (
    RepairSwitching as RepairSwitching,
    StormSwitching as StormSwitching,
    led as led,
)
from rescore.model.switching._sequence import (
    Move as Move,
    Steps as Steps,
    TimedSwitching as TimedSwitching,
    done_by as done_by,
)
from rescore.model.switching._switching import DynamicSwitching, Switching
from rescore.model.switching._two_modes import TwoModes as TwoModes

__all__ = [
    "Budget",
    "ClusteredYear",
    "ConicLosses",
    "DynamicSwitching",
    "Lossless",
    "OperatingPoint",
    "PartialShedding",
    "PiecewiseLosses",
    "Risk",
    "Rules",
    "State",
    "Switching",
]
