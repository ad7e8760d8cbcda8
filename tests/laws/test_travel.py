"""Laws and errors on their way: through pickles, copies, process pools and threads."""

import copy
import multiprocessing
import pickle
import threading
import timeit
import warnings
from concurrent.futures import CancelledError, ProcessPoolExecutor, ThreadPoolExecutor

import cloudpickle
import numpy as np
import pytest
from fragile import fragile_problems, needs_newer, normal, season
from markets import L1
from pytest import approx
from scipy import stats

import dknap
from dknap import Demand, Problem
from dknap._laws.portable import loads

needs_poisson_binom = pytest.mark.skipif(not hasattr(stats, "poisson_binom"), reason="old SciPy")


def pickled(thing):
    return pickle.loads(pickle.dumps(thing))


def revenues(problems, **where):
    return [solution.revenue for solution in dknap.solve_many(problems, **where)]


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield pool


@needs_newer
@pytest.mark.parametrize("journey", [pickled, copy.deepcopy])
def test_laws_survive_a_copy(journey):
    problems = fragile_problems()
    assert dknap.solve(journey(problems[0])).revenue == approx(1000.6631, abs=1e-4)
    assert revenues(journey(journey(problems))) == revenues(problems)


@needs_newer
def test_laws_survive_a_process_pool(pool):
    problems = fragile_problems()[::-1]
    solutions = dknap.solve_many(problems, executor=pool)
    assert [solution.revenue for solution in solutions] == revenues(problems)
    assert revenues([solution.problem for solution in solutions]) == revenues(problems)


@needs_newer
def test_a_price_function_keeps_its_law():
    law = normal(100, 10)
    policy = dknap.FixedPrices(lambda w: law.icdf(0.5) * w)
    assert pickled(policy).price([1, 2], 5, 1) == approx([100, 200])


@needs_poisson_binom
def test_poisson_binom_survives():
    problem = Problem(Demand(stats.poisson_binom([0.2, 0.5, 0.9]), 1), 3, 1)
    assert dknap.solve(pickled(problem)).revenue == approx(1.6)


@needs_newer
def test_a_plain_cloudpickle_of_a_law_is_mended():
    law = loads(cloudpickle.dumps(stats.Mixture([normal(100, 10), normal(20, 1) * 2])))
    assert law.mean() == approx(70)


@needs_newer
def test_a_law_that_its_owner_has_copied_is_right_or_refused():
    law = copy.deepcopy(stats.truncate(normal(100, 10), lb=0))
    if "StandardNormal" not in repr(law):
        pytest.skip("this SciPy copies it")
    with pytest.raises(ValueError, match="turned into the standard normal"):
        Demand(1, law)


class Forgetful(stats.rv_continuous):
    mean_value = 1.0

    def _cdf(self, x):
        return -np.expm1(-x / self.mean_value)

    def __getstate__(self):
        return {k: v for k, v in super().__getstate__().items() if k != "mean_value"}


def forgetful():
    law = Forgetful(a=0, name="forgetful")
    law.mean_value = 50.0
    return law


@pytest.mark.parametrize("journey", [pickled, copy.deepcopy])
def test_a_law_that_changes_on_its_way_is_refused(journey):
    law = forgetful()
    for value in (law, lambda w: law):
        with pytest.raises(pickle.UnpicklingError, match="forgetful did not survive"):
            journey(season(value))


class TwoArguments(Exception):
    def __init__(self, code, reason):
        super().__init__(f"{code}: {reason}")
        self.code = code


def raises_two_arguments(weight):
    raise TwoArguments(7, "no tariff")


def raises_with_a_lock(weight):
    error = ValueError("no tariff")
    error.lock = threading.Lock()
    raise error


def holds_a_lock():
    lock = threading.Lock()
    return lambda w: lock and 1.0


@pytest.mark.parametrize(
    ("value", "kind", "message"),
    [
        (raises_two_arguments, TwoArguments, "7: no tariff"),
        (raises_with_a_lock, ValueError, "no tariff"),
        (holds_a_lock(), TypeError, "lock"),
        (forgetful(), pickle.UnpicklingError, "did not survive"),
    ],
    ids=["two arguments", "unpicklable error", "unpicklable problem", "changed law"],
)
def test_one_failure_on_a_process_pool_costs_one_problem(pool, value, kind, message):
    problems = [L1] * 13 + [season(value)] + [L1] * 16
    with pytest.raises(dknap.SolveManyError, match=f"problem 13 .*{message}.*29 of 30") as caught:
        dknap.solve_many(problems, executor=pool)
    for error in (caught.value, pickled(caught.value)):
        assert {i: type(x) for i, x in error.failures.items()} == {13: kind}
    assert revenues([L1], executor=pool) == revenues([L1])


@pytest.mark.parametrize("while_submitting", [False, True])
def test_an_executor_that_is_shut_down_leaves_the_finished_solutions(while_submitting):
    submitted, stopped = threading.Semaphore(0), threading.Event()

    class Pool(ThreadPoolExecutor):
        count = 0

        def submit(self, *arguments):
            if while_submitting and self.count == 3:
                stopped.wait(60)
            self.count += 1
            future = super().submit(*arguments)
            submitted.release()
            return future

    def shut_down(weight):
        for _ in range(0 if stopped.is_set() else 3 if while_submitting else 5):
            submitted.acquire(timeout=60)
        executor.shutdown(wait=False, cancel_futures=True)
        stopped.set()
        return 1.0

    with Pool(1) as executor, pytest.raises(dknap.SolveManyError, match="2 of 5") as caught:
        dknap.solve_many([L1, season(shut_down), L1, L1, L1], executor=executor)
    assert caught.value.solutions[0].revenue == approx(69.9216, abs=1e-4)
    assert isinstance(caught.value.failures[2], CancelledError)


def test_the_warning_filters_are_never_touched():
    seen = []

    def noting(answer):
        def function(x):
            seen.append(warnings.filters is filters and warnings.filters == before)
            return answer(x)

        return function

    def run():
        demands = [Demand(stats.uniform(1, 1), value) for _ in range(6)]
        problems = [Problem.poisson(demand, 3, 1, noting(lambda t: 1 + t)) for demand in demands]
        dknap.solve_many(problems, workers=4)
        dknap.evaluate(L1, dknap.FixedPrices(noting(lambda w: w)))

    value = noting(lambda w: stats.expon(scale=w))
    dknap.solve(Problem.poisson(L1.demand, 1, 1, 1))  # SciPy adds filters as it is imported
    filters, before = warnings.filters, list(warnings.filters)
    run()
    assert seen
    assert all(seen)
    assert warnings.filters == before


def test_a_warning_reaches_code_that_has_no_module():
    code, names = "dknap.solve(problem, rtol=1e-17)", {"dknap": dknap, "problem": L1}
    with pytest.warns(dknap.AccuracyWarning):
        timeit.timeit(code, globals=names, number=1)
    with pytest.warns(dknap.AccuracyWarning):
        exec(code, names)
