"""Many runs of a season at once: their buyers, and a seller's books. See src_c/calls/simulate.h.

`simulate`, `compare` and the environments draw only through `Buyers`, and turn what is left at the
deadline into money only in `Books.close`.
"""

import math
from collections.abc import Iterator
from functools import cache, cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from dknap._native import core
from dknap._native.curve import sampler_of
from dknap._native.job import Job
from dknap._policies.posted import Posted
from dknap._support.checks import Array, generator
from dknap._tables.market import Market
from dknap._tables.season import Season

MOST_RUNS = 100_000_000

#: How many of a density's weights a strategic buyer chooses among, beside its jumps and ends.
STATABLE = 128

#: About how many buyers of a run C takes at one price, before it can be stopped.
_AT_ONCE = 5000

#: How many prices strategic buyers are quoted in one call, which bounds the memory.
_MOST_QUOTES = 250_000

#: A load that exceeds the capacity by this share is only the rounding of its sum.
_ROUNDING = 1e-10


def standard_error(sample: Array) -> float:
    """Of the mean. It is infinite for a single run."""
    return float(sample.std(ddof=1)) / math.sqrt(sample.size) if sample.size > 1 else math.inf


@cache
def _waiting() -> Array:
    return sampler_of(lambda u: -np.log(u), 1.0)


class Stretch(NamedTuple):
    """The time left from `lo` to `hi`, and the buyers' clock at its end."""

    lo: float
    hi: float
    end: float


