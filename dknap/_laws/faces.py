"""Every law with a density behind one face: the methods of a classic SciPy distribution."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from dknap._laws.integrated import BySurvival, Integrated, invert
from dknap._laws.kinds import (
    any_array,
    components,
    family_of,
    has_formula,
    has_only_density,
    is_a,
    lacks,
)
from dknap._support.checks import Array

#: The most terms of a kernel estimate to hold in memory at once.
_MOST_TERMS = 1 << 20


def _density(source: Any, shapes: tuple[Any, ...]) -> Callable[[Array], Array]:
    def alone(x: float) -> float:
        try:
            return float(source._pdf(x, *shapes))
        except ArithmeticError:
            return math.nan

    def pdf(x: Array) -> Array:
        try:
            return np.asarray(source.pdf(x, *shapes), dtype=float)
        except (TypeError, ValueError):  # SciPy's own integration lets it take one number only
            return np.reshape([alone(each) for each in np.ravel(x).tolist()], np.shape(x))

    return pdf


def classic_face(source: Any, shapes: tuple[Any, ...], name: str) -> tuple[Any, tuple[Any, ...]]:
    """What answers for a law with a density, and the shapes to pass to its methods."""
    if has_only_density(source):
        lo, hi = source.support(*shapes)
        if not any(map(np.ndim, (lo, hi, *shapes))):
            face = Integrated(_density(source, shapes), float(lo), float(hi), name)
            # Floating point cannot hold all of a steep singularity. A formula for the cdf can.
            *_, first = components(source)
            if hasattr(source, "sf") or not has_formula(first, "cdf") or face.is_whole():
                return face, ()
    if hasattr(source, "sf"):
        if lacks(source, "_cdf") and not any_array(shapes):
            return _Complement(source, shapes), ()
        generic = lacks(source, "sf") and lacks(source, "cdf")
        if generic and family_of(source) and not any_array(shapes):
            return _Formulas(source, shapes), ()
        return source, shapes
    return (_Mixed(source, name) if is_a(source, "Mixture") else _Newer(source)), ()


class _Formulas:
    """One law of a classic family. SciPy's checks of its parameters, which were made once, take
    several times as long as its formulas do at a few points."""

    def __init__(self, source: Any, shapes: tuple[Any, ...]) -> None:
        self._source, self._shapes = source, shapes
        self._lo, self._hi = source._get_support(*map(np.asarray, shapes))

    def _chance(self, formula: Callable[..., Array], x: Array, below: float) -> Array:
        x = np.asarray(x)
        inside = (x > self._lo) & (x < self._hi)
        chance = np.empty(x.shape)
        if (within := x[inside]).size < x.size:
            chance[...] = np.nan
            chance[x <= self._lo], chance[x >= self._hi] = below, 1 - below
        if within.size:
            chance[inside] = formula(within, *(np.full(within.size, s) for s in self._shapes))
        return chance

    def sf(self, x: Array) -> Array:
        return self._chance(self._source._sf, x, 1.0)

    def cdf(self, x: Array) -> Array:
        return self._chance(self._source._cdf, x, 0.0)

    def logsf(self, x: Array) -> Any:
        return self._source.logsf(x, *self._shapes)

    def logpdf(self, x: Array) -> Any:
        return self._source.logpdf(x, *self._shapes)

    def isf(self, chance: Array) -> Any:
        return self._source.isf(chance, *self._shapes)

    def rvs(self, size: int, random_state: np.random.Generator) -> Any:
        return self._source.rvs(*self._shapes, size=size, random_state=random_state)


class _Complement(BySurvival):
    """A classic law with a formula for `sf`, of which SciPy makes no use in `cdf` and `isf`."""

    def __init__(self, source: Any, shapes: tuple[Any, ...]) -> None:
        self._source, self._shapes, self.ends = source, shapes, source.support(*shapes)

    def sf(self, x: Array) -> Any:
        return self._source.sf(x, *self._shapes)

    def cdf(self, x: Array) -> Any:
        return 1 - self.sf(x)

    def logpdf(self, x: Array) -> Any:
        if not lacks(self._source, "_pdf"):
            return self._source.logpdf(x, *self._shapes)
        step = 1e-5 * (np.abs(x) + 1e-3)  # near the best for a central difference
        return np.log((self.sf(x - step) - self.sf(x + step)) / (2 * step))


class _Newer:
    def __init__(self, law: Any) -> None:
        self.law, self.logpdf, self.isf, self.support = law, law.logpdf, law.iccdf, law.support
        # Of a truncated law SciPy has formulas for the logarithms alone, and integrates the rest.
        self._by_logs = any(is_a(part, "TruncatedDistribution") for part in components(law))

    def _inside(self, x: Array) -> Array:
        """SciPy's differences and integrals fail over an interval of a few roundings."""
        for end in self.support():
            x = np.where(np.abs(x - end) < 4 * np.abs(np.spacing(end)) + 1e-290, end, x)
        return x

    def logsf(self, x: Array) -> Any:
        return np.real(self.law.logccdf(self._inside(x)))

    def sf(self, x: Array) -> Any:
        return np.exp(self.logsf(x)) if self._by_logs else self.law.ccdf(self._inside(x))

    def cdf(self, x: Array) -> Any:
        x = self._inside(x)
        return np.exp(np.real(self.law.logcdf(x))) if self._by_logs else self.law.cdf(x)

    def rvs(self, size: int, random_state: np.random.Generator) -> Any:
        return self.law.sample(() if np.ndim(self.support()[0]) else size, rng=random_state)


