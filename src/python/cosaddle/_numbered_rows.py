"""Joins a table by date to data whose rows are labelled by whole numbers.

The library calls such rows T1, T2 and so on, in the order in which they stand, whatever their labels are. So each label
is looked up among the data's, and never taken for a position.
"""
from __future__ import annotations

import bisect
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ._axis import Axis
from ._tables import NAME_COLUMNS, Table

PERIOD_HEADINGS = ("date", "period", "time")
# A date replaces all before it. In the others, a blank keeps the earlier value.
SNAPSHOTS = ("benchmark", "views", "loadings", "factor_covariance", "specific_variance", "specific_volatility")
Row = list[str]


def joined_to_rows(command: str, keyword: str, table: Table, axis: Axis) -> Table:
    """As with dates, a row counts from the first of the data's that is not before it, and one after the last never."""
    column = _column_of_labels(table, axis.rows)
    if column is None:
        return table
    labels = [int(float(row[column])) for row in table.rows]
    times = _times(table.name, labels, axis.rows)
    dated = sorted(((*time, row) for time, row in zip(times, table.rows) if time[0] < len(axis.rows)),
                   key=lambda entry: entry[:2])
    rows = _latest(dated) if keyword in SNAPSHOTS else _overlaid(dated, _column_of_names(table, column, axis))
    places, last = {place for place, _ in rows}, len(axis.rows) - 1
    if len(places) == 1 < len(set(labels)):  # A table of one date would hold at all times.
        if last in places and command == "backtest":
            raise ValueError(f"{table.name}: it begins at the data's last row; add earlier rows")
        rows += [(last, row) for place, row in rows if place != last]
    return replace(table, rows=[[*row[:column], f"T{place + 1}", *row[column + 1:]] for place, row in rows])


def _column_of_labels(table: Table, rows: Any) -> int | None:
    headings = (*PERIOD_HEADINGS, str(rows.name).lower() if rows.name is not None else None)
    for k, heading in enumerate(table.header):
        if heading.lower() in headings and table.rows and all(re.fullmatch(r"-?\d+(\.0)?", r[k]) for r in table.rows):
            if set(rows).isdisjoint(int(float(row[k])) for row in table.rows):
                raise ValueError(f"{table.name}: none of its rows' labels, such as {table.rows[0][k]}, is one of the "
                                 f"data's, which run from {rows[0]} to {rows[-1]}; label both alike")
            return k
    return None


def _times(name: str, labels: list[int], rows: Any) -> list[tuple[int, int]]:
    """For each label: the place of the data's row from which it counts, and its order among those of that place."""
    if not rows.is_unique:
        if labels != list(rows):
            raise ValueError(f"{name}: the data has the label {rows[rows.duplicated()][0]} twice, so the two cannot be "
                             "joined; give each row its own")
        return [(max(place, 1), place) for place in range(len(labels))]
    direction = 1 if rows.is_monotonic_increasing else -1 if rows.is_monotonic_decreasing else 0
    if direction != 0:
        ascending = [direction * int(label) for label in rows]
        times = [(bisect.bisect_left(ascending, direction * label), direction * label) for label in labels]
    else:
        place_of = {label: place for place, label in enumerate(rows)}
        if strangers := [label for label in labels if label not in place_of]:
            raise ValueError(f"{name}: the data has no row {strangers[0]}, and its own labels are in no order; leave "
                             "that row out, or give both dates")
        times = [(place_of[label], place_of[label]) for label in labels]
    # The first row of prices is no period, and nothing is decided before the second.
    return [(max(place, 1), order) for place, order in times]


def _column_of_names(table: Table, dates: int, axis: Axis) -> int | None:
    """None for a wide table."""
    others = [k for k in range(len(table.header)) if k != dates]
    headed = [k for k in others if table.header[k].lower() in NAME_COLUMNS]
    headed += [k for k in others if table.header[k].lower() == "sector"]
    names = set(map(str, axis.labels))
    if headed or not names.isdisjoint(table.header):
        return headed[0] if headed else None
    counts = [(sum(row[k] in names for row in table.rows), k) for k in others]
    return max(counts)[1] if counts else None


def _latest(dated: list[tuple[int, int, Row]]) -> list[tuple[int, Row]]:
    latest = {place: order for place, order, _ in dated}
    return [(place, row) for place, order, row in dated if order == latest[place]]


def _overlaid(dated: Iterable[tuple[int, int, Row]], names: int | None) -> list[tuple[int, Row]]:
    """A row that comes twice under one label stays twice, for the library to refuse."""
    rows: list[tuple[int, Row]] = []
    seen: dict[tuple[int, str], tuple[int, Row]] = {}
    for place, order, row in dated:
        key = (place, "" if names is None else row[names])
        earlier_order, merged = seen.get(key, (order, row))
        if earlier_order == order:
            merged = list(row)
            rows.append((place, merged))
        else:
            merged[:] = [new or old for old, new in zip(merged, row)]
        seen[key] = (order, merged)
    return rows
