"""Held-out risk, calibration, and a backtest's bias statistics. The folds are checked by five solves of their own."""
import os

import numpy as np
import pandas as pd
import pytest
from conftest import by_asset, factor_returns, late_listings, need_python_package
from test_forecast import warnings_with
from test_layered import with_twins

import forecasts
from forecast import age_weights

need_python_package()
import cosaddle  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore::cosaddle.CosaddleWarning")
COUNT = int(os.environ.get("COSADDLE_VALIDATIONS", 16))
RETURNS = factor_returns(40, 100)
EQUAL = pd.Series(1 / 40, RETURNS.columns, name="weight")
NEUTRAL = ["--budget", 0, "--min-weight", -1, "--model", "layered"]


def held_out(returns, index=None, **options):
    """Each period's return, from weights that have not seen its fold."""
    folds = np.arange(len(returns))[::-1] // 5 % 5
    gains = pd.Series(0.0, returns.index)
    for fold in range(5):
        kept = folds != fold
        x = cosaddle.solve(returns[kept], index=None if index is None else index[kept], **options).weights
        gains[~kept] = returns[~kept].fillna(0) @ x
    return gains


def deviation(gains, model):
    ages = np.arange(len(gains))[::-1]
    weights = {"classic": np.ones(len(gains)), "forecast": 0.5 ** (4 * ages / len(gains)),
               "layered": age_weights(len(gains), 0.6) ** 2}[model]
    return np.sqrt(np.average((gains - gains.mean()) ** 2, weights=weights))


def draw(seed):
    """Returns, and a mandate with some of every feature."""
    rng = np.random.default_rng(seed)
    returns = with_twins(late_listings(factor_returns(6, 70 + seed % 9, seed), rng.choice([0, 0.4])), seed)
    returns = returns.set_axis(pd.date_range("2024-01-05", periods=len(returns), freq="W-FRI", name="date"))
    if rng.random() < 0.3:
        returns["Cash"] = 0.0005
    book = pd.Series(1 / returns.shape[1], returns.columns)
    sizes = [by_asset(returns.columns, size=rng.normal(0, 1, len(book)).round(1)) for _ in range(2)]
    options = {"model": ["layered", "forecast", "classic"][seed % 3], "max_weight": 0.5}
    tracked = [{}, {"benchmark": book}, {"index": returns.fillna(0) @ book + rng.normal(0, 0.002, len(returns))},
               {"benchmark": book, "views": [{"asset": "A0", "return": 0.01}]}][rng.integers(4)]
    for more in [{"min_weight": -0.2}, {"holdings": book, "cost": 0.001, "max_turnover": 0.8},
                 {} if "views" in tracked else {"mean": (returns.std() / 10).round(4)},
                 {"loadings": pd.concat(dict(zip(returns.index[[3, 41]], sizes)), names=["date"])}]:
        options |= more if rng.random() < 0.4 else {}
    return returns, options | tracked


def assert_is_held_out(figures, returns, options):
    gains = held_out(returns, **options)
    assert figures["volatility"] == pytest.approx(deviation(gains, options["model"]), rel=1e-4, abs=1e-9)
    tracked = returns.fillna(0) @ options["benchmark"] if "benchmark" in options else options.get("index")
    if tracked is not None:
        assert figures["tracking_error"] == pytest.approx(deviation(gains - tracked, options["model"]), rel=1e-4)
    assert ("tracking_error" in figures) == (tracked is not None)
    is_sampled = not {"mean", "views"} & set(options)
    assert figures.get("expected_return") == (pytest.approx(gains.mean(), abs=1e-6) if is_sampled else None)


@pytest.mark.parametrize("seed", range(COUNT))
def test_the_held_out_figures_are_those_of_five_solves(seed):
    returns, options = draw(seed)
    result = cosaddle.solve(returns, validate=True, **options)
    assert result.weights.values == pytest.approx(cosaddle.solve(returns, **options).weights.values, abs=1e-9)
    assert_is_held_out(result.summary["validation"], returns, options)


@pytest.mark.parametrize("seed", range(COUNT))
def test_a_calibration_meets_a_target_on_the_frontier(seed):
    returns, options = draw(seed)
    ends = [cosaddle.solve(returns, validate=True, kappa=kappa, **options).summary for kappa in (0, 100)]
    risk = "tracking_error" if "tracking_error" in ends[0] else "volatility"
    least, most = (end["validation"][risk] for end in ends)
    target = round(max((least + most) / 2, 1.1 * least), 4)
    result = cosaddle.solve(returns, calibrate=True, target_volatility=target, **options)
    figures = result.summary["validation"]
    assert result.status == "converged" and figures[risk] <= 1.01 * target
    assert figures[risk] >= 0.99 * target or most < target
    again = cosaddle.solve(returns, validate=True, target_volatility=figures["model_target"], **options)
    if again.status != "infeasible":
        assert again.weights.values == pytest.approx(result.weights.values, abs=1e-5)
        assert again.summary["validation"][risk] == pytest.approx(figures[risk], rel=1e-4)


