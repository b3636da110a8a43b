"""Short sales, budgets, exposures, turnover, benchmarks and volatility targets, as a user gives them."""
import signal
import subprocess
import time

import numpy as np
import pandas as pd
import pytest
from conftest import FIXTURES, Outcome, by_asset, factor_returns, launch
from scipy.optimize import minimize

RETURNS = factor_returns(12, 100, seed=2)
NAMES, SIGMA, MEAN = RETURNS.columns, RETURNS.cov().values, RETURNS.mean().values
DATA = ["--returns", RETURNS, "--factors", 0, "--penalty", 0, "--floor", 0, "--shrinkage", 0]
FREE = ["--min-weight", -50, "--max-weight", 50]
ONES, EQUAL, BETA = np.ones(12), np.full(12, 1 / 12), np.linspace(0.5, 1.6, 12)
HOLDINGS, INDEX = by_asset(NAMES, weight=EQUAL), by_asset(NAMES, weight=np.arange(1, 13) / 78)
PORTFOLIO, MARKET = FIXTURES / "portfolio", FIXTURES / "market"


def limits(**rows):
    return pd.DataFrame(rows.values(), pd.Index(rows, name="sector"), ["min", "max"])


def on_planes(rows, values, linear=0 * MEAN):
    """Minimises x'Sx/2 + linear'x subject to rows x = values."""
    rows = np.atleast_2d(rows)
    system = np.block([[SIGMA, rows.T], [rows, np.zeros((len(rows), len(rows)))]])
    return np.linalg.solve(system, np.r_[-linear, values])[:12]


def assert_weights(result, expected, within=1e-8):
    assert np.abs(result.weights - expected).max() < within


@pytest.mark.parametrize("method", ["fast", "learning-aware", "naive", "ipalm", "extragradient"])
def test_a_market_neutral_fund_with_no_beta_by_every_method(run, method):
    attributes = by_asset(NAMES, patchy=np.r_[np.nan, ONES[1:]], beta=BETA, other=ONES)[::-1]
    result = run("solve", *DATA, *FREE, "--budget", 0, "--exposures", attributes,
                 "--limits", limits(beta=[0, 0]), "--method", method, ranks=3)
    assert_weights(result, on_planes([ONES, BETA], [0, 0], -0.1 * MEAN))
    assert result.summary["net_exposure"] == pytest.approx(0, abs=1e-12)
    assert result.summary["gross_exposure"] == pytest.approx(np.abs(result.weights).sum())


def test_each_goal_has_its_closed_form_with_short_sales(run):
    least, tangent = np.linalg.solve(SIGMA, ONES), np.linalg.solve(SIGMA, MEAN + 0.005)
    assert_weights(run("solve", *DATA, *FREE, "--kappa", 0, "--budget", 2), 2 * least / least.sum())
    assert_weights(run("solve", *DATA, *FREE, "--max-sharpe", "--risk-free", -0.005), tangent / tangent.sum())
    x = on_planes([ONES, MEAN], [1, 0.02])
    assert_weights(run("solve", *DATA, *FREE, "--target-return", 0.02), x)
    volatility = np.sqrt(x @ SIGMA @ x)
    assert_weights(run("solve", *DATA, *FREE, "--target-volatility", volatility), x)
    yearly = [*DATA, *FREE, "--yearly", "--periods-per-year", 52]
    assert_weights(run("solve", *yearly, "--target-return", 52 * 0.02), x)
    assert_weights(run("solve", *yearly, "--target-volatility", np.sqrt(52) * volatility), x)
    assert_weights(run("solve", *yearly, "--max-sharpe", "--risk-free", -52 * 0.005), tangent / tangent.sum())
    assert "--periods-per-year" in run("solve", *DATA, "--yearly", status=2).process.stderr


