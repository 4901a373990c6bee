"""The search by trees, against brute force, a hand calculation and the fault's whole model."""

import itertools
import math
import random

import makers
import networkx as nx
import numpy as np
import pytest
from marks import few

import rescore
from rescore.methods._purchases import Purchases
from rescore.methods._search import Search
from rescore.methods.restoration._dispatch import Unphysical
from rescore.methods.restoration._fault_search import FaultSearch
from rescore.methods.restoration.trees._method import ByTrees
from rescore.methods.restoration.trees._splitting import by_lines, by_masters
from rescore.methods.restoration.trees._trees import find_trees
from rescore.model._plan import Plan
from rescore.model._writing import plan_cube
from rescore.model.switching._switching import Switching
from rescore.resources._mobile import MobileUnits
from rescore.results._check import check
from rescore.solvers._clock import Clock
from rescore.solvers._solver import Solver


def looped_case():
    """Its generator is large enough for any island, and no line has a rating."""
    network = makers.feeder(
        dict.fromkeys("abcde", 100),
        ["s-a", "a-b", "b-c", "s-d", "d-e"],
        ties=["c-e", "b-d"],
        has_switch={"b-c": False},
    )
    faults = [{"name": "f", "lines": ["s-a"]}]
    return makers.recovery_case(network, generators=[{"bus": "c", "kva": 900}], faults=faults)


def trees_of(case):
    return find_trees(case, case._one(Switching)._outage(case.faults[0]))


def arrangements(family):
    for regions in family.partitions:
        choices = [family.trees[family.region == region] for region in regions[regions >= 0]]
        yield from map(list, itertools.product(*choices))


def described(case, trees, families):
    """Each arrangement as its lines and its masters."""
    lines, buses = (np.array([x.name for x in xs]) for xs in (case.feeder.lines, case.feeder.buses))
    return [
        (frozenset(lines[trees.lines[each].any(0)]), frozenset(buses[trees.masters[each].any(0)]))
        for family in families
        for each in arrangements(family)
    ]


def test_the_trees_make_up_every_radial_arrangement_once():
    case, expected = looped_case(), set()
    sound = [line.name for line in case.feeder.lines if line.name != "s-a"]
    for size, masters in itertools.product(range(len(sound) + 1), [(), ("c",)]):
        for lines in itertools.combinations(sound, size):
            graph = nx.Graph(name.split("-") for name in lines)
            graph.add_edges_from(("root", bus) for bus in ("s", *masters))
            spared, unparted = {"d", "e"} <= set(graph), "b-c" in lines or not {*"bc"} & {*graph}
            if nx.is_tree(graph) and spared and unparted:
                expected.add((frozenset(lines), frozenset(masters)))
    trees = trees_of(case)
    found = described(case, trees, trees.families)
    assert len(found) == len(expected) > 10
    assert set(found) == expected


@pytest.mark.parametrize("seed", range(3))
def test_a_family_finds_its_best_arrangement(seed):
    trees = trees_of(looped_case())
    worth = np.random.default_rng(seed).normal(size=len(trees))
    for family in trees.families:
        every = list(arrangements(family))
        best = max(worth[each].sum() for each in every)
        assert family.most(worth) == pytest.approx(best)
        assert worth[family.best(worth)].sum() == pytest.approx(best)
        with_each = [max(worth[a].sum() for a in every if tree in a) for tree in family.trees]
        assert family.most_with(worth) == pytest.approx(with_each)


def test_a_split_parts_the_arrangements_that_were_mixed_and_loses_none():
    case = looped_case()
    trees = trees_of(case)
    whole = max(trees.families, key=lambda family: family.live.sum())
    for one, other in itertools.combinations(arrangements(whole), 2):
        shares = np.bincount(one + other, minlength=len(trees))[:, None] / 2
        parts = by_masters(trees, [whole], shares) or by_lines(trees, [whole], [whole], shares)
        found, expected = described(case, trees, parts), described(case, trees, [whole])
        assert len(found) == len(expected) and set(found) == set(expected)
        assert not any({*one, *other} <= {*part.trees} for part in parts)


def searched(case, solver_name, equipments):
    """For each equipment in turn: what the trees alone find, and the whole model's optimum."""
    fault = case.faults[0]
    known, outage = FaultSearch(case, fault), case._one(Switching)._outage(fault)
    method = ByTrees(known.built, outage, find_trees(case, outage), known)
    for equipment in equipments:
        solver = Solver(solver_name, Clock(60), one_of_many=True)
        while method.suits(equipment) and not known.is_within(equipment, 0):
            assert not solver.clock.expired
            method.improve(solver, equipment, 0)
        whole = Solver("highs", Clock(60)).solve(known.built.equipped(equipment))
        assert whole.infeasible or whole.within(0)
        yield known.bound(equipment), known.best(equipment), -whole.bound


