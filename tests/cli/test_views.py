"""Black and Litterman's means, against the dense formula."""
import numpy as np
import pandas as pd
import pytest
from conftest import by_asset, factor_returns, need_python_package

RETURNS = factor_returns(9, 120).set_axis(pd.date_range("2021-01-08", periods=120, freq="W-FRI", name="date"))
WEIGHTS = np.random.default_rng(0).dirichlet(np.full(9, 3))
BENCHMARK = by_asset(RETURNS.columns, weight=WEIGHTS)
DATA = ["--returns", RETURNS, "--benchmark", BENCHMARK, "--sectors", 3]
HEADER = "view,asset,coefficient,return,confidence\n"
VIEWS = HEADER + "up,A1,1,10%,\nspread,G2,1,0.03,0.8\nsure,A8,,-0.02,1\nSpread,A0,-1,,\nidle,A2,1,0.5,0\n"


@pytest.fixture
def file(run):
    def write(text):
        path = run.path(".csv")
        path.write_text(text)
        return path
    return write


def black_litterman(covariance, rate=0.0, sharpe=0.4):
    picks = np.eye(9)[[1, 0, 8]] * [[1], [-1], [1]]
    picks[1, 3:6] = WEIGHTS[3:6] / WEIGHTS[3:6].sum()
    prior = rate / 52 + sharpe / np.sqrt(52 * WEIGHTS @ covariance @ WEIGHTS) * covariance @ WEIGHTS
    system = picks @ covariance @ picks.T
    system += np.diag((1 / np.array([0.5, 0.8, 1]) - 1) * system.diagonal())
    return prior, prior + covariance @ picks.T @ np.linalg.solve(system,
                                                                 np.array([0.1, 0.03, -0.02]) / 52 - picks @ prior)


@pytest.mark.parametrize("ranks, terms", [(1, []), (3, ["--min-weight", -0.2, "--model", "dynamic"])])
def test_the_means_are_the_formulas_and_the_goal_counts_them(run, file, ranks, terms):
    terms = [*DATA, *terms, "--yearly", "--target-volatility", 0.02]
    found = run("solve", *terms, "--views", file(VIEWS), "--risk-free", 0.03, "--market-sharpe", 0.5,
                "--save-covariance", ranks=ranks)
    assert found.table("means.csv").values.T == pytest.approx(np.array(black_litterman(found.covariance, 0.03, 0.5)))
    given = run("solve", *terms, "--mean", found.folder / "means.csv")
    assert found.weights == pytest.approx(given.weights, abs=1e-7)
    assert found.summary["settings"]["shrinkage"] == given.summary["settings"]["shrinkage"]
    assert "--views" not in found.process.stdout + given.process.stdout


@pytest.mark.parametrize("terms", [[], ["--risk-free", 0.001], ["--min-weight", -1, "--max-active", 0.1]])
def test_without_views_the_greatest_sharpe_ratio_is_the_benchmarks(run, file, terms):
    found = run("solve", *DATA, "--views", file(HEADER), "--max-sharpe", *terms)
    assert found.weights == pytest.approx(WEIGHTS, abs=1e-7)
    assert found.summary["annual"]["sharpe_ratio"] == pytest.approx(0.4) and found.summary["tracking_error"] < 1e-8


def test_cash_ties_at_the_benchmarks_own_risk(run, file):
    terms = ["--returns", RETURNS.assign(BILLS=0.0005), "--benchmark", BENCHMARK, "--max-sharpe", "--risk-free", 0.0005]
    for bounds in ([], ["--min-weight", -2, "--max-weight", 2]):
        found = run("solve", *terms, *bounds, "--views", file(HEADER))
        assert found.weights == pytest.approx([*WEIGHTS, 0], abs=1e-6) and "that tie" not in found.process.stderr
    for view in ("A1,0.004", "A1,-0.001"):
        views = file("asset,return\n" + view)
        weights = run("solve", *terms, "--views", views).weights
        risky = run("solve", *terms, "--views", views, "--bounds", by_asset(["BILLS"], min=0, max=0)).weights
        assert weights[:9] / weights[:9].sum() == pytest.approx(risky[:9], abs=1e-6) and weights[-1] < 0.5


def test_a_saved_model_a_frontier_and_accounts_have_the_same_means(run, file, tmp_path):
    terms = [*DATA[2:], "--views", file(VIEWS), "--yearly"]
    first = run("solve", *DATA[:2], *terms, "--save-model", "--checkpoint", tmp_path / "learning")
    book = ["--holdings", pd.concat({"one": BENCHMARK}, names=["account"]), "--checkpoint", tmp_path / "journal"]
    for command, *more in (["solve", "--risk-model", first.folder], ["frontier",
                                                                     *DATA[:2]], ["accounts", *DATA[:2], *book]):
        found = run(command, *terms, *more, "--team-size", 1)
        assert found.table("means.csv").values == pytest.approx(first.table("means.csv").values)
    assert found.table("weights.csv")["weight"].values == pytest.approx(first.weights, abs=1e-7)
    assert "views" in run("accounts", *DATA, "--views", file(HEADER), *book, status=2).process.stderr


