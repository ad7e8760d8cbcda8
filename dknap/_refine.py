"""Running a recursion on finer and finer spaces, until its error is within the tolerance."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ._base import Array
from ._history import History
from ._layout import Layout
from ._progress import Job
from ._recursion import Recursion, rounding_error
from ._space import Grid, Space

#: Beyond the second, no grid is tried after one that took about this many nanoseconds.
_PATIENCE = 4e9

#: The share of revenue that a search among only some of very many atoms is taken to lose.
_CROWDED_LOSS = 5e-4


class Answer(NamedTuple):
    history: History
    value: float  # of the quantity that was judged, with salvage
    error: float


def _estimate(changes: list[float], rough: bool) -> float:
    """The error of the latest space, from the changes that each refinement has made."""
    latest = changes[-1]
    if rough:  # allow for an error that only halves each time, or that changed little by chance
        return 2 * latest + (changes[-2] / 40 if len(changes) > 1 else 4 * latest)
    if len(changes) > 1 and changes[-2] > 0:  # credit a little of a fast rate of convergence
        return latest * min(max(8 * latest / changes[-2], 0.1), 2.0)
    return latest


def _refine(
    layout: Layout,
    make: Callable[[Space], Recursion],
    table_error: float,
    job: Job,
    keep: bool,
    channel: int,
) -> Answer:
    space, label, rtol = layout.first(), job.label, layout.rtol
    # Two grids may agree at one capacity by chance, but hardly at five.
    probes = layout.top * np.array([1.0, 0.9871, 0.9689, 0.9433, 0.9101])
    if layout.unit:
        probes = np.round(probes / layout.unit) * layout.unit
    results: list[Array] = []
    while True:
        level, recursion, spent = len(results), make(space), job.spent
        problem = recursion.problem
        recursion.time_rtol = max(
            min(rtol, 1e-6) / 30 ** (level + 1), min(rtol / 300, 1e-11), 3e-14
        )
        final = space.exact and not problem._clock
        if not layout.on_lattice and level == 0:
            layout.check_size(recursion.cost / layout.effort * (1 if final else 5))
        job.label = f"{label}, pass {level + 1}" if level else label
        # Laying a grid out takes as long as some tens of periods on it.
        job.spent += 30 * recursion.cost * (recursion.channels == 1 and layout.effort == 1)
        history = History(recursion, job, keep and (final or level > 0))
        job.label, spent = label, job.spent - spent
        results.append(history.values(probes)[channel])
        if not np.isfinite(results[-1]).all():
            raise ArithmeticError("the expected revenue overflows: rescale weights or money")
        gain = float(results[-1][0])
        value = gain + problem.salvage * problem.capacity
        floor = rounding_error(gain, value, table_error, rtol, layout.on_lattice, layout.steps)
        floor = float(floor + _CROWDED_LOSS * job.inexact * abs(gain))
        if final:
            return Answer(history, value, floor)
        if level:
            changes = np.abs(np.diff(results, axis=0)).max(axis=1).tolist()
            error = _estimate(changes, layout.rough and not space.exact)
            error += 10 * recursion.time_rtol * abs(gain) * bool(problem._clock)
            error = max(error, layout.unresolved(space, history.samples()))
            costly = spent > min(_PATIENCE, layout.lattice_cost / 12) or not layout.can_refine(
                space
            )
            close = error <= max(rtol * abs(value) - floor, floor / 4)
            if (
                close
                and keep
                and spent < _PATIENCE / 20
                and isinstance(space, Grid)
                and space.joined
            ):
                # The opening state is right. Others, which it seldom reaches, are quoted too.
                close = level > 3 or layout.roughness(space, history.samples()).max() < 15 * rtol
            if close or level >= 9 or (costly and not space.exact):
                return Answer(history, value, error + floor)
        if not space.exact:
            assert isinstance(space, Grid)
            space = layout.refined(space, history.samples())
        del history


def converge(
    layout: Layout,
    make: Callable[[Space], Recursion],
    table_error: float,
    job: Job,
    keep: bool,
    channel: int = 0,
) -> Answer:
    """`make` gives the recursion on a space, and `channel` is its quantity to judge by."""
    answer = _refine(layout, make, table_error, job, keep, channel)
    missed = answer.error > layout.rtol * abs(answer.value) and not job.inexact
    if missed and layout.fall_back_on_lattice():
        return _refine(layout, make, table_error, job, keep, channel)
    return answer
