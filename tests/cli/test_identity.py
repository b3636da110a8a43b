"""A checkpoint belongs to one problem. Each option is changed in turn, and a flag that is not classified here fails."""
import shutil
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from conftest import EXAMPLE, FIXTURES, by_asset, factor_returns, late_listings, need_python_package

need_python_package()
import cosaddle  # noqa: E402

RETURNS = factor_returns(8, 60)
ASSETS = RETURNS.columns
RAGGED = late_listings(RETURNS, 0.4)
PRICES = 50 * (1 + RETURNS).cumprod()
EQUAL = pd.Series(1 / 8, ASSETS)
TILTED = pd.Series(np.arange(1, 9) / 36, ASSETS)
SECTORS = pd.Series(list("aabbccdd"), ASSETS)
ACCOUNTS = {"one": TILTED, "two": EQUAL}
OWN_BOUNDS = pd.DataFrame({"account": ["one", None], "asset": ["A0", "A1"], "min": [-0.2, 0], "max": [0.9, 0.3]})
FACTORS = {"returns": None, "loadings": by_asset(ASSETS, F=np.linspace(0.5, 1.5, 8)), "mean": TILTED / 100,
           "factor_covariance": np.array([[4e-4]])}
SYNTHETIC = {"returns": None, "synthetic": "factor", "assets": 12, "periods": 60}
VIEWS = {"benchmark": EQUAL, "periods_per_year": 52, "views": [{"asset": "A0", "return": 0.004}]}
HELD = {"holdings": TILTED}
COUNTS = pd.Series(10.0 * np.arange(1, 9), ASSETS, name="shares")
SHARES = {"capital": 1e5, "last_prices": PRICES.iloc[-1]}
LOTS = pd.DataFrame({"asset": ASSETS, "shares": COUNTS.values, "basis": 50.0, "date": "2024-01-02"})
TAXED = {"lots": LOTS, "tax_rates": (0.4, 0.2), "as_of": "2024-06-28", "last_prices": PRICES.iloc[-1]}
BASE = {"solve": {}, "learn": {}, "accounts": {"holdings": ACCOUNTS},
        "backtest": {"window": 30, "step": 10, "strategies": ["cosaddle", "sample"]}}


def nudged(table):
    """With its last number changed a little."""
    table = table.copy()
    table.iloc[(-1,) * table.ndim] *= 1 + 1e-9
    return table


def by_date(values):
    return pd.DataFrame([values.values], RETURNS.index[:1], ASSETS)


def band(most=0.3, **columns):
    return pd.DataFrame([{"sector": "a", "max": most, **columns}])


def long(weights, **columns):
    return pd.DataFrame({"asset": ASSETS, "weight": weights.values, **columns})


def learned(**options):
    return lambda: cosaddle.learn(RETURNS, penalty=0.05, **options)


