"""What a run says of its files, and the remedies that it offers."""
import re
import shlex

from conftest import FIXTURES

FILES = FIXTURES / "files"


def offers(outcome):
    """Each choice of --read words that the messages offer."""
    return [shlex.split(words) for words in re.findall(r"(?:--read (?:'[^']*'|[^\s,;]+) ?)+", outcome.process.stderr)]


def warnings(outcome):
    return "\n".join(outcome.summary["warnings"])


def held(outcome, role="holdings"):
    weights = outcome.table(f"{role}.csv")["weight"]
    return {name: weight for name, weight in weights.items() if not name.endswith(("(not in the data)", "balance"))}


def notes(outcome):
    return "\n".join(outcome.summary["notes"])
