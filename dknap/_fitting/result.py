"""A fitted demand, and the forms its law of value takes."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dknap._laws.capped import Capped, capped_lognormal
from dknap._laws.values import Banded

Floats = NDArray[np.float64]

#: A price counts as shown once this share of the buyers paid it: at least 2 of them, at most 10.
_WITNESS_SHARE, _WITNESSES = 0.005, (2, 10)

#: Each ratio of a cap to its median needs a table, so there are no more than this many.
_MOST_SHAPES = 64


class Rows(NamedTuple):
    """Requests with their values; or with the prices quoted, and whether those were `accepted`."""

    weights: Floats
    values: Floats
    accepted: NDArray[np.bool_] | None
    counts: Floats  # how many requests each row stands for

    def take(self, rows: NDArray[Any]) -> "Rows":
        accepted = None if self.accepted is None else self.accepted[rows]
        return Rows(self.weights[rows], self.values[rows], accepted, self.counts[rows])

    def priced(self) -> NDArray[np.intp]:
        """The rows that have logarithms, in an order that the order given does not change."""
        answers = () if self.accepted is None else (self.accepted,)
        order = np.lexsort((self.counts, *answers, self.values, self.weights))
        return order[((self.weights > 0) & (self.values > 0) & (self.counts > 0))[order]]


@dataclass(frozen=True)
class LognormalValue:
    """log v = intercept + slope log w + sigma Z, with Z standard normal."""

    intercept: float
    slope: float
    sigma: float

    def log_median(self, weight: ArrayLike) -> Floats:
        weights = np.asarray(weight, dtype=np.float64)
        # A weight of zero is no request, so any law will do for it.
        logs: Floats = np.log(np.where(weights > 0, weights, 1.0))
        return self.intercept + self.slope * logs

    def median(self, weight: ArrayLike) -> Floats:
        # The clip keeps the scale finite and positive, however far the weight is from the data.
        return np.exp(np.clip(self.log_median(weight), -700, 700))

    def __call__(self, weight: ArrayLike) -> Any:
        from scipy import stats

        return stats.lognorm(self.sigma, scale=self.median(weight))

    def __str__(self) -> str:
        median = f"{math.exp(min(self.intercept, 700)):.4g}"
        if self.slope:
            median += f" * weight^{self.slope:.3g}"
        return f"median {median} per unit, log standard deviation {self.sigma:.3g}"


@dataclass(frozen=True)
class CappedValue:
    """The least of a lognormal value, `top` times its median, and `most`.

    A cap of `most` is rounded down, so that its log ratio to the trend's is a multiple of `step`.
    """

    law: LognormalValue
    top: float
    most: float
    step: float = 0.0
    least_step: float = 0.0  # where there must be steps at all

    def _drop(self, weight: ArrayLike) -> Floats:
        drop = np.maximum(self.law.log_median(weight) + math.log(self.top / self.most), 0.0)
        return np.ceil(drop / self.step) * self.step if self.step else drop

    def stepped_for(self, weights: Floats) -> "CappedValue":
        drops = np.unique(replace(self, step=0.0)._drop(weights[weights > 0]))
        step = max(float(drops.max(initial=0)) / _MOST_SHAPES, self.least_step)
        return replace(self, step=step if drops.size > _MOST_SHAPES else 0.0)

    def ceiling(self, weight: ArrayLike) -> Floats:
        return self.top * np.exp(-self._drop(weight)) * self.law.median(weight)

    def __call__(self, weight: ArrayLike) -> Capped:
        top = self.top * np.exp(-self._drop(weight))
        return capped_lognormal(self.law.sigma, self.law.median(weight), top)


@dataclass(frozen=True, eq=False, repr=False)
class BandedValue(Banded):
    """One `{value: probability}` law for each band of weight; `edges` lie between the bands."""

    edges: tuple[float, ...]
    laws: tuple[dict[float, float], ...]

    def __call__(self, weight: float) -> dict[float, float]:
        if np.ndim(weight):
            raise TypeError("an empirical law of value takes one weight at a time")
        return self.laws[bisect_left(self.edges, float(weight))]

    def __repr__(self) -> str:
        return f"BandedValue({len(self.laws)} bands)"


@dataclass(frozen=True, eq=False)
class Fit:
    """The laws of weight and of value given weight, and the rows they were fitted to.

    For quotes, `values` holds the prices quoted. `price_range` is the range of `values`.
    """

    weight: dict[float, float] = field(repr=False)
    value: Callable[[Any], Any]
    model: str
    summary: str
    rows: int
    price_range: tuple[float, float]
    weights: Floats = field(repr=False)
    values: Floats = field(repr=False)
    accepted: NDArray[np.bool_] | None = field(repr=False)
    #: A lognormal law as far as the records show it, which is `value` unless that extrapolates.
    shown: CappedValue | None = None
    #: The index and the value of each row that was left out as odd.
    odd: tuple[tuple[int, float], ...] = ()

    def __post_init__(self) -> None:
        for data in (self.weights, self.values, self.accepted):
            if data is not None:
                data.flags.writeable = False

    def __str__(self) -> str:
        odd = ", ".join(f"row {row} ({value:.12g})" for row, value in self.odd)
        return f"{self.summary}; left out as odd: {odd}" if odd else self.summary

    @property
    def extrapolates(self) -> bool:
        return self.shown is not None and isinstance(self.value, LognormalValue)

    def ceiling(self, weights: Floats) -> Floats:
        """The most that the records show buyers of these weights to pay, per unit."""
        if isinstance(self.value, BandedValue):
            return np.array([max(self.value(weight)) for weight in weights.tolist()])
        return self.shown.ceiling(weights) if self.shown else np.full(weights.size, np.inf)

    def with_weights(self, weight: dict[float, float]) -> "Fit":
        shown = self.shown and self.shown.stepped_for(np.array(list(weight)))
        value = shown if shown and isinstance(self.value, CappedValue) else self.value
        return replace(self, weight=weight, value=value, shown=shown)


def shares_of(weights: Floats, counts: Floats) -> dict[float, float]:
    distinct, where = np.unique(weights[counts > 0], return_inverse=True)
    shares = np.bincount(where, counts[counts > 0]) / counts.sum()
    return dict(zip(distinct.tolist(), shares.tolist(), strict=True))


def make_fit(
    value: LognormalValue | BandedValue,
    summary: str,
    rows: Rows,
    odd: NDArray[np.intp],
    extrapolate: bool,
) -> Fit:
    """Rows of weight zero count as periods with no request, and are left out of the data. So are
    values of zero under a lognormal law: those buyers never buy."""
    if not isinstance(extrapolate, bool | np.bool_):
        raise TypeError(f"extrapolate must be True or False, not {extrapolate!r}")
    left_out = tuple(zip(odd.tolist(), rows.values[odd].tolist(), strict=True))
    weights, values, accepted, counts = rows.take(np.delete(np.arange(rows.weights.size), odd))
    asked, shown = (weights > 0) & (counts > 0), None
    if isinstance(value, LognormalValue):
        paid = asked & (values > 0) & (True if accepted is None else accepted)
        shown = _as_shown(value, weights[paid], values[paid], counts[paid])
        weights = weights if accepted is not None else weights * paid
        asked &= values > 0
        summary += "" if extrapolate else f"; none above {shown.most:.6g}"
    return Fit(
        weight={},
        value=shown if shown and not extrapolate else value,
        model="lognormal" if shown else "empirical",
        summary=summary,
        rows=int(counts.sum()),
        price_range=(float(values[asked].min()), float(values[asked].max())),
        weights=weights[asked],
        values=values[asked],
        accepted=None if accepted is None else accepted[asked],
        shown=shown,
        odd=left_out,
    ).with_weights(shares_of(weights, counts))


def _as_shown(law: LognormalValue, weights: Floats, paid: Floats, counts: Floats) -> CappedValue:
    witnesses = min(np.clip(counts.sum() * _WITNESS_SHARE // 1, *_WITNESSES), counts.sum())

    def highest(prices: Floats) -> float:
        order = np.argsort(-prices)
        return float(prices[order[np.searchsorted(np.cumsum(counts[order]), witnesses)]])

    return CappedValue(law, highest(paid / law.median(weights)), highest(paid))


def counted(number: float, noun: str) -> str:
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}"
