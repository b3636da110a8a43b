"""A benchmark that is known by its prices or returns."""
import cvxopt
import numpy as np
import pandas as pd
import pytest
from conftest import by_asset, factor_returns, late_listings, need_python_package

WEIGHTS = np.array([0.35, 0.25, 0.15, 0.10, 0.05, 0.04, 0.03, 0.03])
LONG_SHORT = np.array([0.7, 0.5, -0.3, 0.2, -0.25, 0.1, 0.1, -0.05])
SHORTS = ["--min-weight", -1, "--max-weight", 2]
SAMPLE = ["--factors", 0, "--penalty", 0, "--floor", 0, "--shrinkage", 0]
PRECISE = {"show_progress": False, "abstol": 1e-13, "reltol": 1e-12}


def dated(returns):
    return returns.set_axis(pd.bdate_range("2021-01-04", periods=len(returns), name="date"))


RETURNS = dated(factor_returns(8, 300))
EXACT = (RETURNS @ WEIGHTS).rename("INDEX")
NOISY = EXACT + np.random.default_rng(1).normal(0, 0.004, len(EXACT))


def on_simplex(square, linear, rows=None, values=None):
    """The least of x' square x / 2 + linear x."""
    n = len(linear)
    rows, values = (np.ones((1, n)), np.ones(1)) if rows is None else (rows, values)
    parts = [cvxopt.matrix(part) for part in (square, linear, -np.eye(n), np.zeros(n), rows, values)]
    return np.array(cvxopt.solvers.qp(*parts, options=PRECISE)["x"]).ravel()


def fit_of(returns, index):
    return on_simplex(returns.values.T @ returns.values, -returns.values.T @ index.values)


def fitted(found):
    return found.table("index_weights.csv")["weight"].values


@pytest.mark.parametrize("ranks", [1, 3])
def test_an_exact_replica_has_no_tracking_error(run, ranks):
    found = run("solve", "--returns", RETURNS.join(EXACT), "--index", "INDEX", "--model", "forecast", "--kappa", 0,
                ranks=ranks)
    assert found.weights == pytest.approx(WEIGHTS, abs=1e-7)
    kept_out = run("solve", "--returns", RETURNS.join(EXACT), "--index", "INDEX", "--kappa", 0,
                   "--bounds", by_asset(["INDEX"], min=0, max=0))
    assert kept_out.weights == pytest.approx(WEIGHTS, abs=1e-7)
    assert found.summary["tracking_error"] == 0 and found.summary["index_fit"]["r_squared"] == 1


def test_prices_returns_a_column_and_a_download_give_the_least_squares_fit(run):
    expected = fit_of(RETURNS[1:], NOISY[1:])
    prices, level = 50 * (1 + RETURNS).cumprod(), 4000 * (1 + NOISY).cumprod()
    download = pd.DataFrame({
        "Open": level * 1.01, "High": level * 1.02, "Low": level * 0.9, "Close": level, "Volume": 1e9})
    for words in (["--prices", prices.join(level), "--index", "index"], ["--prices", prices, "--index", NOISY[1:]],
                  ["--returns", RETURNS[1:], "--index", level[::-1]], ["--prices", prices, "--index", download],
                  ["--returns", 100 * RETURNS[1:], "--percent", "--index", 100 * NOISY]):
        assert fitted(run("solve", *words, "--kappa", 0)) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("as_prices", [True, False])
def test_a_daily_index_is_compounded_into_the_weeks_of_the_data(run, as_prices):
    level = (1 + NOISY).cumprod()
    weekly, of_index = ((1 + RETURNS).cumprod()[4::5], level[4::5])
    found = run("solve", "--prices", weekly, "--index", 100 * level if as_prices else NOISY, "--kappa", 0)
    assert fitted(found) == pytest.approx(fit_of(weekly.pct_change()[1:], of_index.pct_change()[1:]), abs=1e-6)