class _Mixed(_Newer):
    """Each component is read in the way that suits it."""

    def __init__(self, law: Any, name: str) -> None:
        super().__init__(law)
        faces = [classic_face(part, (), name)[0] for part in law.components]
        self._shares = list(zip(law.weights, faces, strict=True))
        self.isf = lambda chance: invert(self.sf, law.support(), chance)

    @property
    def error(self) -> float:
        return float(sum(share * getattr(face, "error", 0.0) for share, face in self._shares))

    def sf(self, x: Array) -> Any:
        return sum(share * face.sf(x) for share, face in self._shares)

    def cdf(self, x: Array) -> Any:
        return sum(share * face.cdf(x) for share, face in self._shares)

    def logsf(self, x: Array) -> Any:
        return np.logaddexp.reduce([np.log(share) + face.logsf(x) for share, face in self._shares])


class Kernels(BySurvival):
    """A `gaussian_kde`, which is a mixture of normal laws of one width."""

    ends = -math.inf, math.inf

    def __init__(self, kde: Any, name: str) -> None:
        if kde.d != 1:
            raise ValueError(
                f"{name} must be a law of one number, but this gaussian_kde has {kde.d}; fit "
                "pairs with Demand.from_samples(weights, values)"
            )
        self.centres, where = np.unique(kde.dataset[0], return_inverse=True)
        self.shares = np.bincount(where, kde.weights)
        self.width = math.sqrt(kde.covariance[0, 0])

    def _mean(self, kernel: Callable[[Array], Array], x: Array) -> Array:
        blocks = np.array_split(np.ravel(x), 1 + np.size(x) * self.centres.size // _MOST_TERMS)
        means = [
            (kernel((self.centres - block[:, None]) / self.width) * self.shares).sum(axis=1)
            for block in blocks
        ]
        return np.concatenate(means).reshape(np.shape(x))

    def sf(self, x: Array) -> Array:
        from scipy.special import ndtr

        return self._mean(ndtr, x)

    def cdf(self, x: Array) -> Array:
        from scipy.special import ndtr

        return self._mean(lambda z: ndtr(-z), x)

    def logpdf(self, x: Array) -> Array:
        bells = self._mean(lambda z: np.exp(-z * z / 2), x)
        return np.log(bells / (self.width * math.sqrt(2 * math.pi)))

    def rvs(self, size: int, random_state: np.random.Generator) -> Array:
        centres = random_state.choice(self.centres, size, p=self.shares)
        return random_state.normal(centres, self.width)
