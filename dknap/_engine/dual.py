"""Solving the deterministic problem: the bid price that sells the capacity, and its price lists."""

import math
from bisect import bisect_left
from functools import cache
from typing import NamedTuple

import numpy as np

from dknap._engine.fluid import Flow, bid_above, flow, price_scale, tail_error
from dknap._engine.supply import Supply
from dknap._laws.arrivals import Timeline
from dknap._support.checks import Array
from dknap._support.roots import root_between
from dknap._tables.market import Market
from dknap._tables.season import Season
from dknap._tables.weights import Density


class Posting(NamedTuple):
    """The time left from `lo` to `hi`, in which one market meets the list of one bid price."""

    lo: float
    hi: float
    market: Market
    bid: float


class Lists(NamedTuple):
    """The bid price of the first list, and of the one posted from the time left `switch` on."""

    dear: float
    cheap: float
    switch: float

    def postings(self, season: Season) -> list[Posting]:
        postings = []
        for lo, hi, market in season.runs:
            both = [(lo, min(hi, self.switch), self.cheap), (max(lo, self.switch), hi, self.dear)]
            kept = [part for part in both if part[1] > part[0]] or both[1:]
            postings += [Posting(start, end, market, bid) for start, end, bid in kept]
        return postings


class Fluid(NamedTuple):
    beta: float
    revenue: float
    error: float
    sold: float
    variance: float
    lists: Lists


def moments(timeline: Timeline, posting: Posting, sales: Flow) -> tuple[Array, Array, Array]:
    """A posting's stretches of identical periods, in calendar order: how many periods each has,
    their arrival probability, and the variance of one. Continuous time is 1e12 short periods."""
    lo, hi = posting.lo, posting.hi
    rho = timeline.rho(lo, hi)[::-1]
    periods = np.full(rho.size, (hi - lo) / max(rho.size, 1))
    if timeline.clock:
        periods, rho = np.array([1e12]), np.array([timeline.arrivals(lo, hi) / 1e12])
    weights = posting.market.weights
    if isinstance(weights, Density) and weights.exponent <= 2.001:
        # The square of the weight has no mean, unless heavy buyers stop buying.
        far = sales.weight > math.sqrt(weights.heaviest * weights.median)
        if sales.sales[far] @ sales.weight[far] ** 2 > 0.1 * sales.square:
            return periods, rho, np.where(rho > 0, math.inf, 0.0)
    return periods, rho, np.maximum(rho * sales.square - (rho * sales.mean) ** 2, 0.0)


class _Dual:
    def __init__(self, season: Season) -> None:
        self.season, self.loads = season, dict.fromkeys(season.markets, 0.0)
        for lo, hi, market in season.runs:
            self.loads[market] += season.timeline.arrivals(lo, hi)
        self.flow, self.supply = cache(flow), Supply(season)
        self.scale = price_scale(max(self.loads, key=self.loads.__getitem__))

    def sold(self, bid: float) -> float:
        return sum(load * self.flow(market, bid).mean for market, load in self.loads.items())

    def revenue(self, bid: float, points: int = 8) -> float:
        if bid == math.inf:
            return self.season.unsold
        gains = (
            load * self.flow(m, bid, points).margins(bid).sum() for m, load in self.loads.items()
        )
        return float(self.supply.at(bid)[1] + sum(gains)) * self.season.terms.kept

    def excess(self, bid: float) -> float:
        """How much more is sold at a bid price than the seller would part with."""
        return self.sold(bid) - self.supply.at(bid)[0] * (1 + 1e-12)

    def beta(self) -> float:
        """The least bid price at which the capacity suffices."""
        least, excess = self.supply.least, self.excess
        if excess(least) <= 0:
            return least
        if self.season.capacity == 0:
            return math.inf
        most = bid_above(excess, least, self.scale, 0.0)
        return float(root_between(excess, least, most, 1e-14 * self.scale, 1e-14))

    def kink(self, beta: float) -> tuple[float, float] | None:
        """The bid prices of the cheaper and the dearer list, if what is sold jumps at beta."""
        least = self.supply.least
        if beta == math.inf or self.excess(least) <= 0:
            return None
        near, far = (
            (max(beta - step * (beta + self.scale), least), beta + step * (beta + self.scale))
            for step in (1e-9, 4e-9)
        )
        drop, wider = (self.sold(cheap) - self.sold(dear) for cheap, dear in (near, far))
        return near if drop > max(0.6 * wider, 1e-7 * self.supply.at(far[1])[0]) else None

    def switch(self, cheap: float, dear: float) -> float:
        """The time left from which the cheaper list must be posted to sell the capacity."""
        timeline = self.season.timeline
        short = self.supply.at(dear)[0] * (1 - 1e-11) - self.sold(dear)
        for lo, hi, market in self.season.runs:
            more = self.flow(market, cheap).mean - self.flow(market, dear).mean
            if short <= 0:
                return lo
            if more * timeline.arrivals(lo, hi) >= short:
                if timeline.clock:
                    return float(
                        timeline.clock.time_left(timeline.arrivals(0, lo) + short / more)[0]
                    )
                times = range(int(lo), int(hi) + 1)
                return times[
                    bisect_left(times, short / more, key=lambda k: timeline.arrivals(lo, k))
                ]
            short -= more * timeline.arrivals(lo, hi)
        return timeline.horizon


def solve_fluid(season: Season) -> Fluid:
    dual = _Dual(season)
    relative = max(market.error + tail_error(market) for market in dual.loads)
    beta = dual.beta()
    kink = dual.kink(beta)
    lists = Lists(kink[1], kink[0], dual.switch(*kink)) if kink else Lists(beta, beta, 0)
    sold = variance = 0.0
    for posting in lists.postings(season):
        sales = dual.flow(posting.market, posting.bid)
        periods, rho, spread = moments(season.timeline, posting, sales)
        sold += float(periods @ rho) * sales.mean
        variance += float(periods[periods > 0] @ spread[periods > 0])
    revenue = dual.revenue(beta)
    error = float(abs(revenue - dual.revenue(beta, 6)) + (relative + 1e-11) * abs(revenue))
    error += season.terms.terminal.error(abs(revenue)) if season.terms.terminal else 0.0
    beta *= season.terms.kept
    return Fluid(beta, revenue, error, sold, variance / (season.timeline.horizon or 1), lists)