def test_weeks_that_are_dated_by_their_mondays_are_seen_to_be(run):
    weekly, level = (1 + RETURNS).cumprod()[4::5], 100 * (1 + NOISY).cumprod()
    expected = fit_of(weekly.pct_change()[1:], level[4::5].pct_change()[1:])
    for prices, index in [(weekly.shift(-4, "D"), level), (weekly, level[4::5].shift(-4, "D"))]:
        found = run("solve", "--prices", prices, "--index", index, "--kappa", 0)
        assert fitted(found) == pytest.approx(expected, abs=1e-6) and "starts of its periods" in found.process.stderr


def test_days_that_are_missing_from_a_compounded_index_are_not_zeros(run):
    terms = ["solve", "--prices", (1 + RETURNS).cumprod()[4::5], "--kappa", 0, "--index"]
    assert run(*terms, NOISY.drop(NOISY.index[100:103])).summary["index_fit"]["periods"] == 58
    assert any("compounded" in warning for warning in run(*terms, NOISY.drop(NOISY.index[1::5])).summary["warnings"])


def test_of_many_fits_it_takes_the_least_norm(run):
    returns = factor_returns(60, 20)
    index = (returns @ np.random.default_rng(0).dirichlet(np.full(60, 0.5))).rename("INDEX")
    found = run("solve", "--returns", returns, "--index", index, "--kappa", 0)
    expected = on_simplex(np.eye(60), np.zeros(60), np.vstack([np.ones(60), returns]), np.append(1, index))
    assert fitted(found) == pytest.approx(expected, abs=1e-6) and "fit flatters" in found.process.stderr
    twice = run("solve", "--returns", RETURNS.assign(Twin=RETURNS["A0"]), "--index", EXACT, "--kappa", 0)
    assert fitted(twice) == pytest.approx([0.175, *WEIGHTS[1:], 0.175], abs=1e-6)


def test_an_index_of_late_listings_is_recovered_and_gaps_earn_no_weight(run):
    returns = late_listings(RETURNS, 0.6)
    index = ((returns * WEIGHTS).sum(axis=1) / (returns.notna() @ WEIGHTS)).rename("INDEX")
    index.iloc[100:110] = np.nan
    found = run("solve", "--returns", returns, "--index", index, "--model", "dynamic", "--kappa", 0)
    assert found.weights == pytest.approx(WEIGHTS, abs=1e-6) and found.summary["index_fit"]["periods"] == 290
    stranger = dated(factor_returns(1, 300, 5))["A0"].rename("New")[-12:]
    found = run("solve", "--returns", RETURNS.join(stranger), "--index", NOISY, "--model", "dynamic", "--kappa", 0)
    assert fitted(found)[-1] < 0.05


@pytest.mark.parametrize("limits", [[], ["--max-holdings", 4]])
def test_every_goal_counts_the_variance_that_the_fit_leaves(run, limits):
    terms = ["--returns", RETURNS, "--index", NOISY, "--save-covariance", *limits]
    benchmark = fit_of(RETURNS, NOISY)
    left = (RETURNS @ benchmark - NOISY).var()

    def figures(*goal):
        found = run("solve", *terms, *goal)
        active = found.weights - benchmark
        error = np.sqrt(active @ found.covariance @ active + left)
        assert found.summary["tracking_error"] == pytest.approx(error, rel=1e-5)
        ratio = (RETURNS @ found.weights - NOISY).mean() / error
        assert found.summary["information_ratio"] == pytest.approx(ratio, rel=1e-5)
        return error, ratio

    least = figures("--kappa", 0)[0]
    refused = run("solve", *terms, "--target-volatility", 0.9 * np.sqrt(left), status=3).summary["infeasibility"]
    assert refused["least_volatility"] == pytest.approx(
        np.sqrt(left) if not limits else least, rel=0.5 if limits else 1e-5)
    error, best = figures("--max-sharpe")
    for target in (max(0.97 * error, 1.001 * least), 1.03 * error):
        reached, ratio = figures("--target-volatility", target)
        assert reached <= target * (1 + 1e-6) and (limits or reached == pytest.approx(target)) and ratio <= best + 1e-7


