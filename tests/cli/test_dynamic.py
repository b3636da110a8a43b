"""Weights that decay with age, and the damping of short histories."""
import numpy as np
import pytest
from conftest import by_asset, factor_returns, late_listings
from test_forecast import assert_solved

import forecast
from forecast import DYNAMIC

RAGGED = late_listings(factor_returns(30, 90), 0.4)


@pytest.mark.parametrize("flags, setting", [
    (["--decay", 0.8], {"decay": 0.8}), (["--missing", "damp"], {"damp": True}),
    (["--model", "dynamic", "--half-life", 20], DYNAMIC | {"half_life": 20}),
    (["--model", "dynamic", "--missing", "regress"], DYNAMIC | {"damp": False}),
    (["--model", "forecast", "--decay", 0.6, "--missing", "damp", "--half-life", "off"], DYNAMIC)])
def test_each_flag_by_itself(run, flags, setting):
    result = run("solve", "--returns", RAGGED, *flags, "--save-covariance")
    assert_solved(result, forecast.covariance(RAGGED, **setting), RAGGED)


@pytest.mark.parametrize("ranks, storage", [(1, "sparse"), (2, "dense"), (3, "sparse"), (4, "dense")])
@pytest.mark.parametrize("late", [0, 0.3])
def test_the_whole_model_where_the_floor_binds(run, ranks, storage, late):
    returns = late_listings(factor_returns(70, 60, ranks), late)
    result = run("solve", "--returns", returns, "--model", "dynamic", "--penalty", 0.05, "--floor", 0.3,
                 "--storage", storage, "--save-covariance", ranks=ranks)
    assert result.summary["learning"]["multiplier_rank"] > 0
    assert_solved(result, forecast.covariance(returns, **DYNAMIC, penalty=0.05, floor=0.3), returns)


@pytest.mark.parametrize("method", ["learning-aware", "naive", "ipalm", "extragradient"])
def test_every_method(run, method):
    result = run("solve", "--returns", RAGGED, "--model", "dynamic", "--floor", 0.7, "--method", method,
                 "--save-covariance")
    assert_solved(result, forecast.covariance(RAGGED, **DYNAMIC, floor=0.7), RAGGED)


def test_cross_validation_and_a_checkpoint(run):
    words, checkpoint = ["solve", "--returns", RAGGED, "--model", "dynamic", "--penalty", "cv"], run.path()
    result = run(*words, "--save-covariance", "--checkpoint", checkpoint, "--team-size", 1)
    chosen, curve = result.summary["settings"]["penalty"], result.summary["cross_validation"]
    assert_solved(result, forecast.covariance(RAGGED, **DYNAMIC, penalty=chosen), RAGGED)
    weights = (np.arange(90) + 10.0) ** -0.6
    assert curve[0]["penalty"] == pytest.approx(4 * np.sqrt(np.log(30) * (weights @ weights)) / weights.sum())
    assert chosen < curve[0]["penalty"]
    assert run(*words, "--checkpoint", checkpoint, ranks=3).weights == pytest.approx(result.weights, abs=1e-7)
    assert "its decay is not the same" in run(*words, "--decay", 0.5, "--checkpoint", checkpoint,
                                              status=2).process.stderr


def test_what_cannot_be_weighed_is_refused_by_name(run):
    covariance = ["--covariance", RAGGED.dropna().cov(), "--mean", by_asset(RAGGED.columns, mean=0.0)]
    for words, name in [([*covariance, "--model", "dynamic"], "--model dynamic needs returns"),
                        ([*covariance, "--decay", 1], "--decay needs returns"),
                        (["--returns", RAGGED, "--decay", 1, "--missing", "pairwise"], "--missing damp or regress")]:
        assert name in run("solve", *words, status=2).process.stderr
    assert "--missing damp needs factors" in run("robust", "--returns", RAGGED, "--missing", "damp",
                                                 status=2).process.stderr


def test_listings_spread_over_their_span(run):
    returns = run.generate("--synthetic", "factor", "--assets", 400, "--periods", 100, "--gaps", 1, "--listing-span",
                           0.9)
    absent = returns.isna().sum()
    assert 85 < absent.max() <= 90 and absent.mean() == pytest.approx(45, abs=4)


def test_the_published_volatility_with_a_five_year_window(run, public):
    result = run("backtest", "--returns", public / "SP500-daily.csv.gz", "--model", "dynamic", "--kappa", 0, "--window",
                 1260, "--step", 21, "--strategies", "cosaddle", "--team-size", 1)
    assert result.summary["strategies"]["cosaddle"]["annual"]["volatility"] == pytest.approx(0.1688, abs=5e-4)
