"""Thinned lattices and strides in time, against a plain solver at every state."""

import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import dknap
from dknap import Demand, Overbooking, Problem
from dknap._engine import history, thinning
from dknap._engine.recursion import Recursion
from dknap._native import core

RUNGS = np.array([0.8, 1.5, 2.5, 4.0])
ATOMS = {0.7: 0.4, 1.3: 0.3, 2.9: 0.3}
KINDS = ["smooth", "uniform", "sparse", "nearly even", "atoms", "ladder"]


def unit_gain(kind, bid, scale):
    """The most that P(v >= p) (p - bid) can be, in closed form."""
    if kind == "uniform":
        return np.maximum(scale - bid, 0) ** 2 / (4 * scale)
    if kind == "atoms":
        offers = [(scale * v, sum(p for u, p in ATOMS.items() if u >= v)) for v in ATOMS]
    elif kind == "ladder":
        offers = [(price, np.exp(-price / scale)) for price in RUNGS]
    else:
        return scale * np.exp(-1 - bid / scale)
    return np.maximum(np.max([chance * (price - bid) for price, chance in offers], axis=0), 0)


def plain_table(kind, markets, last, rho):
    """R for every time left and capacity. `markets` go by period, from the first."""
    rows = [last]
    for (steps, mass, scale), chance in zip(markets[::-1], rho[::-1], strict=True):
        before = rows[-1]
        rows.append(row := before.copy())
        for w, p, s in zip(steps, mass, scale, strict=True):
            row[w:] += chance * p * w * unit_gain(kind, (before[w:] - before[:-w]) / w, s)
    return np.array(rows)


def random_market(rng, kind):
    steps = np.arange(rng.integers(1, 4), rng.integers(9, 15))
    if kind == "sparse":
        steps = np.array([1, 2, rng.integers(3, 8), rng.integers(17, 23)])
    mass = rng.uniform(0.3, 1, steps.size) * 0.85**steps
    if kind == "nearly even":
        mass[steps % 2 == 1] *= 10.0 ** -rng.uniform(1, 5)
    return steps, mass / mass.sum(), 1 + rng.uniform(0, 0.3) * np.sin(steps / 5)


def as_demand(kind, market, unit=1.0):
    steps, mass, scale = market

    def value(weight):
        size = np.interp(weight, steps * unit, scale)
        if kind == "atoms":
            return {float(size) * v: p for v, p in ATOMS.items()}
        return (stats.uniform if kind == "uniform" else stats.expon)(scale=size)

    return Demand(dict(zip(steps * unit, mass, strict=True)), value)


def is_thinned(solution):
    return solution._history.recursion.space.joined


@pytest.fixture
def eager(monkeypatch):
    """Thin small problems too, whatever it costs, so that only the measured error can forbid it."""
    for name, value in (("_WORTHWHILE", 0), ("_PROMISING", 100), ("_MOST_WASTE", 1000)):
        monkeypatch.setattr(thinning, name, value)


def assert_every_state(solution, table, rtol, unit=1.0):
    times, capacities = np.ogrid[: table.shape[0], : table.shape[1]]
    found = solution.value_to_go(capacities * unit, times)
    assert (np.abs(found - table) <= rtol * np.abs(table) + 1e-12).all()  # some values are 0
    assert abs(solution.revenue - table[-1, -1]) <= solution.error <= rtol * solution.revenue


