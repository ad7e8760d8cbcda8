"""min(V, top) for a lognormal V: a density, and an atom at its end, as no law of SciPy's has.

It has the methods of a classic distribution, so one table serves every scale of one shape.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

#: The atom reaches this share past the top, so that a price that equals it up to rounding sells.
_REACH = 4e-13


class CappedFamily:
    """The law with a median of 1, before the cap."""

    name, shapes = "capped_lognorm", "s, top"

    def support(self, s: Any, top: Any) -> tuple[Any, Any]:
        return 0.0 * top, top * (1 + _REACH)

    def logsf(self, x: Any, s: Any, top: Any) -> Any:
        from scipy.special import log_ndtr

        return np.where(x > top * (1 + 2 * _REACH), -np.inf, log_ndtr(-_score(x, s)))

    def sf(self, x: Any, s: Any, top: Any) -> Any:
        """P(v >= x)."""
        from scipy.special import ndtr

        return np.where(x > top * (1 + 2 * _REACH), 0.0, ndtr(-_score(x, s)))

    def cdf(self, x: Any, s: Any, top: Any) -> Any:
        return -np.expm1(self.logsf(x, s, top))

    def logpdf(self, x: Any, s: Any, top: Any) -> Any:
        z = _score(x, s)
        density = -z * (z / 2 + s) - np.log(s * math.sqrt(2 * math.pi))
        return np.where((x > 0) & (x <= top), density, -np.inf)

    def isf(self, chance: Any, s: Any, top: Any) -> Any:
        from scipy.special import ndtri

        return np.minimum(np.exp(-s * ndtri(chance)), top)

    def rvs(self, s: Any, top: Any, size: int, random_state: np.random.Generator) -> Any:
        return np.minimum(random_state.lognormal(0.0, s, size), top)


def _score(x: Any, s: Any) -> Any:
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(x, 0.0)) / s


class Capped(NamedTuple):
    """One such law, or one for each entry of its parameters, as a frozen distribution."""

    dist: CappedFamily
    args: tuple[Any, ...]  # s, top, loc and scale

    def support(self) -> tuple[Any, Any]:
        s, top, _, scale = self.args
        lo, hi = self.dist.support(s, top)
        return lo * scale, hi * scale

    def sf(self, x: ArrayLike) -> Any:
        s, top, _, scale = self.args
        return self.dist.sf(np.asarray(x) / scale, s, top)

    def ppf(self, level: ArrayLike) -> Any:
        s, top, _, scale = self.args
        return scale * self.dist.isf(1 - np.asarray(level), s, top)


def capped_lognormal(sigma: float, median: Any, top: Any) -> Capped:
    """`top` is a multiple of the `median`."""
    return Capped(CappedFamily(), (sigma, top, 0.0, median))
