"""Random portfolio problems with every kind of limit, and their solution by CVXOPT and HiGHS."""
import cvxopt
import numpy as np
from scipy.optimize import linprog


def awkward_market(rng, n):
    """Stocks mixed with cash, money-market funds, twins and inverse funds, often with too few periods."""
    periods = int(rng.choice([3, max(n // 2, 3), 2 * n + 5, 200]))
    returns = np.outer(rng.standard_t(5, periods), rng.normal(1, 0.4, n)) + 1.5 * rng.standard_t(4, (periods, n))
    returns = (returns - returns.mean(axis=0)) / returns.std(axis=0, ddof=1)
    wide = rng.random() < 0.3
    spread = 10 ** rng.uniform(-5, np.log10(0.5), n) if wide else rng.lognormal(-3.5, 0.5, n)
    mean = spread * rng.normal(0.08, 0.1, n)
    for i in np.flatnonzero(rng.random(n) < rng.choice([0, 0.15, 0.4])):
        kind, other = rng.integers(5), rng.integers(n)
        if kind == 0:
            spread[i], mean[i] = 0, rng.choice([0, 0.0005])
        elif kind == 1:
            spread[i], mean[i] = rng.choice([1e-5, 1e-4]), 0.0004
        elif kind == 2:
            mean[i] = mean[other]
        else:
            sign = 1 if kind == 3 else -1
            returns[:, i], spread[i], mean[i] = sign * returns[:, other], spread[other], sign * mean[other]
    sigma = np.atleast_2d(np.cov((returns * spread).T))
    return (sigma + sigma.T) / 2, mean


def factor_market(rng, n):
    """Loadings and specific variances, some of them zero or far apart, and means."""
    loadings = rng.normal(0.3, 1, (n, rng.integers(n // 2 + 1))) * rng.choice([0.003, 0.02])
    specific = rng.lognormal(-7, rng.choice([0.5, 3]), n) * (rng.random(n) > rng.choice([0, 0, 0.2]))
    loadings[(specific == 0) & (rng.random(n) < 0.5)] = 0
    return loadings, specific, np.sqrt(specific + (loadings**2).sum(axis=1)) * rng.normal(0.08, 0.1, n) + 0.0002


def in_percent(weights):
    """Whole percentages that keep the total, and the signs."""
    return np.diff(np.round(100 * np.cumsum(weights)), prepend=0) / 100


class Mandate:
    """Limits are drawn around a portfolio that meets them, some with no room to spare, and a few beyond it.

    With round numbers, that portfolio, the holdings and the limits are whole percentages, which tie but for their last
    digits.
    """

    def __init__(self, seed, by_factors=False, round_numbers=False):
        rng = self.rng = np.random.default_rng(seed)
        n = self.n = int(rng.choice([2, 3, 5, 8, 13, 21, 40]))
        self.sigma, self.mean = awkward_market(rng, n)
        self.loadings = None
        if by_factors:
            self.loadings, self.specific, self.mean = factor_market(rng, n)
            self.sigma = self.loadings @ self.loadings.T + np.diag(self.specific)
        short = rng.random() < 0.5
        self.budget = float(rng.choice([1, 1, 0, 2] if short else [1, 1, 1, 0.5]))
        tilt = rng.normal(0, 1 / n, n) * short
        inside = rng.dirichlet(np.ones(n)) * self.budget + tilt - tilt.mean()
        if round_numbers:
            inside = in_percent(inside)

        def room(*choices, size=None):
            return rng.choice(choices, size)

        self.lower = np.minimum(inside, np.full(n, -room(0.05, 0.3, 1) * short))
        self.upper = np.maximum(inside, np.full(n, room(1.5 / n, 0.5, 1, 1)))
        tight = rng.random(n) < room(0, 0.3)
        self.lower[tight] = np.maximum(inside - room(0, 0.02, size=n), self.lower)[tight]
        self.upper[tight] = (inside + room(0, 0.02, size=n))[tight]
        self.gross = np.abs(inside).sum() * room(1, 1.2, np.inf, np.inf) if short else np.inf

        self.holdings = np.where(rng.random(n) < 0.3, inside, rng.dirichlet(np.ones(n)) * (rng.random(n) < 0.7))
        if round_numbers:
            self.holdings = in_percent(self.holdings)
        self.cost = float(room(0, 0, 1e-4, 0.003))
        self.turnover = np.abs(inside - self.holdings).sum() * room(1, 1.3) + room(0, np.inf, np.inf)
        self.benchmark = rng.dirichlet(np.ones(n)) if rng.random() < 0.25 else None
        if round_numbers and self.benchmark is not None:
            self.benchmark = in_percent(self.benchmark)

        rows = [rng.random(n) < 0.4 for _ in range(room(0, 2, 6))]
        if rng.random() < 0.3:
            rows += [np.arange(n) % 3 == k for k in range(3)] + rows[:1]
        self.group_count = len(rows)
        rows += [rng.normal(room(0, 1), 1, n) * room(1, 50) for _ in range(room(0, 0, 1, 3))]
        self.rows = np.array(rows, dtype=float).reshape(-1, n)
        if round_numbers:
            self.rows = self.rows.round(1)
        sizes = np.maximum(np.abs(self.rows).max(axis=1, initial=0), 1)
        self.min = self.rows @ inside - sizes * room(0, 0.03, np.inf, size=len(rows))
        self.max = self.rows @ inside + sizes * room(0, 0.03, np.inf, size=len(rows))
        if len(rows) and rng.random() < 0.1:
            self.min[0], self.max[0] = self.rows[0] @ inside + sizes[0] * rng.uniform(0.1, 1), np.inf
        if round_numbers:
            for name in ("lower", "upper", "gross", "turnover", "min", "max"):
                setattr(self, name, np.round(getattr(self, name), 12))

    def net(self, x):
        return self.mean @ x - self.cost * np.abs(x - self.holdings).sum()

    def active(self, x):
        return x if self.benchmark is None else x - self.benchmark

    def risk(self, x):
        return max(self.active(x) @ self.sigma @ self.active(x), 0)

    def undiversified(self, x):
        return (np.sqrt(np.diag(self.sigma)) @ np.abs(self.active(x))) ** 2

    def excess(self, x):
        sizes = np.maximum(np.abs(self.rows).max(axis=1, initial=0), 1)
        return np.max(np.r_[abs(x.sum() - self.budget), self.lower - x, x - self.upper, np.abs(x).sum() - self.gross,
                            np.abs(x - self.holdings).sum() - self.turnover, (self.rows @ x - self.max) / sizes,
                            (self.min - self.rows @ x) / sizes])

    def polytope(self):
        """G v <= h for v = (x, |x|, |x - holdings|), the budget's row, and the net return's coefficients."""
        eye, zero, ones, none = np.eye(self.n), np.zeros((self.n, self.n)), np.ones(self.n), np.zeros(self.n)
        rows = np.c_[self.rows, np.zeros((len(self.rows), 2 * self.n))]
        g = np.r_[rows, -rows, [np.r_[none, ones, none], np.r_[none, none, ones]],
                  np.block([[eye, zero, zero], [-eye, zero, zero], [eye, -eye, zero], [-eye, -eye, zero],
                            [eye, zero, -eye], [-eye, zero, -eye], [zero, eye, zero], [zero, zero, eye]])]
        h = np.r_[self.max, -self.min, self.gross, self.turnover, self.upper, -self.lower, none, none,
                  self.holdings, -self.holdings, 5 * ones, 5 * ones]
        return g[h < np.inf], h[h < np.inf], np.r_[ones, none, none][None], np.r_[self.mean, none, -self.cost * ones]

    def highest_return(self):
        """None if the limits conflict."""
        g, h, budget, gain = self.polytope()
        options = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
        found = linprog(-gain / (np.abs(gain).max() or 1), g, h + 1e-13, budget, [self.budget], bounds=(None, None),
                        options=options)
        return self.net(found.x[:self.n]) if found.success else None

    def best(self, kappa, size, target=None):
        """CVXOPT's least of risk / 2 - kappa * net return, on the scale of `size`, among the iterates that it found."""
        g, h, budget, gain = self.polytope()
        if target is not None and gain.any():
            g, h = np.r_[g, -gain[None] / np.abs(gain).max()], np.r_[h, -target / np.abs(gain).max()]
        centre = self.active(np.zeros(self.n))
        linear = np.pad(self.sigma @ centre, (0, 2 * self.n)) - kappa * gain
        arguments = (np.pad(self.sigma, (0, 2 * self.n)) / size, linear / size, g, h + 1e-12, budget,
                     np.array([self.budget]))
        for tolerance in (1e-10, 1e-8, 1e-6):
            options = {"show_progress": False, "abstol": tolerance, "reltol": tolerance, "feastol": 1e-10,
                       "maxiters": 60}
            try:
                x = np.array(cvxopt.solvers.qp(*map(cvxopt.matrix, arguments), options=options)["x"]).ravel()[:self.n]
            except (ValueError, ArithmeticError):
                continue
            short_of_target = 0 if target is None else (target - self.net(x)) / (np.abs(gain).max() or 1)
            if max(self.excess(x), short_of_target) < 2e-10:
                return x
        return None
