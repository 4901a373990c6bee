import re
import runpy
import subprocess
import sys
from pathlib import Path

import makers
import portfolios
import pytest

import rescore
from rescore.cli import main
from rescore.model._cube import VARIABLES

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", read(page), flags=re.S | re.M)


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    assert "rescore" in names


@pytest.mark.slow
def test_the_example_case_files_solve(tmp_path):
    examples = blocks("docs/cases.md", "toml")
    assert len(examples) == 2
    for text in examples:
        (tmp_path / "case.toml").write_text(text, encoding="utf-8")
        assert rescore.solve(tmp_path / "case.toml", time_limit=60).check().ok


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", read(page))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.slow
def test_formulas_become_mathml_and_prices_stay_text(tmp_path):
    pytest.importorskip("sphinx")
    prices = "$1.5 million or $2 million, $5-$6, in $/kW or $/kWh, ($/kW) or ($/kWh)"
    aligned = r"\begin{aligned} a &= b \\ c &\le d \end{aligned}"

    def build(text):
        (tmp_path / "index.md").write_text(f"# Page\n\n{text}\n", encoding="utf-8")
        flags = ["-WEq", "-c", ROOT / "docs", tmp_path, tmp_path / "out"]
        return subprocess.run([sys.executable, "-m", "sphinx", *flags], capture_output=True)

    assert build(f"{prices}\n\n$0 \\le x$\n\n$$\n{aligned}\n$$").returncode == 0
    page = (tmp_path / "out/index.html").read_text(encoding="utf-8")
    assert prices in page and page.count("<math ") == 2 and "<mtable" in page
    assert not re.search(r'<(script|link)[^>]*"https?:', page)
    assert b"cannot render" in build(r"$\nonsense$").stderr


def test_the_settings_page_is_current():
    assert read("docs/settings.md") == runpy.run_path(str(ROOT / "docs/make_settings.py"))["page"]()


def help_of(capsys, *command):
    with pytest.raises(SystemExit):
        main([*command, "--help"])
    return capsys.readouterr().out


def test_every_command_and_flag_is_described(capsys):
    commands = re.findall(r"^    (\w+)", help_of(capsys), flags=re.M)
    assert {"run", "alternatives"} <= set(commands)
    page = read("docs/commands.md")
    assert [name for name in commands if not re.search(rf"`rescore {name}\b", page)] == []
    flags = {f for name in commands for f in re.findall(r"--[\w-]+", help_of(capsys, name))}
    assert flags - set(re.findall(r"--[\w-]+", page + read("docs/feeders.md"))) == set()


def test_every_plot_is_described():
    page = read("docs/results.md")
    assert [name for name in rescore.plots.__all__ if not re.search(rf"[`.]{name}\(", page)] == []


def test_every_variable_of_the_cube_is_described():
    assert [name for name in VARIABLES if f"`{name}`" not in read("docs/results.md")] == []


@pytest.mark.parametrize(
    "case",
    [
        makers.six_bus_case(),
        makers.small_recovery_case(),
        makers.small_hardening_case(switches=["b-c"]),
        makers.small_siting_case(max_operations=5),
        makers.small_islanding_case(meshed=True, islands=1),
        portfolios.random_portfolio(6, target_shed_kwh=1e4, fuel_h=5, cvar_weight=1),
    ],
    ids=repr,
)
def test_every_constraint_is_in_the_table_of_equations(case):
    import pyomo.environ as pyo

    model = rescore.build_model(case)
    names = {each.local_name for each in model.component_objects(pyo.Constraint) if len(each)}
    assert len(names) > 20
    assert [name for name in names if f"`{name}`" not in read(f"docs/{case.study}.md")] == []


def test_ci_calls_the_readmes_test_command():
    command = next(line for line in read("README.md").splitlines() if "-m pytest" in line)
    assert command in read(".ci/run").splitlines()
