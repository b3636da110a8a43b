"""Tables by date, by account or by view, as the cells of the long or wide file that would hold them."""
from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ._axis import Axis
from ._matrix import (PERIOD_COLUMNS, Matrix, has_dates, is_pandas, numbers_rows, period_names, position_name, texts,
                      to_matrix)
from ._tables import HEADINGS, NAME_COLUMNS, Table, cell_text, date_cells, heading_of, to_table, with_index_as_columns

BY_DATE = ("mean", "benchmark", "exposures")  # These may be wide too.
RULES = ("limits", "bounds", "costs", "sectors")
FACTOR_TABLES = ("loadings", "factor_covariance", "specific_variance", "specific_volatility")


def stacked_table(command: str, keyword: str, data: Any, axis: Axis | None) -> Table | None:
    """Nothing if the table is of one date, or of one account."""
    if command == "accounts" and keyword in BY_DATE and _has_label(data, "account"):
        return _long(keyword, data, ["account", "asset"], axis)
    if keyword in BY_DATE:
        return _by_date(keyword, data, axis)
    if command == "accounts" and keyword in ("holdings", "bounds"):
        return _by_account(keyword, data, axis)
    if keyword in RULES and is_pandas(data, "DataFrame", "Series") and data.index.nlevels > 1:
        return _long(keyword, data, ["account" if command == "accounts" else "date",
                                     "sector" if keyword == "limits" else "asset"], axis)
    return None


def _has_label(data: Any, label: str) -> bool:
    if not is_pandas(data, "DataFrame", "Series"):
        return False
    return label in [str(name).lower() for name in (*data.index.names, *getattr(data, "columns", []))]


def is_factor_table(command: str, keyword: str, data: Any) -> bool:
    """Whether a part of a factor model is read as its file would be, and not as an array."""
    return keyword in FACTOR_TABLES and (command == "backtest" or _has_label(data, "date"))


def factor_table(keyword: str, data: Any, axis: Axis | None) -> Table:
    """A part of a factor model, with any dates as a column or as a level of its index."""
    if not is_pandas(data, "DataFrame", "Series"):
        raise ValueError(f"<{keyword}>: a backtest needs it by date; give a path, or a pandas object with the dates")
    name = "factor" if keyword == "factor_covariance" else "asset"
    frame = data.to_frame([*HEADINGS.get(keyword, []), "value"][0]) if is_pandas(data, "Series") else data
    return _long(keyword, frame, ["date", name, "factor"] if data.index.nlevels > 1 else [name], axis)


def named_loadings(data: Any, axis: Axis | None) -> Table:
    """Loadings beside the data, in the forms that exposures take. An array's columns become X1, X2 and so on."""
    if isinstance(data, (np.ndarray, list, tuple)):
        data = {f"X{k + 1}": column for k, column in enumerate(np.atleast_2d(np.transpose(data)))}
    if is_pandas(data, "Series") and data.index.nlevels > (2 if _is_dated(data) else 1):
        data = data.rename("exposure").rename_axis([*data.index.names[:-1], "factor"]).reset_index("factor")
    if is_pandas(data, "DataFrame"):
        data = _with_codes_as_words(data)
    try:
        table = _by_date("exposures", data, axis) or to_table("exposures", data, axis)
    except ValueError as error:
        raise ValueError(str(error).replace("<exposures>", "<loadings>")) from None
    table.name = "<loadings>"
    return table


def _with_codes_as_words(frame: Any) -> Any:
    """Categories that are numbers, such as industries' codes, would be read as one factor's values."""
    frame = frame.copy(deep=False)
    for label, column in frame.items():
        is_coded = column.dtype.name == "category" and column.cat.categories.dtype.kind in "fiu"
        if is_coded and str(label).lower() not in (*NAME_COLUMNS, "date"):
            frame[label] = column.cat.rename_categories([f"{label}:{code}" for code in column.cat.categories])
    return frame


def _is_dated(data: Any) -> bool:
    levels = [data.index.get_level_values(k) for k in range(data.index.nlevels)]
    return _has_label(data, "date") or any(map(has_dates, levels))


def index_table(data: Any, beside: Matrix | None) -> Table:
    """An array has the rows of the data that it is beside."""
    index = to_matrix("index", data if is_pandas(data, "Series", "DataFrame") else np.asarray(data).reshape(-1, 1))
    if index.values.shape[1] != 1:
        raise ValueError("<index>: it has several columns; give a Series, an array, a column's name or a path")
    values, dates = index.values[:, 0], index.row_names
    if beside is not None and _are_joined_by_number(index, beside):
        values, dates = _at_rows(index, beside.rows)
    if not dates and beside is not None and len(values) != len(beside.values):
        raise ValueError(f"<index>: it has {len(values)} rows, and the data {len(beside.values)}; give both with dates")
    dates = dates or (beside.row_names if beside else []) or [f"T{t + 1}" for t in range(len(values))]
    rows = ([date, cell_text("index", "", value)] for date, value in zip(dates, values.tolist()))
    return _table("index", ["date", "benchmark"], rows)


