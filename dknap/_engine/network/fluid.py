"""The deterministic problem of a network, in which demand equals its mean.

With G_j(x) the gain of all of product j's buyers at the bid price x, and u_j what it uses, that is

    the minimum over beta >= 0 of  beta . C + the sum of G_j(beta . u_j).

Any beta gives an upper bound. The tangents to G_j at some bid prices are price lists that can be
mixed, which is a linear programme and gives a lower bound. Tangents are added until the two meet.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dknap._native import core
from dknap._support.checks import Array
from dknap._tables.network import NetworkSeason, Offer, totals

#: The most programmes to solve, and the shares of the best bid prices at which tangents go.
_MOST_ROUNDS, _AROUND = 40, np.array([1 - 1e-2, 1 - 2e-5, 1, 1 + 2e-5, 1 + 1e-2])

#: How often a density's quadrature may be cut again where the latest prices jump or kink.
_MOST_CUTTINGS = 8

_HIGHS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


class Fluid(NamedTuple):
    """All but `sold` leave out salvage."""

    beta: Array
    value: float
    error: float
    #: The part of the error by which `value` may fall short of a bound.
    doubt: float
    #: The weight of each product.
    sold: Array


class Gains:
    """Each product's G, and the weight that it sells, at bid prices that leave out salvage."""

    def __init__(self, season: NetworkSeason, cuts: Mapping[Offer, Array] | None = None) -> None:
        self._season, self._salvage = season, season.cost_of(season.salvage)
        self._cuts = dict(cuts or {})
        nodes = [self._nodes(offer) for offer in season.offers]
        self._offer = np.repeat(np.arange(len(nodes)), [weights.size for weights, _ in nodes])
        self._product = np.array([offer.product for offer in season.offers])[self._offer]
        self._market = np.array([float(season.offsets[o.market]) for o in season.offers])[
            self._offer
        ]
        self._weight, load = map(np.concatenate, zip(*nodes, strict=True))
        # No finite bid price would shut out all buyers of a resource of which there is none.
        empty = season.capacity == 0
        self._load = np.where(season.cost_of(1.0 * empty)[self._product] > 0, 0.0, load)
        #: The resources of which there is none, though some is asked for.
        self.lacking = empty & (season.use_of(totals(self._product, load, len(season.lines))) > 0)

    def _nodes(self, offer: Offer) -> tuple[Array, Array]:
        weights, mass = offer.nodes(self._cuts.get(offer))
        load = offer.arrivals * weights * mass
        if offer.market.independent:
            return weights[:1], load.sum(keepdims=True)[: weights.size]
        return weights, load

    def _at_nodes(self, bids: Array) -> tuple[Array, Array]:
        at = (bids + self._salvage)[self._product]
        gain, chance = core.network_gains(self._season.table, self._market, self._weight, at)
        return self._load * np.maximum(gain, 0.0), self._load * chance

    def __call__(self, bids: Array) -> tuple[Array, Array]:
        gain, sold = (totals(self._product, x, bids.size) for x in self._at_nodes(bids))
        return gain, sold

    def sold_by_offer(self, bids: Array) -> Array:
        return totals(self._offer, self._at_nodes(bids)[1], len(self._season.offers))

    def cut_at(self, bids: Array) -> "Gains":
        """The same, but exact at these bid prices; or itself, where it is so at any."""
        cuts = {}
        for offer in self._season.offers:
            if offer.dense and not offer.market.independent:
                bid = (bids + self._salvage)[offer.product]
                curve = offer.market.follow(partial(offer.market.best_prices, bid=bid))
                cuts[offer] = np.union1d(self._cuts.get(offer, []), np.exp(curve.edges))
        return Gains(self._season, cuts) if cuts else self