class Buyers:
    """The latest buyer of each run. A `weight` of 0 is nobody."""

    def __init__(self, season: Season, runs: int, rng: Any, job: Job) -> None:
        self.season, self.job = season, job
        source = generator(rng)
        self._seeds = seeds = np.random.SeedSequence(source.integers(2**63, size=4).tolist())
        kind = type(source.bit_generator)
        streams = [kind(seed) for seed in seeds.spawn(-(-runs // core.DK_STREAM_RUNS))]
        rows = np.zeros((core.DK_BUYER_ROWS, runs))
        self.clock, self.weight = rows[core.DK_BUYER_CLOCK], rows[core.DK_BUYER_WEIGHT]
        self.kernel = core.Buyers(rows, streams)

    @cached_property
    def luck(self) -> Array:
        """What decides, in each run, the load that turns up and the capacity on the day."""
        return np.random.default_rng(self._seeds).uniform(2**-53, 1, (2, self.weight.size))

    def begin(self, market: Market, lo: float, hi: float, rho: float, ceiling: float) -> Stretch:
        """Put every run at the time left `hi`. `rho` is 0 in continuous time."""
        clock = self.season.timeline.clock
        start, end = clock.arrivals([hi, lo]) if clock else (hi + 1, lo + 1)
        self.clock[:] = start
        self.kernel.prepare(market.table, market.weights.sampler, _waiting(), rho, end, ceiling)
        return Stretch(lo, hi, end)

    def stretches(
        self, market: Market, lo: float, hi: float, ceiling: float = 1.0, timed: bool = True
    ) -> Iterator[Stretch]:
        """Begin, in turn, each stretch from `hi` down to `lo` in which buyers come at one rate. Of
        those, only the keenest share `ceiling` is drawn. If `timed`, each period stands alone."""
        timeline = self.season.timeline
        if timeline.clock and ceiling:
            yield self.begin(market, lo, hi, 0.0, ceiling)
        elif ceiling:
            rho = timeline.rho(lo, hi)
            stride = 1 if timed or rho.size != 1 else max(int(hi - lo), 1)
            for k in range(int(hi), int(lo), -stride):
                if chance := rho[(k - 1 - int(lo)) % rho.size]:
                    yield self.begin(market, k - stride, k, chance, ceiling)

    def counts(self, market: Market, lo: float, hi: float, ceiling: float) -> Iterator[Array]:
        """How many of the keenest buyers come to each run, in parts of the time from `hi` to `lo`,
        for a seller to whom it is all one when they do."""
        timeline, runs = self.season.timeline, self.weight.size
        if hi <= lo:
            return
        self.kernel.prepare(market.table, market.weights.sampler, None, 0.0, 0.0, ceiling)
        parts = 1 + int(ceiling * timeline.arrivals(lo, hi) / _AT_ONCE)
        marks = np.linspace(hi, lo, parts + 1)
        for end, start in pairwise(marks if timeline.clock else np.floor(marks)):
            self.job.stage(1 - end / timeline.horizon, 1 - start / timeline.horizon)
            if timeline.clock:
                mean = ceiling * max(timeline.arrivals(start, end), 0.0)
                yield self._counter.poisson(mean, runs).astype(float)
                continue
            rho, total = timeline.rho(start, end), np.zeros(runs)
            for chance, periods in zip(*np.unique(rho, return_counts=True), strict=True):
                trials = periods * int(end - start) // rho.size
                total += self._counter.binomial(trials, min(chance * ceiling, 1.0), runs)
            yield total

    @cached_property
    def _counter(self) -> np.random.Generator:
        return np.random.default_rng(self._seeds.spawn(1)[0])

    def latest(self) -> float:
        """The clock of the run with the most to come, which is also reported as the progress."""
        horizon, _, clock = self.season.timeline
        if (latest := float(self.clock.max())) >= 0:
            done = 1 - latest / (clock.total if clock else horizon + 1)
            self.job.stage(done, done)
        return latest

    def arrive(self) -> None:
        self.kernel.arrive(self.job.crew)

    def rounds(self, stretch: Stretch, timed: bool = True) -> Iterator[Array | float]:
        """Bring each run's next buyer, until the stretch has no more. Yields their time left; or
        unless `timed`, that of the stretch's start."""
        clock, latest = self.season.timeline.clock, math.inf
        while latest > stretch.end:
            self.arrive()
            if (latest := self.latest()) < 0:
                return
            if clock and timed:
                yield clock.time_left(self.clock).clip(stretch.lo, stretch.hi)
            else:
                yield stretch.hi

    def __iter__(self) -> Iterator[Array | float]:
        """The `rounds` of the whole season, with every buyer."""
        for lo, hi, market in reversed(self.season.runs):
            for stretch in self.stretches(market, lo, hi):
                yield from self.rounds(stretch)


class Books:
    """What one seller has left, has been paid, has served in value and has sold, in each run."""

    def __init__(self, buyers: Buyers) -> None:
        self.buyers, self.opening = buyers, buyers.season.capacity
        self._rows = rows = np.zeros((core.DK_BOOK_ROWS, buyers.weight.size))
        self.capacity, self.sold = rows[core.DK_BOOK_CAPACITY], rows[core.DK_BOOK_SOLD]
        self.paid, self.worth = rows[core.DK_BOOK_PAID], rows[core.DK_BOOK_WORTH]
        self.capacity[:] = self.opening
        #: The load that was turned away, once they are closed.
        self.denied: Array = np.zeros(1)

    def sell(self, prices: Array, used: Array) -> None:
        """Offer each buyer a per-unit price. A sale takes up `used`."""
        self.buyers.kernel.sell(self._rows, self.opening, prices, used, self.buyers.job.crew)

    def sell_at(self, price: float, counts: Array) -> None:
        """Bring each run its count of buyers who all pay this price."""
        self.buyers.kernel.sell_at(self._rows, self.opening, price, counts, self.buyers.job.crew)

    def close(self) -> Array:
        """The money that the deadline brings in each run."""
        season = self.buyers.season
        if not (terminal := season.terms.terminal):
            return np.asarray(season.salvage * self.capacity)
        spare = terminal.turnout.draw(self.sold, terminal.capacity, self.buyers.luck)
        self.denied = np.where(spare < -_ROUNDING * terminal.capacity, -spare, 0.0)
        return terminal.money(spare)

    @property
    def takings(self) -> Array:
        """What has been paid, less the refunds to expect."""
        return np.asarray(self.buyers.season.terms.kept * self.paid)


class Seller(Books):
    """Books that a policy fills."""

    def __init__(self, buyers: Buyers, posted: Posted, strategic: bool) -> None:
        super().__init__(buyers)
        self.posted = posted
        self.statable = posted.statable(STATABLE) if strategic else None

    def serve(self, time_left: Array | float) -> None:
        """Quote to the latest buyers, and sell to those who accept."""
        weight = self.buyers.weight
        if self.statable is None:
            return self.sell(self.posted.quote(weight, self.capacity, time_left), weight)
        prices, used = np.full(weight.size, np.inf), weight.copy()
        asking = np.flatnonzero(core.fits(weight, self.capacity, self.opening))
        for part in np.array_split(asking, 1 + asking.size * self.statable.size // _MOST_QUOTES):
            asked, left = weight[part], self.capacity[part]
            when = time_left[part] if isinstance(time_left, np.ndarray) else time_left
            totals, used[part] = self.posted.best_response(asked, left, when, self.statable)
            prices[part] = totals / asked
        return self.sell(prices, used)
