"""How much buyers can book in a season, but for a chance that floating point cannot show."""

import math

import numpy as np

from dknap._laws.arrivals import Timeline
from dknap._tables.market import Market

#: That chance is exp(-RARITY), which is under 1e-17.
RARITY = 40


def reach(timeline: Timeline, heaviest: float, mean: float, square: float) -> float:
    """By Bernstein's inequality, from the greatest weight that one arrival books, and bounds on
    its mean and its mean square."""
    arrivals = timeline.arrivals(0, timeline.horizon)
    likely = arrivals * mean + math.sqrt(2 * RARITY * arrivals * square) + 0.7 * RARITY * heaviest
    return likely if timeline.clock else min(likely, timeline.horizon * heaviest)


def moments_at(markets: list[Market], price: float | None = None) -> tuple[float, float]:
    """The greatest mean and mean square of the weight that an arrival asks for; or given a
    per-unit `price`, buys."""
    mean = square = 0.0
    for market in markets:
        w, mass = market.nodes(np.empty(0), 2 if price is None else 8)
        if price is not None:
            mass = mass * market.chances(w, np.array([price]))
        mean, square = max(mean, float(mass @ w)), max(square, float(mass @ w**2))
    return mean, square
