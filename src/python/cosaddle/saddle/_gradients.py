"""A check of a problem's gradients against finite differences."""
from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._call import number_of
from ._callbacks import Array, as_array, checked
from ._problems import Problem
from ._ranks import together, total

DIRECTIONS = 4
STEP = 1e-5  # Of a variable's size. The cube root of the round-off balances a central difference's two errors.
ROUND_OFF = 1e-14  # Of Φ, which may be a long sum.


def check_gradients(problem: Problem, phi: Callable[[Array, Array, Any], float], x: ArrayLike, y: ArrayLike = (),
                    theta: Any = None, *, tol: float = 1e-5, comm: Any = None) -> dict[str, float]:
    """Compare both gradients with central differences of phi(x, y, theta), along a few random directions.

    Returns each one's relative error, and raises ValueError, naming it, if that is above tol or if linear_in_y is not
    true. Choose a point inside the domain where no term vanishes. Under mpirun, phi gives the whole Φ on every rank.
    """
    def measure() -> dict[str, float]:
        point = [as_array("x", x), as_array("y", y)]
        rng = np.random.default_rng(_core.rank_and_size(None)[0])

        def gradient(k: int, at: list[Array]) -> Array:
            name = ("gradient_x", "gradient_y")[k]
            function = getattr(problem, name) or (lambda x, y, theta: 0 * y)
            return checked(name, function(at[0].copy(), at[1].copy(), theta), point[k].shape)

        def value(k: int, move: Array) -> float:
            at = [variable + move if place == k else variable.copy() for place, variable in enumerate(point)]
            return float(checked("phi", phi(at[0], at[1], theta), ()))

        errors = {name: _error(point[k], gradient(k, point), lambda move: value(k, move), rng)
                  for k, name in enumerate(("gradient_x", "gradient_y"))}
        if problem.linear_in_y:
            here, there = gradient(1, point), gradient(1, [point[0], rng.normal(point[1])])
            if _length(there - here) > tol * _length(here):
                raise ValueError("gradient_y depends on y, so leave out linear_in_y")
        return errors

    errors = together(measure, number_of(comm))
    wrong = [
        f"{name} differs from the differences of phi by {error:.2g} of its size" for name, error in errors.items()
        if error > tol
    ]
    if wrong:
        raise ValueError(", and ".join(wrong) + "; if it is near zero here then check it at another point")
    return errors


def _length(array: Array) -> float:
    return float(np.sqrt(total(np.sum(array**2))))


def _error(point: Array, gradient: Array, value: Callable[[Array], float], rng: np.random.Generator) -> float:
    """The root mean square of the errors in the slopes, less what round-off explains, over that of the slopes."""
    typical = _length(point) / np.sqrt(max(total(point.size), 1)) or 1.0
    errors, sizes = [], []
    for _ in range(DIRECTIONS):
        move = STEP * typical * rng.normal(size=point.shape)
        above, below, slope = value(move), value(-move), total(np.sum(gradient * move))
        errors.append(max(abs((above - below) / 2 - slope) - ROUND_OFF * (abs(above) + abs(below)), 0))
        sizes.append(max(abs(above - below) / 2, abs(slope)))
    return float(np.linalg.norm(errors) / np.linalg.norm(sizes)) if any(errors) else 0.0
