"""Times one case from Python, and prints JSON. scripts/peers.py runs it, on this build and on release 1.2.

  peer_cases.py CASE SEED [SIZE]
"""
import json
import os
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas
import scipy.linalg

import cosaddle

Figures = dict[str, Any]


def timed(work: Callable[[], Any], seconds: float = 0.5) -> tuple[float, Any]:
    """The median time of as many calls as fit in so many seconds, and what the last gave."""
    times: list[float] = []
    while sum(times) < seconds:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return statistics.median(times), result


def figures_of(work: Callable[[], Any]) -> Figures:
    seconds, result = timed(work)
    return {"seconds": seconds, **{key: result.summary.get(key) for key in ("status", "objective", "lower_bound")}}


def factor_model(rng: np.random.Generator, assets: int, factors: int) -> tuple[Any, Any, Any]:
    loadings = np.c_[rng.normal(1, 0.3, assets), rng.normal(0, 1, (assets, factors - 1))]
    mixing = np.eye(factors) + rng.normal(0, 0.2 / factors ** 0.5, (factors, factors))
    root = np.r_[0.02, np.full(factors - 1, 0.02 / factors ** 0.5)][:, None] * mixing
    return loadings, root @ root.T, rng.uniform(0.01, 0.04, assets) ** 2


def small_call(rng: np.random.Generator, assets: int) -> Figures:
    parts, mean = factor_model(rng, assets, 20 if assets <= 500 else 100), rng.normal(0.001, 0.001, assets)
    building = timed(lambda: cosaddle.RiskModel.from_factors(*parts))[0]
    return {"building": building, **figures_of(lambda: cosaddle.solve(
        risk_model=cosaddle.RiskModel.from_factors(*parts), mean=mean, kappa=0.1, max_weight=20 / assets))}


def risk_parity(rng: np.random.Generator, assets: int) -> Figures:
    loadings, factors, specific = factor_model(rng, assets, 20)
    noise = rng.normal(0, 1, (assets, 2 * assets)) * np.sqrt(specific / (2 * assets))[:, None]
    covariance = loadings @ factors @ loadings.T + noise @ noise.T
    covariance = (covariance + covariance.T) / 2
    return {"cholesky": timed(lambda: scipy.linalg.cholesky(covariance, check_finite=False))[0],
            **figures_of(lambda: cosaddle.solve(covariance=covariance, risk_parity=True))}


def factor_limits(rng: np.random.Generator, count: int) -> Figures:
    """Ranges on all but the first of a model's factors, for 3,000 assets. Most of them bind."""
    assets = 3000
    model = cosaddle.RiskModel.from_factors(*factor_model(rng, assets, count + 1))
    mean = rng.normal(0.001, 0.001, assets)
    return figures_of(lambda: cosaddle.solve(risk_model=model, mean=mean, kappa=0.1, max_weight=20 / assets,
                                             limits=dict.fromkeys(model.factors[1:], (-0.01, 0.01))))


def exposure_limits(rng: np.random.Generator, count: int) -> Figures:
    """The same on other exposures, under a learned model."""
    assets = 3000
    model = cosaddle.learn(synthetic="factor", assets=assets, periods=250, seed=rng.integers(1000), model="forecast")
    mean = rng.normal(0.001, 0.001, assets)
    exposures = {f"E{k}": rng.normal(0, 1, assets) for k in range(count)}
    return figures_of(lambda: cosaddle.solve(risk_model=model, mean=mean, kappa=0.1, max_weight=20 / assets,
                                             exposures=exposures, limits=dict.fromkeys(exposures, (-0.01, 0.01))))


def tracking(rng: np.random.Generator, periods: int) -> Figures:
    """50 of the S&P 500's stocks without gaps, on ten principal components and a diagonal. No periods means all."""
    data = Path(os.environ["COSADDLE_DATA"])
    returns = pandas.read_csv(data / "SP500-daily.csv.gz", index_col=0).dropna(axis=1)
    first = rng.integers(len(returns) - periods + 1) if periods > 0 else 0
    covariance = returns.iloc[first:first + (periods or len(returns))].cov().to_numpy()
    values, vectors = np.linalg.eigh(covariance)
    loadings = vectors[:, -10:] * np.sqrt(values[-10:])
    model = cosaddle.RiskModel.from_factors(loadings, None, covariance.diagonal() - (loadings ** 2).sum(axis=1))
    index = pandas.read_csv(data / "SP500-daily-weights.csv", index_col=0).iloc[:, 0].reindex(returns.columns).fillna(0)
    return figures_of(lambda: cosaddle.solve(risk_model=model, benchmark=index.to_numpy() / index.sum(), kappa=0,
                                             max_holdings=50))


def search(rng: np.random.Generator, assets: int) -> Figures:
    """A third of the assets track all of them, on a sample's covariance, for which the bound is weak."""
    loadings, factors, specific = factor_model(rng, assets, 5)
    returns = (rng.multivariate_normal(np.zeros(5), factors, 100) @ loadings.T
               + rng.normal(0, 1, (100, assets)) * specific ** 0.5)
    return figures_of(lambda: cosaddle.solve(covariance=np.cov(returns.T), benchmark=np.full(assets, 1 / assets),
                                             kappa=0, max_holdings=assets // 3))


CASES = {case.__name__: case for case in (small_call, risk_parity, factor_limits, exposure_limits, tracking, search)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", cosaddle.CosaddleWarning)
    print(json.dumps(CASES[sys.argv[1]](np.random.default_rng(int(sys.argv[2])), int(sys.argv[3]))))
