"""Choosing a problem's states: the exact lattice if it can be swept, or else a sequence of grids.

R(., k) has a thin layer where the lightest weights begin to fit, kinks or jumps at sums of the
weights where the demand does, and beyond those is smooth on the scale of sqrt(c). The first grid
follows that; each later one halves every element that is not yet smooth to rounding.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ._base import Array
from ._lattice import common_unit, sums_of
from ._market import Market
from ._problem import Problem
from ._space import Grid, Reachable, Space
from ._weights import Density, Listed

#: The stated limits: periods (or expected arrivals), lattice points, and terms of the recursion.
MOST_PERIODS = 10_000_000
_MOST_POINTS = 2_000_000
_MOST_TERMS = 2e12
_MOST_PAIRS = 2e7  # of a state and a weight, on a grid

#: The most bytes that a lattice's checkpoints may take.
_MOST_CHECKPOINTS = 512 << 20

#: In nanoseconds: a lattice that costs less is swept at once, at a tight and at a loose tolerance;
#: and one that costs less than the last is swept if grids miss the tolerance.
_QUICK, _QUICKER, _BEARABLE = 1e10, 3e8, 1e11

#: A list of weights this short is never thinned out, and its sums may all be edges.
_FEW = 32


class TooLarge(ValueError):
    """A problem is past a stated limit."""


class Breaks(NamedTuple):
    """Where a given policy's prices jump, and which further weights buyers may state."""

    weights: Array = np.empty(0)
    capacities: Array = np.empty(0)
    times: Array = np.empty(0)
    stated: Array = np.empty(0)
    bends: Array = np.empty(0)  # weights at which only the gain's slope jumps


