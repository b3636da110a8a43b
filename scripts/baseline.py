"""The model on one machine, with dense LAPACK and CVXOPT: the benchmark's baseline and the tests' oracle.

  scripts/python.sh scripts/baseline.py RETURNS.csv [--factors K] [--penalty V] [--sectors N --sector-cap X]
"""
import argparse
import json
from dataclasses import dataclass
from typing import Optional

import cvxopt
import numpy as np
import numpy.typing as npt
import pandas as pd
import scipy.linalg as la

Array = npt.NDArray[np.float64]


@dataclass
class Model:
    scale: str = "correlation"
    factors: int = 1
    penalty: Optional[float] = None
    floor: Optional[float] = None
    least_residual: float = 0.0  # With gaps, 0.01.


def threshold(matrix: Array, penalty: float) -> Array:
    result: Array = matrix - np.clip(matrix, -penalty, penalty)
    np.fill_diagonal(result, np.diag(matrix))
    return result


def positive_part(matrix: Array) -> Array:
    values, vectors = la.eigh(matrix, driver="evd", check_finite=False)
    root = vectors[:, values > 0] * np.sqrt(values[values > 0])
    result: Array = root @ root.T
    return result


def learn(target: Array, penalty: float, floor: float, tolerance: float) -> Array:
    """Accelerated ascent on the dual with restarts, and a full eigendecomposition at each step."""
    shift = floor * np.eye(len(target))
    first = threshold(target, penalty)
    if la.lapack.dpotrf(first - shift)[1] == 0:
        return first
    multiplier = ahead = np.zeros_like(target)
    pace = 1.0
    for _ in range(20000):
        new = positive_part(ahead - threshold(target + ahead, penalty) + shift)
        if la.norm(new - ahead) <= tolerance * la.norm(first):
            return threshold(target + new, penalty)
        if np.vdot(ahead - new, new - multiplier) > 0:
            pace = 1.0
        next_pace = (1 + np.sqrt(1 + 4 * pace * pace)) / 2
        ahead, multiplier, pace = new + (pace - 1) / next_pace * (new - multiplier), new, next_pace
    raise RuntimeError("the baseline's covariance did not converge")


def estimate(sample: Array, periods: int, model: Model, tolerance: float = 1e-11) -> Array:
    def spread(variances: Array) -> Array:
        sizes = np.sqrt(variances) if model.scale == "correlation" else np.ones(len(variances))
        return np.outer(sizes, sizes)

    n = len(sample)
    outer = spread(np.diag(sample))
    scaled = sample / outer
    common = np.zeros((n, n))
    if model.factors:
        values, vectors = la.eigh(scaled, subset_by_index=[n - model.factors, n - 1])
        common = (vectors * values) @ vectors.T
    inner = spread(np.maximum(np.diag(scaled - common), model.least_residual))
    target = (scaled - common) / inner
    unit = 1.0 if model.scale == "correlation" else float(np.diag(target).mean())
    penalty = unit * np.sqrt(np.log(n) / periods) if model.penalty is None else model.penalty
    floor = 0.01 * unit if model.floor is None else model.floor
    result: Array = outer * (common + inner * learn(target, penalty, floor, tolerance))
    return result


def portfolio(sigma: Array, linear: Array, rows: Array, caps: Array, tolerance: float = 1e-10) -> Array:
    """Minimises x'Sx/2 + linear'x over the simplex, subject to rows x <= caps."""
    n, unit = len(linear), np.diag(sigma).mean()
    inequalities = cvxopt.sparse([cvxopt.spdiag([-1.0] * n), cvxopt.sparse(cvxopt.matrix(rows))])
    options = {"show_progress": False, "abstol": tolerance / 1000, "reltol": tolerance,
               "feastol": max(tolerance, 1e-9), "refinement": 1}
    result = cvxopt.solvers.qp(cvxopt.matrix(sigma / unit), cvxopt.matrix(linear / unit), inequalities,
                               cvxopt.matrix(np.r_[np.zeros(n), caps]), cvxopt.matrix(np.ones((1, n))),
                               cvxopt.matrix(1.0), options=options)
    if result["status"] != "optimal":
        raise RuntimeError("the baseline's portfolio did not converge")
    return np.array(result["x"]).ravel()


def consecutive_sectors(assets: int, count: int) -> Array:
    """The groups of `--sectors N`, a row each."""
    return np.array(np.arange(assets) * count // assets == np.arange(count)[:, None], dtype=np.float64)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("returns")
    parser.add_argument("--factors", type=int, default=1)
    parser.add_argument("--penalty", type=float)
    parser.add_argument("--sectors", type=int, default=1)
    parser.add_argument("--sector-cap", type=float, default=2.0)
    arguments = parser.parse_args()

    returns = pd.read_csv(arguments.returns, index_col=0).values
    model = Model(factors=arguments.factors, penalty=arguments.penalty)
    sigma = estimate(np.cov(returns.T), len(returns), model, 1e-6)
    linear = -0.1 * returns.mean(axis=0)
    rows = consecutive_sectors(len(sigma), arguments.sectors)
    x = portfolio(sigma, linear, rows, np.full(len(rows), arguments.sector_cap), 1e-6)
    print(json.dumps({"objective": x @ sigma @ x / 2 + linear @ x}))


if __name__ == "__main__":
    main()
