"""Tabulating P(v >= p), which is all that SciPy is asked for."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dknap._laws.law import Atoms, Continuous, Law
from dknap._native.curve import CONSTANT, Curve
from dknap._support.checks import Array

#: The relative accuracy of P(v >= p), and the accuracy that the curves made from it are credited.
SURVIVAL_RTOL = 1e-12
TABLE_ERROR = 3e-11

#: A tail must fall faster than this power of the price to be taken to have a mean.
FINITE_MEAN = 1.001

#: A heavy tail is followed only while its rounding, at that price, is worth less than this share of
#: the best revenue. Further out, noise would pass for the best price.
_NOISE_SHARE = 1e-3

#: Tables are compared with laws up to a move of prices by this share, which costs no more than
#: that, though beside a singular density it changes a chance by far more.
_NUDGE = 1e-11

#: Where each piece of a table is compared: off its nodes, where it is exact.
_PLACES = np.array([[0.02], [0.27], [0.56], [0.85]])

#: Where a tail is first looked at; and the shares of its length, back from its end, at which its
#: rounding is.
_RUNGS = np.concatenate([-(4.0 ** np.arange(12, -21, -1)), [0.0], 4.0 ** np.arange(-20, 13)])
_BACK = 1.7 ** -np.arange(1.0, 30.0)


class Tail(NamedTuple):
    """Where to tabulate P(v >= p), and what lies past that."""

    edges: Array
    atol: float
    bounded: bool  # the law ends at the last edge
    exponent: float  # otherwise P(v >= p) falls like this power of p


def find_tail(law: Continuous, start: float, power: int) -> Tail:
    """Follow the upper tail out from `start` until it is negligible beside the best revenue, and
    in the moment of this `power`, as far as floating point allows."""
    top = float(law.support[1])
    points = np.concatenate([[start], _RUNGS[(start < _RUNGS) & (top > _RUNGS)]])
    chance = law.sf(points)
    while True:
        sure = np.where(np.isnan(chance), 0.0, chance)
        best = (points * sure).argmax()
        level = min(1e-17, 1e-12 * chance[best]) if points[best] > 0 else 1e-17
        moment = points**power * sure
        # A tail as heavy as 1 / p has no moment to follow it for.
        last = np.flatnonzero((points > 0) & (chance > level))[-2:]
        heavy = (
            last.size > 1
            and chance[last[0]] < 1e-12
            and np.diff(points[last] ** FINITE_MEAN * chance[last])[0] > 0
        )
        if not heavy and (matters := np.flatnonzero(moment > 1e-12 * moment.max())).size:
            level = max(min(level, chance[matters[-1]] / 2), 1e-150)
        # A tail that SciPy integrates numerically ends in noise, which may rise.
        noise = (chance[1:] > chance[:-1]) & (chance[:-1] < 1e-6)
        spent = np.flatnonzero((chance <= level) | np.append(noise, False))
        if spent.size or points[-1] >= min(top, 1e60):
            break
        more = np.unique(np.minimum(max(points[-1], 1.0) * 4.0 ** np.arange(1, 17), top))
        points, chance = np.append(points, more), np.append(chance, law.sf(more))
    end = max(spent[0], 1) + 1 if spent.size else points.size
    points, chance = points[:end], chance[:end]
    if np.isnan(chance).any():
        chance = law.at_least(points)
    if points.size < 2:
        points, chance = np.append(points, start + max(abs(start), 1.0)), np.append(chance, 0.0)

    # A thin tail drops out of sight between two rungs, so close in on where it does.
    for _ in range(8):
        inner = np.linspace(points[-2], points[-1], 34)[1:-1]
        found = law.at_least(inner)
        if found[-1] > level:
            break
        cut = int(np.argmax(found <= level)) + 1
        picks = sorted({*range(3, cut, 4), max(cut - 2, 0), cut - 1})
        points, chance = np.append(points[:-1], inner[picks]), np.append(chance[:-1], found[picks])
        if chance[-2] < 1e5 * level or cut > 8:
            break

    # A tail computed as 1 - F(p) is only known to the rounding of 1.
    small = law.sf(points[-1] - (points[-1] - start) * _BACK)
    small = np.append(small, chance)
    small = small[(small > 0) & (small < 1e-2)]
    rounded = np.all(np.abs(1 - (1 - small) - small) <= 1e-13 * small)
    atol = 4e-16 if rounded else max(level / 100, 1e-200)
    exponent = math.inf
    known = np.flatnonzero((chance > 1e4 * atol) & (points > 0))
    if top == math.inf and known.size > 1 and (chance[known[-1]] < 1e-6 or not spent.size):
        far = known[-1]
        near = known[max(np.searchsorted(points[known], points[far] / 3.9, "right") - 1, 0)]
        exponent = math.log(chance[near] / chance[far]) / math.log(points[far] / points[near])
    if 1 < exponent < math.inf:
        clear = points * atol < _NOISE_SHARE * np.max(points * chance * (chance > 1e4 * atol))
        points = points[: max(np.count_nonzero(clear), 2)]
    return Tail(points, atol, bool(points[-1] >= top), exponent)


def points_within(edges: Array) -> Array:
    """Points that stand for all of a law, given the edges of its table. As P(v >= p) only falls,
    another law that agrees at all of them cannot stray far between."""
    return np.append(edges[:-1] + _PLACES * np.diff(edges), edges[[0, -1]])


def stray(chances: Array, tables: list[Callable[[Array], Array]], z: Array) -> Array:
    """How far `chances` at `z` lie outside the tables' range, widened by as much as they differ."""
    nudge = _NUDGE * (np.abs(z) + np.median(np.abs(z)))
    least, most = (np.array([table(z + step) for table in tables]) for step in (nudge, -nudge))
    lo, hi = least.min(axis=0) - np.ptp(least, axis=0), most.max(axis=0) + np.ptp(most, axis=0)
    return np.asarray(np.maximum(lo - chances, chances - hi).clip(0.0))


def survival_curve(law: Continuous, tail: Tail) -> Curve:
    curve = Curve.fit(law.at_least, tail.edges, rtol=SURVIVAL_RTOL, atol=tail.atol)
    curve.pieces[-1, CONSTANT] = 0.0
    error = curve.error
    if error > TABLE_ERROR and tail.bounded:  # it may be only the rounding of prices at the end
        z = points_within(curve.edges)
        chances = law.at_least(z)
        error = min(error, 4 * float(np.max(stray(chances, [curve], z) / chances.clip(1e-3))))
    return Curve(curve.pieces, error + law.error)


class Survival(NamedTuple):
    """A continuous law as far as its tables need it, whatever they are for."""

    curve: Curve
    tail: Tail
    beyond: float  # the integral of P(v >= p) past the curve
    corners: bool  # whether the best price may stick at an end of the support
    atom: bool  # whether that end has a chance of its own


def tabulate_survival(law: Law, floor: float) -> Survival | Atoms:
    """For prices from `floor` up."""
    if isinstance(law, Atoms):
        return law
    start = max(float(law.support[0]), floor)
    if start >= law.support[1] or law.at_least(np.array([start]))[0] < 1e-100:
        return Atoms(np.array([floor - 1.0]), np.ones(1))
    tail, beyond = find_tail(law, start, 1), 0.0
    if tail.exponent > FINITE_MEAN:
        beyond = tail.edges[-1] * max(law.at_least(tail.edges[-1:])[0], 0.0) / (tail.exponent - 1)
    corners = tail.bounded or start > floor
    return Survival(survival_curve(law, tail), tail, abs(beyond), corners, law.ends_in_atom)