def assert_figures_are_those_of_the_returns(figures, returns, weights, index):
    active = returns @ weights - index
    assert figures["tracking_error"] == pytest.approx(active.std(), rel=1e-6)
    assert figures["active_return"] == pytest.approx(active.mean(), rel=1e-6)


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("weights, limits", [
    (WEIGHTS / 2, []), (2 * WEIGHTS, []), (LONG_SHORT, SHORTS), (LONG_SHORT - WEIGHTS, SHORTS), (-WEIGHTS, SHORTS)])
def test_an_exact_replica_at_any_budget_and_with_short_sales(run, ranks, weights, limits):
    found = run("solve", "--returns", RETURNS, "--index", (RETURNS @ weights).rename("INDEX"), "--kappa", 0,
                "--budget", round(weights.sum(), 9), *limits, ranks=ranks)
    assert found.weights == pytest.approx(weights, abs=1e-7) and fitted(found) == pytest.approx(weights, abs=1e-7)
    assert found.summary["tracking_error"] < 1e-8 and abs(found.summary["active_return"]) < 1e-9


@pytest.mark.parametrize("budget, lowest, weights", [
    (0.5, 0, WEIGHTS), (0.9, 0, 0.6 * WEIGHTS), (1.5, 0, WEIGHTS), (0, -1, WEIGHTS), (0.7, -0.1, LONG_SHORT)])
def test_under_limits_it_finds_the_least_tracking_error_and_reports_it(run, budget, lowest, weights):
    index = (RETURNS @ weights + NOISY - EXACT).rename("INDEX")
    found = run("solve", "--returns", RETURNS, "--index", index, *SAMPLE, "--kappa", 0, "--budget", budget,
                "--min-weight", lowest, "--max-weight", 0.2)
    moments = RETURNS.join(index).cov().values
    parts = (moments[:8, :8], -moments[:8, 8], np.r_[-np.eye(8), np.eye(8)], np.repeat([-lowest, 0.2], 8),
             np.ones((1, 8)), float(budget))
    best = cvxopt.solvers.qp(*map(cvxopt.matrix, parts), options=PRECISE)["x"]
    assert found.weights == pytest.approx(np.ravel(best), abs=1e-5)
    assert_figures_are_those_of_the_returns(found.summary, RETURNS, found.weights, index)


def test_every_command_measures_a_levered_long_short_fund_against_the_index(run):
    index = (RETURNS @ LONG_SHORT * 1.5 + NOISY - EXACT).rename("INDEX")
    data, limits = ["--returns", RETURNS, "--index", index, *SAMPLE], [*SHORTS, "--budget", 1.2]
    frontier = run("frontier", *data, *limits, "--points", 3)
    for (_, figures), x in zip(frontier.table("frontier.csv").iterrows(), frontier.table("weights.csv").values.T):
        assert_figures_are_those_of_the_returns(figures, RETURNS, x, index)
    held = by_asset(RETURNS.columns, weight=1.2 * LONG_SHORT[::-1])
    risk = run("risk", *data, "--holdings", held, "--budget", 1.2)
    assert risk.summary["tracking_error"] == pytest.approx((RETURNS @ held["weight"] - index).std())
    accounts = run("accounts", *data, *limits, "--holdings", pd.concat({"one": held}, names=["account"]))
    x = accounts.table("weights.csv")["weight"].values
    assert accounts.table("accounts.csv")["tracking_error"]["one"] == pytest.approx((RETURNS @ x - index).std())
    for team in (1, 3):
        walk = run("backtest", *data, *limits, "--window", 100, "--step", 100, "--team-size", team, ranks=3)
        x = walk.table("weights.csv")["weight"].values[-8:]
        assert_figures_are_those_of_the_returns(walk.summary, RETURNS[100:200], x, index[100:200])
        assert walk.summary["index_fit"]["assets_held"] == 8 and walk.summary["index_fit"]["periods"] == 100


