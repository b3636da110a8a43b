"""The forecast model's flags, and what a user is told about a real universe."""
import numpy as np
import pandas as pd
import pytest
from conftest import EXAMPLE, FIXTURES, by_asset, factor_returns, late_listings

import baseline
import forecast
from forecast import FORECAST

MARKET = FIXTURES / "market"


def assert_solved(result, sigma, returns, kappa=0.1):
    spread = np.sqrt(np.diag(sigma))
    assert np.abs((result.covariance - sigma) / np.outer(spread, spread)).max() < 2e-5
    expected = baseline.portfolio(sigma, -kappa * returns.mean().values, np.ones((1, len(sigma))), np.array([2.0]))
    assert np.abs(result.weights - expected).max() < 2e-5


def warnings_with(result, *words):
    return [warning for warning in result.summary["warnings"] if all(word in warning for word in words)]


@pytest.mark.parametrize("setting", [{"clip": 2}, {"factors": "auto"}, {"shrinkage": 0.4}, {"half_life": 10},
                                     {"half_life": "auto"}])
def test_each_flag_by_itself(run, setting):
    returns = factor_returns(60, 120)
    [(name, value)] = setting.items()
    result = run("solve", "--returns", returns, "--" + name.replace("_", "-"), value, "--save-covariance")
    assert_solved(result, forecast.covariance(returns, **setting), returns)


@pytest.mark.parametrize("ranks, storage", [(1, "sparse"), (2, "dense"), (3, "sparse"), (4, "dense")])
@pytest.mark.parametrize("late", [0, 0.3])
def test_the_whole_model_where_the_floor_binds(run, ranks, storage, late):
    returns = late_listings(factor_returns(70, 60, ranks), late)
    result = run("solve", "--returns", returns, "--model", "forecast", "--penalty", 0.05, "--floor", 0.3,
                 "--storage", storage, "--save-covariance", ranks=ranks)
    assert result.summary["learning"]["multiplier_rank"] > 0 and result.summary["settings"]["storage"] == storage
    assert_solved(result, forecast.covariance(returns, **FORECAST, penalty=0.05, floor=0.3), returns)


@pytest.mark.parametrize("method", ["fast", "learning-aware", "naive", "ipalm", "extragradient"])
def test_every_method_and_a_flag_beside_the_model(run, method):
    returns = late_listings(factor_returns(25, 60), 0.3)
    result = run("solve", "--returns", returns, "--factors", 2, "--model", "forecast", "--half-life", "off",
                 "--floor", 0.7, "--method", method, "--save-covariance")
    assert_solved(result, forecast.covariance(returns, clip=3, factors=2, shrinkage=0.3, floor=0.7), returns)


def test_regression_without_gaps_is_the_classic_model(run):
    returns = factor_returns(50, 40)
    result = run("solve", "--returns", returns, "--missing", "regress", "--factors", 3, "--save-covariance")
    assert_solved(result, baseline.estimate(returns.cov().values, 40, baseline.Model(factors=3)), returns)


def test_the_papers_model_has_a_name(run):
    returns = 30 * factor_returns(20, 40)
    result = run("solve", "--returns", returns, "--model", "paper", "--save-covariance")
    assert_solved(result, baseline.estimate(returns.cov().values, 40, baseline.Model("covariance", 0, 0.4)), returns)


def test_short_sales_bring_shrinkage_unless_it_is_given(run):
    returns = factor_returns(20, 60)
    for flags, shrinkage in [([], 0.3), (["--shrinkage", 0], 0)]:
        result = run("solve", "--returns", returns, "--min-weight", -1, "--save-covariance", *flags)
        assert np.allclose(result.covariance, forecast.covariance(returns, shrinkage=shrinkage), rtol=1e-5, atol=0)


