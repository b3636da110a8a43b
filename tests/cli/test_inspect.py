"""Given back, the tables that inspect writes give the same answer."""
import numpy as np
import pandas as pd
import pytest
from conftest import FIXTURES, by_asset, factor_returns, late_listings, need_python_package

RETURNS = factor_returns(7, 60).set_axis(pd.bdate_range("2024-01-01", periods=60).strftime("%d/%m/%Y"))
ASSETS = list(RETURNS)
PRICES = late_listings(50 * (1 + RETURNS).cumprod(), 0.3)
SECTORS = by_asset(ASSETS, sector=["Oil, gas", "=Tech"] * 3 + ["Oil, gas"])
BENCHMARK = by_asset(ASSETS, value=[700, 600, 500, 400, 300, 200, 100])
MONEY = by_asset(["A0", "A3", "GONE", "Cash"], value=[6000, 3000, 300, 700])
LOADINGS = by_asset(ASSETS, Market=np.linspace(0.5, 1.5, 7), Size=np.linspace(1, -1, 7))
MANDATES = {
    "trades": (["--budget", 0.95, "--max-turnover", 0.5, "--capital", "auto", "--min-position", 0.02], {
        "prices": PRICES, "holdings": MONEY, "sectors": SECTORS, "exposures": LOADINGS,
        "limits": pd.DataFrame({"min": [np.nan, 0.7], "max": [0.6, np.nan]}, ["=Tech", "Market"]),
        "bounds": by_asset(["A1", "A2"], min=[0.05, np.nan], max=[np.nan, 0.01], min_position=[np.nan, 0.005]),
        "costs": by_asset(ASSETS[:3], cost=1e-5, impact=1e-4)}),
    "short sales": (["--min-weight", -3, "--max-weight", 5, "--cost", 1e-4, "--model", "forecast"], {
        "returns": late_listings(RETURNS, 0.3), "holdings": by_asset(ASSETS[:3], weight=["300%", "-250%", "50%"]),
        "benchmark": BENCHMARK, "mean": by_asset(ASSETS, mean=np.linspace(0, 0.002, 7)), "start": BENCHMARK}),
    "views": (["--yearly"], {
        "returns": RETURNS, "benchmark": BENCHMARK, "sectors": SECTORS,
        "views": pd.DataFrame({"asset": ["A0", "=Tech"], "coefficient": [1, -1], "return": "3%"},
                              pd.Index(["v", "v"], name="view"))}),
    "index": (["--kappa", 0], {"prices": PRICES,
                               "index": (1 + RETURNS.mean(axis=1)).cumprod().drop(RETURNS.index[9]) * 99}),
    "parity": (["--risk-parity"], {"covariance": RETURNS.cov(), "risk-budgets": BENCHMARK}),
    "factors": (["--kappa", 0], {
        "loadings": LOADINGS, "specific-volatility": by_asset(ASSETS, volatility=np.linspace(0.1, 0.3, 7)),
        "factor-covariance": pd.DataFrame([[0.04, 0.01], [0.01, 0.02]], ["Market", "Size"], ["Market", "Size"]),
        "limits": pd.DataFrame({"min": [0.8]}, ["Market"])})}


@pytest.mark.parametrize("name, ranks", zip(MANDATES, [1, 2, 3, 2, 3, 2]))
def test_the_clean_tables_give_the_same_answer(run, name, ranks):
    flags, files = MANDATES[name]
    given = [word for role, table in files.items() for word in (f"--{role}", table)]
    inspected = run("inspect", *given, *flags, ranks=ranks)
    assert inspected.summary["status"] == "read" and not (inspected.folder / "weights.csv").exists()
    expected = run("solve", *given, *flags)
    for left_out in ("returns", "prices") if "prices" in files else (None, ):
        paths = [path for path in inspected.folder.glob("*.csv") if path.stem != left_out]
        again = run("solve", *[word for path in paths for word in (f"--{path.stem}", path)], *flags)
        assert again.weights == pytest.approx(expected.weights, abs=1e-9)
        assert again.summary.get("capital") == pytest.approx(expected.summary.get("capital"))
        assert "--read" not in "".join(again.summary["warnings"])


def test_what_is_written_is_what_was_meant(run):
    inspected = run("inspect", "--prices", PRICES[::-1], "--holdings", MONEY, ranks=3)
    returns = inspected.table("returns.csv")
    assert returns.index[0] == "2024-01-02" and list(returns) == ASSETS
    np.testing.assert_allclose(returns, (PRICES / PRICES.shift() - 1)[1:], atol=1e-15)
    assert inspected.table("holdings.csv")["weight"].to_dict() == {
        "A0": 0.6, "A3": 0.3, "GONE (not in the data)": 0.03, "Cash balance": 0.07}
    assert "newest first" in "".join(inspected.summary["notes"])


def test_an_input_is_never_replaced(run, tmp_path):
    RETURNS.to_csv(tmp_path / "returns.csv")
    before = (tmp_path / "returns.csv").read_text()
    refused = run("inspect", "--returns", tmp_path / "returns.csv", out=tmp_path, status=2)
    assert "would replace" in refused.process.stderr
    assert (tmp_path / "returns.csv").read_text() == before


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_from_python():
    need_python_package()
    import cosaddle
    result = cosaddle.inspect(RETURNS, sectors=SECTORS["sector"], holdings={"A0": 40, "A1": 60},
                              read="holdings:units=percent")
    np.testing.assert_array_equal(result.table("returns"), RETURNS)
    assert result.table("sectors")["sector"].equals(SECTORS["sector"])
    assert result.table("holdings")["weight"].to_dict() == {"A0": 0.4, "A1": 0.6}
    files = FIXTURES / "files"
    result = cosaddle.inspect(prices=files / "series-column.csv", read=["prices:where=SERIES=EQ"], capital=10)
    assert result.table("last_prices")["asset"].tolist() == ["ALFA", "BRVO", "CHLY", "DLTA"]
    with pytest.raises(ValueError, match="only a text file"):
        cosaddle.inspect(RETURNS, read="returns:header=2")
