import makers
import pytest
from knapsack import knapsack

import rescore
from rescore.tuning import PointStore
from rescore_widgets import SweepPanel

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def panel():
    panel = SweepPanel(makers.six_bus_case())
    panel.set(load_scale=[0.5, 9], max_mobile_units="0, none")
    panel.run()
    panel.wait()
    return panel


def test_each_view_draws_and_each_point_shows_its_plan_or_its_reason(panel):
    assert panel.sweep["status"].values.tolist() == [["optimal"] * 2, ["infeasible"] * 2]
    drawn = set()
    for view in ("lines", "heat map", "sensitivity"):
        panel._views.view.value = view
        drawn.add(panel._views.figure.item)
    assert len(drawn - {""}) == 3
    panel._views.point.value = 1
    assert (panel.result.case.load_scale, panel.result.case.max_mobile_units) == (0.5, None)
    panel._views.point.value = 2
    assert "No plan: normal operation" in panel._views.why.text


def test_a_bad_value_or_a_cancel_leaves_the_last_sweep_as_stale(panel):
    before = panel.sweep
    panel.set(load_scale="big")
    assert "Stale" in panel._notice.text
    panel.run()
    assert panel.wait() is before and "load_scale = 'big'" in panel._status.text
    panel.trade_off()
    panel.cancel()
    assert panel.wait() is before and "Cancelled" in panel._status.text
    assert not panel._buttons[0].disabled


def test_a_saved_sweep_opens_and_a_curve_is_traced(panel, tmp_path):
    panel.sweep.save(tmp_path / "sweep.nc")
    again = SweepPanel(tmp_path / "sweep.nc")
    assert again.case == panel.case and again._values[1].value == "0, none" and again.result
    again.trade_off()
    assert "shedding" in again.wait().metrics and again._views.view.value == "trade-off"


def test_its_first_values_suit_every_study():
    panel = SweepPanel()
    for name in {name.split("/")[0]: name for name in rescore.list_cases()}.values():
        panel._cases.value = name
        values = [float(each) for each in panel._values[0].value.split(",")]
        assert len(values) > 1 and getattr(panel.case, panel._keys[0].value) in values


def test_cancel_and_sweep_again_loses_no_point_and_can_be_saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    solved, put = [], PointStore.put

    def then_cancel(store, name, result):
        solved.append(result.case.load_scale)
        panel.cancel()
        return put(store, name, result)

    monkeypatch.setattr(PointStore, "put", then_cancel)
    monkeypatch.setattr("rescore.tuning._workers.cores", lambda: 1)
    panel = SweepPanel(knapsack({"a": 100}, [2]))
    panel.set(load_scale=[1, 2, 3])
    for count in (1, 2):
        panel.run()
        assert panel.wait()["objective"].count() == count
        assert f"{3 - count} not run" in panel._status.text and "go on" in panel._status.text
    panel._save()
    panel = SweepPanel("sweep.nc")
    panel.run()
    assert panel.wait()["objective"].count() == 3 and solved == [1, 2, 3]
    panel._save()
    assert "again to replace" in panel._saved.text
    assert rescore.load_sweep("sweep.nc")["objective"].count() == 2
    panel._save()
    assert rescore.load_sweep("sweep.nc")["objective"].count() == 3


def test_from_a_screening_to_a_choice_and_its_alternatives(tmp_path):
    panel = SweepPanel(knapsack({"a": 300, "c": 84}, [1, 2]))
    panel.regret()
    assert "Sweep first" in panel._status.text
    panel.set(grid_cost="1, 2", shedding_cost="3, 0.5, 1")
    panel.screen()
    assert panel.wait().sensitivity().index[0] == "shedding_cost"
    panel.sweep.save(tmp_path / "screen.nc")
    assert SweepPanel(tmp_path / "screen.nc")._values[1].value == "0.5, 3"
    panel.set(shedding_cost="1, 0.5, 3")
    panel.run()
    panel.wait()
    panel.regret()
    assert panel.wait().best == "plan for shedding_cost = 1"
    assert "Least worst regret" in panel._views.findings.value
    for view in ("worst regret", "heat map"):
        panel._views.view.value = view
        assert panel._views.figure.item
    panel.alternatives()
    assert panel.wait().purchases()["in"].tolist() == ["all", "some"]
    assert panel._views.view.value == "map" and panel._views.figure.item
