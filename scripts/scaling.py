"""Runs a strong or a weak scaling study on synthetic data, and writes scaling.csv and scaling.png.

  scripts/python.sh scripts/scaling.py strong --ranks 1 2 4 --assets 4000 --out study [-- solver flags]

A strong study keeps the job as it is. A weak one keeps each rank's share of the work: the rebalances of a backtest
and the accounts grow with the rank count, and otherwise the assets grow with its square root. --assets and --count
are those for the first of --ranks. --job cvar finds the least CVaR, and its --periods, the scenarios, grow too.
--job network studies examples/network.cpp, whose --variables grow with the ranks.
"""
import argparse
import csv
import shlex
import subprocess
import sys
from pathlib import Path

from runs import CAPS, MPIRUN, PROGRAM, counting_flags, read_summary, read_traffic, synthetic, write_accounts

NETWORK = PROGRAM.with_name("example_network")
STEP = 21  # Of a backtest, whose window is --periods.
Row = dict[str, float]

STOPPED_EARLY = 4  # The status of a run that --max-iterations cut short, which makes a fair study too.
# A step would otherwise inherit the job's node count, and spread a small run over every node.
NODES_FOR = """nodes_for() {
  [ -n "${SLURM_JOB_NUM_NODES:-}" ] || return 0
  per_node=$(((${SLURM_NTASKS:-$2} + SLURM_JOB_NUM_NODES - 1) / SLURM_JOB_NUM_NODES))
  echo "--nodes=$((($1 + per_node - 1) / per_node))"
}"""


def folder_for(study: argparse.Namespace, ranks: int) -> Path:
    return Path(study.out).resolve() / f"{ranks}-ranks"


def job_for(study: argparse.Namespace, ranks: int) -> list[str]:
    growth = ranks / study.ranks[0] if study.kind == "weak" else 1
    count = round(study.count * growth)
    if study.job == "backtest":
        return ["backtest", *synthetic(study.synthetic, study.assets, study.periods + STEP * count), "--window",
                str(study.periods), "--step", str(STEP), "--model", "forecast"]
    if study.job == "accounts":
        names = [f"S{k + 1}" for k in range(study.assets)]
        return ["accounts", *synthetic(study.synthetic, study.assets, study.periods), "--model", "forecast", "--cost",
                "0.001", "--holdings", write_accounts(folder_for(study, ranks) / "holdings.csv", names, count)]
    if study.job == "cvar":
        return ["solve", *synthetic(study.synthetic, study.assets, round(study.periods * growth)), "--risk-measure",
                "cvar", "--kappa", "0", "--team-size", str(ranks)]
    data = synthetic(study.synthetic, round(study.assets * growth ** study.growth), study.periods)
    if study.job == "solve":
        return ["solve", *data, "--team-size", str(ranks)]  # Left to itself, it would leave ranks idle.
    return ["solve", *data, "--penalty", "cv"] if study.job == "cv" else [
        "frontier", *data, "--points", str(study.count)]


def command_for(study: argparse.Namespace, ranks: int) -> str:
    """One run, as a line for the shell that fails only if the run did."""
    folder = folder_for(study, ranks)
    counting = counting_flags(folder) if study.count_messages else []
    if study.launcher == "mpirun":
        launcher = shlex.join([str(MPIRUN), "-np", str(ranks), "-x", "OPENBLAS_NUM_THREADS=1", *counting])
    else:
        variables = [f"OMPI_MCA_{name}={value}" for name, value in zip(counting[1::3], counting[2::3])]
        launcher = shlex.join(["env", "OPENBLAS_NUM_THREADS=1", *variables, "srun", "--ntasks", str(ranks)])
        launcher += f" $(nodes_for {ranks} {max(study.ranks)})"
    if study.job == "network":
        variables_now = study.variables * (ranks / study.ranks[0] if study.kind == "weak" else 1)
        side = round((variables_now / 3) ** 0.5)  # Each bus of the square grid has three variables.
        words = [*shlex.split(study.launcher_flags), str(NETWORK), "-side", str(side), *study.solver_flags]
        return f"{launcher} {shlex.join(words)} >{shlex.quote(str(folder / 'summary.json'))}"
    words = [*shlex.split(study.launcher_flags), str(PROGRAM), *job_for(study, ranks), *CAPS, *study.solver_flags,
             "--out", str(folder)]
    return f"{launcher} {shlex.join(words)} || [ $? -eq {STOPPED_EARLY} ]"


def write_batch_file(study: argparse.Namespace) -> Path:
    again = [sys.executable, str(Path(__file__).resolve()), study.kind, "--ranks", *map(str, study.ranks),
             "--out", str(Path(study.out).resolve()), "--collect"]
    # --exclusive grants a node's cores, and --mem=0 its memory.
    lines = ["#!/bin/sh", f"#SBATCH --job-name=cosaddle-{study.kind}", f"#SBATCH --ntasks={max(study.ranks)}",
             "#SBATCH --exclusive", "#SBATCH --mem=0", "set -e", NODES_FOR,
             *(command_for(study, ranks) for ranks in study.ranks), shlex.join(again)]
    path = Path(study.out) / "study.sbatch"
    path.write_text("\n".join(lines) + "\n")
    return path


