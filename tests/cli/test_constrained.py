"""Linear constraints in a problem of one's own, and what every saddle result counts and saves."""
import sys

import numpy as np
import pytest
from conftest import ROOT, mpirun, need_python_package

need_python_package()
import constrained_cases  # noqa: E402
import saddle_cases  # noqa: E402

from cosaddle import saddle  # noqa: E402


@pytest.mark.parametrize("name", constrained_cases.CHECKS)
def test_on_one_rank(name):
    getattr(constrained_cases, name)()


@pytest.mark.parametrize("ranks", [2, 3])
def test_under_mpirun(ranks, monkeypatch):
    monkeypatch.setenv("COSADDLE_SEEDS", "6" if ranks == 2 else "3")
    assert mpirun(ranks, sys.executable, constrained_cases.__file__, *constrained_cases.CHECKS).count("passed") == ranks


@pytest.mark.parametrize("changes, options, kind, message", [
    ({"matrix": np.ones((2, 4))}, {}, ValueError, "4 columns, but x has 3"),
    ({"matrix": [[1, np.nan, 0]]}, {}, ValueError, "matrix has a NaN"),
    ({"lower": [0, 0, 0]}, {}, ValueError, "lower has 3 entries, but the matrix has 2 rows"),
    ({"lower": [0, 2]}, {}, ValueError, "row 1 has the lower bound 2 and the upper bound 1"),
    ({"lower": np.inf, "upper": np.inf}, {}, ValueError, "row 0"),
    ({"upper": [np.nan, 1]}, {}, ValueError, "NaN in entry 0"), ({"upper": None}, {}, TypeError, "np.inf"),
    ({"lower": lambda theta: theta[:2]}, {"learner": saddle_cases.Halving()}, ValueError, "row 1"),
    ({"curvature": np.eye(3)}, {}, ValueError, "diagonal"), ({"curvature": -1}, {}, ValueError, "at least 0"),
    ({"gradient": lambda x, theta: x * np.nan}, {}, ValueError, "gradient returned nan"),
    ({"gradient": lambda x, theta: np.where(x == 0, -1, np.nan)}, {}, ValueError, "gradient returned nan"),
    ({}, {"method": "naive"}, ValueError, "one method"), ({}, {"shrink": 0.5}, TypeError, "no keyword 'shrink'"),
    ({}, {"y": [0]}, ValueError, "y has 1 entries")])
def test_a_mistake_is_named(changes, options, kind, message):
    problem = {"gradient": lambda x, theta: x, "matrix": np.eye(2, 3), "lower": 0, "upper": 1, **changes}
    with pytest.raises(kind, match=message):
        saddle.solve(saddle.constrained(**problem), x=np.zeros(3), **options)


def test_a_start_at_the_answer_ends_at_once():
    planted = constrained_cases.Planted(1)
    first = planted.solve()
    problem = saddle.constrained(planted.gradient, planted.matrix, planted.lower, planted.upper, saddle.box(0, np.inf))
    again = saddle.solve(problem, saddle.KnownParameter(planted.linear), x=first.x, y=first.y, tol=1e-5)
    assert again.status == "converged" and again.iterations < first.iterations / 10


@pytest.mark.parametrize("method", ["fast", "learning-aware", "naive", "ipalm", "extragradient"])
def test_every_method_counts_its_gradients(method):
    calls = []

    def gradient(x, y, theta):
        calls.append(1)
        return theta * x - y

    result = saddle_cases.solve(saddle_cases.dispatch(gradient_x=gradient), method=method)
    assert result.evaluations == len(calls) and result.infeasibility is None
    assert (result.backtracks > 0) == (method in ("fast", "learning-aware"))


RESUME = """if True:
    import sys
    import numpy as np
    from saddle_cases import MINE, ONE, assert_dispatched, learner, solve
    result = solve(checkpoint=sys.argv[1], max_iterations=int(sys.argv[2]))
    print(result.status, result.history["iteration"][0], result.iterations)
    if result.status == "converged":
        assert_dispatched(result)"""


def test_a_checkpoint_resumes_on_another_number_of_ranks(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT / "tests/cli")
    path = tmp_path / "saved"
    assert "iteration_limit 1 30" in mpirun(2, sys.executable, "-c", RESUME, path, "30")
    assert "converged 31 " in mpirun(3, sys.executable, "-c", RESUME, path, "10000")
    last = saddle_cases.solve(checkpoint=path)
    assert last.history.size < 10 and last.evaluations > 2 * last.iterations > 60
    saddle_cases.assert_dispatched(last)


def test_a_checkpoint_outlives_an_exception_and_is_kept_from_other_problems(tmp_path):
    path = tmp_path / "saved"
    problem = saddle.constrained(lambda x, theta: theta * x - 1, np.ones(6), 9, 9, saddle.box(0, 2.5))

    def fail(progress):
        if progress.iteration == 20:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        saddle.solve(problem, saddle_cases.learner(), x=np.zeros(6), checkpoint=path, checkpoint_interval=0,
                     monitor=fail)
    saved = path.read_bytes()
    for changes, difference in [({"lower": 8}, "lower bounds"), ({"gradient": lambda x, theta: x - 2}, "gradient")]:
        with pytest.raises(ValueError, match=f"another problem: its {difference}.*checkpoint= another"):
            saddle.solve(saddle.constrained(**{**vars(problem), **changes}), saddle_cases.learner(), x=np.zeros(6),
                         checkpoint=path)
    assert path.read_bytes() == saved
    result = saddle.solve(problem, saddle_cases.learner(), x=np.zeros(6), checkpoint=path)
    assert result.status == "converged" and result.history["iteration"][0] == 21
    assert result.y == pytest.approx([1 - saddle_cases.PRICE], abs=1e-4)
    path.write_bytes(saved[:-9])
    with pytest.raises(ValueError, match="damaged"):
        saddle.solve(problem, saddle_cases.learner(), x=np.zeros(6), checkpoint=path)


def test_the_first_version_of_the_checkpoint_opens(tmp_path):
    path = tmp_path / "saved"
    path.write_bytes((ROOT / "tests/fixtures/version-1-saddle.checkpoint").read_bytes())
    result = saddle_cases.solve(checkpoint=path)
    assert result.history["iteration"][0] == 31
    saddle_cases.assert_dispatched(result)
