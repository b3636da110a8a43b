"""Problems for saddle.constrained with known answers. As a script, it runs the named checks on all its ranks."""
import os
import sys

import numpy as np
import pytest
import scipy.sparse
from saddle_cases import COSTS, MINE, PRICE, Halving, learner, whole

from cosaddle import saddle

SEEDS = int(os.environ.get("COSADDLE_SEEDS", 12))


def gathered(part, size):
    values = np.zeros(size)
    values[saddle.part(size)] = part
    return saddle.total(values)


class Planted:
    """A quadratic programme that is built round its KKT point, and then put in units up to 10^digits apart."""

    def __init__(self, seed, digits=3, n=40, m=25):
        rng = np.random.default_rng(seed)
        a = rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.2)
        a[-1] = a[0] + a[1]
        root = rng.normal(size=(rng.choice([0, 5, 60]), n))
        x = rng.uniform(0.5, 2, n) * (rng.random(n) < 0.7)
        kind = rng.integers(4, size=m)  # An equation, at the upper bound, at the lower one, or slack.
        y = np.choose(kind, [rng.normal(size=m), rng.random(m), -rng.random(m), np.zeros(m)])
        linear = rng.random(n) * (x == 0) - root.T @ root @ x - a.T @ y
        lower = a @ x - np.choose(kind, [0, np.inf, 0, 1])
        upper = a @ x + np.choose(kind, [0, 0, 2, np.inf])
        self.columns, self.rows, cost = (10**rng.uniform(-digits, digits, size) for size in (n, m, None))
        self.hessian = cost * (root * self.columns).T @ (root * self.columns)
        self.linear, self.matrix = cost * linear * self.columns, self.rows[:, None] * a * self.columns
        self.lower, self.upper, self.x = lower * self.rows, upper * self.rows, x / self.columns
        self.n, self.mine, self.cost = n, saddle.part(n), cost

    def gradient(self, x, linear):
        return saddle.total(self.hessian[:, self.mine] @ x)[self.mine] + linear

    def objective(self, x):
        return x @ self.hessian @ x / 2 + self.linear @ x

    def solve(self, given=None, **changes):
        problem = saddle.constrained(**{"gradient": self.gradient, "matrix": self.matrix[:, self.mine],
                                        "lower": self.lower, "upper": self.upper, "f": saddle.box(0, np.inf),
                                        **changes})
        return saddle.solve(problem, given or saddle.KnownParameter(self.linear[self.mine]),
                            x=np.zeros(self.n)[self.mine], tol=1e-8, max_iterations=20000, check_every=10)

    def assert_solved(self, result):
        assert result.status == "converged"
        x, y = gathered(result.x, self.n), result.y
        scale = self.cost * self.n
        assert self.objective(x) == pytest.approx(self.objective(self.x), abs=1e-6 * scale)
        excess = np.maximum(self.lower - self.matrix @ x, self.matrix @ x - self.upper).clip(0)
        assert (excess / self.rows).max() < 1e-5 and result.infeasibility == pytest.approx(excess.max(), abs=1e-9)
        reduced = (self.hessian @ x + self.linear + self.matrix.T @ y) / self.columns / scale
        assert reduced.min() > -1e-6 and abs(reduced * x * self.columns).max() < 1e-5


def check_badly_scaled_problems():
    for seed in range(SEEDS):
        planted = Planted(seed)
        planted.assert_solved(planted.solve(curvature=planted.hessian.diagonal()[planted.mine] if seed % 2 else None,
                                            matrix=scipy.sparse.csr_matrix(planted.matrix[:, planted.mine])))


