"""Properties of seeded random books that need no oracle. COSADDLE_BOOKS and COSADDLE_FIRST_SEED choose them."""
import functools
import os
import pickle
import re
import sys

import numpy as np
import pytest
from conftest import mpirun, need_python_package

need_python_package()
import books  # noqa: E402

COUNT, FIRST = int(os.environ.get("COSADDLE_BOOKS", 150)), int(os.environ.get("COSADDLE_FIRST_SEED", 0))
SEEDS = range(FIRST, FIRST + COUNT)
# For each solve. A stall that went unnoticed would take 200,000.
MOST_ITERATIONS = {"solve": 1000, "frontier": 1000, "backtest": 1000, "robust": 20000, "worst_case": 10000}
FAIR_REFUSALS = re.compile(
    "drop-periods leaves|the window is|leave out --common-dates|no asset is active|above --max-turnover|"
    "dated after the last rebalance")


@functools.lru_cache(maxsize=None)
def plain_answer(seed):
    return books.Book(seed).answer()


def check_all(fault_of, seeds=SEEDS):
    faults = [(book, fault_of(book)) for book in map(books.Book, seeds)]
    wrong = [f"seed {book.seed}, {book.command}: {fault}" for book, fault in faults if fault]
    assert not wrong, "\n".join(wrong)


def warns(found, *phrases):
    return any(phrase in warning for warning in found["summary"]["warnings"] for phrase in phrases)


def may_tie(book):
    """Whether several portfolios may be equally good, so that only their objectives can be compared."""
    if plain_answer(book.seed)["status"] != "converged":
        return False
    riskless = book.prices.columns.isin(["BILLS", "DEPOSIT"]).sum() + (book.prices.diff().iloc[-1] == 0).sum()
    stands_still = (book.prices.diff() == 0).any().any()
    no_memory = book.command in ("robust", "worst_case")
    return riskless > 1 or stands_still or no_memory or warns(plain_answer(book.seed), "many that tie", "too good")


def difference(book, other):
    found = plain_answer(book.seed)
    if found["status"] != other["status"]:
        return f"{found['status']} became {other['status']}: {other['explanation']}"
    if found["status"] != "converged":
        return None
    if book.command == "backtest":
        # A rival's covariance may be singular, and a ratio may tie in any window.
        ties = may_tie(book) or "max_sharpe" in book.options
        # Equal weights have no reason to choose one asset over another.
        chooses = {"max_holdings", "min_position", "min_trade"} & set(book.options)
        compared = ["equal"] * (not chooses) + ["cosaddle"] * (not ties)
        if not compared:
            return None
        first, second = (answer["numbers"][compared] for answer in (found, other))
    elif not may_tie(book):
        first, second = found["numbers"], other["numbers"]
    else:
        key = "objective" if "max_sharpe" not in book.options and book.command != "frontier" else (
            "information_ratio" if "benchmark" in book.options else "sharpe_ratio")
        values = [answer["summary"][key] or 0 for answer in (found, other)]
        return values[0] != pytest.approx(values[1], rel=1e-4,
                                          abs=1e-9) and f"the {key} went from {values[0]} to {values[1]}"
    change = np.abs(first.values - second.values).max() / max(np.abs(first.values).max(), 0.01)
    return change > 1e-4 and f"the answer changed by {change:.2g}"


