"""Puts the library's results back in the order, and under the labels, of the caller's data."""
from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._axis import Axis
from ._matrix import position_names
from ._request import Request


@dataclass
class Labels:
    assets: Any  # Of every column that was given: a pandas index, or a list of names.
    kept: NDArray[np.intp]  # The position among those of each asset that the library kept.
    periods: Any  # Of the periods that it kept, oldest first.
    kept_rows: NDArray[np.intp]  # Their positions in the data.
    has_pandas: bool

    @staticmethod
    def of(request: Request, parts: list[Any], outcome: _core.Outcome) -> Labels:
        """`parts` has the labels of each rank's columns, or their count."""
        matrix, periods, rest = request.matrix, outcome["periods"], outcome["rest"]
        if request.model is not None:
            labels: Labels = replace(request.model.labels, has_pandas=request.has_pandas)
            return labels
        if matrix is None:
            return Labels(rest.assets(), np.arange(rest.asset_count()), periods, np.arange(len(periods)),
                          request.has_pandas)
        indexes = [part for part in parts if not isinstance(part, int)]
        given = indexes[0].append(indexes[1:]) if indexes else list(position_names(sum(parts)))
        none_dropped = rest.asset_count() == len(given)
        kept = np.arange(len(given)) if none_dropped else _positions(rest.assets(), [str(label) for label in given])
        names = matrix.row_names or [f"T{t + 1}" for t in range(len(matrix.values))]
        rows = _positions(periods, names)
        return Labels(given, kept, periods if matrix.rows is None else matrix.rows[rows], rows, request.has_pandas)

    def axis(self) -> Axis:
        """For joining other tables to a model of these assets."""
        count = len(self.assets)
        is_plain = isinstance(self.assets, list) and tuple(self.assets) == position_names(count)
        return Axis(count, None if is_plain else self.assets, self.kept if len(self.kept) < count else None)

    def by_asset(self, values: Any, name: str | None) -> Any:
        """A Series if the call had pandas objects."""
        return pandas().Series(values, self.assets, name=name) if self.has_pandas else values

    def spread(self, values: NDArray[np.float64], absent: float = np.nan) -> NDArray[np.float64]:
        """From a row for each asset that was kept to one for each that was given."""
        whole = np.full((len(self.assets), *values.shape[1:]), absent, dtype=np.float64)
        whole[self.kept] = values
        return whole


def pandas() -> Any:
    import pandas
    return pandas


def _positions(wanted: list[str], names: list[str]) -> NDArray[np.intp]:
    position = {name: k for k, name in enumerate(names)}
    return np.array([position[name] for name in wanted], dtype=np.intp)
