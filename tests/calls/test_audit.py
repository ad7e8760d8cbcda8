"""Proposition 1: who gains by overstating weight."""

import dataclasses
import math

import numpy as np
import plain
import pytest
from markets import K1, L1, T1, D, random_season, wavy_policy
from pytest import approx
from scipy import stats

import dknap
from dknap import Demand, FixedPrices, Problem


@pytest.mark.parametrize("seed", range(600, 620))
def test_agrees_with_a_plain_search(seed):
    season, problem = random_season(seed)
    unit = math.gcd(*(round(100 * w) for w in season.weights if w <= season.capacity)) / 100
    lattice = dataclasses.replace(season, steps=(unit,))
    for policy in (dknap.solve(problem).policy, wavy_policy(season.capacity)):
        report = dknap.audit(problem, policy)
        exact = plain.largest_gain(lattice, getattr(policy, "price", policy))
        assert report.max_gain == approx(exact)
        assert report.implementable is (report.max_gain == 0) is (report.worst is None)


def test_worst_is_where_the_gain_is():
    policy = dknap.solve(T1).policy
    report = dknap.audit(T1, policy)
    state = report.worst.capacity, report.worst.time_left
    assert (report.worst.weight, report.worst.stated_weight) == (1, 2)
    assert report.max_gain == approx(policy.price(1, *state) - 2 * policy.price(2, *state))


def test_one_bad_state_is_found():
    def price(w, c, k):
        return np.where((k == 171) & (c == 123) & (w == 5), 0.1, 1.0)

    report = dknap.audit(Problem(D, 200, 300), price)
    assert report.max_gain == approx(1.5)
    assert report.worst.to_dict() == dict(capacity=123, time_left=171, weight=2, stated_weight=5)


def test_a_fall_in_one_period_is_found_with_a_density():
    report = dknap.audit(K1, lambda w, c, k: np.where((k == 17) & (w > 2), 0.5, 1.0))
    assert report.max_gain == approx(1, rel=1e-5)
    assert report.worst.time_left == 17


def test_rounding_is_no_violation():
    policy = FixedPrices({1: 1, 2: 0.5 - 1e-9, 5: 0.2})
    assert dknap.audit(L1, policy).implementable is True
    assert dknap.audit(L1, policy, rtol=1e-10).implementable is False


@pytest.mark.parametrize(
    ("value", "heavy_total", "gain"),
    [(stats.uniform(), 4, 0), (stats.uniform(), 0.4, 0.6), (stats.expon(), 4, 5), ({3: 1}, 2, 1)],
)
def test_only_buyers_who_can_occur_count(value, heavy_total, gain):
    problem = Problem(Demand({1: 0.5, 2: 0.5}, value), 5, 3)
    assert dknap.audit(problem, FixedPrices({1: 9, 2: heavy_total / 2})).max_gain == approx(gain)


def test_a_weight_that_never_fits_tempts_nobody():
    policy = FixedPrices({1: 1, 2: 1, 5: 0.1})
    assert dknap.audit(Problem(D, 4.9, 3), policy).implementable is True
    assert dknap.audit(Problem(D, 5, 3), policy).implementable is False


def test_a_period_without_buyers_tempts_nobody():
    def price(w, c, k):
        return 1 / w**2 if k == 1 else 1.0

    assert dknap.audit(Problem(D, 9, 2, arrival_probability=[1, 0]), price).implementable is True
    assert dknap.audit(Problem(D, 9, 2, arrival_probability=[0, 1]), price).implementable is False


def test_refusing_a_light_buyer_with_unbounded_values_is_an_infinite_gain():
    report = dknap.audit(L1, FixedPrices({1: math.inf, 2: 1, 5: 1}))
    assert report.max_gain == math.inf
    assert report.to_dict()["max_gain"] is None
