"""Tax lots in `solve` and `accounts`, against enumeration by CVXOPT and sums worked by hand."""
import io
import json
import os
import sys

import numpy as np
import pandas as pd
import pytest
import taxed
from conftest import EXAMPLE, by_asset, factor_returns, late_listings, mpirun, need_python_package
from taxed import AS_OF, Book, check, rated, sales, solved

need_python_package()
import cosaddle  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore::cosaddle.CosaddleWarning")
COUNT, FIRST = int(os.environ.get("COSADDLE_TAXES", 200)), int(os.environ.get("COSADDLE_FIRST_SEED", 0))
# Kinks inside a least trade, a rounding with too many holdings, a ratio with no maximum, and a top that is one point.
HARD_SEEDS = [285, 696, 800, 871, 953, 966, 1545, 2089]
RATES = (0.4, 0.2)
TWO = {"covariance": pd.DataFrame(np.eye(2) / 100, list("AB"), list("AB")), "mean": "none", "as_of": "2024-06-28",
       "last_prices": {"A": 100, "B": 100}, "tax_rates": RATES}


def lots_of(text):
    return pd.read_csv(io.StringIO("asset,shares,basis,date\n" + text))


class Market:
    """Sixty stocks, which is more than a search proves its answer for, and accounts with lots of their past prices."""
    returns = factor_returns(60, 200).set_axis(pd.date_range(end=AS_OF, periods=200, freq="W-FRI", name="date"))
    prices = (50 * (1 + returns - 0.002).cumprod()).round(2)
    assets = returns.columns
    benchmark = pd.Series(1 / 60, assets)
    common = {"prices": prices, "model": "layered", "benchmark": benchmark, "mean": "none", "tax_rates": RATES}

    @classmethod
    def lots(cls, seed):
        rng = np.random.default_rng(seed)
        owners, weeks = rng.integers(0, 40, 150), rng.integers(100, 200, 150)
        return pd.DataFrame({"asset": [*cls.assets[owners], "Cash"], "shares": [*rng.integers(1, 90, 150), 5000],
                             "basis": [*cls.prices.values[weeks, owners], None],
                             "date": [*cls.prices.index[weeks], None]})

    @classmethod
    def sales(cls, lots, sold):
        return sales(rated(lots.dropna(), cls.prices.iloc[-1], RATES), sold)


@pytest.mark.parametrize("seed", [*range(FIRST, FIRST + COUNT), *HARD_SEEDS])
def test_random_books(seed):
    book = Book(seed)
    check(book, solved(book))


