"""Overbooking and salvage functions, against the plain solver, closed forms and simulation."""

import math
import pickle

import numpy as np
import plain
import pytest
from scipy import integrate, stats

import dknap
from dknap import Demand, Overbooking, Problem

W = {1: 0.5, 2: 0.3, 5: 0.2}
D = Demand(W, lambda w: stats.expon(scale=1 + w / 4))
UNITS = Demand(1, stats.expon())
PRICINGS = ["nonlinear", "linear", "truthful"]


def root(left):
    return 2 * math.sqrt(left)


def overbooked(demand=D, capacity=30, periods=60, salvage=0.0, **terms):
    return Problem(demand, capacity, periods, salvage=salvage, overbooking=Overbooking(**terms))


SHARE, ON_THE_DAY = stats.uniform(0.7, 0.3), stats.uniform(24, 12)
REFERENCE = {
    "O1": (overbooked(UNITS, 20, 100, penalty=6, limit=10, show_probability=0.85), 31.589295405),
    "O1 0": (overbooked(UNITS, 20, 100, penalty=6, limit=0, show_probability=0.85), 30.761243830),
    "O2": (overbooked(penalty=5, limit=15, show_share=SHARE, refund=1), 62.405043690),
    "O3": (overbooked(penalty=5, limit=15, available=ON_THE_DAY), 68.732447440),
    "O4": (Problem(D, 30, 60, salvage=root), 73.760174192),
    "P2": (
        Problem.poisson({0: Demand(W, stats.expon()), 20: Demand(W, stats.expon(0, 3))}, 30, 30, 2),
        64.706734999,
    ),
}


@pytest.mark.parametrize("case", REFERENCE)
def test_reference_cases(case):
    problem, best = REFERENCE[case]
    solution = dknap.solve(problem, rtol=1e-9)
    assert solution.revenue == pytest.approx(best, rel=1e-9)
    assert solution.value_to_go(problem.capacity, problem.horizon) == pytest.approx(best, rel=1e-9)
    assert dknap.evaluate(problem, solution.policy).revenue == pytest.approx(best, rel=1e-6)
    runs = dknap.simulate(problem, solution.policy, 20_000, rng=1)
    assert abs(runs.revenue - best) < 4 * runs.stderr
    static = dknap.solve_deterministic(problem)
    fixed = dknap.evaluate(problem, static.policy).revenue
    assert 0.7 * best < fixed < best < static.revenue < 1.2 * best
    runs = dknap.simulate(problem, static.policy, 20_000, rng=1)
    assert abs(runs.revenue - fixed) < 4 * runs.stderr


def mean(law, function):
    if isinstance(law, dict):
        return sum(chance * function(x) for x, chance in law.items())
    return integrate.quad(lambda u: function(law(u)), 0, 1, epsabs=1e-11, epsrel=1e-11, limit=200)[
        0
    ]


def plainly(capacity, salvage, penalty, share, available):
    """The terminal value. `share` and `available` are dicts or quantile functions; or a chance."""

    def money(spare):
        return salvage(max(spare, 0)) + penalty * min(spare, 0)

    def worth(left):
        booked = capacity - left
        if not isinstance(share, float):
            return mean(share, lambda s: mean(available, lambda a: money(a - s * booked)))
        loads = {n: stats.binom.pmf(n, round(booked), share) for n in range(round(booked) + 1)}
        return mean(loads, lambda load: mean(available, lambda a: money(a - load)))

    return worth


def step(left):
    return 0.2 * left + 3 * (left >= 3)


#: A salvage, the terms, and those as `plainly` takes them, with the share of a payment kept.
TERMS = {
    "units": (0.3, {"show_probability": 0.8, "refund": 0.5}, (0.8, {5.5: 1}), 0.9),
    "share": (root, {"show_share": stats.uniform(0.6, 0.5)}, (lambda u: 0.6 + u / 2, {5.5: 1}), 1),
    "heavy": (
        step,
        {"show_share": {1: 0.5, 1.5: 0.5}, "refund": 1},
        ({1: 0.5, 1.5: 0.5}, {5.5: 1}),
        1.25,
    ),
    "day": (root, {"available": stats.uniform(3, 4)}, ({1: 1}, lambda u: 3 + 4 * u), 1),
    "both": (
        0,
        {"show_probability": 0.7, "available": {4: 0.2, 6: 0.8}},
        (0.7, {4: 0.2, 6: 0.8}),
        1,
    ),
}


def values(w):
    return stats.lognorm(0.5, scale=4 / w**0.9)


