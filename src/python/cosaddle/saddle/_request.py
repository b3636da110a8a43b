"""A run in the plain types that the library reads. Every mistake that one rank can see is raised here."""
from __future__ import annotations

import difflib
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ._callbacks import Array, Shape, as_array, checked, flat_function
from ._maps import Layout, Map, layout_of
from ._problems import KnownParameter, Minimisers, PrimalDualLearner, Problem

BACKTRACKING = ("initial_step", "dual_ratio", "shrink", "growth", "restart", "quadratic_in_x", "c_alpha", "c_beta")
CONSTANT_STEPS = ("lipschitz", "dual_step")
OPTIONS = {
    "fast": (*BACKTRACKING, "inner_steps"),
    "learning-aware": (*BACKTRACKING, "inner_steps"),
    "naive": CONSTANT_STEPS,
    "ipalm": CONSTANT_STEPS,
    "extragradient": CONSTANT_STEPS,
    "pessimistic": BACKTRACKING,
    "accelerated": ()
}


@dataclass
class Request:
    method: str
    numbers: dict[str, float]
    learner: str = "known"
    learner_numbers: dict[str, float] = field(default_factory=dict)
    arrays: dict[str, Array] = field(default_factory=dict)
    shapes: dict[str, Shape] = field(default_factory=dict)
    functions: dict[str, Callable[..., Any]] = field(default_factory=dict)
    maps: dict[str, Layout] = field(default_factory=dict)
    known: Any = None
    checkpoint: bytes = b""
    identity: dict[str, str] = field(default_factory=dict)  # What the checkpoint must have been made for.
    whole_y: tuple[int, slice] | None = None  # Its length and this rank's part, if the user sees all of it.
    absent: set[str] = field(default_factory=set)  # The variables of which no rank has an entry.

    def add_array(self, name: str, value: Any) -> None:
        array = as_array(name, value)
        self.arrays[name], self.shapes[name] = array.ravel(), array.shape

    def add_function(self, name: str, function: Any, arguments: Collection[str], result: str | None,
                     may_overflow: bool = False) -> None:
        # One number may stand for a variable that this rank lacks, which must not hide that all lack it.
        def guarded(*arrays: Any) -> Any:
            value = function(*arrays)
            if result in self.absent and np.any(value):
                raise ValueError(f"{name} returned a number, but there is no {result}; give its start, as {result}=[0]")
            return value

        self.functions[name] = flat_function(name, guarded if callable(function) else function,
                                             [self.shapes[variable] for variable in arguments],
                                             self.shapes[result] if result else (), may_overflow)

    def add_map(self, key: str, name: str, given: Map, variable: str) -> None:
        self.maps[key] = layout_of(name, given, self.shapes[variable])
        if self.maps[key].kind == "entropy_simplex" and not (self.arrays[variable] > 0).all():
            raise ValueError(f"under the entropy, every entry of the starting {variable} must be above 0")

    def outline(self) -> tuple[Any, ...]:
        """What must be the same on every rank."""
        return (self.method, self.numbers, self.learner, self.learner_numbers, sorted(self.functions), self.checkpoint,
                {name: layout.outline() for name, layout in self.maps.items()})


def make_request(problem: Problem, learner: Any, x: Any, y: Any, method: str | None,
                 options: dict[str, Any]) -> Request:
    if not isinstance(problem, Problem):
        raise TypeError("the first argument must be a saddle.Problem, or come from saddle.constrained")
    if not method:
        method = "fast" if not isinstance(learner, Minimisers) else "pessimistic" if options else "accelerated"
    if method not in OPTIONS:
        raise ValueError(f"method is {method!r}, but it must be one of {', '.join(OPTIONS)}")
    if (method in ("pessimistic", "accelerated")) != isinstance(learner, Minimisers):
        raise ValueError("the methods 'pessimistic' and 'accelerated' go together with saddle.Minimisers")
    request = Request(method, _numbers(f"the method {method!r}", options, OPTIONS[method]))
    request.numbers["linear_in_y"] = bool(problem.linear_in_y) or problem.gradient_y is None
    request.add_array("x", x)
    request.add_array("y", y)
    if problem.gradient_y is None and request.arrays["y"].size > 0:
        raise ValueError("there is a y, so the problem needs gradient_y")
    add_learner(request, learner)
    may_overflow = options.get("lipschitz") is None
    for name, gradient, variable in (("gradient_x", problem.gradient_x, "x"),
                                     ("gradient_y", problem.gradient_y or (lambda x, y, theta: y), "y")):
        if request.learner == "known":
            request.add_function(name, _with_known(gradient, request.known), "xy", variable, may_overflow)
        else:
            request.add_function(name, gradient, ["x", "y", "theta"], variable, may_overflow)
    request.add_map("f", "f", problem.f, "x")
    request.add_map("h", "h", problem.h, "y")
    return request


