"""How quickly the panels answer, in JupyterLab under Chromium: `python benchmarks/panels.py`."""

import runpy
import statistics
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import rescore
from rescore.solving._background import BackgroundSolve

jupyter = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "tests/jupyter.py")))
_CANCELLED = (
    "hosting/zhang118-I",
    "recovery/bus53-IV",
    "hardening/zhang118",
    "siting/ieee123",
    "islanding/ieee33-radial-1",
)
_CLICK_TO_PAINT = """async (index) => {
    const map = [...document.querySelectorAll(".rescore-map")].find((each) => each.offsetParent);
    const watch = (done) => new MutationObserver(done).observe(map, {childList: true});
    const redrawn = new Promise(watch);
    const started = performance.now();
    const click = new MouseEvent("click", {bubbles: true, shiftKey: true});
    map.querySelector(`[data-line="${index}"]`).dispatchEvent(click);
    await redrawn;
    await new Promise(requestAnimationFrame);
    return performance.now() - started;
}"""


def in_the_browser(page: Any) -> None:
    started = time.monotonic()
    jupyter.open_tile(page, "Hosting")
    page.locator(".rescore-figure canvas:visible").first.wait_for()
    print(f"From the tile to the panel: {time.monotonic() - started:.1f} s")
    page.locator(".rescore-set-max_mobile_units input").fill("4")
    page.get_by_role("button", name="Solve").click()
    page.locator(".rescore-status", has_text="Optimal").wait_for()
    print(f"And on to a changed setting's proven plan: {time.monotonic() - started:.1f} s")

    jupyter.open_tile(page, "Sandbox")
    for feeder in ("33 buses", "123 nodes"):
        page.locator(".rescore-feeder select").select_option(label=feeder)
        page.wait_for_timeout(5000)
        times_ms = [page.evaluate(_CLICK_TO_PAINT, index) for index in range(5, 25)]
        print(
            f"A click in the sandbox, {feeder}: median {statistics.median(times_ms):.0f} ms, "
            f"most {max(times_ms):.0f} ms"
        )


def cancelling(name: str) -> None:
    job = BackgroundSolve(rescore.load_case(name).replace(time_limit_s=600), "highs", "auto")
    jupyter.until(lambda: job.result, "a first plan")
    started = time.monotonic()
    job.cancel()
    job.done.wait()
    assert job.result
    print(f"Cancel, {name}: {time.monotonic() - started:.2f} s, {job.result.status}")


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as home,
        jupyter.lab_server(Path(home)) as (address, _),
        jupyter.browser_page() as page,
    ):
        page.goto(address)
        page.get_by_role("heading", name="Start here").wait_for()
        in_the_browser(page)
    for case in _CANCELLED:
        cancelling(case)