def _are_joined_by_number(index: Matrix, data: Matrix) -> bool:
    """Both have whole numbers for labels, some of them the same, and the library would not see those of one."""
    are_whole = all(one.rows is not None and one.rows.dtype.kind in "iu" for one in (index, data))
    return are_whole and not (index.row_names and data.row_names) and bool(index.rows.isin(data.rows).any())


def _at_rows(index: Matrix, rows: Any) -> tuple[Any, list[str]]:
    """The values, under the library's names for the data's rows. Those between the data's rows stay, under names that
    it lacks, so that their returns are compounded."""
    if index.rows.equals(rows):
        return index.values[:, 0], []
    if not (index.rows.is_unique and rows.is_unique):
        raise ValueError("<index>: it or the data has a label twice, so they cannot be joined; give each row its own")
    labels = rows
    if len(rows) > 1 and (rows.is_monotonic_increasing or rows.is_monotonic_decreasing):
        between = index.rows[(index.rows > rows.min()) & (index.rows < rows.max())]
        labels = rows.union(between).sort_values(ascending=rows.is_monotonic_increasing)
    places, in_data = index.rows.get_indexer(labels), rows.get_indexer(labels)
    numbers = np.where(in_data >= 0, in_data, len(rows) + np.arange(len(labels)))
    names = [f"T{number + 1}" for number in numbers] if len(labels) > len(rows) else []
    return np.where(places >= 0, index.values[places, 0], np.nan), names


def views_table(data: Any) -> Table:
    """From a DataFrame with the file's columns, or a dict for each of its lines."""
    if is_pandas(data, "DataFrame") and len(data):
        return _long("views", data, ["view", "asset"] if data.index.nlevels > 1 else ["view"], None)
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
    if _has_assets_across(data, axis) and PERIOD_COLUMNS.fullmatch(str(data.columns[0])) and not has_dates(data.index):
        data = data.set_index(data.columns[0])
    if keyword != "exposures" and _is_wide(data, axis):
        dates, assets, values = _wide_parts(data, axis)
        rows = ([date, *(cell_text(keyword, "", value) for value in row)] for date, row in zip(dates, values))
        return _table(keyword, ["date", *assets], rows)
    if _is_wide(data, axis) and is_pandas(data, "DataFrame"):
        raise ValueError("<exposures>: a table of dates by assets needs a name; give it as {'beta': table}")
    if not is_pandas(data, "DataFrame", "Series"):
        return None
    is_dated = is_pandas(data, "DataFrame") and any(PERIOD_COLUMNS.fullmatch(str(label)) for label in data.columns)
    if data.index.nlevels == 2 or has_dates(data.index) or (is_dated and len(data) > (axis.count if axis else 0)):
        return _long(keyword, _with_periods_named(data, axis), ["date", "asset"], axis)
    return None


def _with_periods_named(data: Any, axis: Axis | None) -> Any:
    """Beside assets, a level of whole numbers is the data's periods if those are too, whatever it is called."""
    if axis is None or not axis.has_whole_rows or data.index.nlevels != 2:
        return data
    levels = [k for k, level in enumerate(data.index.levels) if level.dtype.kind in "iu"
              and str(level.name).lower() != "account" and axis.names_any(data.index.levels[1 - k])]
    return data.set_axis(data.index.set_names("date", level=levels[0]), axis=0) if len(levels) == 1 else data


def _by_account(keyword: str, data: Any, axis: Axis | None) -> Table | None:
    header = ["account", "asset", *HEADINGS[keyword]]
    if is_pandas(data, "DataFrame", "Series"):
        names = [*data.index.names, *getattr(data, "columns", [])]
        if keyword == "bounds" and "account" not in [str(name).lower() for name in names] and data.index.nlevels < 2:
            return None
        if keyword == "bounds" or data.index.nlevels == 2 or not _is_accounts_by_assets(data, axis):
            return _long(keyword, data, header[:2] if data.index.nlevels > 1 else header[:1], axis)
        data = next((data.set_index(label) for label in data.columns if str(label).lower() == "account"), data)
        if not data.index.is_unique:
            raise ValueError(f"<holdings>: the account {data.index[data.index.duplicated()][0]!r} has two rows; "
                             "add them up, or rename one")
        data = {account: row.rename(None) for account, row in data.iterrows()}
    elif isinstance(data, np.ndarray) and data.ndim == 2 and keyword == "holdings":
        if axis is not None and not axis.is_part and data.shape[1] != axis.count:
            raise ValueError(f"<holdings>: it has {data.shape[1]} columns for {axis.count} assets; give one for each")
        data = {k + 1: dict(zip(_asset_names(axis, len(row)), row)) for k, row in enumerate(data.tolist())}
    return _from_books(data) if keyword == "holdings" and isinstance(data, Mapping) else None


