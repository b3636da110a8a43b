"""No column and no row is dropped in silence, and each remedy that a refusal offers leads to the right value."""
import io

import numpy as np
import pandas as pd
import pytest
from conftest import by_asset, factor_returns, need_python_package
from cvxopt import matrix, solvers
from messages import FILES, held, notes, offers, warnings

ASSETS = ["ALFA", "BRVO", "CHLY", "DLTA"]
DATA = ["--prices", FILES / "data.csv"]
DATES = pd.read_csv(FILES / "data.csv")["date"]
EARLY, LATE, FUTURE = DATES.iloc[2], DATES.iloc[-3], "2049-01-01"
SPECIFIC = "asset,variance\n" + "".join(f"{name},0.04\n" for name in ASSETS)
LOADINGS = "asset,Market,Size\n" + "".join(f"{name},1,{k / 4}\n" for k, name in enumerate(ASSETS))


def lines(header, *columns, keys=ASSETS):
    return pd.DataFrame([keys, *columns], header.split(",")).T


# For each role: its flags, the other files that it needs, two tables that differ, and the column that shows them.
ROLES = {
    "mean": ("", {}, [lines("asset,mean", [.1, .2, .3, .4]), lines("asset,mean", [.4, .3, .2, .1])], "mean"),
    "benchmark": ("", {}, [lines("asset,weight", [.1, .2, .3, .4]), lines("asset,weight", [.4, .3, .2, .1])], "weight"),
    "exposures": ("", {}, [lines("asset,beta", [.1, .2, .3, .4]), lines("asset,beta", [.4, .3, .2, .1])], "beta"),
    "sectors": ("", {}, [lines("asset,sector", list("XXYY")), lines("asset,sector", list("XZYY"))], "sector"),
    "limits": ("--sectors 2", {}, [lines("sector,min,max", [.1, .2], [.7, .8], keys=["G1", "G2"]),
                                   lines("sector,min,max", [.3, .1], [.9, .6], keys=["G1", "G2"])], "max"),
    "bounds": ("", {}, [lines("asset,max", [.5, .6, .7, .8]), lines("asset,max", [.8, .7, .6, .5])], "max"),
    "costs": ("", {}, [lines("asset,borrow", [1e-5] * 4), lines("asset,borrow", [2e-5] * 4)], "borrow"),
    "last-prices": ("--capital 1000", {}, [lines("asset,price", [1, 2, 3, 4]), lines("asset,price", [5, 6, 7, 8])],
                    "price"),
    "risk-budgets": ("--risk-parity", {}, [lines("asset,budget", [.1, .2, .3, 1]),
                                           lines("asset,budget", [1, .3, .2, .1])], "budget"),
    "start": ("", {}, [lines("asset,weight", [.1, .2, .3, .4]), lines("asset,weight", [.4, .3, .2, .1])], "weight"),
    "views": ("", {"benchmark": "asset,weight\nALFA,0.5\nBRVO,0.5\n"},
              [lines("asset,return", [.001], keys=["ALFA"]), lines("asset,return", [.002], keys=["ALFA"])], "return"),
    "loadings": ("", {"specific_variance": SPECIFIC},
                 [lines("asset,Market", [.1, .2, .3, .4]), lines("asset,Market", [.4, .3, .2, .1])], "Market"),
    "specific-variance": ("", {"loadings": LOADINGS}, [lines("asset,variance", [.1, .2, .3, .4]),
                                                       lines("asset,variance", [.4, .3, .2, .1])], "variance"),
    "factor-covariance": ("", {"loadings": LOADINGS, "specific_variance": SPECIFIC},
                          [lines("factor,Market,Size", [.04, 0], [0, .01], keys=["Market", "Size"]),
                           lines("factor,Market,Size", [.09, 0], [0, .02], keys=["Market", "Size"])], "Market")}
NOT_BY_DATE = ("last-prices", "risk-budgets", "start")


def stacked(role, heading, labels, first=True):
    """The role's two tables, one below the other, with a column that tells them apart."""
    parts = [table.assign(**{heading: label}) for table, label in zip(ROLES[role][2], labels)]
    table = pd.concat(parts)
    return (table[[heading, *table.columns[:-1]]] if first else table).to_csv(index=False)


