"""Truthful menus spliced from a chain, where a search at every state would take too long."""

from contextlib import suppress

import numpy as np

from dknap._engine.chain import MOST_COST, Chain, TooCostly
from dknap._engine.history import History
from dknap._engine.optimum import Truthful
from dknap._engine.rule import KernelStep, Rule
from dknap._engine.shortfall import Check
from dknap._native.job import Job
from dknap._states.extent import Extent
from dknap._states.space import Grid, Space
from dknap._tables.market import Market

#: A chain's cells, and its share of spare links: on a lattice, and on a first grid. Each later grid
#: has so many times as many.
_LATTICE, _FIRST, _GROWTH = (192, 1.0), (48, 0.06), 1.4


class Spliced(Truthful):
    menu_size, uniform = (40, 40), False

    def __init__(self, rule: Truthful, top: float, rtol: float, job: Job) -> None:
        super().__init__(rule.season)
        self.search, self._chains = 0.0, dict[Market, Chain]()
        self.thinnable, start = True, job.spent
        for market in self.season.markets:
            self._chains[market] = Chain(market, top, self.season.salvage, rtol, job)
            if (job.spent - start) / len(self._chains) * len(self.season.markets) > MOST_COST:
                raise TooCostly

    def step(self, key: Market, space: Space, rtol: float) -> KernelStep:
        cells, spare = _FIRST if isinstance(space, Grid) and not space.exact else _LATTICE
        growth = _GROWTH**space.level
        chain, none = (
            self._chains[key].table(int(cells * growth), spare * growth),
            [np.empty(0)] * 2,
        )
        return KernelStep(space, key, self.code, self.season.salvage, rtol, none, chain=chain)

    def shortfall(self, history: History, job: Job) -> float:
        return self.scale * Check(history, self._chains, job).shortfall()


def stand_in(rule: Rule, extent: Extent, rtol: float, job: Job) -> Spliced | None:
    """A quicker rule to try first, if there is one."""
    with suppress(TooCostly):
        if isinstance(rule, Truthful) and rule.search:
            return Spliced(rule, extent.top, rtol, job)
    return None
