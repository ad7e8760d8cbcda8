"""Back-testing a network's policy on a recorded sequence of requests."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from dknap._native import core
from dknap._native.job import Job
from dknap._policies.names import Names
from dknap._policies.network_quoter import network_quoter
from dknap._support.checks import Array, brief
from dknap._tables.network import NetworkSeason


def _read_products(season: NetworkSeason, products: Any, weights: Array) -> Array:
    names = Names("product", season.products)
    if products is None and len(names) == 1:
        return np.zeros(weights.size)
    if not isinstance(products, Iterable) or isinstance(products, str):
        raise TypeError(
            f"products must name the product of each request, but got {brief(products)}"
        )
    given = list(products)
    if len(given) != weights.size:
        raise ValueError(
            f"products needs one entry for each of {weights.size} requests, got {len(given)}"
        )
    pairs = zip(given, weights, strict=True)
    return np.array([names.number(name) if weight else 0 for name, weight in pairs], dtype=float)


def replay_network(
    season: NetworkSeason, policy: Any, products: Any, weights: Array, values: Array, times: Array
) -> dict[str, Any]:
    """The fields of a `Replay`."""
    quoter, which, job = (
        network_quoter(season, policy),
        _read_products(season, products, weights),
        Job(),
    )
    prices, accepted = np.full(weights.size, np.inf), np.zeros(weights.size, bool)
    left, after = season.capacity[None].copy(), np.empty((weights.size, season.capacity.size))
    for i, time_left in enumerate(times.tolist()):
        request = which[i : i + 1], weights[i : i + 1], left
        if core.network_fits(season.table, *request)[0]:
            prices[i] = quoter(*request, int(time_left), job)[0]
        if values[i] >= prices[i] and prices[i] < np.inf:
            accepted[i] = True
            for resource, amount in season.lines[int(which[i])].uses.items():
                left[0, resource] = max(left[0, resource] - weights[i] * amount, 0.0)
        after[i] = left[0]
    revenue = float(weights[accepted] @ prices[accepted] + season.salvage @ left[0])
    return {"revenue": revenue, "prices": prices, "accepted": accepted, "capacity": after}
