"""pip installs the package in three ways, each into a new environment away from the checkout."""
import os
import shutil
import sys

import numpy as np
import pytest
from conftest import EXAMPLE, need_python_package, shell, snapshot

need_python_package()
OFFLINE = ["--no-build-isolation", "--no-index", "--no-cache-dir"]


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    return snapshot(tmp_path_factory.mktemp("python") / "checkout")


@pytest.fixture
def python(tmp_path, cached_build, monkeypatch):
    monkeypatch.setenv("CMAKE_ARGS", " ".join(cached_build))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.delenv("PYTHONPATH")
    monkeypatch.chdir(tmp_path)
    shell(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", "environment")
    return tmp_path / "environment" / "bin" / "python"


@pytest.mark.parametrize("source", ["checkout", "wheel", "git"])
def test_pip_installs_it(run, python, checkout, tmp_path, source):
    target = checkout / "src" / "python"
    if source == "wheel":
        shell(python, "-m", "pip", "wheel", *OFFLINE, "--no-deps", target)
        target = next(tmp_path.glob("cosaddle-*.whl"))
        for folder in checkout.glob("build-*"):
            shutil.rmtree(folder)
    if source == "git":
        target = f"git+{checkout.as_uri()}#subdirectory=src/python"
    shell(python, "-m", "pip", "install", *OFFLINE, target)
    folder, version, listed, *weights = shell(python, "-c", f"""if True:
        import cosaddle, importlib.metadata
        print(*cosaddle.__path__, cosaddle.__version__, importlib.metadata.version("cosaddle"))
        print(*cosaddle.solve({str(EXAMPLE / "returns.csv")!r}).weights)""").split()
    program = run("solve", "--returns", EXAMPLE / "returns.csv", ranks=1)
    assert folder.startswith(str(tmp_path)) and {"py.typed", "__init__.pyi", "_core.pyi"} <= set(os.listdir(folder))
    assert version == listed == program.summary["cosaddle_version"]
    assert np.array(weights, dtype=float) == pytest.approx(program.weights, abs=1e-12)
