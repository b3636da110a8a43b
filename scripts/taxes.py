"""Rebalances made-up direct-indexing accounts on the S&P 500's daily returns, with and without their tax. It prints
Markdown tables.

  COSADDLE_DATA=FOLDER scripts/python.sh scripts/taxes.py [speed] [growth] [savings] [models]
"""
import os
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any, Callable, Sequence

import numpy as np
import pandas
from benchmark import in_turns
from runs import Summary, row, run, table

RATES = (0.408, 0.238)  # The highest federal ones in the United States, with the tax on investment income.
KAPPA = 2e-5  # A basis point of tax is then worth a rise in tracking error from 1% a year to 1.4%.
BASIS_POINTS = 1e4
DAYS_A_YEAR = 252
SEEDS = (1, 2, 3)


class Study:
    """The files of one set of accounts. Each has about 150 stocks and 1,000 lots, bought at the closing prices of up to
    five years of days, and 1% in cash."""

    def __init__(self, folder: Path, accounts: int, seed: int) -> None:
        data = Path(os.environ["COSADDLE_DATA"])
        returns = pandas.read_csv(data / "SP500-daily.csv.gz", index_col=0)
        index = pandas.read_csv(data / "SP500-daily-weights.csv", index_col=0)["weight"]
        # The history has no levels, so each stock ends at 100.
        growth = (1 + returns[index.index].fillna(0)).cumprod()
        prices = (100 * growth / growth.iloc[-1]).where(returns[index.index].notna()).round(2)
        self.folder, self.as_of = folder, returns.index[-1]
        self.lots = pandas.concat([self.account(f"C{k}", prices, index, np.random.default_rng([seed, k]))
                                   for k in range(accounts)])
        self.lots.to_csv(folder / "lots.csv", index=False)
        self.lots.groupby(["account", "asset"], sort=False)["shares"].sum().to_csv(folder / "holdings.csv")
        pandas.Series(100, returns.columns.rename("asset"), name="price").to_csv(folder / "prices.csv")
        self.common = ["--returns", str(data / "SP500-daily.csv.gz"), "--mean", "none", "--kappa", str(KAPPA),
                       "--benchmark", str(data / "SP500-daily-weights.csv"), "--cost", "0.0005",
                       "--last-prices", str(folder / "prices.csv"), "--quiet"]

    @staticmethod
    def account(name: str, prices: Any, index: Any, rng: np.random.Generator) -> Any:
        stocks = rng.choice(len(index), 150, replace=False, p=index.values / index.sum())
        owners = np.r_[stocks, rng.choice(stocks, 850)]
        days = len(prices) - 1 - rng.integers(0, rng.integers(DAYS_A_YEAR, 5 * DAYS_A_YEAR), len(owners))
        money = rng.lognormal(14, 0.5) * index.values[owners] / np.bincount(owners)[owners] / index.values[stocks].sum()
        shares = np.ceil(money * rng.lognormal(0, 0.5, len(owners)) / 100)
        lots = pandas.DataFrame({"account": name, "asset": index.index[owners], "shares": shares,
                                 "basis": prices.values[days, owners], "date": prices.index[days]}).dropna()
        cash = {"account": name, "asset": "Cash", "shares": lots["shares"].sum()}
        return pandas.concat([lots, pandas.DataFrame([cash])])

    def solve(self, ranks: int, is_taxed: bool, flags: Sequence[str] = ("--model", "layered")) -> Summary:
        own = ["--lots", str(self.folder / "lots.csv"), "--tax-rates", *map(str, RATES)] if is_taxed else [
            "--holdings", str(self.folder / "holdings.csv")]
        out = self.folder / ("taxed" if is_taxed else "untaxed")
        summary = run(ranks, ["accounts", *self.common, *own, *flags], out)
        return summary | {"table": pandas.read_csv(out / "accounts.csv", index_col=0)}

    def values(self) -> Any:
        return (self.lots["shares"] * np.where(self.lots["asset"] == "Cash", 1,
                                               100)).groupby(self.lots["account"]).sum()

    def untaxed_bill(self, order: str) -> Any:
        """The tax on the last rebalance that ignored it, with the lots sold in order of this column."""
        lots = self.lots.dropna().reset_index(drop=True)
        age = (pandas.Timestamp(self.as_of) - pandas.to_datetime(lots["date"])).dt.days
        keys = [lots["account"], lots["asset"]]
        is_washed = ((age <= 30).groupby(keys).transform("sum") > (age <= 30)) & (lots["basis"] > 100)
        lots["tax"] = (100 - lots["basis"]) * np.where(age > 365, RATES[1], RATES[0]) * ~is_washed
        trades = pandas.read_csv(self.folder / "untaxed" / "weights.csv")
        trades["sold"] = -trades["trade"] * self.values()[trades["account"]].values / 100
        lots = lots.merge(trades, on=["account", "asset"]).sort_values(order, kind="stable")
        before = lots.groupby(["account", "asset"])["shares"].cumsum() - lots["shares"]
        return ((lots["sold"] - before).clip(0, lots["shares"]) * lots["tax"]).groupby(lots["account"]).sum()


