"""The tutorial's commands print what it shows, and the manual's Python runs."""
import re
import sys

import pytest
from conftest import PROGRAM, ROOT, mpirun, need_python_package, shell


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


@pytest.fixture
def top_folder(tmp_path, monkeypatch):
    for name in ("examples", "tests"):
        (tmp_path / name).symlink_to(ROOT / name)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [f"docs/{name}.md" for name in ("tutorial", "risk-models", "many-solves", "trading",
                                                                 "goals", "input-files", "mandates", "risk-forecasts",
                                                                 "tail-risk", "taxes")])
def test_the_commands(top_folder, page):
    commands = "".join(blocks(page, "sh"))
    printed = shell("bash", "-ec", "exec 2>&1 </dev/null\n" + commands.replace(
        "scripts/run.sh", f"{ROOT}/scripts/mpirun.sh -np 2 {PROGRAM}"))
    files = "".join(path.read_text() for path in (ROOT / "examples" / "data").iterdir())
    for line in "".join(blocks(page, "text")).splitlines():
        assert line.rstrip("…") in printed + files


@pytest.mark.parametrize("page, ranks", [("README.md", 1), ("docs/tutorial.md", 1), ("docs/python.md", 2),
                                         ("docs/risk-models.md", 2), ("docs/many-solves.md", 2), ("docs/trading.md", 1),
                                         ("docs/goals.md", 2), ("docs/your-own-problem.md", 1),
                                         ("docs/mandates.md", 2), ("docs/risk-forecasts.md", 2),
                                         ("docs/tail-risk.md", 2), ("docs/taxes.md", 2)])
def test_the_python_examples(top_folder, page, ranks):
    need_python_package()
    code = "".join(blocks(page, "python"))
    if "mpi4py" in code:
        pytest.importorskip("mpi4py")
    assert ("relaxed" if "relax=" in code else "onverged") in mpirun(ranks, sys.executable, "-c", code)


def test_the_example_of_parts_finds_the_closed_form_price_on_any_ranks():
    need_python_package()
    code = blocks("docs/your-own-problem.md", "python")[-1]
    prices = re.findall(r"\d\.\d{4}", mpirun(3, sys.executable, "-c", code))
    # The cheapest generator is at capacity, and the others make price / slope.
    assert list(map(float, prices)) == pytest.approx([6.5 / sum(2 / k for k in range(2, 7))] * 3, abs=2e-4)