@pytest.mark.parametrize("seed", range(18))
def test_random_lattices_match_the_plain_solver_at_every_state(seed, eager):
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    capacity, periods = int(rng.integers(700, 1000)), int(rng.integers(400, 600))
    unit, salvage = rng.choice([1.0, 0.1, 2.5]), rng.choice([0.0, 0.2])
    first, second = random_market(rng, kind), random_market(rng, kind)
    early = int(rng.choice([0, 1, periods // 2]))
    rho = rng.uniform(0.3, 1, periods if seed % 5 == 4 else 1) * np.ones(periods)
    rtol = (1e-6, 1e-8, 1e-9)[seed // len(KINDS)]
    demands = [as_demand(kind, market, unit) for market in (first, second)]
    problem = Problem(
        [demands[0]] * early + [demands[1]] * (periods - early),
        capacity * unit,
        periods,
        arrival_probability=rho if np.ptp(rho) else rho[0],
        salvage=salvage,
    )
    solution = dknap.solve(problem, rtol=rtol, prices=RUNGS if kind == "ladder" else None)
    markets = [first] * early + [second] * (periods - early)
    table = unit * plain_table(kind, markets, salvage * np.arange(capacity + 1.0), rho)
    assert_every_state(solution, table, min(rtol, 3e-8), unit)
    if kind == "smooth" and rtol > 1e-9:
        assert is_thinned(solution)


def test_the_first_periods_of_a_whole_lattice_are_as_accurate_as_the_last():
    """There, bid prices near 0 meet the end of the gain curve, where its curvature jumps."""
    for seed in range(8):
        rng = np.random.default_rng(seed)
        steps = np.arange(rng.integers(1, 4), rng.integers(20, 33))
        mass = rng.uniform(0.3, 1, steps.size) * 0.9**steps
        market = steps, mass / mass.sum(), 1 + rng.uniform(0, 0.3) * np.sin(steps / 5)
        table = plain_table("smooth", [market] * 20, np.zeros(401), np.ones(20))
        assert_every_state(dknap.solve(Problem(as_demand("smooth", market), 400, 20)), table, 6e-9)


SMOOTH = random_market(np.random.default_rng(100), "smooth")
SMALL = Problem(as_demand("smooth", SMOOTH), 600, 1500)


@pytest.fixture(scope="module")
def table():
    return plain_table("smooth", [SMOOTH] * 1500, np.zeros(601), np.ones(1500))


@pytest.mark.parametrize("name", core.instruction_sets())
def test_each_instruction_set_thins_and_prices(name, table, eager, monkeypatch):
    monkeypatch.setenv("DKNAP_ISA", name)
    solution = dknap.solve(SMALL)
    assert is_thinned(solution)
    assert_every_state(solution, table, 2e-8)
    w, scale, times = SMOOTH[0][3], SMOOTH[2][3], np.arange(1, 1501, 7)[:, None]
    bids = (table[times[:, 0] - 1, w:] - table[times[:, 0] - 1, :-w]) / w
    prices = solution.policy.price(w, np.arange(w, 601), times)
    assert np.abs(prices / (scale + bids) - 1).max() < 1e-6


def test_a_thinned_policy_travels_and_earns_its_revenue(eager, tmp_path):
    solution = dknap.solve(SMALL)
    solution.policy.save(tmp_path / "exact")
    solution.policy.save(tmp_path / "small", rtol=1e-4)
    state = SMOOTH[0][2], np.arange(0, 601, 13), np.arange(1, 1501, 17)[:, None]
    prices = solution.policy.price(*state)
    for copy in (
        dknap.load_policy(tmp_path / "exact"),
        pickle.loads(pickle.dumps(solution.policy)),
    ):
        assert np.array_equal(copy.price(*state), prices)
    assert dknap.load_policy(tmp_path / "small").price(*state) == approx(prices, rel=1e-4)
    simulation = dknap.simulate(SMALL, solution.policy, 300, rng=1)
    assert simulation.revenue == approx(solution.revenue, abs=4 * simulation.stderr)


def test_terminal_values_are_thinned(eager):
    terms = Overbooking(penalty=5, limit=60, show_share=0.9)
    solution = dknap.solve(Problem(SMALL.demand, 500, 400, overbooking=terms))
    last = -5 * np.maximum(0.9 * np.arange(560.0, -1, -1) - 500, 0)
    table = plain_table("smooth", [SMOOTH] * 400, last, np.ones(400))
    found = solution.value_to_go(np.arange(-60, 501), np.arange(401)[:, None])
    assert is_thinned(solution)
    assert (np.abs(found - table) <= 2e-8 * np.maximum(np.abs(table), table - last) + 1e-12).all()


def test_only_large_smooth_lattices_are_thinned():
    weights = stats.randint(1, 25)
    smooth = dknap.solve(Problem(Demand(weights, stats.expon()), 5000, 2000))
    assert is_thinned(smooth)
    assert smooth.is_concave is dknap.solve(Problem(smooth.problem.demand, 200, 2000)).is_concave
    assert not is_thinned(dknap.solve(Problem(Demand(weights, ATOMS), 2500, 1500)))
    assert not is_thinned(dknap.solve(SMALL))


def test_workers_do_not_change_a_thinned_solve():
    problem = Problem(Demand(stats.randint(1, 33), stats.expon()), 4000, 2500)
    one, three = (dknap.solve(problem, workers=n) for n in (1, 3))
    state = np.arange(0, 4001, 37), np.arange(0, 2501, 41)[:, None]
    assert is_thinned(one) and one.error == three.error
    assert np.array_equal(one.value_to_go(*state), three.value_to_go(*state))


@pytest.mark.parametrize(
    "problem",
    [
        SMALL,
        Problem(Demand({1: 0.5, 2: 0.5}, ATOMS), 2000, 1500),
        Problem(Demand(stats.expon(), stats.expon()), 300, 20_000),
    ],
    ids=["thinned", "lattice", "density"],
)
def test_quotes_need_no_second_solve(problem, request, monkeypatch):
    if problem is SMALL:
        request.getfixturevalue("eager")
    solution = dknap.solve(problem)
    monkeypatch.setattr(Recursion, "step", lambda *_: pytest.fail("it solved again"))
    assert (solution.policy.price(2, 50, np.arange(1, problem.periods + 1)) > 0).all()


def test_past_the_budget_the_same_strides_are_taken_again(table, eager, monkeypatch):
    monkeypatch.setattr(history, "MEMORY_BUDGET", 200_000)
    solution = dknap.solve(SMALL)
    assert is_thinned(solution)
    assert_every_state(solution, table, 2e-8)
    assert solution._history.nbytes < 2 * history.MEMORY_BUDGET


def test_strides_on_a_density_match_single_periods():
    demand, times = Demand(stats.expon(), stats.expon()), np.arange(3001)[:, None]
    strided, single = (
        dknap.solve(Problem(demand, 30, 3000, arrival_probability=rho))
        for rho in (0.8, np.full(3000, 0.8))
    )
    assert strided._history.nbytes < single._history.nbytes / 5
    found, wanted = (each.value_to_go([0.5, 4, 17, 30], times) for each in (strided, single))
    assert (np.abs(found - wanted) <= 1e-8 * wanted).all()
