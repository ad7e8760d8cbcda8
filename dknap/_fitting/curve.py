"""The booking curve: how many requests of each segment a departure gets, and when.

A request that is a whole number d of days ahead comes while the time left falls from d + 1 to d.
The rate is constant over stretches of days that hold about equally many requests.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .result import Floats

_MOST_STRETCHES, _FEWEST_REQUESTS = 48, 10

#: A lead time counts as at most this many times the 99th percentile, plus so many days. One wild
#: date would otherwise stretch the season over decades.
_FURTHEST = 3, 30

#: Records are taken to be cut short if that explains the lack of so many requests, and this share.
_MISSING_REQUESTS, _MISSING_SHARE = 10, 0.02


class Curve(NamedTuple):
    edges: Floats  # of the stretches, from 0 up to the horizon
    requests: Floats  # expected of each segment, in each stretch

    def still_to_come(self, time_left: ArrayLike, segment: int | None = None) -> Floats:
        requests = self.requests.sum(axis=0) if segment is None else self.requests[segment]
        return np.asarray(
            np.interp(np.asarray(time_left), self.edges, np.append(0.0, requests.cumsum()))
        )


@dataclass(frozen=True, eq=False)
class StepRate:
    """Requests a day, as a function of the days since the start."""

    edges: Floats
    rates: Floats

    def __call__(self, elapsed: ArrayLike) -> Floats:
        stretch = np.searchsorted(self.edges[1:-1], self.edges[-1] - np.asarray(elapsed), "right")
        return np.asarray(self.rates[stretch])


def within_reach(lead: Floats) -> Floats:
    usual = float(np.quantile(lead, 0.99, method="lower"))
    return np.minimum(lead, math.ceil(_FURTHEST[0] * usual + _FURTHEST[1]))


def fit_curve(
    lead: Floats,
    counts: Floats,
    segments: NDArray[np.intp],
    seasons: NDArray[np.intp],
    days: Floats | None,
    cuts: list[float],
) -> tuple[Curve, NDArray[np.bool_]]:
    """The curve, with edges at the `cuts` too; and which seasons the records hold whole.

    With the `days` of the rows' departures, a stretch counts only the departures for which it lies
    between the first booking and the last: a file saved today lacks the end of next month's curve.
    """
    leads, where = np.unique(lead, return_inverse=True)
    before = np.append(0.0, np.bincount(where, counts).cumsum()[:-1])
    size = max(counts.sum() / _MOST_STRETCHES, _FEWEST_REQUESTS)
    starts = leads[np.unique(before // size, return_index=True)[1]]
    edges = np.unique([0.0, *starts, *cuts, math.floor(leads[-1]) + 1])
    seen = np.zeros((segments.max() + 1, edges.size - 1))
    np.add.at(seen, (segments, np.searchsorted(edges, lead, "right") - 1), counts)
    whole = np.ones(seasons.max() + 1, dtype=np.bool_)
    if days is not None:
        booked, leaves = days - np.floor(lead), np.zeros((whole.size, 1))
        leaves[seasons, 0] = days
        ends = np.clip(edges, leaves - booked.max(), leaves - booked.min() + 1)
        covered = np.diff(ends) / np.diff(edges)
        requests = seen / np.maximum(covered.sum(axis=0), 1.0)
        missing = (1 - covered) @ requests.sum(axis=0)
        if whole.size * requests.sum() - seen.sum() > max(
            _MISSING_REQUESTS, _MISSING_SHARE * seen.sum()
        ):
            return Curve(edges, requests), missing <= _MISSING_SHARE * requests.sum()
    return Curve(edges, seen / whole.size), whole
