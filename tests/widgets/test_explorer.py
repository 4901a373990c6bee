import json

import holoviews as hv
import makers
import numpy as np
import pytest
from marks import few

import rescore
from rescore.plots import _slices
from rescore_widgets import Explorer, ScenarioPanel

RESULTS = ["small", "recovered", "hardened", "sited", "islanded"]


def drawn(explorer, side="_right"):
    return getattr(explorer, side).figure.item


def title(explorer, side="_right"):
    return json.loads(drawn(explorer, side))["doc"]["roots"][0]["attributes"]["title"][
        "attributes"
    ]["text"]


@pytest.mark.slow
@pytest.mark.parametrize("name", RESULTS)
def test_every_figure_is_drawn_beside_a_pinned_run(name, request):
    result = request.getfixturevalue(name)
    explorer = Explorer(result)
    explorer.pin(rescore.Result(result.cube.copy(), result.case))
    for label, view in explorer._view.options:
        if not label.startswith("cube: "):
            explorer._view.value = view
            for side in (explorer._left, explorer._right):
                assert side.figure.item or "Check passed" in side.text.value, view


@pytest.mark.parametrize("name", few(RESULTS))
def test_every_variable_is_sliced_along_each_of_its_axes(name, request):
    cube = request.getfixturevalue(name).cube
    variables = _slices.variables_of(cube)
    assert set(cube) - set(variables) <= {"scenario_name"} | {v for v in cube if not cube[v].size}
    for variable in variables:
        for along in _slices.axes_of(cube, variable):
            choices = _slices.choices_of(cube, variable, along)
            at = {dimension: next(iter(labels.values())) for dimension, labels in choices.items()}
            figure = _slices.cube_slice(cube, variable, along, at)
            if isinstance(figure, hv.DynamicMap):
                figure = figure[tuple(each.default for each in figure.kdims)]
            dots = next(layer for layer in figure if type(layer) in (hv.Points, hv.Scatter))
            assert len(dots) == cube.sizes[_slices._drawn(cube[variable], along)]


def test_a_slice_holds_the_cubes_values(small):
    def values(variable, along, key, **at):
        frame = _slices.cube_slice(small.cube, variable, along, at)[key]
        return list(frame)[-1].dimension_values("value")

    # At noon the load level is 0.6 or 0.8, with probabilities 0.7 and 0.3, on 1,000 kW.
    assert values("p_demand_kw", "t", "normal", bus=None, scenario=None) == pytest.approx(
        [400, 660, 1000]
    )
    assert values("p_demand_kw", "bus", ("mid", 1), scenario=1) == pytest.approx(
        [0, 160, 240, 200, 120, 80]
    )
    assert np.isnan(values("p_demand_kw", "t", "normal", bus=None, scenario=1)[[0, 2]]).all()


def test_the_controls_follow_the_variable_and_the_player_moves_the_figure(small):
    explorer = Explorer(small)
    assert title(explorer).startswith("Fault head, 00:00–06:00")
    explorer._play.value = 2
    explorer._fault.value = "mid"
    assert title(explorer).startswith("Fault mid, 16:00–24:00")
    explorer._view.value = "p_supply_kw"
    assert [menu.description for menu in explorer._other_menus.children] == ["Source", "Scenario"]
    explorer._along.value = "t"
    explorer._menus["bus"].value = "c"
    assert title(explorer) == "Fault mid, bus c: active power supplied"
    assert explorer._time.layout.display == "none"


@pytest.mark.slow
def test_a_pinned_run_stays_and_what_it_lacks_is_said(small, sited, tmp_path):
    small.save(tmp_path / "plan.nc")
    explorer = Explorer(tmp_path / "plan.nc")
    explorer.pin()
    faults = [{"name": "<i>new</i>", "lines": ["b-c"]}, small.case.faults[0]]
    explorer.show(rescore.solve(makers.six_bus_case(load_scale=0.5, faults=faults)))
    assert title(explorer, "_left") != title(explorer) and "load_scale" in explorer._table.value
    assert "<i>" not in explorer._table.value
    explorer._fault.value = "<i>new</i>"
    assert "it has no fault &lt;i&gt;new" in explorer._left.text.value and not drawn(
        explorer, "_left"
    )
    explorer.show(sited)
    explorer._view.value = "resilience"
    assert drawn(explorer) and "has no figure of resilience" in explorer._left.text.value
    explorer.unpin()
    assert explorer._table.value == "" and explorer._left.widget.layout.display == "none"


def test_a_result_without_a_plan_is_refused():
    with pytest.raises(rescore.InputError, match="no plan"):
        Explorer(rescore.solve(makers.six_bus_case(load_scale=8)))


def test_the_scenario_panel_reduces_as_its_controls_say():
    panel = ScenarioPanel()
    before, picture = panel.scenarios, panel._figures["load"].item
    panel._form.input("scenarios_per_period").value = "4"
    assert (
        len(panel.scenarios.points) == 48 and panel.scenarios.error["load"] < before.error["load"]
    )
    assert panel._figures["load"].item != picture and panel.case.scenarios_per_period == 4
    panel._form.input("periods").value = 5
    assert "use 1, 2, 3" in panel._status.text and len(panel.scenarios.points) == 48
    with pytest.raises(rescore.InputError, match="clusters no year"):
        ScenarioPanel("siting/ieee37")


def test_pinned_figures_share_their_scale(small):
    halved = small.cube.copy()
    for name in ("p_supply_kw", "p_demand_kw", "p_curtailed_kw"):
        halved[name] = halved[name] / 2
    explorer = Explorer(rescore.Result(halved, small.case))
    explorer._view.value = "supply and demand"

    def top(side):
        root = json.loads(drawn(explorer, side))["doc"]["roots"][0]
        return root["attributes"]["y_range"]["attributes"]["end"]

    alone = top("_right")
    explorer.pin(small)
    assert top("_right") == top("_left") == pytest.approx(2 * alone)


def test_a_reduction_is_named_and_sent_to_a_study():
    panel = ScenarioPanel()
    panel._form.set({"reduction": "kmedoids", "periods": 4})
    assert "by k-medoids on each period alone" in panel._figures["pv"].item
    panel._target.menu.value = "recovery"
    panel._send()
    sent = panel.study_panel.case
    assert sent.study == "recovery" and sent._reduced == panel.scenarios
