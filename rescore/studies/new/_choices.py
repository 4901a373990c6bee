"""Each study's first sites, resources and faults, in proportion to a feeder's load."""

from collections.abc import Callable, Iterator

from rescore.studies.new._limits import WARNING, Choice, limits
from rescore.studies.new._survey import Survey, rounded

_SPREAD = "at the largest loads of zones that share the feeder's load"
_POLES_PER_LINE = 5
_GENERATOR_COST = 800  # $ of capital for each kVA.
_PRICED = (
    f"at {_GENERATOR_COST} $/kVA of capital (1,000 $/kW in Ghasemi et al. 2021, at 0.8 kW/kVA)"
)


def hosting(survey: Survey, seed: int) -> Iterator[Choice]:
    yield from limits(survey)
    if any(not line.ampacity_a and line.kind == "line" for line in survey.feeder.lines):
        why = (
            f"{WARNING}Lines without an ampacity would host any PV. So no line may carry more than "
            "one and a half times the highest current at the peak."
        )
        level = next(limits(survey)).value
        peak = survey.flow(level)
        assert peak
        cap_a = rounded(1.5 * peak.lines["current_a"].max())
        yield Choice("margins", {"max_current_a": cap_a}, why)
    yield Choice("periods", 6, "A coarse day, for speed. The paper has 12 periods.")
    why = (
        "Each scenario is a mean day, so the clearest hours can break a limit. True adds extremes."
    )
    yield Choice("keep_extremes", False, why)
    yield from _switches(survey, 8)
    yield (faults := _faults(survey, seed))
    yield _generators(survey)
    sites = dict.fromkeys([*survey.sites(4), *survey.spared(faults.value, 2)])
    why = (
        f"Candidates for PV: {_SPREAD}, and at two that no fault cuts off. A bus that some fault "
        "leaves dark can have no PV."
    )
    yield Choice("pv_buses", list(sites), why)
    yield Choice("max_curtailment", 0.07, "The paper's share of PV energy that may be curtailed.")
    yield Choice("mobile_kva", survey.size(0.05), "A mobile generator is 5 % of the load.")
    yield _depot(survey)
    yield Choice("pv_gap", 0.02, "The PV figure is proven to 2 %.")


def recovery(survey: Survey, seed: int) -> Iterator[Choice]:
    yield from limits(survey)
    yield Choice("periods", 4, "A coarse day, for speed. The paper has 12 periods and 2 scenarios.")
    yield Choice("scenarios_per_period", 1)
    yield from _switches(survey, 6)
    yield _faults(survey, seed)
    yield (generators := _generators(survey))
    yield Choice("ratings", "circle", "True kVA ratings. The paper's octagons pass them by 8 %.")
    yield _candidates(survey, generators, 3, 0.1, priced=True)
    yield from _plants(survey, "pv")
    why = "A mobile battery gives 6 % of the load for about three hours."
    yield Choice("storage_kw", survey.size(0.06), why)
    yield Choice("storage_kwh", survey.size(0.2))
    yield _depot(survey)
    yield Choice("demand_response", 0.0, "The paper has 0.1, which takes longer to prove.")


def hardening(survey: Survey, seed: int) -> Iterator[Choice]:
    feeder = survey.feeder
    yield from limits(survey)
    yield Choice("periods", 4, "A coarse day, for speed. The paper has 24 periods.")
    ohms = [line.r_ohm for line in feeder._closed_lines() if line.kind == "line"]
    per_ohm = min(1e4, rounded(_POLES_PER_LINE * len(ohms) / (sum(ohms) or 1)))
    why = (
        f"Every line is taken to be overhead, with {_POLES_PER_LINE} poles in the mean. Give true "
        'counts, and 0 for a cable, as poles = { "1-2" = 0 }.'
    )
    yield Choice("poles_per_ohm", per_ohm, why)
    yield Choice("wind_mph", 121, "Three storms of category 3, in which lines fall at random.")
    yield from (
        Choice(*each) for each in [("damage", "monte_carlo"), ("storms", 3), ("seed", seed)]
    )
    ties = [line.name for line in feeder.lines if line.normally_open]
    why = "The feeder's ties are there already. Take one out to have it offered for sale."
    yield Choice("existing_ties", ties, why)
    yield (generators := _generators(survey, assumed=False))
    yield _candidates(survey, generators, 4, 0.12, priced=True)
    yield Choice("max_new_generators", 2)
    why = "A mobile generator is 2 % of the load, and is bought only if it pays."
    yield Choice("mobile_kva", survey.size(0.02), why)
    yield Choice("buy_whole_fleet", False)
    yield _depot(survey)
    why = "The paper's prices, in $ a pole and $/kWh, and hurricanes a year."
    yield Choice("pole_cost", 6000, why)
    yield from (Choice(*each) for each in [("shedding_cost", 14), ("emergency_weight", 1)])


