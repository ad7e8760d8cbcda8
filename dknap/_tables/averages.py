"""Functions of one number, and their means over a law."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from dknap._laws.law import Atoms
from dknap._native.curve import Curve
from dknap._support.checks import Array
from dknap._tables.weights import Density

#: The relative tolerance of a tabulated function, and its rounding as a share of its size.
RTOL, ROUNDING = 1e-11, 1e-15

#: Features narrower than this share of the span are not resolved; and a place between two nodes.
_RESOLUTION, _BETWEEN = 1e-12, 0.5

#: The Gauss rule that integrates a piece of a curve against one of a density exactly.
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(7)

#: The most numbers to work on at once, and the most kinks worth knowing of.
_AT_ONCE, _MOST_KINKS = 1 << 19, 2000

#: A binomial law is cut off so many standard deviations, and then units, from its mean.
_DEVIATIONS, _UNITS = 9, 32


class Shape:
    """A function on the span of its `marks`, among which are all the kinks that are known. `size`
    is that of the terms that it is a sum of."""

    def __init__(
        self, function: Callable[[Array], Array], marks: Array, size: float, error: float = 0.0
    ) -> None:
        self.function, self.size = function, size
        #: That of the curves that it rests on, beyond `RTOL`.
        self.error = error
        marks = np.unique(marks)
        self.marks = np.union1d(marks[:: 1 + marks.size // _MOST_KINKS], marks[-1])

    @cached_property
    def curve(self) -> Curve:
        return Curve.fit(
            self.function,
            self.marks,
            rtol=RTOL,
            atol=ROUNDING * self.size,
            resolution=_RESOLUTION * float(np.abs(self.marks).max()),
            split=4,
            jumps=True,
        )

    def misfit(self) -> float:
        """How far its curve is from it on average, measured between the nodes."""
        edges = self.curve.edges
        x = edges[:-1] + np.diff(edges) * _BETWEEN
        excess = np.abs(self.curve(x) - self.function(x)) - RTOL * np.abs(self.curve(x))
        return float(np.average(excess.clip(0), weights=np.diff(edges)))


def _in_parts(function: Callable[[Array], Array], x: Array, each: int) -> Array:
    parts = np.array_split(x, 1 + x.size * each // _AT_ONCE)
    return np.concatenate([function(part) for part in parts if part.size] or [x])


def mean_over(
    law: Atoms | Density, inner: Shape, line: Callable[[Array], tuple[Array, Array]], marks: Array
) -> Shape:
    """The function y -> E inner(a + b X), where (a, b) = line(y) and X has the `law`."""
    if isinstance(law, Atoms):

        def summed(y: Array) -> Array:
            a, b = line(y[:, None])
            terms = inner.function((a + b * law.values).ravel())
            return np.asarray(terms.reshape(y.size, -1) @ law.chances)

        return Shape(
            lambda y: _in_parts(summed, y, law.values.size), marks, inner.size, inner.error
        )
    edges, bends = law.curve.edges, inner.curve.edges

    def integrated(y: Array) -> Array:
        a, b = line(y[:, None])
        cuts = ((bends - a) / np.maximum(b, 1e-150)).clip(edges[0], edges[-1])
        cuts = np.sort(np.hstack([cuts, np.tile(edges, (y.size, 1))]))
        row, at = np.nonzero(np.diff(cuts))
        half = (cuts[row, at + 1] - cuts[row, at])[:, None] / 2
        x = cuts[row, at, None] + half * (_POINTS + 1)
        mass = -law.curve.slope(x.ravel()).reshape(x.shape) * half * _WEIGHTS
        terms = mass * inner.curve((a[row] + b[row] * x).ravel()).reshape(x.shape)
        return np.asarray(np.bincount(row, terms.sum(axis=1)) / np.bincount(row, mass.sum(axis=1)))

    each = _POINTS.size * (edges.size + bends.size)
    exact = Shape(lambda y: _in_parts(integrated, y, each), marks, inner.size)
    error = inner.error + inner.misfit() + exact.misfit() + ROUNDING * inner.size
    quick = Shape(exact.curve, marks, inner.size, error)
    quick.curve = exact.curve
    return quick


def binomial_reach(count: Array | float, chance: float) -> Array:
    """How far from its mean a binomial number can be."""
    spread = np.sqrt(count * chance * (1 - chance))
    return np.asarray(_DEVIATIONS * spread + _UNITS * (0 < chance < 1))


def binomial_mean(inner: Shape, counts: Array, chance: float) -> Array:
    """E inner(L), for L the successes in each of these whole `counts` of tries."""
    from scipy.special import gammaln

    if chance in (0, 1) or not counts.size:
        return inner.function(chance * counts)
    loads = np.arange(counts.max() + 2)
    values, reach = inner.function(loads), binomial_reach(counts, chance)
    lo = np.maximum(chance * counts - reach, 0).astype(int)
    hi = np.minimum(chance * counts + reach + 1, counts).astype(int)
    # Where the function is straight over all likely loads, the mean load does.
    bent = np.abs(np.diff(values, 2)) > 8 * ROUNDING * (inner.size + np.abs(values[1:-1]))
    bends = np.append([0, 0], np.cumsum(bent))
    means, curved = np.interp(chance * counts, loads, values), np.flatnonzero(bends[hi] > bends[lo])
    factorials, span = gammaln(loads + 1), int((hi - lo)[curved].max(initial=0)) + 1

    def summed(rows: Array) -> Array:
        at = rows.astype(int)[:, None]
        load = lo[at] + np.arange(span)
        possible, load = load <= hi[at], np.minimum(load, hi[at])
        logs = load * np.log(chance / (1 - chance)) - factorials[load]
        logs -= factorials[counts[at].astype(int) - load]
        mass = np.exp(logs - logs.max(axis=1, keepdims=True)) * possible
        return np.asarray((mass * values[load]).sum(axis=1) / mass.sum(axis=1))

    means[curved] = _in_parts(summed, curved.astype(float), span)
    return np.asarray(means)