def _with_known(gradient: Callable[..., Any], theta: Any) -> Callable[..., Any]:
    return (lambda x, y, _: gradient(x, y, theta)) if callable(gradient) else gradient


def _numbers(owner: str, options: dict[str, Any], known: Collection[str]) -> dict[str, float]:
    numbers: dict[str, float] = {}
    for name, value in options.items():
        if name not in known:
            nearest = difflib.get_close_matches(name, known, 1)
            raise TypeError(f"{owner} has no keyword {name!r}; " +
                            (f"the nearest is {nearest[0]!r}" if nearest else f"it has {', '.join(known) or 'none'}"))
        if name == "lipschitz" and value is not None:
            constants = as_array(name, value)
            if constants.shape not in ((2, ), (3, )):
                raise ValueError("lipschitz must be (L_xx, L_yx) or (L_xx, L_yx, L_yy)")
            numbers.update(zip(("xx", "yx", "yy"), [*constants.tolist(), 0.0]))
        elif value is not None:
            numbers[name] = float(as_array(name, value))
    return numbers


def add_learner(request: Request, learner: Any) -> None:
    if learner is None or isinstance(learner, KnownParameter):
        request.known = learner and learner.theta
    elif isinstance(learner, PrimalDualLearner):
        _add_primal_dual(request, learner)
    elif isinstance(learner, Minimisers):
        _add_minimisers(request, learner)
    elif all(callable(getattr(learner, name, None)) for name in ("advance", "parameter", "residual")):
        _add_own(request, learner)
    else:
        raise TypeError("the learner must have advance(), parameter() and residual(); for a θ that is known, give "
                        "saddle.KnownParameter(theta)")


def _add_primal_dual(request: Request, learner: PrimalDualLearner) -> None:
    request.learner = "primal_dual"
    request.learner_numbers = _numbers("the learner", learner.steps, BACKTRACKING) | {
        "strong_convexity": float(learner.strong_convexity), "fast": bool(learner.fast)}
    request.add_array("theta", learner.theta)
    request.add_array("w", learner.w)
    request.add_function("gradient_theta", learner.gradient_theta, ["theta", "w"], "theta", may_overflow=True)
    if learner.gradient_w is None and request.arrays["w"].size > 0:
        raise ValueError("the learner has a w, and so needs gradient_w")
    request.add_function("gradient_w", learner.gradient_w or (lambda theta, w: w), ["theta", "w"], "w",
                         may_overflow=True)
    request.add_map("theta_f", "the learner's f", learner.f, "theta")
    request.add_map("w_h", "the learner's h", learner.h, "w")


def _add_minimisers(request: Request, learner: Minimisers) -> None:
    request.learner = "minimisers"
    request.learner_numbers = {
        name: float(getattr(learner, name))
        for name in ("loss_lipschitz", "g1_range", "epsilon")
    }
    request.add_array("theta", learner.theta)
    request.add_function("gradient_theta", learner.gradient_theta, ["x", "theta"], "theta", may_overflow=True)
    request.add_function("loss_gradient", learner.loss_gradient, ["theta"], "theta")
    request.add_map("theta_set", "theta_set", learner.theta_set, "theta")
    request.add_function("loss", learner.loss, ["theta"], None)
    loss = request.functions["loss"]
    request.functions["loss"] = lambda theta: loss(theta).item()


def _add_own(request: Request, learner: Any) -> None:
    def advance() -> Array:
        learner.advance()
        return checked("the learner's parameter()", learner.parameter(), request.shapes["theta"]).ravel()

    def residual() -> float:
        value = learner.residual()
        # A learner may not know it before its first steps.
        return np.inf if np.ndim(value) == 0 and value == np.inf else abs(
            checked("the learner's residual()", value, ()).item())

    request.learner = "python"
    request.add_array("theta", learner.parameter())
    request.functions.update(advance=advance, residual=residual)
