"""Every command on volatilities from 1e-5 to 0.5, where a test against the mean variance would pass anything."""
import json

import cvxopt
import numpy as np
import pandas as pd
import pytest
from conftest import by_asset, factor_returns
from scipy.optimize import linprog, nnls

import baseline

AS_GIVEN = ["--factors", 0, "--penalty", 0, "--floor", 0]


def far_apart(assets, periods, seed):
    returns = factor_returns(assets, periods, seed)
    rng = np.random.default_rng(seed)
    standardised = (returns - returns.mean()) / returns.std() + rng.uniform(0.02, 0.2, assets)
    return standardised * rng.permutation(np.geomspace(1e-5, 0.5, assets))


def tangent(sigma, gains):
    """The long-only portfolio with the most gain for its risk, by least squares on the correlations."""
    spread = np.sqrt(np.diag(sigma))
    root = np.linalg.cholesky(sigma / np.outer(spread, spread))
    x = nnls(root.T, np.linalg.solve(root, gains / spread))[0] / spread
    return x / x.sum()


def least(sigma, linear, rows, caps, near):
    """CVXOPT's optimal value, in variables scaled by the size of the objective at a portfolio near the answer."""
    size = near @ sigma @ near + abs(linear @ near)
    unit = np.minimum(np.sqrt(size / np.diag(sigma)), 1)
    lengths = np.linalg.norm(rows * unit, axis=1)
    arguments = (sigma * np.outer(unit, unit) / size, linear * unit / size,
                 np.r_[-np.eye(len(unit)), rows * unit / lengths[:, None]], np.r_[0 * unit, caps / lengths],
                 unit[None], np.ones(1))
    options = {"show_progress": False, "abstol": 1e-10, "reltol": 1e-10, "feastol": 1e-10}
    return size * cvxopt.solvers.qp(*map(cvxopt.matrix, arguments), options=options)["primal objective"]


def assert_same_risks(x, expected, sigma, within):
    spread = np.sqrt(np.diag(sigma))
    assert np.abs((x - expected) * spread).max() <= within * np.sqrt(expected @ sigma @ expected)


@pytest.mark.parametrize("method", ["fast", "learning-aware", "naive", "ipalm", "extragradient"])
def test_least_variance_by_every_method(run, method):
    returns = far_apart(12, 150, 1)
    result = run("solve", "--returns", returns, *AS_GIVEN, "--kappa", 0, "--method", method)
    sigma = returns.cov().values
    assert_same_risks(result.weights, tangent(sigma, np.ones(12)), sigma, 1e-7)
    assert result.summary["residuals"]["duality_gap"] <= 1e-6 * result.summary["objective"]


@pytest.mark.parametrize("seed", range(3))
def test_goals_and_the_frontier(run, seed):
    returns = far_apart(10 + 5 * seed, 150, seed)
    sigma, mean, flags = returns.cov().values, returns.mean().values, ["--returns", returns, *AS_GIVEN]
    best = tangent(sigma, mean)
    assert_same_risks(run("solve", *flags, "--max-sharpe", ranks=1 + seed).weights, best, sigma, 1e-6)
    assert_same_risks(run("solve", *flags, "--target-return", mean @ best, ranks=1 + seed).weights, best, sigma, 1e-5)
    points = run("frontier", *flags, "--points", 4, ranks=1 + seed).table("weights.csv").values.T
    assert_same_risks(points[0], tangent(sigma, np.ones(len(mean))), sigma, 1e-7)
    for x in points[1:3]:
        assert x @ sigma @ x / 2 == pytest.approx(least(sigma, 0 * mean, -mean[None], -mean[None] @ x, x), rel=1e-7)


def test_the_backtest_and_the_comparison(run):
    returns = far_apart(10, 100, 4)
    earned = run("backtest", "--returns", returns, "--window", 80, "--step", 20, "--kappa", 0).table("returns.csv")
    window = returns[:80].cov().values
    for name, sigma in [("sample", window), ("cosaddle", baseline.estimate(window, 80, baseline.Model()))]:
        expected = returns.values[80:] @ tangent(sigma, np.ones(10))
        assert np.abs(earned[name] - expected).max() < 1e-6 * expected.std()
    sigma = returns.cov().values
    x = tangent(sigma, np.ones(10))
    reference = run("compare", "--returns", returns, *AS_GIVEN, "--kappa", 0, "--max-iterations", 10).summary
    assert reference["variance"] == pytest.approx(x @ sigma @ x, rel=1e-8, abs=0)


def test_the_worst_case_of_three_uncorrelated_assets(run):
    names, variances = list("ABC"), np.array([1e-8, 9e-8, 0.25])
    result = run("worst-case", "--covariance", pd.DataFrame(np.diag(variances), names, names),
                 "--mean", by_asset(names, mean=[0, 0, 0]), "--kappa", 0)
    assert result.weights == pytest.approx(1 / variances / np.sum(1 / variances), rel=1e-5, abs=0)
    assert result.summary["residuals"]["duality_gap"] <= 1e-6 * result.summary["objective"]


@pytest.mark.parametrize("kappa, cap, ranks", [(0, 1, 1), (0, 0.4, 2), (1e-4, 1, 3), (0.1, 0.4, 2)])
def test_the_worst_case(run, kappa, cap, ranks):
    # With every entry known, the worst θ is C + √(2ε) zzᵀ/‖z‖² for z = Dx, which costs as much as C + √(2ε) I.
    returns = far_apart(12, 150, 5)
    sigma, linear = returns.cov().values + np.sqrt(2 * 0.01) * np.diag(returns.var()), -kappa * returns.mean().values
    result = run("worst-case", "--returns", returns, "--kappa", kappa, "--sectors", 3, "--sector-cap", cap, ranks=ranks)
    x = result.weights
    value, size = x @ sigma @ x / 2 + linear @ x, x @ sigma @ x / 2 - linear @ x
    excess = value - least(sigma, linear, baseline.consecutive_sectors(12, 3), np.full(3, cap), x)
    assert excess - 1e-9 * size <= result.summary["residuals"]["duality_gap"] <= 1.01e-6 * size


@pytest.mark.parametrize("slack", ["linear", "squared"])
def test_the_robust_portfolio(run, slack):
    result = run("robust", "--returns", far_apart(12, 150, 6), "--slack", slack, "--sectors", 3, "--sector-cap", 0.335)
    ball, x = json.loads((result.folder / "ball.json").read_text()), result.weights
    slope = ball["center"] - ball["radius"] * x / np.linalg.norm(x)
    best = -linprog(-slope, baseline.consecutive_sectors(12, 3), [0.335] * 3, np.ones((1, 12)), [1]).fun
    assert best - slope @ x - 1e-14 <= result.summary["residuals"]["duality_gap"] <= 1e-6 * result.summary["objective"]
