"""Tables of polars and Arrow, and Parquet and Feather files, as the pandas objects that mean the same.

Those have no index: their dates and names are columns, and without such a column their rows go by position.
"""
from __future__ import annotations

import decimal
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._axis import Axis
from ._matrix import PERIOD_COLUMNS, has_dates, is_pandas, numbers_rows
from ._tables import NAME_COLUMNS

READERS = {".parquet": "read_parquet", ".pq": "read_parquet", ".feather": "read_feather", ".arrow": "read_feather"}
SERIES_BY_PERIOD = ("returns", "prices", "index", "X")
MATRICES_BY_NAME = ("covariance", "loadings", "factor_covariance")


def to_native(keyword: str, data: Any, axis: Axis | None = None) -> Any:
    """Anything else comes back as it is."""
    if isinstance(data, Mapping):
        if not any(map(_is_foreign, data.values())):
            return data
        return {key: _value_of_mapping(keyword, value, axis) for key, value in data.items()}
    if isinstance(data, (list, tuple)) and data and all(map(_reader_of, data)):
        if len(data) > 1:
            raise ValueError(f"<{keyword}>: several Parquet or Feather files are not joined; give one DataFrame")
        data = data[0]
    if _reader_of(data):
        frame = _read(data)
    elif not _is_foreign(data):
        return data
    elif hasattr(data, "collect") or hasattr(data, "columns"):
        frame = _frame_of(keyword, data)
    else:
        return _series_of(keyword, data, axis)
    return _indexed(keyword, frame, axis) if numbers_rows(frame.index) else frame


def _value_of_mapping(keyword: str, value: Any, axis: Axis | None) -> Any:
    """An attribute's values, an account's positions, or an asset's returns."""
    if not _is_foreign(value):
        return value
    if not hasattr(value, "columns"):
        is_by_label = keyword in (*SERIES_BY_PERIOD, "holdings")
        return _series_of(keyword, value, axis) if is_by_label else np.asarray(_cells(value))
    frame = to_native("mean" if keyword == "exposures" else keyword, value, axis)
    names = [label for label in getattr(frame, "columns", []) if str(label).lower() in NAME_COLUMNS]
    return frame.set_index(names[0]).iloc[:, 0] if names and frame.shape[1] == 2 else frame


def _is_foreign(data: object) -> bool:
    is_of_theirs = type(data).__module__.partition(".")[0] in ("polars", "pyarrow")
    return is_of_theirs and any(hasattr(data, name) for name in ("collect", "columns", "to_list", "to_pylist"))


def _reader_of(path: object) -> str | None:
    is_path = isinstance(path, (str, bytes, os.PathLike))
    return READERS.get(os.path.splitext(os.fsdecode(path))[1].lower()) if is_path else None  # type: ignore[arg-type]


def _pandas(subject: str) -> Any:
    try:
        import pandas
    except ImportError:
        raise ValueError(f"{subject}: it is read through pandas; install that, or give a CSV file") from None
    return pandas


def _read(path: Any) -> Any:
    name = os.fsdecode(path)
    read = getattr(_pandas(name), str(_reader_of(path)))
    if not os.path.exists(name):
        raise ValueError(f"{name}: there is no such file; under mpirun every rank must see it")
    try:
        return _with_floats(read(name))
    except ImportError:
        raise ValueError(f"{name}: pandas needs pyarrow to read it; install that, or give a CSV file") from None
    except Exception as error:  # Each engine has its own kinds.
        raise ValueError(f"{name}: pandas cannot read it ({error}); write it again, or give a CSV file") from error


def _cells(column: Any) -> Any:
    """Numbers as an array, with NaN for null. The rest as Python's objects, which keep a time zone."""
    array = np.asarray(column)
    if array.dtype.kind in "fiu":
        return array
    return column.to_list() if hasattr(column, "to_list") else column.to_pylist()


def _frame_of(keyword: str, data: Any) -> Any:
    data = data.collect() if hasattr(data, "collect") else data
    names = list(getattr(data, "column_names", None) or data.columns)
    if len(set(names)) < len(names):
        raise ValueError(f"<{keyword}>: two of its columns have one name; rename or remove one")
    return _with_floats(_pandas(f"<{keyword}>").DataFrame({name: _cells(data[name]) for name in names}))


