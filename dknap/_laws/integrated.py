"""P(X > x) of a law that has only a density. SciPy integrates one point by point, which is slow,
and misses the mass altogether from far out."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from dknap._native.curve import Curve
from dknap._support.checks import Array

#: How far from 1 a density's integral may be. It is then rescaled, and the gap counts as error.
_MOST_GAP = 1e-6

#: Points to an octave at which mass is looked for, each tried if the last did not find it all.
_SEARCHES = (16, 1024)

#: The mass in a step of the search that is negligible: below the law, and in its upper tail,
#: where a rare buyer may be worth much.
_LOW_MASS, _HIGH_MASS = 1e-19, 1e-32

#: The points asked for in each round of `invert`: a call's overhead is worth about this many.
_ROUND = 1024


def ladder(lo: float, hi: float, per_octave: int = 1) -> Array:
    """Points of a support at every scale about 0 and its ends, closest at everyday sizes."""
    steps = 2.0 ** np.union1d(np.arange(-300, 200, 2), np.arange(-30, 40, 1 / per_octave))
    origins = [x for x in {lo, 0.0, hi} if np.isfinite(x)]
    points = np.unique(np.add.outer(origins, np.concatenate([-steps, [0.0], steps])))
    return points[(points >= lo) & (points <= hi)]


def invert(sf: Callable[[Array], Array], support: tuple[float, float], chance: Array) -> Array:
    """The least x with sf(x) <= chance, for all chances at once."""
    rungs, wanted = ladder(*support), np.ravel(chance)
    falling = np.fmin.accumulate(np.append(1.0, sf(rungs[1:])))
    at = np.searchsorted(-falling, -wanted).clip(1, rungs.size - 1)
    lo, hi = rungs[at - 1], rungs[at]
    ways = int(np.clip(_ROUND // max(wanted.size, 1), 2, 64))
    for _ in range(int(54 / np.log2(ways)) + 1):
        step = (hi - lo) / ways
        inner = lo + step * np.arange(1, ways)[:, None]
        lo = lo + step * (sf(inner) > wanted).sum(axis=0)
        hi = lo + step
    return np.reshape(hi, np.shape(chance))


class BySurvival(ABC):
    """The methods of a classic SciPy distribution that follow from `sf` and the support."""

    ends: tuple[float, float]

    @abstractmethod
    def sf(self, x: Array) -> Array: ...

    def logsf(self, x: Array) -> Array:
        return np.log(self.sf(x))

    def isf(self, chance: Array) -> Array:
        return invert(self.sf, self.ends, chance)

    def support(self) -> tuple[float, float]:
        return self.ends

    def rvs(self, size: int, random_state: np.random.Generator) -> Array:
        return self.isf(1 - random_state.random(size))


class Integrated(BySurvival):
    """A density on a support."""

    def __init__(self, pdf: Callable[[Array], Array], lo: float, hi: float, name: str) -> None:
        self._pdf, self.ends, self._name = pdf, (lo, hi), name

    def _density(self, x: Array) -> Array:
        """A formula may overflow where there is no mass. Where there is, the total will tell."""
        with np.errstate(all="ignore"):
            return np.nan_to_num(self._pdf(x), posinf=0.0).clip(0.0, 1e150)

    def _tabulate(self, per_octave: int) -> Curve | None:
        points = ladder(*self.ends, per_octave)
        mass = self._density(points) * np.gradient(points)
        if not 0 < mass.sum() < 1e6:  # a rough integral, which at a narrow peak is far too much
            return None
        first, last = (mass > _LOW_MASS).argmax(), np.flatnonzero(mass > _HIGH_MASS).max(initial=0)
        edges = points[max(first - 1, 0) : max(first, last) + 2]
        atol = _HIGH_MASS / (edges[-1] - edges[0])
        return Curve.fit(
            self._density, edges, rtol=2e-13, atol=atol, budget=8000 + edges.size, jumps=True
        )

    @cached_property
    def _table(self) -> tuple[Curve, Array, Array]:
        """The density, and the mass below and above each of its edges."""
        found = "does not integrate to 1"
        for per_octave in _SEARCHES:
            if curve := self._tabulate(per_octave):
                mass = curve.area(curve.edges[:-1], curve.edges[1:])
                if abs(mass.sum() - 1) <= _MOST_GAP:
                    above = np.append(np.cumsum(mass[::-1])[::-1], 0.0)
                    return curve, np.append(0.0, np.cumsum(mass)), above
                found = f"integrates to {mass.sum():.7g}, not to 1,"
        raise ValueError(
            f"the density of {self._name} {found} over its support from {self.ends[0]:g} to "
            f"{self.ends[1]:g}. Declare the right support (a= and b= of an rv_continuous), "
            "divide the density by its integral, or give the law a cdf as well"
        )

    def is_whole(self) -> bool:
        try:
            return self.error <= _MOST_GAP
        except ValueError:
            return False

    @property
    def error(self) -> float:
        return abs(float(self._table[2][0]) - 1)

    def _mass(self, x: Array, upper: bool) -> Array:
        curve, below, above = self._table
        edges = curve.edges
        at = np.clip(np.ravel(x), edges[0], edges[-1])
        end = np.searchsorted(edges, at).clip(1, edges.size - 1)
        if upper:
            mass = above[end] + curve.area(at, edges[end])
        else:
            mass = below[end - 1] + curve.area(edges[end - 1], at)
        return np.reshape(mass / above[0], np.shape(x)).clip(0.0, 1.0)

    def sf(self, x: Array) -> Array:
        return self._mass(x, True)

    def cdf(self, x: Array) -> Array:
        return self._mass(x, False)

    def logpdf(self, x: Array) -> Array:
        inside = np.clip(x, *self.ends)
        return np.where(inside == x, np.log(self._density(inside)), -np.inf)
