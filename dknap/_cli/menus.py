"""The prices that a report prints, each with how it stands to the records."""

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from .._bookings.steps import round_times, round_weights
from .._model.demand import laws_of
from .._model.problem import demand_at
from .._support.checks import Array
from .case import Case, View

_MENU_ROWS, _SEGMENT_ROWS = 12, 5
_PATH_COLUMNS, _PATH_STEPS, _PATH_WEIGHTS = 7, 40, 30
_SAME = 1e-6


class Standing(Enum):
    SHOWN = ""
    HELD = "the records reach no higher"
    OUTSIDE = "outside the prices seen"
    UNSOLD = "above the prices that sold"
    REFUSAL = "in effect a refusal"


class Offer(NamedTuple):
    segment: str | None
    capacity: float
    time_left: float
    weight: float
    price: float
    total_price: float
    buy_probability: float
    standing: Standing


def offers(
    case: Case, view: View, weights: Array, capacity: float, time_left: float
) -> list[Offer]:
    prices = case.tariff.price(weights, capacity, time_left, view.segment)
    demand = demand_at(view.problem, time_left)
    chances = demand.buy_probability(prices, weights)
    standings = np.full(weights.size, Standing.SHOWN)
    if fit := laws_of(demand).fit:
        (low, high), ceiling = fit.price_range, fit.ceiling(weights)
        highest = ceiling
        if rungs := case.limits.get("prices"):  # the highest that sells, where there are higher
            ladder = np.r_[-np.inf, sorted(rungs)[:-1], np.inf]
            highest = ladder[np.searchsorted([-np.inf, *sorted(rungs)], ceiling * (1 + _SAME)) - 1]
        if fit.extrapolates:
            standings[prices > ceiling * (1 + _SAME)] = Standing.UNSOLD
        else:
            standings[np.isclose(prices, highest, _SAME, 0.0)] = Standing.HELD
        standings[(prices < low * (1 - _SAME)) | (prices > high * (1 + _SAME))] = Standing.OUTSIDE
        standings[chances == 0] = Standing.REFUSAL
        standings[prices == np.inf] = Standing.SHOWN
    rows = zip(weights.tolist(), prices.tolist(), chances.tolist(), standings, strict=True)
    return [Offer(view.segment, capacity, time_left, w, p, w * p, *rest) for w, p, *rest in rows]


def opening_menu(case: Case) -> list[Offer]:
    tariff, menu = case.tariff, []
    for view in case.views if tariff.horizon else ():
        count = _SEGMENT_ROWS if case.views[1:] else _MENU_ROWS
        weights = round_weights(view.weights, _room(case), count)
        menu += offers(case, view, weights, tariff.capacity, tariff.horizon) if weights.size else []
    return menu


def _room(case: Case) -> float:
    """The heaviest request that could be taken."""
    return case.tariff.capacity - case.tariff.least_capacity


def expected_path(case: Case) -> list[list[Offer]]:
    """For each segment, the price of its commonest weight by days left, while every day sells what
    is expected of it."""
    tariff = case.tariff
    if not (case.source and (curve := case.source.outlook.curve)):
        return []
    to_come, days = curve.still_to_come(curve.edges), round_times(tariff.horizon, True)
    times = np.interp(np.linspace(0, to_come[-1], _PATH_STEPS + 1), to_come, curve.edges)
    times = np.union1d(times, days)[::-1]
    levels = (np.arange(_PATH_WEIGHTS) + 0.5) / _PATH_WEIGHTS
    views = [(i, view) for i, view in enumerate(case.views) if (view.weights <= _room(case)).any()]
    typical = {i: np.quantile(view.weights, levels, method="lower") for i, view in views}
    left, path = tariff.capacity, {}
    for start, end in zip(times.tolist(), [*times[1:].tolist(), 0.0], strict=True):
        path[start], sold = left, 0.0
        for i, view in views:
            (requests,) = np.diff(curve.still_to_come([end, start], i))
            prices = tariff.price(typical[i], left, (start + end) / 2, view.segment)
            chances = demand_at(view.problem, (start + end) / 2).buy_probability(prices, typical[i])
            sold += requests * float(np.mean(chances * typical[i]))
        left = max(left - sold, tariff.least_capacity)
    shown = days[
        np.unique(np.linspace(0, days.size - 1, _PATH_COLUMNS).round().astype(int))
    ].tolist()
    states = [(min(_rounded(path[day], tariff.capacity), tariff.capacity), day) for day in shown]
    return [
        [offers(case, view, _commonest(view, _room(case)), *state)[0] for state in states]
        for _, view in views
    ]


def _rounded(left: float, capacity: float) -> float:
    return float(math.ceil(left) if capacity % 1 == 0 else f"{left:.3g}")


def _commonest(view: View, room: float) -> Array:
    """Or the median, where weights seldom repeat."""
    fitting = view.weights[view.weights <= room]
    weights, counts = np.unique(fitting, return_counts=True)
    if counts.max() < fitting.size / 10:
        return np.quantile(fitting, [0.5], method="lower")
    return np.asarray(weights[[counts.argmax()]])
