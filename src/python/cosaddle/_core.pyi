"""The compiled module. Importing it starts MPI and PETSc. `comm` is Fortran's number for one, or None for the world,
or inside a callback for the ranks of its run.
"""
from collections.abc import Callable
from typing import Any, TypedDict

from ._request import Request
from .saddle._maps import Layout
from .saddle._request import Request as SaddleRequest

class Doubles:
    """A buffer."""

class Model:
    """A risk model. Both functions are collective, and give every rank the whole answer."""
    def multiply(self, vectors: Any, /) -> Doubles: ...
    def to_dense(self) -> Doubles: ...

class Rendered(TypedDict):
    report: str
    text: str
    tables: dict[str, str]

class Rest:
    """The parts of an outcome that are made only when they are asked for. Not collective."""
    def asset_count(self) -> int: ...
    def assets(self) -> list[str]: ...
    def render(self) -> Rendered: ...

class Outcome(TypedDict):
    summary: str
    tables: dict[str, str]
    arrays: dict[str, tuple[list[str], list[Doubles]]]
    periods: list[str]
    inputs: list[bytes]
    warnings: list[str]
    model: Model | None
    factors: list[str]
    mean: Doubles | None
    covariance: Doubles | None
    rest: Rest

def version() -> str: ...
def gap_codes() -> list[float]:
    """The numbers that stand for a gap among returns."""
def keywords(command: str, /) -> list[list[str]]:
    """Each keyword, the form of its value, and its help."""
def inputs() -> dict[str, str]:
    """Each input's keyword, and its `columns` as jobs/input_kinds.hpp has them."""
def run(request: Request, comm: int | None, /) -> Outcome: ...
def save(result: dict[str, Any], folder: bytes, /) -> bool:
    """False if it left an earlier result in place."""
def gather(mine: bytes, comm: int | None, /) -> list[bytes]:
    """Every rank's bytes, in rank order."""

class OtherRankFailed(BaseException):
    """Raised on the ranks whose own callback did not fail. No `except Exception` may hold it up."""

def solve_saddle(request: SaddleRequest, comm: int | None, /) -> tuple[str, int, float, int, int, dict[str, Doubles]]:
    """The status, the iterations, the seconds, the evaluations, the backtracks, and this rank's part of each array."""
def apply_map(layout: Layout, point: Any, step: float, comm: int | None, /) -> Doubles: ...
def total(mine: Any, comm: int | None, /) -> Doubles: ...
def call_together(work: Callable[[], object], comm: int | None, /) -> None:
    """As a callback: if it fails on one rank, the others raise OtherRankFailed."""
def rank_and_size(comm: int | None, /) -> tuple[int, int]: ...
