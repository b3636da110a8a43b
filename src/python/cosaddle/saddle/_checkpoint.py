"""What tells one problem's checkpoint from another's, on any number of ranks."""
from __future__ import annotations

import os

import numpy as np

from ._callbacks import Array
from ._ranks import total
from ._request import Request

NAMES = {"x": "starting x is", "y": "starting y is", "theta": "starting theta is", "w": "starting w is",
         "entries": "matrix is", "lower": "lower bounds are", "upper": "upper bounds are"}
ARGUMENTS = {"gradient": ("x", "theta"), "gradient_x": ("x", "y", "theta"), "gradient_y": ("x", "y", "theta"),
             "gradient_theta": ("theta", "w"), "loss_gradient": ("theta", )}


def add_checkpoint(request: Request, path: str | os.PathLike[str], interval: float) -> None:
    """A function cannot be compared, so each gradient stands for itself by its value at the start."""
    if not interval >= 0:
        raise ValueError("checkpoint_interval must be at least 0")
    request.checkpoint = os.fsencode(path)
    if not request.checkpoint:
        raise ValueError("checkpoint is empty; give it a file's name, or None")
    request.numbers["checkpoint_interval"] = interval
    # A learner of the user's own may have moved on since the last run.
    arrays = {name: array for name, array in request.arrays.items() if (name, request.learner) != ("theta", "python")}
    request.identity = {NAMES[name]: _fingerprint(arrays[name]) for name in NAMES if name in arrays}
    request.identity["kind of learner is"] = request.learner
    for name, layout in request.maps.items():
        parts = [_fingerprint(array) for array in layout.arrays]
        request.identity[f"map {name} is"] = " ".join([str(layout.outline()), *parts])
    for name, arguments in ARGUMENTS.items():
        is_known = all(variable in arrays or (variable, request.learner) == ("theta", "known")
                       for variable in arguments)
        if name in request.functions and is_known:
            value = request.functions[name](*(arrays[key].copy() if key in arrays else None for key in arguments))
            request.identity[f"{name} at the start is"] = _fingerprint(value)


def _fingerprint(array: Array) -> str:
    """To so few digits that the order of the sums does not show."""
    finite = array[np.isfinite(array)]
    return "{:.0f} {:.6e} {:.6e}".format(*total([finite.size, np.abs(finite).sum(), finite @ finite]))
