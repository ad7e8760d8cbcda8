"""The rows of a recursion, kept within a budget of memory."""

import math
import threading
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from dknap._engine.recursion import Recursion
from dknap._engine.strides import Trail
from dknap._laws.arrivals import Timeline
from dknap._native import core
from dknap._native.job import Job
from dknap._native.layout import Sections
from dknap._states.space import Grid
from dknap._support.checks import Array

#: The bytes of rows that a solution keeps. Past this it keeps checkpoints, and recomputes.
MEMORY_BUDGET = 256 << 20

#: The shares of the horizon at which a whole table is sampled.
_SAMPLED = np.union1d(0.25 ** np.arange(13), np.linspace(0, 1, 25))

#: A segment has about this share of the budget. So many are left free for those being made.
_SEGMENT_SHARE, _SPARE_SEGMENTS = 1 / 32, 3


def _marks(timeline: Timeline, length: float, between: float) -> list[float]:
    """Times left for checkpoints: ever closer near the deadline, and within `between` rows."""
    horizon, _, clock = timeline
    shares = np.linspace(0, 1, 2 + int(length / between))[1:-1]
    even = clock.time_left(shares * clock.total) if clock else shares * horizon
    marks = np.append(horizon / 4.0 ** np.arange(1, math.log(length, 4) + 1), even)
    return list(np.union1d(marks if clock else np.floor(marks), [0, horizon]).tolist())


class History:
    """The rows of a recursion, in segments of time between checkpoints.

    If they are to be quoted from, all that was computed is kept while it fits the budget. Other
    segments are computed again from their checkpoints when they are wanted.
    """

    def __init__(
        self,
        recursion: Recursion,
        job: Job,
        keep: bool,
        watch: Callable[[Trail], None] | None = None,
    ) -> None:
        """`watch` is shown the trail of each segment in turn, if there are trails."""
        self.recursion = recursion
        horizon, _, clock = recursion.timeline
        row = recursion.rule.first_row(recursion.space)
        length = 2 * (400 + 2 * clock.total) if clock else horizon + 1
        menus = recursion.rule.menu_size[isinstance(recursion.space, Grid)]
        row_bytes, segment = row.nbytes * (1 + menus), MEMORY_BUDGET * _SEGMENT_SHARE
        #: Whether every row fits the budget.
        self.whole = keep and length * row_bytes <= MEMORY_BUDGET
        self._traced = keep and recursion.strided and not menus
        self.marks, self.checkpoints = [0, horizon], [row]
        self._segments: dict[int, Sections] = {}
        self._trails: dict[int, Trail] = {}
        self._samples, self._times = [row[None]], [np.zeros(1)]
        # Rows between strides are filled in a segment at a time, so a trail's segments are short.
        in_one = self.whole and (not self._traced or length * row_bytes <= segment)
        if not in_one and length > 2 and horizon > 0:
            between = max(math.sqrt(length), segment / row_bytes) if keep else math.inf
            self.marks = _marks(recursion.timeline, length, between)
        for index, (lo, hi) in enumerate(pairwise(self.marks)):
            if self._traced:
                trail = recursion.trace(row, lo, hi, job)
                if watch:
                    watch(trail)
                if self.whole or self._has_room():
                    self._trails[index] = trail
                wanted = _SAMPLED[(_SAMPLED * horizon > lo) & (_SAMPLED * horizon < hi)] * horizon
                chosen = np.unique(np.searchsorted(trail.times, [*wanted, hi]))
                rows, times = trail.rows[chosen], trail.times[chosen]
            elif in_one:
                self._segments[index] = recursion.record(row, lo, hi, job)
                rows = self._segments[index][core.DK_ROWS]
                rows = rows[chosen := np.unique(((len(rows) - 1) * _SAMPLED).astype(int))]
                arrivals = rows[:, core.DK_TIMED_ARRIVALS]
                times = np.asarray(clock.time_left(arrivals) if clock else lo + chosen, float)
                rows = recursion.values_in(rows)
            else:
                rows, times = recursion.advance(row, lo, hi, job)[None].copy(), np.array([hi])
            self._samples.append(rows)
            self._times.append(times)
            self.checkpoints.append(row := rows[-1])
        recursion.forget()
        self._lock = threading.Lock()

    def sections(self, segment: int) -> Sections:
        """From one mark to the next, both included."""
        with self._lock:
            if segment not in self._segments:
                while self._segments and not self._has_room():
                    del self._segments[next(iter(self._segments))]
                self._segments[segment] = self._make(segment)
            return self._segments[segment]

    def _make(self, segment: int) -> Sections:
        row, (lo, hi) = self.checkpoints[segment], self.marks[segment : segment + 2]
        if not self._traced:
            return self.recursion.record(row, lo, hi, Job())
        trail = self._trails.get(segment) or self.recursion.trace(row, lo, hi, Job())
        return {core.DK_ROWS: trail.between(lo, hi)}

    @property
    def nbytes(self) -> int:
        """Of the rows and menus that it holds."""
        parts = [part for kept in self._segments.values() for part in kept.values()]
        parts += [trail.rows for trail in self._trails.values()]
        return sum({id(part): part.nbytes for part in parts}.values())

    def _has_room(self) -> bool:
        return self.nbytes <= (1 - _SPARE_SEGMENTS * _SEGMENT_SHARE) * MEMORY_BUDGET

    def holds(self, segment: int) -> bool:
        return segment in self._segments

    def values(self, states: Array) -> Array:
        """Each quantity's gain in money at the start, for these states."""
        space = self.recursion.space
        rows = self.checkpoints[-1].reshape(-1, space.width)
        return self.recursion.rule.scale * space.values(rows, states)

    def at_start(self) -> list[float]:
        """The same for the opening state."""
        top = min(self.recursion.space.top, self.recursion.rule.season.capacity)
        return [float(value) for value in self.values(np.array([top]))[:, 0]]

    def samples(self) -> Array:
        """Rows of the first quantity, from near the deadline to the start."""
        return np.concatenate(self._samples)[:, : self.recursion.space.width]

    def sample_times(self) -> Array:
        """The time left at each of those."""
        return np.concatenate(self._times)
