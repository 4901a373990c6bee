import signal

import makers
import pytest

import rescore


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_works():
    """A shell's background job inherits "ignore SIGINT", which rescore respects."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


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
