"""The program's commands as functions. __init__.pyi has the type of every keyword."""
from __future__ import annotations

import inspect
import re
from collections.abc import Callable
from typing import Any

from ._call import call
from ._request import keywords_of
from ._result import Result

Command = Callable[..., Result]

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
            "limits": "(min, max) for each sector or attribute that it names",
            "bounds": "(min, max) for each asset",
            "exposures": "A column for each attribute that limits may name",
            "mean": "Expected returns, in place of the sample means",
            "benchmark": "Weights, against which risk becomes tracking error",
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
    function.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), SHARED_HELP.rstrip(), *lines])
    signature = inspect.signature(function)
    named = list(signature.parameters.values())[:-1]
    named += [inspect.Parameter(keyword, inspect.Parameter.KEYWORD_ONLY, default=None)
              for keyword in keywords if keyword != "returns"]
    setattr(function, "__signature__", signature.replace(parameters=named))
    return function


@_documented
def solve(returns: Any = None, *, comm: Any = None, distributed: bool = False, **options: Any) -> Result:
    """Learn the covariance and solve for one portfolio."""
    return Result(*call("solve", comm, distributed, {"returns": returns, **options}))


@_documented
def frontier(returns: Any = None, *, comm: Any = None, distributed: bool = False, **options: Any) -> Result:
    """Trace the efficient portfolios. The weights have a column, and table("frontier") a row, for each point."""
    return Result(*call("frontier", comm, distributed, {"returns": returns, **options}))


@_documented
def backtest(returns: Any = None, *, comm: Any = None, distributed: bool = False, **options: Any) -> Result:
    """Walk forward against four rivals. table("returns") has each strategy's returns out of sample."""
    return Result(*call("backtest", comm, distributed, {"returns": returns, **options}))


@_documented
def robust(returns: Any = None, *, comm: Any = None, distributed: bool = False, **options: Any) -> Result:
    """Learn a ball around the usual returns, and maximise the worst return in it. table("ball") describes it."""
    return Result(*call("robust", comm, distributed, {"returns": returns, **options}))


@_documented
def worst_case(returns: Any = None, *, comm: Any = None, distributed: bool = False, **options: Any) -> Result:
    """Guard against the worst covariance that fits the known entries."""
    return Result(*call("worst-case", comm, distributed, {"returns": returns, **options}))
