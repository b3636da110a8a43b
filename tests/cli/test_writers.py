"""Two runs at one folder or one checkpoint, and what a killed run leaves there."""
import contextlib
import os
import signal
import subprocess

import pytest
from conftest import EXAMPLE, PROGRAM, Outcome
from test_recovery import wait_for

GUARD = ".cosaddle-writer"
SOLVE = ["solve", "--returns", EXAMPLE / "returns.csv"]
ACCOUNTS = ["accounts", *SOLVE[1:], "--holdings", EXAMPLE / "accounts.csv"]
# Each of these goes on for minutes.
LONG_SOLVE = ["solve", "--synthetic", "factor", "--assets", 300, "--periods", 50, "--factors", 0, "--penalty", 0.1,
              "--method", "naive", "--tol", 1e-12, "--max-iterations", 10**9]
LONG_WALK = ["backtest", "--synthetic", "factor", "--assets", 200, "--periods", 5000, "--window", 100, "--step", 1]


@contextlib.contextmanager
def running(*words):
    with subprocess.Popen([str(word) for word in (PROGRAM, *words, "--quiet")], stdin=subprocess.PIPE,
                          stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def waiting_for_its_data(out, *words):
    """It has claimed the folder, and goes on when finish() gives it the returns."""
    with running("solve", "--returns", "-", *words, "--out", out) as process:
        wait_for((out / GUARD).exists)
        yield process


def finish(process):
    errors = process.communicate((EXAMPLE / "returns.csv").read_text(), timeout=60)[1]
    return process.returncode, errors


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != GUARD}


def assert_whole(folder, cap):
    result = Outcome(folder)
    assert sorted(os.listdir(folder)) == sorted(result.summary["files"])
    assert result.summary["settings"]["max_weight"] == cap and result.weights.max() == pytest.approx(cap)


def test_a_second_run_is_refused_at_once_and_the_first_keeps_its_result(run):
    out = run(*SOLVE, "--save-covariance").folder
    before = contents(out)
    with waiting_for_its_data(out, "--max-weight", 0.06) as first:
        error = run(*SOLVE, "--max-weight", 0.07, out=out, status=2, ranks=3).process.stderr
        assert f"another run is writing to {out} (process {first.pid}" in error and contents(out) == before
        assert finish(first)[0] == 0
    assert_whole(out, 0.06)
    assert_whole(run(*SOLVE, "--max-weight", 0.07, out=out).folder, 0.07)


def test_of_runs_that_begin_together_exactly_one_goes_on(run):
    for _ in range(3):
        out, caps = run.path(), [0.06, 0.07, 0.08, 0.09]
        with contextlib.ExitStack() as stack:
            runs = [stack.enter_context(running("solve", "--returns", "-", "--max-weight", cap, "--out", out))
                    for cap in caps]
            wait_for(lambda: sum(process.poll() is None for process in runs) <= 1)
            (process, cap), = [(process, cap) for process, cap in zip(runs, caps) if process.poll() is None]
            assert finish(process)[0] == 0 and sorted(process.returncode for process in runs) == [0, 2, 2, 2]
        assert_whole(out, cap)


def test_killed_runs_block_nothing_and_leave_no_pile(run):
    out = run(*SOLVE).folder
    before = contents(out)
    for _ in range(3):
        with running("solve", "--returns", "-", "--out", out) as process:
            wait_for(lambda: any(name.startswith(f"{process.pid},") for name in holders_of(out)))
        assert contents(out) == before and len(holders_of(out)) <= 1
    assert_whole(run(*SOLVE, "--max-weight", 0.07, out=out).folder, 0.07)


def holders_of(out):
    with contextlib.suppress(FileNotFoundError):
        return os.listdir(out / GUARD)
    return []


def test_a_run_that_falls_silent_is_taken_over_and_then_replaces_nothing(run):
    out = run.path()
    with waiting_for_its_data(out, "--max-weight", 0.06) as first:
        first.send_signal(signal.SIGSTOP)
        run(*SOLVE, "--max-weight", 0.07, out=out)
        first.send_signal(signal.SIGCONT)
        status, error = finish(first)
    assert status == 2 and "taken over by another run" in error
    assert_whole(out, 0.07)


def test_the_work_of_a_run_that_died_on_another_node_as_it_renamed_is_finished(run):
    out = run(*SOLVE, "--save-covariance", "--max-weight", 0.06).folder
    drafts = run(*SOLVE, "--max-weight", 0.07).folder
    names = Outcome(drafts).summary["files"]
    (drafts / ".plan").write_text("".join(f"{step}/" for step in ["-covariance.mtx", *(f"+{n}" for n in names), ""]))
    (out / "covariance.mtx").unlink()
    (drafts / names[0]).rename(out / names[0])
    (out / GUARD).mkdir()
    drafts.rename(out / GUARD / f"{os.getpid()},0,1,another-node,1")
    (out / f"{GUARD}-{0:016x}" / "1,0,2,another-node,1").mkdir(parents=True)
    assert "absent.csv" in run("solve", "--returns", "absent.csv", out=out, status=2).process.stderr
    assert_whole(out, 0.07)


@pytest.mark.parametrize("words, other", [(LONG_SOLVE, SOLVE), (LONG_WALK, ACCOUNTS)])
def test_a_checkpoint_has_one_writer(run, words, other):
    folder = run.path()
    folder.mkdir()
    checkpoint = ["--checkpoint", folder / "checkpoint"]
    with running(*words, *checkpoint, "--checkpoint-interval", 0, "--out", run.path()) as first:
        wait_for(checkpoint[1].exists)
        for second in (words, other):
            error = run(*second, *checkpoint, status=2).process.stderr
            assert "another run is writing" in error and "give --checkpoint another name" in error
        assert first.poll() is None
    resumed = run(*words, *checkpoint, "--time-limit", 0, status=4, ranks=1)
    assert {"resumed_at_iteration", "resumed_tasks"} & set(resumed.summary) and os.listdir(folder) == ["checkpoint"]
