"""Every form of a demand's laws, its methods, and what it refuses."""

import math

import numpy as np
import plain
import pytest
from markets import EXAMPLE_2, TWO_HUMPS, D, W, assert_honest
from pytest import approx
from scipy import stats

import dknap
from dknap import Demand, Problem

EXPON = stats.expon()
BINOMIAL = {k: math.comb(4, k) / 16 for k in range(5)}
POISSON = {k: math.exp(-2) * 2**k / math.factorial(k) for k in range(30)}


def newer(name, make):
    """A case that needs `name` from SciPy's newer distributions."""
    return pytest.param(
        make, marks=pytest.mark.skipif(not hasattr(stats, name), reason="old SciPy")
    )


def solve(*laws, **named):
    return dknap.solve(Problem(Demand(*laws, **named), 6, 4))


def plain_revenue(weights, value):
    market = plain.Market({w: mass for w, mass in weights.items() if w}, value)
    return plain.solve(plain.Season([market] * 4, [1.0] * 4, 6))[-1, -1]


#: Each gives a law as dknap takes it, and the same as a dict.
DISCRETE = [
    lambda: (2, {2: 1.0}),
    lambda: (np.float64(1.5), {1.5: 1.0}),
    lambda: ({0: 0.25, 1: 0.5, 2: 0.0, 2.5: 0.25}, {0: 0.25, 1: 0.5, 2.5: 0.25}),
    lambda: (stats.binom(4, 0.5), BINOMIAL),
    lambda: (stats.poisson(mu=2), POISSON),
    lambda: (stats.randint(1, 3, loc=0.5), {1.5: 0.5, 2.5: 0.5}),
    lambda: (stats.rv_discrete(values=([0.5, 2], [0.3, 0.7])), {0.5: 0.3, 2: 0.7}),
    newer("Binomial", lambda: (stats.Binomial(n=4, p=0.5), BINOMIAL)),
    newer("Binomial", lambda: (stats.make_distribution(stats.poisson)(mu=2), POISSON)),
]

#: Each gives a law as dknap takes it, and the same as a classic frozen distribution.
CONTINUOUS = [
    lambda: (stats.expon, EXPON),
    lambda: (stats.gamma(a=2, scale=0.5, loc=1), stats.gamma(2, 1, 0.5)),
    newer("Normal", lambda: (stats.Normal(mu=2, sigma=0.25), stats.norm(2, 0.25))),
    newer("Uniform", lambda: (stats.Uniform(a=1, b=3), stats.uniform(1, 2))),
    newer("Normal", lambda: (stats.exp(0.5 * stats.Normal()), stats.lognorm(0.5))),
    newer(
        "make_distribution",
        lambda: (stats.make_distribution(stats.gamma)(a=2) / 2 + 1, stats.gamma(2, 1, 0.5)),
    ),
    newer(
        "truncate",
        lambda: (stats.truncate(stats.Normal() + 1, lb=0), stats.truncnorm(-1, np.inf, 1)),
    ),
    newer(
        "Mixture",
        lambda: (
            stats.Mixture(
                [stats.Uniform(a=0, b=1), stats.Uniform(a=1, b=3)], weights=[1 / 3, 2 / 3]
            ),
            stats.uniform(0, 3),
        ),
    ),
]


@pytest.mark.parametrize("make", DISCRETE)
def test_discrete_weights(make):
    given, same = make()
    solution = solve(given, EXPON)
    assert_honest(solution.revenue, solution.error, plain_revenue(same, lambda w: EXPON))


@pytest.mark.parametrize("make", CONTINUOUS)
def test_continuous_weights(make):
    given, same = make()
    solution = solve(given, EXPON)
    exact = plain.solve_density(same, lambda w, cost: w * np.exp(-1 - cost / w), 6, 4, 240)
    assert_honest(solution.revenue, solution.error, exact, known_to=1e-7)


@pytest.mark.parametrize("make", DISCRETE + CONTINUOUS)
def test_values_as_laws_and_as_functions(make):
    given, same = make()
    exact = plain_revenue(W, lambda w: same)
    for value in (given, lambda w: given):
        solution = solve(W, value)
        assert_honest(solution.revenue, solution.error, exact)


@pytest.mark.parametrize("make", DISCRETE + CONTINUOUS[1:6])
def test_total_values(make):
    given, same = make()

    def per_unit(w):
        if isinstance(same, dict):
            return {total / w: mass for total, mass in same.items()}
        *shapes, loc, scale = same.args if len(same.args) > 1 else (*same.args, 0, 1)
        return same.dist(*shapes, loc / w, scale / w)

    exact = plain_revenue(W, per_unit)
    for total in (given, lambda w: given):
        solution = solve(W, total_value=total)
        assert_honest(solution.revenue, solution.error, exact)


