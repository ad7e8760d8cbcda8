"""The deterministic problem of a network, in which demand equals its mean.

With G_j(x) the gain of all of product j's buyers at the bid price x, and u_j what it uses, that is

    the minimum over beta >= 0 of  beta . C + the sum of G_j(beta . u_j).

Any beta gives an upper bound. The tangents to G_j at some bid prices are price lists that can be
mixed, which is a linear programme and gives a lower bound. Tangents are added until the two meet.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from dknap._native import core
from dknap._support.checks import Array
from dknap._tables.network import NetworkSeason, Offer, totals
from dknap._tables.weights import Density

#: The most programmes to solve, and the shares of the best bid prices at which tangents go.
_MOST_ROUNDS, _AROUND = 40, np.array([1 - 1e-2, 1 - 2e-5, 1, 1 + 2e-5, 1 + 1e-2])

#: The stretches of a density on which the quadrature is checked.
_CHECKED_CUTS = 200

_HIGHS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


class Fluid(NamedTuple):
    """All but `sold` leave out salvage."""

    beta: Array
    value: float
    error: float
    #: The part of the error by which `value` may fall short of a bound.
    doubt: float
    sold: Array


class Gains:
    """Each product's G, and the weight that it sells, at bid prices that leave out salvage."""

    def __init__(self, season: NetworkSeason, checking: bool = False) -> None:
        self._season, self._salvage = season, season.cost_of(season.salvage)
        nodes = [self._nodes(offer, checking) for offer in season.offers]
        counts = [weights.size for weights, _ in nodes]
        self._product = np.repeat([offer.product for offer in season.offers], counts)
        self._market = np.repeat([float(season.offsets[o.market]) for o in season.offers], counts)
        self._weight, load = map(np.concatenate, zip(*nodes, strict=True))
        # No finite bid price would shut out all buyers of a resource of which there is none.
        empty = season.capacity == 0
        self._load = np.where(season.cost_of(1.0 * empty)[self._product] > 0, 0.0, load)
        #: The resources of which there is none, though some is asked for.
        self.lacking = empty & (season.use_of(totals(self._product, load, len(season.lines))) > 0)

    @staticmethod
    def _nodes(offer: Offer, checking: bool) -> tuple[Array, Array]:
        law, independent = offer.market.weights, offer.market.independent
        finer = checking and isinstance(law, Density) and not independent
        weights, mass = offer.nodes(offer.market.examples(_CHECKED_CUTS) if finer else None)
        load = offer.arrivals * weights * mass
        return (
            (weights[:1], load.sum(keepdims=True)[: weights.size])
            if independent
            else (weights, load)
        )

    def __call__(self, bids: Array) -> tuple[Array, Array]:
        at = (bids + self._salvage)[self._product]
        both = core.network_gains(self._season.table, self._market, self._weight, at)
        gain, sold = (totals(self._product, self._load * x, bids.size) for x in both)
        return np.maximum(gain, 0.0), sold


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
            return 0.0, np.zeros(self._rows.size), np.zeros(self._rows.size)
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
        used = season.use_of(totals(product, taken, bids.shape[1]))
        return float(worth @ taken - beta @ np.maximum(used - season.capacity, 0.0)), beta, used


def solve_fluid(season: NetworkSeason, gains: Gains, rtol: float) -> Fluid:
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
    if any(offer.dense and not offer.market.independent for offer in season.offers):
        gain, _ = Gains(season, checking=True)(season.cost_of(beta))
        finer = float(beta @ season.capacity + gain.sum())
        upper, doubt = finer, doubt + abs(finer - upper)
    return Fluid(beta, upper, gap + doubt, doubt, np.minimum(sold, season.capacity))
