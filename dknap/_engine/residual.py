"""Measuring the error of a thinned lattice, at every state.

Let T be a period of the recursion on the full lattice, and r(., k) = R'(., k + 1) - T R'(., k) the
residual of an approximation R'. T is monotone, commutes with adding a constant, and takes R(c) only
from capacities up to c. So

    |R'(c, k) - R(c, k)|  <=  |R'(., 0) - R(., 0)|(c)  +  the sum over j < k of |r(., j)|(c),

where |f|(c) is the greatest size of f up to c. That covers the grid and the strides at once. The
residual is computed at every capacity, in a sample of the periods of each stage.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dknap._engine.recursion import Recursion
from dknap._engine.strides import Trail
from dknap._native.job import Job
from dknap._states.space import Grid
from dknap._support.checks import Array

#: A stage is sampled so many times evenly, and before that whenever its arrivals grow by a factor.
_EVEN_SAMPLES, _FACTOR = 8, 2

#: A value is a row plus a constant, and a row is polynomials. To stay clear of their rounding, none
#: counts as less than these shares of its row there, and of the greatest value.
_OF_ROW, _OF_GREATEST = 1e-3, 1e-7


class Rough(Exception):
    """The error at some state may exceed the tolerance."""


class Sample(NamedTuple):
    period: int  # by the time left after it
    rho: float
    arrivals: float  # that are expected in it, and in the periods since the last sample
    key: object
    first: bool  # of its stage


def samples_of(recursion: Recursion) -> Iterator[Sample]:
    """They go by arrivals, as a period's residual is in proportion to its chance of one."""
    for lo, hi, key in recursion.stages:
        rho, periods = recursion.timeline.rho(lo, hi), int(hi - lo)
        if not (periods and rho.any()):
            continue
        halvings = np.arange(math.ceil(math.log(periods, _FACTOR)) + 1.0)
        shares = np.union1d(_FACTOR**-halvings, np.arange(1, _EVEN_SAMPLES) / _EVEN_SAMPLES)
        if rho.size == 1:
            counts = np.unique(np.ceil(shares * periods))
            chances, sums = np.full(counts.size, rho[0]), counts * rho[0]
        else:
            sums = np.cumsum(rho)
            counts = np.unique(np.searchsorted(sums, shares * sums[-1] * (1 - 1e-9))) + 1
            chances, sums = rho[counts - 1], sums[counts - 1]
        for count, chance, since in zip(counts, chances, np.diff(sums, prepend=0.0), strict=True):
            yield Sample(int(lo + count - 1), chance, since, key, count == counts[0])


class Residual:
    """Follows a recursion on a `grid`, and raises `Rough` unless each value is within `rtol`."""

    def __init__(self, full: Recursion, grid: Grid, rtol: float, job: Job) -> None:
        """`full` is the recursion on the whole lattice."""
        self._full, self._grid, self._rtol, self._job = full, grid, rtol, job
        rule, lattice = full.rule, full.space
        self._samples = list(samples_of(full))
        self._states = np.minimum(np.arange(lattice.width) * lattice.unit, lattice.top)
        self._first = rule.first_row(lattice)[: lattice.points]
        self._unsold = rule.season.unsold / rule.scale if rule.season.terms.terminal else 0.0
        self._starts = np.round(grid.edges[:-1] / grid.unit).astype(int) + 1
        self._starts[0] = 0
        start = grid.values(rule.first_row(grid)[None], self._states)[0, : lattice.points]
        self._misfit = np.abs(start - self._first)
        #: At each capacity, the most that the error can be by now.
        self.bound = np.maximum.accumulate(self._misfit)
        #: For each element, its part in that as a multiple of what is allowed.
        self.excess = np.zeros(self._starts.size)
        self._arrivals, self._worst = 0.0, np.zeros(lattice.points)

    def __call__(self, trail: Trail) -> None:
        lo, hi = (bisect_left(self._samples, (time,)) for time in trail.times[[0, -1]])
        for period, rho, arrivals, key, first in self._samples[lo:hi]:
            rows = self._grid.values(trail.between(period, period + 1), self._states)
            after = rows[1, : self._first.size].copy()
            self._full.step(key).sweep(rows, 0, period, period + 1, np.array([rho]), self._job)
            rate = np.abs(rows[1, : after.size] - after) / rho
            worst = np.maximum.accumulate(rate)
            # A stage's first sample stands for itself, and later ones share what lies between.
            self.bound += arrivals * (worst if first else (worst + self._worst) / 2)
            self._arrivals, self._worst = self._arrivals + arrivals, worst
            self._judge(after, self._misfit + self._arrivals * rate)

    def _judge(self, row: Array, own: Array) -> None:
        """Where a terminal value makes the value small, the gain so far is its measure."""
        size = np.maximum(np.abs(row + self._unsold), row - self._first)
        least = _OF_ROW * np.abs(row) + _OF_GREATEST * size.max()
        allowed = self._rtol * np.maximum(size, least) + 1e-300
        self.excess = np.maximum(self.excess, np.maximum.reduceat(own / allowed, self._starts))
        if not (self.bound <= allowed).all():
            raise Rough
