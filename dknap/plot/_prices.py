"""A policy's prices: against weight at a few states, and over all states for one weight."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import dknap

from .._model.overbooking import turnout_of
from .._model.problem import runs_of
from .._policies.policy import quoter_of
from .._support.checks import Array
from ._axes import LINES, RED, Axes, finish, get_axes, plain_ticks, scale_for

_DRAWS = 4000
_MOST_DEMANDS = 20
_MENU_POINTS = 150
_MAP_CELLS = 80
_ROUNDING = 1e-6


def menus(
    problem: dknap.Problem,
    policy: Any,
    states: Sequence[tuple[float, float]] | None = None,
    *,
    weights: ArrayLike | None = None,
    weight_label: str = "weight",
    ax: Axes | None = None,
) -> Axes:
    """Total price against weight, at each `(capacity, time_left)` of `states`.

    A stretch is marked as gameable where some heavier weight drawn costs less in total. By default
    the states are the opening one, a tight and a slack one, and `weights` span those of the demand.
    """
    if states is None:
        shares = [(1, 1), (0.2, 0.5), (0.5, 0.1)]
        states = [(problem.capacity * c, _time_left(problem, k)) for c, k in shares]
    if weights is None:
        weights = _typical_weights(problem)
    weights = np.unique(np.asarray(weights, dtype=np.float64))
    ax = get_axes(ax)
    drawn = []
    for (capacity, time_left), color in zip(states, cycle(LINES)):
        totals = weights * _quote(problem, policy, weights, capacity, time_left)
        label = f"capacity {capacity:,.10g}, time left {time_left:,.10g}"
        marker = "o" if weights.size <= 30 else ""
        ax.plot(weights, totals, color=color, marker=marker, markersize=4, label=label)
        drawn.append(totals)

    label = "gameable: a heavier weight costs less"
    for totals in drawn:
        cheapest_above = np.fmin.accumulate(totals[::-1])[::-1]
        gameable = totals > cheapest_above * (1 + _ROUNDING)
        if gameable.any():
            marked = np.where(gameable, totals, np.nan)
            style: dict[str, Any] = {"lw": 7, "marker": "o", "ms": 9, "mew": 0, "zorder": 1}
            alone = np.convolve(gameable, [1, 1, 1])[1:-1] == 1
            ax.plot(weights, marked, color=RED, alpha=0.4, markevery=alone, label=label, **style)
            label = "_gameable"
    ax.set_xscale(scale_for(weights[weights <= max(c for c, _ in states)]))
    ax.set_yscale(scale_for(drawn) if ax.get_xscale() == "log" else "linear")
    return finish(ax, "Price menus", weight_label, "total price")


def price_map(
    problem: dknap.Problem, policy: Any, weight: float | None = None, *, ax: Axes | None = None
) -> Axes:
    """The price per unit for one `weight` over capacity and time left; blank where there is none.

    By default the weight is the median of those that fit.
    """
    if weight is None:
        weight = float(np.quantile(_draw_weights(problem), 0.5, method="inverted_cdf"))
    times = np.unique([_time_left(problem, k / _MAP_CELLS) for k in range(1, _MAP_CELLS + 1)])
    limit = turnout_of(problem.overbooking).limit
    depth = min(quoter_of(policy).under(limit).limit, limit, max(problem.capacity / 2, weight))
    capacities = np.linspace(-depth, problem.capacity, _MAP_CELLS + 1)[1:]
    prices = _quote(problem, policy, weight, capacities[:, None], times)
    if np.isnan(prices).all():
        raise ValueError(f"the policy has no price for the weight {weight:g} at any state")
    ax = get_axes(ax)
    # Prices soar as the last capacity goes; the cap keeps the rest of the map readable.
    cap = float(np.nanquantile(prices, 0.97))
    mesh = ax.pcolormesh(times, capacities, prices, shading="nearest", vmax=cap, rasterized=True)
    extend = "max" if np.nanmax(prices) > cap else "neither"
    plain_ticks(ax.figure.colorbar(mesh, ax=ax, label="price per unit", extend=extend).ax.yaxis)
    ax.xaxis.set_inverted(True)  # time runs to the right
    return finish(ax, f"Price for a weight of {weight:,.6g}", "time left", "capacity left")


def _quote(
    problem: dknap.Problem,
    policy: Any,
    weight: ArrayLike,
    capacity: ArrayLike,
    time_left: ArrayLike,
) -> Array:
    """Prices per unit, with NaN, which Matplotlib leaves out, where there is no offer."""
    prices = (
        quoter_of(policy)
        .under(turnout_of(problem.overbooking).limit)
        .price(weight, capacity, time_left)
    )
    return np.where(np.isfinite(prices), prices, np.nan)


def _time_left(problem: dknap.Problem, share: float) -> float:
    if problem.periods is None:
        return problem.horizon * share
    return max(1, round(problem.periods * share))


def _draw_weights(problem: dknap.Problem) -> Array:
    """A fixed sample of the requests that fit at the start."""
    demands = list(dict.fromkeys(demand for _, _, demand in runs_of(problem)))
    demands = demands[:: 1 + len(demands) // _MOST_DEMANDS]
    weights = np.concatenate([demand.sample(_DRAWS, rng=0)[0] for demand in demands])
    room = problem.capacity + turnout_of(problem.overbooking).limit
    fitting: Array = weights[(weights > 0) & (weights <= room)]
    if not fitting.size:
        raise ValueError("there is nothing to plot, since next to no request fits the capacity")
    return fitting


def _typical_weights(problem: dknap.Problem) -> Array:
    """Weights that can occur: a weight between two listed ones would only repeat a price."""
    drawn = np.sort(_draw_weights(problem))
    if np.unique(drawn).size <= _MENU_POINTS:
        return drawn
    drawn = drawn[drawn.size // 100 :]
    spaced = np.geomspace if scale_for(drawn) == "log" else np.linspace
    return drawn[np.searchsorted(drawn[:-1], spaced(drawn[0], drawn[-1], _MENU_POINTS))]
