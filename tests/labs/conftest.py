import re
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

MANUAL = Path(__file__).parents[2] / "docs" / "teaching.md"


@pytest.fixture
def own_lab(tmp_path):
    """The lecturer's lab of the manual, on a case of their own."""
    (home := tmp_path / "lecturer").mkdir()
    code = re.search(r"^```py\n(.*?)^```", MANUAL.read_text(encoding="utf-8"), re.S | re.M)[1]
    (home / "peak.py").write_text(code, encoding="utf-8")
    (home / "mine.toml").write_text('format_version = 1\nextends = "recovery/six-node"\n')
    loss = (
        "rescore.network.power_flow(lab.case.feeder, load_level=lab.given.load_pct / 100).loss_kw"
    )
    cells = [
        new_code_cell('import rescore\n\nlab = rescore.labs.Lab("peak.py")'),
        new_markdown_cell("What is lost at {{load_pct}} % of the load? $x^{{2}}$"),
        new_code_cell(f"### BEGIN SOLUTION\nkw = {loss}\n### END SOLUTION\nlab.check(1, kw)"),
        new_markdown_cell("A secret.", metadata={"tags": ["instructor"]}),
        new_code_cell(
            "### BEGIN SOLUTION\ncost = rescore.solve(lab.case).objective\n### END SOLUTION\n"
            "lab.check(2, cost)"
        ),
    ]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    nbformat.write(new_notebook(cells=cells, metadata=kernel), home / "peak.ipynb")
    return home / "peak.py"