# Each is (the keyword, its value before, its value after, the other keywords).
DECISIVE = [
    ("returns", RETURNS, nudged(RETURNS), {}),
    ("prices", PRICES, nudged(PRICES), {"returns": None}),
    ("covariance", RETURNS.cov(), nudged(RETURNS.cov()), {"returns": None, "mean": TILTED / 100}),
    ("mean", TILTED / 100, nudged(TILTED / 100), {}),
    ("synthetic", "factor", "banded", SYNTHETIC), ("assets", 12, 13, SYNTHETIC), ("periods", 60, 61, SYNTHETIC),
    ("seed", 1, 2, SYNTHETIC), ("gaps", 0.3, 0.6, SYNTHETIC), ("listing_span", 0.2, 0.4, {**SYNTHETIC, "gaps": 0.5}),
    ("missing", "regress", "damp", {"returns": RAGGED}), ("missing", "pairwise", "drop-assets", {"returns": RAGGED}),
    ("min_history", 5, 59, {"returns": RAGGED}),
    ("percent", False, True, {}), ("read", None, "returns:units=percent", {}),
    ("risk_model", learned(shrinkage=0), learned(shrinkage=0.25), {"returns": None}),
    ("risk_model", learned(shrinkage=0), learned(shrinkage=0, inactive="skip"), {"returns": None}),
    ("loadings", FACTORS["loadings"], nudged(FACTORS["loadings"]), {**FACTORS, "specific_variance": TILTED / 100}),
    ("factor_covariance", np.array([[4e-4]]), np.array([[5e-4]]), {**FACTORS, "specific_variance": TILTED / 100}),
    ("specific_variance", TILTED / 100, nudged(TILTED / 100), FACTORS),
    ("specific_volatility", TILTED / 10, nudged(TILTED / 10), FACTORS),

    ("model", "classic", "forecast", {}), ("scale", "correlation", "covariance", {}), ("min_overlap", 3, 4, {}),
    ("factors", 1, 2, {}), ("factors", 1, "auto", {}), ("penalty", 0.1, 0.2, {}), ("penalty", "auto", "cv", {}),
    ("floor", 0.1, 0.2, {}), ("clip", 3, 4, {}), ("shrinkage", None, 0, {}), ("half_life", 10, "auto", {}),
    ("decay", 0.5, 0.6, {}), ("inactive", "warn", "skip", {}),
    ("residual_clip", 2, 2.5, {}), ("weak_factors", 1, 2, {"shrinkage": 0.5}), ("link", 0.9, 0.95, {}),
    ("link", None, 0, {"model": "layered"}), ("loadings", FACTORS["loadings"], nudged(FACTORS["loadings"]), {}),
    ("loadings", *(by_asset(ASSETS, industry=list(letters)) for letters in ("aabbccdd", "aabbccdc")), {}),
    ("calibrate", False, True, {"target_volatility": 0.2}),

    ("sectors", SECTORS, pd.Series(list("abcdabcd"), ASSETS), {}), ("sector_cap", 0.4, 0.5, {"sectors": SECTORS}),
    ("sector_column", "x", "y", {"sectors": by_asset(ASSETS, x=SECTORS.values, y=list("abababab"))}),
    ("limits", {"a": (0.1, 0.5)}, {"a": (0.2, 0.5)}, {"sectors": SECTORS}),
    ("limits", {"a": (-0.1, 0.5)}, {"a": (-0.05, 0.5)}, {"sectors": SECTORS, "bounds": OWN_BOUNDS}),
    ("exposures", {"beta": TILTED}, {"beta": nudged(TILTED)}, {"limits": {"beta": (None, 0.2)}}),
    ("max_weight", 0.5, 0.6, {}), ("max_weight", 1, 1.5, {"bounds": OWN_BOUNDS.replace(0.9, 2.0)}),
    ("min_weight", 0, 0.01, {}), ("bounds", {"A0": (0, 0.2)}, {"A0": (0, 0.3)}, {}),
    ("bounds", OWN_BOUNDS, OWN_BOUNDS.replace(0.9, 0.8), {}),
    ("budget", 1, 0.98, {}), ("max_gross", 1.2, 1.3, {"min_weight": -0.1}),

    ("kappa", 0.1, 0.2, {}), ("target_return", -0.1, -0.2, {}), ("target_volatility", 0.1, 0.2, {}),
    ("max_sharpe", False, True, {"risk_free": -0.05}), ("risk_free", -0.05, -0.06, {"max_sharpe": True}),
    ("yearly", False, True, {"target_return": -1, "periods_per_year": 12}),
    ("periods_per_year", 12, 52, {"target_return": -1, "yearly": True}),
    ("risk_parity", False, True, {}), ("risk_budgets", EQUAL, TILTED, {"risk_parity": True}),
    ("confidence", 0.9, 0.8, {"max_cvar": 0.2}), ("max_cvar", 0.2, 0.3, {}),
    ("target_risk", 0.1, 0.2, {}), ("hierarchical", False, True, {}), ("max_diversification", False, True, {}),
    ("views", VIEWS["views"], [{"asset": "A0", "return": 0.005}], VIEWS), ("market_sharpe", 0.4, 0.5, VIEWS),

    ("holdings", TILTED, EQUAL, {}), ("max_turnover", 0.3, 0.4, HELD), ("cost", 0.001, 0.002, HELD),
    *(("costs", {kind: TILTED / 100}, {kind: EQUAL / 100}, HELD) for kind in ("buy", "sell", "impact", "borrow")),
    ("benchmark", EQUAL, TILTED, {}), ("index", RETURNS @ EQUAL, RETURNS @ TILTED, {}),
    ("max_active", 0.1, 0.2, {"benchmark": EQUAL}),
    ("max_sector_active", 0.1, 0.2, {"benchmark": EQUAL, "sectors": SECTORS}),
    ("max_holdings", 3, 4, {}), ("min_position", 0.05, 0.06, {}), ("min_trade", 0.01, 0.02, HELD),
    ("bounds", *(by_asset(ASSETS, min=0, max=1, min_position=least) for least in (0.05, 0.06)), {}),
    ("capital", 1e5, 2e5, SHARES), ("lot", 1, 10, SHARES), ("lot", 0.5, 0.25, SHARES),
    ("last_prices", *(by_asset(ASSETS, price=PRICES.iloc[-1].values, lot=[1] * 7 + [lot]) for lot in (5, 10)), SHARES),
    ("holdings", COUNTS, COUNTS + 1, {**SHARES, "capital": "auto"}),
    ("last_prices", PRICES.iloc[-1], PRICES.iloc[-2], {"holdings": COUNTS}),
    ("sectors", *(by_asset([*ASSETS, "A0"], sector=[*SECTORS, "b"], weight=[part] + [1] * 7 + [1 - part])
                  for part in (0.4, 0.5)), {}),
    ("last_prices", PRICES.iloc[-1], nudged(PRICES.iloc[-1]), SHARES),
    ("horizon", 1, 5, {**HELD, "cost": 0.001}), ("side", "buy", "sell", HELD),
    ("bounds", *(by_asset(["A0"], side=side) for side in ("buy", "sell")), HELD),
    ("relax", ["a", "b"], ["b", "a"], {"sectors": SECTORS, "sector_cap": 0.4}),
    ("limits", *(band(relative=word) for word in ("yes", "no")), {"sectors": SECTORS, "benchmark": EQUAL}),
    ("limits", band(penalty=0.01), band(penalty=0.02), {"sectors": SECTORS}),
    ("mean", None, "none", {}),
    ("lots", LOTS, LOTS.assign(basis=50.01), TAXED), ("lots", LOTS, LOTS.assign(date="2024-01-03"), TAXED),
    ("tax_rates", (0.4, 0.2), (0.4, 0.25), TAXED), ("as_of", "2024-06-28", "2024-06-29", TAXED),
    ("long_term_days", 365, 366, TAXED), ("wash_days", 30, 31, TAXED), ("max_gain", 100, 101, TAXED),
    ("max_gain", *(pd.DataFrame({"account": ["one"], "max_gain": most}) for most in (100, 101)), TAXED),
    ("limits", *(band(most, account="one") for most in (0.3, 0.4)), {"sectors": SECTORS}),
    ("benchmark", *(pd.concat([long(EQUAL, account="one"), long(own, account="two")]) for own in (EQUAL, TILTED)), {}),

    ("window", 30, 31, {}), ("step", 10, 11, {}), ("drift", False, True, {}),
    ("strategies", ["cosaddle", "sample"], ["cosaddle", "equal"], {}),
]
# A journal's results are final, and their messages quote names. The other checkpoints are only a start.
DECISIVE_FOR_TASKS = [
    ("validate", False, True, {}), ("risk_measure", "cvar", "cdar", {"kappa": 0}),
    ("max_nodes", 10, 20, {"max_holdings": 6}),
    ("tol", 1e-6, 1e-7, {}), ("returns", RETURNS, RETURNS.rename(columns={"A7": "B7"}), {}),
    ("sectors", SECTORS, SECTORS.replace("d", "e"), {})]
