"""From a Pyomo model to arrays and back, and to files."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from rescore.common import InputError, PathLike, replacing, require_known, stop_if_overtime
from rescore.records import Flags, Floats
from rescore.solvers._clock import Clock
from rescore.solvers._outcome import Outcome, Progress, status_of
from rescore.solvers._problem import Problem
from rescore.solvers._solver import Solution, Solver


@dataclass(frozen=True)
class Compiled:
    """A `Problem`, with the Pyomo constraint of each row and the variable of each column.

    `sign` is -1 where the model minimizes: the problem then maximizes the negative.
    """

    problem: Problem
    constraints: list[Any]
    variables: list[Any]
    sign: int
    blocks: list[Any]
    """The block of each row. A copied row has its original's constraint, and a block of its own."""

    @cached_property
    def _column(self) -> dict[int, int]:
        return {id(variable): column for column, variable in enumerate(self.variables)}

    def columns(self, variables: Iterable[Any]) -> Flags:
        """Marks these variables' columns. A fixed or unused variable has none."""
        marks = np.zeros(len(self.variables), bool)
        marks[[self._column[id(v)] for v in variables if id(v) in self._column]] = True
        return marks

    def position(self, variable: Any) -> int:
        """A variable's column; -1 if it has none."""
        return self._column.get(id(variable), -1)

    def linear(self, expression: Any) -> tuple[Floats, float]:
        """A linear expression as its coefficients by column, and its constant."""
        terms = generate_standard_repn(expression)
        row = np.zeros(len(self.variables) + 1)
        row[list(map(self.position, terms.linear_vars))] = terms.linear_coefs
        return row[:-1], float(terms.constant)

    def vector(self, values: Iterable[tuple[Any, float]]) -> Floats:
        """A point with these (variable, value) pairs, and NaN in every other column."""
        x = np.full(len(self.variables), np.nan)
        for variable, value in values:
            if id(variable) in self._column:
                x[self._column[id(variable)]] = value
        return x

    def load(self, x: Floats) -> None:
        """Write a solution into the model's variables."""
        cleaned = self.problem.rounded(x).tolist()
        for variable, value in zip(self.variables, cleaned, strict=True):
            variable.set_value(value, skip_validation=True)


def compile_model(model: Any, parts: Sequence[Any] = (), wanted: Sequence[Any] = ()) -> Compiled:
    """Every constraint is linear, but for those named `cone`, each a**2 + b**2 <= c * d.

    The active blocks in `parts` are compiled one by one, which saves the memory that Pyomo holds
    for each row until the last is done. The `wanted` variables have a column even if nothing uses
    them. Raises Pyomo's InfeasibleConstraintException if fixed variables alone break a row.
    """
    curved = [
        family
        for family in model.component_objects(pyo.Constraint, active=True)
        if family.local_name == "cone" and len(family)
    ]
    rows = [row for family in curved for row in family.values() if row.active]
    # A cone's variable may be in no other row, or only in those that are still to be copied.
    wanted = [*wanted, *(v for row in rows for v in identify_variables(row.body, False))]
    with _deactivated(rows):
        with _deactivated(parts):
            form = _standard_form(model)
        if len(form.objectives) != 1:
            count = len(form.objectives)
            raise InputError(f"the model has {count} active objectives; it needs one")
        compiled = _joined([form, *map(_standard_form, parts)], wanted)
    if not rows:
        return compiled
    cones = np.array([list(map(compiled.position, identify_variables(row.body))) for row in rows])
    if cones.shape[1] != 4 or (cones < 0).any():
        raise InputError("a cone's four variables must be free; hold one by its bounds instead")
    return replace(compiled, problem=replace(compiled.problem, cones=cones))


@contextmanager
def _deactivated(components: Sequence[Any]) -> Iterator[None]:
    try:
        for each in components:
            each.deactivate()
        yield
    finally:
        for each in components:
            each.activate()


def _standard_form(block: Any) -> Any:
    stop_if_overtime()
    try:
        return LinearStandardFormCompiler().write(
            block, format=StandardFormFormat.EXTENDED_MIXED_STANDARD_FORM, set_sense=None
        )
    except ValueError as error:  # It names what is nonlinear, or of a kind that has no row.
        raise InputError(
            f"the solvers need a linear model: {' '.join(str(error).split())}"
        ) from None


def _joined(forms: Sequence[Any], last: Sequence[Any]) -> Compiled:
    """The first has the objective, if any has. The `last` variables get columns in any case."""
    every = chain(*(form.columns for form in forms), last)
    variables = list({id(each): each for each in every}.values())
    column, first = {id(each): k for k, each in enumerate(variables)}, forms[0]

    def widened(form: Any) -> sparse.csr_array:
        own = sparse.csr_array(form.A, dtype=float)
        places = np.array([column[id(each)] for each in form.columns], own.indices.dtype)
        shape = own.shape[0], len(variables)
        return sparse.csr_array((own.data, places[own.indices], own.indptr), shape)

    rows = [row for form in forms for row in form.rows]
    rhs = np.concatenate([form.rhs for form in forms], dtype=float)
    ranges = np.concatenate([form.rhs_range for form in forms], dtype=float)
    is_floor = np.array([row.bound_type == -1 for row in rows], bool)
    sign = -1 if first.objectives and first.objectives[0].sense == pyo.minimize else 1
    gain = first.c.toarray().sum(axis=0, dtype=float)
    problem = Problem(
        matrix=sparse.vstack([widened(form) for form in forms], format="csr").sorted_indices(),
        row_lower=np.where(is_floor, rhs, rhs - ranges),
        row_upper=np.where(is_floor, np.inf, rhs),
        **domains(variables),
        gain=sign * np.pad(gain, (0, len(variables) - len(gain))),
        offset=sign * float(np.sum(first.c_offset)),
        group=np.full(len(rhs), -1),
    )
    constraints = [row.constraint for row in rows]
    return Compiled(problem, constraints, variables, sign, [c.parent_block() for c in constraints])


