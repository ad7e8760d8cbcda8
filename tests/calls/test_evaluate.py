"""The expected outcome of any policy."""

import math

import numpy as np
import plain
import pytest
from markets import (
    EXPONENTIAL,
    K1,
    L1,
    T2,
    D,
    as_problem,
    assert_honest,
    random_season,
    wavy_policy,
)
from pytest import approx
from scipy import integrate, stats

import dknap
from dknap import Demand, FixedPrices, Problem


def assert_agrees(season, problem, policy, strategic=False):
    outcome = dknap.evaluate(problem, policy, strategic=strategic)
    revenue, welfare, sold = plain.evaluate(season, getattr(policy, "price", policy), strategic)
    assert outcome.converged is True
    assert_honest(outcome.revenue, outcome.error, revenue)
    assert (outcome.welfare, outcome.sold) == approx((welfare, sold), rel=1e-7)


@pytest.mark.parametrize("strategic", [False, True])
@pytest.mark.parametrize("seed", range(400, 410))
def test_a_function_agrees_with_the_plain_evaluator(seed, strategic):
    season, problem = random_season(seed)
    assert_agrees(season, problem, wavy_policy(season.capacity), strategic)


@pytest.mark.parametrize("strategic", [False, True])
@pytest.mark.parametrize("seed", range(410, 416))
def test_built_in_policies_agree_with_the_plain_evaluator(seed, strategic):
    season, problem = random_season(seed, most_periods=4)
    prices = np.random.default_rng(seed).uniform(0.5, 4, len(season.weights))
    for policy in (
        FixedPrices(dict(zip(season.weights, prices, strict=True))),
        dknap.solve_deterministic(problem).policy,
        dknap.ResolvingPolicy(problem),
    ):
        assert_agrees(season, problem, policy, strategic)


@pytest.mark.parametrize("strategic", [False, True])
@pytest.mark.parametrize(
    "weights", [(1, math.sqrt(2), math.pi), (1.0000003, 1.4142135, 3.1415926)], ids=["no", "fine"]
)
def test_weights_without_a_lattice(weights, strategic):
    masses = dict(zip(weights, (0.5, 0.3, 0.2), strict=True))
    market = plain.Market(masses, lambda w: stats.expon(scale=1 / (0.2 + w * w)))
    season = plain.Season([market] * 7, [1.0] * 7, 8)
    problem = as_problem(season)
    for policy in (dknap.solve(problem).policy, wavy_policy(8), FixedPrices(1)):
        assert_agrees(season, problem, policy, strategic)


@pytest.mark.parametrize("seed", range(420, 440))
def test_the_optimal_policy_earns_the_optimum(seed):
    _, problem = random_season(seed, most_periods=30)
    objective = ["revenue", "welfare"][seed % 4 == 0]
    solution = dknap.solve(problem, objective=objective)
    outcome = dknap.evaluate(problem, solution.policy)
    assert (outcome.revenue, outcome.welfare) == approx((solution.revenue, solution.welfare), 1e-8)


@pytest.mark.parametrize(
    "problem",
    [K1, T2, Problem(Demand(stats.uniform(1, 1), stats.uniform()), 4, 8, salvage=0.1)],
    ids=["smooth", "jump", "bounded"],
)
def test_the_optimal_policy_earns_the_optimum_with_a_density(problem):
    solution = dknap.solve(problem)
    outcome = dknap.evaluate(problem, solution.policy)
    assert outcome.revenue == approx(solution.revenue, abs=outcome.error + solution.error)


@pytest.mark.parametrize(
    "price", [lambda w: 1.5 + 0 * w, lambda w: np.where(w < 1, 2, 0.5)], ids=["flat", "jump"]
)
def test_fixed_prices_with_a_density(price):
    def gain(w, cost):
        return np.exp(-price(w)) * (w * price(w) - cost)

    exact, problem = plain.solve_density(stats.expon(), gain, 2.5, 6), Problem(EXPONENTIAL, 2.5, 6)
    for policy in (FixedPrices(price), lambda w, c, k: price(w)):
        outcome = dknap.evaluate(problem, policy)
        assert_honest(outcome.revenue, outcome.error, exact, known_to=1e-8)


def test_welfare_and_sales_with_a_density():
    outcome = dknap.evaluate(K1, FixedPrices(1.5))
    assert outcome.sold == approx(outcome.revenue / 1.5)
    assert outcome.welfare == approx(2.5 * outcome.sold)


def test_more_capacity_may_be_worth_less():
    # The first buyer takes a unit for nothing, which raises the price that the second pays.
    def price(w, c, k):
        return np.where(c == 2, 0, 5)

    assert dknap.evaluate(Problem(Demand(1, 5), 2, 2), price).revenue == approx(5)


