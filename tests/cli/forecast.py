"""The forecast and dynamic models and the nonlinear rival, as docs/model.md defines them, in dense NumPy."""
import numpy as np

import baseline

FORECAST = {"clip": 3, "factors": "auto", "shrinkage": 0.3, "half_life": "auto"}
DYNAMIC = {"clip": 3, "factors": "auto", "shrinkage": 0.3, "decay": 0.6, "damp": True}


def recent_volatilities(deviations, half_life):
    ages = np.arange(len(deviations))[::-1, None]
    weights = 0.5 ** (ages / (len(deviations) / 4 if half_life == "auto" else half_life)) * ~np.isnan(deviations)
    return np.sqrt(np.nansum(weights * deviations ** 2, axis=0) / weights.sum(axis=0))


def covariance(returns, clip=0, factors=1, shrinkage=0, half_life=None, penalty=None, floor=0.01, decay=0,
               damp=False):
    """Under the correlation scale. Gaps are regressed."""
    returns = np.asarray(returns)
    (p, n), seen = returns.shape, ~np.isnan(returns)
    deviations, spread = returns - np.nanmean(returns, axis=0), np.nanstd(returns, axis=0, ddof=1)
    z = deviations / spread
    if clip:
        z = np.clip(z, -clip, clip)
        z = (z - np.nanmean(z, axis=0)) / np.nanstd(z, axis=0, ddof=1)
    w = (np.arange(p, 0, -1) + 9.0) ** -decay
    w *= p / w.sum()
    shares, effective = w @ seen / p, p * p / (w @ w)
    freedom = p * shares * (1 - 1 / seen.sum(axis=0))
    z = np.sqrt(w)[:, None] * np.where(seen, z, 0)
    z *= np.sqrt(freedom) / np.linalg.norm(z, axis=0)

    f, singular, _ = np.linalg.svd(z, full_matrices=False)
    if factors == "auto":
        noise = 1.5 * (1 + np.sqrt(n / effective)) ** 2 * (p - 1)
        factors = int(np.clip(np.sum(singular ** 2 > noise), 1, 50))
    f = f[:, :factors]
    typical = f.T @ z.sum(axis=1) / shares.sum()
    loadings = np.zeros((n, factors))
    for i in range(n if factors else 0):
        pull = np.sqrt(30 * max(1 - shares[i], 0) / p)
        loadings[i] = np.linalg.lstsq(np.r_[f[seen[:, i]], pull * np.eye(factors)],
                                      np.r_[z[seen[:, i], i], pull * typical], rcond=None)[0]
    residuals = (z - f @ loadings.T) * seen / np.sqrt(freedom)

    own = np.linalg.norm(residuals, axis=0)
    penalty = np.sqrt(np.log(n) / effective) if penalty is None else penalty
    target = (residuals / own).T @ (residuals / own)
    if damp:
        coverage = np.minimum((p * shares) ** 2 / (w ** 2 @ seen) / effective, 1)
        target = np.where(np.eye(n), 1, target * np.outer(coverage, coverage) ** 0.25)
    theta = baseline.learn(target, penalty, floor, 1e-11)
    theta = (1 - shrinkage) * theta + shrinkage * np.eye(n)
    if half_life:
        spread = recent_volatilities(deviations, half_life)
    elif decay:
        spread = np.sqrt(w ** 2 @ np.nan_to_num(np.clip(deviations, -4 * spread, 4 * spread)) ** 2 / (w ** 2 @ seen))
    return np.outer(spread, spread) * (loadings @ loadings.T / (p - 1) + np.outer(own, own) * theta)


def nonlinear(returns):
    """Ledoit and Wolf's (2022) quadratic-inverse shrinkage of the correlations. For returns without gaps."""
    n, freedom = returns.shape[1], len(returns) - 1
    values, vectors = np.linalg.eigh(np.corrcoef(returns.T))
    c, inverses = n / freedom, 1 / values[-min(n, freedom):]
    h = min(c * c, 1 / (c * c)) ** 0.35 / n ** 0.35
    apart = inverses[:, None] - inverses
    kernel = inverses[:, None] / (apart ** 2 + (h * inverses[:, None]) ** 2)
    real, imaginary = (kernel * apart).mean(axis=0), (kernel * h * inverses[:, None]).mean(axis=0)
    amplitude = real ** 2 + imaginary ** 2
    if n <= freedom:
        shrunk = 1 / (inverses * ((1 - c) ** 2 + 2 * c * (1 - c) * real + c * c * amplitude))
    else:
        least = 1 / ((c - 1) * inverses.mean())
        shrunk = np.r_[np.full(n - freedom, least), np.maximum(1 / (inverses * amplitude), least)]
    matrix = (vectors * shrunk) @ vectors.T
    scale = recent_volatilities(returns - returns.mean(axis=0), "auto") / np.sqrt(np.diag(matrix))
    return matrix * np.outer(scale, scale)
