"""Segments that share a capacity, as one `Problem` in whose periods they take turns.

The season is cut into steps with about equally many requests. Within a step each segment has a few
periods of its own, so the period tells the seller the segment, and every rule of pricing and term
of sale works as it does for one demand. Short steps with small chances approach Poisson arrivals.
"""

import math
from typing import Any

import numpy as np

from dknap._bookings.outlook import EARLY, Outlook
from dknap._model.problem import Problem
from dknap._policies.segmented import Turns
from dknap._support.checks import Array, whole

#: Prices move at most this many times in a season, besides at changes of demand.
_MOST_STEPS = 200

#: The chance of a request in a period. Revenue is too high by about half that share of its gap to
#: the upper bound. The gap shrinks as seasons grow, so they may keep to about so many periods.
_LEAST_CHANCE, _PERIODS = 0.03, 3000

#: A period on a grid of capacities costs far more, so all three are then so many times coarser.
_ON_A_GRID = 4

_MOST_PERIODS = 10**7


def in_turns(
    outlook: Outlook, capacity: float, periods: int | None, **terms: Any
) -> tuple[Problem, Turns]:
    curve = outlook.season(periods)
    total, count = float(curve.requests.sum()), len(outlook.names)
    whole("the requests of a season", math.ceil(total), 0, _MOST_PERIODS)
    coarser = _ON_A_GRID if outlook.many_weights else 1
    steps = _MOST_STEPS // coarser
    if periods is None:
        chance = min(max(total / _PERIODS, _LEAST_CHANCE) * coarser, 1.0)
        ends = _days(outlook, min(math.ceil(total / _LEAST_CHANCE), steps))
    else:  # these are not Poisson: the nearer the chances are to 1, the surer their number
        chance, ends = 1.0, np.unique(np.linspace(0, periods, steps + 1).round())
    requests = np.diff([curve.still_to_come(ends, index) for index in range(count)]).T
    lengths = np.maximum(np.ceil(requests / chance - 1e-9), 1).astype(int)
    # From the deadline back, as time left is counted.
    demands = [outlook.demand(index, start) for start in ends[:-1] for index in range(count)]
    demands = np.repeat(np.array(demands, dtype=object), lengths.ravel()).tolist()
    chances = np.repeat(np.minimum(requests / lengths, 1.0), lengths.ravel())
    middles = lengths.cumsum().reshape(lengths.shape) - (lengths - 1) // 2
    problem = Problem(
        demands[::-1], capacity, len(demands), arrival_probability=chances[::-1], **terms
    )
    return problem, Turns(outlook.names, periods is None, ends[1:], middles.astype(float))


def _days(outlook: Outlook, steps: int) -> Array:
    """The times left between which the steps lie."""
    curve = outlook.season(None)
    to_come = curve.still_to_come(curve.edges)
    marks = np.interp(np.linspace(0, to_come[-1], steps + 1)[1:-1], to_come, curve.edges)
    return np.unique([0.0, *marks, *(cut - EARLY for cut in outlook.cuts), curve.edges[-1]])