def siting(survey: Survey, seed: int) -> Iterator[Choice]:
    yield from limits(survey)
    critical = survey.sites(3)
    why = f"Weights of the loads that the microgrid is for: name your own. These are {_SPREAD}."
    yield Choice("critical_loads", dict.fromkeys(critical, 1), why)
    sites = list(dict.fromkeys([*critical, *survey.sites(2, but=critical)]))
    yield Choice("sites", sites, "Candidates: the critical loads, and other large ones.")
    yield from (switches := list(_switches(survey, 3)))
    why = "These take 20 s; any other switch takes half an hour."
    yield Choice("remote_switches", switches[0].value[:1], why)
    yield _faults(survey, seed, " The grid is down in each.")
    yield Choice("outage_h", 4, "The paper's outage, in coarser steps.")
    yield Choice("step_min", 30)
    critical_kw = sum(survey.load_kw[bus] for bus in critical)
    why = "A microgrid's own load, PV, wind and storage, as shares of the critical load."
    shares = {"local_load_kw": 0.3, "microgrid_pv_kw": 0.2, "microgrid_wind_kw": 0.2}
    for key, share in (shares | {"storage_kw": 0.3, "storage_kwh": 0.6}).items():
        yield Choice(key, rounded(share * critical_kw), why * (key == "local_load_kw"))


def islanding(survey: Survey, seed: int) -> Iterator[Choice]:
    yield from limits(survey, normal="normal_")
    yield Choice("periods", 4, "A coarse day, for speed. The paper has 24 periods.")
    yield Choice("weather_day", 172, "The day of the year whose sun and wind are taken: 21 June.")
    yield from _switches(survey, 4)
    lost = dict.fromkeys(
        [*survey.feeder._substation_lines(), *survey.faults(1, 1, seed)[0]["lines"]]
    )
    why = f"The grid is lost, and one line drawn with seed {seed}."
    yield Choice("faults", [{"name": "no grid", "lines": list(lost)}], why)
    yield (generators := _generators(survey, assumed=False))
    yield _candidates(survey, generators, 4, 0.25, priced=False)
    yield Choice("max_new_generators", 2)
    yield Choice("meshed", False, "Radial islands, and any number of them.")
    yield from _plants(survey, "pv")
    yield from _plants(survey, "wind")


def _switches(survey: Survey, most: int) -> Iterator[Choice]:
    own = sum(line.has_switch for line in survey.feeder._closed_lines())
    why = "The feeder's normally closed switches."
    if own > most:
        why = (
            f"Of the {own} closed lines that can be opened, those that part the feeder into zones "
            "of "
            "like load. Delete this key to use all, which is slower."
        )
    yield Choice("switches", survey.switches(most), f"{why} Every tie can be closed.")


def _faults(survey: Survey, seed: int, more: str = "") -> Choice:
    why = f"One to three lines each, drawn with seed {seed} among those that feed much load.{more}"
    return Choice("faults", survey.faults(3, 3, seed), why)


def _generators(survey: Survey, assumed: bool = True) -> Choice:
    sizes, why = survey.plants_kw("generator"), "Those in the feeder's file."
    if not sizes and assumed:
        sizes = dict.fromkeys(survey.sites(2), survey.size(0.2))
        why = (
            f"{WARNING}The file has no generators, so these are invented: "
            f"20 % of the load each, {_SPREAD}."
        )
    units = [{"bus": bus, "kva": kva} for bus, kva in sizes.items()]
    return Choice("generators", units, why if units else "The feeder's file has none.")


def _candidates(
    survey: Survey, generators: Choice, count: int, share: float, priced: bool
) -> Choice:
    unit = {"kva": survey.size(share)}
    unit |= {"cost": round(_GENERATOR_COST * unit["kva"], 2)} if priced else {}
    size = f"{100 * share:.0f} % of the load" + f", {_PRICED}" * priced
    sites = survey.sites(count, but=[each["bus"] for each in generators.value])
    why = f"Generators on offer, each {size}, {_SPREAD}."
    return Choice("candidates", [{"bus": bus} | unit for bus in sites], why)


def _plants(survey: Survey, kind: str) -> Iterator[Choice]:
    yield Choice(f"{kind}_kw", survey.plants_kw(kind), "By bus: what the feeder's file has.")


def _depot(survey: Survey) -> Choice:
    depot = {"name": "depot", "max_units": 2, "travel_h": survey.travel_h(survey.sites(4))}
    return Choice(
        "depots", [depot], "Two units wait at the substation, 1 to 3 hours from large loads."
    )


CHOICES: dict[str, Callable[[Survey, int], Iterator[Choice]]] = {
    each.__name__: each for each in (hosting, recovery, hardening, siting, islanding)
}
