"""Measures the search over holdings on public data, on one rank and without start-up. It prints Markdown tables.

  COSADDLE_DATA=FOLDER scripts/python.sh scripts/holdings.py [pard] [frontiers] [tracking]
"""
import os
import sys
import time
import warnings
from pathlib import Path
from typing import Any

from runs import PROGRAM, row, table

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(PROGRAM.parents[1] / "python"))
import numpy as np  # noqa: E402
import pandas  # noqa: E402

import cosaddle  # noqa: E402


def timed(**keywords: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    result = cosaddle.solve(**keywords)
    if result.status not in ("converged", "best_found"):
        raise SystemExit(f"a solve ended as {result.status}: {result.explanation}")
    return result, time.perf_counter() - start


def gap(result: Any) -> str:
    return f"{1 - result.summary['lower_bound'] / result.summary['objective']:.2%}"


def pard(data: Path) -> None:
    table("Instance", "Above the published best", "Gap to our bound", "Time")
    for name, best in pandas.read_csv(data / "pard" / "best.csv", index_col=0).iterrows():
        stem = data / "pard" / name
        result, seconds = timed(covariance=f"{stem}-covariance.csv.gz", mean=f"{stem}-mean.csv",
                                bounds=f"{stem}-bounds.csv", target_return=best["target_return"])
        row(name, f"{result.summary['variance'] / best['best_variance'] - 1:.4%}", gap(result), f"{seconds:.2f} s")


def read_or_library(path: Path) -> tuple[Any, Any]:
    """The means and the covariance."""
    numbers = np.array(path.read_text().split(), dtype=float)
    count = int(numbers[0])
    means, volatilities = numbers[1:1 + 2 * count].reshape(count, 2).T
    first, second, values = numbers[1 + 2 * count:].reshape(-1, 3).T
    correlations = np.zeros((count, count))
    correlations[first.astype(int) - 1, second.astype(int) - 1] = values
    return means, (correlations + np.triu(correlations, 1).T) * np.outer(volatilities, volatilities)


def frontiers(data: Path) -> None:
    table("Instance", "Variance above the frontier's", "Points proved optimal", "Time for a point")
    for number in (1, 5):
        means, covariance = read_or_library(data / f"port{number}.txt")
        points = np.loadtxt(data / f"portef{number}.txt")[19::20]
        runs = [timed(covariance=covariance, mean=means, target_return=target, max_holdings=10, min_position=0.01)
                for target, _ in points]
        excess = np.mean([result.summary["variance"] for result, _ in runs] / points[:, 1] - 1)
        row(f"port{number}", f"{excess:.4%}",
            f"{sum(result.status == 'converged' for result, _ in runs)} of {len(runs)}",
            f"{np.mean([seconds for _, seconds in runs]):.3f} s")


def track(name: str, holdings: int, model: Any, benchmark: Any, **limits: Any) -> None:
    mandate = dict(limits, risk_model=model, benchmark=benchmark, kappa=0, periods_per_year=252)
    convex = timed(**mandate)[0]

    def on_largest(weights: Any) -> Any:
        chosen = weights.reindex(convex.weights.index, fill_value=0).rank(method="first", ascending=False) <= holdings
        return cosaddle.solve(**mandate, bounds=pandas.DataFrame({"min": 0.0, "max": chosen.astype(float)}))

    ours, seconds = timed(**mandate, max_holdings=holdings)
    errors = [f"{result.summary['annual']['tracking_error']:.3%}" if result.status != "infeasible" else "infeasible"
              for result in (ours, on_largest(benchmark), on_largest(convex.weights))]
    row(name, *errors, gap(ours), f"{seconds:.2f} s")


def tracking(data: Path) -> None:
    table("Tracking error a year", "The search", "The index's largest", "The convex answer's", "Gap", "Time")
    model = cosaddle.learn(pandas.read_csv(data / "SP500-daily.csv.gz", index_col=0), model="dynamic")
    track("S&P 500, 50 holdings", 50, model, pandas.read_csv(data / "SP500-daily-weights.csv", index_col=0).iloc[:, 0])
    returns = pandas.read_csv(data / "Russell3000.csv.gz", index_col=0)
    track("Russell 3000, 200 holdings", 200, cosaddle.learn(returns, model="dynamic"),
          pandas.Series(1 / returns.shape[1], returns.columns), sectors=10, sector_cap=0.13)


def main() -> None:
    parts = {"pard": pard, "frontiers": frontiers, "tracking": tracking}
    if "COSADDLE_DATA" not in os.environ or not set(sys.argv[1:]) <= set(parts):
        raise SystemExit(__doc__)
    warnings.simplefilter("ignore", cosaddle.CosaddleWarning)
    for name in sys.argv[1:] or parts:
        parts[name](Path(os.environ["COSADDLE_DATA"]))


if __name__ == "__main__":
    main()
