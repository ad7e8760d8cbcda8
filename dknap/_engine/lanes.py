"""Equation (1) for many small variants of one market, with a different one in each vector lane.

Gains come from the market's tables; or with no look-up, from lines or ratios of polynomials, as in
src_c/plan/variants.h. A ratio is off by at most e (H + slack). An error in a gain reaches R along
the path that capacity takes, and the gains along that path sum to no more than R. So R is off by
at most e (R + the sum over periods of the slack in a period's gain).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dknap._engine.estimate import floor_error
from dknap._engine.optimum import Nonlinear
from dknap._laws.law import Atoms
from dknap._native import core
from dknap._native.config import instruction_set
from dknap._native.job import Job
from dknap._states.extent import ROUNDING, Extent
from dknap._states.units import common_unit
from dknap._support.checks import Array
from dknap._tables.cells import LAW, LOC, SCALE
from dknap._tables.market import Market
from dknap._tables.ratio import fit_ratio

Indices = NDArray[np.intp]

LANES = 8

#: How many entries are looked at to plan their work.
PILOTS = 32

#: The rough nanoseconds of one lane's recursion past which the lattice kernel is as quick, for all
#: that it needs a problem and its tables for each variant.
MOST_IN_A_LANE = 5e6

#: Rough nanoseconds: for a term by table and by ratio, for each line of one, and for a period.
_TABLE_COST, _RATIO_COST, _LINE_COST, _PERIOD_COST = 4.0, 1.2, 0.15, 5.0

#: Those for laying out one term of a variant, and for fitting one law's ratio.
_SETUP_COST, _FIT_COST = 50.0, 1e7

#: A longer row does not stay in the cache.
_MOST_POINTS = 1 << 14

#: The share of the tolerance that ratios get. Their slack may add as much again.
_RATIO_SHARE = 0.45

#: The least tolerance that a ratio can meet, and one that the lowest order meets.
_FINEST, _COARSEST = 1e-10, 1e-4

#: The least slack, as a share of the highest gain.
_LEAST_LENIENCE = 1e-3


class Cases(NamedTuple):
    """Variants, and the entries that are wanted of them."""

    rho: Array
    salvage: Array
    mass: Array  # by variant and weight; or one row for all
    scale: Array  # the same
    variant: Indices  # by entry, like the next two
    capacity: Array
    periods: Array

    def only(self, entries: Indices) -> "Cases":
        return self._replace(
            variant=self.variant[entries],
            capacity=self.capacity[entries],
            periods=self.periods[entries],
        )


class Gains(NamedTuple):
    """How terms are computed. `slack` is by term, for a probability and a scale of 1."""

    form: int
    order: int
    cost: float
    slack: Array
    ratios: Array | None = None
    error: float = 0.0


def _exact_gains(market: Market, terms: int) -> Gains:
    none = np.zeros(terms)
    if lines := len(market.allowed.rungs):
        return Gains(core.DK_BY_LINES, lines, _LINE_COST * (1 + lines), none)
    if all(isinstance(market.cells.library.laws[index], Atoms) for index in market.laws):
        lines = max(law.edges(core.DK_LAW_GAIN).size for law in market.laws.values())
        if (cost := _LINE_COST * (1 + lines)) < _TABLE_COST:
            return Gains(core.DK_BY_LINES, lines, cost, none)
    return Gains(core.DK_BY_TABLE, 0, _TABLE_COST, none)


def _fitted_gains(market: Market, terms: int, tolerance: float, lenience: float) -> Gains | None:
    records, order, fits = market.cells.records[:terms], core.DK_LEAST_ORDER, {}
    laws = records[:, LAW].astype(int)
    for law in np.unique(laws).tolist():
        floor = float((-records[:, LOC] / records[:, SCALE])[laws == law].min())
        if not (fit := fit_ratio(market.laws[law], floor, tolerance, lenience, order)):
            return None
        fits[law], order = fit, fit.above.size
    packed = {law: fit.packed(order) for law, fit in fits.items()}
    slack = market.cells.upper[:terms] * records[:, SCALE] * [fits[law].slack for law in laws]
    ratios = np.concatenate([packed[law] for law in laws])
    error = max(fit.error for fit in fits.values())
    return Gains(core.DK_BY_RATIO, order, _RATIO_COST, slack, ratios, error)


class Lanes(NamedTuple):
    """Plain numbers, which are cheap to send to another process."""

    table: Array
    table_error: float
    rtol: float
    unit: float
    weights: Array  # those that may fit
    steps: Array  # the same, in units
    most: float  # the rough nanoseconds that one lane's recursion may take
    schedule: Array | None  # what multiplies rho with 1, 2, ... periods left
    ways: tuple[Gains, ...]  # to try in turn; the last is as good as the tables

    @classmethod
    def of(cls, rule: Nonlinear, rtol: float, recursions: int) -> "Lanes | None":
        """For so many variants up to the capacity of a rule's season, if those have a lattice."""
        (market,), (_, chances, clock) = rule.season.markets, rule.season.timeline
        listed = Extent(rule.season, rule).listed
        unit = common_unit(listed) if listed.size else 1.0
        if rule.code != core.DK_NONLINEAR or clock or not unit:
            return None
        schedule = chances[::-1].copy() if isinstance(chances, np.ndarray) else None
        steps, exact = np.asarray(np.rint(listed / unit), float), _exact_gains(market, listed.size)
        most = MOST_IN_A_LANE * min(recursions / LANES, 1.0)
        return cls(
            market.table, rule.table_error, rtol, unit, listed, steps, most, schedule, (exact,)
        )

    def _points(self, capacity: Array, periods: Array) -> Array:
        """The point of the lattice that stands for each capacity."""
        usable = np.minimum(capacity, periods * self.steps.max(initial=0.0) * self.unit)
        return np.asarray(np.floor(usable * (1 + ROUNDING) / self.unit))

    def costs(self, cases: Cases, term_cost: float | None = None) -> Array:
        """The rough nanoseconds of each entry's recursion; infinite if it is not for the lanes."""
        points = self._points(cases.capacity, cases.periods)
        terms = np.searchsorted(self.steps, points, "right")
        period = points * terms * (term_cost or self.ways[0].cost) + _PERIOD_COST
        costs = cases.periods * period + (1 + terms) * _SETUP_COST
        return np.where((points < _MOST_POINTS) & (costs <= self.most), costs, np.inf)

    def quickened(self, market: Market, pilot: Cases, recursions: int) -> "Lanes":
        """With ratios, if so many `recursions` like the `pilot`'s repay their fit. The pilot also
        shows how much slack they can bear. One that bears less is solved again, from the tables."""
        terms, tolerance = self.steps.size, min(_RATIO_SHARE * self.rtol, _COARSEST)
        if self.ways[0].form != core.DK_BY_TABLE or not terms or tolerance < _FINEST:
            return self
        costs = self.costs(pilot, _RATIO_COST)
        small = np.flatnonzero(costs < np.inf)
        saved = costs[small].sum() * (_TABLE_COST / _RATIO_COST - 1) * (recursions / costs.size - 2)
        if saved < _FIT_COST * len(market.laws):
            return self
        pilot, records = pilot.only(small), market.cells.records[:terms]
        highest = [
            market.laws[int(law)].read(core.DK_LAW_GAIN, np.array([-loc / scale]))[0]
            for law, loc, scale in records[:, [LAW, LOC, SCALE]]
        ]
        peaks = self.weights * records[:, SCALE] * highest
        gains, most = self._gains(self.ways[0], pilot, Job()), self._over_time(peaks, pilot)
        shares = gains[gains > 0] / most[gains > 0]
        lenience = max(float(np.quantile(shares, 0.1)) / 2 if shares.size else 0.0, _LEAST_LENIENCE)
        fitted = _fitted_gains(market, terms, tolerance, lenience)
        return self._replace(ways=(fitted, *self.ways)) if fitted else self

    def _over_time(self, gains: Array, cases: Cases) -> Array:
        """What these gains by term would sum to over each entry's periods."""
        each = (cases.mass * cases.scale * gains).sum(axis=1)
        length = cases.periods
        if self.schedule is not None:
            length = np.append(0.0, np.cumsum(self.schedule))[length.astype(np.intp)]
        return np.asarray((each * cases.rho)[cases.variant] * length)

    def _gains(self, way: Gains, cases: Cases, job: Job) -> Array:
        """R without salvage. Variants of like size share a vector, as it runs for its largest."""
        points = self._points(cases.capacity, cases.periods)
        longest, widest = np.full((2, cases.rho.size), -1.0)
        np.maximum.at(longest, cases.variant, cases.periods)
        np.maximum.at(widest, cases.variant, points)
        bands = np.floor(LANES * np.log2(longest + 2))
        used = np.lexsort((widest, bands))[np.count_nonzero(longest < 0) :]
        place = np.empty(cases.rho.size, np.intp)
        place[used] = np.arange(used.size)
        place = place[cases.variant]
        order = np.lexsort((cases.periods, place // LANES))
        wanted = np.empty((order.size, 3), np.uintp)
        for column, numbers in enumerate((place, points, cases.periods)):
            wanted[:, column] = numbers[order]
        steps = self.steps[self.steps <= widest.max()].astype(np.uintp)
        mass, scale = (
            np.ascontiguousarray((x[used] if len(x) > 1 else x)[:, : steps.size])
            for x in (cases.mass, cases.scale)
        )
        cost = float((longest * (widest * steps.size * way.cost + _PERIOD_COST))[used].mean())
        gains = np.empty(order.size)
        gains[order] = core.solve_abreast(
            instruction_set(), self.table, way.form, way.order, steps, way.ratios, self.schedule,
            cases.rho[used], cases.salvage[used], mass, scale, wanted, cost + _SETUP_COST, job.crew,
        )  # fmt: skip
        return gains

    def solve(self, cases: Cases, job: Job) -> tuple[Array, Array]:
        """Each entry's objective and its error. They are not finite for an entry that is too
        large for a lane, or whose money overflows."""
        values, errors = np.full((2, cases.variant.size), np.nan)
        left = np.flatnonzero(self.costs(cases) < np.inf)
        for way in self.ways:
            if not left.size:
                break
            mine = cases.only(left)
            with np.errstate(all="ignore"):
                gains = self._gains(way, mine, job)
                value = gains + mine.salvage[mine.variant] * mine.capacity
                error = floor_error(gains, value, self.table_error, self.rtol, True, mine.periods)
                error += way.error * (np.abs(gains) + self._over_time(way.slack, mine))
                values[left], errors[left] = value, error
                left = left[~(error <= self.rtol * value) | (value == np.inf)]
        return values, errors
