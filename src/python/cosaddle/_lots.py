"""Tax lots, and the limits on each account's gains, as the cells of their files."""
from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ._axis import Axis
from ._matrix import is_pandas, numbers_rows, position_name, texts
from ._tables import Table, cell_text, date_cells, sector_name, with_index_as_columns


def lots_table(data: Any, axis: Axis | None) -> Table:
    """From a DataFrame with the file's columns, or a dict for each of its lines."""
    if is_pandas(data, "DataFrame"):
        if not numbers_rows(data.index):
            data = with_index_as_columns(data, ["account", "asset"][-data.index.nlevels:], axis)
        header = list(data.columns)
        columns = [date_cells(column) or column.astype(object).tolist() for _, column in data.items()]
    elif isinstance(data, (list, tuple)) and all(isinstance(line, Mapping) for line in data):
        header = list(dict.fromkeys([*(key for line in data for key in line), "asset", "shares", "basis", "date"]))
        columns = [[line.get(key) for line in data] for key in header]
    else:
        raise ValueError("<lots>: give a DataFrame, or a list of dicts, with asset, shares, basis and date")
    by_position = axis is not None and axis.labels is None
    cells = [[_cell(str(heading).lower(), value, by_position) for value in column]
             for heading, column in zip(header, columns)]
    return Table("<lots>", texts(header), [texts(row) for row in zip(*cells)], False, is_like_a_file=True)


def _cell(heading: str, value: Any, by_position: bool) -> str:
    """Whole numbers keep no decimals, since under a heading that --read renames they may be names or dates."""
    if heading == "asset" and by_position and isinstance(value, (int, np.integer)):
        return position_name(int(value))
    text = cell_text("lots", heading, value)
    return sector_name(value) if text.endswith(".0") else text


def gains_table(data: Any) -> Table | None:
    """Nothing for a single amount."""
    if is_pandas(data, "DataFrame"):
        data = data if numbers_rows(data.index) else with_index_as_columns(data, ["account"], None)
        header, rows = texts(data.columns), list(data.itertuples(index=False))
    elif isinstance(data, Mapping) or is_pandas(data, "Series"):
        header, rows = ["account", "max_gain"], list(data.items())
    else:
        return None
    cells = [texts("" if value == np.inf else _cell(heading, value, False) for heading, value in zip(header, row))
             for row in rows]
    return Table("<max_gain>", header, cells, False, is_like_a_file=True)
