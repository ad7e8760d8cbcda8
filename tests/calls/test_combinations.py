"""Every kind of market with every call, and the problems in which nothing can happen."""

import json
import math

import numpy as np
import pytest
from markets import EXPONENTIAL, D, W, assert_within_sampling_error
from pytest import approx
from scipy import stats

import dknap
from dknap import Demand, Problem

RTOL = 1e-4
LADDER = [0.5, 1, 2, 3.5]
FALLING = Demand({1: 0.6, 2: 0.4}, lambda w: stats.expon(scale=5 - 2 * w))
COARSE = Demand({1: 0.3, 3: 0.7}, {1: 0.6, 2.5: 0.4})

MARKETS = {
    "steady": lambda salvage: Problem(FALLING, 4, 8, salvage=salvage),
    "changing": lambda salvage: Problem(
        [FALLING] * 3 + [COARSE, FALLING, COARSE],
        5,
        6,
        arrival_probability=[1, 0, 0.7, 1, 0.4, 0.9],
        salvage=salvage,
    ),
    "poisson": lambda salvage: Problem.poisson(FALLING, 3, 2, lambda t: 1 + t, salvage=salvage),
    "density": lambda salvage: Problem(EXPONENTIAL, 1.5, 3, salvage=salvage),
}


@pytest.mark.parametrize("salvage", [0, 0.6])
@pytest.mark.parametrize("prices", [None, LADDER], ids=["free", "ladder"])
@pytest.mark.parametrize("market", MARKETS)
def test_all_calls_agree(market, prices, salvage):
    problem, revenues = MARKETS[market](salvage), []
    for pricing in ("linear", "truthful", "nonlinear"):
        solution = dknap.solve(problem, pricing=pricing, prices=prices, rtol=RTOL)
        policy, strategic = solution.policy, pricing == "truthful"
        revenues.append(solution.revenue)
        outcome = dknap.evaluate(problem, policy, strategic=strategic, rtol=RTOL)
        assert outcome.revenue == approx(solution.revenue, rel=2 * RTOL)
        runs = dknap.simulate(problem, policy, 500, rng=0, strategic=strategic)
        assert_within_sampling_error(runs, solution.revenue)
        if pricing != "nonlinear":
            assert dknap.audit(problem, policy).implementable
        sale = dknap.replay(problem, policy, [1], [99], time_left=[2], strategic=strategic)
        assert sale.prices[0] == approx(policy.price(1, problem.capacity, 2))
        if prices:
            assert sale.prices[0] in [*prices, math.inf]

    static = dknap.solve_deterministic(problem, prices=prices)
    bounds = dknap.bounds(problem, prices=prices, rtol=RTOL)
    earned = dknap.evaluate(problem, static.policy, rtol=RTOL).revenue
    assert_within_sampling_error(dknap.simulate(problem, static.policy, 2000, rng=0), earned)
    assert bounds.upper == approx(static.revenue)
    for chain in (
        [*revenues, bounds.upper],
        [bounds.chebyshev_ratio * bounds.upper, bounds.lower, earned, revenues[-1]],
        [bounds.guaranteed_ratio * bounds.upper, earned],
    ):
        assert np.diff(chain).min() >= -RTOL * earned


#: Each leaves the whole capacity to be salvaged.
IDLE = {
    "no capacity": Problem(D, 0, 5, salvage=2),
    "no capacity, density": Problem(EXPONENTIAL, 0, 5),
    "no time": Problem(D, 5, 0, salvage=2),
    "no time, density": Problem(EXPONENTIAL, 5, 0, salvage=2),
    "no demands": Problem([], 5, 0, arrival_probability=[], salvage=2),
    "no horizon": Problem.poisson(D, 5, 0, 1, salvage=2),
    "no rate": Problem.poisson(D, 5, 1, lambda t: 0, salvage=2),
    "no arrivals": Problem(D, 5, 5, arrival_probability=0, salvage=2),
    "no weight": Problem(Demand(0, stats.expon()), 5, 5, salvage=2),
    "no value": Problem(Demand(W, 0), 5, 5),
    "negative values": Problem(Demand(W, stats.uniform(-2, 1)), 5, 5),
    "values below salvage": Problem(Demand(W, stats.uniform()), 5, 5, salvage=2),
    "nothing fits": Problem(D, 0.5, 5, salvage=2),
    "nothing fits, density": Problem(Demand(stats.uniform(1, 1), stats.expon()), 1, 3),
}


@pytest.mark.parametrize("pricing", ["nonlinear", "truthful", "linear"])
@pytest.mark.parametrize("name", IDLE)
def test_problems_without_sales(name, pricing):
    problem = IDLE[name]
    solution, static = dknap.solve(problem, pricing=pricing), dknap.solve_deterministic(problem)
    bounds, policies = dknap.bounds(problem), [solution.policy, static.policy]
    results = [solution]
    for policy in [*policies, dknap.ResolvingPolicy(problem)]:
        results += [dknap.evaluate(problem, policy), dknap.simulate(problem, policy, 5, rng=0)]
        assert dknap.audit(problem, policy).implementable
    salvage = problem.salvage * problem.capacity
    for result in results:
        assert (result.revenue, result.welfare) == approx((salvage, salvage))
    assert bounds.lower == approx(salvage)
    assert bounds.guaranteed_ratio * bounds.upper <= salvage + 1e-12
    json.dumps([result.to_dict() for result in [*results, static, bounds]], allow_nan=False)
