"""A fitted demand, and the two forms its law of value takes."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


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

    def __call__(self, weight: ArrayLike) -> Any:
        from scipy import stats

        # The clip keeps the scale finite and positive, however far the weight is from the data.
        return stats.lognorm(self.sigma, scale=np.exp(np.clip(self.log_median(weight), -700, 700)))

    def __str__(self) -> str:
        median = f"{math.exp(min(self.intercept, 700)):.4g}"
        if self.slope:
            median += f" * weight^{self.slope:.3g}"
        return f"median {median} per unit, log standard deviation {self.sigma:.3g}"


@dataclass(frozen=True, eq=False, repr=False)
class BandedValue:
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

    def __post_init__(self) -> None:
        for data in (self.weights, self.values, self.accepted):
            if data is not None:
                data.flags.writeable = False

    def __str__(self) -> str:
        return self.summary


def make_fit(
    value: LognormalValue | BandedValue,
    summary: str,
    weights: Floats,
    values: Floats,
    accepted: NDArray[np.bool_] | None = None,
) -> Fit:
    """Rows of weight zero count as periods with no request, and are left out of the data."""
    distinct, counts = np.unique(weights, return_counts=True)
    asked = weights > 0
    values = values[asked]
    return Fit(
        weight=dict(zip(distinct.tolist(), (counts / weights.size).tolist(), strict=True)),
        value=value,
        model="lognormal" if isinstance(value, LognormalValue) else "empirical",
        summary=summary,
        rows=weights.size,
        price_range=(float(values.min()), float(values.max())),
        weights=weights[asked],
        values=values,
        accepted=None if accepted is None else accepted[asked],
    )


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