def gaps(summary: Summary, kappa: float = KAPPA) -> list[str]:
    gap = BASIS_POINTS * (summary["table"]["objective"] - summary["table"]["lower_bound"]) / kappa
    return [f"{gap.mean():.3f}", f"{gap.max():.2f}"]


def seconds(summary: Summary) -> str:
    return f"{summary['wall_seconds']:.1f} s"


def ratio(a: Summary, b: Summary) -> str:
    return f"{a['wall_seconds'] / b['wall_seconds']:.2f}"


def speed(folder: Path) -> None:
    table("Seed", "Mean gap, bp", "Widest", "Two ranks", "Without tax", "Ratio", "One rank", "Speed-up")
    for seed in SEEDS:
        solve = Study(folder, 1000, seed).solve
        two, untaxed, one = in_turns(1, partial(solve, 2, True), partial(solve, 2, False), partial(solve, 1, True))
        row(seed, *gaps(two), seconds(two), seconds(untaxed), ratio(two, untaxed), seconds(one), ratio(one, two))


def growth(folder: Path) -> None:
    table("Accounts", "Lots", "Time", "MB on rank 0", "MB on rank 1")
    for accounts in (1000, 10000):
        study = Study(folder, accounts, 1)
        summary = study.solve(2, True)
        row(f"{accounts:,}", f"{study.lots['basis'].count():,}", seconds(summary),
            *(f"{size / 1e6:.0f}" for size in summary["peak_bytes_by_rank"]))


def savings(folder: Path) -> None:
    """Means over the accounts."""
    study = Study(folder, 1000, 1)
    untaxed, taxed = (study.solve(2, is_taxed)["table"] for is_taxed in (False, True))
    table("Rebalance", "Tax, bp of the account", "Tracking error a year", "Turnover")
    for name, figures, tax in [("Ignoring tax, oldest lots first", untaxed, study.untaxed_bill("date")),
                               ("Ignoring tax, least tax first", untaxed, study.untaxed_bill("tax")),
                               ("With `--lots`", taxed, taxed["tax"])]:
        row(name, f"{BASIS_POINTS * (tax / study.values()).mean():.0f}",
            f"{np.sqrt(DAYS_A_YEAR) * figures['tracking_error'].mean():.2%}", f"{figures['turnover'].mean():.0%}")


def models(folder: Path) -> None:
    """Other models and limits, on fewer accounts."""
    study = Study(folder, 100, 1)
    table("100 accounts, with", "Mean gap, bp", "Widest", "Time")
    for flags in ["--model layered", "--model dynamic", "--model classic", "--model layered --max-gain 0",
                  "--model layered --max-turnover 0.1", "--model layered --capital auto"]:
        summary = study.solve(2, True, flags.split())
        row(f"`{flags}`", *gaps(summary), seconds(summary))


def main() -> None:
    parts: dict[str, Callable[[Path], None]] = {"speed": speed, "growth": growth, "savings": savings, "models": models}
    names = sys.argv[1:] or list(parts)
    if not set(names) <= set(parts) or "COSADDLE_DATA" not in os.environ:
        raise SystemExit(__doc__)
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
