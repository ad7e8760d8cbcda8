"""When buyers come: in periods, or in continuous time."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dknap._laws.functions import ArrayFunction
from dknap._native.curve import Curve
from dknap._support.checks import Array, amount


class Clock:
    """With Poisson arrivals, all that matters of the time left is how many buyers are expected in
    it. So the recursion runs on that count, and a clock converts."""

    def __init__(self, horizon: float, rate: Any) -> None:
        self.rate = rate  # as it was given
        if callable(rate) and horizon > 0:
            self.curve = _integrate(ArrayFunction(rate, "rate", ("time",), finite=True), horizon)
        else:
            self.curve = Curve.line(0.0 if callable(rate) else -amount("rate", rate), horizon)
        self.total = float(self.arrivals(horizon)[0])

    def arrivals(self, time_left: ArrayLike) -> Array:
        return np.maximum(-self.curve(time_left), 0.0)

    def time_left(self, arrivals: ArrayLike) -> Array:
        return self.curve.invert(-np.asarray(arrivals))


class Timeline(NamedTuple):
    horizon: float  # the time left at the start
    chances: float | Array = 1.0  # of an arrival in each period, the first period first
    clock: Clock | None = None

    def rho(self, lo: float, hi: float) -> Array:
        """The arrival probabilities with lo + 1 to hi periods left; one number if all are alike."""
        if isinstance(self.chances, float):
            return np.array([self.chances])
        return self.chances[::-1][int(lo) : int(hi)]

    def arrivals(self, lo: float, hi: float) -> float:
        """How many buyers are expected while the time left falls from hi to lo."""
        if self.clock:
            return float(np.diff(self.clock.arrivals([lo, hi]))[0])
        if isinstance(self.chances, float):
            return self.chances * (hi - lo)
        return float(self.rho(lo, hi).sum())


def _integrate(function: ArrayFunction, horizon: float) -> Curve:
    """Minus the arrivals expected in the time left."""

    def rate(time_left: Array) -> Array:
        return function(np.clip(horizon - time_left, 1e-16 * horizon, np.nextafter(horizon, 0)))

    # A fine start keeps a short rush of buyers from slipping between the samples.
    start = np.linspace(0.0, horizon, 1025)
    size = float(rate(start).mean())
    rates = Curve.fit(
        rate, start, rtol=1e-11, atol=1e-12 * size, resolution=1e-15 * horizon, jumps=True
    )
    if rates.error > 1e-8:
        raise ValueError("rate varies too wildly to integrate; give a piecewise smooth function")
    edges = rates.edges
    before = np.append(0.0, np.cumsum(rates.area(edges[:-1], edges[1:])))

    if rates(edges).max() * horizon > 1e4 * before[-1]:
        raise ValueError(
            "rate must stay below 10,000 times its mean to be integrated accurately; "
            "cap it, or stretch time where it peaks"
        )

    def minus_arrivals(time_left: Array) -> Array:
        piece = np.maximum(np.searchsorted(edges, time_left) - 1, 0)
        return np.asarray(-before[piece] - rates.area(edges[piece], time_left))

    return Curve.fit(minus_arrivals, edges, rtol=1e-12, atol=1e-14 * before[-1])
