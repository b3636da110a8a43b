"""CVaR, CDaR and the semivariance in every command, against HiGHS, CVXOPT and their definitions."""
import json
import os
import sys

import numpy as np
import pandas as pd
import pytest
import tails
from conftest import by_asset, factor_returns, late_listings, mpirun, need_python_package
from scipy.optimize import linprog, minimize
from tails import LONG, WIDE, Case, check, drawdowns, measure_of, solved

need_python_package()
import cosaddle  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore::cosaddle.CosaddleWarning")
COUNT, FIRST = int(os.environ.get("COSADDLE_TAILS", 250)), int(os.environ.get("COSADDLE_FIRST_SEED", 0))
# The greatest return under an impact, a start far from the limit, and objectives of zero.
HARD_SEEDS = [260, 282, 464, 621, 699, 814, 870, 1193, 2622, 5817]
MEASURES = ["cvar", "cdar", "semivariance"]
RETURNS = factor_returns(12, 120)
ASSETS = RETURNS.columns
EQUAL = pd.Series(1 / 12, ASSETS)
SECTORS = pd.Series(list("abc") * 4, ASSETS, name="sector")


def plain_case(returns, measure, **fields):
    case = Case(0)
    vars(case).update({"returns": np.asarray(returns), "n": returns.shape[1], "measure": measure, "confidence": 0.95,
                       "floor": 0, "cap": 1, "gross": np.inf, "benchmark": None, "holdings": None, "turnover": np.inf,
                       "cost": 0, "impact": 0, "sector": np.zeros(returns.shape[1]), "sector_cap": np.inf,
                       "penalty": np.nan, "max_cvar": np.inf, **fields})
    return case


def assert_is_best(case, x, kappa):
    assert case.excess(x) < 2e-9
    assert case.objective(x, kappa) <= case.objective(case.best(case.measure, kappa), kappa) + 1e-10


@pytest.mark.parametrize("seed",
                         [*range(FIRST, FIRST + COUNT), *HARD_SEEDS, *range(WIDE, WIDE + 6), *range(LONG, LONG + 6)])
def test_random_mandates(seed):
    case = Case(seed)
    check(case, solved(case))


