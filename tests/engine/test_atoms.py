"""Linear and truthful menus among hundreds of atoms: searched at each state, and spliced."""

import pickle
from typing import NamedTuple

import numpy as np
import pytest
from markets import assert_honest
from scipy import stats

import dknap
from dknap import Demand, Problem
from dknap._engine import chain, converge, history, optimum
from dknap._engine.spliced import Spliced

LIMITS = {
    "free": {},
    "range": {"price_range": (0.3, 1.1)},
    "ladder": {"prices": np.geomspace(0.1, 4, 30)},
}


class Market(NamedTuple):
    """Equally likely weights, each with equally likely values."""

    laws: dict

    @classmethod
    def falling(cls, seed, weights, atoms, moving=False):
        """Values halve at three weights; or fall with each, so that no two share their atoms."""
        rng = np.random.default_rng(seed)
        laws = [np.sort(rng.lognormal(-0.7 * band, 0.6, atoms)) for band in range(4)]
        if moving:
            return cls({w: 4 * laws[0] * w**-1.1 for w in range(1, weights + 1)})
        return cls({w: laws[4 * (w - 1) // weights] for w in range(1, weights + 1)})

    @property
    def demand(self):
        values = {w: dict.fromkeys(law.tolist(), 1 / law.size) for w, law in self.laws.items()}
        return Demand(dict.fromkeys(values, 1 / len(values)), lambda w: values[int(w)])

    def optimum(self, capacity, periods, linear=False, prices=None, price_range=None):
        """R at every capacity, by trying every level that is some weight's atom or rung."""
        low, high = price_range or (0, np.inf)
        levels = [
            (1 if linear else w) * (np.append(law, price_range or []) if prices is None else prices)
            for w, law in self.laws.items()
        ]
        levels = np.append(np.unique(np.concatenate(levels)), 1e9)
        value = np.zeros(capacity + 1)
        for _ in range(periods):
            best = np.zeros((capacity + 1, levels.size))
            for w, law in self.laws.items():
                totals = w * levels if linear else levels
                chance = 1 - np.searchsorted(w * law, totals) / law.size
                allowed = (totals >= w * low) & (totals <= w * high)
                allowed &= True if prices is None else np.isin(totals, w * prices)
                gains = chance * (totals - (value[w:] - value[:-w])[:, None]) / len(self.laws)
                best[w:] += np.where(allowed | (levels == 1e9), gains, -np.inf)
                if not linear:
                    np.maximum.accumulate(best, axis=1, out=best)
            value += best.max(axis=1)
        return value


@pytest.fixture(params=["lattice"])
def splicing(request, monkeypatch):
    """Every truthful menu among atoms is spliced, on a lattice or on grids."""
    on_a_lattice = request.param == "lattice"
    monkeypatch.setattr(optimum, "_COSTLY", 0)
    monkeypatch.setattr(converge, "lattice_after_grids", lambda _: False)
    first = converge.lattice_first

    def lattice_first(extent, rtol):
        if isinstance(extent.traits, optimum.Truthful):
            return on_a_lattice and isinstance(extent.traits, Spliced)
        return first(extent, rtol)

    monkeypatch.setattr(converge, "lattice_first", lattice_first)


def spliced(problem, rtol=1e-3, **options):
    solution = dknap.solve(problem, pricing="truthful", rtol=rtol, **options)
    assert isinstance(solution._history.recursion.rule, Spliced)
    return solution


def test_thousands_of_observed_values():
    rng = np.random.default_rng(0)
    w = np.minimum(rng.geometric(0.22, 15_000), 30)
    v = np.where(rng.random(15_000) < 0.4, 170, 55) * np.where(np.isin(w, (1, 7)), 0.7, 1)
    v *= rng.lognormal(0, 0.3, 15_000)
    problem = Problem(Demand.from_samples(w, v.round(2), model="empirical"), 60, 40)
    solution, exact = (dknap.solve(problem, pricing="truthful", rtol=r) for r in (1e-4, 1e-8))
    assert 0 <= exact.revenue - solution.revenue <= solution.error
    assert dknap.audit(problem, solution.policy).implementable
    earned = dknap.evaluate(problem, solution.policy, strategic=True, rtol=1e-8).revenue
    assert earned == pytest.approx(solution.revenue, rel=1e-8)


@pytest.mark.parametrize("pricing", ["linear", "truthful"])
@pytest.mark.parametrize(
    ("weights", "atoms", "moving", "limit"),
    [
        (16, 300, False, "free"),
        (16, 300, False, "range"),
        (40, 150, True, "free"),
        (100, 8, True, "free"),
    ],
)
def test_every_state_matches_a_sweep_over_every_level(weights, atoms, moving, limit, pricing):
    """At a loose tolerance too: one atom may be far better than those beside it."""
    market, capacity = Market.falling(0, weights, atoms, moving), 2 * weights
    best = market.optimum(capacity, 3, pricing == "linear", **LIMITS[limit])
    problem = Problem(market.demand, capacity, 3)
    for rtol in (1e-4, 1e-8):
        solution = dknap.solve(problem, pricing=pricing, rtol=rtol, **LIMITS[limit])
        assert solution.converged
        off = solution.value_to_go(np.arange(capacity + 1), 3) - best
        assert np.abs(off).max() <= solution.error


@pytest.mark.parametrize("limit", LIMITS)
@pytest.mark.parametrize("moving", [False, True])
def test_spliced_menus_are_within_their_error_and_earn_their_revenue(moving, limit, splicing):
    market = Market.falling(1, 40, 40, moving)
    problem = Problem(market.demand, 90, 5)
    solution = spliced(problem, **LIMITS[limit])
    best = market.optimum(90, 5, **LIMITS[limit])[-1]
    assert_honest(solution.revenue, solution.error, best, rtol=1e-3)
    assert dknap.audit(problem, solution.policy).implementable
    earned = dknap.evaluate(problem, solution.policy, strategic=True, rtol=1e-8).revenue
    assert earned == pytest.approx(solution.revenue, rel=1e-8)


@pytest.mark.parametrize("splicing", ["lattice", "grid"], indirect=True)
def test_many_weights_to_a_cell_agree_with_a_search_at_every_state(splicing, monkeypatch):
    problem = Problem(Market.falling(2, 220, 20).demand, 440, 4, salvage=0.05)
    solution = spliced(problem, 3e-3)
    assert dknap.audit(problem, solution.policy).implementable
    monkeypatch.undo()
    exact = dknap.solve(problem, pricing="truthful", rtol=1e-8)
    assert_honest(solution.revenue, solution.error, exact.revenue, rtol=3e-3, known_to=1e-8)


def test_a_sweep_measures_the_error_of_each_spliced_entry(splicing):
    market, capacities = Market.falling(2, 40, 6), [15, 25, 90]
    swept = dknap.sweep(
        Problem(market.demand, 90, 3), capacity=capacities, pricing="truthful", rtol=0.05
    )
    best = market.optimum(90, 3)[capacities]
    assert (np.abs(swept.revenue - best) <= swept.error).all()
    assert np.unique(swept.error).size == 3


def test_a_flat_fee_pools_every_weight_and_is_spliced_closely(splicing):
    weights = np.ceil(np.random.default_rng(0).lognormal(3, 0.8, 400))
    demand = Demand.from_samples(weights, 1 / weights, model="empirical")
    for chance in (1, 1e-6):
        assert spliced(Problem(demand, 150, 3, arrival_probability=chance), 1e-2).converged


def seasons():
    early, late = (Market.falling(seed, 12, 30).demand for seed in (3, 4))
    shows = dknap.Overbooking(penalty=2, show_share=stats.beta(8, 2), limit=6)
    return {
        "by period": Problem([early] * 4 + [late] * 5, 30, 9, arrival_probability=0.8),
        "continuous": Problem.poisson({0: early, 3: late}, 30, 6, 1),
        "overbooking": Problem(early, 24, 9, overbooking=shows),
        "nobody comes": Problem(early, 24, 9, arrival_probability=0, salvage=1),
    }


@pytest.mark.parametrize("kind", ["by period", "continuous", "overbooking", "nobody comes"])
def test_any_season_may_be_spliced(kind, splicing, monkeypatch):
    solution = spliced(problem := seasons()[kind])
    monkeypatch.undo()
    exact = dknap.solve(problem, pricing="truthful", rtol=1e-5)
    assert abs(solution.revenue - exact.revenue) <= solution.error + exact.error
    assert solution.converged


@pytest.mark.parametrize("splicing", ["lattice", "grid"], indirect=True)
def test_spliced_menus_survive_threads_checkpoints_and_files(splicing, monkeypatch, tmp_path):
    problem, rng = Problem(Market.falling(5, 40, 20).demand, 300, 40), np.random.default_rng(0)
    states = rng.uniform(1, 40, 2000), rng.uniform(0, 300, 2000), np.sort(rng.integers(1, 41, 2000))
    prices = spliced(problem, 1e-2).policy.price(*states)
    assert np.array_equal(spliced(problem, 1e-2, workers=3).policy.price(*states), prices)
    monkeypatch.setattr(history, "MEMORY_BUDGET", 1 << 19)
    policy = spliced(problem, 1e-2).policy
    policy.save(tmp_path / "policy")
    for copy in (
        policy,
        dknap.load_policy(tmp_path / "policy"),
        pickle.loads(pickle.dumps(policy)),
    ):
        assert np.array_equal(copy.price(*states), prices)


def test_a_tolerance_that_splicing_misses_is_met_by_a_search_at_every_state(splicing, monkeypatch):
    market = Market.falling(1, 24, 40)
    problem, best = Problem(market.demand, 50, 5), market.optimum(50, 5)[-1]
    with pytest.warns(dknap.AccuracyWarning):
        solution = spliced(problem, 1e-8)
    assert abs(solution.revenue - best) <= solution.error < 1e-3 * best
    monkeypatch.setattr(converge, "lattice_after_grids", lambda _: True)
    solution = dknap.solve(problem, pricing="truthful", rtol=1e-8)
    assert_honest(solution.revenue, solution.error, best, rtol=1e-8)


def test_a_chain_that_would_take_too_long_gives_way_to_grids(splicing, monkeypatch):
    monkeypatch.setattr(chain, "_MOST_GAINS", 10)
    market = Market.falling(1, 12, 40)
    solution = dknap.solve(Problem(market.demand, 30, 5), pricing="truthful", rtol=1e-3)
    assert_honest(solution.revenue, solution.error, market.optimum(30, 5)[-1], rtol=1e-3)


def test_the_luck_of_a_sample_of_weights_counts_in_the_error():
    rng = np.random.default_rng(0)
    laws = [dict.fromkeys(rng.lognormal(-band / 2, 0.6, 200).tolist(), 1 / 200) for band in (0, 1)]
    listed = dict.fromkeys(2 + (np.arange(600) + 0.5) / 100, 1 / 600)
    problems = [
        Problem(Demand(weights, lambda w: laws[int(w > 4)]), 20, 3)
        for weights in (stats.uniform(2, 6), listed)
    ]
    with pytest.warns(dknap.AccuracyWarning):
        sampled = dknap.solve(problems[0], pricing="truthful", rtol=2e-3)
    fine = spliced(problems[1], 2e-3)
    assert abs(sampled.revenue - fine.revenue) < sampled.error < fine.revenue / 50