@pytest.mark.parametrize("seed", range(FIRST + 1, FIRST + COUNT // 4))
def test_random_books_under_a_limit_on_cvar(seed):
    book = Book(seed).limit_cvar(seed)
    check(book, solved(book))


@pytest.mark.parametrize("ranks, first", [(2, 1000), (3, 2001)])
def test_random_books_on_several_ranks(ranks, first, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # Each rank's NumPy would otherwise spin on every core.
    seeds = range(first, first + 24)
    for seed, outcome in zip(seeds, json.loads(mpirun(ranks, sys.executable, taxed.__file__, *seeds)), strict=True):
        check(Book(seed), outcome)


@pytest.mark.parametrize("other_date, options, sold, tax", [
    ("2023-01-02", {}, 20, -400),  # A unit sold saves 0.2, and the risk's slope is 0.02 for each.
    ("2024-05-29", {}, 0, 0), ("2024-05-28", {}, 20, -400), ("2024-05-29", {"wash_days": 29}, 20, -400),
    ("2023-01-02", {"long_term_days": 100}, 10, -100), ("2023-01-02", {"horizon": 4}, 5, -100),
    ("2023-01-02", {"bounds": by_asset(["A"], side="buy")}, 0, 0)])
def test_a_loss_is_harvested_as_far_as_its_closed_form_says(other_date, options, sold, tax):
    lots = lots_of(f"A,40,150,2024-01-02\nA,10,100,{other_date}\nB,50,100,2020-01-02\n")
    result = cosaddle.solve(**TWO, lots=lots, benchmark={"A": 0.5, "B": 0.5}, kappa=0.02, **options)
    assert result.status == "converged" and result.weights["A"] == pytest.approx(0.5 - sold / 100)
    assert result.summary["tax"]["total"] == pytest.approx(tax, abs=1e-6)


def test_lots_go_in_order_of_least_tax_and_a_wash_sale_earns_nothing():
    lots = lots_of("A,10,80,2024-01-02\nA,10,70,2023-06-28\nA,10,130,2022-01-03\nA,10,110,2024-06-20\n"
                   "A,10,80,2023-06-29\n")
    result = cosaddle.solve(**TWO, lots=lots, kappa=0, bounds={"A": (0, 0.3)})
    assert result.table("lot_sales").round(6).values.tolist() == [
        ["A", "2024-06-20", 10, -100, -40], ["A", "2022-01-03", 10, -300, 0], ["A", "2023-06-28", 10, 300, 60],
        ["A", "2024-01-02", 5, 100, 40]]
    assert result.summary["tax"] == pytest.approx(
        {"short_term_gain": 0, "long_term_gain": 0, "disallowed_loss": -300, "total": 60}, abs=1e-6)


def test_the_price_and_the_cost_of_a_limit_on_gains():
    def solve(most):
        return cosaddle.solve(**TWO, lots=lots_of("A,100,50,2020-01-02\n"), kappa=0.001, max_gain=most, explain=True)

    result, looser = solve(1000), solve(1001)
    assert result.weights["B"] == pytest.approx(0.2) and result.summary["limits"]["gain"]["binds"] == "max"
    fall = result.summary["objective"] - looser.summary["objective"]
    assert result.summary["limits"]["gain"]["shadow_price"] == pytest.approx(fall, rel=1e-3)
    cost = solve(1e6).summary["objective"] - result.summary["objective"]
    assert result.table("limit_costs")["objective"].to_dict() == pytest.approx({"gain": cost})


@pytest.mark.parametrize("options", [
    {}, {"max_gain": -1500}, {"max_turnover": 0.3}, {"lot": 5, "max_gain": 0}, {"max_holdings": 30, "min_trade": 0.002},
    {"budget": 0.95, "costs": by_asset(Market.assets, cost=0.001, impact=0.02)},
    {"benchmark": None, "index": Market.returns.mean(axis=1)}, {"prices": late_listings(Market.prices, 0.2)},
    {"kappa": None, "target_volatility": 0.006}], ids=lambda options: " ".join(options))
def test_whole_shares_sell_exactly_their_lots_within_a_tight_bound(options):
    lots = Market.lots(1)
    result = cosaddle.solve(**{**Market.common, "kappa": 1e-4, **options}, lots=lots, capital="auto")
    orders, sold = result.table("shares")["trade"], result.table("lot_sales")
    assert sold.groupby("asset")["shares"].sum().to_dict() == (-orders[orders < 0]).to_dict()
    expected = Market.sales(lots, -orders)
    assert result.summary["tax"]["total"] == pytest.approx(expected["sold"] @ expected["tax"])
    assert expected["sold"] @ expected["counted"] <= options.get("max_gain", np.inf)
    gap = (result.summary["objective"] - result.summary["lower_bound"]) / (options.get("kappa", 1e-4) or 1)
    assert gap >= 0 and np.count_nonzero(result.weights) <= options.get("max_holdings", 60)
    assert gap < 2e-5 or "max_holdings" in options  # A limit on the holdings has a gap of its own.


def test_the_bound_on_many_assets_is_below_every_choice_of_sides_nearby():
    lots, rng = Market.lots(2), np.random.default_rng(0)
    result = cosaddle.solve(**Market.common, lots=lots, kappa=2e-5)
    sides = np.where(result.table("trades")["trade"] < 0, "sell", "buy")
    for _ in range(20):
        flipped = np.where(rng.random(60) < 0.04, np.where(sides == "buy", "sell", "buy"), sides)
        other = cosaddle.solve(**Market.common, lots=lots, kappa=2e-5, bounds=by_asset(Market.assets, side=flipped))
        assert other.summary["objective"] >= result.summary["lower_bound"] - 1e-15


def test_limits_give_way_as_far_as_a_limit_on_gains_needs():
    lots = lots_of("A,80,50,2020-01-02\nB,20,110,2020-01-02\n")
    result = cosaddle.solve(**TWO, lots=lots, max_weight=0.6, max_gain=500, relax="bounds")
    assert result.status == "relaxed" and result.weights["A"] == pytest.approx(0.7)


@pytest.mark.parametrize("text, options, least", [
    ("A,80,50,2020-01-02\nB,20,110,2020-01-02\n", {"max_weight": 0.6}, 1000),
    # The loss in B could pay for the gain only if B were sold and bought back.
    ("A,80,50,2020-01-02\nB,20,200,2020-01-02\n", {"max_weight": 0.6}, 1000),
    ("A,70,49.99,2020-01-02\nB,30,50,2020-01-02\n", {"max_holdings": 1}, 1500)])
def test_a_limit_on_gains_that_cannot_hold_is_answered_with_one_that_can(text, options, least):
    reason = cosaddle.solve(**TWO, **options, lots=lots_of(text), max_gain=500).summary["infeasibility"]["explanation"]
    assert f"is {least}.00; raise it to" in reason
    assert cosaddle.solve(**TWO, **options, lots=lots_of(text),
                          max_gain=float(reason.split()[-1])).status == "converged"


def test_a_page_has_the_warnings_of_its_own_account_alone(run):
    lots = run.file("account,asset,shares,basis,date\nx,Aldergas,100,3856,2024-01-02\nx,Gone,5,1,2024-01-02\n"
                    "y,Eastbank,500,20,2024-01-02\n")
    result = run("accounts", "--prices", EXAMPLE / "prices.csv", "--lots", lots, "--tax-rates", *RATES, "--reports",
                 "--allow-unmatched", "--capital", "auto", "--cost", 0.01, "--kappa", 1e-4)
    assert "over 5 times today's price, as on line 2" in result.process.stderr
    x, y = ((result.folder / f"report-{name}.html").read_text() for name in "xy")
    assert "Gone" in x and "so is the tax" in x and "Gone" not in y and "so is the tax" not in y
    assert "the cash does not cover the costs" in y


def test_each_account_is_solved_as_by_itself_with_its_own_page(run):
    books = {name: Market.lots(seed) for seed, name in enumerate(["Ash", "ash", "Elm & Oak/2"])}
    lots = pd.concat(books, names=["account"]).droplevel(1).sample(frac=1, random_state=0)
    words = ["--prices", Market.prices, "--model", "layered", "--benchmark", Market.benchmark.rename("weight"),
             "--mean", "none", "--kappa", 1e-4, "--capital", "auto", "--lots", lots, "--tax-rates", *RATES,
             "--holdings", run.file("account,asset,shares\nPension,A1,100\nPension,A2,50\n"), "--reports",
             "--max-gain", run.file("account,max_gain\nash,-2500\n"), "--checkpoint", run.path()]
    result = run("accounts", *words, "--team-size", 1)
    table, sold = result.table("accounts.csv"), result.table("lot_sales.csv")
    for name, own in books.items():
        alone = cosaddle.solve(**Market.common, kappa=1e-4, capital="auto", lots=own,
                               max_gain=-2500 if name == "ash" else None).summary
        assert [table["objective"][name],
                table["tax"][name]] == pytest.approx([alone["objective"], alone["tax"]["total"]])
        assert sold["tax"][name].sum() == pytest.approx(alone["tax"]["total"])
        page = (result.folder / table["report"][name]).read_text()
        assert all(text in page for text in ("2024-06-28", f"{alone['capital']:,.2f}", f"{alone['tax']['total']:,.2f}"))
    assert table["tax"]["Pension"] == 0 and np.isnan(table["lower_bound"]["Pension"]) and "Pension" not in sold.index
    assert table["report"].str.lower().is_unique and result.summary["tax"]["total"] == pytest.approx(table["tax"].sum())
    again = run("accounts", *words, ranks=3)
    assert again.summary["resumed_tasks"] == 4 and again.table("lot_sales.csv").equals(sold)


def test_accounts_from_python_with_a_limit_for_each_and_one_that_is_untaxed():
    lots = pd.concat({"x": lots_of("A,100,50,2020-01-02\n"), "y": lots_of("A,100,50,2020-01-02\n"),
                      "z": lots_of("A,100,,\n"), "new": lots_of("Cash,1000,,\n")}, names=["account"]).droplevel(1)
    result = cosaddle.accounts(**TWO, lots=lots, kappa=1e-6, max_gain={"x": 1000, None: 1500})
    weights = result.table("weights").query("asset == 'B'")["weight"]
    assert weights.values == pytest.approx([0.2, 0.3, 0.5, 0.5])
    assert result.table("accounts")["tax"].values == pytest.approx([200, 300, 0, 0])


def test_an_export_with_other_headings_and_whole_bases_reads_back_as_the_plain_file(run):
    plain = pd.read_csv(EXAMPLE / "lots.csv")
    export = plain.assign(basis=(plain["basis"] * plain["shares"]).round(2), Note="x",
                          date=pd.to_datetime(plain["date"]).dt.strftime("%m/%d/%Y"))
    export = export.rename(columns={"asset": "Symbol", "shares": "Qty", "basis": "Cost Basis", "date": "Acquired"})
    data = ["--prices", EXAMPLE / "prices.csv", "--tax-rates", *RATES]
    words = ["--lots", run.file(export.to_csv(index=False)), "--read", "lots:asset=Symbol", "lots:shares=Qty",
             "lots:basis=Cost Basis", "lots:date=Acquired"]
    assert "--read lots:units=per-lot" in run("inspect", *data, *words).process.stderr
    clean = run("inspect", *data, *words, "lots:units=per-lot").table("lots.csv", None)
    pd.testing.assert_frame_equal(clean.replace("Cash balance", "Cash"), plain)


def test_cash_may_be_an_asset_of_the_data():
    market = {**TWO, "covariance": pd.DataFrame(np.diag([0.01, 0]), ["A", "Cash"], ["A", "Cash"]),
              "last_prices": {"A": 100}}
    result = cosaddle.solve(**market, lots=lots_of("A,30,50,2020-01-02\nCash,7000,,\n"), kappa=0.02)
    assert result.table("trades")["current"].values == pytest.approx([0.3, 0.7])
    assert result.weights["A"] == pytest.approx(0.2)


@pytest.mark.parametrize("text, flags, words", [
    ("Aldergas,10,30,2026-01-05", [], "line 2: the lot is dated 2026-01-05, after the as-of date, which is 2025-12-26"),
    ("Aldergas,10,30,2025-01-06\nAldergaz,1,3,2025-01-06", [], '"Aldergaz" (line 3)'),
    ("Aldergas,10,,2025-01-06", [], "the basis is missing"), ("Aldergas,10,30,", [], "the date is missing"),
    ("Aldergas,10,,", [], "line 2 has no basis and no date"), ("Aldergas,-10,30,2025-01-06", [], "long-only"),
    ("Aldergas,10,30,Various", [], "is not a day"), ("Aldergas,10,30,01/02/2025", [],
                                                     "--read lots:date-order=day-first"),
    ("Aldergas,1,000,30,2025-01-06", [], "more cells"), ("USD,5,,\nEUR,5,,", [], "two currencies"),
    ("Cash,,5000,", [], "put that in column 2"), ("Aldergas,1,30,2025-01-06\nCash,-50,,", [],
                                                  "the withdrawal of 50.00"),
    *(("Aldergas,10,30,2025-01-06", flags, words) for flags, words in [
        (["--min-weight", -0.1], "long-only"), (["--risk-measure", "cvar"], "does not take --lots"),
        (["--risk-parity"], "would ignore the tax"), (["--holdings", EXAMPLE / "holdings.csv"],
                                                      "cannot be used together"),
        (["--as-of", "1/2/2025"], "written as 2024-01-31"), (["--max-gain", "5k"], "an amount of money")])])
def test_refusals(run, text, flags, words):
    lots = run.file(f"asset,shares,basis,date\n{text}\n")
    result = run("solve", "--prices", EXAMPLE / "prices.csv", "--lots", lots, "--tax-rates", *RATES, *flags, status=2)
    assert words in result.process.stderr


def test_what_lots_need_and_the_commands_that_refuse_them(run):
    lots = ["--lots", EXAMPLE / "lots.csv", "--tax-rates", *RATES]
    returns = ["--returns", EXAMPLE / "returns.csv"]
    for words, message in [([*returns, *lots[:-1]], "two rates"), ([*returns, "--max-gain", 0], "needs --lots"),
                           ([*returns, *lots, "--as-of", "2026-01-01"], "give today's prices as --last-prices")]:
        assert message in run("solve", *words, status=2).process.stderr
    for command in ("frontier", "backtest", "risk", "robust", "worst-case", "compare", "learn"):
        assert f"{command} does not take --lots" in run(command, *returns, *lots, status=2, ranks=1).process.stderr


def test_direct_indexing_on_the_sp500(public, tmp_path):
    import taxes
    summary = taxes.Study(tmp_path, 20, 7).solve(2, True)
    gaps = (summary["table"]["objective"] - summary["table"]["lower_bound"]) / taxes.KAPPA
    assert 0 <= gaps.min() and gaps.mean() < 1e-5 and gaps.max() < 2e-4 and (summary["table"]["tax"] < 0).any()
