"""The capacity that a seller would part with at each bid price, in the deterministic problem.

With T(b) the terminal value of b units booked, that is the b with the greatest T(b) + bid b. So
only T's concave envelope counts, which is why the deterministic revenue bounds every policy's.
"""

import numpy as np

from dknap._support.checks import Array
from dknap._tables.season import Season

#: Beside a corner of the envelope the best b is found in so many rounds, of so many points.
_ROUNDS, _POINTS = 5, 65

#: Values that differ by less than this share are equal, and the greater b is taken.
_TIE = 1e-15


def _upper_hull(x: Array, y: Array) -> list[int]:
    hull: list[int] = []
    xs, ys = x.tolist(), y.tolist()
    for k, (right, high) in enumerate(zip(xs, ys, strict=True)):
        while len(hull) > 1:
            i, j = hull[-2:]
            if (ys[j] - ys[i]) * (right - xs[i]) > (high - ys[i]) * (xs[j] - xs[i]):
                break
            hull.pop()
        hull.append(k)
    return hull


class Supply:
    """Bid prices and values are in money as it is quoted, before any refund."""

    def __init__(self, season: Season) -> None:
        self.season, self._terminal = season, season.terms.terminal
        #: No bid price is lower.
        self.least = season.salvage
        if self._terminal:
            self._points = booked = self._terminal.points()
            self._terminal.check_falls(booked, values := self._terminal(booked))
            self._values = values = values / season.terms.kept
            self._corners = corners = np.array(_upper_hull(booked, values))
            self._costs = -np.diff(values[corners]) / np.diff(booked[corners])

    def roughly(self, bids: Array) -> Array:
        """The amounts, to within the points at which T was read."""
        if not self._terminal:
            return np.full(bids.size, self.season.capacity)
        return np.asarray(self._points[self._corners[np.searchsorted(self._costs, bids, "right")]])

    def at(self, bid: float) -> tuple[float, float]:
        """The amount b, and T(b) + bid b."""
        if not self._terminal:
            return self.season.capacity, bid * self.season.capacity
        corner = int(np.searchsorted(self._costs, bid, "right"))
        near = self._corners[max(corner - 1, 0) : corner + 2]
        booked, values = self._points[near], self._values[near] + bid * self._points[near]
        if self._terminal.turnout.probability is None:
            lo, hi = (self._points.take(near + side, mode="clip") for side in (-1, 1))
            for _ in range(_ROUNDS):
                tried = np.column_stack([np.linspace(lo, hi, _POINTS).T, booked])
                found = self._terminal(tried.ravel()).reshape(tried.shape) / self.season.terms.kept
                found += bid * tried
                best = np.arange(near.size), found.argmax(axis=1)
                booked, values, step = tried[best], found[best], (hi - lo) / (_POINTS - 1)
                lo, hi = np.maximum(booked - step, lo), np.minimum(booked + step, hi)
        most = float(values.max())
        return float(booked[values >= most - _TIE * abs(most)].max()), most
