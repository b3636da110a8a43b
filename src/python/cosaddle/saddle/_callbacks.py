"""The user's arrays and functions as the library takes them: flat, checked, and named in every fault."""
from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Shape = tuple[int, ...]
OUT_OF_DOMAIN = ("; if the function is right, a step has left its domain or the run has diverged, so keep the variable "
                 "within a box where it is finite")
MOST_FAILURES = 100  # So many halvings shorten a step by 30 digits.


def as_array(name: str, value: Any) -> Array:
    """A finite copy."""
    array = real_numbers(f"{name} is", value)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} has a NaN or an infinity; give it finite numbers")
    return array


def checked(name: str, result: Any, shape: Shape, remedy: str = "", may_overflow: bool = False) -> Array:
    """A callback's result. A plain number will do for a single entry, of which other ranks have none."""
    array = real_numbers(f"{name} returned", result)
    if array.size == 1 and int(np.prod(shape)) <= 1:
        array = np.full(shape, array.item())
    if array.shape != shape:
        raise ValueError(f"{name} returned the shape {array.shape}, but its variable has {shape} on this rank")
    if not (may_overflow or np.isfinite(array).all()):
        place = np.flatnonzero(~np.isfinite(array))[0]
        raise ValueError(f"{name} returned {array.flat[place]} in entry {place}{remedy}")
    return array


def flat_function(name: str, function: Callable[..., Any], shapes: Sequence[Shape], result: Shape,
                  may_overflow: bool = False) -> Callable[..., Array]:
    """It gives its first arguments these shapes, and passes on any others.

    A method that finds its own steps can take back a step at which a gradient is not finite, but cannot start from
    one. Nor will shorter steps help a function that has failed many times in a row.
    """
    if not callable(function):
        raise TypeError(f"{name} must be a function, not {type(function).__name__}")
    has_moved, failures = False, 0

    def flat(*arguments: Any) -> Array:
        nonlocal has_moved, failures
        arrays = [np.asarray(buffer).reshape(shape) for buffer, shape in zip(arguments, shapes)]
        value = function(*arrays, *arguments[len(shapes):])
        is_forgiven = may_overflow and has_moved and failures < MOST_FAILURES
        array = checked(name, value, result, OUT_OF_DOMAIN if has_moved else "", is_forgiven)
        has_moved, failures = True, failures + 1 if is_forgiven and np.isnan(array).any() else 0
        return array.ravel()

    return flat


def real_numbers(subject: str, value: Any) -> Array:
    try:
        if value is not None and not np.iscomplexobj(value):
            return np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        pass
    kind = "complex" if isinstance(value, np.ndarray) and value.dtype.kind == "c" else type(value).__name__
    raise ValueError(f"{subject} {kind}, which is not an array of real numbers")
