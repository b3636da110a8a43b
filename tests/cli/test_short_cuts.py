"""Cases that take a quicker way than the general one, against independent answers."""
import os

import cvxopt
import numpy as np
import pandas as pd
import pytest
from conftest import factor_returns, need_python_package

need_python_package()
import cosaddle  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore::cosaddle.CosaddleWarning")
EXACT = {"show_progress": False, "abstol": 1e-12, "reltol": 1e-11, "feastol": 1e-10}


def least(hessian, linear, inequalities, bounds, equation, value):
    parts = (hessian, linear, inequalities, bounds, np.atleast_2d(equation), np.array([value], dtype=float))
    return np.array(cvxopt.solvers.qp(*map(cvxopt.matrix, parts), options=EXACT)["x"]).ravel()


@pytest.mark.parametrize("seed", range(int(os.environ.get("COSADDLE_SEEDS", 12))))
def test_many_dense_limits_agree_with_cvxopt(run, seed):
    """With cash, short sales, a benchmark, holdings and costs by turns. Two limits repeat, and one is an equation."""
    rng = np.random.default_rng(seed)
    n, count, kappa, cost = 120, 50, 0.05, 0.001 * (seed % 3 == 0)
    sigma = factor_returns(n, 60 if seed % 5 == 4 else 300, seed).cov()
    if seed % 2:
        sigma.iloc[0, :] = sigma.iloc[:, 0] = 0
    assets, floor = sigma.index.rename("asset"), -0.05 * (seed % 4 > 1)
    mean, held = rng.normal(0.002, 0.002, n), rng.dirichlet(np.full(n, 9))
    index = rng.dirichlet(np.full(n, 9)) * (seed % 3 == 1)
    exposures = rng.normal(size=(n, count)).round(1)
    exposures[:, 1] = exposures[:, 0]
    width = np.where(np.arange(count) == 2, 0, 0.02)
    low, high = exposures.T @ held - width, exposures.T @ held + width
    names = pd.Index([f"E{k}" for k in range(count)], name="sector")
    found = run("solve", "--covariance", sigma, "--mean", pd.Series(mean, assets, name="mean"), "--kappa", kappa,
                "--exposures", pd.DataFrame(exposures, assets, names), "--min-weight", floor, "--max-weight", 0.1,
                "--limits", pd.DataFrame({"min": low, "max": high}, names), "--cost", cost,
                "--holdings", pd.Series(held, assets, name="weight"),
                *["--benchmark", pd.Series(index, assets, name="weight")] * bool(index.any()), ranks=1 + seed % 3)

    eye, none = np.eye(n), np.zeros((n, n))
    rows = np.block([[exposures.T, 0 * exposures.T], [-exposures.T, 0 * exposures.T], [eye, none], [-eye, none],
                     [eye, -eye], [-eye, -eye], [none, eye]])
    bounds = np.r_[high + 1e-11, 1e-11 - low, np.full(n, 0.1), np.full(n, -floor), held, -held, np.ones(n)]
    linear = np.r_[-sigma.values @ index - kappa * mean, np.full(n, kappa * cost)]
    x = least(1e3 * np.block([[sigma.values, none], [none, none]]), 1e3 * linear, rows, bounds,
              np.r_[np.ones(n), np.zeros(n)], 1)[:n]

    def objective(x):
        return (x - index) @ sigma.values @ (x - index) / 2 - kappa * (mean @ x - cost * abs(x - held).sum())

    values = exposures.T @ found.weights
    assert found.summary["status"] == "converged" and (values <= high + 1e-9).all() and (values >= low - 1e-9).all()
    assert objective(found.weights) == pytest.approx(objective(x), rel=1e-6, abs=1e-11)


@pytest.mark.parametrize("hedged", [False, True])
def test_risk_parity_on_a_given_covariance_gives_each_asset_its_budget(hedged):
    rng = np.random.default_rng(0)
    sigma = (factor_returns(80, 200) * np.where(hedged & (np.arange(80) % 3 == 0), -1, 1)).cov().values
    budgets = rng.uniform(0.1, 1, 80) * (np.arange(80) > 0)
    result = cosaddle.solve(covariance=sigma, risk_parity=True, risk_budgets=budgets, budget=0.5)
    x = result.weights
    assert result.status == "converged" and result.summary["learning"]["floor_proved"] and x.sum() == pytest.approx(0.5)
    assert x * (sigma @ x) / (x @ sigma @ x) == pytest.approx(budgets / budgets.sum(), rel=1e-7)


@pytest.mark.parametrize("percent", [False, True])
@pytest.mark.parametrize("kind", ["specific_variance", "specific_volatility"])
def test_a_model_from_arrays_is_b_f_bt_plus_d(kind, percent):
    rng = np.random.default_rng(0)
    loadings, root, volatility = rng.normal(size=(9, 3)), rng.normal(0, 0.1, (3, 3)), rng.uniform(0.1, 0.2, 9)
    unit = 100 if percent else 1
    specific = (unit * volatility)**(2 if kind == "specific_variance" else 1)
    names = list("abcdefghi")
    for given, own in [(loadings, specific), (pd.DataFrame(loadings, names), pd.Series(specific, names)[::-1])]:
        model = cosaddle.RiskModel.from_factors(given, unit**2 * root @ root.T, **{kind: own}, percent=percent)
        assert np.asarray(model.to_dense()) == pytest.approx(
            loadings @ root @ root.T @ loadings.T + np.diag(volatility**2))
    with pytest.raises(ValueError, match="negative"):
        cosaddle.RiskModel.from_factors(loadings, None, **{kind: -specific})


def test_a_tracking_error_is_met_under_a_singular_covariance():
    """The answer solves the trade-off at its own κ, so no portfolio with that risk has more return."""
    returns = factor_returns(60, 30)
    sigma, mean, index = returns.cov().values, returns.mean().values[::-1].copy(), np.full(60, 1 / 60)
    mandate = {"covariance": sigma, "mean": mean + np.linspace(0, 0.01, 60), "benchmark": index, "max_weight": 0.05}
    result = cosaddle.solve(**mandate, target_volatility=0.001)
    active = result.weights - index
    assert result.status == "converged" and (active @ sigma @ active)**0.5 == pytest.approx(0.001, rel=1e-7)
    gain = mandate["mean"] @ result.weights
    x = least(1e4 * sigma, -1e4 * sigma @ index, np.r_[np.eye(60), -np.eye(60), -100 * mandate["mean"][None]],
              np.r_[np.full(60, 0.05), np.zeros(60), -100 * gain], np.ones(60), 1)
    assert ((x - index) @ sigma @ (x - index))**0.5 == pytest.approx(0.001, rel=1e-5)
    assert "no finite maximum" in cosaddle.solve(**mandate, max_sharpe=True).explanation
