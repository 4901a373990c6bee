"""The sweep panel in JupyterLab."""

import os
import re
from pathlib import Path

import jupyter
import nbformat
import numpy as np
import pytest
from jupyter import coloured, count, pixels, until

import rescore
from rescore.plots._style import BLUE, GREEN, ORANGE, RED, SKY

needs_chromium = pytest.mark.skipif(
    not (jupyter.CHROMIUM or {"CI", "RESCORE_REQUIRE_BROWSER"} & os.environ.keys()),
    reason="there is no `chromium` on the PATH; on Debian, `apt install chromium`",
)
pytestmark = [pytest.mark.slow, needs_chromium]

START = f"""
import sys, pathlib, time
sys.path.append({str(Path(__file__).parent)!r})
import rescore
from knapsack import knapsack
from rescore_widgets import SweepPanel
"""
GATE = """
def gate(model):
    "Each solve waits for a ticket, and uses it up."
    while True:
        for ticket in pathlib.Path().glob("*.ticket"):
            try:
                return ticket.rename(ticket.with_suffix(".used"))
            except FileNotFoundError:
                continue
        time.sleep(0.05)
"""


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    assert jupyter.CHROMIUM, "CI needs `chromium` on the PATH"
    home = tmp_path_factory.mktemp("lab")
    with jupyter.lab_server(home) as (address, _):
        yield address, home / "work"


@pytest.fixture
def opened(lab, tmp_path):
    """Runs a notebook of one cell, and gives the page."""
    with jupyter.browser_page({"width": 1280, "height": 1800}) as page:

        def run(source):
            name = f"{tmp_path.name}.ipynb"
            notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(START + source)])
            notebook.cells[0].metadata["jupyter"] = {"source_hidden": True}
            notebook.metadata["kernelspec"] = {"name": "python3", "display_name": "Python 3"}
            nbformat.write(notebook, lab[1] / name)
            page.goto(f"{lab[0]}&reset")
            page.get_by_role("heading", name="Start here").wait_for()
            page.evaluate(
                """async path => {
                    const notebook = await jupyterapp.commands.execute("docmanager:open", {path});
                    await notebook.context.ready;
                    await notebook.sessionContext.ready;
                    jupyterapp.commands.execute("notebook:run-all-cells");
                }""",
                name,
            )
            shown(page, ".rescore-title").wait_for()
            return page

        yield run
        page.screenshot(path=tmp_path / "last.png")  # To look at after a failure.
        page.evaluate("jupyterapp.serviceManager.sessions.shutdownAll()")
        assert not page.outside + [each for each in page.errors if jupyter.LATE not in each]


def shown(page, selector):
    return page.locator(f".jp-NotebookPanel:visible {selector}")


def press(page, name):
    shown(page, "button:visible").filter(has_text=re.compile(rf"^\s*{name}$")).first.click()


def says(page, line, text):
    (notice := shown(page, f".rescore-{line}").filter(has_text=text).first).wait_for()
    return notice.inner_text()


def picture_when(page, condition, what):
    def look():
        element = shown(page, ".rescore-figure:visible").first
        return element.count() and condition(picture := pixels(element)) and [picture]

    return until(look, what)[0]


def hover(page, picture, colour):
    """The tooltip over the rightmost mark of that colour."""
    box = shown(page, ".rescore-figure:visible").first.bounding_box()
    solid = coloured(picture, colour)
    solid[:60] = False  # The toolbar.
    rows, columns = np.nonzero(solid[2:, 2:] & solid[:-2, 2:] & solid[2:, :-2] & solid[:-2, :-2])
    last = columns > columns.max() - 4

    def look():
        for nudge in (0, 1):
            page.mouse.move(
                box["x"] + columns[last].mean() + nudge, box["y"] + rows[last].mean() + 1
            )
        return " ".join(
            " ".join(page.locator(".bk-tooltip-content:visible").all_inner_texts()).split()
        )

    return until(look, "a tooltip")


