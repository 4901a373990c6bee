"""Behzadi et al. (2023): replays, and the stored results of its six cases."""

import itertools
from functools import cache

import pytest

import rescore
from rescore.papers._islanding import runs
from rescore.papers._tables import compare, replay

NAMES = [f"{kind}-{count}" for kind in ("radial", "mesh") for count in "123"]


@cache
def stored(name):
    return rescore.load_stored(f"islanding/ieee33-{name}")


@pytest.mark.parametrize("name", ["radial-1", "mesh-1"])
def test_the_tables_replay(name):
    assert replay(rescore.load_case(f"islanding/ieee33-{name}"))["match"].tolist() == [True] * 10


@pytest.mark.parametrize("name", NAMES)
def test_a_stored_result_is_proven_and_passes_the_check(name):
    result = stored(name)
    cube, metrics, report = result.cube, result.metrics, result.check()
    assert report.ok and result.status == "optimal" and result.gap <= 0.01
    assert int(cube["reference"].sel(fault="1-2", t=0).sum()) == 1 + int(name[-1])
    assert metrics["max_cone_slack_pu"] < 1e-4
    ac_mwh = float((report.ac["loss_kw"] * cube["hours"]).sel(fault="normal").sum()) / 1e3
    assert metrics["loss_mwh"] == pytest.approx(ac_mwh, rel=1e-4)
    assert metrics["resilience_index_pct"] == pytest.approx(result.served_pct["1-2"])
    assert metrics["weighted_shed_mwh"] == pytest.approx(metrics["shed_mwh"], abs=1e-3)
    assert metrics["loss_mwh"] == pytest.approx(0.467, rel=0.11)  # Held out, and 10 % low.
    assert metrics["resilience_index_pct"] == pytest.approx(57.8, abs=0.4)  # Calibrated.
    assert abs(compare(result).loc[("Table 3", "(1, 3): sum_mwh"), "difference"]) < 0.4


def test_the_day_peaks_at_hour_18_and_the_storage_discharges_first():
    cube = stored("mesh-1").cube.sel(fault="normal", scenario=0)
    assert int(cube["load_level"].argmax("t")) == 17
    assert (cube["stored_kwh"].sel(bus=["3", "30"], t=0) < 480).all()


def test_at_the_papers_sites_the_bounds_prove_its_order():
    def sited(name):
        (run,) = (each for each in runs() if each.name == f"islanding/ieee33-{name}-sited")
        result = rescore.load_stored(run.case)
        assert result.check().ok and result.metrics["dg_buses"] == ["24", "28", "32"]
        return result.metrics

    for better, worse in itertools.pairwise(
        map(sited, ["mesh-1", "radial-1", "radial-2", "radial-3"])
    ):
        assert better["weighted_shed_mwh"] < worse["shedding_bound_mwh"]
