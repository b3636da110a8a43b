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
CLASSES = pd.DataFrame({"Stocks": [0.0256, -0.0032, 0.0048, 0.0040], "Bonds": [-0.0032, 0.0025, 0.0010, 0],
                        "Credit": [0.0048, 0.0010, 0.0064, 0.0010], "Gold": [0.0040, 0, 0.0010, 0.0225]},
                       ["Stocks", "Bonds", "Credit", "Gold"])
OF_CLASSES = pd.DataFrame(np.random.default_rng(0).standard_normal((300, 4)) @ np.linalg.cholesky(CLASSES / 52).T,
                          pd.Index([f"T{t + 1}" for t in range(300)], name="period"), CLASSES.columns)
ONE_ACCOUNT = pd.concat({"one": by_asset(CLASSES.index, weight=0.25)}, names=["account"])
NO_ROOT = "the budget is taken as one more limit"


def shares_of(weights, covariance):
    return weights * (covariance @ weights) / (weights @ covariance @ weights)


def barrier_minimum(covariance, pull, rows, most, budget=None):
    """The least x' covariance x / 2 - pull' ln x under rows x <= most, and the budget if there is one. Columns beyond
    the assets are other variables."""
    n, size = len(pull), rows.shape[1]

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

    total = {} if budget is None else dict(A=cvxopt.matrix(1.0 * (np.arange(size) < n)).T, b=cvxopt.matrix(budget))
    options = {"show_progress": False, "abstol": 1e-12, "reltol": 1e-12, "feastol": 1e-10}
    found = cvxopt.solvers.cp(function, cvxopt.matrix(rows), cvxopt.matrix(most), **total, options=options)
    return np.array(found["x"])[:n, 0]


def scaled(covariance, budgets):
    return covariance / covariance.diagonal().mean(), budgets / budgets.sum()


def with_budget_as_limit(covariance, budgets, rows, most, budget):
    """At the λ of no limits, where the weights grow as its root."""
    (covariance, budgets), n = scaled(covariance, budgets), len(budgets)
    unlimited = (budget / barrier_minimum(covariance, budgets, -np.eye(n), np.zeros(n)).sum()) ** 2
    return barrier_minimum(covariance, unlimited * budgets, rows, most, float(budget))


def oracle(covariance, budgets, rows, most, budget):
    """Richard and Roncalli's weights, or where there are none, those with the budget among the limits."""
    square, shares = scaled(covariance, budgets)

    def weights_at(log_lambda):
        return barrier_minimum(square, np.exp(log_lambda) * shares, rows, most)

    # With hedges the total can rise again as λ falls, so this takes the greatest root.
    below = next((at for at in np.arange(2, -12, -0.25) if weights_at(at).sum() < budget), None)
    if below is None:
        return with_budget_as_limit(covariance, budgets, rows, most, budget)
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
        assert found.status == "converged", (seed, found.explanation)
        assert found.weights == pytest.approx(expected, abs=2e-5), seed


def floors_in_round_numbers(seed):
    """A few classes of assets, some of them hedges, with floors and caps in steps of 5% that leave each some room."""
    rng = np.random.default_rng(seed)
    n = rng.choice([3, 4, 6, 9])
    loadings = np.c_[rng.choice([0.8, 0.5, 0, -0.5], n), rng.choice([0, 0.4], n)]
    loadings[0, 0] = 0.8
    volatilities = np.r_[0.2, rng.choice([0.05, 0.08, 0.15], n - 1)]
    covariance = np.outer(volatilities, volatilities) * np.where(np.eye(n), 1, loadings @ loadings.T)
    inside = (1 + rng.multinomial(20 - n, rng.dirichlet(np.r_[3, np.full(n - 1, 3 / n)]))) / 20
    sectors = np.r_[0, rng.integers(0, 3, n - 2), 2]
    lower = inside * (rng.random(n) < 0.3) * (sectors != 2)
    upper = np.where(rng.random(n) < 0.2, inside + 0.05, 1)
    first, second = 1.0 * (sectors == 0), 1.0 * (sectors == 1)
    floor = round(first @ inside, 2)
    cap = rng.choice([round(1 - floor, 2), 1])
    limits = {0: (floor, 1), **({1: (0, cap)} if second.any() else {})}
    terms = {"covariance": covariance, "bounds": np.c_[lower, upper], "sectors": sectors, "limits": limits}
    return terms, np.vstack([-np.eye(n), np.eye(n), -first, second]), np.r_[-lower, upper, -floor, cap]


