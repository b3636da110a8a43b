"""Learn a sparse covariance and solve the sector-limited portfolio, on one rank or under mpirun.

    result = cosaddle.solve(returns, sectors=sector_of_asset, sector_cap=0.13, model="layered")
    result.status, result.weights, result.summary

Keywords are the program's flags, with _ for -. pandas objects are joined by label, and NumPy arrays by position.
"""
from . import _core, saddle
from ._call import CosaddleWarning
from ._commands import accounts, backtest, frontier, inspect, learn, risk, robust, solve, worst_case
from ._estimator import SparseCovariance
from ._result import Result
from ._risk_model import RiskModel

__version__ = _core.version()
__all__ = ["CosaddleWarning", "Result", "RiskModel", "SparseCovariance", "accounts", "backtest", "frontier", "inspect",
           "learn", "risk", "robust", "saddle", "solve", "worst_case"]
