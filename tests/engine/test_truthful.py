"""The best menus whose total price never falls with weight."""

import math

import numpy as np
import plain
import pytest
from markets import (
    EXAMPLE_1,
    K1,
    L1,
    T1,
    T2,
    as_problem,
    assert_honest,
    crowded_season,
    random_ladder,
    random_law,
    random_season,
)
from pytest import approx
from scipy import stats

import dknap
from dknap import Demand, Problem


@pytest.mark.parametrize(
    ("kind", "ladder", "seed"),
    [
        *(("atoms", False, seed) for seed in range(20)),
        *(("any", True, seed) for seed in range(12)),
        *((kind, False, seed) for kind in ("irregular", "regular", "any") for seed in range(3)),
    ],
)
def test_brute_force_finds_no_better_menu(kind, ladder, seed):
    season, problem = random_season(seed, kind, most_periods=3)
    options = {"pricing": "truthful", "prices": random_ladder(seed) if ladder else None}
    solution = dknap.solve(problem, **options)
    assert_honest(solution.revenue, solution.error, plain.solve(season, **options)[-1, -1])


@pytest.mark.parametrize("seed", range(20))
def test_no_menu_on_a_fine_grid_is_better(seed):
    season = crowded_season(seed)
    solution = dknap.solve(as_problem(season), pricing="truthful")
    assert solution.revenue + solution.error >= plain.truthful_on_a_grid(season)
    earned, _, _ = plain.evaluate(season, solution.policy.price, strategic=True)
    assert_honest(solution.revenue, solution.error, earned)


def test_a_pool_whose_best_total_is_far_from_either_weights_own():
    laws = {2: stats.expon(scale=2.955), 3: stats.norm(1.014, 0.274)}
    season = plain.Season([plain.Market({2: 0.43, 3: 0.57}, laws.get)] * 4, [0.5] * 4, 3)
    solution = dknap.solve(as_problem(season), pricing="truthful")
    assert_honest(solution.revenue, solution.error, plain.solve(season, pricing="truthful")[-1, -1])


@pytest.mark.parametrize("seed", range(100, 130))
def test_truthful_menus_cannot_be_gamed(seed):
    _, problem = random_season(seed)
    prices = random_ladder(seed) if seed % 3 == 0 else None
    linear, truthful, nonlinear = (
        dknap.solve(problem, pricing=pricing, prices=prices)
        for pricing in ("linear", "truthful", "nonlinear")
    )
    assert linear.revenue - linear.error <= truthful.revenue + truthful.error
    assert truthful.revenue - truthful.error <= nonlinear.revenue + nonlinear.error
    assert dknap.audit(problem, truthful.policy).implementable
    outcome = dknap.evaluate(problem, truthful.policy, strategic=True)
    assert outcome.revenue == approx(truthful.revenue, abs=outcome.error + truthful.error)
    if dknap.audit(problem, nonlinear.policy).implementable:
        assert truthful.revenue == approx(nonlinear.revenue)


@pytest.mark.parametrize("problem", [L1, K1])
def test_an_implementable_optimum_is_the_truthful_menu(problem):
    best, truthful = dknap.solve(problem), dknap.solve(problem, pricing="truthful")
    assert truthful.revenue == approx(best.revenue)
    assert truthful.menu()["price"] == approx(best.menu()["price"])


def test_a_pool_takes_its_highest_peak():
    # Alone, the weights would pay 10 and 2. Together they pay 3, which is the peak of neither.
    totals = {1: {3: 0.65, 10: 0.35}, 2: {2: 0.4, 3: 0.6}}
    problem = Problem(Demand({1: 0.5, 2: 0.5}, total_value=totals.get), 2, 1)
    assert dknap.solve(problem).menu()["total_price"] == approx([10, 2])
    solution = dknap.solve(problem, pricing="truthful")
    assert solution.menu()["total_price"] == approx([3, 3])
    assert solution.revenue == approx(2.4)


def test_a_gameable_menu_earns_less_than_the_truthful_one():
    gamed = dknap.evaluate(T1, dknap.solve(T1).policy, strategic=True)
    assert gamed.revenue < dknap.solve(T1, pricing="truthful").revenue - 0.1


def test_example_1_pools_the_weights_around_the_jump():
    policy = dknap.solve(T2, pricing="truthful", rtol=1e-4).policy
    w = np.linspace(0.01, 3, 300)
    totals = w * policy.price(w, 3, 1)
    pooled = totals[99]
    assert 1 / 3 < pooled < 1
    assert totals == approx(
        np.where(w <= 1, np.minimum(w, pooled), np.maximum(w / 3, pooled)), 1e-3
    )
    assert policy.price(3.1, 3, 1) == math.inf


def test_truthful_with_a_density_over_several_periods():
    problem = Problem(EXAMPLE_1, 2, 3)
    solution = dknap.solve(problem, pricing="truthful", rtol=1e-3)
    assert solution.revenue < dknap.solve(problem).revenue - solution.error
    assert dknap.audit(problem, solution.policy).implementable
    outcome = dknap.evaluate(problem, solution.policy, strategic=True, rtol=1e-3)
    assert outcome.revenue == approx(solution.revenue, abs=outcome.error + solution.error)


@pytest.mark.parametrize("seed", range(4))
def test_no_menu_on_a_fine_grid_is_better_for_many_unlike_weights(seed):
    rng = np.random.default_rng(seed)
    laws = {w: random_law(rng, "regular") for w in range(1, 21)}
    market = plain.Market(dict(zip(laws, rng.dirichlet(np.ones(20)), strict=True)), laws.get)
    season = plain.Season([market] * 2, [1.0] * 2, 22)
    solution = dknap.solve(as_problem(season), pricing="truthful")
    assert solution.revenue + solution.error >= plain.truthful_on_a_grid(season)
