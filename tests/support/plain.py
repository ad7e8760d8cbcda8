"""Slow, plain solvers that share no code with dknap, to check it against.

They visit every capacity that sales can leave, and search for every price with the law's own
survival function. A law is a dict ``{value: probability}`` or a classic SciPy distribution.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement, product

import numpy as np
from scipy import optimize

ROUNDING = 1e-12
_TAIL = np.geomspace(1e-12, 1e-2, 60)
_CHANCES = np.concatenate([_TAIL, np.linspace(0.01, 1, 400)])


@dataclass
class Range:
    """In place of a ladder: any price from `lo` to `hi`."""

    lo: float = 0.0
    hi: float = 1e60

    def __call__(self, objective, unit=1.0):
        """The objective of `unit` times a price, which is ruinous outside the range."""
        lo, hi = unit * self.lo * (1 - ROUNDING), unit * self.hi * (1 + ROUNDING)
        return lambda total: np.where((total < lo) | (total > hi), -1e30, objective(total))

    def candidates(self, law):
        return np.append(candidates(law), [self.lo, self.hi]).clip(self.lo, self.hi)


@dataclass(eq=False)
class Market:
    weights: dict
    value: Callable

    def __post_init__(self):
        self.value = cache(self.value)


@dataclass
class Season:
    """`markets` and `arrivals` have one entry a period, first period first."""

    markets: list
    arrivals: list
    capacity: float
    salvage: float = 0.0
    #: Steps of capacity, beside the weights, that lead to further states.
    steps: tuple = ()
    #: In place of `salvage`, the worth of the capacity left, which may run down to -`limit`.
    worth: Callable | None = None
    limit: float = 0.0
    #: The share of a payment that the seller keeps.
    kept: float = 1.0

    def __post_init__(self):
        self.weights = sorted({w for market in self.markets for w in market.weights})
        found, frontier = {}, [float(self.capacity)]
        while frontier:
            left = frontier.pop()
            if left > -self.limit - 1e-10 and round(left, 9) not in found:
                found[round(left, 9)] = max(left, -self.limit)
                frontier += [left - w for w in [*self.weights, *self.steps]]
        index = {key: i for i, key in enumerate(sorted(found))}
        self.states = np.array([found[key] for key in index])
        #: For each weight, the state that its sale leads to from each state, or -1.
        self.after = {
            w: np.array([index.get(round(left - w, 9), -1) for left in self.states])
            for w in self.weights
        }

    @property
    def last(self):
        if self.worth:
            return np.array([float(self.worth(round(left, 9))) for left in self.states])
        return self.salvage * self.states

    def backwards(self):
        periods = zip(self.markets[::-1], self.arrivals[::-1], strict=True)
        return ((k, market, rho) for k, (market, rho) in enumerate(periods, 1))


def chance(law, price):
    """P(v >= price)."""
    if isinstance(law, dict):
        return sum(mass * (value >= price * (1 - ROUNDING)) for value, mass in law.items())
    return law.sf(price)


def surplus(law, price):
    """E[(v - price)+], by Gauss's rule between quantiles and between the edges of any bins."""
    if isinstance(law, dict):
        return sum(mass * np.maximum(value - price, 0.0) for value, mass in law.items())
    edges = np.union1d(candidates(law), price[np.isfinite(price)])
    nodes, weights = np.polynomial.legendre.leggauss(8)
    half = np.diff(edges)[:, None] / 2
    parts = (half * law.sf(edges[:-1, None] + half * (nodes + 1))) @ weights
    return np.interp(price, edges, np.append(np.cumsum(parts[::-1])[::-1], 0.0))


def candidates(law):
    """The prices at which a search starts."""
    return np.array(sorted(law), dtype=float) if isinstance(law, dict) else _quantiles(law)


@cache
def _quantiles(law):
    lo, hi = law.support()
    points = np.concatenate([law.isf(_CHANCES), [0.0, lo, hi], getattr(law, "bin_edges", [])])
    return np.unique(points[np.isfinite(points) & (points >= 0)])


def climb(objective, grid, start):
    """Close in on the peaks of `objective` next to grid[start], one for each row."""
    best = grid[start][:, None]
    below = best - grid[np.maximum(start - 1, 0)][:, None]
    above = grid[np.minimum(start + 1, grid.size - 1)][:, None] - best
    steps = np.linspace(0, 1, 17)
    for _ in range(7):
        trial = np.hstack([best - below * steps, best + above * steps])
        best = np.take_along_axis(trial, objective(trial).argmax(axis=1)[:, None], 1)
        below = above = np.maximum(below, above) / 16
    return best


def best_gain(objective, laws, ladder):
    """Row by row, the most that one price, or a refusal, makes of `objective`."""
    if not isinstance(allowed := Range() if ladder is None else ladder, Range):
        return objective(np.array([ladder], dtype=float)).max(axis=1, initial=0.0)
    grid = _distinct(np.concatenate([allowed.candidates(law) for law in laws]))
    objective = allowed(objective)
    gains = objective(grid[None])
    if not all(isinstance(law, dict) for law in laws):
        peaks = np.where(_is_peak(gains), gains, -np.inf)
        highest = np.argsort(-peaks, axis=1)[:, : min(3, _is_peak(gains).sum(axis=1).max())]
        gains = objective(np.hstack([climb(objective, grid, start) for start in highest.T]))
    return gains.max(axis=1, initial=0.0)


