"""A large model is compiled in parts, and must come out the same."""

import makers

import rescore
from rescore.model import _build
from rescore.solvers._pyomo import compile_model


def by_name(compiled):
    problem, names = compiled.problem, [variable.name for variable in compiled.variables]
    columns = zip(problem.lower, problem.upper, problem.integer, problem.gain, strict=True)
    rows = {row.name: {} for row in compiled.constraints}
    for (row, column), value in problem.matrix.todok().items():
        ends = problem.row_lower[row], problem.row_upper[row]
        rows[compiled.constraints[row].name][names[column]] = value, ends
    return rows, dict(zip(names, columns, strict=True)), problem.offset, compiled.sign


def test_compiling_point_by_point_gives_the_same_rows_and_columns(monkeypatch):
    model = rescore.build_model(makers.six_bus_case())
    monkeypatch.setattr(_build, "_MOST_ROWS_AT_ONCE", 0)
    in_parts = _build.compile_states(model)
    assert by_name(in_parts) == by_name(compile_model(model))
    assert in_parts.problem.matrix.nnz > 100
