"""What a capable user would write instead of dknap: Numba loops, and QuantEcon's DiscreteDP.

Each loop is written for its one problem, compiled with ``fastmath``, keeps only two rows, and
has its divisions hoisted and its inner loop contiguous, so that the compiler may vectorise it.
"""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy import sparse, stats

Array = NDArray[np.float64]
Whole = NDArray[np.int64]


@njit(fastmath=True)
def exponential_lattice(
    weights: Whole, probability: Array, mean: Array, capacity: int, periods: int, arrival: float
) -> float:
    """Listed weights and exponential values, whose gain is H(x) = m exp(-1 - x / m)."""
    old, new = np.zeros(capacity + 1), np.zeros(capacity + 1)
    for _ in range(periods):
        new[:] = old
        for j in range(weights.size):
            w = weights[j]
            height, slope = arrival * probability[j] * w * mean[j] / np.e, -1 / (w * mean[j])
            here, there, out = old[w:], old[: max(capacity + 1 - w, 0)], new[w:]
            for c in range(here.size):
                out[c] += height * np.exp(slope * (here[c] - there[c]))
        old, new = new, old
    return float(old[capacity])


@njit(fastmath=True)
def _interpolating_lattice(
    weights: Whole, probability: Array, scale: Array, capacity: int, periods: int,
    table: Array, step: float,
) -> float:  # fmt: skip
    old, new = np.zeros(capacity + 1), np.zeros(capacity + 1)
    last = table.size - 1.000001
    for _ in range(periods):
        new[:] = old
        for j in range(weights.size):
            w = weights[j]
            height, cells = probability[j] * w * scale[j], 1 / (w * scale[j] * step)
            here, there, out = old[w:], old[: capacity + 1 - w], new[w:]
            for c in range(here.size):
                at = min(max((here[c] - there[c]) * cells, 0.0), last)
                i = np.uint32(at)
                out[c] += height * (table[i] + (at - i) * (table[i + np.uint32(1)] - table[i]))
        old, new = new, old
    return float(old[capacity])


def lognormal_lattice(
    weights: Whole, probability: Array, scale: Array, capacity: int, periods: int, sigma: float
) -> float:
    """Listed weights and lognormal values, through one gain table of 16,385 points."""
    law = stats.lognorm(sigma)
    bids, step = np.linspace(0, 16, 16385, retstep=True)
    prices = np.linspace(0.5, 20, 16385)
    best = np.interp(bids, prices - law.sf(prices) / law.pdf(prices), prices)
    table = law.sf(best) * (best - bids)
    return _interpolating_lattice(weights, probability, scale, capacity, periods, table, step)


@njit(fastmath=True)
def exponential_trapezoid(capacity: float, periods: int, cells: int, heaviest: float) -> float:
    """Exp(1) weights and values, by the trapezoid rule on a uniform grid."""
    step = capacity / cells
    old, new = np.zeros(cells + 1), np.zeros(cells + 1)
    for _ in range(periods):
        new[:] = old
        for j in range(1, min(int(heaviest / step), cells) + 1):
            w = j * step
            height, slope = step * w * np.exp(-w - 1), -1 / w
            here, there, out = old[j:], old[: cells + 1 - j], new[j:]
            for c in range(here.size):
                out[c] += height * np.exp(slope * (here[c] - there[c]))
            out[0] -= 0.5 * height * np.exp(slope * (here[0] - there[0]))
        old, new = new, old
    return float(old[cells])


def quantecon_model(weights: Whole, probability: Array, mean: Array, capacity: int) -> Any:
    """A sparse DiscreteDP with the state (capacity, weight) and 200 prices."""
    from quantecon.markov import DiscreteDP

    count, prices = weights.size, np.linspace(0.9, 9, 200)
    c, j, a = (axis.ravel() for axis in np.indices((capacity + 1, count, prices.size)))
    fits = weights[j] <= c
    keep = fits | (a == 0)
    c, j, a, fits = c[keep], j[keep], a[keep], fits[keep]
    sale = fits * np.exp(-prices[a] / mean[j])
    after = np.stack([c, c - fits * weights[j]], axis=1)
    columns = after[:, :, None] * count + np.arange(count)
    chances = np.stack([1 - sale, sale], axis=1)[:, :, None] * probability
    rows = np.repeat(np.arange(c.size), 2 * count)
    moves = sparse.csr_matrix((chances.ravel(), (rows, columns.ravel())))
    moves.eliminate_zeros()
    return DiscreteDP(sale * prices[a] * weights[j], moves, 1.0, c * count + j, a)


@njit(fastmath=True)
def exponential_simulation(
    rng: np.random.Generator, price: float, capacity: float, periods: int, runs: int
) -> float:
    """One price for Exp(1) weights and values. A weight is drawn only for a willing buyer."""
    revenue = 0.0
    for _ in range(runs):
        left = capacity
        for _ in range(periods):
            if rng.standard_exponential() >= price:
                weight = rng.standard_exponential()
                if weight <= left:
                    left -= weight
        revenue += price * (capacity - left)
    return revenue / runs
