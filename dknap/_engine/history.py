"""The rows of a recursion, kept within a budget of memory."""

import math
import threading
from itertools import pairwise

import numpy as np

from dknap._engine.recursion import Recursion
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


#: A segment has about this share of the budget, and so much is always kept whole.
_SEGMENT_SHARE = 1 / 32

#: A byte of fresh memory takes about so many nanoseconds of a recursion's rough cost.
_BYTE_COST = 10


def _marks(timeline: Timeline, length: float, between: float) -> list[float]:
    """Times left for checkpoints: ever closer near the deadline, and within `between` rows."""
    horizon, _, clock = timeline
    shares = np.linspace(0, 1, 2 + int(length / between))[1:-1]
    even = clock.time_left(shares * clock.total) if clock else shares * horizon
    marks = np.append(horizon / 4.0 ** np.arange(1, math.log(length, 4) + 1), even)
    return list(np.union1d(marks if clock else np.floor(marks), [0, horizon]).tolist())


class History:
    """The rows of a recursion: all of them if they fit the budget, or else checkpoints, from which
    the segments between are recomputed when they are wanted."""

    def __init__(self, recursion: Recursion, job: Job, keep: bool) -> None:
        self.recursion = recursion
        horizon, _, clock = recursion.timeline
        row = recursion.rule.first_row(recursion.space)
        length = 2 * (400 + 2 * clock.total) if clock else horizon + 1
        menus = recursion.rule.menu_size[isinstance(recursion.space, Grid)]
        row_bytes, segment = row.nbytes * (1 + menus), MEMORY_BUDGET * _SEGMENT_SHARE
        # A recursion that is quicker than fresh memory is better run again for the rows wanted.
        worth = math.inf if menus else max(segment, recursion.cost * length / _BYTE_COST)
        self.whole = keep and length * row_bytes <= min(MEMORY_BUDGET, worth)
        self.marks, self.checkpoints = [0, horizon], [row]
        self._segments: dict[int, Sections] = {}
        if self.whole:
            self._segments[0] = recursion.record(row, 0, horizon, job)
            self.checkpoints.append(recursion.values_in(self._segments[0][core.DK_ROWS][-1]))
        else:
            if length > 2 and horizon > 0:
                between = max(math.sqrt(length), segment / row_bytes) if keep else math.inf
                self.marks = _marks(recursion.timeline, length, between)
            for lo, hi in pairwise(self.marks):
                self.checkpoints.append(recursion.advance(self.checkpoints[-1], lo, hi, job).copy())
        recursion.forget()
        self._lock = threading.Lock()

    def sections(self, segment: int) -> Sections:
        """From one mark to the next, both included."""
        with self._lock:
            if segment not in self._segments:
                while self._bytes() > (1 - 3 * _SEGMENT_SHARE) * MEMORY_BUDGET:
                    del self._segments[next(iter(self._segments))]
                lo, hi = self.marks[segment : segment + 2]
                self._segments[segment] = self.recursion.record(
                    self.checkpoints[segment], lo, hi, Job()
                )
            return self._segments[segment]

    def _bytes(self) -> int:
        return sum(part.nbytes for kept in self._segments.values() for part in kept.values())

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
        rows = np.array(self.checkpoints)
        if self.whole:
            rows = self.recursion.values_in(self._segments[0][core.DK_ROWS])
            rows = rows[np.unique(((len(rows) - 1) * _SAMPLED).astype(int))]
        return rows[:, : self.recursion.space.width]
