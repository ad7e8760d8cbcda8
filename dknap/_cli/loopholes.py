"""What a buyer could gain by overstating weight, or by splitting a request in two."""

from typing import NamedTuple

import numpy as np

import dknap

from .._bookings.steps import round_amounts, round_times, round_weights
from .._model.problem import demand_at
from .case import Case, View

_SPLIT_WEIGHTS, _SPLIT_TIMES, _SPLIT_CAPACITIES = 30, 6, 5
_LEAST_SAVING = 1e-3  # of the price


class Gaming(NamedTuple):
    audit: dknap.Audit  # of the segment with the most to gain
    segment: str | None
    exhaustive: bool


class Split(NamedTuple):
    segment: str | None
    capacity: float
    time_left: float
    weight: float
    parts: tuple[float, float]
    total_price: float
    split_price: float


def check_gaming(case: Case, rtol: float) -> Gaming:
    audits = [dknap.audit(view.problem, view.policy, rtol=rtol) for view in case.views]
    worst = int(np.argmax([audit.max_gain for audit in audits]))
    return Gaming(audits[worst], case.views[worst].segment, all(a.exhaustive for a in audits))


def check_splitting(case: Case) -> Split | None:
    """In a sample of states, the greatest saving of the first time left that has any."""
    found = [split for view in case.views if (split := _best_split(case.tariff, view))]
    return max(
        found,
        key=lambda s: (s.time_left, s.capacity, 1 - s.split_price / s.total_price),
        default=None,
    )


def _best_split(tariff: dknap.Tariff, view: View) -> Split | None:
    weights = round_weights(view.weights, tariff.capacity, _SPLIT_WEIGHTS)
    if not weights.size or not tariff.horizon:
        return None
    pairs = weights[:, None] - weights >= weights[0] * (1 - 1e-9)
    whole, first = (weights[index] for index in np.nonzero(pairs))
    asked = np.array([whole, first, whole - first])
    times, capacities = (
        round_times(tariff.horizon, tariff.in_days),
        round_amounts(tariff.capacity, weights[0]),
    )
    for time in times[:: -(-times.size // _SPLIT_TIMES)].tolist() if whole.size else ():
        for left in capacities[:: -(-capacities.size // _SPLIT_CAPACITIES)].tolist():
            room = np.maximum(left - np.outer([0, 0, 1], first), tariff.least_capacity)
            total, *parts = asked * tariff.price(asked, room, time, view.segment)
            split = parts[0] + parts[1]
            cheaper = np.flatnonzero((split < total * (1 - _LEAST_SAVING)) & (total < np.inf))
            if not cheaper.size:
                continue
            demand = demand_at(view.problem, time)
            chance = demand.buy_probability(split[cheaper] / whole[cheaper], whole[cheaper])
            if (cheaper := cheaper[chance > 0]).size:
                i = cheaper[np.argmin(split[cheaper] / total[cheaper])]
                w, a, b = asked[:, i].tolist()
                return Split(view.segment, left, time, w, (a, b), float(total[i]), float(split[i]))
    return None
