"""Tables of every library and with every kind of labels, against the same tables with plain dates or in files."""
import datetime
import decimal
import sys
import types

import numpy as np
import pandas as pd
import pytest
from conftest import factor_returns, need_python_package

need_python_package()
import cosaddle  # noqa: E402
from cosaddle._request import make_request  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore::cosaddle.CosaddleWarning")
RNG = np.random.default_rng(0)
DATES = pd.date_range("2015-01-02", periods=90, freq="W-FRI", name="date")
RETURNS = factor_returns(5, 90).set_axis(DATES)
ASSETS = RETURNS.columns
TABLES = {name: pd.DataFrame(values, DATES, ASSETS) for name, values in {
    "mean": np.where(RNG.random((90, 5)) < 0.3 * (np.arange(90) > 0)[:, None], np.nan, RNG.normal(0, 0.003, (90, 5))),
    "benchmark": RNG.dirichlet(np.ones(5), 90),
    "exposures": RNG.permuted(np.tile(np.linspace(0.5, 1.5, 5), (90, 1)), axis=1)}.items()}
INDEX = RETURNS @ np.array([0.4, 0.3, 0.2, 0.1, 0]) + RNG.normal(0, 0.002, 90)
VIEWS = pd.DataFrame({"asset": RNG.choice(ASSETS, 90), "return": RNG.normal(0, 0.004, 90)}, DATES)


def walk(returns, data="returns", **tables):
    options = {"window": 20, "step": 7, "strategies": ["cosaddle"], "periods_per_year": 52, data: returns}
    if "exposures" in tables:
        options["limits"] = {"beta": (0.95, 1.05)}
    return np.asarray(cosaddle.backtest(**options, **tables).table("returns")["cosaddle"])


def inputs(form, relabel):
    """The keywords for one input by date."""
    if form == "index":
        return {"index": relabel(INDEX)}
    if form == "views":
        return {"views": relabel(VIEWS).rename_axis("date"), "benchmark": pd.Series(0.2, ASSETS)}
    keyword, layout = form.split()
    wide = relabel(TABLES[keyword])
    heading = {"mean": "mean", "benchmark": "weight", "exposures": "beta"}[keyword]
    long = wide.stack().dropna().rename(heading)
    return {keyword: {"wide": {"beta": wide} if keyword == "exposures" else wide, "stacked": long,
                      "long": long.rename_axis(["date", "asset"]).reset_index()}[layout]}


FORMS = ["index", "views", *(f"{keyword} {layout}" for keyword in TABLES for layout in ("wide", "stacked", "long"))]
WHOLE = slice(None)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("labels, of_data, of_table", [
    (pd.RangeIndex(90), WHOLE, slice(None, None, -1)), (pd.RangeIndex(89, -1, -1), WHOLE, WHOLE),
    (pd.RangeIndex(90), slice(25, None), WHOLE), (pd.RangeIndex(90), slice(10, 70), slice(5, 80)),
    (pd.RangeIndex(89, -1, -1), slice(10, 70), WHOLE), (pd.RangeIndex(2000, 2090), slice(10, 70), WHOLE),
    (pd.Index(np.arange(90) * 3), slice(10, 70), WHOLE), (pd.Index(RNG.permutation(90)), WHOLE, slice(None, None, -1))])
def test_whole_numbers_are_joined_as_labels(form, labels, of_data, of_table):
    expected = walk(RETURNS.iloc[of_data], **inputs(form, lambda table: table.iloc[of_table]))
    found = walk(RETURNS.set_axis(labels).iloc[of_data],
                 **inputs(form, lambda table: table.set_axis(labels).iloc[of_table]))
    assert found == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("form", FORMS[1:])
def test_a_row_that_the_data_lacks_counts_from_the_next(form):
    prices, kept = (1 + RETURNS).cumprod(), np.arange(90) % 4 != 2
    found = walk(prices.reset_index(drop=True)[kept], "prices", **inputs(form, lambda t: t.reset_index(drop=True)))
    assert found == pytest.approx(walk(prices[kept], "prices", **inputs(form, lambda table: table)), abs=1e-10)


