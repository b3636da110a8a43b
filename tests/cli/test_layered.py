"""Residual clipping, weak factors and links between near twins."""
import resource
import subprocess

import numpy as np
import pandas as pd
import pytest
from conftest import by_asset, factor_returns, late_listings, launch, need_python_package
from test_forecast import assert_solved, warnings_with

import forecast
from forecast import DYNAMIC, LAYERED

need_python_package()
import cosaddle  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore::cosaddle.CosaddleWarning")


def with_twins(returns, seed=0):
    """Two followers of one asset, a chain of three, and a follower with a short gap. They lie on several ranks."""
    rng, twins = np.random.default_rng(seed), returns.copy()
    complete = returns.columns[returns.notna().all()]
    for name, leader, beta in [("B0", complete[0], 0.9), ("B1", complete[0], 1.5), ("B2", complete[-1], 0.8),
                               ("B3", "B2", 0.8), ("B4", "B3", 0.8), ("B5", complete[1], 1)]:
        twins[name] = beta * (twins[leader] + 0.15 * twins[leader].std() * rng.standard_normal(len(returns)))
    twins.iloc[:2, -1] = np.nan
    return twins.iloc[:, rng.permutation(twins.shape[1])]


TWINS = with_twins(late_listings(factor_returns(30, 90), 0.4))


@pytest.mark.parametrize("flags, setting", [
    (["--residual-clip", 2], {"residual_clip": 2}),
    (["--weak-factors", 3, "--shrinkage", 0.7], {"weak_factors": 3, "shrinkage": 0.7}),
    (["--link", 0.9, "--missing", "regress"], {"link": 0.9}),
    (["--model", "layered", "--link", 0.5, "--half-life", 20], LAYERED | {"link": 0.5, "half_life": 20}),
    (["--model", "layered", "--link", 0, "--weak-factors", 0, "--residual-clip", 0, "--shrinkage", 0.3], DYNAMIC)])
def test_each_flag_by_itself(run, flags, setting):
    result = run("solve", "--returns", TWINS, *flags, "--save-covariance")
    assert_solved(result, forecast.covariance(TWINS, **setting), TWINS)


@pytest.mark.parametrize("ranks, storage, late", [(1, "sparse", 0.3), (2, "dense", 0), (3, "dense", 0.3),
                                                  (4, "sparse", 0.3)])
def test_the_whole_model_where_the_floor_binds(run, ranks, storage, late):
    returns = with_twins(late_listings(factor_returns(70, 60, ranks), late), ranks)
    result = run("solve", "--returns", returns, "--model", "layered", "--penalty", 0.05, "--floor", 0.3,
                 "--storage", storage, "--save-covariance", ranks=ranks)
    assert result.summary["learning"]["multiplier_rank"] > 0
    assert_solved(result, forecast.covariance(returns, **LAYERED, penalty=0.05, floor=0.3), returns)
    expected, found = sorted(forecast.links(returns.values, 0.95)), result.table("links.csv")
    assert len(expected) == 6
    assert list(zip(found.index, found["leader"])) == [tuple(returns.columns[[i, j]]) for i, j, _, _ in expected]
    assert found[["beta", "correlation"]].values == pytest.approx(np.array(expected)[:, 2:], rel=1e-12)


@pytest.mark.parametrize("method", ["learning-aware", "naive", "ipalm", "extragradient"])
def test_every_method(run, method):
    result = run("solve", "--returns", TWINS, "--model", "layered", "--floor", 0.7, "--method", method,
                 "--save-covariance")
    assert_solved(result, forecast.covariance(TWINS, **LAYERED, floor=0.7), TWINS)


def test_the_methods_are_compared_on_the_linked_model(run):
    trace = run("compare", "--returns", TWINS, "--model", "layered", "--max-iterations", 400).table("compare.csv")
    assert trace.loc["fast", "suboptimality"].iloc[-1] < 1e-6


def test_cross_validation_a_checkpoint_and_a_saved_model_on_teams(run):
    words, checkpoint = ["solve", "--returns", TWINS, "--model", "layered", "--penalty", "cv"], run.path()
    result = run(*words, "--save-covariance", "--save-model", "--checkpoint", checkpoint, "--team-size", 1)
    assert_solved(result, forecast.covariance(TWINS, **LAYERED, penalty=result.summary["settings"]["penalty"]), TWINS)
    assert run(*words, "--checkpoint", checkpoint, ranks=3).weights == pytest.approx(result.weights, abs=1e-7)
    again = run("solve", "--risk-model", result.folder, "--save-covariance", "--team-size", 1)
    assert again.covariance == pytest.approx(result.covariance, rel=1e-12)


