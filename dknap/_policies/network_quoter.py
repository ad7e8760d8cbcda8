"""Any policy, as the calls on one network ask it for prices."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from dknap._laws.functions import ArrayFunction
from dknap._native import core
from dknap._native.job import Job
from dknap._policies.names import Capacities, Names, matching
from dknap._policies.network import NetworkPolicy, NetworkTables, tables_of
from dknap._policies.policy import Policy
from dknap._support.checks import Array, brief
from dknap._tables.network import NetworkSeason

#: From products' numbers, weights, rows of capacities and a time left to prices, which are
#: infinite for what does not fit. One product and one weight may serve every row.
NetworkQuoter = Callable[[Array, Array, Array, int, Job], Array]


def _tabled(season: NetworkSeason, tables: NetworkTables) -> NetworkQuoter:
    """The policy may come from another network with the same names, in any order."""
    products = matching(tables.products, season.products).astype(float)
    resources = np.argsort(matching(tables.resources, season.resources))
    if len(tables.resources) > resources.size:
        raise ValueError(
            f"the policy needs the resources {brief(list(tables.resources.given))}, "
            f"but the network has only {brief(season.resources)}"
        )
    same_products = np.array_equal(products, np.arange(products.size))
    same_resources = np.array_equal(resources, np.arange(resources.size))

    def prices(product: Array, weight: Array, capacity: Array, time_left: int, job: Job) -> Array:
        which = product if same_products else products[product.astype(int)]
        left = capacity if same_resources else np.ascontiguousarray(capacity[:, resources])
        return tables.ask(False, which, weight, left, np.array([float(time_left)]), job)

    return prices


def _called(season: NetworkSeason, function: Callable[..., Any]) -> NetworkQuoter:
    """The function gets one product at a time, and arrays of states if it allows that."""
    names = Names("resource", season.resources)
    arguments = ("weight", "time_left", *(f"capacity[{name!r}]" for name in season.resources))

    def call(product: Any, weight: Any, time_left: int, *capacity: Any) -> Any:
        return function(product, weight, Capacities(names, np.array(capacity).T), time_left)

    functions = [
        ArrayFunction(partial(call, product), f"for product {product!r}, the policy", arguments)
        for product in season.products
    ]

    def prices(product: Array, weight: Array, capacity: Array, time_left: int, job: Job) -> Array:
        asking = np.flatnonzero(core.network_fits(season.table, product, weight, capacity))
        product, weight = (np.broadcast_to(x, len(capacity)) for x in (product, weight))
        answers, asking = np.full(len(capacity), np.inf), asking[np.argsort(product[asking])]
        for mine in np.split(asking, np.flatnonzero(np.diff(product[asking])) + 1):
            if mine.size:
                own = functions[int(product[mine[0]])]
                answers[mine] = own(weight[mine], time_left, *capacity[mine].T)
        return answers

    return prices


def network_quoter(season: NetworkSeason, policy: Any) -> NetworkQuoter:
    """That of a policy, of an object with a method `price`, or of a function like that."""
    if isinstance(policy, NetworkPolicy):
        return _tabled(season, tables_of(policy))
    if isinstance(getattr(policy, "policy", None), NetworkPolicy | Policy):
        raise TypeError(
            f"policy must be a policy, but got a {type(policy).__name__}: pass its .policy"
        )
    function = getattr(policy, "price", policy)
    if not callable(function) or isinstance(policy, type | Policy):
        raise TypeError(
            "a network's policy must be one solved for a network, or a function "
            f"price(product, weight, capacity, time_left), but got {brief(policy)}"
        )
    return _called(season, function)