def test_every_run_ends_promptly_and_no_absurd_figure_passes_in_silence():
    def fault_of(book):
        found = plain_answer(book.seed)
        if found["status"] == "refused":
            return not FAIR_REFUSALS.search(found["explanation"]) and found["explanation"]
        summary = found["summary"]
        if summary["iterations"] > MOST_ITERATIONS[book.command] * summary.get("rebalances", 1):
            return f"{found['status']} after {summary['iterations']} iterations"
        if found["status"] != "converged":
            # The worst-case method's limit is the paper's K, which sets its accuracy.
            expected = found["explanation"] or (book.command, found["status"]) == ("worst_case", "iteration_limit")
            return (not expected or found["status"] == "stalled") and f"{found['status']}: {found['explanation']}"
        ratio = summary["annual"].get("information_ratio", summary["annual"]["sharpe_ratio"]) or 0
        if ratio > 1e4 or (ratio > 10 and not warns(found, "too good")):
            return f"a ratio of {ratio:.3g}"
        realised = np.abs([
            figures["annual"]["sharpe_ratio"] or 0 for figures in summary.get("strategies", {}).values()])
        if (realised > 1e8).any() or ((realised > 10).any() and not warns(found, "means little")):
            return f"realised ratios of {realised}"
        if summary["gross_exposure"] > 30 and not warns(found, "times the capital"):
            return f"a gross exposure of {summary['gross_exposure']:.3g}"
        size = abs(summary["objective"]) + summary["variance"] + abs(summary["expected_return"])
        return summary["residuals"]["duality_gap"] > 1e-5 * size + 1e-12 and f"a gap of {summary['residuals']}"

    check_all(fault_of)
    assert sum(plain_answer(seed)["status"] == "converged" for seed in SEEDS) > COUNT / 2


@pytest.mark.parametrize("unit", ["percent", "money"])
def test_the_units_of_the_holdings_change_nothing(unit):
    check_all(lambda book: book.holdings is not None and difference(book, book.answer(unit)))


def test_the_order_of_the_assets_changes_nothing():
    check_all(lambda book: difference(book, book.answer(reverse=True)))


def test_a_saved_model_and_a_start_change_nothing(tmp_path):
    check_all(lambda book: book.command in ("solve", "frontier") and plain_answer(book.seed)["status"] != "refused"
              and "index" not in book.options and difference(book, book.answer_from_model(tmp_path)))


def test_the_tables_that_inspect_writes_change_nothing(tmp_path):
    check_all(lambda book: book.command == "solve" and plain_answer(book.seed)["status"] != "refused"
              and difference(book, book.answer_from_clean_tables(tmp_path)))


def test_an_account_gets_what_a_solve_would_give_it():
    def fault_of(book):
        if book.command != "solve" or book.holdings is None or plain_answer(book.seed)["status"] == "refused":
            return None
        found = book.answer_as_account()
        return not (found["status"] == plain_answer(book.seed)["status"] and may_tie(book)) and difference(book, found)

    check_all(fault_of)


@pytest.mark.parametrize("ranks", [2, 3])
def test_the_rank_count_changes_nothing(tmp_path, ranks):
    seeds = SEEDS[ranks % 2::2]
    mpirun(ranks, sys.executable, books.__file__, tmp_path / "answers", seeds.start, seeds.stop, seeds.step)
    answers = pickle.loads((tmp_path / "answers").read_bytes())
    check_all(lambda book: difference(book, answers[book.seed]), seeds)


def test_one_share_earns_its_last_price_over_its_first():
    def fault_of(book):
        window = 20
        book.prices = book.prices.dropna(how="all")
        known = book.prices.ffill()
        candidates = [
            name for name in book.prices if name[0] == "A" and book.prices[name].iloc[:window + 1].count() > 14
            and book.prices[name].iloc[window - 4:window + 1].nunique() > 2]
        share = book.rng.choice(candidates or ["A0"])
        # The other assets only set the calendar.
        bounds = {name: (0, float(name == share)) for name in book.prices}
        found = books.answer("backtest", prices=book.prices, bounds=bounds, window=window,
                             step=book.rng.choice([1, 7, 200]), drift=book.chance(0.5), kappa=0, model="forecast")
        if not candidates:
            return None
        if found["status"] != "converged":
            return f"{found['status']}: {found['explanation']}"
        grown = (1 + found["numbers"]).prod()
        return np.abs(grown / (known[share].iloc[-1] / known[share].iloc[window])
                      - 1).max() > 1e-9 and f"{share}: {grown}"

    check_all(fault_of, SEEDS[::2])