DECISIVE_BY_DATE = [
    ("limits", *(pd.concat([band(date="T1"), band(most, date="T35")]) for most in (0.4, 0.5)), {"sectors": SECTORS}),
    ("loadings", *(pd.concat([long(TILTED, date="T1"), long(later, date="T35")]).rename(columns={"weight": "F"})
                   for later in (EQUAL, 2 * EQUAL)), {"specific_variance": TILTED / 100}),
    ("loadings", *(pd.concat([long(TILTED, date="T1"), long(TILTED ** 2, date=day)]) for day in ("T35", "T36")), {}),
    ("mean", by_date(TILTED / 100), by_date(EQUAL / 100), {}), ("benchmark", by_date(TILTED), by_date(EQUAL), {}),
    ("exposures", {"beta": by_date(TILTED)}, {"beta": by_date(EQUAL)}, {"limits": {"beta": (None, 0.2)}})]
FREE = [
    ("method", "fast", "learning-aware", {}), ("storage", "dense", "sparse", {}), ("proof_bytes", 1e8, 0, {}),
    ("team_size", "auto", 1, {}), ("max_iterations", 100000, 90000, {}),
    ("time_limit", 1000, None, {}), ("checkpoint_interval", 0, 5, {}), ("quiet", True, False, {}),
    ("start", EQUAL, TILTED, {}), ("save_covariance", False, True, {}), ("explain", False, True, {}),
    ("reports", False, True, {}),
    ("allow_unmatched", False, True, {}), ("allow_unassigned", False, True, {"sectors": SECTORS})]
