import makers
import pytest

import rescore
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
