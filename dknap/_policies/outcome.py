"""What a given policy earns, as rules for the engine."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from dknap._engine.rule import KernelStep, Rule, Stage
from dknap._native import core
from dknap._native.job import Job
from dknap._policies.posted import Posted, Spell, cheapest
from dknap._states.extent import Breaks
from dknap._states.space import Grid, Reachable, Space
from dknap._support.checks import Array
from dknap._tables.market import Market
from dknap._tables.weights import Density

QUANTITIES = ("revenue", "welfare", "sold")

#: The most (state, weight) pairs to price at once, and to keep laid out between periods.
_BATCH, _KEPT = 1 << 16, 1 << 22


class FixedLists(Rule):
    """One quantity under fixed prices, whose gain curve is a line, so the vector kernel runs it.

    ``"floor"`` is the revenue of Lemma 2(i), where a sale that does not fit ends all selling.
    """

    spacing = 2.0  # prices that ignore capacity make R bend sharply where it runs out

    def __init__(self, posted: Posted, quantity: str, breaks: Breaks) -> None:
        self.season, self.quantity, self.breaks = posted.season, quantity, breaks
        self.closing = (quantity != "sold",)
        keyed = [((s.market, id(s.fixed and s.fixed.prices)), s) for s in posted.spells]
        self.spells, self.stages = dict(keyed), [Stage(s.lo, s.hi, key) for key, s in keyed]
        self.table_error = max(market.chance_error for market in posted.markets)
        #: Lists that follow each other in one market have one quadrature.
        self._quadrature = lru_cache(1)(lambda space, market: space.rule(market))

    def step(self, key: Any, space: Space, rtol: float) -> KernelStep:
        spell, salvage = self.spells[key], self.season.salvage
        assert spell.fixed
        weight, mass = self._quadrature(space, spell.market)
        asked = weight > 0
        chance, reward = np.zeros((2, *weight.shape))
        prices = spell.fixed.prices(weight[asked])
        chance[asked], worth = spell.market.respond(weight[asked], prices)
        if self.quantity == "welfare":
            prices = worth / np.maximum(chance[asked], 1e-300)
        else:
            prices = prices * self.season.terms.kept
        reward[asked] = 1.0 if self.quantity == "sold" else prices - salvage
        reward[chance == 0] = 0.0
        nodes = weight, mass * chance, reward
        leak = self._overflow(spell, space) if self.quantity == "floor" else None
        return KernelStep(space, spell.market, core.DK_FIXED, 0.0, rtol, nodes, leak)

    def _overflow(self, spell: Spell, space: Space) -> Array:
        """For each state, the chance of a buyer who accepts the price but does not fit."""
        assert spell.fixed
        states, market = space.states, spell.market
        cuts = states[states > 0]
        if isinstance(market.weights, Density):
            cuts = np.append(cuts, np.exp(market.follow(spell.fixed.prices).edges))
        weight, mass = market.nodes(cuts[cuts < market.weights.heaviest])
        sales = mass * market.chances(weight, spell.fixed.prices(weight))
        heavier = np.append(np.cumsum(sales[::-1])[::-1], 0.0)
        leak = np.zeros(space.width)
        room = np.minimum(states * (1 + 2e-13) + space.unit / 4, states[-1] * (1 + 2e-10))
        leak[: states.size] = heavier[np.searchsorted(weight, room, "right")]
        return leak


class _Batch(NamedTuple):
    states: Array
    capacity: Array  # the same as the policy knows them, in a column
    weight: Array
    mass: Array


class _PolicyStep:
    """Asks the policy for every state's prices, and lets C settle what follows from them."""

    def __init__(
        self, posted: Posted, space: Space, market: Market, statable: Array | None
    ) -> None:
        self.posted, self.space, self.market, self.statable = posted, space, market, statable
        self.weight, self.mass = self.space.rule(market)
        self.columns = self.weight.shape[1] + (0 if self.statable is None else self.statable.size)
        pairs = self.space.points * self.columns
        self.cost = 3e4 + 90 * pairs * (1 + self.posted.quoter.effort / 4)
        self._kept = list(self._batches()) if pairs <= _KEPT else None

    def _batches(self) -> Iterator[_Batch]:
        every, size = self.space.states, 1 + _BATCH // (self.columns + 1)
        opening = self.posted.season.capacity
        for start in range(0, every.size, size):
            states = every[start : start + size]
            capacity = np.clip(states + max(opening - self.space.top, 0.0), 0.0, opening)[:, None]
            rows = slice(start, start + size) if isinstance(self.space, Grid) else [0] * states.size
            weight, mass = self.weight[rows], self.mass[rows]
            if self.statable is not None:
                weight, mass = self._with_options(weight, mass, capacity)
            room = states[:, None] * (1 + 1e-12) + self.space.unit / 4
            fits = weight <= room
            if isinstance(self.space, Reachable):
                fits = core.fits(weight.ravel(), room.repeat(weight.shape[1]), opening).reshape(
                    fits.shape
                )
            yield _Batch(states, capacity, weight * fits, mass * fits)

    def _with_options(self, weight: Array, mass: Array, capacity: Array) -> tuple[Array, Array]:
        """Add the weights that may be stated, with no mass, and keep each row in order."""
        assert self.statable is not None
        options = np.tile(self.statable, (len(weight), 1))
        if self.posted.continuous:
            options = np.hstack([options, self.posted.all_that_is_left(capacity)])
        weight, mass = np.hstack([weight, options]), np.hstack([mass, np.zeros(options.shape)])
        order = np.argsort(weight, axis=1, kind="stable")
        return np.take_along_axis(weight, order, 1), np.take_along_axis(mass, order, 1)

    def gain(self, row: Array, time_left: float, job: Job) -> Array:
        gains, terms = [], (self.posted.season.salvage, self.posted.season.terms.kept)
        job.spent += self.cost
        for states, capacity, weight, mass in self._kept or self._batches():
            job.tick(0.0)
            prices, used = self.posted.quote(weight, capacity, time_left), weight
            if self.statable is not None and weight.size:
                own = np.where(weight > 0, weight, 1.0)
                totals, stated = cheapest(own * prices)
                used = np.take_along_axis(weight, stated, 1)
                prices = np.where(used == weight, prices, totals / own)
            arrays = weight.ravel(), mass.ravel(), prices.ravel(), used.ravel()
            tables = self.market.table, self.space.table
            gains.append(core.settle(*tables, row, *terms, states, *arrays, job.crew))
        return self.space.as_rows(np.hstack(gains)).ravel()

    def sweep(self, rows: Array, first: int, lo: int, hi: int, rho: Array, job: Job) -> None:
        for i in range(hi - lo):
            row, chance = rows[(first + i) % len(rows)], rho[i % rho.size]
            gain = chance * self.gain(row, lo + i + 1, job) if chance else 0.0
            rows[(first + i + 1) % len(rows)] = row + gain


class AnyPolicy(Rule):
    """All the `QUANTITIES` at once."""

    channels, closing, continuous = len(QUANTITIES), (True, True, False), False

    def __init__(self, posted: Posted, strategic: bool, judged: str) -> None:
        self.posted, self.season, self.judged = posted, posted.season, QUANTITIES.index(judged)
        self.breaks, self.effort = posted.breaks(strategic), 100.0 * posted.quoter.effort**0.5
        self.honest = self.thinnable = not strategic
        self.smooth = posted.quoter.smooth and not strategic
        self.table_error = max(market.chance_error for market in posted.markets)
        self.stages, times = [], self.breaks.times
        for lo, hi, market, _ in posted.spells:
            ends = [lo, *np.unique(times[(times > lo) & (times < hi)]).tolist(), hi]
            self.stages += [Stage(start, end, market) for start, end in pairwise(ends)]

    def step(self, key: Market, space: Space, rtol: float) -> _PolicyStep:
        statable = None if self.honest else self.posted.statable(24 << space.level)
        return _PolicyStep(self.posted, space, key, statable)