# These only say where files are, or how one is read. It is what was read that is compared.
ABOUT_FILES = {"checkpoint", "out", "save_model", "sheet", "encoding", "delimiter", "decimal", "date_order", "field",
               "date_column", "asset_column", "common_dates"}


def keywords_of(command):
    return {keyword for keyword, _, _ in cosaddle._core.keywords(command)}


def applies(command, keyword, before, others):
    given = {keyword, *(name for name, value in others.items() if value is not None)}
    if not given <= keywords_of(command):
        return False
    if any(isinstance(value, pd.DataFrame) and "account" in value for value in (before, *others.values())):
        return command == "accounts"
    if given & {"risk_model", "specific_variance", "specific_volatility"}:  # Only tasks are kept: nothing is learned.
        return command == "accounts"
    return not (command == "backtest" and given & {"covariance", "mean"})


def cases(tables):
    return [pytest.param(command, *case, id=f"{command}-{case[0]}") for command, table in tables.items()
            for case in table if applies(command, case[0], case[1], case[3])]


def call(command, others, keyword, value, **more):
    options = {"returns": RETURNS, **BASE[command], **others, keyword: value() if callable(value) else value, **more}
    if command == "backtest" and "views" in options:
        options["views"] = [{"date": "T1", **line} for line in options["views"]]
    if command == "accounts" and "lots" in options:
        options |= {"lots": options["lots"].assign(account="one"), "holdings": {"two": EQUAL}}
    if command == "accounts" and isinstance(options["holdings"], pd.Series):
        options["holdings"] = {"one": options["holdings"], "two": options["holdings"][::-1].set_axis(ASSETS)}
    if command == "accounts" and options.get("synthetic"):
        options["holdings"] = {"one": {"S1": 0.5, "S2": 0.5}}
    elif command == "accounts" and (options["returns"] is RAGGED or keyword == "returns"):
        options["holdings"] = {"one": pd.Series(0.5, RAGGED.dropna(axis=1).columns[:2])}  # In every variant.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cosaddle.CosaddleWarning)
        return getattr(cosaddle, command)(**options)


def has_resumed(result):
    return "resumed_at_iteration" in result.summary or "resumed_tasks" in result.summary


