"""A network as tables, which is all that the layers above, up to the model, know of it."""

from collections.abc import Hashable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dknap._laws.law import Atoms
from dknap._native import core
from dknap._native.layout import assemble, parts
from dknap._support.checks import Array
from dknap._tables.market import Market
from dknap._tables.season import Run
from dknap._tables.weights import Listed

#: The rough nanoseconds of a request's gain at one state: for each kink of a few lines, on a smooth
#: curve, and on any other. src_c/network/shapes.c takes so many kinks for a few.
_KINK_COST, _SMOOTH_COST, _ROUGH_COST, _FEW_KINKS = 0.08, 0.8, 2.5, 32

#: The rounding of a weight times what it uses of a resource.
_FITS = 1 + 1e-10


class Line(NamedTuple):
    """A product."""

    uses: dict[int, float]  # by the resource's number, each above 0
    runs: list[Run]  # from the deadline back; there is always one
    heaviest: float  # that fits the opening capacities


class Offer(NamedTuple):
    """A product in all the periods in which it has one market."""

    product: int
    market: Market
    heaviest: float
    arrivals: float  # expected
    periods: float  # in which one may come

    def listed(self) -> Array:
        """The listed weights that fit and may come; none of a density."""
        weights = self.market.weights
        if not isinstance(weights, Listed) or not self.periods:
            return np.empty(0)
        return weights.weights[(weights.weights <= self.heaviest * _FITS) & (weights.mass > 0)]

    @property
    def dense(self) -> bool:
        """Whether weights with a density may come and fit."""
        weights = self.market.weights
        return bool(
            self.periods and not isinstance(weights, Listed) and weights.lightest < self.heaviest
        )

    def nodes(self, cuts: Array | None = None) -> tuple[Array, Array]:
        """Weights and masses that integrate over the requests that fit."""
        cuts = np.empty(0) if cuts is None else cuts
        if self.market.weights.lightest < self.heaviest < self.market.weights.heaviest:
            cuts = np.append(cuts, self.heaviest)
        weights, mass = self.market.nodes(cuts)
        kept = (weights <= self.heaviest * _FITS) & (mass > 0)
        return weights[kept], mass[kept]


def totals(groups: ArrayLike, amounts: ArrayLike, count: int) -> Array:
    """The sum of the amounts in each of `count` groups."""
    return np.bincount(np.asarray(groups, int), np.asarray(amounts), count).astype(float)


def is_lined(market: Market) -> bool:
    """Whether its gains are made of lines, as those of a ladder and of discrete values are."""
    laws = market.cells.library.laws
    return bool(market.allowed.rungs) or all(isinstance(laws[i], Atoms) for i in market.laws)


def gain_cost(market: Market) -> float:
    if is_lined(market):
        kinks = len(market.allowed.rungs) or max(x.landmarks.size for x in market.laws.values())
        cost = _KINK_COST * kinks if kinks <= _FEW_KINKS else _ROUGH_COST
    else:
        cost = _SMOOTH_COST if market.peaked else _ROUGH_COST
    return cost * (core.DK_ORDER if market.cells.shaped and not market.allowed.limited else 1)


class NetworkSeason:
    """Row k of `chances` has each product's chance to arrive with k + 1 periods left, unless one
    row serves every period. A use is a product and one of its resources."""

    def __init__(
        self,
        resources: list[Hashable],
        products: dict[Hashable, Line],
        capacity: Array,
        salvage: Array,
        periods: int,
        chances: Array,
    ) -> None:
        self.resources, self.products = resources, list(products)
        self.capacity, self.salvage, self.periods = capacity, salvage, periods
        self.lines, self.chances = list(products.values()), chances
        counts = [len(line.uses) for line in self.lines]
        self.use_product = np.repeat(np.arange(len(counts)), counts)
        self.use_resource = np.array([i for line in self.lines for i in line.uses])
        self.use_amount = np.array([x for line in self.lines for x in line.uses.values()])
        self.runs = [run for line in self.lines for run in line.runs]
        self.markets = list(dict.fromkeys(run.market for run in self.runs))
        header: dict[int, float] = {
            core.DK_NETWORK_RESOURCES: len(resources),
            core.DK_NETWORK_PRODUCTS: len(counts),
            core.DK_NETWORK_USES: sum(counts),
            core.DK_NETWORK_RUNS: len(self.runs),
            core.DK_NETWORK_PERIODS: periods,
        }
        head = assemble(
            core.network_layout,
            core.DK_NETWORK_HEADER,
            header,
            capacity=capacity,
            salvage=salvage,
            first_use=np.cumsum([0, *counts]),
            resource=self.use_resource,
            amount=self.use_amount,
            first_run=np.cumsum([0, *(len(line.runs) for line in self.lines)]),
            until=[run.hi for run in self.runs],
        )
        starts = np.cumsum([head.size, *(market.table.size for market in self.markets)])
        #: Where each market is in `table`, which src_c/tables/network.h lays out.
        self.offsets: dict[Market, int] = dict(zip(self.markets, starts.tolist(), strict=False))
        parts(head, core.network_layout)["market"][:] = [self.offsets[r.market] for r in self.runs]
        self.table = np.concatenate([head, *(market.table for market in self.markets)])

    @property
    def kept(self) -> float:
        """What the capacity is worth if nothing is sold."""
        return float(self.salvage @ self.capacity)

    @cached_property
    def lined(self) -> bool:
        return all(map(is_lined, self.markets))

    @property
    def table_error(self) -> float:
        return max(market.error for market in self.markets)

    def chances_at(self, time_left: int) -> Array:
        return np.asarray(self.chances[min(time_left, len(self.chances)) - 1])

    def cost_of(self, prices: Array) -> Array:
        """What a unit of each product's weight costs, at a price for each resource."""
        return totals(
            self.use_product, self.use_amount * prices[self.use_resource], len(self.lines)
        )

    def use_of(self, weights: Array) -> Array:
        """What so much weight of each product uses of each resource."""
        used = self.use_amount * weights[self.use_product]
        return totals(self.use_resource, used, len(self.resources))

    @cached_property
    def offers(self) -> list[Offer]:
        offers = []
        for product, line in enumerate(self.lines):
            column = self.chances[:, product].copy()
            totals: dict[Market, Array] = {}
            for lo, hi, market in line.runs:
                part = column[int(lo) : int(hi)] if column.size > 1 else column
                times = 1 if column.size > 1 else hi - lo
                both = times * np.array([part.sum(), np.count_nonzero(part)])
                totals[market] = totals.get(market, 0) + both
            offers += [Offer(product, m, line.heaviest, *x.tolist()) for m, x in totals.items()]
        return offers
