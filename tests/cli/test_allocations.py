"""Hierarchical risk parity against SciPy's linkage, and the most diversified portfolio against CVXOPT."""
import numpy as np
import pandas as pd
import pytest
from conftest import by_asset, factor_returns, late_listings, need_python_package
from policies import quadratic_programme
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import squareform
from tails import measure_of

need_python_package()
import cosaddle  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore::cosaddle.CosaddleWarning")
RETURNS = factor_returns(14, 90)
ASSETS = RETURNS.columns


def hierarchical(sigma):
    deviations = np.sqrt(np.diag(sigma))
    distances = np.sqrt(np.clip((1 - sigma / np.outer(deviations, deviations)) / 2, 0, 1))
    weights = np.ones(len(sigma))

    def variance(part):
        inverse = deviations[part] ** -2
        return inverse @ sigma[np.ix_(part, part)] @ inverse / inverse.sum() ** 2

    def split(leaves):
        if len(leaves) > 1:
            halves = leaves[:len(leaves) // 2], leaves[len(leaves) // 2:]
            variances = [variance(half) for half in halves]
            for half, other in zip(halves, variances[::-1]):
                weights[half] *= other / sum(variances)
                split(half)

    split(leaves_list(linkage(squareform(distances, checks=False), "single")))
    return weights


def sigma_of(result):
    return np.asarray(result.risk_model.to_dense())


def nearest(sigma, wanted, cap):
    eye = np.eye(len(sigma))
    return quadratic_programme(1e4 * sigma, -1e4 * sigma @ wanted, np.r_[eye, -eye],
                               np.r_[np.full(len(eye), cap), np.zeros(len(eye))],
                               np.ones((1, len(eye))), np.ones(1))


@pytest.mark.parametrize("ranks, assets, words", [(1, 2, []), (3, 2, []), (2, 61, ["--factors", 0, "--penalty", 0.02]),
                                                  (3, 700, ["--model", "layered"]),
                                                  (2, 600, ["--model", "dynamic", "--factors", 6])])
def test_the_weights_are_those_of_scipys_tree(run, ranks, assets, words):
    returns = late_listings(factor_returns(assets, 150, seed=assets), 0.3 * (assets > 100))
    returns.iloc[:, 1::7] *= -1
    result = run("solve", "--returns", returns, "--hierarchical", "--save-covariance", *words, ranks=ranks)
    assert result.weights == pytest.approx(hierarchical(result.covariance), rel=1e-8)
    assert ("Hierarchy of the assets" in (result.folder / "report.html").read_text()) == (assets <= 60)


@pytest.mark.parametrize("correlation", [0, 0.3, -0.05])
def test_equal_distances_keep_scipys_order(correlation):
    deviations = 2.0 ** np.array([0, 1, -1, 2, 0, 1, -2, 0, 3, 1, -1]) / 64
    sigma = np.outer(deviations, deviations) * (correlation + (1 - correlation) * np.eye(11))
    assert cosaddle.solve(covariance=sigma, hierarchical=True).weights == pytest.approx(hierarchical(sigma), rel=1e-9)


def test_under_limits_it_has_the_least_tracking_error_against_the_tree():
    benchmark = pd.Series(1 / 14, ASSETS)
    result = cosaddle.solve(RETURNS, hierarchical=True, max_weight=0.09, benchmark=benchmark, holdings=benchmark,
                            cost=0.01)
    sigma, x = sigma_of(result), result.weights.values
    assert x == pytest.approx(nearest(sigma, hierarchical(sigma), 0.09), abs=1e-5) and x.max() == 0.09
    assert result.summary["tracking_error"] == pytest.approx(np.sqrt((x - 1 / 14) @ sigma @ (x - 1 / 14)))
    assert result.summary["trading"]["cost"] == pytest.approx(0.01 * np.abs(x - 1 / 14).sum())
    few = cosaddle.solve(RETURNS, hierarchical=True, max_holdings=4)
    sparse = cosaddle.solve(risk_model=few.risk_model, benchmark=hierarchical(sigma), kappa=0, max_holdings=4)
    assert few.weights.values == pytest.approx(np.asarray(sparse.weights), abs=1e-7)
    most = 0.97 * cosaddle.solve(RETURNS, hierarchical=True).summary["cvar"]
    assert measure_of("cvar", RETURNS @ cosaddle.solve(RETURNS, hierarchical=True,
                                                       max_cvar=most).weights) == pytest.approx(most)


@pytest.mark.parametrize("floor, cap", [(0, 1), (0, 0.12), (-0.2, 0.5)])
def test_the_most_diversified_portfolio(run, floor, cap):
    result = run("solve", "--returns", RETURNS, "--max-diversification", "--min-weight", floor, "--max-weight", cap,
                 "--save-covariance")
    sigma, eye = result.covariance, np.eye(14)
    deviations = np.sqrt(np.diag(sigma))
    # The least variance with a weighted volatility of one, and the bounds as shares of the total.
    y = quadratic_programme(sigma / 1e-3, np.zeros(14), np.r_[eye - cap, floor - eye], np.zeros(28),
                            deviations[None] / 0.03, np.ones(1))
    assert result.weights == pytest.approx(y / y.sum(), abs=1e-5)
    assert result.summary["diversification_ratio"] == pytest.approx(deviations @ y / np.sqrt(y @ sigma @ y))
    assert result.summary["expected_return"] == pytest.approx(RETURNS.mean() @ result.weights)


@pytest.mark.parametrize("goal", ["hierarchical", "max_diversification"])
def test_cash_has_its_least_weight(goal):
    alone = cosaddle.solve(RETURNS, **{goal: True}, penalty=0.1)
    beside = cosaddle.solve(RETURNS.assign(Cash=0.001), **{goal: True}, penalty=0.1)
    assert beside.weights.values == pytest.approx(np.r_[alone.weights, 0], abs=1e-6)
    kept = cosaddle.solve(RETURNS.assign(Cash=0.001), **{goal: True}, bounds=by_asset(["Cash"], min=0.2, max=1))
    assert kept.weights["Cash"] == pytest.approx(0.2) and kept.status == "converged"


@pytest.mark.parametrize("goal", ["--hierarchical", "--max-diversification"])
def test_in_accounts_and_backtests_and_what_is_refused(run, goal):
    alone = run("solve", "--returns", RETURNS[:60], goal, "--validate")
    walk = run("backtest", "--returns", RETURNS, goal, "--window", 60, "--step", 30, "--team-size", 1)
    books = run("accounts", "--returns", RETURNS[:60], goal, "--holdings",
                run.file("account,asset,weight\nx,A0,1\ny,A1,1\n"), "--team-size", 1)
    for table in (walk.table("weights.csv"), books.table("weights.csv").loc["y"]):
        assert table.set_index("asset")["weight"].reindex(ASSETS, fill_value=0).values == pytest.approx(alone.weights,
                                                                                                        abs=1e-8)
    assert alone.summary["validation"]["volatility"] > 0
    soft = ["--sectors", 2, "--limits", run.file("sector,max,penalty\nG1,0.3,0.01\n")]
    for words in (["--explain"], soft):
        assert goal in run("solve", "--returns", RETURNS, goal, *words, status=2, ranks=1).process.stderr


def test_of_the_portfolios_that_tie_the_most_diversified_has_the_least_cash():
    returns = RETURNS.assign(Cash=0.0)
    free = cosaddle.solve(returns, max_diversification=True)
    limited = cosaddle.solve(returns, max_diversification=True, max_cvar=0.9 * free.summary["cvar"])
    assert limited.weights.values == pytest.approx([*0.9 * free.weights[:-1], 0.1], abs=1e-6)


def test_the_cash_that_risk_parity_advises_keeps_parity_within_a_limit_on_cvar():
    returns = RETURNS.assign(Cash=0.0)
    free = cosaddle.solve(returns, risk_parity=True)
    goal = {"risk_parity": True, "max_cvar": 0.755 * free.summary["cvar"]}
    assert any("a minimum of about 0.25" in text for text in cosaddle.solve(returns, **goal).summary["warnings"])
    advised = cosaddle.solve(returns, **goal, bounds={"Cash": (0.25, 1)})
    assert advised.weights.values == pytest.approx([*0.75 * free.weights[:-1], 0.25], abs=1e-6)