def test_no_policy_can_oversell():
    outcome = dknap.evaluate(Problem(Demand(2, 1), 5, 10), lambda w, c, k: 0.5)
    assert (outcome.revenue, outcome.welfare, outcome.sold) == approx((2, 4, 4))


def test_a_policy_that_refuses_everyone_earns_the_salvage():
    outcome = dknap.evaluate(Problem(D, 10, 5, salvage=0.5), FixedPrices(math.inf))
    assert (outcome.revenue, outcome.welfare, outcome.sold) == (5, 5, 0)


def test_an_unlisted_weight_uses_only_its_own():
    # The third buyer's own weight would fit, but the listed one no longer does.
    outcome = dknap.evaluate(Problem(Demand(2, 9), 6, 5), FixedPrices({3: 1}))
    assert (outcome.revenue, outcome.sold) == approx((6, 4))


def test_a_policy_serves_a_smaller_problem():
    solution = dknap.solve(L1)
    outcome = dknap.evaluate(Problem(D, 20, 30), solution.policy)
    assert outcome.revenue == approx(solution.value_to_go(20, 30))


@pytest.mark.parametrize(("heavy_price", "revenue", "sold"), [(0.5, 1, 2), (1, 2, 1.5)])
def test_strategic_buyers_use_up_what_they_state_and_are_honest_on_a_tie(
    heavy_price, revenue, sold
):
    problem = Problem(Demand({1: 0.5, 2: 0.5}, 3), 2, 1)
    outcome = dknap.evaluate(problem, FixedPrices({1: 2, 2: heavy_price}), strategic=True)
    assert (outcome.revenue, outcome.welfare, outcome.sold) == approx((revenue, 4.5, sold))


def test_strategic_buyers_in_example_1():
    def paid(w):
        return math.exp(-1 / 3 / w) / 3 if 1 / 3 < w < 1 else w / math.e / (1 if w < 1 else 3)

    exact = integrate.quad(lambda w: math.exp(-w) * paid(w), 0, 3, points=[1 / 3, 1])[0]
    outcome = dknap.evaluate(T2, dknap.solve(T2).policy, strategic=True)
    assert_honest(outcome.revenue, outcome.error, exact)


def test_a_fixed_price_in_continuous_time():
    problem = Problem.poisson(Demand(1, stats.expon()), 4, 2, lambda t: 6 * t)
    sold = stats.poisson(12 * math.exp(-1.5)).sf(np.arange(4)).sum()
    for policy in (FixedPrices(1.5), lambda w, c, k: 1.5):
        outcome = dknap.evaluate(problem, policy)
        assert_honest(outcome.revenue, outcome.error, 1.5 * sold)
        assert outcome.sold == approx(sold)


def test_prices_follow_the_time_left_through_a_lull():
    problem = Problem.poisson(Demand(1, 9), 99, 4, lambda t: 1.0 * (t < 1 or 2 < t < 3))
    assert dknap.evaluate(problem, lambda w, c, k: k).revenue == approx(3.5 + 1.5)


def test_a_tolerance_out_of_reach_warns():
    with pytest.warns(dknap.AccuracyWarning):
        assert dknap.evaluate(L1, FixedPrices(2), rtol=1e-17).converged is False


def test_a_brief_sale_in_continuous_time_is_seen():
    problem = dknap.Problem.poisson(dknap.Demand(1, stats.expon()), 100, 1, 10)
    outcome = dknap.evaluate(problem, lambda w, c, t: np.where((t > 0.40) & (t < 0.42), 1.0, 3.0))
    assert outcome.revenue == approx(0.2 * np.exp(-1) + 9.8 * 3 * np.exp(-3), rel=1e-7)


def test_a_table_of_prices_on_a_density_of_weights():
    # Every buyer pays 1 for up to 1 unit while that much is left, so the second buys if w <= 1/2.
    problem = dknap.Problem(dknap.Demand(stats.uniform(), total_value=2), 1.5, 2)
    outcome = dknap.evaluate(problem, dknap.FixedPrices({1: 1}))
    assert outcome.revenue == approx(1.5, rel=1e-7)


@pytest.mark.parametrize("price", [0, 0.5, 0.5 + 1e-12])
def test_one_price_at_the_salvage_still_sells(price):
    demand = dknap.Demand(1, {200: 1 / 3, 100: 2 / 3})
    problem = dknap.Problem(demand, 100, 200, arrival_probability=0.9, salvage=round(price, 1))
    outcome = dknap.evaluate(problem, dknap.FixedPrices(price))
    assert (outcome.sold, outcome.welfare) == approx((100, 40_000 / 3))