@pytest.mark.parametrize("ranks, size", [(2, 1), (3, 1), (4, 2), (3, 2), (2, 2)])
def test_the_folds_on_teams(run, ranks, size):
    loadings = by_asset(RETURNS.columns, size=np.arange(40.0))
    result = run("solve", "--returns", RETURNS, *NEUTRAL, "--loadings", loadings, "--sectors", 2, "--sector-cap", 0.1,
                 "--target-volatility", 0.005, "--calibrate", "--team-size", size, ranks=ranks)
    figures = result.summary["validation"]
    assert result.summary["teams"] == ranks // size and figures["volatility"] == pytest.approx(0.005, rel=0.01)
    assert result.summary["volatility"] == pytest.approx(figures["model_target"]) and figures["model_target"] < 0.005
    assert_is_held_out(figures, RETURNS, {"model": "layered", "budget": 0, "min_weight": -1, "loadings": loadings,
                                          "sectors": 2, "sector_cap": 0.1,
                                          "target_volatility": figures["model_target"]})


def test_a_calibration_with_cardinality_whole_shares_and_costs_of_limits(run):
    returns = RETURNS.iloc[:, :10]
    result = run("solve", "--returns", returns, *NEUTRAL, "--max-holdings", 4, "--target-volatility", 0.01,
                 "--calibrate", "--explain", "--max-gross", 3,
                 "--capital", 1e6, "--last-prices", by_asset(returns.columns, price=10.0))
    held = result.summary["validation"]["volatility"]
    assert held <= 0.0101 and (held >= 0.0099 or warnings_with(result, "jumps"))
    assert np.count_nonzero(result.table("shares.csv")["shares"]) <= 4
    assert result.table("limit_costs.csv")["volatility"].abs().max() < 1e-7


def test_a_target_below_the_least_held_out_risk_is_infeasible(run):
    data = ["solve", "--returns", RETURNS, "--model", "layered", "--min-weight", -1]
    least = run(*data, "--kappa", 0, "--validate").summary
    between = (least["volatility"] + least["validation"]["volatility"]) / 2
    assert warnings_with(run(*data, "--target-volatility", between, "--validate"), "times the target")
    for target in (between, least["volatility"] / 2):
        refusal = run(*data, "--target-volatility", target, "--calibrate", status=3).summary["infeasibility"]
        assert "held-out volatility" in refusal["explanation"]
        assert between < refusal["least_volatility"] <= least["validation"]["volatility"] * (1 + 1e-6)
    run(*data, "--target-volatility", refusal["least_volatility"], "--calibrate")


def test_new_and_delisted_assets_and_a_goal_that_a_fold_misses():
    returns = RETURNS.iloc[:, :8].copy()
    returns.iloc[:-3, 0] = np.nan
    returns.iloc[-4:, 1] = np.nan
    returns.iloc[:, 1] += 0.05
    result = cosaddle.solve(returns, model="layered", kappa=100, validate=True, bounds={"A0": (0.2, 0.2)})
    assert result.summary["validation"]["expected_return"] < 0.02
    assert any("had no return in the held-out periods" in warning for warning in result.summary["warnings"])
    pair = returns.iloc[:, 2:4] + [0.05, 0]
    result = cosaddle.solve(pair, target_return=pair["A2"].mean() - 1e-5, validate=True)
    assert any("out of reach in" in warning for warning in result.summary["warnings"])


def test_what_has_no_history_is_refused_by_name(run):
    model = run("learn", "--returns", RETURNS, ranks=1).folder
    own = ["--loadings", by_asset(RETURNS.columns, F=1.0), "--specific-variance", EQUAL.rename("variance")]
    walk = ["backtest", "--returns", RETURNS, "--window", 50]
    for words, fault in [
            (["solve", "--risk-model", model, "--validate"], "the model of --risk-model has no history"),
            (["solve", "--covariance", RETURNS.cov(), "--kappa", 0, "--validate"], "--covariance has no history"),
            ([*walk, *own, "--target-volatility", 1, "--calibrate"], "--specific-variance has no history"),
            ([*walk, "--strategies", "sample", "--validate"], "this backtest learns none"),
            (["solve", "--returns", RETURNS, "--calibrate"], "--calibrate needs --target-volatility"),
            (["solve", "--returns", RETURNS[:24], "--validate"], "at least 25")]:
        assert fault in run(*words, status=2, ranks=1).process.stderr


