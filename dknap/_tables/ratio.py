"""A gain curve as one ratio of polynomials, which a vector evaluates with no look-up.

The fit is Sanathanan and Koerner's iteration with Lawson's weights. Nothing rests on how well that
converges: a ratio is measured against the table, in the form in which C will use it.
"""

from typing import NamedTuple

import numpy as np
from numpy.linalg import lstsq
from numpy.polynomial import chebyshev, polynomial

from dknap._native import core
from dknap._support.checks import Array
from dknap._tables.law_table import LawTable

#: The points that are fitted, and those that are checked.
_FITTED, _CHECKED = 120, 4000

#: Steps of the iteration, and how many come before the weights start to even out the error.
_STEPS, _PLAIN_STEPS = 14, 3

#: Evening out never gained so many times, so an order that is further off is given up early.
_HOPELESS = 30

#: An order gains some twenty times on the last, so after one that is this far off one is skipped.
_FAR = 200

#: A pole is at least this share of its distance from 0 away from the curve's range. Any bump that
#: it makes is then far wider than the gaps between the points checked.
_CLEARANCE = 0.05

#: The most that a denominator may grow or shrink, so that the product of four stays a float.
_MOST_GROWTH = 1e70

#: What the largest error found is multiplied by, for the peaks between points.
_BETWEEN = 1.02


class Ratio(NamedTuple):
    """H(floor + u), for u up to `span` and constant from there. It is off by at most `error`
    times (H + `slack`)."""

    floor: float
    span: float
    above: Array
    below: Array
    error: float
    slack: float

    def packed(self, order: int) -> Array:
        """As src_c/plan/variants.h lays it out, for an order that is no less than its own."""
        header, spare = np.empty(core.DK_RATIO_HEADER), np.zeros(order - self.above.size)
        header[[core.DK_RATIO_FLOOR, core.DK_RATIO_SPAN]] = self.floor, self.span
        return np.concatenate([header, self.above, spare, self.below, spare])


class _Target:
    """The curve against t = u / (u + knee), in which a ratio stays a ratio and is well posed."""

    def __init__(self, law: LawTable, floor: float, tolerance: float, lenience: float) -> None:
        self.law, self.floor = law, floor
        self.peak = float(self.gain(np.zeros(1))[0])
        self.slack = lenience * self.peak
        ends = law.invert(core.DK_LAW_GAIN, np.array([self.peak / 10, tolerance * self.slack / 4]))
        self.knee, self.span = (ends - floor).tolist()

    def gain(self, u: Array) -> Array:
        return self.law.read(core.DK_LAW_GAIN, self.floor + u)

    def points(self, count: int) -> tuple[Array, Array]:
        """Chebyshev's points of [-1, 1], and the t of each."""
        x = chebyshev.chebpts2(count)
        return x, (x + 1) / 2 * self.span / (self.span + self.knee)

    def u(self, t: Array) -> Array:
        return np.asarray(self.knee * t / (1 - t))

    def fit(self, order: int, tolerance: float) -> tuple[float, Array]:
        """The best ratio found: its error at the points fitted, and its Chebyshev coefficients."""
        x, t = self.points(_FITTED)
        y = self.gain(self.u(t)) / self.peak
        basis, care = chebyshev.chebvander(x, order), 1 / (y + self.slack / self.peak)
        upper = basis[:, :-1] * (1 - t[:, None])
        terms = np.hstack([upper, -y[:, None] * basis[:, 1:]])
        below, stress = np.ones(x.size), np.ones(x.size)
        least = np.inf
        best: Array = np.zeros(2 * order)
        for step in range(_STEPS):
            weight = care * np.sqrt(stress) / np.maximum(np.abs(below), 1e-12)
            found = np.asarray(lstsq(terms * weight[:, None], y * weight, rcond=None)[0], float)
            below = 1 + basis[:, 1:] @ found[order:]
            misses = care * np.abs(upper @ found[:order] / below - y)
            if misses.max() < least:
                least, best = misses.max(), found
            if step >= _PLAIN_STEPS:
                if not tolerance / 2 < least < _HOPELESS * tolerance or misses.max() == np.inf:
                    break
                stress = stress * misses / (stress * misses).mean() + 1e-6
        return float(least), best

    def polynomials(self, series: Array) -> tuple[Array, Array]:
        """The coefficients in u of what `fit` found."""
        above, below = np.split(series, 2)
        return self.peak * self._in_u(above), self._in_u(np.append(1.0, below))

    def _in_u(self, series: Array) -> Array:
        """A Chebyshev series in x, times (1 + u / knee) to its degree, is a polynomial in u."""
        rise = np.array([-1.0, 1 / self.knee + 2 / self.span])  # x times (1 + u / knee)
        powers = np.append(chebyshev.cheb2poly(series), np.zeros(series.size))[: series.size]
        total, stretch = powers[-1:], np.ones(1)
        for coefficient in powers[-2::-1]:
            stretch = np.convolve(stretch, [1.0, 1 / self.knee])
            total = np.convolve(total, rise) + coefficient * stretch
        return np.asarray(total, float)

    def error(self, above: Array, below: Array) -> float:
        """With rounding, at the table's edges too, and beyond the span, where H falls to 0."""
        edges = self.law.edges(core.DK_LAW_GAIN) - self.floor
        u = np.concatenate(
            [self.u(self.points(_CHECKED)[1]), edges.clip(0, self.span), [self.span]]
        )
        q = polynomial.polyval(u, below / below[0])
        if not ((q > 1 / _MOST_GROWTH) & (q < _MOST_GROWTH)).all():
            return np.inf
        poles = polynomial.polyroots(below * self.knee ** np.arange(below.size)) * self.knee
        clear = np.abs(poles - poles.real.clip(0, self.span)) / (np.abs(poles) + self.knee / 10)
        if (clear < _CLEARANCE).any():
            return np.inf
        q *= below[0]
        ratio, exact = polynomial.polyval(u, above) / q, self.gain(u)
        sizes = polynomial.polyval(u, abs(above)) + exact * polynomial.polyval(u, abs(below))
        off = np.abs(ratio - exact) + below.size * np.finfo(float).eps * sizes / np.abs(q)
        return _BETWEEN * float(
            max((off / (exact + self.slack)).max(), abs(ratio[-1]) / self.slack)
        )


def fit_ratio(
    law: LawTable, floor: float, tolerance: float, lenience: float, least_order: int
) -> Ratio | None:
    """The ratio of the lowest order whose `error` is within `tolerance`, with a `slack` of
    `lenience` times H(floor). A curve with kinks, or with several humps, has none."""
    with np.errstate(all="ignore"):
        target = _Target(law, floor, tolerance, lenience)
        if not (target.peak > 0 and 0 < target.knee <= target.span < np.inf):
            return None
        order = least_order
        while order <= core.DK_MOST_ORDER:
            miss, series = target.fit(order, tolerance)
            if miss <= tolerance:
                found = target.polynomials(series)
                if (error := target.error(*found)) <= tolerance:
                    above, below = (part / found[1][0] for part in found)
                    return Ratio(floor, target.span, above, below, error, target.slack)
            far = miss > _FAR * tolerance and order + 1 < core.DK_MOST_ORDER
            order += 2 if far else 1
    return None
