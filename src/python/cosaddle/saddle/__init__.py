"""Solve a saddle-point problem while its parameter is being learned:

    min over x, max over y of f(x) + Φ(x, y; θ*) − h(y),  where θ* solves
    min over θ, max over w of f′(θ) + ℓ(θ, w) − h′(w).

    learner = saddle.PrimalDualLearner(gradient_theta, gradient_w, f=saddle.box(0.1, np.inf),
                                       h=saddle.box(0, np.inf), theta=m, w=[0.0])
    problem = saddle.Problem(gradient_x, gradient_y, f=saddle.box(0, 2.5), h=saddle.free(), linear_in_y=True)
    result = saddle.solve(problem, learner, x=np.zeros(6), y=[0.0], tol=1e-9)

For linear constraints, give solve() a saddle.constrained(gradient, matrix, lower, upper) instead.

Callbacks take NumPy arrays and return one. Under mpirun those are each rank's parts: see part() and total().
"""
from ._gradients import check_gradients
from ._maps import (Proximal, box, capped_simplex, eigenvalue_floor, entropy_simplex, euclidean_ball, free, l1_norm,
                    product, second_order_cone, simplex)
from ._problems import KnownParameter, Learner, Minimisers, PrimalDualLearner, Problem, constrained
from ._ranks import part, total
from ._solve import Progress, Result, learn, solve

__all__ = ["KnownParameter", "Learner", "Minimisers", "PrimalDualLearner", "Problem", "Progress", "Proximal", "Result",
           "box", "capped_simplex", "check_gradients", "constrained", "eigenvalue_floor", "entropy_simplex",
           "euclidean_ball", "free", "l1_norm", "learn", "part", "product", "second_order_cone", "simplex", "solve",
           "total"]