def test_default_labels_on_both_axes():
    found = walk(pd.DataFrame(RETURNS.values)[30:], mean=pd.DataFrame(TABLES["mean"].values))
    assert found == pytest.approx(walk(RETURNS[30:], mean=TABLES["mean"]), abs=1e-10)


@pytest.mark.parametrize("labels, rows, message", [
    (range(90), [60, 200], "after the first rebalance"), (range(90), [500, 501], "label both alike"),
    ([0, *range(89)], [0, 5], "label 0 twice"), (2 * RNG.permutation(90), [0, 5], "no row 5")])
def test_labels_that_cannot_be_joined_are_refused(labels, rows, message):
    with pytest.raises(ValueError, match=message):
        walk(RETURNS.set_axis(labels), benchmark=TABLES["benchmark"][:2].set_axis(rows))


@pytest.mark.parametrize("form, frequency", [
    *((form, frequency) for form in FORMS for frequency in ("M", "Q", "Q-MAR", "Y", "W", "D")), ("mean wide", "h")])
def test_a_period_is_known_at_its_own_end(form, frequency):
    periods = pd.period_range("1930", periods=90, freq=frequency)
    found = walk(RETURNS.set_axis(periods), **inputs(form, lambda table: table.set_axis(periods)))
    assert found == pytest.approx(walk(RETURNS, **inputs(form, lambda table: table)), abs=1e-10)


def test_months_beside_their_last_days_and_as_in_files(tmp_path):
    months = pd.period_range("2010", periods=90, freq="M", name="date")
    returns, means = RETURNS.set_axis(months), TABLES["mean"].set_axis(months)
    returns.to_csv(tmp_path / "returns.csv")
    means.to_csv(tmp_path / "means.csv")
    expected = walk(tmp_path / "returns.csv", mean=tmp_path / "means.csv")
    ends = months.to_timestamp(how="end").normalize()
    for data, mean in [(returns, means), (returns, means.set_axis(ends)), (returns.set_axis(ends), means),
                       (returns, tmp_path / "means.csv"), (tmp_path / "returns.csv", means)]:
        assert walk(data, mean=mean) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", ["objects", "timestamp[us][pyarrow]", "date32[pyarrow]"])
def test_dates_of_other_types(form, kind):
    if kind != "objects":
        pytest.importorskip("pyarrow")
    dates = pd.Index(DATES.date) if kind == "objects" else DATES.astype(kind)
    found = walk(RETURNS.set_axis(dates), **inputs(form, lambda table: table.set_axis(dates)))
    assert found == pytest.approx(walk(RETURNS, **inputs(form, lambda table: table)), abs=1e-10)


@pytest.mark.parametrize("labels", [[0, 1], pd.RangeIndex(2)])
def test_a_few_positions_beside_an_array(labels):
    result = cosaddle.solve(RETURNS.values, holdings=pd.Series(0.5, labels))
    assert list(result.table("trades")["current"]) == [0.5, 0.5, 0, 0, 0]


class Series:
    """As much of polars as the package uses."""
    __module__ = "polars.series.series"

    def __init__(self, name, values):
        self.name, self.values = name, list(values)

    def __array__(self, dtype=None, copy=None):
        are_numbers = all(value is None or isinstance(value, (int, float)) for value in self.values)
        return np.array([np.nan if v is None else v for v in self.values]) if are_numbers else np.array([None])

    def to_list(self):
        return self.values


class DataFrame:
    __module__ = "polars.dataframe.frame"

    def __init__(self, columns):
        self.columns, self.cells = list(columns), columns

    def __getitem__(self, name):
        return Series(name, self.cells[name])


@pytest.fixture(params=["stand-in", "polars", "pyarrow"])
def library(request):
    if request.param == "stand-in":
        return types.SimpleNamespace(DataFrame=DataFrame, Series=Series)
    module = pytest.importorskip(request.param)
    return module if request.param == "polars" else types.SimpleNamespace(DataFrame=module.table, Series=None)


