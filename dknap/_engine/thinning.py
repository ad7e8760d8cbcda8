"""Solving a large lattice on a few of its points, where that is measured to be right and quick."""

from typing import NamedTuple

from dknap._engine.estimate import GRID_SHARE, kernel_error
from dknap._engine.history import History
from dknap._engine.recursion import Recursion
from dknap._engine.residual import Residual, Rough, samples_of
from dknap._engine.rule import Rule
from dknap._native.job import Job
from dknap._states.budget import lattice_cost
from dknap._states.extent import Extent
from dknap._states.space import Space
from dknap._states.thinned import first_edges, is_thin, refined_edges, thinned

#: A lattice that costs less than this is swept before a grid could be set up.
_WORTHWHILE = 1.5e8

#: Thinning gets this share of the tolerance, within these bounds. Below the first it would be lost
#: in rounding. Prices are differences of values, and above the second they would feel it.
_SHARE, _FINEST, _COARSEST = 0.9, 2e-11, 2e-8

#: The share of that for a stride, which is less again after each failure, down to rounding.
_STRIDE_SHARE, _TIGHTENING, _LEAST_STRIDE_RTOL = 1 / 2000, 4, 1e-14

#: A grid is tried if it should take no more than this share of the lattice's time, and those that
#: failed have taken no more than the second, and are fewer than the third.
_PROMISING, _MOST_WASTE, _MOST_ATTEMPTS = 0.5, 0.4, 6

#: Setting up a stage takes about so many nanoseconds; a residual, so many periods of the lattice.
_STAGE_COST, _RESIDUAL_PERIODS = 2e6, 6

#: Strides begin once buyers could have used the capacity, which takes about so many times as much
#: demand. From then on they take about so many periods' work.
_DEMAND_TO_FILL, _STRIDING = 3.5, 300


class Thinned(NamedTuple):
    history: History
    error: float  # of the opening state, in the rows' units


def _sweeps(extent: Extent) -> float:
    """Roughly how many periods' work the season will take."""
    timeline = extent.season.timeline
    if not isinstance(timeline.chances, float):
        return timeline.horizon
    demand = timeline.chances * min(float(w.weights @ w.mass) for w in extent.lists)
    filled = _DEMAND_TO_FILL * extent.top / (demand or 1e-300)
    return min(timeline.horizon, filled + _STRIDING * len(extent.season.runs))


def thin(rule: Rule, extent: Extent, rtol: float, job: Job) -> Thinned | None:
    """The rows of equation (1), or None where the whole lattice is the better way."""
    tolerance = min(_SHARE * rtol - rule.table_error - GRID_SHARE * kernel_error(rtol), _COARSEST)
    if rule.effort > 1 or rule.season.timeline.clock or not extent.listed.size:
        return None
    if lattice_cost(extent) < _WORTHWHILE or tolerance < _FINEST:
        return None
    lattice = Space(extent.unit, extent.top)
    full = Recursion(rule, lattice, 2 * GRID_SHARE * kernel_error(rtol), 0.0, probing=True)
    whole, fixed = full.cost * extent.steps, _STAGE_COST * len(rule.stages)
    if fixed > _PROMISING * whole:
        return None
    fixed += _RESIDUAL_PERIODS * full.cost * len(list(samples_of(full)))
    edges, waste = first_edges(extent, tolerance), 0.0
    for attempt in range(_MOST_ATTEMPTS):
        if waste > _MOST_WASTE * whole or not is_thin(edges):
            break
        grid, before = thinned(extent, edges), job.spent
        stride_rtol = max(_STRIDE_SHARE * tolerance / _TIGHTENING**attempt, _LEAST_STRIDE_RTOL)
        recursion = Recursion(rule, grid, rtol, stride_rtol)
        if fixed + recursion.cost * _sweeps(extent) > _PROMISING * whole:
            break
        residual = Residual(full, grid, tolerance, job)
        try:
            return Thinned(History(recursion, job, True, residual), float(residual.bound[-1]))
        except Rough:
            waste += _STAGE_COST + (job.spent - before) / 2  # a job counts a period twice
            edges = refined_edges(extent, edges, residual.excess)
    return None
