"""Loadings beside returns: the model, limits on its factors, and the attribution of risk and return."""
import numpy as np
import pandas as pd
import pytest
from conftest import by_asset, factor_returns, late_listings, need_python_package
from test_forecast import assert_solved, warnings_with
from test_layered import with_twins

import forecast
from forecast import LAYERED

need_python_package()
import cosaddle  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore::cosaddle.CosaddleWarning")
DAYS = pd.date_range("2024-01-05", periods=80, freq="W-FRI", name="date")
RETURNS = with_twins(late_listings(factor_returns(30, 80), 0.3)).set_axis(DAYS)
ASSETS = RETURNS.columns
EQUAL = pd.Series(1 / len(ASSETS), ASSETS, name="weight")
WALK = {"window": 40, "step": 15, "strategies": ["cosaddle"], "model": "layered"}


def characteristics(seed):
    """Both columns of text span the market, so the regression has no one answer. "NA" is no gap."""
    rng = np.random.default_rng(seed)
    return by_asset(ASSETS, size=rng.normal(0, 1, 36).round(2), industry=np.resize(["Banks", "Mines", "Oil"], 36),
                    region=rng.choice(["EU", "NA"], 36))


def matrix(table):
    return pd.get_dummies(table, prefix="", prefix_sep="").astype(float)


TABLE = characteristics(0)
DATED = {DAYS[9]: TABLE, DAYS[30] + pd.Timedelta(days=3): characteristics(1), DAYS[54]: characteristics(2),
         DAYS[60]: characteristics(3), DAYS[-1]: characteristics(4)}
BY_DATE = pd.concat(DATED, names=["date"])


def known(is_known):
    return matrix(DATED[max([day for day in DATED if is_known(day)], default=DAYS[9])])


@pytest.mark.parametrize("ranks, columns", [(1, ["size"]), (2, ["size", "industry"]), (3, list(TABLE)),
                                            (4, ["industry"])])
def test_the_model_where_the_floor_binds(run, ranks, columns):
    result = run("solve", "--returns", RETURNS, "--loadings", TABLE[columns], "--model", "layered", "--penalty", 0.05,
                 "--floor", 0.4, "--save-covariance", ranks=ranks)
    x = matrix(TABLE[columns])
    if columns == ["size"]:
        x.insert(0, "Market", 1.0)
    assert result.summary["learning"]["multiplier_rank"] > 0
    assert_solved(result, forecast.covariance(RETURNS, **LAYERED, penalty=0.05, floor=0.4, loadings=x.values), RETURNS)
    found = result.table("factor_returns.csv")
    assert list(found) == list(x)
    assert found.values == pytest.approx(forecast.factor_returns(RETURNS.values, [x.values] * 80, RETURNS.var().values),
                                         abs=1e-13)


def test_a_period_takes_the_rows_dated_before_it_and_the_covariance_the_last(run):
    loadings = [known(lambda day: day < end).values for end in DAYS] + [matrix(DATED[DAYS[-1]]).values]
    result = run("solve", "--returns", RETURNS, "--loadings", BY_DATE.iloc[::-1], "--model", "layered",
                 "--save-covariance", "--save-model", "--team-size", 1)
    assert_solved(result, forecast.covariance(RETURNS, **LAYERED, loadings=np.array(loadings)), RETURNS)
    saved = cosaddle.RiskModel.load(result.folder)
    assert saved.to_dense() == pytest.approx(result.covariance, rel=1e-10)
    assert saved.factors[:7] == [*matrix(TABLE), "F1"]


def test_the_units_of_a_column_do_not_matter():
    plain, large = (cosaddle.learn(RETURNS, loadings=TABLE.assign(size=unit * TABLE["size"]), model="layered")
                    for unit in (1, 1e12))
    assert large.to_dense().values == pytest.approx(plain.to_dense().values, rel=1e-7)


def test_every_form_gives_one_model(run):
    x = matrix(TABLE[["size", "industry"]])
    long = x.stack().rename_axis(["asset", "factor"]).rename("exposure")
    expected = cosaddle.learn(RETURNS, loadings=TABLE[["size", "industry"]]).to_dense().values
    clean = run("inspect", "--returns", RETURNS, "--loadings", TABLE[["size", "industry"]], ranks=2).folder
    for form in (x.iloc[::-1], x.values, dict(x.items()), x.astype({"Oil": bool}), long, long[long != 0].reset_index(),
                 run.argument(long[long != 0]), run.argument(x.astype({"Oil": bool})),
                 run.argument(x.rename_axis("Code")), clean / "loadings.csv"):
        assert cosaddle.learn(RETURNS, loadings=form).to_dense().values == pytest.approx(expected, rel=1e-7)
    assert cosaddle.learn(RETURNS.values, loadings=x.values).to_dense() == pytest.approx(expected, rel=1e-7)


