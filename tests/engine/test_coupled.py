"""Linear and truthful menus on the markets that are hardest to search, and on grids."""

import numpy as np
import plain
import pytest
from markets import assert_honest, random_ladder, random_season
from scipy import stats

import dknap
from dknap import Demand, Problem
from dknap._engine import history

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