def _is_peak(heights):
    rises = np.diff(heights, prepend=-np.inf, append=-np.inf) > 0
    return rises[..., :-1] & ~rises[..., 1:]


def _distinct(prices):
    prices = np.unique(prices)
    return prices[np.diff(prices, prepend=-1.0) > ROUNDING * prices]


def _margins(requests):
    """What one per-unit price earns from requests, each a (law, load, bid price)."""
    return lambda p: sum(load * chance(law, p) * (p - bid) for law, load, bid in requests)


def _truthful_gain(requests, ladder):
    """Try every non-decreasing list of totals. A request is a (weight, mass, law, cost)."""

    def gain(request, total):
        weight, mass, law, cost = request
        within = allowed if isinstance(allowed, Range) else Range()
        return within(lambda t: mass * chance(law, t / weight) * (t - cost), weight)(total)

    if not isinstance(allowed := Range() if ladder is None else ladder, Range):
        options = [
            [(math.inf, 0.0)] + [(r[0] * rung, gain(r, r[0] * rung)) for rung in ladder]
            for r in requests
        ]
        return max(
            sum(earned for _, earned in menu)
            for menu in product(*options)
            if all(menu[i][0] <= menu[i + 1][0] * (1 + ROUNDING) for i in range(len(menu) - 1))
        )
    # Each run of equal totals in the best list sits on a local peak of that run's own gains.
    grid = _distinct(np.concatenate([r[0] * allowed.candidates(r[2]) for r in requests]))
    totals = list(grid)
    if not all(isinstance(r[2], dict) for r in requests):
        totals, on_grid = (
            [r[0] * end for r in requests for end in (allowed.lo, allowed.hi)],
            np.array([gain(r, grid) for r in requests]),
        )
        for first, last in combinations_with_replacement(range(len(requests)), 2):
            run = requests[first : last + 1]
            peaks = np.flatnonzero(_is_peak(on_grid[first : last + 1].sum(axis=0)))
            totals += [*climb(lambda t, run=run: sum(gain(r, t) for r in run), grid, peaks)[:, 0]]
    totals = np.unique(totals)
    table = np.array([np.append(gain(r, totals), 0.0) for r in requests])
    menus = np.array(list(combinations_with_replacement(range(totals.size + 1), len(requests))))
    return table[np.arange(len(requests)), menus].sum(axis=1).max()


def _gain(season, market, value, objective, pricing, ladder):
    """What one arrival adds to the value of each state."""
    requests = [
        (w, mass * (season.after[w] >= 0), market.value(w), value - value[season.after[w]])
        for w, mass in sorted(market.weights.items())
    ]
    if objective == "welfare":
        return sum(w * mass * surplus(law, cost / w) for w, mass, law, cost in requests)
    if pricing == "truthful":
        fitting = (
            [(w, mass[i], law, cost[i]) for w, mass, law, cost in requests if mass[i]]
            for i in range(value.size)
        )
        return np.array([_truthful_gain(some, ladder) if some else 0.0 for some in fitting])
    terms = [(law, w * mass[:, None], cost[:, None] / w) for w, mass, law, cost in requests]
    groups = [terms] if pricing == "linear" else [[term] for term in terms]
    return sum(best_gain(_margins(group), [t[0] for t in group], ladder) for group in groups)


def solve(season, objective="revenue", pricing="nonlinear", prices=None):
    """The best objective: a row for each time left from 0, a column for each of the states."""
    rows, kept = [season.last], 1.0 if objective == "welfare" else season.kept
    for _, market, rho in season.backwards():
        gain = kept * _gain(season, market, rows[-1] / kept, objective, pricing, prices)
        rows.append(rows[-1] + rho * gain)
    return np.array(rows)


def truthful_on_a_grid(season):
    """What the best truthful menus earn if their totals are limited to a fine grid."""
    market, value = season.markets[0], season.salvage * season.states
    totals = np.concatenate([w * candidates(market.value(w)) for w in season.weights])
    totals = np.union1d(totals, np.geomspace(0.01, 100, 1000) * season.weights[0])
    sales = {w: chance(market.value(w), totals / w) for w in season.weights}
    for rho in season.arrivals[::-1]:
        best = np.zeros((value.size, totals.size))
        for w in season.weights:
            fits, cost = season.after[w] >= 0, value - value[season.after[w]]
            gains = market.weights[w] * sales[w] * (totals - cost[fits, None])
            best[fits] = np.maximum.accumulate(best[fits] + gains, axis=1)
        value = value + rho * best[:, -1]
    return value[-1]


