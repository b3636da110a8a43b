"""Sectors, limits, holdings and the other small tables, as the cells that the library reads."""
from __future__ import annotations

import math
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import _core
from ._axis import Axis
from ._matrix import as_dates, has_dates, is_pandas, numbers_rows, period_names, position_name, texts

# The columns of a table that brings no headings of its own.
HEADINGS = {keyword: columns.strip("*").split() for keyword, columns in _core.inputs().items() if columns}
NAME_COLUMNS = ("asset", "ticker", "symbol")
# The names of a Series that make it amounts of money or numbers of shares, and not weights.
AMOUNTS = re.compile(r"(market[ _]?)?value|shares([ _]?held)?|quantity|qty|units", re.I)


@dataclass
class Table:
    """Cells of text. Each row begins with its label, which is empty if the rows go by position."""
    name: str
    header: list[str]
    rows: list[list[str]]
    by_position: bool
    columns: list[Any] = field(default_factory=list)  # In place of the rows, as in _arrays.py.
    categories: list[str] = field(default_factory=list)
    is_like_a_file: bool = False  # By date or by account, as in _stacked.py.


def to_table(keyword: str, data: Any, axis: Axis | None) -> Table:
    name = f"<{keyword}>"
    header, labels, rows = _columns_of(keyword, data, axis)
    by_number = keyword != "limits" and axis is not None and axis.labels is None
    # pandas 3 also makes a range of the keys 0 and 1, which then name two of the assets.
    if axis is not None and by_number and is_pandas(labels, "RangeIndex") and (labels.start, labels.step) == (0, 1):
        labels = None if axis.is_part or len(labels) == axis.count else labels
    if keyword == "sectors" and len(header) == 1 and any(_is_list(row[0]) for row in rows):
        if labels is None:
            raise ValueError(f"{name}: to put an asset in several sectors, give a dict of lists")
        pairs = [(label, sector) for label, (cell,) in zip(labels, rows)
                 for sector in (sorted(cell, key=str) if _is_list(cell) else [cell])]
        labels, rows = [label for label, _ in pairs], [[one] for _, one in pairs]
    if not header or any(len(row) != len(header) for row in rows):
        wanted = " and ".join(HEADINGS[keyword]) or "named columns, as a DataFrame or a dict"
        raise ValueError(f"{name}: it has the wrong shape; give {wanted} for each row")
    if labels is None and axis is not None and axis.kept is not None and len(rows) == axis.count:
        # The library lacks the names of the assets that the model dropped.
        labels = range(axis.count) if by_number else axis.labels
    if labels is None:
        keys = [""] * len(rows)
    elif by_number:
        keys = _position_names(name, labels)
    else:
        keys = [sector_name(label) if keyword == "limits" else str(label) for label in labels]
    cells = [texts([key, *(cell_text(keyword, *cell) for cell in zip(header, row))]) for key, row in zip(keys, rows)]
    return Table(name, texts(["sector" if keyword == "limits" else "asset", *header]), cells, labels is None)


def _position_names(name: str, labels: Any) -> list[str]:
    keys = [position_name(int(k)) if isinstance(k, (int, np.integer)) else str(k) for k in labels]
    if keys and not any(re.fullmatch(r"S\d+", key) for key in keys):
        raise ValueError(f"{name}: it has labels such as {keys[0]!r}, but the data has none; give the data as a "
                         "DataFrame, or this as an array in the order of the columns")
    return keys


def heading_of(keyword: str, series: Any) -> str:
    """For values that come without one."""
    name = getattr(series, "name", None)
    is_amount = keyword in ("holdings", "benchmark") and isinstance(name, str) and AMOUNTS.fullmatch(name)
    return str(name) if is_amount or (keyword == "exposures" and name is not None) else [*HEADINGS[keyword], "value"][0]


def _keyed(keyword: str, data: Any, axis: Axis | None) -> Any:
    """With the names as its index. An index of accounts or dates becomes a column, so that the library sees it."""
    index = data.index
    is_other = index.nlevels > 1 or has_dates(index) or str(index.name).lower() in ("account", "date")
    if not is_other and not numbers_rows(index):
        return data
    if is_other:
        data = with_index_as_columns(data, ["account", "sector" if keyword == "limits" else "asset"], axis)
    for label in data.columns:
        if str(label).lower() in (("sector",) if keyword == "limits" else NAME_COLUMNS):
            return data.set_index(label)
    return data.set_index(data.columns[index.nlevels - 1]) if is_other else data


