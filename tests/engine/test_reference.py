"""Published answers, and answers from solvers written apart from dknap."""

import math

import numpy as np
import pytest
from markets import (
    EXAMPLE_1,
    EXAMPLE_2,
    EXPONENTIAL,
    K1,
    L1,
    T1,
    T2,
    TWO_HUMPS,
    D,
    W,
    assert_honest,
)
from pytest import approx
from scipy import stats

import dknap
from dknap import Demand, Problem

LADDER = [1, 2, 3, 5]
K3 = Problem(EXPONENTIAL, 100, 1000)
X1 = Problem(D, 30, 60, arrival_probability=np.linspace(0.2, 1, 60), salvage=0.5)
X3 = Problem([Demand(W, stats.expon())] * 40 + [Demand(W, stats.expon(scale=3))] * 20, 30, 60)
X4 = Problem.poisson(Demand(1, stats.expon()), 5, 1, 10 * math.e)
K6 = Demand(stats.lognorm(0.8), lambda w: stats.lognorm(0.5, scale=w**-0.25))

#: The problem, the options, the best revenue, and the relative accuracy to which that is known.
OPTIMA = {
    "L1": (L1, {}, 69.921564398, 1e-9),
    "L2": (Problem(Demand(W, stats.lognorm(0.5, scale=10)), 30, 60), {}, 393.36801131, 1e-9),
    "L3": (Problem(Demand(W, TWO_HUMPS), 30, 60), {}, 242.64632431, 1e-9),
    "L4": (Problem(Demand(W, {9.99: 0.7, 19.99: 0.3}), 30, 60), {}, 578.92227771, 1e-9),
    "L5": (Problem(Demand(0.1, stats.expon()), 0.3, 20), {}, 0.47466137611, 1e-9),
    "K1": (K1, {}, 7.47680056, 1e-7),
    "K2": (Problem(EXAMPLE_2, 5, 40), {}, 10.6758778, 1e-7),
    "K3": (K3, {}, 224.414076, 1e-7),
    "K5": (Problem(Demand(stats.uniform(1, 1), stats.uniform()), 6, 40), {}, 4.61442188, 1e-7),
    "K6": (Problem(K6, 20, 100), {}, 28.176782, 1e-7),
    "X1": (X1, {}, 52.16457072, 1e-9),
    "X2": (L1, {"prices": LADDER}, 68.921951775, 1e-9),
    "X3": (X3, {}, 65.478548294, 1e-9),
    "X4": (X4, {}, math.log(sum(10**i / math.factorial(i) for i in range(6))), 1e-14),
    "F4": (L1, {"pricing": "linear"}, 68.0224555, 1e-8),
    "T1": (T1, {}, 8.4995424122, 1e-8),
    "T1 truthful": (T1, {"pricing": "truthful"}, 8.43992241, 1e-8),
    "T2": (T2, {}, 0.163011545, 1e-7),
    "T2 truthful": (T2, {"pricing": "truthful"}, 0.15888023, 1e-7),
}


@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-8])
@pytest.mark.parametrize("case", OPTIMA)
def test_optimal_revenue(case, rtol):
    problem, options, revenue, known_to = OPTIMA[case]
    solution = dknap.solve(problem, rtol=rtol, **options)
    assert solution.converged is True
    assert_honest(solution.revenue, solution.error, revenue, rtol=rtol, known_to=known_to)


def test_k4_a_hundred_thousand_periods():
    solution = dknap.solve(Problem(EXPONENTIAL, 10_000, 100_000))
    assert_honest(solution.revenue, solution.error, 23015.6429, known_to=1e-7)


@pytest.mark.parametrize(
    ("values", "revenue", "known_to"),
    [
        (lambda w: stats.expon(scale=1 + w / 32), 12784.716801, 1e-9),
        (lambda w: stats.lognorm(0.5, scale=1 + w / 32), 10915.9556, 1e-7),
    ],
    ids=["B1", "B2"],
)
def test_benchmark_problems(values, revenue, known_to):
    demand = Demand({w: 0.9**w / (9 * (1 - 0.9**32)) for w in range(1, 33)}, values)
    solution = dknap.solve(Problem(demand, 4000, 4000), rtol=1e-8)
    assert_honest(solution.revenue, solution.error, revenue, rtol=1e-8, known_to=known_to)


def test_l1_price():
    assert dknap.solve(L1).policy.price(5, 12, 40) == approx(4.3736507824, rel=1e-8)


@pytest.mark.parametrize("periods", [1, 7, 40])
def test_remark_2(periods):
    demand = Demand({1: 0.5, 2: 0.5}, lambda w: stats.uniform(w - 1, 1))
    problem = Problem(demand, 2 * periods, periods)
    best, linear = dknap.solve(problem), dknap.solve(problem, pricing="linear")
    assert_honest(best.revenue, best.error, 9 * periods / 8, known_to=1e-14)
    assert_honest(linear.revenue, linear.error, periods, known_to=1e-14)
    assert best.menu()["price"] == approx([0.5, 1])
    assert linear.menu()["price"] == approx([1, 1])
    assert dknap.audit(problem, best.policy).implementable


