"""The deterministic problem and its fixed price list (Proposition 2)."""

import math

import numpy as np
import plain
import pytest
from markets import EXAMPLE_2, EXPONENTIAL, L1, D, W, assert_honest, random_ladder, random_season
from pytest import approx
from scipy import integrate, special, stats

import dknap
from dknap import Demand, Problem

EXPON = stats.expon()


@pytest.mark.parametrize("seed", range(200, 212))
def test_revenue_is_the_least_value_of_the_dual(seed):
    season, problem = random_season(seed, most_periods=30)
    prices = random_ladder(seed) if seed % 3 == 0 else None
    static = dknap.solve_deterministic(problem, prices=prices)
    assert_honest(static.revenue, static.error, plain.deterministic(season, prices), rtol=1e-8)
    assert static.beta >= problem.salvage


def test_proposition_2():
    static, w, mass = dknap.solve_deterministic(L1), *np.array(list(W.items())).T
    price, chance = static.price(w), static.acceptance(w)
    assert D.virtual_value(price, w) == approx(static.beta)
    assert chance == approx(D.buy_probability(price, w))
    assert static.allocation(w) == approx(60 * w * mass * chance)
    assert static.allocation(w).sum() == approx(30) == static.sold
    assert static.allocation(3) == 0
    assert static.revenue == approx(static.allocation(w) @ price)
    assert static.variance == approx(mass @ (w**2 * chance) - 0.5**2)
    assert static.switch is None
    assert (
        type(static.price(1)) is type(static.acceptance(1)) is type(static.allocation(1)) is float
    )


def test_proposition_2_with_a_density():
    static = dknap.solve_deterministic(Problem(EXAMPLE_2, 5, 40))
    w = np.array([0.01, 1, 4, 7])
    assert static.price(w) == approx(static.beta + 1 / w)
    assert static.beta == approx(math.sqrt(8 / math.e) - 1, rel=1e-8)
    assert integrate.quad(static.allocation, 0, 30)[0] == approx(5)


def test_the_policy_posts_one_list_to_requests_that_fit():
    static = dknap.solve_deterministic(L1)
    assert static.policy.price(5, [30, 5, 4.9], [60, 1, 9]).tolist() == [
        *[static.price(5)] * 2,
        math.inf,
    ]
    assert 3 * static.price(3) == approx(5 * static.price(5))


@pytest.mark.parametrize("salvage", [0, 0.5])
def test_slack_capacity(salvage):
    static = dknap.solve_deterministic(Problem(EXPONENTIAL, 100, 10, salvage=salvage))
    sold = 10 * math.exp(-1 - salvage)
    assert static.beta == salvage
    assert static.sold == approx(sold)
    assert static.revenue == approx(100 * salvage + sold, rel=1e-8)


@pytest.mark.parametrize(
    ("weight", "mean"),
    [
        (stats.beta(0.5, 0.5), 0.5),
        (stats.gamma(0.2, scale=5), 1),
        (stats.lognorm(2), math.exp(2)),
        (stats.pareto(1.5), 3),
        (stats.geom(0.2), 5),
        (stats.zipf(4), special.zeta(3) / special.zeta(4)),
    ],
    ids=["arcsine", "singular", "wide", "power law", "geometric", "zipf"],
)
def test_only_the_mean_of_independent_weights_matters(weight, mean):
    static = dknap.solve_deterministic(Problem(Demand(weight, EXPON), 5, 100))
    assert_honest(static.revenue, static.error, 5 * math.log(20 * mean), rtol=1e-8, known_to=1e-14)


def test_weights_without_a_mean_are_refused():
    with pytest.raises(ValueError, match="no finite mean"):
        dknap.solve_deterministic(Problem(Demand(stats.pareto(0.8), EXPON), 5, 100))


@pytest.mark.parametrize(
    ("values", "ladder"), [({1: 0.6, 2: 0.4}, None), ({1.3: 0.6, 2.2: 0.4}, [1, 2])]
)
def test_a_kink_posts_the_dearer_list_first(values, ladder):
    static = dknap.solve_deterministic(Problem(Demand(1, values), 55, 100), prices=ladder)
    assert static.switch == 25
    assert static.policy.price(1, 55, [100, 26, 25, 1]).tolist() == [2, 2, 1, 1]
    assert static.sold == approx(55)
    assert static.revenue == approx(75 * 0.4 * 2 + 25)


def test_a_kink_in_continuous_time():
    problem = Problem.poisson(Demand(1, {1: 0.6, 2: 0.4}), 55, 10, lambda t: 2 * t)
    static = dknap.solve_deterministic(problem)
    assert static.switch == approx(10 - math.sqrt(75))
    assert static.revenue == approx(85)


def test_a_wrong_problem_is_named_before_a_wrong_option():
    with pytest.raises(TypeError, match="problem must be"):
        dknap.solve_deterministic(D, rtol=5)


def test_changing_demand_shares_one_beta():
    demands = [Demand(1, EXPON)] * 40 + [Demand(1, stats.expon(scale=3))] * 20
    static = dknap.solve_deterministic(Problem(demands, 10, 60))
    beta = static.beta
    assert 40 * math.exp(-1 - beta) + 20 * math.exp(-1 - beta / 3) == approx(10)
    assert static.policy.price(1, 5, [60, 21, 20, 1]) == approx(beta + np.array([1, 1, 3, 3]))


@pytest.mark.parametrize("seed", range(220, 226))
def test_resolving_posts_the_list_of_the_remaining_problem(seed):
    season, problem = random_season(seed, "regular", most_periods=20)
    policy, demands = (
        dknap.ResolvingPolicy(problem),
        np.broadcast_to(problem.demand, problem.periods),
    )
    for left, k in ((problem.capacity, problem.periods), (0.8 * problem.capacity, 2)):
        rest = Problem(
            list(demands[-k:]),
            left,
            k,
            arrival_probability=season.arrivals[-k:],
            salvage=problem.salvage,
        )
        w = list(season.markets[-k].weights)
        expected = dknap.solve_deterministic(rest).policy.price(w, left, k)
        assert policy.price(w, left, k) == approx(expected)


def test_resolving_in_continuous_time():
    policy = dknap.ResolvingPolicy(Problem.poisson(EXPONENTIAL, 5, 2, 50))
    assert policy.price(0.3, [5, 2, 5], [2, 0.7, 0.1]) == approx([math.log(20), math.log(17.5), 1])
