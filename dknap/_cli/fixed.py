"""The two figures that a menu is compared with: a fixed price list, and the bound on any policy."""

from collections import defaultdict
from typing import Any

import dknap

from .._model.demand import laws_of

#: Among more weights, those of different segments alternate, and their mean prices are too jagged
#: for a grid. The list is then simulated, for so many seasons or so many requests.
_MOST_WEIGHTS, _RUNS, _REQUESTS = 200, 40_000, 10_000_000


def fixed_list(tariff: dknap.Tariff, limits: dict[str, Any], rtol: float) -> tuple[float, float]:
    """What the list earns, and the bound."""
    if isinstance(tariff.solution, dknap.Solution):
        problem = tariff.solution.problem
        static = dknap.solve_deterministic(problem, **limits)
        return dknap.evaluate(problem, static.policy, rtol=rtol).revenue, static.revenue
    network: dknap.Network = tariff.solution.network
    lists = dknap.solve_deterministic(network, **limits)
    fits = {name: laws_of(product.demand).fit for name, product in network.products.items()}  # type: ignore[arg-type]
    laws = {name: fit.weight for name, fit in fits.items() if fit}
    if len(set().union(*laws.values())) > _MOST_WEIGHTS:
        runs = max(min(_RUNS, _REQUESTS // network.periods), 2)
        return dknap.simulate(network, lists.policy, runs, rng=0).revenue, lists.revenue
    # Under fixed prices, all that matters of a sale is its weight and its mean payment. So the
    # segments are one demand, which is far quicker to evaluate than a network.
    sales, paid = defaultdict[float, float](float), defaultdict[float, float](float)
    for name, product in network.products.items():
        assert isinstance(product.demand, dknap.Demand)
        law = laws[name]
        weights = [weight for weight in law if weight]
        prices = lists.price(name, weights)
        chances = product.demand.buy_probability(prices, weights)
        for weight, price, chance in zip(weights, prices.tolist(), chances.tolist(), strict=True):
            if sold := float(product.arrival_probability) * law[weight] * chance:
                sales[weight] += sold
                paid[weight] += sold * price
    if not sales:
        return 0.0, lists.revenue
    mean = {weight: paid[weight] / sold for weight, sold in sales.items()}
    demand = dknap.Demand({**sales, 0: max(1 - sum(sales.values()), 0)}, 2 * max(mean.values()))
    problem = dknap.Problem(demand, tariff.capacity, network.periods)
    return dknap.evaluate(problem, dknap.FixedPrices(mean), rtol=rtol).revenue, lists.revenue
