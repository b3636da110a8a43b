"""Random investment policies with relative and soft limits, sides and a horizon, as tables and as CVXOPT's problems."""
import copy
import itertools

import cvxopt
import numpy as np
import pandas as pd
from mandates import in_percent
from scipy.optimize import linprog

SECTORS = ["Banks", "Mines"]
NAMES = [*SECTORS, "size"]
LIMIT_COLUMNS = ["sector", "min", "max", "relative", "penalty"]
INF = np.inf


class Market:
    """One factor, and for some seeds cash as the last asset."""

    def __init__(self, rng, n, has_cash):
        self.assets = pd.Index([f"A{i}" for i in range(n)], name="asset")
        self.loadings, self.specific = rng.normal(0.02, 0.01, n), rng.lognormal(-7.5, 0.5, n)
        if has_cash:
            self.loadings[-1] = self.specific[-1] = 0
        self.sigma = np.outer(self.loadings, self.loadings) + np.diag(self.specific)

    def tables(self):
        return {"loadings": pd.DataFrame({"asset": self.assets, "Market": self.loadings}),
                "specific_variance": pd.DataFrame({"asset": self.assets, "variance": self.specific})}


class Policy:
    """Every figure is round. The flags depend on `seed` alone, and the tables on `scope` too, such as an account."""

    def __init__(self, seed, scope=0, cardinality=False, conflict=False):
        common, rng = np.random.default_rng(seed), np.random.default_rng([seed, scope])
        n = self.n = int(common.choice([4, 5] if cardinality else [4, 7, 12]))
        has_cash = common.random() < 0.3
        self.market = Market(common, n, has_cash)
        self.own_market = Market(rng, n, has_cash)
        self.kappa, self.horizon = float(common.choice([0.05, 0.3, 2])), int(common.choice([1, 5, 21]))
        self.floor, self.turnover = float(common.choice([0, 0, -0.2])), float(common.choice([INF, INF, 0.6]))
        self.has_means = common.random() < 0.75
        self.max_holdings = n - 2 if cardinality else n

        self.holdings, self.benchmark = in_percent(rng.dirichlet(np.ones(n))), in_percent(rng.dirichlet(np.ones(n)))
        self.mean = rng.normal(0.002, 0.002, n).round(4) * self.has_means
        self.buy, self.sell = rng.choice([0, 0.001, 0.004], (2, n))
        self.lower, self.upper = np.full(n, self.floor), rng.choice([0.5, 0.8, 1], n)
        self.sides = rng.choice(["any", "buy", "sell", "none"], n, p=[0.7, 0.12, 0.12, 0.06])
        self.sectors = np.r_[SECTORS, rng.choice(SECTORS, n - 2)]
        self.rows = {name: 1.0 * (self.sectors == name) for name in SECTORS} | {"size": rng.normal(0, 1, n).round(1)}
        self.limits = []
        for name, is_soft in itertools.product(NAMES, (False, True)):
            relative = rng.random() < 0.6
            centre = 0 if relative else round(self.rows[name] @ self.holdings, 2)
            below, above = rng.choice([0, 0.02, 0.1] if is_soft else [0.05, 0.2, 0.5, 1], 2)
            if conflict and not is_soft and rng.random() < 0.6:
                centre, below, above = centre + rng.choice([0.2, 0.4]), 0, 0.05
            low, high = round(centre - below, 2), round(centre + above, 2)
            if name in SECTORS and not relative:
                low, high = np.clip([low, high], 0.01, 0.99)
            self.limits.append([name, low, high, relative, rng.choice([0.0005, 0.01]) if is_soft else np.nan])

    def flags(self):
        return {"horizon": self.horizon, "min_weight": self.floor,
                "max_turnover": self.turnover if self.turnover < INF else None,
                "max_holdings": self.max_holdings if self.max_holdings < self.n else None,
                **({} if self.has_means else {"mean": "none"})}

    def no_range(self, name, relative):
        is_a_share = name in SECTORS and self.floor == 0
        return (-1 * relative, 1) if is_a_share else (-99, 99)

    def tables(self, lifts=False):
        def table(**columns):
            return pd.DataFrame({"asset": self.market.assets, **columns})

        # Each row lifts that of the other kind, which an earlier date may have had.
        lifted = [[name, *self.no_range(name, not relative), not relative, penalty]
                  for name, _, _, relative, penalty in self.limits]
        limits = pd.DataFrame(self.limits + lifted * lifts, columns=LIMIT_COLUMNS)
        return {"benchmark": table(weight=self.benchmark), "costs": table(buy=self.buy, sell=self.sell),
                "bounds": table(min=self.lower, max=self.upper, side=self.sides), "sectors": table(sector=self.sectors),
                "exposures": table(size=self.rows["size"]), "holdings": table(weight=self.holdings),
                "limits": limits.assign(relative=np.where(limits["relative"], "yes", "no")),
                **({"mean": table(mean=self.mean)} if self.has_means else {})}

    def ranges(self, is_soft):
        """The name, the row, its absolute bounds and its penalty."""
        for name, low, high, relative, penalty in self.limits:
            shift = self.rows[name] @ self.benchmark if relative else 0
            if is_soft != np.isnan(penalty):
                yield name, self.rows[name], low + shift, high + shift, penalty

    def trading_cost(self, x):
        return self.buy @ np.maximum(x - self.holdings, 0) + self.sell @ np.maximum(self.holdings - x, 0)

    def penalty(self, x):
        return sum(penalty * max(row @ x - high, low - row @ x, 0) for _, row, low, high, penalty in self.ranges(True))

    def net(self, x):
        return self.mean @ x - self.trading_cost(x) / self.horizon - self.penalty(x)

    def risk(self, x):
        return (x - self.benchmark) @ self.market.sigma @ (x - self.benchmark)

    def objective(self, x, kappa=None):
        return self.risk(x) / 2 - (self.kappa if kappa is None else kappa) * self.net(x)

    def box(self):
        return (np.maximum(self.lower, np.where(np.isin(self.sides, ["buy", "none"]), self.holdings, -INF)),
                np.minimum(self.upper, np.where(np.isin(self.sides, ["sell", "none"]), self.holdings, INF)))

    def excess(self, x):
        lower, upper = self.box()
        return max(abs(x.sum() - 1), *(lower - x), *(x - upper), np.abs(x - self.holdings).sum() - self.turnover,
                   *(max(row @ x - high, low - row @ x) for _, row, low, high, _ in self.ranges(False)),
                   np.count_nonzero(x) - self.max_holdings)

    def without(self, *names):
        other = copy.deepcopy(self)
        families = {"sectors": SECTORS, "exposures": ["size"]}
        rows = {row for name in names for row in families.get(name, [name])}
        other.limits = [limit for limit in self.limits if limit[0] not in rows]
        other.turnover = INF if "turnover" in names else self.turnover
        return other

    def minimise(self, curvature, slope, elastic, target=None):
        """Over (x, purchases, sales, each elastic range's violation), and every set of assets that may be held."""
        n, m = self.n, len(elastic)
        eye = np.eye(3 * n + m)
        x, trades, violations = eye[:n], eye[n:3 * n], eye[3 * n:]
        rows = [(trades.sum(axis=0), self.turnover), *((-row, 0) for row in eye[n:]), *((row, 9) for row in eye[n:])]
        slacks = [(limit, 0) for limit in self.ranges(False)] + list(zip(elastic, violations))
        for (_, row, low, high, _), slack in slacks:
            rows += [(row @ x - slack, high), (-row @ x - slack, -low)]
        if target is not None:
            rows.append((-1e3 * self.gains(), -1e3 * target))
        a, b = np.r_[[x.sum(axis=0)], x - trades[:n] + trades[n:]], np.r_[1, self.holdings]
        found = []
        for support in itertools.combinations(range(n), self.max_holdings):
            lower, upper = self.box()
            is_out = ~np.isin(np.arange(n), support)
            lower[is_out], upper[is_out] = np.maximum(lower, 0)[is_out], np.minimum(upper, 0)[is_out]
            g, h = map(np.array, zip(*rows, *zip(x, upper), *zip(-x, -lower)))
            g, h = g[h < INF], h[h < INF]
            if linprog(0 * slope, g, h + 1e-9, a, b, bounds=(None, None)).success:
                v = quadratic_programme(curvature, slope, g, h, a, b)
                found.append((v @ curvature @ v / 2 + slope @ v, np.where(is_out, 0, v[:n])))
        return min(found, key=lambda pair: pair[0])[1] if found else None

    def gains(self):
        return np.r_[self.mean, -self.buy / self.horizon, -self.sell / self.horizon,
                     [-limit[-1] for limit in self.ranges(True)]]

    def best(self, kappa=None, target=None):
        """None if the limits conflict."""
        gains = self.gains()
        curvature = np.pad(self.market.sigma, (0, len(gains) - self.n))
        slope = -curvature[:, :self.n] @ self.benchmark - (self.kappa if kappa is None else kappa) * gains
        return self.minimise(1e3 * curvature, 1e3 * slope, list(self.ranges(True)), target)

    def least_violations(self, name):
        """By row, for the least sum of squares over the hard limits of that name. None if the others conflict."""
        rest = self.without(name)
        elastic = [limit for limit in self.ranges(False) if limit[0] not in {other[0] for other in rest.limits}]
        curvature = np.diag(np.r_[np.zeros(3 * self.n), np.full(len(elastic), 1e3)])
        x = rest.minimise(curvature, np.zeros(len(curvature)), elastic)
        if x is None:
            return None
        return {name: row @ x - np.clip(row @ x, low, high) for name, row, low, high, _ in elastic}

    def widen(self, name, by):
        limit = next(limit for limit in self.limits if limit[0] == name and np.isnan(limit[-1]))
        limit[1 if by < 0 else 2] += by


