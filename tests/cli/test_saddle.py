"""The paper's general problem from Python, and the dispatch on a network."""
import json
import sys

import cvxopt
import numpy as np
import pytest
from conftest import BUILD, ROOT, mpirun, need_python_package, shell

need_python_package()
sys.path.insert(0, str(ROOT / "examples"))
import network  # noqa: E402
import saddle_cases  # noqa: E402

from cosaddle import saddle  # noqa: E402


@pytest.mark.parametrize("name", saddle_cases.CHECKS)
def test_on_one_rank(name):
    getattr(saddle_cases, name)()


@pytest.mark.parametrize("ranks", [2, 3])
def test_under_mpirun(ranks):
    assert mpirun(ranks, sys.executable, saddle_cases.__file__, *saddle_cases.CHECKS).count("passed") == ranks


def test_each_half_of_the_ranks_may_have_a_run_of_its_own():
    pytest.importorskip("mpi4py")
    assert mpirun(4, sys.executable, "-c", """if True:
        from mpi4py import MPI
        from cosaddle import saddle
        half = MPI.COMM_WORLD.Split(MPI.COMM_WORLD.rank % 2)
        problem = saddle.Problem(lambda x, y, theta: x - saddle.total(theta), lambda x, y, theta: y)
        result = saddle.solve(problem, saddle.KnownParameter(MPI.COMM_WORLD.rank), x=[0.0], comm=half)
        assert round(result.x[0], 5) == 2 + MPI.COMM_WORLD.rank % 2 * 2
        print("passed")""").count("passed") == 4


@pytest.mark.parametrize("options, kind, message", [
    ({"method": "slow"}, ValueError, "one of fast"), ({"method": "pessimistic"}, ValueError, "Minimisers"),
    ({"shrnk": 0.5}, TypeError, "nearest is 'shrink'"), ({"shrink": 2}, ValueError, "between 0 and 1"),
    ({"lipschitz": (1, 1)}, TypeError, "no keyword"), ({"given": [1, 2]}, TypeError, "KnownParameter"),
    ({"problem": saddle_cases.dispatch(h=saddle.free)}, TypeError, "call it"),
    ({"problem": saddle_cases.dispatch(f=saddle.box([0, 0], 1))}, ValueError, "do not fit"),
    ({"problem": saddle_cases.dispatch(f=saddle.entropy_simplex())}, ValueError, "above 0"),
    ({"problem": saddle_cases.dispatch(linear_in_y=False), "method": "ipalm"}, ValueError, "linear_in_y")])
def test_a_mistake_is_named(options, kind, message):
    with pytest.raises(kind, match=message):
        saddle_cases.solve(**options)


@pytest.mark.parametrize("linear_in_y", [True, False])
@pytest.mark.parametrize("seed", range(16))
def test_neither_variable_stands_still_when_curvatures_are_far_apart(seed, linear_in_y):
    """Φ = ½xᵀPx + cᵀx + yᵀBx − ½yᵀQy + dᵀy, whose saddle point solves a linear system."""
    rng = np.random.default_rng(seed)
    sizes = 10**rng.uniform(-3, 3, 4)
    p, q = sizes[0] * np.logspace(-2, 0, 10), (0 if linear_in_y else sizes[1]) * np.logspace(-2, 0, 4)
    b, c, d = rng.normal(size=(4, 10)), sizes[2] * rng.normal(size=10), sizes[3] * rng.normal(size=4)
    exact = np.linalg.solve(np.block([[np.diag(p), b.T], [b, -np.diag(q)]]), -np.concatenate([c, d]))
    problem = saddle.Problem(lambda x, y, theta: p * x + c + b.T @ y, lambda x, y, theta: b @ x - q * y + d,
                             linear_in_y=linear_in_y)
    result = saddle.solve(problem, x=0 * c, y=0 * d, tol=1e-9 * sizes[2:].max(), check_every=10, max_iterations=20000)
    assert result.status == "converged"
    assert np.concatenate([result.x, result.y]) == pytest.approx(exact, abs=1e-5 * np.abs(exact).max())


SCALES = [1e-30, 1e-12, 1e-6, 1e-3, 1, 1e6, 1e15]
METHODS = ["fast", "learning-aware", "naive", "ipalm", "extragradient"]
COSTS = saddle_cases.COSTS


def scaled_problem(name, scale):
    """The problem, its start, and its x."""
    payoff = np.array([[0, 1, -2], [-1, 0, 1], [2, -1, 0]])
    return {
        "variance": (saddle.Problem(lambda x, y, theta: scale * COSTS * x, f=saddle.simplex()),
                     {"x": np.eye(6)[5]}, 1 / COSTS / sum(1 / COSTS)),
        "free": (saddle.Problem(lambda x, y, theta: scale * (COSTS * x - 1)), {"x": np.zeros(6)}, 1 / COSTS),
        "solved": (saddle.Problem(lambda x, y, theta: scale * (COSTS * x - 0.1)), {"x": 0.1 / COSTS}, 0.1 / COSTS),
        "linear": (saddle.Problem(lambda x, y, theta: scale * COSTS, f=saddle.capped_simplex(0.6)),
                   {"x": np.full(6, 1 / 6)}, [0.6, 0.4, 0, 0, 0, 0]),
        "lasso": (saddle.Problem(lambda x, y, theta: scale * (x - COSTS), f=saddle.l1_norm(1.5 * scale)),
                  {"x": np.zeros(6)}, np.maximum(COSTS - 1.5, 0)),
        "dispatch": (saddle.Problem(lambda x, y, theta: scale * (COSTS * x - y), lambda x, y, theta: [
            scale * (9 - x.sum())], saddle.box(0, 2.5), linear_in_y=True),
            {"x": np.zeros(6), "y": [0.0]}, np.minimum(saddle_cases.PRICE / COSTS, 2.5)),
        "game": (saddle.Problem(lambda x, y, theta: scale * payoff.T @ y, lambda x, y, theta: scale * payoff @ x,
                                saddle.simplex(), saddle.simplex(), linear_in_y=True),
                 {"x": [1.0, 0, 0], "y": [0, 0, 1.0]}, [0.25, 0.5, 0.25])}[name]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["variance", "free", "solved", "linear", "lasso", "dispatch", "game"])
