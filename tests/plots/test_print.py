"""Matplotlib's copy of a figure has the same data."""

import pytest

from rescore import plots
from rescore.plots._print import _stacked, save_for_print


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
