"""Relative and soft limits, sides, horizons and relaxing, by account and by date, against CVXOPT."""
import os

import numpy as np
import pandas as pd
import pytest
from conftest import need_python_package
from policies import Policy, stacked

need_python_package()
import cosaddle  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore::cosaddle.CosaddleWarning")
COUNT, FIRST = int(os.environ.get("COSADDLE_POLICIES", 12)), int(os.environ.get("COSADDLE_FIRST_SEED", 0))
CASES = [(seed, cardinality) for seed in range(FIRST, FIRST + COUNT) for cardinality in (False, True)]
DATES = pd.date_range("2024-01-05", periods=12, freq="W-FRI", name="date")
WINDOW = STEP = 3
FINISHED = ("converged", "best_found")
# CVXOPT's limits are up to 2e-9 wider, at shadow prices below 1.
OBJECTIVE_TOLERANCE = 1e-8


def keywords(policy, **others):
    return {**policy.market.tables(), **policy.tables(), **policy.flags(), **others}


def assert_is_optimal(policy, x, **goal):
    best = policy.best(**goal)
    assert best is not None and policy.excess(x) < 2e-9
    assert policy.objective(x, goal.get("kappa")) <= policy.objective(best, goal.get("kappa")) + OBJECTIVE_TOLERANCE


def weights_of(table, column, label, policy):
    return table[table[column] == label].set_index("asset")["weight"].reindex(policy.market.assets, fill_value=0).values


@pytest.mark.parametrize("seed, cardinality", CASES)
def test_solve(seed, cardinality):
    policy = Policy(seed, cardinality=cardinality)
    result = cosaddle.solve(**keywords(policy, kappa=policy.kappa))
    if result.status == "infeasible":
        assert policy.best() is None
        return
    x = result.weights.values
    assert result.status in FINISHED
    assert_is_optimal(policy, x)
    assert result.summary["penalty_cost"] == pytest.approx(policy.penalty(x), abs=1e-10)
    assert result.summary["trading"]["cost"] == pytest.approx(policy.trading_cost(x), abs=1e-12)
    for band in result.summary["bands"]:
        if band["relative"]:
            assert band["active"] == pytest.approx(policy.rows[band["name"]] @ (x - policy.benchmark), abs=1e-12)
    unchanged = cosaddle.solve(**keywords(policy, kappa=policy.kappa, relax=["size", "sectors"]))
    assert unchanged.status == result.status and unchanged.weights.values == pytest.approx(x, abs=1e-12)


@pytest.mark.parametrize("seed, cardinality", CASES)
def test_targets_count_the_penalty_and_the_horizon(seed, cardinality):
    policy = Policy(seed, cardinality=cardinality)
    efficient = policy.best()
    if efficient is None:
        assert cosaddle.solve(**keywords(policy, target_return=0)).status == "infeasible"
        return
    target = policy.net(efficient) - 1e-7
    x = cosaddle.solve(**keywords(policy, target_return=target)).weights.values
    assert policy.net(x) >= target - 1e-10
    assert_is_optimal(policy, x, kappa=0, target=target)
    volatility = np.sqrt(policy.risk(efficient)) + 1e-6
    x = cosaddle.solve(**keywords(policy, target_volatility=volatility)).weights.values
    assert policy.excess(x) < 2e-9 and policy.risk(x) <= volatility**2 * (1 + 1e-5) and policy.net(x) >= target


@pytest.mark.parametrize("seed, cardinality", CASES)
def test_frontier(seed, cardinality):
    policy = Policy(seed, cardinality=cardinality)
    result = cosaddle.frontier(**keywords(policy, points=3))
    if result.status == "infeasible":
        assert policy.best() is None
        return
    for x in result.weights.values.T:
        best = policy.best(kappa=0, target=policy.net(x) - 1e-11)
        assert policy.excess(x) < 2e-9 and policy.risk(x) <= policy.risk(best) * (1 + 1e-4) + OBJECTIVE_TOLERANCE


def assert_accounts(policies, statuses, weights):
    for name, policy in policies.items():
        if statuses[name] == "infeasible":
            assert policy.best() is None
        else:
            assert_is_optimal(policy, weights_of(weights, "account", name, policy))


def accounts_of(seed, cardinality):
    policies = {f"Client{k}": Policy(seed, k, cardinality) for k in range(3)}
    first = policies["Client0"]
    tables = stacked([policy.tables() for policy in policies.values()], "account", policies)
    return policies, keywords(first, kappa=first.kappa, **tables)


@pytest.mark.parametrize("seed, cardinality", CASES)
def test_every_table_by_account(seed, cardinality):
    policies, options = accounts_of(seed, cardinality)
    result = cosaddle.accounts(**options)
    assert_accounts(policies, result.table("accounts")["status"], result.table("weights"))


