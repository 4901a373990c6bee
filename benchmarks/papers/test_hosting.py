"""Hosting's bundled cases at full size, solved anew: `python -m pytest benchmarks/papers`."""

from functools import cache

import pytest

import rescore
from rescore.results._published import published


@cache
def solved(name):
    return rescore.solve(f"hosting/ieee33-{name}")


@pytest.mark.parametrize("name", ["II", "III", "IV", "V"])
def test_the_other_cases_are_proven_and_checked(name):
    assert solved(name).status == "optimal"
    assert solved(name).check().ok


def test_mobile_generators_restore_more():
    assert solved("III").metrics["mobile_units"] == 0
    assert all(solved("I").served_pct[f] > solved("III").served_pct[f] for f in "123")


def test_pv_sized_without_faults_is_several_times_larger_and_mostly_curtailed():
    assert solved("V").metrics["pv_kw"] > 3 * solved("I").metrics["pv_kw"] > 0
    assert solved("V").metrics["curtailment_pct"] > 60


def test_118_buses_with_the_switches_of_table_7_serve_what_it_prints():
    case = rescore.load_case("hosting/zhang118-I-thirteen")
    table = published(case.name)["restoration"]
    assert set(case.switches) == {line for lines in table["opened"].values() for line in lines}
    result = rescore.solve(case, time_limit=200)
    assert result.check().ok
    assert result.restoration()["served_pct"].to_dict() == table["served_pct"]
