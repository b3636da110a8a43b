"""A user's own factor model, and the risk of a given portfolio."""
import numpy as np
import pandas as pd
import pytest
from conftest import by_asset, factor_returns

import baseline

RNG = np.random.default_rng(4)
ASSETS, FACTORS = [f"A{i}" for i in range(40)], ["Market", "Oil", "Banks", "Chips", "Size"]
# The industries add up to the market, so F is singular.
B = by_asset(ASSETS, **dict(zip(FACTORS, [np.ones(40), *np.eye(3)[np.arange(40) % 3].T, RNG.normal(size=40)])))
ROOT = RNG.normal(0, 0.05, (5, 4)) + np.diag([0.15, 0, 0, 0, 0])[:, :4]
ROOT[3] = -ROOT[1] - ROOT[2]
F = pd.DataFrame(ROOT @ ROOT.T, pd.Index(FACTORS, name="factor"), FACTORS)
D = by_asset(ASSETS, variance=RNG.uniform(0.02, 0.1, 40))
MEAN = by_asset(ASSETS, mean=RNG.normal(0.06, 0.03, 40))
SIGMA = B.values @ F.values @ B.values.T + np.diag(D["variance"])
MANDATE = ["--mean", MEAN, "--kappa", 0.3, "--sectors", 4, "--sector-cap", 0.28]
LOWER = F.where(np.tri(5, dtype=bool))


def model(loadings=B, covariance=F, specific=("--specific-variance", D)):
    return ["--loadings", loadings, "--factor-covariance", covariance, *specific]


def long_form(frame, *headings):
    return frame.stack().loc[lambda values: values != 0].rename_axis(headings[:2]).rename(headings[2])


@pytest.mark.parametrize("ranks, flags", [
    (1, model()), (2, model(B.T, LOWER)), (3, model(long_form(B, "asset", "factor", "exposure"), LOWER.T)),
    (2, model(long_form(B.T, "Factor", "Ticker", "Loading"), long_form(LOWER, "first", "second", "value"))),
    (3,
     model(B.iloc[::-1, ::-1], long_form(F, "a", "b", "c"),
           ["--specific-volatility", by_asset(ASSETS, risk=D.values[:, 0] ** 0.5)]))])
def test_each_layout_gives_the_weights_of_the_dense_product(run, ranks, flags):
    result = run("solve", *flags, *MANDATE, ranks=ranks)
    order = [ASSETS.index(name) for name in result.table("weights.csv").index]
    best = baseline.portfolio(SIGMA[np.ix_(order, order)], -0.3 * MEAN.values[order, 0],
                              baseline.consecutive_sectors(40, 4), np.full(4, 0.28))
    assert np.abs(result.weights - best).max() < 1e-7 and not result.summary["warnings"]


def test_percentages_the_identity_and_a_converted_model(run):
    plain = run("solve", *model(), *MANDATE).weights
    in_percent = model(B, 1e4 * F, ["--specific-volatility", by_asset(ASSETS, vol=100 * D.values[:, 0] ** 0.5)])
    assert run("solve", *in_percent, "--percent", "--mean", 100 * MEAN,
               *MANDATE[2:]).weights == pytest.approx(plain, abs=1e-9)
    assert run("solve", "--loadings", B @ ROOT, "--specific-variance", D,
               *MANDATE).weights == pytest.approx(plain, abs=1e-9)
    saved = run("learn", *model(), "--mean", MEAN, ranks=3).folder
    assert run("solve", "--risk-model", saved, *MANDATE[2:]).weights == pytest.approx(plain, abs=1e-9)


def test_assets_and_factors_may_be_numbered(run):
    def numbered(frame):
        return frame.rename(index=lambda name: 1000 + ASSETS.index(name) if name in ASSETS else FACTORS.index(name),
                            columns=lambda name: FACTORS.index(name) if name in FACTORS else name)

    plain = run("solve", *model(), "--kappa", 0).weights
    for loadings in (numbered(B), numbered(B).T, long_form(numbered(B), "asset", "factor", "exposure")):
        flags = model(loadings, numbered(F), ["--specific-variance", numbered(D)])
        assert run("solve", *flags, "--kappa", 0).weights == pytest.approx(plain, abs=1e-9)


def test_a_limit_may_name_a_factor(run):
    limits = pd.DataFrame({"min": [0.3, None], "max": [None, 0.1]}, pd.Index(["Size", "Oil"], name="sector"))
    best = baseline.portfolio(SIGMA, np.zeros(40), np.array([-B["Size"], B["Oil"]]), np.array([-0.3, 0.1]))
    for source in (model(), ["--risk-model", run("learn", *model()).folder]):
        result = run("solve", *source, "--kappa", 0, "--limits", limits, ranks=3)
        assert np.abs(result.weights - best).max() < 1e-7
        assert [limit["name"] for limit in result.summary["exposures"]] == ["Oil", "Size"]


def changed(frame, row, column, value):
    frame = frame.copy()
    frame.loc[row, column] = value
    return frame


