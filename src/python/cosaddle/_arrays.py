"""Tables that are plainly numbers for the assets, which the library takes as arrays. The rest go to it as text."""
from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._axis import Axis
from ._matrix import is_pandas
from ._tables import HEADINGS, Table, heading_of, sector_name

WEIGHTS = ("holdings", "benchmark", "start")  # An asset that these leave out is not held.


def as_arrays(keyword: str, data: Any, axis: Axis) -> Table | None:
    named = _named_columns(keyword, data)
    categories: list[str] = []
    if keyword == "sectors" and named:
        named, categories = _numbered(named)
    columns = [_aligned(keyword, heading, column, axis) for heading, column in named]
    arrays = [column for column in columns if column is not None]
    if not arrays or len(arrays) < len(columns):
        return None
    return Table(f"<{keyword}>", ["asset", *(heading for heading, _ in named)], [], False, arrays, categories)


def specific_as_array(keyword: str, data: Any, axis: Axis) -> Table | None:
    """Any fault is left to the library's reader, which names its place."""
    heading = heading_of(keyword, data)
    values = _aligned(keyword, heading, data, axis)
    is_plain = values is not None and (values >= 0).all()
    return Table(f"<{keyword}>", ["asset", heading], [], False, [values]) if is_plain else None


def _named_columns(keyword: str, data: Any) -> list[tuple[str, Any]]:
    if keyword in ("bounds", "exposures") and is_pandas(data, "DataFrame"):
        return [(str(label), column) for label, column in data.items()]
    if keyword == "bounds":
        is_pair = type(data) is np.ndarray and data.shape[1:] == (2,)
        return list(zip(HEADINGS[keyword], data.T)) if is_pair else []
    if keyword == "exposures":
        is_uniform = isinstance(data, Mapping) and len({type(column) for column in data.values()}) == 1
        return [(str(name), column) for name, column in data.items()] if is_uniform else []
    if keyword not in ("mean", "sectors", *WEIGHTS):
        return []
    return [(heading_of(keyword, data), data)]


def _is_vector(column: Any) -> bool:
    return (type(column) is np.ndarray or is_pandas(column, "Series")) and column.ndim == 1


def _numbered(named: list[tuple[str, Any]]) -> tuple[list[tuple[str, Any]], list[str]]:
    """Each asset's sector as a place in the list of sectors, if all have just one."""
    (heading, column), = named
    cells = column.tolist() if _is_vector(column) else []
    if not cells or not set(map(type, cells)) <= {str, int}:
        return [], []
    places = {sector: place for place, sector in enumerate(dict.fromkeys(cells))}
    numbers: Any = np.fromiter(map(places.__getitem__, cells), np.float64, len(cells))
    if is_pandas(column, "Series"):
        numbers = sys.modules["pandas"].Series(numbers, column.index)
    return [(heading, numbers)], [sector_name(sector) for sector in places]


def _aligned(keyword: str, heading: str, column: Any, axis: Axis) -> NDArray[np.float64] | None:
    """A number for each asset that the library has."""
    if not _is_vector(column) or not isinstance(column.dtype, np.dtype) or column.dtype.kind not in "fiu":
        return None
    values: NDArray[np.float64] = np.array(column, dtype=np.float64)
    if is_pandas(column, "Series"):
        positions = axis.positions(column.index)
        if positions is None or (len(positions) < axis.count and keyword not in WEIGHTS):
            return None
        values, given = np.zeros(axis.count), values
        values[positions] = given
    if len(values) != axis.count:
        return None
    if axis.kept is not None:
        # What is held or required of an asset that was dropped needs the library's message.
        if keyword in ("holdings", "benchmark", "bounds") and np.delete(values, axis.kept).any():
            return None
        values = values[axis.kept]
    if keyword == "bounds":
        values[(values == np.inf) & (heading == "max")] = np.nan
        values[(values == -np.inf) & (heading == "min")] = -sys.float_info.max
    return None if np.isinf(values).any() else values
