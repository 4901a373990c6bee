"""A real JupyterLab on loopback, started by `rescore lab`, and Chromium to drive it."""

import io
import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest
from PIL import Image

PATIENCE_S = 180
LAPTOP = {"width": 1366, "height": 900}
CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
LATE = "Failed to initialize model"
# JupyterLab hides the other tabs in one of two ways.
_ON_TOP = ".jp-NotebookPanel:visible:not([style*='content-visibility: hidden'])"
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


def until(condition, what):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.2)
    return found


@contextmanager
def lab_server(home):
    """Yields the address that it prints, and its process. The notebooks are in `home`/work."""
    folders = ("CONFIG_DIR", "DATA_DIR", "RUNTIME_DIR")
    environment = os.environ | {f"JUPYTER_{name}": str(home / name) for name in folders}
    flags = ["--no-browser", "--allow-root", "--port=0", "--LabApp.expose_app_in_browser=True"]
    flags += ["--LabApp.news_url=None", "--LabApp.extension_manager=readonly"]
    flags += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    settings = home / "CONFIG_DIR/lab/user-settings/@jupyterlab/apputils-extension"
    settings.mkdir(parents=True)
    (settings / "notification.jupyterlab-settings").write_text('{"fetchNews": "false"}')
    log = Path(home, "lab.log")
    with log.open("w") as output:
        server = subprocess.Popen(
            [sys.executable, "-m", "rescore", "lab", home / "work", *flags],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            env=environment | {"IPYTHONDIR": str(home / "ipython")},
        )

    def address():
        assert server.poll() is None, log.read_text()
        return re.search(r"http://127\.0\.0\.1:\d+/\S*token=\w+", log.read_text())

    try:
        yield until(address, "JupyterLab to start")[0], psutil.Process(server.pid)
    finally:
        server.terminate()
        with suppress(subprocess.TimeoutExpired):
            server.wait(30)
        server.kill()


@contextmanager
def browser_page(viewport=LAPTOP):
    """Its `outside` lists what it asked of other hosts, and was refused. `errors` are its own."""
    from playwright.sync_api import sync_playwright  # A plain install has none.

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET)
        page = browser.new_page(viewport=viewport)
        page.set_default_timeout(1000 * PATIENCE_S)
        page.outside, page.errors = [], []

        def refuse(route):
            page.outside.append(route.request.url)
            route.abort()

        page.route(lambda url: urlsplit(url).hostname not in ("127.0.0.1", None), refuse)
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        try:
            yield page
        finally:
            browser.close()


def pixels(element):
    return np.asarray(Image.open(io.BytesIO(element.screenshot())).convert("RGB"), int)


def coloured(picture, colour):
    """True at the pixels of about this colour."""
    return abs(picture - list(bytes.fromhex(colour[1:]))).max(axis=2) < 12


def count(picture, colour):
    return int(coloured(picture, colour).sum())


def open_tile(page, label):
    page.evaluate("void jupyterapp.commands.execute('launcher:create')")
    page.locator(".jp-LauncherCard[data-category=rescore]:visible", has_text=label).click()


def middle_of_line(page, name):
    line = shown(page, f"[aria-label^='line {name}:']")
    line.wait_for(state="attached")
    middle = """(path) => {
        path.scrollIntoView({ block: "nearest" });
        const point = path.getPointAtLength(path.getTotalLength() / 2);
        const { x, y } = point.matrixTransform(path.getScreenCTM());
        return [x, y];
    }"""
    return line.evaluate(middle)


def click_line(page, name):
    page.mouse.click(*middle_of_line(page, name))


def lives(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


needs_chromium = pytest.mark.skipif(
    not (CHROMIUM or {"CI", "RESCORE_REQUIRE_BROWSER"} & os.environ.keys()),
    reason="there is no `chromium` on the PATH; on Debian, `apt install chromium`",
)
IN_A_BROWSER = [pytest.mark.slow, needs_chromium]


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    assert CHROMIUM, "CI needs `chromium` on the PATH"
    home = tmp_path_factory.mktemp("lab")
    with lab_server(home) as (address, server):
        yield address, server, home / "work"


@pytest.fixture
def page(lab, tmp_path):
    with browser_page({"width": 1280, "height": 1200}) as page:
        page.goto(f"{lab[0]}&reset")
        page.get_by_role("heading", name="Start here").wait_for()
        page.on("dialog", lambda question: question.accept())  # On leaving unsaved work.
        yield page
        page.screenshot(path=tmp_path / "last.png")  # To look at after a failure.
        page.evaluate("jupyterapp.serviceManager.sessions.shutdownAll()")
        # anywidget reports a slow start, which the panels do not wait for.
        errors = [each for each in page.errors if LATE not in each]
        assert not page.outside + errors, page.outside + errors


def shown(page, selector):
    return page.locator(f"{_ON_TOP} {selector}")


def press(page, name):
    shown(page, "button:visible").filter(has_text=name).first.click()


def says(page, line, text):
    shown(page, f".rescore-{line}").filter(has_text=text).first.wait_for()


def picture_when(page, condition, what, selector=".rescore-figure:visible"):
    def look():
        element = shown(page, selector).last
        return element.count() and condition(picture := pixels(element)) and [picture]

    return until(look, what)[0]


def run_cell(page, index, source):
    page.evaluate(
        """async ([index, source]) => {
            await jupyterapp.shell.currentWidget.sessionContext.ready;
            const notebook = jupyterapp.shell.currentWidget.content;
            const cells = notebook.model.sharedModel;
            if (index >= cells.cells.length) cells.addCell({ cell_type: "code" });
            notebook.activeCellIndex = index;
            notebook.activeCell.model.sharedModel.setSource(source);
            jupyterapp.commands.execute("notebook:run-cell");
        }""",
        [index, source],
    )


def type_in(page, css_class, text):
    shown(page, f".rescore-{css_class} input").fill(text)
    page.keyboard.press("Enter")


def choose(page, css_class, label):
    shown(page, f".rescore-{css_class} select:visible").select_option(label=label)


def upload(page, css_class, *files):
    with page.expect_file_chooser() as dialog:
        shown(page, f".rescore-{css_class} .rescore-upload button").click()
    dialog.value.set_files(files)


def download(page, name):
    with page.expect_download() as arrived:
        shown(page, "a[download]").filter(has_text=name).click()
    return Path(arrived.value.path()).read_bytes()


def restart(page):
    page.evaluate("jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
    shown(page, ".rescore-still p").filter(has_text="need a running kernel").first.wait_for()
