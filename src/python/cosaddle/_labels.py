"""Puts the library's results back in the order, and under the labels, of the caller's data."""
from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._matrix import position_name
from ._request import Request


@dataclass
class Labels:
    assets: Any  # Of every column that was given: a pandas index, or a list of names.
    kept: NDArray[np.intp]  # The position among those of each asset that the library kept.
    periods: Any  # Of the periods that it kept, oldest first.
    kept_rows: NDArray[np.intp]  # Their positions in the data.
    has_pandas: bool

    @staticmethod
    def of(request: Request, parts: list[Any], assets: list[str], periods: list[str]) -> Labels:
        """`parts` has the labels of each rank's columns, or their count. The other two are the library's names."""
        matrix = request.matrix
        if matrix is None:
            return Labels(assets, np.arange(len(assets)), periods, np.arange(len(periods)), request.has_pandas)
        indexes = [part for part in parts if not isinstance(part, int)]
        given = indexes[0].append(indexes[1:]) if indexes else [position_name(k) for k in range(sum(parts))]
        kept = _positions(assets, [str(label) for label in given])
        names = matrix.row_names or [f"T{t + 1}" for t in range(len(matrix.values))]
        rows = _positions(periods, names)
        return Labels(given, kept, periods if matrix.rows is None else matrix.rows[rows], rows, request.has_pandas)

    def spread(self, values: NDArray[np.float64], absent: float = np.nan) -> NDArray[np.float64]:
        """From a row for each asset that was kept to one for each that was given."""
        whole = np.full((len(self.assets), *values.shape[1:]), absent, dtype=np.float64)
        whole[self.kept] = values
        return whole


def _positions(wanted: list[str], names: list[str]) -> NDArray[np.intp]:
    position = {name: k for k, name in enumerate(names)}
    return np.array([position[name] for name in wanted], dtype=np.intp)
