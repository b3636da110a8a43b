"""The Python package in one process, against the program and the dense solver."""
import ast
import inspect
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import EXAMPLE, factor_returns, late_listings, need_python_package
from threadpoolctl import threadpool_limits

import baseline

need_python_package()
import cosaddle  # noqa: E402

RETURNS = factor_returns(30, 80).set_axis(pd.date_range("2020-01-03", periods=80, freq="W-FRI", name="date"))
ASSETS = RETURNS.columns.rename("asset")
SECTORS = pd.Series([f"Sector {j % 4}" for j in range(30)], ASSETS, name="sector")
SHARES = pd.Series(np.arange(1, 31) / 465, ASSETS, name="weight")
MANDATE = dict(
    sectors=SECTORS, sector_cap=0.4, min_weight=-0.05, max_gross=1.4, holdings=SHARES, cost=1e-4, max_turnover=0.9,
    benchmark=SHARES[::-1].set_axis(ASSETS), mean=(RETURNS.mean() / 2).rename("mean").set_axis(ASSETS),
    exposures=pd.DataFrame({"beta": np.linspace(0.5, 1.5, 30), "size": np.cos(np.arange(30))}, ASSETS),
    limits=pd.DataFrame({"min": [0.3, 1.0], "max": [np.nan, 1.05]}, pd.Index(["Sector 1", "beta"], name="sector")),
    bounds=pd.DataFrame({"min": np.linspace(-0.03, 0.01, 30), "max": 0.09}, ASSETS), kappa=0.3)
pytestmark = pytest.mark.filterwarnings("ignore::cosaddle.CosaddleWarning")


def flags(options):
    return [word for keyword, value in options.items()
            for word in ["--" + keyword.replace("_", "-"), *([] if value is True else [value])]]


@pytest.fixture
def one_thread(monkeypatch):
    """Then the BLAS adds in the same order here and in the program, and every digit must agree."""
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    with threadpool_limits(1):
        yield


def without_times(summary):
    return {key: value for key, value in summary.items()
            if key not in ("seconds", "phase_seconds", "peak_bytes_by_rank", "settings", "warnings")}


@pytest.mark.parametrize("command, options", [
    ("solve", dict(returns=RETURNS, **MANDATE)),
    ("solve", dict(returns=late_listings(RETURNS, 0.3), model="forecast", max_sharpe=True, sectors=3, sector_cap=0.4)),
    ("solve", dict(prices=100 * (1 + RETURNS).cumprod()[::-1], target_return=0.2, yearly=True)),
    ("solve", dict(returns=100 * RETURNS, percent=True, factors=0, penalty=0.1, floor=0.3, save_covariance=True)),
    ("solve", dict(covariance=RETURNS.cov()[::-1], mean=MANDATE["mean"])),
    ("frontier", dict(returns=RETURNS, points=4, max_weight=0.2)),
    ("backtest", dict(returns=RETURNS, window=40, step=15, drift=True, sectors=SECTORS, sector_cap=0.3)),
    ("robust", dict(returns=RETURNS, outlier_fraction=0.2, max_weight=0.2)),
    ("worst_case", dict(returns=RETURNS.iloc[:, :6], epsilon=0.05))])
def test_a_saved_result_is_the_programs_folder(run, tmp_path, one_thread, command, options):
    result = getattr(cosaddle, command)(**options)
    program = run(command.replace("_", "-"), *flags(options), ranks=1)
    assert result.status == "converged" and without_times(result.summary) == without_times(program.summary)
    result.save(tmp_path / "saved")
    getattr(cosaddle, command)(**options, out=tmp_path / "out")
    for folder in (tmp_path / "saved", tmp_path / "out"):
        assert sorted(path.name for path in folder.iterdir()) == sorted(program.summary["files"])
        for name in set(program.summary["files"]) - {"summary.json", "history.csv", "report.html"}:
            assert (folder / name).read_text() == (program.folder / name).read_text(), name
    if command == "backtest":
        assert np.array_equal(result.table("returns"), program.table("returns.csv"))
        assert result.weights is None and result.table("returns").index.equals(RETURNS.index[40:])
    else:
        assert np.array_equal(result.weights, program.table("weights.csv").squeeze())
        assert list(result.weights.index) == list(program.table("weights.csv").index)
    if command == "robust":
        assert result.table("ball")["anomalies"] == list(pd.to_datetime(program.json("ball.json")["anomalies"]))


