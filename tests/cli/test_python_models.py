"""Risk models from Python."""
import pickle

import numpy as np
import pandas as pd
import pytest
from conftest import FIXTURES, factor_returns, need_python_package

need_python_package()
import cosaddle  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore::cosaddle.CosaddleWarning")
RETURNS = factor_returns(30, 60)
RNG = np.random.default_rng(2)
B = pd.DataFrame(RNG.normal(size=(30, 3)), RETURNS.columns, ["Size", "Value", "Growth"])
F = pd.DataFrame([[4, 1, 0], [1, 2, 0], [0, 0, 1]], B.columns, B.columns) / 100
D = pd.Series(RNG.uniform(0.02, 0.1, 30), B.index)
SIGMA = B.values @ F.values @ B.values.T + np.diag(D)


@pytest.mark.parametrize("labelled", [True, False])
def test_learn_once_and_solve_many_times(tmp_path, labelled):
    # The second asset is dropped, for want of returns.
    frame = RETURNS.assign(A1=np.nan)
    form = (lambda table: table) if labelled else np.asarray
    shares = pd.Series(1 / 29, frame.columns).where(frame.columns != "A1", 0)
    options = dict(mean=form(RETURNS.mean()), sectors=form(pd.Series(np.arange(30) % 3, frame.columns)), sector_cap=0.4,
                   holdings=form(shares), cost=0.001, bounds=form(pd.DataFrame({"min": 0.0, "max": 0.1},
                                                                               frame.columns)))
    direct = cosaddle.solve(form(frame), model="forecast", **options)
    model = cosaddle.learn(form(frame), model="forecast")
    for given in (model, direct.risk_model):
        first = cosaddle.solve(risk_model=given, kappa=1, **options)
        second = cosaddle.solve(risk_model=given, start=first, **options)
        assert second.risk_model is given and isinstance(second.weights, pd.Series) == labelled
        assert np.asarray(second.weights) == pytest.approx(np.asarray(direct.weights), abs=1e-7)
    x, dense = np.delete(np.asarray(direct.weights), 1), np.delete(np.delete(np.asarray(model.to_dense()), 1, 0), 1, 1)
    assert np.delete(np.asarray(model @ direct.weights), 1) == pytest.approx(dense @ x)
    assert x @ dense @ x == pytest.approx(direct.summary["variance"], rel=1e-6)

    model.save(tmp_path)
    loaded = cosaddle.RiskModel.load(tmp_path)
    assert loaded.to_dense() == pytest.approx(dense, abs=1e-17) and loaded.mean == pytest.approx(
        frame.mean().dropna().values)
    assert cosaddle.solve(risk_model=tmp_path, kappa=0,
                          start=cosaddle.solve(risk_model=loaded)).weights == pytest.approx(
                              np.delete(np.asarray(cosaddle.solve(risk_model=model, kappa=0).weights), 1), abs=1e-9)


@pytest.mark.parametrize("parts", [(B, F, D), (B.values, F.values, D.values), (B.T, F.iloc[::-1], D[::-1]),
                                   (B.stack().reset_index(), F.stack(), D.to_dict()), (B, F.values, D.values)])
def test_each_form_of_a_factor_model(parts):
    assert np.asarray(cosaddle.RiskModel.from_factors(*parts).to_dense()) == pytest.approx(SIGMA, abs=1e-15)


def test_the_parts_may_be_keywords_and_the_risk_has_labels():
    x = pd.Series(0.2, B.index[:5])
    result = cosaddle.risk(loadings=B, factor_covariance=F, specific_volatility=D**0.5, holdings=x)
    assert result.summary["variance"] == pytest.approx(x @ SIGMA[:5, :5] @ x) and result.weights is None
    pd.testing.assert_series_equal(result.table("factors")["exposure"], B[:5].mean(), check_names=False)
    assert result.table("risk")["contribution"].sum() == pytest.approx(result.summary["variance"])


@pytest.mark.parametrize("parts, message", [((B.values.T, F.values, D.values), "a row for each asset"),
                                            ((B.where(B < 1), F, D), "fillna"), ((B, F, -D), "negative"),
                                            ((B, -F, D), "at least 0"), ((B, F, D[1:]), 'no specific risk for "A0"')])
def test_a_bad_factor_model_is_refused(parts, message):
    with pytest.raises(ValueError, match=message):
        cosaddle.RiskModel.from_factors(*parts)


def test_what_cannot_be_done_is_said():
    with pytest.raises(RuntimeError, match="stopped early"):
        cosaddle.learn(factor_returns(80, 20), penalty=0.1, max_iterations=2)
    with pytest.raises(ValueError, match="one portfolio"):
        cosaddle.solve(RETURNS, start=cosaddle.frontier(RETURNS, points=2))
    with pytest.raises(TypeError, match="save"):
        pickle.dumps(cosaddle.learn(RETURNS))


def test_a_report_is_the_same_whenever_it_is_drawn(tmp_path):
    result = cosaddle.solve(RETURNS, out=tmp_path / "at once")
    copy = pickle.loads(pickle.dumps(result))
    assert copy.risk_model is None and copy.weights.equals(result.weights)
    copy.save(tmp_path / "later")
    cosaddle.solve(RETURNS).save(tmp_path / "undrawn")
    for name in ("report.html", "weights.csv"):
        assert (tmp_path / "later" / name).read_text() == (tmp_path / "at once" / name).read_text()
    pages = [(tmp_path / folder / "report.html").read_text() for folder in ("undrawn", "at once")]
    assert pages[0].count("<svg") == pages[1].count("<svg") and "Learned covariance" in pages[0]


def test_a_result_pickled_by_release_1_1_still_opens(tmp_path):
    result = pickle.loads((FIXTURES / "version-1.pickle").read_bytes())
    assert result.table("trades")["target"] == pytest.approx(result.weights) and "Converged" in repr(result)
    assert result.risk_model is None and result.weights.sum() == pytest.approx(1)
    result.save(tmp_path)
    assert (tmp_path / "trades.csv").exists()
