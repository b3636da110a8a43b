"""The commands that follow the paper: worst-case, robust and compare."""
import json

import cvxopt
import numpy as np
import pandas as pd
import pytest
from conftest import by_asset, factor_returns
from scipy.optimize import linprog

import baseline


@pytest.mark.parametrize("ranks", [1, 3])
def test_two_assets_with_an_unknown_correlation(run, ranks):
    # The worst correlation is one. Where both assets carry equal risk, as at x = (3/4, 1/4) with standard deviations
    # s = (0.1, 0.3), the misfit ε raises both variances by the factor 1 + √ε. That x is optimal when
    # (1 + √ε) (s'x) (s₂ − s₁) = κ (μ₂ − μ₁).
    names, growth = ["A", "B"], 1 + np.sqrt(0.01)
    sigma = pd.DataFrame([[0.01, np.nan], [np.nan, 0.09]], names, names)
    result = run("worst-case", "--covariance", sigma, "--mean", by_asset(names, mean=[0.01, 0.05]),
                 "--kappa", growth * 0.15 * 0.2 / 0.04, ranks=ranks)
    assert result.weights == pytest.approx([0.75, 0.25], abs=2e-6)
    assert result.summary["worst_case_variance"] == pytest.approx(growth * 0.15**2, rel=2e-6)
    assert result.summary["epsilon"] == 0.01 and result.summary["excess_loss"] == pytest.approx(0.01, abs=2e-6)


def worst_case_sdp(sample, mean, rows, cap, kappa, epsilon):
    """The dual of the inner maximum turns the whole problem into one SDP, in x, Y on the known pairs, t and s:
    minimise <Y, C> + sqrt(2ε) t + 2n s - κ μ'x  with  t >= |Y|,  s >= 0  and  [Y + sI, Dx; x'D, 2] >= 0."""
    n, unit = len(sample), np.nanmean(np.diag(sample))
    spread = np.sqrt(np.diag(sample))
    known = [(i, j) for i in range(n) for j in range(i + 1) if not np.isnan(sample[i, j])]
    twice = np.array([1 if i == j else 2 for i, j in known])
    size = n + len(known) + 2
    cost = np.r_[-kappa * mean / unit, twice * [sample[k] / (spread[k[0]] * spread[k[1]]) for k in known],
                 np.sqrt(2 * epsilon), 2 * n]
    eye = np.eye(size)
    linear = np.r_[-eye[:n], -eye[-1:], rows @ eye[:n]]
    cone = -np.r_[eye[-2:-1], np.sqrt(twice)[:, None] * eye[n:-2]]
    blocks = np.zeros((size, n + 1, n + 1))
    for i in range(n):
        blocks[i, i, n] = blocks[i, n, i] = spread[i] / np.sqrt(unit)
        blocks[-1, i, i] = 1
    for k, (i, j) in enumerate(known):
        blocks[n + k, i, j] = blocks[n + k, j, i] = 1
    h = np.r_[np.zeros(n + 1), np.full(len(rows), cap), np.zeros(len(cone) + (n + 1) ** 2 - 1), 2]
    solution = cvxopt.solvers.conelp(
        cvxopt.matrix(cost), cvxopt.matrix(np.r_[linear, cone, -blocks.reshape(size, -1).T]), cvxopt.matrix(h),
        {"l": len(linear), "q": [len(cone)], "s": [n + 1]}, cvxopt.matrix(eye[:n].sum(axis=0)[None]),
        cvxopt.matrix(1.0), options={"show_progress": False, "abstol": 1e-9, "reltol": 1e-8})
    assert solution["status"] == "optimal"
    return np.array(solution["x"]).ravel()[:n], solution["primal objective"] * unit


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_histories_that_do_not_overlap_against_an_sdp(run, ranks):
    returns = factor_returns(8, 200, seed=4)
    returns.iloc[:100, :2] = returns.iloc[100:, 6:] = np.nan
    result = run("worst-case", "--returns", returns, "--sectors", 4, "--sector-cap", 0.35, "--epsilon", 0.03,
                 "--kappa", 0.02, ranks=ranks)
    summary = result.summary
    x, objective = worst_case_sdp(returns.cov().values, returns.mean().values, baseline.consecutive_sectors(8, 4),
                                  0.35, 0.02, 0.03 + summary["learning"]["least_loss"])
    assert summary["unknown_pairs"] == 4
    assert summary["objective"] == pytest.approx(objective, rel=1e-6)
    assert np.abs(result.weights - x).max() < 2e-5


