"""A demand as the kernels see it: one array, laid out as in src_c/market.h."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from . import _core
from ._base import Array
from ._cells import density_cells, listed_cells
from ._curve import Curve
from ._library import Library
from ._values import Values
from ._weights import Density, Listed, Weights

_HEADER = 4

#: The steps in which a cell is searched for a fall in total price: four to each node of its record.
_STEPS = 32


def listed_in(table: Array) -> Array:
    """The weights that a market's table lists; none if they have a density."""
    _, cells, rungs, density = table[:_HEADER].astype(int)
    return table[_HEADER + rungs :][: 0 if density else cells]


def has_ladder(table: Array) -> bool:
    return bool(table[2])


def is_flat(table: Array) -> bool:
    """Whether a market's table has a density, and one law of values for all its weights."""
    _, cells, rungs, density = table[:_HEADER].astype(int)
    return bool(density and cells == 1 and table[_HEADER + rungs + 2 + 3] == _core.LEVEL)


def squash(prices: Array, examples: Array) -> Array:
    """Prices from 0 to infinity as numbers from 1 to 0, to look for jumps in."""
    typical = min(examples[(examples > 0) & (examples < np.inf)], default=1.0)
    return np.asarray(typical / (typical + prices))


class Market:
    """The tables of one demand, for one goal and ladder. It holds none of the user's objects."""

    def __init__(
        self, weights: Weights, values: Values, goal: int, rungs: Array, most: float
    ) -> None:
        self.weights, self.rungs = weights, rungs
        self._plain_nodes: dict[int, tuple[Array, Array]] = {}
        library = Library(goal)
        if isinstance(weights, Listed):
            cells = listed_cells(weights, values, library, most)
            mass, density, law_columns = weights.mass, np.empty(0), [0]
        else:
            cells = density_cells(weights, values, library, most)
            mass, density = np.zeros(cells.upper.size), weights.curve.table
            law_columns = [0, *range(-8, 0)]
        records = cells.records.copy()
        used, index = np.unique(records[:, law_columns], return_inverse=True)
        laws = [library.table(int(law)) for law in used]
        start = _HEADER + rungs.size + 2 * mass.size + records.size
        offsets = np.cumsum([start, *(law.table.size for law in laws)])
        records[:, law_columns] = offsets[index].reshape(mass.size, -1)
        header = [offsets[-1] + density.size, mass.size, rungs.size, density.size and offsets[-1]]
        self.table = np.concatenate(
            [header, rungs, cells.upper, mass, records.ravel(), *(x.table for x in laws), density]
        )

        #: The weights just above which the values jump or kink.
        self.jumps = cells.jumps
        own = max(law.error for law in laws) + weights.error
        #: The relative errors of the tables: for optimal prices, and for any others.
        self.error, self.chance_error = own + cells.gain_error, own + cells.chance_error
        self.finite_mean = all(law.finite_mean for law in laws)
        #: Whether the best price moves without jumps as the bid price does; and without kinks too.
        self.peaked = all(law.peaked for law in laws) and not rungs.size
        self.smooth = self.peaked and not any(law.corners for law in laws)
        self.law_offsets: list[int] = offsets[:-1].tolist()
        level = isinstance(weights, Listed) or not records[:, 3].any()
        #: Whether the per-unit value is independent of the weight.
        self.independent = bool(level and not np.ptp(records[:, :3], axis=0).any())

    def best_prices(self, weights: Array, bid: Array | float) -> Array:
        """Equation (1) at these bid prices."""
        return _core.best_prices(self.table, weights, np.atleast_1d(np.asarray(bid, dtype=float)))

    def chances(self, weights: Array, prices: Array) -> Array:
        return self.respond(weights, prices)[0]

    def respond(self, weights: Array, prices: Array) -> tuple[Array, Array]:
        """P(v >= price) and E[v; v >= price]."""
        return _core.respond(self.table, weights, prices)

    def nodes(self, cuts: Array, points: int = 8) -> tuple[Array, Array]:
        """Weights and masses that integrate over all requests, a function smooth between `cuts`."""
        if isinstance(self.weights, Listed):
            return self.weights.weights, self.weights.mass
        if cuts.size:
            return _core.quadrature_over(self.table, np.union1d(self._octaves, cuts), points)
        if points not in self._plain_nodes:
            self._plain_nodes[points] = self.nodes(self._octaves, points)
        return self._plain_nodes[points]

    @cached_property
    def _octaves(self) -> Array:
        lo, hi = self.weights.lightest, self.weights.heaviest
        return np.append(np.geomspace(lo, hi, 2 + int(math.log2(hi / lo))), self.jumps)

    def follow(
        self, prices: Callable[[Array], Array], most: float = math.inf, start: int = 8
    ) -> Curve:
        """A curve in log(weight) that is smooth only where a list's prices and sales both are."""
        assert isinstance(self.weights, Density)
        likely = prices(np.minimum(self.weights.quantile(np.array([0.2, 0.5, 0.8])), most))

        def signature(weights: Array) -> Array:
            quoted = prices(weights)
            return squash(quoted, likely) + 0.618 * self.chances(weights, quoted)

        return self.weights.follow(signature, most, start, atol=1e-7)

    def price_breaks(self, bid: float, most: float) -> Array:
        """The weights at which the best price at this bid price jumps or kinks."""
        if self.smooth or self.independent or not isinstance(self.weights, Density):
            return np.empty(0)
        curve = self.follow(lambda weights: self.best_prices(weights, bid), most)
        return np.exp(curve.breaks(1e-6, 1e-2))

    def examples(self, count: int, most: float = math.inf) -> Array:
        """Up to `most`: all listed weights, or about `count` of a density and those at jumps."""
        if not isinstance(self.weights, Density):
            return self.weights.weights[self.weights.weights <= most * (1 + 1e-10)]
        if most < self.weights.lightest:
            return np.empty(0)
        ends = [end for end in self.weights.support if 0 < end < math.inf]
        spread = self.weights.spread(count, most)
        weights = np.unique(np.concatenate([spread, ends, self.jumps, self.jumps * (1 + 1e-12)]))
        return weights[weights <= most]

    @cached_property
    def rises(self) -> bool:
        """Whether equation (1) is implementable in every state of every problem on this market."""
        weights = self.examples(200)
        if isinstance(self.weights, Density) and not self.independent:
            # Cells are as narrow as the values' features, which may lie between the examples.
            upper = self.table[_HEADER + self.rungs.size :][: int(self.table[1])]
            edges = np.union1d(upper.clip(weights[0], weights[-1]), weights[[0, -1]])
            weights = np.union1d(weights, np.geomspace(edges[:-1], edges[1:], _STEPS + 1)[1:-1])
        return _core.market_rises(self.table, weights)
