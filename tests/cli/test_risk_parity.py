"""Risk parity, against closed forms and CVXOPT's solver for convex functions."""
import os

import cvxopt
import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from conftest import by_asset, factor_returns, late_listings, need_python_package

RETURNS = factor_returns(12, 90)
NAMES = RETURNS.columns


def shares_of(weights, covariance):
    return weights * (covariance @ weights) / (weights @ covariance @ weights)


def oracle(covariance, budgets, rows, most, budget):
    """Richard and Roncalli's weights under rows x <= most. Columns beyond the assets are other variables."""
    n, size = len(budgets), rows.shape[1]
    covariance, budgets = covariance / covariance.diagonal().mean(), budgets / budgets.sum()

    def weights_at(log_lambda):
        pull = np.exp(log_lambda) * budgets

        def function(point=None, z=None):
            if point is None:
                return 0, cvxopt.matrix(np.full(size, 1 / n))
            x = np.array(point).ravel()[:n]
            if x.min() <= 0:
                return None
            gradient, hessian = np.zeros((1, size)), np.zeros((size, size))
            gradient[0, :n], hessian[:n, :n] = covariance @ x - pull / x, covariance + np.diag(pull / x ** 2)
            first = (float(x @ covariance @ x / 2 - pull @ np.log(x)), cvxopt.matrix(gradient))
            return first if z is None else (*first, cvxopt.matrix(z[0] * hessian))

        options = {"show_progress": False, "abstol": 1e-12, "reltol": 1e-12, "feastol": 1e-10}
        return np.array(cvxopt.solvers.cp(function, cvxopt.matrix(rows), cvxopt.matrix(most), options=options)["x"])[:n,
                                                                                                                     0]

    # With hedges the total can rise again as λ falls, so this takes the greatest root.
    below = next((at for at in np.arange(2, -12, -0.25) if weights_at(at).sum() < budget), None)
    if below is None:
        return None
    return weights_at(scipy.optimize.brentq(lambda at: weights_at(at).sum() - budget, below, below + 0.25, xtol=1e-9))


@pytest.mark.parametrize("correlation", [-0.05, 0, 0.9])
def test_equal_correlations_give_inverse_volatilities(run, correlation):
    volatilities = np.geomspace(1e-4, 0.3, 12)
    covariance = np.outer(volatilities, volatilities) * (correlation + (1 - correlation) * np.eye(12))
    found = run("solve", "--covariance", pd.DataFrame(covariance, NAMES, NAMES), "--risk-parity")
    assert found.weights == pytest.approx(1 / volatilities / (1 / volatilities).sum(), rel=1e-8)


@pytest.mark.parametrize("ranks", [1, 3])
def test_the_shares_are_the_budgets_whatever_is_only_measured(run, ranks):
    budgets = np.geomspace(1, 1e4, 12)
    found = run("solve", "--returns", late_listings(RETURNS, 0.4), "--model", "dynamic", "--risk-parity", "--budget",
                0.9, "--risk-budgets",
                by_asset(NAMES, budget=budgets)[::-1], "--benchmark", by_asset(NAMES, weight=1 / 12), "--sectors", 3,
                "--save-covariance", ranks=ranks)
    expected, active = budgets / budgets.sum(), found.weights - 1 / 12
    assert shares_of(found.weights, found.covariance) == pytest.approx(expected, rel=1e-8)
    assert found.weights.sum() == pytest.approx(0.9, abs=1e-9) and found.summary["risk_budget_miss"] < 1e-8
    assert found.table("risk_shares.csv")[["share", "budget"]].values == pytest.approx(np.c_[expected, expected])
    assert found.summary["tracking_error"] == pytest.approx(np.sqrt(active @ found.covariance @ active))
    assert "Shares of risk by sector" in found.process.stdout and "--views" not in found.process.stdout


@pytest.mark.filterwarnings("ignore")
def test_random_limits_give_the_weights_of_cvxopt():
    need_python_package()
    import cosaddle
    for seed in range(int(os.environ.get("COSADDLE_PARITIES", 25))):
        rng = np.random.default_rng(seed)
        n, budget = rng.choice([4, 9, 20]), rng.choice([1, 0.8])
        covariance = np.cov((factor_returns(n, 60, seed) * rng.choice([1, 1, 1, -0.3], n)).values.T)
        budgets, inside = rng.lognormal(0, rng.choice([0, 1]), n), budget * rng.dirichlet(np.full(n, 4))
        lower, upper = inside * 0.8 * (rng.random(n) < 0.2), np.where(rng.random(n) < 0.3, inside * 1.2, 1)
        upper[0] = 1
        members = (np.arange(n) % 3 == 1).astype(float)
        terms = {"bounds": np.c_[lower, upper], "sectors": members.astype(int),
                 "limits": {1: (0.9 * members @ inside, 1.1 * members @ inside)}}
        one = np.eye(n)
        rows, most = np.vstack([-one, one, members, -members]), np.r_[-lower, upper,
                                                                      [1.1, -0.9] * np.array(members @ inside)]
        if seed % 3 == 0:
            terms.update(holdings=inside, max_turnover=0.15)
            rows = np.block([[rows, 0 * rows], [one, -one], [-one, -one], [np.zeros(n), np.ones(n)]])
            most = np.r_[most, inside, -inside, 0.15]
        found = cosaddle.solve(covariance=covariance, risk_parity=True, risk_budgets=budgets, budget=budget, **terms)
        expected = oracle(covariance, budgets, rows, most, budget)
        assert found.status == ("infeasible" if expected is None else "converged"), (seed, found.explanation)
        assert expected is None or found.weights == pytest.approx(expected, abs=2e-5), seed