def test_a_benchmark_turns_risk_into_tracking_error(run):
    index, tilt = INDEX["weight"].values, on_planes(ONES, [0], -MEAN)
    flags = [*DATA, *FREE, "--benchmark", INDEX]
    assert_weights(run("solve", *flags, "--kappa", 0), index)
    result = run("solve", *flags, "--target-volatility", 0.004)
    active = 0.004 * tilt / np.sqrt(tilt @ SIGMA @ tilt)
    assert np.abs(result.table("active.csv")["active"] - active).max() < 1e-8
    assert result.summary["tracking_error"] == pytest.approx(0.004)
    assert result.summary["active_return"] == pytest.approx(MEAN @ active)
    assert "Tracking error" in result.process.stdout
    best = run("solve", *flags, "--max-sharpe").summary
    assert best["information_ratio"] == pytest.approx(np.sqrt(MEAN @ tilt)) and "tie" in " ".join(best["warnings"])


def test_limits_of_zero_and_one_bind_once_assets_may_be_short(run):
    x = on_planes(ONES, [1], -0.5 * MEAN)
    sectors = by_asset(NAMES, sector=np.where(x < 0, "Short", "Long"))
    flags = [*DATA, "--bounds", by_asset(NAMES, min=-50 * ONES, max=50 * ONES), "--max-weight", 50, "--kappa", 0.5]
    assert_weights(run("solve", *flags, "--sectors", sectors), x)
    expected = on_planes([ONES, x < 0], [1, 0], -0.5 * MEAN)
    assert_weights(run("solve", *flags, "--sectors", sectors, "--limits", limits(Short=[0, None])), expected)
    assert_weights(run("solve", *flags, "--sectors", sectors, "--sector-cap", 1), expected)


def test_every_limit_has_the_objectives_slope_as_its_price(run):
    def solve(budget=1, gross=1.2, turnover=1.5, beta=0.9):
        return run("solve", *DATA, "--min-weight", -0.3, "--kappa", 0.5, "--budget", budget, "--max-gross", gross,
                   "--holdings", HOLDINGS, "--max-turnover", turnover, "--exposures", by_asset(NAMES, beta=100 * BETA),
                   "--limits", limits(beta=[None, 100 * beta]))

    base, step = solve(), 1e-7
    x, summary = base.weights, base.summary
    assert [x.sum(), np.abs(x).sum(), np.abs(x - EQUAL).sum(), BETA @ x] == pytest.approx([1, 1.2, 1.5, 0.9])
    prices = {name: limit["shadow_price"] for name, limit in summary["limits"].items()}
    prices["beta"] = 100 * summary["exposures"][0]["shadow_price"]
    for name, value in {"budget": 1, "gross": 1.2, "turnover": 1.5, "beta": 0.9}.items():
        slope = (summary["objective"] - solve(**{name: value + step}).summary["objective"]) / step
        assert slope == pytest.approx(prices[name], rel=1e-4) and slope != 0
    for words in ("Gross exposure", "Net exposure", "beta", "short"):
        assert words in base.process.stdout and words in (base.folder / "report.html").read_text()


def test_the_frontier_of_a_long_short_fund(run):
    result = run("frontier", *DATA, "--min-weight", -0.3, "--max-gross", 1.6, "--max-weight", 1.3, "--points", 4)
    weights, least = result.table("weights.csv").values.T, on_planes(ONES, [1])
    assert np.abs(weights).sum(axis=1).max() < 1.6 + 1e-9 and weights[0] @ SIGMA @ weights[0] >= least @ SIGMA @ least
    assert weights[-1] @ MEAN == pytest.approx(1.3 * MEAN.max() - 0.3 * MEAN.min())


def best_within_limits(objective):
    """SLSQP on x = long - short, under the limits of the test below. Only the first asset is held."""
    split = np.c_[np.eye(12), -np.eye(12)]
    rules = [{"type": "eq", "fun": lambda z: ONES @ split @ z - 1}, {"type": "ineq", "fun": lambda z: 1.2 - z.sum()},
             {"type": "ineq", "fun": lambda z: 0.7 - BETA @ split @ z},
             {"type": "ineq", "fun": lambda z: 1.5 - (1 - z[0] + z[1:].sum())}]
    return split @ minimize(lambda z: 1000 * objective(split @ z), np.eye(24)[0], bounds=[(0, 1)] * 24,
                            constraints=rules, options={"ftol": 1e-13, "maxiter": 1000}).x