def walk_of(seed, cardinality):
    """A policy and a factor model for each rebalance. No limit depends on the holdings, so a conflict stays one."""
    policies = [Policy(seed, k, cardinality) for k in range(3)]
    first = policies[0]
    for policy in policies:
        policy.market = policy.own_market
        policy.turnover, policy.sides[:] = np.inf, "any"
        if policy.best() is None:
            policy.limits = [[name, *policy.no_range(name, True), True, penalty] for name, *_, penalty in policy.limits]
            policy.upper[:] = 1
    policies[-1].sides[0] = "buy"
    tables = stacked([policy.tables(lifts=True) | policy.market.tables() for policy in policies], "date",
                     DATES[WINDOW - 1::STEP].strftime("%Y-%m-%d"))
    returns = pd.DataFrame(np.random.default_rng(seed).normal(0, 0.02, (len(DATES), first.n)), DATES,
                           list(first.market.assets))
    return policies, {**tables, **first.flags(), "holdings": first.tables()["holdings"], "returns": returns,
                      "kappa": first.kappa, "window": WINDOW, "step": STEP, "strategies": "cosaddle"}


def assert_walk(policies, returns, weights, earned):
    held = policies[0].holdings
    for k, (policy, period) in enumerate(zip(policies, weights["period"].unique())):
        policy.holdings, held = held, weights_of(weights, "period", period, policy)
        if policy.best() is None:  # The side conflicts with what is held.
            assert k == len(policies) - 1
            return
        assert_is_optimal(policy, held)
        whole_cost = policy.trading_cost(held)
        assert earned[k * STEP] == pytest.approx(returns.values[WINDOW + k * STEP] @ held - whole_cost, abs=1e-12)


@pytest.mark.parametrize("seed, cardinality", CASES)
def test_every_table_and_the_factor_model_by_date(seed, cardinality):
    policies, options = walk_of(seed, cardinality)
    result = cosaddle.backtest(**options)
    assert result.summary["rebalances"] == len(policies)
    assert_walk(policies, options["returns"], result.table("weights"), result.table("returns")["cosaddle"].values)


@pytest.mark.parametrize("order", [["size", "Banks", "Mines"], ["sectors", "exposures"], ["Mines"]])
@pytest.mark.parametrize("seed, cardinality", CASES)
def test_limits_give_way_in_order(seed, cardinality, order):
    policy = Policy(seed, cardinality=cardinality, conflict=True)
    result = cosaddle.solve(**keywords(policy, kappa=policy.kappa, relax=order))
    assert (result.status == "infeasible") == (policy.without(*order).best() is None)
    if result.status == "infeasible":
        return
    assert (result.status == "relaxed") == (policy.best() is None)
    gave = result.table("relaxed").eval("reached - bound").to_dict() if result.status == "relaxed" else {}
    for k in reversed(range(len(order))):
        least = policy.without(*order[:k]).least_violations(order[k])
        found = {name: gave.get(name, 0) for name in least}
        assert np.linalg.norm(list(found.values())) == pytest.approx(np.linalg.norm(list(least.values())), abs=1e-5)
        for name, by in found.items():
            policy.widen(name, by)
    assert_is_optimal(policy, result.weights.values)


@pytest.mark.parametrize("seed, cardinality", CASES)
def test_each_familys_cost_is_that_of_solving_without_it(seed, cardinality):
    policy = Policy(seed, cardinality=cardinality)
    result = cosaddle.solve(**keywords(policy, kappa=policy.kappa, explain=True))
    if result.status == "infeasible":
        assert policy.best() is None
        return
    costs, x = result.table("limit_costs"), result.weights.values
    assert ("turnover" in costs.index) == (policy.turnover < np.inf)
    for family in {"sectors", "exposures", "turnover"} & set(costs.index):
        other = policy.without(family)
        change = other.objective(other.best()) - policy.objective(x)
        assert costs.loc[family, "objective"] == pytest.approx(change, abs=2 * OBJECTIVE_TOLERANCE)
    assert costs["objective"].is_monotonic_increasing


def as_words(run, options):
    words = []
    for keyword, value in options.items():
        if isinstance(value, pd.DataFrame):
            value = run.file(value.to_csv(index=keyword == "returns"))
        words += [] if value is None else [f"--{keyword.replace('_', '-')}", value]
    return words


@pytest.mark.parametrize("seed, cardinality, team_size", [(1, False, 1), (2, False, 3), (3, True, 1)])
def test_on_several_ranks(run, seed, cardinality, team_size):
    policies, options = accounts_of(seed, cardinality)
    status = 3 if any(policy.best() is None for policy in policies.values()) else 0
    found = run("accounts", *as_words(run, options), "--team-size", team_size, ranks=3, status=status)
    assert_accounts(policies, found.table("accounts.csv")["status"], found.table("weights.csv", None))

    policies, options = walk_of(seed, cardinality)
    found = run("backtest", *as_words(run, options), "--team-size", team_size, ranks=3)
    assert_walk(policies, options["returns"], found.table("weights.csv", None),
                found.table("returns.csv")["cosaddle"].values)

    policy = Policy(seed, cardinality=cardinality, conflict=True)
    options, order = keywords(policy, kappa=policy.kappa), ["sectors", "exposures", "bounds"]
    found = run("solve", *as_words(run, options), "--relax", *order, "--explain", ranks=2)
    alone = cosaddle.solve(**options, relax=order, explain=True)
    assert found.summary["status"] == alone.status and found.weights == pytest.approx(alone.weights.values, abs=1e-6)