def columns_of(table, name=None):
    """With the index as a column, and null for a gap."""
    frame = table.rename_axis(name).reset_index() if name else table.reset_index()
    return {str(label): [None if pd.isna(cell) else cell.date() if isinstance(cell, datetime.datetime) else cell
                         for cell in column.tolist()] for label, column in frame.items()}


SHARES = pd.Series([0.1, 0.15, 0.2, 0.25, 0.3], ASSETS, name="weight")
MANDATE = dict(
    sectors=pd.Series(list("aabbc"), ASSETS, name="sector"), holdings=SHARES, benchmark=SHARES[::-1].set_axis(ASSETS),
    mean=(SHARES / 100).rename("mean"), exposures=pd.DataFrame({"beta": np.linspace(0.5, 1.5, 5)}, ASSETS),
    limits=pd.DataFrame({"min": [0.45, np.nan], "max": [np.nan, 0.9]}, ["a", "beta"]), start=SHARES,
    bounds=pd.DataFrame({"min": 0.02, "max": 0.35}, ASSETS), costs=pd.DataFrame({"cost": SHARES / 1e3}),
    last_prices=(100 * SHARES).rename("price"))


def shares(**options):
    result = cosaddle.solve(capital=1e6, **options)
    return np.column_stack([result.weights, result.table("shares")["shares"]])


@pytest.mark.parametrize("heading", ["asset", "name"])
def test_frames_without_an_index(library, heading):
    prices = (1 + RETURNS).cumprod()
    given = {keyword: library.DataFrame(columns_of(table[::-1], "sector" if (keyword, heading) == ("limits", "asset")
                                                   else heading)) for keyword, table in MANDATE.items()}
    columns = columns_of(prices[::-1])
    dates = columns.pop("date")
    expected = shares(prices=prices, **MANDATE)
    for cells in (dates, [str(day) for day in dates], [int(f"{day:%Y%m%d}") for day in dates]):
        assert shares(prices=library.DataFrame({**columns, "Date": cells}), **given) == pytest.approx(expected)


def test_series_and_frames_without_names_go_by_position(library):
    if library.Series is None:
        pytest.skip("Arrow's arrays have no names")
    given = {keyword: library.Series(table.name, table.tolist()) for keyword, table in MANDATE.items()
             if isinstance(table, pd.Series)}
    given |= {"exposures": {"beta": library.Series("", MANDATE["exposures"]["beta"].tolist())},
              "bounds": library.DataFrame(MANDATE["bounds"].to_dict("list")),
              "mean": library.DataFrame({asset: [mean] for asset, mean in MANDATE["mean"].items()}),
              "holdings": library.Series("value", [decimal.Decimal(int(1e6 * share)) for share in SHARES])}
    returns = library.DataFrame(RETURNS.to_dict("list"))
    assert shares(returns=returns, **MANDATE | given) == pytest.approx(shares(returns=RETURNS, **MANDATE))
    assert walk(returns, index=library.Series("close", INDEX.tolist())) == pytest.approx(walk(RETURNS, index=INDEX))
    with pytest.raises(ValueError, match="names no assets"):
        cosaddle.solve(returns, holdings=library.Series("weight", [0.5, 0.5]))


@pytest.mark.parametrize("form", FORMS)
def test_tables_by_date_without_an_index(library, form):
    def converted(table):
        if isinstance(table, dict):
            return {name: converted(one) for name, one in table.items()}
        if table.index.name is None and table.index.dtype.kind == "i":
            table = table.set_index("date")
        return library.DataFrame(columns_of(table))

    plain = inputs(form, lambda table: table)
    found = walk(converted(RETURNS), **{keyword: converted(table) for keyword, table in plain.items()})
    assert found == pytest.approx(walk(RETURNS, **plain), abs=1e-10)


