"""Sweeps: every entry against `solve`, and against problems and solvers written apart."""

import json
import pickle
import tracemalloc

import numpy as np
import plain
import pytest
from markets import K1, L1, T1, TWO_HUMPS, D, W, random_ladder, random_season
from pytest import approx
from scipy import stats

import dknap
from dknap import Demand, Problem
from dknap._calls.options import Options
from dknap._engine import lanes
from dknap._native import core

EIGHT = dict.fromkeys(range(1, 9), 1 / 8)
SHOWS = dknap.Overbooking(penalty=4, show_probability=0.8, refund=0.5)


def drawn(problem, count, weights, seed=0):
    """Random arrays for every argument, of about the problem's size."""
    rng = np.random.default_rng(seed)
    return {
        "capacity": rng.uniform(0, 1.5 * problem.capacity, count).round(1),
        "periods": rng.integers(0, 2 * problem.periods, count),
        "arrival_probability": rng.uniform(0, 1, count),
        "salvage": rng.uniform(0, 2, count) * (rng.random(count) < 0.5),
        "value_scale": rng.lognormal(0, 0.5, (count, weights)),
        "weight_probabilities": rng.dirichlet(np.ones(weights), count),
    }


def assert_equals_solve(grid, every=1, **options):
    values = getattr(grid, grid.objective)
    assert grid.converged.all()
    assert (grid.error <= options.get("rtol", 1e-6) * values).all()
    for index in list(np.ndindex(values.shape))[::every]:
        solved = getattr(dknap.solve(grid.problem(index), **options), grid.objective)
        assert abs(values[index] - solved) <= grid.error[index], index


@pytest.fixture
def work(monkeypatch):
    """The form and number of the recursions of each call to the lanes, and the problems solved."""
    done = {"lanes": [], "solves": []}
    abreast, solve = core.solve_abreast, Options.solve

    def in_lanes(*arguments):
        done["lanes"].append((arguments[2], len(arguments[7])))
        return abreast(*arguments)

    monkeypatch.setattr(core, "solve_abreast", in_lanes)
    monkeypatch.setattr(Options, "solve", lambda *a: done["solves"].append(a[1]) or solve(*a))
    return done


@pytest.mark.parametrize("seed", range(700, 710))
def test_every_entry_equals_solve(seed):
    season, problem = random_season(seed, changing=False)
    options = [
        {},
        {"objective": "welfare"},
        {"prices": random_ladder(seed)},
        {"pricing": "linear"},
        {"pricing": "truthful"},
        {"rtol": 1e-9},
        {"price_range": (1, 2.5)},
    ][seed % 7]
    arrays = drawn(problem, 8, len(season.markets[0].weights), seed)
    assert_equals_solve(dknap.sweep(problem, **arrays, **options), **options)


def test_entries_equal_the_plain_solver_on_problems_built_by_hand():
    arrays = drawn(Problem(D, 8, 4), 6, 3)
    grid = dknap.sweep(L1, **arrays)
    for i, (capacity, periods, rho, salvage, scale, chances) in enumerate(
        zip(*arrays.values(), strict=True)
    ):
        laws = {w: stats.expon(scale=(1 + w / 4) * s) for w, s in zip(W, scale, strict=True)}
        market = plain.Market(dict(zip(W, chances, strict=True)), laws.get)
        season = plain.Season([market] * periods, [rho] * periods, capacity, salvage)
        assert grid.revenue[i] == approx(plain.solve(season)[-1, -1], rel=1e-8)


@pytest.mark.parametrize(
    ("value", "options", "form"),
    [
        (stats.lognorm(0.5), {}, core.DK_BY_RATIO),
        (stats.lognorm(0.5, scale=1e-60), {"rtol": 1e-8}, core.DK_BY_RATIO),
        (stats.lomax(2.5), {"rtol": 1e-3}, core.DK_BY_RATIO),
        (lambda w: stats.norm(2 + w / 4, 1), {"objective": "welfare"}, core.DK_BY_RATIO),
        (lambda w: stats.expon() if w < 3 else stats.uniform(0, 3), {}, core.DK_BY_RATIO),
        (TWO_HUMPS, {}, core.DK_BY_TABLE),
        ({1: 0.5, 2: 0.3, 4: 0.2}, {}, core.DK_BY_LINES),
        (stats.expon(), {"prices": [0.5, 1, 2, 4]}, core.DK_BY_LINES),
    ],
)
def test_each_form_of_gain_is_within_its_error(value, options, form, work, monkeypatch):
    monkeypatch.setattr(lanes, "_FIT_COST", 1)
    problem = Problem(Demand(EIGHT, value), 30, 40)
    arrays = drawn(problem, 400, 8)
    arrays["salvage"] *= dknap.solve(problem).revenue / 100
    grid = dknap.sweep(problem, **arrays, **options)
    assert max(work["lanes"], key=lambda call: call[1])[0] == form
    assert len(work["solves"]) == 1
    assert_equals_solve(grid, every=101, **options)
    if form == core.DK_BY_RATIO:  # all entries, against look-ups in the tables
        exact = dknap.sweep(problem, **arrays, **options | {"rtol": 2e-10})
        assert work["lanes"][-1] == (core.DK_BY_TABLE, 400)
        gap = getattr(grid, grid.objective) - getattr(exact, grid.objective)
        assert (abs(gap) <= grid.error).all()