def answer(result):
    if isinstance(result, cosaddle.RiskModel):
        return result.to_dense().values
    if result.summary["command"] == "solve":
        return result.weights.values
    return result.table("returns" if result.summary["command"] == "backtest" else "weights").select_dtypes(float).values


@pytest.mark.parametrize("command", BASE)
def test_every_flag_is_classified(command):
    assert keywords_of(command) - {case[0] for case in (*DECISIVE, *DECISIVE_FOR_TASKS, *FREE)} - ABOUT_FILES == set()


@pytest.mark.parametrize("command, keyword, before, after, others", [
    *cases({"solve": DECISIVE, "learn": DECISIVE, "accounts": DECISIVE + DECISIVE_FOR_TASKS,
            "backtest": DECISIVE + DECISIVE_FOR_TASKS}),
    *(pytest.param("backtest", *case, id=f"backtest-{case[0]}-by-date") for case in DECISIVE_BY_DATE)])
def test_another_problem_is_refused(tmp_path, command, keyword, before, after, others):
    checkpoint = tmp_path / "checkpoint"
    call(command, others, keyword, before, checkpoint=checkpoint)
    saved = checkpoint.read_bytes()
    with pytest.raises(ValueError, match="belongs to another problem"):
        call(command, others, keyword, after, checkpoint=checkpoint)
    assert checkpoint.read_bytes() == saved
    assert has_resumed(call(command, others, keyword, before, checkpoint=checkpoint))


@pytest.mark.parametrize("command, keyword, before, after, others", cases({
    "solve": [*FREE, ("tol", 1e-3, 1e-6, {}), ("validate", False, True, {})],
    "learn": FREE, "accounts": FREE, "backtest": FREE}))
def test_the_same_problem_resumes_to_the_same_answer(tmp_path, command, keyword, before, after, others):
    call(command, others, keyword, before, checkpoint=tmp_path / "checkpoint")
    resumed = call(command, others, keyword, after, checkpoint=tmp_path / "checkpoint")
    assert has_resumed(resumed)
    fresh = call(command, others, keyword, after, checkpoint=tmp_path / "other")
    assert answer(resumed) == pytest.approx(answer(fresh), abs=1e-6)


def test_a_rival_that_ran_out_of_iterations_gets_more(tmp_path):
    options = {"strategies": ["sample"], "max_weight": 0.2, "checkpoint": tmp_path / "checkpoint"}
    cut_short = call("backtest", options, "max_iterations", 1)
    resumed = call("backtest", options, "max_iterations", 100000)
    whole = call("backtest", options, "checkpoint", None)
    assert [result.summary["strategies"]["sample"]["unfinished"] for result in (cut_short, resumed)] == [3, 0]
    assert answer(resumed) == pytest.approx(answer(whole), abs=1e-9)


# Release 1.2 wrote each fixture by its command, with --checkpoint.
SAVED_MODEL = FIXTURES / "version-1-model"
OWN_BOUNDS_FILE = pd.DataFrame({"asset": ["Aldergas", "Kindcare"], "min": [0, 0.1], "max": [0.05, 0.6]},
                               pd.Index(["Growth", "Pension"], name="account"))
ON_A_MODEL = ["accounts", "--holdings", EXAMPLE / "accounts.csv", "--cost", 0.001]
MANDATE = ["--prices", EXAMPLE / "prices.csv", "--model", "dynamic", "--sectors", EXAMPLE / "sectors.csv", "--limits",
           EXAMPLE / "limits.csv", "--index", EXAMPLE / "index.csv", "--yearly"]
DATED_VIEWS = pd.DataFrame({"asset": ["Kindcare"], "return": [0.12]}, pd.Index(["2023-06-02"], name="date"))


def in_counts(first):
    """Accounts with both counts and values."""
    counts = pd.Series([first, 40, 25, 130], ["Aldergas", "Kindcare", "Aldergas", "Rivergrid"])
    prices = pd.read_csv(EXAMPLE / "prices.csv", index_col=0).iloc[-1][counts.index]
    books = pd.DataFrame({"asset": counts.index, "shares": counts.values, "value": (counts * prices).round(3).values},
                         pd.Index(["one", "one", "two", "two"], name="account"))
    return ["accounts", "--holdings", books, *MANDATE[:4], "--capital", "auto"]