def inspect_role(read, role, text, *words, status=0):
    flags, others, _, _ = ROLES[role]
    return read(flags, *words, status=status, **others, **{role.replace("-", "_"): text})


def assert_is_table(outcome, role, k):
    _, _, tables, column = ROLES[role]
    assert outcome.table(f"{role}.csv")[column].tolist() == pytest.approx(tables[k][column].tolist(), abs=1e-15)


@pytest.mark.parametrize("role", ROLES)
def test_several_accounts_are_refused_with_the_words_that_pick_each(read, role):
    text = stacked(role, "Account", [4471, 4472] if len(role) % 2 else ["Joint trust", "Pension"], len(role) % 3 > 0)
    choices = offers(inspect_role(read, role, text, status=2))
    assert len(choices) == 2
    assert_is_table(inspect_role(read, role, text, *choices[1]), role, 1)


@pytest.mark.parametrize("role", ROLES)
def test_several_dates_are_honoured_or_refused_with_the_words_for_the_latest(read, role):
    text = stacked(role, "date", [LATE, EARLY], len(role) % 3 != 1)
    words = offers(inspect_role(read, role, text, status=2))[0] if role in NOT_BY_DATE else []
    assert_is_table(inspect_role(read, role, text, *words), role, 0)


@pytest.mark.parametrize("role", ROLES)
def test_every_column_that_is_not_used_is_named(read, role):
    table = ROLES[role][2][0].assign(account="Pension", Remark="checked")
    found = inspect_role(read, role, table.to_csv(index=False))
    assert_is_table(found, role, 0)
    assert all(f'"{heading}"' in notes(found) + warnings(found) for heading in ("account", "Remark"))


def test_the_unused_fields_and_labels_of_prices_are_named(read):
    long = pd.read_csv(FILES / "data.csv").melt("date", var_name="Ticker", value_name="Close")
    said = notes(read("", prices=long.assign(Volume=5, Market="XNYS").to_csv(index=False)))
    assert '"Volume"' in said and '"Market"' in said


def test_an_accounts_own_lines_lie_on_top_of_those_for_all(read):
    text = "account,asset,min,max\n,ALFA,0.1,0.5\n,BRVO,,0.6\nPension,ALFA,,0.3\n"
    pick, *_ = offers(read("", bounds=text, status=2))
    bounds = read("", *pick, bounds=text).table("bounds.csv")
    assert bounds.loc["ALFA"].tolist() == [0.1, 0.3] and bounds.loc["BRVO", "max"] == 0.6


def test_a_file_for_one_account_is_not_applied_to_the_others(run):
    book = ["accounts", *DATA, "--kappa", 0, "--sectors", 2, "--holdings",
            run.file("Client,asset,value\nPension,ALFA,5\nTaxable,BRVO,5\n"), "--bounds",
            run.file("account,asset,max\nTaxable,ALFA,0.5\n"), "--limits",
            run.file("account,sector,min,max\nPension,G2,0.95,\n")]
    weights = run(*book, ranks=3).table("weights.csv").query("asset in ('CHLY', 'DLTA')")["weight"]
    totals = weights.groupby("account").sum()
    assert totals["Pension"] == pytest.approx(0.95) and totals["Taxable"] < 0.9


def test_the_rule_holds_in_a_table_by_account(run):
    refused = run("accounts", *DATA, "--holdings", run.file("account,asset,value\nA,ALFA,5\nB,BRVO,5\n"), "--bounds",
                  run.file("account,asset,min,max,lot\nA,ALFA,0,1,10\nB,ALFA,0,1,100\n"), status=2)
    assert offers(refused) == [["--read", "bounds:ignore=lot"]]


def test_an_index_may_name_itself_as_the_portfolio(run):
    found = run("accounts", *DATA, "--kappa", 0, "--holdings", run.file("account,asset,value\nA,ALFA,5\nB,BRVO,5\n"),
                "--benchmark", run.file("Portfolio,asset,weight\nIndex,CHLY,0.4\nIndex,DLTA,0.6\n"))
    assert found.table("weights.csv").query("asset == 'DLTA'")["weight"].tolist() == pytest.approx([0.6, 0.6])


