import makers
import pytest

import rescore


@pytest.fixture(scope="session")
def case_one():
    """The paper's Case I, solved once."""
    return rescore.solve("hosting/ieee33-I")


@pytest.fixture(scope="session")
def small():
    return rescore.solve(makers.six_bus_case())
