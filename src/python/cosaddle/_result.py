"""What a call returns."""
from __future__ import annotations

import csv
import html
import io
import json
import os
import warnings
from typing import Any

import numpy as np

from . import _core
from ._call import Answer, CosaddleWarning
from ._labels import pandas
from ._matrix import position_name
from ._risk_model import RiskModel

PLAIN_PARTS = ("summary", "tables", "periods", "inputs", "warnings")
LONG_TABLES = ("account,", "period,asset,", "period,limit,", "period,strategy,predicted,", "limit,", "asset,leader,",
               "asset,date,")
NAMING_COLUMNS = {"asset", "limit", "strategy", "date"}  # After the first column, these mean it names no row alone.
WORD_COLUMNS = ("side", "relative")  # Of inspect's tables.
TEXT_COLUMNS = ("account", "period", "asset", "leader", "limit", "strategy", "status", "explanation", "rounding_breaks",
                "date", "report")


class Result:
    """A run's results, the same on every rank. It can be pickled, without its risk model.

    Tables are pandas objects if the call had any, and NumPy arrays otherwise. They have a row for each column of the
    data, in its order; an asset that was dropped has a weight of 0, and NaN in the other tables.

    Attributes:
        status: "converged", "best_found", "relaxed", "infeasible", "stalled", "iteration_limit" or "time_limit".
            After inspect it is "read".
        explanation: Why the problem is infeasible or the run stalled, and otherwise None.
        weights: One for each asset, or for a frontier a column for each point. None if infeasible, and for a
            backtest or accounts, which have table("weights").
        assets: The labels or names of those rows.
        summary: The contents of summary.json.
        risk_model: The one that was given or learned, for further solves. None if the command has none to give.
    """

    # What a pickled result lacks. Its outcome has all the tables and the report as text.
    risk_model: RiskModel | None = None
    _rest: _core.Rest | None = None
    _arrays: dict[str, tuple[list[str], list[_core.Doubles]]] = {}

    def __init__(self, answer: Answer, risk_model: RiskModel | None) -> None:
        outcome, labels = answer.outcome, answer.labels
        self._outcome: dict[str, Any] = {key: value for key, value in outcome.items() if key in PLAIN_PARTS}
        self._labels, self._rest, self._arrays = labels, outcome["rest"], outcome["arrays"]
        self.risk_model = risk_model
        self.summary: dict[str, Any] = answer.summary
        self.status: str = self.summary["status"]
        self.explanation: str | None = (self.summary.get("infeasibility", {}).get("explanation")
                                        or self.summary.get("stall_reason"))
        self.assets: list[Any] = list(labels.assets)
        self.weights: Any = self._weights() if "weights.csv" in self._arrays else None

    def _rendered(self) -> dict[str, Any]:
        """The outcome, once its report and its tables' text have been made."""
        if self._rest is not None:
            made = self._rest.render()
            tables = {**made["tables"], **self._outcome["tables"]}
            self._outcome = {
                **self._outcome, **made, "tables": tables, "assets": self._rest.assets(), "covariance": None}
            self._rest = None
        return self._outcome

    def _as_start(self, by_name: bool) -> Any:
        """The weights, with their names if they have any, since the next call may have other assets."""
        if self._labels.has_pandas or not self.assets or (self.assets[0] == position_name(0) and not by_name):
            return self.weights
        return {asset: weight for asset, weight in zip(self.assets, self.weights.tolist()) if weight} or None

    def __getstate__(self) -> dict[str, Any]:
        self._rendered()
        return {key: value for key, value in vars(self).items() if key not in ("risk_model", "_rest", "_arrays")}

    def table(self, name: str) -> Any:
        """Another of the program's tables, such as "trades", "frontier" or "returns", or robust's "ball" as a dict.

        Without pandas it is a structured array, whose fields are the columns.
        """
        tables = dict.fromkeys([*self._arrays, *self._outcome["tables"]])
        name = name.replace("_", "-") if self.status == "read" else name
        if name == "ball" and "ball.json" in tables:
            return self._ball()
        if f"{name}.csv" not in tables:
            known = [file.split(".")[0] for file in tables if not file.endswith((".mtx", ".html"))]
            raise ValueError(f"this result has no table {name!r}; it has {', '.join(known) or 'none'}")
        if self.status == "read":
            return self._clean_table(name)
        if self._outcome["tables"].get(f"{name}.csv", "").startswith(LONG_TABLES):
            return self._long_table(name)
        header, values, index = self._read(name)
        if self._labels.has_pandas:
            return pandas().DataFrame(values, index=index, columns=header)
        return np.ascontiguousarray(values).view([(heading, np.float64) for heading in header])[:, 0]

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the folder that the program would: the tables, summary.json and report.html.

        It is not collective, so one rank's call is enough. Saves to one folder take turns, but a run that has it as
        its `out` keeps it until it ends, and then this raises ValueError.
        """
        if not os.fspath(folder):
            raise ValueError("the folder's name is empty; give one, such as 'result'")
        replaced = _core.save(self._rendered(), os.fsencode(folder))
        if not replaced:
            warnings.warn(f"{os.fspath(folder)} still holds an earlier run's results; this run's summary is "
                          "infeasible.json", CosaddleWarning, stacklevel=2)

    def __repr__(self) -> str:
        return str(self._rendered()["text"]).rstrip()

    def _repr_html_(self) -> str:
        # In a frame of its own, the report's styles leave the notebook alone.
        page = html.escape(self._rendered()["report"])
        return f'<iframe title="cosaddle report" srcdoc="{page}" style="width:100%;height:48em;border:0"></iframe>'

    def _read(self, name: str) -> tuple[list[str], Any, Any]:
        """The headings, the numbers, and the labels of the rows if they are assets or periods."""
        absent = 0 if name == "weights" else np.nan
        if f"{name}.csv" in self._arrays:
            headings, columns = self._arrays[f"{name}.csv"]
            values = np.column_stack([np.asarray(column) for column in columns]) + 0.0
            return headings, self._labels.spread(values, absent), self._labels.assets
        header, *rows = csv.reader(io.StringIO(self._outcome["tables"][f"{name}.csv"], newline=""))
        first = 1 if header[0] in ("asset", "period", "factor", "sector") else 0
        values = np.array([row[first:] for row in rows], dtype=np.float64).reshape(len(rows), len(header) - first)
        if header[0] == "asset":
            return header[1:], self._labels.spread(values, absent), self._labels.assets
        if header[0] in ("factor", "sector"):
            return header[1:], values, [_unshielded(row[0]) for row in rows]
        if header[0] == "period":
            periods = list(self._outcome["periods"])
            first_held = periods.index(_unshielded(rows[0][0])) if rows else 0
            return header[1:], values, self._labels.periods[first_held:][:len(rows)]
        return header, values, None

    def _long_table(self, name: str) -> Any:
        """One whose rows are named in its columns, with the caller's labels for assets and periods."""
        header, *rows = csv.reader(io.StringIO(self._outcome["tables"][f"{name}.csv"], newline=""))
        assets = {str(label): label for label in self._labels.assets}
        labels = {"asset": assets, "leader": assets,
                  "period": dict(zip(self._outcome["periods"], self._labels.periods))}
        columns: dict[str, Any] = {}
        for k, heading in enumerate(header):
            if heading not in TEXT_COLUMNS:
                columns[heading] = np.array([row[k] or "nan" for row in rows], dtype=np.float64)
                continue
            cells = [_unshielded(row[k]) for row in rows]
            columns[heading] = [labels.get(heading, {}).get(cell, cell) for cell in cells]
        if self._labels.has_pandas:
            frame = pandas().DataFrame(columns)
            return frame if NAMING_COLUMNS.intersection(header[1:]) else frame.set_index(header[0])
        return _structured(columns)

    def _clean_table(self, name: str) -> Any:
        """One of inspect's, whose first column labels the rows."""
        header, *rows = csv.reader(io.StringIO(self._outcome["tables"][f"{name}.csv"], newline=""))
        labels = 2 if name in ("sectors", "views") else 1
        words: tuple[str, ...] = WORD_COLUMNS if name in ("bounds", "limits") else ()
        words = ("date",) if name == "lots" else words
        columns = {_unshielded(heading): [_unshielded(row[k]) if k < labels or heading in words else _number(row[k])
                                          for row in rows] for k, heading in enumerate(header)}
        return pandas().DataFrame(columns).set_index(header[0]) if self._labels.has_pandas else _structured(columns)

    def _weights(self) -> Any:
        header, values, _ = self._read("weights")
        if header == ["weight"]:
            return self._labels.by_asset(values[:, 0], "weight")
        return pandas().DataFrame(values, self._labels.assets, header) if self._labels.has_pandas else values

    def _ball(self) -> dict[str, Any]:
        ball: dict[str, Any] = json.loads(self._outcome["tables"]["ball.json"])
        ball["center"] = self._labels.by_asset(self._labels.spread(np.array(ball["center"])), "center")
        label = dict(zip(self._outcome["periods"], self._labels.periods))
        ball["anomalies"] = [label[period] for period in ball["anomalies"]]
        return ball


def _structured(columns: dict[str, Any]) -> Any:
    arrays = {heading: np.asarray(column) for heading, column in columns.items()}
    table = np.empty(len(next(iter(arrays.values()))), [(heading, array.dtype) for heading, array in arrays.items()])
    for heading, array in arrays.items():
        table[heading] = array
    return table


def _number(cell: str) -> float:
    return float(cell[:-1]) / 100 if cell.endswith("%") else float(cell or "nan")


def _unshielded(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking a name for a formula."""
    return cell[1:] if cell[:2] in ("'=", "'+", "'-", "'@") else cell
