"""The prices of the deterministic problem, solved again from any state."""

import numpy as np

from dknap._engine.fluid import bid_above, flow, price_scale, tail_error
from dknap._engine.supply import Supply
from dknap._native.curve import Curve
from dknap._native.job import Job
from dknap._policies.fixed import as_listed
from dknap._policies.policy import Quoter
from dknap._support.checks import Array
from dknap._tables.market import Market
from dknap._tables.season import Season
from dknap._tables.weights import Listed


class _Sales:
    """What one arrival buys on average, against the bid price."""

    def __init__(self, market: Market, salvage: float) -> None:
        tail_error(market)
        self.market, self.scale = market, price_scale(market)
        most = flow(market, salvage).mean

        def sold(bid: float) -> float:
            return flow(market, bid).mean

        reach = bid_above(sold, salvage, self.scale, 1e-13 * most) - salvage
        steps = self.scale * 4.0 ** np.arange(-1, np.log(reach / self.scale) / np.log(4) + 0.5)
        self.curve = Curve.fit(
            lambda bids: [sold(bid) for bid in bids],
            salvage + np.append(0.0, steps),
            rtol=3e-9,
            atol=1e-12 * most,
            resolution=1e-13 * self.scale,
            budget=1000,
            split=3,
            jumps=not market.smooth,
        )

    def prices(self, weight: Array, capacity: Array, bids: Array) -> Array:
        if not isinstance(self.market.weights, Listed):
            return self.market.best_prices(weight, bids)
        listed = self.market.weights.weights
        return as_listed(
            listed, weight, capacity, lambda i: self.market.best_prices(listed[i], bids)
        )


class Resolving(Quoter):
    effort = 6.0

    def __init__(self, season: Season) -> None:
        self.season, self.opening, self._supply = season, season.capacity, Supply(season)
        self.limit = season.terms.stated_limit
        self._sales = {market: _Sales(market, season.salvage) for market in season.markets}

    def _loads(self, times: Array) -> dict[Market, Array]:
        """For each market, the arrivals expected in each time left."""
        timeline = self.season.timeline
        wrong = (times > timeline.horizon * (1 + 1e-12)) | (not timeline.clock) & (
            (times < 1) | (times % 1 > 0)
        )
        if wrong.any():
            kind = "a number from 0" if timeline.clock else "a whole number from 1"
            raise ValueError(
                f"time_left must be {kind} to {timeline.horizon:g}, but got {times[wrong][0]:g}"
            )
        distinct, which = np.unique(times, return_inverse=True)
        loads = {market: np.zeros(distinct.size) for market in self._sales}
        for lo, hi, market in self.season.runs:
            within = distinct.clip(lo, hi)
            if timeline.clock:
                loads[market] += timeline.clock.arrivals(within) - timeline.clock.arrivals(lo)
            else:
                loads[market] += [timeline.arrivals(lo, k) for k in within]
        return {market: load[which] for market, load in loads.items()}

    def _beta(self, capacity: Array, times: Array) -> Array:
        least, room = self.season.salvage, capacity * (1 + 1e-9)
        terms = [(self._sales[market].curve, load) for market, load in self._loads(times).items()]

        def short(bids: Array) -> Array:
            held = self.opening - self._supply.roughly(bids)  # for the deadline
            sold = sum(load * curve(bids) for curve, load in terms)
            return np.asarray(sold > room - held)

        if len(terms) == 1 and not self.season.terms.terminal:
            beta = terms[0][0].invert(room / np.maximum(terms[0][1], 1e-200))
        else:
            below = np.full(room.size, least)
            beta = np.full(room.size, max(curve.edges[-1] for curve, _ in terms))
            for _ in range(70):
                middle = (below + beta) / 2
                more = short(middle)
                below, beta = np.where(more, middle, below), np.where(more, beta, middle)
        past_kink = 1e-10 * (beta + min(sales.scale for sales in self._sales.values()))
        return np.where(short(np.full(room.size, least)), beta + past_kink, least)

    def prices(self, weight: Array, capacity: Array, time_left: Array | float, job: Job) -> Array:
        times = np.broadcast_to(np.asarray(time_left, dtype=float), weight.shape)
        terms = self.season.terms
        capacity = np.maximum(capacity, terms.deepest) + terms.limit
        # A whole menu is asked for at once, so neighbours mostly share their state.
        new = (np.diff(capacity, prepend=-1.0) != 0) | (np.diff(times, prepend=-1.0) != 0)
        bids = self._beta(capacity[new], times[new])[np.cumsum(new) - 1]
        runs = self.season.runs
        index = np.searchsorted([run.hi for run in runs[:-1]], times)
        prices = np.empty(weight.size)
        for run in np.unique(index):
            mine = index == run
            sales = self._sales[runs[run].market]
            prices[mine] = sales.prices(weight[mine], capacity[mine], bids[mine])
        return prices
