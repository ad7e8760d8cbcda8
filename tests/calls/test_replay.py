"""Back-tests on a given sequence of requests."""

import math

import numpy as np
import pytest
from markets import L1, D
from pytest import approx

import dknap
from dknap import Demand, FixedPrices, Problem


def test_each_request_meets_the_price_of_its_state():
    policy = dknap.solve(L1).policy
    weights, values = D.sample(60, rng=0)
    result, left, paid = dknap.replay(L1, policy, weights, 2 * values), 30, 0
    for i, (w, v) in enumerate(zip(weights, 2 * values, strict=True)):
        assert result.prices[i] == policy.price(w, left, 60 - i)
        accepted, payment = policy.decide(w, v, left, 60 - i)
        left, paid = left - w * accepted, paid + payment
        assert (result.accepted[i], result.capacity[i]) == (accepted, left)
    assert result.revenue == approx(paid)
    assert left < 5


def test_ties_misfits_empty_periods_and_salvage():
    problem = Problem(D, 6, 9, salvage=0.5)
    result = dknap.replay(problem, lambda w, c, k: 2, [3, 0, 4, 1, 1], [2, 9, 9, 1.99, 9])
    assert result.accepted.tolist() == [True, False, False, False, True]
    assert result.prices.tolist() == [2, math.inf, math.inf, 2, 2]
    assert result.capacity.tolist() == [3, 3, 3, 3, 2]
    assert result.revenue == 9


def test_three_tenths_fit():
    problem = Problem(Demand(0.1, 1), 0.3, 4)
    result = dknap.replay(problem, dknap.solve(problem).policy, [0.1] * 4, [1] * 4)
    assert result.accepted.tolist() == [True, True, True, False]
    assert result.capacity.min() == 0


def test_an_unlisted_weight_uses_only_its_own():
    result = dknap.replay(L1, FixedPrices({5: 1}), [3], [9])
    assert (result.revenue, result.capacity[0]) == approx((5, 27))


@pytest.mark.parametrize(
    ("problem", "times"), [(L1, [50, 7, 1]), (Problem.poisson(D, 9, 2, 1), [1.5, 0.25, 0])]
)
def test_given_times(problem, times):
    result = dknap.replay(problem, lambda w, c, k: k, [1] * 3, [99] * 3, time_left=times)
    assert result.prices.tolist() == times


def test_strategic_buyers_state_the_cheapest_weight_that_fits():
    policy = FixedPrices({1: 4, 2: 2, 5: 0.4})
    result = dknap.replay(Problem(D, 8, 3), policy, [1, 1, 2], [2, 4, 9], strategic=True)
    assert result.capacity.tolist() == [3, 2, 0]
    assert result.revenue == approx(2 + 4 + 4)


@pytest.mark.parametrize(
    ("problem", "weights", "values", "times", "message"),
    [
        (L1, [1, 2], [1], None, "weights and values"),
        (L1, [-1], [1], None, "weights.*-1"),
        (L1, [1], [math.nan], None, "values.*NaN"),
        (L1, [1] * 61, [1] * 61, None, "61 requests.*60 periods"),
        (L1, [1, 1], [1, 1], [3], "time_left"),
        (L1, [1, 1], [1, 1], [3, 4], "time_left.*never rise"),
        (L1, [1], [1], [61], "time_left.*60"),
        (Problem.poisson(D, 9, 2, 1), [1], [1], None, "time_left"),
    ],
)
def test_bad_sequences(problem, weights, values, times, message):
    with pytest.raises(ValueError, match=message):
        dknap.replay(problem, FixedPrices(1), weights, values, time_left=times)


def test_float32_records_mean_their_decimals():
    problem = dknap.Problem(dknap.Demand(0.1, 9.99), 0.3, 20)
    weights, values = np.full(4, 0.1, np.float32), np.full(4, 9.99, np.float32)
    season = dknap.replay(problem, dknap.solve(problem).policy, weights, values)
    assert season.accepted.tolist() == [True, True, True, False]
