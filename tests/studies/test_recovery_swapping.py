"""Full lines, where the best plans swap a load between paths and shift demand to suit."""

import math

import makers
import pytest
from marks import few

import rescore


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
    result = rescore.solve(case := swapping_case(hours))
    assert (result.status, result.check().ok) == ("optimal", True)
    assert result.objective == pytest.approx(case.shedding_cost * (900 * 12 + 100 * dark_h))


def test_one_swap_is_enough():
    result = rescore.solve(swapping_case([3, 3, 3, 3]))
    assert result.restoration().loc["f", "dark"] == "y"
    assert result.metrics["switch_operations"] == 4  # To part y and feed x, and then one swap.


@pytest.mark.parametrize("method", ["auto", "extensive"])
def test_scip_keeps_the_balance_on_very_short_lines(method):
    """x is fed for the last half hour alone: a and b cannot make up a longer time before it."""
    case = swapping_case([1, 3, 0.5]).replace(demand_response=0.35)
    result = rescore.solve(case, solver="scip", method=method)
    assert (result.status, result.check().ok) == ("optimal", True)
    assert result.objective == pytest.approx(case.shedding_cost * (900 * 4.5 + 100 * 4))


@pytest.mark.parametrize("seed", few([101, 37, 1022, 19, 14]))
def test_auto_agrees_with_extensive_where_ampacities_bind(seed):
    case = makers.tight_recovery_case(seed)
    result = rescore.solve(case)
    assert (result.status, result.check().ok) == ("optimal", True)
    assert result.objective == pytest.approx(
        rescore.solve(case, method="extensive").objective, abs=0.01
    )
