"""Cones on every solver, and the search over their relaxations."""

import itertools
import math
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

from rescore.solvers import solve_model
from rescore.solvers._clarabel import solve_convex
from rescore.solvers._clock import Clock
from rescore.solvers._cones import OUTER_ERROR
from rescore.solvers._presolve import propagated
from rescore.solvers._pyomo import compile_model
from rescore.solvers._solver import Solver
from rescore.solvers._tree import Tree


def parallel_lines(ohms, p, q=0.0, most_closed=None):
    """The least loss of sending (p, q) through those that close: (p² + q²) over Σ 1/r."""
    model, lines = pyo.ConcreteModel(), range(len(ohms))
    model.p, model.q = (pyo.Var(lines, bounds=(-4, 4)) for _ in "pq")
    model.current = pyo.Var(lines, bounds=(0, 40))
    model.closed = pyo.Var(lines, within=pyo.Binary)
    model.real = pyo.Constraint(expr=sum(model.p.values()) == p)
    model.reactive = pyo.Constraint(expr=sum(model.q.values()) == q)
    model.count = pyo.Constraint(expr=sum(model.closed.values()) <= (most_closed or len(ohms)))
    model.cone = pyo.Constraint(
        lines, rule=lambda m, k: m.p[k] ** 2 + m.q[k] ** 2 <= m.current[k] * m.closed[k]
    )
    model.loss = pyo.Objective(expr=sum(r * model.current[k] for k, r in enumerate(ohms)))
    return model


@pytest.mark.parametrize("solver", ["highs", "glpk", "scip"])
def test_each_solver_keeps_its_stated_error(solver):
    draw, errors = random.Random(0), []
    for _ in range(15):
        p, q = (draw.choice([-1, 1]) * draw.uniform(0.03, 4) for _ in "pq")
        found = solve_model(parallel_lines([2], p, q), solver=solver, gap=0, time_limit=20)
        errors.append(1 - found.objective / (2 * (p**2 + q**2)))
    assert min(errors) > -1e-5
    assert max(errors) < 1e-4 if solver == "scip" else OUTER_ERROR / 5 < max(errors) <= OUTER_ERROR


def test_clarabel_by_hand():
    problem = compile_model(parallel_lines([1, 3], 2, 1)).problem
    for rough in (False, True):
        assert -solve_convex(problem, Clock(20), rough=rough).bound == pytest.approx(
            5 * 0.75, rel=1e-3
        )
    assert solve_convex(compile_model(parallel_lines([1], 5)).problem, Clock(20)).infeasible


@pytest.mark.parametrize("seed", range(5))
def test_the_tree_finds_the_best_leaf_though_the_relaxation_prefers_others(seed):
    draw = random.Random(seed)
    ohms, hidden = ([draw.uniform(1, 2) for _ in range(6)] for _ in "rh")
    model = parallel_lines(ohms, 1, most_closed=2)
    compiled, found = compile_model(model), [math.inf]

    def true_cost(closed):
        conductance = sum(on / r for on, r in zip(closed, ohms, strict=True))
        return 1 / conductance + 0.1 * np.dot(closed, hidden) if conductance else math.inf

    def leaf(values):
        found.append(true_cost(values))
        return found[-1]

    columns = [compiled.position(each) for each in model.closed.values()]
    sums = sparse.eye_array(len(compiled.variables), format="csr")[columns]
    best = min(true_cost(c) for c in itertools.product([0, 1], repeat=6) if sum(c) <= 2)
    with ThreadPoolExecutor(2) as pool:
        tree, clock = Tree(compiled.problem, sums, np.ones(6, bool), leaf, pool), Clock(20)
        while not clock.expired and tree.step(clock, min(found)):
            assert tree.bound <= best + 1e-6
    assert min(found) == pytest.approx(best) == pytest.approx(tree.bound)


@pytest.mark.parametrize("seed", range(20))
def test_propagation_keeps_the_optimum_and_what_is_infeasible(seed):
    draw, model = random.Random(seed), pyo.ConcreteModel()
    model.x = pyo.Var(range(6), bounds=lambda *_: sorted(draw.choices([0, 0, 1, 2], k=2)))

    def row(*_):
        terms = sum(
            draw.choice([-1, 1, 2]) * model.x[k] for k in draw.sample(range(6), draw.randint(1, 3))
        )
        return terms <= draw.randint(0, 3) if draw.random() < 0.8 else terms == draw.randint(0, 2)

    model.rows = pyo.Constraint(range(4), rule=row)
    model.gain = pyo.Objective(expr=sum(draw.uniform(-1, 1) * x for x in model.x.values()))
    problem, solver = compile_model(model).problem, Solver("highs", Clock(20))
    tight = propagated(problem)
    assert (solver.solve(tight).bound if tight else -math.inf) == pytest.approx(
        solver.solve(problem).bound
    )
