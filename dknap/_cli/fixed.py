"""The two figures that a menu is compared with: a fixed price list, and the bound on any policy."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

import dknap

from .._calls.deterministic import cheaper_throughout
from .._calls.evaluate import revenue_of
from .._model.demand import laws_of
from .._model.problem import demand_at, varied
from .._policies.segmented import RESOURCE
from .case import Case, share_shown

#: Among many weights, the sales of a ladder, of segments or by the day are too jagged for a grid.
#: The list is then simulated, for so many seasons or so many requests.
_RUNS, _REQUESTS = 20_000, 1_000_000


#: Problems, each with a policy for it.
_Ways = Iterator[tuple[Any, Any]]


class Yardsticks(NamedTuple):
    fixed_list: float  # what it earns
    stderr: float | None  # of that, if it was simulated
    upper_bound: float


def yardsticks(case: Case, rtol: float) -> Yardsticks:
    tariff, solution = case.tariff, case.tariff.solution
    if isinstance(solution, dknap.Solution):
        static = dknap.solve_deterministic(solution.problem, **case.limits)
        ways, bound = _ways_to_post(static), static.revenue
    else:
        lists = dknap.solve_deterministic(solution.network, **case.limits)
        ways, bound = iter([(solution.network, lists.policy)]), lists.revenue
    jagged = tariff.segments or tariff.in_days or case.limits.get("prices")
    if jagged and case.source and case.source.outlook.many_weights:
        runs = int(np.clip(_REQUESTS // max(case.requests, 1), 2, _RUNS))
        best = max((dknap.simulate(*way, runs, rng=0) for way in ways), key=lambda s: s.revenue)
        return Yardsticks(best.revenue, best.stderr, bound)
    if not isinstance(solution, dknap.Solution):
        ways = _as_one_demand(lists, solution.network)
    return Yardsticks(max((revenue_of(*way, rtol) for way in ways), default=0.0), None, bound)


def _as_one_demand(lists: Any, network: dknap.Network) -> _Ways:
    """Under fixed prices, all that matters of a sale is its weight and its mean payment. So the
    segments are one demand, which is far quicker to evaluate than a network."""
    sales, paid = defaultdict[float, float](float), defaultdict[float, float](float)
    for name, each in network.products.items():
        assert isinstance(each.demand, dknap.Demand)
        fit = laws_of(each.demand).fit
        assert fit
        law = fit.weight
        weights = [weight for weight in law if weight]
        prices = lists.price(name, weights)
        chances = each.demand.buy_probability(prices, weights)
        for weight, price, chance in zip(weights, prices.tolist(), chances.tolist(), strict=True):
            if sold := float(each.arrival_probability) * law[weight] * chance:
                sales[weight] += sold
                paid[weight] += sold * price
    if not sales:
        return
    mean = {weight: paid[weight] / sold for weight, sold in sales.items()}
    demand = dknap.Demand({**sales, 0: max(1 - sum(sales.values()), 0)}, 2 * max(mean.values()))
    yield (
        dknap.Problem(demand, network.capacity[RESOURCE], network.periods),
        dknap.FixedPrices(mean),
    )


def _ways_to_post(static: dknap.DeterministicSolution) -> _Ways:
    """The list is made for demand that equals its mean. Under other demand, a seller would neither
    wait to open it, nor overbook without a limit."""
    problem, policies = static.problem, [static.policy]
    if static.switch and (fit := laws_of(demand_at(problem, problem.horizon)).fit):
        sells = static.acceptance([weight for weight in fit.weight if weight]).any()
        policies += [] if sells else [cheaper_throughout(static)]
    problems = [problem]
    if terms := problem.overbooking:
        names = "penalty", "show_probability", "show_share"
        limit = max(static.sold, problem.capacity / share_shown(terms)) - problem.capacity
        limited = dknap.Overbooking(limit=limit, **{name: getattr(terms, name) for name in names})
        problems.append(varied(problem, overbooking=limited))
    return product(problems, policies)
