"""`help()` is enough for every public name: its parameters, what it returns, and an example."""

import doctest
import inspect
import pydoc
import re
from functools import cached_property
from importlib import import_module
from importlib.util import find_spec

import pytest

import rescore
from rescore.model._resource import KINDS
from rescore.studies._study import STUDIES

PACKAGES = [
    "rescore",
    "rescore.model",
    "rescore.resources",
    "rescore.network",
    "rescore.scenarios",
    "rescore.solvers",
    "rescore.results",
    "rescore.plots",
    "rescore.labs",
    "rescore_widgets",
]
NEEDS = {
    "rescore.write_opendss": "opendssdirect",
    "rescore.network.to_pandapower": "pandapower",
}
"""The examples that need an extra, and its module."""


def exported(is_wanted, packages=PACKAGES):
    """By name. What two packages export is listed under the first."""
    names = {}
    for package in map(import_module, packages):
        for name in package.__all__:
            if is_wanted(thing := getattr(package, name)):
                names.setdefault(thing, f"{package.__name__}.{name}")
    return {name: thing for thing, name in names.items()}


def members(is_wanted):
    """Of the public classes, with what they inherit from our own. Each is listed once."""
    found = {}
    for name, kind in CLASSES.items():
        for key in (key for key in dir(kind) if not key.startswith(("_", "model_"))):
            owner = next((base for base in kind.__mro__ if key in vars(base)), object)
            thing = vars(owner).get(key)
            thing = getattr(thing, "__func__", thing)
            if owner.__module__.startswith("rescore") and is_wanted(thing):
                found.setdefault((owner, key), (f"{name}.{key}", getattr(kind, key)))
    return dict(found.values())


FUNCTIONS = exported(lambda thing: callable(thing) and not inspect.isclass(thing))
CLASSES = exported(inspect.isclass, [name for name in PACKAGES if name != "rescore.labs"])
METHODS = members(inspect.isfunction)
PROPERTIES = members(lambda thing: isinstance(thing, property | cached_property))
EXAMPLES = {
    name: thing.__doc__
    for name, thing in (FUNCTIONS | exported(inspect.isclass) | METHODS | PROPERTIES).items()
    if ">>>" in (thing.__doc__ or "")
}


def section(thing, title):
    found = re.search(rf"^{title}:\n((?:    .*\n|\n)*)", f"{inspect.getdoc(thing)}\n", re.M)
    return found[1] if found else ""


def described(thing, title="Args"):
    return re.findall(r"^    \*{0,2}(\w+): +\S", section(thing, title), re.M)


def lacks(function):
    """What its docstring gets wrong about its signature."""
    signature = inspect.signature(function)
    taken = [name for name in signature.parameters if name != "self"]
    faults = [] if inspect.getdoc(function) else ["no docstring"]
    faults += [f"{name} is not under Args" for name in taken if name not in described(function)]
    faults += [f"{name} is no parameter" for name in described(function) if name not in taken]
    if signature.return_annotation not in (None, "None") and not section(function, "Returns"):
        faults.append("no Returns")
    return faults


def failing(things, faults_of):
    return {name: faults for name, thing in things.items() if (faults := faults_of(thing))}


def test_functions_describe_their_parameters_and_what_they_return():
    assert {"rescore.solve", "rescore.results.compare", "rescore.plots.network"} <= FUNCTIONS.keys()
    assert failing(FUNCTIONS, lacks) == {}


def test_functions_have_an_example():
    assert [name for name, each in FUNCTIONS.items() if ">>>" not in section(each, "Example")] == []


def test_methods_describe_their_parameters_and_what_they_return():
    assert {"rescore.Case.replace", "rescore.Study.objective"} <= METHODS.keys()
    assert failing(METHODS, lacks) == {}


def test_classes_and_properties_are_described():
    assert [name for name, kind in CLASSES.items() if not kind.__doc__] == []
    assert [name for name, each in PROPERTIES.items() if not inspect.getdoc(each)] == []


def test_classes_describe_only_the_arguments_and_attributes_that_they_have():
    def stale(kind):
        declared = {name for base in kind.__mro__ for name in inspect.get_annotations(base)}
        faults = [name for name in described(kind, "Attributes") if name not in declared]
        if arguments := described(kind):
            faults += sorted(set(arguments) ^ set(inspect.signature(kind).parameters))
        return faults

    assert failing(CLASSES, stale) == {}


def test_a_missing_or_stale_parameter_is_noticed():
    def scaled(load_kw, factor) -> float:
        """Scale a load.

        Args:
            load_kw: The load.
            share: Its factor.
        """

    assert lacks(scaled) == ["factor is not under Args", "share is no parameter", "no Returns"]


@pytest.mark.parametrize("package", PACKAGES)
def test_completion_offers_every_public_name(package):
    module = import_module(package)
    assert set(module.__all__) <= set(dir(module))


def test_help_shows_the_names_that_are_forwarded():
    assert "compare(result:" in pydoc.plaintext.document(rescore.results.compare)
    assert "replay(case:" in pydoc.plaintext.document(rescore.results)


@pytest.fixture
def own_classes_are_forgotten():
    """To define a resource or a study is to register it."""
    before = [(known, set(known)) for known in (KINDS, STUDIES)]
    yield
    for known, names in before:
        for name in known.keys() - names:
            del known[name]


@pytest.mark.slow
@pytest.mark.usefixtures("own_classes_are_forgotten")
@pytest.mark.parametrize("name", EXAMPLES)
def test_the_example_runs(name, tmp_path, monkeypatch):
    if name in NEEDS and not find_spec(NEEDS[name]):
        pytest.skip(f"it needs {NEEDS[name]}")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("rescore.tuning._workers.cores", lambda: 1)  # Starting one takes longest.
    example = doctest.DocTestParser().get_doctest(
        EXAMPLES[name], {"__name__": "__main__"}, name, None, None
    )
    report, options = [], doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    outcome = doctest.DocTestRunner(verbose=False, optionflags=options).run(
        example, out=report.append
    )
    assert outcome.attempted
    if outcome.failed:
        pytest.fail("".join(report), pytrace=False)
