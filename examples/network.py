"""Economic dispatch on a network with line limits, while the demand is learned. network.cpp states the problem.

    PYTHONPATH=build/python scripts/python.sh examples/network.py [SIDE]
"""
import sys

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from cosaddle import saddle

DISTRICT, LINE_LIMIT, LINE_LOSS, CAPACITY = 8, 1.0, 0.1, 8.0


def scatter(i: NDArray[np.int64], salt: int) -> NDArray[np.float64]:
    """From 0 to 1."""
    prime = 1000003
    return np.asarray((i * i % prime * 48271 + (i + 1) * salt) % prime / prime)


class Network:
    def __init__(self, side: int, smoothing: float = 0.5) -> None:
        bus = np.arange(side * side)
        west, north = bus - bus % side + (bus - 1) % side, (bus - side) % bus.size
        columns = np.column_stack([3 * bus, 3 * bus + 1, 3 * bus + 2, 3 * west + 1, 3 * north + 2])
        self.incidence = b = scipy.sparse.csr_matrix(
            (np.tile([1.0, -1, -1, 1, 1], bus.size), (bus.repeat(5), columns.ravel())), (bus.size, 3 * bus.size))
        is_line = np.arange(3 * bus.size) % 3 > 0
        self.costs = np.where(is_line, LINE_LOSS, np.where(scatter(bus, 7919) < 0.125, 0.1, 1).repeat(3))
        self.lower, self.upper = -LINE_LIMIT * is_line, np.where(is_line, LINE_LIMIT, CAPACITY)
        district = bus // side // DISTRICT * side + bus % side // DISTRICT
        self.meters = 2 * scatter(district, 604171) + 2 * scatter(bus, 104729)

        self.learner = saddle.PrimalDualLearner(
            gradient_theta=lambda theta, w: theta - self.meters + b @ w,
            gradient_w=lambda theta, w: b.T @ theta,
            f=saddle.box(0, CAPACITY), h=saddle.box(-smoothing * is_line, smoothing * is_line),
            theta=self.meters, w=np.zeros(3 * bus.size), fast=True, quadratic_in_x=True)
        self.problem = saddle.Problem(
            gradient_x=lambda x, prices, demand: self.costs * x - b.T @ prices,
            gradient_y=lambda x, prices, demand: demand - b @ x,
            f=saddle.box(self.lower, self.upper), h=saddle.free(), linear_in_y=True)
        self.x, self.y = np.zeros(3 * bus.size), np.zeros(bus.size)


if __name__ == "__main__":
    side = int(sys.argv[1]) if len(sys.argv) > 1 else 30
    network = Network(side)
    result = saddle.solve(network.problem, network.learner, x=network.x, y=network.y, tol=1e-6 * side, check_every=10,
                          quadratic_in_x=True)
    full = np.mean(np.abs(result.x.reshape(-1, 3)[:, 1:]) == LINE_LIMIT)
    cost = network.costs @ result.x**2 / 2 / side**2
    print(f"{result.status} after {result.iterations} iterations: {full:.0%} of the lines are full,",
          f"and the cost per bus is {cost:.8f}")
