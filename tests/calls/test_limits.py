"""Overbooking at the edges of its states: very far limits, and capacities that no sale leaves."""

import sys

import numpy as np
import pytest
from markets import assert_honest
from scipy import stats

import dknap
from dknap import Demand, Overbooking, Problem

LISTED = Demand({1: 0.5, 2: 0.3, 5: 0.2}, lambda w: stats.expon(scale=1 + w / 4))


def overbooked(demand, limit, **terms):
    return Problem(demand, 10, 20, overbooking=Overbooking(penalty=5, limit=limit, **terms))


@pytest.mark.parametrize("limit", [1e4, 1e8, 1e10, sys.maxsize])
@pytest.mark.parametrize(
    ("demand", "terms"),
    [(LISTED, {}), (LISTED, {"show_probability": 0.9}), (Demand(stats.expon(), stats.expon()), {})],
    ids=["listed", "units", "density"],
)
def test_a_limit_that_no_season_reaches_changes_nothing(demand, terms, limit):
    near = dknap.solve(overbooked(demand, 100, **terms), rtol=1e-8)
    far = dknap.solve(overbooked(demand, limit, **terms))
    assert_honest(far.revenue, far.error + near.error, near.revenue)


def test_a_far_limit_that_rare_weights_could_reach_is_refused():
    with pytest.raises(ValueError, match="a limit below"):
        dknap.solve(overbooked(Demand(stats.pareto(1.5), stats.expon()), 1e10))


@pytest.mark.parametrize("pricing", ["nonlinear", "linear", "truthful"])
def test_a_capacity_that_no_sale_leaves_is_not_sold_at_a_loss(pricing):
    demand = Demand({2: 0.5, 4: 0.5}, lambda w: stats.expon(scale=8 / w**2))
    solution = dknap.solve(overbooked(demand, 3), pricing=pricing)
    # With one unit left, a last sale of two brings a penalty of 5.
    assert 2 * solution.policy.price(2, 1, 1) > 5
    assert solution.policy.price(2, 1, 1) == solution.policy.price(2, 0, 1)
    assert np.isfinite(solution.policy.price([2, 4], [-1, 1], 1)).all()
    assert solution.bid_price(2, 0, 1) == pytest.approx(5)
    for weight, capacity in (2, 1), (1, 0):
        with pytest.raises(ValueError, match="no sales leave"):
            solution.bid_price(weight, capacity, 1)


def test_a_small_file_of_uneven_weights(tmp_path):
    problem = overbooked(Demand({1: 0.5, 2**0.5: 0.5}, stats.expon()), 0)
    policy = dknap.solve(problem, objective="welfare").policy
    policy.save(tmp_path / "small", rtol=1e-3)
    state = 1, np.arange(1, 11), 15
    small = dknap.load_policy(tmp_path / "small").price(*state)
    assert small == pytest.approx(policy.price(*state), rel=1e-3)
