import itertools
import math
import signal
import subprocess
import sys
import threading

import highspy
import makers
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

import rescore
from rescore.solvers import export_model, solve_model
from rescore.solvers._clock import Clock
from rescore.solvers._job import SolverError
from rescore.solvers._lazy import solve_lazily
from rescore.solvers._outcome import relative_gap, status_of
from rescore.solvers._probing import forced_binaries
from rescore.solvers._problem import Problem
from rescore.solvers._solver import SOLVERS, Solver

each_solver = pytest.mark.parametrize("solver", SOLVERS)


def random_problem(seed):
    """Eight binaries, and all the points that keep its rows."""
    draw = np.random.default_rng(seed)
    matrix = draw.integers(-4, 7, (6, 8)).astype(float)
    upper = draw.integers(2, 14, 6).astype(float)
    lower = np.where(draw.random(6) < 0.3, upper - draw.integers(0, 6, 6), -np.inf)
    bounds = np.zeros(8), np.ones(8), np.ones(8, bool)
    problem = Problem(
        sparse.csr_array(matrix), lower, upper, *bounds, draw.normal(size=8), 3.0, np.arange(6)
    )
    points = np.array(list(itertools.product([0.0, 1.0], repeat=8)))
    activity = points @ matrix.T
    return problem, points[((lower <= activity) & (activity <= upper)).all(axis=1)]


@each_solver
@pytest.mark.parametrize("lazy", [False, True])
def test_against_brute_force(solver, lazy):
    engine, verdicts = Solver(solver, Clock(120)), set()
    for seed in range(40):
        problem, points = random_problem(seed)
        found = solve_lazily(engine, problem, set(range(1, 6))) if lazy else engine.solve(problem)
        verdicts.add(found.infeasible)
        assert found.infeasible == (len(points) == 0)
        if len(points):
            best = max(map(problem.value, points))
            assert (found.objective, found.bound) == pytest.approx((best, best), abs=1e-5)
            assert problem.admits(found.x)
    assert verdicts == {True, False}


def test_forced_binaries_against_brute_force():
    total = 0
    for seed in range(40):
        problem, points = random_problem(seed)
        if len(points):
            forced = forced_binaries(
                Solver("highs", Clock(60)), problem, problem.integer, points[0]
            )
            np.testing.assert_array_equal(forced, (points == points[0]).all(axis=0))
            total += forced.sum()
            assert not forced_binaries(
                Solver("highs", Clock(0)), problem, problem.integer, points[0]
            ).any()
    assert total > 10


def market_split():
    """Plans are easy to find, but no solver closes the gap for hours (Cornuéjols and Dawande)."""
    weights = np.random.default_rng(1).integers(0, 100, (6, 50))
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(50), within=pyo.Binary)
    m.miss = pyo.Var(range(6), [1, -1], within=pyo.NonNegativeReals)

    @m.Constraint(range(6))
    def split(_, i):
        share = sum(int(w) * m.x[j] for j, w in enumerate(weights[i]))
        return share + m.miss[i, 1] - m.miss[i, -1] == int(weights[i].sum()) // 2

    m.cost = pyo.Objective(expr=1 + sum(m.miss.values()))
    return m


@each_solver
def test_a_time_out_keeps_the_plan_and_is_not_optimal(solver, time_out):
    model, plans = market_split(), []

    def has_a_second_plan_and_a_bound(now):
        plans.extend([] if math.isnan(now.objective) else [now.objective])
        return len(plans) > 1 and math.isfinite(now.bound) and now.bound > 0.5

    progress = time_out(has_a_second_plan_and_a_bound)
    outcome = solve_model(model, solver=solver, time_limit=120, progress=progress)
    assert outcome.status == "feasible"
    assert outcome.objective == pytest.approx(pyo.value(model.cost))
    assert 1 - 1e-6 <= outcome.bound < outcome.objective
    assert outcome.gap == pytest.approx(1 - outcome.bound / outcome.objective)
    assert len(plans) > 1
    assert plans == sorted(plans, reverse=True)