@pytest.mark.filterwarnings("ignore")
def test_random_floors_in_round_numbers_give_the_weights_of_cvxopt():
    need_python_package()
    import cosaddle
    count, without_root = int(os.environ.get("COSADDLE_PARITIES", 25)), 0
    for seed in range(count):
        terms, rows, most = floors_in_round_numbers(seed)
        found = cosaddle.solve(risk_parity=True, **terms)
        assert found.status == "converged", (seed, found.explanation)
        expected = oracle(terms["covariance"], np.ones(len(found.weights)), rows, most, 1)
        assert found.weights == pytest.approx(expected, abs=2e-5) and found.weights.min() > 1e-4, seed
        without_root += any(NO_ROOT in warning for warning in found.summary["warnings"])
    assert count / 5 <= without_root <= 4 * count / 5


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_floor_that_draws_in_a_hedge_makes_the_budget_a_limit(run, ranks):
    terms = ["solve", "--covariance", CLASSES, "--risk-parity"]
    half = run(*terms, "--bounds", by_asset(["Stocks"], min=0.5), ranks=ranks)
    assert half.weights == pytest.approx([0.5, 0.324, 0.092, 0.084], abs=5e-4)
    # Here the total reaches 1, but only as λ goes to 0, and Credit and Gold with it.
    mixed = run(*terms, "--sectors", by_asset(CLASSES.index, sector=["Equity", "Fixed", "Fixed", "Other"]), "--limits",
                pd.DataFrame({"min": [0.6, None], "max": [None, 0.4]}, pd.Index(["Equity", "Fixed"], name="sector")),
                ranks=ranks)
    assert mixed.weights == pytest.approx([0.6, 0.253, 0.076, 0.072], abs=5e-4)
    for found in (half, mixed):
        assert [NO_ROOT in warning for warning in found.summary["warnings"]] == [True]


def test_the_answer_depends_on_how_a_limit_is_written(run):
    terms = ["solve", "--covariance", CLASSES, "--risk-parity", "--sectors",
             by_asset(CLASSES.index, sector=["Equity", "Rest", "Rest", "Rest"]), "--limits"]
    rows, most, found = np.array([[-1.0, 0, 0, 0], [0, 1, 1, 1]]), np.array([-0.3, 0.7]), []
    for k, (sector, side, value) in enumerate([("Equity", "min", 0.3), ("Rest", "max", 0.7)]):
        found.append(run(*terms, pd.DataFrame({side: [value]}, pd.Index([sector], name="sector"))).weights)
        assert found[k] == pytest.approx(oracle(CLASSES.values, np.ones(4), rows[[k]], most[[k]], 1), abs=2e-5)
    assert np.abs(found[0] - found[1]).max() > 0.01


def test_accounts_and_a_backtest_say_when_the_budget_is_a_limit(run):
    floor = ["--risk-parity", "--bounds", by_asset(["Stocks"], min=0.5)]
    accounts = run("accounts", "--covariance", CLASSES, *floor, "--holdings", ONE_ACCOUNT)
    assert accounts.table("weights.csv")["weight"].values == pytest.approx([0.5, 0.324, 0.092, 0.084], abs=5e-4)
    assert NO_ROOT in accounts.process.stderr
    walk = run("backtest", "--returns", OF_CLASSES, "--window", 200, "--step", 50, "--strategies", "sample", *floor)
    weights = with_budget_as_limit(OF_CLASSES[:200].cov().values, np.ones(4), -np.eye(4), np.array([-0.5, 0, 0, 0]), 1)
    earned = walk.table("returns.csv")["sample"].values[:50]
    assert earned == pytest.approx(OF_CLASSES[200:250].values @ weights, abs=1e-6)
    assert "(2 for sample); there, the budget was one more limit" in walk.process.stderr


def test_the_default_cap_is_named_where_it_bends_a_levered_portfolio(run):
    levered = ["--risk-parity", "--budget", 2.5]
    for command, *terms in (["solve", "--covariance", CLASSES],
                            ["accounts", "--covariance", CLASSES, "--holdings", ONE_ACCOUNT],
                            ["backtest", "--returns", OF_CLASSES, "--window", 280, "--strategies", "sample"]):
        assert "--max-weight is 1 unless" in run(command, *terms, *levered).process.stderr
        assert "--max-weight" not in run(command, *terms, *levered, "--max-weight", 2.5).process.stderr
    raised = run("solve", "--covariance", CLASSES, *levered, "--max-weight", 2.5).weights
    assert shares_of(raised, CLASSES.values) == pytest.approx([0.25] * 4) and raised.sum() == pytest.approx(2.5)
    assert 'holds back "Bonds"' in run("solve", "--covariance", CLASSES, "--kappa", 0, "--budget", 2.5).process.stderr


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


def test_an_exposure_that_leaves_no_lambda(run):
    # The least risk with this exposure takes twice the capital in the calm assets.
    covariance = pd.DataFrame(np.diag([1e-6, 1e-6, 1]), list("abc"), list("abc"))
    found = run("solve", "--covariance", covariance, "--risk-parity", "--exposures",
                by_asset(list("abc"), beta=[1, 1, 9]), "--limits",
                pd.DataFrame({"min": [2]}, pd.Index(["beta"], name="sector")))
    assert found.weights == pytest.approx([7 / 16, 7 / 16, 1 / 8]) and NO_ROOT in found.process.stderr


def test_a_riskless_mix_is_refused_with_remedies_that_work(run):
    terms = ["solve", "--returns", RETURNS.assign(A1=-RETURNS["A0"]), "--risk-parity", "--factors", 0, "--penalty", 0,
             "--save-covariance", "--floor"]
    assert "mix of the assets has no risk" in run(*terms, 0, status=3).process.stderr
    found = run(*terms, 0.05)
    assert shares_of(found.weights, found.covariance) == pytest.approx([1 / 12] * 12)
    found = run(*terms, 0, "--risk-budgets", by_asset(NAMES, budget=[0] + [1] * 11))
    assert shares_of(found.weights, found.covariance) == pytest.approx([0] + [1 / 11] * 11)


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