@pytest.mark.parametrize("make", DISCRETE + CONTINUOUS)
def test_buy_probability_counts_an_atom_at_the_price(make):
    given, same = make()
    prices = np.arange(0, 5, 0.5)
    expected = plain.chance(same, prices)
    assert Demand(1, given).buy_probability(prices, 1) == approx(expected, abs=1e-9)
    assert Demand(2, total_value=given).buy_probability(prices / 2, 2) == approx(expected, abs=1e-9)


@pytest.mark.parametrize("make", DISCRETE + CONTINUOUS)
def test_samples_follow_the_laws(make):
    given, same = make()
    points = np.array([0.5, 1, 1.5, 2, 2.5])
    weights, _ = Demand(given, 1).sample(4000, rng=1)
    _, values = Demand(1, given).sample(4000, rng=2)
    for draws in (weights, values):
        assert (draws[:, None] >= points).mean(0) == approx(plain.chance(same, points), abs=0.035)


@pytest.mark.parametrize(
    "function",
    [
        lambda w: stats.expon(scale=np.where(w < 2, 3.0, 1.0)),
        lambda w: stats.expon(scale=3 if w < 2 else 1),
        lambda w: stats.expon(scale={1: 3, 2: 1, 5: 1}[w]),
        lambda w: stats.expon(scale=[0, 3, 1, 0, 0, 1][w]),
        lambda w: stats.expon(scale=np.max([5 - 2 * np.min(w), 1])),
    ],
    ids=["arrays", "branch", "dict", "list", "reduction"],
)
def test_value_functions_of_arrays_or_scalars(function):
    exact = plain_revenue(W, lambda w: stats.expon(scale=3 if w < 2 else 1))
    assert solve(W, function).revenue == approx(exact, rel=1e-8)


def test_value_function_that_changes_kind():
    laws = {1: 2.0, 2: {1: 0.5, 4: 0.5}, 5: stats.uniform(1, 2)}
    exact = plain_revenue(W, {**laws, 1: {2.0: 1.0}}.get)
    assert solve(W, laws.get).revenue == approx(exact, rel=1e-8)


def test_value_function_need_not_hold_for_weights_that_never_fit():
    given = solve(EXPON, lambda w: stats.uniform(0, 10 - w))
    clipped = solve(EXPON, lambda w: stats.uniform(0, np.maximum(10 - w, 1)))
    assert given.revenue == approx(clipped.revenue, rel=2e-6)


def test_samples_pair_each_value_with_its_weight():
    weights, values = D.sample(30_000, rng=0)
    assert [values[weights == w].mean() for w in W] == approx([1.25, 1.5, 2.25], rel=0.05)
    weights, values = Demand(EXPON, lambda w: w + 1).sample(50, rng=0)
    assert values == approx(weights + 1)
    weights, values = Demand(EXPON, total_value=3).sample(50, rng=0)
    assert weights * values == approx(3)


def test_samples_repeat_with_their_seed():
    first = D.sample(20, rng=5)
    assert np.array_equal(first, D.sample(20, rng=np.random.default_rng(5)))
    assert not np.array_equal(first, D.sample(20, rng=6))
    assert np.shape(D.sample(0)) == (2, 0)


def test_exponential_closed_forms():
    x, w = np.array([[0.0], [1.0], [7.0]]), np.array([1.0, 2.0, 4.0, 0.3])
    mean = 1 + w / 4
    assert D.buy_probability(x, w) == approx(np.exp(-x / mean))
    assert D.hazard_rate(x, w) == approx(0 * x + 1 / mean)
    assert D.virtual_value(x, w) == approx(x - mean)
    assert D.inverse_virtual_value(x, w) == approx(x + mean)
    assert EXAMPLE_2.hazard_rate(x, w) == approx(0 * x + w)
    assert EXAMPLE_2.virtual_value(x, w) == approx(x - 1 / w)
    assert EXAMPLE_2.inverse_virtual_value(x, w) == approx(x + 1 / w)


@pytest.mark.parametrize(
    "method", ["buy_probability", "hazard_rate", "virtual_value", "inverse_virtual_value"]
)
def test_methods_give_a_float_for_scalars(method):
    assert type(getattr(D, method)(1, 2)) is float
    with pytest.raises(ValueError, match=r"weight.*-2"):
        getattr(D, method)(1, -2)


