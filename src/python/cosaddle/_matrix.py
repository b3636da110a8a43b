"""Returns, prices or a covariance, as the library reads them. pandas is never imported for this."""
from __future__ import annotations

import contextlib
import functools
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

PERIOD_COLUMNS = re.compile(r".*date.*|time(stamp)?|period|year|month|week|day|yyyymm(dd)?|index|unnamed: 0", re.I)
CALENDAR_PERIODS = ("M", "Q-DEC", "A-DEC", "Y-DEC")  # The library knows these by name, as in 2024-03, 2024Q1 and 2024.


@dataclass
class Matrix:
    """Periods by assets, or a covariance. The labels are pandas indexes, and the names are their text."""
    name: str
    values: NDArray[np.float64]
    rows: Any = None
    columns: Any = None
    row_names: list[str] = field(default_factory=list)
    column_names: list[str] = field(default_factory=list)


def is_pandas(value: object, *kinds: str) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, tuple(getattr(pandas, kind) for kind in kinds))


def position_name(position: int) -> str:
    """What the library calls an asset of an array."""
    return f"S{position + 1}"


@functools.lru_cache(maxsize=2)
def position_names(count: int) -> tuple[str, ...]:
    return tuple(map(position_name, range(count)))


def to_matrix(keyword: str, data: Any) -> Matrix:
    name = f"<{keyword}>"
    if is_pandas(data, "Series"):
        data = data.to_frame()
    if isinstance(data, Mapping) and data and all(is_pandas(column, "Series") for column in data.values()):
        data = sys.modules["pandas"].DataFrame(data)
    if not is_pandas(data, "DataFrame"):
        return Matrix(name, doubles(name, data))
    if data.columns.nlevels > 1 or data.index.nlevels > 1:
        raise ValueError(f"{name}: the labels have several levels; make one column an asset and one row a period, "
                         "as with frame['Close'] or series.unstack()")
    if any(dtype.kind not in "fiu" or not isinstance(dtype, np.dtype) for dtype in set(data.dtypes)):
        values = np.column_stack([_column_doubles(name, label, column) for label, column in data.items()])
    else:
        values = doubles(name, data.to_numpy())
    for k, label in enumerate(data.columns):
        if PERIOD_COLUMNS.fullmatch(str(label)) and np.all(values[:, k] == np.round(values[:, k])) and len(values):
            raise ValueError(f"{name}: the column {label!r} looks like periods; make it the index with set_index, "
                             "or rename it if it is an asset")
    numbered = keyword != "covariance" and _counts_rows(data.index)
    row_names = [] if numbered else texts(data.index) if keyword == "covariance" else period_names(data.index)
    return Matrix(name, values, data.index, data.columns, row_names, texts(data.columns))


def _counts_rows(index: Any) -> bool:
    """Whole numbers are positions, which leave the rows in their order, unless they could be years or dates.

    pandas makes a range of consecutive years too, but that has the name of the column that they came from.
    """
    first_year = 1800
    if is_pandas(index, "RangeIndex") and index.name is None:
        return True
    return index.dtype.kind in "iu" and not (index >= first_year).all()


def texts(labels: Any) -> list[str]:
    names = [str(label) for label in labels]
    "".join(names).encode()  # A fault here reaches the other ranks, and one in the compiled module would not.
    return names


def numbers_rows(index: Any) -> bool:
    """Whether it is an index such as pandas gives a table that has none."""
    return bool(index.nlevels == 1 and index.name is None and index.dtype.kind == "i")


def has_dates(index: Any) -> bool:
    return is_pandas(as_dates(index), "DatetimeIndex", "PeriodIndex")


def as_dates(labels: Any) -> Any:
    """An index or a column as an index, which is one of pandas' two for dates if it holds Arrow's or Python's."""
    pandas = sys.modules["pandas"]
    index = labels if is_pandas(labels, "Index") else pandas.Index(labels)
    if is_pandas(index, "DatetimeIndex", "PeriodIndex", "MultiIndex"):
        return index
    if index.dtype.kind == "M" or (index.dtype == object and index.dropna().inferred_type in ("date", "datetime")):
        with contextlib.suppress(ValueError, TypeError):  # Such as for a mixture of time zones, which stays text.
            return pandas.DatetimeIndex([None if cell is pandas.NA else cell for cell in index], name=index.name)
    return index


def period_names(index: Any) -> list[str]:
    """A pandas period counts from its end, when its returns and all else of it are known."""
    index = as_dates(index)
    if is_pandas(index, "PeriodIndex") and index.freqstr not in CALENDAR_PERIODS:
        ends = index.to_timestamp(how="end")
        are_whole_days = ((index + 1).to_timestamp().is_normalized and index.to_timestamp().is_normalized)
        index = ends.normalize() if are_whole_days else ends.floor("s")
    if not is_pandas(index, "DatetimeIndex"):
        return texts(index)
    # The library ignores time zones, and local times run backwards when the clocks change.
    if index.tz is not None:
        index = index.tz_localize(None) if index.is_normalized else index.tz_convert(None)
    return texts(index.astype(str))


def doubles(name: str, data: Any) -> NDArray[np.float64]:
    try:
        array = np.asarray(data)
        if array.dtype.kind not in "fiuO":
            raise TypeError(f"its type is {array.dtype}")
        values = np.require(array, np.float64, ["ALIGNED"])
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name}: it is not a table of real numbers ({error}); write a gap as NaN") from None
    if values.ndim != 2:
        raise ValueError(f"{name}: its shape is {values.shape}; give it two dimensions, with a column for each asset")
    return np.where(data.mask, np.nan, values) if isinstance(data, np.ma.MaskedArray) else values


def _column_doubles(name: str, label: object, column: Any) -> NDArray[np.float64]:
    try:
        if column.dtype.kind not in "fiuO":
            raise TypeError
        return np.asarray(column.astype(object).where(column.notna(), np.nan), dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name}: the column {label!r} is not all numbers; make dates the index with set_index, "
                         "and write a gap as NaN") from None
