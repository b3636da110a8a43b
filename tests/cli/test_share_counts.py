"""Holdings in counts of shares, and the orders that start from them."""
import os
import re
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from conftest import by_asset, factor_returns, need_python_package
from messages import held, offers, warnings

GROWTH = (1 + factor_returns(3, 40)).cumprod().set_axis(["AAA", "BBB", "CCC"], axis=1)
PRICES = GROWTH / GROWTH.iloc[-1] * [500, 300, 100]
SELL_OUT = by_asset(["AAA", "BBB"], min=0, max=0)
YESTERDAY = "Symbol,Quantity,Last Price,Current Value\nAAA,200,510,102000\nBBB,400,297,118800\nCCC,1000,100,100000\n"
FRACTIONS = "Symbol,Quantity,Last Price,Current Value\nAAA,2.6,500,1300\nBBB,0.4,300,120\nCCC,10.8,100,1080\n"


@pytest.fixture
def holding(run):
    def solve(text, *flags, command="solve", **options):
        return run(command, "--prices", PRICES, "--holdings", run.file(text), *flags, **options)

    return solve


def trades(outcome):
    return outcome.table("shares.csv")["trade"].tolist()


@pytest.mark.parametrize("text, expected", [(YESTERDAY, [-200, -400, 2200]), (FRACTIONS, [-2.6, -0.4, 14.2])])
def test_selling_out_sells_what_is_held_and_no_trade_is_no_order(holding, text, expected):
    assert trades(holding(text, "--capital", "auto", "--bounds", SELL_OUT, ranks=3)) == expected
    still = holding(text, "--capital", "auto", "--max-turnover", 0, "--lot", 100, "--team-size", 1)
    assert trades(still) == [0, 0, 0] and still.summary["cash_left"] == 0 and not warnings(still)


@pytest.mark.parametrize("columns, cells, flags, expected", [
    ("Quantity", ["20", "100", "600"], [], [.1, .3, .6]),
    ("No. of shares,Average Price", ["20,410", "100,280", "600,95"], [], [.1, .3, .6]),
    ("Qty,Cost Price,Previous Closing Price", ["20,1,550", "100,2,290", "600,3,100"], [], [.11, .29, .6]),
    ("Shares,Price", ["20,550", "100,290", "600,100"], ["--last-prices", by_asset(["AAA"], price=1050)],
     np.array([21, 29, 60]) / 110),
    ("Shares,Weight", ["20,0.2", "100,0.3", "600,0.5"], [], [.2, .3, .5]),
    ("Shares,Weight", ["20,0.11", "100,0.29", "600,0.6"], ["--capital", "auto"], [.1, .3, .6]),
    ("Shares,Weight", ["20,11", "100,29", "600,60"], ["--capital", 1e5, "--read", "holdings:units=percent"],
     [.1, .3, .6]),
    ("Shares,Value", ["20,2", "100,3", "600,5"], ["--read", "holdings:units=shares"], [.1, .3, .6]),
    ("Position,Avg Price", ["20,410", "100,280", "600,95"], [], [.1, .3, .6]),
    ("Position", ["20%", "30%", "50%"], [], [.2, .3, .5]),
    ("Shares (000s),Weight", ["0.02,0.1", "0.1,0.3", "0.6,0.6"], ["--capital", 1e5], [.1, .3, .6]),
    ("Target weight,Shares", ["0.5,20", "0.25,100", "0.25,600"], [], [.1, .3, .6]),
    ("Shares,Price,Cost basis", ["20,450,9000", "100,250,25000", "600,90,54000"], [], [.1, .3, .6]),
    ("Shares,Price,Purchase date", ["20,450,2020-01-31", "100,250,2021-01-31", "600,90,2022-01-31"], [], [.1, .3, .6]),
    ("Shares,L/S", ["100,L", "100,S", "800,L"], ["--min-weight", -1], [.5, -.3, .8]),
    ("Shares,Type", ["100,Cash", "100,Short", "800,Margin"], ["--min-weight", -1], [.5, -.3, .8]),
    ("Position,Value", ["1,5000", "2,3000", "3,2000"], ["--capital", "auto"], [.5, .3, .2])])
