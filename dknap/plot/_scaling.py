"""Revenues between their bounds, as capacity and time grow together."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import dknap

from .._model.problem import timeline_of
from .._support.checks import is_number
from ._axes import BLUE, ORANGE, Axes, finish, get_axes


def scaling(
    problem: dknap.Problem,
    factors: Sequence[float] = (1, 2, 4, 8, 16),
    *,
    pricing: str = "nonlinear",
    rtol: float = 1e-3,
    ax: Axes | None = None,
) -> Axes:
    """What the best menu and the fixed price list earn, as shares of the upper bound.

    Capacity and time are multiplied by each of `factors`. The floor is the fixed list's
    `guaranteed_ratio`, where that holds. Demand and arrivals must be the same throughout. A limit
    of overbooking and a salvage function grow in proportion.
    """
    if not len(factors) or not all(0 < factor < np.inf for factor in factors):
        raise ValueError(f"factors must be one or more positive numbers, not {factors!r}")
    points = []
    for factor in sorted(factors) if problem.horizon else []:
        grown = _grown(problem, factor)
        static = dknap.solve_deterministic(grown)
        if static.revenue > 0:
            best = dknap.solve(grown, pricing=pricing, rtol=rtol).revenue
            fixed = dknap.evaluate(grown, static.policy, rtol=rtol).revenue
            floor = np.nan
            if not (problem.overbooking or callable(problem.salvage)):
                floor = dknap.bounds(grown, rtol=rtol).guaranteed_ratio
            points.append((grown.horizon, best / static.revenue, fixed / static.revenue, floor))
    if not points:
        raise ValueError("there is nothing to plot, since the problem earns nothing")
    times, *shares = np.transpose(points)
    best_share, fixed_share, floor_share = 100 * np.array(shares)

    ax = get_axes(ax)
    ax.plot(times, np.full(times.size, 100), color="0.2", lw=1, label="upper bound")
    ax.plot(times, best_share, color=BLUE, marker="o", label=f"best {pricing} menu")
    ax.plot(times, fixed_share, color=ORANGE, marker="s", label="fixed price list")
    if np.isfinite(floor_share).all():
        ax.fill_between(times, floor_share, 100, color="0.93", lw=0)
        ax.plot(
            times, floor_share, color="0.2", lw=1, ls="--", label="guaranteed to the fixed list"
        )
    ax.set_xscale("log")
    if np.fmin(floor_share, fixed_share).min() > 99:  # do not magnify rounding
        ax.set_ylim(98.9, 100.1)
    xlabel = f"{'horizon' if problem.periods is None else 'periods'}, with capacity in proportion"
    return finish(ax, "Revenue as the problem grows", xlabel, "% of the upper bound")


def _grown(problem: dknap.Problem, factor: float) -> dknap.Problem:
    """`problem` with `factor` times the time, in whole periods, and capacity in proportion."""
    demand = problem.demand
    clock = timeline_of(problem).clock
    arrivals = clock.rate if clock else problem.arrival_probability
    if not isinstance(demand, dknap.Demand) or not is_number(arrivals):
        raise ValueError(
            "to be scaled, a problem's demand and arrivals must be the same throughout"
        )
    if problem.periods is None:
        size = factor * problem.capacity, factor * problem.horizon
        return dknap.Problem.poisson(demand, *size, float(arrivals), **_terms(problem, factor))
    periods = max(1, round(factor * problem.periods))
    capacity = problem.capacity * periods / problem.periods
    terms = _terms(problem, periods / problem.periods)
    return dknap.Problem(demand, capacity, periods, arrival_probability=arrivals, **terms)


def _terms(problem: dknap.Problem, factor: float) -> dict[str, Any]:
    worth, terms = problem.salvage, problem.overbooking
    if terms and terms.available is not None:
        raise ValueError("to be scaled, a problem's capacity on the day must be certain")
    if terms:
        same = "penalty", "show_probability", "show_share", "refund"
        limit = terms.limit and factor * terms.limit
        terms = dknap.Overbooking(limit=limit, **{name: getattr(terms, name) for name in same})
    salvage = (lambda left: factor * worth(left / factor)) if callable(worth) else worth
    return {"salvage": salvage, "overbooking": terms}
