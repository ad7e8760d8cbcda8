"""The benchmark problems. Each is timed whole, from SciPy's distributions to the answer."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import peers
from scipy import stats

import dknap


class Case(NamedTuple):
    name: str
    title: str
    target: float  # the ratio to the peer that dknap aims for
    ours: Callable[[], float]
    peer: Callable[[], float]
    reference: Callable[[], float]
    tolerance: float  # relative, for dknap's answer


def geometric(count: int) -> tuple[peers.Whole, peers.Array]:
    """The weights 1 to `count`, with probability proportional to 0.9 ** weight."""
    weights = np.arange(1, count + 1)
    return weights, 0.9**weights / (0.9**weights).sum()


def listed(count: int, value: object) -> dknap.Demand:
    return dknap.Demand(dict(zip(*geometric(count), strict=True)), value)


def exponential(weight: float) -> object:
    return stats.expon(scale=1 + weight / 32)


def b1(capacity: int = 4000, periods: int = 4000, rtol: float = 1e-8, workers: int = 1) -> float:
    problem = dknap.Problem(listed(32, exponential), capacity, periods)
    return dknap.solve(problem, rtol=rtol, workers=workers).revenue


def exponential_peer(count: int, capacity: int, periods: int) -> float:
    weights, probability = geometric(count)
    return peers.exponential_lattice(weights, probability, 1 + weights / 32, capacity, periods, 1.0)


def b2() -> float:
    demand = listed(32, lambda w: stats.lognorm(0.5, scale=1 + w / 32))
    return dknap.solve(dknap.Problem(demand, 4000, 4000), rtol=1e-8).revenue


def b2_peer() -> float:
    weights, probability = geometric(32)
    return peers.lognormal_lattice(weights, probability, 1 + weights / 32, 4000, 4000, 0.5)


def with_density(capacity: float = 100, periods: int = 1000) -> dknap.Problem:
    return dknap.Problem(dknap.Demand(stats.expon(), stats.expon()), capacity, periods)


def b3(capacity: float = 100, periods: int = 1000, rtol: float = 1e-6) -> float:
    return dknap.solve(with_density(capacity, periods), rtol=rtol).revenue


def b3_peer() -> float:
    return peers.exponential_trapezoid(100.0, 1000, 1600, 20.0)


def b4() -> float:
    return dknap.solve(dknap.Problem(listed(8, exponential), 200, 400)).revenue


@cache
def _b4_model() -> object:
    weights, probability = geometric(8)
    return peers.quantecon_model(weights, probability, 1 + weights / 32, 200)


def b4_peer() -> float:
    from quantecon.markov import backward_induction

    values, _ = backward_induction(_b4_model(), 400)
    return float(values[0, -8:] @ geometric(8)[1])


_SWEEP = [(21 + i % 20, rho) for i, rho in enumerate(np.linspace(0.3, 1, 10_000).tolist())]


def b6() -> float:
    demand = dknap.Demand({1: 0.5, 2: 0.3, 5: 0.2}, lambda w: stats.expon(scale=1 + w / 4))
    problems = [dknap.Problem(demand, c, 60, arrival_probability=rho) for c, rho in _SWEEP]
    return sum(solution.revenue for solution in dknap.solve_many(problems))


def b6_peer() -> float:
    weights, probability = np.array([1, 2, 5]), np.array([0.5, 0.3, 0.2])
    mean = 1 + weights / 4
    return sum(peers.exponential_lattice(weights, probability, mean, c, 60, r) for c, r in _SWEEP)


def b7() -> float:
    problem = with_density()
    return dknap.simulate(problem, dknap.solve_deterministic(problem).policy, 20_000, rng=1).revenue


def b7_peer() -> float:
    return peers.exponential_simulation(np.random.default_rng(1), np.log(10), 100.0, 1000, 20_000)


B1, K3, K4 = 12784.716801, 224.414076, 23015.6429

CASES = [
    Case(
        "B1", "listed weights", 20, b1, lambda: exponential_peer(32, 4000, 4000), lambda: B1, 1e-8
    ),
    Case("B2", "no closed form", 8, b2, b2_peer, lambda: 10915.9556, 1e-7),
    Case("B3", "weights with a density", 200, b3, b3_peer, lambda: K3, 1e-6),
    Case("B4", "against QuantEcon", 300, b4, b4_peer, lambda: exponential_peer(8, 200, 400), 1e-6),
    Case("B5", "100,000 periods", 4, lambda: b3(10_000, 100_000), b3_peer, lambda: K4, 1e-6),
    Case("B6", "many small problems", 2, b6, b6_peer, b6_peer, 1e-6),
    # The tolerance is four standard errors.
    Case("B7", "simulation", 2, b7, b7_peer, lambda: 217.299279, 2.3e-3),
]
