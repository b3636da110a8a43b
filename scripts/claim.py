"""Tests whether solving while learning beats learning first, on the dispatch of examples/network.py.

  PYTHONPATH=build/python scripts/python.sh scripts/claim.py [--side N] [--out DIR]

Work is counted in products with the network's matrix. Each gradient takes one, those of failed trials and of the
checks too. The error is the distance of x from a run to 1e-11, over that one's length. It prints the work after which
the error stays below each level, and draws claim.png.
"""
import argparse
import importlib
import sys
from pathlib import Path
from typing import Any, Callable

import matplotlib
import numpy as np
from runs import ROOT, row, table

LEVELS = (1e-1, 1e-2, 1e-4, 1e-6)
LOOSE, TIGHT = 1e-2, 1e-8  # For the learner's residual, as a root mean square over the buses.
SMOOTHINGS = (0.05, 0.5, 2)  # Learning takes longer as this grows.
CHECK_EVERY = 10
MOST_ITERATIONS = 20000
Curve = list[tuple[int, float]]

sys.path.insert(0, str(ROOT / "examples"))
network = importlib.import_module("network")
saddle = network.saddle


class Trial:
    """One way of solving the problem, and its error against its work. All have the same learner."""

    def __init__(self, side: int, smoothing: float, answer: Any) -> None:
        self.grid, self.side, self.answer, self.work = network.Network(side, smoothing), side, answer, 0
        self.curve: Curve = [(1, 1.0)]
        problem, learner = self.grid.problem, self.grid.learner
        problem.gradient_x, problem.gradient_y = self.counted(problem.gradient_x), self.counted(problem.gradient_y)
        learner.gradient_theta = self.counted(learner.gradient_theta)
        learner.gradient_w = self.counted(learner.gradient_w)

    def counted(self, gradient: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            self.work += 1
            return gradient(*arguments)

        return call

    def record(self, progress: Any) -> None:
        self.curve.append((self.work, float(np.linalg.norm(progress.x - self.answer) / np.linalg.norm(self.answer))))

    def solve(self, learner: Any, **options: Any) -> Curve:
        saddle.solve(self.grid.problem, learner, x=self.grid.x, y=self.grid.y, tol=TIGHT * self.side,
                     check_every=CHECK_EVERY, max_iterations=MOST_ITERATIONS, monitor=self.record, **options)
        return self.curve

    def together(self, **options: Any) -> Curve:
        return self.solve(self.grid.learner, **options)

    def learning_first(self, tolerance: float, **options: Any) -> Curve:
        theta = saddle.learn(self.grid.learner, tol=tolerance * self.side, check_every=CHECK_EVERY).theta
        self.curve.append((self.work, 1.0))
        return self.solve(saddle.KnownParameter(theta), **options)


def curves(side: int, smoothing: float) -> dict[str, Curve]:
    grid = network.Network(side, smoothing)
    exact = saddle.solve(grid.problem, grid.learner, x=grid.x, y=grid.y, tol=1e-11 * side, check_every=CHECK_EVERY)
    if exact.status != "converged":
        raise SystemExit(f"the reference ended with {exact.status}")

    def trial() -> Trial:
        return Trial(side, smoothing, exact.x)

    paper = {"method": "learning-aware", "quadratic_in_x": True}
    # L_xx is the dearest cost, and ‖B‖² = 1 + 8 on this grid.
    return {"Learning-aware": trial().together(**paper),
            "Naive": trial().together(method="naive", lipschitz=(1, 3)),
            "First, loosely": trial().learning_first(LOOSE, **paper),
            "First, tightly": trial().learning_first(TIGHT, **paper)}


def work_to_reach(curve: Curve, level: float) -> str:
    last_above = max(place for place, (_, error) in enumerate(curve) if error > level)
    return f"{curve[last_above + 1][0]:,}" if last_above + 1 < len(curve) else "never"


def main() -> None:
    matplotlib.use("Agg")
    import matplotlib.pyplot as plt

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--side", type=int, default=100)
    parser.add_argument("--out", type=Path, default=Path("result-claim"))
    arguments = parser.parse_args()
    figure, panels = plt.subplots(1, len(SMOOTHINGS), figsize=(12, 4), layout="constrained", sharey=True)
    table("Smoothing", "", *(f"{level:g}" for level in LEVELS))
    for smoothing, axes in zip(SMOOTHINGS, panels):
        for name, curve in curves(arguments.side, smoothing).items():
            row(smoothing, name, *(work_to_reach(curve, level) for level in LEVELS))
            axes.loglog(*zip(*curve), label=name, linestyle="--" if name.startswith("First") else "-")
        axes.set(title=f"Smoothing {smoothing}", xlabel="Products with the network's matrix")
        axes.set(xlim=(30, None), ylim=(1e-8, 2))
    panels[0].set_ylabel("Relative error of the dispatch")
    panels[0].legend()
    arguments.out.mkdir(parents=True, exist_ok=True)
    figure.savefig(arguments.out / "claim.png", dpi=85)


if __name__ == "__main__":
    main()
