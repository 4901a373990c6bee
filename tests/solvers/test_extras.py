"""Gurobi and CPLEX, whose free editions take small models. test_solvers.py covers them too."""

import makers
import pytest
from portfolios import chain, portfolio

import rescore
from rescore.solvers import SOLVERS

installed = pytest.mark.parametrize(
    "solver",
    [
        pytest.param(name, marks=pytest.mark.skipif(name not in SOLVERS, reason="an extra"))
        for name in ("gurobi", "cplex")
    ],
)
FAULTS = [{"name": "1", "lines": ["a-b"]}]
SMALL = [
    lambda: makers.case(chain(ties=["s-c"], ohm=6), faults=FAULTS, pv_buses=["b"]),
    lambda: makers.recovery_case(
        chain(ties=["s-c"], ohm=8), faults=FAULTS, scenarios=makers.PEAK_ONLY
    ),
    lambda: makers.hardening_case(chain(ties=["s-c"]), faults=FAULTS),
    lambda: portfolio(chain(), [["a-b", "b-c"]], switches=[], budget=2e4),
]


@installed
@pytest.mark.parametrize("method", ["auto", "extensive"])
@pytest.mark.parametrize("make", SMALL)
def test_they_agree_with_highs(solver, method, make):
    result = rescore.solve(make(), solver=solver, method=method)
    assert (result.status, result.cube.attrs["solver"]) == ("optimal", solver)
    assert result.objective == pytest.approx(rescore.solve(make()).objective, rel=1e-5)
    assert result.check().ok


@installed
def test_a_model_beyond_the_licence_is_said_to_be(solver):
    try:
        result = rescore.solve("hosting/ieee33-I", solver=solver, method="extensive")
    except rescore.InputError as error:
        assert "too large for this" in str(error) and "highs" in str(error)
    else:  # Under a full licence.
        assert result.check().ok


def test_one_that_is_not_installed_is_named(monkeypatch):
    monkeypatch.setattr("rescore.solvers._solver.SOLVERS", ("highs",))
    with pytest.raises(rescore.InputError, match="pip install gurobipy"):
        rescore.solve(SMALL[0](), solver="gurobi")
