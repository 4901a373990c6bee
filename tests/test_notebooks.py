import nbclient
import nbformat
import pytest

from rescore._files import bundled

NOTEBOOKS = sorted(bundled("notebooks").glob("*.ipynb"))


def test_the_notebooks_are_found():
    assert {
        "01_feeders",
        "02_scenarios",
        "04_hosting",
        "05_recovery",
        "06_hardening",
        "07_siting",
        "08_islanding",
    } <= {path.stem for path in NOTEBOOKS}


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_stripped_and_runs_cleanly(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in code)
    nbclient.execute(notebook, cwd=tmp_path, timeout=600)
    for cell in code[1:]:
        assert not [out.text for out in cell.outputs if out.get("name") == "stderr"]
        if cell.source.splitlines()[-1].startswith("plots."):
            assert any("application/vnd.holoviews_exec.v0+json" in out.data for out in cell.outputs)