def test_where_the_weights_come_from(holding, columns, cells, flags, expected):
    text = f"Symbol,{columns}\n" + "".join(f"{name},{row}\n" for name, row in zip(PRICES, cells))
    assert list(held(holding(text, *flags, command="inspect", ranks=1)).values()) == pytest.approx(expected)


def test_a_price_that_differs_by_lot_is_not_todays(holding):
    text = "Symbol,Quantity,Price\nAAA,0.1,200\nAAA,0.2,300\nCCC,1.5,80\n"
    table = holding(text, command="inspect").table("holdings.csv")
    assert table["shares"].tolist() == [0.3, 1.5] and table["weight"].tolist() == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("lines", [
    "AAA,12,2020-01-31\nAAA,8,2021-01-31\nAAA,20,Total\nCCC,300,2020-01-31\nCCC,300,Total\n",
    "AAA,20,\nAAA,12,2020-01-31\nAAA,8,2021-01-31\nCCC,300,2020-01-31\n",
    "AAA,5,2019-01-31\nAAA,5,2020-01-31\nAAA,10,2021-01-31\nCCC,300,\n"])
def test_the_sum_of_an_assets_lots_is_not_counted_again(holding, lines):
    found = holding("asset,shares,purchase date\n" + lines, command="inspect", ranks=1)
    assert found.table("holdings.csv")["shares"].tolist() == [20, 300]


def test_trades_foreign_cash_and_stale_prices_are_not_passed_over(holding):
    text = "Symbol,Side,Quantity\nAAA,Buy,100\nAAA,Sell,{}\n"
    assert "list of trades" in holding(text.format(40), command="inspect", status=2).process.stderr
    assert holding(text.format(-40), command="inspect").table("holdings.csv")["shares"].tolist() == [60]
    text = "asset,shares,value,currency\nAAA,20,10000,USD\nCash,,{},JPY\n"
    assert '"JPY"' in warnings(holding(text.format(500), "--capital", "auto"))
    [converted] = offers(holding(text.format(5000), "--capital", "auto", status=2))
    assert holding(text.format(5000), "--capital", "auto", *converted).summary["capital"] == 15000
    holding("asset,shares\nAAA,20\nUSD,10\nJPY,500000\n", command="inspect", status=2)
    stale = ["asset,shares,price\nAAA,20,450\n", "--capital", "auto"]
    assert holding(*stale, *offers(holding(*stale))[0]).summary["capital"] == 10000


def test_no_order_goes_against_the_trade(holding):
    """A little more of an odd lot is wanted, and the nearest whole lot is below it."""
    found = holding("asset,shares\nAAA,149\nCCC,255\n", "--capital", "auto", "--lot", 100, "--kappa", 0, "--benchmark",
                    by_asset(["AAA", "CCC"], weight=[0.749, 0.251]))
    assert trades(found) == [0, 0, 0]


def test_the_turnover_that_a_deposit_needs(holding):
    flags = ["asset,value\nAAA,7000\nCash,3000\n", "--max-turnover"]
    [enough] = re.findall(r"raise that to ([\d.]+) or more", holding(*flags, 0.2, status=2).process.stderr)
    assert holding(*flags, enough).summary["trading"]["traded"] == pytest.approx(0.3)


