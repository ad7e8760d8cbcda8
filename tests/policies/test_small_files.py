"""`save(path, rtol=)`: smaller files whose every price is that close."""

import numpy as np
import pytest
from scipy import stats

import dknap
from dknap import Demand, Problem

W = {1: 0.5, 2: 0.3, 5: 0.2}
SMOOTH = Demand(W, lambda w: stats.lognorm(0.5, scale=10 * w**-0.25))
TERMS = dknap.Overbooking(penalty=20, limit=40, show_probability=0.9, refund=1)


def saved(policy, path, rtol):
    policy.save(path, rtol=rtol)
    return dknap.load_policy(path), path.stat().st_size


def states(problem, weights, least=0):
    rng = np.random.default_rng(0)
    near = rng.random((2, 200_000)) ** rng.choice([1, 4], (2, 200_000))  # the corners are roughest
    capacity = least + near[0] * (problem.capacity - least)
    return rng.choice(weights, 200_000), capacity, np.ceil(near[1] * problem.horizon)


#: A problem, its options, the weights to ask for, and the share of the size to stay under.
CASES = {
    "lattice": (Problem(SMOOTH, 800, 1500), {}, [1, 1.5, 2, 5], 0.2),
    "linear": (Problem(SMOOTH, 800, 1000), {"pricing": "linear"}, [1, 2, 5], 0.2),
    "range": (Problem(SMOOTH, 400, 1000), {"price_range": (8, None)}, [1, 2, 5], 0.3),
    "terms": (Problem(SMOOTH, 400, 1000, overbooking=TERMS), {}, [1, 2, 5], 0.3),
    "grid": (Problem(Demand(stats.expon(), stats.expon()), 50, 2000), {}, [1e-3, 0.3, 2, 9], 0.3),
    "truthful": (Problem(SMOOTH, 50, 50), {"pricing": "truthful"}, [1, 2, 5], 1),
    "timed": (Problem.poisson(SMOOTH, 50, 20, 3), {}, [1, 2, 5], 1),
    "welfare": (Problem(SMOOTH, 50, 50), {"objective": "welfare"}, [1, 2, 5], 1),
    "tiny": (Problem(SMOOTH, 3, 2), {}, [1, 2, 5], 1),
}


@pytest.mark.parametrize("case", CASES)
def test_every_price_is_within_the_tolerance(case, tmp_path):
    problem, options, weights, share = CASES[case]
    policy = dknap.solve(problem, **options).policy
    asked = states(problem, weights, -40 if problem.overbooking else 0)
    prices = policy.price(*asked)
    exact, whole = saved(policy, tmp_path / "exact", 0)
    assert np.array_equal(exact.price(*asked), prices)
    small, size = saved(policy, tmp_path / "small", 1e-5)
    np.testing.assert_allclose(small.price(*asked), prices, rtol=1e-5)
    assert size <= share * whole
    again, _ = saved(small, tmp_path / "again", 1e-3)
    assert np.array_equal(again.price(*asked), small.price(*asked))


@pytest.mark.parametrize(
    ("values", "options"),
    [
        ({6: 0.4, 9: 0.3, 13: 0.2, 20: 0.1}, {}),
        (stats.lognorm(0.5, scale=10), {"prices": [5, 8, 12, 20]}),
        (stats.lognorm(0.5, scale=10), {"price_range": (None, 14)}),
    ],
    ids=["atoms", "ladder", "ceiling"],
)
def test_where_a_price_jumps_the_bid_price_is_within_it(values, options, tmp_path):
    problem, rtol = Problem(Demand(W, values), 300, 800), 1e-4
    solution = dknap.solve(problem, **options)
    asked = states(problem, [1, 2, 5])
    small, _ = saved(solution.policy, tmp_path / "small", rtol)
    prices, found = solution.policy.price(*asked), small.price(*asked)
    assert np.array_equal(prices == np.inf, found == np.inf)
    moved = ~np.isclose(found, prices, rtol=rtol, atol=0)
    # Both prices are then best at bid prices that close, so they earn almost the same.
    weight, bid = asked[0][moved], solution.bid_price(*asked)[moved]
    gains = [
        problem.demand.buy_probability(p, weight) * (p - bid) for p in (prices[moved], found[moved])
    ]
    assert (np.abs(gains[0] - gains[1]) <= rtol * bid).all()


@pytest.mark.parametrize("rtol", [-1, 1, np.nan, "small"])
def test_a_bad_tolerance_leaves_no_file(rtol, tmp_path):
    with pytest.raises((TypeError, ValueError), match="rtol"):
        dknap.solve(Problem(SMOOTH, 3, 2)).policy.save(tmp_path / "policy", rtol=rtol)
    assert not list(tmp_path.iterdir())
