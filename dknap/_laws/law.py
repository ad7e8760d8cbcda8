"""Probability laws of one number."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dknap._laws.capped import CappedFamily
from dknap._laws.faces import classic_face
from dknap._laws.integrated import ladder
from dknap._laws.kinds import any_array, family_of, support_of
from dknap._support.checks import Array

#: The standardised quantiles here sketch a law's shape. The odd digits keep clear of the flat
#: stretches that round mixing weights put in a distribution function.
_PROBES = np.array([0.9993, 0.9071, 0.7613, 0.5039, 0.2371, 0.0907, 7.1e-4, 1.3e-5, 1.1e-7])

#: The family of a form whose shape is such a sketch. Equal sketches prove nothing.
SKETCHED = "quantiles"

#: A price that exceeds a value by this share is equal to it, as in src_c/tables/law.h.
TIE = 4e-13

#: A chance of less than this, on either side of a point, is as good as none.
_NO_CHANCE = 1e-16


class Form(NamedTuple):
    """A law as loc + scale * standard. Equal `family` and `shape` mean equal standard laws,
    unless the family is SKETCHED."""

    loc: float
    scale: float
    family: Hashable
    shape: Array
    standard: "Law"


class Atoms:
    """A discrete law. `tail` is the probability, past the last value, that was not listed."""

    def __init__(
        self,
        values: Array,
        chances: Array,
        tail: float = 0.0,
        support: tuple[float, float] | None = None,
    ) -> None:
        keep = chances > 0
        values, chances = values[keep], chances[keep]
        if not (values[1:] > values[:-1]).all():
            values, where = np.unique(values, return_inverse=True)
            chances = np.bincount(where, chances).astype(float)
        self.values: Array = values
        self.chances: Array = chances.astype(float, copy=False)
        self.tail = tail
        #: The whole law's least and greatest value, of which only the likely ones may be listed.
        self.support = support or (float(self.values[0]), float(self.values[-1]))
        #: What draws from the whole law, if that is more than the list.
        self.source: Continuous | None = None
        self.named: tuple[Hashable, Array] | None = None

    @cached_property
    def survival(self) -> Array:
        """P(v >= value) at each value."""
        return np.asarray(np.minimum(np.cumsum(self.chances[::-1])[::-1] + self.tail, 1.0))

    def at_least(self, price: Array) -> Array:
        """P(v >= price), where a price that equals a value up to rounding counts."""
        index = np.searchsorted(self.values + TIE * np.abs(self.values), price)
        return np.asarray(np.append(self.survival, 0.0)[index])

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        if self.source:
            return self.source.sample(count, rng)
        return rng.choice(self.values, count, p=self.chances / self.chances.sum())

    def scaled(self, factor: float) -> "Atoms":
        lo, hi = self.support
        law = Atoms(factor * self.values, self.chances, self.tail, (factor * lo, factor * hi))
        law.source = self.source.scaled(factor) if self.source else None
        return law

    def form(self) -> Form:
        if self.named:
            return Form(0.0, 1.0, *self.named, self)
        scale = float(np.abs(self.values).max()) or 1.0
        values = self.values / scale
        shape = np.concatenate([values, self.chances])
        return Form(0.0, scale, values.size, shape, Atoms(values, self.chances))


class Certain:
    """One sure value for each of many weights."""

    def __init__(self, values: Array) -> None:
        self.values, self.support = values, (values, values)

    def at_least(self, price: Array) -> Array:
        return (price <= self.values + TIE * np.abs(self.values)).astype(float)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        return self.values

    def item(self, index: int) -> Atoms:
        return Atoms(self.values[index : index + 1], np.ones(1))


class Continuous:
    """loc + scale * X for a SciPy distribution X. Parameters may be arrays, one law an entry."""

    def __init__(
        self, source: Any, name: str, shapes: tuple[Any, ...] = (), loc: Any = 0.0, scale: Any = 1.0
    ) -> None:
        self.source, self.name, self.shapes, self.loc, self.scale = source, name, shapes, loc, scale
        self.classic = hasattr(source, "sf")

    @cached_property
    def _face(self) -> tuple[Any, tuple[Any, ...]]:
        return classic_face(self.source, self.shapes, self.name)

    def _call(self, method: str, argument: Array) -> Array:
        with np.errstate(all="ignore"):
            face, shapes = self._face
            return np.asarray(getattr(face, method)(argument, *shapes), dtype=float)

    def _at(self, method: str, x: Array) -> Array:
        return self._call(method, (x - self.loc) / self.scale)

    @property
    def error(self) -> float:
        """The relative error of its chances, where it is known to exceed rounding."""
        return float(getattr(self._face[0], "error", 0.0))

    @property
    def ends_in_atom(self) -> bool:
        return isinstance(self.source, CappedFamily)

    def checked(self, x: Array, answer: Array) -> Array:
        if np.isnan(answer).any():
            where = np.broadcast_to(x, answer.shape)[np.isnan(answer)][0]
            raise ValueError(f"the law of {self.name} returns NaN at {where:g}; check its code")
        return answer

    def sf(self, x: Array) -> Array:
        """P(v > x), unchecked: far out in a tail it may be NaN."""
        return self._at("sf", x)

    def _chance(self, side: str, x: Array) -> Array:
        """A formula may overflow beyond a point at which the chance is already 0 or 1."""
        chance = self._at(side, x)
        if np.isnan(chance).any() and not self.size:
            points = ladder(*self.support, per_octave=8)
            known, first = self._at(side, points), float(side == "sf")
            lo = points[np.abs(known - first) < _NO_CHANCE].max(initial=-np.inf)
            hi = points[np.abs(known - (1 - first)) < _NO_CHANCE].min(initial=np.inf)
            plain = np.select([x <= lo, x >= hi], [first, 1 - first], np.nan)
            chance = np.where(np.isnan(chance), plain, chance)
        return chance

    def at_least(self, price: Array) -> Array:
        return self.checked(price, np.where(price == np.inf, 0.0, self._chance("sf", price)))

    def cdf(self, x: Array) -> Array:
        return self.checked(x, self._chance("cdf", x))

    def logpdf(self, x: Array) -> Array:
        return np.asarray(self._at("logpdf", x) - np.log(self.scale))

    def isf(self, chance: Array) -> Array:
        return np.asarray(self.loc + self.scale * self._call("isf", chance))

    def hazard(self, x: Array) -> Array:
        """f / (1 - F): 0 below the support and infinite above it."""
        logpdf, logsf = self.logpdf(x), self._at("logsf", x)
        with np.errstate(all="ignore"):
            rate = np.where(logsf == -np.inf, np.inf, np.exp(logpdf - logsf))
            far = (logsf < -600) & np.isfinite(logpdf) & (self.support[1] == np.inf)
            if far.any():  # 1 - F underflows: integrate f(t) / f(x) on the scale of its decay
                step = 1e-6 * np.abs(x - self.loc)
                length = step / (logpdf - self.logpdf(x + step))
                mills = sum(
                    weight * np.exp(node + self.logpdf(x + node * length) - logpdf)
                    for node, weight in zip(*np.polynomial.laguerre.laggauss(12), strict=True)
                )
                rate = np.where(far, 1 / (mills * length), rate)
        return self.checked(x, rate)

    @cached_property
    def support(self) -> tuple[Any, Any]:
        lo, hi = support_of(self.source, self.shapes)
        return self.loc + self.scale * lo, self.loc + self.scale * hi

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        face, shapes = self._face
        draws = face.rvs(*shapes, size=count, random_state=rng)
        return np.asarray(self.loc + self.scale * draws, dtype=float)

    @property
    def size(self) -> tuple[int, ...]:
        return np.broadcast(*self.support).shape if any_array(self.support) else ()

    def entries(self) -> Array:
        """The shapes, loc and scale of a classic distribution with array parameters, as rows."""
        entries = np.empty((len(self.shapes) + 2, *self.size))
        for row, numbers in zip(entries, (*self.shapes, self.loc, self.scale), strict=True):
            row[:] = numbers
        return entries

    def item(self, index: int) -> "Continuous":
        """One of the laws of a classic distribution with array parameters."""
        *shapes, loc, scale = (
            float(p.item(index if p.size > 1 else 0) if isinstance(p, np.ndarray) else p)
            for p in (*self.shapes, self.loc, self.scale)
        )
        if any_array(self.shapes):
            return Continuous(self.source, self.name, tuple(shapes), loc, scale)
        return self._moved(loc, scale)

    def scaled(self, factor: float) -> "Continuous":
        return self._moved(factor * self.loc, factor * self.scale)

    def _moved(self, loc: float, scale: float) -> "Continuous":
        """The same X elsewhere. Its density, if that must be integrated, is integrated once."""
        law = Continuous(self.source, self.name, self.shapes, loc, scale)
        law._face, law.family = self._face, self.family
        return law

    @cached_property
    def family(self) -> str | None:
        return family_of(self.source)

    @cached_property
    def _sketch(self) -> Form:
        quantiles = self.checked(_PROBES, self.isf(_PROBES))
        loc, scale = quantiles[3], quantiles[4] - quantiles[2]
        standard = self._moved((self.loc - loc) / scale, self.scale / scale)
        return Form(loc, scale, SKETCHED, (quantiles - loc) / scale, standard)

    def form(self) -> Form:
        if not (family := self.family):
            return self._sketch
        shape = np.array(self.shapes, dtype=float)
        return Form(float(self.loc), float(self.scale), family, shape, self._moved(0.0, 1.0))


Law = Atoms | Continuous
