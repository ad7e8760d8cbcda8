"""The one step from the model to tables."""

import math

from dknap._model.demand import Demand, laws_of
from dknap._model.problem import Problem, runs_of, timeline_of
from dknap._support.checks import instance
from dknap._tables.allowed import ANY_PRICE, Allowed
from dknap._tables.season import Markets, Run, Season


def markets_of(demand: Demand) -> Markets:
    weight, values, _, compiled = laws_of(demand)
    if Markets not in compiled:
        compiled.setdefault(Markets, Markets(weight, values))
    markets: Markets = compiled[Markets]
    return markets


def compile_problem(
    problem: Problem, goal: int, allowed: Allowed = ANY_PRICE, *, all_weights: bool = False
) -> Season:
    """With `all_weights`, the markets serve the requests that never fit too."""
    instance("problem", problem, Problem)
    most = math.inf if all_weights else problem.capacity
    runs = [Run(lo, hi, markets_of(d).get(goal, allowed, most)) for lo, hi, d in runs_of(problem)]
    return Season(problem.capacity, problem.salvage, timeline_of(problem), runs)