@pytest.fixture
def no_deadline_passes(monkeypatch):
    """Fails the test if it took a time limit to stop a solver."""
    clocks, start = [], Clock.__init__
    monkeypatch.setattr(Clock, "__init__", lambda *call: clocks.append(call[0]) or start(*call))
    yield
    assert clocks and all(clock._deadline > clock._started + clock.elapsed_s for clock in clocks)


@each_solver
def test_ctrl_c_keeps_the_plan(solver, no_deadline_passes):
    pressed, handler = [], signal.getsignal(signal.SIGINT)

    def press(now):
        if not pressed and not math.isnan(now.objective):
            pressed.append(now)
            signal.raise_signal(signal.SIGINT)

    outcome = solve_model(market_split(), solver=solver, time_limit=120, progress=press)
    assert outcome.status == "feasible"
    assert outcome.objective <= pressed[0].objective
    assert signal.getsignal(signal.SIGINT) is handler


def test_a_solver_that_does_not_answer_is_left_behind_with_its_plan_taken(monkeypatch):
    problem, points = next(pair for pair in map(random_problem, range(9)) if len(pair[1]))
    clock, released = Clock(120), threading.Event()

    def deaf(job):
        job.offer(points[0])
        clock.interrupt()
        released.wait(120)
        job.tighten(job.objective)

    monkeypatch.setattr("rescore.solvers._highs.run", deaf)
    found = Solver("highs", clock).solve(problem)
    released.set()
    assert (found.objective, found.bound) == (pytest.approx(problem.value(points[0])), math.inf)


def test_an_error_in_progress_ends_the_solver_too():
    threads = set(threading.enumerate())
    with pytest.raises(ZeroDivisionError):
        solve_model(market_split(), time_limit=120, progress=lambda _: 1 / 0)
    assert set(threading.enumerate()) <= threads


@each_solver
def test_a_start_is_used(solver):
    """A planted solution, which no search would find."""
    model, planted = market_split(), np.random.default_rng(2).integers(0, 2, 50)
    for j, value in enumerate(planted):
        model.x[j].value = int(value)
    for miss in model.miss.values():
        miss.value = 0
    for row in model.split.values():
        row.set_value(row.body == pyo.value(row.body))
    for j in range(45, 50):
        model.x[j].value = None
    outcome = solve_model(model, solver=solver, time_limit=120, warm_start=True)
    assert (outcome.status, outcome.objective) == ("optimal", pytest.approx(1))


@each_solver
def test_a_loose_gap_stops_early_with_its_bound(solver, no_deadline_passes):
    outcome = solve_model(market_split(), solver=solver, gap=0.995, time_limit=60)
    assert outcome.status == "optimal"
    assert 0 < outcome.gap <= 0.995


@each_solver
def test_a_linear_program_then_unbounded_then_infeasible(solver):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, 3))
    m.limit = pyo.Constraint(expr=(1, m.x + 2 * m.y, 10))
    m.other = pyo.Constraint(expr=m.x - m.y >= 1)
    m.gain = pyo.Objective(expr=m.x + 5 * m.y + 7, sense=pyo.maximize)
    outcome = solve_model(m, solver=solver)
    assert (outcome.status, outcome.objective, m.x.value) == (
        "optimal",
        pytest.approx(26),
        pytest.approx(4),
    )
    m.limit.deactivate()
    with pytest.raises(SolverError, match="unbounded"):
        solve_model(m, solver=solver)
    m.clash = pyo.Constraint(expr=m.x - m.y <= 0)
    assert solve_model(m, solver=solver).status == "infeasible"
    m.x.fix(0), m.y.fix(1)
    assert solve_model(m, solver=solver).status == "infeasible"


