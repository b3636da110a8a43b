"""The library's proximal maps. Each describes one, which is made when its variable's size is known."""
from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Union

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._call import number_of
from ._callbacks import Array, Shape, as_array, flat_function
from ._ranks import shared_failures, together


@dataclass(frozen=True, eq=False)
class Proximal:
    """A convex function f, by its proximal map. A function (v, step) -> x of your own may stand wherever one does."""
    kind: str
    numbers: tuple[float, ...] = ()
    arrays: tuple[ArrayLike, ...] = ()
    blocks: tuple[tuple[Map, int], ...] = ()

    def __call__(self, v: ArrayLike, step: float = 1.0, comm: Any = None) -> Array:
        """The x that minimises f(x) + ‖x − v‖² / (2 step). Every rank must call it, with its part."""
        if not step > 0:
            raise ValueError("step must be above 0")
        number = number_of(comm)
        point = together(lambda: as_array("v", v), number)
        layout = together(lambda: layout_of("the map", self, point.shape), number)
        with shared_failures(number):
            return np.asarray(_core.apply_map(layout, point.ravel(), step, number)).reshape(point.shape)


Map = Union[Proximal, Callable[[Array, float], ArrayLike]]


@dataclass
class Layout:
    """A map for this rank's part of one variable."""
    kind: str
    size: int
    numbers: tuple[float, ...] = ()
    arrays: list[Array] = field(default_factory=list)
    blocks: list[Layout] = field(default_factory=list)
    function: Callable[..., Array] | None = None

    def outline(self) -> tuple[Any, ...]:
        """What must be the same on every rank."""
        return (self.kind, self.numbers, *(block.outline() for block in self.blocks))


def layout_of(name: str, given: Map, shape: Shape) -> Layout:
    size = int(np.prod(shape))
    if not isinstance(given, Proximal):
        makers: tuple[object, ...] = (free, simplex, entropy_simplex, second_order_cone)
        if given in makers:
            raise TypeError(f"{name} is a maker of maps; call it, as in saddle.{given.__name__}()")
        return Layout("function", size, function=flat_function(f"the proximal map {name}", given, [shape], shape))
    try:
        arrays = [np.broadcast_to(np.asarray(array, dtype=np.float64), shape).ravel() for array in given.arrays]
    except ValueError:
        raise ValueError(
            f"the arrays of {name} do not fit its variable, which has the shape {shape} on this rank") from None
    blocks = [layout_of(f"{name}, block {k + 1},", block, (count, )) for k, (block, count) in enumerate(given.blocks)]
    if given.kind == "product" and sum(block.size for block in blocks) != size:
        raise ValueError(
            f"the blocks of {name} have {sum(block.size for block in blocks)} entries, "
            f"but its variable has {size} on this rank")
    return Layout(given.kind, size, given.numbers, [np.ascontiguousarray(array) for array in arrays], blocks)


def box(lower: ArrayLike, upper: ArrayLike) -> Proximal:
    """lower ≤ x ≤ upper. Each is a number or has one for every entry, and may be infinite."""
    if lower is None or upper is None:
        raise TypeError("for no bound, give -np.inf or np.inf")
    return Proximal("box", arrays=(lower, upper))


def free() -> Proximal:
    """No constraint."""
    return Proximal("free")


def l1_norm(weight: ArrayLike = 1.0) -> Proximal:
    """Σ weight |x|, with one weight or one for every entry."""
    return Proximal("l1_norm", arrays=(weight, ))


def euclidean_ball(radius: float = 1.0) -> Proximal:
    """‖x‖₂ ≤ radius."""
    return Proximal("euclidean_ball", (float(radius), ))


def simplex() -> Proximal:
    """x ≥ 0 and Σx = 1."""
    return capped_simplex(1)


def entropy_simplex() -> Proximal:
    """The simplex in the entropy distance. The start must be positive."""
    return Proximal("entropy_simplex")


def capped_simplex(cap: float, total: float = 1.0) -> Proximal:
    """0 ≤ x ≤ cap and Σx = total."""
    if np.ndim(cap) > 0:
        raise TypeError("cap is one number for all the entries")
    return Proximal("capped_simplex", (float(cap), float(total)))


def second_order_cone() -> Proximal:
    """x = (t, u) with ‖u‖₂ ≤ t."""
    return Proximal("second_order_cone")


def eigenvalue_floor(floor: float = 0.0) -> Proximal:
    """The symmetric matrices with no eigenvalue below the floor. Under mpirun each rank has some rows."""
    return Proximal("eigenvalue_floor", (float(floor), ))


def product(*blocks: tuple[Map, int]) -> Proximal:
    """A map for each block of consecutive entries, as (map, size). The sizes are those on this rank."""
    try:
        return Proximal("product", blocks=tuple((block, operator.index(size)) for block, size in blocks))
    except (TypeError, ValueError):
        raise TypeError("give each block as (map, size), as in product((free(), 3), (box(0, 1), 2))") from None