def test_a_half_invested_index_is_recovered_beside_late_listings_and_bills(run):
    returns = late_listings(RETURNS, 0.6)
    index = ((returns * WEIGHTS).sum(axis=1) / (returns.notna() @ WEIGHTS) / 2 + 1e-4).rename("INDEX")
    bills = 2e-4 + np.random.default_rng(2).normal(0, 1e-6, 300)
    found = run("solve", "--returns", returns.assign(BILLS=bills), "--index", index, "--model", "dynamic", "--kappa", 0,
                "--budget", 0.5, ranks=3)
    assert fitted(found) == pytest.approx([*WEIGHTS / 2, 0], abs=1e-6)
    assert found.summary["index_fit"]["unexplained_return"] == pytest.approx(1e-4, abs=1e-8)


def test_with_few_periods_the_fit_sells_short_only_if_that_predicts_better(run):
    returns, rng = factor_returns(50, 70), np.random.default_rng(3)
    terms = ["solve", "--returns", returns, "--kappa", 0, *SHORTS, "--index"]
    plain = (returns @ rng.dirichlet(np.ones(50)) + rng.normal(0, 0.003, 70)).rename("INDEX")
    found = run(*terms, plain)
    assert fitted(found) == pytest.approx(fit_of(returns, plain), abs=1e-6) and "long-only" in found.process.stderr
    hedged = np.resize([0.12, -0.08], 50)
    assert fitted(run(*terms, (returns @ hedged).rename("INDEX"))) == pytest.approx(hedged, abs=1e-6)


def test_a_long_only_fit_of_an_index_that_sells_short_is_doubted(run):
    terms = ["solve", "--returns", RETURNS, "--kappa", 0, "--index"]
    assert "short positions" in run(*terms, (RETURNS @ LONG_SHORT).rename("INDEX")).process.stderr
    assert not run(*terms, NOISY).summary["warnings"]


def test_forecasts_replace_the_past_mean_of_the_residual_too(run):
    mean = pd.Series(np.linspace(0, 0.002, 8), RETURNS.columns, name="mean")
    found = run("solve", "--returns", RETURNS, "--index", NOISY, "--mean", mean)
    assert found.summary["active_return"] == pytest.approx(mean.values @ (found.weights - fitted(found)))


def test_the_other_commands_take_it(run):
    data = ["--returns", RETURNS.join(NOISY), "--index", "INDEX"]
    benchmark = fit_of(RETURNS, NOISY)
    left = (RETURNS @ benchmark - NOISY).std()
    held = by_asset(RETURNS.columns, weight=benchmark)
    assert run("risk", *data, "--holdings", held).summary["tracking_error"] == pytest.approx(left)
    assert run("frontier", *data, "--points", 3).table("frontier.csv")["tracking_error"].iloc[0] == pytest.approx(left)
    accounts = run("accounts", *data, "--kappa", 0, "--holdings", pd.concat({"one": held}, names=["account"]))
    assert accounts.table("accounts.csv")["tracking_error"]["one"] == pytest.approx(left)
    model = run("learn", *data).folder
    again = run("solve", "--risk-model", model, "--benchmark", model / "index_weights.csv", "--kappa", 0)
    assert again.weights == pytest.approx(benchmark, abs=1e-6)


