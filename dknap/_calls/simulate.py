"""Monte Carlo: many runs of the selling season at once. See src_c/calls/simulate.h."""

import math
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from dknap._calls.options import check_length, post
from dknap._model.problem import Problem
from dknap._native import core
from dknap._native.curve import sampler_of
from dknap._native.job import Job
from dknap._policies.posted import Posted, Spell
from dknap._support.checks import Array, generator, whole
from dknap._support.results import Result
from dknap._tables.weights import Listed

_MOST_RUNS = 100_000_000

#: How many of a density's weights a strategic buyer chooses among, beside its jumps and ends.
STATABLE = 128


class Simulation(Result):
    """Means over the runs, and each run's revenue and capacity sold."""

    _fields = ("revenue", "stderr", "welfare", "sold", "run_revenue", "run_sold")
    revenue: float
    #: The standard error of `revenue`: infinite for a single run.
    stderr: float
    welfare: float
    sold: float
    run_revenue: Array
    run_sold: Array


@cache
def _waiting() -> Array:
    return sampler_of(lambda u: -np.log(u), 1.0)


class _Runs:
    def __init__(self, posted: Posted, runs: int, rng: Any, strategic: bool) -> None:
        self.posted, self.timeline, self.opening = posted, posted.timeline, posted.season.capacity
        self.statable = posted.statable(STATABLE) if strategic else None
        source = generator(rng)
        seeds = np.random.SeedSequence(source.integers(2**63, size=4).tolist())
        kind = type(source.bit_generator)
        streams = [kind(seed) for seed in seeds.spawn(-(-runs // core.DK_STREAM_RUNS))]
        rows = np.zeros((core.DK_RUN_ROWS, runs))
        self.clock, self.weight = rows[core.DK_RUN_CLOCK], rows[core.DK_RUN_WEIGHT]
        self.capacity, self.sold = rows[core.DK_RUN_CAPACITY], rows[core.DK_RUN_SOLD]
        self.paid, self.worth = rows[core.DK_RUN_PAID], rows[core.DK_RUN_WORTH]
        self.capacity[:] = self.opening
        self.kernel = core.Simulation(rows, streams, self.opening)

    def _prices(self, time_left: Array | float) -> tuple[Array, Array]:
        """What a unit of each request costs, and the capacity that its sale takes."""
        if self.statable is None:
            return self.posted.quote(self.weight, self.capacity, time_left), self.weight
        prices, used = np.full(self.weight.size, np.inf), self.weight.copy()
        asking = np.flatnonzero(self.weight)
        for part in np.array_split(asking, 1 + asking.size * self.statable.size // 250_000):
            weight, left = self.weight[part], self.capacity[part]
            when = time_left[part] if isinstance(time_left, np.ndarray) else time_left
            totals, used[part] = self.posted.best_response(weight, left, when, self.statable)
            prices[part] = totals / weight
        return prices, used

    def _ceiling(self, spell: Spell) -> tuple[float, float | None]:
        """The most that any buyer's chance to buy can be, and the price if there is only one."""
        if not spell.fixed or self.statable is not None:
            return 1.0, None
        market, one = spell.market, spell.fixed.flat and spell.market.independent
        if not one and not isinstance(market.weights, Listed):
            return 1.0, None
        weights = market.examples(2, self.opening)
        if one and market.weights.lightest <= self.opening:
            weights = np.array([market.weights.lightest])
        prices = spell.fixed.prices(weights)
        ceiling = float(market.chances(weights, prices).max(initial=0.0))
        return ceiling, float(prices[0]) if one and ceiling else None

    def play(
        self, spell: Spell, lo: float, hi: float, rho: float, offer: tuple[float, float | None]
    ) -> None:
        """All the arrivals with from `hi` down to `lo` left; `rho` is 0 in continuous time."""
        clock, (ceiling, price) = self.timeline.clock, offer
        start, end = clock.arrivals([hi, lo]) if clock else (hi + 1, lo + 1)
        self.clock[:] = start
        market, job = spell.market, self.posted.job
        self.kernel.prepare(market.table, market.weights.sampler, _waiting(), rho, end, ceiling)
        while ceiling > 0:
            if price is None:
                self.kernel.arrive(job.crew)
            else:
                self.kernel.sell_at(price, 1000, job.crew)
            if (latest := self.clock.max()) < 0:
                break
            done = 1 - latest / (clock.total if clock else self.timeline.horizon + 1)
            job.stage(done, done)
            if price is None:
                # Times differ between runs only in continuous time, or where they do not matter.
                moving = clock and not spell.fixed
                times = clock.time_left(self.clock).clip(lo, hi) if clock and moving else hi
                self.kernel.sell(*self._prices(times), job.crew)
            if latest <= end:
                break

    def run(self) -> None:
        offers = {}
        for spell in reversed(self.posted.spells):
            key = spell.market, id(spell.fixed)
            if key not in offers:
                offers[key] = self._ceiling(spell)
            if self.timeline.clock:
                marks = [k for k in self.posted.quoter.segments() if spell.lo < k < spell.hi]
                for hi, lo in pairwise([spell.hi, *reversed(marks), spell.lo]):
                    self.play(spell, lo, hi, 0.0, offers[key])
                continue
            rho = self.timeline.rho(spell.lo, spell.hi)
            stride = max(int(spell.hi - spell.lo), 1) if spell.fixed and rho.size == 1 else 1
            for hi in range(int(spell.hi), int(spell.lo), -stride):
                if chance := rho[(hi - 1 - int(spell.lo)) % rho.size]:
                    self.play(spell, hi - stride, hi, chance, offers[key])


def simulate(
    problem: Problem,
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
    runs = whole("runs", runs, 1, _MOST_RUNS)
    with Job(workers, progress, "simulating") as job:
        check_length(problem)
        posted = post(problem, policy, job)
        season = _Runs(posted, runs, rng, bool(strategic))
        season.run()
    salvage = problem.salvage * season.capacity
    revenue = season.paid + salvage
    bounded = not season.sold.any() or all(market.finite_mean for market in posted.markets)
    return Simulation(
        revenue=float(revenue.mean()),
        stderr=float(revenue.std(ddof=1)) / math.sqrt(runs) if runs > 1 else math.inf,
        welfare=float((season.worth + salvage).mean()) if bounded else math.inf,
        sold=float(season.sold.mean()),
        run_revenue=revenue,
        run_sold=season.sold.copy(),
    )
