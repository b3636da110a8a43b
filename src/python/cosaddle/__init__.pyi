"""The type of every keyword. None always leaves the default."""
import datetime
import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict

from numpy.typing import ArrayLike
from typing_extensions import TypeAlias, Unpack

from . import saddle
from ._call import CosaddleWarning
from ._estimator import SparseCovariance
from ._result import Result
from ._risk_model import RiskModel

__version__: str
__all__ = ["CosaddleWarning", "Result", "RiskModel", "SparseCovariance", "accounts", "backtest", "frontier", "inspect",
           "learn", "risk", "robust", "saddle", "solve", "worst_case"]

_Path: TypeAlias = str | os.PathLike[str]
_Data: TypeAlias = ArrayLike | _Path | Sequence[_Path] | None  # A DataFrame is array-like.
_Table: TypeAlias = ArrayLike | Mapping[Any, Any] | _Path | None

class _Run(TypedDict, total=False):
    comm: Any
    distributed: bool
    prices: _Data
    covariance: _Data
    mean: _Table
    synthetic: Literal["banded", "factor"] | None
    assets: int | None
    periods: int | None
    seed: int | None
    gaps: float | None
    listing_span: float | None
    periods_per_year: float | None
    percent: bool | None
    missing: Literal["pairwise", "drop-periods", "drop-assets", "error", "regress", "damp"] | None
    min_history: int | None
    common_dates: bool | None
    read: str | Sequence[str] | None
    field: str | int | None
    date_column: str | int | None
    asset_column: str | int | None
    sheet: str | int | None
    encoding: str | None
    delimiter: str | None
    decimal: Literal["auto", "point", "comma"] | None
    date_order: Literal["auto", "day-first", "month-first"] | None
    tol: float | None
    max_iterations: int | None
    time_limit: float | None
    out: _Path | None
    quiet: bool | None

class _Held(TypedDict, total=False):
    budget: float | None
    holdings: _Table
    last_prices: _Table
    allow_unmatched: bool | None

class _Sectors(TypedDict, total=False):
    sectors: _Table
    sector_column: str | int | None
    allow_unassigned: bool | None

class _Common(_Run, _Held, _Sectors, total=False):
    sector_cap: float | None
    limits: _Table
    max_weight: float | None
    min_weight: float | None
    bounds: _Table
    max_gross: float | None
    exposures: _Table
    max_turnover: float | None

class _Factors(TypedDict, total=False):
    loadings: _Table
    factor_covariance: _Table
    specific_variance: _Table
    specific_volatility: _Table

class _Given(_Factors, total=False):
    risk_model: RiskModel | _Path | None

class _Checkpoint(TypedDict, total=False):
    checkpoint: _Path | None
    checkpoint_interval: float | None

class _Scale(TypedDict, total=False):
    scale: Literal["correlation", "covariance"] | None
    min_overlap: int | None

class _Model(_Scale, total=False):
    model: Literal["classic", "forecast", "paper", "dynamic", "layered"] | None
    factors: int | Literal["auto"] | None
    penalty: float | Literal["auto", "cv"] | None
    floor: float | None
    clip: float | None
    decay: float | None
    residual_clip: float | None
    weak_factors: int | None
    link: float | None
    shrinkage: float | None
    half_life: float | Literal["auto", "off"] | None
    inactive: Literal["warn", "skip"] | None
    storage: Literal["auto", "dense", "sparse"] | None
    proof_bytes: float | None
    method: Literal["fast", "learning-aware", "naive", "ipalm", "extragradient"] | None
    team_size: int | Literal["auto"] | None

class _Tail(TypedDict, total=False):
    risk_measure: Literal["variance", "cvar", "cdar", "semivariance"] | None
    confidence: float | None

class _Markowitz(_Common, _Model, _Tail, total=False):
    max_cvar: float | None
    risk_free: float | None
    yearly: bool | None
    cost: float | None
    benchmark: _Table
    index: ArrayLike | _Path | None
    views: ArrayLike | Sequence[Mapping[str, Any]] | _Path | None
    market_sharpe: float | None
    costs: _Table
    max_active: float | None
    max_sector_active: float | None
    max_holdings: int | None
    max_nodes: int | None
    min_position: float | None
    min_trade: float | None
    side: Literal["any", "buy", "sell", "none"] | None
    horizon: float | None
    relax: str | Sequence[str] | None

class _Shares(TypedDict, total=False):
    capital: float | Literal["auto"] | None
    lot: float | None
    lots: ArrayLike | Sequence[Mapping[str, Any]] | _Path | None
    tax_rates: Sequence[float] | None
    long_term_days: int | None
    wash_days: int | None
    as_of: str | datetime.date | None
    max_gain: float | _Table

class _Learn(_Run, _Model, _Given, _Checkpoint, total=False):
    index: ArrayLike | _Path | None
    allow_unassigned: bool | None

class _Risk(_Run, _Model, _Given, _Held, _Sectors, _Tail, total=False):
    benchmark: _Table
    index: ArrayLike | _Path | None

class _Goal(TypedDict, total=False):
    kappa: float | None
    target_return: float | None
    target_volatility: float | None
    max_sharpe: bool | None
    target_risk: float | None
    hierarchical: bool | None
    max_diversification: bool | None
    risk_parity: bool | None
    risk_budgets: _Table

class _Inspect(_Markowitz, _Goal, _Shares, _Given, total=False):
    start: Result | _Table

class _Checked(TypedDict, total=False):
    validate: bool | None
    calibrate: bool | None

class _Solve(_Inspect, _Checkpoint, _Checked, total=False):
    save_covariance: bool | None
    save_model: bool | None
    explain: bool | None

class _Frontier(_Markowitz, _Given, total=False):
    points: int | None

class _Accounts(_Markowitz, _Goal, _Shares, _Given, _Checkpoint, total=False):
    reports: bool | None

class _Backtest(_Markowitz, _Goal, _Factors, _Checkpoint, _Checked, total=False):
    window: int | None
    step: int | Literal["week", "month", "quarter", "year"] | None
    strategies: str | Sequence[str] | None
    drift: bool | None

class _Robust(_Common, total=False):
    slack: Literal["linear", "squared"] | None
    outlier_fraction: float | None
    slack_weight: float | None

class _WorstCase(_Common, _Scale, total=False):
    kappa: float | None
    epsilon: float | None
    trace_bound: float | None
    save_covariance: bool | None

def solve(returns: _Data = None, **options: Unpack[_Solve]) -> Result: ...
def learn(returns: _Data = None, **options: Unpack[_Learn]) -> RiskModel: ...
def risk(returns: _Data = None, **options: Unpack[_Risk]) -> Result: ...
def frontier(returns: _Data = None, **options: Unpack[_Frontier]) -> Result: ...
def backtest(returns: _Data = None, **options: Unpack[_Backtest]) -> Result: ...
def accounts(returns: _Data = None, **options: Unpack[_Accounts]) -> Result: ...
def inspect(returns: _Data = None, **options: Unpack[_Inspect]) -> Result: ...
def robust(returns: _Data = None, **options: Unpack[_Robust]) -> Result: ...
def worst_case(returns: _Data = None, **options: Unpack[_WorstCase]) -> Result: ...
