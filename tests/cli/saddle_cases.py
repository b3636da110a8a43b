"""Problems for cosaddle.saddle with known answers. As a script, it runs the named checks on all its ranks."""
import os
import signal
import sys
import traceback
import warnings

import numpy as np
import pytest

import cosaddle
from cosaddle import saddle

READINGS = 0.5 + 0.5 * np.arange(6)
# Each reading rises by 0.25 to meet the mean. The cheapest unit runs at capacity, and the rest at price / θ.
COSTS = READINGS + 0.25
PRICE = 6.5 / np.sum(1 / COSTS[1:])
MINE, ONE = saddle.part(6), saddle.part(1)
IS_LAST = MINE.stop == 6


def whole(array):
    return saddle.total(array.sum())


def dispatch(**changes):
    return saddle.Problem(**{"gradient_x": lambda x, y, theta: theta * x - whole(y), "f": saddle.box(0, 2.5),
                             "gradient_y": lambda x, y, theta: 9 - whole(x), "linear_in_y": True, **changes})


def learner(**options):
    return saddle.PrimalDualLearner(lambda theta, w: theta - READINGS[MINE] - whole(w) / 6,
                                    lambda theta, w: 2 - whole(theta) / 6,
                                    f=saddle.box(0.1, np.inf),
                                    h=saddle.box(0, np.inf),
                                    theta=READINGS[MINE],
                                    w=np.zeros(1)[ONE],
                                    **options)


class Halving:
    """Starts with no curvature at all."""
    def __init__(self):
        self.theta = np.zeros(6)[MINE]

    def advance(self):
        self.theta += (COSTS[MINE] - self.theta) / 2

    def parameter(self):
        return self.theta

    def residual(self):
        return np.abs(COSTS[MINE] - self.theta).max(initial=0)


def solve(problem=None, given=None, **options):
    options = {"tol": 1e-9, **options}
    return saddle.solve(problem or dispatch(), given or learner(), x=np.zeros(6)[MINE], y=np.zeros(1)[ONE], **options)


def assert_dispatched(result):
    assert result.status == "converged" and whole(result.y) == pytest.approx(PRICE, abs=1e-7)
    assert result.x == pytest.approx(np.minimum(PRICE / COSTS, 2.5)[MINE], abs=1e-7)
    assert result.theta == pytest.approx(COSTS[MINE], abs=1e-7)
    assert result.history["iteration"][-1] == result.iterations and result.history["residual"][-1] <= 1e-9


def check_every_method_with_every_learner():
    for method in ("fast", "learning-aware", "naive", "ipalm", "extragradient"):
        for given in (learner(), learner(fast=True), Halving(), saddle.KnownParameter(COSTS[MINE])):
            assert_dispatched(solve(given=given, method=method))
    assert_dispatched(solve(method="naive", lipschitz=(3.25, 6**0.5)))
    assert_dispatched(solve(dispatch(f=lambda v, step: v.clip(0, 2.5), linear_in_y=False), check_every=7))
    assert whole(saddle.learn(learner(), tol=1e-10).w) == pytest.approx(1.5)


def check_a_coupling_that_is_not_linear_in_y():
    """Φ = ½x² + 3xy − 2y² − θx, entry by entry."""
    problem = saddle.Problem(lambda x, y, theta: x + 3 * y - theta, lambda x, y, theta: 3 * x - 4 * y)
    for method in ("fast", "learning-aware", "naive", "extragradient"):
        result = saddle.solve(problem, Halving(), x=0 * COSTS[MINE], y=0 * COSTS[MINE], method=method, tol=1e-9)
        assert result.x == pytest.approx(COSTS[MINE] / 3.25, abs=1e-8)
        assert result.y == pytest.approx(0.75 * result.x, abs=1e-8)


