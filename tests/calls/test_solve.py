"""The optimum, against plain solvers and closed forms."""

import math

import numpy as np
import plain
import pytest
from markets import (
    EXPONENTIAL,
    K1,
    L1,
    D,
    W,
    as_problem,
    assert_honest,
    crowded_season,
    histogram,
    random_ladder,
    random_season,
)
from pytest import approx
from scipy import integrate, stats

import dknap
from dknap import Demand, Problem

EXPON = stats.expon()


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.parametrize("rule", ["nonlinear", "ladder", "linear", "linear ladder", "welfare"])
def test_every_state_agrees_with_the_plain_solver(rule, seed):
    season, problem = random_season(seed)
    options = {
        "objective": "welfare" if rule == "welfare" else "revenue",
        "pricing": "linear" if "linear" in rule else "nonlinear",
        "prices": random_ladder(seed) if "ladder" in rule else None,
    }
    solution, rows = dknap.solve(problem, **options), plain.solve(season, **options)
    assert_honest(getattr(solution, options["objective"]), solution.error, rows[-1, -1])
    times = np.arange(problem.periods + 1)[:, None]
    assert solution.value_to_go(season.states, times) == approx(rows, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_linear_pricing_of_many_weights(seed):
    season = crowded_season(seed)
    solution = dknap.solve(as_problem(season), pricing="linear")
    rows = plain.solve(season, pricing="linear")
    assert solution.value_to_go(season.states, 4) == approx(rows[-1], rel=1e-7)


HARD_VALUES = {
    "heavy tail": stats.pareto(1.05),
    "wide": stats.lognorm(3),
    "narrow": stats.norm(1e4, 1),
    "mostly negative": stats.norm(-3, 1),
    "singular at both ends": stats.beta(0.5, 0.5),
    "singular at zero": stats.gamma(0.2),
    "kinked density": stats.triang(0.3, 1, 2),
    "two modes": stats.dweibull(3, loc=4),
    "best at the top": stats.truncpareto(0.5, 50),
    "huge": stats.expon(scale=1e12),
    "tiny": stats.expon(scale=1e-14),
    "many bins": histogram(np.random.default_rng(0).random(60), np.linspace(0, 10, 61)),
}


@pytest.mark.parametrize("pricing", ["nonlinear", "linear"])
@pytest.mark.parametrize("name", HARD_VALUES)
def test_hard_values(name, pricing):
    season = plain.Season([plain.Market(W, lambda w: HARD_VALUES[name])] * 4, [1.0] * 4, 7)
    solution = dknap.solve(as_problem(season), pricing=pricing)
    assert_honest(solution.revenue, solution.error, plain.solve(season, pricing=pricing)[-1, -1])


@pytest.mark.parametrize("law", [stats.pareto(1.05), stats.lognorm(3), stats.beta(0.5, 0.5)])
def test_welfare_of_ample_capacity_is_the_mean_value(law):
    solution = dknap.solve(Problem(Demand(2, law), 6, 3), objective="welfare")
    assert_honest(solution.welfare, solution.error, 6 * law.mean())


@pytest.mark.parametrize(
    ("weights", "capacity"),
    [
        ({1: 0.5, math.sqrt(2): 0.3, math.pi: 0.2}, 9),
        ({1: 0.5, 1.000001: 0.5}, 4.000002),
        ({1 / 3: 0.5, 1 / 7: 0.5}, 1),
        ({1_000_003: 0.6, 2_500_001: 0.4}, 7_000_008),
        ({0.1: 0.2, 0.25: 0.3, 0.7: 0.5}, 1.47),
        ({1: 0.9, 1e9: 0.1}, 4),
        ({2: 0.4, 10: 0.3, 13: 0.3}, 12),
        ({10: 0.5, 12: 0.5}, 10),
    ],
)
@pytest.mark.parametrize("pricing", ["nonlinear", "linear"])
def test_awkward_lists_of_weights(weights, capacity, pricing):
    season = plain.Season([plain.Market(weights, lambda w: EXPON)] * 8, [1.0] * 8, capacity)
    solution = dknap.solve(as_problem(season), pricing=pricing)
    assert_honest(solution.revenue, solution.error, plain.solve(season, pricing=pricing)[-1, -1])


def exponential(mean):
    """Exponential values with this mean for each weight, and their gain in closed form."""
    return (
        lambda w: stats.expon(scale=mean(w)),
        lambda w, cost: w * mean(w) * np.exp(-1 - cost / (w * mean(w))),
    )


def atoms(law):
    def gain(w, cost):
        return np.max([plain.chance(law, v) * (w * v - cost) for v in law], axis=0, initial=0)

    return law, gain


def uniform_from_weight(w, cost):
    price = np.clip((w + 1 + cost / w) / 2, w, w + 1)
    return (w + 1 - price) * (w * price - cost)


def pareto_with_weight(w, cost):
    price = np.maximum(1, cost / w * (2 + w) / (1 + w))
    return price ** -(2 + w) * (w * price - cost)


STEADY = exponential(lambda w: 1.0)
DENSITIES = {
    "heavy tail": (stats.pareto(1.5), *STEADY),
    "no mean": (stats.halfcauchy(), *STEADY),
    "bounded": (stats.uniform(0.5, 0.25), *STEADY),
    "shifted": (stats.expon(0.5), *STEADY),
    "narrow": (stats.norm(1, 0.1), *STEADY),
    "triangle": (stats.triang(0.5, 0.5, 1), *STEADY),
    "bins with a gap": (histogram([1, 0, 3, 1], [0, 0.5, 1, 1.5, 3]), *STEADY),
    "values jump": (EXPON, *exponential(lambda w: np.where(w <= 1, 1, 1 / 3))),
    "values kink": (EXPON, *exponential(lambda w: 1 + abs(w - 1))),
    "a dear band": (EXPON, *exponential(lambda w: np.where((w > 1.2) & (w < 1.225), 30, 1))),
    "atoms": (EXPON, *atoms({1: 0.6, 2: 0.4})),
    "one value": (stats.uniform(0.5, 1.5), *atoms({2: 1.0})),
    "moving support": (EXPON, lambda w: stats.uniform(w, 1), uniform_from_weight),
    "changing shape": (stats.uniform(0, 2), lambda w: stats.pareto(2 + w), pareto_with_weight),
}


@pytest.mark.parametrize("name", DENSITIES)
def test_weights_with_a_density(name):
    weight, value, gain = DENSITIES[name]
    solution = dknap.solve(Problem(Demand(weight, value), 2.5, 6))
    exact = plain.solve_density(weight, gain, 2.5, 6)
    assert_honest(solution.revenue, solution.error, exact, known_to=1e-7)


@pytest.mark.parametrize("weight", [stats.gamma(0.2), stats.beta(0.5, 0.5, 1), stats.lognorm(2)])
def test_one_period_with_singular_weights(weight):
    load = integrate.quad(lambda w: weight.sf(w) - weight.sf(1.5), 0, 1.5, points=[1])[0]
    solution = dknap.solve(Problem(Demand(weight, EXPON), 1.5, 1))
    assert_honest(solution.revenue, solution.error, load / math.e)


def test_listed_weights_then_a_density():
    # The last buyer is worth (1 - (1 + c) exp(-c)) / e to a seller who has c.
    last = {c: (1 - (1 + c) * math.exp(-c)) / math.e for c in (1, 2, 3)}
    first = sum(W[w] * w * math.exp(-1 - (last[3] - last[3 - w]) / w) for w in (1, 2))
    solution = dknap.solve(Problem([Demand(W, EXPON), EXPONENTIAL], 3, 2))
    assert_honest(solution.revenue, solution.error, last[3] + first)


def test_a_density_then_listed_weights():
    def last(c):
        return sum(mass * w / math.e for w, mass in W.items() if w <= c)

    def gain(w):
        return w * math.exp(-w - 1 - (last(3.5) - last(3.5 - w)) / w)

    first = integrate.quad(gain, 0, 3.5, points=[1.5, 2.5])[0]
    solution = dknap.solve(Problem([EXPONENTIAL, Demand(W, EXPON)], 3.5, 2))
    assert_honest(solution.revenue, solution.error, last(3.5) + first)


def test_ladder_with_a_density():
    def gain(w, cost):
        return np.max([math.exp(-p) * (w * p - cost) for p in (1, 2, 3)], axis=0, initial=0)

    solution = dknap.solve(Problem(EXPONENTIAL, 2.5, 10), prices=[1, 2, 3])
    exact = plain.solve_density(EXPON, gain, 2.5, 10)
    assert_honest(solution.revenue, solution.error, exact, known_to=1e-7)


def test_welfare_with_a_density():
    solution = dknap.solve(K1, objective="welfare")
    exact = plain.solve_density(EXPON, lambda w, cost: w * np.exp(-cost / w), 5, 40)
    assert_honest(solution.welfare, solution.error, exact, known_to=1e-6)


def test_linear_pricing_with_a_density():
    def one_period(price):
        return price * integrate.quad(lambda w: w * np.exp(-w - price / (1 + w)), 0, 3)[0]

    exact = max(map(one_period, np.linspace(2, 3, 201)))
    problem = Problem(Demand(EXPON, lambda w: stats.expon(scale=1 + w)), 3, 1)
    solution = dknap.solve(problem, pricing="linear")
    price = solution.policy.price([0.01, 1, 3], 3, 1)
    assert np.ptp(price) == 0
    assert_honest(solution.revenue, solution.error, one_period(price[0]))
    assert one_period(price[0]) >= exact * (1 - 1e-9)


@pytest.mark.parametrize(("kilo", "euro"), [(1e-12, 1e9), (1 / 3, 1), (1e9, 1e-12), (math.pi, 100)])
def test_units_only_rescale_the_answer(kilo, euro):
    listed = Demand(
        {w * kilo: mass for w, mass in W.items()},
        lambda w: stats.expon(scale=euro * (1 + w / kilo / 4)),
    )
    smooth = Demand(stats.expon(scale=kilo), stats.expon(scale=euro))
    for demand, base in ((listed, L1), (smooth, K1)):
        scaled = dknap.solve(Problem(demand, base.capacity * kilo, base.periods))
        solution = dknap.solve(base)
        assert scaled.revenue / kilo / euro == approx(solution.revenue, rel=1e-6)
        price = scaled.policy.price(2 * kilo, 4 * kilo, 30)
        assert price / euro == approx(solution.policy.price(2, 4, 30), rel=1e-5)


@pytest.mark.parametrize(
    ("weight", "capacity", "fit"),
    [(0.1, 0.3, 3), (0.1 + 0.2, 0.9, 3), (0.1, 1000.3 - 1000, 3), (0.1, 0.2999, 2), (0.7, 2.1, 3)],
)
def test_requests_fit_up_to_rounding(weight, capacity, fit):
    assert dknap.solve(Problem(Demand(weight, 1), capacity, 9)).revenue == approx(fit * weight)


@pytest.mark.parametrize(("demand", "gain"), [(D, 3.775 / math.e), (EXPONENTIAL, 1 / math.e)])
def test_capacity_that_never_binds(demand, gain):
    solution = dknap.solve(Problem(demand, 1e12, 50))
    assert_honest(solution.revenue, solution.error, 50 * gain)
    assert solution.bid_price(2, 1e12, 50) == approx(0, abs=1e-6)


def test_a_weight_of_zero_is_no_request():
    halved = Demand(
        {0: 0.5, **{w: mass / 2 for w, mass in W.items()}}, lambda w: stats.expon(0, 1 / w)
    )
    same = Problem(Demand(W, total_value=EXPON), 10, 20, arrival_probability=0.5)
    assert dknap.solve(Problem(halved, 10, 20)).revenue == approx(dknap.solve(same).revenue)


@pytest.mark.parametrize("problem", [L1, K1])
def test_a_tolerance_out_of_reach_warns(problem):
    with pytest.warns(dknap.AccuracyWarning, match="rtol") as caught:
        solution = dknap.solve(problem, rtol=1e-17)
    assert caught[0].filename == __file__
    assert solution.converged is False
    assert solution.error > 1e-17 * solution.revenue
    assert solution.revenue == approx(dknap.solve(problem).revenue)


@pytest.mark.parametrize(
    ("options", "kind", "message"),
    [
        ({"objective": "profit"}, ValueError, "objective.*'revenue'.*'profit'"),
        ({"pricing": "flat"}, ValueError, "pricing.*'truthful'.*'flat'"),
        ({"objective": "welfare", "pricing": "linear"}, ValueError, "welfare.*pricing"),
        ({"objective": "welfare", "prices": [1]}, ValueError, "welfare.*ladder"),
        ({"prices": []}, ValueError, "prices"),
        ({"prices": [1, -1]}, ValueError, "prices.*-1"),
        ({"prices": [1, math.nan]}, ValueError, "prices.*nan"),
        ({"prices": "12"}, TypeError, "prices.*'12'"),
        ({"rtol": 0}, ValueError, "rtol"),
        ({"rtol": math.nan}, ValueError, "rtol.*nan"),
        ({"workers": 0}, ValueError, "workers.*0"),
        ({"workers": "all"}, TypeError, "workers.*'all'"),
    ],
)
def test_bad_options(options, kind, message):
    with pytest.raises(kind, match=message):
        dknap.solve(L1, **options)


@pytest.mark.parametrize(
    "law",
    [lambda s: stats.pareto(3, scale=s), lambda s: stats.lognorm(0.02, scale=s)],
    ids=["corner", "narrow"],
)
def test_linear_pricing_when_every_weight_makes_a_peak(law):
    weights = np.arange(1, 33)
    mass, scale = 0.9**weights / (0.9**weights).sum(), 10 * weights**-1.3
    demand = Demand(dict(zip(weights, mass, strict=True)), lambda w: law(10 * w**-1.3))
    prices = np.union1d(np.geomspace(0.05, 20, 20_000), scale)[:, None]
    best = (prices * law(scale).sf(prices) @ (mass * weights)).max()
    revenue = dknap.solve(Problem(demand, 32, 1), pricing="linear").revenue
    assert best * (1 - 1e-9) <= revenue <= best * (1 + 1e-5)


def test_the_heaviest_weight_may_be_the_whole_capacity():
    solution = dknap.solve(Problem(Demand(stats.uniform(1, 4), 1), 5, 1))
    assert_honest(solution.revenue, solution.error, 3, known_to=0)
