"""Crossing many identical periods at once, on a grid.

A period is one step of Euler's method, of length 1, for dR/dk = rho G(R). The end of a stretch
crossed by Euler steps of length h is a smooth function of h. So the stretch is crossed in 1, 2, 3
and 4 long steps, and the results are extrapolated, not to h = 0 as for a differential equation,
but to h = 1. Where the last two extrapolations disagree, or the stride would be too short to pay,
periods are taken one at a time.
"""

from collections.abc import Callable

import numpy as np

from dknap._support.checks import Array

#: A stride costs seven periods, and about this many nanoseconds besides.
_OVERHEAD = 1e5

#: `euler(row, length, count)` takes `count` steps of that length.
Euler = Callable[[Array, float, int], Array]


def _stride(euler: Euler, row: Array, periods: int) -> tuple[Array, float]:
    """The row so many periods on, and its error relative to each element's own size."""
    gain = euler(row, 1.0, 1) - row
    lengths = [periods / count for count in (1, 2, 3, 4)]
    table = [euler(row + h * gain, h, steps) for steps, h in enumerate(lengths)]
    for order in (1, 2, 3):  # Neville's scheme
        best_before = table[3]
        for i in range(3, order - 1, -1):
            share = (lengths[i] - 1) / (lengths[i - order] - lengths[i])
            table[i] = table[i] + (table[i] - table[i - 1]) * share
    size = np.abs(row[::8])
    error = (
        np.abs(table[3] - best_before).reshape(-1, 8) / (size + 1e-3 * size.max() + 1e-300)[:, None]
    )
    return table[3], float(error.max())


class Strider:
    """Remembers the length of stride that worked, from one stretch to the next."""

    def __init__(self, rtol: float) -> None:
        self.rtol = rtol
        self._length = 0.0

    def cross(self, euler: Euler, row: Array, periods: int, before: int, cost: float) -> Array:
        """`before` counts the periods since the deadline, with which R grows smoother. One period
        takes `cost` nanoseconds."""
        shortest = 12 + int(_OVERHEAD / cost)
        while periods:
            length = min(int(self._length), periods)
            if length < shortest or before < 16 * shortest:
                length = min(max(4 * shortest, before // 8), periods)
                row, self._length = euler(row, 1.0, length), max(self._length, shortest)
            else:
                after, error = _stride(euler, row, length)
                growth = 0.8 * (self.rtol / (error + 1e-300)) ** 0.25 if error < np.inf else 0.0
                if length == int(self._length) or growth < 0.8:
                    self._length = length * min(max(growth, 0.3), 1.2)
                if growth < 0.8:
                    continue
                row = after
            periods, before = periods - length, before + length
        return row
