"""Seeded random problems against CVXOPT. COSADDLE_PROBLEMS sets how many, and COSADDLE_FIRST_SEED the first."""
import os
import subprocess

import numpy as np
import pytest
from conftest import BUILD, ROOT
from mandates import Mandate

COUNT, FIRST = int(os.environ.get("COSADDLE_PROBLEMS", 240)), int(os.environ.get("COSADDLE_FIRST_SEED", 0))
HARD_SEEDS = [210, 30176, 30763, 35310]  # Cash that beats the rate; a conflict far from the start; an answer of zero.
MOST_ITERATIONS = 20000  # The other methods take up to 5000 steps before the finish. More would be a stall.


class Case(Mandate):
    def __init__(self, seed, by_factors=False, round_numbers=False):
        super().__init__(seed, by_factors, round_numbers)
        rng, self.seed, self.highest = self.rng, seed, self.highest_return()
        self.scale = np.abs(self.mean).max() + self.cost
        top = self.highest or 0
        self.goal = rng.choice(["kappa", "return", "sharpe", "volatility"])
        self.value = {"kappa": rng.choice([0, 0, 1e-4, 0.1, 100]),
                      "return": top - self.scale * rng.choice([-0.01, 1e-9, 0.01, 0.1, 0.5]),
                      "sharpe": rng.choice([0, 0.0005]),
                      "volatility": np.sqrt(np.diag(self.sigma).mean()) * rng.choice([0, 0.01, 0.3, 0.6, 5])}[self.goal]
        self.method = rng.integers(5) if rng.random() < 0.05 else 0
        self.hurdle = self.value * self.budget if self.benchmark is None else self.mean @ self.benchmark

    def words(self):
        """As tests/differential/solve_many.cpp reads them."""
        rows = [np.r_[low, high, j < self.group_count, row] for j, (low, high, row) in
                enumerate(zip(self.min, self.max, self.rows))]
        risk = (np.r_[-1, self.sigma.ravel()] if self.loadings is None
                else np.r_[self.loadings.shape[1], self.loadings.ravel(), self.specific])
        numbers = np.r_[self.n, risk, self.mean, self.lower, self.upper, self.budget, self.gross,
                        self.holdings, self.cost, self.turnover,
                        [0] if self.benchmark is None else np.r_[1, self.benchmark], len(rows), np.ravel(rows)]
        return [*map(repr, numbers.tolist()), self.goal, repr(float(self.value)), str(self.method)]

    def is_no_worse(self, x, kappa, target=None):
        """None if CVXOPT found no feasible portfolio. Its own excess over the limits can be worth a little."""
        def objective(w):
            return self.risk(w) / 2 - kappa * self.net(w)

        size = self.risk(x) / 2 + kappa * np.abs(self.mean * x).sum()
        noise = 1e-12 * self.undiversified(x) + 1e-24
        other = self.best(kappa, max(size, 1e-9 * self.sigma.max(), 1e-12), target)
        if other is None:
            return None
        steepest = np.abs(self.sigma @ self.active(x)).max() + max(kappa, self.kappa) * self.scale
        return objective(x) <= objective(other) + 1e-7 * size + noise + 2e-9 * steepest

    def refusal_is_right(self):
        if self.highest is None:
            return True
        if self.goal == "return":
            return self.value > self.highest
        if self.goal == "sharpe" and self.highest <= self.hurdle + 1e-9 * self.scale:
            return True
        if self.goal == "kappa":
            return False
        # A riskless gain for the Sharpe ratio, or too much risk for a target volatility.
        size = max(self.value ** 2 * (self.goal == "volatility"), 1e-6 * self.sigma.max(), 1e-12)
        x = self.best(0, size, self.hurdle + 1e-7 * self.scale if self.goal == "sharpe" else None)
        if x is None:
            return None
        return self.risk(x) <= 1e-6 * size if self.goal == "sharpe" else self.risk(x) >= self.value ** 2 * (1 - 1e-7)

    def verdict(self, status, kappa, x):
        """True, False, or None if there was nothing to compare with."""
        self.kappa = kappa if np.isfinite(kappa) else 0
        if status != "converged":
            return status == "infeasible" and self.refusal_is_right()
        if self.excess(x) > 1e-9 or (x < self.lower).any() or (x > self.upper).any():
            return False
        riskless = self.risk(x) <= 1e-12 * self.undiversified(x) + 1e-28
        if self.goal == "kappa":
            return self.is_no_worse(x, self.value)
        if self.goal == "return":
            return self.net(x) >= self.value - 1e-10 * self.scale and self.is_no_worse(x, 0, self.value)
        if self.goal == "sharpe":
            # The tangent portfolio is the best for the kappa that it implies.
            gain = self.net(x) - self.hurdle
            return gain > 0 and (riskless or self.is_no_worse(x, self.risk(x) / gain))
        if not riskless and self.risk(x) > self.value ** 2 * (1 + 1e-7):
            return False
        if self.net(x) >= self.highest - 1e-8 * self.scale:
            return True
        # A little more return must need more risk than is allowed.
        other = self.best(0, max(self.value ** 2, 1e-9 * self.sigma.max(), 1e-12),
                          min(self.net(x) + 1e-5 * self.scale, self.highest))
        return None if other is None else self.risk(other) >= self.value ** 2 * (1 - 1e-7) and self.risk(other) > 0


@pytest.mark.parametrize("ranks", [1, 2, 3])
@pytest.mark.parametrize("risk", ["dense", "factors"])
@pytest.mark.parametrize("numbers", ["any", "round"])
def test_no_stall_and_no_worse_objective(tmp_path, numbers, risk, ranks):
    seeds = [*range(FIRST, FIRST + COUNT), *HARD_SEEDS] if numbers == "any" else range(FIRST, FIRST + COUNT // 2)
    cases = [Case(seed, risk == "factors", numbers == "round") for seed in seeds if seed % 3 == ranks - 1]
    (tmp_path / "problems").write_text("\n".join([str(len(cases)), *(" ".join(case.words()) for case in cases)]))
    answers = subprocess.run([ROOT / "scripts" / "mpirun.sh", "-np", str(ranks), BUILD / "bin" / "solve_many",
                              tmp_path / "problems"], capture_output=True, text=True, check=True,
                             stdin=subprocess.DEVNULL).stdout.splitlines()
    assert len(answers) == len(cases)
    wrong, unjudged, longest = [], 0, 0
    for case, answer in zip(cases, answers):
        status, iterations, seconds, kappa, *weights = answer.split()
        verdict = case.verdict(status, float(kappa), np.array(weights, dtype=float))
        unjudged, longest = unjudged + (verdict is None), max(longest, float(seconds))
        if not (verdict is None or verdict) or int(iterations) > MOST_ITERATIONS:
            wrong.append(f"seed {case.seed}, {case.goal} {case.value:g}: {status} after {iterations}")
    print(f"{len(cases)} problems, the longest in {longest:.2f} s. CVXOPT gave no answer to {unjudged}.")
    assert not wrong, "\n".join(wrong)
    assert unjudged <= 0.05 * len(cases) + 2
