"""The expected outcome of any policy, on the solver's own recursion."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from . import _core
from ._base import Array, Result, converged, slack, tolerance
from ._history import History
from ._layout import Layout, check_periods
from ._market import Market
from ._posted import Posted, Spell, cheapest
from ._problem import Problem
from ._progress import Job
from ._recursion import KernelStep, Recursion, Stage
from ._refine import Answer, converge
from ._space import Grid, Reachable, Space
from ._weights import Density

_CHANNELS = ("revenue", "welfare", "sold")

#: The most (state, weight) pairs to price at once, and to keep laid out between periods.
_BATCH, _KEPT = 1 << 16, 1 << 22


class Evaluation(Result):
    """Expectations under a policy. `error` and `converged` are those of the revenue."""

    _fields = ("revenue", "welfare", "sold", "error", "converged")
    revenue: float
    welfare: float
    sold: float
    error: float
    converged: bool


class FixedLists(Recursion):
    """One quantity under fixed prices, whose gain curve is a line, so the vector kernel runs it.

    ``"floor"`` is the revenue of Lemma 2(i), where a sale that does not fit ends all selling.
    """

    def __init__(self, posted: Posted, space: Space, rtol: float, quantity: str) -> None:
        self.spells = {(s.market, id(s.fixed)): s for s in posted.spells}
        stages = [Stage(s.lo, s.hi, (s.market, id(s.fixed))) for s in posted.spells]
        super().__init__(posted.problem, space, stages, rtol)
        self.quantity = quantity

    def make_step(self, key: Any) -> KernelStep:
        spell, salvage = self.spells[key], self.problem.salvage
        assert spell.fixed
        weight, mass = self.space.rule(spell.market)
        asked = weight > 0
        chance, reward = np.zeros((2, *weight.shape))
        prices = spell.fixed.prices(weight[asked])
        chance[asked], worth = spell.market.respond(weight[asked], prices)
        if self.quantity == "welfare":
            prices = worth / np.maximum(chance[asked], 1e-300)
        reward[asked] = 1.0 if self.quantity == "sold" else prices - salvage
        reward[chance == 0] = 0.0
        nodes = weight, mass * chance, reward
        leak = self._overflow(spell) if self.quantity == "floor" else None
        return KernelStep(self.space, spell.market, _core.FIXED, 0.0, self.rtol, nodes, leak)

    def _overflow(self, spell: Spell) -> Array:
        """For each state, the chance of a buyer who accepts the price but does not fit."""
        assert spell.fixed
        states, market = self.space.states, spell.market
        cuts = states[states > 0]
        if isinstance(market.weights, Density):
            cuts = np.append(cuts, np.exp(market.follow(spell.fixed.prices).edges))
        weight, mass = market.nodes(cuts[cuts < market.weights.heaviest])
        sales = mass * market.chances(weight, spell.fixed.prices(weight))
        heavier = np.append(np.cumsum(sales[::-1])[::-1], 0.0)
        leak = np.zeros(self.space.width)
        room = np.minimum(states * (1 + 2e-13) + self.space.unit / 4, states[-1] * (1 + 2e-10))
        leak[: states.size] = heavier[np.searchsorted(weight, room, "right")]
        return leak


class _Batch(NamedTuple):
    states: Array
    capacity: Array  # the same as the policy knows them, in a column
    weight: Array
    mass: Array


class _PolicyStep:
    """Asks the policy for every state's prices, and lets C settle what follows from them."""

    def __init__(self, recursion: "AnyPolicy", market: Market) -> None:
        self.posted, self.space, self.market = recursion.posted, recursion.space, market
        self.statable, self.spare = recursion.statable, recursion.spare
        self.weight, self.mass = self.space.rule(market)
        self.columns = self.weight.shape[1] + (0 if self.statable is None else self.statable.size)
        pairs = self.space.points * self.columns
        self.cost = 3e4 + 90 * pairs * (1 + self.posted.policy._effort / 4)
        self._kept = list(self._batches()) if pairs <= _KEPT else None

    def _batches(self) -> Iterator[_Batch]:
        every, size = self.space.states, 1 + _BATCH // (self.columns + 1)
        opening = self.posted.problem.capacity
        for start in range(0, every.size, size):
            states = every[start : start + size]
            capacity = np.clip(states + self.spare, 0.0, opening)[:, None]
            rows = slice(start, start + size) if isinstance(self.space, Grid) else [0] * states.size
            weight, mass = self.weight[rows], self.mass[rows]
            if self.statable is not None:
                weight, mass = self._with_options(weight, mass, capacity)
            room = states[:, None] * (1 + 1e-12) + self.space.unit / 4
            fits = weight <= room + isinstance(self.space, Reachable) * slack(weight, opening)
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
        gains, salvage = [], self.posted.problem.salvage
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
            gains.append(_core.settle(*tables, row, salvage, states, *arrays, job.crew))
        return self.space.as_rows(np.hstack(gains)).ravel()

    def sweep(self, rows: Array, first: int, lo: int, hi: int, rho: Array, job: Job) -> None:
        for i in range(hi - lo):
            row, chance = rows[(first + i) % len(rows)], rho[i % rho.size]
            gain = chance * self.gain(row, lo + i + 1, job) if chance else 0.0
            rows[(first + i + 1) % len(rows)] = row + gain


