"""Tables by date, by account or by view, as the cells of the long or wide file that would hold them."""
from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ._axis import Axis
from ._matrix import PERIOD_COLUMNS, Matrix, is_pandas, period_names, position_name, texts, to_matrix
from ._tables import HEADINGS, Table, cell_text

BY_DATE = ("mean", "benchmark", "exposures")


def stacked_table(command: str, keyword: str, data: Any, axis: Axis | None) -> Table | None:
    """Nothing if the table is of one date, or of one account."""
    if keyword in BY_DATE:
        return _by_date(keyword, data, axis)
    if command == "accounts" and keyword in ("holdings", "bounds"):
        return _by_account(keyword, data, axis)
    return None


def index_table(data: Any, beside: Matrix | None) -> Table:
    """An array has the rows of the data that it is beside."""
    index = to_matrix("index", data if is_pandas(data, "Series", "DataFrame") else np.asarray(data).reshape(-1, 1))
    if index.values.shape[1] != 1:
        raise ValueError("<index>: it has several columns; give a Series, an array, a column's name or a path")
    count = len(index.values)
    if not index.row_names and beside is not None and count != len(beside.values):
        raise ValueError(f"<index>: it has {count} rows, and the data {len(beside.values)}; give both with dates")
    dates = index.row_names or (beside.row_names if beside else []) or [f"T{t + 1}" for t in range(count)]
    rows = ([date, cell_text("index", "", value)] for date, value in zip(dates, index.values[:, 0].tolist()))
    return _table("index", ["date", "benchmark"], rows)


def views_table(data: Any) -> Table:
    """From a DataFrame with the file's columns, or a dict for each of its lines."""
    if is_pandas(data, "DataFrame") and len(data):
        return _long("views", data, ["date" if _has_dates(data.index) else "view", "asset"])
    lines = [] if is_pandas(data, "DataFrame") else list(data) if np.iterable(data) else [data]
    if not all(isinstance(line, Mapping) for line in lines):
        raise ValueError("<views>: give a DataFrame, or a list of dicts, with view, asset, coefficient, return and "
                         "confidence")
    header = list(dict.fromkeys([*(key for line in lines for key in line), "asset", "return"]))
    rows = ([cell_text("sectors" if key in ("date", "view", "asset") else "views", "", line.get(key)) for key in header]
            for line in lines)
    return _table("views", texts(header), rows)


def _by_date(keyword: str, data: Any, axis: Axis | None) -> Table | None:
    if keyword == "exposures" and isinstance(data, Mapping) and any(_is_wide(one, axis) for one in data.values()):
        if not all(_is_wide(one, axis) for one in data.values()):
            raise ValueError("<exposures>: only some attributes are by date; give all by date, with one row if need be")
        return _attributes_by_date(data, axis)
    if _has_assets_across(data, axis) and PERIOD_COLUMNS.fullmatch(str(data.columns[0])):
        data = data.set_index(data.columns[0])
    if keyword != "exposures" and _is_wide(data, axis):
        dates, assets, values = _wide_parts(data, axis)
        rows = ([date, *(cell_text(keyword, "", value) for value in row)] for date, row in zip(dates, values))
        return _table(keyword, ["date", *assets], rows)
    if _is_wide(data, axis) and is_pandas(data, "DataFrame"):
        raise ValueError("<exposures>: a table of dates by assets needs a name; give it as {'beta': table}")
    if not is_pandas(data, "DataFrame", "Series"):
        return None
    has_dates = is_pandas(data, "DataFrame") and any(PERIOD_COLUMNS.fullmatch(str(label)) for label in data.columns)
    if data.index.nlevels == 2 or _has_dates(data.index) or (has_dates and len(data) > (axis.count if axis else 0)):
        return _long(keyword, data, ["date", "asset"])
    return None


