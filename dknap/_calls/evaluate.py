"""The expected outcome of any policy, on the solver's own recursion."""

import math
from typing import Any

import numpy as np

from dknap._calls.network.evaluate import evaluate_network
from dknap._calls.options import check_length, post
from dknap._engine.converge import Answer, converge
from dknap._engine.history import History
from dknap._engine.recursion import Recursion
from dknap._model.network import Network
from dknap._model.problem import Problem
from dknap._native.job import Job
from dknap._policies.outcome import QUANTITIES, AnyPolicy, FixedLists
from dknap._policies.posted import Posted
from dknap._support.checks import tolerance
from dknap._support.results import Result, converged

#: A margin this share of the value, or less, is too near rounding to divide by.
_CLEAR_MARGIN = 1e-3


class Evaluation(Result):
    """Expectations under a policy. `error` and `converged` are those of the revenue."""

    _fields = ("revenue", "welfare", "sold", "error", "converged")
    revenue: float
    welfare: float
    sold: float
    error: float
    converged: bool


def _fixed_totals(posted: Posted, history: History) -> list[float]:
    """Revenue, from its finished recursion, and then welfare and capacity sold."""
    (revenue,), first = history.at_start(), history.recursion
    (spell, *others), salvage = posted.spells, posted.season.salvage
    alike = spell.market.independent and not others and not posted.season.terms.terminal
    if spell.fixed and spell.fixed.flat and alike:
        # Every unit sold is alike, so the three are in proportion.
        weight = np.array([spell.market.weights.lightest])
        price = spell.fixed.prices(weight)
        chance, worth = spell.market.respond(weight, price)
        if chance[0] > 0 and abs(price[0] - salvage) > _CLEAR_MARGIN * worth[0] / chance[0]:
            sold = revenue / float(price[0] - salvage)
            return [revenue, sold * float(worth[0] / chance[0] - salvage), sold]
    rules = (FixedLists(posted, quantity, first.rule.breaks) for quantity in QUANTITIES[1:])
    recursions = (Recursion(rule, first.space, first.rtol, first.time_rtol) for rule in rules)
    return [revenue, *(History(each, posted.job, False).at_start()[0] for each in recursions)]


def _converge(posted: Posted, strategic: bool, judged: str, rtol: float) -> Answer:
    """Of a fixed list this finds the revenue alone, which is a third of the work."""
    if posted.spells[0].fixed and not strategic:
        return converge(FixedLists(posted, "revenue", posted.breaks(False)), rtol, posted.job)
    return converge(AnyPolicy(posted, strategic, judged), rtol, posted.job)


def _size(value: float, kept: float) -> float:
    """What an error is judged against. Giving all away leaves only the rounding of what is kept."""
    return abs(value) if abs(value) >= 1e-3 * abs(kept) else abs(kept)


def evaluate_with(
    problem: Problem, policy: Any, strategic: bool, rtol: float, job: Job, judged: str = "revenue"
) -> Evaluation:
    """`judged` is the quantity that the tolerance applies to."""
    check_length(problem)
    posted = post(problem, policy, job)
    history, _, error = _converge(posted, strategic, judged, rtol)
    fixed = isinstance(history.recursion.rule, FixedLists)
    revenue, welfare, sold = _fixed_totals(posted, history) if fixed else history.at_start()
    if sold > 0 and not all(market.finite_mean for market in posted.markets):
        welfare = math.inf
    kept = posted.season.unsold
    revenue, welfare = revenue + kept, welfare + kept
    size = _size(revenue if judged == "revenue" else welfare, kept)
    size = size or _CLEAR_MARGIN * abs(welfare)  # with no salvage, a revenue of exactly 0
    good = converged(f"the policy's expected {judged}", size, error, rtol)
    return Evaluation(revenue=revenue, welfare=welfare, sold=sold, error=error, converged=good)


def revenue_of(problem: Problem, policy: Any, rtol: float) -> float:
    """`evaluate`'s revenue, without the work of the rest."""
    posted = post(problem, policy, Job())
    history, _, error = _converge(posted, False, "revenue", rtol)
    revenue = float(history.at_start()[0] + posted.season.unsold)
    converged("the policy's expected revenue", _size(revenue, posted.season.unsold), error, rtol)
    return revenue


def evaluate(
    problem: Problem | Network,
    policy: Any,
    *,
    strategic: bool = False,
    rtol: float = 1e-6,
    workers: int = 1,
) -> Evaluation:
    """The expected revenue, welfare and capacity sold of a policy, without sampling.

    `policy` may be a function ``price(weight, capacity, time_left)``, which is called on arrays if
    it allows that. With `strategic`, each buyer states whichever weight, at least their own, is
    cheapest, and uses up that much.
    """
    if isinstance(problem, Network):
        job = Job(workers)
        return Evaluation(**evaluate_network(problem, policy, strategic, tolerance(rtol), job))
    return evaluate_with(problem, policy, bool(strategic), tolerance(rtol), Job(workers))
