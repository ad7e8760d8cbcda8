"""What all inputs and results have in common."""

import copy
import inspect
import json
import math
import pickle

import numpy as np
import pytest
from markets import EXPONENTIAL, W
from scipy import stats

import dknap
from dknap import Demand, Problem

DEMAND = Demand(W, lambda w: stats.expon(scale=3 / w**2))
PROBLEM = Problem(DEMAND, 4, 3, arrival_probability=[1, 0.5, 1])
POISSON = Problem.poisson(DEMAND, 6, 2, lambda t: t)
FIXED = dknap.FixedPrices(lambda w: 1 / w**2)

INPUTS = {
    "Demand": lambda: DEMAND,
    "Problem": lambda: PROBLEM,
    "Problem.poisson": lambda: POISSON,
    "Problem by period": lambda: Problem([DEMAND, EXPONENTIAL] * 500, 4, 1000),
}
POLICIES = {
    "FixedPrices": lambda: FIXED,
    "ResolvingPolicy": lambda: dknap.ResolvingPolicy(PROBLEM),
    "optimal policy": lambda: dknap.solve(POISSON).policy,
    "fixed list": lambda: dknap.solve_deterministic(PROBLEM).policy,
}
RESULTS = {
    "solve": lambda: dknap.solve(PROBLEM),
    "solve, density": lambda: dknap.solve(Problem(EXPONENTIAL, 2, 2)),
    "solve, poisson": lambda: dknap.solve(POISSON),
    "solve_many": lambda: dknap.solve_many([Problem(DEMAND, 4, 3)])[0],
    "solve_deterministic": lambda: dknap.solve_deterministic(PROBLEM),
    "bounds": lambda: dknap.bounds(PROBLEM),
    "evaluate": lambda: dknap.evaluate(PROBLEM, FIXED),
    "simulate": lambda: dknap.simulate(PROBLEM, FIXED, 1000, rng=0),
    "replay": lambda: dknap.replay(PROBLEM, FIXED, [1, 5], [9, 9]),
    "audit": lambda: dknap.audit(PROBLEM, FIXED),
    "check_conditions": lambda: dknap.check_conditions(DEMAND),
}
EVERYTHING = INPUTS | POLICIES | RESULTS


def pickled(thing):
    return pickle.loads(pickle.dumps(thing))


@pytest.mark.parametrize("name", EVERYTHING)
def test_immutable_with_a_short_summary(name):
    original = EVERYTHING[name]()
    for thing in (original, pickled(original)):
        assert len(repr(thing)) < 700
        assert " at 0x" not in repr(thing)
        for field in ["new", *(field for field in dir(thing) if not field.startswith("_"))]:
            with pytest.raises(AttributeError):
                setattr(thing, field, 1)
            with pytest.raises(AttributeError):
                delattr(thing, field)
            value = getattr(thing, field, None)
            assert not isinstance(value, list | dict)
            assert not isinstance(value, np.ndarray) or not value.flags.writeable


@pytest.mark.parametrize("name", RESULTS)
def test_results_are_strict_json_and_survive_pickling(name):
    result = RESULTS[name]()
    fresh = pickled(result)
    fields = result.to_dict()
    assert json.loads(json.dumps(fields, allow_nan=False)) == fields
    assert fresh.to_dict() == pickled(result).to_dict() == copy.deepcopy(result).to_dict() == fields


@pytest.mark.parametrize("name", POLICIES)
def test_policies_survive_pickling(name):
    policy = POLICIES[name]()
    prices = policy.price([1, 2, 5], 3, 2)
    assert pickled(policy).price([1, 2, 5], 3, 2).tolist() == prices.tolist()


@pytest.mark.parametrize("problem", [PROBLEM, POISSON])
def test_problems_with_lambdas_survive_pickling(problem):
    assert dknap.solve(problem).revenue == dknap.solve(pickled(problem)).revenue


def test_an_infinite_price_is_null():
    solution = dknap.solve(PROBLEM)
    assert solution.menu()["price"][-1] == math.inf
    assert solution.to_dict()["menu"]["price"][-1] is None
    assert RESULTS["replay"]().to_dict()["prices"] == [1, None]


def test_changing_a_menu_leaves_the_solution_alone():
    solution = dknap.solve(PROBLEM)
    before = solution.to_dict()
    for column in solution.menu().values():
        column[:] = 7
    assert solution.to_dict() == before


SIGNATURES = {
    Demand: "weight, value=None, *, total_value=None",
    Problem: "demand, capacity, periods, *, arrival_probability=1.0, salvage=0.0, overbooking=None",
    Problem.poisson: "demand, capacity, horizon, rate, *, salvage=0.0, overbooking=None",
    dknap.solve: "problem, *, method='auto', objective='revenue', pricing='nonlinear', "
    "prices=None, price_range=None, rtol=1e-06, workers=1, progress=False",
    dknap.solve_many: "problems, *, workers=1, executor=None, **options",
    dknap.solve_deterministic: "problem, *, prices=None, price_range=None, rtol=1e-08",
    dknap.bounds: "problem, *, prices=None, price_range=None, rtol=1e-06",
    dknap.evaluate: "problem, policy, *, strategic=False, rtol=1e-06, workers=1",
    dknap.simulate: "problem, policy, runs, *, rng=None, strategic=False, "
    "workers=1, progress=False",
    dknap.replay: "problem, policy, weights, values, *, time_left=None, strategic=False, "
    "products=None",
    dknap.audit: "problem, policy, *, rtol=1e-06",
    dknap.check_conditions: "demand",
}


@pytest.mark.parametrize("call", SIGNATURES, ids=lambda call: call.__name__)
def test_signatures_are_the_published_ones(call):
    parameters = inspect.signature(call).parameters.values()
    bare = inspect.Signature([p.replace(annotation=p.empty) for p in parameters])
    assert str(bare) == f"({SIGNATURES[call]})"


@pytest.mark.parametrize(
    ("call", "rest"),
    [
        (dknap.solve, ()),
        (dknap.solve_deterministic, ()),
        (dknap.bounds, ()),
        (dknap.ResolvingPolicy, ()),
        (dknap.evaluate, (FIXED,)),
        (dknap.audit, (FIXED,)),
        (dknap.simulate, (FIXED, 1)),
        (dknap.replay, (FIXED, [], [])),
    ],
)
def test_a_demand_is_not_a_problem(call, rest):
    with pytest.raises(TypeError, match=r"problem must be a dknap\.Problem.*Demand"):
        call(DEMAND, *rest)
