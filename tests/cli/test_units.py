"""The units of holdings and of means."""
import pandas as pd
import pytest
from conftest import FIXTURES, by_asset

BOOKS = FIXTURES / "books"
ASSETS = ["ALFA", "BRVO", "CHLI", "DLTA"]
DATA = ["--returns", BOOKS / "returns.csv"]
NEUTRAL = [*DATA, "--budget", 0, "--min-weight", -0.5, "--max-weight", 0.5, "--target-volatility", 0.12, "--yearly",
           "--cost", 0.001]


@pytest.mark.parametrize("units", ["fractions", "percent", "values-cash"])
def test_a_market_neutral_book_in_each_unit(run, units):
    result = run("solve", *NEUTRAL, "--holdings", BOOKS / f"neutral-{units}.csv")
    assert result.weights == pytest.approx([0.5, 0.2, -0.45, -0.25], abs=1e-9)
    assert all("in-sample" in warning for warning in result.summary["warnings"])


def test_money_whose_capital_is_unknown_is_refused_with_a_remedy(run):
    assert 'add a line "Cash"' in run("solve", *NEUTRAL, "--holdings", BOOKS / "neutral-values.csv",
                                      status=2).process.stderr
    money = pd.read_csv(BOOKS / "neutral-values.csv", index_col=0)
    money.loc["Cash"] = 1010000
    current = run("solve", *NEUTRAL, "--holdings", money).table("trades.csv")["current"]
    assert current.values == pytest.approx([0.3, 0.19, -0.25, -0.25])


def test_a_doubtful_unit_is_said_and_can_be_stated(run):
    flags = [
        *DATA, "--budget", 0, "--min-weight", -50, "--max-weight", 50, "--holdings",
        by_asset(ASSETS, weight=[6, 2, -4, -4])]
    guessed = run("solve", *flags)
    assert guessed.table("trades.csv")["current"]["ALFA"] == 0.06
    assert "give --read holdings:units=fraction" in guessed.process.stderr
    assert run("solve", *flags, "--read", "holdings:units=fraction").table("trades.csv")["current"]["ALFA"] == 6


def test_cash_that_the_budget_keeps_is_not_sold(run):
    flags = [*DATA, "--holdings", BOOKS / "cash-holdings.csv", "--max-turnover", 0.04]
    result = run("solve", *flags, "--budget", 0.95)
    assert result.weights == pytest.approx([0.27, 0.25, 0.23, 0.2], abs=1e-9) and not result.summary["warnings"]
    assert "1% in all is not in the data, and counts as sold" in run("solve", *flags, "--budget", 0.96).process.stderr


def test_yearly_means_get_a_warning_whose_remedy_works(run):
    flags = [*DATA, "--target-return", 0.1, "--yearly", "--mean"]
    assert "give --read mean:units=yearly" in run("solve", *flags, BOOKS / "yearly-means.csv").process.stderr
    for words in ([BOOKS / "yearly-means.csv", "--read", "mean:units=yearly"], [BOOKS / "weekly-means.csv"]):
        result = run("solve", *flags, *words)
        assert result.weights == pytest.approx([0, 0.1783, 0.2325, 0.5892], abs=5e-5) and not result.summary["warnings"]


@pytest.mark.parametrize("words, message", [(["mean:units=yearly"], "needs --mean"),
                                            (["holdings:unit=money"], "must be")])
def test_a_statement_that_cannot_be_used_is_refused(run, words, message):
    assert message in run("solve", *DATA, "--read", *words, status=2).process.stderr


def test_small_percentages_far_outside_the_bounds_get_a_warning(run):
    flags = [*DATA, "--budget", 0, "--min-weight", -0.1, "--holdings", by_asset(ASSETS, weight=[0.3, 0.3, 0.2, -0.8])]
    assert "give --read holdings:units=percent" in run("solve", *flags).process.stderr
    assert run("solve", *flags, "--read", "holdings:units=percent").table("trades.csv")["current"]["DLTA"] == -0.008
