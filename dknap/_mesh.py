"""Where a grid's edges and cuts go, at first and as it is refined.

R(., k) has a thin layer where the lightest weights begin to fit, kinks or jumps at sums of the
weights where the demand does, and beyond those is smooth on the scale of sqrt(c). The first grid
follows that; each later one halves every element that is not yet smooth.
"""

import math
from functools import cached_property
from itertools import pairwise

import numpy as np

from ._base import Array
from ._lattice import sums_of
from ._layout import FEW, Layout, TooLarge
from ._space import Grid, Reachable, Space
from ._weights import Density

#: The most pairs of a state and a listed weight.
_MOST_PAIRS = 2e7


class Mesh:
    def __init__(self, layout: Layout) -> None:
        self.layout, self.top, self.unit = layout, layout.top, layout.unit
        self.markets, self.densities, self.lists = layout.markets, layout.densities, layout.lists

    def _check_pairs(self, pairs: float) -> None:
        if pairs > _MOST_PAIRS:
            raise TooLarge(
                f"the problem is too large: it must weigh {self.layout.listed.size:,} listed "
                "weights against each other at every state. List fewer, or give them a density"
            )

    def can_refine(self, space: Space) -> bool:
        pairs = 3 * space.width * self.layout.listed.size * self.layout.every_weight
        return space.width <= 6000 and pairs <= _MOST_PAIRS

    def first(self) -> Space:
        w, mass = self._fitting
        scale = self._scale = float(mass @ w**2 / (mass @ w)) if mass @ w > 0 else self.top
        spacing = 2 if self.layout.sharp else 4
        span = min(self.top, 4 * scale * (self.layout.arrivals + 9))
        count = math.ceil(math.sqrt(span / scale) / spacing)
        self.layout.check_size(8 * count * 8 * 10)
        edges = [scale * (spacing * np.arange(1.0, count + 1)) ** 2]
        edges.append(edges[0][-1] * 4.0 ** np.arange(1, 1 + math.log(self.top / scale + 1, 4)))
        # The layer is about as thin as the gap between the few lightest of all the requests.
        for start, thin in self._layers():
            reach = 4 * scale if start == 0 else min(start, self.top)
            thin = min(max(thin, 1e-9 * start, 1e-14 * scale), self.top / 4, reach / 2)
            edges.append(start + reach * 0.25 ** np.arange(math.log(reach / thin, 4) + 1))
        return self._grid(np.concatenate(edges), 0)

    @cached_property
    def _fitting(self) -> tuple[Array, Array]:
        """A rough rule for the weights that fit, over all the markets."""
        nodes = [market.nodes(np.array([self.top]), 4) for market in self.markets]
        w, mass = map(np.concatenate, zip(*nodes, strict=True))
        fits = (w <= self.top) & (mass > 0)
        return w[fits], mass[fits]

    def _layers(self) -> list[tuple[float, float]]:
        share = np.array([min(0.25, 10 / (self.layout.arrivals + 1))])
        layers = [
            (w.support[0], float(w.quantile(share)[0]) - w.support[0]) for w in self.densities
        ]
        if self.lists:
            layers.append(
                (0.0, float(self.layout.listed[0]) if self.layout.listed.size else self.top)
            )
        return [min(layers)]

    def _kinks(self, level: int) -> tuple[Array, bool]:
        """Where R may kink or jump, and whether it is constant in between."""
        most = self.top * (1 + 1e-10)
        if not self.densities and self.layout.listed.size <= FEW:
            affordable = int(
                min(
                    50_000,
                    2e10 / (8 * self.layout.listed.size * self.layout.steps * self.layout.effort),
                )
            )
            if self.top / self.layout.listed[0] < affordable:
                sums, complete = sums_of(self.layout.listed, most, affordable, affordable + 1)
                if complete:
                    return sums, True
        atoms = [w.weights[np.argsort(-w.mass, kind="stable")[: 8 << level]] for w in self.lists]
        jumps = [m.jumps for m in self.markets if isinstance(m.weights, Density)]
        points = np.concatenate([*atoms, *jumps, *(w.kinks for w in self.densities)])
        if self.densities:
            points = np.append(points, self.layout.breaks.weights)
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
        jumps.append(self.layout.breaks.bends)
        plain = not self.layout.rough and all(market.independent for market in self.markets)
        w, mass = self._fitting
        if w.size < 2 or (plain and level < 2):
            return np.unique(np.concatenate([self.layout.breaks.weights, *jumps]))
        # Evenly in log(weight) where the requests are, and more thinly in the tails.
        lo = min(market.weights.lightest for market in self.markets)
        hi = min(max(market.weights.heaviest for market in self.markets), self.top)
        logs = np.linspace(math.log(lo), math.log(hi * 1.001), 2 + int(math.log(max(hi / lo, 1))))
        likely = mass / mass.sum() + mass * w / (mass @ w)
        share = np.histogram(np.log(w).clip(logs[0], logs[-1]), logs, weights=likely)[0]
        length = np.append(0.0, np.cumsum((share / share.max()) ** 0.2 * np.diff(logs)))
        count = int(max(length[-1] / (1.5 if self.layout.rough else 3), 0.9) * 2 ** (level - plain))
        count *= 2 if self.layout.rough and self.densities and level > 2 else 1
        even = np.exp(np.interp(length[-1] * np.arange(1, count + 1) / (count + 1), length, logs))
        return np.unique(np.concatenate([self.layout.breaks.weights, *jumps, even]))

    def _grid(self, smooth: Array, level: int) -> Space:
        kinks, exact = self._kinks(level)
        if exact and self.layout.given_policy:
            return Reachable(self.top - np.append(kinks[::-1], 0.0))
        kinks = np.concatenate(
            [kinks, self.layout.breaks.bends, self.layout.breaks.capacities - self.layout.spare]
        )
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
        points = 4 if self.layout.rough and self.densities and level > 2 else min(4 + level, 6)
        points *= not self.layout.every_weight
        if self.layout.every_weight and not exact:
            self._check_pairs(8 * edges.size * self.layout.listed.size)
        edges = np.concatenate([[0.0], edges[inside], [end]])
        joined = not self.lists and not self.layout.given_policy
        grid = Grid(edges, self.unit, self._cuts(level), points, joined)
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
        passed = (grid.edges[:-1] >= 2 * self._scale) & (
            rise > 1e-3 * self.layout.rtol * rise.sum()
        )
        roughness = np.maximum(roughness, passed * self.layout.rtol)
        # Kinks in the integrand leave a noise that finer cuts remove, and finer elements do not.
        edges, smooth = [], 2e-2 if self.layout.rough and self.densities and grid.level else 1e-3
        for (lo, hi), rough in zip(pairwise(grid.edges), roughness, strict=True):
            parts = (
                1
                if rough < smooth * self.layout.rtol
                else 2
                if rough < 1000 * self.layout.rtol
                else 3
            )
            if lo == 0 and parts > 1:
                edges.append(hi * 0.25 ** np.arange(parts))
            elif hi > 2 * lo > 0:
                edges.append(lo * (hi / lo) ** (np.arange(1, parts + 1) / parts))
            else:
                edges.append(lo + (hi - lo) * np.arange(1, parts + 1) / parts)
        return self._grid(np.concatenate(edges), grid.level + 1)