def test_models_and_accounts_without_an_index(library):
    def frame(table, name):
        return library.DataFrame(columns_of(table, name))

    loadings = pd.DataFrame(RNG.normal(size=(5, 2)), ASSETS, ["F", "G"])
    covariance = pd.DataFrame([[2.0, 1.0], [1.0, 3.0]], ["F", "G"], ["F", "G"])
    model = cosaddle.RiskModel.from_factors(frame(loadings, "ticker"), frame(covariance[::-1], "factor"),
                                            frame(SHARES.rename("variance"), "ticker"))
    assert model.to_dense().values == pytest.approx((loadings @ covariance @ loadings.T).values + np.diag(SHARES))
    sigma = RETURNS.cov()
    for given in (frame(sigma[::-1], "asset"), library.DataFrame(sigma.to_dict("list"))):
        assert cosaddle.learn(covariance=given).to_dense().values == pytest.approx(sigma.values)
    books = pd.DataFrame([SHARES.values, SHARES.values[::-1]], ["one", "two"], ASSETS)
    for given in (frame(books, "account"), frame(books.stack().rename("weight"), ["account", "asset"]),
                  {account: frame(book.rename("weight"), "asset") for account, book in books.iterrows()}):
        orders = cosaddle.accounts(RETURNS, holdings=given, max_turnover=0).table("weights")
        assert orders["weight"].values == pytest.approx(books.values.ravel())
    estimate = cosaddle.SparseCovariance().fit(frame(RETURNS, "date"))
    assert estimate.score(frame(RETURNS, "date")) == pytest.approx(estimate.score(RETURNS))
    with pytest.raises(ValueError, match="as with pivot"):
        cosaddle.solve(frame(RETURNS.stack().rename("return"), ["date", "ticker"]))


@pytest.mark.parametrize("kind", ["parquet", "feather"])
@pytest.mark.parametrize("engine", ["stand-in", "pyarrow"])
def test_paths_of_parquet_and_feather(tmp_path, monkeypatch, kind, engine):
    if engine == "stand-in":
        monkeypatch.setattr(pd, f"read_{kind}", pd.read_pickle)
    else:
        pytest.importorskip("pyarrow")
    paths = {}
    for keyword, table in {"returns": RETURNS, **MANDATE}.items():
        frame = pd.DataFrame(table)
        if kind == "feather":
            frame = frame.rename_axis(frame.index.name or "name").reset_index()
        paths[keyword] = tmp_path / f"{keyword}.{kind}"
        getattr(frame, "to_pickle" if engine == "stand-in" else f"to_{kind}")(paths[keyword])
    assert shares(**paths) == pytest.approx(shares(returns=RETURNS, **MANDATE))
    paths["returns"].write_text("not that")
    for path, message in [(paths["returns"], "pandas cannot read it"), (tmp_path / f"absent.{kind}", "no such file")]:
        with pytest.raises(ValueError, match=message):
            cosaddle.solve(path)


def test_what_is_missing_to_read_parquet_is_named(tmp_path, monkeypatch):
    (tmp_path / "returns.parquet").touch()
    monkeypatch.setattr(pd, "read_parquet", lambda path: __import__("no_such_engine"))
    with pytest.raises(ValueError, match="needs pyarrow"):
        cosaddle.solve(tmp_path / "returns.parquet")
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ValueError, match="through pandas; install"):
        cosaddle.solve(tmp_path / "returns.parquet")


def cells(command, keyword, table):
    """What the library's reader is given."""
    given, = make_request(command, False, {"returns": RETURNS, keyword: table}).tables
    return given.header, given.rows


POSITIONS = pd.DataFrame({"account": [7, 7], "Symbol": ["A0", "A1"], "date": DATES[[3, 3]], "Quantity": [2.6, 4],
                          "lot": [1, 10], "note": ["x", None]})


@pytest.mark.parametrize("index", [[], ["Symbol"], ["account"], ["date"], ["account", "Symbol"], ["date", "Symbol"]])
@pytest.mark.parametrize("command, keyword", [("accounts", "holdings"), *(
    ("solve", keyword) for keyword in ("holdings", "last_prices", "sectors", "bounds", "costs", "benchmark"))])