def test_sweep_cancel_sweep_cancel_keeps_every_point_and_saves_them(lab, opened):
    page = opened(
        f"{GATE}\npanel = SweepPanel(knapsack({{'a': 100}}, [2]), extend=gate)\n"
        "panel.set(load_scale=[1, 2, 3, 4]); panel"
    )
    for done in (0, 1):
        press(page, "Sweep")
        first = says(page, "status", f"{done} of 4 points")
        until(lambda first=first: says(page, "status", " of 4") != first, "the clock to move")
        (lab[1] / f"{done}.ticket").touch()
        says(page, "status", f"{done + 1} of 4 points")
        press(page, "Cancel")
        says(page, "status", f"{3 - done} not run, {done + 1} optimal")
    press(page, "Save sweep")
    says(page, "saved", "Saved sweep.nc")
    assert rescore.load_sweep(lab[1] / "sweep.nc")["objective"].count() == 2
    picture_when(page, lambda p: count(p, BLUE) > 100, "the two points")
    shown(page, ".rescore-view select").select_option(label="table")
    assert "not_run" not in says(page, "table", "not run")
    press(page, "Trade-off curve")
    says(page, "status", "0 of 5 points")
    press(page, "Cancel")
    says(page, "status", "Cancelled")


def test_a_trade_off_has_true_dollars_its_budget_and_units(opened):
    page = opened("SweepPanel(knapsack({'a': 100, 'b': 250}, [3, 5]))")
    press(page, "Trade-off curve")
    says(page, "status", "5 optimal")
    picture = picture_when(page, lambda p: count(p, BLUE) > 150, "the curve")
    tooltip = hover(page, picture, BLUE)
    assert "$8,000/year" in tooltip and "0 kWh" in tooltip
    shown(page, ".rescore-show select").select_option(label="summary and check")
    assert "$8,400.0 a year" in says(page, "table", "$8,400 of shedding")
    press(page, "Pin")
    shown(page, ".rescore-plan-at select").select_option(index=4)
    budgets = shown(page, "tr").filter(has_text=re.compile(r"^\s*budget")).last.inner_text()
    assert re.fullmatch(r"budget\s+0 \$/year\s+8000\.\d+ \$/year", budgets.strip())


def test_a_heat_map_of_thirty_columns_can_be_read_and_marks_the_unproven(opened):
    page = opened("""
import numpy as np
from rescore.results import Point, Stack
from rescore.tuning import PointStore
plan, store = rescore.solve(knapsack({'a': 100}, [2])), PointStore(None)
loose = plan.cube.assign_attrs(status="feasible", gap=0.81, bound=380.0)
points = {(k, 1): Point(status="infeasible") for k in range(30)}
points |= dict.fromkeys([(k, 0) for k in range(30)], store.hold(plan))
points[20, 0] = store.hold(rescore.Result(loose, plan.case))
grid = {"load_scale": np.linspace(0.3, 1.3, 30).round(12).tolist(), "grid_cost": [1, 2]}
SweepPanel(store.finish(Stack(plan.case, grid, points)))""")
    shown(page, ".rescore-view select").select_option(label="heat map")
    picture = picture_when(page, lambda p: count(p, "#C8C8C8") > 50_000, "the heat map")
    grey = coloured(picture, "#C8C8C8")
    rows, columns = (np.flatnonzero(grey.sum(axis=k) > 100) for k in (1, 0))
    cells = picture[rows[0] + 4 : rows[-1] - 4, columns[0] + 4 : columns[-1] - 4]
    assert cells.min() > 180  # No text is printed over them.
    assert count(picture, RED) > 10
    picture[: rows[-1]] = 255
    ring = np.argwhere(coloured(picture, RED)).mean(axis=0)
    picture[:] = 255
    picture[int(ring[0]) + 20 : int(ring[0]) + 25, int(ring[1]) - 2 : int(ring[1]) + 2] = 0
    tooltip = hover(page, picture, "#000000")
    assert "load_scale: 0.99 " in tooltip and "unproven, gap 81 %" in tooltip
    assert "0.6448" not in shown(page, ".rescore-plan-at select").inner_text()


def test_from_a_screening_to_a_map_of_what_is_decided(opened):
    page = opened(
        "panel = SweepPanel(knapsack({'a': 300, 'c': 84}, [1, 2]))\n"
        "panel.set(shedding_cost='1, 0.5, 3'); panel"
    )
    press(page, "Screen")
    says(page, "findings", "How far each setting moves objective ($/year)")
    picture_when(page, lambda p: count(p, SKY) > 2000, "the ranking")
    press(page, "Sweep")
    says(page, "status", ": 3 optimal")
    press(page, "Choose a plan")
    says(page, "findings", "Least worst regret: plan for shedding_cost = 1,")
    picture_when(page, lambda p: count(p, GREEN) > 2000, "the regrets")
    press(page, "Alternatives")
    says(page, "findings", "In some: hardened line s-c")
    picture_when(page, lambda p: min(count(p, GREEN), count(p, ORANGE)) > 300, "the map")
