"""A problem as tables, which is all that the layers above this one, up to the model, know of it."""

import math
import threading
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dknap._laws.arrivals import Timeline
from dknap._laws.law import Law
from dknap._laws.values import Values
from dknap._native import core
from dknap._tables.allowed import ANY_PRICE, Allowed
from dknap._tables.cells import Cells, make_cells
from dknap._tables.market import Market
from dknap._tables.terms import Terms
from dknap._tables.weights import Weights, tabulate_weights

#: A function of weight may fail in a tail that holds one of these shares of the buyers.
_NEGLIGIBLE = np.array([1e-13, 1e-9])


class Run(NamedTuple):
    """The time left from `lo`, exclusive, to `hi`, in which one market holds."""

    lo: float
    hi: float
    market: Market


class Season(NamedTuple):
    capacity: float  # with the limit of its terms
    salvage: float
    timeline: Timeline
    runs: list[Run]  # from the deadline back; there is always one
    terms: Terms = Terms()

    @property
    def markets(self) -> list[Market]:
        return list(dict.fromkeys(run.market for run in self.runs))

    @property
    def unsold(self) -> float:
        """What the deadline brings if nothing is sold."""
        terminal = self.terms.terminal
        return terminal.unsold if terminal else self.salvage * self.capacity


class Markets:
    """The markets of one demand. Each is built once, however many threads ask."""

    def __init__(self, weight: Law, values: Values) -> None:
        self._weight, self._values, self._lock = weight, values, threading.RLock()
        self._cells: dict[float, Cells] = {}
        self._markets: dict[tuple[int, Allowed, float], Market] = {}
        self._failures: dict[tuple[int, Allowed, float], Exception] = {}

    @cached_property
    def weights(self) -> Weights:
        return tabulate_weights(self._weight)

    def get(self, goal: int, allowed: Allowed = ANY_PRICE, most: float = math.inf) -> Market:
        """It serves all weights; but a function of weight need only work up to `most`."""
        goal = core.DK_RESPONSE if allowed.rungs else goal
        if market := self._markets.get((goal, allowed, math.inf)):
            return market
        with self._lock:
            for reach in self._reaches(most):
                key = goal, allowed, reach
                if key not in self._markets and key not in self._failures:
                    try:
                        self._markets[key] = self._build(goal, allowed, reach)
                    except Exception as error:
                        self._failures[key] = error
                if key in self._markets:
                    return self._markets[key]
            failure, self._failures = self._failures[key], {}  # the user may mend it, and try again
            raise failure

    def _reaches(self, most: float) -> Iterator[float]:
        yield math.inf
        if self._values.function:
            yield from np.minimum(self.weights.quantile(1 - _NEGLIGIBLE), most).tolist()

    def _build(self, goal: int, allowed: Allowed, reach: float) -> Market:
        try:
            cells = self._cells.get(reach) or make_cells(self.weights, self._values, goal, reach)
            if not cells.shaped:
                self._cells[reach] = cells
            return Market(self.weights, cells, cells.tables(goal), allowed)
        except ValueError:  # values with no best price have one below a ceiling
            if allowed.highest == math.inf or goal == core.DK_RESPONSE:
                raise
        return self._build(core.DK_RESPONSE, allowed, reach)