def test_cash_has_no_exposure_and_a_lone_member_no_specific_risk():
    table = pd.concat([TABLE[["size"]], by_asset(["Cash"], size=3.0)])
    sigma = cosaddle.learn(RETURNS.assign(Cash=1e-4), loadings=table, model="layered").to_dense()
    alone = cosaddle.learn(RETURNS, loadings=TABLE[["size"]], model="layered").to_dense()
    assert (sigma["Cash"] == 0).all() and sigma.iloc[:-1, :-1].values == pytest.approx(alone.values, rel=1e-7)
    lone = TABLE.assign(industry=["Gold", *TABLE["industry"][1:]])
    summary = cosaddle.risk(RETURNS, loadings=lone, holdings={ASSETS[0]: 1}).summary
    assert summary["specific_variance"] == 0 and summary["volatility"] == pytest.approx(RETURNS.iloc[:, 0].std(), 0.2)


def test_a_bill_that_rules_the_regression_is_named(run):
    returns = RETURNS.assign(Bill=1e-5 * np.random.default_rng(0).standard_normal(80))
    result = run("learn", "--returns", returns, "--loadings", by_asset(returns.columns, size=np.arange(37.0)))
    assert warnings_with(result, "hardly move", '"Bill"')


@pytest.mark.parametrize("command, more", [("solve", {}), ("frontier", {"points": 3}),
                                           ("accounts", {"holdings": {"one": EQUAL}})])
def test_limits_name_the_factors(command, more):
    limits = pd.DataFrame({"sector": ["size", "factor:Oil"], "min": [0.3, 0.05], "max": [0.3, 0.05],
                           "relative": ["no", "yes"]})
    result = getattr(cosaddle, command)(RETURNS, loadings=TABLE, sectors=TABLE["industry"], limits=limits,
                                        benchmark=EQUAL, min_weight=-0.1, **more)
    x = result.table("weights").set_index("asset")["weight"] if command == "accounts" else result.weights
    assert np.allclose(matrix(TABLE).loc[x.index, ["size", "Oil"]].T @ x, np.array([[0.3, 0.05 + 1 / 3]]).T
                       if command == "frontier" else [0.3, 0.05 + 1 / 3], atol=1e-9)


def test_risk_is_split_by_factors_and_by_sectors(run):
    x, benchmark = (EQUAL * np.linspace(0.5, 1.5, 36)).rename("weight"), EQUAL
    result = run("risk", "--returns", RETURNS, "--loadings", TABLE, "--model", "layered", "--holdings", x,
                 "--benchmark", benchmark, "--sectors", TABLE["region"].replace("NA", "US").rename("sector"))
    active = x - benchmark
    parts = active * (forecast.covariance(RETURNS, **LAYERED, loadings=matrix(TABLE).values) @ active)
    factors, sectors = result.table("factors.csv"), result.table("sectors.csv").sort_index()
    assert factors["exposure"].values[:6] == pytest.approx(active.values @ matrix(TABLE).values, abs=1e-14)
    assert factors["contribution"].sum() + result.summary["active_specific_variance"] == pytest.approx(parts.sum())
    assert sectors["contribution"].values == pytest.approx(parts.groupby(TABLE["region"]).sum().values, rel=1e-5)
    assert sectors["weight"].values == pytest.approx(x.groupby(TABLE["region"]).sum().values)


@pytest.mark.parametrize("more", [{}, {"drift": True, "cost": 0.002, "benchmark": EQUAL, "min_weight": -0.1}])
def test_a_backtest_attributes_its_return(more):
    result = cosaddle.backtest(RETURNS, loadings=BY_DATE, limits={"size": (0.2, 0.2)}, **WALK, **more)
    parts, weights = result.table("attribution"), result.table("weights")
    assert parts.sum(axis=1).values == pytest.approx(result.table("returns")["cosaddle"].values, abs=1e-15)
    for start in (40, 55, 70):
        window = RETURNS.iloc[start - 40:start]
        x = weights[weights["period"] == DAYS[start]].set_index("asset")["weight"].reindex(ASSETS, fill_value=0)
        b = (window.count() >= 10) / (window.count() >= 10).sum() * ("benchmark" in more)
        assert x @ known(lambda day: day <= DAYS[start - 1])["size"] == pytest.approx(0.2, abs=1e-9)
        for t in range(start, min(start + 15, 80)):
            loadings, r = known(lambda day: day <= DAYS[t - 1]), RETURNS.iloc[t].where(window.count() >= 10)
            f = forecast.factor_returns([r.values], [loadings.values], window.var().fillna(1).values)[0]
            r = r.fillna(0)
            assert result.table("factor_returns").loc[DAYS[t]].values == pytest.approx(f, abs=1e-13)
            earned = (x - b) @ loadings * f
            assert parts.loc[DAYS[t], earned.index].values == pytest.approx(earned.values, abs=1e-13)
            assert parts.loc[DAYS[t], "specific"] == pytest.approx((x - b) @ (r - loadings @ f), abs=1e-13)
            if more:
                x, b = (held * (1 + r) / (1 + held @ r) for held in (x, b))