def test_a_backtest_fits_each_window_and_is_measured_against_the_index(run, tmp_path):
    index = NOISY.copy()
    index.iloc[250] = np.nan
    terms = ["--returns", RETURNS, "--window", 100, "--step", 50, "--kappa", 0, "--max-active", 0.2]
    found = run("backtest", *terms, "--index", index, "--team-size", 1, "--checkpoint", tmp_path / "journal")
    weights = found.table("weights.csv").pivot(columns="asset", values="weight").fillna(0).values
    for k, start in enumerate(range(100, 300, 50)):
        assert weights[k] == pytest.approx(fit_of(RETURNS[start - 100:start], index[start - 100:start]), abs=1e-6)
    active = found.table("returns.csv")["cosaddle"].values - index[100:]
    assert found.summary["strategies"]["cosaddle"]["tracking_error"] == pytest.approx(active.std(ddof=0))
    other = run("backtest", *terms, "--index", NOISY, "--checkpoint", tmp_path / "journal", status=2)
    assert "benchmark" in other.process.stderr
    assert "window that ends at" in run("backtest", *terms, "--index", NOISY[120:], status=2).process.stderr


def test_a_backtest_whose_last_window_cannot_trade_describes_the_one_before(run):
    returns = RETURNS.copy()
    returns.iloc[140:, :4] = np.nan
    found = run("backtest", "--returns", returns, "--index", NOISY, "--window", 100, "--step", 150, "--kappa", 0,
                "--max-weight", 0.2, "--model", "dynamic")
    residuals = RETURNS[:100] @ fit_of(RETURNS[:100], NOISY[:100]) - NOISY[:100]
    assert found.summary["index_fit"]["unexplained_variance"] == pytest.approx(residuals.var())


@pytest.mark.parametrize("words, message", [
    (["--index", "INDX"], "neither a file nor a column"), (["--index", RETURNS], "an index is one series"),
    (["--index", EXACT.shift(3000, "D")], "has a return in 0 of"), (["--index", 1 + EXACT], "gross returns"),
    (["--index", 100 * EXACT], "give --read index:units=percent"),
    (["--index", EXACT, "--benchmark", by_asset(["A0"], weight=1)], "cannot be used together")])
def test_refusals(run, words, message):
    assert message in run("solve", "--returns", RETURNS, *words, status=2).process.stderr


def test_python_takes_a_series_an_array_and_a_name():
    need_python_package()
    import cosaddle
    for returns, index in [(RETURNS, EXACT[::-1]), (RETURNS, EXACT.values), (RETURNS.values, EXACT.values),
                           (RETURNS, 100 * (1 + EXACT).cumprod()), (RETURNS.join(EXACT), "INDEX")]:
        assert np.asarray(cosaddle.solve(returns, index=index, kappa=0).weights)[:8] == pytest.approx(WEIGHTS, abs=1e-7)


def test_a_levered_index_is_followed_at_the_budget_that_the_warning_gives(run):
    levered = 1.5 * EXACT
    terms = ["solve", "--returns", RETURNS, "--index", levered, "--kappa", 0, *SAMPLE]
    assert "give --budget 1.50" in run(*terms).process.stderr
    assert run(*terms, "--budget", 1.5).weights == pytest.approx(1.5 * WEIGHTS, abs=1e-6)


def test_what_is_measured_against_the_fit_says_so(run):
    held = pd.Series(1 / 8, RETURNS.columns, name="weight")
    found = run("risk", "--returns", RETURNS, "--index", NOISY, "--holdings", held, "--factors", 1)
    left = found.summary["index_fit"]["unexplained_variance"] / found.summary["tracking_error"]**2
    printed = " ".join(found.process.stdout.split())
    assert "beta against the index's fit" in printed and f"the other {100 * left:.2f}% of the squared" in printed


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_index_with_more_numbered_rows_than_the_data_is_compounded():
    need_python_package()
    import cosaddle
    prices, index = (1 + RETURNS).cumprod().reset_index(drop=True), NOISY.reset_index(drop=True)
    read = cosaddle.inspect(prices=prices[::2], index=index).table("index")["return"]
    assert read.values == pytest.approx((1 + index).cumprod()[::2].pct_change()[1:].values)
