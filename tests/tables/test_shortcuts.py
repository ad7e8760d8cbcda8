"""Laws and functions that look alike wherever a few probes would fall, and are not."""

import numpy as np
import pytest
from fragile import needs_newer, normal
from markets import L1
from pytest import approx
from scipy import integrate, stats

import dknap
from dknap import Demand, Problem
from dknap._compile import markets_of
from dknap._native import core

WEIGHTS = stats.uniform(1, 4)


def three_kinds(middle):
    """The middle kind of buyer lies between the quantiles that sketch a law."""
    parts = [normal(3, 0.5), normal(middle, 2), normal(110, 2)]
    return stats.Mixture(parts, weights=[0.92, 0.07, 0.01])


def best_revenue(middle):
    prices = np.append(np.linspace(1, 4, 6001), np.linspace(middle - 8, middle, 8001))
    chances = 0.92 * stats.norm.sf(prices, 3, 0.5) + 0.07 * stats.norm.sf(prices, middle, 2) + 0.01
    return np.max(prices * chances)


@needs_newer
@pytest.mark.filterwarnings("ignore::dknap.AccuracyWarning")
def test_a_rare_kind_of_buyer_that_moves_with_weight():
    solution = dknap.solve(Problem(Demand(WEIGHTS, lambda w: three_kinds(60 - 6 * w)), 5, 1))
    exact = integrate.quad(lambda w: w * best_revenue(60 - 6 * w) / 4, 1, 5, epsabs=1e-6)[0]
    assert exact == approx(8.331, abs=1e-4)
    assert abs(solution.revenue - exact) <= solution.error < 2e-5 * exact
    for weight in (1.3, 3.0, 4.9):
        price = solution.policy.price(weight, 5, 1)
        earned = price * three_kinds(60 - 6 * weight).ccdf(price)
        assert earned == approx(best_revenue(60 - 6 * weight), rel=1e-6)


def histogram(middle):
    edges = [2, 4, middle, middle + 1, 109, 111]
    return stats.rv_histogram(([0.92, 0, 0.07, 0, 0.01], edges), density=False)


@pytest.mark.parametrize(
    "band", [(2.5, 4.0), (2.0, 4.0), (2.23, 2.31)], ids=["wide", "symmetric", "between the nodes"]
)
def test_a_rare_kind_of_buyer_that_differs_in_a_band(band):
    lo, hi = band
    laws = histogram(40), histogram(70)
    problem = Problem(Demand(WEIGHTS, lambda w: laws[bool(lo < w <= hi)]), 4.5, 1)
    solution = dknap.solve(problem)
    exact = 0.08 * (40 * (4.5**2 - 1) + 30 * (hi**2 - lo**2)) / 8
    for result in (solution, dknap.evaluate(problem, solution.policy)):
        assert abs(result.revenue - exact) <= result.error


def test_laws_with_one_sketch_keep_their_own_tables():
    laws = histogram(40), histogram(70)
    demand = Demand(WEIGHTS, total_value=lambda w: laws[bool(w > 3)])
    assert dknap.solve(Problem(demand, 5, 1)).revenue == approx(0.08 * 55, rel=1e-6)


@pytest.mark.parametrize(
    "scale",
    [
        lambda w: np.linspace(np.min(w), np.max(w), np.size(w)).reshape(np.shape(w)),
        lambda w: w + 5 * ((w == np.sort(w, axis=None)[np.size(w) // 4]) & (w == 9)),
        lambda w: w + 5 * np.all((w > 2) & (w < 100)),
    ],
    ids=["even steps", "rank", "all"],
)
@pytest.mark.parametrize("count", [3, 11])
def test_a_value_function_whose_arrays_are_right_at_the_ends(scale, count):
    weights = np.array([1.0, 9.0, 121.0]) if count == 3 else np.arange(1.0, 12.0) ** 2
    demand = Demand(dict.fromkeys(weights, 1 / count), lambda w: stats.expon(scale=scale(w)))
    exact = np.mean([w * scale(w) / np.e for w in weights])
    assert dknap.solve(Problem(demand, 121, 1)).revenue == approx(exact)


def test_a_value_function_whose_first_array_is_right():
    demand = Demand(WEIGHTS, lambda w: stats.expon(scale=w * (1 + np.any(w > 9))))
    for weights in (np.arange(1.0, 9.0), np.arange(1.0, 11.0)):
        means = weights * (1 + (weights > 9))
        assert demand.buy_probability(1, weights) == approx(np.exp(-1 / means))


def test_a_price_function_whose_arrays_are_right_at_three_weights():
    policy = dknap.FixedPrices(lambda w: w + np.all(w == 2))
    assert policy.price([1, 2, 3, 4, 5], 9, 1).tolist() == [1, 3, 3, 4, 5]


def test_a_policy_whose_first_arrays_are_right():
    def price(weight, capacity, time_left):
        return 2.0 + 0 * weight + (time_left > 30) * np.any(weight > 4)

    def plain(weight, capacity, time_left):
        return 2.0 + (time_left > 30) * (weight > 4)

    assert dknap.evaluate(L1, price).revenue == approx(dknap.evaluate(L1, plain).revenue)


def test_a_function_that_changes_and_returns_one_law():
    frozen, own = stats.expon(scale=1), histogram(40)

    def rescale(weight):
        frozen.kwds["scale"] = float(weight)
        return frozen

    def retag(weight):
        own.weight = float(weight)
        return own

    assert dknap.solve(Problem(Demand({1: 0.5, 2: 0.5}, rescale), 2, 1)).revenue == approx(
        2.5 / np.e
    )
    with pytest.raises(ValueError, match="return a new one"):
        dknap.solve(Problem(Demand({1: 0.5, 2: 0.5}, retag), 2, 1))


def test_a_brief_dip_in_total_price_is_not_taken_for_truthful():
    def mean(w):
        return 1 - 0.002 * np.exp(-(((w - 3.0093) / 0.002) ** 2))

    demand = Demand(WEIGHTS, lambda w: stats.expon(scale=mean(w)))
    market, weights = markets_of(demand).get(core.DK_REVENUE), np.linspace(3, 3.02, 200)
    assert (np.diff(weights * market.best_prices(weights, 0.0)) < 0).any()
    assert not market.rises


def test_a_law_is_tabulated_once_for_all_calls():
    asked = []

    class Counting(stats.rv_continuous):
        def _sf(self, x):
            asked.append(x)
            return np.exp(-x)

    problem = Problem(Demand({1: 0.5, 2: 0.5}, Counting(a=0)()), 5, 8)
    policy, before = dknap.solve(problem).policy, len(asked)
    dknap.evaluate(problem, policy)
    dknap.solve(problem, objective="welfare")
    assert len(asked) == before > 0