class Layout:
    """The spaces for one problem.

    Parameters
    ----------
    effort
        The cost of a term beside the vector kernel's.
    rough
        Prices may jump or kink with weight.
    sharp
        Prices ignore capacity, which makes R bend sharply where it runs out.
    given_policy
        Any two capacities may be priced differently.
    every_weight
        No listed weight may be left out of a quadrature.
    overstated
        Any sale may take the heaviest weight.
    """

    def __init__(
        self,
        problem: Problem,
        markets: Sequence[Market],
        rtol: float,
        *,
        effort: float = 1.0,
        rough: bool = False,
        sharp: bool = False,
        given_policy: bool = False,
        breaks: Breaks = Breaks(),  # noqa: B008
        every_weight: bool = False,
        overstated: bool = False,
    ) -> None:
        self.markets, self.rtol, self.breaks, self.effort = markets, rtol, breaks, effort
        self.given_policy = given_policy
        self._spacing = 2 if sharp else 4
        self.arrivals = problem._arrivals(0, problem.horizon)
        self.steps = 200 + 4 * self.arrivals if problem._clock else problem.horizon
        self.densities = [m.weights for m in markets if isinstance(m.weights, Density)]
        self.lists = [m.weights for m in markets if isinstance(m.weights, Listed)]
        if any(w.unlisted > 1e-12 and w.heaviest < problem.capacity for w in self.lists):
            raise ValueError(
                "the weights that fit the capacity are more than the limit of a discrete law; "
                "use a continuous law or a coarser unit"
            )
        listed = np.unique(np.concatenate([breaks.stated, *(w.weights for w in self.lists)]))
        self.listed = listed[listed <= problem.capacity * (1 + 1e-10)]
        self.every_weight = not self.densities and (every_weight or self.listed.size <= _FEW)
        self.top = min(problem.capacity, self._reach(problem, overstated))
        #: The capacity that can never be sold, above which the states lie.
        self.spare = problem.capacity - self.top

        starts = [w.support[0] * (1 + 2e-9) for w in self.densities]
        lightest = min([*self.listed[:1], *starts, math.inf])
        self.unit = 0.0 if self.densities or not self.listed.size else common_unit(self.listed)
        if self.top * (1 + 1e-10) < lightest or self.top == 0:  # nothing fits
            self.unit, self.top, self.densities = max(self.top, 1e-100), 0.0, []
        elif self.top > 1e13 * self.unit:
            self.unit = 0.0
        if self.unit:
            self.top = math.floor(self.top * (1 + 1e-10) / self.unit) * self.unit
            self.spare = problem.capacity - self.top
        self._choose()
        #: Whether the grids' errors may fall slowly or unevenly.
        self.rough = not self.densities or not all(m.smooth for m in markets) or rough

    def _reach(self, problem: Problem, overstated: bool) -> float:
        """A capacity that is exhausted with a chance below 1e-17, by Bernstein's inequality."""
        heaviest = max([*self.listed[-1:], *(w.heaviest for w in self.densities), 0.0])
        mean, square = heaviest, heaviest**2
        if not overstated and problem.capacity > heaviest * min(27, self.steps):
            nodes = [market.nodes(np.empty(0), 2) for market in self.markets]
            mean = min(mean, max(float(mass @ w) for w, mass in nodes))
            square = min(square, max(float(mass @ w**2) for w, mass in nodes))
        likely = self.arrivals * mean + math.sqrt(80 * self.arrivals * square) + 28 * heaviest
        return likely if problem._clock else min(likely, problem.horizon * heaviest)

    def _choose(self) -> None:
        points = self.top / self.unit + 1 if self.unit else math.inf
        terms = points * max(self.listed.size, 1) * self.steps * self.effort
        # Bins make the kernel several times as fast, but need weights of few units.
        dense = self.effort == 1 and self.listed.max(initial=0.0) <= 512 * self.unit
        small = points <= _MOST_POINTS and 8 * points * math.sqrt(self.steps) <= _MOST_CHECKPOINTS
        #: Roughly, in nanoseconds.
        self.lattice_cost = terms * (2 if self.effort == 1 else 1) if small else math.inf
        quick = _MOST_TERMS * 2 if dense else _QUICK if self.rtol < 1e-5 else _QUICKER
        self.on_lattice = self.top == 0 or self.lattice_cost <= quick

    def fall_back_on_lattice(self) -> bool:
        if self.on_lattice or self.lattice_cost > _BEARABLE:
            return False
        self.on_lattice = True
        return True

    def check_size(self, terms: float) -> None:
        if terms * self.steps * self.effort > _MOST_TERMS:
            raise TooLarge(
                f"the problem is too large: it would take {terms * self.steps * self.effort:.1e} "
                f"terms, and the limit is {_MOST_TERMS:.0e}. Use fewer periods or a smaller "
                "capacity, or solve_deterministic, which has no such limit"
            )

    def _check_pairs(self, pairs: float) -> None:
        if pairs > _MOST_PAIRS:
            raise TooLarge(
                f"the problem is too large: it must weigh {self.listed.size:,} listed weights "
                "against each other at every state. List fewer weights, or give them a density"
            )

    def can_refine(self, space: Space) -> bool:
        pairs = 3 * space.width * self.listed.size * self.every_weight
        return space.width <= 6000 and pairs <= _MOST_PAIRS

    def first(self) -> Space:
        if self.on_lattice:
            return Space(self.unit, self.top)
        w, mass = self._fitting()
        scale = self._scale = float(mass @ w**2 / (mass @ w)) if mass @ w > 0 else self.top
        span = min(self.top, 4 * scale * (self.arrivals + 9))
        count = math.ceil(math.sqrt(span / scale) / self._spacing)
        self.check_size(8 * count * 8 * 10)
        edges = [scale * (self._spacing * np.arange(1.0, count + 1)) ** 2]
        edges.append(edges[0][-1] * 4.0 ** np.arange(1, 1 + math.log(self.top / scale + 1, 4)))
        # The layer is as thin as the gap between the lightest of all the requests.
        for start, thin in self._layers():
            reach = 4 * scale if start == 0 else min(start, self.top)
            thin = min(max(thin, 1e-9 * start, 1e-14 * scale), self.top / 4, reach / 2)
            edges.append(start + reach * 0.25 ** np.arange(math.log(reach / thin, 4) + 1))
        return self._grid(np.concatenate(edges), 0)

    def _fitting(self) -> tuple[Array, Array]:
        """A rough rule for the weights that fit, over all the markets."""
        nodes = [market.nodes(np.array([self.top]), 4) for market in self.markets]
        w, mass = map(np.concatenate, zip(*nodes, strict=True))
        fits = (w <= self.top) & (mass > 0)
        return w[fits], mass[fits]

    def _layers(self) -> list[tuple[float, float]]:
        share = np.array([min(0.25, 2 / (self.arrivals + 1))])
        layers = [
            (w.support[0], float(w.quantile(share)[0]) - w.support[0]) for w in self.densities
        ]
        if self.lists:
            layers.append((0.0, float(self.listed[0]) if self.listed.size else self.top))
        return [min(layers)]

    def _kinks(self, level: int) -> tuple[Array, bool]:
        """Where R may kink or jump, and whether it is constant in between."""
        most = self.top * (1 + 1e-10)
        if not self.densities and self.listed.size <= _FEW:
            affordable = int(min(50_000, 2e10 / (8 * self.listed.size * self.steps * self.effort)))
            if self.top / self.listed[0] < affordable:
                sums, complete = sums_of(self.listed, most, affordable, affordable + 1)
                if complete:
                    return sums, True
        atoms = [w.weights[np.argsort(-w.mass, kind="stable")[: 8 << level]] for w in self.lists]
        jumps = [m.jumps for m in self.markets if isinstance(m.weights, Density)]
        points = np.concatenate([*atoms, *jumps, *(w.kinks for w in self.densities)])
        if self.densities:
            points = np.append(points, self.breaks.weights)
        points = np.unique(points[points <= most])
        if not points.size:
            return points, False
        budget = min(points.size, 64 << level) + (16 << level)
        found = [sums_of(points, most, budget, 1000 if self.lists else 6 + 2 * level)[0]]
        # A seller who is short of capacity favours the lightest requests, so if the weights are
        # much alike, R is a staircase for many multiples of the lightest.
        for weights in self.densities[:4]:
            lightest, spread = weights.support[0], weights.quartile_range
            steps = min((lightest / spread) ** 2 * 2**level, 300, most / (lightest or math.inf))
            found.append(lightest * np.arange(1, int(steps) + 1, dtype=np.float64))
        return np.concatenate(found), False

    def _cuts(self, level: int) -> Array:
        """The weights at which to cut every quadrature. Each level has twice as many."""
        jumps = [market.jumps for market in self.markets if market.jumps.size <= 256]
        jumps.append(self.breaks.bends)
        plain = not self.rough and all(market.independent for market in self.markets)
        w, mass = self._fitting()
        if w.size < 2 or (plain and level < 2):
            return np.unique(np.concatenate([self.breaks.weights, *jumps]))
        # Evenly in log(weight) where the requests are, and more thinly in the tails.
        lo = min(market.weights.lightest for market in self.markets)
        hi = min(max(market.weights.heaviest for market in self.markets), self.top)
        logs = np.linspace(math.log(lo), math.log(hi * 1.001), 2 + int(math.log(max(hi / lo, 1))))
        likely = mass / mass.sum() + mass * w / (mass @ w)
        share = np.histogram(np.log(w).clip(logs[0], logs[-1]), logs, weights=likely)[0]
        length = np.append(0.0, np.cumsum((share / share.max()) ** 0.2 * np.diff(logs)))
        count = int(max(length[-1] / (1.5 if self.rough else 3), 0.9) * 2 ** (level - plain))
        count *= 2 if self.rough and self.densities and level > 2 else 1
        even = np.exp(np.interp(length[-1] * np.arange(1, count + 1) / (count + 1), length, logs))
        return np.unique(np.concatenate([self.breaks.weights, *jumps, even]))

    def _grid(self, smooth: Array, level: int) -> Space:
        kinks, exact = self._kinks(level)
        if exact and self.given_policy:
            return Reachable(self.top - np.append(kinks[::-1], 0.0))
        kinks = np.concatenate([kinks, self.breaks.bends, self.breaks.capacities - self.spare])
        if self.unit:
            end = self.top + self.unit
            edges = np.append(kinks, [] if exact else smooth)
            edges = np.unique(np.round(edges / self.unit)) * self.unit
            inside = (edges > 0) & (edges < end - self.unit / 2)
        else:
            end = self.top * (1 + 1e-9)
            fixed = np.sort(np.append(kinks, [0.0, end]))
            after = np.searchsorted(fixed, smooth).clip(1, fixed.size - 1)
            gap = np.minimum(smooth - fixed[after - 1], fixed[after] - smooth)
            edges = np.union1d(kinks, [] if exact else smooth[gap > 1e-8 * smooth])
            edges = edges[np.diff(edges, prepend=0.0) > 1e-11 * edges]
            inside = (edges > 0) & (edges < self.top * (1 + 2e-10 if self.lists else 1 - 1e-9))
        # Across a kink, more cuts do as much as more points, and cost less.
        points = 4 if self.rough and self.densities and level > 2 else min(4 + level, 6)
        points *= not self.every_weight
        if self.every_weight and not exact:
            self._check_pairs(8 * edges.size * self.listed.size)
        edges = np.concatenate([[0.0], edges[inside], [end]])
        grid = Grid(edges, self.unit, self._cuts(level), points, joined=not self.lists)
        grid.level, grid.exact = level, exact
        return grid

    def unresolved(self, space: Space, rows: Array) -> float:
        """The height of any staircase in R that a grid is too coarse for. All such grids smooth it
        over alike, so their agreement would not show it."""
        alike = [w.median for w in self.densities if w.quartile_range < w.median / 4]
        if not isinstance(space, Grid) or not alike:
            return 0.0
        far = space.edges[:-1] > 8 * min(alike)
        return 0.1 * float(space.roughness(rows[-1:])[0, far].max(initial=0.0))

    def roughness(self, grid: Grid, rows: Array) -> Array:
        """Each element's highest terms beside the size of a row, in the worst of some rows."""
        size = np.abs(grid.values(rows, np.array([grid.top]))) + 1e-300
        return np.asarray((grid.roughness(rows) / np.maximum(size, 0.01 * size.max())).max(axis=0))

    def refined(self, grid: Grid, rows: Array) -> Space:
        """The next grid, given some rows of values on this one."""
        roughness = self.roughness(grid, rows)
        # The bend where capacity starts to bind moves through the elements between the rows seen.
        rise = np.diff(grid.values(rows[-1:], grid.edges)[0])
        passed = (grid.edges[:-1] >= 2 * self._scale) & (rise > 1e-3 * self.rtol * rise.sum())
        roughness = np.maximum(roughness, passed * self.rtol)
        # Kinks in the integrand leave a noise that finer cuts remove, and finer elements do not.
        edges, smooth = [], 2e-2 if self.rough and self.densities and grid.level else 1e-3
        for (lo, hi), rough in zip(pairwise(grid.edges), roughness, strict=True):
            parts = 1 if rough < smooth * self.rtol else 2 if rough < 1000 * self.rtol else 3
            if lo == 0 and parts > 1:
                edges.append(hi * 0.25 ** np.arange(parts))
            elif hi > 2 * lo > 0:
                edges.append(lo * (hi / lo) ** (np.arange(1, parts + 1) / parts))
            else:
                edges.append(lo + (hi - lo) * np.arange(1, parts + 1) / parts)
        return self._grid(np.concatenate(edges), grid.level + 1)


def check_periods(problem: Problem) -> None:
    """Refuse a problem that is too long for any recursion, before any table is built."""
    length = problem._clock.total if problem._clock else problem.horizon
    most = MOST_PERIODS // 10 if problem._clock else MOST_PERIODS
    if length > most:
        what = "expected arrivals" if problem._clock else "periods"
        raise TooLarge(
            f"the problem is too large: it has {length:,.0f} {what}, and the limit is {most:,}. "
            "solve_deterministic and bounds(...).chebyshev_ratio have no such limit"
        )
