"""Where a grid's edges and cuts go, at first and as it is refined.

R(., k) has a thin layer where the lightest weights begin to fit, kinks or jumps at sums of the
weights where the demand does, and beyond those is smooth on the scale of sqrt(c). The first grid
follows that; each later one halves every element that is not yet smooth.
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from dknap._states.budget import check_pairs, check_terms
from dknap._states.extent import FEW, ROUNDING, Extent
from dknap._states.space import Grid, Pinned, Reachable, Space
from dknap._states.units import sums_of
from dknap._support.checks import Array
from dknap._tables.weights import Density

#: Towards a layer, and past all that buyers are likely to want, widths change by this ratio.
_GRADING = 4.0

#: The layer is about as thin as the weights of this many of the lightest requests.
_LIGHTEST = 10

#: So many bends of a terminal value get thin elements from the start.
_LAYERED = 8

#: If the listed weights' sums are so few, and take so little work, each starts an element.
_MOST_SUMS, _MOST_SUM_WORK = 50_000, 2e10

#: The first grid has an edge at so many kinks, so many sums of them, and sums of so many; and the
#: likeliest listed weights count as kinks. Each level has more. No staircase has more steps.
_KINKS, _SUMS, _DEPTH, _LIKELIEST, _MOST_STAIRS = 64, 16, 4, 8, 300

#: In a long list, a weight that is rarer than this makes one of too many kinks to give edges to.
_FAINT = 0.02

#: Where the integrand has kinks of its own, fainter ones than sums of so many are lost among them.
_NOISY_DEPTH = 3

#: A market with more jumps than this is cut as if it had none.
_MOST_JUMPS = 256

#: In log(weight), the first stretch between two cuts where requests are likeliest: smooth, rough.
_STRETCH = (3.0, 1.5)

#: An element is halved unless its highest terms are below this share of the tolerance. Kinks in the
#: integrand leave a noise that finer cuts remove, and finer elements do not, hence the second. One
#: that is past the third is cut in three.
_SMOOTH, _NOISY, _VERY_ROUGH = 1e-3, 2e-2, 1e3

#: There, an element that is already narrow for its level is halved only if it is this rough.
_NARROW_NOISY = 3.0

#: Where the integrand has kinks, each level has so many times the cuts; or if errors are averaged.
_NOISY_GROWTHS = 2.4, 1.8

#: The panels in which coupled menus sample the weights on the first grid, and their growth.
_PANELS, _SAMPLE_GROWTH = 11.0, 1.6

#: A pool is the narrower the scarcer capacity is. So on either side of one there are at first so
#: many cuts, ever closer together, within this much in log(weight).
_POOL_CUTS, _POOL_SPAN = 2, 0.3


class Mesh:
    def __init__(self, extent: Extent, rtol: float) -> None:
        self.extent, self.rtol, self.top, self.unit = extent, rtol, extent.top, extent.unit
        self.markets, self.densities, self.lists = extent.markets, extent.densities, extent.lists
        self.breaks, self._noisy = extent.traits.breaks, extent.rough and bool(extent.densities)
        self._steps, self._bends = np.empty((2, 0))
        if terminal := extent.season.terms.terminal:
            #: The states at which the terminal value jumps, and at which it is not smooth.
            self._steps, self._bends = (self.top - booked[::-1] for booked in terminal.breaks)
        nodes = [market.nodes(np.array([self.top]), 4) for market in self.markets]
        w, mass = map(np.concatenate, zip(*nodes, strict=True))
        fits = (w <= self.top) & (mass > 0)
        #: A rough rule for the weights that fit, over all the markets; and a typical one.
        self._fitting = w, mass = w[fits], mass[fits]
        self._scale = float(mass @ w**2 / (mass @ w)) if mass @ w > 0 else self.top
        #: Under overbooking, capacity binds where it runs out, as well as at the limit.
        terms = extent.season.terms
        self._empty = max(terms.limit - extent.spare, 0.0)
        #: How far from there it may bind.
        self._span = min(self.top, _GRADING * self._scale * (extent.arrivals + 9))
        if terms.stated_limit == math.inf:
            self._span = min(self._span, max(self.top - self._empty - terms.deepest, self._scale))

    def first(self) -> Space:
        extent, scale, spacing = self.extent, self._scale, self.extent.traits.spacing
        empty, span = self._empty, self._span
        count = math.ceil(math.sqrt(span / scale) / spacing)
        check_terms(640 * count * extent.steps * extent.traits.effort)  # at the least
        edges = [scale * (spacing * np.arange(1.0, count + 1)) ** 2]
        edges.append(
            edges[0][-1] * _GRADING ** np.arange(1, 1 + math.log(self.top / scale + 1, _GRADING))
        )
        if empty:
            edges = [empty + side * np.concatenate([[0.0], *edges]) for side in (-1, 1)]
        # Near the deadline, each bend of the terminal value has a layer above it too.
        edges.append((self._bends[:_LAYERED, None] + scale * _GRADING ** np.arange(4)).ravel())
        start, thin = self._layer()
        reach = _GRADING * scale if start == 0 else min(start, self.top)
        thin = min(max(thin, 10 * ROUNDING * start, 1e-14 * scale), self.top / _GRADING, reach / 2)
        edges.append(start + reach * _GRADING ** -np.arange(math.log(reach / thin, _GRADING) + 1))
        return self._grid(np.concatenate(edges), 0)

    def _layer(self) -> tuple[float, float]:
        """Where it starts, and how thin it is."""
        share = np.array([min(0.25, _LIGHTEST / (self.extent.arrivals + 1))])
        layers = [
            (w.support[0], float(w.quantile(share)[0]) - w.support[0]) for w in self.densities
        ]
        if self.lists:
            layers.append((0.0, float(self.extent.listed.min(initial=self.top))))
        return min(layers)

    def _kinks(self, level: int) -> tuple[Array, bool]:
        """Where R may kink or jump, and whether it is constant in between."""
        most, extent = self.top * (1 + ROUNDING), self.extent
        if not self.densities and extent.listed.size <= FEW:
            work = 8 * extent.listed.size * extent.steps * extent.traits.effort
            affordable = int(min(_MOST_SUMS, _MOST_SUM_WORK / work))
            if self.top / extent.listed[0] < affordable:
                sums, complete = sums_of(extent.listed, most, affordable, affordable + 1)
                if complete:
                    return sums, True
        atoms = []
        for w in self.lists:
            likeliest = np.argsort(-w.mass, kind="stable")[: _LIKELIEST << level]
            atoms.append(w.weights[likeliest[(w.mass[likeliest] >= _FAINT) | (w.mass.size <= FEW)]])
        jumps = [m.jumps for m in self.markets if isinstance(m.weights, Density)]
        jumps += [self.breaks.weights] if self.densities else []
        points = np.unique(np.concatenate([*atoms, *jumps, *(w.kinks for w in self.densities)]))
        if not (points := points[points <= most]).size:
            return points, False
        budget = min(points.size, _KINKS << level) + (_SUMS << level)
        depth = _NOISY_DEPTH + level // 2 if self._noisy else _DEPTH + level
        found = [sums_of(points, most, budget, budget if self.lists else depth)[0]]
        # A seller who is short of capacity favours the lightest requests, so if the weights are
        # much alike, R is a staircase for many multiples of the lightest.
        for weights in self.densities[:4]:
            lightest, spread = weights.support[0], weights.quartile_range
            steps = min(
                (lightest / spread) ** 2 * 2**level, _MOST_STAIRS, most / (lightest or math.inf)
            )
            found.append(lightest * np.arange(1, int(steps) + 1, dtype=np.float64))
        return np.concatenate(found), False

    def _cuts(self, level: int) -> Array:
        """The weights at which to cut every quadrature. Each level has more."""
        cuts = [market.jumps for market in self.markets if market.jumps.size <= _MOST_JUMPS]
        cuts += [self.breaks.bends, self.breaks.weights]
        near = np.linspace(0, 1, 1 + round(_POOL_CUTS * _SAMPLE_GROWTH**level))[1:] ** 1.5
        cuts.append(
            np.outer(self.breaks.pools, np.exp(_POOL_SPAN * np.append(near, -near))).ravel()
        )
        plain = not self.extent.rough and all(market.independent for market in self.markets)
        w, mass = self._fitting
        if w.size >= 2 and not (plain and level < 2):
            # Evenly in log(weight) where the requests are, and more thinly in the tails.
            lo = min(market.weights.lightest for market in self.markets)
            hi = min(max(market.weights.heaviest for market in self.markets), self.top)
            logs = np.linspace(
                math.log(lo), math.log(hi * 1.001), 2 + int(math.log(max(hi / lo, 1)))
            )
            likely = mass / mass.sum() + mass * w / (mass @ w)
            share = np.histogram(np.log(w).clip(logs[0], logs[-1]), logs, weights=likely)[0]
            length = np.append(0.0, np.cumsum((share / share.max()) ** 0.2 * np.diff(logs)))
            growth = _NOISY_GROWTHS[self.extent.averaged] if self._noisy else 2
            count = max(length[-1] / _STRETCH[self.extent.rough], 0.9) * growth ** (level - plain)
            count = int(count)
            cuts.append(
                np.exp(np.interp(length[-1] * np.arange(1, count + 1) / (count + 1), length, logs))
            )
        return np.unique(np.concatenate(cuts))

    def _grid(self, smooth: Array, level: int) -> Space:
        kinks, exact = self._kinks(level)
        continuous = self.extent.traits.continuous and not self._steps.size
        if exact and (self.extent.season.terms.terminal or not continuous):
            return (Pinned if self.extent.traits.continuous else Reachable)(
                self.top - np.append(kinks[::-1], 0.0)
            )
        # A bend of the terminal value comes again, fainter, one sale or more before it.
        bends = self._bends[:: 1 + self._bends.size // (_KINKS << level)]
        again = kinks[: (_SUMS << level) // max(bends.size, 1)]
        kinks = np.concatenate([kinks, self._steps, (bends[:, None] + np.append(0, again)).ravel()])
        kinks = np.concatenate(
            [kinks, self.breaks.bends, self.breaks.capacities - self.extent.spare]
        )
        joined = continuous and not self.lists
        edges: Any
        if self.unit:
            end = self.top + self.unit
            edges = (
                np.unique(np.round(np.append(kinks, [] if exact else smooth) / self.unit))
                * self.unit
            )
            inside = (edges > 0) & (edges < end - self.unit / 2)
        else:
            end = self.top * (1 + ROUNDING * (0.02 if joined else 10))
            fixed = np.sort(np.append(kinks, [0.0, end]))
            after = np.searchsorted(fixed, smooth).clip(1, fixed.size - 1)
            gap = np.minimum(smooth - fixed[after - 1], fixed[after] - smooth)
            edges = np.union1d(kinks, [] if exact else smooth[gap > 100 * ROUNDING * smooth])
            edges = edges[np.diff(edges, prepend=0.0) > ROUNDING / 10 * edges]
            inside = (edges > 0) & (edges < self.top * (1 + ROUNDING * (2 if self.lists else -10)))
        # Across a kink, more cuts do as much as more Gauss points, and cost less.
        points, cuts = 4 if self._noisy else min(4 + level, 6), self._cuts(level)
        check_pairs(self.extent, 0 if exact else 8 * edges.size)
        edges = np.concatenate([[0.0], edges[inside], [end]], dtype=np.float64)
        grid = Grid(edges, self.unit, cuts, 0 if self.extent.every_weight else points, joined)
        grid.level, grid.exact = level, exact
        grid.panels = math.ceil(_PANELS * _SAMPLE_GROWTH**level / (cuts.size + 1))
        return grid

    def refined(self, grid: Grid, rows: Array) -> Space:
        """The next grid, given some rows of values on this one."""
        starts, widths, traits = grid.edges[:-1], np.diff(grid.edges), self.extent.traits
        away = np.abs(grid.edges[1:] - self._empty) + widths
        first = np.minimum(2 * traits.spacing * np.sqrt(away * self._scale), self._span / 2)
        wide = widths > first / 2 ** (grid.level + 2)
        # The bend where capacity starts to bind moves through the elements between the rows seen.
        rise = np.diff(grid.values(rows[-1:], grid.edges)[0])
        passed = wide & (starts >= 2 * self._scale) & (rise > _SMOOTH * self.rtol * rise.sum())
        roughness = grid.relative_roughness(rows) / self.rtol
        stairs = self.extent.alike < math.inf  # whose errors add up, step after step
        smooth = np.where(wide | stairs, _NOISY, _NARROW_NOISY) if self._noisy else _SMOOTH
        counts = 1 + (passed | (roughness >= smooth)) + (wide & (roughness >= _VERY_ROUGH))
        edges = []
        for (lo, hi), count in zip(pairwise(grid.edges), counts, strict=True):
            shares = np.arange(1, count + 1) / count
            if lo == 0:
                edges.append(hi * _GRADING ** -np.arange(float(count)))
            else:
                edges.append(lo * (hi / lo) ** shares if hi > 2 * lo else lo + (hi - lo) * shares)
        return self._grid(np.concatenate(edges), grid.level + 1)
