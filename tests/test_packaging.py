import ast
import json
import os
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import networkx as nx
import pytest
import yaml
from packaging.requirements import Requirement

import rescore

ROOT = Path(__file__).parent.parent


def python(*words, **options):
    done = subprocess.run(
        [sys.executable, *map(str, words)], capture_output=True, text=True, timeout=300, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_environment_yml_is_in_step_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [
        r
        for name, group in project["optional-dependencies"].items()
        if name not in ("lint", "docs", "nbgrader", "gurobi", "cplex")
        for r in group
    ]
    wanted = {}
    for requirement in map(Requirement, project["dependencies"] + extras):
        for name in {requirement.name, *requirement.extras}:
            wanted.setdefault(name, set()).update(requirement.specifier)

    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    lines = [line if ">" in line else line.replace("=", "==") for line in conda] + pip["pip"][:-1]
    listed = {r.name: set(r.specifier) for r in map(Requirement, lines)}
    assert listed.keys() - wanted.keys() == {"python", "pip", "glpk"}
    assert {name: listed.get(name) for name in wanted} == wanted
    from_pip = {Requirement(line).name for line in pip["pip"][:-1]}
    assert {"scikit-learn-extra", "pyomo", "pandapower"} <= from_pip  # conda cannot solve for them.


@pytest.mark.slow
def test_the_wheel_works_outside_the_checkout(tmp_path):
    python("-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    site = tmp_path / "site"
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site)
    script = """
import json, pathlib, rescore, rescore_widgets
from rescore.common._files import bundled
from rescore.cli._jupyter import copy_notebooks
copy_notebooks(pathlib.Path("mine"))
result = rescore.solve("hosting/ieee33-IV")
rows = len(rescore.results.compare(result))
print(json.dumps([str(bundled("data")), rescore_widgets.__file__, rows]))
"""
    out = python("-c", script, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(site)})
    data, widgets, rows = json.loads(out)
    assert Path(data).is_relative_to(site)
    assert Path(widgets).is_relative_to(site)
    assert rows == 3
    assert "Your answer" in (tmp_path / "mine/labs/hosting.ipynb").read_text(encoding="utf-8")
    assert (tmp_path / "mine" / "04_hosting.ipynb").is_file()
    assert list(site.glob("*.data/data/share/jupyter/labextensions/rescore/static/remoteEntry.js"))


def test_help_imports_nothing_heavy():
    loaded = python("-c", "import sys, rescore.cli; print(*sys.modules)").split()
    assert not {"numpy", "pandas", "pyomo", "pydantic"} & set(loaded)


def test_a_panel_is_first_shown_without_the_plotting_libraries():
    program = """if True:
        import sys, rescore_widgets, rescore_widgets._parts
        with rescore_widgets._parts.postponing():
            rescore_widgets.StudyPanel("recovery"), rescore_widgets.Sandbox()
        print(*sys.modules)"""
    loaded = set(python("-c", program).split())
    assert "rescore.diagram" in loaded and not {"holoviews", "panel", "matplotlib"} & loaded


def test_every_public_name_resolves():
    for package in (
        rescore,
        rescore.labs,
        rescore.model,
        rescore.resources,
        rescore.network,
        rescore.plots,
        rescore.results,
        rescore.scenarios,
        rescore.solvers,
    ):
        assert all(callable(getattr(package, name)) for name in package.__all__)


def imports_by_module():
    def is_module(package, name):
        return ROOT.joinpath(*package.split("."), f"{name}.py").exists()

    found = {}
    for path in (ROOT / "rescore").rglob("*.py"):
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        body = ast.parse(path.read_text(encoding="utf-8")).body
        run = (each for each in body if not ast.unparse(each).startswith("if TYPE_CHECKING"))
        nodes = [node for each in run for node in ast.walk(each)]
        modules = {
            f"{node.module}.{each.name}" if is_module(node.module, each.name) else node.module
            for node in nodes
            if isinstance(node, ast.ImportFrom)
            for each in node.names
        }
        found[name] = {module for module in modules if module.startswith("rescore.")}
    return found


def test_no_import_runs_in_a_cycle_even_within_a_function():
    assert not list(nx.simple_cycles(nx.DiGraph(imports_by_module())))


def test_another_package_is_entered_by_its_door():
    for name, modules in imports_by_module().items():
        others = {module for module in modules if module.split(".")[:2] != name.split(".")[:2]}
        assert all(module.count(".") == 1 for module in others), name
