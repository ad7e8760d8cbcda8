"""The rows of a recursion, kept within a budget of memory."""

import math
import threading
from itertools import pairwise

import numpy as np

from dknap._engine.recursion import Recursion
from dknap._native.job import Job
from dknap._support.checks import Array

#: The bytes of rows that a solution keeps. Past this it keeps checkpoints, and recomputes.
MEMORY_BUDGET = 256 << 20

#: The shares of the horizon at which a whole table is sampled.
_SAMPLED = np.union1d(0.25 ** np.arange(13), np.linspace(0, 1, 25))


class History:
    """The rows of a recursion: all of them if they fit the budget, or else checkpoints, from which
    the rows between are recomputed when they are wanted."""

    def __init__(self, recursion: Recursion, job: Job, keep: bool) -> None:
        self.recursion = recursion
        horizon, _, clock = recursion.timeline
        budget = MEMORY_BUDGET
        row = np.zeros(recursion.rule.channels * recursion.space.width)
        length = 2 * (400 + 2 * clock.total) if clock else horizon + 1
        size, cost = length * row.nbytes, recursion.cost * length
        # Fresh memory is so slow that a quick recursion is better run again for the rows wanted.
        self.whole = keep and size <= min(budget, max(budget / 32, cost / 10))
        self.marks = [0, horizon]
        if not self.whole and length > 2 and horizon > 0:
            marks = horizon / 4.0 ** np.arange(1, math.log(length, 4) + 1)
            if keep:
                between = max(math.sqrt(length), budget / 32 / row.nbytes)
                shares = np.linspace(0, 1, 2 + int(length / between))[1:-1]
                even = clock.time_left(shares * clock.total) if clock else shares * horizon
                marks = np.append(marks, even)
            self.marks = np.union1d(marks if clock else np.floor(marks), self.marks).tolist()
        self.checkpoints = [row]
        self._rows: dict[int, Array] = {}
        for lo, hi in pairwise(self.marks):
            rows = recursion.advance(self.checkpoints[-1], lo, hi, job, self.whole)
            self.checkpoints.append(recursion.values_in(rows[-1]).copy())
        if self.whole:
            self._rows[0] = rows
        recursion.forget()
        self._lock = threading.Lock()

    def rows(self, segment: int) -> Array:
        """The rows from one mark to the next, both included."""
        with self._lock:
            if segment not in self._rows:
                while sum(rows.nbytes for rows in self._rows.values()) > 0.9 * MEMORY_BUDGET:
                    del self._rows[next(iter(self._rows))]
                lo, hi = self.marks[segment : segment + 2]
                start = self.checkpoints[segment]
                self._rows[segment] = self.recursion.advance(start, lo, hi, Job(), True)
            return self._rows[segment]

    def holds(self, segment: int) -> bool:
        return segment in self._rows

    def values(self, states: Array) -> Array:
        """Each quantity's value at the start, for these states."""
        space = self.recursion.space
        return space.values(self.checkpoints[-1].reshape(-1, space.width), states)

    def at_start(self) -> list[float]:
        """The same for the opening state."""
        top = min(self.recursion.space.top, self.recursion.rule.season.capacity)
        return [float(value) for value in self.values(np.array([top]))[:, 0]]

    def samples(self) -> Array:
        """Rows of the first quantity, from near the deadline to the start."""
        rows = np.array(self.checkpoints)
        if self.whole:
            rows = self.recursion.values_in(self._rows[0])
            rows = rows[np.unique(((len(rows) - 1) * _SAMPLED).astype(int))]
        return rows[:, : self.recursion.space.width]
