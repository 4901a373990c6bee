"""The panels as a student meets them: in JupyterLab, with no network, judged by their pixels."""

import re
import urllib.error
import urllib.request
from pathlib import Path

import jupyter
import makers
import numpy as np
import psutil
import pytest
from jupyter import (
    IN_A_BROWSER,
    choose,
    count,
    lab as lab,
    page as page,
    picture_when,
    press,
    run_cell,
    says,
    shown,
    type_in,
    until,
)

from rescore.plots._style import BLUE, GREEN, INK, ORANGE, PINK, RED, tint
from rescore.studies._case_file import case_file

pytestmark = IN_A_BROWSER
MAP = "rescore-map:visible"


def workers(server):
    found = []
    for child in server.children(recursive=True):
        try:
            found += [child] * ("rescore.solving._worker" in child.cmdline())
        except psutil.Error:
            continue
    return found


def test_the_server_keeps_its_token_and_stays_on_loopback(lab):
    address, server, _ = lab
    listening = [each for each in server.net_connections() if each.status == psutil.CONN_LISTEN]
    assert listening and {each.laddr.ip for each in listening} <= {"127.0.0.1", "::1"}
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with pytest.raises(urllib.error.HTTPError, match="403"):
        direct.open(f"{address.split('/lab')[0]}/api/contents", timeout=60)


def test_from_the_launcher_to_a_changed_network_and_a_cancelled_solve(lab, page):
    jupyter.open_tile(page, "Hosting")
    feeder = picture_when(
        page, lambda p: count(p, INK) > 500 and count(p, GREEN) > 100, "the feeder", MAP
    )
    assert count(feeder, tint(PINK)) < 20

    press(page, "Solve")
    says(page, "status", "Optimal")
    islands = [tint(each) for each in (ORANGE, GREEN, PINK)]
    first = picture_when(page, lambda p: all(count(p, c) > 2000 for c in islands), "three islands")
    assert count(first, RED) > 200 and count(first, BLUE) > 500  # Faults, and closed ties.

    shown(page, ".rescore-set-max_mobile_units input").fill("4")
    page.keyboard.press("Enter")
    says(page, "notice", "Stale")
    picture_when(page, lambda p: count(p, RED) == 0, "the plot to fade")
    press(page, "Solve")
    says(page, "status", "9,836 kWh shed")

    def changed(now):
        below_title = abs(now[40:300] - first[40:300]).max(axis=2)
        return count(now, RED) > 200 and (below_title > 40).sum() > 300

    picture_when(page, changed, "another network")

    hold = f"import sys; sys.path.append({str(Path(__file__).parent)!r}); import holding\n"
    hold += "from rescore.solving import _background as b; b.order_of = holding.held_order()\n"
    run_cell(page, 1, hold + "b.SPARE.end(); print('solves', 'are held')")
    shown(page, ".jp-OutputArea-output").filter(has_text="solves are held").wait_for()
    large = shown(page, ".rescore-case select")
    labels = large.locator("option").all_inner_texts()
    large.select_option(index=next(k for k, text in enumerate(labels) if "zhang118" in text))
    says(page, "status", "A stored result")
    shown(page, ".rescore-limit input").fill("900")
    press(page, "Solve")
    says(page, "status", "| plan ")
    assert not shown(page, ".rescore-notice").filter(has_text="Press Solve").count()
    run_cell(page, 1, "print('while solving:', panel.result.case.name)")
    answer = "while solving: hosting/zhang118-I"
    shown(page, ".jp-OutputArea-output").filter(has_text=answer).wait_for()
    clock_s = float(re.search(r"[\d.]+(?= s)", shown(page, ".rescore-status").inner_text())[0])
    press(page, "Cancel")
    says(page, "status", "check passed. Stopped by Cancel")
    stop_s = float(re.search(r"after ([\d.]+) s", shown(page, ".rescore-status").inner_text())[1])
    assert stop_s >= clock_s - 0.1
    picture_when(page, lambda p: len(p) > len(first) + 100 and count(p, RED) > 50, "118 buses")
    assert not shown(page, "[data-mime-type='application/vnd.jupyter.stderr']").count()

    press(page, "Solve")
    says(page, "status", "| plan ")
    running = workers(lab[1])
    kernels = {each.parent() for each in running}
    assert running
    for kernel in kernels:
        kernel.kill()
    until(lambda: not any(map(jupyter.lives, running)), "the workers to end with their kernel")


