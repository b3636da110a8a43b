"""Learning a risk model once, saving it, and solving on it."""
import json
import re
import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest
from conftest import EXAMPLE, FIXTURES, ROOT, by_asset, factor_returns, late_listings

SAVED = FIXTURES / "version-1-model"


def rebuilt(folder):
    """Σ, by the manual's own lines."""
    code = re.search(r"^```python\n(import numpy.*?)^```", (ROOT / "docs" / "file-formats.md").read_text(),
                     re.M | re.S)[1]
    names = {}
    exec(code.replace('"model/', f'"{folder}/'), names)
    return names["sigma"]


def book():
    """With cash, late listings and a price that has stopped."""
    returns = late_listings(factor_returns(60, 50), 0.2).assign(CASH=0.0002)
    returns.iloc[-12:, 3] = 0
    return returns


@pytest.mark.parametrize("flags",
                         [["--model", "forecast"], ["--shrinkage", 0.1, "--storage", "sparse", "--penalty", 0.2],
                          ["--factors", 0, "--floor", 0.3], ["--factors", 3, "--penalty", 1e6]])
@pytest.mark.parametrize("saving, opening", [(1, 3), (3, 2)])
def test_a_saved_model_gives_the_weights_that_its_data_gives(run, flags, saving, opening):
    returns, flags = book(), ["--shrinkage", 0.3] * ("--shrinkage" not in flags) + flags
    shares = by_asset(returns.columns, weight=np.full(61, 1 / 61))
    mandate = ["--min-weight", -0.05, "--max-gross", 1.5, "--holdings", shares, "--cost", 0.001, "--benchmark", shares,
               "--sectors", 4, "--sector-cap", 0.3, "--target-volatility", 0.004]
    direct = run("solve", "--returns", returns, *flags, *mandate, "--save-model", "--save-covariance", ranks=saving)
    learned = run("learn", "--returns", returns, *flags, ranks=saving)
    for folder, accuracy in [(direct.folder, 1e-9), (learned.folder, 1e-6)]:
        again = run("solve", "--risk-model", folder, *mandate, ranks=opening)
        assert np.abs(again.weights - direct.weights).max() < accuracy
        assert again.summary["inactive_weight"] == pytest.approx(direct.summary["inactive_weight"], abs=1e-6)
    assert np.abs(rebuilt(direct.folder) - direct.covariance).max() < 1e-16


def test_a_frontier_and_other_means_on_a_saved_model(run):
    data = ["--returns", EXAMPLE / "returns.csv"]
    model = ["--risk-model", run("learn", *data).folder]
    first, second = (run("frontier", *source, "--points", 4) for source in (data, model))
    assert np.abs(first.table("weights.csv") - second.table("weights.csv")).values.max() < 1e-7
    assert second.summary["annual"] == pytest.approx(first.summary["annual"])
    mean = ["--mean", by_asset(first.table("weights.csv").index, mean=np.linspace(0, 0.004, 20))]
    assert run("solve", *model, *mean).weights == pytest.approx(run("solve", *data, *mean).weights, abs=1e-7)
    assert "learn it with --shrinkage 0.3" in run("solve", *model, "--min-weight", -0.1).process.stderr


def test_a_given_covariance_needs_no_means_for_the_least_risk(run):
    sigma = factor_returns(12, 60).cov()
    model = run("learn", "--covariance", sigma, ranks=3).folder
    assert np.abs(rebuilt(model) - sigma.values).max() < 1e-17
    least = np.linalg.solve(sigma, np.ones(12))
    for source in (["--risk-model", model], ["--covariance", sigma]):
        result = run("solve", *source, "--kappa", 0, "--min-weight", -1)
        assert result.weights == pytest.approx(least / least.sum(), abs=1e-9)
        assert result.summary["expected_return"] is None and "nan" not in result.process.stdout
        assert "give --mean" in run("solve", *source, status=2).process.stderr
        assert "give --mean" in run("frontier", *source, status=2).process.stderr


def test_inactive_assets_are_treated_as_when_it_was_learned(run):
    model = [
        "--risk-model",
        run("learn", "--returns",
            book().drop(columns="CASH"), "--model", "forecast").folder, "--kappa", 0]
    assert run("solve", *model).weights[3] == 0
    assert "neither buys nor sells" not in run("solve", *model, "--inactive", "warn").process.stderr