def check_the_worst_of_many_minimisers():
    """The loss fixes only θ₀ at 1. The worst of ½‖x − 2‖² + θᵀx has θ₀ = 1 + √(2ε) and the others at their bound."""
    first = np.arange(6)[MINE] == 0
    given = saddle.Minimisers(lambda x, theta: x,
                              lambda theta: whole((theta - 1)[first]**2) / 2,
                              lambda theta: (theta - 1) * first,
                              saddle.box(0, 1.5),
                              np.zeros(6)[MINE],
                              loss_lipschitz=1,
                              g1_range=20,
                              epsilon=0.02)
    problem = saddle.Problem(lambda x, y, theta: x - 2 + theta,
                             lambda x, y, theta: y,
                             saddle.box(0, 2),
                             linear_in_y=True)
    result = saddle.solve(problem, given, x=np.zeros(6)[MINE], tol=1e-7, restart=True, growth=1.05)
    assert result.status == "converged" and result.x == pytest.approx(np.where(first, 0.8, 0.5), abs=1e-5)


def check_the_papers_learning_problem():
    """Sparse covariance selection, where the floor binds. X = soft(S + W), W ⪰ 0 and W (X − εI) = 0."""
    n, penalty, floor = 7, 0.2, 0.3
    sample, rows = np.corrcoef(np.random.default_rng(0).normal(size=(n, 4))), saddle.part(n)
    off = penalty * (1 - np.eye(n))
    selection = saddle.PrimalDualLearner(
        lambda theta, w: theta - sample[rows] - w, lambda theta, w: floor * np.eye(n)[rows] - theta,
        f=saddle.l1_norm(off[rows]), h=saddle.eigenvalue_floor(0), theta=sample[rows], w=0 * sample[rows], fast=True)
    result = saddle.learn(selection, tol=1e-10)
    theta, w = (saddle.total(np.eye(n)[:, rows] @ part) for part in (result.theta, result.w))
    assert theta == pytest.approx(np.sign(sample + w) * np.maximum(np.abs(sample + w) - off, 0), abs=1e-8)
    assert np.linalg.eigvalsh(theta)[0] == pytest.approx(floor)
    assert np.linalg.eigvalsh(w)[0] > -1e-10 and np.trace(w) > 0.01
    assert np.abs(w @ (theta - floor * np.eye(n))).max() < 1e-8


def check_maps_on_blocks():
    cone, capped = np.array([1.0, 3, 4])[saddle.part(3)], np.array([5.0, 0.3, 0, -4])[saddle.part(4)]
    both = saddle.product((saddle.second_order_cone(), len(cone)), (saddle.capped_simplex(0.5), len(capped)),
                          (lambda v, step: v / (1 + step), 1))
    assert both([*cone, *capped, 6], 2) == pytest.approx(
        [*np.array([3, 1.8, 2.4])[saddle.part(3)], *np.array([0.5, 0.4, 0.1, 0])[saddle.part(4)], 2])


class Custom(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} and {second}")


def check_a_fault_on_one_rank_is_raised_on_all():
    def breaking(fault, before_the_sum):
        calls = []

        def gradient(x, y, theta):
            calls.append(x)
            is_due = len(calls) >= 5 and IS_LAST
            if is_due and before_the_sum:
                fault()
            result = theta * x - whole(y)
            return fault() if is_due else result

        return dispatch(gradient_x=gradient)

    def raise_custom():
        raise Custom("this", "that")

    for before_the_sum in (False, True):
        with pytest.raises(ZeroDivisionError) as caught:
            solve(breaking(lambda: 1 / 0, before_the_sum))
        assert "lambda: 1 / 0" in "".join(traceback.format_exception(caught.type, caught.value, caught.tb))
        with pytest.raises(KeyboardInterrupt):
            solve(breaking(lambda: os.kill(os.getpid(), signal.SIGINT) or [None for _ in range(10**7)], before_the_sum))
        with pytest.raises(Exception, match="this and that"):
            solve(breaking(raise_custom, before_the_sum))
    for result, message in [(np.zeros(9), r"gradient_x returned the shape \(9,\)"),
                            (None, "gradient_x returned NoneType"),
                            (np.full(6, np.nan)[MINE], "gradient_x returned nan")]:
        with pytest.raises(ValueError, match=message):
            solve(breaking(lambda: result, False))
    with pytest.raises(ValueError, match="the proximal map f returned"):
        solve(dispatch(f=lambda v, step: v * (np.nan if IS_LAST else 1)))
    with pytest.raises(ValueError, match="lower bound"):
        solve(dispatch(f=saddle.box(3 * IS_LAST, 2.5)))
    with pytest.raises(ValueError, match="x has a NaN"):
        saddle.solve(dispatch(), x=[np.nan if IS_LAST else 0])
    assert_dispatched(solve())


