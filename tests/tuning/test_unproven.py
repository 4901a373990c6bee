"""No ranking or figure of a sweep shows as known what is not."""

import holoviews as hv
import numpy as np
import pytest
from bokeh.models import HoverTool
from knapsack import interrupt_at, knapsack

import rescore
from rescore import plots

CASE = knapsack({"a": 100}, [2])
GRID = {"fuel_cost": [1, 2], "grid_cost": [1, 2]}


def one_loose_point(case):
    true = 1000 + 100 * case.grid_cost
    if (case.fuel_cost, case.grid_cost) == (2, 1):
        return {"objective": true / 0.19, "bound": true, "status": "feasible"}
    return {"objective": true + 1000 * (case.grid_cost == 2)}


def test_a_gap_of_81_percent_ranks_nothing(pretend):
    pretend(one_loose_point)
    swept = rescore.sweep(CASE, GRID)
    table = swept.sensitivity("objective")
    assert table.at["fuel_cost", "swing"] > table.at["grid_cost", "swing"]
    assert list(table.index) == ["grid_cost", "fuel_cost"]
    assert table.loc["fuel_cost", ["at_least", "proven_swing", "unproven"]].tolist() == [0, 0, 1]
    assert table["best_rank"].tolist() == [1, 1] and table["worst_rank"].tolist() == [2, 2]
    assert np.isinf(swept.sensitivity("shed_kwh")["at_most"]).all()
    heat, lines = plots.sweep_map(swept, "objective"), plots.sweep_lines(swept, "objective")
    for figure in (heat, lines, plots.sensitivity(swept, "objective")):
        assert "1 unproven (gap up to 81 %)" in hv.render(figure).title.text
    assert heat.Points.I.array().round().tolist() == [[1, 0]]
    assert lines.Segments.I.array()[0] == pytest.approx([2, 1100, 2, 1100 / 0.19])
    assert "whisker" in hv.render(lines).title.text


def test_points_that_were_not_run_leave_the_ranking_open(pretend):
    pretend(lambda case: {"objective": 10 * case.fuel_cost + case.grid_cost})
    swept = rescore.sweep(CASE, GRID, progress=interrupt_at(3))
    table = swept.sensitivity("objective")
    assert table["swing"].tolist() == [10, 1] and (table["missing"] == 1).all()
    assert np.isinf(table["at_most"]).all() and (table["worst_rank"] == 2).all()
    assert "1 not run" in hv.render(plots.sensitivity(swept, "objective")).title.text
    assert "not_run" not in repr(swept) + swept._repr_html_()


@pytest.mark.parametrize("seed", range(3))
def test_the_bounds_hold_the_true_swing(pretend, seed):
    draw = np.random.default_rng(seed)
    true, (up, down) = draw.uniform(100, 200, (3, 2)), draw.uniform(0, 15, (2, 3, 2))

    def attributes(case):
        at = int(case.fuel_cost), int(case.grid_cost)
        return {"objective": (true + up)[at], "bound": (true - down)[at], "status": "feasible"}

    pretend(attributes)
    table = rescore.sweep(CASE, fuel_cost=[0, 1, 2], grid_cost=[0, 1]).sensitivity("objective")
    for key, other in (("fuel_cost", 1), ("grid_cost", 0)):
        least, most = table.loc[key, ["at_least", "at_most"]]
        assert least <= np.ptp(true.mean(axis=other)) <= most <= least + 60


def test_a_wide_heat_map_has_short_ticks_and_its_figures_on_hover(pretend):
    pretend(lambda case: {"objective": 1e5 * case.load_scale})
    swept = rescore.sweep(CASE, load_scale=np.linspace(0.3, 1.3, 30), grid_cost=[1, -1])
    figure = plots.sweep_map(swept, "objective")
    drawn = hv.render(figure)
    assert not len(figure.Labels.I)
    assert max(map(len, drawn.xaxis[0].major_label_overrides.values())) <= 5
    assert figure.Rectangles.I["said"][[0, 30]].tolist() == ["$30,000/year", "no plan"]
    assert "said" in dict(drawn.select_one(HoverTool).tooltips)["objective"]
