"""Siting's bundled cases at full size, solved anew: `python -m pytest benchmarks/papers`."""

from functools import cache

import pytest

import rescore
from rescore.papers._tables import compare
from rescore.results._published import published

FEEDERS = pytest.mark.parametrize("name", ["siting/ieee37", "siting/ieee123"])


@cache
def solved(name, method):
    result = rescore.solve(name, method=method)
    assert result.status == ("feasible" if method.endswith("hm") else "optimal")
    assert result.check().ok
    return result


@FEEDERS
@pytest.mark.parametrize("method", ["t-hm", "exhaustive"])
def test_the_ac_methods_agree_with_the_milp(name, method):
    milp, other = solved(name, "auto").metrics, solved(name, method).metrics
    assert other["site"] == milp["site"]
    assert other["resilience_kwh"] == pytest.approx(milp["resilience_kwh"])
    assert milp["capacity_kw"] < other["capacity_kw"] < 1.05 * milp["capacity_kw"]


@FEEDERS
def test_s_hm_oversizes_and_overrates(name):
    milp, stationary = solved(name, "auto").metrics, solved(name, "s-hm").metrics
    assert stationary["capacity_kw"] > 1.1 * milp["capacity_kw"]
    for fault, kwh in stationary["stationary_resilience_kwh"].items():
        assert kwh > stationary["resilience_kwh"][fault]
    assert compare(solved(name, "s-hm"))["ours"].notna().all()


@FEEDERS
def test_the_papers_site_beats_its_rivals_and_is_near_the_best_of_all_buses(name):
    site = published(name)["site"]
    ranking = rescore.rank_sites(rescore.load_case(name).replace(sites=None))["resilience_kwh"]
    assert solved(name, "auto").metrics["site"] == site
    assert ranking[site] < ranking.max() < 1.04 * ranking[site]
