"""The expected outcome of any policy on a network, by carrying the states' chances forward."""

import math
from typing import Any

import numpy as np

from dknap._calls.network.inputs import responding
from dknap._engine.network.methods import why_not_exact
from dknap._model.network import Network
from dknap._native import core
from dknap._native.job import Job
from dknap._policies.names import by_name
from dknap._policies.network_quoter import network_quoter
from dknap._states.axes import Reach
from dknap._states.budget import TooLarge
from dknap._support.results import converged

#: The stated limit. A term is a quote, and so dearer than in a solve.
_MOST_TERMS = 2e10

#: States are let go while their chances, over all periods, stay below this share of `rtol`.
_DROPPED = 1e-3


def evaluate_network(
    network: Network, policy: Any, strategic: bool, rtol: float, job: Job
) -> dict[str, Any]:
    """The fields of an `Evaluation`."""
    season = responding(network, strategic)
    quoter, reach = network_quoter(season, policy), Reach(season, rounding=False)
    if obstacle := why_not_exact(season, reach, _MOST_TERMS):
        raise TooLarge(f"evaluate cannot take this network: {obstacle}. simulate can")
    offers = {(offer.product, offer.market): offer.nodes() for offer in season.offers}
    # A state is how many units of each resource have been sold.
    shape = tuple(reach.points.astype(int))
    strides = np.cumprod((1, *shape[:0:-1]))[::-1]
    chances = np.zeros(math.prod(shape))
    chances[0], paid, worth, dropped = 1.0, 0.0, 0.0, 0.0
    sold = np.zeros(len(season.lines))
    for time_left in range(season.periods, 0, -1):
        job.tick(1 - time_left / season.periods)
        states = np.flatnonzero(chances)
        rare = chances[states] < _DROPPED * rtol / (season.periods * states.size)
        dropped += chances[states[rare]].sum()
        chances[states[rare]], states = 0.0, states[~rare]
        before, units = chances[states], states[:, None] // strides % shape
        capacity = np.maximum(season.capacity - units * reach.unit, 0.0)
        for product in np.flatnonzero(season.chances_at(time_left)).tolist():
            line, arrival = season.lines[product], season.chances_at(time_left)[product]
            market = next(run.market for run in line.runs if time_left <= run.hi)
            used = np.array(list(line.uses))
            for weight, mass in zip(*offers[product, market], strict=True):
                request = np.array([float(product)]), np.array([weight])
                steps = np.round(weight * np.array([*line.uses.values()]) / reach.unit[used])
                fits = core.network_fits(season.table, *request, capacity)
                fits &= (units[:, used] + steps < reach.points[used]).all(axis=1)
                prices = quoter(*request, capacity, time_left, job)
                asked = np.flatnonzero(fits & (prices < np.inf))
                prices, coming = prices[asked], before[asked] * (arrival * mass)
                buys, value = market.respond(np.full(asked.size, weight), prices)
                moved = coming * buys
                paid, worth = paid + weight * (moved @ prices), worth + weight * (coming @ value)
                sold[product] += weight * moved.sum()
                chances[states[asked]] -= moved
                chances[states[asked] + int(steps @ strides[used])] += moved
    used_up = season.use_of(sold)
    salvage = season.kept - float(season.salvage @ used_up)
    bounded = not sold.any() or all(market.finite_mean for market in season.markets)
    revenue = float(paid) + salvage
    # A state that was let go would have earned about what the others do, and ten times is ample.
    tables = max(market.chance_error for market in season.markets)
    error = (10 * float(dropped) + tables + 1e-13) * (abs(float(paid)) + season.kept)
    return {
        "revenue": revenue,
        "welfare": float(worth) + salvage if bounded else math.inf,
        "sold": by_name(season.resources, used_up),
        "error": error,
        "converged": converged(
            "the policy's expected revenue", revenue or season.kept, error, rtol
        ),
    }