def test_the_same_x_at_any_scale(name, method):
    for scale in SCALES:
        problem, start, x = scaled_problem(name, scale)
        result = saddle.solve(problem, **start, method=method, max_iterations=5000)
        assert (scale, result.status) == (scale, "converged") and result.x == pytest.approx(x, abs=5e-5), scale


@pytest.mark.parametrize("scale", SCALES)
def test_the_same_theta_at_any_scale_of_its_loss(scale):
    result = saddle.learn(saddle.PrimalDualLearner(lambda theta, w: scale * (COSTS * theta - 1), theta=np.zeros(6)))
    assert result.status == "converged" and result.theta == pytest.approx(1 / COSTS, abs=1e-5)


@pytest.mark.parametrize("scale", SCALES)
def test_a_problem_without_a_solution_converges_at_no_scale(scale):
    unbounded = saddle.Problem(lambda x, y, theta: scale + 0 * x)
    infeasible = saddle.Problem(lambda x, y, theta: scale * (x - y), lambda x, y, theta: scale * (2 - x),
                                saddle.box(0, 1), linear_in_y=True)
    for problem, y in [(unbounded, []), (infeasible, [0.0])]:
        assert saddle.solve(problem, x=[0.0], y=y, max_iterations=1500).status == "iteration_limit"


@pytest.mark.parametrize("scale", SCALES[1:])
def test_the_curvature_of_a_far_start_is_forgotten(scale):
    problem = saddle.Problem(lambda x, y, theta: scale * (np.exp(x) - 1000))
    with np.errstate(all="ignore"):
        result = saddle.solve(problem, x=[40.0], initial_step=np.exp(-40) / scale * 1e12, max_iterations=5000)
    assert result.status == "converged" and result.x == pytest.approx(np.log(1000), abs=0.01)


def test_a_minimum_without_curvature_is_reached():
    result = saddle.solve(saddle.Problem(lambda x, y, theta: 4 * (x - 1)**3), x=[3.0], max_iterations=5000)
    assert result.status == "converged" and result.x == pytest.approx(1, abs=0.01)


def test_steps_that_are_far_too_short_do_not_converge():
    problem, start, _ = scaled_problem("variance", 1e-7)
    for options in ({"method": "learning-aware", "initial_step": 1}, {"method": "naive", "lipschitz": (1, 0)}):
        assert saddle.solve(problem, **start, **options, max_iterations=100).status == "iteration_limit"


def quadratic_programme(*parts):
    """Its x and the multipliers of its equations."""
    found = cvxopt.solvers.qp(*(cvxopt.matrix(np.asarray(part, dtype=float)) for part in parts),
                              options={"show_progress": False, "abstol": 1e-12, "reltol": 1e-12, "feastol": 1e-11})
    return np.ravel(found["x"]), np.ravel(found["y"])


def dispatch_by_cvxopt(grid, smoothing):
    """The demand is min ½‖θ − m‖² + smoothing Σt over −t ≤ Dθ ≤ t, whose other bounds cannot bind."""
    b = grid.incidence.toarray()
    differences = b.T[np.arange(b.shape[1]) % 3 > 0]
    lines, buses = differences.shape
    demand = quadratic_programme(np.diag([1] * buses + [0] * lines), np.r_[-grid.meters,
                                                                           np.full(lines, smoothing)],
                                 np.block([[differences, -np.eye(lines)], [-differences, -np.eye(lines)]]),
                                 np.zeros(2 * lines))[0][:buses]
    x, multipliers = quadratic_programme(np.diag(grid.costs), grid.x, np.vstack([np.eye(3 * buses),
                                                                                 -np.eye(3 * buses)]),
                                         np.r_[grid.upper, -grid.lower], b, demand)
    return demand, x, -multipliers


@pytest.mark.parametrize("side, smoothing, ranks", [(2, 0.1, 3), (5, 0.2, 1), (10, 0.5, 2)])
def test_the_network_agrees_with_cvxopt(side, smoothing, ranks):
    grid = network.Network(side, smoothing)
    demand, x, prices = dispatch_by_cvxopt(grid, smoothing)
    assert side == 2 or np.isclose(np.abs(x[1::3]), network.LINE_LIMIT).any()
    result = saddle.solve(grid.problem, grid.learner, x=grid.x, y=grid.y, tol=1e-9)
    for found, expected in ((result.theta, demand), (result.x, x), (result.y, prices)):
        assert found == pytest.approx(expected, abs=2e-5)
    printed = json.loads(
        mpirun(ranks, BUILD / "bin" / "example_network", "-side", side, "-smoothing", smoothing, "-tol", 1e-9))
    assert printed["status"] == "converged" and printed["cost_per_bus"] == pytest.approx(
        grid.costs @ x**2 / 2 / side**2, rel=1e-7)


def test_the_page_of_python_runs():
    assert shell(sys.executable, ROOT / "examples" / "network.py", 12).startswith("converged")


def test_learning_loosely_first_never_reaches_what_the_others_do(tmp_path):
    lines = shell(sys.executable, ROOT / "scripts" / "claim.py", "--side", 10, "--out", tmp_path).splitlines()
    assert [line.endswith("never |") for line in lines[-4:]] == [False, False, True, False]
    assert (tmp_path / "claim.png").exists()