def test_a_backtest_takes_the_views_that_were_known(run, file):
    returns = RETURNS.copy()
    returns.iloc[:70, 2] = np.nan
    terms = ["--benchmark", BENCHMARK, "--max-sharpe", "--yearly", "--model", "dynamic"]
    dates = RETURNS.index.strftime("%Y-%m-%d")
    views = f"date,view,asset,return\n{dates[59]},new,A2,0.2\n{dates[59]},one,A1,0.2\n{dates[80]},two,A3,0.2\n"
    walk = ["--returns", returns, "--window", 40, "--step", 20, "--team-size", 1]
    found = run("backtest", *walk, *terms, "--views", file(views))
    weights = found.table("weights.csv").pivot(columns="asset", values="weight").fillna(0)
    listed = BENCHMARK.drop("A2") / (1 - WEIGHTS[2])
    assert weights.iloc[0].drop("A2").values == pytest.approx(listed["weight"].values, abs=1e-7)
    alone = run("solve", "--returns", returns[20:60].drop(columns="A2"), "--benchmark", listed, *terms[2:],
                "--views", file("asset,return\nA1,0.2\n"))
    assert weights.iloc[1].drop("A2").values == pytest.approx(alone.weights, abs=1e-7)
    assert weights["A3"].iloc[3] > 2 * weights["A3"].iloc[2] and "that view was left out" in found.process.stderr
    assert "look ahead" in run("backtest", *walk, *terms, "--views", file(HEADER + "a,A1,1,0.1,\n"),
                               status=2).process.stderr


@pytest.mark.parametrize("lines, message", [
    ("a,A1,1,0.001,1\nb,A1,2,0.002,1\nc,A2,1,0,1", 'views "a", "b" repeat'),
    ("a,A1,1,0.001,1\nb,A2,1,0.001,1\nc,A1,1,0.002,1\nc,A2,-1,,", 'views "a", "b", "c" contradict'),
    ("a,A1,0,0.001,", "no risk"), ("a,Z,1,0.001,", "neither an asset"), ("a,A1,1,,", "has no return"),
    ("a,A1,1,0.001,60", "from 0 to 1"), ("a,A1,1,0.001,\na,A2,1,0.002,", "another return"),
    ("a,A1,1,0.001,\na,A1,1,,", "twice")])
def test_refusals(run, file, lines, message):
    assert message in run("solve", *DATA, "--views", file(HEADER + lines), status=2).process.stderr


def test_your_own_means_are_the_prior_and_need_no_benchmark(run, file):
    prior = by_asset(RETURNS.columns, mean=np.linspace(0.001, 0.003, 9))
    terms = ["--views", file("asset,return,confidence\nA1,0.01,0.25\n"), "--max-sharpe"]
    found = run("solve", "--returns", RETURNS.reset_index(drop=True), "--mean", prior, *terms, "--save-covariance",
                "--validate")
    means = prior["mean"].values + found.covariance[1] / found.covariance[1, 1] * 0.25 * (0.01 - prior["mean"]["A1"])
    assert found.table("means.csv").values.T == pytest.approx(np.array([prior["mean"], means]))
    dated = prior.reset_index().assign(date="2021-01-08").set_index("date")
    walk = run("backtest", "--returns", RETURNS, "--mean", dated, "--window", 100, "--max-sharpe", "--strategies",
               "cosaddle",
               "--views", file("date,asset,return,confidence\n2021-01-08,A1,0.01,0.25\n"))
    alone = run("solve", "--returns", RETURNS[:100], "--mean", prior, *terms)
    held = walk.table("weights.csv").set_index("asset")["weight"].reindex(RETURNS.columns, fill_value=0)
    assert held.values == pytest.approx(alone.weights, abs=1e-7)
    for words, message in [(["--views", file(VIEWS), "--sectors", 3], "names a sector"),
                           ([*terms, "--market-sharpe", 1], "--market-sharpe")]:
        assert message in run("solve", "--returns", RETURNS, "--mean", prior, *words, status=2).process.stderr


def test_a_stop_before_the_model_is_learned_gives_no_portfolio(run, file):
    found = run("solve", *DATA, "--views", file(HEADER), "--time-limit", 0, status=4)
    assert "no portfolio" in found.process.stderr and not (found.folder / "weights.csv").exists()


def test_sample_means_come_with_their_standard_error(run):
    found = run("solve", "--returns", RETURNS)
    assert found.summary["mean_standard_error"] == pytest.approx((RETURNS.std() / np.sqrt(120)).mean(), rel=0.01)
    assert "--views or --mean" in found.process.stdout and not found.summary["warnings"]
    assert "--views" not in run("solve", "--returns", RETURNS, "--kappa", 0).process.stdout


def test_python_takes_a_frame_and_dicts(file):
    need_python_package()
    import cosaddle
    path = file(VIEWS.replace("10%", "0.1"))
    frame = pd.read_csv(path)
    means = [cosaddle.solve(RETURNS, benchmark=WEIGHTS, sectors=3, yearly=True, views=views).table("means")
             for views in (path, frame, frame.set_index("view"), frame.to_dict("records"), [], frame[:0])]
    assert all(other.equals(means[0]) for other in means[1:4])
    assert all(other["mean"].equals(means[0]["prior"]) for other in means[4:])
