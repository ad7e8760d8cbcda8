"""What spliced menus give up, measured by exact searches at a sample of states.

Better menus add to the opening value what they add at the states that they lead to. So states are
drawn from simulated seasons, in which buyers pay the prices of equation (1).
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dknap._engine.chain import Chain, TooCostly
from dknap._engine.history import History
from dknap._native.job import Job
from dknap._states.extent import ROUNDING
from dknap._support.checks import Array
from dknap._tables.market import Market

#: So many seasons are simulated. A stop with more arrivals than the second takes several at a step.
_SEASONS, _MOST_STEPS = 256, 100

#: The least and the most draws. Between them they end when they have taken so many nanoseconds.
_DRAWS, _CHECK_COST = (32, 512), 1e8

#: Its multiples are spread evenly, however many are taken.
_GOLDEN = (5**0.5 - 1) / 2

#: Below this share of the capacity, states are all alike in their odds of being drawn.
_SCARCE = 0.01

#: The best menus lead to other states than the seasons' prices do. So the draws' mean counts so
#: many times, and their standard error so many.
_CAUTION = 2, 3

#: One draw in so many is from all states, whether or not a season passed them.
_STRAYS = 4

#: A weight shares its pool, and so its bid price, with those up to so many times as heavy.
_POOL_SPAN = 2

#: A search allows totals these many times those at that bid price, in turn while it has taken less
#: than so many nanoseconds.
_ROOM, _CHEAP = (1.01, 1.1, 1.5, 1e9), 1e6

#: It goes on so many times as long while it falls short of the spliced menu by this share.
_PATIENT, _SLIGHT = 20, 1e-4


class Stop(NamedTuple):
    """A stretch of time, and for each season a capacity that it passes within that."""

    time_left: float
    chain: Chain
    arrivals: float
    row: Array
    left: Array


class Check:
    def __init__(self, history: History, chains: dict[Market, Chain], job: Job) -> None:
        self.recursion, self.space, self.job = history.recursion, history.recursion.space, job
        self.season, self.rng = history.recursion.rule.season, np.random.default_rng(0)
        self.stops = list(self._stops(history, chains))
        self._gains: dict[int, Array] = {}
        self._gaps: dict[tuple[int, float], float] = {}

    def _stops(self, history: History, chains: dict[Market, Chain]) -> Iterator[Stop]:
        """From the start on."""
        times, rows, stages = history.sample_times(), history.samples(), self.recursion.stages
        left = np.full(_SEASONS, min(self.space.top, self.season.capacity))
        ends = [stage.hi for stage in stages[:-1]]
        for index, (lo, hi) in reversed(list(enumerate(pairwise(times.tolist())))):
            if not (arrivals := self.season.timeline.arrivals(lo, hi)) > 0:
                continue
            chain, passed = chains[stages[bisect_left(ends, hi)].key], left.copy()
            for step in range(count := min(math.ceil(arrivals), _MOST_STEPS)):
                passed[step::count] = left[step::count]
                left = self._after(arrivals / count, chain, rows[index], left)
            yield Stop(hi, chain, arrivals, rows[index], passed)

    def _after(self, arrivals: float, chain: Chain, row: Array, left: Array) -> Array:
        """One weight is drawn for them all. If over one sale is expected, it is made larger."""
        draws, market = self.rng.random((2, left.size)), chain.market
        drawn = np.searchsorted(np.cumsum(chain.mass), draws[0])
        weights = chain.weights[np.minimum(drawn, chain.mass.size - 1)]
        fits = (drawn < chain.mass.size) & (weights <= left * (1 + ROUNDING))
        ends = np.append(left, np.maximum(left - weights, 0.0))
        here, there = self.space.values(row[None], ends).reshape(2, -1)
        prices = market.best_prices(weights, self.season.salvage + (here - there) / weights)
        sales = arrivals * market.chances(weights, prices) * fits
        return np.asarray(np.maximum(left - weights * (draws[1] < sales) * sales.clip(1), 0.0))

    def shortfall(self) -> float:
        """In the units of the rows."""
        if not (stops := self.stops):
            return 0.0
        nodes, left = np.unique(self.space.states), np.array([stop.left for stop in stops])
        nearest = nodes[np.searchsorted((nodes[1:] + nodes[:-1]) / 2, left)]
        visits = np.array([stop.arrivals for stop in stops])[:, None] / _SEASONS
        # Splicing gives up most where little is left, and a search is short there. Half the draws
        # favour those states.
        fits = np.searchsorted(stops[0].chain.weights, nearest, "right").clip(1)
        odds = visits / np.sqrt(fits * (nearest + _SCARCE * self.space.top))
        odds = odds / odds.sum() + visits / visits.sum() / _SEASONS
        edges, start, terms = np.cumsum(odds), self.job.spent, list[float]()
        for share in np.arange(0.5, _DRAWS[1]) * _GOLDEN % 1:
            index, season = divmod(int(np.searchsorted(edges, share * edges[-1])), _SEASONS)
            stands_for = visits[index, 0] * edges[-1] / odds[index, season]
            terms.append(stands_for * self._gap(index, nearest[index, season]))
            if len(terms) % _STRAYS == 0:
                self._gap(index, nodes[int(share**2 * nodes.size)])
            if len(terms) >= _DRAWS[0] and self.job.spent - start > _CHECK_COST:
                break
        self.recursion.forget()
        doubt = _CAUTION[0] * np.mean(terms) + _CAUTION[1] * np.std(terms) / len(terms) ** 0.5
        # A state that no draw came to may still be passed about once in as many seasons.
        rare = min(sum(stop.arrivals for stop in stops), 1.0) / min(len(terms), _SEASONS)
        return float(doubt + _CAUTION[1] * rare * max(self._gaps.values()))

    def _gap(self, index: int, state: float) -> float:
        """How far the gain at a stop and a state is from the best."""
        stop = self.stops[index]
        if index not in self._gains:
            step = self.recursion.step(stop.chain.market)
            self._gains[index] = step.gain(stop.row, stop.time_left, self.job)
        if (index, state) not in self._gaps:
            rows = np.array([stop.row, self._gains[index]])
            self._gaps[index, state] = self._search(stop.chain, rows, state)
        return self._gaps[index, state]

    def _search(self, chain: Chain, rows: Array, state: float) -> float:
        weights, job = chain.weights[chain.weights <= state * (1 + ROUNDING)], self.job
        if not weights.size:
            return 0.0
        value, gain = self.space.values(rows, np.array([state]))[:, 0]
        after = self.space.values(rows[:1], np.maximum(state - weights, 0.0))[0]
        costs, start = value - after + self.season.salvage * weights, job.spent
        bids = np.maximum.accumulate(costs / weights)
        bids = bids[np.searchsorted(weights, _POOL_SPAN * weights, "right") - 1]
        links = np.minimum(np.searchsorted(chain.bids, bids), chain.bids.size - 1)
        totals = chain.totals[links, np.arange(weights.size)]
        # Equation (1) is a bound, for where a search takes too long.
        prices = chain.market.best_prices(weights, costs / weights)
        chances = chain.market.chances(weights, prices)
        margins = np.where(chances > 0, prices * weights - costs, 0.0)
        gap = bound = (chain.mass[: weights.size] * chances * margins).sum() - gain
        with suppress(TooCostly):
            for room in _ROOM:
                best = chain.search(costs, totals * room, job)
                gap = best.paid - best.cost - gain
                if job.spent - start > _CHEAP * (1 if gap > -_SLIGHT * abs(gain) else _PATIENT):
                    break
        return float(min(abs(gap), abs(bound)))