def test_a_backtest_sees_no_later_loadings_on_any_teams(run):
    """A row from the middle of the first period held is not yet known."""
    later = pd.concat({DAYS[9]: TABLE, DAYS[39] + pd.Timedelta(days=3): characteristics(1)}, names=["date"])
    words = ["backtest", "--returns", RETURNS, "--window", 40, "--step", 15, "--strategies", "cosaddle", "--kappa", 0,
             "--loadings"]
    dated, fixed = run(*words, later, "--team-size", 1), run(*words, TABLE, ranks=3)
    first = [result.table("weights.csv").loc[[f"{DAYS[40]:%Y-%m-%d}"], "weight"].values for result in (dated, fixed)]
    assert first[0] == pytest.approx(first[1], abs=1e-7)
    assert warnings_with(fixed, "looks ahead") and not warnings_with(dated, "looks ahead")


def test_spellings_are_one_factor_and_late_loadings_are_named():
    respelled = cosaddle.learn(RETURNS, loadings=TABLE.assign(industry=[*TABLE["industry"][:-1], "OIL"]))
    assert respelled.factors[:6] == list(matrix(TABLE)) and warnings_with(respelled, "count as one factor")
    late = BY_DATE.drop([(day, RETURNS.dropna(axis=1).columns[0]) for day in list(DATED)[:2]])
    assert warnings_with(cosaddle.backtest(RETURNS, loadings=late, **WALK), "lacked some of its loadings", "1 for")


def test_rows_that_come_later_change_no_earlier_decision():
    """Until it has rows, the asset is in no industry, and only a factor of ones gives it a market."""
    name = RETURNS.dropna(axis=1).columns[0]
    late, never = (BY_DATE.drop([(day, name) for day in list(DATED)[:dates]]) for dates in (3, 5))
    gains = [cosaddle.backtest(RETURNS, loadings=table, allow_unassigned=True, kappa=0, **WALK).table("returns")[:30]
             for table in (late, never)]
    assert gains[0].values == pytest.approx(gains[1].values, abs=1e-12)
    assert warnings_with(cosaddle.solve(RETURNS[:60], loadings=BY_DATE), "after the data's end")


def test_what_pandas_makes_is_read_as_it_is_meant(run):
    numbers = BY_DATE[["size"]].assign(value=BY_DATE["size"].abs())
    expected = cosaddle.learn(RETURNS, loadings=numbers).to_dense().values
    melted = numbers.rename(columns={"value": "cheap"}).reset_index().melt(["date", "asset"])
    for form in (run.argument(numbers.reset_index()), numbers.stack(), melted, run.argument(melted)):
        assert cosaddle.learn(RETURNS, loadings=form).to_dense().values == pytest.approx(expected, rel=1e-7)
    codes = TABLE.assign(industry=pd.Categorical(np.resize([10, 15, 20], 36)))
    assert cosaddle.learn(RETURNS, loadings=codes).factors[1:4] == ["industry:10", "industry:15", "industry:20"]
    shares = by_asset(ASSETS, **dict(zip("ABC", np.random.default_rng(0).dirichlet([1, 1, 1], 36).round(2).T)))
    assert cosaddle.learn(RETURNS, loadings=shares).factors[0] == "A"


def test_exposures_that_drift_in_scale_get_a_warning():
    drifting = pd.concat({day: TABLE[["size"]] * (k + 1) ** 3 for k, day in enumerate(DATED)}, names=["date"])
    assert warnings_with(cosaddle.learn(RETURNS, loadings=drifting), "standardise each column")
    assert not warnings_with(cosaddle.learn(RETURNS, loadings=BY_DATE), "standardise each column")


def test_faults_are_named_with_remedies_that_work(run):
    data = ["solve", "--returns", RETURNS, "--loadings"]
    for table, fault, remedy in [
            (TABLE.iloc[1:], f'no line for "{ASSETS[0]}"', ["--allow-unassigned"]),
            (TABLE.assign(firm=ASSETS + " Ltd"), "36 different values", ["--read", "loadings:ignore=firm"])]:
        errors = run(*data, table, status=2, ranks=1).process.stderr
        assert fault in errors and " ".join(remedy) in errors
        run(*data, table, *remedy, ranks=1)
    for words, fault in [
            ([*data, TABLE.assign(size=["1.O", *TABLE["size"][1:]])], "line 2"),
            ([*data, TABLE, "--missing", "pairwise"], "give --missing damp or regress"),
            ([*data, TABLE, "--factor-covariance", TABLE], "--factor-covariance needs --specific-variance"),
            ([*data, pd.concat({"a": TABLE, "b": TABLE}, names=["account"])], "which account"),
            ([*data, matrix(TABLE).T], "begin with a line such as asset,"),
            (["solve", "--loadings", TABLE], "or for named factors, --returns"),
            (["backtest", *data[1:], BY_DATE, "--window", 5], "after the first rebalance")]:
        assert fault in run(*words, status=2, ranks=1).process.stderr
    assert warnings_with(run(*data, TABLE.assign(size=[np.nan, *TABLE["size"][1:]]), ranks=1), "taken as 0", ASSETS[0])
