"""What the records lead a seller to expect of one season."""

import math
from bisect import bisect_right
from collections.abc import Callable
from typing import Any

import numpy as np

from dknap._fitting.curve import Curve, StepRate, fit_curve
from dknap._fitting.past import Past
from dknap._fitting.result import Fit
from dknap._fitting.segments import fit_segments
from dknap._model.demand import Demand, fitted
from dknap._model.network import Network, Product
from dknap._model.problem import Problem
from dknap._policies.segmented import RESOURCE, find_segment
from dknap._support.checks import Array, whole

#: A band of lead times begins this many days early, so that a quote at its first day falls in it.
EARLY = 1e-6

#: More weights than this are as good as a continuum, and need a grid of capacities.
_MANY_WEIGHTS = 200

#: The solver's tolerance, and that for a grid under a demand that keeps changing. The sampling
#: error of a fit is far larger than either.
RTOL, ROUGH_RTOL = 1e-4, 2e-3


class Outlook:
    def __init__(self, past: Past, model: str, extrapolate: bool) -> None:
        self.past, self.names, self.model, self.extrapolate = past, past.names, model, extrapolate
        self.segments = fit_segments(past, model, extrapolate)
        self._demands = [[fitted(band.fit) for band in each.bands] for each in self.segments]
        self._starts = [[band.start for band in each.bands] for each in self.segments]
        self.cuts = sorted({start for starts in self._starts for start in starts[1:]})
        counts, count = past.rows.counts, len(self.segments)
        self.shares = np.bincount(past.segments, counts, count) / counts.sum()
        self.many_weights = np.unique(past.rows.weights).size > _MANY_WEIGHTS
        plain = past.lead is None and not past.names
        self.rtol = ROUGH_RTOL if self.many_weights and not plain else RTOL
        #: None without departures.
        self.curve: Curve | None = None
        if past.lead is not None:
            curve, self.whole_seasons = fit_curve(
                past.lead, counts, past.segments, past.seasons, past.days, self.cuts
            )
            absent = count - len(curve.requests)
            self.curve = curve._replace(requests=np.pad(curve.requests, ((0, absent), (0, 0))))

    def describe(self, words: Callable[[Fit], str]) -> list[str]:
        """A line for each law of values, the earliest bookings first."""
        lines = []
        for name, (bands, pooled) in zip(self.names or [""], self.segments, strict=True):
            ends = [band.start for band in bands[1:]] + [math.inf]
            for (start, fit), end in reversed(list(zip(bands, ends, strict=True))):
                when = f"{start:g} to under {end:g}" if end < math.inf else f"{start:g} or more"
                label = ", ".join(filter(None, [name, f"{when} days ahead" * (len(bands) > 1)]))
                text = f"the values of all rows together, as {pooled}" if pooled else words(fit)
                lines.append(f"{label}: {text}" if label else text)
        return lines

    def index(self, segment: object) -> int:
        return find_segment(self.names, segment)

    def demand(self, index: int, time_left: float) -> Demand:
        return self._demands[index][bisect_right(self._starts[index], time_left + EARLY) - 1]

    def weights(self, index: int) -> Array:
        """Those of a segment's rows that have a price."""
        weights = self.past.rows.weights[self.past.segments == index]
        listed = list(self.segments[index].bands[0].fit.weight)
        return np.asarray(weights[(weights > 0) & np.isin(weights, listed)])

    def season(self, periods: int | None) -> Curve:
        """The booking curve, or that of so many periods, each of which brings a request."""
        if self.curve is None:
            if periods is None:
                raise TypeError("periods must be given, since the records have no departures")
            count = whole("periods", periods)
            return Curve(np.array([0.0, count]), count * self.shares[:, None])
        if periods is not None:
            raise TypeError("periods must not be given: the departures say how many requests come")
        return self.curve

    def network(self, capacity: float, periods: int) -> Network:
        """The segments as the products of one resource, for records without departures."""
        self.season(periods)
        products = {
            name: Product(demand, {RESOURCE: 1}, arrival_probability=share)
            for name, (demand,), share in zip(
                self.names, self._demands, self.shares.tolist(), strict=True
            )
        }
        return Network({RESOURCE: capacity}, products, periods)

    def problem(self, index: int, capacity: float, periods: int | None, **terms: Any) -> Problem:
        """That of one segment with the capacity to itself."""
        edges, requests = self.season(periods)
        if periods is not None:
            share = float(self.shares[index])
            demand = self._demands[index][0]
            return Problem(demand, capacity, periods, arrival_probability=share, **terms)
        horizon, starts = float(edges[-1]), self._starts[index]
        begins = [horizon - start + EARLY for start in starts[1:]] + [0.0]
        demands = dict(zip(begins[::-1], self._demands[index][::-1], strict=True))
        rate = StepRate(edges, requests[index] / np.diff(edges))
        return Problem.poisson(
            demands if starts[1:] else demands[0.0], capacity, horizon, rate, **terms
        )