def check_a_learned_cost_and_learned_bounds():
    """θ is the linear term and then a shift of the bounds, which start so far off that the rows cannot hold."""
    for seed in range(SEEDS // 3):
        planted = Planted(seed, digits=2)
        count = planted.linear[planted.mine].size
        truth = np.append(planted.linear[planted.mine], [0.0] * (planted.mine.start == 0))
        given = saddle.PrimalDualLearner(lambda theta, w: theta - truth, theta=truth + 5, initial_step=0.02)
        planted.assert_solved(planted.solve(
            given, gradient=lambda x, theta: planted.gradient(x, theta[:count]),
            lower=lambda theta: planted.lower + whole(theta[count:]) * planted.rows,
            upper=lambda theta: planted.upper + whole(theta[count:]) * planted.rows))


def check_the_dispatch_with_every_learner():
    problem = saddle.constrained(lambda x, theta: theta * x, np.ones((1, 6))[:, MINE], 9, 9, saddle.box(0, 2.5))
    for given in (learner(), Halving(), saddle.KnownParameter(COSTS[MINE])):
        result = saddle.solve(problem, given, x=0 * COSTS[MINE], tol=1e-9)
        assert result.status == "converged" and result.y == pytest.approx([-PRICE], abs=1e-7)
        assert result.x == pytest.approx(np.minimum(PRICE / COSTS, 2.5)[MINE], abs=1e-7)


def check_farkass_multipliers():
    """A last row asks more of a sum of rows than their upper bounds allow."""
    for seed in range(SEEDS // 2):
        planted = Planted(seed, digits=2)
        weights = np.isfinite(planted.upper) / planted.rows
        matrix = np.vstack([planted.matrix, weights @ planted.matrix])
        lower = np.append(planted.lower, weights @ np.nan_to_num(planted.upper, posinf=0) + 0.1)
        upper = np.append(planted.upper, np.inf)
        result = planted.solve(matrix=matrix[:, planted.mine], lower=lower, upper=upper)
        y = result.y
        assert result.status == "infeasible" and result.infeasibility > 0
        most = y[y > 0] @ upper[y > 0] + y[y < 0] @ lower[y < 0]
        assert most < 0 and (matrix.T @ y / planted.columns).min() > 1e-7 * most


def check_rows_that_conflict_with_the_map():
    row = np.arange(6.0)[None, MINE]
    for f, lower in [(saddle.simplex(), 5.01), (saddle.euclidean_ball(1), 55**0.5 + 0.01), (saddle.box(0, 1), 15.01)]:
        problem = saddle.constrained(lambda x, theta: x, row, lower, f=f)
        result = saddle.solve(problem, x=0 * COSTS[MINE])
        assert result.status == "infeasible" and result.y == [-1]
        problem.lower = lower - 0.02
        assert saddle.solve(problem, x=0 * COSTS[MINE]).status == "converged"
    assert saddle.simplex()(np.full(6, 1e16)[MINE]) == pytest.approx(1 / 6)
    parallel = saddle.constrained(lambda x, theta: COSTS[MINE] * x, 1 + 0 * row, 2, f=saddle.simplex())
    assert saddle.solve(parallel, x=0 * COSTS[MINE], max_iterations=3000).status == "infeasible"
    empty_row = saddle.constrained(lambda x, theta: x - 1, 0 * row, 1, 1)
    assert saddle.solve(empty_row, x=0 * COSTS[MINE]).status == "infeasible"


def check_every_kind_of_map():
    """With the row x₅ ≤ 0.1 and y as its multiplier, the answer is the map's own at target − y e₅."""
    target, last = np.array([0.3, -1, 0.2, 0.6, 0.1, 2])[MINE], (np.arange(6) == 5)[MINE] * 1.0
    for f in (saddle.free(), saddle.simplex(), saddle.entropy_simplex(), saddle.capped_simplex(0.4),
              saddle.l1_norm(0.25), saddle.euclidean_ball(0.5), saddle.second_order_cone(),
              lambda v, step: v / (1 + step),
              saddle.product((saddle.euclidean_ball(0.3), target.size // 2),
                             (saddle.l1_norm(0.1), target.size - target.size // 2))):
        result = saddle.solve(saddle.constrained(lambda x, theta: x - target, 1e4 * last, upper=1e3, f=f),
                              x=np.full(6, 1 / 6)[MINE], tol=1e-9)
        assert result.status == "converged" and result.y > 0 and whole(last * result.x) == pytest.approx(0.1)
        assert result.x == pytest.approx(f(target - 1e4 * result.y * last, 1.0), abs=1e-7)


def check_too_many_rows_to_factorise():
    """Isotonic regression of pairs that are out of order: each pair ends at its mean. The bounds come in parts."""
    n = 6000
    mine, units = saddle.part(n), 10**np.random.default_rng(0).uniform(-3, 3, n)
    differences = scipy.sparse.diags([-1.0, 1.0], [0, 1], (n - 1, n)) @ scipy.sparse.diags(units)
    target = np.arange(n) ^ 1
    problem = saddle.constrained(lambda x, theta: (units[mine] * x - target[mine]) * units[mine],
                                 differences.tocsc()[:, mine], np.zeros(n - 1)[saddle.part(n - 1)])
    result = saddle.solve(problem, x=np.zeros(n)[mine], check_every=10, max_iterations=30000)
    assert result.status == "converged"
    assert result.x * units[mine] == pytest.approx((np.arange(n) // 2 * 2 + 0.5)[mine], abs=1e-3)
    assert result.y == pytest.approx(np.where(np.arange(n - 1) % 2, 0, -0.5)[saddle.part(n - 1)], abs=1e-3)


def check_no_rows_and_no_solution():
    free = saddle.constrained(lambda x, theta: COSTS[MINE] * x - 1, np.zeros((0, 6))[:, MINE])
    assert saddle.solve(free, x=0 * COSTS[MINE], tol=1e-9).x == pytest.approx(1 / COSTS[MINE])
    unbounded = saddle.constrained(lambda x, theta: -COSTS[MINE], COSTS[MINE], 0)
    assert saddle.solve(unbounded, x=0 * COSTS[MINE], max_iterations=2000).status == "iteration_limit"


def check_a_gradient_that_overflows():
    """Poisson regression from zero, where the counts are their own means. The first steps give inf − inf."""
    design = np.random.default_rng(0).normal(size=(60, 6))
    truth = np.array([3, -2, 1, 2, -1, 0.5])
    calls = []

    def gradient(x, theta):
        calls.append(1)
        with np.errstate(all="ignore"):
            return design[:, MINE].T @ (np.exp(saddle.total(design[:, MINE] @ x)) - np.exp(design @ truth))

    for problem in (saddle.Problem(lambda x, y, theta: gradient(x, theta)),
                    saddle.constrained(gradient, 1e-4 * np.ones(6)[MINE], upper=1)):
        calls.clear()
        result = saddle.solve(problem, x=0 * truth[MINE], check_every=10)
        assert result.status == "converged" and result.x == pytest.approx(truth[MINE], abs=1e-6)
        assert result.backtracks > 0 and result.evaluations == len(calls)


def check_a_barrier():
    """The least −Σ cᵢ log xᵢ with Σx = 1 is at c / Σc. Outside the domain the gradient is NaN."""
    problem = saddle.constrained(lambda x, theta: -COSTS[MINE] / np.where(x > 0, x, np.nan), np.ones(6)[MINE], 1, 1)
    result = saddle.solve(problem, x=np.full(6, 50.0)[MINE], tol=1e-9)
    assert result.status == "converged" and result.x == pytest.approx(COSTS[MINE] / COSTS.sum())


def check_any_scale_of_the_objective_and_of_x():
    for scale in (1e-20, 1e-8, 1e12):
        for total in (1e-12, 1, 1e9):
            problem = saddle.constrained(lambda x, theta: scale * COSTS[MINE] * x, np.ones(6)[MINE], total, total)
            result = saddle.solve(problem, x=0 * COSTS[MINE])
            assert result.status == "converged"
            assert result.x / total == pytest.approx(1 / COSTS[MINE] / sum(1 / COSTS), rel=1e-4)


def check_curvature_that_falls_by_many_digits():
    """From a steep start, and from an estimate that is far too high."""
    ones = np.ones(6)[MINE]
    for gradient, start, options, answer in [
            (lambda x, theta: x - 0.01 * COSTS[MINE] / x, 1e-12, {"f": saddle.box(1e-12, np.inf), "upper": 9},
             0.1 * COSTS**0.5),
            (lambda x, theta: np.exp(x) - COSTS[MINE], 40 * (np.arange(6) == 0)[MINE], {"upper": 100}, np.log(COSTS)),
            *[(lambda x, theta: COSTS[MINE] * x, 0, {"lower": 1, "curvature": curvature}, 1 / COSTS / sum(1 / COSTS))
              for curvature in (1e14, 1e20)]]:
        result = saddle.solve(saddle.constrained(gradient, ones, **options), x=start * ones, max_iterations=3000)
        assert result.status == "converged" and result.x == pytest.approx(answer[MINE], abs=1e-5)


def check_whole_bounds_must_agree():
    if MINE != slice(0, 6):
        for lower in (MINE.start, lambda theta: theta.sum()):
            with pytest.raises(ValueError, match="lower is for all the rows, but differs"):
                saddle.solve(saddle.constrained(lambda x, theta: x, np.ones(6)[MINE], lower), Halving(), x=COSTS[MINE])


def check_a_solution_at_zero():
    rows = np.random.default_rng(0).normal(size=(6, 6))[:, MINE]
    for gradient, count in [(lambda x, theta: COSTS[MINE] * x, 3), (lambda x, theta: COSTS[MINE], 6),
                            (lambda x, theta: 0 * x, 6)]:
        for start in (0, 1):
            result = saddle.solve(saddle.constrained(gradient, rows[:count], 0, 0), x=start * COSTS[MINE])
            assert result.status == "converged" and result.iterations < 1000 and result.x == pytest.approx(0, abs=1e-5)


CHECKS = [name for name in dir() if name.startswith("check_")]

if __name__ == "__main__":
    for name in sys.argv[1:]:
        globals()[name]()
    print("passed")
