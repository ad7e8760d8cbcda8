"""The rows of a network's recursion, kept within a budget of memory."""

import math
import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dknap._native import core
from dknap._native.config import instruction_set
from dknap._native.job import Job
from dknap._states.axes import Axes
from dknap._states.requests import list_requests
from dknap._support.checks import Array
from dknap._tables.network import NetworkSeason

#: The relative error allowed in a gain: for an optimum, and for the rest, where wider pieces of a
#: curve save time.
SHARP, LOOSE = 2e-10, 1e-7

#: The rounding of one period, relative to the value.
_ROUNDING = 2e-15

#: A solve keeps so many checkpoints. More would cost it fresh memory, and may never be wanted.
_FIRST_CHECKPOINTS = 2


class Splits(NamedTuple):
    """In stages of so many periods from the deadline back, as in src_c/network/sheets.h."""

    table: Array  # by stage, slot and case: alpha and gamma
    shares: Array | None
    periods: int


class Sweeper:
    """The recursion on some axes."""

    def __init__(
        self, season: NetworkSeason, axes: Axes, tolerance: float, splits: Splits | None = None
    ) -> None:
        self.season, self.axes, self._tolerance, self._splits = season, axes, tolerance, splits
        self.table = axes.table(season.salvage)
        slots, ranges, requests, self.lump = list_requests(season, axes)
        self.sheets = core.Sheets(
            instruction_set(), season.table, self.table, slots, ranges, requests, tolerance
        )

    def advance(self, row: Array, lo: int, hi: int, job: Job, out: Array | None = None) -> Array:
        """From the row with `lo` periods left to that with `hi`. `out` receives the last few."""
        out = np.empty((1, row.size)) if out is None else out
        table, shares, stage = self._splits or (None, None, 1)
        if hi > lo:
            self.sheets.sweep(self.season.chances, table, shares, stage, row, lo, hi, out, job.crew)
        return out[-1] if hi > lo else row

    def value(self, job: Job) -> float:
        """At the opening state, less salvage. No row is kept."""
        return self.axes.opening(self.advance(np.zeros(self.axes.row), 0, self.season.periods, job))

    def error(self, value: float) -> float:
        """That of the tables and of rounding, in a value that leaves out salvage."""
        rounding = _ROUNDING * math.sqrt(self.season.periods + 1)
        share = self.season.table_error + (0 if self.season.lined else self._tolerance) + rounding
        return share * abs(value) + _ROUNDING * self.season.kept


def _stride(distance: int, free: int) -> int:
    """How far to go before the next of so many `free` checkpoints, so that walking back over the
    `distance` repeats the fewest periods. These are Griewank's binomial checkpoints."""
    if not free:
        return distance
    again = 0
    while math.comb(free + again + 2, free + 1) <= distance:
        again += 1
    most = distance + 1 - math.comb(free + again, free)
    return max(min(math.comb(free + again + 1, free + 1), most), 1)


class Rows:
    """Row k prices the period with k + 1 left. All are kept if they fit the `budget` of bytes, and
    otherwise checkpoints, from which a row is computed again when it is wanted."""

    def __init__(self, sweeper: Sweeper, budget: int, job: Job) -> None:
        self.axes, self.table = sweeper.axes, sweeper.table
        periods, width = sweeper.season.periods, sweeper.axes.row
        self._room, self._lock = max(budget // (8 * width), 2), threading.Lock()
        self._sweeper: Sweeper | None = None
        self.whole: Array | None = None
        if periods < self._room:
            rows = np.zeros((periods + 1, width))
            last = sweeper.advance(rows[0], 0, periods, job, rows[1:])
            self.whole = rows[:-1]
        else:
            self._sweeper, self._kept = sweeper, {0: np.zeros(width)}
            first = self._find(periods - 1, min(_FIRST_CHECKPOINTS, self._room - 1), job)
            last = sweeper.advance(first, periods - 1, periods, job)
        #: At the opening state, less salvage.
        self.value = self.axes.opening(last)

    def _find(self, k: int, free: int, job: Job) -> Array:
        assert self._sweeper is not None
        at, periods = max(known for known in self._kept if known <= k), self._sweeper.season.periods
        while at < k:
            free = max(free - 1, 0)
            to = min(at + _stride(k - at, free), k)
            job.stage(at / periods, to / periods)
            self._kept[to] = self._sweeper.advance(self._kept[at], at, to, job)
            at = to
        return self._kept[k]

    def row(self, k: int, job: Job) -> Array:
        if self.whole is not None:
            return np.asarray(self.whole[k])
        with self._lock:
            if k not in self._kept:
                # Time runs down, so the rows for more time left are the ones to let go.
                self._kept = {at: row for at, row in self._kept.items() if at < k}
                if len(self._kept) > self._room:
                    del self._kept[sorted(self._kept)[-2]]
                self._find(k, self._room + 1 - len(self._kept), Job(job.workers))
            return self._kept[k]

    def in_order(self, job: Job) -> Iterator[Array]:
        """Every row, from the deadline back, where they are not `whole`."""
        assert self._sweeper is not None
        row = np.zeros(self.axes.row)
        for k in range(self._sweeper.season.periods):
            with self._lock:
                row = self._sweeper.advance(row, max(k - 1, 0), k, job)
            yield row