def test_a_stopped_run_describes_its_weights_by_the_covariance_that_it_writes(run):
    result = run("solve", "--returns", TWINS, "--model", "layered", "--penalty", 0.02, "--floor", 0.7,
                 "--max-iterations", 1, "--save-covariance", status=4)
    assert result.summary["variance"] == pytest.approx(result.weights @ result.covariance @ result.weights, rel=1e-12)


def test_cash_and_an_exact_copy_leave_the_others_as_they_are():
    more = TWINS.assign(Cash=1e-4, Copy=0.5 * TWINS["A5"])
    sigma = cosaddle.learn(more, model="layered").to_dense()
    assert sigma.loc[TWINS.columns, TWINS.columns].values == pytest.approx(forecast.covariance(TWINS, **LAYERED),
                                                                           rel=1e-6, abs=1e-12)
    assert (sigma["Cash"] == 0).all() and sigma["Copy"].values == pytest.approx(0.5 * sigma["A5"].values, rel=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_any_mandate_gives_what_it_gives_on_the_dense_matrix(seed):
    rng = np.random.default_rng(seed)
    returns = with_twins(late_listings(factor_returns(6, 60, seed), 0.3 * (seed % 2)), seed)
    book = pd.Series(1 / 12, returns.columns)
    choices = {"min_weight": -0.2, "benchmark": book, "max_holdings": 5, "max_weight": 0.3, "holdings": book}
    options = {name: value for name, value in choices.items() if rng.random() < 0.5}
    options |= {"cost": 0.001} if "holdings" in options else {}
    ours = cosaddle.solve(returns, model="layered", **options)
    sigma = pd.DataFrame(forecast.covariance(returns, **LAYERED), returns.columns, returns.columns)
    dense = cosaddle.solve(covariance=sigma, mean=returns.mean(), **options)
    assert ours.status == dense.status == "converged"
    assert ours.summary["objective"] == pytest.approx(dense.summary["objective"], rel=1e-5)


def test_what_has_no_residual_correlations_is_refused_by_name(run):
    covariance = ["--covariance", TWINS.dropna().cov(), "--mean", by_asset(TWINS.columns, mean=0.0)]
    data = ["--returns", TWINS, "--model", "layered"]
    for words, name in [([*covariance, "--model", "layered"], "--model layered needs returns"),
                        ([*covariance, "--link", 0.9], "--link needs returns"),
                        ([*data, "--missing", "pairwise"], "give --missing damp or regress"),
                        ([*data, "--scale", "covariance"], "or --residual-clip 0 --weak-factors 0")]:
        assert name in run("solve", *words, status=2, ranks=1).process.stderr
    assert warnings_with(run("solve", "--returns", TWINS, "--weak-factors", 2, ranks=1), "no effect without shrinkage")


def test_hubs_that_would_not_fit_are_found_before_the_screening(run):
    """Groups of assets with one wild day each, which their leader has far more of, in 1.5 GB."""
    rng = np.random.default_rng(0)
    returns = rng.standard_normal((400, 60000), np.float32)
    members = np.arange(60000)
    returns[members % 400, members] = np.where(members < 400, 200, 7)
    path = run.path(".npy")
    np.save(path, returns / 1000)
    words = launch(1, "learn", "--returns", path, "--factors", 0, "--out", run.path())
    done = subprocess.run(words, capture_output=True, text=True, stdin=subprocess.DEVNULL,
                          preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (1500 * 10**6,) * 2))
    assert done.returncode == 1 and "a sample of pairs" in done.stderr and "--residual-clip 2.5" in done.stderr


def test_share_classes_keep_their_small_spread(public):
    returns = pd.read_csv(public / "SP500-daily.csv.gz", index_col=0).iloc[-504:]
    spread = pd.Series({"GOOG": 1.0, "GOOGL": -1.0})
    realised = (returns[spread.index] @ spread).std()
    predicted = {model: np.sqrt(spread @ (cosaddle.learn(returns, model=model) @ spread)[spread.index]) / realised
                 for model in ("dynamic", "layered")}
    assert predicted["dynamic"] > 3 and 0.7 < predicted["layered"] < 1.3


@pytest.mark.parametrize("least, volatility", [(0, 0.1412), (-1, 0.1189)])
def test_the_published_volatilities(run, public, least, volatility):
    result = run("backtest", "--returns", public / "SP500-daily.csv.gz", "--model", "layered", "--kappa", 0, "--window",
                 504, "--step", 21, "--min-weight", least, "--strategies", "cosaddle", "--team-size", 1)
    assert result.summary["strategies"]["cosaddle"]["annual"]["volatility"] == pytest.approx(volatility, abs=5e-4)
