"""Matplotlib's copy of a figure has the same data."""

import io

import pytest
from matplotlib.colors import to_hex
from PIL import Image

from rescore import InputError, plots
from rescore.network import power_flow
from rescore.plots._print import _stacked, panels_of, png_of, save_figure, save_for_print
from rescore.scenarios import load_profile


def test_bars_have_the_results_heights(small):
    (axes,) = _stacked([plots.served_by_fault(small)]).axes
    assert [bar.get_height() for bar in axes.patches] == pytest.approx([55, 90])
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["head", "mid"]
    assert axes.get_ylabel() == "energy served (%)"


def test_a_network_has_every_bus_and_panels_are_lettered(small):
    top, bottom = _stacked([plots.network(small, "head", 0), plots.dispatch(small, "head")]).axes
    assert [text.get_text() for text in top.texts] == small.cube["bus"].values.tolist()
    assert [axes.get_title()[:14] for axes in (top, bottom)] == [
        "(a) Fault head",
        "(b) Fault head",
    ]
    assert bottom.get_position().y1 < top.get_position().y0


def test_the_same_figure_gives_the_same_file(small, tmp_path):
    for name in "ab":
        save_for_print([plots.voltage_profile(small, "head")], tmp_path / f"{name}.svg")
    assert (tmp_path / "a.svg").read_bytes() == (tmp_path / "b.svg").read_bytes()


def test_a_colour_scale_is_printed_with_its_values(small):
    flow = power_flow(small.case.feeder)
    (axes,) = _stacked([plots.feeder_map(small.case.feeder, flow)]).axes
    (bar,) = axes.child_axes
    assert bar.get_ylabel() == "voltage (pu)"
    assert bar.get_ylim() == pytest.approx((flow.min_voltage_pu, 1))
    shades = [to_hex(each) for each in axes.collections[-1].get_facecolors()]
    assert shades[0] == "#fde725" and shades[flow.buses["voltage_pu"].argmin()] == "#440154"


def test_one_call_saves_a_figure_that_can_be_browsed(small, tmp_path):
    save_figure(plots.network(small), tmp_path / "plan.svg")
    assert "Fault head, 00:00–06:00" in (tmp_path / "plan.svg").read_text(encoding="utf-8")
    save_figure(plots.year_map(load_profile()), str(tmp_path / "year.PNG"))
    assert len(Image.open(tmp_path / "year.PNG").getcolors(10**6)) > 200
    with pytest.raises(InputError, match=r"ends in \.png"):
        save_figure(plots.network(small), tmp_path / "plan.doc")
    with pytest.raises(InputError, match="not this Result"):
        save_figure(small, tmp_path / "plan.png")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["small", "recovered", "hardened", "sited", "islanded"])
def test_every_figure_of_a_result_has_a_picture(name, request):
    result = request.getfixturevalue(name)
    for title, view in plots.views_of(result).items():
        picture = Image.open(io.BytesIO(png_of(panels_of(view(result)), 1)))
        assert len(picture.getcolors(10**6)) > 20, title