def test_each_remedy_reads_counts_as_counts(holding, run):
    lone = "Symbol,Antal\nAAA,20\nBBB,100\nCCC,600\n"
    as_money, as_shares = offers(holding(lone, command="inspect"))
    assert held(holding(lone, *as_money, command="inspect"))["AAA"] == pytest.approx(20 / 720)
    assert held(holding(lone, *as_shares, command="inspect"))["AAA"] == pytest.approx(0.1)
    vague = lone.replace("Antal", "Position")
    assert [held(holding(vague, *words, command="inspect"))["AAA"]
            for words in offers(holding(vague, command="inspect", status=2))] == pytest.approx([0.1, 20 / 720])
    two = "Symbol,Antal,Snitt\nAAA,20,410\nBBB,100,280\nCCC,600,95\n"
    column, _, units = offers(holding(two, command="inspect", status=2))
    assert held(holding(two, *column, *units, command="inspect"))["AAA"] == pytest.approx(0.1)
    pence = "Symbol,Quantity,Value\nAAA,20,100\nBBB,100,300\n"
    [by_values] = offers(holding(pence, "--capital", "auto", command="inspect"))
    assert holding(pence, "--capital", "auto", *by_values).summary["capital"] == 400
    refused = run("inspect", "--prices", PRICES, "--benchmark", run.file("Symbol,Shares\nAAA,20\nCCC,600\n"), status=2)
    assert "not read from counts" in refused.process.stderr and not offers(refused)


@pytest.mark.parametrize("command, flags", [("risk", []), ("frontier", ["--points", 2]), ("robust", []),
                                            ("backtest", ["--window", 20, "--step", 30])])
def test_counts_without_a_price_are_refused_until_they_have_one(run, command, flags):
    data = ["--prices", PRICES] if command == "backtest" else ["--returns", PRICES.pct_change()[1:]]
    terms = [command, *data, *flags, *([] if command == "risk" else ["--max-turnover", 0])]
    counts = ["--holdings", by_asset(PRICES.columns, shares=[20, 100, 600])]
    assert "give --last-prices" in run(*terms, *counts, status=2).process.stderr
    found = run(*terms, *counts, "--last-prices", by_asset(PRICES.columns, price=[500, 300, 100]))
    weights = found.table("risk.csv" if command == "risk" else "weights.csv")
    assert weights["point_1" if command == "frontier" else "weight"].tolist() == pytest.approx([.1, .3, .6], abs=1e-6)


def test_what_has_no_price_or_another_currency_is_not_passed_over(holding, run):
    text = "Symbol,Shares\nAAA,19\nGONE,50\n"
    assert '"GONE"' in holding(text, command="inspect", status=2).process.stderr
    assert held(holding(text, "--allow-unmatched", command="inspect")) == {"AAA": 1}
    assert held(holding(text, "--last-prices", by_asset(["GONE"], price=10), command="inspect")) == {"AAA": 0.95}
    text = "Symbol,Shares,Price,Currency\nAAA,1,500,USD\nBBB,1,45000,JPY\n"
    assert "in one currency" in holding(text, command="inspect", status=2).process.stderr
    assert held(holding(text, "--last-prices", by_asset(["AAA", "BBB"], price=[700, 300]),
                        command="inspect")) == {"AAA": 0.7, "BBB": 0.3}
    stated = run("inspect", "--returns", PRICES.pct_change()[1:], "--read", "holdings:units=shares", "--holdings",
                 by_asset(["AAA"], shares=5, value=100), status=2)
    assert "no price" in stated.process.stderr
    unused = holding("asset,weight\nAAA,1\n", "--last-prices", by_asset(["AAA"], price=1), status=2)
    assert "needs --capital" in unused.process.stderr


@pytest.mark.parametrize("cash", [5000, -5000])
def test_a_deposit_or_a_withdrawal(holding, cash):
    only_first = ["--bounds", by_asset(["AAA"], min=1, max=1)]
    for found in (holding(f"asset,value\nAAA,10000\nCash,{cash}\n", "--capital", "auto", *only_first),
                  holding(f"asset,shares\nAAA,20\nCash,{cash}\n", "--capital", "auto", *only_first),
                  holding("asset,shares\nAAA,20\n", "--capital", 10000 + cash, *only_first)):
        assert trades(found) == [cash / 500, 0, 0] and found.summary["capital"] == 10000 + cash
        assert found.summary["trading"]["traded"] == pytest.approx(abs(cash) / (10000 + cash))