def test_the_menu_opens_the_sandbox_and_a_click_restores_load(page):
    page.get_by_role("menuitem", name="rescore").click()
    page.get_by_role("menuitem", name="Sandbox").click()
    says(page, "verdict", "You serve 429 of")
    before = picture_when(page, lambda p: count(p, RED) > 200, "the faults", MAP)
    # The map is drawn anew while the mouse is down, as after a quick click before this one.
    page.mouse.move(*jupyter.middle_of_line(page, "29-30"))
    page.mouse.down()
    shown(page, "[aria-label^='line 28-29:']").dispatch_event("click")  # As a screen reader does.
    shown(page, "[aria-label='line 28-29: switch opened']").wait_for(state="attached")
    page.mouse.up()
    says(page, "verdict", "You serve 561 of")
    halo = tint(PINK)
    picture_when(page, lambda p: count(p, halo) > count(before, halo) + 20, "an island", MAP)
    for tie in ("21-8", "12-22"):  # They cross.
        jupyter.click_line(page, tie)
        shown(page, f"[aria-label='line {tie}: tie closed']").wait_for(state="attached")
    shown(page, "[aria-label^='line 21-8:']").focus()
    page.keyboard.press("Enter")
    shown(page, "[aria-label='line 21-8: open tie']").wait_for(state="attached")
    press(page, "Find the optimum")
    says(page, "best", "serves 2,844 of")

    type_in(page, "set-load_scale", "abc")
    says(page, "verdict", "valid number")
    assert "serve" not in shown(page, ".rescore-verdict").inner_text()
    type_in(page, "set-load_scale", "20")
    press(page, "Mend all lines")
    press(page, "Undo switching")
    says(page, "verdict", "Not allowed: the voltage collapses")
    says(page, "verdict", "would serve 0 of 74,300 kW")

    choose(page, "feeder", "53 nodes")
    shown(page, "[aria-label^='line 40-16:']").wait_for(state="attached")
    says(page, "verdict", "You serve")
    press(page, "Find the optimum")
    press(page, "Take its switching")
    says(page, "best", "Yours serves as much.")


def test_a_map_of_9500_buses_is_drawn_zoomed_and_clicked(lab, page):
    feeder = makers.sprawling_feeder(9500)
    case = makers.case(feeder, scenarios=makers.PEAK_ONLY, min_voltage_pu=0.9)
    (lab[2] / "sprawl.toml").write_text(case_file(case), encoding="utf-8")
    run_cell(page, 1, "%load_ext rescore\n%rescore sandbox sprawl.toml")
    says(page, "verdict", "You serve 4,999 of")
    assert shown(page, "rescore-map:visible svg *").count() < 500
    whole = picture_when(page, lambda p: count(p, BLUE) > 100, "the substation", MAP)
    for _ in range(3):
        press(page, "+")
    picture_when(page, lambda p: (abs(p - whole).max(axis=2) > 40).mean() > 0.1, "the zoom", MAP)
    sheet, tip = shown(page, MAP), shown(page, "rescore-map:visible .rescore-tip")
    for step in range(60):
        sheet.hover(position=(spot := {"x": 400 + 3 * step, "y": 250 + step}))
        if line := re.search(r"line (\S+): closed", tip.inner_text() * tip.is_visible()):
            break
    sheet.click(position=spot)
    says(page, "verdict", "with 1 switch operation.")
    source = (
        "print('opened', *panel._operated)\nimport rescore\nrescore.plots.feeder_map(panel.case)"
    )
    run_cell(page, 2, source)
    shown(page, ".jp-OutputArea-output").filter(has_text=f"opened {line[1]}").wait_for()
    picture_when(page, lambda p: (p.max(axis=2) < 128).sum() > 20_000, "the figure")