@pytest.mark.parametrize(
    ("make", "seed", "solver"),
    few(
        [
            *(
                (makers.random_recovery_case, seed, "highs")
                for seed in (10, 26, 30, 120, 1056, 3008)
            ),
            (makers.random_recovery_case, 102, "scip"),
            (makers.random_recovery_case, 14, "glpk"),
            (makers.tight_recovery_case, 101, "highs"),
            (makers.tight_recovery_case, 37, "scip"),
            (makers.tight_recovery_case, 1022, "scip"),
            (makers.tight_recovery_case, 19, "glpk"),
        ]
    ),
)
def test_trees_prove_the_optimum_of_the_whole_model(make, seed, solver):
    case, draw = make(seed), random.Random(seed)
    case = case.replace(faults=case.faults[:1])
    most = (
        *[1] * len(case.candidates),
        *[min(1, case._one(MobileUnits)._fleet_size)] * len(case.depots),
    )
    equipments = [most, *(tuple(draw.randint(0, count) for count in most) for _ in range(2))]
    for bound, plan, optimum in searched(case, solver, dict.fromkeys(equipments)):
        assert bound == pytest.approx(optimum, abs=0.01)
        if math.isfinite(optimum):
            assert plan.cost == pytest.approx(optimum, abs=0.01)
            bought = Purchases(Search(case, Solver("highs", Clock(60)), 0)).values(plan.need)
            assert check(plan_cube(case, Plan(bought, {case.faults[0].name: plan.values})), case).ok


def swapping_case(hours):
    """Either tie has room for 50 kW more, and x needs 100. Each load can shift 30 %."""
    ampacity_a = dict.fromkeys(["s-a", "s-b"], 250 / math.sqrt(3) / 10)
    network = makers.feeder(
        {"a": 200, "b": 200, "x": 100, "y": 900},
        ["s-a", "s-b", "s-x", "x-y"],
        ties=["a-x", "b-x"],
        ohm=0.001,
        ampacity_a=ampacity_a,
    )
    count = len(hours)
    levels = {"load": [[1]] * count, "pv": [[0]] * count}
    return makers.recovery_case(
        network,
        scenarios={"hours": hours, "probability": [[1]] * count, "levels": levels},
        faults=[{"name": "f", "lines": ["s-x"]}],
        demand_response=0.3,
        loss_segments=0,
    )


@pytest.mark.parametrize(("hours", "dark_h"), [([6, 6], 0), ([1, 11], 12), ([1, 6, 5], 0)])
def test_a_load_is_served_by_swapping_between_two_full_ties(hours, dark_h):
    """While a feeds x it takes 150 kW, and at other times 250: so x must swap at half time.

    With 1 h and 11 h that would take a share of a period, so x stays dark.
    """
    case = swapping_case(hours)
    ((bound, plan, optimum),) = searched(case, "highs", [()])
    shed_kwh = 900 * 12 + 100 * dark_h
    assert bound == pytest.approx(plan.cost) == pytest.approx(optimum)
    assert plan.cost == pytest.approx(case.shedding_cost * shed_kwh)


@pytest.mark.parametrize("method", ["auto", "extensive"])
def test_scip_keeps_the_balance_on_very_short_lines(method):
    """x is fed for the last half hour alone: a and b cannot make up a longer time before it."""
    case = swapping_case([1, 3, 0.5]).replace(demand_response=0.35)
    result = rescore.solve(case, solver="scip", method=method)
    assert (result.status, result.check().ok) == ("optimal", True)
    assert result.objective == pytest.approx(case.shedding_cost * (900 * 4.5 + 100 * 4))


@pytest.fixture
def steps(monkeypatch):
    """Grows by one for each step of a search by trees."""

    def spy(method, *arguments):
        taken.append(improve(method, *arguments))

    taken, improve = [], ByTrees.improve
    monkeypatch.setattr(ByTrees, "improve", spy)
    return taken


def test_auto_turns_to_trees_where_ampacities_rule_some_out(steps):
    rescore.solve(makers.small_recovery_case())
    assert not steps
    result = rescore.solve(swapping_case([3, 3, 3, 3]))
    assert steps
    assert (result.status, result.check().ok) == ("optimal", True)
    assert result.restoration().loc["f", "dark"] == "y"
    # To part y and feed x, and then one swap.
    assert result.metrics["switch_operations"] == 4


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "floor_pu"), [(14, 0.975), (37, 0.98)])
def test_trees_that_only_voltages_hold_agree_with_extensive(seed, floor_pu, steps, monkeypatch):
    case = makers.tight_recovery_case(seed)
    feeder = case.feeder.model_dump()
    feeder["lines"] = [line | {"ampacity_a": None} for line in feeder["lines"]]
    case = case.replace(feeder=feeder, min_voltage_pu=floor_pu)
    optimum = rescore.solve(case, method="extensive").objective
    assert rescore.solve(case).objective == pytest.approx(optimum, abs=0.01)
    assert not steps  # So small a feeder has few trees in a family.
    monkeypatch.setattr("rescore.methods.restoration._fault_search._TREES_PER_FAMILY", 0)
    result = rescore.solve(case)
    assert steps
    assert (result.status, result.check().ok) == ("optimal", True)
    assert result.objective == pytest.approx(optimum, abs=0.01)


def test_a_fault_that_would_waste_power_leaves_the_trees_and_is_still_solved(monkeypatch):
    def wasteful(*_):
        raise Unphysical

    monkeypatch.setattr(ByTrees, "improve", wasteful)
    result = rescore.solve(case := swapping_case([6, 6]))
    assert (result.status, result.check().ok) == ("optimal", True)
    assert result.objective == pytest.approx(case.shedding_cost * 900 * 12)
