"""What callbacks need under mpirun, and how a failure on one rank reaches all."""
from __future__ import annotations

import contextlib
import pickle
import traceback
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from .._call import gather, number_of

Value = TypeVar("Value")


class RemoteTraceback(Exception):
    """The traceback of another rank, as the cause of its exception here."""


def total(mine: ArrayLike, comm: Any = None) -> Any:
    """The sum over the ranks of a number, or of arrays of one shape. Every rank must call it.

    Inside a callback it is over the ranks of that run. With one rank it gives its argument.
    """
    values = np.asarray(mine, dtype=np.float64)
    return np.asarray(_core.total(values.ravel(), number_of(comm))).reshape(values.shape)[()]


def part(size: int, comm: Any = None) -> slice:
    """This rank's share of so many entries, when they are split evenly and in order."""
    rank, ranks = _core.rank_and_size(number_of(comm))
    share, left = divmod(size, ranks)
    return slice(rank * share + min(rank, left), (rank + 1) * share + min(rank + 1, left))


@contextlib.contextmanager
def shared_failures(comm: int | None) -> Iterator[None]:
    """Around a call of the library that ends on every rank if it does on one. Those that had no fault get the first."""
    try:
        yield
    except BaseException as error:
        if _core.rank_and_size(comm)[1] == 1:
            raise
        is_mine = not isinstance(error, _core.OtherRankFailed)
        failures = gather(comm, (_packed(error), traceback.format_exc()) if is_mine else None)
        if is_mine or not any(failures):
            raise
        rank, (packed, text) = next((rank, failure) for rank, failure in enumerate(failures) if failure)
        raise pickle.loads(packed) from RemoteTraceback(f"on rank {rank}:\n{text}")


def together(work: Callable[[], Value], comm: int | None) -> Value:
    """Runs work on every rank, and raises on all what it raises on any."""
    results: list[Value] = []
    with shared_failures(comm):
        _core.call_together(lambda: results.append(work()), comm)
    return results[0]


def are_copies(arrays: Iterable[NDArray[np.float64]], comm: int | None) -> bool:
    """Whether there are several ranks, and all have these same arrays but for round-off. Only checksums are sent."""
    if _core.rank_and_size(comm)[1] == 1:
        return False
    mine = [figure for array in arrays
            for figure in (array.size, np.abs(array).sum(), array.ravel() @ np.sqrt(1.0 + np.arange(array.size)))]
    first, *others = gather(comm, mine)
    return any(first) and all(np.allclose(figures, first, rtol=1e-12, atol=0) for figures in others)


def _packed(error: BaseException) -> bytes:
    """An exception that cannot travel becomes the nearest built-in kind that can."""
    with contextlib.suppress(Exception):
        pickle.loads(pickle.dumps(error))
        return pickle.dumps(error)
    kinds = (KeyboardInterrupt, ArithmeticError, LookupError, OSError, TypeError, ValueError)
    kind = next((kind for kind in kinds if isinstance(error, kind)), RuntimeError)
    return pickle.dumps(kind(f"{type(error).__name__}: {error}"))