def test_the_robust_commands_take_every_limit(run):
    flags = ["--returns", RETURNS, "--min-weight", -1, "--max-gross", 1.2, "--exposures", by_asset(NAMES, beta=BETA),
             "--limits", limits(beta=[None, 0.7]), "--holdings", by_asset(["A0"], weight=[1]), "--max-turnover", 1.5]
    sigma = SIGMA + np.sqrt(2 * 0.01) * np.diag(np.diag(SIGMA))  # The worst one, when every entry is known.
    assert_weights(run("worst-case", *flags), best_within_limits(lambda x: x @ sigma @ x / 2 - 0.1 * MEAN @ x), 1e-4)
    result = run("robust", *flags)
    ball = result.json("ball.json")
    assert_weights(result, best_within_limits(lambda x: ball["radius"] * np.linalg.norm(x) - ball["center"] @ x), 1e-4)


@pytest.mark.parametrize("command", ["solve", "robust", "worst-case"])
@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_limits_that_take_all_the_turnover(run, command, ranks):
    flags = ["--returns", RETURNS, "--holdings", by_asset(["A0", "A1"], weight=[0.8, 0.2])]
    x = run(command, *flags, "--sectors", 2, "--sector-cap", 0.7, "--max-turnover", 0.6, ranks=ranks).weights
    assert [x[:2].sum(), x[6:].sum()] == pytest.approx([0.7, 0.3], abs=2e-9)
    x = run(command, *flags, "--min-weight", -0.2, "--budget", 0, "--max-turnover", 1, ranks=ranks).weights
    assert abs(x.sum()) < 1e-9 and (x < np.r_[0.8, 0.2, np.zeros(10)] + 1e-9).all()


def test_conflicts_are_named(run):
    # A turnover of 0.2 moves 0.1 from the highest betas to the lowest, which lowers 1.05 by little more than 0.1.
    refusal = run("solve", *DATA, "--exposures", by_asset(NAMES, beta=BETA), "--limits", limits(beta=[None, 0.8]),
                  "--holdings", HOLDINGS, "--max-turnover", 0.2, "--sectors", 2, "--sector-cap", 0.9, status=3)
    assert {conflict["limit"] for conflict in refusal.summary["infeasibility"]["conflicts"]} == {"beta", "turnover"}
    assert "beta at most 0.8" in refusal.process.stderr
    refusal = run("solve", *DATA, "--min-weight", -1, "--max-gross", 0.9, status=3)
    assert "gross" in refusal.process.stderr and refusal.summary["infeasibility"]["excess"] == pytest.approx(0.1)


def test_goals_that_are_out_of_reach_or_have_no_finite_answer(run):
    x = on_planes(ONES, [1])
    refusal = run("solve", *DATA, *FREE, "--target-volatility", 0.001, status=3)
    assert refusal.summary["infeasibility"]["least_volatility"] == pytest.approx(np.sqrt(x @ SIGMA @ x))
    yearly = run("solve", *DATA, *FREE, "--target-volatility", 0.001, "--yearly", "--periods-per-year", 52, status=3)
    assert f"{np.sqrt(52 * x @ SIGMA @ x):.8g} a year" in yearly.process.stderr
    twins = ["--returns", RETURNS.assign(A1=RETURNS["A0"] + 0.001), *DATA[2:]]
    for flags in (["--min-weight", "-inf", "--max-weight", "inf"], [*FREE, "--max-sharpe", "--budget", 0]):
        assert "no finite" in run("solve", *twins, *flags, status=3).process.stderr