def test_a_date_for_each_name_changes_nothing_unless_it_is_yet_to_come(read, run):
    text = "asset,date,max\nALFA,{},0.3\nBRVO,{},0.4\n"
    assert read("", bounds=text.format(EARLY, LATE)).table("bounds.csv")["max"].tolist()[:2] == [0.3, 0.4]
    for first in (EARLY, ""):
        assert read("", bounds=text.format(first, FUTURE)).table("bounds.csv")["max"].dropna().tolist() == [0.3]
    walk = run("backtest", *DATA, "--window", 20, "--step", 17, "--kappa", 0, "--strategies", "equal", "cosaddle",
               "--bounds", run.file(text.format(EARLY, LATE).replace("0.4", "0")))
    assert walk.table("weights.csv").query("asset == 'BRVO'").index.tolist() == [DATES[21]]
    replaced = f"asset,date,value\nALFA,{EARLY},70\nBRVO,{LATE},30\n"
    assert [held(read("", *words, benchmark=replaced), "benchmark")
            for words in offers(read("", benchmark=replaced, status=2))] == [{"BRVO": 1}, {"ALFA": .7, "BRVO": .3}]


def test_snapshots_of_holdings_are_not_added_up(read):
    text = f"date,asset,value\n{LATE},ALFA,100\n{LATE},BRVO,300\n{EARLY},ALFA,400\n"
    assert [held(read("", *words, holdings=text)) for words in offers(read("", holdings=text, status=2))] == [
        {"ALFA": .25, "BRVO": .75}, {"ALFA": .625, "BRVO": .375}]
    assert not warnings(read("", holdings=text.replace("date", "Date acquired")))
    assert "are added up" in warnings(read("", holdings=text.replace("date", "Statement")))
    household = "account,asset,value\nHis,ALFA,100\nHers,BRVO,300\n"
    together = read("", holdings=household)
    assert held(together) == {"ALFA": .25, "BRVO": .75}
    assert held(read("", *offers(together)[0], holdings=household)) == {"ALFA": 1}
    apart = "account,asset,weight\nHis,ALFA,1\nHers,BRVO,1\n"
    assert [held(read("", *words, holdings=apart)) for words in offers(read("", holdings=apart, status=2))] == [
        {"ALFA": 1}, {"BRVO": 1}]


@pytest.mark.parametrize("role, flags, text", [
    ("bounds", "", "asset,min,max,lot\nALFA,0,0.5,10\nBRVO,0,0.6,100\n"),
    ("last_prices", "--capital 100", "asset,price,currency\nALFA,0.5,USD\nBRVO,0.6,JPY\n")])
def test_a_column_that_would_matter_elsewhere_is_refused(read, role, flags, text):
    [words] = offers(read(flags, status=2, **{role: text}))
    assert read(flags, *words, **{role: text}).table(f"{role.replace('_', '-')}.csv").iloc[:2, -1].tolist() == [.5, .6]


def test_prices_with_two_currency_signs_are_refused(read):
    refused = read("--capital 9", last_prices="asset,price\nALFA,$5\nBRVO,€6\n", status=2)
    assert "lines 2 and 3" in refused.process.stderr


def test_a_minimum_may_pass_its_maximum_in_the_last_digit(run):
    bounds = by_asset(["ALFA"], min=0.1 + 0.2, max=0.3)
    assert run("solve", *DATA, "--bounds", bounds).weights[0] == pytest.approx(0.3, abs=1e-15)


