"""Prices within a range, against the plain solver, fine ladders and closed forms."""

import pickle

import numpy as np
import plain
import pytest
from scipy import stats

import dknap

W = {1: 0.5, 2: 0.3, 5: 0.2}
L1 = dknap.Problem(dknap.Demand(W, lambda w: stats.expon(scale=1 + w / 4)), 30, 60)
PRICINGS = ["nonlinear", "linear", "truthful"]


class Humps(stats.rv_continuous):
    def _sf(self, x):
        return sum(q * stats.norm.sf(x, m, 0.25) for q, m in [(0.6, 2), (0.3, 3.5), (0.1, 8)])

    def _cdf(self, x):
        return 1 - self._sf(x)

    def _isf(self, q):
        x = np.linspace(10, 0, 2001)
        return np.interp(q, self._sf(x), x)


VALUES = {
    "falling": lambda w: stats.lognorm(0.5, scale=4 / w**0.9),
    "bounded": lambda w: stats.uniform(1, 4 / w),
    "atoms": lambda w: {1.5 / w: 0.4, 2.5: 0.3, 4 / w**0.5: 0.2, 9: 0.1},
    "humps": lambda w: Humps()(scale=w**-0.5),
}


def test_the_reference_case():
    solution = dknap.solve(L1, price_range=(2, 3), rtol=1e-9)
    assert solution.revenue == pytest.approx(68.594863425, rel=1e-9)
    states = [[[1]], [[2]], [[5]]], np.arange(31)[:, None], np.arange(1, 61)
    prices, bids = solution.policy.price(*states), solution.bid_price(*states)
    assert np.array_equal(prices == np.inf, bids > 3)
    assert (prices[bids <= 3].min(), prices[bids <= 3].max()) == (2, 3)


@pytest.mark.parametrize("ends", [(None, 1.9), (2.2, 3.3), (2.7, None)], ids=str)
@pytest.mark.parametrize("pricing", PRICINGS)
@pytest.mark.parametrize("values", VALUES)
def test_against_the_plain_solver(values, pricing, ends):
    weights, periods = {1: 0.3, 3: 0.7}, 8
    problem = dknap.Problem(dknap.Demand(weights, VALUES[values]), 4, periods)
    solution = dknap.solve(problem, pricing=pricing, price_range=ends, rtol=1e-8)
    season = plain.Season([plain.Market(weights, VALUES[values])] * periods, [1] * periods, 4)
    allowed = plain.Range(ends[0] or 0, ends[1] or 1e6)
    best = plain.solve(season, pricing=pricing, prices=allowed)[-1, -1]
    assert solution.revenue == pytest.approx(best, rel=1e-8)
    assert plain.evaluate(season, solution.policy.price)[0] == pytest.approx(best, rel=1e-8)
    prices = solution.policy.price([[[1]], [[3]]], np.arange(5)[:, None], np.arange(1, 9))
    assert ((prices >= allowed.lo) & (prices <= allowed.hi))[prices < np.inf].all()
    if pricing != "nonlinear":
        assert dknap.audit(problem, solution.policy).implementable


@pytest.mark.parametrize("pricing", PRICINGS)
@pytest.mark.parametrize("values", ["falling", "atoms"])
def test_a_density_agrees_with_a_fine_lattice(values, pricing):
    options = {"pricing": pricing, "price_range": (2, 2.8), "rtol": 1e-4}
    value = VALUES[values] if values == "falling" else {1.5: 0.4, 2.5: 0.3, 4: 0.3}
    fine = dict.fromkeys(np.arange(100, 301, 2) / 100, 0.01) | {1: 0.005, 3: 0.005}
    # Half a step past a lattice point, the trapezoids' error is of second order.
    lattice = dknap.solve(dknap.Problem(dknap.Demand(fine, value), 6.01, 8), **options)
    problem = dknap.Problem(dknap.Demand(stats.uniform(1, 2), value), 6.01, 8)
    grid = dknap.solve(problem, **options)
    assert grid.revenue == pytest.approx(lattice.revenue, rel=2e-4)
    runs = dknap.simulate(problem, grid.policy, 20_000, rng=1)
    assert abs(runs.revenue - grid.revenue) < 4 * runs.stderr
    prices = grid.policy.price(np.linspace(1, 3, 50)[:, None], np.linspace(0, 6, 60), 6)
    assert ((prices >= 2) & (prices <= 2.8))[prices < np.inf].all()


@pytest.mark.parametrize("pricing", PRICINGS)
def test_a_ceiling_tames_a_tail_with_no_best_price(pricing):
    problem = dknap.Problem(dknap.Demand({1: 0.5, 2: 0.5}, stats.pareto(0.5)), 100, 10)
    with pytest.raises(ValueError, match="price_range"):
        dknap.solve(problem)
    solution = dknap.solve(problem, pricing=pricing, price_range=(None, 9))
    assert solution.revenue == pytest.approx(10 * 1.5 * 9 / 3)


def test_the_deterministic_problem_and_its_floors():
    problem = dknap.Problem(dknap.Demand(1, stats.expon()), 10, 100)
    floor, ceiling = (dknap.solve_deterministic(problem, price_range=r) for r in [(3, 9), (0, 2)])
    assert (floor.price(1), floor.revenue) == pytest.approx((3, 300 * np.exp(-3)))
    assert (ceiling.beta, ceiling.revenue) == pytest.approx((2, 20))
    bounds = pickle.loads(pickle.dumps(dknap.bounds(L1, price_range=(2, 3))))
    static = dknap.solve_deterministic(L1, price_range=(2, 3))
    earned = dknap.evaluate(L1, pickle.loads(pickle.dumps(static)).policy).revenue
    assert bounds.guaranteed_ratio * bounds.upper <= earned <= 68.594863425 <= bounds.upper
    assert bounds.upper == static.revenue < dknap.bounds(L1).upper


@pytest.mark.parametrize("pricing", PRICINGS)
def test_it_travels(pricing, tmp_path):
    (solution,) = dknap.solve_many([L1], pricing=pricing, price_range=(2, 3))
    solution.policy.save(tmp_path / "policy")
    states = [[[1]], [[2]], [[5]]], np.arange(31)[:, None], np.arange(1, 61)
    for policy in (
        dknap.load_policy(tmp_path / "policy"),
        pickle.loads(pickle.dumps(solution)).policy,
    ):
        assert np.array_equal(policy.price(*states), solution.policy.price(*states))


def test_a_range_cuts_a_ladder_and_may_be_one_price_or_all():
    def revenue(**options):
        return dknap.solve(L1, **options).revenue

    assert revenue(prices=[1, 2, 3, 5], price_range=(1.5, 3)) == revenue(prices=[2, 3])
    assert revenue(price_range=(2, 2)) == revenue(prices=[2])
    assert revenue(price_range=(None, None)) == revenue(price_range=[0, np.inf]) == revenue()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"price_range": (3, 2)}, "must not fall"),
        ({"price_range": (-1, 2)}, "lowest price"),
        ({"price_range": (1, np.nan)}, "highest price"),
        ({"price_range": 3}, r"\(lowest, highest\)"),
        ({"price_range": (1, 2), "prices": [3]}, "none of the prices"),
        ({"price_range": (1, 2), "objective": "welfare"}, "range of prices"),
    ],
)
def test_bad_ranges(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        dknap.solve(L1, **options)
