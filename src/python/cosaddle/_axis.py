"""The assets of a call's data or model, to which its other tables are joined."""
from __future__ import annotations

import sys
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._matrix import is_pandas


@dataclass
class Axis:
    count: int  # As the caller gave them.
    labels: Any = None  # A pandas index or a list of names. None for an array's.
    kept: NDArray[np.intp] | None = None  # The positions of those that a model has, if it dropped any.
    rows: Any = None  # The labels of the data's periods, if it is a DataFrame.
    is_part: bool = False  # Other ranks have more assets.

    @property
    def has_whole_rows(self) -> bool:
        """Whether those labels are whole numbers."""
        return self.rows is not None and self.rows.dtype.kind in "iu"

    def names_any(self, labels: Any) -> bool:
        """Whether any of these, of whatever type, is an asset's."""
        return self.labels is not None and not {label for label in labels if isinstance(label, Hashable)}.isdisjoint(
            self.labels)

    def positions(self, labels: Any) -> NDArray[np.intp] | None:
        """Where a pandas index's labels stand, if each is an asset's, just as it is spelled, and none comes twice."""
        if self.labels is None:
            return None
        if not is_pandas(self.labels, "Index"):
            self.labels = sys.modules["pandas"].Index(self.labels)
        if labels.equals(self.labels):
            return np.arange(self.count)
        if not (labels.is_unique and self.labels.is_unique):
            return None
        found: NDArray[np.intp] = self.labels.get_indexer(labels)
        return found if (found >= 0).all() else None
