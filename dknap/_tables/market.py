"""A demand as the kernels see it: one array, laid out as in src_c/tables/market.h."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dknap._native import core
from dknap._native.curve import Curve
from dknap._native.layout import assemble, parts
from dknap._support.checks import Array
from dknap._tables.allowed import Allowed
from dknap._tables.cells import KIND, Cells
from dknap._tables.law_table import LawTable
from dknap._tables.weights import Density, Listed, Weights

#: The steps in which a cell is searched for a fall in total price: four to each node of its record.
_STEPS = 32


def listed_in(table: Array) -> Array:
    """The weights that a market's table lists; none if they have a density."""
    return parts(table, core.market_layout)["upper"][: 0 if table[core.DK_MARKET_DENSITY] else None]


def is_flat(table: Array) -> bool:
    """Whether a market's table has a density, and one law of values for all its weights."""
    records = parts(table, core.market_layout)["records"]
    one = table[core.DK_MARKET_DENSITY] and table[core.DK_MARKET_CELLS] == 1
    return bool(one and records[KIND] == core.DK_LEVEL)


def squash(prices: Array, examples: Array) -> Array:
    """Prices from 0 to infinity as numbers from 1 to 0, to look for jumps in."""
    typical = min(examples[(examples > 0) & (examples < np.inf)], default=1.0)
    return np.asarray(typical / (typical + prices))


class Market:
    """The tables of one demand, for one goal and the prices that are allowed."""

    def __init__(
        self, weights: Weights, cells: Cells, laws: dict[int, LawTable], allowed: Allowed
    ) -> None:
        """`laws` has the table of each law that the `cells` use."""
        self.weights, self.cells, self.laws, self.allowed = weights, cells, laws, allowed
        self._plain_nodes: dict[int, tuple[Array, Array]] = {}
        self.table = self._pack()
        #: The weights just above which the values jump or kink.
        self.jumps = cells.jumps
        own = max(law.error for law in laws.values()) + weights.error
        #: The relative errors of the tables: for optimal prices, and for any others.
        self.error, self.chance_error = own + cells.gain_error, own + cells.chance_error
        self.finite_mean = all(law.finite_mean for law in laws.values())
        #: Whether the best price moves without jumps as the bid price does; and without kinks too.
        self.peaked = all(law.peaked for law in laws.values()) and not allowed.limited
        self.smooth = self.peaked and not any(law.corners for law in laws.values())
        moves = cells.records[:, KIND : KIND + 1].any()
        #: Whether the per-unit value is independent of the weight.
        self.independent = not (moves or np.ptp(cells.records[:, :KIND], axis=0).any())

    def _pack(self) -> Array:
        weights, records = self.weights, self.cells.records.copy()
        density = [weights.curve.table] if isinstance(weights, Density) else []
        mass = weights.mass if isinstance(weights, Listed) else 0
        count, rungs = self.allowed.in_market
        header: dict[int, float] = {
            core.DK_MARKET_CELLS: len(records),
            core.DK_MARKET_RUNGS: count,
            core.DK_MARKET_DENSITY: len(density),  # which the layout needs, before its offset
        }
        given: dict[str, ArrayLike] = {"rungs": rungs, "upper": self.cells.upper, "mass": mass}
        table = assemble(core.market_layout, core.DK_MARKET_HEADER, header, **given)
        tables = [table, *(law.table for law in self.laws.values()), *density]
        ends, columns = np.cumsum([part.size for part in tables]), self.cells.law_columns
        records[:, columns] = ends[np.searchsorted(list(self.laws), records[:, columns])]
        parts(table, core.market_layout)["records"][:] = records.ravel()
        table[core.DK_MARKET_SIZE] = ends[-1]
        table[core.DK_MARKET_DENSITY] = ends[-2] if density else 0
        return np.concatenate(tables)

    def best_prices(self, weights: Array, bid: Array | float) -> Array:
        """Equation (1) at these bid prices."""
        return core.best_prices(self.table, weights, np.atleast_1d(np.asarray(bid, dtype=float)))

    def chances(self, weights: Array, prices: Array) -> Array:
        return self.respond(weights, prices)[0]

    def respond(self, weights: Array, prices: Array) -> tuple[Array, Array]:
        """P(v >= price) and E[v; v >= price]."""
        return core.respond(self.table, weights, prices)

    def nodes(self, cuts: Array, points: int = 8) -> tuple[Array, Array]:
        """Weights and masses that integrate over all requests, a function smooth between `cuts`."""
        if isinstance(self.weights, Listed):
            return self.weights.weights, self.weights.mass
        if cuts.size:
            return core.quadrature_over(self.table, np.union1d(self._octaves, cuts), points)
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
            upper = self.cells.upper
            edges = np.union1d(upper.clip(weights[0], weights[-1]), weights[[0, -1]])
            weights = np.union1d(weights, np.geomspace(edges[:-1], edges[1:], _STEPS + 1)[1:-1])
        return core.market_rises(self.table, weights)
