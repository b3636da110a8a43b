"""Builds the extension module with the project's own CMake files. CMAKE_ARGS in the environment go to CMake."""
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

ROOT = Path(__file__).resolve().parents[2]
MOST_JOBS = 8  # A compiler takes up to a gigabyte, and a login node is shared.


def project_version() -> str:
    lists = ROOT / "CMakeLists.txt"
    found = re.search(r"project\(cosaddle VERSION (\S+)", lists.read_text()) if lists.exists() else None
    if found is None:
        sys.exit("The package is built from the whole project. Give pip the folder src/python of a checkout.")
    return found[1]


def cmake(*arguments: object) -> None:
    if shutil.which("cmake") is None or subprocess.run(["cmake", *map(str, arguments)]).returncode != 0:
        sys.exit("CMake failed or is missing. On Debian, `scripts/packages.sh build python` installs what it needs.")


class BuildWithCMake(build_ext):
    def build_extension(self, extension: Extension) -> None:
        folder = ROOT / f"build-{sys.implementation.cache_tag}"
        cmake("-S", ROOT, "-B", folder, "-DCOSADDLE_BUILD_PYTHON=ON", "-DCOSADDLE_BUILD_PROGRAM=OFF",
              "-DCOSADDLE_BUILD_TESTS=OFF", f"-DPython_EXECUTABLE={sys.executable}",
              *shlex.split(os.environ.get("CMAKE_ARGS", "")))
        jobs = os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL") or min(len(os.sched_getaffinity(0)), MOST_JOBS)
        cmake("--build", folder, "--target", "cosaddle_python", "--parallel", jobs)
        module = Path(self.get_ext_fullpath(extension.name))
        module.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(folder / "python" / "cosaddle" / module.name, module)


setup(version=project_version(), ext_modules=[Extension("cosaddle._core", [])], cmdclass={"build_ext": BuildWithCMake})
