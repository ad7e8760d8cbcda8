"""A network's states: an axis of capacities for each resource, as in src_c/states/axes.h."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dknap._native import core
from dknap._native.layout import assemble
from dknap._states.units import common_unit, faithful_steps
from dknap._support.checks import Array
from dknap._tables.network import NetworkSeason, gain_cost

#: Capacity is left out if the buyers use it with a chance below exp(-this), which is 1e-17.
_NEVER = 39.2

#: The weights are cut at every step of an axis, until a heavier one has this chance.
BULK = 1e-3

#: A lattice of more points than this is worth replacing by a coarser one.
_LONG_LATTICE = 2**16

#: A request costs as much in each period as so many more states would, and so many nanoseconds.
_IDLE_STATES, _REQUEST_COST = 16, 6.0


class Axes(NamedTuple):
    unit: Array
    points: Array
    #: Whether the sizes of some sales are no multiple of the unit.
    inexact: NDArray[np.bool_]
    joint: bool = False
    #: Whether such sizes are rounded down, which can only add to a value. Otherwise values are
    #: interpolated.
    hopeful: bool = False

    @property
    def row(self) -> int:
        return math.prod(map(int, self.points)) if self.joint else int(self.points.sum())

    @property
    def place(self) -> Array:
        if not self.joint:
            return np.cumsum(self.points) - self.points
        # The longest axis runs along the row, where the kernel's vectors lie.
        order, strides = np.argsort(-self.points, kind="stable"), np.empty(self.points.size)
        strides[order] = np.cumprod(self.points[order]) / self.points[order]
        return strides

    def table(self, bid: Array) -> Array:
        header: dict[int, float] = {
            core.DK_AXES_RESOURCES: bid.size,
            core.DK_AXES_JOINT: self.joint,
            core.DK_AXES_ROW: self.row,
        }
        return assemble(
            core.axes_layout,
            core.DK_AXES_HEADER,
            header,
            bid=bid,
            unit=self.unit,
            points=self.points,
            place=self.place,
            between=self.inexact & (not self.hopeful),
        )

    def opening(self, row: Array) -> float:
        """A row's value at the opening capacities, which are the axes' last points."""
        return float(row[-1] if self.joint else row[(np.cumsum(self.points) - 1).astype(int)].sum())


def bids_alone(bid: Array, switches: Array) -> Array:
    """The table of axes with no rows."""
    header: dict[int, float] = {core.DK_AXES_RESOURCES: bid.size}
    table = assemble(core.axes_layout, core.DK_AXES_HEADER, header, bid=bid)
    return np.append(table, switches) if (switches >= 0).any() else table


class Reach:
    """What each resource's axis must cover, and what sweeping it would cost."""

    def __init__(self, season: NetworkSeason, *, rounding: bool = True) -> None:
        """With `rounding`, a coarser lattice stands in for a long one where it changes nothing."""
        count = len(season.resources)
        sizes: list[list[Array]] = [[np.empty(0)] for _ in range(count)]
        mean, square, largest = np.zeros((3, count))
        #: Whether some of a resource's requests have a density of weights.
        self.dense = np.zeros(count, bool)
        #: Over all periods: the listed requests, and the nanoseconds that they take at one state.
        self.requests = self.work = 0.0
        # For each use by an offer: its resource, listed weights, bulk size, periods and cost.
        uses = [(0, 0.0, 0.0, 0.0, 0.0)]
        for offer in season.offers:
            listed, (weights, mass) = offer.listed(), offer.nodes()
            if not (offer.periods and weights.size):
                continue
            heaviest = min(offer.heaviest, offer.market.weights.heaviest)
            first, second = offer.arrivals * (mass @ weights), offer.arrivals * (mass @ weights**2)
            bulk = min(heaviest, offer.market.weights.quantile(np.array([1 - BULK]))[0])
            cost = gain_cost(offer.market)
            self.requests += offer.periods * listed.size
            self.work += offer.periods * listed.size * cost
            for i, amount in season.lines[offer.product].uses.items():
                sizes[i].append(amount * listed)
                self.dense[i] |= offer.dense
                mean[i] += amount * first
                square[i] += amount**2 * second
                largest[i] = max(largest[i], amount * heaviest)
                uses.append((i, listed.size or math.inf, amount * bulk, offer.periods, cost))
        self._uses = np.array(uses).T
        likely = mean + np.sqrt(2 * _NEVER * square) + 2 / 3 * _NEVER * largest  # by Bernstein
        self.top = np.minimum(season.capacity, np.minimum(likely, season.periods * largest))
        self._sizes = [np.unique(np.concatenate(some)) for some in sizes]
        #: The least listed size of a sale of each resource, or 0.
        self.smallest = np.array([s[0] if s.size else 0.0 for s in self._sizes])
        #: The unit of each resource's listed sizes, or 0 if they have none.
        self.unit = np.array([common_unit(s) if s.size else 1.0 for s in self._sizes])
        self._cut = self.top < season.capacity
        with np.errstate(divide="ignore", invalid="ignore"):
            steps = (self.top * (1 + 1.01e-10)) / self.unit
        #: The points of each resource's own lattice: infinitely many, if it has none.
        self.points = np.where(self.dense | (self.unit == 0), np.inf, np.floor(steps) + 1)
        #: The size of a sale of each resource, when each counts as much as it takes.
        self.typical = np.divide(square, mean, out=np.zeros(count), where=mean > 0)
        for i in np.flatnonzero(rounding & ~self.dense & (self.points > _LONG_LATTICE)).tolist():
            if found := faithful_steps(self._sizes[i], self.top[i], season.capacity[i]):
                self.unit[i], self.points[i] = self.top[i] / found, found + 1

    def joint(self) -> Axes:
        return Axes(self.unit, self.points, np.zeros(self.unit.size, bool), joint=True)

    def apart(self, steps: int, lattice: float = 0, *, hopeful: bool = False) -> Axes:
        """Resources keep their own lattices of up to so many points, or get about `steps` steps."""
        inexact = self.points > max(lattice, steps + 1)
        unit, points = self.unit.copy(), self.points.copy()
        for i in np.flatnonzero(inexact):
            top, count = self.top[i], steps
            if self.dense[i] and self._sizes[i].size and self.unit[i]:
                # Listed sizes stay on the points if they can, as values jump at their sums.
                top = math.ceil(top / self.unit[i]) * self.unit[i] if self._cut[i] else top
                base = common_unit(np.union1d(self.unit[i], top))
                if base * steps >= top:
                    count = round(top / base) * 2 ** math.ceil(math.log2(base * steps / top))
            unit[i], points[i] = top / count, count + 1
        return Axes(unit, points, inexact, hopeful=hopeful)

    def _requests(self, axes: Axes) -> tuple[Array, Array, Array]:
        """For each use by an offer: its axis's points, its requests in all, and each one's cost."""
        resource, listed, bulk, periods, cost = self._uses
        at = resource.astype(int)
        points = axes.points[at]
        nodes = 2 * np.minimum(points, 1.5 * bulk / axes.unit[at] + 8)  # the tail adds about half
        thinned = axes.inexact[at] & ((listed == np.inf) | (not axes.hopeful))
        return points, periods * np.where(thinned, np.minimum(listed, nodes), listed), cost

    def cost(self, axes: Axes) -> float:
        """The rough nanoseconds of one sweep."""
        if axes.joint:
            return (axes.row + _IDLE_STATES) * self.work + _REQUEST_COST * self.requests
        points, requests, cost = self._requests(axes)
        return float(requests @ ((points + _IDLE_STATES) * cost + _REQUEST_COST))

    def terms(self, axes: Axes) -> float:
        """States times requests times periods."""
        if axes.joint:
            return axes.row * self.requests
        points, requests, _ = self._requests(axes)
        return float(requests @ points)
