"""Sweeps over many problems: on threads, processes and a cluster."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from fragile import fragile_problems
from markets import EXPONENTIAL, L1, W
from pytest import approx
from scipy import stats

import dknap
from dknap import Demand, Problem

DEMAND = Demand(W, lambda w: stats.expon(scale=3 / w**2))
PROBLEMS = [
    *(Problem(DEMAND, 30 - i, 5 + i, arrival_probability=1 - i / 40) for i in range(20)),
    Problem(EXPONENTIAL, 3, 5),
    Problem(DEMAND, 7.5, 9, salvage=0.4),
    Problem([DEMAND, L1.demand], 6, 2, arrival_probability=[0.3, 1]),
    Problem.poisson(DEMAND, 4, 1, lambda t: 3 * t),
    Problem(DEMAND, 0, 3),
    Problem(DEMAND, 3, 0, salvage=1),
]
UNPRICEABLE = Problem(Demand(1, lambda w: stats.pareto(0.5)), 3, 3)


def assert_solves(problems, where, **options):
    solutions = dknap.solve_many(iter(problems), **where, **options)
    for problem, solution in zip(problems, solutions, strict=True):
        alone = dknap.solve(problem, **options)
        assert solution.revenue == approx(alone.revenue, rel=1e-9)
        assert solution.converged is True
        if problem.horizon:
            assert solution.menu()["price"] == approx(alone.menu()["price"], rel=1e-8)


def assert_keeps_finished_results(where):
    with pytest.raises(dknap.SolveManyError, match=r"problem 1 .*no finite best price") as caught:
        dknap.solve_many([L1, UNPRICEABLE, L1, UNPRICEABLE], **where)
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert [s and round(s.revenue, 4) for s in error.solutions] == [69.9216, None] * 2
        assert {i: type(x) for i, x in error.failures.items()} == {1: ValueError, 3: ValueError}


@pytest.mark.parametrize("workers", [1, 3])
def test_threads(workers):
    assert_solves(PROBLEMS, {"workers": workers})
    assert_keeps_finished_results({"workers": workers})


@pytest.mark.parametrize(
    "options",
    [{"pricing": "truthful"}, {"pricing": "linear", "prices": [1, 2]}, {"objective": "welfare"}],
)
def test_options_reach_every_problem(options):
    assert_solves([PROBLEMS[0], *PROBLEMS[21:23]], {}, **options)


def test_a_thread_pool():
    with ThreadPoolExecutor(2) as pool:
        assert_solves(PROBLEMS, {"executor": pool})


def test_a_process_pool():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_solves(PROBLEMS, {"executor": pool})
        assert_keeps_finished_results({"executor": pool})


def test_a_dask_cluster(tmp_path):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path),
    )
    with cluster, distributed.Client(cluster) as client:
        assert_solves(PROBLEMS, {"executor": client.get_executor()})
        assert_keeps_finished_results({"executor": client.get_executor()})
        if hasattr(stats, "Mixture"):
            assert_solves(fragile_problems(), {"executor": client})


def test_a_shared_demand_is_tabulated_once():
    def calls(count):
        asked = []
        demand = Demand(W, lambda w: asked.append(w) or stats.expon(scale=w))
        dknap.solve_many([Problem(demand, 5 + i, 9) for i in range(count)], workers=2)
        return len(asked)

    assert calls(50) == calls(1)


def test_no_problems():
    assert dknap.solve_many([]) == []


def test_a_missed_tolerance_names_its_problem():
    with pytest.warns(dknap.AccuracyWarning, match="problem 1"):
        solutions = dknap.solve_many([Problem(DEMAND, 0, 3), L1], rtol=1e-17)
    assert [solution.converged for solution in solutions] == [True, False]


@pytest.mark.parametrize(
    ("problems", "options", "kind", "message"),
    [
        (L1, {}, TypeError, "problems"),
        ([L1, DEMAND], {}, TypeError, "problem 1"),
        ([L1], {"tolerance": 1}, TypeError, "tolerance"),
        ([L1], {"pricing": "flat"}, ValueError, "pricing"),
        ([L1], {"executor": 4}, TypeError, "executor"),
    ],
)
def test_misuse(problems, options, kind, message):
    with pytest.raises(kind, match=message):
        dknap.solve_many(problems, **options)


@pytest.mark.parametrize(
    ("values", "options", "count"),
    [
        (lambda w: stats.expon(scale=1 + w / 4), {}, 5000),
        (stats.lognorm(0.5, scale=3), {"objective": "welfare"}, 5000),
        ({2: 0.7, 4: 0.3}, {}, 80),
        (stats.uniform(1, 2), {"prices": [1.5, 2, 2.5]}, 80),
        (stats.uniform(1, 2), {"price_range": (2, 2.5)}, 80),
        (lambda w: stats.expon(scale=3 / w**2), {"pricing": "truthful"}, 70),
    ],
)
def test_many_problems_of_one_demand_match_solve(values, options, count):
    demand, rng = Demand({0: 0.1, 0.5: 0.4, 1: 0.3, 2.5: 0.2}, values), np.random.default_rng(1)
    problems = [
        Problem(demand, c, k, arrival_probability=rho, salvage=salvage)
        for c, k, rho, salvage in zip(
            rng.uniform(0, 20, count),
            rng.integers(0, 70, count),
            rng.uniform(0, 1, count).round(3),
            rng.choice([0, 0.7], count),
            strict=True,
        )
    ]
    too_large_for_a_lane = Problem(demand, 30 if "pricing" in options else 2000, 500)
    problems[5:5] = [too_large_for_a_lane, L1, Problem(demand, 3, 2, salvage=np.sqrt)]
    one, three = (dknap.solve_many(problems, workers=workers, **options) for workers in (1, 3))
    objective = options.get("objective", "revenue")
    assert [getattr(s, objective) for s in one] == [getattr(s, objective) for s in three]
    assert [s.problem for s in one] == problems
    for problem, solution in zip(problems[:20], one, strict=False):
        wanted = getattr(dknap.solve(problem, rtol=1e-7, **options), objective)
        assert abs(getattr(solution, objective) - wanted) <= solution.error
        assert solution.converged is True


def test_one_failure_among_many_of_a_demand_loses_no_other():
    demand = Demand({1: 0.5, 9: 0.5}, lambda w: stats.expon() if w < 5 else stats.pareto(0.5))
    problems = [Problem(demand, 10 if i == 7 else 4, 1 + i % 5) for i in range(100)]
    with pytest.raises(dknap.SolveManyError, match="99 of 100") as caught:
        dknap.solve_many(problems)
    assert caught.value.solutions[0].revenue == approx(0.5 / np.e)