def solve_poisson(season, arrivals, steps, pricing="nonlinear", prices=None):
    """The best revenue from a Poisson number of each market's buyers, by Runge and Kutta."""

    def slope(value):
        return season.kept * _gain(season, market, value / season.kept, "revenue", pricing, prices)

    value, counts = season.last, np.atleast_1d(arrivals)
    for index in np.arange(counts.size)[::-1].repeat(steps):
        market, h = season.markets[index], counts[index] / steps
        k1 = slope(value)
        k2 = slope(value + h / 2 * k1)
        k3 = slope(value + h / 2 * k2)
        value = value + h / 6 * (k1 + 2 * k2 + 2 * k3 + slope(value + h * k3))
    return value[-1]


def _totals(season, price, time_left):
    """The total price of each weight at each state."""
    totals = np.full((len(season.weights), season.states.size), np.inf)
    for row, w in zip(totals, season.weights, strict=True):
        for i in np.flatnonzero(season.after[w] >= 0):
            row[i] = w * price(w, round(float(season.states[i]), 12), time_left)
    return totals


def evaluate(season, price, strategic=False):
    """The expected revenue, welfare and capacity sold of ``price(weight, capacity, time_left)``."""
    states = np.arange(season.states.size)
    after = np.array([season.after[w] for w in season.weights])
    values = np.outer([1, 1, 0.0], season.last)
    for k, market, rho in season.backwards():
        totals, gain = _totals(season, price, k), 0.0
        for w, mass in market.weights.items():
            own = season.weights.index(w)
            options = totals[own:] if strategic else totals[own : own + 1]
            stated = own + (options <= options.min(axis=0) * (1 + 1e-9)).argmax(axis=0)
            offered = totals[stated, states] < np.inf
            total, law = np.where(offered, totals[stated, states], 0.0), market.value(w)
            sale = offered * chance(law, total / w)
            earned = sale * np.array([season.kept * total, total, np.array(season.weights)[stated]])
            earned[1] += offered * w * surplus(law, total / w)
            gain = gain + mass * (earned + sale * (values[:, after[stated, states]] - values))
        values = values + rho * gain
    return tuple(values[:, -1])


def largest_gain(season, price):
    """The most that a buyer who can occur gains by stating a heavier weight."""
    most = 0.0
    for k, market, rho in season.backwards():
        totals = _totals(season, price, k)
        for w in market.weights if rho else ():
            own, law = season.weights.index(w), market.value(w)
            richest = w * (max(law) if isinstance(law, dict) else law.support()[1])
            honest, cheapest = np.minimum(totals[own], richest), totals[own:].min(axis=0)
            tempted = cheapest < honest * (1 - 1e-6)
            most = (honest[tempted] - cheapest[tempted]).max(initial=most)
    return most


def deterministic(season, prices=None):
    """R^d, as the least value of its dual."""
    loads = {}
    for _, market, rho in season.backwards():
        for w, mass in market.weights.items():
            loads[market, w] = loads.get((market, w), 0.0) + rho * mass * w

    def dual(beta):
        terms = [(market.value(w), load, beta) for (market, w), load in loads.items()]
        gains = (best_gain(_margins([term]), [term[0]], prices)[0] for term in terms)
        return beta * season.capacity + sum(gains)

    least = season.salvage
    most = max(dual(least) / season.capacity, least) + 1e-9
    rough = optimize.minimize_scalar(dual, bounds=(least, most), options={"xatol": 1e-9}).x
    near = (max(least - rough, -1e-5), 1e-5)  # about the first answer, its digits are not lost
    fine = optimize.minimize_scalar(
        lambda x: dual(rough + x), bounds=near, options={"xatol": 1e-12}
    )
    return min(fine.fun, dual(least))


def lemma_2i(season, price):
    """The revenue of ``price(weight, time_left)`` if buyers who do not fit use up capacity too."""
    there, revenue = np.zeros(season.states.size), season.salvage * season.capacity
    there[-1] = 1.0
    for k, market, rho in reversed(list(season.backwards())):
        later = there.copy()
        for w, mass in market.weights.items():
            if (asked := price(w, k)) < math.inf:
                sale, fits = rho * mass * chance(market.value(w), asked), season.after[w] >= 0
                revenue += sale * w * (asked - season.salvage) * there[fits].sum()
                later -= sale * there
                later[season.after[w][fits]] += sale * there[fits]
        there = later
    return revenue


def solve_density(weight, gain, capacity, periods, cells=200):
    """The value when a request of weight w that displaces `cost` gains ``gain(w, cost)``.

    R is linear between the points of a uniform grid, and each cell's weights sit at its middle.
    Two such grids are extrapolated, so every kink of the demand must be a multiple of the step.
    """

    def on_grid(count):
        edges = np.linspace(0, capacity, count + 1)
        mass, w = np.diff(weight.cdf(edges)), (edges[1:] + edges[:-1]) / 2
        state, cell = np.nonzero(np.arange(count + 1)[:, None] > np.flatnonzero(mass))
        cell = np.flatnonzero(mass)[cell]
        value = np.zeros(count + 1)
        for _ in range(periods):
            cost = value[state] - (value[state - cell] + value[state - cell - 1]) / 2
            value = value + np.bincount(state, mass[cell] * gain(w[cell], cost), count + 1)
        return value[-1]

    return (4 * on_grid(2 * cells) - on_grid(cells)) / 3