def test_the_weights_are_the_dense_solvers_where_the_floor_binds():
    returns = factor_returns(60, 20).to_numpy()
    result = cosaddle.solve(returns, sectors=np.arange(60) // 20, sector_cap=0.35, penalty=0.1, floor=0.2)
    sigma = baseline.estimate(np.cov(returns.T), 20, baseline.Model(penalty=0.1, floor=0.2))
    x = baseline.portfolio(sigma, -0.1 * returns.mean(axis=0), baseline.consecutive_sectors(60, 3), np.full(3, 0.35))
    assert result.summary["learning"]["multiplier_rank"] > 0 and isinstance(result.weights, np.ndarray)
    assert result.weights == pytest.approx(x, abs=1e-4)
    fitted = cosaddle.SparseCovariance(penalty=0.1, floor=0.2).fit(returns)
    assert np.abs(fitted.covariance_ - sigma).max() < 1e-5 * sigma.max()
    assert np.array_equal(fitted.covariance_, fitted.covariance_.T)


def test_labels_join_in_any_order_and_arrays_by_position():
    expected = cosaddle.solve(RETURNS, **MANDATE).weights
    tables = {key: value for key, value in MANDATE.items() if hasattr(value, "index")}
    shuffled = {key: value.sample(frac=1, random_state=1) for key, value in tables.items()}
    arrays = {key: value.to_numpy() for key, value in tables.items()} | dict(
        exposures={name: column.to_numpy() for name, column in MANDATE["exposures"].items()},
        limits={"Sector 1": (0.3, None), "beta": (1, 1.05)})
    dicts = dict(sectors=dict(SECTORS), bounds={name: tuple(row) for name, row in MANDATE["bounds"].iterrows()},
                 exposures=dict(MANDATE["exposures"].items()), holdings=dict(SHARES),
                 limits={"Sector 1": (0.3, np.inf), "beta": (1, 1.05)})
    as_read = {key: value.reset_index() for key, value in tables.items()}
    for returns, given in [(RETURNS.sample(frac=1, random_state=2), shuffled), (RETURNS, arrays), (RETURNS, dicts),
                           (RETURNS.astype("Float64"), as_read), (np.asfortranarray(RETURNS), arrays),
                           (np.repeat(RETURNS.to_numpy(), 2, axis=1)[:, ::2], arrays),
                           (RETURNS.values.tolist(), arrays)]:
        weights = cosaddle.solve(returns, **MANDATE | given).weights
        assert np.asarray(weights) == pytest.approx(expected.values, abs=1e-8)


@pytest.mark.parametrize("labels", [range(29, -1, -1), ["Total", "=A", "NA", "a,\"b\"", "é\n", "date", *range(24)]])
def test_any_label_is_kept_and_a_dropped_asset_has_no_weight(labels):
    sectors = np.arange(30) % 7
    expected = cosaddle.solve(RETURNS.iloc[:, 2:], sectors=sectors[2:], sector_cap=0.15).weights.values
    returns = RETURNS.set_axis(labels, axis=1)
    returns.iloc[3, :2] = np.nan
    for data, given in [(returns, pd.Series(sectors, labels)[::-1]), (returns.values, sectors),
                        (returns.values, dict(enumerate(sectors)))]:
        result = cosaddle.solve(data, sectors=given, sector_cap=0.15, missing="drop-assets")
        assert list(result.weights) == pytest.approx([0, 0, *expected], abs=1e-8)
        assert data is not returns or list(result.weights.index) == result.assets == list(labels)


def test_an_asset_may_be_in_several_sectors_and_holdings_may_be_money():
    sectors = {name: [sector, "Early"] if k < 10 else sector for k, (name, sector) in enumerate(SECTORS.items())}
    result = cosaddle.solve(RETURNS, sectors=sectors, limits={"Early": (0.7, 1)},
                            holdings=(SHARES * 5e6).rename("value"))
    assert result.weights[:10].sum() == pytest.approx(0.7)
    assert result.table("trades")["current"].values == pytest.approx(SHARES.values)


def test_a_column_of_names_counts_however_its_table_is_indexed():
    table = pd.DataFrame({"asset": range(29, -1, -1), "sector": [1.0] * 3 + [2.0] * 27}).sort_values("asset")
    result = cosaddle.solve(RETURNS.set_axis(range(30), axis=1), sectors=table, limits={1.0: (0.9, None)}, bounds={})
    assert result.weights.iloc[27:].sum() == pytest.approx(0.9)


def test_infinite_bounds_are_none():
    result = cosaddle.solve(covariance=RETURNS.cov(), mean=RETURNS.mean(), kappa=0, bounds=[(-np.inf, np.inf)] * 30)
    x = np.linalg.solve(RETURNS.cov(), np.ones(30))
    assert result.weights.values == pytest.approx(x / x.sum(), abs=1e-7)


@pytest.mark.parametrize("index, per_year", [
    (pd.date_range("2020-10-31 12:00", periods=80, freq="1500s", tz="America/New_York"), None),
    (pd.date_range("2020-10-01", periods=80, freq="B", tz="Asia/Tokyo"), 252),
    (pd.period_range("2020", periods=80, freq="W"), 52), (pd.Index(RETURNS.index.date), 52)])
def test_any_kind_of_dates_puts_the_rows_in_order(index, per_year):
    prices = (1 + RETURNS).cumprod()
    result = cosaddle.solve(prices=dict(prices.set_axis(index)[::-1].items()))
    assert result.summary["settings"]["periods_per_year"] == per_year
    assert result.weights.values == pytest.approx(cosaddle.solve(RETURNS[1:]).weights.values, abs=1e-8)


@pytest.mark.parametrize("index", [range(79, -1, -1), np.arange(79, -1, -1), range(2000, 2080)])
def test_row_numbers_are_no_dates(index):
    result = cosaddle.solve(prices=(1 + RETURNS).cumprod().set_axis(index))
    assert "annual" not in result.summary
    assert result.weights.values == pytest.approx(cosaddle.solve(RETURNS[1:]).weights.values, abs=1e-8)


def test_paths_stand_for_tables_and_an_input_is_never_replaced(tmp_path):
    (tmp_path / "returns.csv").write_text((EXAMPLE / "returns.csv").read_text())
    options = dict(sectors=str(EXAMPLE / "sectors.csv"), sector_cap=0.3)
    result = cosaddle.solve(tmp_path / "returns.csv", **options)
    frame = pd.read_csv(EXAMPLE / "returns.csv", index_col=0, float_precision="round_trip")
    assert np.array_equal(result.weights, cosaddle.solve(frame, **options).weights) and result.assets == list(frame)
    assert result.table("history")["iteration"][-1] == result.summary["iterations"]
    with pytest.raises(ValueError, match="would replace the input"):
        cosaddle.backtest(tmp_path / "returns.csv").save(tmp_path)


@pytest.mark.parametrize("options", [dict(sector_cap=13, sectors=3), dict(sector_cap=0.2), dict(model="best"),
                                     dict(kappa=1, max_sharpe=True), dict(max_iterations=2.5), dict(tol=np.nan)])
def test_a_bad_keyword_gets_the_programs_message(run, options):
    message = run("solve", "--returns", RETURNS, *flags(options), ranks=1, status=2).process.stderr
    with pytest.raises(ValueError, match=re.escape(message.removeprefix("cosaddle: error: ").strip())):
        cosaddle.solve(RETURNS, **options)


@pytest.mark.parametrize("options, message", [
    (dict(sectorcap=0.1), "nearest is 'sector_cap'"), (dict(max_sharpe="no"), "True or False"),
    (dict(out=False), "not a switch"), (dict(returns=None), "name the data"),
    (dict(returns=RETURNS.values[:, 0]), "two dimensions"), (dict(returns=RETURNS.reset_index()), "'date'.*set_index"),
    (dict(returns=RETURNS.values * 1j), "real numbers"), (dict(returns=RETURNS.iloc[:0]), "no data"),
    (dict(returns=RETURNS.mask(RETURNS > 0.09, np.inf)), "asset .*too large"),
    (dict(returns=RETURNS.rename(columns={"A1": "A0"})), '"A0" appears twice'),
    (dict(returns=pd.concat([RETURNS, RETURNS[-1:]])), "date .* appears twice"),
    (dict(returns=pd.concat({"Close": RETURNS}, axis=1)), "several levels"),
    (dict(returns=100 * (1 + RETURNS).cumprod()), "in Python: prices="), (dict(prices=RETURNS), "used together"),
    (dict(sectors=SECTORS.values[1:]), "29 rows for 30 assets"), (dict(sectors=SECTORS[1:]), '"A0".*allow_unassigned='),
    (dict(bounds=SHARES), "min and max"), (dict(exposures=SHARES.values), "attribute's name"),
    (dict(holdings=0.5), "a float cannot"), (dict(sectors=3, limits={"G4": (0, 1)}), "no sector"),
    (dict(returns=RETURNS.assign(Date=20200101 + np.arange(80))), "'Date' looks like periods"),
    (dict(date_column="date"), "for files"), (dict(returns=RETURNS.values, mean=SHARES), "the data has none"),
    (dict(sectors=3, limits={"G1": (np.inf, None)}), "inf"), (dict(distributed="no"), "True or False"),
    (dict(returns="absent.csv"), "absent.csv"), (dict(comm=3), "mpi4py")])
def test_bad_input_is_a_value_error(options, message):
    with pytest.raises(ValueError, match=message):
        cosaddle.solve(**{"returns": RETURNS} | options)


def test_an_infeasible_problem_is_a_status_that_leaves_saved_results_whole(tmp_path):
    cosaddle.solve(RETURNS).save(tmp_path)
    before = {path.name: path.read_text() for path in tmp_path.iterdir()}
    result = cosaddle.solve(RETURNS, sectors=SECTORS, sector_cap=0.2)
    assert (result.status, result.weights) == ("infeasible", None) and result.explanation in repr(result)
    assert result.summary["infeasibility"]["excess"] == pytest.approx(1 - 4 * 0.2)
    with pytest.warns(cosaddle.CosaddleWarning, match="earlier run"):
        result.save(tmp_path)
    assert all((tmp_path / name).read_text() == text for name, text in before.items())


def test_it_prints_and_writes_nothing_unasked(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.warns(cosaddle.CosaddleWarning, match="--model layered") as caught:
        result = cosaddle.solve(late_listings(RETURNS, 0.3), max_iterations=1)
    assert result.status == "iteration_limit" and len(caught) == len(result.summary["warnings"])
    assert caught[0].filename == __file__ and capfd.readouterr() == ("", "") and not list(tmp_path.iterdir())
    cosaddle.solve(RETURNS, quiet=False)
    assert "30 assets, 80 weekly periods" in capfd.readouterr().err


def test_a_result_shows_its_report_and_can_be_pickled():
    result = pickle.loads(pickle.dumps(cosaddle.solve(RETURNS.rename(columns=lambda name: f'"<b>{name}'))))
    frame = result._repr_html_()
    assert frame.count("<") == 2 and frame.count('"') == 6 and "&lt;svg" in frame and "&lt;b&gt;" not in frame
    assert repr(result).startswith("Converged") and result.weights.sum() == pytest.approx(1)


def test_the_phases_are_those_of_this_call_alone():
    cosaddle.solve(RETURNS)
    assert cosaddle.solve(RETURNS, max_weight=0.01).summary["phase_seconds"]["learn"] == 0


def test_the_estimator_works_with_scikit_learn(run):
    from scipy.stats import multivariate_normal
    from sklearn.base import clone
    from sklearn.model_selection import GridSearchCV
    from sklearn.utils.validation import check_is_fitted

    returns = late_listings(RETURNS, 0.3)
    fitted = clone(cosaddle.SparseCovariance(model="classic").set_params(model="forecast")).fit(returns)
    check_is_fitted(fitted)
    program = run("solve", "--returns", returns, "--model", "forecast", "--save-covariance")
    assert fitted.covariance_ == pytest.approx(program.covariance, rel=1e-5, abs=1e-10)
    assert fitted.location_ == pytest.approx(returns.mean().values) and list(fitted.feature_names_in_) == list(ASSETS)
    assert fitted.score(RETURNS) == pytest.approx(
        multivariate_normal(fitted.location_, fitted.covariance_).logpdf(RETURNS).mean())
    search = GridSearchCV(cosaddle.SparseCovariance(), {"penalty": [0.0, 0.3]}, cv=2).fit(RETURNS.values)
    assert search.best_params_ == {"penalty": 0.3}  # The sample covariance of 40 periods is nearly singular.
    assert fitted.score(RETURNS.shift()) == fitted.score(RETURNS[:-1])
    with pytest.raises(ValueError, match="same order"):
        fitted.score(RETURNS.iloc[:, ::-1])
    shorter = cosaddle.SparseCovariance(missing="drop-periods").fit(returns)
    assert shorter.location_ == pytest.approx(returns.dropna().mean().values)
    returns.iloc[:, 0] = np.nan
    assert np.array_equal(np.isnan(cosaddle.SparseCovariance().fit(returns).covariance_).sum(axis=0), [30] + [1] * 29)


def test_the_estimator_refuses_a_matrix_that_cannot_fit():
    with pytest.raises(MemoryError, match="covariance_.*1000000 by 1000000.*8.0 TB"):
        cosaddle.SparseCovariance().fit(np.random.default_rng(0).normal(0, 0.01, (3, 1_000_000)))


@pytest.mark.parametrize("name", ["solve", "frontier", "backtest", "robust", "worst_case", "accounts", "inspect",
                                  "learn", "risk"])
def test_the_stubs_and_the_help_have_every_flag(name):
    stub = ast.parse(Path(cosaddle.__file__).with_suffix(".pyi").read_text())
    nodes = {node.name: node for node in stub.body if hasattr(node, "name")}

    def fields(kind):
        own = {line.target.id: ast.unparse(line.annotation) for line in nodes[kind].body if hasattr(line, "target")}
        return own | {k: v for base in nodes[kind].bases if base.id in nodes for k, v in fields(base.id).items()}

    typed, function = fields(nodes[name].args.kwarg.annotation.slice.id), getattr(cosaddle, name)
    assert {"returns", *typed} == set(inspect.signature(function).parameters)
    for keyword, annotation in typed.items():
        choices = re.search(rf"^    {keyword}(?: \((.*?)\))?:", function.__doc__, re.M)[1] or ""
        assert re.findall("'(.*?)'", annotation) == [word for word in choices.split("|") if len(word) > 1]
        if keyword in cosaddle._core.inputs():
            assert re.search("_Table|_Data|_Path", annotation), keyword


def test_a_named_range_of_years_is_dates():
    prices = (1 + factor_returns(4, 30)).cumprod().set_axis(pd.RangeIndex(1990, 2020, name="year"))
    newest_first = cosaddle.solve(prices=prices[::-1])
    assert newest_first.weights.values == pytest.approx(cosaddle.solve(prices=prices.values).weights, abs=1e-12)
    assert newest_first.summary["settings"]["periods_per_year"] == 1


@pytest.mark.filterwarnings("ignore::cosaddle.CosaddleWarning")
def test_the_estimator_takes_gaps_and_their_codes_everywhere():
    from scipy.stats import multivariate_normal
    returns = late_listings(factor_returns(5, 60), 0.5)
    estimate = cosaddle.SparseCovariance(model="forecast").fit(returns.fillna(-99.99))
    assert estimate.location_ == pytest.approx(returns.mean().values)
    densities = [
        multivariate_normal(estimate.location_[seen], estimate.covariance_[np.ix_(seen, seen)]).logpdf(row[seen])
        for row, seen in zip(returns.values,
                             returns.notna().values)]
    assert returns.isna().any().any()
    with_cash = returns.assign(CASH=0.001)
    assert np.isfinite(cosaddle.SparseCovariance().fit(with_cash).score(with_cash))
    assert estimate.score(returns) == pytest.approx(np.mean(densities)) == estimate.score(returns.fillna(-999))
