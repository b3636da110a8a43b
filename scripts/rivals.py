"""What a user might run instead of cosaddle, for the benchmark. Each prints a line of JSON.

  scripts/python.sh scripts/rivals.py ledoit-wolf RETURNS
  scripts/python.sh scripts/rivals.py tangent RETURNS SECTORS LIMITS MAX_WEIGHT
"""
import json
import sys
import time
from typing import Callable

import cvxopt
import numpy as np
import pandas as pd

import baseline


def ledoit_wolf(returns_file: str) -> dict[str, float]:
    """scikit-learn's estimate, with each gap at its asset's mean, and CVXOPT under the benchmark's ten sectors."""
    from sklearn.covariance import ledoit_wolf as shrink  # Only this rival pays for the import.

    returns = pd.read_csv(returns_file, index_col=0).dropna(axis=1, thresh=2)
    sigma, linear = shrink(returns.fillna(returns.mean()).values)[0], -0.1 * returns.mean().values
    x = baseline.portfolio(sigma, linear, baseline.consecutive_sectors(len(sigma), 10), np.full(10, 0.13), 1e-6)
    return {"objective": x @ sigma @ x / 2 + linear @ x}


def tangent(returns_file: str, sectors_file: str, limits_file: str, max_weight: str) -> dict[str, float]:
    """The greatest Sharpe ratio under the classic model, as one programme: the least y'Sy with mean'y = 1, x = y/sum y.

    A limit a'x <= b then reads (a - b)'y <= 0. The returns are bare numbers.
    """
    returns = pd.read_csv(returns_file, header=None).rename(columns=lambda j: f"S{j + 1}")
    sectors, limits = pd.read_csv(sectors_file), pd.read_csv(limits_file, index_col=0)
    rows = pd.crosstab(sectors["sector"], sectors["asset"]).reindex(index=limits.index, columns=returns.columns)
    members, mean, eye = rows.fillna(0).values, returns.mean().values, np.eye(returns.shape[1])
    sigma = baseline.estimate(returns.cov().values, len(returns), baseline.Model(), 1e-6)

    start = time.perf_counter()
    inequalities = np.r_[members - limits[["max"]].values, limits[["min"]].values - members,
                         eye - float(max_weight), -eye]
    programme = (sigma / np.diag(sigma).mean(), 0 * mean, inequalities, np.zeros(len(inequalities)),
                 mean[None] / np.abs(mean).mean(), np.ones(1))
    y = np.array(cvxopt.solvers.qp(*map(cvxopt.matrix, programme), options={"show_progress": False})["x"]).ravel()
    return {"sharpe_ratio": mean @ y / np.sqrt(y @ sigma @ y), "portfolio_seconds": time.perf_counter() - start}


def main() -> None:
    rivals: dict[str, Callable[..., dict[str, float]]] = {"ledoit-wolf": ledoit_wolf, "tangent": tangent}
    if len(sys.argv) < 3 or sys.argv[1] not in rivals:
        raise SystemExit(__doc__)
    print(json.dumps(rivals[sys.argv[1]](*sys.argv[2:])))


if __name__ == "__main__":
    main()
