"""The request for a problem with linear constraints. Its ranks agree here on who has which rows."""
from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _core
from ._callbacks import Array, as_array, real_numbers
from ._problems import Bound, Constrained, Minimisers
from ._ranks import part, total
from ._request import Request, add_learner

ROUND_OFF = 1e-12  # Of a checksum.


def make_constrained_request(problem: Constrained, learner: Any, x: Any, y: Any, method: str | None,
                             options: dict[str, Any]) -> Request:
    if isinstance(learner, Minimisers):
        raise ValueError("Minimisers does not work with constrained(); put the constraints in a saddle.Problem")
    if method not in (None, "fast"):
        raise ValueError(f"a problem from constrained() has one method, so leave out method={method!r}")
    if options:
        raise TypeError(f"a problem from constrained() finds its own steps, and has no keyword {next(iter(options))!r}")
    request = Request("constrained", {})
    request.add_array("x", x)
    add_learner(request, learner)
    request.add_map("f", "f", problem.f, "x")
    gradient, known = problem.gradient, request.known
    if request.learner == "known":
        request.add_function("gradient", (lambda x, _: gradient(x, known)) if callable(gradient) else gradient, "x",
                             "x", may_overflow=True)
    else:
        request.add_function("gradient", gradient, ["x", "theta"], "x", may_overflow=True)
    if problem.curvature is not None:
        curvature = as_array("curvature", problem.curvature)
        if curvature.shape not in ((), request.shapes["x"]):
            raise ValueError(f"curvature has the shape {curvature.shape}, but x has {request.shapes['x']} on this "
                             "rank; give the Hessian's diagonal")
        request.add_array("curvature", np.broadcast_to(curvature, request.shapes["x"]))
    _add_rows(request, _add_matrix(request, problem.matrix), problem, y)
    return request


def whole_of(request: Request, y: Array, comm: Any = None) -> Array:
    """y as the user's bounds are laid out. Every rank must call it."""
    if request.whole_y is None:
        return y
    rows, mine = request.whole_y
    whole = np.zeros(rows)
    whole[mine] = y
    return np.asarray(total(whole, comm))


def _of_each_rank(number: int) -> list[int]:
    rank, ranks = _core.rank_and_size(None)
    return [int(entry) for entry in total(np.where(np.arange(ranks) == rank, number, 0))]


def _add_matrix(request: Request, matrix: Any) -> int:
    """Compresses it by columns, and returns the number of rows."""
    if hasattr(matrix, "tocsc") and len(matrix.shape) == 2:
        sparse = matrix.tocsc(copy=True)
        sparse.sum_duplicates()
        shape, starts, rows, entries = sparse.shape, sparse.indptr, sparse.indices, sparse.data
    else:
        dense = np.atleast_2d(as_array("the matrix", matrix))
        if dense.ndim > 2:
            raise ValueError(f"the matrix has {dense.ndim} dimensions; give it two")
        columns, rows = np.nonzero(dense.T)
        shape, entries = dense.shape, dense[rows, columns]
        starts = np.searchsorted(columns, np.arange(shape[1] + 1))
    if shape[1] != request.arrays["x"].size:
        raise ValueError(f"the matrix has {shape[1]} columns, but x has {request.arrays['x'].size} entries on this "
                         "rank; give each rank the columns of its part of x")
    if len(set(_of_each_rank(shape[0]))) > 1:
        raise ValueError("the ranks' matrices have different numbers of rows; give each all the rows of its columns")
    request.arrays.update(column_starts=starts.astype(np.float64), rows=rows.astype(np.float64),
                          entries=as_array("the matrix", entries))
    return int(shape[0])


def _add_rows(request: Request, rows: int, problem: Constrained, y: Any) -> None:
    bounds = {"lower": problem.lower, "upper": problem.upper}
    theta = request.known if request.learner == "known" else request.arrays["theta"].reshape(request.shapes["theta"])
    values = {name: _bound(name, bound(theta) if callable(bound) else bound) for name, bound in bounds.items()}
    start = as_array("y", y)
    values["y"] = start.ravel() if sum(_of_each_rank(start.size)) > 0 else np.zeros(())
    parts = _parts(rows, values)
    mine = parts or part(rows)
    if parts is None and _core.rank_and_size(None)[1] > 1:
        request.whole_y = (rows, mine)
    shared = [name for name, value in values.items()
              if set(_of_each_rank(value.size if value.ndim > 0 else rows)) == {rows}]
    for name in shared:
        _require_same(name, values[name])
    request.add_array("y", _own_rows("y", values["y"], rows, mine))
    for name, bound in bounds.items():
        if callable(bound) and request.learner != "known":
            request.functions[name] = _bound_function(name, bound, request.shapes["theta"], rows, mine, name in shared)
        else:
            request.arrays[name] = _own_rows(name, values[name], rows, mine)


def _parts(rows: int, values: dict[str, Array]) -> slice | None:
    """This rank's rows, if the user has split them."""
    splits = set()
    for name, value in values.items():
        sizes = _of_each_rank(value.size if value.ndim > 0 else rows)
        if set(sizes) != {rows}:
            if sum(sizes) != rows:
                raise ValueError(f"{name} has {' + '.join(map(str, sizes))} entries, but the matrix has {rows} rows")
            splits.add(tuple(sizes))
    if len(splits) > 1:
        raise ValueError("lower, upper and y are split over the ranks in different ways; split them alike")
    if not splits:
        return None
    starts, rank = np.cumsum([0, *splits.pop()]), _core.rank_and_size(None)[0]
    return slice(int(starts[rank]), int(starts[rank + 1]))


def _bound(name: str, value: Any) -> Array:
    if value is None:
        raise TypeError(f"{name} is None; for no bound, give -np.inf or np.inf")
    bound = real_numbers(f"{name} is", value)
    if np.isnan(bound).any():
        raise ValueError(f"{name} has a NaN in entry {np.flatnonzero(np.isnan(bound))[0]}; for no bound, give -np.inf "
                         "or np.inf")
    return bound.ravel() if bound.ndim > 0 else bound


def _require_same(name: str, whole: Array) -> None:
    rank, ranks = _core.rank_and_size(None)
    if ranks == 1:
        return
    finite = np.nan_to_num(whole.ravel(), posinf=0, neginf=0)
    sums = np.zeros((ranks, 3))
    sums[rank] = np.abs(finite).sum(), finite @ np.sqrt(1.0 + np.arange(finite.size)), np.isinf(whole).sum()
    sums = total(sums)
    if (np.abs(sums - sums[0]) > [ROUND_OFF * sums[0, 0], ROUND_OFF * sums[0, 0] * finite.size**0.5, 0]).any():
        raise ValueError(f"{name} is for all the rows, but differs between the ranks; give each the same, as with "
                         "saddle.total, or give each only its own rows")


def _own_rows(name: str, value: Array, rows: int, mine: slice) -> Array:
    if value.ndim == 0 or value.size == rows:
        return np.array(np.broadcast_to(value, rows)[mine])
    if value.size != mine.stop - mine.start:
        raise ValueError(f"{name} has {value.size} entries, where it had {mine.stop - mine.start} on this rank")
    return value


def _bound_function(name: str, bound: Callable[[Any], Bound], shape: tuple[int, ...], rows: int,
                    mine: slice, is_shared: bool) -> Callable[[Any], Array]:
    def own_rows(theta: Any) -> Array:
        value = _bound(name, bound(np.asarray(theta).reshape(shape)))
        if is_shared:
            _require_same(name, value)
        return _own_rows(name, value, rows, mine)

    return own_rows