STORED = {
    "accounts-in-counts": in_counts(300),
    "accounts-on-a-model": [*ON_A_MODEL, "--risk-model", SAVED_MODEL],
    "accounts-with-bounds": [*ON_A_MODEL, "--risk-model", SAVED_MODEL, "--bounds", OWN_BOUNDS_FILE, "--max-weight", 0.5,
                             "--max-holdings", 6],
    "accounts-in-shares": [*ON_A_MODEL, *MANDATE, "--views", EXAMPLE / "views.csv", "--capital", "auto"],
    "backtest-with-views": ["backtest", *MANDATE, "--views", DATED_VIEWS, "--window", 104, "--step", 20,
                            "--strategies", "cosaddle", "equal"],
    "solve-in-shares": ["solve", *MANDATE, "--capital", 100000, "--lot", 10],
    "solve-from-a-statement": ["solve", *MANDATE[:4], "--holdings", EXAMPLE / "holdings.csv", "--capital", "auto"],
    "learn": ["learn", "--returns", EXAMPLE / "returns.csv", "--model", "forecast", "--penalty", "cv"]}


def stored(run, name):
    return shutil.copy(FIXTURES / f"version-1-{name}.checkpoint", run.path())


def figures(result):
    if result.summary["command"] == "learn":
        return np.load(result.folder / "risk_model.npz")["values"]
    return result.table("weights.csv")["weight"].values


@pytest.mark.parametrize("name", STORED)
def test_an_earlier_releases_file_resumes_and_so_does_its_successor_on_other_teams(run, name):
    checkpoint, fresh = stored(run, name), run(*STORED[name], ranks=1)
    for ranks, team_size, method in [(3, 3, "fast"), (2, 1, "learning-aware")]:
        resumed = run(*STORED[name], "--checkpoint", checkpoint, "--team-size", team_size, "--method", method,
                      ranks=ranks)
        assert has_resumed(resumed) and figures(resumed) == pytest.approx(figures(fresh), abs=1e-5)
        assert ("earlier release" in resumed.process.stderr) == ((name, ranks) == ("accounts-with-bounds", 3))


def test_an_earlier_releases_accounts_are_checked_against_the_models_entries(run):
    other, arrays = run.path(), np.load(SAVED_MODEL / "risk_model.npz")
    values = arrays["values"]
    is_diagonal = arrays["columns"] == np.repeat(np.arange(len(arrays["assets"])), arrays["row_lengths"])
    other.mkdir()
    with zipfile.ZipFile(SAVED_MODEL / "risk_model.npz") as old, zipfile.ZipFile(other / "risk_model.npz", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(values.tobytes(),
                                                      np.where(is_diagonal, values, 0.75 * values).tobytes()))
    checkpoint = stored(run, "accounts-on-a-model")
    before = checkpoint.read_bytes()
    refused = run(*ON_A_MODEL, "--risk-model", other, "--checkpoint", checkpoint, status=2, ranks=3)
    assert "its data are not the same" in refused.process.stderr and checkpoint.read_bytes() == before


WRONGLY_STORED = {
    "accounts-against-an-index": [*ON_A_MODEL, *MANDATE[:4], "--index", EXAMPLE / "index.csv", "--max-sharpe"],
    "accounts-in-fractions": in_counts(2.5)}


@pytest.mark.parametrize("name", WRONGLY_STORED)
def test_what_an_earlier_release_got_wrong_is_done_again(run, name):
    resumed = run(*WRONGLY_STORED[name], "--checkpoint", stored(run, name), ranks=3)
    assert "its tasks are done again" in resumed.process.stderr and not has_resumed(resumed)
    assert figures(resumed) == pytest.approx(figures(run(*WRONGLY_STORED[name])), abs=1e-7)
