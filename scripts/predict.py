"""Counts an iteration's messages and bytes on up to 16 ranks of this machine, and predicts a much larger run.

  scripts/python.sh scripts/predict.py [--ranks 1000] [--assets 1000000] [--latency 2e-6] [--bandwidth 1e9]

Counts are exact however many ranks share a core. With P ranks, n assets and k stored entries a row, a rank refers to
g = n (1 - 1/P) (1 - exp(-k/P)) rows of other ranks, and in each iteration sends

  messages = a (P - 1) + b log2 P        bytes = c g + d log2 P

whose first terms are exchanges with neighbours, and whose second are reductions. Computing rates come from two ranks.
"""
import argparse
import tempfile
from pathlib import Path

import numpy as np
from runs import CAPS, counting_flags, logging_flags, read_traffic, run, synthetic
from scipy.optimize import nnls

ASSETS, PERIODS = 6000, 1000
JOB = ["solve", *synthetic("factor", ASSETS, PERIODS), *CAPS, "--penalty", "0.15"]


def ghosts(ranks: float, assets: float, row_length: float) -> float:
    return float(assets * (1 - 1 / ranks) * (1 - np.exp(-row_length / ranks)))


def traffic_per_iteration(ranks: int) -> tuple[float, float]:
    """The difference between two runs leaves out reading, screening and writing."""
    counts = []
    for iterations in (4, 10):
        with tempfile.TemporaryDirectory() as folder:
            run(ranks, [*JOB, *logging_flags(Path(folder)), "--max-iterations", str(iterations)],
                mpi_flags=counting_flags(Path(folder)), status=4)
            counts.append(read_traffic(Path(folder)))
    return (counts[1][0] - counts[0][0]) / 6, (counts[1][1] - counts[0][1]) / 6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--ranks", type=int, default=1000)
    parser.add_argument("--assets", type=int, default=1000000)
    parser.add_argument("--latency", type=float, default=2e-6, help="seconds for each message")
    parser.add_argument("--bandwidth", type=float, default=1e9, help="bytes a second for each rank")
    goal = parser.parse_args()

    sample = run(2, [*JOB, "--max-iterations", "10"], status=4)
    row_length = sample["learning"]["off_diagonal_nonzeros"] / ASSETS
    counts = [2, 4, 8, 16]
    messages, volumes = zip(*map(traffic_per_iteration, counts))
    (a, b), _ = nnls([[p - 1, np.log2(p)] for p in counts], messages)
    (c, d), _ = nnls([[ghosts(p, ASSETS, row_length), np.log2(p)] for p in counts], volumes)

    def model(ranks: int, assets: int) -> tuple[float, float]:
        return a * (ranks - 1) + b * np.log2(ranks), c * ghosts(ranks, assets, row_length) + d * np.log2(ranks)

    print(f"Measured for one rank and one iteration, n = {ASSETS}, {row_length:.0f} entries a row:\n")
    print("| Ranks | Messages | Fitted | MB | Fitted |\n| --- | --- | --- | --- | --- |")
    for ranks, count, volume in zip(counts, messages, volumes):
        fitted = model(ranks, ASSETS)
        print(f"| {ranks} | {count:.0f} | {fitted[0]:.0f} | {volume / 1e6:.2f} | {fitted[1] / 1e6:.2f} |")
    print(f"\na = {a:.1f}, b = {b:.1f}, c = {c:.0f}, d = {d:.0f}")

    rows_each = goal.assets / goal.ranks / (ASSETS / 2)
    phases = sample["phase_seconds"]
    count, volume = model(goal.ranks, goal.assets)
    print(f"\nPredicted, not measured: {goal.ranks:,} ranks, {goal.assets:,} assets, the same entries a row:\n")
    print("| Step | Computing | Latency | Bandwidth |\n| --- | --- | --- | --- |")
    print(f"| One screening pass | {phases['screen'] * rows_each * goal.assets / ASSETS:.2g} s | "
          f"{goal.ranks * goal.latency * 4:.2g} s | {8 * PERIODS * goal.assets / 2 / goal.bandwidth:.2g} s |")
    print(f"| One iteration | {(phases['learn'] + phases['optimize']) / 10 * rows_each:.2g} s | "
          f"{count * goal.latency:.2g} s | {volume / goal.bandwidth:.2g} s |")


if __name__ == "__main__":
    main()
