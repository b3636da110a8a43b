"""Limits that coincide as they are written, though their sums and differences miss in the last digits; and what a
refusal says of those that do conflict."""
import numpy as np
import pandas as pd
import pytest
from conftest import EXAMPLE, FIXTURES, by_asset

RETURNS = pd.read_csv(EXAMPLE / "returns.csv", index_col=0)
ASSETS = RETURNS.columns
DATA = ["--returns", EXAMPLE / "returns.csv"]
TEN_EQUAL = by_asset(ASSETS[:10], weight=0.1)
THREE = by_asset(ASSETS[[0, 4, 10]], weight=[0.4, 0.3, 0.3])
FLOORS = pd.DataFrame({"min": [0.5, 0.2, 0.15, 0.05]}, pd.Index(["G1", "G2", "G3", "G4"], name="sector"))


def written_out(benchmark, band, most=1):
    """The band as bounds, in decimal arithmetic."""
    centre = benchmark["weight"].reindex(ASSETS, fill_value=0).values
    return by_asset(ASSETS, min=(centre - band).round(9).clip(0), max=(centre + band).round(9).clip(None, most))


@pytest.mark.parametrize("benchmark, most, terms, ranks", [
    (TEN_EQUAL, 1, ["--model", "dynamic", "--max-holdings", 10, "--kappa", 0.3], 1),
    (TEN_EQUAL, 1, ["--model", "dynamic", "--max-holdings", 8, "--kappa", 0], 3),
    (TEN_EQUAL, 1, ["--min-position", 0.2, "--kappa", 0.3], 1),
    (THREE, 0.3, ["--kappa", 0], 3)])
def test_a_band_is_the_bounds_that_it_stands_for(run, benchmark, most, terms, ranks):
    terms = [*DATA, "--benchmark", benchmark, "--max-weight", most, *terms]
    found = run("solve", *terms, "--max-active", 0.1, ranks=ranks)
    expected = run("solve", *terms, "--bounds", written_out(benchmark, 0.1, most), ranks=1)
    assert found.summary["status"] == "converged" and found.weights == pytest.approx(expected.weights, abs=1e-8)
    if terms[-3:] == [10, "--kappa", 0.3]:
        assert found.summary["lower_bound"] == pytest.approx(-8.086e-4, rel=1e-4)


def test_a_band_around_a_sector_may_end_at_its_cap(run):
    # The first sector has 0.4 of the benchmark, and 0.4 - 0.1 is above 0.3.
    found = run("solve", *DATA, "--benchmark", THREE, "--sectors", 5, "--sector-cap", 0.3, "--max-sector-active", 0.1)
    assert found.weights[:4].sum() == pytest.approx(0.3, abs=1e-12)


def test_a_holding_at_its_maximum_but_for_the_last_digit_may_stay(run):
    held = by_asset(ASSETS[:4], weight=[0.1 + 0.2, 0.3, 0.3, 0.1])
    found = run("solve", *DATA, "--holdings", held, "--max-weight", 0.3, "--min-trade", 0.05, "--max-turnover", 0.01)
    assert found.weights[:4] == pytest.approx([0.3, 0.3, 0.3, 0.1], abs=1e-15)


def test_windows_and_accounts_take_such_a_band(run):
    terms = [*DATA, "--benchmark", TEN_EQUAL, "--max-active", 0.1, "--max-holdings", 5, "--kappa", 0, "--team-size", 1]
    books = pd.DataFrame({"account": ["First", "Second"], "weight": 1.0}, pd.Index(ASSETS[:2], name="asset"))
    for found in (run("backtest", *terms, "--window", 60, "--step", 50, "--strategies", "cosaddle"),
                  run("accounts", *terms, "--holdings", books)):
        weights = found.table("weights.csv", index=None)["weight"]
        assert len(weights) >= 10 and weights[weights != 0].values == pytest.approx(0.2)


def solve_fixture(run, monkeypatch, name, ranks):
    monkeypatch.chdir(FIXTURES / "search" / name)
    with open("flags") as flags:
        found = run("solve", *flags.read().split(), "--time-limit", 60, ranks=ranks)
    assert found.summary["status"] == "converged"
    return found


@pytest.mark.parametrize("ranks", [1, 3])
def test_limits_that_leave_one_portfolio_give_it(run, monkeypatch, ranks):
    found = solve_fixture(run, monkeypatch, "one-free-weight", ranks)
    assert found.weights == pytest.approx(pd.read_csv("planted.csv")["weight"].values, abs=1e-12)


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_target_return_with_impact_is_met_where_least_positions_fill_a_sector(run, monkeypatch, ranks):
    x = solve_fixture(run, monkeypatch, "sector-at-its-cap", ranks).weights
    costs, trade = pd.read_csv("costs.csv"), x - pd.read_csv("holdings.csv")["weight"].values
    paid = (costs.buy @ trade.clip(0) - costs.sell @ trade.clip(None, 0) + costs.impact @ abs(trade)**1.5
            - costs.borrow @ x.clip(None, 0))
    assert pd.read_csv("mean.csv")["mean"] @ x - paid >= 0.05753 - 1e-9
    assert x.sum() == pytest.approx(1) and x[::2].sum() <= 0.6 + 1e-12 and abs(x[x != 0]).min() >= 0.15
    assert abs(trade[(x != 0) & (trade != 0)]).min() >= 0.15 - 1e-12


@pytest.mark.parametrize("terms, excess", [
    (["--max-holdings", 5, "--max-weight", 0.1], 0.5),
    (["--max-holdings", 1, "--bounds", by_asset(ASSETS[[0, 9, 19]], min=[0.2, 0.03, 0.1])], 0.13),
    (["--min-position", 0.4, "--max-weight", 0.45], 0.1),  # Two holdings lack less than three overshoot,
    (["--min-position", 0.35, "--max-weight", 0.4], 0.05),  # and here more.
    (["--max-holdings", 3, "--sectors", 4, "--max-weight", 0.4, "--limits", FLOORS], 0.15),
    (["--max-holdings", 5, "--holdings", TEN_EQUAL, "--max-turnover", 0.7], 0.3),
    (["--min-position", 0.2, "--bounds", by_asset(ASSETS[[0, 19]], min=[0.01, 0.1], max=[0.1, 0.17])], 0.04)])
def test_a_refusal_by_counting_gives_the_least_excess(run, terms, excess):
    assert run("solve", *DATA, *terms, status=3).summary["infeasibility"]["excess"] == pytest.approx(excess)


@pytest.mark.parametrize("command", ["solve", "frontier", "backtest"])
def test_bounds_that_cross_name_their_asset(run, command):
    returns = RETURNS.copy()
    returns.iloc[:70, 1] = np.nan  # So that the first window numbers the assets differently.
    found = run(command, "--returns", returns, "--benchmark", by_asset(ASSETS[[4, 18]], weight=[0.3, 0.7]),
                "--max-active", 0.1, "--max-weight", 0.5, *["--window", 60] * (command == "backtest"), status=3)
    assert f'asset "{ASSETS[18]}" has a minimum weight of 0.6, above its maximum of 0.5' in found.process.stderr
    assert found.summary["infeasibility"]["excess"] == pytest.approx(0.1)
