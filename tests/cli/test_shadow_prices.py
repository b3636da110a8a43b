"""The price of a minimum weight of 0, against CVXOPT's multipliers, finite differences and a minimum of 1e-9."""
import cvxopt
import numpy as np
import pandas as pd
import pytest
from conftest import by_asset, factor_returns, need_python_package

need_python_package()
import cosaddle  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore")
N = 14
RETURNS = factor_returns(N, 120, seed=4)
NAMES, SIGMA, MEAN = RETURNS.columns, RETURNS.cov(), RETURNS.mean()
EQUAL = pd.Series(1 / N, NAMES)
HELD = pd.Series(np.where(np.arange(N) % 2, 0, 2 / N), NAMES)
SOME_SHORT = np.where(np.arange(N) % 3 == 0, -0.2, 0)


def solve(lower=0.0, **terms):
    return cosaddle.solve(covariance=SIGMA, mean=MEAN, bounds=by_asset(NAMES, min=lower + np.zeros(N)), **terms)


def prices_of(result):
    return result.table("bounds")["shadow_price"].values


@pytest.mark.parametrize("ranks", [1, 3])
def test_they_are_the_multipliers_of_cvxopt(run, ranks):
    found = run("solve", "--covariance", SIGMA, "--mean", MEAN.rename("mean"), "--kappa", 0.3, "--max-weight", 0.3,
                "--benchmark", by_asset(NAMES, weight=EQUAL), ranks=ranks)
    parts = (SIGMA.values, -SIGMA.values @ EQUAL.values - 0.3 * MEAN.values, np.r_[-np.eye(N), np.eye(N)],
             np.r_[np.zeros(N), np.full(N, 0.3)], np.ones((1, N)), np.ones(1))
    options = {"show_progress": False, "abstol": 1e-15, "reltol": 1e-13}
    at_zero, at_cap = np.reshape(cvxopt.solvers.qp(*map(cvxopt.matrix, parts), options=options)["z"], (2, N))
    assert found.table("bounds.csv")["shadow_price"].values == pytest.approx(at_cap - at_zero, abs=1e-10)
    assert found.summary["long_only"] == pytest.approx({"assets": sum(at_zero > 1e-9), "shadow_price": -at_zero.sum()})
    assert at_zero.max() > 1e-5


@pytest.mark.parametrize("terms", [
    dict(kappa=0), dict(kappa=0.2, sectors=3, sector_cap=0.4), dict(kappa=0.3, benchmark=EQUAL, max_active=0.1),
    dict(kappa=0.3, holdings=HELD, cost=0.001), dict(kappa=0.5, holdings=HELD, max_turnover=0.9),
    dict(kappa=0.5, holdings=HELD, costs=by_asset(NAMES, buy=0.002, sell=0.0005, impact=0.002, borrow=0.01)),
    dict(kappa=0.3, lower=SOME_SHORT, max_gross=1.2), dict(kappa=0.3, max_gross=1), dict(kappa=0.2, budget=0.5),
    dict(kappa=0.3, lower=SOME_SHORT, costs=by_asset(NAMES, borrow=0.001)),
    dict(target_return=0.9 * MEAN.max()), dict(target_volatility=0.015, benchmark=EQUAL), dict(target_volatility=1),
    # In these every weight is at a bound or a kink, so the multipliers are not unique.
    dict(kappa=100), dict(kappa=100, max_weight=0.25), dict(kappa=0.3, holdings=HELD, cost=0.05)])
def test_each_is_the_objectives_slope(terms):
    terms = dict(terms)
    lower, step = terms.pop("lower", np.zeros(N)), 1e-7
    base = solve(lower, **terms)
    at_zero = np.flatnonzero((base.weights.values == 0) & (lower == 0))
    raised = np.array([solve(lower + step * np.eye(N)[i], **terms).summary["objective"] for i in at_zero])
    slopes = (base.summary["objective"] - raised) / step
    assert min(slopes) < 0 and prices_of(base)[at_zero] == pytest.approx(slopes, rel=2e-3, abs=2e-7)


@pytest.mark.parametrize("terms", [
    dict(max_sharpe=True), dict(max_sharpe=True, benchmark=HELD),
    dict(risk_parity=True, risk_budgets=pd.Series(np.arange(N) % 4, NAMES))])
def test_the_other_goals_price_it_as_a_minimum_just_above(terms):
    prices = prices_of(solve(**terms))
    assert prices.min() < 0 and prices == pytest.approx(prices_of(solve(1e-9, **terms)), rel=1e-4, abs=1e-12)


def test_under_a_limit_on_the_holdings_it_is_for_the_assets_that_are_held():
    found = solve(kappa=0.1, max_holdings=3)
    x = found.weights.values
    gradient = SIGMA.values @ x - 0.1 * MEAN.values
    expected = np.minimum(gradient[x > 0].mean() - gradient, 0) * (x == 0)
    assert 0 < (expected < 0).sum() < N - 3 and prices_of(found) == pytest.approx(expected, abs=1e-12)


def test_a_copy_of_the_benchmark_pays_nothing_for_its_zeros():
    assert solve(kappa=0, benchmark=HELD).summary["long_only"] == {"assets": 0, "shadow_price": 0}


def test_hundreds_of_zeros_take_a_few_lines_and_hide_no_other_bound(run):
    found = run("solve", "--returns", factor_returns(400, 60), "--model", "dynamic", "--max-weight", 0.1)
    prices, count = found.table("bounds.csv")["shadow_price"], found.summary["long_only"]["assets"]
    tables = {part.splitlines()[0]: part for part in found.process.stdout.split("\n\n")}
    assert count == (prices < 0).sum() > 300
    assert tables["Bounds on single assets that bind"].count(" max ") == (prices > 0).sum() > 0
    zeros = tables["The long-only bound"]
    assert len(zeros.splitlines()) < 8 and f"{count} asset(s)" in zeros and prices.idxmin() in zeros


def test_the_table_of_prices_does_not_replace_the_bounds_that_were_given(run, tmp_path):
    text = "asset,max\nA0,0.5\n"
    (tmp_path / "bounds.csv").write_text(text)
    found = run("solve", "--returns", RETURNS, "--bounds", tmp_path / "bounds.csv", out=tmp_path)
    assert (tmp_path / "bounds.csv").read_text() == text and found.summary["long_only"]["assets"] > 0
