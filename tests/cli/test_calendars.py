"""Blank prices: halts, and assets that trade on different days."""
import numpy as np
import pandas as pd
import pytest
from conftest import FIXTURES, by_asset, factor_returns

BOOKS = FIXTURES / "books"
LEAST_RISK = ["--model", "forecast", "--kappa", 0]


def table(name):
    return pd.read_csv(BOOKS / name, index_col=0)


def growth(result, strategy="equal"):
    return (1 + result.table("returns.csv")[strategy]).prod() - 1


@pytest.mark.parametrize("flags", [[], ["--missing", "drop-periods"], ["--common-dates"], ["--model", "forecast"]])
def test_a_fall_across_a_blank_price_is_paid(run, flags):
    prices = table("halt-prices.csv")
    result = run("backtest", "--prices", prices, "--window", 12, "--step", 20, "--drift", "--kappa", 0, *flags, ranks=3)
    assert growth(result) == pytest.approx((prices.iloc[-1] / prices.iloc[12]).mean() - 1, abs=1e-12)
    assert growth(result) == pytest.approx(-0.29406, abs=1e-5)


def test_an_asset_that_is_sold_during_a_long_halt_fetches_its_next_price(run):
    prices = table("halt-prices.csv")
    prices.iloc[13:18, 1] = np.nan
    result = run("backtest", "--prices", prices, "--window", 12, "--step", 4, "--drift", "--kappa", 0)
    # Half is in each. At the rebalance BRVO's half goes to ALFA, and is settled two weeks later.
    alfa, brvo = (prices[name] / prices[name].iloc[12] for name in prices)
    wealth = (alfa.iloc[16] + 1) / 2 * alfa.iloc[-1] / alfa.iloc[16] + (brvo.iloc[18] - 1) / 2
    assert 1 + growth(result) == pytest.approx(wealth, abs=1e-12)
    assert 'left out at some rebalances: "BRVO"' in result.process.stderr


@pytest.mark.parametrize("days_cut", [0, 1, 2])
def test_stocks_beside_a_coin(run, days_cut):
    prices = table("weekend-prices.csv").iloc[:78 - days_cut]
    result = run("solve", "--prices", prices, *LEAST_RISK)
    assert result.weights[-1] == 0 and "--common-dates" in result.process.stderr
    weekdays = run("solve", "--prices", prices.dropna(), *LEAST_RISK)
    common = run("solve", "--prices", prices, *LEAST_RISK, "--common-dates", ranks=3)
    assert common.weights == pytest.approx(weekdays.weights, abs=1e-9) and not common.summary["warnings"]
    assert common.summary["annual"] == pytest.approx(weekdays.summary["annual"])


def test_returns_are_compounded_into_the_common_dates(run):
    prices = table("weekend-prices.csv")
    returns = prices.ffill().pct_change().where(prices.notna())[1:]
    weekdays = run("solve", "--prices", BOOKS / "weekend-prices-weekdays.csv", "--kappa", 0.01)
    assert run("solve", "--returns", returns, "--common-dates", "--kappa",
               0.01).weights == pytest.approx(weekdays.weights)


def test_a_long_weekend_is_no_delisting(run):
    prices = table("weekend-prices.csv")
    prices.iloc[-1, :3] = np.nan
    assert run("solve", "--prices", prices, *LEAST_RISK).weights[-1] == 0
    flags = ["--window", 28, "--step", 1, "--kappa", 0]
    assert set(run("backtest", "--prices", prices, *flags).summary["universe_sizes"]) == {4}


def test_a_price_that_stands_still_over_weekends_is_inactive(run):
    prices = table("weekend-prices.csv")
    prices.iloc[-20:, 0] = prices.iloc[-20:, 0] * 0 + 100
    result = run("solve", "--prices", prices, *LEAST_RISK)
    assert result.weights[0] == 0 and 'stopped or frozen: "ALFA"; --inactive warn' in result.process.stderr


def test_a_frozen_asset_that_breaks_its_limits_is_named(run):
    result = run("solve", "--returns", BOOKS / "stopped-returns.csv", "--holdings", BOOKS / "stopped-holdings.csv",
                 "--bounds", BOOKS / "stopped-bounds.csv", "--max-weight", 0.35, *LEAST_RISK, ranks=3)
    assert result.weights[0] == 0.4
    breach = '"ALFA" stays at 0.4, above its maximum of 0 in --bounds and above --max-weight 0.35'
    assert breach in result.process.stderr


def test_inputs_of_one_date_are_said_to_look_ahead(run):
    exposures = by_asset(["ALFA", "BRVO", "CHLI", "DLTA"], size=[4, 1, 2, 1], unused=[1, 2, 3, 4])
    limits = pd.DataFrame({"min": [0]}, pd.Index(["size"], name="sector"))
    result = run("backtest", "--returns", BOOKS / "caps-returns.csv", "--benchmark", BOOKS / "caps-today.csv",
                 "--kappa", 0, "--window", 52, "--step", 13, "--drift", "--exposures", exposures, "--limits", limits)
    assert "the benchmark has the same weights" in result.process.stderr
    assert 'the exposures to "size" are the same' in result.process.stderr
    ratios, biases = result.process.stdout.split("Forecasts of")
    assert ratios.count("n/a") == biases.count("n/a") == 4


def test_the_first_trade_counts_as_turnover(run):
    result = run("backtest", "--returns", BOOKS / "returns.csv", "--holdings", BOOKS / "stopped-holdings.csv", "--cost",
                 0.01, "--window", 52, "--step", 26)
    assert result.summary["strategies"]["equal"]["turnover"] == pytest.approx(0.3)


def test_a_long_window_needs_no_matrix_of_periods(run):
    result = run("backtest", "--returns", factor_returns(20, 8010), "--window", 8000, "--kappa", 0, ranks=1)
    assert result.summary["peak_bytes_by_rank"][0] < 8 * 8000**2 / 3


def test_what_common_dates_cannot_mend_is_said(run):
    prices = table("weekend-prices.csv")
    no_mondays = prices.pct_change(fill_method=None)[1:]
    assert "give the prices instead" in run("solve", "--returns", no_mondays, "--common-dates").process.stderr
    coins = (1 + factor_returns(12, len(prices))).cumprod().set_index(prices.index).assign(STOCK=prices["ALFA"])
    for flags in ([], ["--common-dates"]):
        assert '"STOCK"; they are too few for --common-dates' in run("solve", "--prices", coins, "--field", "none",
                                                                     *flags).process.stderr


def test_a_long_halt_is_no_calendar(run):
    prices = table("weekend-prices-weekdays.csv")
    prices.iloc[10:30, 0] = np.nan
    assert "--common-dates" not in run("solve", "--prices", prices).process.stderr
    assert run("solve", "--prices", prices, "--common-dates").summary["periods"] == len(prices) - 1
