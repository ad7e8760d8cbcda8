"""Functions tabulated as piecewise polynomials: see src_c/tables/curve.h and fit.h."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from dknap._native import core
from dknap._support.checks import Array

#: Multiplying values at `core.NODES` by this gives coefficients, lowest degree first.
TO_COEFFICIENTS = np.linalg.inv(np.vander(core.NODES, increasing=True)).T

#: The Gauss rule that integrates a piece exactly.
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)

#: The columns of a piece. Its coefficients begin with the constant.
UPPER, ORIGIN, INVERSE, CONSTANT = core.DK_UPPER, core.DK_ORIGIN, core.DK_INVERSE, core.DK_COEF


class Curve:
    """A row of `pieces` is a dk_piece."""

    def __init__(self, pieces: Array, error: float = 0.0) -> None:
        self.pieces = pieces
        self.error = error
        self.table = core.pack(pieces)

    @classmethod
    def fit(
        cls,
        function: Callable[[Array], ArrayLike],
        edges: ArrayLike,
        *,
        rtol: float = 0.0,
        atol: float = 0.0,
        resolution: float = 0.0,
        budget: int = 8000,
        split: int = 8,
        jumps: bool = False,
    ) -> "Curve":
        """Tabulate a vectorised function from the first of `edges` to the last."""
        start = np.ascontiguousarray(edges, dtype=float)
        return cls(*core.fit(function, start, rtol, atol, resolution, budget, split, jumps))

    @classmethod
    def line(cls, slope: float, end: float) -> "Curve":
        """`slope` times x, with edges at 0 and `end`."""
        pieces = np.zeros((3, core.DK_CURVE_ROWS))
        pieces[:, UPPER], pieces[:, INVERSE], pieces[:, CONSTANT + 1] = (0, end, np.inf), slope, 1
        return cls(pieces)

    @property
    def edges(self) -> Array:
        return self.pieces[:-1, UPPER]

    def __call__(self, x: ArrayLike) -> Array:
        return core.read_curve(self.table, np.atleast_1d(np.asarray(x, dtype=float)))

    def invert(self, y: ArrayLike) -> Array:
        """For a falling curve, the least x at which it is at most y."""
        return core.read_curve(self.table, np.atleast_1d(np.asarray(y, dtype=float)), True)

    def slope(self, x: Array) -> Array:
        piece = self.pieces[np.searchsorted(self.edges, x)]
        t = (x - piece[:, ORIGIN]) * piece[:, INVERSE]
        powers = np.vander(t, 7, increasing=True)
        return np.asarray(
            (powers * piece[:, CONSTANT + 1 :]) @ np.arange(1.0, 8.0) * piece[:, INVERSE]
        )

    def area(self, lo: Array, hi: Array) -> Array:
        """The integral from each `lo` to its `hi`, which lie in one piece."""
        at = lo[:, None] + (hi - lo)[:, None] * (_POINTS + 1) / 2
        return np.asarray(self(at.ravel()).reshape(at.shape) @ _WEIGHTS * (hi - lo) / 2)

    def jumps(self, height: float) -> Array:
        """The inner edges at which the curve jumps by more than `height`."""
        inner = self.edges[1:-1]
        return inner[np.abs(self(np.nextafter(inner, np.inf)) - self(inner)) > height]

    def breaks(self, height: float, bend: float) -> Array:
        """The same, and those at which its slope changes by more than `bend`."""
        inner = self.edges[1:-1]
        bent = inner[np.abs(self.slope(inner + 1e-7) - self.slope(inner - 1e-7)) > bend]
        jumps = self.jumps(height)
        bent = bent[np.diff(bent, prepend=-np.inf) > 1e-6]
        return np.union1d(jumps, [x for x in bent if not np.any(np.abs(jumps - x) < 1e-6)])


def sampler_of(quantile: Callable[[Array], Array], scale: float) -> Array:
    """The table of src_c/calls/simulate.h, from the function that gives the x with P(X > x) = u."""
    edges = np.append(4.0 ** np.arange(-27, 0), 1.0)
    curve = Curve.fit(quantile, edges, rtol=1e-9, atol=1e-9 * scale, resolution=1e-14)
    bins, places = np.arange(core.DK_SAMPLER_BINS)[:, None], np.linspace(0.01, 0.99, 7)
    exact = curve(((bins + places) / bins.size).ravel()).reshape(bins.size, -1)
    powers = np.vander(places, 4, increasing=True)
    cubics = exact @ np.linalg.pinv(powers).T
    cubics[(np.abs(cubics @ powers.T - exact) > 1e-7 * (exact + scale)).any(axis=1)] = [-1, 0, 0, 0]
    return np.concatenate([cubics.ravel(), curve.table])