def test_status_rests_on_the_gap():
    assert status_of(math.nan, 5, 0.1) == "no_plan"
    assert status_of(100, math.inf, 1) == "feasible"
    assert status_of(-100, -98, 0.01) == "feasible"
    assert status_of(-100, -99.5, 0.01) == "optimal"
    assert (relative_gap(0, 0), relative_gap(0, 1)) == (0, math.inf)


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_an_exported_model_has_the_same_optimum(small, tmp_path, suffix):
    path = tmp_path / f"model{suffix}"
    export_model(rescore.build_model(small.case), path)
    assert "one_parent" in path.read_text()
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0)
    highs.setOptionValue("time_limit", 60)
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(small.objective)


def test_export_keeps_awkward_names_apart(tmp_path):
    network = makers.feeder({"a b": 100, "a_b": 100, "å": 50}, ["s-a b", "s-a_b", "s-å"])
    model = rescore.build_model(makers.case(network, pv_buses=["a b", "a_b", "å"]))
    export_model(model, tmp_path / "model.lp")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "model.lp"))
    assert sum("pv_capacity" in name for name in highs.getLp().col_names_) == 3


@pytest.mark.slow
def test_a_script_waits_for_a_solver_that_overran_before_it_exits(tmp_path):
    """Python would end the thread at its next callback, and HiGHS would abort the process."""
    script = """
import pathlib, time
from rescore.solvers import _highs, _solver
from rescore.solvers._clock import Clock

class Endless:
    must_stop = property(lambda job: pathlib.Path("began").exists())

def overrun(job):
    pathlib.Path("began").touch()
    time.sleep(1)
    pathlib.Path("ended").touch()

_highs.run, _solver._PATIENCE_NODES = overrun, 0
_solver.Solver("highs", Clock(60))._attend(Endless(), lambda: None)
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, timeout=120)
    assert (tmp_path / "ended").exists()


@each_solver
@pytest.mark.parametrize("big", [1e8, 1e10])
def test_a_point_that_breaks_a_row_is_no_plan_and_the_true_optimum_is_found(solver, big):
    """A solver may take 5e-8 for 0. Each y is worth its price, but for the last."""
    m, prices = pyo.ConcreteModel(), {0: 1, 1: 2, 2: 7}
    m.x, m.y = pyo.Var(prices, within=pyo.Binary), pyo.Var(prices, bounds=(0, 5))
    m.only_if_bought = pyo.Constraint(prices, rule=lambda _, k: m.y[k] <= big * m.x[k])
    m.gain = pyo.Objective(expr=sum(m.y[k] - c * m.x[k] for k, c in prices.items()), sense=-1)
    outcome = solve_model(m, solver=solver, gap=0, time_limit=60)
    assert (outcome.status, outcome.objective) == ("optimal", pytest.approx(4 + 3))
    assert [m.x[k].value for k in prices] == [1, 1, 0]


def test_a_wrong_point_that_no_integer_explains_is_never_a_plan(monkeypatch):
    problem = random_problem(0)[0].continuous()
    monkeypatch.setattr("rescore.solvers._highs.run", lambda job: job.settle(np.full(8, 9.0)))
    found = Solver("highs", Clock(60)).solve(problem)
    assert found.x is None and not found.infeasible


@each_solver
def test_infeasible_is_told_from_unbounded(solver):
    m = pyo.ConcreteModel()
    m.x, m.z = pyo.Var(within=pyo.NonNegativeIntegers), pyo.Var([0, 1], within=pyo.Binary)
    m.one = pyo.Constraint(expr=m.z[0] + m.z[1] == 1)
    m.gain = pyo.Objective(expr=m.x, sense=pyo.maximize)
    with pytest.raises(SolverError, match="unbounded"):
        solve_model(m, solver=solver, time_limit=60)
    m.equal = pyo.Constraint(expr=m.z[0] == m.z[1])
    assert solve_model(m, solver=solver, time_limit=60).status == "infeasible"
