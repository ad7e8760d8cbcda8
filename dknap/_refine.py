"""Running a recursion on finer and finer spaces, until its error is within the tolerance."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ._base import Array
from ._history import History
from ._layout import Layout
from ._mesh import Mesh
from ._progress import Job
from ._recursion import Recursion, rounding_error
from ._space import Grid, Space

#: Beyond the second, no grid is tried after one that took about this many nanoseconds.
_PATIENCE = 4e9
_MOST_PASSES = 10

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


class _Refinement:
    """The passes over one kind of space. Each adds R at a few capacities to `results`."""

    def __init__(
        self, layout: Layout, table_error: float, job: Job, keep: bool, channel: int
    ) -> None:
        self.layout, self.mesh, self.table_error = layout, Mesh(layout), table_error
        self.job, self.keep, self.channel = job, keep, channel
        self.results: list[Array] = []
        # Two grids may agree at one capacity by chance, but hardly at five.
        self.probes = layout.top * np.array([1.0, 0.9871, 0.9689, 0.9433, 0.9101])
        if layout.unit:
            self.probes = np.round(self.probes / layout.unit) * layout.unit

    def _pass(self, recursion: Recursion, final: bool) -> Answer:
        """Its error is only that which no finer space would remove."""
        layout, job, level, rtol = self.layout, self.job, len(self.results), self.layout.rtol
        problem, label = recursion.problem, job.label
        tighter = min(rtol, 1e-5 if problem._clock else 1e-6) / 30 ** (level + 1)
        least = min(rtol, 1e-5) / 1000 if problem._clock else min(rtol / 300, 1e-11)
        recursion.time_rtol = max(tighter, least, 3e-14)
        if not layout.on_lattice and level == 0:
            layout.check_size(recursion.cost / layout.effort * (1 if final else 5))
        # Laying a grid out takes as long as some tens of periods on it.
        job.spent += 30 * recursion.cost * (layout.effort == 1)
        job.label = f"{label}, pass {level + 1}" if level else label
        history = History(recursion, job, self.keep and (final or level > 0))
        job.label = label
        self.results.append(history.values(self.probes)[self.channel])
        if not np.isfinite(self.results[-1]).all():
            raise ArithmeticError("the expected revenue overflows: rescale weights or money")
        gain = float(self.results[-1][0])
        value = gain + problem.salvage * problem.capacity
        floor = rounding_error(gain, value, self.table_error, rtol, layout.on_lattice, layout.steps)
        return Answer(history, value, float(floor + _CROWDED_LOSS * job.inexact * abs(gain)))

    def _error(self, history: History) -> float:
        recursion = history.recursion
        changes = np.abs(np.diff(self.results, axis=0)).max(axis=1).tolist()
        error = _estimate(changes, self.layout.rough and not recursion.space.exact)
        if recursion.problem._clock:
            error += 10 * recursion.time_rtol * abs(float(self.results[-1][0]))
        return max(error, self.mesh.unresolved(recursion.space, history.samples()))

    def _inner_states_lag(self, history: History) -> bool:
        """Whether states that the opening one seldom leads to, but are quoted too, are rough."""
        space = history.recursion.space
        if not (self.keep and isinstance(space, Grid) and space.joined and space.level <= 3):
            return False
        return bool(self.mesh.roughness(space, history.samples()).max() >= 15 * self.layout.rtol)

    def run(self, make: Callable[[Space], Recursion]) -> Answer:
        layout, mesh = self.layout, self.mesh
        space = Space(layout.unit, layout.top) if layout.on_lattice else mesh.first()
        while True:
            recursion, before = make(space), self.job.spent
            final = space.exact and not recursion.problem._clock
            history, value, floor = self._pass(recursion, final)
            if final:
                return Answer(history, value, floor)
            if len(self.results) > 1:
                error, spent = self._error(history), self.job.spent - before
                close = error <= max(layout.rtol * abs(value) - floor, floor / 4)
                done = close and not (spent < _PATIENCE / 20 and self._inner_states_lag(history))
                costly = spent > min(_PATIENCE, layout.lattice_cost / 12)
                if not layout.densities and len(self.results) > 3:
                    # Such a grid's error falls no faster than its work grows: see that coming.
                    costly |= spent * error > 16 * _PATIENCE * layout.rtol * abs(value)
                stuck = not space.exact and (costly or not mesh.can_refine(space))
                if done or stuck or len(self.results) == _MOST_PASSES:
                    return Answer(history, value, error + floor)
            if isinstance(space, Grid) and not space.exact:
                space = mesh.refined(space, history.samples())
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
    while True:
        answer = _Refinement(layout, table_error, job, keep, channel).run(make)
        missed = answer.error > layout.rtol * abs(answer.value) and not job.inexact
        if not (missed and layout.fall_back_on_lattice()):
            return answer