@pytest.mark.parametrize(
    ("value", "form"),
    [
        (stats.lognorm(0.5), core.DK_BY_RATIO),
        (stats.uniform(2, 1), core.DK_BY_TABLE),
        ({1: 0.5, 3: 0.5}, core.DK_BY_LINES),
    ],
)
def test_instruction_sets_differ_by_rounding(value, form, monkeypatch, work):
    monkeypatch.setattr(lanes, "_FIT_COST", 1)
    problem, answers = Problem(Demand(EIGHT, value), 30, 30), []
    for name in core.instruction_sets():
        monkeypatch.setenv("DKNAP_ISA", name)
        answers.append(dknap.sweep(problem, **drawn(problem, 100, 8)).revenue)
        assert answers[-1] == approx(answers[0], rel=1e-11)
    assert max(work["lanes"], key=lambda call: call[1])[0] == form


def test_variants_that_a_ratio_cannot_serve_are_solved_again(work):
    """The first has so little room that its gain is tiny beside a long season's slack."""
    capacity = np.append(1, np.full(400, 200))
    rho = np.linspace(1, 0.2, capacity.size)
    problem = Problem(Demand(W, stats.expon()), 1, 200)
    grid = dknap.sweep(problem, capacity=capacity, arrival_probability=rho)
    assert (core.DK_BY_TABLE, 1) in work["lanes"] and not work["solves"]
    assert_equals_solve(grid, every=200)


CAPACITY, PERIODS, RHO = np.arange(0, 13)[:, None, None], np.arange(0, 9, 2)[:, None], [0.3, 0.6, 1]


@pytest.mark.parametrize("form", ["broadcast", "meshed", "shuffled"])
def test_capacities_and_periods_share_a_recursion(form, work):
    arrays = [CAPACITY, PERIODS, RHO]
    if form != "broadcast":
        arrays = [array.copy() for array in np.broadcast_arrays(*arrays)]
    if form == "shuffled":
        arrays = [np.random.default_rng(0).permutation(array.ravel()) for array in arrays]
    grid = dknap.sweep(L1, capacity=arrays[0], periods=arrays[1], arrival_probability=arrays[2])
    assert work == {"lanes": [(core.DK_BY_TABLE, 3)], "solves": []}
    assert_equals_solve(grid, every=4)


@pytest.mark.parametrize("pricing", ["linear", "truthful"])
def test_so_they_do_outside_the_lanes(pricing, work):
    grid = dknap.sweep(
        T1, capacity=CAPACITY, periods=PERIODS, arrival_probability=RHO, pricing=pricing
    )
    assert not work["lanes"]
    assert sum(p.capacity * p.periods > 0 for p in work["solves"]) <= 9
    assert_equals_solve(grid, every=7, pricing=pricing)


def test_and_on_a_lattice_that_solve_would_thin(work):
    problem = Problem(Demand(EIGHT, stats.lognorm(0.5)), 3000, 3000)
    grid = dknap.sweep(problem, capacity=range(2000, 3001, 50), periods=[[2500], [3000]])
    assert len(work["solves"]) == 2  # the first only checks the limits
    for index in (0, 0), (1, 7):
        alone = dknap.solve(grid.problem(index))
        assert abs(grid.revenue[index] - alone.revenue) <= grid.error[index] + alone.error


