"""A risk model that lives in the library, spread over the ranks."""
from __future__ import annotations

import functools
import os
from typing import Any, NoReturn

import numpy as np

from . import _core
from ._call import Answer, call
from ._labels import pandas
from ._matrix import is_pandas
from ._request import GivenModel


class RiskModel:
    """Σ = B F Bᵀ + S, with the assets' names and means. Give it as `risk_model=` to solve, frontier or risk.

    It comes from `learn`, `load`, `from_factors` or a result's `risk_model`. Under mpirun each rank holds its own part,
    and all ranks must call its functions together.

    Attributes:
        assets: The labels or names of the data's columns.
        factors: The factors' names.
        mean: Each asset's expected return, or None. It is fixed; give a solve `mean=` for others.
        summary: That of the run which made it.
    """

    def __init__(self, handle: _core.Model, answer: Answer) -> None:
        self._handle, self._labels, self._comm = handle, answer.labels, answer.comm
        self.summary = answer.summary
        self.factors = answer.outcome["factors"]
        self._mean = answer.outcome["mean"]

    @property
    def mean(self) -> Any:
        if self._mean is None:
            return None
        values = self._labels.spread(np.asarray(self._mean))
        values.flags.writeable = False
        return self._labels.by_asset(values, "mean")

    @property
    def assets(self) -> list[Any]:
        return list(self._labels.assets)

    @staticmethod
    def load(folder: str | os.PathLike[str], *, comm: Any = None) -> RiskModel:
        """Open a model that was saved, on any number of ranks."""
        return finished(call("learn", comm, False, {"risk_model": os.fspath(folder)}))

    @staticmethod
    def from_factors(loadings: Any, factor_covariance: Any = None, specific_variance: Any = None, *, comm: Any = None,
                     distributed: bool = False, **options: Any) -> RiskModel:
        """Your own model, B F Bᵀ + D. Each part may be an array, a pandas object or a path.

        Loadings that are an array have a row for each asset. F defaults to the identity. The other keywords are
        `learn`'s, such as specific_volatility, mean, percent and periods_per_year.
        """
        parts = {"loadings": loadings, "factor_covariance": factor_covariance, "specific_variance": specific_variance}
        return finished(call("learn", comm, distributed, {**parts, **options}))

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the folder that `cosaddle learn` would."""
        call("learn", self._comm, False, {"risk_model": self._given, "out": os.fspath(folder)})

    def to_dense(self) -> Any:
        """Σ itself, on every rank. An asset that was dropped has NaN. Raises MemoryError if it would not fit."""
        labels = self._labels
        sigma = np.asarray(self._handle.to_dense()).reshape(len(labels.kept), -1)
        if len(labels.kept) < len(labels.assets):
            sigma = labels.spread(labels.spread(sigma).T)
        return pandas().DataFrame(sigma, labels.assets, labels.assets) if labels.has_pandas else sigma

    def __matmul__(self, weights: Any) -> Any:
        """Σ times a vector or the columns of a matrix. pandas objects are joined by label. What they omit is 0,
        as is the row of an asset that was dropped.
        """
        labels = self._labels
        table = self._aligned(weights) if is_pandas(weights, "Series", "DataFrame") else np.asarray(weights, np.float64)
        if table.ndim not in (1, 2) or len(table) != len(labels.assets):
            raise ValueError(
                f"the weights' shape is {table.shape}; give a row for each of the {len(labels.assets)} assets")
        vectors = table[labels.kept].T
        image = labels.spread(np.asarray(self._handle.multiply(vectors.ravel())).reshape(vectors.shape).T, 0)
        if is_pandas(weights, "DataFrame"):
            return pandas().DataFrame(image, labels.assets, weights.columns)
        return pandas().Series(image, labels.assets) if is_pandas(weights, "Series") else image

    def _aligned(self, weights: Any) -> Any:
        position = {str(label): k for k, label in enumerate(self._labels.assets)}
        strangers = [label for label in weights.index if str(label) not in position]
        if strangers or not weights.index.is_unique:
            raise ValueError(f"the weights have {strangers[0]!r}, which the model has not; leave it out" if strangers
                             else "an asset appears twice in the weights; give it once")
        table = np.zeros((len(position), *weights.shape[1:]))
        table[[position[str(label)] for label in weights.index]] = weights.to_numpy(np.float64)
        return table

    @functools.cached_property
    def _given(self) -> GivenModel:
        return GivenModel(self._handle, self._labels.axis(), self._labels, self._comm)

    def __repr__(self) -> str:
        return f"RiskModel({len(self._labels.kept)} assets, {len(self.factors)} factors)"

    def __reduce__(self) -> NoReturn:
        raise TypeError("a RiskModel cannot be pickled; use its save(), and RiskModel.load()")


def finished(answer: Answer) -> RiskModel:
    handle, summary = answer.outcome["model"], answer.summary
    if handle is None:
        remedy = summary.get("stall_reason",
                             "raise max_iterations or time_limit, and keep the progress with checkpoint=")
        raise RuntimeError(f"learning stopped early ({summary['status']}), so there is no risk model; {remedy}")
    return RiskModel(handle, answer)
