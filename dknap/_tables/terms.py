"""A season's terms of sale, as the recursion takes them.

States count the room that is left, which is the capacity plus the limit, so that none is negative.
"""

import math
from typing import NamedTuple

import numpy as np

from dknap._laws.arrivals import Timeline
from dknap._laws.turnout import whole_units
from dknap._tables.market import Market
from dknap._tables.reach import moments_at, reach
from dknap._tables.terminal import Terminal
from dknap._tables.weights import Density, Listed

#: A limit of more than so many capacities, or typical weights, would lose them in its rounding.
_MOST_ROOM = 1e6

#: A limit of so many times all that a season can book, and of its square in weights, is no limit.
_FAR = 100

#: Quantiles of a density, which cannot all be whole numbers.
_SOME = np.array([0.5, 0.618, 0.707])


class Terms(NamedTuple):
    #: With one, the season's `salvage` is 0.
    terminal: Terminal | None = None
    #: How far below 0 the capacity may go.
    limit: float = 0.0
    #: If the seller set no limit: the capacity below which all is alike. `limit` is then further
    #: on than any season goes from there.
    deepest: float = -math.inf
    #: The share of a payment that counts.
    kept: float = 1.0

    @property
    def stated_limit(self) -> float:
        return self.limit if self.deepest == -math.inf else math.inf


def terms_of(
    terminal: Terminal, markets: list[Market], timeline: Timeline, best: bool, booked: float
) -> Terms:
    """`best` says whether the prices will be the best ones, which cover the bid price, and not
    those of any policy. Where there is no limit there is room for `booked` at least."""
    weights, capacity = [market.weights for market in markets], terminal.capacity
    if terminal.turnout.probability is not None:
        for law in weights:
            whole_units(law.weights if isinstance(law, Listed) else law.quantile(_SOME))
    heaviest = max(law.heaviest for law in weights)
    stated = terminal.turnout.limit
    if stated <= min(_FAR * _FAR * heaviest, _MOST_ROOM * capacity):
        return Terms(terminal, stated, kept=terminal.kept)  # as below, whatever the season's reach
    # A strategic buyer may state the heaviest of listed weights.
    honest = best or any(isinstance(law, Density) for law in weights)
    moments = moments_at(markets) if honest else (heaviest, heaviest**2)
    most = max(reach(timeline, heaviest, *moments), booked, heaviest)
    binds = stated <= _FAR * max(most, _FAR * heaviest) and stated < math.inf
    depth, limit = 0.0, stated if binds else most - capacity
    if best and not binds:
        depth = min(max(terminal.sure - capacity, 0.0), most)
        price = terminal.slope / max(terminal.kept, 1.0) if depth < most else 0.0
        limit = depth + max(reach(timeline, heaviest, *moments_at(markets, price)), heaviest)
    if limit > _MOST_ROOM * max(moments[0], capacity):
        raise ValueError(
            "bookings could grow too large to count: give Overbooking a limit below "
            f"{_MOST_ROOM * max(moments[0], capacity):.3g}"
        )
    if binds:
        return Terms(terminal, stated, kept=terminal.kept)
    limit = max(math.ceil(limit) if heaviest >= 1 else limit, 0.0)
    terminal.most = capacity + limit
    return Terms(terminal, limit, -depth, terminal.kept)