@pytest.mark.parametrize("flags, message", [
    (model(B, changed(changed(F, "Market", "Size", 0.5), "Size", "Market", 0.5)), "not positive semidefinite"),
    (model(B, changed(F, "Market", "Size", 0)), "differs between the two triangles"),
    (model(B, F.rename(index={"Oil": "Oils"}, columns={"Oil": "Oils"})), 'no variance for the factor "Oil"'),
    (model(specific=["--specific-variance", changed(D, "A7", "variance", -0.1)]),
     'line 9, "A7": the specific risk is negative'),
    (model(specific=["--specific-variance", D.drop(index="A7")]), 'no specific risk for "A7"'),
    (model(specific=["--specific-variance", D.rename(index=lambda name: "X" + name)]), "spell them the same way"),
    (model(pd.concat([B, B[:1]])), '"A0" appears twice'), (model(specific=[]), "--specific-variance or"),
    (model(pd.concat([long_form(B, "asset", "factor", "exposure")] * 2)), "appears twice")])
def test_a_model_that_cannot_be_used_is_refused(run, flags, message):
    assert message in run("solve", *flags, "--kappa", 0, status=2).process.stderr


@pytest.mark.parametrize("flags, message", [
    (model(B, F / 252, ["--specific-variance", (D / 252) ** 0.5]), "give them as --specific-volatility"),
    (model(B, F / 252, ["--specific-volatility",
                        (D / 252).rename(columns={"variance": "x"})]), "as --specific-variance"),
    (model(specific=["--specific-volatility", D]), 'the column "variance" is taken as volatilities'),
    (model(B, 1e4 * F), "in the same unit"), (model(B, 1e4 * F, ["--specific-variance", 1e4 * D]), "give --percent")])
def test_specific_risk_of_the_wrong_kind_or_unit_gets_a_warning(run, flags, message):
    assert message in run("learn", *flags).process.stderr


@pytest.mark.parametrize("ranks", [1, 3])
def test_the_risk_of_a_portfolio_by_asset_and_by_factor(run, ranks):
    x, b = RNG.normal(0.02, 0.05, 40), RNG.dirichlet(np.ones(40))
    holdings = by_asset([*ASSETS, "Cash"], weight=[*x, 1 - x.sum()])
    for benchmark, active in [([], x), (["--benchmark", by_asset(ASSETS, weight=b)], x - b)]:
        result = run("risk", *model(), "--holdings", holdings, *benchmark, ranks=ranks)
        summary, exposures = result.summary, B.values.T @ active
        assert summary["volatility"] == pytest.approx(np.sqrt(x @ SIGMA @ x)) and not summary["warnings"]
        assert summary["specific_variance"] == pytest.approx(x**2 @ D["variance"])
        assert summary["factor_variance"] == pytest.approx(x @ SIGMA @ x - x**2 @ D["variance"])
        assert result.table("risk.csv").values == pytest.approx(np.c_[x, active * (SIGMA @ active)])
        assert result.table("factors.csv").values == pytest.approx(np.c_[exposures, exposures * (F.values @ exposures)])
    assert summary["tracking_error"] == pytest.approx(np.sqrt(active @ SIGMA @ active))
    assert summary["beta"] == pytest.approx(x @ SIGMA @ b / (b @ SIGMA @ b))


def test_a_solve_and_the_risk_of_its_weights_agree(run):
    data = ["--returns", factor_returns(30, 40), "--model", "forecast"]
    solved = run("solve", *data)
    measured = run("risk", *data, "--holdings", solved.folder / "weights.csv").summary
    for key in ("variance", "factor_variance", "specific_variance"):
        assert measured[key] == pytest.approx(solved.summary[key], rel=1e-6)
    assert "Sources of risk" in (solved.folder / "report.html").read_text()


def test_vendors_layouts_of_the_factor_covariance(run):
    plain = run("solve", *model(), *MANDATE).weights
    pairs = [(a, b, F.loc[a, b]) for k, a in enumerate(FACTORS) for b in FACTORS[:k + 1]]
    barra = "!Factor1|Factor2|VarCovar|DataDate\n" + "".join(f"{a}|{b}|{value}|20211203\n" for a, b, value in pairs)
    dated = "date,one,two,value\n" + "".join(f"2021-12-03,{a},{b},{value}\n" for a, b, value in pairs)
    ragged = "".join(line.rstrip(",") + "\n" for line in LOWER.to_csv().splitlines())
    for text in (barra + "[End of File]\n", dated, ragged):
        (path := run.path(".txt")).write_text(text)
        assert run("solve", *model(B.assign(DataDate=20211203), path), *MANDATE).weights == pytest.approx(plain)


def test_a_factor_that_shares_a_sectors_name(run):
    def limited(name):
        limits = pd.DataFrame({"min": [0.3], "max": [0.3]}, pd.Index([name], name="factor"))
        return run("solve", *model(), "--kappa", 0, "--limits", limits, "--sectors",
                   by_asset(ASSETS, sector=["Size", "Other"] * 20))

    sector = limited("Size")
    assert sector.weights[::2].sum() == pytest.approx(0.3) and '"factor:Size"' in sector.summary["warnings"][0]
    assert limited("factor:Size").weights @ B["Size"] == pytest.approx(0.3)


def test_a_neutral_benchmark_is_not_scaled_by_its_round_off(run):
    book = by_asset(ASSETS[:3], weight=[0.1, 0.2, -0.3])
    words = ["risk", *model(), "--holdings", book, "--benchmark", book]
    assert "--budget 0" in run(*words, status=2).process.stderr
    assert run(*words, "--budget", 0).summary["tracking_error"] == 0
