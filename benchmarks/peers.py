"""What a skilled user would write in an hour instead of dknap: Numba loops, and QuantEcon.

Each loop is written for its one problem, in double precision, and keeps only two rows of R. Its
inner loop runs over slices from index 0, allocates nothing and calls nothing, so that the compiler
packs it into vector instructions. `assembly` checks that it did.
"""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy import sparse, special, stats

Array = NDArray[np.float64]
Whole = NDArray[np.int64]

SIGMA = 0.5  # the shape of every lognormal value

compiled = njit(fastmath=True, error_model="numpy")


@compiled
def _copy(source: Array, target: Array) -> None:
    """Several times as fast as Numba's assignment to a slice."""
    for c in range(source.size):
        target[c] = source[c]


@compiled
def _exp_32(y: float) -> float:
    """exp(32 y), by a Taylor polynomial and five squarings. Numba does not vectorise np.exp."""
    p = 1 / 24 + y * (1 / 120 + y * (1 / 720 + y * (1 / 5040 + y * (1 / 40320))))
    p = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * p)))
    for _ in range(5):
        p *= p
    return p


@compiled
def exponential_lattice(
    weights: Whole, probability: Array, mean: Array, capacity: int, periods: int, arrival: float
) -> float:
    """Listed weights and exponential values, whose gain is H(x) = m exp(-1 - x / m)."""
    old, new = np.zeros(capacity + 1), np.zeros(capacity + 1)
    for _ in range(periods):
        for j in range(weights.size):
            w = weights[j]
            height, slope = arrival * probability[j] * w * mean[j] / np.e, -1 / (32 * w * mean[j])
            here, out = old[w:], new[w:]
            for c in range(here.size):
                out[c] += height * _exp_32(slope * (here[c] - old[c]))
        _copy(new, old)
    return float(old[capacity])


@compiled
def exponential_trapezoid(capacity: float, periods: int, cells: int, heaviest: float) -> float:
    """Exp(1) weights and values, by the trapezoid rule on a uniform grid."""
    step = capacity / cells
    weights = step * np.arange(1, min(int(heaviest / step), cells) + 1)
    heights = step * weights * np.exp(-weights - 1)
    old, new = np.zeros(cells + 1), np.zeros(cells + 1)
    for _ in range(periods):
        for j in range(weights.size):
            height, slope = heights[j], -1 / (32 * weights[j])
            here, out = old[j + 1 :], new[j + 1 :]
            for c in range(here.size):
                out[c] += height * _exp_32(slope * (here[c] - old[c]))
            out[0] -= 0.5 * height * _exp_32(slope * (here[0] - old[0]))
        _copy(new, old)
    return float(old[cells])


def _lognormal_sf(price: Array) -> Array:
    """P(value >= price), for a lognormal value of scale 1."""
    return special.ndtr(-np.log(price) / SIGMA)


def gain_table() -> tuple[Array, Array, float]:
    """H(x) = max over p of P(value >= p) (p - x) at 16,385 points, as each cell's intercept and
    slope in units of cells; and the width of a cell."""
    bids, step = np.linspace(0, 16, 16385, retstep=True)
    prices = np.linspace(0.5, 20, 16385)
    best = np.interp(
        bids, prices - _lognormal_sf(prices) / stats.lognorm.pdf(prices, SIGMA), prices
    )
    gain = _lognormal_sf(best) * (best - bids)
    slopes = np.diff(gain)
    return gain[:-1] - slopes * np.arange(slopes.size), slopes, float(step)


# Numba freezes global arrays. No store can then alias them, so it packs the look-ups as gathers.
_INTERCEPTS, _SLOPES, _CELL = gain_table()


@compiled
def lognormal_lattice(
    weights: Whole, probability: Array, scale: Array, capacity: int, periods: int
) -> float:
    """Listed weights and lognormal values, through one gain table that is ready beforehand."""
    old, new = np.zeros(capacity + 1), np.zeros(capacity + 1)
    for _ in range(periods):
        for j in range(weights.size):
            w = weights[j]
            height, cells = probability[j] * w * scale[j], 1 / (w * scale[j] * _CELL)
            here, out = old[w:], new[w:]
            for c in range(here.size):
                at = min(max(cells * (here[c] - old[c]), 0.0), _SLOPES.size - 1.0)
                i = np.uint32(np.int32(at))  # unsigned, so that nothing tests for a negative index
                out[c] += height * (_INTERCEPTS[i] + at * _SLOPES[i])
        _copy(new, old)
    return float(old[capacity])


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