class _Search:
    def __init__(self, season: NetworkSeason, gains: Gains) -> None:
        from scipy import optimize, sparse  # not above, as loading a policy needs no SciPy

        self._optimize: Any = optimize
        self.season, self.gains = season, gains
        self.beta, self.upper = np.zeros(len(season.resources)), math.inf
        self._tangents: list[tuple[Array, Array, Array]] = []
        self.add_tangents(np.zeros(len(season.lines)))
        _, gain, sold = self._tangents[0]
        self._size, wanted = float(gain.sum()) or 1.0, season.use_of(sold)
        # Resources and products get units in which the programme's numbers are near 1.
        some = np.minimum(np.where(season.capacity > 0, season.capacity, np.inf), wanted)
        self._rows = np.where(some > 0, some, 1.0)
        shares = season.use_amount / self._rows[season.use_resource]
        self._columns = np.zeros(sold.size)
        np.maximum.at(self._columns, season.use_product, shares)
        self._uses = sparse.csc_array(
            (shares / self._columns[season.use_product], (season.use_resource, season.use_product)),
            shape=(self._rows.size, sold.size),
        )

    def add_tangents(self, bids: Array) -> None:
        self._tangents.append((bids, *self.gains(bids)))

    def dual(self, beta: Array) -> tuple[float, Array]:
        """The bound and its gradient. The best so far is kept."""
        gain, sold = self.gains(self.season.cost_of(beta))
        bound = float(beta @ self.season.capacity + gain.sum())
        if bound <= self.upper:
            self.beta, self.upper = beta, bound
        return bound, self.season.capacity - self.season.use_of(sold)

    def descend(self) -> None:
        size = self.upper

        def scaled(x: Array) -> tuple[float, Array]:
            bound, slope = self.dual(x * size / self._rows)
            return bound / size, slope / self._rows

        options = {"ftol": 1e-15, "gtol": 1e-10, "maxfun": 300}
        start, bounds = self.beta * self._rows / size, self._optimize.Bounds(0, np.inf)
        self._optimize.minimize(
            scaled, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )

    def programme(self) -> tuple[float, Array, Array]:
        """The best mix of the tangents' price lists: its value, bid prices and sales."""
        season, tangents = self.season, np.array(self._tangents)
        order = np.argsort(tangents[:, 0], axis=0)
        bids, gain, sold = (np.take_along_axis(tangents[:, k], order, axis=0) for k in range(3))
        # From each list to the next dearer, some weight goes unsold, at a worth between their bids.
        weight = -np.diff(sold, axis=0, append=0.0)
        paid = -np.diff(gain + sold * bids, axis=0, append=0.0)
        level, product = np.nonzero(weight > 1e-14 * sold[0])
        if not product.size:
            return 0.0, np.zeros(self._rows.size), np.zeros(bids.shape[1])
        dearer = np.append(bids[1:], np.full((1, bids.shape[1]), np.inf), axis=0)
        weight, scale = weight[level, product], self._columns[product]
        worth = np.clip(paid[level, product] / weight, bids[level, product], dearer[level, product])
        size = min(self._size, self.upper) or 1.0
        found = self._optimize.linprog(
            -worth / scale / size,
            A_ub=self._uses[:, product],
            b_ub=np.minimum(season.capacity / self._rows, 2),
            bounds=np.column_stack([np.zeros(weight.size), weight * scale]),
            method="highs",
            options=_HIGHS | {"presolve": False},
        )
        if not found.success:
            raise RuntimeError(f"HiGHS could not solve the deterministic problem: {found.message}")
        beta = np.maximum(-found.ineqlin.marginals, 0.0) * size / self._rows
        taken = np.clip(found.x / scale, 0.0, weight)
        sales = totals(product, taken, bids.shape[1])
        over = np.maximum(season.use_of(sales) - season.capacity, 0.0)
        return float(worth @ taken - beta @ over), beta, sales


def _solve_on_nodes(season: NetworkSeason, gains: Gains, rtol: float) -> Fluid:
    search, descended = _Search(season, gains), False
    for _ in range(_MOST_ROUNDS):
        lower, beta, sold = search.programme()
        search.dual(beta)
        if search.upper - lower <= rtol / 4 * search.upper:
            break
        search.add_tangents(season.cost_of(beta))
        if season.lined:
            continue  # the tangents are finitely many, and the next programme has more of them
        if not descended:
            search.descend()
        for share in _AROUND[1:-1] if descended else _AROUND:
            search.add_tangents(season.cost_of(search.beta) * share)
        descended = True
    beta, upper = search.beta, search.upper
    gap, doubt = max(upper - lower, 0.0), (season.table_error + 1e-14) * upper
    return Fluid(beta, upper, gap + doubt, doubt, sold)


def solve_fluid(season: NetworkSeason, gains: Gains, rtol: float) -> Fluid:
    for _ in range(_MOST_CUTTINGS):
        fluid = _solve_on_nodes(season, gains, rtol)
        bids = season.cost_of(fluid.beta)
        if (finer := gains.cut_at(bids)) is gains:
            return fluid
        gains, value = finer, float(fluid.beta @ season.capacity + finer(bids)[0].sum())
        if (change := abs(value - fluid.value)) <= rtol / 4 * value:
            break
    return fluid._replace(value=value, error=fluid.error + change, doubt=fluid.doubt + change)
