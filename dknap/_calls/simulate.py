"""Monte Carlo for one policy, which need not see the buyers who would refuse it."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from dknap._calls.network.runs import simulate_network
from dknap._calls.options import check_length, post
from dknap._calls.runs import MOST_RUNS, Buyers, Seller, standard_error
from dknap._model.network import Network
from dknap._model.problem import Problem
from dknap._native.job import Job
from dknap._policies.posted import Spell
from dknap._support.checks import Array, whole
from dknap._support.results import Result
from dknap._tables.weights import Listed


class Simulation(Result):
    """Means over the runs, and each run's revenue and capacity sold."""

    _fields = ("revenue", "stderr", "welfare", "sold", "denied", "run_revenue", "run_sold")
    revenue: float
    #: The standard error of `revenue`: infinite for a single run.
    stderr: float
    welfare: float
    sold: float
    #: Under overbooking, the load that turns up and finds no room.
    denied: float = 0.0
    run_revenue: Array
    run_sold: Array

    def _shown(self) -> tuple[str, ...]:
        return tuple(name for name in self._fields if name != "denied" or self.denied)


def _ceiling(spell: Spell, seller: Seller) -> tuple[float, float | None]:
    """The most that any buyer's chance to buy can be, and the price if there is only one."""
    if not spell.fixed or seller.statable is not None:
        return 1.0, None
    market, one = spell.market, spell.fixed.flat and spell.market.independent
    if not one and not isinstance(market.weights, Listed):
        return 1.0, None
    weights = market.examples(2, seller.opening)
    if one and market.weights.lightest <= seller.opening:
        weights = np.array([market.weights.lightest])
    prices = spell.fixed.prices(weights)
    ceiling = float(market.chances(weights, prices).max(initial=0.0))
    return ceiling, float(prices[0]) if one and ceiling else None


def _play(buyers: Buyers, seller: Seller) -> None:
    posted, offers = seller.posted, {}
    for spell in reversed(posted.spells):
        key = spell.market, id(spell.fixed)
        if key not in offers:
            offers[key] = _ceiling(spell, seller)
        ceiling, price = offers[key]
        if price is not None:
            for counts in buyers.counts(spell.market, spell.lo, spell.hi, ceiling):
                seller.sell_at(price, counts)
            continue
        segments = posted.quoter.segments() if posted.timeline.clock else []
        marks = [k for k in segments if spell.lo < k < spell.hi]
        for hi, lo in pairwise([spell.hi, *reversed(marks), spell.lo]):
            for stretch in buyers.stretches(spell.market, lo, hi, ceiling, not spell.fixed):
                for time_left in buyers.rounds(stretch, not spell.fixed):
                    seller.serve(time_left)


def simulate(
    problem: Problem | Network,
    policy: Any,
    runs: int,
    *,
    rng: Any = None,
    strategic: bool = False,
    workers: int = 1,
    progress: bool = False,
) -> Simulation:
    """Play the selling season `runs` times.

    `rng` is a seed or a NumPy generator; one seed gives the same result for any `workers`.
    `policy` and `strategic` are as for `evaluate`.
    """
    runs = whole("runs", runs, 1, MOST_RUNS)
    with Job(workers, progress, "simulating") as job:
        if isinstance(problem, Network):
            return Simulation(**simulate_network(problem, policy, runs, rng, strategic, job))
        check_length(problem)
        posted = post(problem, policy, job)
        buyers = Buyers(posted.season, runs, rng, job)
        seller = Seller(buyers, posted, bool(strategic))
        _play(buyers, seller)
    closing = seller.close()
    revenue = seller.takings + closing
    bounded = not seller.sold.any() or all(market.finite_mean for market in posted.markets)
    return Simulation(
        revenue=float(revenue.mean()),
        stderr=standard_error(revenue),
        welfare=float((seller.worth + closing).mean()) if bounded else math.inf,
        sold=float(seller.sold.mean()),
        denied=float(seller.denied.mean()),
        run_revenue=revenue,
        run_sold=seller.sold.copy(),
    )
