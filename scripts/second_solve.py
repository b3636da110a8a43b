"""Times four mandates on one made-up factor model from Python, and prints JSON. scripts/benchmark.py runs it.

  second_solve.py ASSETS FACTORS SEED
"""
import json
import statistics
import sys
import time
from typing import Any

import numpy as np

import cosaddle

PERIODS = 250
REPEATS = 5


def mandates(assets: int, rng: np.random.Generator) -> dict[str, dict[str, Any]]:
    index = rng.lognormal(0, 1, assets)
    index /= index.sum()
    drifted = index * rng.lognormal(0, 0.1, assets)
    book = rng.normal(0, 1, assets)
    book = 2 * (book - book.mean()) / np.abs(book).sum()
    cap, active = 20 / assets, 2 / assets
    return {
        "Long-only": dict(kappa=0.1, max_weight=cap, sectors=10, sector_cap=0.13),
        "Least-risk 130/30": dict(kappa=0, min_weight=-cap, max_weight=cap, max_gross=1.6),
        "Enhanced index": dict(kappa=0.002, benchmark=index, sectors=10, sector_cap=0.13,
                               bounds=np.c_[np.maximum(index - active, 0), index + active],
                               holdings=drifted / drifted.sum(), max_turnover=0.2, cost=0.0002),
        "Market-neutral": dict(kappa=0.02, budget=0, min_weight=-cap, max_weight=cap, max_gross=2,
                               exposures={"beta": rng.normal(1, 0.3, assets)}, limits={"beta": (-0.01, 0.01)},
                               holdings=book, max_turnover=0.5, cost=0.0002)}


def timed(**keywords: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    result = cosaddle.solve(**keywords)
    seconds = time.perf_counter() - start
    if result.status != "converged":
        raise SystemExit(f"a solve ended as {result.status}")
    return seconds, result


def median_time(**keywords: Any) -> float:
    return statistics.median(timed(**keywords)[0] for _ in range(REPEATS))


def main() -> None:
    assets, factors, seed = map(int, sys.argv[1:])
    rng = np.random.default_rng(seed)
    loadings = np.c_[rng.normal(1, 0.3, assets) * 0.02, rng.normal(0, 0.02 / factors ** 0.5, (assets, factors - 1))]
    noise = rng.normal(0, 1, (PERIODS, assets)) * rng.uniform(0.01, 0.04, assets)
    data: dict[str, Any] = dict(returns=rng.normal(0, 1, (PERIODS, factors)) @ loadings.T + noise, factors=factors,
                                penalty=1e6, shrinkage=0.3)
    forecast = rng.normal(0.001, 0.001, assets)
    changed = forecast * (1 + 0.01 * rng.normal(0, 1, assets))
    model = cosaddle.learn(**data)
    figures = {}
    for name, mandate in mandates(assets, rng).items():
        seconds, afresh = timed(**data, mean=changed, **mandate)
        first = timed(risk_model=model, mean=forecast, **mandate)[1]
        again = dict(mandate, risk_model=model, mean=changed)
        figures[name] = {"afresh": seconds, "again": median_time(**again), "warm": median_time(**again, start=first),
                         "afresh_objective": afresh.summary["objective"],
                         "objective": timed(**again)[1].summary["objective"]}
    print(json.dumps(figures))


if __name__ == "__main__":
    main()
