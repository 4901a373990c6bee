"""How quickly the panels answer, in JupyterLab under Chromium: `python benchmarks/panels.py`.

With `tiles`, it only opens panels. That also runs with another release first on PYTHONPATH.
With `work`, it only solves and clicks.
"""

import runpy
import statistics
import sys
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import rescore

_TESTS = Path(__file__).parents[1] / "tests"
jupyter = SimpleNamespace(**runpy.run_path(str(_TESTS / "jupyter.py")))
feeders = SimpleNamespace(**runpy.run_path(str(_TESTS / "makers/feeders.py")))
_CANCELLED = (
    "hosting/zhang118-I",
    "recovery/bus53-IV",
    "hardening/zhang118",
    "siting/ieee123",
    "islanding/ieee33-radial-1",
)
_PLAN = ".rescore-figure canvas:visible"
_DRAWN = f"{_PLAN}, .rescore-map svg:visible"
_CLICK_TO_PAINT = """async (map, index) => {
    const watch = (done) => new MutationObserver(done).observe(map.firstChild, {childList: true});
    const redrawn = new Promise(watch);
    const started = performance.now();
    const line = map.querySelector(`[data-line="${index}"]`);
    // A large map has no element for each line, and is clicked beside its substation.
    const mark = map.querySelector(".rescore-mark[fill='#0072B2']");
    const place = mark.getBoundingClientRect();
    const how = {bubbles: true, shiftKey: true, clientX: place.x + 2 * index, clientY: place.y};
    for (const type of line ? ["click"] : ["pointerdown", "pointerup"]) {
        (line ?? map.firstChild).dispatchEvent(new MouseEvent(type, how));
    }
    await redrawn;
    await new Promise(requestAnimationFrame);
    await new Promise(requestAnimationFrame);
    return performance.now() - started;
}"""


def opening(page: Any, tile: str, drawn: str = _DRAWN) -> float:
    """Seconds from a tile to its first drawing, in a new kernel and a new page."""
    page.evaluate("jupyterapp.serviceManager.sessions.shutdownAll()")
    page.evaluate(
        f"jupyterapp.serviceManager.contents.delete('{tile.lower()}_panel.ipynb').catch(() => 0)"
    )
    page.goto(page.url.split("/lab")[0] + "/lab?reset")
    page.locator(".jp-LauncherCard, .jp-Notebook").first.wait_for()
    page.wait_for_timeout(3000)
    started = time.monotonic()
    jupyter.open_tile(page, tile)
    jupyter.shown(page, f":is({drawn})").first.wait_for()
    return time.monotonic() - started


def tiles(page: Any) -> None:
    for tile, what, drawn in (
        ("Hosting", "drawn panel", _DRAWN),
        ("Recovery", "drawn panel", _DRAWN),
        ("Recovery", "stored plan", _PLAN),
    ):
        times_s = ", ".join(f"{opening(page, tile, drawn):.1f}" for _ in range(3))
        print(f"From the {tile} tile to its {what}: {times_s} s")


def working(page: Any, folder: Path) -> None:
    from rescore.network import save_feeder

    started = time.monotonic() - opening(page, "Hosting")
    jupyter.type_in(page, "set-max_mobile_units", "4")
    jupyter.press(page, "Solve")
    jupyter.says(page, "status", "Optimal")
    print(f"From the tile to a changed setting's proven plan: {time.monotonic() - started:.1f} s")

    opening(page, "Sandbox")
    for feeder in ("33 buses", "123 nodes"):
        jupyter.choose(page, "feeder", feeder)
        clicking(page, feeder)
    save_feeder(feeders.sprawling_feeder(9500), folder / "sprawl")
    (folder / "sprawl.toml").write_text(
        'study = "hosting"\nfeeder = "sprawl"\nmin_voltage_pu = 0.9\n'
    )
    started = time.monotonic()
    jupyter.run_cell(page, 0, "%rescore sandbox sprawl.toml")
    jupyter.shown(page, "svg[aria-label=sprawl]").wait_for()
    print(f"The sandbox of 9,500 buses, read and drawn: {time.monotonic() - started:.1f} s")
    clicking(page, "9,500 buses")


def clicking(page: Any, feeder: str) -> None:
    page.wait_for_timeout(5000)
    drawn = jupyter.shown(page, "rescore-map:visible")
    times_ms = [drawn.evaluate(_CLICK_TO_PAINT, index) for index in range(5, 20)]
    print(
        f"A click in the sandbox, {feeder}: median {statistics.median(times_ms):.0f} ms, "
        f"most {max(times_ms):.0f} ms"
    )


def cancelling(name: str) -> None:
    from rescore.solving import BackgroundSolve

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
        page.on("dialog", lambda question: question.accept())
        if "work" not in sys.argv:
            tiles(page)
        if "tiles" not in sys.argv:
            working(page, Path(home, "work"))
    for case in () if sys.argv[1:] else _CANCELLED:
        cancelling(case)