def test_a_checkpoint_resumes_the_model_and_no_other(run):
    returns, checkpoint = late_listings(factor_returns(70, 60), 0.3), run.path()
    job = ["--returns", run.argument(returns), "--penalty", 0.05, "--floor", 0.3, "--checkpoint", checkpoint]
    run("solve", *job, "--model", "forecast", "--max-iterations", 4, status=4, ranks=3)
    for other, word in [(["--clip", 0], "clipping"), (["--half-life", 5], "half-life"), (["--budget", 0.5], "budget")]:
        assert word in run("solve", *job, "--model", "forecast", *other, status=2).process.stderr
    result = run("solve", *job, "--model", "forecast", "--save-covariance")
    assert result.summary["resumed_at_iteration"] == 4
    assert_solved(result, forecast.covariance(returns, **FORECAST, penalty=0.05, floor=0.3), returns)


@pytest.mark.parametrize("flags", [["--model", "forecast"], ["--clip", 3], ["--factors", "auto"], ["--half-life", 9],
                                   ["--missing", "regress"], ["--inactive", "skip"]])
def test_a_given_covariance_has_no_history(run, flags):
    returns = factor_returns(4, 30)
    refusal = run("solve", "--covariance", returns.cov(), "--mean", by_asset(returns.columns, mean=returns.mean()),
                  *flags, status=2, ranks=1)
    assert flags[0] in refusal.process.stderr and "needs returns or prices" in refusal.process.stderr


@pytest.mark.parametrize("flags", [[], ["--storage", "sparse"], ["--penalty", "cv"], ["--scale", "covariance"]])
def test_cash_tiny_histories_and_a_deserted_period(run, flags):
    returns = factor_returns(40, 60)
    returns["A0"] = 0.001
    returns.iloc[:-2, 1] = returns.iloc[:-3, 2] = returns.iloc[20, 1:-1] = np.nan
    result = run("solve", "--returns", returns, "--model", "forecast", "--max-weight", 0.5, "--kappa", 0,
                 "--save-covariance", *flags, ranks=3)
    sigma, x = result.covariance, result.weights
    assert not sigma[0].any() and np.linalg.eigvalsh(sigma[1:, 1:])[0] > 0 and x[0] == 0.5
    best = baseline.portfolio(sigma, np.zeros(40), np.eye(40), np.full(40, 0.5))
    assert x @ sigma @ x <= best @ sigma @ best * (1 + 1e-8)
    assert warnings_with(result, "almost no asset has a return", "T21")
    assert result.summary["short_history_weight"] == pytest.approx(x[1] + x[2])


def test_cross_validation_takes_gaps(run):
    returns = late_listings(factor_returns(40, 100), 0.3)
    assert "--missing regress" in run("solve", "--returns", returns, "--penalty", "cv", status=2).process.stderr
    result = run("solve", "--returns", returns, "--penalty", "cv", "--missing", "regress", "--save-covariance")
    best = min(result.summary["cross_validation"], key=lambda point: point["loss"])["penalty"]
    assert_solved(result, forecast.covariance(returns, penalty=best), returns)


def test_the_other_commands_learn_the_same_covariance(run):
    returns = late_listings(factor_returns(25, 60), 0.3)
    sigma, flags = forecast.covariance(returns, **FORECAST), ["--returns", returns, "--model", "forecast"]
    x = baseline.portfolio(sigma, np.zeros(25), np.ones((1, 25)), np.array([2.0]))
    assert run("frontier", *flags).table("frontier.csv", None)["variance"][0] == pytest.approx(x @ sigma @ x)
    compared = run("compare", *flags, "--kappa", 0, "--max-iterations", 10)
    assert compared.summary["variance"] == pytest.approx(x @ sigma @ x)


