"""Seasons that are played one period at a time, at prices that a caller gives."""

import copy
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from dknap._calls.options import check_length
from dknap._calls.runs import Books, Buyers
from dknap._compile import compile_problem
from dknap._model.problem import Problem
from dknap._native import core
from dknap._native.job import Job
from dknap._support.checks import Array
from dknap._tables.market import Market
from dknap._tables.season import Season
from dknap._tables.weights import Listed

#: The highest price is one that so few of a season's buyers would pay, and from which on no price
#: takes more than this share of what the best one does.
_FEW_BUYERS, _LITTLE_REVENUE = 1e-5, 1e-3

#: It is sought among these, and then in so many steps from the one below.
_OCTAVES, _STEPS = np.ldexp(1.0, np.arange(-200, 201)), 32

#: No rarer weight is ever drawn.
_RAREST = 2.0**-34


def _highest_price(market: Market, season: Season) -> float:
    """A price that is as good as a refusal; 0 if nobody would pay anything."""
    weights, mass = market.nodes(np.empty(0), 2)
    fits = core.fits(weights, np.array([season.capacity]), season.capacity)
    weights, mass = weights[fits], mass[fits]

    def sales(prices: Array) -> Array:
        """The rows of a buyer's chance to buy, and of the expected payment."""
        sums = []
        for part in np.array_split(prices, min(1 + weights.size // 256, prices.size)):
            chances = market.chances(np.tile(weights, part.size), part.repeat(weights.size))
            sums.append(chances.reshape(part.size, -1) @ np.column_stack([mass, mass * weights]))
        chance, sold = np.concatenate(sums).T
        return np.array([chance, sold * prices])

    if not weights.size or not (coarse := sales(_OCTAVES))[1].any():
        return 0.0
    arrivals = max(season.timeline.arrivals(0, season.timeline.horizon), 1.0)
    bounds = np.array([[_FEW_BUYERS / arrivals], [_LITTLE_REVENUE * coarse[1].max()]])
    last = _OCTAVES[(coarse > bounds).any(axis=0)].max()
    prices = last * np.linspace(1, 2, _STEPS + 1)
    return float(prices[(sales(prices) > bounds).any(axis=0)].max() + last / _STEPS)


def _heaviest(market: Market) -> float:
    if isinstance(market.weights, Listed):
        return market.weights.heaviest
    return float(market.weights.quantile(np.array([1 - _RAREST]))[0])


class Episodes:
    """So many seasons in step. A state is a row of the weight, the capacity and the time left."""

    def __init__(self, problem: Problem, count: int) -> None:
        check_length(problem)
        if not problem.periods:
            why = "is in continuous time" if problem.periods is None else "has none"
            raise ValueError(f"an environment steps through periods, but the problem {why}")
        self.problem, self.count = problem, count
        self._season = season = compile_problem(problem, core.DK_RESPONSE)
        #: The least and the greatest state.
        self.low = np.array([0.0, 0.0 - season.terms.limit, 0.0])
        self.high = np.array(
            [max(map(_heaviest, season.markets)), problem.capacity, problem.periods]
        )
        highest = max(_highest_price(market, season) for market in season.markets) or 1.0
        unit = 10.0 ** math.floor(math.log10(highest) - 1)
        #: The price that stands for a refusal, as does any above it.
        self.refusal = float(f"{math.ceil(highest / unit) * unit:.3g}")
        #: 0 before a season and after it.
        self.time_left = 0

    def _periods(self, buyers: Buyers) -> Iterator[int]:
        for lo, hi, market in reversed(self._season.runs):
            for time_left in range(int(hi), int(lo), -1):
                buyers.weight[:] = 0
                for _ in buyers.stretches(market, time_left - 1, time_left):
                    buyers.arrive()
                yield time_left
        buyers.weight[:] = 0
        yield 0

    def _state(self) -> Array:
        state = np.empty((self.count, 3))
        state[:, 0], state[:, 2] = self._books.buyers.weight, self.time_left
        state[:, 1] = self._books.capacity + self.low[1]
        np.minimum(state, self.high, out=state)
        return state

    def reset(self, rng: np.random.Generator) -> Array:
        self._opening = copy.copy(rng.bit_generator)
        self._books = Books(Buyers(self._season, self.count, rng, Job()))
        self._clock = self._periods(self._books.buyers)
        self.time_left = next(self._clock)
        return self._state()

    def step(self, action: Any) -> tuple[Array, Array]:
        """Offer a per-unit price in each season. Gives the next states, and the money made."""
        try:
            prices = np.array(action, dtype=float)
        except (TypeError, ValueError):
            raise TypeError(f"an action must be a price, but got {action!r}") from None
        if prices.size != self.count:
            each = f" for each of the {self.count:,} seasons" * (self.count > 1)
            raise ValueError(f"an action is one price{each}, but got the shape {prices.shape}")
        books, prices = self._books, np.maximum(prices.reshape(-1), 0.0)
        if (bad := np.isnan(prices) & (books.buyers.weight > 0)).any():
            where = f" in season {bad.argmax()}" * (self.count > 1)
            raise ValueError(f"an action must be a price, but got NaN{where}")
        prices[prices >= self.refusal] = np.inf
        books.paid[:] = 0
        if books.buyers.weight.any():
            books.sell(prices, books.buyers.weight)
        self.time_left = next(self._clock)
        return self._state(), books.takings + (0.0 if self.time_left else books.close())

    def __getstate__(self) -> dict[str, Any]:
        saved: dict[str, Any] = {"problem": self.problem, "count": self.count}
        if self.time_left:
            saved["at"] = self._opening, self.time_left, self._books.capacity, self._books.sold
        return saved

    def __setstate__(self, saved: dict[str, Any]) -> None:
        """A copy draws its season's buyers again."""
        Episodes.__init__(self, saved["problem"], saved["count"])
        if "at" in saved:
            opening, time_left, capacity, sold = saved["at"]
            self.reset(np.random.Generator(copy.copy(opening)))
            self._books.capacity[:], self._books.sold[:] = capacity, sold
            while self.time_left > time_left:
                self.time_left = next(self._clock)
