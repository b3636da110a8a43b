"""Times whole processes on two cores against baselines measured in the same run, and prints Markdown tables.

  scripts/python.sh scripts/benchmark.py [main] [frontier] [large] [speed-up] [reading] [--seed S]

With no names it runs all of them, which takes about eight minutes. Keep the machine otherwise idle.
"""
import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Sequence

import numpy as np
from runs import CAPS, MPIRUN, PROGRAM, ROOT, Summary, run, synthetic

BASELINE = [sys.executable, str(ROOT / "scripts" / "baseline.py")]
TWO_THREADS = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
DSYRK = """
import timeit, numpy, scipy.linalg.blas as blas
a, c = numpy.asfortranarray(numpy.random.rand(10000, 500)), numpy.zeros((10000, 10000), order="F")
print(min(timeit.repeat(lambda: blas.dsyrk(1.0, a, c=c, overwrite_c=True), number=1, repeat=5)))
"""


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def table(*header: str) -> None:
    print()
    row(*header)
    row(*["---"] * len(header))


def median_run(ranks: int, arguments: Sequence[str], repeats: int) -> Summary:
    runs = [run(ranks, arguments) for _ in range(repeats)]
    return sorted(runs, key=lambda summary: float(summary["wall_seconds"]))[repeats // 2]


def megabytes(summary: Summary) -> str:
    return f"{max(summary['peak_bytes_by_rank']) / 1e6:.0f} MB"


def write_returns(path: Path, assets: int, seed: int) -> str:
    with path.open("w") as file:
        subprocess.run([str(MPIRUN), "-np", "1", str(PROGRAM), "generate", *synthetic("factor", assets, 250, seed)],
                       stdout=file, stdin=subprocess.DEVNULL, check=True)
    return str(path)


def main_job(seed: int, folder: Path) -> None:
    returns = write_returns(folder / "returns.csv", 2000, seed)
    table("Model", "Baseline", "cosaddle", "Times faster", "Objectives differ by")
    for model, repeats in [("", 5), ("--factors 0 --penalty 0.4", 5), ("--factors 0", 3)]:
        flags = model.split()
        start = time.perf_counter()
        output = subprocess.check_output([*BASELINE, returns, *CAPS, *flags], env=TWO_THREADS)
        baseline = time.perf_counter() - start
        ours = median_run(2, ["solve", "--returns", returns, *CAPS, *flags], repeats)
        difference = abs(ours["objective"] / json.loads(output)["objective"] - 1)
        if difference > 1e-4:
            raise SystemExit(f"the objectives differ by {difference:.1e}, so the times cannot be compared")
        seconds = ours["wall_seconds"]
        row(f"`{model}`" if model else "default", f"{baseline:.1f} s", f"{seconds:.2f} s",
            f"{baseline / seconds:.1f}", f"{difference:.0e}")


def frontier(seed: int, folder: Path) -> None:
    data = ["--returns", write_returns(folder / "returns.csv", 2000, seed), *CAPS]
    # Taken in turns, so that a change in the machine's load meets both alike.
    pairs = [[run(2, [*command, *data])["wall_seconds"] for command in (["solve"], ["frontier", "--points", "50"])]
             for _ in range(5)]
    single, whole = np.median(pairs, axis=0)
    print(f"\nA frontier of 50 points takes {whole:.2f} s, or {whole / single:.2f} single solves.")


def large(seed: int, folder: Path) -> None:
    per_entry = float(subprocess.check_output([sys.executable, "-c", DSYRK], env=TWO_THREADS)) / 10000**2
    table("Case", "dsyrk", "cosaddle", "Over dsyrk", "Peak on a rank", "Entries a row", "Floor check")
    for kind, assets, flags in [("banded", 100000, ["--factors", "0", "--penalty", "0.4"]),
                                ("factor", 20000, ["--factors", "11", "--penalty", "0.11"])]:
        ours, dsyrk = run(2, ["solve", *synthetic(kind, assets, 500, seed), *CAPS, *flags]), per_entry * assets**2
        row(f"`{kind}`, n = {assets:,}, `{' '.join(flags)}`", f"{dsyrk:.1f} s", f"{ours['wall_seconds']:.1f} s",
            f"{ours['wall_seconds'] / dsyrk:.2f}", megabytes(ours),
            round(ours["learning"]["off_diagonal_nonzeros"] / assets), ours["learning"]["floor_check"])


def speed_up(seed: int, folder: Path) -> None:
    table("Ranks", "Time", "Speed-up", "Peak on a rank")
    arguments = ["solve", *synthetic("factor", 6000, 250, seed), *CAPS]
    runs = [run(ranks, arguments, mpi_flags=["-x", "OPENBLAS_NUM_THREADS=1"]) for ranks in (1, 2)]
    for ours in runs:
        row(ours["ranks"], f"{ours['wall_seconds']:.1f} s", f"{runs[0]['wall_seconds'] / ours['wall_seconds']:.2f}",
            megabytes(ours))


def reading(seed: int, folder: Path) -> None:
    table("Assets", "File", "Reading", "Peak on a rank")
    for assets in (2000, 20000):
        text = write_returns(folder / "returns.csv", assets, seed)
        np.save(folder / "returns.npy", np.loadtxt(text, delimiter=",", skiprows=1, usecols=range(1, assets + 1)))
        for path in (Path(text), folder / "returns.npy"):
            # Limits that cannot hold end the run as soon as the file is read.
            ours = run(2, ["solve", "--returns", str(path), "--max-weight", "0"], status=3)
            row(f"{assets:,}", f"{path.stat().st_size / 1e6:.0f} MB `{path.suffix}`",
                f"{ours['phase_seconds']['read']:.3f} s", megabytes(ours))


def main() -> None:
    parts = {"main": main_job, "frontier": frontier, "large": large, "speed-up": speed_up, "reading": reading}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    if not set(arguments.names) <= set(parts):
        parser.error(f"choose from {', '.join(parts)}")
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.names or parts:
            parts[name](arguments.seed, Path(folder))


if __name__ == "__main__":
    main()