def _is_accounts_by_assets(data: Any, axis: Axis | None) -> bool:
    """Where the data is in a file, its names are not known. Only a wide table then has no column of assets."""
    if axis is not None or not is_pandas(data, "DataFrame"):
        return _has_assets_across(data, axis)
    has_only_numbers = all(dtype.kind in "fiu" for dtype in data.dtypes)
    names_assets = any(str(label).lower() in NAME_COLUMNS for label in [data.index.name, *data.columns])
    return _has_assets_across(data, axis) or (has_only_numbers and not names_assets and data.index.dtype.kind != "i")


def _from_books(books: Mapping[Any, Any]) -> Table:
    """An account that holds nothing is all in cash."""
    if not all(isinstance(book, Mapping) or is_pandas(book, "Series") for book in books.values()):
        raise ValueError("<holdings>: give a dict from each account to its weights, or a DataFrame with the columns "
                         "account, asset and weight")
    headings = {heading_of("holdings", book) for book in books.values() if len(book)} or {"weight"}
    if len({heading.lower() for heading in headings}) > 1:
        raise ValueError(f"<holdings>: the accounts are in {' and '.join(sorted(headings))}; give all in one unit")
    rows = []
    for account, book in books.items():
        cells = [[str(account), str(asset), cell_text("holdings", "", amount)] for asset, amount in book.items()]
        rows += [row for row in cells if row[2]] or [[str(account), "Cash", "1" if "weight" in headings else "0"]]
    return _table("holdings", ["account", "asset", min(headings)], rows)


def _has_assets_across(data: Any, axis: Axis | None) -> bool:
    if not is_pandas(data, "DataFrame") or data.index.nlevels > 1:
        return False
    if axis is not None and axis.labels is not None:
        return axis.names_any(data.columns)
    is_of_rows = has_dates(data.index) or str(data.index.name).lower() in ("account", "date")
    return is_of_rows and all(dtype.kind in "fiu" for dtype in data.dtypes)


def _is_wide(data: Any, axis: Axis | None) -> bool:
    if isinstance(data, np.ndarray):
        return data.ndim == 2 and axis is not None and data.shape[1] == axis.count and min(data.shape) > 1
    if not _has_assets_across(data, axis):
        return False
    if axis is None or axis.labels is None:
        return True
    # Whole numbers may label the periods and the assets alike.
    is_like_the_data = axis.has_whole_rows and data.index.dtype.kind in "iu" and axis.count > 1 and set(
        data.columns) == set(axis.labels)
    return is_like_the_data or not axis.names_any(data.index)


def _asset_names(axis: Axis | None, count: int) -> list[str]:
    return texts(axis.labels) if axis is not None and axis.labels is not None else list(map(
        position_name, range(count)))


def _date_names(index: Any, axis: Axis | None) -> list[str]:
    """A plain range counts the data's periods from 0, unless those have such labels themselves."""
    is_counted = is_pandas(index, "RangeIndex") and not index.name and not (axis and axis.has_whole_rows)
    if is_counted and index.step < 0:
        raise ValueError("a table's rows are numbered backwards, and the data's are not; label both alike")
    return [f"T{t + 1}" for t in index] if is_counted else period_names(index)


def _wide_parts(data: Any, axis: Axis | None) -> tuple[list[str], list[str], list[list[Any]]]:
    if isinstance(data, np.ndarray):
        return [f"T{t + 1}" for t in range(len(data))], _asset_names(axis, data.shape[1]), data.tolist()
    return _date_names(data.index, axis), texts(data.columns), data.to_numpy().tolist()


def _attributes_by_date(frames: Mapping[Any, Any], axis: Axis | None) -> Table:
    cells: dict[tuple[str, str], list[str]] = {}
    for k, frame in enumerate(frames.values()):
        dates, assets, values = _wide_parts(frame, axis)
        if len(set(dates)) < len(dates) or len(set(assets)) < len(assets):
            raise ValueError(f"<exposures>: {list(frames)[k]!r} has a date or an asset twice; give each once")
        for date, row in zip(dates, values):
            for asset, value in zip(assets, row):
                cells.setdefault((date, asset), [""] * len(frames))[k] = cell_text("exposures", "", value)
    return _table("exposures", ["date", "asset", *map(str, frames)], ([*key, *row] for key, row in cells.items()))


def _long(keyword: str, data: Any, levels: list[str], axis: Axis | None) -> Table:
    """An index counts as columns, unless it only numbers the rows."""
    if is_pandas(data, "Series"):
        data = data.to_frame(heading_of(keyword, data))
    if not numbers_rows(data.index):
        data = with_index_as_columns(data, levels, axis)
    columns = [date_cells(column) or [cell_text(keyword, str(label), value) for value in column]
               for label, column in data.items()]
    return _table(keyword, texts(data.columns), map(list, zip(*columns)))


def _table(keyword: str, header: list[str], rows: Iterable[list[str]]) -> Table:
    return Table(f"<{keyword}>", header, [texts(row) for row in rows], False, is_like_a_file=True)