def small(terms, periods=6):
    salvage, given, laws, kept = TERMS[terms]
    weights = {1: 0.4, 3: 0.6}
    problem = overbooked(
        Demand(weights, values), 5.5, periods, salvage, penalty=3, limit=3, **given
    )
    worth = plainly(5.5, salvage if callable(salvage) else lambda c: salvage * c, 3, *laws)
    markets = [plain.Market(weights, values)] * periods
    return problem, plain.Season(markets, [1] * periods, 5.5, worth=worth, limit=3, kept=kept)


@pytest.mark.parametrize("terms", TERMS)
@pytest.mark.parametrize("pricing", PRICINGS)
def test_against_the_plain_solver(terms, pricing, tmp_path):
    problem, season = small(terms)
    solution, best = (
        dknap.solve(problem, pricing=pricing, rtol=1e-8),
        plain.solve(season, pricing=pricing),
    )
    assert solution.value_to_go(season.states, np.arange(7)[:, None]) == pytest.approx(
        best, abs=1e-7
    )
    solution.policy.save(tmp_path / "policy")
    revenue, welfare, sold = plain.evaluate(season, dknap.load_policy(tmp_path / "policy").price)
    assert (revenue, solution.revenue) == pytest.approx([best[-1, -1]] * 2, rel=1e-8)
    found = dknap.evaluate(problem, solution.policy, rtol=1e-8)
    assert (found.revenue, found.welfare, found.sold) == pytest.approx((revenue, welfare, sold))
    assert solution.welfare == pytest.approx(welfare)
    assert solution.bid_price(3, 0.5, 2) == pytest.approx((best[1, 3] - best[1, 0]) / 3)
    assert dknap.solve_deterministic(problem).revenue > solution.revenue
    assert dknap.audit(problem, solution.policy).max_gain == pytest.approx(
        plain.largest_gain(season, solution.policy.price), abs=1e-6
    )


@pytest.mark.parametrize("terms", TERMS)
def test_welfare_and_other_policies(terms):
    problem, season = small(terms)
    best = plain.solve(season, "welfare")[-1, -1]
    assert dknap.solve(problem, objective="welfare").welfare == pytest.approx(best, rel=1e-6)
    timid = dknap.solve(Problem(problem.demand, 5.5, 6)).policy
    policies = {
        "fixed": (dknap.FixedPrices({1: 3, 3: 0.9}), lambda w, c, k: 3 if w == 1 else 0.9),
        "function": (lambda w, c, k: 2 - c / 5, None),
        "timid": (timid, lambda w, c, k: timid.price(w, max(c, 0), k)),
        "resolving": (resolving := dknap.ResolvingPolicy(problem), resolving.price),
    }
    for strategic in (False, True):
        rivals = {name: policy for name, (policy, _) in policies.items()}
        race = dknap.compare(problem, rivals, 10_000, rng=2, strategic=strategic)
        for name, (policy, price) in policies.items():
            found = dknap.evaluate(problem, policy, strategic=strategic)
            expected = plain.evaluate(season, price or policy, strategic)
            assert (found.revenue, found.welfare, found.sold) == pytest.approx(expected)
            assert abs(race.revenue[name] - found.revenue) < 4 * race.stderr[name]


@pytest.mark.parametrize("pricing", PRICINGS)
def test_in_continuous_time_with_changing_demand_and_a_range(pricing, tmp_path):
    problem, season = small("units", 2)
    late = {1: 0.8, 3: 0.2}, lambda w: stats.expon(scale=9 / w**1.2)
    season.markets[1] = plain.Market(*late)
    demands = {1: Demand(*late), 0: problem.demand, 7: UNITS}
    timed = Problem.poisson(demands, 5.5, 3, 1.5, salvage=0.3, overbooking=problem.overbooking)
    timed = pickle.loads(pickle.dumps(timed))
    solution = dknap.solve(timed, pricing=pricing, price_range=(1.5, 8))
    best = plain.solve_poisson(season, [1.5, 3], 6, pricing, plain.Range(1.5, 8))
    assert solution.revenue == pytest.approx(best, rel=1e-4)
    solution.policy.save(tmp_path / "policy")
    policy = dknap.load_policy(tmp_path / "policy")
    assert dknap.evaluate(timed, policy, rtol=1e-5).revenue == pytest.approx(best, rel=1e-4)
    # The late demand begins with 2 left.
    after, at, before = policy.price(1, 4.5, [2 - 1e-9, 2, 2 + 1e-9])
    assert at == pytest.approx(after) != pytest.approx(before)


