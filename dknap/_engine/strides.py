"""What strides in time leave behind. src_c/recursion/strides.h has the method."""

from typing import NamedTuple

import numpy as np

from dknap._native import core
from dknap._native.config import instruction_set
from dknap._support.checks import Array


def empty_rows(rows: int, width: int) -> Array:
    """Rows that start on cache lines."""
    flat = np.empty(rows * width + 7)
    start = -flat.__array_interface__["data"][0] % 64 // 8
    return flat[start : start + rows * width].reshape(rows, width)


class Trail(NamedTuple):
    """The rows at which strides and single periods ended. Those between are interpolated."""

    times: Array
    rows: Array

    def between(self, lo: float, hi: float) -> Array:
        """The row of every period from `lo` to `hi`."""
        if len(self.rows) == hi - lo + 1 == self.times[-1] - self.times[0] + 1:
            return self.rows
        rows = empty_rows(int(hi - lo) + 1, self.rows.shape[1])
        core.fill_trail(instruction_set(), self.times, self.rows, lo, rows)
        return rows
