"""The learned covariance as a scikit-learn estimator, without needing scikit-learn."""
from __future__ import annotations

import dataclasses
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._call import CosaddleWarning, call
from ._frames import to_native
from ._matrix import to_matrix


@dataclasses.dataclass(frozen=True)
class _Shared:
    """A communicator among the parameters. scikit-learn's clone copies those, and a communicator cannot be copied."""
    comm: Any

    def __deepcopy__(self, memo: object) -> _Shared:
        return self

    def __eq__(self, other: object) -> bool:
        return bool(self.comm == _unwrapped(other))

    def __repr__(self) -> str:
        return repr(self.comm)


def _unwrapped(comm: Any) -> Any:
    return comm.comm if isinstance(comm, _Shared) else comm


def _with_gaps(returns: NDArray[np.float64]) -> NDArray[np.float64]:
    """Vendors' codes for a missing return become NaN, as they do in the library."""
    return np.where(np.isin(returns, _core.gap_codes()), np.nan, returns)


@dataclasses.dataclass(eq=False, repr=False)
class SparseCovariance:
    """Factors plus a sparse positive-definite part: the covariance that `solve` uses, as a dense matrix.

    The parameters are `solve`'s keywords of the same names, and None is the default there. Of those, shrinkage=0.3 is
    what `solve` takes when short sales are allowed, so give it if your optimiser may sell short.

    Attributes:
        covariance_: Assets by assets, in the order of the columns. An asset that was dropped has NaN.
        location_: Each asset's mean return.
        n_iter_: The learner's iterations.
        n_features_in_: The number of assets.
        feature_names_in_: Their labels, if the data was a DataFrame whose labels are all strings.
        summary_: The settings that were chosen, and the evidence of convergence, as in summary.json.
    """

    model: str | None = None
    factors: int | str | None = None
    penalty: float | str | None = None
    floor: float | None = None
    clip: float | None = None
    shrinkage: float | None = None
    half_life: float | str | None = None
    scale: str | None = None
    missing: str | None = None
    min_overlap: int | None = None
    storage: str | None = None
    proof_bytes: float | None = None
    tol: float | None = None
    max_iterations: int | None = None
    time_limit: float | None = None
    quiet: bool | None = None
    comm: Any = None
    common_dates: bool | None = None
    decay: float | None = None
    residual_clip: float | None = None
    weak_factors: int | None = None
    link: float | None = None

    def fit(self, X: Any, y: object = None) -> SparseCovariance:
        """Learn from an array or a DataFrame of returns, with a row for each period and NaN for gaps.

        Raises MemoryError, before any learning, if the dense matrix would not fit. Under mpirun every rank gets it all.
        """
        options = self.get_params()
        answer = call("covariance", _unwrapped(options.pop("comm")), False, {"returns": X, **options})
        outcome, labels = answer.outcome, answer.labels
        assets = len(labels.kept)
        learned = np.asarray(outcome["covariance"]).reshape(assets, assets)
        if assets < len(labels.assets):
            learned = labels.spread(labels.spread(learned).T)
        self.covariance_: NDArray[np.float64] = learned
        self.location_: NDArray[np.float64] = labels.spread(np.asarray(outcome["mean"]))
        self.summary_: dict[str, Any] = answer.summary
        self.n_iter_: int = self.summary_["learning"]["iterations"]
        self.n_features_in_ = len(labels.assets)
        self._names = [str(label) for label in labels.assets] if labels.has_pandas else []
        vars(self).pop("feature_names_in_", None)
        if labels.has_pandas and all(isinstance(label, str) for label in labels.assets):
            self.feature_names_in_ = np.array(labels.assets, dtype=object)
        if self.summary_["status"] != "converged":
            remedy = self.summary_.get("stall_reason", "raise max_iterations or time_limit")
            warnings.warn(f"learning stopped early ({self.summary_['status']}), so the covariance may be below its "
                          f"floor; {remedy}", CosaddleWarning, stacklevel=2)
        return self

    def score(self, X: Any, y: object = None) -> float:
        """The mean Gaussian log-likelihood of other returns, as model selection needs.

        A period's is that of the assets that have a return in it, among those that vary and were not dropped.
        """
        if not hasattr(self, "covariance_"):
            raise ValueError("this SparseCovariance is not fitted yet; call fit first")
        matrix = to_matrix("X", to_native("X", X))
        other_labels = self._names and matrix.column_names and matrix.column_names != self._names
        if matrix.values.shape[1] != self.n_features_in_ or other_labels:
            raise ValueError("<X>: its assets are not those that were fitted; give the same columns in the same order")
        deviations = np.where(np.diag(self.covariance_) > 0, _with_gaps(matrix.values) - self.location_, np.nan)
        deviations = deviations[~np.isnan(deviations).all(axis=1)]
        if not len(deviations):
            raise ValueError("<X>: it has no return of any asset that was fitted; give it some")
        patterns, pattern_of = np.unique(~np.isnan(deviations), axis=0, return_inverse=True)
        total = 0.0
        for k, present in enumerate(patterns):
            # With Σ = LLᵀ, a period's is −½ (‖L⁻¹(x − μ)‖² + n log 2π) − Σ log Lᵢᵢ.
            factor = np.linalg.cholesky(self.covariance_[np.ix_(present, present)])
            whitened = np.linalg.solve(factor, deviations[np.ix_(pattern_of.ravel() == k, present)].T)
            constant = len(factor) * np.log(2 * np.pi) / 2 + np.log(np.diag(factor)).sum()
            total -= (whitened ** 2).sum() / 2 + whitened.shape[1] * constant
        return float(total / len(deviations))

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments."""
        parameters = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        needs_wrapping = self.comm is not None and not isinstance(self.comm, _Shared)
        return {**parameters, "comm": _Shared(self.comm)} if needs_wrapping else parameters

    def set_params(self, **parameters: Any) -> SparseCovariance:
        """Change some of them."""
        unknown = parameters.keys() - self.get_params().keys()
        if unknown:
            raise ValueError(f"there is no parameter {min(unknown)!r}; they are {', '.join(self.get_params())}")
        vars(self).update(parameters)
        return self

    def __repr__(self) -> str:
        given = [f"{name}={value!r}" for name, value in self.get_params().items() if value is not None]
        return f"SparseCovariance({', '.join(given)})"

    def __sklearn_tags__(self) -> Any:
        """scikit-learn asks for these from version 1.6 on."""
        from sklearn.base import BaseEstimator
        tags = BaseEstimator().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
