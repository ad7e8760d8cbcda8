"""A fitted demand over its data."""

from typing import Any

import numpy as np

import dknap

from .._fitting.result import counted
from .._model.demand import laws_of
from ._axes import BLUE, GREEN, RED, Axes, finish, get_axes, scale_for

_MOST_POINTS = 4000
_LEVELS = np.array([0.1, 0.5, 0.9])


def fitted_demand(
    demand: dknap.Demand, *, weight_label: str = "weight", ax: Axes | None = None
) -> Axes:
    """The median and the middle 80% of value at each weight, over the rows they were fitted to.

    `demand` comes from `Demand.from_samples` or `Demand.from_quotes`. Of many rows, a fixed random
    subset is drawn.
    """
    fit = laws_of(demand).fit if isinstance(demand, dknap.Demand) else None
    if fit is None:
        raise ValueError("demand must come from Demand.from_samples or Demand.from_quotes")
    ax = get_axes(ax)
    rows = np.random.default_rng(0).permutation(fit.weights.size)[:_MOST_POINTS]
    if fit.accepted is None:
        groups = [("observed", rows, "0.45", "o")]
    else:
        won = fit.accepted[rows]
        groups = [("won", rows[won], GREEN, "o"), ("lost", rows[~won], RED, "X")]
    size, alpha = (7, 0.35) if rows.size > 300 else (20, 0.8)
    for label, group, color, marker in groups:
        x, y = fit.weights[group], fit.values[group]
        ax.scatter(x, y, s=size, color=color, marker=marker, alpha=alpha, lw=0, label=label)

    ends = fit.weights.min(), fit.weights.max()
    weights = np.geomspace(*ends, 300) if ends[0] < ends[1] else ends[0] * np.array([0.9, 1.1])
    low, median, high = _quantiles(fit, weights)
    ax.fill_between(weights, low, high, color=BLUE, alpha=0.18, lw=0, label="middle 80% of values")
    ax.plot(weights, median, color=BLUE, label="median value")
    ax.set_xscale(scale_for(fit.weights))
    ax.set_yscale(scale_for(np.r_[fit.values, low, high]))
    money = "value per unit" if fit.accepted is None else "price quoted, per unit"
    title = f"Fitted demand: {fit.model}, {counted(fit.rows, 'row')}"
    return finish(ax, title, weight_label, money)


def _quantiles(fit: Any, weights: Any) -> Any:
    """One row for each of `_LEVELS`, one column for each weight."""
    if fit.model == "lognormal":
        return fit.value(weights).ppf(_LEVELS[:, None])
    laws = (np.array(sorted(fit.value(weight).items())).T for weight in weights)
    return np.transpose([v[np.searchsorted(chance.cumsum(), _LEVELS)] for v, chance in laws])
