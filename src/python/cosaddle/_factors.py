"""A user's own loadings and factor covariance, as the library reads them."""
from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._matrix import Matrix, doubles, is_pandas, texts
from ._tables import Table


def _widened(name: str, data: Any) -> Any:
    """A long table, with two labels and a value in each row, as a DataFrame. Any other as it is."""
    is_number = [dtype.kind in "fiu" for dtype in data.dtypes] if is_pandas(data, "DataFrame") else []
    if is_number[1:] == [False, True]:
        data = data.set_index(list(data.columns[:2])).iloc[:, 0]
    if not (is_pandas(data, "Series") and data.index.nlevels == 2):
        return data
    if not data.index.is_unique:
        raise ValueError(f"{name}: {data.index[data.index.duplicated()][0]} appears twice; keep one, as of one date")
    rows, columns = (data.index.unique(level) for level in (0, 1))
    return data.unstack().reindex(index=rows, columns=columns)


def to_loadings(data: Any, specific: Any) -> Matrix:
    """With a row for each factor. The labels of the specific risk tell which way a DataFrame lies."""
    name = "<loadings>"
    wide = _widened(name, data)
    if wide is not data:
        wide = wide.fillna(0)
    elif is_pandas(wide, "DataFrame") and "asset" in wide.columns and wide["asset"].dtype.kind not in "fiu":
        wide = wide.set_index("asset")
    if is_pandas(wide, "Series"):
        wide = wide.to_frame()
    if is_pandas(wide, "DataFrame"):
        labelled = is_pandas(specific, "Series", "DataFrame")
        assets = list(specific) if isinstance(specific, Mapping) else specific.index if labelled else []
        lies_right = len(assets) > 0 and wide.columns.isin(assets).mean() > wide.index.isin(assets).mean()
        frame = wide if lies_right else wide.T
        matrix = Matrix(name, doubles(name, frame.to_numpy()), frame.index, frame.columns, texts(frame.index),
                        texts(frame.columns))
    else:
        values = doubles(name, wide).T
        matrix = Matrix(name, values, row_names=[f"F{k + 1}" for k in range(len(values))])
    if not np.isfinite(matrix.values).all():
        raise ValueError(f"{name}: some are missing or infinite; give each a number, as with fillna(0)")
    return matrix


def to_factor_covariance(data: Any, loadings: Matrix | None, as_arrays: bool) -> Table:
    """As a long table, unless it needs no join. An array, square or of variances alone, is in the loadings' order."""
    name = "<factor_covariance>"
    wide = _widened(name, data)
    if is_pandas(wide, "DataFrame"):
        rows, columns, values = texts(wide.index), texts(wide.columns), doubles(name, wide.to_numpy())
    else:
        if loadings is None and not is_pandas(wide, "Series"):
            raise ValueError(f"{name}: it has no labels, and the loadings are a file; give a DataFrame")
        rows = columns = texts(wide.index) if is_pandas(wide, "Series") or loadings is None else loadings.row_names
        values = doubles(name, np.diag(wide) if np.ndim(wide) == 1 else wide)
        if values.shape != (len(rows), len(rows)):
            raise ValueError(
                f"{name}: its shape is {np.shape(wide)}, for {len(rows)} factors; give the loadings a row for "
                "each asset and a column for each factor")
    if as_arrays and loadings is not None and rows == columns == loadings.row_names and np.isfinite(values).all():
        return Table(name, ["factor", *columns], [], False, list(np.ascontiguousarray(values.T)))
    cells = [[row, column, repr(value)] for row, line in zip(rows, values.tolist())
             for column, value in zip(columns, line) if not math.isnan(value)]
    return Table(name, ["factor", "factor", "value"], cells, False)
