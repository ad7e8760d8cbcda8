"""Monte Carlo on a network. All runs advance together, a period at a time."""

from collections.abc import Callable, Hashable, Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

import numpy as np

from dknap._calls.network.inputs import responding
from dknap._calls.runs import standard_error
from dknap._model.network import Network
from dknap._native import core
from dknap._native.job import Job
from dknap._policies.names import by_name
from dknap._policies.network_quoter import network_quoter
from dknap._support.checks import Array, generator
from dknap._tables.network import NetworkSeason
from dknap._tables.weights import Density

#: The most capacities, over runs and resources, that advance together; and that are reported.
_BATCH, _MOST_CAPACITIES = 2**21, 2 * 10**8


class Ledger(NamedTuple):
    """Of each run: the payments, the value served, and what is left of each resource."""

    paid: Array
    worth: Array
    capacity: Array


def _samplers(season: NetworkSeason) -> tuple[Array, Array]:
    """The markets' samplers as src_c/calls/network.h has them, and where each run's begins."""
    tables = [
        market.weights.sampler[
            4 * core.DK_SAMPLER_BINS if isinstance(market.weights, Density) else 0 :
        ]
        for market in season.markets
    ]
    starts = dict(zip(season.markets, np.cumsum([0.0, *map(len, tables)]), strict=False))
    return np.concatenate(tables), np.array([starts[run.market] for run in season.runs])


def play(
    season: NetworkSeason,
    policies: Mapping[Any, Any],
    runs: int,
    rng: Any,
    job: Job,
    naming: Callable[[Hashable], AbstractContextManager[None]] = lambda _: nullcontext(),
    watch: Callable[[int, Array], None] | None = None,
) -> dict[Any, Ledger]:
    """Every policy meets the same buyers, who depend on nothing but the season, runs and `rng`.

    `watch` is told each time left, and the capacities that a policy's runs then have.
    """
    source, samplers = generator(rng), _samplers(season)
    if runs * len(policies) * season.capacity.size > _MOST_CAPACITIES:
        most = _MOST_CAPACITIES // (len(policies) * season.capacity.size)
        raise ValueError(f"runs must be within the limit of {most:,} here, but got {runs:,}")
    quoters, ledgers = {}, {}
    for name, policy in policies.items():
        with naming(name):
            quoters[name] = network_quoter(season, policy)
        ledgers[name] = Ledger(np.zeros(runs), np.zeros(runs), np.tile(season.capacity, (runs, 1)))
    size = max(_BATCH // season.capacity.size, 1)
    for first in range(0, runs, size):
        draws = np.empty((3, min(size, runs - first)))
        (product, weight, _), arrivals = draws, core.Arrivals(season.table, draws)
        for time_left in range(season.periods, 0, -1):
            done = (first + weight.size * (1 - time_left / season.periods)) / runs
            job.stage(done, done)
            source.random(out=draws)
            arrivals.arrive(time_left, season.chances_at(time_left).cumsum(), *samplers, job.crew)
            for name, ledger in ledgers.items():
                paid, worth, capacity = (part[first : first + size] for part in ledger)
                if watch:
                    watch(time_left, capacity)
                with naming(name):
                    prices = quoters[name](product, weight, capacity, time_left, job)
                arrivals.sell(prices, capacity, paid, worth, job.crew)
    for ledger in ledgers.values():
        for total in (ledger.paid, ledger.worth):
            total += (ledger.capacity * season.salvage).sum(axis=1)
    return ledgers


def simulate_network(
    network: Network, policy: Any, runs: int, rng: Any, strategic: bool, job: Job
) -> dict[str, Any]:
    """The fields of a `Simulation`."""
    season = responding(network, strategic)
    revenue, worth, capacity = play(season, {None: policy}, runs, rng, job)[None]
    sold = season.capacity - capacity
    bounded = not sold.any() or all(market.finite_mean for market in season.markets)
    return {
        "revenue": float(revenue.mean()),
        "stderr": standard_error(revenue),
        "welfare": float(worth.mean()) if bounded else np.inf,
        "sold": by_name(season.resources, sold.mean(axis=0)),
        "run_revenue": revenue,
        "run_sold": sold,
    }
