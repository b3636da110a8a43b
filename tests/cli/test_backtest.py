"""The backtest: its strategies, its accounts, and a universe that changes."""
import re

import numpy as np
import pandas as pd
import pytest
from conftest import EXAMPLE, FIXTURES, by_asset, factor_returns, late_listings

import baseline
import forecast

STRATEGIES = ["cosaddle", "sample", "ledoit_wolf", "equal", "nonlinear"]


def ledoit_wolf(window):
    (p, n), centred = window.shape, window - window.mean(axis=0)
    plain = centred.T @ centred / p
    goal = np.trace(plain) / n * np.eye(n)
    noise = sum(np.sum((np.outer(r, r) - plain) ** 2) for r in centred) / p**2
    shrinkage = min(1, noise / np.sum((plain - goal) ** 2))
    return shrinkage * goal + (1 - shrinkage) * plain


@pytest.mark.parametrize("assets", [20, 40])
def test_against_a_dense_calculation(run, assets):
    returns = factor_returns(assets, 70, seed=3)
    result = run("backtest", "--returns", returns, "--window", 30, "--step", 25, "--sectors", 4, "--sector-cap", 0.3,
                 ranks=3)
    rows, earned, held = baseline.consecutive_sectors(assets, 4), {}, {}
    for start in (30, 55):
        window = returns.values[start - 30:start]
        sigmas = {"cosaddle": baseline.estimate(np.cov(window.T), 30, baseline.Model()), "sample": np.cov(window.T),
                  "ledoit_wolf": ledoit_wolf(window), "nonlinear": forecast.nonlinear(window)}
        weights = {name: baseline.portfolio(sigma, -0.1 * window.mean(axis=0), rows, np.full(4, 0.3))
                   for name, sigma in sigmas.items()} | {"equal": np.full(assets, 1 / assets)}
        for name, x in weights.items():
            earned.setdefault(name, []).extend(returns.values[start:start + 25] @ x)
            held.setdefault(name, []).append(x)
    assert list(result.table("returns.csv")) == STRATEGIES
    for name, figures in result.summary["strategies"].items():
        assert np.abs(result.table("returns.csv")[name] - earned[name]).max() < 1e-8
        wealth = np.cumprod(np.r_[1, 1 + np.array(earned[name])])
        assert figures["max_drawdown"] == pytest.approx(np.max(1 - wealth / np.maximum.accumulate(wealth)), abs=1e-7)
        assert figures["turnover"] == pytest.approx(np.abs(held[name][1] - held[name][0]).sum(), abs=1e-7)
        assert figures["sharpe_ratio"] == pytest.approx(np.mean(earned[name]) / np.std(earned[name]), abs=1e-7)


def test_the_compounded_return_stands_beside_the_arithmetic_one(run):
    # Up by a half and down by two fifths: 5% a period on average, and a tenth lost in each two.
    returns = pd.DataFrame({"A": [0.5, -0.4] * 6, "B": [0.5, -0.4] * 6}, pd.Index([f"T{t}" for t in range(12)]))
    result = run("backtest", "--returns", returns, "--window", 4, "--strategies", "equal", "--periods-per-year", 4)
    figures = result.summary["strategies"]["equal"]
    assert [figures["mean_return"], figures["compounded_return"]] == pytest.approx([0.05, np.sqrt(0.9) - 1])
    assert [figures["annual"]["mean_return"], figures["annual"]["compounded_return"]] == pytest.approx([0.2, -0.19])
    for text in (result.process.stdout, (result.folder / "report.html").read_text()):
        assert re.search(r"Arithmetic return.*Compounded.*20\.00%.*-19\.00%", text, re.S)


@pytest.mark.parametrize("ranks", [1, 3])
def test_messages_name_the_asset_and_the_window(run, ranks):
    returns = factor_returns(6, 60)
    returns.iloc[:28, 0] = np.nan  # So A3 is the third asset of the first window.
    terms = ["backtest", "--returns", returns, "--window", 30, "--step", 15, "--kappa", 0, "--max-active", 0.05,
             "--benchmark", by_asset(returns.columns, weight=1 / 6), "--model", "dynamic", "--team-size", 1, "--bounds"]
    assert '"A3" has a minimum' in run(*terms, by_asset(["A3"], max=0.1), status=3, ranks=ranks).process.stderr
    later = run(*terms, by_asset(["A0"], max=0.1), ranks=ranks).process.stderr
    assert re.search('cosaddle first traded nothing in the window that ends at T45, because .*"A0" has a min', later)


def test_a_rivals_large_eigenproblem_ends_at_the_time_limit(run):
    result = run("backtest", "--synthetic", "factor", "--assets", 12000, "--periods", 1520, "--window", 1500,
                 "--strategies", "nonlinear", "--time-limit", 1, status=4)
    assert result.summary["status"] == "time_limit" and result.summary["seconds"] < 20