def test_example_1():
    policy = dknap.solve(T2).policy
    assert policy.price([0.2, 1, 1 + 1e-9, 2.5], 3, 1) == approx([1, 1, 1 / 3, 1 / 3])
    report = dknap.audit(T2, policy)
    assert report.implementable is False
    assert report.max_gain == approx(2 / 3, rel=1e-6)
    assert (report.worst.weight, report.worst.stated_weight) == approx((1, 1))
    assert dknap.check_conditions(EXAMPLE_1).hazard_ordered.holds is False


def test_example_2():
    conditions = dknap.check_conditions(EXAMPLE_2)
    assert conditions.scaled_virtual_value.holds is True
    assert conditions.concave_given_virtual_value.holds is True
    assert conditions.hazard_ordered.holds is False
    solution = dknap.solve(Problem(EXAMPLE_2, 5, 40))
    assert solution.is_concave is True
    assert dknap.audit(solution.problem, solution.policy).implementable is True


@pytest.mark.parametrize(
    ("periods", "welfare"), [(1, 1 / 2), (2, 5 / 8), (3, 89 / 128), (4, 24305 / 32768)]
)
def test_cayley_moser(periods, welfare):
    solution = dknap.solve(Problem(Demand(1, stats.uniform()), 1, periods), objective="welfare")
    assert_honest(solution.welfare, solution.error, welfare, known_to=1e-15)


def test_two_fare_classes():
    problem = Problem(Demand(1, {200: 1 / 3, 100: 2 / 3}), 100, 200, arrival_probability=0.9)
    solution = dknap.solve(problem, objective="welfare")
    assert_honest(solution.welfare, solution.error, 15980.404075)


@pytest.mark.parametrize(
    ("problem", "known_to", "figures"),
    [
        (L1, 1e-9, (0.74451932541, 77.705502364, 66.873959145, 66.096943224, 0.51561013754)),
        (K3, 1e-7, (math.log(10) - 1, 100 * math.log(10), 217.299279, 216.417806, 0.76471669)),
    ],
    ids=["F1", "F2"],
)
def test_section_5(problem, known_to, figures):
    beta, upper, earned, lower, chebyshev = figures
    static, bounds = dknap.solve_deterministic(problem), dknap.bounds(problem)
    assert static.beta == approx(beta, rel=1e-8)
    assert_honest(static.revenue, static.error, upper, rtol=1e-8)
    outcome = dknap.evaluate(problem, static.policy)
    assert_honest(outcome.revenue, outcome.error, earned, known_to=known_to)
    assert bounds.upper == approx(upper, rel=1e-8)
    assert bounds.lower == approx(lower, rel=1e-6)
    assert bounds.chebyshev_ratio == approx(chebyshev, rel=1e-6)
    assert chebyshev <= bounds.guaranteed_ratio <= earned / upper


def test_f3_the_partial_fill_figure_is_no_floor():
    problem = Problem(Demand(10, stats.expon()), 19, 100)
    static, bounds = dknap.solve_deterministic(problem), dknap.bounds(problem)
    ratio = dknap.evaluate(problem, static.policy).revenue / static.revenue
    assert ratio == approx(0.4490215485, rel=1e-8)
    assert bounds.partial_fill_ratio == approx(1 - math.sqrt(10 / 19) / 2)
    assert bounds.guaranteed_ratio <= ratio < bounds.partial_fill_ratio


def test_f5_resolving():
    outcome = dknap.evaluate(L1, dknap.ResolvingPolicy(L1))
    assert_honest(outcome.revenue, outcome.error, 67.61935274)


def test_f6_deterministic_revenue_with_salvage():
    assert dknap.solve_deterministic(X1).revenue == approx(52.94954, abs=5e-6)


def test_f7_beta_on_a_kink():
    demand, losses = Demand(1, {1: 0.6, 2: 0.4}), []
    for periods in (250, 1000, 4000):
        problem = Problem(demand, 0.7 * periods, periods)
        static = dknap.solve_deterministic(problem)
        assert static.revenue == approx(0.9 * periods, rel=1e-9)
        assert static.beta == approx(1 / 3, rel=1e-8)
        assert static.switch == periods / 2
        losses.append(1 - dknap.evaluate(problem, static.policy).revenue / static.revenue)
    assert losses[1] < 0.01
    assert losses[1:] == approx([losses[0] / 2, losses[0] / 4], rel=0.01)


def test_x2_refuses_a_light_request_and_sells_a_heavier():
    policy = dknap.solve(L1, prices=LADDER).policy
    assert policy.price(1, 5, 24) == math.inf
    assert policy.price(2, 5, 24) in LADDER
    assert dknap.audit(L1, policy).max_gain == math.inf
