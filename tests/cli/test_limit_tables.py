"""How rows by account and by date combine, and where the relative and soft limits meet other features."""
import pandas as pd
import pytest
from conftest import by_asset, need_python_package

need_python_package()
import cosaddle  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore::cosaddle.CosaddleWarning")
ASSETS = ["A", "B", "C", "D"]
# The risks are equal and independent, and at this kappa the means put all that they may into the first sector.
MODEL = {"loadings": by_asset(ASSETS, F=0.0), "specific_variance": pd.Series(0.01, ASSETS), "kappa": 1,
         "mean": pd.Series([0.1, 0.1, 0, 0], ASSETS), "sectors": pd.Series(list("xxyy"), ASSETS)}
EQUAL = pd.Series(0.25, ASSETS)
BOOKS = {"one": EQUAL, "two": EQUAL}


def rows(header, *lines):
    return pd.DataFrame(lines, columns=header.split(","))


def in_first_sector(result):
    weights = result.table("weights").query("asset in ('A', 'B')")
    return weights.groupby("account")["weight"].sum().to_dict()


def test_a_row_of_another_kind_leaves_the_common_one_in_force():
    limits = rows("account,sector,max,relative,penalty", (None, "x", 0.6, None, None), ("one", "x", 0.1, None, 1e-4),
                  ("two", "x", 0.3, "yes", None))
    result = cosaddle.accounts(**MODEL, holdings=BOOKS, benchmark=EQUAL, limits=limits)
    assert in_first_sector(result) == pytest.approx({"one": 0.6, "two": 0.6})


def test_a_table_may_be_by_account_and_by_date_in_columns_or_in_its_index():
    limits = rows("account,date,sector,max", (None, "2020-01-01", "x", 0.9), (None, "2022-01-01", "x", 0.8),
                  ("one", "2020-01-01", "x", 0.7), ("one", "2021-01-01", "x", 0.6))
    limits["date"] = pd.to_datetime(limits["date"])
    for table in (limits, limits.set_index(["account", "date", "sector"])):
        result = cosaddle.accounts(**MODEL, holdings=BOOKS, limits=table)
        assert in_first_sector(result) == pytest.approx({"one": 0.6, "two": 0.8})


def test_picking_an_account_keeps_the_rows_for_all():
    bounds = rows("account,asset,max", (None, "A", 0.1), ("one", "B", 0.2), ("two", "B", 0.3))
    result = cosaddle.solve(**MODEL, bounds=bounds, read="bounds:where=account=one")
    assert result.weights.values == pytest.approx([0.1, 0.2, 0.35, 0.35])
    with pytest.raises(ValueError, match="no row is left"):
        cosaddle.solve(**MODEL, bounds=bounds, read="bounds:where=account=once")


def test_bounds_that_cross_give_way_alike():
    result = cosaddle.solve(**MODEL, bounds={"A": (0.5, None)}, max_weight=0.4, relax="bounds")
    assert result.status == "relaxed" and result.weights["A"] == pytest.approx(0.45)
    assert sorted(result.table("relaxed")["bound"]) == [0.4, 0.5]


@pytest.mark.parametrize("lot", [1, 10, 100])
@pytest.mark.parametrize("side, cash, sign", [("buy", 20000, 1), ("sell", -20000, -1), ("none", 0, 0)])
def test_no_order_goes_against_the_side_when_the_holdings_are_in_money(side, cash, sign, lot):
    values = pd.Series([25013.0, 24987.5, 25020.0, 24979.5, cash], [*ASSETS, "Cash"], name="value")
    result = cosaddle.solve(**MODEL, holdings=values, side=side, capital="auto", lot=lot,
                            last_prices=pd.Series([37.1, 53.3, 71.7, 19.9], ASSETS))
    trades = result.table("shares")["trade"]
    assert set(trades.clip(-1, 1)) | {0} == {0, sign}


def test_slips_in_the_new_columns_are_caught():
    with pytest.raises(ValueError, match="not from -1 to 1"):
        cosaddle.solve(**MODEL, benchmark=EQUAL, limits=rows("sector,min,max,relative", ("x", -5, 5, "yes")))
    with pytest.warns(cosaddle.CosaddleWarning, match='"penalty_bps" has no effect'):
        cosaddle.solve(**MODEL, limits=rows("sector,min,max,penalty_bps", ("x", 0, 0.5, 3)))


def test_the_latest_date_of_a_factor_model_is_used():
    loadings = rows("date,asset,F", *((day, asset, beta * (asset == "A")) for day, beta in
                                      (("2024-01-31", 0.0), ("2024-02-29", 0.1)) for asset in ASSETS))
    result = cosaddle.solve(**{**MODEL, "loadings": loadings, "kappa": 0})
    assert result.weights.values == pytest.approx([1 / 7, 2 / 7, 2 / 7, 2 / 7])