@pytest.mark.parametrize("name, asset, weight", [("listings", "CEDAR", 0.32), ("stale", "BIRCH", 0.71)])
def test_an_inactive_asset_is_reported_or_skipped(run, name, asset, weight):
    flags = ["--prices", MARKET / f"{name}.csv", "--kappa", 0]
    warned = run("solve", *flags)
    held = warned.table("weights.csv")["weight"][asset]
    assert held == pytest.approx(weight, abs=0.005) and warned.summary["inactive_weight"] == pytest.approx(held)
    assert warnings_with(warned, f"{100 * held:.1f}%", asset, "--inactive skip")
    assert run("solve", *flags, "--inactive", "skip").table("weights.csv")["weight"][asset] == 0
    holdings = by_asset([asset, "ELM"], weight=[0.2, 0.8])
    assert run("solve", *flags, "--inactive", "skip", "--holdings", holdings).table("trades.csv")["trade"][asset] == 0


@pytest.mark.parametrize("command", [["frontier"], ["robust"], ["worst-case", "--kappa", 0]])
def test_the_other_commands_report_inactive_assets(run, command):
    assert warnings_with(run(*command, "--prices", MARKET / "stale.csv"), "inactive", "BIRCH")


@pytest.mark.parametrize("quiet, value, inactive", [(2, np.nan, False), (3, np.nan, True), (9, 0, False), (10, 0, True),
                                                    (60, 0, False)])
def test_where_inactivity_begins(run, quiet, value, inactive):
    returns = factor_returns(5, 60)
    returns["A3"] /= 100
    returns.iloc[-quiet:, 3] = value
    x = run("solve", "--returns", returns, "--kappa", 0, "--inactive", "skip").weights
    assert x[3] == 0 if inactive else x[3] > 0.9


def test_a_split_is_named_with_its_ratio(run):
    assert warnings_with(run("solve", "--prices", MARKET / "split.csv"), "ELM", "2021-08-06", "4-for-1")
    assert not run("solve", "--prices", MARKET / "prices.csv").summary["warnings"]
    prices = pd.read_csv(MARKET / "prices.csv", index_col=0)
    prices.iloc[30:, 0] *= 10
    prices.iloc[20, 1] /= 2  # A wrong price, which the next one undoes.
    [warning] = warnings_with(run("solve", "--prices", prices, ranks=3), "-for-")
    assert "1-for-10" in warning and prices.columns[1] not in warning


@pytest.mark.parametrize("data", ["DowJones", "NASDAQ100", "SP500"])
def test_adjusted_returns_show_no_split(run, public, data):
    assert not warnings_with(run("solve", "--returns", public / f"{data}.csv"), "-for-")


def test_the_forecast_model_is_named_once_where_it_would_help(run):
    tidy = factor_returns(200, 30)
    for returns, flags in [(late_listings(tidy, 0.3), []), (tidy, ["--penalty", 0.05, "--floor", 0.3])]:
        assert run("solve", "--returns", returns, *flags).process.stderr.count("--model layered") == 1
    assert "--model layered" not in run("solve", "--returns", EXAMPLE / "returns.csv").process.stderr


def test_synthetic_assets_list_late_and_stay_sparse(run):
    flags = ["--synthetic", "factor", "--assets", 1000, "--periods", 60]
    whole, gappy = run.generate(*flags), run.generate(*flags, "--gaps", 0.3)
    late = gappy.isna().any()
    assert late.mean() == pytest.approx(0.3, abs=0.05) and gappy.fillna(whole).equals(whole)
    assert all(gappy[asset].notna().is_monotonic_increasing for asset in gappy)
    direct = run("solve", *flags, "--gaps", 0.3, "--model", "forecast", ranks=3)
    assert direct.summary["settings"]["storage"] == "sparse"
    assert np.abs(direct.weights - run("solve", "--returns", gappy, "--model", "forecast").weights).max() < 1e-7


def test_the_russell_3000_prices(run, public):
    result = run("solve", "--prices", public / "Russell3000-prices.csv.gz", "--model", "forecast")
    assert result.summary["inactive_weight"] == 0 and result.summary["settings"]["storage"] == "sparse"
    assert warnings_with(result, "almost no asset has a price")
