"""Descriptions of a problem and of its learners. They hold no state, so one may serve many runs."""
from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol, Union

import numpy as np
from numpy.typing import ArrayLike

from ._callbacks import Array
from ._maps import Map, free


@dataclass(eq=False)
class Problem:
    """min over x, max over y of f(x) + Φ(x, y; θ) − h(y), with Φ convex in x and concave in y.

    The gradients are those of Φ, and take (x, y, theta). Set linear_in_y if gradient_y does not depend on y: steps are
    then longer and cheaper. Without a y, leave out gradient_y.
    """
    gradient_x: Callable[[Array, Array, Any], ArrayLike]
    gradient_y: Callable[[Array, Array, Any], ArrayLike] | None = None
    f: Map = field(default_factory=free)
    h: Map = field(default_factory=free)
    linear_in_y: bool = False


Bound = Union[ArrayLike, Callable[[Any], ArrayLike]]


@dataclass(eq=False)
class Constrained:
    """What constrained() returns."""
    gradient: Callable[[Array, Any], ArrayLike]
    matrix: Any
    lower: Bound
    upper: Bound
    f: Map
    curvature: ArrayLike | None


def constrained(gradient: Callable[[Array, Any], ArrayLike], matrix: Any, lower: Bound = -np.inf, upper: Bound = np.inf,
                f: Map = free(), curvature: ArrayLike | None = None) -> Constrained:
    """The least g(x; θ) + f(x) with lower ≤ matrix · x ≤ upper, for solve(). It needs no scaling.

    Args:
        gradient: That of g, which is convex and smooth. It takes (x, theta).
        matrix: NumPy's or SciPy's. Under mpirun, all the rows of this rank's columns.
        lower, upper: One number, one for each row, or a function of theta that gives those. They may be infinite.
            Under mpirun they may be whole or in parts, and y is in parts if either is.
        curvature: An estimate of the diagonal of g's Hessian. The run corrects it, or finds it.
    """
    return Constrained(gradient, matrix, lower, upper, f, curvature)


@dataclass(eq=False)
class KnownParameter:
    """A θ that is not learned. It may be any object, and the gradients get it as it is."""
    theta: Any = None


class PrimalDualLearner:
    """The paper's Algorithm 2, for min over θ, max over w of f(θ) + ℓ(θ, w) − h(w), with ℓ convex in θ and linear in w.

    The gradients are those of ℓ, and take (theta, w). Without a w, leave out gradient_w. `strong_convexity` is
    that of f, and accelerates the steps. `fast` lets them grow and restart. The other keywords are solve's for
    backtracking.
    """

    def __init__(self,
                 gradient_theta: Callable[[Array, Array], ArrayLike],
                 gradient_w: Callable[[Array, Array], ArrayLike] | None = None,
                 f: Map = free(),
                 h: Map = free(),
                 *,
                 theta: ArrayLike,
                 w: ArrayLike = (),
                 strong_convexity: float = 0.0,
                 fast: bool = False,
                 **steps: float) -> None:
        self.gradient_theta, self.gradient_w, self.f, self.h = gradient_theta, gradient_w, f, h
        self.theta, self.w, self.strong_convexity, self.fast, self.steps = theta, w, strong_convexity, fast, steps


@dataclass(eq=False)
class Minimisers:
    """The worst θ of those in a bounded set whose loss is within epsilon of the least.

    Φ is g₁(x, θ) + g₂(x, y), with g₁ concave in θ. gradient_theta(x, theta) is that of g₁, and g1_range is at least how
    far g₁ can rise above its value at a minimiser. loss(theta) is the whole loss, on every rank, and loss_lipschitz
    bounds its curvature. A small epsilon makes the run slow.
    """
    gradient_theta: Callable[[Array, Array], ArrayLike]
    loss: Callable[[Array], float]
    loss_gradient: Callable[[Array], ArrayLike]
    theta_set: Map
    theta: ArrayLike
    loss_lipschitz: float
    g1_range: float
    epsilon: float


class Learner(Protocol):
    """What a learner of your own must have. Unlike the others it has a state, which a run leaves advanced."""

    def advance(self) -> object:
        """Takes one step."""

    def parameter(self) -> ArrayLike:
        """The estimate of θ, always in the same shape."""

    def residual(self) -> float:
        """Zero when θ is exact. The largest of the ranks' counts."""
