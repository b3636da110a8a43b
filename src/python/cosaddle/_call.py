"""One call of the library, on all the ranks together."""
from __future__ import annotations

import json
import pickle
import re
import sys
import warnings
from dataclasses import dataclass
from typing import Any

from . import _core
from ._labels import Labels
from ._request import Request, keywords_of, make_request


class CosaddleWarning(UserWarning):
    """A doubt about the data or the answer. The result's summary lists these too."""


@dataclass
class Answer:
    outcome: _core.Outcome
    summary: dict[str, Any]
    labels: Labels
    comm: Any


def call(command: str, comm: Any, distributed: bool, options: dict[str, Any], depth: int = 1) -> Answer:
    """The function that the user called is so many calls up."""
    number = number_of(comm)
    request, columns = _prepare_together(number, command, distributed, options)
    try:
        outcome = _core.run(request, number)
    except ValueError as error:
        raise ValueError(_with_keywords(command, str(error))) from None
    summary = json.loads(outcome["summary"])
    if summary["status"] == "interrupted":
        raise KeyboardInterrupt("another rank was interrupted")
    for text in outcome["warnings"]:
        warnings.warn(_with_keywords(command, text), CosaddleWarning, stacklevel=depth + 2)
    return Answer(outcome, summary, Labels.of(request, columns, outcome), comm)


def number_of(comm: Any) -> int | None:
    if comm is None:
        return None
    if hasattr(comm, "tompi4py"):  # petsc4py's
        comm = comm.tompi4py()
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not isinstance(comm, mpi.Comm) or comm == mpi.COMM_NULL or comm.Is_inter():
        raise ValueError("comm must be an intracommunicator of mpi4py that has this rank in it, or None for all ranks")
    return int(comm.py2f())


def _prepare_together(comm: int | None, command: str, distributed: bool,
                      options: dict[str, Any]) -> tuple[Request, list[Any]]:
    """A fault on one rank is raised on all. Each part of the data comes back as its column labels, or their count."""
    try:
        request = make_request(command, distributed, options)
    except Exception as error:
        gather(comm, (str(error), None, None))
        raise
    matrix = request.matrix
    mine = None if matrix is None else matrix.values.shape[1] if matrix.columns is None else matrix.columns
    # The library compares the rows' names, and rows that are only numbered have none.
    numbers = hash(tuple(matrix.rows)) if matrix and matrix.rows is not None and not matrix.row_names else None
    faults, parts, all_numbers = zip(*gather(comm, (None, mine if distributed else None, numbers)))
    for rank, fault in enumerate(faults):
        if fault is not None:
            raise ValueError(f"on rank {rank}: {fault}")
    if len(set(all_numbers) - {None}) > 1:
        raise ValueError("the ranks have different rows of data; give each the same ones")
    return request, list(parts) if distributed else [mine]


def gather(comm: int | None, mine: object) -> list[Any]:
    return [pickle.loads(part) for part in _core.gather(pickle.dumps(mine), comm)]


def _with_keywords(command: str, message: str) -> str:
    """The library's messages name flags."""
    named = dict.fromkeys(flag.replace("-", "_") for flag in re.findall(r"--([a-z][a-z-]*[a-z])", message))
    keywords = [f"{keyword}=" for keyword in named if keyword in keywords_of(command)]
    return f"{message} (in Python: {', '.join(keywords)})" if keywords else message
