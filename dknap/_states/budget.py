"""How much work a problem may take. Work is counted in rough nanoseconds, and never timed, so
that results repeat."""

import math

from dknap._laws.arrivals import Timeline
from dknap._states.extent import Extent

#: The stated limits: periods, expected arrivals, lattice points, and terms of the recursion.
MOST_PERIODS, _MOST_ARRIVALS, _MOST_POINTS, _MOST_TERMS = 10**7, 10**6, 2 * 10**6, 2e12

#: The most bytes of a lattice's checkpoints; and for a grid, nodes, and pairs of one and a weight.
_MOST_CHECKPOINTS, _MOST_NODES, _MOST_PAIRS = 512 << 20, 6000, 2e7

#: A lattice that costs less is swept at once, at a tight and at a `LOOSE` tolerance; and one that
#: costs less than the last is swept if grids miss the tolerance.
_QUICK, _QUICKER, _BEARABLE, LOOSE = 1e10, 3e8, 1e11, 1e-5

#: The kernel's bins, which make it several times as fast, need weights of so few units.
_BINNED_UNITS = 512

#: No grid is tried after one that took this long. The next would take about `_GROWTH` times that.
PATIENCE, _GROWTH = 4e9, 4


class TooLarge(ValueError):
    """A problem is past a stated limit."""


def check_periods(timeline: Timeline) -> None:
    """Refuse a problem that is too long for any recursion, before any table is built."""
    length, most, what = timeline.horizon, MOST_PERIODS, "periods"
    if timeline.clock:
        length, most, what = timeline.clock.total, _MOST_ARRIVALS, "expected arrivals"
    if length > most:
        raise TooLarge(
            f"the problem is too large: it has {length:,.0f} {what}, and the limit is {most:,}. "
            "solve_deterministic and bounds(...).chebyshev_ratio have no such limit"
        )


def check_terms(terms: float) -> None:
    if terms > _MOST_TERMS:
        raise TooLarge(
            f"the problem is too large: it would take {terms:.1e} terms, and the limit is "
            f"{_MOST_TERMS:.0e}. Use fewer periods or a smaller capacity, or solve_deterministic, "
            "which has no such limit"
        )


def check_lattice(extent: Extent) -> None:
    """For a sweep. A grid would stand in for this lattice, but with a solve for every entry."""
    if extent.unit and (points := extent.top / extent.unit + 1) <= _MOST_POINTS:
        check_terms(points * extent.listed.size * extent.steps)


def check_pairs(extent: Extent, nodes: int) -> None:
    if extent.every_weight and nodes * extent.listed.size > _MOST_PAIRS:
        raise TooLarge(
            f"the problem is too large: it must weigh {extent.listed.size:,} listed "
            "weights against each other at every state. List fewer, or give them a density"
        )


def lattice_cost(extent: Extent) -> float:
    """Infinite if there is no lattice, or no room for it."""
    points = extent.top / extent.unit + 1 if extent.unit else math.inf
    if points > _MOST_POINTS or 8 * points * math.sqrt(extent.steps) > _MOST_CHECKPOINTS:
        return math.inf
    terms = max(extent.listed.size, 1) * max(extent.traits.effort, 2)
    return points * extent.steps * (terms + extent.traits.search)


def lattice_first(extent: Extent, rtol: float) -> bool:
    binned = (
        extent.traits.effort == 1 and extent.listed.max(initial=0) <= _BINNED_UNITS * extent.unit
    )
    quick = 2 * _MOST_TERMS if binned else _QUICK if rtol < LOOSE else _QUICKER
    return extent.top == 0 or lattice_cost(extent) <= quick


def lattice_after_grids(extent: Extent) -> bool:
    return lattice_cost(extent) <= _BEARABLE


def may_refine(extent: Extent, nodes: int, spent: float, shortfall: float) -> bool:
    """After a grid of so many `nodes`, which took `spent`. `shortfall` is how many times more work
    the tolerance is known to need, or 0."""
    pairs = 3 * nodes * extent.listed.size * extent.every_weight
    quick = spent <= min(PATIENCE, lattice_cost(extent) / (3 * _GROWTH))
    hopeful = spent * shortfall <= _GROWTH**2 * PATIENCE
    return quick and hopeful and nodes <= _MOST_NODES and pairs <= _MOST_PAIRS