def test_the_outcome_is_not_taken_for_the_forecast(read):
    table = lines("ticker,predicted_return,return", [.004, .001, -.002, 0], [-.003, .001, .005, .002])
    for text in (table.to_csv(index=False), pd.concat([table.assign(date=day) for day in (EARLY, LATE)]).to_csv()):
        words = offers(read("", mean=text, status=2))[0]
        assert read("", *words, mean=text).table("mean.csv")["mean"].tolist() == [.004, .001, -.002, 0]
    plain = table.rename(columns={"predicted_return": "volatility"}).to_csv(index=False)
    assert read("", mean=plain).table("mean.csv")["mean"].tolist() == [-.003, .001, .005, .002]
    # A date without forecasts keeps the earlier ones.
    table = table.rename(columns={"predicted_return": "forecast"})
    text = pd.concat([table.assign(date=EARLY), table.assign(date=LATE, forecast="")]).to_csv(index=False)
    assert read("", mean=text).table("mean.csv")["mean"].tolist() == [.004, .001, -.002, 0]


@pytest.mark.parametrize("words", [[], ["--read", "mean:date=DATETIME"], ["--read", f"mean:where=DATETIME={LATE}"]])
def test_a_wide_table_may_begin_with_row_numbers(read, words):
    text = f'"","DATETIME",{",".join(ASSETS)}\n"1",{EARLY},.1,.2,.3,.4\n"2",{LATE},.2,.1,.3,.5\n'
    assert read("", *words, mean=text).table("mean.csv")["mean"].tolist() == [.2, .1, .3, .5]


def test_where_picks_the_rows_of_a_wide_table(read):
    text = f'date,{",".join(ASSETS)}\n{EARLY},.1,.2,.3,.4\n{LATE},.2,.1,.3,.5\n'
    assert read(f"--read mean:where=date={EARLY}", mean=text).table("mean.csv")["mean"].tolist() == [.1, .2, .3, .4]


def test_costs_in_basis_points(read):
    text = "Ticker,Spread_Bps,Oneway_Cost_Bps\nALFA,6,11\nBRVO,8,15\n"
    holdings = "asset,weight\nALFA,1\n"
    for text in (text, "asset,cost\nALFA,11\nBRVO,15\n"):
        words = offers(read("", costs=text, holdings=holdings, status=2))[0]
        costs = read("", *words, costs=text, holdings=holdings).table("costs.csv")
        assert costs["buy"].tolist() == [.0011, .0015, 0, 0]
    small = "asset,cost\n,bps\nALFA,0.5\nBRVO,0.8\n"
    words = offers(read("", costs=small, holdings=holdings))[0]
    assert read("", *words, costs=small, holdings=holdings).table("costs.csv")["buy"].tolist()[:2] == [5e-5, 8e-5]
    for money in ("asset,cost\nALFA,$0.01\n", "asset,cost per share\nALFA,0.01\n"):
        assert not offers(read("", costs=money, holdings=holdings, status=2))
    costs = read("", costs="asset,buy (bps),sell\nALFA,11,0.002\n", holdings=holdings).table("costs.csv")
    assert costs.loc["ALFA"].tolist() == [.0011, .002]


def test_a_weight_that_was_rounded_to_zero_gives_way_to_the_values(read):
    text = 'Ticker,Market Value,Weight (%)\nALFA,"599,960.00",60.00\nBRVO,"400,000.00",40.00\nCHLY,40.00,{}\n'
    assert held(read("", benchmark=text.format("0.00")), "benchmark") == pytest.approx(
        {"ALFA": .59996, "BRVO": .4, "CHLY": .00004})
    # These weights are not those of the values.
    other = "Ticker,Market Value,Benchmark Weight\nALFA,500,0.25\nBRVO,300,0.75\nCHLY,200,0.00\n"
    assert held(read("", benchmark=other), "benchmark") == {"ALFA": .25, "BRVO": .75}


def test_the_lines_of_one_view_are_not_split(read):
    benchmark = "asset,weight\nALFA,0.5\nBRVO,0.5\n"
    text = "{},asset,coefficient,{}\npair,ALFA,1,0.002\npair,BRVO,-1,0.002\n"
    assert list(read("", benchmark=benchmark, views=text.format("view_name", "view_return")).table(
        "views.csv").index) == ["pair", "pair"]
    text = text.format("idea", "gain")
    [value] = offers(read("", benchmark=benchmark, views=text, status=2))
    together, apart = offers(read("", *value, benchmark=benchmark, views=text, status=2))
    assert [read("", *value, *words, benchmark=benchmark, views=text).table("views.csv").index.nunique()
            for words in (together, apart)] == [1, 2]


