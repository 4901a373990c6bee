"""First sites, resources and faults, in proportion to a feeder's load."""

from collections.abc import Iterator

from rescore.studies.new._limits import WARNING, Choice
from rescore.studies.new._survey import Survey, rounded

SPREAD = "at the largest loads of zones that share the feeder's load"
_POLES_PER_LINE = 5
_GENERATOR_COST = 800  # $ of capital for each kVA.
_PRICED = (
    f"at {_GENERATOR_COST} $/kVA of capital (1,000 $/kW in Ghasemi et al. 2021, at 0.8 kW/kVA)"
)


def first_switches(survey: Survey, most: int) -> Iterator[Choice]:
    own = sum(line.has_switch for line in survey.feeder._closed_lines())
    why = "The feeder's normally closed switches."
    if own > most:
        why = (
            f"Of the {own} closed lines that can be opened, those that part the feeder into zones "
            "of "
            "like load. Delete this key to use all, which is slower."
        )
    yield Choice("switches", survey.switches(most), f"{why} Every tie can be closed.")


def first_faults(survey: Survey, seed: int, more: str = "") -> Choice:
    why = f"One to three lines each, drawn with seed {seed} among those that feed much load.{more}"
    return Choice("faults", survey.faults(3, 3, seed), why)


def first_generators(survey: Survey, assumed: bool = True) -> Choice:
    sizes, why = survey.plants_kw("generator"), "Those in the feeder's file."
    if not sizes and assumed:
        sizes = dict.fromkeys(survey.sites(2), survey.size(0.2))
        why = (
            f"{WARNING}The file has no generators, so these are invented: "
            f"20 % of the load each, {SPREAD}."
        )
    units = [{"bus": bus, "kva": kva} for bus, kva in sizes.items()]
    return Choice("generators", units, why if units else "The feeder's file has none.")


def first_candidates(
    survey: Survey, generators: Choice, count: int, share: float, priced: bool
) -> Choice:
    unit = {"kva": survey.size(share)}
    unit |= {"cost": round(_GENERATOR_COST * unit["kva"], 2)} if priced else {}
    size = f"{100 * share:.0f} % of the load" + f", {_PRICED}" * priced
    sites = survey.sites(count, but=[each["bus"] for each in generators.value])
    why = f"Generators on offer, each {size}, {SPREAD}."
    return Choice("candidates", [{"bus": bus} | unit for bus in sites], why)


def first_plants(survey: Survey, kind: str) -> Iterator[Choice]:
    yield Choice(f"{kind}_kw", survey.plants_kw(kind), "By bus: what the feeder's file has.")


def first_depot(survey: Survey) -> Choice:
    depot = {"name": "depot", "max_units": 2, "travel_h": survey.travel_h(survey.sites(4))}
    return Choice(
        "depots", [depot], "Two units wait at the substation, 1 to 3 hours from large loads."
    )


def first_storms(survey: Survey, seed: int, why: str) -> Iterator[Choice]:
    feeder = survey.feeder
    ties = [line.name for line in feeder.lines if line.normally_open]
    offer = "The feeder's ties are there already. Take one out to have it offered for sale."
    yield Choice("existing_ties", ties, offer)
    ohms = [line.r_ohm for line in feeder._closed_lines() if line.kind == "line"]
    overhead = (
        f"Every line is taken to be overhead, with {_POLES_PER_LINE} poles in the mean. "
        'Give true counts, and 0 for a cable, as poles = { "1-2" = 0 }.'
    )
    per_ohm = min(1e4, rounded(_POLES_PER_LINE * len(ohms) / (sum(ohms) or 1)))
    yield Choice("poles_per_ohm", per_ohm, overhead)
    yield Choice("wind_mph", 121, why)
    yield Choice("seed", seed)
