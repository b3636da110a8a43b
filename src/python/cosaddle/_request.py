"""Keywords as the words of a command line. The library checks them, as it does the program's flags."""
from __future__ import annotations

import difflib
import functools
import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import _core
from ._arrays import as_arrays, specific_as_array
from ._axis import Axis
from ._factors import to_factor_covariance, to_loadings
from ._frames import to_native
from ._lots import gains_table, lots_table
from ._matrix import Matrix, is_pandas, to_matrix
from ._numbered_rows import joined_to_rows
from ._stacked import (BY_DATE, FACTOR_TABLES, RULES, factor_table, index_table, is_factor_table, named_loadings,
                       stacked_table, views_table)
from ._tables import HEADINGS, Table, to_table

MATRICES = ("returns", "prices", "covariance")
SOURCES = (*MATRICES, "loadings", "risk_model")  # What gives a call its assets.
TAKE_SEVERAL = (*MATRICES, "read", "strategies", "relax", "tax_rates")
TABLES = tuple(_core.inputs())
TABLES_BY_DATE = (*BY_DATE, *RULES, *FACTOR_TABLES, "views")


class UnknownKeyword(TypeError, ValueError):
    """Python's callers expect the first, and those who guard against bad input the second."""


@dataclass
class GivenModel:
    """What a call needs of a RiskModel."""
    handle: _core.Model
    axis: Axis
    labels: Any
    comm: Any
    name: str = "<risk_model>"


@dataclass
class Request:
    command: str
    distributed: bool
    keywords: dict[str, bool | list[bytes]] = field(default_factory=dict)
    matrix: Matrix | None = None
    tables: list[Table] = field(default_factory=list)
    has_pandas: bool = False
    model: GivenModel | None = None
    axis: Axis | None = None  # Unless the data is in files.


@functools.lru_cache(maxsize=None)
def keywords_of(command: str) -> dict[str, tuple[str, str]]:
    """The form of each keyword's value, and its help."""
    return {keyword: (form, text) for keyword, form, text in _core.keywords(command)}


def make_request(command: str, distributed: bool, options: dict[str, Any]) -> Request:
    for keyword in options:
        if keyword not in keywords_of(command):
            nearest = difflib.get_close_matches(keyword, keywords_of(command), 1)
            raise UnknownKeyword(f"{command.replace('-', '_')}() has no keyword {keyword!r}; "
                                 + (f"the nearest is {nearest[0]!r}" if nearest else "its help lists them"))
    if distributed not in (True, False, None):
        raise ValueError("distributed is a switch; give it True or False")
    request = Request(command, bool(distributed), {"quiet": True})
    # The data comes first, since it decides how the other tables name the assets.
    for keyword, value in sorted(options.items(), key=lambda option: not _is_source(option[0], options)):
        value = to_native(keyword, value, request.axis) if keyword in TABLES else value
        no_limits = keyword in ("limits", "bounds", "relax") and isinstance(value, (dict, list, tuple)) and not value
        if value is not None and not no_limits:
            request.keywords[keyword] = _argument(request, keyword, value, options)
            request.has_pandas |= is_pandas(value, "Series", "DataFrame")
    request.has_pandas |= request.matrix is not None and request.matrix.columns is not None
    if distributed and request.matrix is None:
        raise ValueError("distributed=True needs the data as an array or a DataFrame; leave it out")
    return request


def _has_named_factors(options: dict[str, Any]) -> bool:
    """Whether any loadings stand beside the data, and are no part of a finished model."""
    given = {keyword for keyword, value in options.items() if value is not None}
    return bool(given & {"returns", "prices", "synthetic"}) and not given & {"specific_variance", "specific_volatility"}


def _is_source(keyword: str, options: dict[str, Any]) -> bool:
    return keyword in SOURCES and not (keyword == "loadings" and _has_named_factors(options))


def _argument(request: Request, keyword: str, value: Any, options: dict[str, Any]) -> bool | list[bytes]:
    """Adds an array or a table to the request, where its name stands in for a path."""
    if isinstance(value, (bool, np.bool_)):
        return bool(value)
    paths = value if isinstance(value, (list, tuple)) and keyword in TAKE_SEVERAL else [value]
    if paths and all(isinstance(path, (str, bytes, os.PathLike)) for path in paths):
        return [os.fsencode(path) for path in paths]
    if keyword == "tax_rates" and np.ndim(value) == 1:
        return [str(rate).encode() for rate in value]
    if keyword == "risk_model":
        if not isinstance(value, GivenModel):
            raise ValueError("risk_model must be a RiskModel, or the folder of a saved one")
        request.model, request.axis = value, value.axis
        request.has_pandas |= value.labels.has_pandas
        return [value.name.encode()]
    if _is_source(keyword, options) and not is_factor_table(request.command, keyword, value):
        specific = options.get("specific_variance")
        specific = options.get("specific_volatility") if specific is None else specific
        matrix = to_loadings(value, specific) if keyword == "loadings" else to_matrix(keyword, value)
        periods = matrix.rows if keyword in ("returns", "prices") else None
        request.matrix = matrix
        request.axis = Axis(matrix.values.shape[1], matrix.columns, rows=periods, is_part=request.distributed)
        return [matrix.name.encode()]
    is_named = keyword == "loadings" and _has_named_factors(options)
    table = named_loadings(value, request.axis) if is_named else _table(request, keyword, value, options)
    if table is None:
        return [str(value).encode()]
    is_numbered = request.matrix is not None and not request.matrix.row_names
    if keyword in TABLES_BY_DATE and is_numbered and request.axis is not None and request.axis.has_whole_rows:
        table = joined_to_rows(request.command, keyword, table, request.axis)
    request.tables.append(table)
    return [table.name.encode()]


def _table(request: Request, keyword: str, value: Any, options: dict[str, Any]) -> Table | None:
    if is_factor_table(request.command, keyword, value):
        return factor_table(keyword, value, request.axis)
    has_loadings = request.matrix is not None and request.matrix.name == "<loadings>"
    skips_reader = has_loadings and not request.distributed and options.get("read") is None
    if keyword == "factor_covariance":
        return to_factor_covariance(value, request.matrix, skips_reader)
    if keyword in ("specific_variance", "specific_volatility") and skips_reader and request.axis:
        if specific := specific_as_array(keyword, value, request.axis):
            return specific
    if keyword == "index":
        return index_table(value, request.matrix)
    if keyword == "views":
        return views_table(value)
    if keyword == "lots":
        return lots_table(value, request.axis)
    if keyword == "max_gain":
        return gains_table(value)
    if keyword not in HEADINGS or (keyword == "sectors" and isinstance(value, (int, np.integer))):
        return None
    if stacked := stacked_table(request.command, keyword, value, request.axis):
        return stacked
    arrays = as_arrays(keyword, value, request.axis) if request.axis and not request.distributed else None
    return arrays or to_table(keyword, value, request.axis)
