import ast
import re

import makers
import nbformat
import pyomo.core as pyo
import pytest

import rescore
from rescore.common import bundled
from rescore.formulations._formulation import _parts
from rescore.formulations._notation import Equation, notation
from rescore.formulations._source import _ROOT, PACKAGES, _index, source_of

NOTEBOOKS = {
    "hosting": "04",
    "recovery": "05",
    "hardening": "06",
    "siting": "07",
    "islanding": "08",
    "portfolio": "13",
}
COMMANDS = r"\sum \le \ge \pm \quad \to \in \min \max \left \right \frac \tan \dots"


def declarations():
    """Each call in the library that makes a constraint, with its file."""
    for path in (path for name in PACKAGES for path in (_ROOT / name).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and re.search(
                r"(Constraint|ConstraintList|_add_rows)$", ast.unparse(node.func)
            ):
                yield path, node


def test_every_constraint_in_the_source_has_an_equation():
    lacking, count = [], 0
    for path, call in declarations():
        doc = next((each.value for each in call.keywords if each.arg == "doc"), None)
        count += 1
        # A `doc` that is passed on by name is met in the models of the next test.
        if not isinstance(doc, ast.Name) and not (doc and all(Equation("", doc.value).pieces[:2])):
            lacking.append(f"{path.name}:{call.lineno}")
    assert count > 100 and lacking == []


@pytest.mark.parametrize("name", [*NOTEBOOKS, "phases"])
def test_every_row_of_a_model_has_a_part_an_equation_and_its_code(name):
    if name == "phases":
        pytest.importorskip("opendssdirect")
        faults = [{"name": "1", "lines": ["632-671"]}]
        generators = [{"bus": "675", "kva": 900}]
        name = makers.recovery_case(
            rescore.load_feeder("ieee13-phases"), faults=faults, generators=generators, phases=True
        )
    model = rescore.formulation(name)
    built = rescore.build_model(model.case).component_objects(pyo.Constraint)
    shown = [each for part in model.values() for each in part._equations]
    assert {each.local_name for each in built if len(each)} < {each.name for each in shown}
    assert "added" not in model and model["objective"].names == ["objective"]
    for each in shown:
        code = source_of(each.doc)
        assert each.pieces[1] and ast.parse(code).body, each.name
        assert each.name in code or "_add_rows" in code


def test_every_symbol_is_explained_and_used():
    used = {token for doc in _index() for token in Equation("", doc).tokens if " $" in doc}
    known = {symbol for group in notation().values() for symbol in group}
    assert used - known - set(COMMANDS.split()) == set()
    assert known - used == set()


def test_no_name_is_in_two_parts():
    names = [name for part in _parts().values() for name in part["names"]]
    assert len(names) == len(set(names))


def test_a_part_shows_the_librarys_own_lines():
    text = str(rescore.formulation("hardening")["damage"])
    assert r"y_\ell \le z^\text{tie}_\ell" in text and "*From hardening (10).*" in text
    assert "| $z^\\text{tie}$ | Decided | The tie is built | 0 or 1 | `tie_built` |" in text
    assert "return topology.carries[line] <= built[line]" in text and "doc=" not in text


def test_an_experiment_matches_a_hand_calculation():
    """With no rating, 100 kVA carry the 200 kW that were shed for 24 hours."""
    network = makers.feeder({"a": 200}, ["s-a"])
    case = makers.recovery_case(
        network,
        scenarios=makers.PEAK_ONLY,
        generators=[{"bus": "a", "kva": 100}],
        faults=[{"name": "1", "lines": ["s-a"]}],
    )
    model = rescore.formulation(case)
    shown = repr(model.without("generator_rating")).splitlines()
    assert "sheds 4,800 kWh" in shown[0] and "sheds 0 kWh" in shown[1]
    assert "passes its rating by 100.0 kVA" in shown[3]
    with pytest.raises(rescore.InputError, match="generator_rating"):
        model.without("generator_ratin")


def cells_of(study):
    path = next(bundled("notebooks").glob(f"{NOTEBOOKS[study]}_*.ipynb"))
    return "\n".join(cell.source for cell in nbformat.read(path, 4).cells)


@pytest.mark.parametrize("study", NOTEBOOKS)
def test_a_studys_notebook_shows_every_part_and_pastes_no_equation(study):
    text, parts = cells_of(study), list(rescore.formulation(study))
    assert re.findall(r'^model\["(\w+)"\]', text, re.M) == parts
    assert text.count("model.without(") == len(parts) - 1 and "$$" not in text


@pytest.mark.slow
@pytest.mark.parametrize("study", NOTEBOOKS)
def test_each_experiment_in_a_notebook_breaks_a_rule(study):
    model = rescore.formulation(study)
    for name in re.findall(r'model.without\("(\w+)"\)', cells_of(study)):
        tried = model.without(name)
        assert tried.whole.check().ok
        assert tried.broken.check().ok == (name == "operation"), name