def test_one_file_with_the_loadings_and_the_specific_risk(run):
    both = run.file("Ticker,Specific_Risk_Pct,Market,Size,Model,As_Of\nA,20,1.1,0.5,X,2025-12-26\n"
                    "B,30,0.9,-0.7,X,2025-12-26\n")
    factors = ["--factor-covariance", run.file("Factor,Market,Size,Model,As_Of\nMarket,256,-8,X,2025-12-26\n"
                                               "Size,-8,16,X,2025-12-26\n"), "--percent"]
    copy = ["inspect", "--loadings", run.file(both.read_text()), "--specific-volatility", both, *factors]
    for found in (run("inspect", "--loadings", both, "--specific-volatility", both, *factors, ranks=3),
                  run(*copy, *offers(run(*copy, status=2))[0])):
        assert found.table("loadings.csv").values.tolist() == [[1.1, 0.5], [0.9, -0.7]]
        assert found.table("factor-covariance.csv").values.ravel() == pytest.approx([.0256, -.0008, -.0008, .0016])
        assert found.table("specific-variance.csv")["variance"].tolist() == pytest.approx([.04, .09])


PARTS = "asset,sector,weight\nALFA,Banks,0.4\nALFA,Tech,0.6\nBRVO,Banks,0.2\nBRVO,Oil,0.8\nCHLY,Oil,1\nDLTA,Tech,\n"
BANKS = np.array([0.4, 0.2, 0, 0])


@pytest.mark.parametrize("ranks, team", [(1, 1), (3, 3), (3, 2)])
def test_an_asset_may_be_partly_in_a_sector(run, ranks, team):
    found = run("solve", *DATA, "--sectors", run.file(PARTS), "--limits", run.file("sector,min\nBanks,0.3\n"),
                "--kappa", 0, "--save-covariance", "--team-size", team, ranks=ranks)
    best = solvers.qp(matrix(found.covariance / found.covariance.max()), matrix(np.zeros(4)),
                      matrix(np.vstack([-np.eye(4), -BANKS])), matrix(np.r_[np.zeros(4), -0.3]),
                      matrix(np.ones((1, 4))), matrix(1.0),
                      options={"show_progress": False, "abstol": 1e-12, "reltol": 1e-12})
    assert found.weights == pytest.approx(np.ravel(best["x"]), abs=1e-6)
    assert found.summary["sectors"][0]["weight"] == pytest.approx(0.3) and found.summary["sectors"][0]["binds"]


def test_parts_of_sectors_in_a_search_a_backtest_and_accounts(run):
    terms = [*DATA, "--sectors", run.file(PARTS), "--kappa", 0, "--limits"]
    floor, cap = run.file("sector,min\nBanks,0.38\n"), run.file("sector,max\nBanks,0.25\nOil,0.85\nTech,0.5\n")
    assert run("solve", *terms, cap, "--max-holdings", 1).weights.tolist() == [0, 1, 0, 0]
    book = run.file("account,asset,weight\nA,CHLY,1\nB,DLTA,1\n")
    for found in (run("backtest", *terms, floor, "--window", 20, "--step", 7, "--team-size", 1),
                  run("accounts", *terms, floor, "--holdings", book, "--team-size", 1)):
        weights = found.table("weights.csv").pivot(columns="asset", values="weight").reindex(columns=ASSETS).fillna(0)
        assert (weights @ BANKS).tolist() == pytest.approx([0.38] * len(weights))


