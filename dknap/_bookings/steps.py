"""Round weights, capacities and times at which to print prices."""

import numpy as np
from numpy.typing import ArrayLike

from dknap._support.checks import Array

_DAYS = np.array([365, 270, 180, 120, 90, 60, 45, 30, 21, 14, 10, 7, 5, 3, 2, 1, 0.5])
_EVERY_ONE = 30  # so few whole numbers are all listed


def round_times(horizon: float, in_days: bool) -> Array:
    """From the opening on."""
    return np.append(horizon, _DAYS[horizon > _DAYS]) if in_days else round_amounts(horizon, 1.0)


def round_amounts(most: float, least: float) -> Array:
    """From `most` down to about `least`: some ten even steps, and finer ones below the last."""
    if most < least:
        return np.empty(0)
    if most <= _EVERY_ONE and most % 1 == least % 1 == 0:
        return np.arange(most, least - 1, -1.0)
    ladder = np.outer(10.0 ** (np.floor(np.log10(most)) + np.arange(-3, 1)), [1, 2, 5]).ravel()
    step = ladder[ladder <= most / 8].max()
    even = np.arange(1, np.ceil(most / step - 0.25)) * step
    amounts = [float(f"{amount:.12g}") for amount in (*ladder[ladder < step][-4:], *even)]
    return np.array([most, *(amount for amount in reversed(amounts) if amount >= least)])


def round_weights(seen: ArrayLike, capacity: float, count: int) -> Array:
    """About `count` weights that fit and span those seen, round where the records allow."""
    weights = np.asarray(seen, dtype=np.float64)
    weights = weights[weights <= capacity]
    listed = np.unique(weights)
    if listed.size <= count * 1.25:
        return listed
    low, high = np.quantile(weights, [0.01, 0.995])
    if low == high:
        low, high = listed[0], listed[-1]
    targets = (np.geomspace if high > 20 * low else np.linspace)(low, high, count)
    chosen = []
    for target, gap in zip(targets, np.gradient(targets), strict=True):
        above = min(int(np.searchsorted(listed, target)), listed.size - 1)
        nearest = min(listed[max(above - 1, 0) : above + 1], key=lambda w: abs(w - target))
        rounded = (float(f"{target:.{digits}g}") for digits in range(1, 7))
        close = (w for w in rounded if abs(w - target) < gap / 2 and _has_own_price(w, listed))
        chosen.append(next(close, nearest))
    return np.unique(chosen)


def _has_own_price(weight: float, listed: Array) -> bool:
    """An unlisted weight pays the total of the next one up, which must be near not to mislead."""
    above = np.searchsorted(listed, weight)
    return bool(above < listed.size and listed[above] <= 1.01 * weight)