def _with_floats(frame: Any) -> Any:
    """Decimal columns, and those with nothing in them, are numbers too."""
    for label, dtype in frame.dtypes.items():
        if dtype == object and all(isinstance(cell, decimal.Decimal) for cell in frame[label].dropna()):
            frame[label] = frame[label].astype(np.float64)
    return frame


def _series_of(keyword: str, data: Any, axis: Axis | None) -> Any:
    name, cells = getattr(data, "name", None) or None, _cells(data)
    if keyword in ("index", "factor_covariance") or (name is None and keyword not in SERIES_BY_PERIOD):
        return np.asarray(cells) if isinstance(cells, np.ndarray) else cells
    series = _pandas(f"<{keyword}>").Series(cells, name=name)
    return series if keyword in (*SERIES_BY_PERIOD, "loadings") else _by_position(keyword, series, axis)


def _by_position(keyword: str, table: Any, axis: Axis | None) -> Any:
    if axis is None or (axis.labels is not None and len(table) != axis.count):
        raise ValueError(f"<{keyword}>: it names no assets, and has {len(table)} rows; give it a column 'asset'")
    return table if axis.labels is None else table.set_axis(axis.labels, axis=0)


def _indexed(keyword: str, frame: Any, axis: Axis | None) -> Any:
    words = [label for label, dtype in frame.dtypes.items() if dtype.kind not in "fiub"]
    if keyword in SERIES_BY_PERIOD:
        return _by_period(keyword, frame, words)
    if keyword in MATRICES_BY_NAME:
        return _by_name(keyword, frame, words)
    return frame if keyword == "views" else _by_asset(keyword, frame, words, axis)


def _periods_among(frame: Any, words: list[Any]) -> list[Any]:
    """The columns that could say when a row is of."""
    return [label for label, column in frame.items()
            if (label in words and has_dates(column))
            or (PERIOD_COLUMNS.fullmatch(str(label)) and column.dtype.kind != "f")]


def _by_period(keyword: str, frame: Any, words: list[Any]) -> Any:
    labels = list(dict.fromkeys([*_periods_among(frame, words), *words]))
    if len(labels) > 1:
        raise ValueError(f"<{keyword}>: the columns {labels[0]!r} and {labels[1]!r} are both not values; give one of "
                         "dates and one for each asset, as with pivot")
    if labels:
        return frame.set_index(labels[0])
    return frame.to_numpy() if keyword == "index" and frame.shape[1] == 1 else frame


def _by_name(keyword: str, frame: Any, words: list[Any]) -> Any:
    names = words or [label for label in frame.columns if str(label).lower() in NAME_COLUMNS]
    if len(names) == 1:
        return frame.set_index(names[0])
    is_square = not names and keyword != "loadings" and frame.shape[0] == frame.shape[1]
    return frame.set_axis(frame.columns, axis=0) if is_square else frame


def _by_asset(keyword: str, frame: Any, words: list[Any], axis: Axis | None) -> Any:
    """A long table stays as read_csv would give it, and a wide one gets its dates or accounts as the index."""
    headings = ("sector",) if keyword == "limits" else NAME_COLUMNS
    if any(str(label).lower() in headings for label in frame.columns):
        return frame
    others = [*_periods_among(frame, words), *(label for label in frame.columns if str(label).lower() == "account")]
    names = [label for label in words if label not in others]
    if keyword != "limits" and axis is not None and axis.labels is not None:
        if axis.names_any(frame.columns) and not any(axis.names_any(frame[label]) for label in names):
            return _wide(keyword, frame, [*others, *names], axis)
        names = [label for label in names if axis.names_any(frame[label])]
    if names and frame.shape[1] > 1:
        return frame.rename(columns={names[0]: headings[0]})
    return frame.set_index(others[0]) if len(others) == 1 else _by_position(keyword, frame, axis)


def _wide(keyword: str, frame: Any, labels: list[Any], axis: Axis) -> Any:
    if labels:
        return frame.set_index(labels[0])
    if len(frame) == 1:  # As from a frame's mean().
        return frame.iloc[0]
    is_beside_rows = keyword != "holdings" and is_pandas(axis.rows, "Index") and len(frame) <= len(axis.rows)
    return frame.set_axis(axis.rows[:len(frame)], axis=0) if is_beside_rows else frame