def test_it_does_not_look_ahead(run):
    returns = factor_returns(15, 100)
    changed = returns.copy()
    # Period 70 opens a holding spell. Its weights are seen through a return that is changed in a known way.
    changed.iloc[70] += 0.01
    changed.iloc[71:] = factor_returns(15, 29, seed=9).values
    flags = ["--window", 40, "--step", 15, "--sectors", 3, "--sector-cap", 0.4]
    first, second = (run("backtest", "--returns", r, *flags).table("returns.csv") for r in (returns, changed))
    assert list(first.index) == list(returns.index[40:])
    assert first[:30].equals(second[:30])
    assert np.abs(second.iloc[30] - first.iloc[30] - 0.01).max() < 1e-12


@pytest.mark.parametrize("flags", [[], ["--model", "forecast", "--drift", "--cost", 0.001], ["--min-history", 30]])
def test_no_listing_or_delisting_reaches_an_earlier_decision(run, flags):
    returns = late_listings(factor_returns(16, 100), 0.3)
    returns.iloc[:69, 14] = returns.iloc[:80, 15] = np.nan
    changed = returns.copy()
    # From period 70, some assets stop and some freeze. One is left with a single return, and one with none.
    changed.iloc[70:, [0, 1, 2, 14, 15]] = np.nan
    changed.iloc[70:, 3:6] = 0
    first, second = (run("backtest", "--returns", r, "--window", 40, "--step", 15, "--sectors", 2, "--sector-cap", 0.6,
                         *flags) for r in (returns, changed))
    assert first.summary["universe_sizes"][:3] == second.summary["universe_sizes"][:3]
    assert np.abs((first.table("returns.csv") - second.table("returns.csv"))[:30]).values.max() < 1e-13


@pytest.mark.parametrize("least", [None, 13])
def test_the_universe_is_the_assets_then_listed(run, least):
    path = FIXTURES / "market" / "listings.csv"
    returns = pd.read_csv(path, index_col=0).pct_change(fill_method=None)[1:]
    result = run("backtest", "--prices", path, "--window", 13, "--step", 4, *(["--min-history", least] * bool(least)))
    sizes, earned = [], []
    for start in range(13, len(returns), 4):
        window = returns[start - 13:start]
        listed = (window.count() >= (least or 3)) & window[-3:].notna().any()
        sizes.append(listed.sum())
        earned.extend(returns[start:start + 4].loc[:, listed].fillna(0).mean(axis=1))
    assert result.summary["rebalances"] == 12 and result.summary["universe_sizes"] == sizes
    assert np.abs(result.table("returns.csv")["equal"] - earned).max() < 1e-12


def test_a_window_with_gaps_is_solved_like_any_other_problem(run):
    returns = late_listings(factor_returns(20, 60), 0.4)
    returns.iloc[45:, 7] = np.nan
    window = returns[:50].drop(columns="A7")
    x = baseline.portfolio(forecast.covariance(window, **forecast.FORECAST), np.zeros(19), np.ones((1, 19)), [2.0])
    earned = run("backtest", "--returns", returns, "--window", 50, "--step", 10, "--kappa", 0, "--model", "forecast",
                 ranks=3).table("returns.csv")
    assert np.abs(earned["cosaddle"] - returns[50:].drop(columns="A7") @ x).max() < 1e-7
    assert np.isfinite(earned.values).all()


def test_weights_drift_and_are_traded_back(run):
    flags = ["--window", 3, "--step", 2, "--kappa", 0, "--drift"]
    returns = pd.read_csv(FIXTURES / "market" / "drift.csv", index_col=0)
    assert list(run("backtest", "--returns", returns, *flags).table("returns.csv")["equal"]) == pytest.approx(
        [1 / 8, -1 / 9])
    # UP ends the first spell 50% higher, at a weight of 0.6, so 0.2 is traded to restore equal weights.
    returns.loc["T5"], returns.loc["T6"] = [0.2, 0], [0.04, 0.02]
    result = run("backtest", "--returns", returns, *flags, "--cost", 0.01)
    assert result.summary["strategies"]["equal"]["turnover"] == pytest.approx(0.2)
    assert result.table("returns.csv")["equal"]["T6"] == pytest.approx(0.03 - 0.01 * 0.2)


