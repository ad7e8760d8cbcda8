"""Monte Carlo, against `evaluate` and against a plain loop."""

import math
import tracemalloc

import numpy as np
import pytest
from markets import (
    EXAMPLE_1,
    EXPONENTIAL,
    K1,
    L1,
    T1,
    T2,
    D,
    assert_within_sampling_error,
    random_season,
    wavy_policy,
)
from pytest import approx
from scipy import stats

import dknap
from dknap import Demand, FixedPrices, Problem


def assert_agrees(problem, policy, strategic=False, runs=20_000):
    expected = dknap.evaluate(problem, policy, strategic=strategic, rtol=1e-4)
    simulation = dknap.simulate(problem, policy, runs, rng=1, strategic=strategic)
    assert_within_sampling_error(simulation, expected.revenue)
    noise = 4.5 * simulation.run_sold.std() / math.sqrt(runs)
    assert simulation.sold == approx(expected.sold, abs=noise + 1e-6)
    assert simulation.welfare == approx(expected.welfare, rel=0.05)
    assert simulation.run_sold.max() <= problem.capacity * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(500, 512))
def test_agrees_with_evaluate(seed):
    _, problem = random_season(seed)
    assert_agrees(problem, dknap.solve(problem).policy)
    assert_agrees(problem, dknap.solve_deterministic(problem).policy)
    assert_agrees(problem, wavy_policy(problem.capacity), strategic=seed % 2 == 0)


@pytest.mark.parametrize(
    "demand",
    [EXPONENTIAL, EXAMPLE_1, Demand(stats.gamma(0.5), total_value={1: 0.5, 3: 0.5})],
    ids=["smooth", "jump", "atoms"],
)
def test_agrees_with_evaluate_with_a_density(demand):
    assert_agrees(Problem(demand, 3, 8, arrival_probability=0.7, salvage=0.2), FixedPrices(1.2))


def test_strategic_buyers_with_a_density():
    assert_agrees(T2, dknap.solve(T2).policy, strategic=True)


@pytest.mark.parametrize("rate", [6, lambda t: 6 * t, lambda t: 10.0 * (abs(t - 1) > 0.5)])
def test_agrees_with_evaluate_in_continuous_time(rate):
    assert_agrees(Problem.poisson(D, 10, 2, rate), lambda w, c, k: 1 + k + 1 / c)


@pytest.mark.parametrize(
    ("problem", "strategic"),
    [(T1, False), (T1, True), (Problem(EXPONENTIAL, 3, 10, salvage=0.3), False)],
)
def test_run_revenues_are_distributed_as_those_of_replayed_samples(problem, strategic):
    policy, runs = dknap.solve(problem).policy, 300
    weights, values = (x.reshape(runs, -1) for x in problem.demand.sample(10 * runs, rng=3))
    replayed = [
        dknap.replay(problem, policy, w, v, strategic=strategic).revenue
        for w, v in zip(weights, values, strict=True)
    ]
    simulation = dknap.simulate(problem, policy, 5000, rng=4, strategic=strategic)
    assert stats.ks_2samp(np.round(replayed, 9), simulation.run_revenue.round(9)).pvalue > 1e-3


def test_summaries_are_those_of_the_runs():
    simulation = dknap.simulate(L1, FixedPrices(2), 1001, rng=0)
    assert simulation.run_revenue.shape == (1001,)
    assert simulation.run_revenue == approx(2 * simulation.run_sold)
    assert simulation.revenue == approx(simulation.run_revenue.mean())
    assert simulation.sold == approx(simulation.run_sold.mean())
    assert simulation.stderr == approx(stats.sem(simulation.run_revenue))


def test_runs_are_independent():
    revenues = dknap.simulate(K1, FixedPrices(1), 20_000, rng=0).run_revenue
    assert np.unique(revenues).size == revenues.size
    assert abs(np.corrcoef(revenues[1:], revenues[:-1])[0, 1]) < 0.03


def test_requests_fit_up_to_rounding_and_no_further():
    simulation = dknap.simulate(Problem(Demand(0.1, 1), 100, 2000), FixedPrices(1), 3, rng=0)
    assert simulation.run_sold == approx(100, rel=1e-9)


def test_a_policy_sees_capacity_without_rounding_errors():
    def price(w, c, k):
        return np.where(c > 0.5, 1, 3)

    problem = Problem(Demand(0.1, 9), 1, 10)
    assert dknap.evaluate(problem, price).revenue == approx(2)
    assert dknap.simulate(problem, price, 2, rng=0).revenue == approx(2)
    assert dknap.replay(problem, price, [0.1] * 10, [9] * 10).revenue == approx(2)


@pytest.mark.parametrize("problem", [L1, K1, Problem.poisson(D, 10, 2, 9)])
def test_one_seed_gives_one_result_for_any_workers(problem):
    policy = dknap.solve(problem).policy
    runs = [
        dknap.simulate(problem, policy, 5003, rng=seed, workers=workers).run_revenue
        for seed, workers in ((7, 1), (7, 3), (np.random.default_rng(7), -1), (8, 1))
    ]
    assert [np.array_equal(runs[0], other) for other in runs[1:]] == [True, True, False]


@pytest.mark.parametrize("kind", [np.random.PCG64, np.random.MT19937, np.random.Philox])
def test_a_generator_moves_on(kind):
    rng = np.random.Generator(kind(0))
    first, second = (dknap.simulate(K1, FixedPrices(1), 10, rng=rng).revenue for _ in range(2))
    assert first != second


def test_memory_does_not_grow_with_periods():
    def peak(periods):
        tracemalloc.start()
        dknap.simulate(Problem(D, periods, periods), lambda w, c, k: 1 + 0 * w, 2000, rng=0)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    short = peak(10)
    assert peak(500) < 2 * short


@pytest.mark.parametrize("runs", [0, -5, 2.5, 10**12])
def test_bad_runs(runs):
    with pytest.raises(ValueError, match="runs"):
        dknap.simulate(L1, FixedPrices(1), runs)
