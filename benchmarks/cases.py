"""The cases that have a peer. dknap is timed whole, from SciPy's distributions to the answer."""

import re
import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import many
import numpy as np
import peers
from assembly import MAXIMUM, MULTIPLY_ADD
from numba.core.dispatcher import Dispatcher
from problems import (
    Scale,
    exponential,
    falling,
    geometric,
    listed,
    lognormal,
    on_lattice,
    rising,
    three_steps,
    with_density,
)

import dknap


class Peer(NamedTuple):
    name: str
    call: Callable[[], float]
    tolerance: float  # relative
    loop: Dispatcher | None = None  # whose inner loop must be packed
    operation: re.Pattern[str] = MULTIPLY_ADD  # by which to tell that it is
    reference: float | None = None  # if it solves another problem than the case's


class Case(NamedTuple):
    title: str
    ours: Callable[[], float]
    reference: float
    tolerance: float  # relative, for dknap's answer
    peers: list[Peer]


def b1(capacity: int = 4000, periods: int = 4000, rtol: float = 1e-8, workers: int = 1) -> float:
    return dknap.solve(on_lattice(32, capacity, periods), rtol=rtol, workers=workers).revenue


def b3(capacity: float = 100, periods: int = 1000, rtol: float = 1e-6) -> float:
    return dknap.solve(with_density(capacity, periods), rtol=rtol).revenue


def b4() -> float:
    return dknap.solve(on_lattice(8, 200, 400)).revenue


def solve_lognormal(
    count: int, scale: Scale, size: int, pricing: str = "nonlinear", rtol: float = 1e-6
) -> float:
    """G(count) with lognormal values, at C = T = size."""
    problem = dknap.Problem(dknap.Demand(listed(count), lognormal(scale)), size, size)
    return dknap.solve(problem, pricing=pricing, rtol=rtol).revenue


def arrays(count: int, scale: Scale) -> tuple[peers.Whole, peers.Array, peers.Array]:
    """G(count) and its values' scales, as the peers take them."""
    weights, probability = geometric(count)
    return weights, probability, scale(weights)


def closed_form(call: Callable[[], float]) -> Peer:
    return Peer("closed form", call, 1e-9, peers.exponential_lattice)


@cache
def _quantecon_model() -> object:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "infinite horizon")  # there is no discounting
        return peers.quantecon_model(*arrays(8, rising), 200)


def quantecon() -> float:
    from quantecon.markov import backward_induction

    values, _ = backward_induction(_quantecon_model(), 400)
    return float(values[0, -8:] @ geometric(8)[1])


_SWEEP = [(21 + i % 20, rho) for i, rho in enumerate(np.linspace(0.3, 1, 10_000).tolist())]


def b6() -> float:
    demand = dknap.Demand({1: 0.5, 2: 0.3, 5: 0.2}, exponential(lambda w: 1 + w / 4))
    problems = [dknap.Problem(demand, c, 60, arrival_probability=rho) for c, rho in _SWEEP]
    return sum(solution.revenue for solution in dknap.solve_many(problems))


def b6_peer() -> float:
    weights, probability = np.array([1, 2, 5]), np.array([0.5, 0.3, 0.2])
    mean = 1 + weights / 4
    return sum(peers.exponential_lattice(weights, probability, mean, c, 60, r) for c, r in _SWEEP)


def b7() -> float:
    problem = with_density(100, 1000)
    return dknap.simulate(problem, dknap.solve_deterministic(problem).policy, 20_000, rng=1).revenue


def b7_peer(loop: Dispatcher) -> float:
    return loop(np.random.default_rng(1), np.log(10), 100.0, 1000, 20_000)


B1, B3 = 12784.716801, 224.414076
SAMPLING = 2.3e-3  # four standard errors of B7

# B3's peer, whose time is also the yardstick of B5 and B12.
TRAPEZOID = Peer(
    "trapezoid", partial(peers.exponential_trapezoid, 100.0, 1000, 1600, 20.0),
    2e-4, peers.exponential_trapezoid, reference=B3,
)  # fmt: skip

# fmt: off
CASES = {
    "B1": Case("listed weights", b1, B1, 1e-8, [
        closed_form(partial(peers.exponential_lattice, *arrays(32, rising), 4000, 4000, 1.0)),
    ]),
    "B2": Case("no closed form", partial(solve_lognormal, 32, rising, 4000, rtol=1e-8),
               10915.9556, 1e-7, [
        Peer("gain table", partial(peers.lognormal_lattice, *arrays(32, rising), 4000, 4000),
             2e-7, peers.lognormal_lattice),
    ]),
    "B3": Case("weights with a density", b3, B3, 1e-6, [TRAPEZOID]),
    "B4": Case("a small lattice", b4, 465.98743024, 1e-6, [
        Peer("QuantEcon", quantecon, 5e-5),
        closed_form(partial(peers.exponential_lattice, *arrays(8, rising), 200, 400, 1.0)),
    ]),
    "B5": Case("100,000 periods", partial(b3, 10_000, 100_000), 23015.6429, 1e-6, [
        TRAPEZOID._replace(name="trapezoid, on B3"),
    ]),
    "B6": Case("many small problems", b6, 491581.578355, 1e-6, [closed_form(b6_peer)]),
    "B7": Case("simulation", b7, 217.299279, SAMPLING, [
        Peer("every period", partial(b7_peer, peers.exponential_simulation), SAMPLING),
        Peer("willing buyers alone", partial(b7_peer, peers.counted_simulation), SAMPLING),
    ]),
    "B8": Case("a sweep", many.swept, 90.82571413, 1e-6, [
        Peer("gain table", many.with_gathers, 2e-7, many.gathering),
        Peer("gain table, no gathers", many.with_loads, 2e-7, many.loading, MAXIMUM),
    ]),
    "B9": Case("linear", partial(solve_lognormal, 16, falling, 500, "linear"), 4938.79968, 1e-6, [
        Peer("matrix product", partial(peers.lognormal_linear, *arrays(16, falling), 500, 500),
             3e-5, peers.linear_lattice, MAXIMUM),
    ]),
    "B10": Case("truthful", partial(solve_lognormal, 32, three_steps, 500, "truthful"),
                5004.42218, 1e-6, [
        Peer("running maximum",
             partial(peers.lognormal_truthful, *arrays(32, three_steps), 500, 500),
             3e-5, peers.truthful_lattice),
    ]),
}
# fmt: on
