"""The error of a recursion: what no finer space would remove, and what refining has shown."""

from collections.abc import Sequence
from typing import Any

from dknap._states.space import Grid
from dknap._support.checks import Array

#: The kernel's relative error is half the tolerance, within these bounds: it can be no less, and
#: more would save no time. On a grid it is a share of that.
_KERNEL_ERRORS, GRID_SHARE = (1e-13, 5e-9), 0.04

#: The share of the tolerance that goes to the search for coupled menus.
_SEARCH_SHARE = 0.1

#: The rounding of one period, relative to the value. Periods add up like a random walk.
_ROUNDING = 4e-16

#: The last change is credited with this many times its rate of convergence, within these bounds.
_CAUTION, _CREDITS = 8, (0.1, 2.0)

#: Where convergence is uneven, this share of the change before counts too, in case the last one
#: was small by chance.
_MEMORY = 1 / 40

#: Where a density averages over kinks, an error falls as the fourth power of the spacing at best,
#: so a change that is smaller than that is so by chance. The worse of the last two rates counts.
_FASTEST, _ROUGH_CAUTION, _ROUGH_CREDITS = 1 / 16, 4, (0.4, 2.0)

#: Where R is a staircase that a grid smooths over, this share of its highest terms is error. That
#: is only where weights are much alike, and past so many of them.
_STAIR_SHARE, _RESOLVED_STAIRS = 0.1, 8


def kernel_error(rtol: float) -> float:
    """The relative error allowed in the lattice kernel's gains. R is a sum of gains along the path
    that capacity takes, so it inherits no more than that."""
    return min(max(rtol / 2, _KERNEL_ERRORS[0]), _KERNEL_ERRORS[1])


def search_tolerance(rtol: float) -> float:
    """The share of a gain that the search for a coupled menu may leave in doubt."""
    return rtol * _SEARCH_SHARE


def floor_error(gain: Any, value: Any, tables: Any, rtol: float, lattice: bool, steps: Any) -> Any:
    """The error that no finer space would remove from a `value`, `gain` of which is not salvage."""
    relative = tables + kernel_error(rtol) * (1.0 if lattice else GRID_SHARE)
    return relative * abs(gain) + _ROUNDING * steps**0.5 * abs(value)


def refinement_error(changes: Sequence[float], rough: bool, averaged: bool = False) -> float:
    """The error of the latest space, from the changes that each refinement has made. `averaged`
    is as in `Extent`."""
    *earlier, latest = changes
    if rough and averaged and earlier and min(earlier) > 0:
        latest = max(latest, _FASTEST * earlier[-1])
        rate = max(latest / earlier[-1], earlier[-1] / earlier[-2] if earlier[1:] else 2 * _FASTEST)
        return latest * min(max(_ROUGH_CAUTION * rate, _ROUGH_CREDITS[0]), _ROUGH_CREDITS[1])
    if rough:  # the error may only halve each time
        return 2 * latest + (_MEMORY * earlier[-1] if earlier else 4 * latest)
    if earlier and earlier[-1] > 0:
        return latest * min(max(_CAUTION * latest / earlier[-1], _CREDITS[0]), _CREDITS[1])
    return latest


def staircase_error(grid: Grid, row: Array, alike: float) -> float:
    """All grids that are too coarse for a staircase smooth it alike, so agreement hides it."""
    far = grid.edges[:-1] > _RESOLVED_STAIRS * alike
    return _STAIR_SHARE * float(grid.roughness(row[None])[0, far].max(initial=0.0))
