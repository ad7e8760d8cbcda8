"""A least-squares line of log price on log weight, and the rows that lie absurdly far from it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .checks import ROUNDING
from .result import Floats, Rows

_SLOPE_ROWS = 10  # a line through fewer rows passes close to all of them
_MOST_LEVERAGE = 0.8  # a row with more would set the slope alone

#: An odd row is so far out that normal noise would give one like it in this share of files. It also
#: adds this share to the variance, so that a long tail in many rows is left as it is.
_CHANCE, _INFLUENCE = 1e-3, 0.05

#: The least spread of log prices that is assumed. Among equal prices, one a fifth off is not odd.
_LEAST_SPREAD = 0.1

#: Odd rows lie this many times as far out as the next. Several of them could be a kind of buyer,
#: unless they are also this many times as dear or as cheap.
_GAP, _ABSURD = 1.5, 10

#: A few rows can hardly prove anything, so one that is absurd need be only so many spreads out.
_ABSURD_BAR = 8

_FEWEST_ROWS, _MOST_ODD = 4, 10


class Line(NamedTuple):
    intercept: float
    slope: float
    residuals: Floats
    leverage: Floats  # of one request in each row
    freedom: float


def fit_line(x: Floats, y: Floats, counts: Floats) -> Line:
    """Each row stands for so many requests."""
    n = counts.sum()
    dx, slope, leverage = x - counts @ x / n, 0.0, np.full(x.size, 1 / n)
    if sloped := n >= _SLOPE_ROWS and np.ptp(x[counts > 0]) > ROUNDING:
        spread = counts @ dx**2
        leverage += dx**2 / spread
        lever = int(np.argmax(leverage * (counts > 0)))
        if leverage[lever] > _MOST_LEVERAGE:
            others = fit_line(x, y, np.where(np.arange(x.size) == lever, 0, counts))
            return others._replace(leverage=np.minimum(others.leverage, _MOST_LEVERAGE))
        slope = float(counts @ (dx * y) / spread)
    intercept = float(counts @ (y - slope * x) / n)
    return Line(intercept, slope, y - intercept - slope * x, leverage, n - 1 - sloped)


def find_odd(rows: Rows) -> NDArray[np.intp]:
    """The few rows that are typing errors or placeholders, if any are."""
    priced = rows.priced()
    weights, values, _, counts = rows.take(priced)
    return np.sort(priced[_outliers(np.log(weights), np.log(values), counts)])


def _bar(n: float, freedom: float) -> float:
    """How many spreads out an odd row is. Among many rows its influence decides, and a bound on
    Student's tail shows that without the wait for SciPy."""
    bar, chance = math.sqrt(_INFLUENCE * n), _CHANCE / (2 * n)
    if (1 + bar**2 / freedom) ** (-freedom / 2) <= chance:
        return bar
    from scipy.special import stdtrit

    return max(-float(stdtrit(freedom, chance)), bar)


def _outliers(x: Floats, y: Floats, counts: Floats) -> list[int]:
    """Rosner's test: the farthest rows are set aside one by one, so that none hides another."""
    n, aside, found = counts.sum(), list[int](), 0
    if n < _FEWEST_ROWS:
        return []
    few = 1 if n < _SLOPE_ROWS else np.clip(n // 50, 2, _MOST_ODD // 2)
    for _ in range(int(np.clip(n // 20, max(few, min(n // _FEWEST_ROWS, 2)), _MOST_ODD))):
        line = fit_line(x, y, counts)
        far = np.abs(line.residuals) * (counts > 0)
        row = int(np.argmax(far / np.sqrt(1 - np.minimum(line.leverage, _MOST_LEVERAGE))))
        if counts[row] != 1:
            break
        counts[row] = 0
        aside.append(row)
        rest = fit_line(x, y, counts)
        distance, next_one = abs(rest.residuals[row]), np.abs(rest.residuals[counts > 0]).max()
        spread = max(math.sqrt(counts @ rest.residuals**2 / rest.freedom), _LEAST_SPREAD)
        bar = _bar(n, rest.freedom)
        if absurd := distance - next_one > math.log(_ABSURD):
            bar = min(bar, max(_ABSURD_BAR, math.sqrt(_INFLUENCE * n)))
        if (absurd or len(aside) <= few) and distance > max(
            bar * spread * math.sqrt(1 + rest.leverage[row]), _GAP * next_one
        ):
            found = len(aside)
    return aside[:found]