def check_a_callback_may_call_the_package():
    returns = np.random.default_rng(0).normal(0, 0.01, (30, 4))
    weights, seen = cosaddle.solve(returns).weights, []

    def monitor(progress):
        seen.append(cosaddle.solve(returns).weights)
        assert_dispatched(solve())
        return IS_LAST and progress.iteration == 2

    result = solve(dispatch(f=lambda v, step: saddle.box(0, 2.5)(v)), monitor=monitor)
    assert (result.status, result.iterations) == ("interrupted", 2) and np.allclose(seen, weights)
    assert solve(max_iterations=3, check_every=2).history["iteration"].tolist() == [2, 3]
    assert solve(time_limit=0).status == "time_limit"


def check_the_gradients_against_differences():
    def check(problem):
        return saddle.check_gradients(problem, lambda x, y, theta: whole(theta * x**2) / 2 + whole(y) * (9 - whole(x)),
                                      READINGS[MINE], np.ones(1)[ONE], COSTS[MINE])

    assert max(check(dispatch()).values()) < 1e-8
    with pytest.raises(ValueError, match="^gradient_x differs[^,]*$"):
        check(dispatch(gradient_x=lambda x, y, theta: theta * x - 0.99 * whole(y)))
    with pytest.raises(ValueError, match="^gradient_y differs"):
        check(dispatch(gradient_y=lambda x, y, theta: whole(x) - 9))
    with pytest.raises(ValueError, match="leave out linear_in_y"):
        check(dispatch(gradient_y=lambda x, y, theta: 10 - whole(x) - whole(y)))


def check_a_run_that_diverges_does_not_converge():
    unbounded = saddle.Problem(lambda x, y, theta: 1 + 0 * x)
    assert saddle.solve(unbounded, x=COSTS[MINE], initial_step=1e17, max_iterations=20).status == "iteration_limit"
    assert solve(dispatch(f=saddle.box(0, 1)), dual_ratio=1e18, max_iterations=50).status == "iteration_limit"


def check_units_that_are_far_apart():
    dear = saddle.solve(dispatch(), saddle.KnownParameter(1e6 * COSTS[MINE]), x=0 * COSTS[MINE], y=np.zeros(1)[ONE],
                        max_iterations=5000)
    assert dear.status == "converged" and whole(dear.y) == pytest.approx(1e6 * PRICE)
    # Six products share a capacity that is 6,000 short of their demands, so each gives up 1,000.
    demands = 1e4 * COSTS[MINE]
    stock = saddle.Problem(lambda x, y, theta: 1e-4 * (x - demands) + whole(y), lambda x, y, theta: whole(x) - 114000,
                           h=saddle.box(0, np.inf), linear_in_y=True)
    result = saddle.solve(stock, x=0 * demands, y=np.zeros(1)[ONE], max_iterations=2000)
    assert result.status == "converged" and result.x == pytest.approx(demands - 1000, abs=0.1)


def check_a_small_objective_beside_an_ordinary_constraint():
    result = saddle.solve(dispatch(), saddle.KnownParameter(1e-7 * COSTS[MINE]), x=0 * COSTS[MINE], y=np.zeros(1)[ONE])
    assert result.status == "converged" and result.x == pytest.approx(np.minimum(PRICE / COSTS, 2.5)[MINE], abs=1e-4)


def check_the_least_variance_at_any_scale():
    for scale in (1e-20, 1e-6, 1e14):
        problem = saddle.Problem(lambda x, y, theta: scale * COSTS[MINE] * x, f=saddle.simplex())
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            result = saddle.solve(problem, x=np.full(6, 1 / 6)[MINE])
        assert result.status == "converged" and result.x == pytest.approx((1 / COSTS / sum(1 / COSTS))[MINE], abs=1e-5)


