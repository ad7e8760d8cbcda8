"""Back-testing a policy on a recorded sequence of requests."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dknap._calls.network.inputs import responding
from dknap._calls.network.replay import replay_network
from dknap._calls.options import post
from dknap._calls.runs import STATABLE
from dknap._laws.law import TIE
from dknap._model.network import Network
from dknap._model.problem import Problem
from dknap._native import core
from dknap._native.job import Job
from dknap._policies.tabled import Tabled
from dknap._support.checks import Array, floats
from dknap._support.results import Result


class Replay(Result):
    """For each request: what a unit of it cost, whether it sold, and the capacity left after it."""

    _fields = ("revenue", "prices", "accepted", "capacity")
    #: The payments, plus the salvage of what is left; under overbooking, their expectation.
    revenue: float
    prices: Array
    accepted: NDArray[np.bool_]
    capacity: Array


def _times(periods: int | None, horizon: float, time_left: ArrayLike | None, count: int) -> Array:
    if time_left is None:
        if periods is None:
            raise ValueError("in continuous time, time_left must say when each request came")
        if count > horizon:
            raise ValueError(
                f"weights has {count} requests, but the problem has only {periods} periods"
            )
        return np.asarray(horizon - np.arange(count, dtype=float))
    times = floats("time_left", time_left)
    if times.shape != (count,):
        raise ValueError(
            f"time_left needs one entry for each of {count} requests, got {times.size}"
        )
    whole = periods is None or ((times >= 1) & (times % 1 == 0)).all()
    if not whole or (times > horizon).any() or (np.diff(times) > 0).any():
        kind = "numbers from 0" if periods is None else "whole numbers from 1"
        raise ValueError(f"time_left must be {kind} to {horizon:g} that never rise")
    return times


def replay(
    problem: Problem | Network,
    policy: Any,
    weights: ArrayLike,
    values: ArrayLike,
    *,
    time_left: ArrayLike | None = None,
    strategic: bool = False,
    products: Iterable[Any] | None = None,
) -> Replay:
    """Offer a policy's prices to given buyers, by default one a period from the first.

    `values` are per unit, and a weight of 0 is no request. `policy` and `strategic` are as for
    `evaluate`. For a network, `products` names each request's product.
    """
    w, v = floats("weights", weights), floats("values", values, signed=True)
    if w.ndim != 1 or w.shape != v.shape:
        raise ValueError(
            f"weights and values must be lists of one length, not of shapes {w.shape}, {v.shape}"
        )
    if isinstance(problem, Network):
        times = _times(problem.periods, problem.periods, time_left, w.size)
        season = responding(problem, strategic)
        return Replay(**replay_network(season, policy, products, w, v, times))
    posted = post(problem, policy, Job(), float(w[w < np.inf].sum()))
    opening, (terminal, limit, _, kept) = posted.season.capacity, posted.season.terms
    if products is not None:
        raise ValueError("products is for a dknap.Network, but this is a Problem")
    times = _times(problem.periods, problem.horizon, time_left, w.size)
    statable = posted.statable(STATABLE) if strategic else None
    prices, accepted, after = np.full(w.size, np.inf), np.zeros(w.size, bool), np.empty(w.size)
    left, paid = opening, 0.0
    for i, (weight, value, time) in enumerate(np.column_stack([w, v, times]).tolist()):
        if weight < np.inf and core.fits(w[i : i + 1], np.array([left]), opening)[0]:
            used, threshold = weight, None
            if statable is not None:
                total, stated = posted.best_response(w[i : i + 1], np.array([left]), time, statable)
                if stated[0] > weight:  # dividing the total may round it past an equal value
                    used, prices[i] = stated[0], total[0] / weight
                    threshold = prices[i] * (1 - TIE)
            if threshold is None and isinstance(posted.quoter, Tabled) and not terminal:
                threshold = prices[i] = posted.quoter.price(weight, max(left, weight), time)
            elif threshold is None:
                threshold = prices[i] = posted.quote(w[i : i + 1], np.array([left]), time)[0]
            if value >= threshold and threshold < np.inf:
                accepted[i], paid, left = True, paid + weight * prices[i], max(left - used, 0.0)
        after[i] = left - limit
    closing = terminal(np.array([opening - left]))[0] if terminal else posted.season.salvage * left
    revenue = float(kept * paid + closing)
    return Replay(revenue=revenue, prices=prices, accepted=accepted, capacity=after)
