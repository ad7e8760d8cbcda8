"""A given policy in a given season: what it posts when, and what buyers may state to it."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from dknap._native import core
from dknap._native.curve import Curve
from dknap._native.job import Job
from dknap._policies.policy import PriceList, Quoter
from dknap._states.extent import Breaks
from dknap._support.checks import Array
from dknap._tables.market import Market, squash
from dknap._tables.season import Season
from dknap._tables.weights import Density, Listed

#: A buyer overstates only for a saving beyond rounding: the truth wins a tie.
_TIE = 1e-9


class Spell(NamedTuple):
    """The time left from `lo` to `hi`, with one market and, if prices are fixed, one list."""

    lo: float
    hi: float
    market: Market
    fixed: PriceList | None


def cheapest(totals: Array) -> tuple[Array, Any]:
    """For total prices by increasing weight along the last axis: the least that each weight can
    pay by stating itself or a heavier one, and the lightest weight that pays that."""
    least = np.minimum.accumulate(totals[..., ::-1], axis=-1)[..., ::-1]
    honest = totals <= least * (1 + _TIE)
    columns = np.where(honest, np.arange(totals.shape[-1]), totals.shape[-1])
    stated = np.minimum.accumulate(columns[..., ::-1], axis=-1)[..., ::-1]
    return np.take_along_axis(totals, stated, axis=-1), stated


def _covers(spell: Spell) -> bool:
    """Whether a list names every weight that occurs. One that it does not is served only while the
    next listed weight fits, which makes its price depend on capacity."""
    assert spell.fixed
    weights = spell.market.weights
    if not spell.fixed.listed.size:
        return True
    return isinstance(weights, Listed) and bool(np.isin(weights.weights, spell.fixed.listed).all())


class Posted:
    def __init__(self, season: Season, quoter: Quoter, job: Job) -> None:
        """Capacities are the season's room, and the `quoter` is asked with the limit taken off."""
        self.season, self.quoter, self.job = season, quoter.under(season.terms.limit), job
        self.markets, self.timeline = season.markets, season.timeline

    @cached_property
    def spells(self) -> list[Spell]:
        """From the deadline back. `fixed` is set in all of them or in none."""
        lists = self.quoter.lists() if self.quoter.limit >= self.season.terms.limit else None
        spells, index = [], 0
        for lo, hi, market in self.season.runs:
            while lists and lists[index].until < hi:
                if lists[index].until > lo:
                    spells.append(Spell(lo, lists[index].until, market, lists[index]))
                    lo = lists[index].until
                index += 1
            spells.append(Spell(lo, hi, market, lists[index] if lists else None))
        if lists and not all(map(_covers, spells)):
            return [spell._replace(fixed=None) for spell in spells]
        return spells

    def quote(self, weight: Array, capacity: Array, time_left: Array | float) -> Array:
        """Prices of any shape. A request that does not fit is refused without asking the policy."""
        weight, capacity = np.broadcast_arrays(weight, capacity)
        limit = self.season.terms.limit
        own = min(self.quoter.limit, limit)
        room = capacity - (limit - own) if own < limit else capacity
        fits = core.fits(weight.ravel(), room.ravel(), self.season.capacity).reshape(weight.shape)
        if isinstance(time_left, np.ndarray):
            time_left = np.broadcast_to(time_left, fits.shape)[fits]
        elif not self.timeline.clock:
            time_left = int(time_left)
        prices, asked = np.full(fits.shape, np.inf), weight[fits]
        if asked.size:
            left = np.maximum(self._tidy(capacity[fits] - limit), asked - own)
            prices[fits] = self.quoter.prices(asked, left, time_left, self.job)
        return prices

    def _tidy(self, capacity: Array) -> Array:
        """Give a user's function 0.3, where sales of 0.1 have left 0.30000000000000004."""
        opening = self.season.capacity
        if not self.quoter.probed or self.continuous or not self.listed.size:
            return capacity
        digits = -math.floor(math.log10(min(1e-12 * opening, 1e-6 * self.listed[0])))
        most = self.season.terms.terminal.capacity if self.season.terms.terminal else opening
        return np.minimum(capacity.round(digits), most) + 0.0 if digits < 100 else capacity

    def totals(self, weight: Array, capacity: Array, time_left: Array | float) -> Array:
        return np.where(weight > 0, weight, 1.0) * self.quote(weight, capacity, time_left)

    @cached_property
    def listed(self) -> Array:
        """The weights that fit and that the demand or the policy lists."""
        lists = [m.weights.weights for m in self.markets if isinstance(m.weights, Listed)]
        own = self.quoter.listed
        if self.continuous and own.size > 200:  # steps so many and so small are nearly a slope
            own = own[:0]
        weights = np.unique(np.concatenate([own, *lists]))
        return weights[weights <= self.season.capacity * (1 + 1e-10)]

    @cached_property
    def continuous(self) -> bool:
        return any(isinstance(market.weights, Density) for market in self.markets)

    def statable(self, count: int) -> Array:
        """The weights that a buyer may state: the listed ones, and about `count` of a density."""
        capacity = self.season.capacity
        markets = [m for m in self.markets if isinstance(m.weights, Density)]
        spreads = [m.examples(max(count // len(markets), 4), capacity) for m in markets]
        jumps = np.outer([1 - 1e-12, 1 + 1e-12], self.weight_jumps).ravel()
        return np.unique(np.concatenate([self.listed, *spreads, jumps[jumps <= capacity]]))

    def best_response(
        self, weight: Array, capacity: Array, time_left: Array | float, statable: Array
    ) -> tuple[Array, Array]:
        """The total that each strategic buyer is asked, and the weight that they state."""
        options = np.column_stack([weight, np.where(statable > weight[:, None], statable, 0.0)])
        if self.continuous:
            options = np.column_stack(
                [options, self.all_that_is_left(capacity) * (capacity > weight)]
            )
        when = time_left[:, None] if isinstance(time_left, np.ndarray) else time_left
        totals, stated = cheapest(self.totals(options, capacity[:, None], when))
        return totals[:, 0], options[np.arange(weight.size), stated[:, 0]]

    def all_that_is_left(self, capacity: Array) -> Array:
        """The capacity, where a buyer could have such a weight, and otherwise 0."""
        densities = [m.weights for m in self.markets if isinstance(m.weights, Density)]
        return np.where(capacity <= max(w.heaviest for w in densities), capacity, 0.0)

    def _probe_times(self) -> list[float]:
        horizon = self.timeline.horizon
        return [horizon, horizon / 8 if self.timeline.clock else 1] if horizon else []

    @cached_property
    def weight_jumps(self) -> Array:
        """Where prices jump along a density's weights: all of a fixed list's, or some states'."""
        capacity, jumps = self.season.capacity, [self.listed if self.continuous else np.empty(0)]
        for spell in {(s.market, id(s.fixed)): s for s in self.spells}.values():
            weights = spell.market.weights
            if not isinstance(weights, Density) or capacity <= weights.lightest * (1 + 1e-5):
                continue
            jumps.append(spell.market.jumps)
            if spell.fixed:
                jumps.append(
                    np.exp(spell.market.follow(spell.fixed.prices, capacity, 100).jumps(1e-6))
                )
            elif self.quoter.probed:
                for time in self._probe_times():
                    prices = partial(self.quote, capacity=np.array(capacity), time_left=time)
                    found = spell.market.follow(prices, capacity, 50).jumps(1e-5)
                    jumps.append(np.exp(found[:16]))
        return np.unique(np.concatenate(jumps))

    def _over_time(self, weight: float, capacity: float, time_left: Array) -> Array:
        return self.quote(np.full(time_left.size, weight), np.array(capacity), time_left)

    def breaks(self, strategic: bool) -> Breaks:
        """Where an evaluation should cut its grids. Of a user's function, only the jumps that show
        at a few states are found; the others cost accuracy, or if brief may go unseen."""
        (horizon, _, clock), opening = self.timeline, self.season.capacity
        capacities, times = [np.empty(0)], [np.empty(0)]
        weights = self.markets[0].weights
        weight = weights.median if isinstance(weights, Density) else weights.lightest

        def jumps(prices: Callable[[Array], Array], lo: float, hi: float, start: int) -> Array:
            ends = prices(np.array([lo + (hi - lo) / 64, hi]))
            curve = Curve.fit(
                lambda x: squash(prices(x), ends),
                np.linspace(lo, hi, start + 1),
                atol=1e-5,
                resolution=1e-14 * hi,
                budget=400 + start,
                jumps=True,
            )
            return curve.jumps(1e-4)[:200]

        if self.quoter.probed and horizon and weight <= opening:
            for time in self._probe_times() if self.continuous else []:
                if weight * 1.001 < opening:
                    along = partial(self.quote, np.array(weight), time_left=time)
                    capacities.append(jumps(along, weight, opening, 32))
            heavy = self.statable(4)[-1]
            states = {(weight, opening), (weight, weight), (heavy, opening)}
            for request, left in sorted(states) if clock else []:
                over = partial(self._over_time, request, left)
                times.append(jumps(over, 1e-9 * horizon, horizon, 256))
        stated = self.listed if strategic else np.empty(0)
        return Breaks(self.weight_jumps, np.concatenate(capacities), np.concatenate(times), stated)
