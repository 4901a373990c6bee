"""Every name, argument, case, setting and flag of release 0.1.0 is still there.

`interface.txt` has a line for each. A later release adds lines, and takes none away.
"""

import inspect
import pkgutil
import re
from collections import defaultdict
from pathlib import Path

import pytest

import rescore
from rescore.cli import main

LINES = (Path(__file__).parent / "interface.txt").read_text(encoding="utf-8").splitlines()


def listed(kind):
    """By the second word of each line of this kind: the third words."""
    found = defaultdict(list)
    for words in map(str.split, LINES):
        if words[0] == kind:
            found[words[1]] += words[2:]
    return found


def is_kept(line):
    name, argument, place = re.fullmatch(r"([\w.]+)(?:\((\w+)(?: at (\d+))?\))?", line).groups()
    owner_name, _, member = name.rpartition(".")
    owner = pkgutil.resolve_name(owner_name)
    if inspect.ismodule(owner) and member not in owner.__all__:
        return False
    if not hasattr(owner, member):
        return False
    if argument is None:
        return True
    parameters = inspect.signature(getattr(owner, member)).parameters
    if argument not in parameters:
        return False
    kind = parameters[argument].kind
    by_place = kind is inspect.Parameter.POSITIONAL_OR_KEYWORD or argument == "self"
    return place is None or (by_place and list(parameters).index(argument) == int(place))


def test_names_and_arguments():
    lines = [line for line in LINES if line.startswith("rescore")]
    assert len(lines) > 700
    assert [line for line in lines if not is_kept(line)] == []


@pytest.mark.parametrize(
    "line",
    ["rescore.gone", "rescore.Result.gone", "rescore.solve(gone)", "rescore.solve(gap at 3)"],
)
def test_a_loss_would_show(line):
    assert not is_kept(line)


def test_cases():
    assert listed("case") and listed("case").keys() <= rescore.list_cases().keys()


@pytest.mark.parametrize(("name", "keys"), listed("setting").items(), ids=list(listed("setting")))
def test_settings(name, keys):
    case = rescore.load_case(name)
    again = case.replace(**{key: getattr(case, key) for key in keys})
    assert again == case


@pytest.mark.parametrize(("verb", "flags"), listed("command").items(), ids=list(listed("command")))
def test_flags(verb, flags, capsys):
    with pytest.raises(SystemExit):
        main([verb, "--help"])
    assert set(flags) <= set(re.findall(r"--[a-z][a-z-]+", capsys.readouterr().out))