def quadratic_programme(curvature, slope, g, h, a, b):
    """Limits that tie leave an interior-point method no interior, so all may be exceeded at a prohibitive price."""
    g, h = np.block([[g, -np.ones((len(h), 1))], [0 * slope, -1]]), np.r_[h, 0]
    for price, tolerance in itertools.product((1e3, 1e5, 1e7), (1e-10, 1e-9, 1e-8, 1e-7, 1e-6)):
        options = {"show_progress": False, "abstol": tolerance, "reltol": 0, "feastol": 1e-9, "maxiters": 60}
        arguments = (np.pad(curvature, (0, 1)), np.r_[slope, price], g, h, np.pad(a, [(0, 0), (0, 1)]), b)
        try:
            found = cvxopt.solvers.qp(*map(cvxopt.matrix, arguments), kktsolver="ldl", options=options)
        except (ValueError, ArithmeticError):
            continue
        if found["status"] == "optimal" and found["x"][-1] < 2e-9:
            return np.array(found["x"]).ravel()[:-1]
    raise AssertionError("CVXOPT found no answer")


def stacked(tables, heading, labels):
    """One long table for each role, from a dict of tables for each label."""
    return {role: pd.concat([own[role].assign(**{heading: label}) for own, label in zip(tables, labels)],
                            ignore_index=True) for role in tables[0]}