def test_an_indexs_weights_are_not_parts_of_sectors(read):
    text = lines("asset,sector,Weight", list("XXYY"), [10, 20, 30, 40]).to_csv(index=False)
    assert list(read("", sectors=text).table("sectors.csv")) == ["sector"]
    text = "asset,sector,{}\nALFA,X,40\nalfa,Y,60\nBRVO,X,100\nCHLY,Y,100\nDLTA,Y,100\n"
    parts, _ = offers(read("", sectors=text.format("Revenue"), status=2))
    for found in (read("", sectors=text.format("Weight")), read("", *parts, sectors=text.format("Revenue"))):
        assert found.table("sectors.csv")["weight"].tolist() == [.4, .6, 1, 1, 1]
    text = lines("asset,sector,weight", list("XXYY"), [.4, .2, 1, 1]).to_csv(index=False)
    parts, whole = offers(read("", sectors=text, status=2))
    assert read("", *parts, sectors=text).table("sectors.csv")["weight"].tolist() == [.4, .2, 1, 1]
    assert list(read("", *whole, sectors=text).table("sectors.csv")) == ["sector"]


def test_an_account_whose_name_begins_with_a_hash(run):
    text = "account,asset,value\n#Growth,CHLY,1\nGrowth,ALFA,5\n#4471,ALFA,9\n# Old,BRVO,7\n#Trust,DLTA,7\n"
    first = run("accounts", *DATA, "--kappa", 0, "--holdings", run.file(text))
    assert first.table("accounts.csv").index.tolist() == ["Growth", "#4471", "#Trust"]
    again = run("accounts", *DATA, "--kappa", 0, "--holdings", first.folder / "weights.csv")
    assert again.table("accounts.csv")["turnover"].to_dict() == pytest.approx(
        {"Growth": 0, "#4471": 0, "#Trust": 0}, abs=1e-6)
    assert not warnings(again)


@pytest.mark.parametrize("layout", ["wide", "across", "long", "covariance"])
def test_an_asset_whose_name_begins_with_a_hash(run, layout):
    names = ["#1", "B", "#22"] if layout in ("across", "long") else ["#1", "B", "#C"]
    returns = factor_returns(3, 30).set_axis(names, axis=1).set_axis(pd.bdate_range("2024-01-01", periods=30))
    data = {"wide": returns, "across": returns.T.rename_axis("ticker"), "covariance": returns.cov(),
            "long": returns.unstack().rename_axis(["ticker", "date"]).rename("return")}[layout]
    found = run("inspect", "--covariance" if layout == "covariance" else "--returns", data, "--mean",
                by_asset(names, mean=[.001, .002, .003]))
    assert found.table("mean.csv")["mean"].to_dict() == dict(zip(names, [.001, .002, .003]))


def test_a_row_that_is_commented_out_stays_so(read):
    found = read("", bounds="asset,min,max\n#ALFA,0.5,1\nBRVO,0,0.4\n", prices=(FILES / "data.csv").read_text().replace(
        f"\n{LATE}", f"\n#{LATE}"))
    assert found.table("bounds.csv").count().tolist() == [0, 1] and len(found.table("prices.csv")) == len(DATES) - 1
    assert "# comment" in notes(found) and "#" not in warnings(found)
    text = "asset,value\nALFA,95\n{},5\n"
    assert "quotation marks" in warnings(read("", holdings=text.format("#GONE")))
    assert held(read("", holdings=text.format('"#GONE"'))) == {"ALFA": 0.95}


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_same_words_work_on_a_frame():
    need_python_package()
    import cosaddle
    frame = pd.read_csv(io.StringIO(stacked("bounds", "account", ["Joint", "Pension"])))
    with pytest.raises(ValueError, match="bounds:where=account=Pension"):
        cosaddle.inspect(prices=DATA[1], bounds=frame)
    found = cosaddle.inspect(prices=DATA[1], bounds=frame, read="bounds:where=account=Pension")
    assert found.table("bounds")["max"].tolist() == [.8, .7, .6, .5]


def test_an_index_within_the_day_is_joined_by_its_times(run):
    times = [f"2024-01-{day:02} {hour}:00" for day in (2, 3, 4, 5) for hour in range(10, 16)]
    returns = factor_returns(3, len(times)).set_axis(pd.Index(times, name="date"))
    index = returns.mean(axis=1).rename("return")
    assert run("inspect", "--returns", returns, "--index", index).table("index.csv")["return"].values == pytest.approx(
        index.values)
