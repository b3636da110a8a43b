"""Many accounts under one mandate."""
import numpy as np
import pandas as pd
import pytest
from conftest import by_asset, factor_returns, need_python_package

RETURNS = factor_returns(12, 80)
BOOKS = {"Ames": [0.5, 0.3, 0.2] + [0] * 9, "007": [1 / 12] * 12, "Cole, B": [0] * 8 + [0.25] * 4}
WIDE = pd.DataFrame(BOOKS, pd.Index(RETURNS.columns, name="asset")).T.rename_axis("account")
LONG = WIDE.stack().loc[lambda weights: weights > 0].rename("weight")
INDEX = by_asset(RETURNS.columns, weight=np.full(12, 1 / 12))
MANDATE = ["--returns", RETURNS, "--model", "forecast", "--benchmark", INDEX, "--cost", 0.003, "--kappa", 0.05]


def read(result, name):
    return pd.read_csv(result.folder / name, dtype={"account": str}, float_precision="round_trip")


def weights_of(result, account, column="weight"):
    table = read(result, "weights.csv").query("account == @account").set_index("asset")
    return table[column].reindex(RETURNS.columns, fill_value=0).values


@pytest.mark.parametrize("holdings", [LONG, (LONG * 1e5).rename("value").sample(frac=1, random_state=0)])
def test_each_account_gets_what_a_solve_would_give_it(run, holdings):
    result = run("accounts", *MANDATE, "--holdings", holdings, "--team-size", 1)
    figures = read(result, "accounts.csv").set_index("account")
    assert list(figures)[:6] == ["status", "objective", "expected_return", "volatility", "turnover", "explanation"]
    for account, book in BOOKS.items():
        alone = run("solve", *MANDATE, "--holdings", by_asset(RETURNS.columns, weight=book), ranks=1)
        assert weights_of(result, account) == pytest.approx(alone.weights, abs=1e-8)
        assert weights_of(result, account, "trade") == pytest.approx(alone.weights - book, abs=1e-8)
        for key in ("objective", "expected_return", "volatility", "tracking_error"):
            assert figures.loc[account, key] == pytest.approx(alone.summary[key], rel=1e-6, abs=1e-12)
        assert figures.loc[account, "turnover"] == pytest.approx(np.abs(alone.weights - book).sum(), abs=1e-8)
    assert not (read(result, "weights.csv")[["weight", "trade"]] == 0).all(axis=1).any()


def test_an_infeasible_account_does_not_stop_the_rest(run):
    out = run("accounts", *MANDATE, "--holdings", LONG).folder
    result = run("accounts", *MANDATE, "--holdings", LONG, "--max-weight", 0.25, "--max-turnover", 0.2, status=3,
                 out=out)
    figures = read(result, "accounts.csv")
    assert list(figures["status"]) == ["infeasible", "converged", "converged"]
    assert "turnover" in figures["explanation"][0] and "Ames" in result.summary["infeasibility"]["explanation"]
    assert set(read(result, "weights.csv")["account"]) == {"007", "Cole, B"}


def test_bounds_may_be_one_accounts_own(run):
    bounds = pd.DataFrame({"account": [None, "Ames", "007"], "asset": ["A5", "A0", "A5"], "min": [0.2, None, 0.3],
                           "max": [None, 0, None]}).set_index("account")
    result = run("accounts", *MANDATE, "--holdings", LONG, "--bounds", bounds, ranks=3)
    assert [weights_of(result, account)[5] for account in BOOKS] == pytest.approx([0.2, 0.3, 0.2])
    assert weights_of(result, "Ames")[0] == 0 < weights_of(result, "007")[0]
    stranger = run("accounts", *MANDATE, "--holdings", LONG, "--bounds", bounds.rename({"007": "7"}), status=2)
    assert 'the account "7" is not in' in stranger.process.stderr


def test_a_fault_names_its_account(run):
    error = run("accounts", *MANDATE, "--holdings", LONG.rename({"A0": "GONE"}), status=2).process.stderr
    assert 'account "Ames": 50% is held but is not in the data' in error
    sold = run("accounts", *MANDATE, "--holdings", LONG.rename({"A0": "GONE"}), "--allow-unmatched", "--max-turnover",
               0.4, status=3)
    assert list(read(sold, "accounts.csv")["status"]) == ["infeasible", "converged", "converged"]
    assert "account,asset,weight" in run("accounts", *MANDATE, "--holdings", INDEX, status=2).process.stderr


def test_two_spellings_of_an_account_get_a_warning(run):
    holdings = pd.concat([LONG, LONG[["Ames"]].rename({"Ames": "AMES"})])
    assert '"Ames" and "AMES" are taken as two' in run("accounts", *MANDATE, "--holdings", holdings).process.stderr


def test_each_form_from_python(run):
    need_python_package()
    import cosaddle
    expected = read(run("accounts", *MANDATE, "--holdings", LONG), "weights.csv")
    model = cosaddle.learn(RETURNS, model="forecast")
    for holdings in (LONG, LONG.reset_index(), WIDE, {account: WIDE.loc[account] for account in BOOKS}):
        result = cosaddle.accounts(risk_model=model, holdings=holdings, benchmark=INDEX, cost=0.003, kappa=0.05)
        pd.testing.assert_frame_equal(result.table("weights"), expected, atol=1e-8)
        assert list(result.table("accounts").index) == list(BOOKS)
    plain = cosaddle.accounts(RETURNS.values, model="forecast", holdings=WIDE.values, benchmark=INDEX.values[:, 0],
                              cost=0.003, kappa=0.05)
    assert plain.table("weights")["weight"] == pytest.approx(expected["weight"].values, abs=1e-8)


def test_a_brokers_export_with_a_new_account_and_subtotals(run):
    (export := run.path(".csv")).write_text(
        "Acct No,Symbol,Market Value\nX,A0,900\nX,A1,1100\nX Total,,2000\nNew,CASH,5000\nGrand Total,,7000\n")
    bounds = pd.DataFrame({"asset": ["A0", "A0"], "min": [None, 0.1], "max": [0.02, None]},
                          pd.Index([None, "X"], name="Acct No"))
    result = run("accounts", *MANDATE, "--holdings", export, "--bounds", bounds, status=3)
    figures = read(result, "accounts.csv").set_index("account")
    assert figures["status"].to_dict() == {"X": "infeasible", "New": "converged"} and not result.summary["warnings"]
    assert figures.loc["New", "turnover"] == pytest.approx(1) and weights_of(result, "New")[0] <= 0.02
