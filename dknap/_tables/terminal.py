"""What the deadline brings, where that is not a salvage of so much a unit.

Of b units booked a load L turns up, and meets a capacity A. The seller then gets

    T(b) = E[ salvage((A - L)+) - penalty (L - A)+ ].

A salvage function alone is the case in which L = b and A is the capacity.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from dknap._laws.functions import ArrayFunction
from dknap._laws.law import Atoms, Law
from dknap._laws.turnout import Turnout, whole_units
from dknap._support.checks import Array
from dknap._tables.averages import RTOL, Shape, binomial_mean, binomial_reach, mean_over
from dknap._tables.survival import FINITE_MEAN, points_within
from dknap._tables.weights import Density

#: A salvage function is first looked at in so many stretches, so a far narrower step may be missed.
_STRETCHES = 64

#: A law is taken to lie within the quantiles of this chance and of 1 less that.
_RARE = 1e-13

#: Where T is searched, it is also read at so many evenly spaced points.
_EVEN_POINTS = 1025

#: The most units whose showing up is summed one by one.
MOST_UNITS = 10**7

#: A change by this share of a function's size, or of its slope, is a jump or a kink.
_JUMP, _KINK = 1e-9, 1e-6

#: A sum of weights that is within this share of a number of so many digits is that number, so that
#: a step is met where it was meant.
_SLIP, _DIGITS = 1e-13, 9


class _Spread:
    """A law that is never negative, as `mean_over` takes it."""

    def __init__(self, law: Law | None, otherwise: float, name: str) -> None:
        self.law: Atoms | Density
        if isinstance(law := law or Atoms(np.array([otherwise]), np.ones(1)), Atoms):
            self.law, self.marks, self.error = law, law.values, law.tail
            self.mean = float(law.values @ law.chances)
            return
        self.law = density = Density(law)
        if density.exponent <= FINITE_MEAN:
            raise ValueError(f"{name} must have a finite mean; truncate its law")
        edges, likely = density.survival.edges, np.array([_RARE, 0.05, 0.5, 0.95, 1 - _RARE])
        ends = [end for end in density.support if 0 < end < math.inf]
        self.marks = np.union1d(
            density.kinks, density.quantile(likely[[1, 2, 3] if ends[1:] else ...])
        )
        self.mean = float(edges[0] + density.survival.area(edges[:-1], edges[1:]).sum())
        lost = density.survival(density.heaviest)[0] * density.heaviest / (density.exponent - 1)
        self.error = density.error + max(float(lost), 0.0) / self.mean

    @property
    def highest(self) -> float:
        return float(self.law.values[-1] if isinstance(self.law, Atoms) else self.law.heaviest)


class Terminal:
    """T, for up to `most` units booked. That is to be lowered to a finite number, if there is no
    limit, before T is read."""

    def __init__(
        self, capacity: float, salvage: float | Callable[[float], float], turnout: Turnout
    ) -> None:
        self.capacity, self.turnout = capacity, turnout
        self._salvage: Callable[[Array], Array] = (
            ArrayFunction(salvage, "salvage", ("capacity",), finite=True)
            if callable(salvage)
            else lambda left: salvage * left
        )
        self._looks = _STRETCHES if callable(salvage) else 1
        chance = turnout.probability
        self._share = _Spread(turnout.share, 1.0 if chance is None else chance, "show_share")
        self._available = _Spread(turnout.available, capacity, "available")
        #: The share of a payment that the seller keeps.
        self.kept = 1 - turnout.refund * (1 - self._share.mean)
        if self.kept <= 0:
            raise ValueError("nobody shows up and all is refunded, so no sale earns anything")
        #: What one more unit booked costs, once the load is sure to exceed the capacity.
        self.slope = turnout.penalty * self._share.mean
        self.most = capacity + turnout.limit

    @property
    def sure(self) -> float:
        """The bookings from which that is so."""
        available, least = self._available.marks[-1], self._share.marks[0]
        if not least:
            return math.inf if self._share.mean else 0.0
        booked = available / least
        for _ in range(0 if self.turnout.probability is None else 40):  # a contraction
            booked = (available + binomial_reach(booked, least)) / least
        return float(booked)

    def money(self, spare: Array) -> Array:
        """What the deadline brings with so much capacity to spare, which may be negative."""
        digits = _DIGITS - math.ceil(math.log10(max(self._available.mean, 1e-100)))
        near = np.round(spare, digits) + 0.0
        spare = np.where(np.abs(near - spare) < _SLIP * self._available.mean, near, spare)
        left = spare.clip(0, self._available.highest)
        return self._salvage(left) + self.turnout.penalty * np.minimum(spare, 0.0)

    @cached_property
    def _shapes(self) -> tuple[Shape, Shape, Shape]:
        """The money against the spare capacity, its mean against the load, and T."""
        share, available = self._share, self._available
        most = max(self.most, 1e-100)
        load, likely = max(most * share.highest, 1e-100), available.marks[-1]
        size = self.turnout.penalty * available.mean + float(self.money(np.array([likely]))[0])
        looks = np.append(np.linspace(0, likely, self._looks + 1), [-load, available.highest])
        money = Shape(self.money, looks, size or 1.0)
        smooth = self._looks == 1 or isinstance(available.law, Density)
        marks = available.marks[:, None] - (np.zeros(1) if smooth else money.marks[1:])
        marks = np.append(marks.clip(0, load), [0, load])
        by_load = mean_over(available.law, money, lambda y: (-y, np.ones(y.shape)), marks)
        marks = by_load.marks[:, None] / share.marks[share.marks > 0]
        if isinstance(share.law, Density):
            marks = (available.marks[:, None] / share.marks).ravel()
        marks = np.append(marks.clip(0, most), [0, most])
        return money, by_load, mean_over(share.law, by_load, lambda y: (0 * y, y), marks)

    def __call__(self, booked: Array) -> Array:
        _, by_load, by_booked = self._shapes
        if (chance := self.turnout.probability) is None:
            return by_booked.function(booked.clip(0, self.most))
        if booked.max(initial=0) > MOST_UNITS:
            raise ValueError(
                f"show_probability takes up to {MOST_UNITS:,} units booked; use show_share"
            )
        return binomial_mean(by_load, whole_units(booked), chance)

    @cached_property
    def unsold(self) -> float:
        """T(0)."""
        return float(self(np.zeros(1))[0])

    def error(self, size: float) -> float:
        """Of the values that have been read, in a season whose revenue is of this `size`."""
        relative = self._share.error + self._available.error + 3 * RTOL
        return relative * (size + abs(self.unsold)) + self._shapes[-1].error

    @cached_property
    def breaks(self) -> tuple[Array, Array]:
        """The bookings at which T jumps; and all at which it jumps, kinks or begins to bend."""
        shape = self._shapes[-1]
        if self._looks == 1:
            return np.empty(0), shape.marks[1:-1]
        curve, inner = shape.curve, shape.curve.edges[1:-1]
        step = _KINK * 1e-3 * self.capacity
        left, right = curve.slope(inner - step), curve.slope(inner + step)
        kinks = inner[
            np.abs(left - right) > 1e-3 * np.abs(left + right) + _KINK * shape.size / self.most
        ]
        jumps = curve.jumps(_JUMP * shape.size)
        kinks = kinks[np.diff(kinks, prepend=-np.inf) > 1e3 * step]
        known = (self._available.marks[:, None] / self._share.marks[self._share.marks > 0]).ravel()
        return jumps, np.unique(np.concatenate([jumps, kinks, known[known < self.most]]))

    def points(self) -> Array:
        """Bookings between which T has no feature: all that can be, if those are whole."""
        if self.turnout.probability is not None:
            return np.arange(math.floor(self.most * (1 + 1e-10)) + 1.0)
        edges = self._shapes[-1].curve.edges
        evenly = np.linspace(0, min(self.most, 2 * self.capacity), _EVEN_POINTS)
        return np.unique(np.concatenate([points_within(edges), edges, evenly]).clip(0, self.most))

    def check_falls(self, booked: Array, values: Array) -> None:
        """Best prices are tabulated for bid prices from 0 up, so no sale may raise T."""
        order = np.argsort(booked)
        rises = np.diff(values[order]) > _JUMP * (self._shapes[0].size + np.abs(values[order][1:]))
        if rises.any():
            raise ValueError(
                "salvage must not fall as more capacity is left, but it does near "
                f"{self.capacity - booked[order][rises.argmax()]:.6g}"
            )