@pytest.mark.parametrize("ranks", [1, 3])
def test_version_1_still_opens(run, ranks):
    expected = pd.read_csv(SAVED / "weights.csv", index_col=0)["weight"]
    result = run("solve", "--risk-model", SAVED, "--kappa", 0.05, "--max-weight", 0.2, ranks=ranks)
    assert result.table("weights.csv").index.equals(expected.index)
    assert result.weights == pytest.approx(expected.values,
                                           abs=1e-8) and result.summary["settings"]["periods_per_year"] == 52


def rewritten(folder, name, change):
    with zipfile.ZipFile(SAVED / "risk_model.npz") as old, zipfile.ZipFile(folder / "risk_model.npz", "w") as new:
        for member in old.namelist():
            new.writestr(member, change(old.read(member)) if member == name else old.read(member))
    return folder


def with_header(**fields):
    return "model.json", lambda text: json.dumps(json.loads(text) | fields)


@pytest.mark.parametrize("change, message",
                         [(with_header(format_version=2), "needs a newer one"),
                          (with_header(assets=10 ** 9), "damaged"), (with_header(nonzeros=-1), "damaged"),
                          (with_header(factors=None), "damaged"), (with_header(name_bytes=3), "damaged"),
                          (("columns.npy", lambda data: data[:-4] + b"\xff\xff\xff\x7f"), "not a lower triangle"),
                          (("values.npy", lambda data: data[:-8] + np.float64("nan").tobytes()), "not finite")])
def test_a_newer_or_unsound_model_is_refused(run, tmp_path, change, message):
    error = run("solve", "--risk-model", rewritten(tmp_path, *change), status=2, ranks=3).process.stderr
    assert message in error and error.count("risk_model.npz") == 1


def test_a_damaged_or_absent_model_is_refused(run, tmp_path):
    whole = (SAVED / "risk_model.npz").read_bytes()
    middle = whole.index(b"values.npy") + 200
    for damaged in (b"", whole[:len(whole) // 2], whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1:]):
        (tmp_path / "risk_model.npz").write_bytes(damaged)
        assert "is damaged" in run("solve", "--risk-model", tmp_path, status=2).process.stderr
    assert "holds no risk model" in run("solve", "--risk-model", tmp_path / "absent", status=2).process.stderr


@pytest.mark.parametrize("flags", [["--model", "forecast"], ["--shrinkage", 0.2], ["--missing", "regress"],
                                   ["--checkpoint", "x"], ["--returns", EXAMPLE / "returns.csv"]])
def test_flags_for_learning_are_refused_beside_a_model(run, flags):
    assert flags[0] in run("solve", "--risk-model", SAVED, *flags, status=2, ranks=1).process.stderr


def test_only_another_model_replaces_a_saved_one(run, tmp_path):
    folder, slow = tmp_path / "model", [
        "--returns", factor_returns(80, 20), "--penalty", 0.1, "--checkpoint", tmp_path / "state"]
    shutil.copytree(run("learn", "--returns", EXAMPLE / "returns.csv").folder, folder)
    before = (folder / "risk_model.npz").read_bytes()
    run("solve", "--risk-model", folder, out=folder)
    assert "no risk model is saved" in run("learn", *slow, "--max-iterations", 3, out=folder, status=4).process.stderr
    assert (folder / "risk_model.npz").read_bytes() == before
    resumed = run("learn", *slow, out=folder, ranks=3)
    assert resumed.summary["resumed_at_iteration"] == 3 and resumed.summary["learning"]["multiplier_rank"] > 0
    assert np.abs(rebuilt(folder) - run("solve", *slow[:4], "--save-covariance").covariance).max() < 1e-7


def test_a_start_changes_nothing_but_the_time(run):
    first = run("solve", "--risk-model", SAVED, "--kappa", 0.2)
    for source in (["--risk-model", SAVED], ["--returns", EXAMPLE / "returns.csv"]):
        flags = [*source, "--sectors", 4, "--sector-cap", 0.27]
        assert run("solve", *flags, "--start",
                   first.folder).weights == pytest.approx(run("solve", *flags).weights, abs=1e-8)


def test_the_russell_3000_takes_little_room(run, public):
    folder = run("learn", "--returns", public / "Russell3000.csv.gz", "--model", "forecast").folder
    assert (folder / "risk_model.npz").stat().st_size <= 3e6