def test_every_column_and_level_of_a_frame_reaches_the_reader(command, keyword, index):
    header, rows = cells(command, keyword, POSITIONS.set_index(index) if index else POSITIONS)
    found = dict(zip(["Symbol" if heading == "asset" else heading for heading in header], zip(*rows)))
    assert len(header) == 6 and [float(cell) for cell in found.pop("Quantity") + found.pop("lot")] == [2.6, 4, 1, 10]
    assert found == {"account": ("7", "7"), "Symbol": ("A0", "A1"), "date": ("2015-01-23",) * 2, "note": ("x", "")}


@pytest.mark.parametrize("name", ["shares", "Quantity", "value"])
def test_the_name_of_a_series_says_what_it_counts(name):
    book = pd.Series([3.0, 4.0], ["A0", "A1"], name=name)
    for command, holdings in [("solve", book), ("solve", book.rename({"A1": "Cash"})), ("accounts", {"one": book}),
                              ("accounts", pd.concat({"one": book}))]:
        assert cells(command, "holdings", holdings)[0][-1] == name


@pytest.mark.parametrize("command, options, message", [
    ("accounts", {"holdings": pd.DataFrame([SHARES.values] * 2, ["one", "one"], ASSETS)}, "'one' has two rows"),
    ("accounts", {"holdings": np.full((2, 6), 1 / 6)}, "6 columns for 5 assets"),
    ("accounts", {"holdings": {"one": SHARES, "two": SHARES.rename("shares")}}, "all in one unit"),
    ("backtest", {"exposures": {"beta": TABLES["exposures"].iloc[[0, 1, 1]]}}, "a date or an asset twice")])
def test_nothing_is_lost_to_a_repeated_label_or_a_wrong_shape(command, options, message):
    with pytest.raises(ValueError, match=message):
        getattr(cosaddle, command)(RETURNS, **options)


def test_an_account_with_a_blank_row_is_all_in_cash():
    books = pd.DataFrame([SHARES.values, np.full(5, np.nan)], ["one", "new"], ASSETS)
    orders = cosaddle.accounts(RETURNS, holdings=books).table("weights").groupby("account")["trade"].sum()
    assert dict(orders) == pytest.approx({"one": 0, "new": 1})


def test_counts_of_shares_in_every_form_are_sold_out_exactly():
    counts, sold_out = pd.Series([2.6, 40, 7], ASSETS[:3], name="Quantity"), {"A0": (0, 0)}
    prices = pd.DataFrame({"price": MANDATE["last_prices"], "lot": [1, 1, 1, 10, 0.5]})
    options = {"last_prices": prices, "capital": "auto", "bounds": sold_out}
    for holdings, read in [(counts, None), (counts.rename_axis("Symbol").reset_index(), None),
                           (DataFrame(columns_of(counts, "asset")), None), (dict(counts), "holdings:units=shares")]:
        result = cosaddle.solve(RETURNS, holdings=holdings, read=read, **options)
        orders = result.table("shares")
        assert result.summary["capital"] == pytest.approx(766) and orders["trade"]["A0"] == -2.6
        assert orders["shares"]["A3"] % 10 == 0
    for books, read in [({"one": counts}, None), ({"one": dict(counts)}, "holdings:units=shares")]:
        orders = cosaddle.accounts(RETURNS, holdings=books, read=read, **options).table("shares")
        assert orders.set_index("asset")["trade"]["A0"] == -2.6


@pytest.mark.parametrize("index", [[], ["account"], ["account", "asset"]])
def test_a_column_of_accounts_is_not_passed_over(index):
    costs = pd.DataFrame({"account": ["one", "two"], "asset": ["A0", "A1"], "cost": [0.01, 0.02]})
    costs = costs.set_index(index) if index else costs
    with pytest.raises(ValueError, match="account"):
        cosaddle.solve(RETURNS, holdings=SHARES, cost=0.001, costs=costs)
