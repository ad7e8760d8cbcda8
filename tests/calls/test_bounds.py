"""The guarantees of the fixed price list."""

import math
import runpy
from pathlib import Path

import numpy as np
import plain
import pytest
from markets import EXAMPLE_1, EXPONENTIAL, L1, D, W, random_ladder, random_law, random_season
from pytest import approx
from scipy import stats

import dknap
from dknap import Demand, Problem


def assert_chain(problem, prices=None):
    bounds = dknap.bounds(problem, prices=prices, rtol=1e-5)
    policy = dknap.solve_deterministic(problem, prices=prices, rtol=1e-5).policy
    earned = dknap.evaluate(problem, policy, rtol=1e-5).revenue
    best = dknap.solve(problem, prices=prices, rtol=1e-5).revenue
    chain = [bounds.chebyshev_ratio * bounds.upper, bounds.lower, earned, best, bounds.upper]
    assert np.diff(chain).min() >= -1e-8 * bounds.upper
    assert 0 <= bounds.chebyshev_ratio <= bounds.guaranteed_ratio
    assert bounds.guaranteed_ratio * bounds.upper <= earned * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(300, 330))
def test_chain_of_bounds(seed):
    _, problem = random_season(seed, ["any", "atoms"][seed % 2], most_periods=40)
    assert_chain(problem, random_ladder(seed) if seed % 3 == 0 else None)


@pytest.mark.parametrize("seed", range(6))
def test_chain_of_bounds_with_a_density(seed):
    rng = np.random.default_rng(seed)
    weight = [stats.expon(), stats.uniform(0.5, 1), stats.lognorm(0.5)][seed % 3]
    demand = Demand(weight, random_law(rng, ["regular", "atoms"][seed % 2]))
    assert_chain(Problem(demand, rng.uniform(3, 8), int(rng.integers(10, 30))))


@pytest.mark.parametrize("seed", range(330, 342))
def test_lemma_2i(seed):
    season, problem = random_season(seed, most_periods=30)
    static = dknap.solve_deterministic(problem)
    exact = plain.lemma_2i(season, lambda w, k: static.price(w, time_left=k))
    assert dknap.bounds(problem).lower == approx(exact, rel=1e-8)


@pytest.mark.parametrize("periods", [30, 3000, 30_000])
def test_lemma_2i_in_closed_form(periods):
    # The nth sale counts if it comes, and brings E[w; n weights fit] = P(n + 1 weights fit).
    n = np.arange(1, periods + 1)
    sold = stats.binom.sf(n - 1, periods, 0.1) @ stats.gamma.cdf(periods / 10, n + 1)
    bounds = dknap.bounds(Problem(EXPONENTIAL, periods / 10, periods))
    assert bounds.lower == approx(sold * math.log(10), rel=1e-6)


def test_lemma_2i_is_exact_for_equal_weights():
    problem = Problem(Demand(2, stats.expon()), 11, 30)
    outcome = dknap.evaluate(problem, dknap.solve_deterministic(problem).policy)
    assert dknap.bounds(problem).lower == approx(outcome.revenue, rel=1e-8)


@pytest.mark.parametrize(
    ("capacity", "periods", "rho"), [(3, 2, 1), (30, 61, 1), (500, 40, 1), (900, 5000, 0.4)]
)
def test_lemma_2ii_is_the_papers_sum(capacity, periods, rho):
    problem = Problem(D, capacity, periods, arrival_probability=rho)
    static, w, mass = dknap.solve_deterministic(problem), *np.array(list(W.items())).T
    sales = rho * mass * static.acceptance(w)
    mean, earned = sales @ w, sales * w * static.price(w)
    t = np.arange(1, periods + 1)[:, None]
    room = (periods - t + 1) * mean - w
    risk = np.where(room > 0, np.minimum(1, (t - 1) * (sales @ w**2 - mean**2) / room**2), 1)
    exact = 1 - risk.mean(axis=0) @ earned / earned.sum()
    assert dknap.bounds(problem).chebyshev_ratio == approx(exact, rel=1e-9)


def test_lemma_2ii_across_a_switch():
    price = np.repeat([2, 1], [75, 25])
    chance = np.where(price == 2, 0.4, 1)
    mean, variance = (np.cumsum(x) - x for x in (chance, chance * (1 - chance)))
    room = 55 - mean - 1
    risk = np.minimum(1, variance / np.maximum(room, 1e-9) ** 2)
    bounds = dknap.bounds(Problem(Demand(1, {1: 0.6, 2: 0.4}), 55, 100))
    assert bounds.chebyshev_ratio == approx((1 - risk) @ (chance * price) / 85)


@pytest.mark.parametrize("demand", [D, EXPONENTIAL])
def test_lemma_2ii_for_a_billion_periods(demand):
    losses = [1 - dknap.bounds(Problem(demand, t / 10, t)).chebyshev_ratio for t in (10**7, 10**9)]
    assert losses[1] == approx(losses[0] / 10, rel=0.01)
    assert 0 < losses[1] < 1e-3


@pytest.mark.parametrize(("capacity", "effective"), [(30, 30), (500, 200 * 2.1 / math.e)])
def test_theorem_5ii(capacity, effective):
    bounds = dknap.bounds(Problem(Demand(W, stats.expon()), capacity, 200))
    figure = 1 - math.sqrt(6.7 / 2.1) / (2 * math.sqrt(effective))
    assert bounds.partial_fill_ratio == approx(figure)
    assert bounds.guaranteed_ratio >= figure - 5 / effective


def test_theorem_5ii_fails_for_exponential_weights():
    problem = Problem(EXPONENTIAL, 2, 200)
    bounds, static = dknap.bounds(problem), dknap.solve_deterministic(problem)
    ratio = dknap.evaluate(problem, static.policy).revenue / bounds.upper
    assert (bounds.partial_fill_ratio, ratio) == approx((0.5, 0.438), abs=5e-4)
    assert bounds.guaranteed_ratio <= ratio


@pytest.mark.parametrize(
    "problem",
    [
        L1,
        Problem(EXAMPLE_1, 5, 40),
        Problem(Demand(W, total_value=stats.expon()), 5, 40),
        Problem(Demand(1, {1: 0.6, 2: 0.4}), 55, 100),
        Problem([Demand(1, stats.expon()), Demand(1, stats.expon(scale=2))], 1, 2),
    ],
    ids=["listed", "density", "total value", "two lists", "changing"],
)
def test_theorem_5ii_needs_independence_and_one_list(problem):
    assert dknap.bounds(problem).partial_fill_ratio is None


def test_a_problem_too_large_for_lemma_2i_keeps_its_other_bounds():
    bounds = dknap.bounds(Problem(EXPONENTIAL, 1e8, 10**9))
    assert bounds.upper == approx(1e8 * math.log(10))
    assert bounds.guaranteed_ratio == bounds.chebyshev_ratio
    with pytest.raises(ValueError, match="too large"):
        _ = bounds.lower


def test_the_example_shows_theorem_5i(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples/asymptotics.py"), run_name="__main__")
    rows = [line.replace(",", "").split() for line in capsys.readouterr().out.splitlines()]
    table = np.array([row for row in rows if row and row[0].isdigit()], dtype=float)
    periods, ratios = table[:, 0], table[:, 2:]
    assert periods[-1] == 100_000
    assert ratios[periods == 1000][0] == approx([0.9746, 0.9437, 0.9399, 0.7647], abs=1e-4)
    assert (np.diff(ratios, axis=0) > 0).all()
    assert (np.diff(ratios, axis=1) < 0).all()
    assert ratios[-1, 1] > 0.99