def _by_account(keyword: str, data: Any, axis: Axis | None) -> Table | None:
    header = ["account", "asset", *HEADINGS[keyword]]
    if is_pandas(data, "DataFrame", "Series"):
        names = [*data.index.names, *getattr(data, "columns", [])]
        if keyword == "bounds" and "account" not in [str(name).lower() for name in names] and data.index.nlevels < 2:
            return None
        if keyword == "bounds" or data.index.nlevels == 2 or not _has_assets_across(data, axis):
            return _long(keyword, data, header[:2])
        data = {account: row for account, row in data.iterrows()}
    elif isinstance(data, np.ndarray) and data.ndim == 2 and keyword == "holdings":
        data = {k + 1: dict(zip(_asset_names(axis, len(row)), row)) for k, row in enumerate(data.tolist())}
    if keyword == "bounds" or not isinstance(data, Mapping):
        return None
    if not all(isinstance(book, Mapping) or is_pandas(book, "Series") for book in data.values()):
        raise ValueError("<holdings>: give a dict from each account to its weights, or a DataFrame with the columns "
                         "account, asset and weight")
    data = {account: book if len(book) else {"Cash": 1} for account, book in data.items()}
    rows = ([str(account), str(asset), cell_text(keyword, "", weight)]
            for account, book in data.items() for asset, weight in book.items())
    return _table(keyword, header, (row for row in rows if row[2]))


def _has_dates(index: Any) -> bool:
    return is_pandas(index, "DatetimeIndex", "PeriodIndex")


def _has_assets_across(data: Any, axis: Axis | None) -> bool:
    if not is_pandas(data, "DataFrame") or data.index.nlevels > 1:
        return False
    if axis is not None and axis.labels is not None:
        return bool(data.columns.isin(axis.labels).any())
    return all(dtype.kind in "fiu"
               for dtype in data.dtypes) and (_has_dates(data.index) or data.index.name == "account")


def _is_wide(data: Any, axis: Axis | None) -> bool:
    if isinstance(data, np.ndarray):
        return data.ndim == 2 and axis is not None and data.shape[1] == axis.count and min(data.shape) > 1
    names_assets = is_pandas(data, "DataFrame") and axis is not None and axis.labels is not None and bool(
        data.index.nlevels == 1 and data.index.isin(axis.labels).any())
    return not names_assets and _has_assets_across(data, axis)


def _asset_names(axis: Axis | None, count: int) -> list[str]:
    return texts(axis.labels) if axis is not None and axis.labels is not None else list(map(
        position_name, range(count)))


def _date_names(index: Any) -> list[str]:
    """A pandas period is known once it is over, and the rows of an array are the data's first periods."""
    if is_pandas(index, "PeriodIndex"):
        index = index.to_timestamp(how="end").normalize()
    return [f"T{t + 1}" for t in index] if is_pandas(index, "RangeIndex") and not index.name else period_names(index)


def _wide_parts(data: Any, axis: Axis | None) -> tuple[list[str], list[str], list[list[Any]]]:
    if isinstance(data, np.ndarray):
        return [f"T{t + 1}" for t in range(len(data))], _asset_names(axis, data.shape[1]), data.tolist()
    return _date_names(data.index), texts(data.columns), data.to_numpy().tolist()


def _attributes_by_date(frames: Mapping[Any, Any], axis: Axis | None) -> Table:
    cells: dict[tuple[str, str], list[str]] = {}
    for k, frame in enumerate(frames.values()):
        dates, assets, values = _wide_parts(frame, axis)
        for date, row in zip(dates, values):
            for asset, value in zip(assets, row):
                cells.setdefault((date, asset), [""] * len(frames))[k] = cell_text("exposures", "", value)
    return _table("exposures", ["date", "asset", *map(str, frames)], ([*key, *row] for key, row in cells.items()))


def _long(keyword: str, data: Any, levels: list[str]) -> Table:
    """An index counts as columns, unless it only numbers the rows."""
    if is_pandas(data, "Series"):
        data = data.to_frame(data.name if data.name == "value" or keyword == "exposures" else HEADINGS[keyword][0])
    index = data.index
    if index.nlevels == 2 and _has_dates(index.levels[1]):
        levels = levels[::-1]
    if index.nlevels > 1 or index.name is not None or index.dtype.kind != "i":
        data = data.rename_axis([name or default for name, default in zip(index.names, levels)]).reset_index()
    columns = []
    for label, column in data.items():
        as_index = data.set_index(label).index
        is_label = str(label).lower() in ("account", "asset", "date") and column.notna().all()
        columns.append(
            _date_names(as_index) if _has_dates(as_index) else texts(column) if is_label else [
                cell_text("sectors" if str(label).lower() == "account" else keyword, str(label), value)
                for value in column])
    return _table(keyword, texts(data.columns), map(list, zip(*columns)))


def _table(keyword: str, header: list[str], rows: Iterable[list[str]]) -> Table:
    return Table(f"<{keyword}>", header, [texts(row) for row in rows], False, is_like_a_file=True)
