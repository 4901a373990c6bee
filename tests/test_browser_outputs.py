"""Figures and panels on a slow laptop, after a reload, without a kernel, and in an export."""

import base64
import io
import re
from functools import partial

import jupyter
import numpy as np
from jupyter import (
    IN_A_BROWSER,
    LATE,
    choose,
    count,
    lab as lab,
    page as page,
    picture_when,
    press,
    run_cell,
    says,
    shown,
    until,
)
from PIL import Image

from rescore.plots._style import ORANGE, RED, SKY, tint

pytestmark = IN_A_BROWSER
SIX = "%load_ext rescore\n%rescore recovery/six-node"
# However quick this machine is, every model misses anywidget's two seconds.
NO_TIME = """{
    const timeout = AbortSignal.timeout.bind(AbortSignal);
    const over = () => {
        const clock = new AbortController();
        queueMicrotask(() => clock.abort());
        return clock.signal;
    };
    AbortSignal.timeout = (ms) => (ms === 2000 ? over() : timeout(ms));
}"""


def has_island(picture):
    return count(picture, tint(ORANGE)) > 1000


def save(page):
    page.evaluate("jupyterapp.shell.currentWidget.context.save()")


def test_figures_are_drawn_in_a_slow_browser_and_again_after_a_reload(page):
    page.add_init_script(NO_TIME)
    page.evaluate(NO_TIME)
    jupyter.open_tile(page, "Recovery")
    throttle = partial(page.context.new_cdp_session(page).send, "Emulation.setCPUThrottlingRate")
    throttle({"rate": 4})
    picture_when(page, lambda p: count(p, RED) > 200, "the stored plan")
    assert any(LATE in error for error in page.errors)
    throttle({"rate": 1})
    choose(page, "case", shown(page, ".rescore-case option").last.inner_text())
    press(page, "Solve")
    says(page, "status", "Optimal")
    picture_when(page, has_island, "the plan")
    save(page)
    page.goto(page.url.split("/lab")[0] + "/lab/tree/recovery_panel.ipynb")
    picture_when(page, has_island, "the plan after a reload")
    shown(page, ".lm-TabBar-tab").filter(has_text="Faults").click()
    picture_when(page, lambda p: count(p, RED) > 30, "the fault", "rescore-map:visible")


def test_an_export_and_a_notebook_without_its_kernel_keep_every_picture(lab, page):
    jupyter.open_tile(page, "Sandbox")
    says(page, "verdict", "You serve")
    run_cell(page, 1, SIX)
    press(page, "Solve")
    says(page, "status", "Optimal")
    picture_when(page, has_island, "the plan")
    run_cell(page, 2, "import rescore\nrescore.plots.voltage_profile(panel.result)")
    picture_when(page, lambda p: count(p, SKY) > 50, "the voltages")
    run_cell(page, 3, "rescore.plots.network(panel.result, '2-3', 0)")
    picture_when(page, has_island, "the network")

    def exported():
        save(page)
        export = "/nbconvert/html/sandbox_panel.ipynb?sanitize_html=true&"  # As the dialog asks.
        html = page.request.get(re.sub("/lab.*?[?]", export, lab[0])).text()
        pictures = [
            np.asarray(Image.open(io.BytesIO(base64.b64decode(each))).convert("RGB"), int)
            for each in re.findall(r'<img[^>]*src="data:image/png;base64,([^"]+)"', html)
        ]
        return len(pictures) == 4 and has_island(pictures[1]) and (html, pictures)

    html, (sandbox, _, voltages, network) = until(exported, "the four pictures")
    assert count(sandbox, RED) > 200 and count(voltages, SKY) > 50 and has_island(network)
    assert "&lt;script" not in html and (lab[2] / "sandbox_panel.ipynb").stat().st_size < 1e6

    page.evaluate("jupyterapp.serviceManager.sessions.shutdownAll()")
    page.goto(page.url.split("/lab")[0] + "/lab/tree/sandbox_panel.ipynb")
    notes = shown(page, ".rescore-still p:visible").filter(has_text="need a running kernel")
    until(lambda: notes.count() == 3, "the panels and the picker to say so")
    picture_when(page, has_island, "the saved picture", ".rescore-still img:visible")
