"""The one step from the model to tables."""

import math

from dknap._model.demand import Demand, laws_of
from dknap._model.overbooking import turnout_of
from dknap._model.problem import Problem, runs_of, timeline_of
from dknap._native import core
from dknap._support.checks import instance
from dknap._tables.allowed import ANY_PRICE, Allowed
from dknap._tables.season import Markets, Run, Season
from dknap._tables.terminal import Terminal
from dknap._tables.terms import terms_of


def markets_of(demand: Demand) -> Markets:
    weight, values, _, compiled = laws_of(demand)
    if Markets not in compiled:
        compiled.setdefault(Markets, Markets(weight, values))
    markets: Markets = compiled[Markets]
    return markets


def compile_problem(
    problem: Problem,
    goal: int,
    allowed: Allowed = ANY_PRICE,
    *,
    all_weights: bool = False,
    booked: float = 0.0,
) -> Season:
    """With `all_weights`, the markets serve the requests that never fit too. Where bookings have no
    limit, there is room for all that the demand can bring, and for `booked`."""
    instance("problem", problem, Problem)
    turnout, timeline = turnout_of(problem.overbooking), timeline_of(problem)
    most = math.inf if all_weights else problem.capacity + turnout.limit
    runs = [Run(lo, hi, markets_of(d).get(goal, allowed, most)) for lo, hi, d in runs_of(problem)]
    if not (callable(problem.salvage) or problem.overbooking):
        return Season(problem.capacity, problem.salvage, timeline, runs)
    terminal = Terminal(problem.capacity, problem.salvage, turnout)
    markets = list({run.market: None for run in runs})
    terms = terms_of(terminal, markets, timeline, goal != core.DK_RESPONSE, booked)
    if goal == core.DK_WELFARE:  # a refund only moves money
        terms = terms._replace(kept=1.0)
    return Season(problem.capacity + terms.limit, 0.0, timeline, runs, terms)
