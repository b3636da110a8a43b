"""The compiled module. Importing it starts MPI and PETSc. `comm` is Fortran's number for one, or None for the world."""
from typing import TypedDict

from ._request import Request

class Doubles:
    """A buffer."""

class Outcome(TypedDict):
    summary: str
    report: str
    text: str
    tables: dict[str, str]
    assets: list[str]
    periods: list[str]
    inputs: list[bytes]
    warnings: list[str]
    covariance: Doubles | None

def version() -> str: ...
def gap_codes() -> list[float]:
    """The numbers that stand for a gap among returns."""
def keywords(command: str, /) -> list[list[str]]:
    """Each keyword, the form of its value, and its help."""
def run(request: Request, comm: int | None, /) -> Outcome: ...
def save(outcome: Outcome, folder: bytes, /) -> bool:
    """False if it left an earlier result in place."""
def gather(mine: bytes, comm: int | None, /) -> list[bytes]:
    """Every rank's bytes, in rank order."""
