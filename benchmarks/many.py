"""B8: 50,000 random problems, for `sweep` and for compiled loops over B2's peer."""

from functools import cache

import numpy as np
import peers
from peers import SIGMA, Array, Whole, compiled
from scipy import stats

import dknap

COUNT, PERIODS, WEIGHTS = 50_000, 60, np.arange(1, 9)


@cache
def instances() -> tuple[Array, Array, Whole]:
    """Each problem's probabilities, scales and capacity."""
    rng = np.random.default_rng(8)
    probability = rng.dirichlet(np.ones(WEIGHTS.size), COUNT)
    return probability, rng.uniform(1, 2, probability.shape), rng.integers(20, 61, COUNT)


def swept() -> float:
    probability, scale, capacity = instances()
    demand = dknap.Demand(dict.fromkeys(WEIGHTS.tolist(), 1 / WEIGHTS.size), stats.lognorm(SIGMA))
    grid = dknap.sweep(
        dknap.Problem(demand, 40, PERIODS),
        capacity=capacity,
        value_scale=scale,
        weight_probabilities=probability,
    )
    return float(grid.revenue.mean())


@compiled
def gathering(probability: Array, scale: Array, capacity: Whole, weights: Whole) -> float:
    total = 0.0
    for i in range(capacity.size):
        total += peers.lognormal_lattice(weights, probability[i], scale[i], capacity[i], PERIODS)
    return total / capacity.size


@compiled
def loading(
    probability: Array, scale: Array, capacity: Whole, weights: Whole, table: Array, cell: float
) -> float:
    """The same table, with a cell's intercept and slope side by side, read by plain loads. Many
    processors do those faster than gathers. The places in it are found in a packed loop."""
    size = capacity.max() + 1
    old, new, at, index = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size, np.uint32)
    total, last = 0.0, table.size // 2 - 1.0
    for i in range(capacity.size):
        old[:], new[:] = 0.0, 0.0
        for _ in range(PERIODS):
            for j in range(weights.size):
                w = weights[j]
                height, cells = probability[i, j] * w * scale[i, j], 1 / (w * scale[i, j] * cell)
                here, out = old[w : capacity[i] + 1], new[w:]
                for c in range(here.size):
                    at[c] = min(max(cells * (here[c] - old[c]), 0.0), last)
                    index[c] = 2 * np.int32(at[c])
                for c in range(here.size):
                    out[c] += height * (table[index[c]] + at[c] * table[index[c] + np.uint32(1)])
            for c in range(capacity[i] + 1):
                old[c] = new[c]
        total += old[capacity[i]]
    return total / capacity.size


def with_gathers() -> float:
    return gathering(*instances(), WEIGHTS)


@cache
def _table() -> tuple[Array, float]:
    intercepts, slopes, cell = peers.gain_table()
    return np.column_stack([intercepts, slopes]).ravel(), cell


def with_loads() -> float:
    return loading(*instances(), WEIGHTS, *_table())
