import math
import signal
import time
from types import SimpleNamespace

import makers
import pytest

import rescore
from rescore.model._resource import KINDS
from rescore.studies._study import STUDIES


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_works():
    """A shell's background job inherits "ignore SIGINT", which rescore respects."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def classes_keep_their_places():
    """One that a test defines again, as `--code` does, would replace it for later tests."""
    before = [(known, dict(known)) for known in (KINDS, STUDIES)]
    yield
    for known, classes in before:
        known.update(classes)


@pytest.fixture
def time_out(monkeypatch):
    """Makes a `progress` that lets a day pass at its first plan, or once `due` is true."""
    ahead_s = [0]
    clock = SimpleNamespace(monotonic=lambda: time.monotonic() + ahead_s[0])
    monkeypatch.setattr("rescore.solvers._clock.time", clock)

    def at(due=lambda now: not math.isnan(now.objective)):
        until_s = ahead_s[0] + 86_400

        def progress(now):
            if due(now):
                ahead_s[0] = until_s

        return progress

    return at


@pytest.fixture(scope="session")
def case_one():
    """The paper's Case I, solved once."""
    return rescore.solve("hosting/ieee33-I")


@pytest.fixture(scope="session")
def small():
    return rescore.solve(makers.six_bus_case())


@pytest.fixture(scope="session")
def hardened():
    return rescore.solve(makers.small_hardening_case())


@pytest.fixture(scope="session")
def sited():
    return rescore.solve(makers.small_siting_case())


@pytest.fixture(scope="session")
def islanded():
    return rescore.solve(makers.small_islanding_case(islands=1))


@pytest.fixture(scope="session")
def recovered():
    return rescore.solve(makers.small_recovery_case())
