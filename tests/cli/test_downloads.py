"""Downloads and a broker's export, through the program's flags."""
import numpy as np
import pandas as pd
from conftest import factor_returns


def test_a_file_for_each_ticker_gives_the_portfolio_of_one_table(run):
    prices = 50 * (1 + factor_returns(30, 60).clip(-0.5)).cumprod().set_axis(pd.bdate_range("2020-01-06", periods=60))
    folder = run.path()
    folder.mkdir()
    for name, close in prices.items():
        pd.DataFrame({"Open": 1.0, "Close": close, "Volume": 7}).to_csv(folder / f"{name}.csv", index_label="Date")
    expected = run("solve", "--prices", prices, "--max-weight", 0.2).table("weights.csv")["weight"]
    for paths, ranks in [([folder], 3), (sorted(folder.iterdir(), reverse=True), 2)]:
        weights = run("solve", "--prices", *paths, "--max-weight", 0.2, ranks=ranks).table("weights.csv")["weight"]
        assert np.abs(weights[expected.index] - expected).max() < 1e-6


def test_selling_what_is_not_in_the_data_uses_up_turnover(run):
    returns = factor_returns(8, 40)
    values = pd.Series([100.0] * 8 + [200], index=pd.Index([*returns.columns, "GONE"], name="Symbol"), name="Value")
    solve = ["solve", "--returns", returns, "--holdings", values]
    assert "--allow-unmatched" in run(*solve, status=2).process.stderr
    assert "--max-turnover" in run(*solve, "--allow-unmatched", "--max-turnover", 0.1, status=2).process.stderr
    result = run(*solve, "--allow-unmatched", "--max-turnover", 0.5)
    assert abs(np.abs(result.weights - 0.1).sum() + 0.2 - 0.5) < 1e-8
    assert "20% in all is not in the data" in result.process.stderr