def test_lots_by_asset_and_fractions_of_a_share(run):
    lots = by_asset(PRICES.columns, price=[500, 300, 100], lot=[np.nan, 10, 100])
    found = run("solve", "--prices", PRICES, "--risk-parity", "--capital", 1e5, "--last-prices", lots, "--lot", 0.001,
                "--team-size", 2, ranks=3)
    shares = pd.read_csv(found.folder / "shares.csv", dtype=str)["shares"].map(Decimal)
    assert [count % Decimal(lot) for count, lot in zip(shares, ["0.001", "10", "100"])] == [0, 0, 0]
    assert shares[0] % 1 != 0 and float(shares[0]) == pytest.approx(found.weights[0] * 200, abs=0.001)


def test_shares_that_cost_more_than_the_capital_are_a_named_breach(run):
    halted = PRICES.assign(AAA=PRICES["AAA"].where(np.arange(len(PRICES)) < 25))
    found = run("solve", "--prices", halted, "--model", "dynamic", "--cost", 0.05, "--capital", 1000,
                "--holdings", by_asset(["AAA", "BBB"], weight=[.4, .6]),
                "--last-prices", by_asset(PRICES.columns, price=[700, 60, 50]))
    assert found.table("shares.csv")["value"].sum() == 1300 and found.summary["cash_left"] == -300
    assert found.summary["rounding_breaks"] == ["the budget, by 300.00 in money"]


def test_the_cash_must_cover_the_costs(holding):
    flags = ["asset,shares\nAAA,200\nBBB,400\nCash,0\n", "--capital", "auto", "--bounds", SELL_OUT, "--cost", 0.001]
    [budget] = re.findall(r"the orders cost 440.00 to trade, and leave 0.00; give --budget ([\d.]+)",
                          warnings(holding(*flags)))
    roomy = holding(*flags, "--budget", budget)
    orders = roomy.table("shares.csv").eval("trade * price")
    assert not warnings(roomy) and 0 <= -orders.sum() - 0.001 * orders.abs().sum() < 600


def test_accounts_in_shares_and_one_that_is_empty(holding, tmp_path):
    text = "account,asset,shares\n7,AAA,2.6\n7,CCC,10.8\n8,BBB,0\n9,BBB,0.4\n9,Cash,80\n"
    flags = ["--capital", "auto", "--team-size", 1, "--checkpoint", tmp_path / "journal", "--bounds",
             pd.concat({"": SELL_OUT, 8: SELL_OUT}, names=["account"])]
    for _ in ("fresh", "resumed"):
        found = holding(text, *flags, command="accounts")
        assert found.table("shares.csv")["trade"].tolist() == [-2.6, 12.2, -0.4, 2]
        assert found.table("accounts.csv")["cash_left"].to_dict() == pytest.approx({7: 80, 9: 0})
        assert 'empty, and are left out: "8"' in warnings(found)
    cents = holding("account,asset,value\nA,AAA,5000\nB,CCC,0.37\nC,CCC,0\n", "--capital", "auto", command="accounts")
    assert cents.table("accounts.csv")["cash_left"]["B"] == pytest.approx(0.37)
    assert "holds nothing" in holding("asset,value\nAAA,0\n", "--capital", "auto", status=2).process.stderr


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_frame_of_accounts_by_assets_may_count_shares(run):
    need_python_package()
    import cosaddle
    counts = pd.DataFrame({"AAA": [2.6, 0], "CCC": [10.8, 7]}, ["one", "two"])
    found = cosaddle.accounts(prices=run.argument(PRICES), holdings=counts, read="holdings:units=shares",
                              capital="auto", max_turnover=0)
    assert found.table("shares")["shares"].tolist() == [2.6, 10.8, 7]