def test_hazard_rate_far_in_a_thin_tail():
    values = np.array([40.0, 1000.0])
    assert Demand(1, stats.norm()).hazard_rate(values, 1) == approx(values + 1 / values)


@pytest.mark.parametrize("law", [stats.norm(), stats.lognorm(0.5), stats.gamma(3), stats.pareto(3)])
def test_inverse_virtual_value_inverts(law):
    demand, x = Demand(1, law), np.array([0.7, 2.0, 10.0, 100.0])
    assert demand.virtual_value(demand.inverse_virtual_value(x, 1), 1) == approx(x, rel=1e-7)


def test_inverse_virtual_value_is_the_best_price_of_any_law():
    assert Demand(1, stats.uniform()).inverse_virtual_value([-3, 0.5, 2], 1) == approx([0, 0.75, 2])
    assert Demand(1, {1: 0.6, 2: 0.4}).inverse_virtual_value([0, 0.5, 3], 1) == approx([1, 2, 3])
    prices, bids = np.linspace(0, 20, 20_001), np.array([0.0, 1.0, 2.0, 8.0])
    best = prices[(TWO_HUMPS.sf(prices) * (prices - bids[:, None])).argmax(axis=1)]
    assert Demand(1, TWO_HUMPS).inverse_virtual_value(bids, 1) == approx(best, abs=1e-3)


@pytest.mark.parametrize(
    ("weight", "value", "kind", "message"),
    [
        (-1, 1, ValueError, "weight.*negative"),
        (math.nan, 1, ValueError, "weight.*NaN"),
        (math.inf, 1, ValueError, "weight.*finite"),
        ({1: 0.5}, 1, ValueError, r"weight must sum to 1.*0\.5"),
        ({}, 1, ValueError, "weight must sum to 1"),
        ({1: 1.5, 2: -0.5}, 1, ValueError, "weight must not be negative"),
        ({"a": 1}, 1, TypeError, "weight.*'a'"),
        (stats.norm(5.9), 1, ValueError, "weight.*below zero"),
        (stats.randint(-1, 5), 1, ValueError, "weight.*below zero"),
        ([1, 2], 1, TypeError, r"weight must be a number, a dict.*\[1, 2\]"),
        (1, None, TypeError, "value and total_value.*neither"),
        (1, "dear", TypeError, "value.*'dear'"),
        (1, {1: 0.7, 2: 0.7}, ValueError, "value must sum to 1"),
        (1, stats.expon(scale=-1), ValueError, "value.*NaN"),
        (1, stats.gamma, TypeError, "value.*parameters"),
        (1, stats.expon(scale=[1, 2]), ValueError, "value.*one distribution"),
    ],
)
def test_bad_laws_are_refused_at_once(weight, value, kind, message):
    with pytest.raises(kind, match=message):
        Demand(weight, value)


def test_value_and_total_value_exclude_each_other():
    with pytest.raises(TypeError, match="both"):
        Demand(1, 1, total_value=1)


def test_a_trace_of_negative_weight_is_ignored():
    solution = dknap.solve(Problem(Demand(stats.norm(6.1), 1), 100, 1))
    assert solution.revenue == approx(6.1)


class _Holed(stats.rv_continuous):
    def _sf(self, x):
        return np.where((x > 1) & (x < 2), np.nan, np.exp(-x))


@pytest.mark.parametrize(
    ("value", "kind", "message"),
    [
        (stats.pareto(1), ValueError, "no finite best price"),
        (stats.pareto(0.8), ValueError, "no finite best price"),
        (stats.cauchy(), ValueError, "no finite best price"),
        (stats.zipf(1.9), ValueError, "no finite best price"),
        (_Holed(a=0)(), ValueError, "value returns NaN"),
        (lambda w: None, TypeError, "value at weight 1.*None"),
        (lambda w: stats.expon(scale=2 - w), ValueError, "value at weight 2"),
    ],
)
def test_values_that_cannot_be_priced(value, kind, message):
    with pytest.raises(kind, match=message):
        solve(W, value)


def test_a_ladder_prices_values_with_no_finite_best_price():
    solution = dknap.solve(Problem(Demand(1, stats.pareto(0.5)), 1, 1), prices=[1, 4])
    assert solution.revenue == approx(2)
    assert solution.welfare == math.inf


def test_a_demand_keeps_its_own_copy_of_a_dict():
    weights = {1: 0.5, 2: 0.5}
    demand = Demand(weights, 1)
    weights.clear()
    assert dknap.solve(Problem(demand, 2, 1)).revenue == approx(1.5)
