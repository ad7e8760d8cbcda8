"""Problems in discrete and continuous time."""

import math

import numpy as np
import plain
import pytest
from markets import EXPONENTIAL, D, assert_honest, random_ladder, random_season
from pytest import approx
from scipy import special, stats

import dknap
from dknap import Demand, Problem

UNIT = Demand(1, stats.expon())


def poisson_revenue(capacity, arrivals):
    """Gallego and van Ryzin's closed form for `UNIT`."""
    sales = np.arange(capacity + 1)
    return special.logsumexp(sales * (math.log(arrivals) - 1) - special.gammaln(sales + 1))


@pytest.mark.parametrize(
    ("change", "kind", "message"),
    [
        ({"capacity": -1}, ValueError, "capacity.*-1"),
        ({"capacity": math.nan}, ValueError, "capacity.*nan"),
        ({"capacity": math.inf}, ValueError, "capacity.*inf"),
        ({"capacity": "5"}, TypeError, "capacity.*'5'"),
        ({"periods": -1}, ValueError, "periods.*-1"),
        ({"periods": 1.5}, ValueError, r"periods.*whole.*1\.5"),
        ({"periods": math.nan}, ValueError, "periods.*nan"),
        ({"salvage": -2}, ValueError, "salvage.*-2"),
        ({"arrival_probability": 1.5}, ValueError, r"arrival_probability.*1\.5"),
        ({"arrival_probability": [0.5, math.nan]}, ValueError, "arrival_probability.*nan"),
        ({"arrival_probability": [0.5, 2]}, ValueError, "arrival_probability.*2"),
        ({"arrival_probability": [0.5]}, ValueError, "arrival_probability.*2 periods"),
        ({"demand": [D]}, ValueError, "demand.*2 periods"),
        ({"demand": stats.expon()}, TypeError, "demand.*Demand"),
    ],
)
def test_bad_problems(change, kind, message):
    with pytest.raises(kind, match=message):
        Problem(**{"demand": D, "capacity": 5, "periods": 2, **change})


@pytest.mark.parametrize(
    ("change", "kind", "message"),
    [
        ({"horizon": -1}, ValueError, "horizon.*-1"),
        ({"rate": -1}, ValueError, "rate.*-1"),
        ({"rate": "fast"}, TypeError, "rate.*'fast'"),
        ({"rate": lambda t: t - 0.5}, ValueError, "rate.*negative.*time="),
        ({"rate": lambda t: math.nan}, ValueError, "rate.*NaN.*time="),
        ({"demand": [D, D]}, TypeError, "demand"),
    ],
)
def test_bad_poisson_problems(change, kind, message):
    with pytest.raises(kind, match=message):
        Problem.poisson(**{"demand": D, "capacity": 5, "horizon": 1, "rate": 2, **change})


def test_inputs_by_period_are_in_calendar_order():
    cheap, dear = Demand(1, 1), Demand(1, 3)
    solution = dknap.solve(Problem([cheap, dear], 2, 2, arrival_probability=[1, 0.5]))
    assert solution.policy.price(1, 2, [2, 1]) == approx([1, 3])
    assert solution.value_to_go(2, [2, 1, 0]) == approx([2.5, 1.5, 0])


def test_a_problem_keeps_its_own_copy_of_sequences():
    demands, arrivals = [Demand(1, 1)] * 2, np.array([0.5, 0.25])
    problem = Problem(demands, 2, 2, arrival_probability=arrivals)
    demands[0], arrivals[0] = Demand(1, 9), 1.0
    assert dknap.solve(problem).revenue == approx(0.75)


@pytest.mark.parametrize(("capacity", "arrivals"), [(1, 1e-6), (3, 2), (5, 1e4), (200, 900)])
@pytest.mark.parametrize("rtol", [1e-4, 1e-9])
def test_poisson_closed_form(capacity, arrivals, rtol):
    solution = dknap.solve(Problem.poisson(UNIT, capacity, 4, arrivals / 4), rtol=rtol)
    exact = poisson_revenue(capacity, arrivals)
    assert_honest(solution.revenue, solution.error, exact, rtol=rtol, known_to=1e-14)


@pytest.mark.parametrize(
    ("rate", "arrivals_in_last"),
    [
        (5, lambda s: 5 * s),
        (lambda t: 5, lambda s: 5 * s),
        (lambda t: 4 * t, lambda s: 2 * (9 - (3 - s) ** 2)),
        (lambda t: math.exp(t), lambda s: math.exp(3) - math.exp(3 - s)),
        (lambda t: 8 if t > 2.5 else 0, lambda s: 8 * min(s, 0.5)),
        (lambda t: [1, 2, 6][int(t)], lambda s: np.interp(s, [0, 1, 2, 3], [0, 6, 8, 9])),
    ],
    ids=["number", "constant", "rising", "scalars", "late", "days"],
)
def test_rate_is_a_function_of_the_time_since_the_start(rate, arrivals_in_last):
    solution = dknap.solve(Problem.poisson(UNIT, 4, 3, rate))
    for time_left in (0.013, 0.7, 1.9, 3):
        value, less = (poisson_revenue(c, arrivals_in_last(time_left)) for c in (3, 2))
        assert solution.value_to_go(3, time_left) == approx(value, rel=1e-6)
        assert solution.policy.price(1, 3, time_left) == approx(1 + value - less, rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_poisson_agrees_with_the_plain_solver(seed):
    season, discrete = random_season(seed, "atoms", changing=False)
    options = {
        "pricing": ["nonlinear", "linear"][seed % 2],
        "prices": random_ladder(seed) if seed > 2 else None,
    }
    problem = Problem.poisson(discrete.demand, season.capacity, 2, 1.5, salvage=season.salvage)
    solution = dknap.solve(problem, **options)
    exact = plain.solve_poisson(season, 3, 200, **options)
    assert_honest(solution.revenue, solution.error, exact, known_to=1e-6)


def test_poisson_is_the_limit_of_short_periods():
    coarse, fine = (
        dknap.solve(Problem(EXPONENTIAL, 3, n, arrival_probability=6 / n), rtol=1e-8).revenue
        for n in (2000, 4000)
    )
    assert dknap.solve(Problem.poisson(EXPONENTIAL, 3, 2, 3)).revenue == approx(2 * fine - coarse)


def test_a_rate_without_a_bound_is_refused():
    with pytest.raises(ValueError, match="rate must stay below"):
        dknap.Problem.poisson(dknap.Demand(1, 1), 5, 1, lambda t: 5 / np.sqrt(t))


def test_a_float32_capacity_means_its_decimal():
    assert dknap.Problem(dknap.Demand(1, 1), np.float32(0.7), 20).capacity == 0.7