@pytest.mark.parametrize("ranks, first", [(2, 1000), (3, 2000)])
def test_random_mandates_on_several_ranks(ranks, first, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # Each rank's NumPy would otherwise spin on every core.
    seeds = [*range(first, first + 30), WIDE + ranks, LONG + ranks]
    for seed, summary in zip(seeds, json.loads(mpirun(ranks, sys.executable, tails.__file__, *seeds)), strict=True):
        check(Case(seed), summary)


@pytest.mark.parametrize("measure", MEASURES)
def test_many_scenarios_give_the_same_weights_on_any_ranks(run, measure):
    words = ["solve", "--synthetic", "factor", "--assets", 80, "--periods", 6000, "--risk-measure", measure, "--kappa",
             0]
    one, three = run(*words, ranks=1), run(*words, ranks=3)
    assert three.weights == pytest.approx(one.weights, abs=1e-7) and "learning" not in one.summary
    assert one.summary["duality_gap"] < 1e-8 * one.summary["risk"]
    assert one.table("risk.csv")["contribution"].sum() == pytest.approx(one.summary["risk"], rel=1e-8)
    page = (one.folder / "report.html").read_text()
    assert "Distribution of returns" in page and "Contributions to" in page


def test_the_real_minimum_agrees_with_highs(public):
    from tail_risk import highs
    returns = pd.read_csv(public / "SP500-daily.csv.gz", index_col=0).dropna(axis=1)
    result = cosaddle.solve(returns, risk_measure="cvar", kappa=0)
    assert result.summary["risk"] == pytest.approx(highs(returns, "cvar")["risk"], rel=1e-9)


@pytest.mark.parametrize("measure", MEASURES)
def test_the_frontier(run, measure):
    case = plain_case(RETURNS, measure, cap=0.3)
    result = run("frontier", "--returns", RETURNS, "--risk-measure", measure, "--max-weight", 0.3, "--points", 5,
                 "--team-size", 1)
    points = result.table("frontier.csv", None)
    assert points["return"].iloc[-1] == pytest.approx(case.net(case.best(None, 1)), rel=1e-8)
    assert points["risk"][0] == pytest.approx(case.risk(case.best(measure, 0)), rel=1e-6)
    for (_, point), x in zip(points.iterrows(), result.table("weights.csv").values.T):
        other = case.best(measure, 0, least_return=point["return"] - 1e-13)
        assert point["risk"] == pytest.approx(case.risk(x), rel=1e-9) == pytest.approx(case.risk(other), rel=1e-5)


@pytest.mark.parametrize("measure", MEASURES)
def test_of_two_kinds_of_cash_the_frontier_begins_with_the_better(measure):
    result = cosaddle.frontier(RETURNS.assign(Low=0.0001, High=0.0005), risk_measure=measure, points=3)
    assert result.weights.iloc[:, 0]["Low"] == 0 and result.status == "converged"


@pytest.mark.parametrize("words, fields", [(["--risk-measure", "cdar"], {"measure": "cdar"}),
                                           (["--risk-measure", "semivariance", "--max-cvar", 0.052],
                                            {"measure": "semivariance", "max_cvar": 0.052})])
def test_accounts_and_their_checkpoint(run, words, fields):
    books = pd.concat({name: by_asset(ASSETS, weight=np.random.default_rng(k).dirichlet(np.ones(12)))
                       for k, name in enumerate("xyz")}, names=["account"])
    words = ["accounts", "--returns", RETURNS, "--holdings", books, "--cost", 0.002, "--kappa", 0.5, "--team-size", 1,
             "--checkpoint", run.path(), *words]
    result, resumed = run(*words), run(*words, ranks=1)
    assert resumed.summary["resumed_tasks"] == 3 and resumed.table("accounts.csv").equals(result.table("accounts.csv"))
    for name, rows in result.table("weights.csv").groupby("account"):
        x = rows.set_index("asset")["weight"].reindex(ASSETS, fill_value=0).values
        case = plain_case(RETURNS, **fields, holdings=books.loc[name]["weight"].values, cost=0.002)
        assert_is_best(case, x, 0.5)
        assert result.table("accounts.csv")["risk"][name] == pytest.approx(case.risk(x), rel=1e-9)


@pytest.mark.parametrize("measure", MEASURES)
def test_a_backtest_sees_each_window_alone(run, measure):
    result = run("backtest", "--returns", RETURNS, "--risk-measure", measure, "--kappa", 0, "--window", 60, "--step",
                 20,
                 "--team-size", 1, "--validate")
    for k, (_, rows) in enumerate(result.table("weights.csv").groupby("period", sort=False)):
        x = rows.set_index("asset")["weight"].reindex(ASSETS, fill_value=0).values
        assert_is_best(plain_case(RETURNS[20 * k:20 * k + 60], measure), x, 0)
    assert list(result.summary["strategies"]) == ["cosaddle", "equal"]
    for name, returns in result.table("returns.csv").items():
        assert result.summary["strategies"][name]["risk"] == pytest.approx(measure_of(measure, returns), rel=1e-9)


def test_a_backtest_trades_more_to_keep_its_limit_and_rivals_keep_the_variance():
    walk = {"window": 60, "step": 20, "kappa": 0, "strategies": ["cosaddle", "sample"]}
    limited = cosaddle.backtest(RETURNS, **walk, max_cvar=0.043, max_turnover=0.01)
    for k, (_, rows) in enumerate(limited.table("weights").groupby("period", sort=False)):
        assert measure_of("cvar", RETURNS[20 * k:20 * k + 60][rows["asset"]] @ rows["weight"].values) < 0.043 + 1e-9
    assert any("more turnover" in warning for warning in limited.summary["warnings"])
    ours, usual = (cosaddle.backtest(RETURNS, **walk, risk_measure=name).table("returns")
                   for name in ("cvar", "variance"))
    assert ours["sample"].values == pytest.approx(usual["sample"].values, abs=1e-9)


@pytest.mark.parametrize("measure", ["variance", *MEASURES])
def test_risk_measures_a_given_portfolio(run, measure):
    x = pd.Series(np.arange(-1, 11) / 54, ASSETS, name="weight")
    result = run("risk", "--returns", RETURNS, "--holdings", x, "--benchmark", EQUAL.rename("weight"), "--sectors",
                 SECTORS,
                 "--risk-measure", measure, "--confidence", 0.9)
    active = (RETURNS @ (x - EQUAL)).values
    expected = {"value_at_risk": -np.sort(active)[11], "cvar": -np.sort(active)[:12].mean(),
                "max_drawdown": drawdowns(active).max()}
    assert {key: result.summary[key] for key in expected} == pytest.approx(expected, rel=1e-12)
    if measure == "variance":
        return
    # By Euler's theorem, each part is the slope as that position grows, over the measure's degree.
    grown = [measure_of(measure, active + 1e-7 * RETURNS[asset].values * (x - EQUAL)[asset], 0.9) for asset in ASSETS]
    parts = (np.array(grown) - measure_of(measure, active, 0.9)) / (2e-7 if measure == "semivariance" else 1e-7)
    assert result.table("risk.csv")["contribution"].values == pytest.approx(parts, abs=1e-6 * result.summary["risk"])
    assert result.table("sectors.csv")["contribution"].sum() == pytest.approx(measure_of(measure, active, 0.9))
    assert result.summary["tracking_error"] == pytest.approx(active.std(ddof=1)) and "learning" not in result.summary


def test_a_limit_beside_a_learned_variance_and_its_price(run):
    def solve(most):
        return run("solve", "--returns", RETURNS, "--model", "layered", "--kappa", 0.5, "--max-cvar", most,
                   "--save-covariance", "--explain")

    result, looser = solve(0.05), solve(0.05001)
    slope = result.covariance @ result.weights - 0.5 * RETURNS.mean().values
    assert slope @ result.weights <= least_under_limit(slope, RETURNS.values, 0.05, (0, 1)) + 1e-11
    limit = result.summary["limits"]["cvar"]
    assert limit["binds"] == "max" and measure_of("cvar", RETURNS @ result.weights) == pytest.approx(0.05, abs=1e-11)
    assert limit["shadow_price"] == pytest.approx((result.summary["objective"] - looser.summary["objective"]) / 1e-5,
                                                  rel=0.01)
    change = solve(1).summary["objective"] - result.summary["objective"]
    assert result.table("limit_costs.csv")["objective"]["cvar"] == pytest.approx(change)


def least_under_limit(slope, returns, most, bounds):
    """Of a linear function. A convex one is least where its own gradient is."""
    count, n = returns.shape
    rows = np.r_[np.c_[-returns, -np.ones(count), -np.eye(count)], [np.r_[np.zeros(n), 1, np.full(count, 20 / count)]]]
    scale = np.abs(slope).max()
    return scale * linprog(np.r_[slope / scale, np.zeros(count + 1)], 100 * rows, np.r_[np.zeros(count), 100 * most],
                           [np.r_[np.ones(n), np.zeros(count + 1)]], [1],
                           [bounds] * n + [(None, None)] + [(0, None)] * count).fun


def test_a_limit_beside_the_variance_of_thousands_of_free_weights():
    returns, options = factor_returns(2200, 40), {"model": "forecast", "min_weight": -0.01, "max_weight": 0.01,
                                                  "kappa": 0}
    most = cosaddle.solve(returns, **options).summary["cvar"] - 0.003
    result = cosaddle.solve(returns, **options, max_cvar=most)
    x = result.weights.values
    slope = result.risk_model @ x
    assert result.status == "converged" and measure_of("cvar", returns @ x) < most + 1e-10
    assert slope @ x <= least_under_limit(np.asarray(slope), returns.values, most, (-0.01, 0.01)) + 1e-5 * (slope @ x)


def test_risk_parity_under_a_limit():
    free = cosaddle.solve(RETURNS, risk_parity=True)
    most = 0.95 * free.summary["cvar"]
    result = cosaddle.solve(RETURNS, risk_parity=True, max_cvar=most)
    x, sigma = result.weights.values, np.asarray(result.risk_model.to_dense())
    assert result.status == "converged" and most * (1 - 1e-5) < measure_of("cvar", RETURNS @ x) <= most
    # CVaR is homogeneous, so the conditions of optimality, times x, give lambda from the limit's price.
    losses = -RETURNS.values @ x
    near = np.flatnonzero(losses > np.sort(losses)[-6] - 1e-7)
    terms = np.c_[1 / x, RETURNS.values[near].T]
    fit = minimize(lambda w: np.sum((1e3 * (terms @ w / 1e3 - sigma @ x)) ** 2), np.zeros(terms.shape[1]),
                   bounds=[(0, None)] * terms.shape[1], tol=1e-15)
    assert len(near) < 10 and np.sqrt(fit.fun) < 1e-3 * np.linalg.norm(1e3 * sigma @ x)


def test_a_conflict_is_named_and_the_least_that_it_quotes_can_be_had():
    limits = {"sectors": SECTORS, "limits": pd.DataFrame({"sector": ["a", "b"], "min": [0.7, 0], "max": [1, 0.9]})}
    refused = cosaddle.solve(RETURNS, **limits, max_cvar=0.03)
    assert refused.status == "infeasible" and "CVaR at most 0.03, a at least 0.7." in refused.explanation
    assert [c["sector"] or c["limit"] for c in refused.summary["infeasibility"]["conflicts"]] == ["a", "CVaR"]
    least = float(refused.explanation.split("the least is ")[1].split()[0])
    case = plain_case(RETURNS, "cvar", sector=1.0 * (SECTORS != "a").values, sector_cap=0.3)
    assert least == pytest.approx(case.risk(case.best("cvar", 0)), rel=1e-7)
    for goal in ({"max_cvar": least}, {"risk_measure": "cvar", "target_risk": least}):
        assert cosaddle.solve(RETURNS, **limits, **goal).summary["cvar"] == pytest.approx(least, rel=1e-6)


def test_a_gap_takes_the_mean_and_the_factor_part():
    rng = np.random.default_rng(0)
    market = rng.standard_t(4, 400) / 100
    whole = pd.DataFrame(np.outer(market, rng.uniform(0.5, 1.5, 30)) + rng.normal(0, 1e-4, (400, 30))).add_prefix("A")
    ragged = whole.assign(A0=whole["A0"].where(np.arange(400) >= 200))
    result = cosaddle.risk(ragged, holdings={"A0": 1}, risk_measure="cvar")
    assert result.summary["risk"] == pytest.approx(measure_of("cvar", whole["A0"]), rel=0.03)
    assert "100.0% of the portfolio is in assets with gaps" in result.summary["warnings"][-1]
    late = late_listings(RETURNS, 0.5)
    best = cosaddle.solve(late, risk_measure="cdar", kappa=0)
    assert cosaddle.risk(late, holdings=best.weights,
                         risk_measure="cdar").summary["risk"] == pytest.approx(best.summary["risk"])


def test_an_index_counts_by_its_own_returns():
    index = RETURNS.mean(axis=1) + np.random.default_rng(0).normal(0, 0.004, 120)
    result = cosaddle.solve(RETURNS, index=index, risk_measure="cvar", kappa=0, validate=True)
    case = plain_case(RETURNS.sub(index, axis=0), "cvar")
    assert result.summary["risk"] == pytest.approx(case.risk(case.best("cvar", 0)), rel=1e-8)
    assert result.summary["validation"]["risk"] > result.summary["risk"]


@pytest.mark.parametrize("measure", ["cvar", "semivariance"])
def test_the_held_out_value_and_the_warning_of_a_thin_tail(run, measure):
    result = run("solve", "--returns", RETURNS, "--risk-measure", measure, "--kappa", 0, "--validate", "--team-size", 1)
    folds, held_out = np.arange(120)[::-1] // 5 % 5, np.zeros(120)
    for fold in range(5):
        held_out[folds == fold] = RETURNS[folds == fold] @ plain_case(RETURNS[folds != fold], measure).best(measure, 0)
    assert result.summary["validation"]["risk"] == pytest.approx(measure_of(measure, held_out), rel=1e-4)
    assert any("the tail has only 6 scenarios" in text for text in result.summary["warnings"]) == (measure == "cvar")


def test_whole_shares_views_and_a_saved_model_beside_a_tail_measure(run):
    prices = 50 * (1 + RETURNS).cumprod()
    result = run("solve", "--prices", prices, "--risk-measure", "cvar", "--kappa", 0, "--capital", 1e5, "--save-model",
                 "--team-size", 1)
    shares = result.table("shares.csv")
    assert np.all(np.abs(shares["weight"] - result.weights) <= shares["price"] / 1e5)
    assert 0 <= result.summary["cash_left"]
    errors = prices.pct_change()[1:] @ (shares["weight"] - result.weights)
    assert result.summary["rounding_tracking_error"] == pytest.approx(errors.std())
    assert (result.folder / "risk_model.npz").exists()
    viewed = run("solve", "--returns", RETURNS, "--risk-measure", "cvar", "--kappa", 5, "--mean", "none", "--views",
                 run.file("asset,return\nA3,0.02\n"), "--team-size", 1)
    direct = cosaddle.solve(RETURNS, risk_measure="cvar", kappa=5, mean=viewed.table("means.csv")["mean"])
    assert viewed.weights == pytest.approx(direct.weights.values, abs=1e-9)


@pytest.mark.parametrize("goal",
                         [["--risk-measure", "cdar"], ["--model", "layered"], ["--hierarchical"], ["--risk-parity"]])
@pytest.mark.parametrize("stop", [["--max-iterations", 1], ["--time-limit", 0]])
def test_a_stopped_run_meets_the_limits(run, goal, stop):
    returns = factor_returns(150, 600)
    result = run("solve", "--returns", returns, "--max-weight", 0.1, "--max-cvar", 0.03, *goal, *stop, status=4)
    x = result.weights
    assert x.sum() == pytest.approx(1) and 0 <= x.min() <= x.max() <= 0.1 and measure_of("cvar",
                                                                                         returns @ x) < 0.03 + 1e-9


@pytest.mark.parametrize("command, options, words", [
    ("solve", {"risk_measure": "cvar", "max_holdings": 3}, "does not take --max-holdings"),
    ("solve", {"max_cvar": 0.1, "min_position": 0.1}, "--max-cvar does not take"),
    ("solve", {"max_cvar": 0.1, "relax": "bounds"}, "relax cannot widen"),
    ("solve", {"risk_measure": "cdar", "target_volatility": 0.1}, "give --target-risk"),
    ("solve", {"risk_measure": "cvar", "hierarchical": True}, "allocates by the variance"),
    ("solve", {"risk_measure": "semivariance", "target_risk": -1}, "target semivariance"),
    ("solve", {"confidence": 1}, "between 0 and 1"),
    ("solve", {"returns": None, "covariance": RETURNS.cov(), "kappa": 0, "max_cvar": 0.1},
     "give --returns or --prices"),
    ("frontier", {"confidence": 0.9}, "give --risk-measure"),
    ("backtest", {"risk_measure": "cvar", "window": 60, "strategies": "sample"}, "takes the variance")])
def test_what_cannot_work_is_refused_by_name(command, options, words):
    with pytest.raises(ValueError) as refusal:
        getattr(cosaddle, command)(**{"returns": RETURNS, **options})
    assert words in str(refusal.value)


def test_flags_of_the_learning_are_not_ignored_silently():
    warnings = cosaddle.solve(RETURNS, risk_measure="cvar", penalty=0.1, factors=2).summary["warnings"]
    assert any("no effect on it: " in text and text.endswith("penalty") for text in warnings)


def test_a_limit_on_cvar_that_a_window_cannot_meet_gives_way_to_the_least():
    walk = {"window": 60, "step": 20, "kappa": 0, "strategies": ["cosaddle"]}
    limited = cosaddle.backtest(RETURNS, **walk, max_cvar=0.01)
    least = cosaddle.backtest(RETURNS, **walk, risk_measure="cvar")
    assert any("gave way to the least CVaR" in warning for warning in limited.summary["warnings"])
    assert limited.table("returns").values == pytest.approx(least.table("returns").values, abs=1e-6)


@pytest.mark.parametrize("options, words", [
    ({"risk_measure": "cvar", "target_risk": 3}, "write 3% as 0.03"), ({"max_cvar": 3}, "write 3% as 0.03"),
    ({"risk_measure": "semivariance", "target_risk": 0.02}, "for a deviation of 0.02, give 0.0004"),
    ({"risk_measure": "cvar", "confidence": 0.05}, "for the worst 5%, give 0.95")])
def test_slips_of_unit_get_a_warning(options, words):
    assert any(words in text for text in cosaddle.solve(RETURNS, periods_per_year=52, **options).summary["warnings"])


def test_the_least_variance_that_is_quoted_can_be_given_as_the_target_risk():
    quoted = cosaddle.solve(RETURNS, target_risk=1e-9).summary["infeasibility"]["explanation"].split()[-1]
    assert float(quoted) == pytest.approx(cosaddle.solve(RETURNS, kappa=0).summary["variance"])


def test_cash_has_no_sharpe_ratio_and_risk_shows_its_measure(run):
    assert cosaddle.solve(RETURNS.assign(Cash=1e-4), risk_measure="cvar", kappa=0).summary["variance"] == 0
    found = run("risk", "--returns", RETURNS, "--holdings", EQUAL.rename("weight"), "--risk-measure", "cdar")
    assert f"{100 * found.summary['risk']:.4g}%" in found.process.stdout