def check_copies_of_a_whole_problem_get_a_warning():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        saddle.solve(saddle.Problem(lambda x, y, theta: COSTS * x, f=saddle.simplex()), x=np.full(6, 1 / 6))
        saddle.learn(saddle.PrimalDualLearner(lambda theta, w: theta - COSTS, theta=np.zeros(6)))
    assert [warning.category for warning in caught] == [cosaddle.CosaddleWarning] * (0 if MINE == slice(0, 6) else 2)
    assert all("each rank gave the same arrays" in str(warning.message) for warning in caught)


def check_a_simplex_under_a_huge_gradient():
    for size in (1e12, 1e17):
        problem = saddle.Problem(lambda x, y, theta: size * COSTS[MINE], f=saddle.capped_simplex(0.6))
        result = saddle.solve(problem, x=np.full(6, 1 / 6)[MINE])
        assert result.x == pytest.approx(np.array([0.6, 0.4, 0, 0, 0, 0])[MINE], abs=1e-12)
    assert saddle.entropy_simplex()(np.arange(6.0)[MINE]) == pytest.approx(np.eye(6)[-1][MINE])


def check_a_step_to_an_infinite_gradient_is_taken_back():
    with np.errstate(all="ignore"):
        steep = saddle.solve(saddle.Problem(lambda x, y, theta: np.exp(x) - 1000), x=0 * COSTS[MINE])
        barrier = saddle.solve(saddle.Problem(lambda x, y, theta: 100 - 1 / x, f=saddle.box(0, np.inf)), x=COSTS[MINE])
        with pytest.raises(ValueError, match="gradient_x returned inf in entry 0$"):
            saddle.solve(saddle.Problem(lambda x, y, theta: 1 / x), x=[0.0])
    assert steep.x == pytest.approx(np.log(1000)) and barrier.x == pytest.approx(0.01)


def check_measured_constants_allow_for_a_steep_gradient():
    problem = saddle.Problem(lambda x, y, theta: np.exp(x) - 1000)
    for method in ("naive", "extragradient"):
        with np.errstate(all="ignore"):
            result = saddle.solve(problem, x=0 * COSTS[MINE], method=method, max_iterations=1000)
        assert result.status == "converged" and result.x == pytest.approx(np.log(1000))


def check_a_step_in_y_to_an_infinite_gradient_is_taken_back():
    """At the answer x = −y and eʸ + y = 1000."""
    problem = saddle.Problem(lambda x, y, theta: x + y, lambda x, y, theta: x + 1000 - np.exp(y))
    with np.errstate(all="ignore"):
        result = saddle.solve(problem, x=0 * COSTS[MINE], y=0 * COSTS[MINE], max_iterations=20000)
    assert result.status == "converged" and np.exp(result.y) + result.y == pytest.approx(1000)


def check_a_forgotten_multiplier_or_sum_is_named():
    with pytest.raises(ValueError, match="there is no y"):
        saddle.solve(dispatch(), learner(), x=0 * COSTS[MINE])
    if MINE != slice(0, 6):
        with pytest.raises(ValueError, match="only some ranks"):
            solve(dispatch(gradient_y=lambda x, y, theta: [9 - whole(x)] if y.size else []))


def check_a_small_epsilon():
    """The worst of ½‖x‖² + (θ − 4) Σx has θ = 1 + √(2ε), and x = 4 − θ."""
    given = saddle.Minimisers(lambda x, theta: whole(x), lambda theta: whole((theta - 1)**2) / 2,
                              lambda theta: theta - 1, saddle.box(-2, 2), np.zeros(1)[ONE], 1, 30, 1e-4)
    problem = saddle.Problem(lambda x, y, theta: x + whole(theta) - 4, f=saddle.box(0, 5))
    for method in ("accelerated", "pessimistic"):
        result = saddle.solve(problem, given, x=0 * COSTS[MINE], max_iterations=20000, check_every=10, method=method)
        assert result.status == "converged" and result.x == pytest.approx(3 - np.sqrt(2e-4), abs=1e-5)


