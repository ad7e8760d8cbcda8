"""Continuous time. With Poisson arrivals, all that matters of the time left is how many buyers are
expected in it, so the recursion runs on that count, and a clock converts."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._base import Array, amount
from ._curve import Curve
from ._functions import ArrayFunction


class Clock:
    def __init__(self, horizon: float, rate: Any) -> None:
        if callable(rate) and horizon > 0:
            self.curve = _integrate(ArrayFunction(rate, "rate", ("time",), finite=True), horizon)
        else:
            slope = 0.0 if callable(rate) else -amount("rate", rate)
            line = [0, slope, 0, 1, *[0] * 6]
            self.curve = Curve(np.array([[end, *line] for end in (0, horizon, np.inf)], float))
        self.total = float(self.arrivals(horizon)[0])

    def arrivals(self, time_left: ArrayLike) -> Array:
        return np.maximum(-self.curve(time_left), 0.0)

    def time_left(self, arrivals: ArrayLike) -> Array:
        return self.curve.invert(-np.asarray(arrivals))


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