def read_ball(result):
    ball = json.loads((result.folder / "ball.json").read_text())
    return np.array(ball["center"]), ball["radius"], ball


@pytest.mark.parametrize("slack, ranks", [("linear", 1), ("linear", 3), ("squared", 2)])
def test_the_ball_and_the_portfolio_meet_their_optimality_conditions(run, slack, ranks):
    returns = factor_returns(9, 125)
    result = run("robust", "--returns", returns, "--slack", slack, "--sectors", 3, "--sector-cap", 0.335, ranks=ranks)
    centre, radius, ball = read_ball(result)
    offsets = (returns.values - centre) / ball["scale"]
    beyond = np.sum(offsets**2, axis=1) - (radius / ball["scale"]) ** 2
    assert ball["anomalies"] == list(returns.index[beyond > 1e-5])
    # Multipliers that add up to one, and balance the centre.
    if slack == "squared":
        alpha = 10 * np.maximum(beyond, 0) / 125
    else:
        alpha, resting = (beyond > 1e-5) / 12.5, np.abs(beyond) <= 1e-5
        system = np.c_[offsets, np.ones(125)].T
        alpha[resting] = np.linalg.lstsq(system[:, resting], np.r_[np.zeros(9), 1] - system @ alpha, rcond=None)[0]
        assert alpha.min() >= -1e-7 and alpha.max() <= 1 / 12.5 + 1e-7
    assert alpha.sum() == pytest.approx(1, abs=1e-6) and np.abs(alpha @ offsets).max() < 1e-6

    # No feasible direction raises the worst return.
    x, rows = result.weights, baseline.consecutive_sectors(9, 3)
    slope = centre - radius * x / np.linalg.norm(x)
    assert -linprog(-slope, rows, [0.335] * 3, np.ones((1, 9)), [1]).fun - slope @ x < 1e-6 * radius
    assert result.summary["worst_return"] == pytest.approx(centre @ x - radius * np.linalg.norm(x))


def test_one_gross_outlier_barely_moves_the_default_ball(run):
    returns = factor_returns(10, 500)
    centre, radius, ball = read_ball(run("robust", "--returns", returns))
    returns.iloc[17] += 20 * ball["scale"] / np.sqrt(10)
    moved, new_radius, new_ball = read_ball(run("robust", "--returns", returns))
    assert np.linalg.norm(moved - centre) < 0.5 * ball["scale"] and new_radius == pytest.approx(radius, rel=0.1)
    assert "T18" in new_ball["anomalies"]
    dragged = read_ball(run("robust", "--returns", returns, "--slack", "squared"))[0]
    assert np.linalg.norm(dragged - centre) > 2 * ball["scale"]


@pytest.mark.parametrize("data", ["DowJones", "NASDAQ100", "SP500"])
def test_robust_converges_on_public_data_with_a_gross_outlier(run, public, data):
    returns = pd.read_csv(public / f"{data}.csv", index_col=0)
    returns.iloc[100, 3] = 50
    result = run("robust", "--returns", returns, "--sectors", 10, "--sector-cap", 0.13)
    assert "T101" in read_ball(result)[2]["anomalies"]


def test_compare_traces_all_five_methods(run):
    table = run("compare", "--returns", factor_returns(40, 12), "--sectors", 10, "--sector-cap", 0.13,
                "--factors", 0, "--penalty", 0.1).table("compare.csv", None)
    assert ",".join(table.columns) == "method,iteration,seconds,suboptimality,infeasibility,learning_change"
    traces = dict(list(table.groupby("method")))
    assert set(traces) == {"fast", "learning-aware", "naive", "ipalm", "extragradient"}
    for trace in traces.values():
        assert trace["iteration"].is_monotonic_increasing and 900 < trace["iteration"].iloc[-1] <= 1000
        assert trace["suboptimality"].iloc[-1] < 1e-6 and trace["infeasibility"].iloc[-1] < 1e-7
    assert len(traces["ipalm"]) < 1000
    assert np.array_equal(traces["naive"]["learning_change"], traces["learning-aware"]["learning_change"])