def draw_book(seed):
    """Counts with cash, halts, short sales, a benchmark, lots and round numbers."""
    rng = np.random.default_rng(seed)
    n = rng.choice([3, 6, 12])
    prices = ((1 + factor_returns(n, 40, seed)).cumprod() * rng.choice([2, 50, 900], n)).round(2)
    if rng.random() < 0.3:
        prices.iloc[25:, 0] = np.nan
    last = prices.ffill().iloc[-1]
    counts = (rng.uniform(2e3, 2e4, n) / last).round(rng.choice([0, 0, 3])) * (rng.random(n) < 0.8)
    counts.iloc[-1] += 100
    options = {"model": "dynamic", "kappa": rng.choice([0, 0.05, 1]), "lot": rng.choice([1, 1, 10, 0.01]),
               "cost": rng.choice([0, 0.002])}
    if rng.random() < 0.3:
        counts.iloc[1] *= -0.1
        options["min_weight"] = -0.5
    worth = counts @ last
    cash = round(worth * rng.choice([0, 0, 0.03, 0.5, -0.2]), 2)
    for name, value, chance in [("benchmark", pd.Series(1 / n, last.index), 0.3), ("max_turnover", 1.2, 0.3),
                                ("bounds", {"A1": (0, 0)}, 0.3), ("min_trade", 0.05, 0.2), ("budget", 0.95, 0.2)]:
        if rng.random() < chance:
            options[name] = value
    book = by_asset([*last.index, "Cash"], shares=[*counts, cash])
    if rng.random() < 0.5:
        book["value"] = [*(counts * last * rng.uniform(0.97, 1.03, n)).round(2), cash]
    options["capital"] = "auto" if seed % 2 else worth + cash
    return prices, last, counts, worth + cash, book if seed % 4 else book[:-1], options


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_orders_of_random_books_keep_the_accounts_straight():
    need_python_package()
    import cosaddle
    first, count = int(os.environ.get("COSADDLE_FIRST_SEED", 0)), int(os.environ.get("COSADDLE_BOOKS", 150))
    solved = 0
    for seed in range(first, first + count):
        prices, last, counts, capital, book, options = draw_book(seed)
        result = cosaddle.solve(prices=prices, holdings=book, **options)
        if result.status == "infeasible":
            continue
        solved += 1
        orders, moves, summary = result.table("shares"), result.table("trades"), result.summary
        assert (orders["shares"] - orders["trade"]).values == pytest.approx(counts.values, abs=1e-9), seed
        assert moves["current"].values == pytest.approx((counts * last / capital).values), seed
        assert (orders["trade"][moves["trade"].abs() < 1e-10] == 0).all(), seed
        assert (orders["trade"] == -counts)[moves["target"] == 0].all(), seed
        assert (orders["trade"] * moves["trade"] >= 0).all(), seed
        assert "min_weight" in options or (orders["shares"] >= 0).all(), seed
        lots = orders["shares"][orders["trade"] != 0] / options["lot"]
        assert lots.values == pytest.approx(lots.round().values, abs=1e-6), seed
        cash = capital - orders["shares"] @ last
        assert summary["cash_left"] == pytest.approx(cash - (1 - options.get("budget", 1)) * capital, abs=1e-3), seed
        assert summary["cash_left"] >= 0, seed
        cost = options["cost"] * (orders["trade"].abs() @ last)
        assert any("does not cover" in warning for warning in summary["warnings"]) == (cost > cash + 0.005), seed
        as_account = cosaddle.accounts(prices=prices, holdings=book.reset_index().assign(account="A"), **options)
        theirs = as_account.table("shares").set_index("asset")["trade"].reindex(last.index, fill_value=0)
        assert theirs.tolist() == orders["trade"].tolist(), seed
    assert solved > 0.8 * count