class AnyPolicy(Recursion):
    """Revenue, welfare and capacity sold, in that order."""

    channels = 3

    def __init__(
        self, posted: Posted, layout: Layout, space: Space, rtol: float, strategic: bool
    ) -> None:
        stages = []
        for lo, hi, _, market, _ in posted.spells:
            times = layout.breaks.times
            ends = [lo, *np.unique(times[(times > lo) & (times < hi)]).tolist(), hi]
            stages += [Stage(start, end, market) for start, end in pairwise(ends)]
        super().__init__(posted.problem, space, stages, rtol)
        self.posted, self.spare = posted, layout.spare
        self.statable = posted.statable(24 << space.level) if strategic else None

    def make_step(self, key: Market) -> _PolicyStep:
        return _PolicyStep(self, key)


def run_fixed(posted: Posted, rtol: float, quantity: str) -> Answer:
    check_periods(posted.problem)
    layout = Layout(posted.problem, posted.markets, rtol, breaks=posted.breaks(False), sharp=True)
    error = max(market.chance_error for market in posted.markets)
    return converge(
        layout, lambda space: FixedLists(posted, space, rtol, quantity), error, posted.job, False
    )


def _fixed_totals(posted: Posted, history: History) -> list[float]:
    """Revenue, from its finished recursion, and then welfare and capacity sold."""
    (revenue,), first = history.at_start(), history.recursion
    (spell, *others), salvage = posted.spells, posted.problem.salvage
    if spell.fixed and spell.fixed.flat and spell.market.independent and not others and revenue:
        # Every unit sold is alike, so the three are in proportion.
        weight = np.array([spell.market.weights.lightest])
        price = spell.fixed.prices(weight)
        chance, worth = spell.market.respond(weight, price)
        sold = revenue / float(price[0] - salvage)
        return [revenue, sold * float(worth[0] / chance[0] - salvage), sold]
    totals = [revenue]
    for quantity in _CHANNELS[1:]:
        recursion = FixedLists(posted, first.space, first.rtol, quantity)
        recursion.time_rtol = first.time_rtol
        totals += History(recursion, posted.job, False).at_start()
    return totals


def evaluate_with(
    problem: Problem, policy: Any, strategic: bool, rtol: float, job: Job, judged: str = "revenue"
) -> Evaluation:
    """`judged` is the quantity that the tolerance applies to."""
    posted = Posted(problem, policy, job)
    check_periods(problem)
    if posted.spells[0].fixed and not strategic:
        history, _, error = run_fixed(posted, rtol, "revenue")
        totals = _fixed_totals(posted, history)
    else:
        layout = Layout(
            problem,
            posted.markets,
            rtol,
            effort=100.0 * posted.policy._effort**0.5,
            rough=strategic or not posted.policy._smooth,
            breaks=posted.breaks(strategic),
            every_weight=strategic,
            overstated=strategic,
            given_policy=True,
        )
        history, _, error = converge(
            layout,
            lambda space: AnyPolicy(posted, layout, space, rtol, strategic),
            max(market.chance_error for market in posted.markets),
            job,
            False,
            _CHANNELS.index(judged),
        )
        totals = history.at_start()
    revenue, welfare, sold = totals
    if sold > 0 and not all(market.finite_mean for market in posted.markets):
        welfare = math.inf
    kept = problem.salvage * problem.capacity
    revenue, welfare = revenue + kept, welfare + kept
    value = revenue if judged == "revenue" else welfare
    size = abs(value) if value >= 1e-3 * kept else kept  # giving all away leaves only rounding
    good = converged(f"the policy's expected {judged}", size, error, rtol)
    return Evaluation(revenue=revenue, welfare=welfare, sold=sold, error=error, converged=good)


def evaluate(
    problem: Problem, policy: Any, *, strategic: bool = False, rtol: float = 1e-6, workers: int = 1
) -> Evaluation:
    """The expected revenue, welfare and capacity sold of a policy, without sampling.

    `policy` may be a function ``price(weight, capacity, time_left)``, which is called on arrays if
    it allows that. With `strategic`, each buyer states whichever weight, at least their own, is
    cheapest, and uses up that much.
    """
    return evaluate_with(problem, policy, bool(strategic), tolerance(rtol), Job(workers))