def collect(study: argparse.Namespace) -> list[Row]:
    rows: list[Row] = []
    for ranks in study.ranks:
        summary = read_summary(folder_for(study, ranks))
        if summary["ranks"] != ranks:
            raise SystemExit(f"the {ranks} ranks ran as separate programs; tell srun how to join them, for example "
                             "with --launcher-flags=--mpi=pmix")
        first = rows[0] if rows else summary
        # In a weak study, the speed-up is that of the work done in a second.
        work = summary.get("rebalances") or summary.get("accounts") or summary.get("variables") or summary["assets"]**2
        if "learning" not in summary and summary.get("settings", {}).get("risk_measure") == "cvar":
            work = summary["assets"] * summary["periods"]
        speed_up = first["seconds"] / summary["seconds"] * work / first.get("work", work)
        messages, sent = read_traffic(folder_for(study, ranks))
        peaks = summary["peak_bytes_by_rank"]
        facts = ("ranks", "assets", "periods", "variables", "iterations", "seconds", "teams")
        phases = summary.get("phase_seconds", {"solve": summary["seconds"]})
        rows.append({name: summary[name] for name in facts if name in summary}
                    | {"work": work, "speed_up": speed_up, "efficiency": speed_up * first["ranks"] / ranks}
                    | {f"{phase}_seconds": seconds for phase, seconds in phases.items()}
                    | {"least_peak_bytes": min(peaks), "most_peak_bytes": max(peaks),
                       "messages_per_rank": messages, "bytes_per_rank": sent})
    return rows


def plot(study: argparse.Namespace, rows: list[Row]) -> None:
    import matplotlib
    matplotlib.use("Agg")
    import matplotlib.pyplot as plt

    figure, grid = plt.subplots(2, 3, figsize=(13, 7.5), layout="constrained")
    figure.suptitle(f"{study.kind.capitalize()} scaling")
    speed, efficiency, phases, memory, messages, volume = grid.flat
    places = range(len(rows))
    for axes, key, label in [(speed, "speed_up", "Speed-up"), (efficiency, "efficiency", "Efficiency"),
                             (messages, "messages_per_rank", "Messages sent by a rank"),
                             (volume, "bytes_per_rank", "Bytes sent by a rank")]:
        axes.plot(places, [row[key] for row in rows], "o-", label="measured")
        axes.set(ylabel=label, ylim=0)
    speed.plot(places, [row["ranks"] / rows[0]["ranks"] for row in rows], "k:", label="ideal")
    speed.set_ylim(0, 1.05 * max(max(row["speed_up"], row["ranks"] / rows[0]["ranks"]) for row in rows))
    speed.legend()
    below = [0.0] * len(rows)
    for key in (key for key in rows[0] if key.endswith("_seconds")):
        phases.bar(places, [row[key] for row in rows], bottom=below, label=key.removesuffix("_seconds"))
        below = [height + row[key] for height, row in zip(below, rows)]
    phases.set_ylabel("Time by phase, slowest rank (s)")
    phases.legend(fontsize="small")
    for place, ranks in enumerate(study.ranks):
        peaks = read_summary(folder_for(study, ranks))["peak_bytes_by_rank"]
        memory.plot([place] * ranks, [peak / 1e6 for peak in peaks], "C0_", markersize=18)
    memory.set(ylabel="Peak memory of each rank (MB)", ylim=0)
    for axes in grid.flat:
        axes.set(xlabel="Ranks", xticks=places, xticklabels=study.ranks, xlim=(-0.5, len(rows) - 0.5))
    if not any(row["messages_per_rank"] >= 0 for row in rows):
        for axes in (messages, volume):
            axes.text(0.5, 0.5, "Needs --count-messages", ha="center", transform=axes.transAxes)
    figure.savefig(Path(study.out) / "scaling.png", dpi=90)


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("kind", choices=["strong", "weak"])
    parser.add_argument("--ranks", type=int, nargs="+", required=True)
    parser.add_argument("--job",
                        choices=["solve", "backtest", "accounts", "cv", "frontier", "cvar", "network"],
                        default="solve")
    parser.add_argument("--variables", type=int, default=1000000, help="of the network")
    parser.add_argument("--count", type=int, default=48, help="of rebalances, accounts or points")
    parser.add_argument("--assets", type=int, default=4000)
    parser.add_argument("--periods", type=int, default=250)
    parser.add_argument("--synthetic", choices=["factor", "banded"], default="factor")
    parser.add_argument("--growth", type=float, default=0.5, help="in a weak study, n grows as ranks to this power")
    parser.add_argument("--launcher", choices=["mpirun", "srun", "slurm"], default="mpirun",
                        help="slurm writes a batch file and runs nothing")
    parser.add_argument("--launcher-flags", default="", help='for example --launcher-flags="--hostfile hosts"')
    parser.add_argument("--count-messages", action="store_true", help="uses Open MPI's monitoring, which costs time")
    parser.add_argument("--collect", action="store_true", help="only tabulate and plot runs that have finished")
    parser.add_argument("--out", default="result-scaling")
    words = sys.argv[1:] + ["--"]
    study = parser.parse_args(words[:words.index("--")])
    study.solver_flags = words[words.index("--") + 1:-1]
    return study


def main() -> None:
    study = parse()
    for ranks in [] if study.collect else study.ranks:
        folder_for(study, ranks).mkdir(parents=True, exist_ok=True)
        for stale in folder_for(study, ranks).glob("traffic.*.prof"):
            stale.unlink()
        if study.launcher != "slurm":
            done = subprocess.run(["sh", "-c", f"{NODES_FOR}\n{command_for(study, ranks)}"], stdin=subprocess.DEVNULL,
                                  stdout=subprocess.DEVNULL)
            if done.returncode != 0:
                raise SystemExit(f"the run on {ranks} rank(s) failed")
    if study.launcher == "slurm" and not study.collect:
        print(f"Add your account and partition, then: sbatch {write_batch_file(study)}")
        return
    rows = collect(study)
    with open(Path(study.out) / "scaling.csv", "w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    plot(study, rows)
    print(f"Wrote scaling.csv and scaling.png in {study.out}")


if __name__ == "__main__":
    main()
