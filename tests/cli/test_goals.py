"""Long-only limits, goals and the frontier."""
import cvxopt
import numpy as np
import pandas as pd
import pytest
from conftest import by_asset, factor_returns
from scipy.optimize import linprog

import baseline


class Problem:
    """Random overlapping groups, bounds and holdings around a portfolio that meets them, with Σ given."""

    def __init__(self, seed):
        rng = self.rng = np.random.default_rng(seed)
        n = self.n = int(rng.integers(5, 40))
        returns = factor_returns(n, int(rng.choice([8, 100])), seed) * rng.lognormal(0, 0.7, n)
        self.names, self.sigma, self.mean = returns.columns, returns.cov(), returns.mean().values
        inside = rng.dirichlet(np.ones(n))
        self.rows = (rng.random((6, n)) < 0.3) | (np.arange(n) % 6 == np.arange(6)[:, None])
        self.rows[:, 0] = True
        self.min = np.maximum(self.rows @ inside - rng.choice([0, 0.02, 1], 6), 0).clip(0, 1)
        self.max = np.minimum(self.rows @ inside + rng.choice([0, 0.05, 1], 6), 1)
        self.min = np.minimum(self.min, self.max)
        self.lower, self.upper = inside * rng.choice([0, 0, 0.5], n), np.minimum(inside * rng.choice([1.5, 99], n), 1)
        self.holdings = rng.dirichlet(np.ones(n)) * (rng.random(n) < 0.7)
        self.holdings /= self.holdings.sum()
        self.cost = float(rng.choice([0, 0.002]))

    def flags(self):
        groups, assets = np.nonzero(self.rows)
        limits = pd.DataFrame({"min": self.min, "max": self.max}, pd.Index([f"G{j}" for j in range(6)], name="sector"))
        return ["--covariance", self.sigma, "--mean", by_asset(self.names, mean=self.mean),
                "--sectors", by_asset(self.names[assets], sector=[f"G{j}" for j in groups]), "--limits", limits,
                "--bounds", by_asset(self.names, min=self.lower, max=self.upper),
                "--holdings", by_asset(self.names, weight=self.holdings), "--cost", self.cost]

    def net(self, x):
        return self.mean @ x - self.cost * np.abs(x - self.holdings).sum()

    def polytope(self):
        """G (x, t) <= h, where t bounds the trades, and the net return's coefficients."""
        eye, zero, rows = np.eye(self.n), np.zeros((self.n, self.n)), np.c_[self.rows, np.zeros((6, self.n))]
        g = np.r_[rows, -rows, np.block([[eye, zero], [-eye, zero], [eye, -eye], [-eye, -eye], [zero, eye]])]
        h = np.r_[self.max, -self.min, self.upper, -self.lower, self.holdings, -self.holdings, np.full(self.n, 2)]
        return g, h, np.r_[self.mean, np.full(self.n, -self.cost)], np.r_[np.ones(self.n), np.zeros(self.n)][None]

    def highest_return(self):
        g, h, gain, budget = self.polytope()
        return -linprog(-gain, g, h, budget, [1], bounds=(None, None)).fun

    def least(self, kappa=0, target=-1e3):
        g, h, gain, budget = self.polytope()
        unit = np.diag(self.sigma).mean()
        arguments = (np.pad(self.sigma.values, (0, self.n)) / unit, -kappa * gain / unit, np.r_[g, -100 * gain[None]],
                     np.r_[h + 1e-10, -100 * max(target, -1)], budget, np.ones(1))
        options = {"show_progress": False, "abstol": 1e-10, "reltol": 1e-9, "feastol": 1e-8}
        x = np.array(cvxopt.solvers.qp(*map(cvxopt.matrix, arguments), options=options)["x"]).ravel()[:self.n]
        return x, x @ self.sigma.values @ x / 2 - kappa * self.net(x)

    def assert_feasible(self, x):
        assert abs(x.sum() - 1) < 1e-9 and (x >= self.lower).all() and (x <= self.upper).all()
        assert (self.rows @ x <= self.max + 1e-9).all() and (self.rows @ x >= self.min - 1e-9).all()


@pytest.mark.parametrize("seed", range(8))
def test_random_limits_and_goals_against_an_interior_point_solver(run, seed):
    problem, ranks = Problem(seed), 1 + seed % 3
    sigma, highest = problem.sigma.values, problem.highest_return()
    slack = 1e-7 * np.diag(sigma).mean()

    kappa = float(problem.rng.choice([0, 0.05, 1, 100]))
    x = run("solve", *problem.flags(), "--kappa", kappa, ranks=ranks).weights
    problem.assert_feasible(x)
    assert x @ sigma @ x / 2 - kappa * problem.net(x) <= problem.least(kappa)[1] + slack * (1 + kappa)

    target = highest - 0.3 * (highest - problem.net(problem.least()[0]))
    x = run("solve", *problem.flags(), "--target-return", target, ranks=ranks).weights
    problem.assert_feasible(x)
    assert problem.net(x) >= target - 1e-11 and x @ sigma @ x / 2 <= problem.least(target=target)[1] + slack

    refusal = run("solve", *problem.flags(), "--target-return", highest + 1e-6, ranks=ranks, status=3)
    assert refusal.summary["infeasibility"]["attainable_returns"][1] == pytest.approx(highest, abs=1e-9)

    rate = highest - 0.01
    x = run("solve", *problem.flags(), "--max-sharpe", "--risk-free", rate, ranks=ranks).weights
    problem.assert_feasible(x)
    for other in (problem.least(kappa)[0] for kappa in np.geomspace(1e-3, 10, 9)):
        gains, risks = [problem.net(w) - rate for w in (x, other)], [abs(w @ sigma @ w) ** 0.5 for w in (x, other)]
        assert gains[0] * risks[1] >= gains[1] * risks[0] - 1e-8


