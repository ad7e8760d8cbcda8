"""The optimal prices under each rule of pricing."""

from collections.abc import Callable

import numpy as np

from dknap._engine.rule import KernelStep, Rule, Stage
from dknap._native import core
from dknap._states.extent import Breaks
from dknap._states.space import Space
from dknap._support.checks import Array
from dknap._tables.market import Market
from dknap._tables.season import Season
from dknap._tables.weights import Listed

#: So many of a market's breaks, in so many of the markets, are worth a cut.
_MOST_BREAKS, _MOST_MARKETS = 32, 8

#: The share of a gain that ties between prices, and curves made from a law's, may cost.
_TIES = 2e-10

#: Totals pool around each jump in the values. More jumps than this cut the weights finely enough.
_MOST_POOLS = 4

#: The rough nanoseconds of trying a rung for a pooled weight, and an atom of one for another.
_RUNG_COST, _ATOM_COST = 15, 0.4

#: From so many for one state on, a search at every state is the last resort.
_COSTLY = 1e4


class Nonlinear(Rule):
    """Equation (1), or whatever else the markets' gain curves are the optimum of."""

    code = core.DK_NONLINEAR

    def __init__(self, season: Season) -> None:
        self.season, markets = season, season.markets
        #: Rows are in money as it is quoted, before any refund.
        self.scale = season.terms.kept
        self.stages = [Stage(*run) for run in season.runs]
        self.table_error = max(map(self._error, markets))
        # Wherever capacity is ample the bid price is the salvage, so its breaks recur.
        bends = [m.price_breaks(season.salvage, season.capacity) for m in markets[:_MOST_MARKETS]]
        self.breaks = Breaks(bends=np.concatenate([some[:_MOST_BREAKS] for some in bends]))

    def _error(self, market: Market) -> float:
        if self.code == core.DK_NONLINEAR and not market.allowed.limited:
            return market.error
        return _TIES + max(market.chance_error, market.error * market.allowed.ranged)

    def terminal_values(self, booked: Array) -> Array:
        assert self.season.terms.terminal
        self.season.terms.terminal.check_falls(booked, values := super().terminal_values(booked))
        return values

    def step(self, key: Market, space: Space, rtol: float) -> KernelStep:
        return KernelStep(space, key, self.code, self.season.salvage, rtol, space.rule(key))


class Linear(Nonlinear):
    code, effort = core.DK_LINEAR, 4.0
    menu_size = 1, 2

    def __init__(self, season: Season) -> None:
        super().__init__(season)
        # Values that move with weight are sampled, and a sample's error falls unevenly.
        self.smooth = all(market.independent for market in season.markets)


def _search_cost(market: Market, season: Season) -> float | None:
    """At one state, where listed weights all have atoms or rungs. It goes by how many of them are
    out of order, when capacity is free and when it is as dear as the prices then are."""
    atoms, rungs = [law.atoms for law in market.laws.values()], len(market.allowed.rungs)
    if not (isinstance(market.weights, Listed) and (rungs or all(atoms))):
        return None
    weights, bid, pooled = market.examples(0, season.capacity), season.salvage, 0
    for _ in range(2 if weights.size else 0):
        totals = weights * (prices := market.best_prices(weights, bid))
        highest, lowest = np.maximum.accumulate(totals), np.minimum.accumulate(totals[::-1])[::-1]
        pooled, bid = (
            max(pooled, int(np.sum(highest > lowest))),
            float(np.sort(prices)[prices.size // 2]),
        )
    return pooled * (_RUNG_COST * rungs or _ATOM_COST * float(np.mean(atoms)) * pooled)


class Truthful(Nonlinear):
    code, effort, smooth = core.DK_TRUTHFUL, 8.0, False
    menu_size = 12, 40

    def __init__(self, season: Season) -> None:
        super().__init__(season)
        self.thinnable = not season.runs[0].market.allowed.rungs
        costs = [_search_cost(market, season) for market in season.markets]
        if None not in costs:
            cost = max(filter(None, costs), default=0.0)
            self.search = cost if cost > _COSTLY else 0.0
            # Each weight of a sample could sit on an atom of its own, as its neighbours cannot.
            self.thinnable &= not 0 < cost <= _COSTLY
        jumps = np.unique(np.concatenate([market.jumps for market in season.markets]))
        if jumps.size <= _MOST_POOLS:
            self.breaks = self.breaks._replace(pools=jumps)


def _truthful(season: Season) -> Nonlinear:
    """Where equation (1) can never be gamed, it is the truthful menu."""
    return (Nonlinear if all(market.rises for market in season.markets) else Truthful)(season)


#: By the name that `solve` takes.
PRICINGS: dict[str, Callable[[Season], Nonlinear]] = {
    "nonlinear": Nonlinear,
    "truthful": _truthful,
    "linear": Linear,
}