def domains(variables: Sequence[Any]) -> dict[str, Any]:
    bounds = np.array([variable.bounds for variable in variables], float).reshape(-1, 2)
    return {
        "lower": np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0]),
        "upper": np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]),
        "integer": np.array([variable.is_integer() for variable in variables], bool),
    }


def solve_model(
    model: Any,
    *,
    solver: str = "highs",
    time_limit: float = 300.0,
    gap: float = 1e-3,
    warm_start: bool = False,
    progress: Callable[[Progress], None] | None = None,
) -> Outcome:
    """Solve a linear Pyomo model, and load the best plan into its variables.

    A time-out or Ctrl-C keeps the best plan. Unlike `rescore.solve`, this makes no cube and runs no
    check.

    Args:
        model: A Pyomo model with one active objective, such as `rescore.build_model` gives.
        solver: The solver: "highs", "scip" or "glpk", or "gurobi" or "cplex" where installed.
        time_limit: Seconds after which the solve stops.
        gap: The solve ends once no plan can beat its own by more than this share; 0.01 is 1 %.
        warm_start: Whether the values that the model's integer variables hold are tried first. Some
            are enough.
        progress: A function to call with a `Progress` as the plan or the bound improves. Left out:
            nothing is reported.

    Returns:
        An `Outcome`, with the status, the objective and the bound.

    Raises:
        InputError: If the model is not linear, or an option is wrong.

    Example:
        >>> import pyomo.environ as pyo
        >>> from rescore.solvers import solve_model
        >>> model = pyo.ConcreteModel()
        >>> model.units = pyo.Var(within=pyo.NonNegativeIntegers)
        >>> model.enough = pyo.Constraint(expr=200 * model.units >= 500)
        >>> model.cost = pyo.Objective(expr=10 * model.units)
        >>> outcome = solve_model(model, time_limit=30)
        >>> outcome.status, round(outcome.objective), round(model.units.value)
        ('optimal', 30, 3)
    """
    if not (time_limit > 0 and 0 <= gap <= 1):
        raise InputError(f"time_limit = {time_limit} must be positive, and gap = {gap} from 0 to 1")
    clock = Clock(time_limit)
    engine = Solver(solver, clock)
    with clock.catching_ctrl_c():
        try:
            compiled = compile_model(model)
        except InfeasibleConstraintException:
            return Outcome("infeasible", math.nan, math.nan, clock.elapsed_s)
        problem, sign = compiled.problem, compiled.sign

        def watch(now: Solution) -> None:
            if progress and not now.infeasible:
                progress(Progress(clock.elapsed_s, sign * now.objective, sign * now.bound))

        start = None
        if warm_start:
            given = np.array([variable.value for variable in compiled.variables], float)
            allowed = (problem.lower <= given) & (given <= problem.upper)
            partial = problem.fixing(problem.integer & allowed, given)
            start = engine.within(time_limit / 2).solve(partial, gap=gap, start=given).x
            if start is not None:
                watch(Solution(start, problem.value(start)))
        found = engine.solve(problem, gap=gap, start=start, watch=watch)
        watch(found)
    if found.infeasible:
        return Outcome("infeasible", math.nan, math.nan, clock.elapsed_s)
    if found.x is not None:
        compiled.load(found.x)
    status = status_of(found.objective, found.bound, gap)
    return Outcome(status, sign * found.objective, sign * found.bound, clock.elapsed_s)


def export_model(model: Any, path: PathLike) -> None:
    """Write a Pyomo model, with its names, to a file that other solvers read.

    Args:
        model: A Pyomo model, such as `rescore.build_model` gives.
        path: The file to write. Its ending, .lp or .mps, gives the format.

    Raises:
        InputError: If `path` has another ending, or cannot be written.

    Example:
        >>> import rescore
        >>> model = rescore.build_model("recovery/six-node")
        >>> rescore.solvers.export_model(model, "six-node.lp")
    """
    import pyomo.environ  # noqa: F401  (registers the writers)

    require_known("model format", [Path(path).suffix], (".lp", ".mps"))
    with replacing(path) as scratch:
        model.write(str(scratch), io_options={"labeler": _Labeler()})


class _Labeler:
    """Readable names that stay distinct, also for buses "a b" and "a-b"."""

    def __init__(self) -> None:
        self._plain = pyo.TextLabeler()
        self._used: set[str] = set()

    def __call__(self, component: Any) -> str:
        name = label = self._plain(component).encode("ascii", "replace").decode().replace("?", "_")
        while label in self._used:
            label = f"{name}_{len(self._used) + len(label)}"
        self._used.add(label)
        return str(label)