def test_assets_that_cannot_share_the_risk_are_left_out_by_name(run):
    found = run("solve", "--returns", RETURNS.assign(BILLS=0.0004), "--risk-parity", "--save-covariance",
                "--risk-budgets", by_asset([*NAMES, "BILLS"], budget=[0] + [1] * 12),
                "--sectors", by_asset([*NAMES, "BILLS"], sector=list("aaaaaaaaaabba")),
                "--limits", pd.DataFrame({"max": [0]}, pd.Index(["b"], name="sector")))
    assert shares_of(found.weights, found.covariance) == pytest.approx([0] + [1 / 9] * 9 + [0] * 3, abs=1e-9)
    for phrase in ('budget of 0: "A0"', '--bounds can set: "BILLS"', 'no room for: "A10", "A11"'):
        assert phrase in found.process.stderr


def test_cash_is_kept_as_far_as_another_limit_needs_it(run):
    terms = ["--returns", RETURNS.assign(BILLS=0.0004), "--risk-parity"]
    held = by_asset([*NAMES, "BILLS"], weight=[0.05] * 12 + [0.4])
    assert run("solve", *terms, "--holdings", held, "--max-turnover", 0.2).weights[-1] == pytest.approx(0.3)
    sectors = by_asset(NAMES, sector=list("abc") * 4)
    found = run("solve", *terms, "--sectors", sectors, "--allow-unassigned", "--sector-cap", 0.25)
    assert found.weights[-1] == pytest.approx(0.25) and found.weights.min() > 0.01
    rounded = RETURNS.assign(BILLS=0.0004 + np.random.default_rng(0).normal(0, 3e-5, 90))
    assert "almost no risk" in run("solve", "--returns", rounded, "--risk-parity").process.stderr


def test_minima_that_fill_the_budget_crowd_the_rest_out(run):
    found = run("solve", "--returns", RETURNS, "--risk-parity", "--sectors", 3,
                "--limits", pd.DataFrame({"min": 0.5}, pd.Index(["G1", "G2"], name="sector")))
    assert found.weights[:8].min() > 0.01 and not found.weights[8:].any() and "no room" in found.process.stderr


def test_many_assets_meet_the_budget_under_limits(run):
    found = run("solve", "--synthetic", "factor", "--assets", 30000, "--periods", 30, "--factors", 5, "--penalty", 2,
                "--risk-parity", "--sectors", 10, "--sector-cap", 0.13, "--max-weight", 6e-5)
    assert found.weights.sum() == pytest.approx(1, abs=1e-9) and found.weights.max() == pytest.approx(6e-5)


@pytest.mark.parametrize("factors", [0, 1, 6])
def test_many_assets_meet_their_risk_budgets(run, factors):
    returns = factor_returns(1100, 400)
    found = run("solve", "--returns", returns, "--factors", factors, "--risk-parity", "--save-covariance",
                "--holdings", by_asset(returns.columns, weight=1 / 1100), "--max-turnover", 1.5)
    assert shares_of(found.weights, found.covariance) == pytest.approx(np.full(1100, 1 / 1100), rel=1e-6)


def test_limits_that_leave_no_lambda_are_explained(run):
    # The least risk with this exposure takes twice the capital in the calm asset.
    covariance = pd.DataFrame(np.diag([1e-6, 1e-6, 1]), list("abc"), list("abc"))
    found = run("solve", "--covariance", covariance, "--risk-parity", "--exposures",
                by_asset(list("abc"), beta=[1, 1, 9]), "--limits",
                pd.DataFrame({"min": [2]}, pd.Index(["beta"], name="sector")), status=3)
    assert "whatever λ is, its weights add up to more than 1" in found.process.stderr


def test_a_run_that_is_cut_short_meets_the_limits(run):
    found = run("solve", "--covariance", RETURNS.cov(), "--risk-parity", "--max-weight", 0.1, "--max-iterations", 5,
                status=4)
    assert found.weights.sum() == pytest.approx(1) and 0 <= found.weights.min() <= found.weights.max() <= 0.1


def test_each_strategy_of_a_backtest_shares_its_own_risk(run):
    terms = ["--returns", late_listings(RETURNS, 0.3), "--window", 45, "--step", 45, "--risk-parity", "--team-size", 1]
    found = run("backtest", *terms, "--risk-budgets", by_asset(NAMES, budget=np.arange(1, 13)))
    assert found.summary["risk_budget_miss"] < 1e-8
    plain = run("backtest", "--returns", RETURNS, *terms[2:]).table("returns.csv")
    weights = oracle(RETURNS[:45].cov().values, np.ones(12), -np.eye(12), np.zeros(12), 1)
    assert plain["sample"].values == pytest.approx(RETURNS[45:].values @ weights, abs=1e-6)


@pytest.mark.parametrize("words, message", [
    (["--min-weight", -0.1], "short sales"), (["--max-holdings", 3], "--max-holdings"), (["--kappa", 0], "together"),
    (["--risk-budgets", by_asset(NAMES, budget=0)], "every risk budget is 0"),
    (["--risk-budgets", by_asset(NAMES, weight=0.1, target=1)], "--read risk-budgets:value=target"),
    (["--risk-budgets", by_asset(NAMES, budget=-1)], "below zero"),
    (["--risk-budgets", by_asset(NAMES[1:], budget=1)], 'no risk budget for "A0"')])
def test_refusals(run, words, message):
    assert message in run("solve", "--returns", RETURNS, "--risk-parity", *words, status=2).process.stderr
