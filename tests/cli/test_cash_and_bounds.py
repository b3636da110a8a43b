"""Goals that may have no finite answer, weights that have no bounds, and runs that cannot improve."""
import numpy as np
import pandas as pd
import pytest
from conftest import EXAMPLE, FIXTURES, by_asset, factor_returns

BOOKS = FIXTURES / "books"
CASH = ["--returns", BOOKS / "with-cash.csv"]
OPEN = ["--min-weight", "-inf", "--max-weight", "inf"]


@pytest.mark.parametrize("ranks", [1, 3])
def test_cash_that_beats_the_rate(run, ranks):
    result = run("solve", *CASH, "--max-sharpe", ranks=ranks)
    assert list(result.weights) == [0, 0, 0, 0, 1] and result.summary["sharpe_ratio"] is None
    assert "no finite maximum" in result.process.stderr
    for flags in (["--min-weight", -0.2], OPEN):
        assert "no finite maximum" in run("solve", *CASH, "--max-sharpe", *flags, ranks=ranks, status=3).process.stderr
    least = run("solve", *CASH, "--kappa", 0, "--min-weight", -0.2, ranks=ranks)
    assert least.summary["assets_held"] == 1 and least.summary["sharpe_ratio"] is None


def test_cash_below_the_rate_is_sold_short_to_its_bound(run):
    result = run("solve", *CASH, "--max-sharpe", "--risk-free", 0.0006, "--min-weight", -0.2)
    assert result.weights[-1] == -0.2 and not result.summary["warnings"]


def test_a_frontier_and_a_backtest_tell_of_riskless_gains(run):
    assert "at point 1, a portfolio with no risk beats" in run("frontier", *CASH, "--points", 3).process.stderr
    result = run("backtest", *CASH, "--max-sharpe", "--window", 40, "--step", 10)
    assert "beat the risk-free rate in some windows (2 for cosaddle" in result.process.stderr
    assert result.table("returns.csv")["cosaddle"].values == pytest.approx(0.0005, abs=1e-15)
    assert result.summary["strategies"]["cosaddle"]["sharpe_ratio"] is None


@pytest.mark.parametrize("goal", [["solve", "--kappa", 0.1], ["solve", "--max-sharpe"], ["frontier"],
                                  ["solve", "--target-volatility", 0.01], ["robust"]])
def test_two_rates_for_cash_and_no_bounds_have_no_answer(run, goal):
    returns = pd.read_csv(BOOKS / "with-cash.csv", index_col=0).assign(LOAN=0.0002 if goal != ["robust"] else -1)
    result = run(*goal, "--returns", returns, *OPEN, status=3)
    assert "no finite" in result.process.stderr and result.summary["iterations"] < 2000


@pytest.mark.parametrize("bound", ["inf", 1e5])
def test_a_target_volatility_without_bounds_has_its_closed_form(run, bound):
    returns = factor_returns(300, 100)
    result = run("solve", "--returns", returns, f"--min-weight=-{bound}", "--max-weight", bound, "--target-volatility",
                 0.02, "--save-covariance")
    # The least-variance portfolio, and as much as the risk allows of the best one that costs nothing.
    sigma, mean = result.covariance, returns.mean().values
    least = np.linalg.solve(sigma, np.ones(300))
    least /= least.sum()
    tilt = np.linalg.solve(sigma, mean - mean @ least)
    best = least + tilt * np.sqrt((0.02**2 - least @ sigma @ least) / (tilt @ sigma @ tilt))
    assert np.abs(result.weights - best).max() < 1e-7
    assert bound != "inf" or result.summary["residuals"]["duality_gap"] < 1e-7 * abs(result.summary["objective"])


def test_a_run_that_cannot_improve_says_so_at_once(run):
    # Round-off keeps this method's gap above the tightest tolerance.
    result = run("worst-case", "--returns", EXAMPLE / "returns.csv", "--tol", 1e-12, "--max-iterations", 200000,
                 status=4)
    summary = result.summary
    assert summary["status"] == "stalled" and summary["iterations"] < 10000
    assert "stopped improving" in summary["stall_reason"] and summary["stall_reason"] in result.process.stdout
    assert "iteration limit" not in result.process.stdout + result.process.stderr
    assert result.weights.sum() == pytest.approx(1, abs=1e-9) and result.weights.min() >= 0


def test_limits_that_need_short_sales_get_a_hint(run):
    for flags in (["--budget", 0], ["--max-gross", 1.6]):
        assert "negative --min-weight" in run("solve", "--returns", BOOKS / "returns.csv", *flags).process.stderr
        assert not run("solve", "--returns", BOOKS / "returns.csv", *flags, "--min-weight", -0.5).summary["warnings"]


def test_an_empty_bound_is_that_of_all_assets(run):
    flags = ["--returns", BOOKS / "returns.csv", "--kappa", 1]
    assert run("solve", *flags, "--bounds",
               BOOKS / "open-bounds.csv").weights == pytest.approx(run("solve", *flags).weights)


def test_a_covariance_is_called_repaired_only_if_it_is(run):
    names = [f"A{i}" for i in range(300)]
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(300, 300)))[0]
    sigma = 1e-4 * (basis * np.r_[-1e-7, np.linspace(0.5, 1.5, 299)]) @ basis.T
    flags = [
        "--covariance",
        pd.DataFrame(sigma, names, names), "--mean",
        by_asset(names, mean=0.001), "--save-covariance"]
    for more in ([], ["--floor", 1e-5]):
        result = run("solve", *flags, *more)
        assert ("is repaired" in result.process.stderr) == (np.linalg.eigvalsh(result.covariance)[0] >= 0)
    assert "is repaired" in result.process.stderr


@pytest.mark.parametrize("decimals", [7, 8, 9, 12])
def test_cash_at_the_rate_ties_however_its_prices_are_rounded(run, decimals):
    prices = (1 + factor_returns(8, 250)).cumprod().assign(CASH=(100 * 1.0001 ** np.arange(250)).round(decimals))
    flags = ["--model", "forecast", "--factors", 1, "--penalty", 10, "--max-sharpe", "--risk-free", 0.0001]
    ratio = run("solve", "--prices", prices, *flags).summary["sharpe_ratio"]
    assert ratio == pytest.approx(
        run("solve", "--prices", prices.drop(columns="CASH"), *flags).summary["sharpe_ratio"], rel=0.05)


def test_a_backtest_warns_of_leverage_in_any_window(run):
    result = run("backtest", "--returns", BOOKS / "returns.csv", *OPEN, "--kappa", 50, "--window", 30, "--step", 10)
    assert "many times the capital in some windows (3 for cosaddle" in result.process.stderr