def with_index_as_columns(data: Any, defaults: list[str], axis: Axis | None) -> Any:
    """A level without a name is called by what it holds, or else takes the next default that is free."""
    levels = [data.index.get_level_values(k) for k in range(data.index.nlevels)]
    names = [level.name if level.name is not None else "date" if has_dates(level) else None for level in levels]
    of_assets = [k for k, level in enumerate(levels) if names[k] is None and axis and axis.names_any(level)]
    if len(of_assets) == 1 and "asset" not in (*names, *data.columns):
        names[of_assets[0]] = "asset"
    for k, name in enumerate(names):
        free = [default for default in (*defaults[k:], *defaults) if default not in (*names, *data.columns)]
        names[k] = name if name is not None else free[0] if free else f"level {k}"
    data = data.reset_index(drop=True)
    for name, level in reversed(list(zip(names, levels))):
        # set_index(drop=False) leaves a copy.
        if name not in data.columns or list(data[name]) != list(level):
            data.insert(0, name, level, allow_duplicates=True)
    return data


def _columns_of(keyword: str, data: Any, axis: Axis | None) -> tuple[list[str], Any, list[list[Any]]]:
    """The headings, the rows' labels or None, and the rows."""
    header = HEADINGS[keyword]
    if is_pandas(data, "Series") and data.index.nlevels > 1:
        data = data.to_frame(heading_of(keyword, data))
    if is_pandas(data, "DataFrame"):
        data = _keyed(keyword, data, axis)
        columns = [date_cells(column) or column.astype(object).tolist() for _, column in data.items()]
        return [str(label) for label in data.columns], data.index, [list(row) for row in zip(*columns)]
    if keyword in ("exposures", "costs"):
        return _attributes(keyword, {data.name: data} if is_pandas(data, "Series") and data.name else data)
    if isinstance(data, Mapping) or is_pandas(data, "Series"):
        labels, values = data.keys(), [value for _, value in data.items()]
        if keyword in ("holdings", "benchmark"):
            header = [heading_of(keyword, data)]
    elif keyword == "limits" or not np.iterable(data):
        raise ValueError(f"<{keyword}>: a {type(data).__name__} cannot be used; give a dict, a pandas object or a path")
    else:
        labels, values = None, list(data)
    return header, labels, [list(value) if keyword != "sectors" and _is_list(value) else [value] for value in values]


def _attributes(keyword: str, data: Any) -> tuple[list[str], Any, list[list[Any]]]:
    """From a mapping of each attribute's name to its values, which all have labels or all go by position."""
    columns = list(data.values()) if isinstance(data, Mapping) else []
    labelled = [isinstance(column, Mapping) or is_pandas(column, "Series") for column in columns]
    if columns and all(labelled):
        labels = list(dict.fromkeys(label for column in columns for label in column.keys()))
        if not all(isinstance(column, Mapping) or column.index.is_unique for column in columns):
            raise ValueError(f"<{keyword}>: an asset appears twice in one of its Series; give it once")
        return list(map(str, data)), labels, [[column.get(label) for column in columns] for label in labels]
    if any(labelled) or not all(map(_is_list, columns)) or len({len(column) for column in columns}) != 1:
        noun = "attribute" if keyword == "exposures" else "column"
        raise ValueError(f"<{keyword}>: give a DataFrame, or a dict from each {noun}'s name to a Series, or to an "
                         "array with a value for each asset")
    return list(map(str, data)), None, [list(row) for row in zip(*columns)]


def date_cells(column: Any) -> list[str] | None:
    """Nothing unless the column holds dates."""
    index = as_dates(column) if column.dtype.kind not in "fiub" else None
    if index is None or not has_dates(index):
        return None
    names = iter(period_names(index.dropna()))
    return ["" if is_gap else next(names) for is_gap in index.isna()]


def _is_list(value: object) -> bool:
    return isinstance(value, (list, tuple, set, frozenset, np.ndarray))


def sector_name(value: object) -> str:
    """A gap makes pandas turn whole numbers into floats, but the sector 10 is still "10"."""
    return str(int(value)) if isinstance(value, (float, np.floating)) and float(value).is_integer() else str(value)


def cell_text(keyword: str, heading: str, value: Any) -> str:
    """Numbers keep all their digits. An empty cell is a gap, or leaves a bound at its default."""
    is_number = isinstance(value, (float, int, np.number, np.bool_))
    if value is None or value is getattr(sys.modules.get("pandas"), "NA", None) or (is_number and math.isnan(value)):
        return ""
    if keyword == "sectors" or not is_number or heading.lower() in ("account", "date", "view", *NAME_COLUMNS):
        return sector_name(value)
    if (heading, value) == ("max", math.inf) or (keyword, heading, value) == ("limits", "min", -math.inf):
        return ""
    return repr(-sys.float_info.max if (heading, value) == ("min", -math.inf) else float(value))
