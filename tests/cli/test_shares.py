"""Whole shares, and the files that only traders need."""
import itertools

import numpy as np
import pandas as pd
import pytest
from conftest import by_asset, factor_returns

RETURNS = factor_returns(8, 60)
PRICES = (1 + RETURNS).cumprod() * [12, 480, 35, 150, 7, 90, 260, 55]
LAST = PRICES.iloc[-1].rename("price")
HELD = pd.Series([800, 20, 300, 0, 1500, 100, 40, 200], LAST.index)


@pytest.mark.parametrize("lot, limits", [(1, []), (10, ["--max-holdings", 4]),
                                         (5, ["--min-weight", -0.3, "--kappa", 1]),
                                         (1, ["--min-weight", -0.3, "--budget", 0])])
def test_shares_are_whole_lots_within_the_budget(run, lot, limits):
    found = run("solve", "--prices", PRICES, "--capital", 50000, "--lot", lot, "--save-covariance", *limits)
    shares, summary, budget = found.table("shares.csv"), found.summary, found.summary["settings"]["budget"]
    unit = lot * LAST.values / 50000
    assert list(shares) == ["shares", "price", "value", "weight"] and (shares["shares"] % lot == 0).all()
    assert shares["value"].values == pytest.approx((shares["shares"] * LAST).values)
    assert summary["cash_left"] == pytest.approx(50000 * budget - shares["value"].sum()) and summary["cash_left"] >= 0
    errors = shares["weight"].values - found.weights
    assert (abs(errors) < unit).all() and (errors[found.weights == 0] == 0).all()
    assert summary["rounding_tracking_error"] == pytest.approx(np.sqrt(errors @ found.covariance @ errors))
    roundings = np.array([*itertools.product(*zip(np.floor(found.weights / unit), np.ceil(found.weights / unit)))
                          ]) * unit
    errors = roundings[(roundings.sum(axis=1) <= budget) & (roundings.min(axis=1) >= -0.3)] - found.weights
    assert summary["rounding_tracking_error"] <= 2 * np.sqrt((errors @ found.covariance * errors).sum(axis=1).min())


def test_a_limit_that_rounding_breaks_is_named(run):
    found = run("solve", "--prices", PRICES, "--capital", 3000, "--lot", 10, "--bounds",
                by_asset(["A1"], min=0.2, max=0.3))
    assert found.summary["rounding_breaks"] == ['the bounds of "A1"'] and "whole shares break" in found.process.stderr


def test_an_account_gets_the_orders_of_a_solve_with_its_own_capital(run, tmp_path):
    values = (HELD * LAST).rename("value").rename_axis("asset")
    both = pd.concat({"small": values, "large": 3 * values}, names=["account"])
    terms = ["--returns", RETURNS, "--last-prices", LAST, "--capital", "auto", "--min-trade", 0.1, "--max-holdings", 6]
    alone = run("solve", *terms, "--holdings", 3 * values).table("shares.csv")
    assert (alone["trade"] == alone["shares"] - 3 * HELD).all() and alone["trade"].any()
    for _ in ("fresh", "resumed"):
        found = run("accounts", *terms, "--holdings", both, "--team-size", 1, "--checkpoint", tmp_path / "journal")
        large = found.table("shares.csv").loc["large"].set_index("asset")
        assert large.values == pytest.approx(alone.loc[large.index].values)
        assert found.table("accounts.csv").loc["large",
                                               "cash_left"] == pytest.approx(3 * values.sum() - alone["value"].sum())
    other = run("accounts", *terms, "--holdings", both, "--lot", 5, "--checkpoint", tmp_path / "journal", status=2)
    assert "its --lot is not the same" in other.process.stderr


def test_the_last_price_is_the_last_that_an_asset_has(run):
    prices = PRICES.assign(A0=np.nan)
    prices.iloc[-2:, 3] = np.nan
    shares = run("solve", "--prices", prices, "--model", "dynamic", "--capital", 1e5).table("shares.csv")
    assert shares["price"].values == pytest.approx(prices.ffill().iloc[-1, 1:].values)


def test_an_asset_that_the_costs_leave_out_has_the_common_cost(run):
    terms = ["--returns", RETURNS, "--holdings", by_asset(LAST.index, weight=1 / 8)]
    short = run("solve", *terms, "--cost", 0.001, "--costs",
                by_asset(["A1", "A2"], cost=[0.003, 0], sell=[np.nan, 0.002]))
    whole = by_asset(LAST.index, buy=[0.001, 0.003, 0] + [0.001] * 5, sell=[0.001, 0.003, 0.002] + [0.001] * 5)
    assert short.weights == pytest.approx(run("solve", *terms, "--costs", whole).weights, abs=1e-10)


@pytest.mark.parametrize("command, flags, words", [
    ("solve", ["--capital", 1000], "--last-prices"),
    ("solve", ["--capital", 1000, "--last-prices", LAST[1:]], 'no price for "A0"'),
    ("solve", ["--capital", "auto", "--last-prices", LAST, "--holdings",
               by_asset(["A0"], weight=1)], "amounts of money"), ("solve", ["--min-trade", 0.01], "--holdings"),
    ("solve", ["--max-active", 0.01], "--benchmark"),
    ("solve", ["--costs", by_asset(["A0"], cost=0.001)], "needs --holdings"),
    ("solve", ["--costs", by_asset(["A0"], borrow=25)], "line 2"),
    ("solve", ["--costs", by_asset(["A0"], fee=0.001)], "no column is headed"),
    ("backtest", ["--capital", 1000], "--capital"),
    ("robust", ["--bounds", by_asset(["A0"], min_position=0.1)], "min_position")])
def test_what_cannot_work_is_refused_by_name(run, command, flags, words):
    assert words in run(command, "--returns", RETURNS, *flags, ranks=1, status=2).process.stderr


def test_what_is_not_traded_keeps_its_odd_lots(run):
    values = ((HELD + 7) * LAST).round(2).rename("value").rename_axis("asset")
    found = run("solve", "--prices", PRICES, "--holdings", values, "--capital", "auto", "--lot", 100, "--max-turnover",
                0)
    assert (found.table("shares.csv")["shares"] == HELD + 7).all() and not found.summary["warnings"]


def test_orders_that_rest_on_a_doubtful_capital_or_count_say_so(run):
    values = (HELD * LAST).rename("value").rename_axis("asset")
    auto = ["solve", "--prices", PRICES, "--capital", "auto"]
    assert "no whole number of shares" in run(*auto, "--holdings", values, "--last-prices", 0.97 * LAST).process.stderr
    assert "no line for cash" in run(*auto, "--holdings", values, "--budget", 0.98).process.stderr
    with_cash = pd.concat([values, pd.Series({"Cash balance": 0})]).rename("value").rename_axis("asset")
    assert run(*auto, "--holdings", with_cash, "--budget", 0.98).summary["capital"] == pytest.approx(values.sum())
    book = pd.concat({"one": values}, names=["account"])
    assert "are worth" in run("accounts", "--prices", PRICES, "--holdings", book, "--capital", 1000).process.stderr
    assert "unspent" in run("solve", "--prices", PRICES, "--capital", 10, "--lot", 10).process.stderr
