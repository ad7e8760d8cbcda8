"""The one step from the model to tables."""

import math

import numpy as np

from dknap._model.demand import Demand, laws_of
from dknap._model.network import Network
from dknap._model.overbooking import turnout_of
from dknap._model.problem import Problem, demand_runs, runs_of, timeline_of
from dknap._native import core
from dknap._states.budget import TooLarge
from dknap._support.checks import Array, instance
from dknap._tables.allowed import ANY_PRICE, Allowed
from dknap._tables.network import Line, NetworkSeason
from dknap._tables.season import Markets, Run, Season
from dknap._tables.terminal import Terminal
from dknap._tables.terms import terms_of

#: The stated limit on products times periods, where arrival chances change.
_MOST_CHANCES = 10**8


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


def _chances(network: Network) -> Array:
    given = [product.arrival_probability for product in network.products.values()]
    rows = max(map(np.size, given))
    if rows * len(given) > _MOST_CHANCES:
        raise TooLarge(
            f"the network is too large: its products and periods make {rows * len(given):,} "
            f"arrival probabilities, and the limit is {_MOST_CHANCES:,}. Use fewer periods"
        )
    if not network.periods:
        return np.zeros((1, len(given)))
    return np.stack([np.broadcast_to(chance, rows)[::-1] for chance in given], axis=1)


def compile_network(
    network: Network, goal: int, allowed: Allowed = ANY_PRICE, *, all_weights: bool = False
) -> NetworkSeason:
    numbers, lines = {name: i for i, name in enumerate(network.capacity)}, {}
    capacity, salvage = (np.array([*x.values()]) for x in (network.capacity, network.salvage))
    chances = _chances(network)
    for name, product in network.products.items():
        uses = {numbers[resource]: amount for resource, amount in product.uses.items() if amount}
        most = math.inf if all_weights else min(float(capacity[i]) / x for i, x in uses.items())
        runs = []
        for lo, hi, demand in demand_runs(product.demand, network.periods):
            try:
                runs.append(Run(lo, hi, markets_of(demand).get(goal, allowed, most)))
            except Exception as error:
                when = f"period {network.periods - int(hi)} (the first is 0)"
                error.add_note(f"This came from the demand of product {name!r}, in {when}.")
                raise
        lines[name] = Line(uses, runs, most)
    return NetworkSeason(list(numbers), lines, capacity, salvage, network.periods, chances)