@pytest.mark.parametrize("pricing", PRICINGS)
@pytest.mark.parametrize("terms", ["share", "day", "heavy"])
def test_a_density_agrees_with_a_fine_lattice(terms, pricing):
    salvage, given, *_ = TERMS[terms]
    fine = dict.fromkeys(np.arange(100, 301, 2) / 100, 0.01) | {1: 0.005, 3: 0.005}
    lattice, grid = (
        overbooked(Demand(weights, values), 5.51, 6, salvage, penalty=3, limit=3, **given)
        for weights in (fine, stats.uniform(1, 2))
    )
    solution = dknap.solve(grid, pricing=pricing, rtol=1e-4)
    expected = dknap.solve(lattice, pricing=pricing).revenue
    assert solution.revenue == pytest.approx(expected, rel=3e-4)
    runs = dknap.simulate(grid, solution.policy, 20_000, rng=3)
    assert abs(runs.revenue - solution.revenue) < 4 * runs.stderr


@pytest.mark.parametrize("pricing", PRICINGS)
@pytest.mark.parametrize(
    "weights", [W, stats.gamma(2), {1: 0.5, math.pi: 0.5}], ids=["listed", "density", "sums"]
)
def test_everybody_showing_up_under_no_overbooking_is_the_plain_problem(weights, pricing):
    demand = Demand(weights, values)
    expected = dknap.solve(Problem(demand, 12, 20, salvage=0.5), pricing=pricing).revenue
    for problem in (
        overbooked(demand, 12, 20, 0.5, penalty=4, limit=0, show_share=1, refund=1),
        Problem(demand, 12, 20, salvage=lambda left: 0.5 * left),
    ):
        assert dknap.solve(problem, pricing=pricing).revenue == pytest.approx(expected, rel=2e-6)
        upper = dknap.bounds(Problem(demand, 12, 20, salvage=0.5)).upper
        assert dknap.bounds(problem).upper == pytest.approx(upper, rel=1e-9)


@pytest.mark.parametrize("weights", [W, stats.expon(scale=2)], ids=["listed", "density"])
@pytest.mark.parametrize("share", [None, SHARE, stats.beta(3, 1)], ids=["all", "most", "any"])
def test_no_limit_is_a_limit_that_is_never_reached(weights, share):
    demand = Demand(weights, stats.expon())
    free, far = (
        overbooked(demand, 8, 20, penalty=1.5, show_share=share, limit=limit)
        for limit in (None, 250)
    )
    solution, expected = dknap.solve(free), dknap.solve(far)
    assert solution.revenue == pytest.approx(expected.revenue, rel=2e-6)
    states = np.array([8, 0, -3, -20, -60]), 15
    assert solution.value_to_go(*states) == pytest.approx(expected.value_to_go(*states), abs=1e-3)
    assert solution.policy.price(2, *states) == pytest.approx(
        expected.policy.price(2, *states), rel=1e-3
    )
    assert dknap.evaluate(free, solution.policy, rtol=1e-5).revenue == pytest.approx(
        solution.revenue, rel=1e-5
    )
    assert dknap.bounds(free).upper == pytest.approx(dknap.bounds(far).upper)


def test_with_no_penalty_and_no_limit_every_buyer_meets_the_monopoly_price():
    problem = overbooked(UNITS, 3, 50, penalty=0)
    solution = dknap.solve(problem)
    assert (solution.revenue, dknap.bounds(problem).upper) == pytest.approx([50 / math.e] * 2)
    assert solution.policy.price(1, -1e6, 50) == pytest.approx(1)
    runs = dknap.simulate(problem, solution.policy, 4000, rng=1)
    assert runs.denied == pytest.approx(runs.sold - 3, abs=1e-3)


def test_the_deterministic_problem_in_closed_form():
    # Selling x of 100 buyers' units earns x ln(100 / x), and leaves 2 sqrt(20 - x).
    static = dknap.solve_deterministic(Problem(UNITS, 20, 100, salvage=root))
    x = np.linspace(15, 20, 2_000_001)
    assert static.revenue == pytest.approx(
        (x * np.log(100 / x) + 2 * np.sqrt(20 - x)).max(), rel=1e-10
    )
    assert static.beta == pytest.approx(1 / math.sqrt(20 - static.sold), rel=1e-5)
    # A step counts as its concave envelope, a line from 0 to 10 at 10.
    stepped = dknap.solve_deterministic(Problem(UNITS, 10, 20, salvage=lambda c: 10 * (c >= 10)))
    assert (stepped.beta, stepped.revenue) == pytest.approx((1, 10 + 20 / math.e**2))


