"""Reproduces the paper's Figure 1 with `cosaddle compare`, and adds a case in which the eigenvalue floor binds.

  scripts/python.sh scripts/figure1.py [--data FOLDER] [--out DIR]

FOLDER holds NASDAQ100.csv and DowJones.csv. It prints the iterations that each method needs to stay within 1e-6.
"""
import argparse
from pathlib import Path

import matplotlib
import pandas as pd
from runs import CAPS, run, synthetic

PAPER_MODEL = ["--scale", "covariance", "--factors", "0", "--penalty", "0.4"]
PANELS = {"suboptimality": "Suboptimality", "infeasibility": "Infeasibility", "learning_change": "Change in Θ"}


def settled_at(trace: pd.DataFrame) -> str:
    outside = trace[(trace["suboptimality"] > 1e-6) | (trace["infeasibility"] > 1e-6)]["iteration"]
    later = trace[trace["iteration"] > max(outside, default=0)]["iteration"]
    return str(later.iloc[0]) if len(later) else "no"


def main() -> None:
    matplotlib.use("Agg")
    import matplotlib.pyplot as plt

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--out", type=Path, default=Path("result-figure-1"))
    parser.add_argument("--iterations", default="1000")
    arguments = parser.parse_args()
    cases = {name: ["--returns", str(arguments.data / f"{name}.csv"), *PAPER_MODEL]
             for name in (["NASDAQ100", "DowJones"] if arguments.data else [])}
    cases["Synthetic"] = [*synthetic("banded", 800, 400), *PAPER_MODEL]
    cases["Floor binds"] = [*synthetic("factor", 120, 24), "--factors", "0", "--penalty", "0.2"]

    figure, grid = plt.subplots(len(cases), 3, figsize=(12, 2.7 * len(cases)), layout="constrained")
    for (name, flags), panels in zip(cases.items(), grid):
        run(2, ["compare", *flags, *CAPS, "--max-iterations", arguments.iterations], arguments.out / name)
        traces = list(pd.read_csv(arguments.out / name / "compare.csv").groupby("method", sort=False))
        print(f"{name}: " + ", ".join(f"{method} {settled_at(trace)}" for method, trace in traces))
        for (column, label), axes in zip(PANELS.items(), panels):
            for (method, trace), style in zip(traces, ["-", "-", "--", "-", ":"]):
                axes.semilogy(trace["iteration"], trace[column].clip(lower=1e-13), style, label=method, linewidth=1.2)
            axes.set(xlabel="Iteration", ylabel=label, title=name)
    grid[0][2].legend()
    figure.savefig(arguments.out / "figure-1.png", dpi=85)


if __name__ == "__main__":
    main()