@compiled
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


@compiled
def counted_simulation(
    rng: np.random.Generator, price: float, capacity: float, periods: int, runs: int
) -> float:
    """The same. Whether a buyer is willing does not depend on the state, so a season draws the
    number of willing buyers, and then only their weights."""
    revenue, willing = 0.0, np.exp(-price)
    for _ in range(runs):
        left = capacity
        for _ in range(rng.binomial(periods, willing)):
            weight = rng.standard_exponential()
            if weight <= left:
                left -= weight
        revenue += price * (capacity - left)
    return revenue / runs


_BLOCK = 32  # prices in one product, so that its result stays in cache


@compiled
def linear_lattice(sales: Array, takings: Array, capacity: int, periods: int) -> float:
    """One price a unit, for the weights 1 to M: a matrix product gives every price's cost at
    every capacity. `sales[p, w - 1]` is the chance that price p sells weight w, and
    `takings[p, w - 1]` is its expected payment from the weights up to w."""
    prices, count = sales.shape
    value, best = np.zeros(capacity + 1), np.zeros(capacity)
    drops, costs = np.zeros((count, capacity)), np.empty((_BLOCK, capacity))
    for _ in range(periods):
        for j in range(count):
            here, out = value[j + 1 :], drops[j, j:]
            for c in range(here.size):
                out[c] = here[c] - value[c]
        best[:] = 0.0
        for first in range(0, prices, _BLOCK):
            np.dot(sales[first : first + _BLOCK], drops, costs)
            for p in range(_BLOCK):
                cost, paid = costs[p], takings[first + p]
                for c in range(count):
                    best[c] = max(best[c], paid[c] - cost[c])
                cost, out, whole = cost[count:], best[count:], paid[count - 1]
                for c in range(cost.size):
                    out[c] = max(out[c], whole - cost[c])
        for c in range(capacity):
            value[c + 1] += best[c]
    return float(value[capacity])


def lognormal_linear(
    weights: Whole, probability: Array, scale: Array, capacity: int, periods: int
) -> float:
    """The best linear menu among 256 prices from 3 to 60."""
    prices = np.geomspace(3, 60, 256)[:, None]
    sales = probability * _lognormal_sf(prices / scale)
    return linear_lattice(sales, np.cumsum(sales * prices * weights, axis=1), capacity, periods)


@compiled
def truthful_lattice(totals: Array, sales: Array, capacity: int, periods: int) -> float:
    """Total prices that never fall with weight, for the weights 1 to M.

    `sales[w - 1, p]` is the chance that the total p sells weight w. As p rises, `best[w - 1]` is
    the running maximum, at every capacity, of the gain from the weights up to w. Four totals go
    in each pass, to save loads and stores.
    """
    count = len(sales)
    value, lighter = np.zeros(capacity + 1), np.empty((4, capacity))
    drops, best = np.zeros((count, capacity)), np.empty((count, capacity))
    g0, g1, g2, g3 = lighter[0], lighter[1], lighter[2], lighter[3]
    for _ in range(periods):
        for j in range(count):
            here, out = value[j + 1 :], drops[j, j:]
            for c in range(here.size):
                out[c] = here[c] - value[c]
        best[:] = -1e30
        for p in range(0, totals.size, 4):
            t0, t1, t2, t3 = totals[p], totals[p + 1], totals[p + 2], totals[p + 3]
            lighter[:] = 0.0
            for j in range(count):
                s0, s1, s2, s3 = sales[j, p], sales[j, p + 1], sales[j, p + 2], sales[j, p + 3]
                drop, out = drops[j], best[j]
                for c in range(capacity):
                    d, most = drop[c], out[c]
                    g0[c] = most = max(most, g0[c] + s0 * (t0 - d))
                    g1[c] = most = max(most, g1[c] + s1 * (t1 - d))
                    g2[c] = most = max(most, g2[c] + s2 * (t2 - d))
                    g3[c] = out[c] = max(most, g3[c] + s3 * (t3 - d))
        for c in range(capacity):
            value[c + 1] += best[min(c, count - 1), c]  # the heaviest weight that fits
    return float(value[capacity])


def lognormal_truthful(
    weights: Whole, probability: Array, scale: Array, capacity: int, periods: int
) -> float:
    """The best truthful menu among 512 total prices from 4 to 2,000."""
    totals = np.geomspace(4, 2000, 512)
    sales = probability[:, None] * _lognormal_sf(totals / (weights * scale)[:, None])
    return truthful_lattice(totals, sales, capacity, periods)