def test_the_tangent_portfolio_has_its_closed_form(run):
    names, variances, mean = list("ABCD"), np.array([1, 2, 3, 4]) / 100, np.array([0.02, 0.03, 0.05, 0.005])
    flags = ["--covariance", pd.DataFrame(np.diag(variances), names, names), "--mean", by_asset(names, mean=mean)]
    x = np.maximum(mean - 0.01, 0) / variances
    assert np.abs(run("solve", *flags, "--max-sharpe", "--risk-free", 0.01).weights - x / x.sum()).max() < 1e-9
    refusal = run("solve", *flags, "--max-sharpe", "--risk-free", 0.06, status=3)
    assert "from 0.005 to 0.05" in refusal.process.stderr


def test_shadow_prices_are_the_objectives_slopes(run):
    returns = factor_returns(30, 80)

    def solve(cap, most):
        return run("solve", "--returns", returns, "--sectors", 5, "--sector-cap", cap, "--max-weight", most)

    base, step = solve(0.23, 0.15), 1e-6
    prices = sum(sector["shadow_price"] for sector in base.summary["sectors"])
    bound_prices = base.table("bounds.csv")["shadow_price"].clip(lower=0).sum()
    assert prices > 0 and bound_prices > 0
    objective = base.summary["objective"]
    assert (objective - solve(0.23 + step, 0.15).summary["objective"]) / step == pytest.approx(prices, rel=5e-5)
    assert (objective - solve(0.23, 0.15 + step).summary["objective"]) / step == pytest.approx(bound_prices, rel=5e-5)


def test_limits_that_conflict_are_named_with_the_shortfall(run):
    returns = factor_returns(4, 30)
    sectors = by_asset(["A0", "A1", "A1", "A2", "A0", "A2", "A3"], sector=list("XXYYZZW"))
    limits = pd.DataFrame({"min": [0.7, 0.7, 0.7, 0], "max": [1, 1, 1, 0.5]}, pd.Index(list("XYZW"), name="sector"))
    result = run("solve", "--returns", returns, "--sectors", sectors, "--limits", limits, status=3, ranks=3)
    reason = result.summary["infeasibility"]
    assert result.summary["status"] == "infeasible" and reason["excess"] == pytest.approx(0.1)
    assert {conflict["sector"] for conflict in reason["conflicts"]} == set("XYZ")
    assert "0.2 short" in run("solve", "--returns", returns, "--max-weight", 0.2, status=3).process.stderr


@pytest.mark.parametrize("flags", [["--sectors", 10, "--sector-cap", 0.1], ["--max-weight", 0.025],
                                   ["--sectors", 3, "--sector-cap", 0.3333333333]])
def test_limits_with_no_room_to_spare(run, flags):
    x = run("solve", "--returns", factor_returns(40, 60), *flags).weights
    rows = baseline.consecutive_sectors(40, flags[1] if len(flags) > 2 else 40)
    assert np.abs(rows @ x - 1 / len(rows)).max() < 1e-9


def test_a_high_cost_keeps_the_holdings_and_forecasts_replace_the_means(run):
    returns = factor_returns(10, 60)
    holdings = by_asset(returns.columns, weight=np.arange(10) / 45)
    kept = run("solve", "--returns", returns, "--holdings", holdings, "--cost", 0.5).table("trades.csv")
    assert np.abs(kept["trade"]).max() < 1e-12 and np.allclose(kept["current"], holdings["weight"])
    forecasts = by_asset(returns.columns, mean=0.5 * (np.arange(10) == 7))[::-1]
    assert run("solve", "--returns", returns, "--mean", forecasts).weights[7] == 1


def test_the_frontier_runs_from_least_variance_to_greatest_return(run):
    problem = Problem(11)
    problem.cost = 0
    result = run("frontier", *problem.flags(), "--points", 7, ranks=3)
    points, weights = result.table("frontier.csv", None), result.table("weights.csv").values.T
    assert points["return"].iloc[-1] == pytest.approx(problem.highest_return(), abs=1e-10)
    assert np.ptp(np.diff(points["return"])) < 1e-10
    for x, target, variance in zip(weights, points["return"], points["variance"]):
        problem.assert_feasible(x)
        assert x @ problem.sigma.values @ x == pytest.approx(variance)
        assert variance / 2 == pytest.approx(problem.least(target=target - 1e-11)[1], rel=1e-7)


@pytest.mark.parametrize("number", [1, 5])
def test_published_frontiers(run, public, number):
    words = (public / f"port{number}.txt").read_text().split()
    n, numbers = int(words[0]), np.array(words[1:], dtype=float)
    mean, spread = numbers[:2 * n].reshape(n, 2).T
    sigma, names = np.zeros((n, n)), [f"S{i}" for i in range(n)]
    for i, j, correlation in numbers[2 * n:].reshape(-1, 3):
        sigma[int(i) - 1, int(j) - 1] = sigma[int(j) - 1, int(i) - 1] = correlation
    points = run("frontier", "--covariance", pd.DataFrame(sigma * np.outer(spread, spread), names, names),
                 "--mean", by_asset(names, mean=mean), "--points", 50).table("frontier.csv", None)
    published = np.loadtxt(public / f"portef{number}.txt")[::-1]
    assert np.abs(points["variance"] / np.interp(points["return"], *published.T) - 1).max() < 1e-5
