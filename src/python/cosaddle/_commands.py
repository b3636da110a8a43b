"""The program's commands as functions. __init__.pyi has the type of every keyword."""
from __future__ import annotations

import os
import re
from collections.abc import Callable
from inspect import Parameter, cleandoc, signature
from typing import Any

import numpy as np

from ._call import Answer, call
from ._request import SOURCES, keywords_of
from ._result import Result
from ._risk_model import RiskModel, finished

Command = Callable[..., Any]

SHARED_HELP = """
The data has a row for each period and a column for each asset, with NaN for gaps. It and the other tables may be
pandas objects or dicts, which are joined by label, arrays, which go by position, or paths of files.

Returns a Result, whose status tells if the problem is infeasible. Raises ValueError for bad input, MemoryError for
a job that cannot fit, and KeyboardInterrupt on Ctrl-C. Under mpirun every rank makes the same call.

Keywords:
    comm: An mpi4py communicator [default: all ranks]
    distributed: Each rank passes only its own assets' columns
"""
# Where Python differs from the program.
OWN_HELP = {"returns": "Simple returns, or the paths of files that hold them",
            "sectors": "Each asset's sector, or a list of several; or N, for N groups of consecutive assets",
            "limits": "(min, max) for each sector or attribute that it names, or a DataFrame with the file's columns",
            "bounds": "(min, max) for each asset, or a DataFrame with the file's columns",
            "exposures": "A column for each attribute that limits may name",
            "costs": "A column for any of cost, buy, sell, borrow and impact",
            "last_prices": "Each asset's price [default: the last of prices]",
            "mean": "Expected returns, in place of the sample means; or 'none', for zeros",
            "benchmark": "Weights, against which risk becomes tracking error",
            "index": "A benchmark by its prices or returns: a Series, a column's name, or a path",
            "risk_budgets": "Each asset's share of the variance, if they are not to be equal",
            "views": "Rows of view, asset, coefficient, return and confidence, for Black and Litterman's means",
            "risk_model": "A RiskModel, or the folder of a saved one, in place of the data and the model's keywords",
            "loadings": "Your own factors, with a row for each asset; alone beside the data, named factors",
            "factor_covariance": "Their covariance [default: the identity]",
            "specific_variance": "Each asset's variance beyond the factors",
            "specific_volatility": "Its root, instead",
            "start": "An earlier result or its weights, to start from",
            "out": "Also write the results to this folder",
            "quiet": "False shows progress, and notes on how the tables were read [default: True]"}


def _documented(function: Command) -> Command:
    """Gives a function the flags of its command, for help() and for completion in a notebook."""
    keywords = keywords_of(function.__name__.replace("_", "-"))
    lines = []
    for keyword, (form, text) in keywords.items():
        text = OWN_HELP.get(keyword) or re.sub(r"--([a-z-]+)", lambda flag: flag[1].replace("-", "_"), text)
        choices = f" ({form})" if "|" in form and not form.isupper() else ""
        lines.append(f"    {keyword}{choices}: {text}")
    function.__doc__ = "\n".join([cleandoc(function.__doc__ or ""), SHARED_HELP.rstrip(), *lines])
    named = list(signature(function).parameters.values())[:-1]
    named += [Parameter(keyword, Parameter.KEYWORD_ONLY, default=None) for keyword in keywords if keyword != "returns"]
    setattr(function, "__signature__", signature(function).replace(parameters=named))
    return function


def _answer(command: str, comm: Any, distributed: bool, options: dict[str, Any], depth: int) -> Answer:
    """Puts models and results among the keywords into the forms that a request takes."""
    options, model, start = dict(options), options.get("risk_model"), options.get("start")
    if isinstance(model, RiskModel):
        options["risk_model"] = model._given
        comm = model._comm if comm is None else comm
    if isinstance(start, Result):
        if start.weights is None or start.weights.ndim != 1:
            raise ValueError("start must be a result that has one portfolio, or its weights")
        same_assets = isinstance(model, RiskModel) and start._labels.assets is model._labels.assets
        by_name = any(isinstance(options.get(source), (str, os.PathLike)) for source in SOURCES)
        options["start"] = np.asarray(start.weights) if same_assets else start._as_start(by_name)
    return call(command, comm, distributed, options, depth + 1)


def _result(command: str, comm: Any, distributed: bool, options: dict[str, Any]) -> Result:
    answer = _answer(command, comm, distributed, options, 2)
    given, handle = options.get("risk_model"), answer.outcome["model"]
    if isinstance(given, RiskModel):
        return Result(answer, given)
    return Result(answer, None if handle is None else RiskModel(handle, answer))


@_documented
def learn(returns: Any = None, *, comm: Any = None, distributed: bool = False, **options: Any) -> RiskModel:
    """Learn a risk model for many solves. It returns the RiskModel, and raises RuntimeError if learning stops early."""
    return finished(_answer("learn", comm, distributed, {"returns": returns, **options}, 1))


@_documented
def risk(returns: Any = None, *, comm: Any = None, distributed: bool = False, **options: Any) -> Result:
    """Measure the risk of the holdings. table("risk"), table("factors") and table("sectors") split it."""
    return _result("risk", comm, distributed, {"returns": returns, **options})


@_documented
def solve(returns: Any = None, *, comm: Any = None, distributed: bool = False, **options: Any) -> Result:
    """Learn the covariance and solve for one portfolio."""
    return _result("solve", comm, distributed, {"returns": returns, **options})


@_documented
def frontier(returns: Any = None, *, comm: Any = None, distributed: bool = False, **options: Any) -> Result:
    """Trace the efficient portfolios. The weights have a column, and table("frontier") a row, for each point."""
    return _result("frontier", comm, distributed, {"returns": returns, **options})


@_documented
def backtest(returns: Any = None, *, comm: Any = None, distributed: bool = False, **options: Any) -> Result:
    """Walk forward against four rivals. table("returns") has each one's returns, and table("weights") ours."""
    return _result("backtest", comm, distributed, {"returns": returns, **options})


@_documented
def accounts(returns: Any = None, *, comm: Any = None, distributed: bool = False, **options: Any) -> Result:
    """Solve one mandate from each account's holdings. table("weights") has the trades, and table("accounts") the rest.

    The holdings are a DataFrame with the columns account, asset and weight or value, one of accounts by assets, or a
    dict from each account to its weights.
    """
    return _result("accounts", comm, distributed, {"returns": returns, **options})


@_documented
def inspect(returns: Any = None, *, comm: Any = None, distributed: bool = False, **options: Any) -> Result:
    """Read a solve's inputs, and solve nothing. table("returns"), table("holdings") and so on show what was read."""
    return _result("inspect", comm, distributed, {"returns": returns, **options})


@_documented
def robust(returns: Any = None, *, comm: Any = None, distributed: bool = False, **options: Any) -> Result:
    """Learn a ball around the usual returns, and maximise the worst return in it. table("ball") describes it."""
    return _result("robust", comm, distributed, {"returns": returns, **options})


@_documented
def worst_case(returns: Any = None, *, comm: Any = None, distributed: bool = False, **options: Any) -> Result:
    """Guard against the worst covariance that fits the known entries."""
    return _result("worst-case", comm, distributed, {"returns": returns, **options})