@pytest.mark.parametrize("flags, word", [
    (["--min-weight", 0.2, "--max-weight", 0.1], "--min-weight"),
    (["--bounds", by_asset(["A3"], min=[-0.1], max=[-0.2])], "A3"),
    (["--bounds", by_asset(["A3"], min=[1.2], max=[2]), "--min-weight", -1], "raise --max-weight"),
    (["--exposures", by_asset(NAMES, beta=BETA), "--limits", limits(beta=[1, 0.5])], "beta"),
    (["--exposures", by_asset(NAMES[1:], beta=BETA[1:]), "--limits", limits(beta=[0, 2])], "A0"),
    (["--exposures", by_asset(NAMES, beta=BETA), "--limits", limits(size=[0, 2])], "size"),
    (["--max-turnover", 0.1], "--holdings"),
    (["--target-volatility", 0.02, "--max-sharpe"], "--target-volatility")])
def test_contradictions_and_omissions_are_bad_input(run, flags, word):
    assert word in run("solve", *DATA, *flags, status=2).process.stderr


def test_a_singular_covariance(run):
    flags = ["--returns", PORTFOLIO / "singular.csv", "--factors", 0, "--penalty", 0, "--floor", 0]
    summary = run("solve", *flags, "--target-return", 0.008).summary
    assert summary["variance"] < 1e-20 and summary["expected_return"] >= 0.008 - 1e-12
    assert run("frontier", *flags).table("frontier.csv", None)["return"][0] == pytest.approx(0.01035984, abs=5e-9)


def test_the_sharpe_ratio_among_assets_that_are_nearly_cash(run):
    result = run("solve", "--returns", PORTFOLIO / "cashlike.csv", "--sectors", PORTFOLIO / "cashlike-sectors.csv",
                 "--sector-cap", 0.3, "--allow-unassigned", "--max-sharpe")
    assert result.summary["sharpe_ratio"] == pytest.approx(41.318022, abs=1e-5)
    assert_weights(result, [1.3077e-5, 0, 3.5696e-5, 0, 0.3, 0.290438, 0.409513], 1e-6)


def test_300_overlapping_groups(run):
    result = run("solve", "--returns", PORTFOLIO / "groups-returns.csv.gz", "--limits", PORTFOLIO / "groups-limits.csv",
                 "--sectors", PORTFOLIO / "groups-sectors.csv", "--allow-unassigned", "--max-weight", 0.02,
                 "--max-sharpe")
    assert result.summary["sharpe_ratio"] == pytest.approx(0.1379061, abs=1e-7)


def test_a_tie_with_cash_and_a_yearly_rate_are_pointed_out(run):
    tied = run("solve", "--prices", MARKET / "with-cash.csv", "--max-sharpe")
    assert "cash that earns the risk-free rate can be mixed in without changing the Sharpe ratio, 0.30663" in (
        tied.process.stderr)
    flags = ["--prices", MARKET / "prices.csv", "--risk-free", 0.03]
    assert "--yearly" in run("solve", *flags).process.stderr
    assert not run("solve", *flags, "--yearly").summary["warnings"]


@pytest.mark.parametrize("how", ["time limit", "signal"])
def test_a_stopped_run_meets_every_limit(run, how):
    # Its covariance takes thousands of steps.
    job = ["--synthetic", "factor", "--assets", 6000, "--periods", 1000, "--penalty", 0.15, "--min-weight", -1e-3,
           "--max-weight", 1e-3, "--max-gross", 1.6, "--sectors", 1000, "--sector-cap", 0.002, "--target-return", 0.003]
    if how == "time limit":
        result = run("solve", *job, "--time-limit", 2, status=4)
    else:
        result, checkpoint = Outcome(run.path()), run.path()
        process = subprocess.Popen(launch(2, "solve", *job, "--checkpoint", checkpoint, "--out", result.folder),
                                   stdin=subprocess.DEVNULL)
        while not checkpoint.exists() and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(signal.SIGUSR1)
        assert process.wait(timeout=120) == 4
    x = result.weights
    assert abs(x.sum() - 1) < 1e-9 and np.abs(x).max() <= 1e-3 and np.abs(x).sum() < 1.6 + 1e-9
    assert x.reshape(1000, 6).sum(axis=1).max() < 0.002 + 1e-9