def test_a_figure_that_is_in_sample_says_so(run):
    data = ["--returns", RETURNS, "--model", "layered"]
    plain = run("solve", *data, "--save-model", ranks=1)
    assert plain.process.stdout.count("in-sample") == 1 and "--validate" in (plain.folder / "report.html").read_text()
    assert not warnings_with(plain, "in-sample")
    for words in (["solve", *data], ["solve", "--risk-model", plain.folder], ["backtest", *data, "--window", 80]):
        assert warnings_with(run(*words, "--target-volatility", 0.03, ranks=1), "in-sample", "--calibrate")
    for words in ([*data, "--validate"], ["--covariance", RETURNS.cov(), "--kappa", 0]):
        process = run("solve", *words, ranks=1).process
        assert "in-sample" not in process.stdout + process.stderr


@pytest.mark.parametrize("seed", range(6))
def test_a_backtests_forecasts_are_those_of_its_windows(seed):
    returns, options = draw(seed)
    options = {name: value for name, value in options.items()
               if name not in ("mean", "views", "holdings", "cost", "max_turnover", "loadings")}
    result = cosaddle.backtest(returns, window=50, step=8, validate=True, strategies=["cosaddle", "equal"], **options)
    table, gains = result.table("rebalances"), result.table("returns")
    tracked = returns.fillna(0) @ options["benchmark"] if "benchmark" in options else options.get("index")
    risk = "volatility" if tracked is None else "tracking_error"
    active = gains if tracked is None else gains.sub(tracked[50:], axis=0)
    for name, rows in table.groupby("strategy"):
        rows = rows.set_index("period")
        figures, spell = result.summary["strategies"][name], np.arange(len(gains)) // 8
        squares = active[name].values ** 2
        assert rows["realised"].values ** 2 == pytest.approx(np.bincount(spell, squares) / np.bincount(spell))
        assert rows["turnover"][1:].mean() == pytest.approx(figures["turnover"])
        if rows["predicted"].min() > 1e-9:
            assert figures["bias"] ** 2 == pytest.approx(np.mean(squares / rows["predicted"].values[spell] ** 2))
    ours = table[table["strategy"] == "cosaddle"].iloc[1]
    options |= {"index": tracked[8:58]} if "index" in options else {}
    alone = cosaddle.solve(returns[8:58], validate=True, **options).summary
    assert [ours["predicted"], ours["held_out"]] == pytest.approx([alone[risk], alone["validation"][risk]], 1e-5)


def test_equal_weights_are_predicted_by_the_sample_and_the_report_has_the_benchmark(run):
    benchmark = (EQUAL * np.linspace(0.5, 1.5, 40)).rename("weight")
    result = run("backtest", "--returns", RETURNS, "--window", 60, "--step", 20, "--benchmark", benchmark)
    table = result.table("rebalances.csv")
    assert list(table) == ["strategy", "predicted", "realised", "turnover"] and len(table) == 10
    first = table[table["strategy"] == "equal"].iloc[0]
    assert first["predicted"] == pytest.approx((RETURNS[:60] @ (EQUAL - benchmark)).std())
    page = (result.folder / "report.html").read_text()
    assert "Predicted and realised tracking error" in page and ">benchmark<" in page


def test_a_forecast_of_no_risk_has_no_bias():
    walk = {"window": 60, "step": 20, "kappa": 0, "validate": True, "strategies": "cosaddle"}
    for result in (cosaddle.backtest(RETURNS.assign(Cash=1e-4), **walk),
                   cosaddle.backtest(RETURNS, benchmark=EQUAL, **walk)):
        figures = result.summary["strategies"]["cosaddle"]
        assert figures["bias"] is None and figures["held_out_bias"] is None


def test_a_calibrated_backtest_with_costs_resumes_on_other_teams(run):
    words = ["backtest", "--returns", RETURNS, *NEUTRAL, "--window", 60, "--step", 10, "--cost", 0.0005, "--calibrate",
             "--target-volatility", 0.005, "--strategies", "cosaddle", "--checkpoint", run.path()]
    first, second = run(*words, "--team-size", 1), run(*words, ranks=3)
    assert first.table("rebalances.csv")["held_out"].values == pytest.approx(0.005, rel=0.01)
    assert second.summary["resumed_tasks"] > 0
    assert second.summary["strategies"]["cosaddle"]["held_out_bias"] == pytest.approx(
        first.summary["strategies"]["cosaddle"]["held_out_bias"], rel=1e-5)


def test_a_calibrated_momentum_book_realises_its_target(run, public):
    returns = pd.read_csv(public / "SP500-daily.csv.gz", index_col=0)
    result = run("backtest", "--returns", public / "SP500-daily.csv.gz", *NEUTRAL, "--window", 504, "--step", 126,
                 "--mean", 1e-4 * forecasts.styles(returns)["momentum"], "--target-volatility", 0.05, "--yearly",
                 "--calibrate", "--strategies", "cosaddle", "--team-size", 1)
    figures = result.summary["strategies"]["cosaddle"]
    assert figures["bias"] > 2 and 0.04 < figures["annual"]["volatility"] < 0.0625
