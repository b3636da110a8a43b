"""One run of a method."""
from __future__ import annotations

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._call import CosaddleWarning, gather, number_of
from ._callbacks import Array
from ._checkpoint import add_checkpoint
from ._constraints import make_constrained_request, whole_of
from ._problems import Constrained, KnownParameter, Learner, Minimisers, PrimalDualLearner, Problem
from ._ranks import are_copies, shared_failures, together
from ._request import Request, make_request

HISTORY = ("iteration", "seconds", "residual", "learning_residual")


@dataclass(eq=False)
class Progress:
    """What a monitor sees at each check."""
    x: Array
    y: Array
    theta: Any
    iteration: int
    seconds: float
    residual: float
    learning_residual: float


@dataclass(eq=False)
class Result:
    """The last iterate, in this rank's parts. All else is the same on every rank.

    Attributes:
        status: "converged" if the problem and the learner passed the test of tol; or "iteration_limit", "time_limit",
            "interrupted", or for constrained() "infeasible", with Farkas's multipliers in y.
        w: The multiplier of a PrimalDualLearner, and otherwise None.
        average_x, average_y: The weighted averages since the last restart, which the paper's theorems bound.
        history: A structured array with iteration, seconds, residual and learning_residual at each check.
        evaluations: The calls of the problem's gradient in x.
        backtracks: The problem's trial steps that failed and were shortened.
        infeasibility: For constrained(), the most by which a row is outside its bounds. Otherwise None.
    """
    status: str
    iterations: int
    seconds: float
    x: Array
    y: Array
    theta: Any
    w: Array | None
    average_x: Array = field(repr=False)
    average_y: Array = field(repr=False)
    history: Any = field(repr=False)
    evaluations: int = 0
    backtracks: int = 0
    infeasibility: float | None = None


def solve(problem: Problem | Constrained,
          learner: KnownParameter | PrimalDualLearner | Minimisers | Learner | None = None, *,
          x: ArrayLike, y: ArrayLike = (), method: str | None = None, tol: float = 1e-6, max_iterations: int = 100000,
          time_limit: float = np.inf, check_every: int = 1, monitor: Callable[[Progress], object] | None = None,
          comm: Any = None, checkpoint: str | os.PathLike[str] | None = None, checkpoint_interval: float = 60,
          **options: Any) -> Result:
    """Solve the problem from (x, y), while the learner improves θ. Under mpirun every rank makes the same call.

    An exception in a callback on any rank is raised on all, and so is Ctrl-C.

    Args:
        method: "fast" (the default), "learning-aware", "naive", "ipalm" or "extragradient"; for Minimisers,
            "accelerated", or "pessimistic", which is the default if one of its keywords is given.
        tol: For the length of a proximal-gradient step, in the problem and in the learner. Both one of size 1 and one
            that suits the curvature of Φ must pass, so a small Φ is solved as well as any.
        check_every: The iterations between checks of that, each of which costs two gradients of both.
        monitor: Is called at each check, and stops the run by returning True on any rank.
        comm: An mpi4py communicator [default: all ranks].
        checkpoint: A file for the iterate, which is saved every checkpoint_interval seconds and at the end. The same
            call goes on from it, on any number of ranks, for up to max_iterations more.

    A problem from constrained() has one method, and none of the keywords below.

    For the methods that backtrack, which are the first two and "pessimistic":
        initial_step, dual_ratio: The first step in x, and the step in y over that [both 1; a small Φ gets a longer
            first step].
        shrink, growth: What the steps are multiplied by after a failed and a good trial [0.5 and 1.05; for
            "learning-aware", 0.7 and 1].
        restart: Restart from the average, and balance the two steps afresh [True, but for "learning-aware"].
        quadratic_in_x: Say that Φ is, which allows longer steps.
        c_alpha, c_beta: The paper's weights in the test of a step.
        inner_steps: The steps in (x, y) for each of the learner [1].

    For the other three:
        lipschitz: (L_xx, L_yx, L_yy). If they are not given, they are measured near the iterates.
        dual_step: The step in y, or IPALM's penalty [max(L_xx, L_yx) / L_yx²].
    """
    def prepare() -> Request:
        request = (make_constrained_request(problem, learner, x, y, method, options)
                   if isinstance(problem, Constrained) else make_request(problem, learner, x, y, method, options))
        if not (tol >= 0 and time_limit >= 0 and 1 <= max_iterations < 2**53 and 1 <= check_every < 2**53):
            raise ValueError("tol and time_limit must be at least 0, and max_iterations and check_every counts from 1")
        request.numbers.update(tol=tol, max_iterations=max_iterations, time_limit=time_limit, check_every=check_every)
        if checkpoint is not None:
            add_checkpoint(request, checkpoint, checkpoint_interval)
        if monitor is not None:
            request.functions["monitor"] = _watcher(request, monitor)
        return request

    number = number_of(comm)
    request = together(prepare, number)
    if any(outline != request.outline() for outline in gather(number, request.outline())):
        raise ValueError("the ranks gave different methods, options or kinds of map; make the same call on all")
    sizes = gather(number, {name: array.size for name, array in request.arrays.items()})
    request.absent = {name for name in request.shapes if not any(of_rank[name] for of_rank in sizes)}
    try:
        with shared_failures(number):
            status, iterations, seconds, evaluations, backtracks, buffers = _core.solve_saddle(request, number)
    except ValueError as error:
        if "--checkpoint" not in str(error):
            raise
        raise ValueError(str(error).replace("--checkpoint", "checkpoint=")) from None
    arrays = {
        name: np.asarray(buffer).reshape(request.shapes.get(name.removeprefix("average_"), -1))
        for name, buffer in buffers.items()
    }
    # Parts often start alike, as at zero, but only copies of one problem end alike too.
    compared = [name for name in request.arrays if not (request.whole_y and name in ("y", "lower", "upper"))]
    if are_copies([found[name] for found in (request.arrays, arrays) for name in compared if name in found], number):
        warnings.warn("each rank gave the same arrays, and they were solved as the parts of one larger problem; give "
                      "each rank its own part, as with saddle.part, or run one process", CosaddleWarning, stacklevel=2)
    kinds = [(name, np.int64 if name == "iteration" else np.float64) for name in HISTORY]
    history = arrays["history"].view([(name, np.float64) for name in HISTORY]).astype(kinds)
    last_y, average_y = (whole_of(request, arrays[name], comm) for name in ("y", "average_y"))
    return Result(status, iterations, seconds, arrays["x"], last_y, arrays.get("theta", request.known), arrays.get("w"),
                  arrays["average_x"], average_y, history, evaluations, backtracks,
                  arrays["infeasibility"].item() if "infeasibility" in arrays else None)


def learn(learner: PrimalDualLearner | Learner, **options: Any) -> Result:
    """Only learn θ. It takes solve's tol, its limits, check_every, monitor, comm and checkpoint."""
    return solve(Problem(lambda x, y, theta: x), learner, x=(), **options)


def _watcher(request: Request, monitor: Callable[[Progress], object]) -> Callable[..., bool]:
    def watch(x: Any, y: Any, theta: Any, iteration: float, *figures: float) -> bool:
        x, y, theta = (request.known if buffer is None else np.asarray(buffer).reshape(request.shapes[name])
                       for name, buffer in (("x", x), ("y", y), ("theta", theta)))
        answer = monitor(Progress(x, whole_of(request, y), theta, int(iteration), *figures))
        return isinstance(answer, (bool, np.bool_)) and bool(answer)

    return watch
