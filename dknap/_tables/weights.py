"""The law of a request's weight: a list of weights, or a tabulated density."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from dknap._laws.law import Atoms, Continuous, Law
from dknap._native.curve import CONSTANT, ORIGIN, UPPER, Curve, sampler_of
from dknap._support.checks import Array
from dknap._tables.shelf import shelved
from dknap._tables.survival import find_tail, survival_curve

#: The relative width of a piece below which rounding spoils the integral of its polynomial, and
#: that below which it spoils even a line's.
_NARROW, _UNSEEN = 1e-9, 1e-12


class Listed:
    """The positive weights of a discrete law. Their masses may sum to less than 1."""

    def __init__(self, law: Atoms) -> None:
        positive = law.values > 0
        self.weights, self.mass = law.values[positive], law.chances[positive]
        if not self.weights.size:  # nobody asks for anything, but the tables need a weight
            self.weights, self.mass = np.ones(1), np.zeros(1)
        self.lightest, self.heaviest = float(self.weights[0]), float(self.weights[-1])
        #: The probability of the weights past the list.
        self.unlisted = law.tail
        self.error = 0.0

    @cached_property
    def sampler(self) -> Array:
        return np.cumsum(self.mass)

    def quantile(self, below: Array) -> Array:
        index = np.searchsorted(self.sampler, below * self.sampler[-1])
        return np.asarray(self.weights.take(index, mode="clip"))


def _straighten(pieces: Array) -> Array:
    """The pieces, with one line for each run of those that are too narrow to integrate."""
    edges = pieces[:-1, UPPER]
    least = np.minimum(_NARROW * np.abs(edges[1:]), 1e-3 * (edges[-1] - edges[0]))
    narrow = np.concatenate([[False], np.diff(edges) < least, [False]])
    pieces, kept = pieces.copy(), ~narrow
    for before, last in np.flatnonzero(np.diff(narrow)).reshape(-1, 2):
        lo, hi = edges[before], edges[last]
        start, end = pieces[before, CONSTANT:].sum(), pieces[last, CONSTANT:].sum()
        line = (lo + hi) / 2, 2 / (hi - lo), (start + end) / 2, (end - start) / 2
        pieces[last, ORIGIN:], kept[last] = (*line, *np.zeros(6)), True
    return np.asarray(pieces[kept])


def _close_gaps(curve: Curve, from_zero: bool, to_zero: bool) -> Array:
    """The pieces, tilted so that they meet. Beside a singular density, floating point leaves steps
    between them, whose probability would otherwise be lost."""
    lined = _straighten(curve.pieces)
    pieces = lined[np.diff(lined[:, UPPER], prepend=-np.inf) >= _UNSEEN * np.abs(lined[:, UPPER])]
    inner = pieces[1:-1]
    pieces[0, UPPER] = lined[np.searchsorted(lined[:, UPPER], inner[0, UPPER]) - 1, UPPER]
    left, right = inner[:, CONSTANT:] @ (-1.0) ** np.arange(8), inner[:, CONSTANT:].sum(axis=1)
    rise, fall = np.append(-left[0] * from_zero, right[:-1] - left[1:]), np.zeros(right.size)
    fall[-1] = -right[-1] * to_zero
    inner[:, CONSTANT] += (rise + fall) / 2
    inner[:, CONSTANT + 1] += (fall - rise) / 2
    return pieces


def _smooth_point(curve: Curve, near: float) -> float:
    """`near`, or if the density is singular there, the closest point below at which it is not."""
    edges = curve.edges[: np.searchsorted(curve.edges, near) + 1]
    wide = np.flatnonzero(np.diff(edges) > 1e3 * _NARROW * edges[1:])
    if not wide.size or wide[-1] == edges.size - 2:
        return near
    return float(edges[wide[-1] : wide[-1] + 2].mean())


class Density:
    """A continuous law, tabulated from `lightest` to `heaviest`, outside which it is negligible."""

    def __init__(self, law: Continuous) -> None:
        self.support = (max(float(law.support[0]), 0.0), float(law.support[1]))
        tail = find_tail(law, self.support[0], 2)
        self.exponent = tail.exponent
        self.survival = survival_curve(law, tail)
        self.heaviest = float(tail.edges[-1])
        low, self.median, high = self.survival.invert([0.75, 0.5, 0.25]).tolist()
        self.quartile_range = high - low
        # Only its slope is used, so `curve` may be -F below the median, where 1 - F has lost the
        # digits of a light weight's probability.
        joint = _smooth_point(self.survival, self.median)
        edges = np.append(tail.edges[tail.edges < joint], joint)
        lower = Curve.fit(lambda w: -law.cdf(w), edges, rtol=1e-11, atol=1e-15)
        above = _close_gaps(self.survival, False, tail.bounded)
        above = above[above[:, UPPER] > joint]
        below = _close_gaps(lower, law.support[0] >= 0, False)[:-1]
        self.curve = Curve(np.concatenate([below, above]))
        self.error = 1e-11 + self.survival.error + lower.error
        rare = float(lower.invert(lower.pieces[0, CONSTANT] - 1e-14)[0])
        self.lightest = self.support[0] or max(rare, 1e-12 * self.median)

    def quantile(self, below: Array) -> Array:
        return np.maximum(self.survival.invert(1 - below), self.lightest)

    @cached_property
    def kinks(self) -> Array:
        """The weights at which the density may jump."""
        inner = self.curve.edges[1:-1]
        ends = [end for end in self.support if 0 < end <= self.heaviest]
        for end in ends:
            inner = inner[np.abs(inner - end) > 1e-3 * end]
        left, right = (self.curve.slope(inner * (1 + side * 1e-8)) for side in (-1, 1))
        jumps = inner[np.abs(left - right) * inner > 1e-3 * np.abs(left + right) * inner + 1e-6]
        return np.union1d(ends, jumps[np.diff(jumps, prepend=0.0) > 1e-7 * jumps])

    @cached_property
    def sampler(self) -> Array:
        return sampler_of(self.survival.invert, self.median)

    def spread(self, count: int, most: float) -> Array:
        """About `count` weights up to `most`: half by probability, and half by ratio."""
        lo, hi = self.quantile(np.array([1e-6, 1 - 1e-9]))
        hi = min(hi, most)
        share = 1 - self.survival(hi)[0]
        likely = self.quantile(share * (np.arange(count // 2) + 0.5) / (count // 2))
        weights = np.union1d(likely, np.geomspace(min(lo, hi / 1.001), hi, count // 2))
        return weights[(weights >= self.lightest) & (weights <= most)]

    def follow(
        self,
        function: Callable[[Array], Array],
        most: float = math.inf,
        start: int = 8,
        *,
        atol: float = 1e-9,
        budget: int = 3000,
        split: int = 4,
    ) -> Curve:
        """Tabulate a function of weight against log(weight), up to `most`, finding its jumps.

        The first look is at `start` equally likely stretches, so a feature that holds less than a
        ninth of one may be missed.
        """
        lo, hi = self.lightest, max(min(self.heaviest, most), self.lightest * (1 + 1e-6))
        likely = self.quantile(np.array([1e-3, *np.arange(1, start) / start, 0.999]))
        edges = np.log([lo, *likely[(likely > lo * 1.01) & (likely < hi / 1.01)], hi])
        return Curve.fit(
            lambda log: function(np.clip(np.exp(log), lo, hi)),
            edges,
            atol=atol,
            resolution=4e-15,
            budget=budget,
            split=split,
            jumps=True,
        )


Weights = Listed | Density


def tabulate_weights(law: Law) -> Weights:
    return Listed(law) if isinstance(law, Atoms) else shelved(Density, law)
