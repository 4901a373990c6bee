import os
import re
import time

import nbclient
import nbformat
import pytest

from rescore.common._files import bundled

NOTEBOOKS = sorted(bundled("notebooks").glob("*.ipynb"))


def test_the_notebooks_are_found():
    assert {
        "00_start",
        "01_feeders",
        "02_scenarios",
        "03_restoration_by_hand",
        "04_hosting",
        "05_recovery",
        "06_hardening",
        "07_siting",
        "08_islanding",
        "09_results",
        "10_tuning",
        "11_your_feeder",
        "12_your_own_model",
        "13_portfolio",
    } <= {path.stem for path in NOTEBOOKS}


def test_links_between_notebooks_lead_somewhere():
    for path in bundled("notebooks").rglob("[!.]*.ipynb"):
        for target in re.findall(r"\]\(([\w./]+\.ipynb)\)", path.read_text(encoding="utf-8")):
            assert (path.parent / target).is_file(), (path.name, target)


def test_the_model_by_hand_gives_figure_1_and_then_the_loop(monkeypatch):
    monkeypatch.setattr("rescore.plots.setup", lambda: None)
    names = {}
    for cell in nbformat.read(bundled("notebooks", "03_restoration_by_hand.ipynb"), 4).cells:
        if cell.cell_type == "code":
            exec(cell.source, names)
    figure, printed, repaired = (names[key] for key in ("figure_1", "printed", "repaired"))
    assert (figure["dark buses"], figure["masters"]) == (["3"], ["1", "5"])
    assert names["result"].served_pct["2-3"] == pytest.approx(100 - figure["shed, kW"] / 11)
    ring = {arc for arc in printed["who feeds whom"] if set(arc) & set("345")}
    assert ring in ({"3→4", "4→5", "5→3"}, {"4→3", "5→4", "3→5"}) and printed["shed, kW"] == 0
    assert "loop" in repr(names["looped"].check()) and not names["looped"].check().ok
    assert repaired["dark buses"] == ["3", "4", "5"]


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_stripped_and_runs_cleanly(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in code)
    if time.time() > float(os.environ.get("RESCORE_NOTEBOOKS_UNTIL", "inf")):
        pytest.skip(f"no time is left to run {path.name}")
    nbclient.execute(notebook, cwd=tmp_path, timeout=1200)
    for cell in code[1:]:
        assert not [out.text for out in cell.outputs if out.get("name") == "stderr"]
        if cell.source.splitlines()[-1].startswith("plots."):
            assert any("application/vnd.holoviews_exec.v0+json" in out.data for out in cell.outputs)