def check_x_is_not_frozen_by_a_small_epsilon():
    """θ takes long to settle here. Meanwhile x must follow it: ½‖x − 4‖² + θᵀx is least at 4 − θ."""
    rng, epsilon = np.random.default_rng(3), 1e-5
    design, centre = rng.normal(size=(8, 6)), rng.uniform(-1, 1, 6)

    def misfit(theta):
        return saddle.total(design[:, MINE] @ (theta - centre[MINE]))

    given = saddle.Minimisers(lambda x, theta: x, lambda theta: misfit(theta) @ misfit(theta) / 2,
                              lambda theta: design[:, MINE].T @ misfit(theta), saddle.box(-2, 2), np.zeros(6)[MINE],
                              np.linalg.norm(design, 2)**2, 180, epsilon)
    problem = saddle.Problem(lambda x, y, theta: x + theta - 4, f=saddle.box(0, 6))
    for method in ("accelerated", "pessimistic"):
        result = saddle.solve(problem, given, x=np.zeros(6)[MINE], max_iterations=1000, check_every=100, method=method)
        assert result.x == pytest.approx(4 - result.theta, abs=0.05)


def check_the_accelerated_method_where_the_loss_leaves_theta_free():
    """The worst θ meets x = w ∇ℓ wherever it is off its bounds, with the loss at epsilon. Algorithm 4 agrees."""
    rng = np.random.default_rng(3)
    design, centre = rng.normal(size=(4, 6)), rng.uniform(-1, 1, 6)

    def misfit(theta):
        return saddle.total(design[:, MINE] @ (theta - centre[MINE]))

    def worst(epsilon, **options):
        given = saddle.Minimisers(lambda x, theta: x, lambda theta: misfit(theta) @ misfit(theta) / 2,
                                  lambda theta: design[:, MINE].T @ misfit(theta), saddle.box(-2, 2), np.zeros(6)[MINE],
                                  np.linalg.norm(design, 2)**2, 180, epsilon)
        return saddle.solve(saddle.Problem(lambda x, y, theta: x + theta - 4, f=saddle.box(0, 6)), given,
                            x=np.zeros(6)[MINE], max_iterations=10000, check_every=10, **options)

    assert worst(0.3).x == pytest.approx(worst(0.3, method="pessimistic").x, abs=1e-4)
    result = worst(1e-4)
    x, error = result.x, misfit(result.theta)
    is_free, normal = abs(result.theta) < 2 - 1e-6, design[:, MINE].T @ error
    w = whole(x[is_free] * normal[is_free]) / whole(normal[is_free]**2)
    assert result.status == "converged" and x == pytest.approx(4 - result.theta, abs=1e-5)
    assert error @ error / 2 == pytest.approx(1e-4, rel=1e-3)
    assert x[is_free] == pytest.approx(w * normal[is_free], abs=1e-4)
    assert ((x - w * normal) * result.theta)[~is_free].min(initial=0) >= 0


def check_a_loss_that_is_too_high_does_not_converge():
    """With so small a g1_range, the loss has a weight of at most 11, and θ goes to 1 + 5/11, far beyond epsilon."""
    given = saddle.Minimisers(lambda x, theta: 5 + 0 * theta, lambda theta: whole((theta - 1)**2) / 2,
                              lambda theta: theta - 1, saddle.box(-2, 2), np.zeros(1)[ONE], 1, 0.01, 0.01)
    for method in ("accelerated", "pessimistic"):
        result = saddle.solve(saddle.Problem(lambda x, y, theta: x), given, x=COSTS[MINE], max_iterations=500,
                              method=method)
        assert result.status == "iteration_limit" and whole(result.theta) == pytest.approx(1 + 5 / 11)


CHECKS = [name for name in dir() if name.startswith("check_")]

if __name__ == "__main__":
    for name in sys.argv[1:]:
        globals()[name]()
    print("passed")