@pytest.mark.parametrize(
    ("problem", "arrays"),
    [
        (L1, {}),
        (L1, {"capacity": [1, 30, 2000, 1e9], "periods": [[2], [2000]]}),
        (Problem(Demand(0.1, stats.expon()), 1, 20), {"capacity": np.float32([0.3, 0.7, 0.29])}),
        (Problem(Demand({1: 0.5, 2**0.5: 0.5}, stats.expon()), 5, 9), {"capacity": [1, 2.5, 7]}),
        (Problem(D, 9, 3, arrival_probability=[0.1, 1, 0.5]), {"capacity": range(4, 9)}),
        (Problem(D, 9, 2, arrival_probability=[0, 1]), {"periods": 5, "arrival_probability": RHO}),
        (Problem([D, D], 9, 2), {"periods": [0, 5], "value_scale": 2}),
        (Problem(Demand(W, total_value={3: 0.5, 7: 0.5}), 9, 5), {"value_scale": [[1], [2.5]]}),
        (Problem(Demand(stats.poisson(2), stats.poisson(3)), 9, 5), {"value_scale": [[0.3], [2]]}),
        (Problem(Demand(W, 2), 0.5, 5), {"salvage": [0, 2]}),
        (Problem(Demand(0, 1), 3, 5), {"salvage": [0, 2]}),
        (Problem(Demand(W, lambda w: [3, 2][int(w) - 1]), 2, 5), {"capacity": [1, 4]}),
        (Problem(D, 6, 5, salvage=np.sqrt), {"capacity": [[4], [6.5]], "periods": [0, 3, 5]}),
        (Problem(D, 6, 5, salvage=np.sqrt), {"capacity": [[4], [6.5]], "salvage": [0, 1]}),
        (Problem(D, 6, 5, overbooking=SHOWS), {"capacity": [[4], [6]], "periods": [1, 3, 9]}),
        (Problem.poisson(D, 6, 2, lambda t: t), {"capacity": [[2], [6]], "salvage": [0, 1]}),
    ],
)
def test_problems_of_every_kind(problem, arrays):
    assert_equals_solve(dknap.sweep(problem, **arrays))


def test_reference_answers():
    assert dknap.sweep(L1).revenue == approx(69.921564398, rel=1e-8)
    assert dknap.sweep(L1, prices=[1, 2, 3, 5]).revenue == approx(68.921951775, rel=1e-8)
    assert dknap.sweep(L1, pricing="linear").revenue == approx(68.0224555, rel=1e-7)
    assert dknap.sweep(L1, price_range=(2, 3)).revenue == approx(68.594863425, rel=1e-8)
    x1 = Problem(D, 1, 60, arrival_probability=np.linspace(0.2, 1, 60))
    assert dknap.sweep(x1, capacity=30, salvage=0.5).revenue == approx(52.16457072, rel=1e-8)
    flat = Problem(Demand(W, stats.expon()), 30, 60)
    assert dknap.sweep(flat, value_scale=[1.25, 1.5, 2.25]).revenue == approx(69.921564398)


def test_every_key_of_a_dict_is_a_listed_weight():
    demand = Demand({5: 0, 0: 0.5, 2: 0, 1: 0.5}, lambda w: stats.expon(scale=1 + w / 4))
    chances = [[0, 0.5, 0.3, 0.2], [0.5, 0.25, 0.15, 0.1], [1, 0, 0, 0]]
    grid = dknap.sweep(Problem(demand, 30, 60), weight_probabilities=chances)
    thinned = dknap.solve(Problem(D, 30, 60, arrival_probability=0.5)).revenue
    assert grid.revenue == approx([69.921564398, thinned, 0])
    assert_equals_solve(grid)


def test_values_that_move_apart_can_be_gamed():
    problem = Problem(Demand({1: 0.5, 2: 0.5}, stats.expon()), 6, 10)
    grid = dknap.sweep(problem, value_scale=[3, 1], pricing="truthful")
    assert grid.revenue == approx(8.43992241, rel=1e-6)


def test_a_variant_is_an_ordinary_problem():
    grid = dknap.sweep(L1, capacity=[[7], [8]], value_scale=[[1, 2, 3], [4, 5, 6]])
    for result in grid, pickle.loads(pickle.dumps(grid)):
        problem = pickle.loads(pickle.dumps(result.problem((0, -1))))
        assert (problem.capacity, problem.periods) == (7, 60)
        assert problem.demand.buy_probability(3, 2) == approx(np.exp(-3 / (1.5 * 5)))
        assert not result.revenue.flags.writeable
        assert result.to_dict() == json.loads(json.dumps(grid.to_dict(), allow_nan=False))
    assert b"dknap._" not in pickle.dumps((grid, problem))
    for index in 0, (0, 2), (0, 0, 0):
        with pytest.raises(IndexError, match=r"shape \(2, 2\)"):
            grid.problem(index)
    with pytest.raises(AttributeError, match="only its objective, revenue"):
        _ = grid.welfare