def test_the_explorer_plays_and_hovers_and_shows_names_as_text(lab, page):
    tag, tex = "<img src=x onerror=document.title='run'>", "$$x^2$$"
    network = makers.feeder({tag: 100, tex: 200}, [f"s-{tag}", f"{tag}-{tex}"])
    faults = [{"name": tag + tex, "lines": [f"{tag}-{tex}"]}]
    case = makers.case(network, name=tag + tex, faults=faults, scenarios=makers.DAY)
    (lab[2] / "odd.toml").write_text(case_file(case), encoding="utf-8")
    source = (
        "import rescore\nr = rescore.solve('odd.toml')\n%load_ext rescore\n%rescore explore r\nr"
    )
    run_cell(page, 1, source)
    picture_when(page, lambda p: count(p, RED) > 20, "the network")

    shown(page, ".rescore-show select").select_option(label="cube: p_demand_kw")
    # The top of the colour scale, which only the evening's 200 kW reach.
    yellow, diagram, scale = "#FDE725", np.s_[:, :790], np.s_[:, 790:]
    night = picture_when(page, lambda p: count(p[scale], yellow) > 10, "the demand")
    assert count(night[diagram], yellow) == 0
    shown(page, ".widget-play button").first.click()
    evening = picture_when(page, lambda p: count(p[diagram], yellow) > 40, "the evening")
    rows, columns = jupyter.coloured(evening[diagram], yellow).nonzero()
    spot = {"x": float(columns.mean()), "y": float(rows.mean())}
    shown(page, ".rescore-figure:visible").last.hover(position=spot)
    page.locator(".bk-tooltip-content").filter(has_text=tex).filter(has_text="200").wait_for()

    shown(page, ".rescore-show select").select_option(label="summary and check")
    says(page, "table", tag + tex)
    run_cell(page, 1, "%rescore sandbox r\nr")
    shown(page, ".rescore-map text").filter(has_text=tag).wait_for()
    shown(page, ".jp-RenderedHTML h4").filter(has_text=tag + tex).wait_for()
    page.wait_for_timeout(2000)  # MathJax typesets after the text is shown.
    assert not shown(page, "img[src=x]").count() and not shown(page, "mjx-container").count()
    assert page.title() != "run"


def test_the_notebooks_tile_copies_them_where_there_are_none(lab, page):
    guide = lab[2] / "00_start.ipynb"
    aside = guide.rename(guide.with_suffix(".aside"))
    try:
        jupyter.open_tile(page, "Notebooks")
        page.wait_for_function("jupyterapp.shell.currentWidget.context?.path.includes('/00_start')")
        assert (lab[2] / "rescore-notebooks/labs/siting.ipynb").is_file()
    finally:
        aside.rename(guide)


def test_a_notebooks_own_plot_is_drawn_and_asks_no_other_host(page):
    run_cell(
        page,
        1,
        "%load_ext rescore\nimport rescore\n"
        "rescore.plots.network(rescore.solve('recovery/six-node'))",
    )
    picture_when(page, lambda p: count(p, tint(ORANGE)) > 1000, "the island")
    run_cell(
        page, 1, "import holoviews as hv\nhv.Curve([0, 1]).opts(color='#D55E00', line_width=9)"
    )
    picture_when(page, lambda p: count(p, RED) > 1000, "a figure of the user's own", ".bk-Figure")


def test_the_portfolio_tile_plans_for_a_budget(page):
    jupyter.open_tile(page, "Portfolio")
    picture_when(page, lambda p: count(p, INK) > 500, "the feeder", MAP)
    shown(page, ".rescore-set-budget input").fill("0")
    page.keyboard.press("Enter")
    press(page, "Solve")
    says(page, "status", "shed in the mean fresh storm")
    picture_when(page, lambda p: count(p, RED) > 200, "the fallen lines")
