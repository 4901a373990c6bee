import makers
import numpy as np
import pytest
from scipy import sparse

import rescore
from rescore.model import build, compile_states
from rescore.solvers import Clock, Problem, Solver, _solver


def rows_by_name(compiled):
    problem, names = compiled.problem, [each.name for each in compiled.variables]
    matrix, rows = problem.matrix, {}
    for k, (row, block) in enumerate(zip(compiled.constraints, compiled.blocks, strict=True)):
        own = slice(*matrix.indptr[k : k + 2])
        terms = {names[j]: a for j, a in zip(matrix.indices[own], matrix.data[own], strict=True)}
        rows[block.name, row.local_name] = terms, problem.row_lower[k], problem.row_upper[k]
    columns = zip(problem.lower, problem.upper, problem.integer, problem.gain, strict=True)
    return rows, dict(zip(names, columns, strict=True))


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("hosting/ieee33-I", {"periods": 2}),
        ("recovery/ieee33-I", {"periods": 2, "faults": [{"name": "1", "lines": ["5-6"]}]}),
    ],
)
def test_copied_rows_are_those_that_pyomo_would_state(name, changes):
    case = rescore.load_case(name).replace(**changes)._as_operated
    tiled = build(case, tiled=True)
    assert tiled._tiles
    assert rows_by_name(compile_states(tiled)) == rows_by_name(compile_states(build(case)))


@pytest.mark.parametrize("feasible", [True, False])
def test_independent_pieces_give_the_optimum_of_the_whole(monkeypatch, feasible):
    random = np.random.default_rng(3)
    matrix = sparse.csr_array(sparse.block_diag([random.random((3, 4)) for _ in range(9)]))
    floor = np.append(np.full(26, -np.inf), 0 if feasible else 50)
    problem = Problem(
        *(matrix, floor, np.append(np.ones(26), 60), np.zeros(36), np.ones(36)),
        *(np.zeros(36, bool), random.random(36), 2.0, np.full(27, -1)),
    )
    whole = Solver("highs", Clock(30)).solve(problem)
    monkeypatch.setattr(_solver, "_PIECE_ROWS", 5)
    assert len(_solver._pieces(problem)) > 3
    apart = Solver("highs", Clock(30)).solve(problem)
    assert apart.infeasible == whole.infeasible != feasible
    assert apart.bound == pytest.approx(whole.bound)
    assert not feasible or problem.admits(apart.x)


def test_the_model_that_a_user_gets_has_every_row_at_every_point():
    model = rescore.build_model(makers.six_bus_case())
    points = [point for state in model.state.values() for point in state.point.values()]
    assert len(points) == 12 and all(len(point.voltage_drop) for point in points)


def test_a_cone_may_hold_a_voltage_that_is_only_in_copied_rows():
    case = makers.small_islanding_case(switches=[], loss_optimum_mwh=0.1, shedding_optimum_mwh=1)
    whole, special = (rescore.solve(case, method=each) for each in ("extensive", "auto"))
    assert whole.check().ok and whole.objective == pytest.approx(special.objective, rel=3e-3)
