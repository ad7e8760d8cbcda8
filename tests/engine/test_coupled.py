"""Linear and truthful menus on the markets that are hardest to search, and on grids."""

import numpy as np
import plain
import pytest
from markets import assert_honest, random_ladder, random_season
from scipy import stats

import dknap
from dknap import Demand, Problem
from dknap._engine import converge, history

ATOMS = {6: 0.4, 9: 0.3, 13: 0.2, 20: 0.1}


def stepped(w):
    return stats.lognorm(0.5, scale=np.where(w <= 4.5, 10, 6))


def falling(w):
    return stats.lognorm(0.5, scale=10 * w**-0.25)


@pytest.mark.parametrize("kind", ["atoms", "irregular", "regular", "any"])
@pytest.mark.parametrize("seed", range(6))
def test_brute_force_finds_no_better_single_price(kind, seed):
    season, problem = random_season(200 + seed, kind, most_periods=3)
    options = {"pricing": "linear", "prices": random_ladder(seed) if seed == 5 else None}
    solution = dknap.solve(problem, **options)
    assert_honest(solution.revenue, solution.error, plain.solve(season, **options)[-1, -1])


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


def grainy_market(seed, weights, atoms):
    """Values that halve at three weights, and the optimum by a sweep over every total on offer."""
    rng = np.random.default_rng(seed)
    laws = [np.sort(rng.lognormal(-0.7 * band, 0.6, atoms)) for band in range(4)]
    sizes, capacity, periods = np.arange(1, weights + 1), 2 * weights, 3
    law_of = {w: laws[4 * (w - 1) // weights] for w in sizes.tolist()}
    totals = np.append(np.sort(np.concatenate([w * law for w, law in law_of.items()])), 1e9)
    value = np.zeros(capacity + 1)
    for _ in range(periods):
        best = np.zeros((capacity + 1, totals.size))
        for w, law in law_of.items():
            chance = 1 - np.searchsorted(w * law, totals) / atoms
            best[w:] += chance * (totals - (value[w:] - value[:-w])[:, None]) / weights
            np.maximum.accumulate(best, axis=1, out=best)
        value += best[:, -1]
    values = {w: dict.fromkeys(law.tolist(), 1 / atoms) for w, law in law_of.items()}
    demand = Demand(dict.fromkeys(law_of, 1 / weights), lambda w: values[int(w)])
    return Problem(demand, capacity, periods), value[-1]


@pytest.mark.parametrize("seed", range(3))
def test_many_atoms_match_a_sweep_over_every_total(seed):
    problem, best = grainy_market(seed, 16, 300)
    for rtol in (1e-3, 1e-8):
        solution = dknap.solve(problem, pricing="truthful", rtol=rtol)
        assert solution.converged
        assert_honest(solution.revenue, solution.error, best)


@pytest.mark.parametrize("on_a_lattice", [True, False])
def test_a_search_that_would_take_too_long_looks_once_and_says_so(on_a_lattice, monkeypatch):
    problem, best = grainy_market(0, 48, 120)
    monkeypatch.setattr(converge, "may_search", lambda *_: False)
    monkeypatch.setattr(converge, "lattice_first", lambda *_: on_a_lattice)
    with pytest.warns(dknap.AccuracyWarning):
        solution = dknap.solve(problem, pricing="truthful")
    assert abs(solution.revenue - best) <= solution.error < 0.05 * best
    assert dknap.audit(problem, solution.policy).implementable


@pytest.mark.parametrize("pricing", ["linear", "truthful"])
@pytest.mark.parametrize("values", [stepped, falling, ATOMS], ids=["step", "falling", "atoms"])
def test_a_density_agrees_with_ever_finer_lattices(values, pricing):
    def on_a_lattice(step):
        """Trapezoids, with the values' step midway between two weights."""
        weights = np.arange(2 + step / 2, 8, step)
        demand = Demand(dict.fromkeys(weights, 1 / weights.size), values)
        sides = (Problem(demand, 20 + side * step / 4, 12) for side in (-1, 1))
        return np.mean([dknap.solve(side, pricing=pricing).revenue for side in sides])

    problem = Problem(Demand(stats.uniform(2, 6), values), 20, 12)
    solution = dknap.solve(problem, pricing=pricing, rtol=1e-5)
    coarse, fine = on_a_lattice(1 / 8), on_a_lattice(1 / 32)
    assert abs(solution.revenue - fine) <= abs(fine - coarse) / 2 + solution.error
    assert dknap.audit(problem, solution.policy).implementable
    earned = dknap.evaluate(problem, solution.policy, rtol=1e-4).revenue
    assert earned == pytest.approx(solution.revenue, rel=1e-4)


@pytest.mark.parametrize("pricing", ["linear", "truthful"])
@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize(
    "weights", [dict.fromkeys(range(1, 9), 0.125), stats.uniform(2, 6)], ids=["listed", "density"]
)
def test_menus_survive_threads_checkpoints_and_files(
    weights, timed, pricing, monkeypatch, tmp_path
):
    demand = Demand(weights, stepped)
    problem = Problem(demand, 300, 80)
    if timed:
        problem = Problem.poisson({0: demand, 16: Demand(weights, falling)}, 30, 20, 1)
    rng = np.random.default_rng(0)
    times = np.sort(rng.integers(1, problem.horizon + 1, 2000))
    states = rng.uniform(1, 8, 2000), rng.uniform(0, problem.capacity, 2000), times
    prices = dknap.solve(problem, pricing=pricing, rtol=1e-3).policy.price(*states)
    threaded = dknap.solve(problem, pricing=pricing, rtol=1e-3, workers=3).policy
    assert np.array_equal(threaded.price(*states), prices)
    monkeypatch.setattr(history, "MEMORY_BUDGET", 1 << 15)
    policy = dknap.solve(problem, pricing=pricing, rtol=1e-3).policy
    assert policy.price(*states) == pytest.approx(prices, rel=1e-2 if timed else 1e-12)
    policy.save(tmp_path / "policy")
    assert np.array_equal(
        dknap.load_policy(tmp_path / "policy").price(*states), policy.price(*states)
    )