def test_turnover_and_a_benchmark_apply_to_every_strategy(run):
    returns = factor_returns(12, 80)
    flags, index = ["--returns", returns, "--window", 30, "--step", 10, "--kappa", 0], np.arange(1, 13) / 78
    figures = run("backtest", *flags, "--max-turnover", 0.05, "--min-weight", -0.2).summary["strategies"]
    assert [figures[name]["turnover"] for name in STRATEGIES] == pytest.approx([0.05, 0.05, 0.05, 0, 0.05], abs=1e-9)
    result = run("backtest", *flags, "--benchmark", by_asset(returns.columns, weight=index))
    active = result.table("returns.csv").sub(returns[30:] @ index, axis=0)
    assert np.abs(active.drop(columns="equal")).values.max() < 1e-9
    equal = result.summary["strategies"]["equal"]
    assert equal["active_return"] == pytest.approx(active["equal"].mean())
    assert equal["tracking_error"] == pytest.approx(active["equal"].std(ddof=0))


def test_a_delisting_takes_no_more_turnover_than_it_must(run):
    returns = factor_returns(5, 50)
    returns.iloc[35:, 0] = np.nan
    holdings = by_asset(returns.columns, weight=[0.2] * 5)
    result = run("backtest", "--returns", returns, "--window", 30, "--step", 10, "--holdings", holdings,
                 "--max-turnover", 0, ranks=3)
    # Nothing is traded at the first rebalance. At the second a fifth is sold, and a fifth bought.
    assert [figures["turnover"] for figures in result.summary["strategies"].values()] == pytest.approx([0.4 / 2] * 5)
    assert "more turnover than is allowed in some windows (1 for cosaddle, 1 for sample" in result.process.stderr


def test_a_rivals_other_goal_and_a_ruin_are_reported(run):
    returns = factor_returns(30, 30)
    flags = ["--window", 20, "--step", 10, "--min-weight", -1]
    # With more assets than periods, the sample covariance sees a gain without risk.
    assert "(1 for sample)" in run("backtest", "--returns", returns, *flags, "--max-sharpe").process.stderr
    returns.iloc[:20, 0] -= 0.5
    returns.iloc[22, 0] = 9
    result = run("backtest", "--returns", returns, *flags, "--budget", 0)
    assert result.summary["strategies"]["cosaddle"]["compounded_return"] == -1
    assert "cosaddle lost all its wealth" in result.process.stderr and "nan" not in result.process.stdout


def test_a_rival_that_cannot_finish_does_not_stop_the_others(run):
    # The slowest method needs far more steps on the singular sample covariance than on ours.
    flags = ["--returns", EXAMPLE / "returns.csv", "--window", 12, "--step", 72, "--kappa", 0]
    result = run("backtest", *flags, "--method", "naive", "--max-iterations", 300)
    assert result.summary["strategies"]["sample"]["unfinished"] > 0
    assert re.search(r"did not finish in some windows \(\d for sample", result.process.stderr)
    difference = result.table("returns.csv") - run("backtest", *flags).table("returns.csv")
    assert np.abs(difference["cosaddle"]).max() < 1e-9 and np.isfinite(difference.values).all()


def test_a_singular_sample_covariance_finishes(run):
    result = run("backtest", "--returns", FIXTURES / "portfolio" / "singular-backtest.csv", "--window", 4, "--step", 2,
                 "--target-return", 0.008)
    assert [figures["unfinished"] for figures in result.summary["strategies"].values()] == [0] * 5


@pytest.mark.parametrize("data, flags, volatilities", [
    ("DowJones", [], {"cosaddle": 14.41, "sample": 14.73, "ledoit_wolf": 14.53, "nonlinear": 14.32}),
    ("NASDAQ100", [], {"cosaddle": 16.74, "sample": 16.72, "ledoit_wolf": 17.02, "nonlinear": 16.39}),
    ("SP500", [], {"cosaddle": 12.92, "sample": 13.89, "ledoit_wolf": 13.74, "nonlinear": 13.03}),
    ("DowJones", ["--model", "forecast"], {"cosaddle": 14.37}),
    ("NASDAQ100", ["--model", "forecast"], {"cosaddle": 16.39}),
    ("SP500", ["--model", "forecast"], {"cosaddle": 13.06}),
    ("DowJones", ["--model", "forecast", "--min-weight", -1], {"cosaddle": 14.10, "nonlinear": 14.00}),
    ("NASDAQ100", ["--model", "forecast", "--min-weight", -1], {"cosaddle": 14.24, "nonlinear": 14.51}),
    ("SP500", ["--model", "forecast", "--min-weight", -1], {"cosaddle": 10.22, "nonlinear": 10.53})])
def test_out_of_sample_volatility_matches_the_dense_prototype(run, public, data, flags, volatilities):
    figures = run("backtest", "--returns", public / f"{data}.csv", "--window", 104, "--step", 26, "--kappa", 0,
                  "--periods-per-year", 52, *flags).summary["strategies"]
    found = {name: 100 * figures[name]["annual"]["volatility"] for name in volatilities}
    assert found == pytest.approx(volatilities, abs=0.0051)
