"""Demands that many tests share, and seeded random problems in both solvers' forms."""

import numpy as np
import plain
from scipy import stats

import dknap

W = {1: 0.5, 2: 0.3, 5: 0.2}
D = dknap.Demand(W, lambda w: stats.expon(scale=1 + w / 4))
L1 = dknap.Problem(D, 30, 60)
EXPONENTIAL = dknap.Demand(stats.expon(), stats.expon())
K1 = dknap.Problem(EXPONENTIAL, 5, 40)

#: Heavier buyers have lower values, so equation (1) can be gamed.
T1 = dknap.Problem(dknap.Demand({1: 0.5, 2: 0.5}, lambda w: stats.expon(scale=5 - 2 * w)), 6, 10)
EXAMPLE_1 = dknap.Demand(stats.expon(), lambda w: stats.expon(scale=np.where(w <= 1, 1, 1 / 3)))
T2 = dknap.Problem(EXAMPLE_1, 3, 1)
EXAMPLE_2 = dknap.Demand(stats.expon(), total_value=stats.expon())


class _TwoHumps(stats.rv_continuous):
    """0.8 Normal(4, 0.5) + 0.2 Normal(12, 1), whose virtual value is not monotone."""

    def _pdf(self, x):
        return 0.8 * stats.norm.pdf(x, 4, 0.5) + 0.2 * stats.norm.pdf(x, 12)

    def _cdf(self, x):
        return 0.8 * stats.norm.cdf(x, 4, 0.5) + 0.2 * stats.norm.cdf(x, 12)

    def _sf(self, x):
        return 0.8 * stats.norm.sf(x, 4, 0.5) + 0.2 * stats.norm.sf(x, 12)


TWO_HUMPS = _TwoHumps(name="two humps")()


def histogram(heights, edges):
    law = stats.rv_histogram((heights, edges), density=False)
    law.bin_edges = np.asarray(edges, dtype=float)
    return law


def _shares(rng, count):
    return rng.dirichlet(np.full(count, 2.0)).tolist()


def random_law(rng, kind):
    """`kind` is "atoms", "regular", "irregular" or "any"."""
    scale = rng.uniform(0.5, 3)
    if kind == "any":
        kind = rng.choice(["atoms", "regular", "regular", "irregular"])
    if kind == "atoms":
        values = np.unique(np.round(scale * rng.uniform(0.2, 3, rng.integers(1, 5)), 2))
        return dict(zip(values.tolist(), _shares(rng, values.size), strict=True))
    if kind == "irregular":
        heights = rng.uniform(0, 1, 5) ** 3 * [4, 1, rng.integers(2), 1, 1]
        return histogram(heights, scale * np.cumsum(rng.uniform(0.1, 1, 6)))
    makers = [
        lambda: stats.expon(scale=scale),
        lambda: stats.uniform(rng.uniform(0, 2), scale),
        lambda: stats.lognorm(rng.uniform(0.2, 1), scale=scale),
        lambda: stats.gamma(rng.uniform(1, 5), scale=scale / 2),
        lambda: stats.norm(scale, rng.uniform(0.2, 1)),
        lambda: stats.weibull_min(rng.uniform(0.7, 3), scale=scale),
    ]
    return makers[rng.integers(len(makers))]()


def random_season(seed, kind="any", *, most_periods=8, changing=True):
    """A small `plain.Season`, and the same as a `dknap.Problem`."""
    rng = np.random.default_rng(seed)
    unit = float(rng.choice([1, 1, 0.1, 0.25, 7]))
    periods = int(rng.integers(2, most_periods + 1))

    def market():
        steps = rng.choice(np.arange(1, 6), rng.integers(2, 4), replace=False)
        weights = sorted(round(unit * int(step), 6) for step in steps)
        laws = {w: random_law(rng, kind) for w in weights}
        if rng.random() < 0.25:
            laws = dict.fromkeys(weights, laws[weights[0]])
        return plain.Market(dict(zip(weights, _shares(rng, len(weights)), strict=True)), laws.get)

    markets = [market()] * periods
    if changing and rng.random() < 0.3:
        markets[periods // 2 :] = [market()] * (periods - periods // 2)
    arrivals = [1.0, rng.uniform(0.2, 1), rng.uniform(0, 1, periods)][rng.integers(2 + changing)]
    capacity = round(unit * (int(rng.integers(4, 11)) + 0.5 * (rng.random() < 0.2)), 6)
    salvage = rng.uniform(0, 1.5) * (rng.random() < 0.3)
    season = plain.Season(markets, list(np.broadcast_to(arrivals, periods)), capacity, salvage)
    return season, as_problem(season, arrivals)


def crowded_season(seed):
    """A season with too many weights for brute force. Some seeds give them one law of values."""
    rng = np.random.default_rng(seed)
    weights = sorted(rng.choice(np.arange(1, 21), rng.integers(5, 12), replace=False).tolist())
    kind = ["regular", "any", "irregular", "regular"][seed % 4]
    laws = {w: random_law(rng, kind) for w in weights}
    if seed % 8 >= 4:
        laws = dict.fromkeys(weights, laws[weights[0]])
    market = plain.Market(dict(zip(weights, _shares(rng, len(weights)), strict=True)), laws.get)
    return plain.Season([market] * 4, [1.0] * 4, int(rng.integers(10, 30)), float(seed % 3 == 0))


def as_problem(season, arrivals=None):
    demands = {m: dknap.Demand(m.weights, m.value) for m in dict.fromkeys(season.markets)}
    by_period = [demands[market] for market in season.markets]
    return dknap.Problem(
        by_period if len(demands) > 1 else by_period[0],
        season.capacity,
        len(by_period),
        arrival_probability=season.arrivals if arrivals is None else arrivals,
        salvage=season.salvage,
    )


def random_ladder(seed):
    return np.round(np.random.default_rng([seed, 1]).uniform(0.3, 6, 4), 1).tolist()


def assert_honest(value, error, exact, *, rtol=1e-6, known_to=1e-9):
    """The error meets the tolerance, and covers the distance to an answer known to some digits."""
    assert 0 <= error <= rtol * abs(value)
    assert abs(value - exact) <= error + known_to * abs(exact)


def wavy_policy(opening):
    """A poor policy that depends on the whole state, refuses some requests, and can be gamed."""

    def price(weight, capacity, time_left):
        wave = np.sin(23 * weight / opening + 5 * capacity / opening + time_left)
        return np.where(wave > 0.9, np.inf, 2 + 1.7 * wave)

    return price


def assert_within_sampling_error(simulation, revenue):
    assert abs(simulation.revenue - revenue) <= 4.5 * simulation.stderr + 1e-6 * revenue