def test_denied_load_and_replay():
    problem = overbooked(Demand(1, 2), 10, 14, penalty=5, limit=2, show_probability=0.9, refund=1)
    denied = stats.binom(12, 0.9).expect(lambda load: np.maximum(load - 10, 0))
    runs = dknap.simulate(problem, dknap.FixedPrices(2), 100_000, rng=1)
    assert (runs.sold, runs.denied) == pytest.approx((12, denied), rel=0.01)
    played = dknap.replay(problem, dknap.FixedPrices(2), [1] * 14, [2] * 14)
    assert played.capacity[-4:].tolist() == [-1, -2, -2, -2]
    assert played.revenue == pytest.approx(0.9 * 24 - 5 * denied)
    race = dknap.compare(problem, dict.fromkeys("ab", dknap.FixedPrices(2)), 100, rng=1)
    assert race.difference("a", "b") == (0, 0)
    assert dknap.simulate(Problem(D, 5, 5), dknap.FixedPrices(1), 10).denied == 0


def test_quotes_run_down_to_the_limit():
    solution = pickle.loads(pickle.dumps(dknap.solve(REFERENCE["O2"][0])))
    prices = solution.policy.price(5, [-10, -11, -15], 9)
    assert prices[0] < prices[1] == prices[2] == np.inf
    assert solution.menu(capacity=-12)["price"][2] == np.inf
    assert solution.policy.price(1, -3, 9) == pytest.approx(
        solution.bid_price(1, -3, 9) / 0.85 + 1.25
    )
    with pytest.raises(ValueError, match="limit of -15"):
        solution.policy.price(1, -16, 9)
    with pytest.raises(ValueError, match="no sales leave"):
        solution.value_to_go(2.5, 9)
    pytest.importorskip("numba")
    assert solution.policy.jit()(5.0, -10.0, 9.0) == prices[0]


@pytest.mark.parametrize("case", ["O2", "O4"])
def test_the_floors_of_section_5_refuse(case):
    problem, best = REFERENCE[case]
    bounds = dknap.bounds(problem)
    for floor in ("lower", "chebyshev_ratio", "partial_fill_ratio", "guaranteed_ratio"):
        with pytest.raises(ValueError, match="do not hold"):
            getattr(bounds, floor)
        assert bounds.to_dict()[floor] is None
    assert bounds.upper > best
    assert "ratio" not in repr(bounds)
    assert dknap.solve_many([problem])[0].revenue == pytest.approx(best)


def test_pictures():
    plot = pytest.importorskip("dknap.plot")
    from matplotlib.figure import Figure

    problem = REFERENCE["O1"][0]
    for policy in dknap.solve(problem).policy, dknap.FixedPrices(2), lambda w, c, k: 2 - c / 20:
        assert plot.price_map(problem, policy, ax=Figure().add_subplot()).get_ylim()[0] < -9
        ax = plot.menus(problem, policy, [(-4, 50)], ax=Figure().add_subplot())
        assert np.isfinite(ax.lines[0].get_ydata()).all()
    assert len(plot.scaling(problem, [1, 2], ax=Figure().add_subplot()).lines) == 3


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Overbooking(penalty=-1), "penalty must be"),
        (lambda: Overbooking(penalty=1, limit=-1), "limit must be"),
        (lambda: Overbooking(penalty=1, refund=2), "refund must be"),
        (lambda: Overbooking(penalty=1, show_probability=1.2), "show_probability must be"),
        (lambda: Overbooking(penalty=1, show_probability=1, show_share=1), "both"),
        (lambda: Overbooking(penalty=1, show_share=stats.norm(0.8, 0.4)), "show_share must not"),
        (lambda: Overbooking(penalty=1, available=-3), "available must not"),
        (lambda: Problem(D, 5, 5, overbooking=3), "dknap.Overbooking"),
        (lambda: overbooked(Demand(0.5, 1), penalty=1, show_probability=0.9), "whole numbers"),
        (lambda: overbooked(Demand(stats.expon(), 1), penalty=1, show_probability=1), "whole"),
        (lambda: overbooked(penalty=1, show_share=0, refund=1), "nobody shows up"),
        (lambda: overbooked(penalty=1, show_share=stats.pareto(0.9)), "finite mean"),
        (lambda: Problem(D, 30, 5, salvage=lambda c: c * (40 - c)), "must not fall"),
        (lambda: Problem(D, 30, 5, salvage=lambda c: math.nan), "salvage returned NaN"),
        (lambda: Problem.poisson({5: D}, 5, 10, 1), "begin at time 0"),
        (lambda: Problem.poisson({0: D, -1: D}, 5, 10, 1), "each time of demand"),
        (lambda: Problem.poisson([D, D], 5, 10, 1), "or a dict"),
    ],
)
def test_bad_terms(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        dknap.solve(make())