def test_changing_an_array_afterwards_never_gives_another_problem():
    small, large = np.ones(3), np.ones(600_000)
    kept, spoilt = (dknap.sweep(Problem(D, 1, 1), periods=array) for array in (small, large))
    small[-1] = large[-1] = 2
    assert kept.problem(-1).periods == spoilt.problem(0).periods == 1
    for grid in spoilt, pickle.loads(pickle.dumps(spoilt)):
        with pytest.raises(ValueError, match="has been changed"):
            grid.problem(-1)


def test_an_empty_sweep():
    assert dknap.sweep(L1, capacity=[[1], [2]], salvage=[]).revenue.shape == (2, 0)


def test_a_missed_tolerance_is_one_warning():
    with pytest.warns(dknap.AccuracyWarning, match=r"2 of 3 .* revenue\[1\]") as caught:
        grid = dknap.sweep(L1, capacity=[0, 5, 6], rtol=1e-15)
    assert (len(caught), grid.converged.tolist()) == (1, [True, False, False])


def test_memory_is_little_beyond_the_results():
    rho, salvage = np.linspace(0, 1, 1000), np.linspace(0, 1, 800)[:, None]
    tracemalloc.start()
    dknap.sweep(Problem(Demand(W, 2), 5, 1), arrival_probability=rho, salvage=salvage)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - 17 * rho.size * salvage.size < 12e6


def spoilt(shape, index, entry, rest=1 / 3):
    array = np.full(shape, rest)
    array[index] = entry
    return array


@pytest.mark.parametrize(
    ("problem", "arguments", "message"),
    [
        (L1, {"capacity": spoilt((4, 9000), (3, 8000), -1)}, r"capacity\[3, 8000\].*is -1"),
        (L1, {"capacity": np.inf}, "capacity must be finite"),
        (L1, {"periods": [3, 2.5]}, r"periods\[1\] must be a whole"),
        (L1, {"periods": [3, 10**8]}, r"periods\[1\].*limit"),
        (L1, {"arrival_probability": [1, 0, 1.5]}, r"arrival_probability\[2\].*between"),
        (L1, {"salvage": [0, None]}, r"salvage\[1\].*nan"),
        (L1, {"value_scale": spoilt((5, 3), (4, 1), 0).T.copy().T}, r"value_scale\[4, 1\]"),
        (L1, {"value_scale": [1, 2]}, r"3 listed weights.*None\]"),
        (L1, {"weight_probabilities": [1]}, "3 listed weights"),
        (L1, {"weight_probabilities": [2, -1, 0]}, r"weight_probabilities\[1\]"),
        (L1, {"weight_probabilities": spoilt((9, 3), 7, 0.3)}, r"ities\[7\] must sum to 1"),
        (L1, {"capacity": [1, 2], "value_scale": np.ones((3, 3))}, "broadcast"),
        (L1, {"capacity": np.ones((10**5, 1)), "salvage": np.ones(10**5)}, "limit"),
        (L1, {"capacity": [9, 1e6], "periods": 10**7, "pricing": "linear"}, None),
        (L1, {"capacity": [9, 1e6], "periods": 10**7}, None),
        (L1, {"pricing": "cheap"}, "pricing"),
        (K1, {}, "density"),
        (Problem([D, T1.demand], 3, 2), {}, "changes over time"),
        (Problem.poisson(D, 3, 2, 1), {"periods": 3}, "continuous time"),
        (Problem(D, 3, 2, arrival_probability=[1, 0]), {"periods": 3}, "each period"),
    ],
)
def test_bad_input_is_refused_before_any_work(problem, arguments, message, work):
    with pytest.raises(ValueError, match=message or r"(?s)too large.*index \[1\]"):
        dknap.sweep(problem, **arguments)
    assert not work["lanes"]
    assert len(work["solves"]) <= (message is None)


@pytest.mark.parametrize("arguments", [{"capacity": "9"}, {"rtl": 1}, {"executor": 4}])
def test_arguments_of_the_wrong_kind(arguments):
    with pytest.raises(TypeError, match=next(iter(arguments))):
        dknap.sweep(L1, **arguments)


def test_a_masked_entry_is_refused():
    problem = dknap.Problem(dknap.Demand(1, 3), 5, 4)
    with pytest.raises(ValueError, match=r"capacity\[1\] must be finite"):
        dknap.sweep(problem, capacity=np.ma.array([1, 2], mask=[False, True]))
