"""Backward induction, from the deadline to the start.

    R(c, k) = R(c, k-1) + rho_k G(R(., k-1))(c)

G is one arrival's expected gain, which a `Step` computes. In continuous time the same G is the
derivative of R with respect to the arrivals still expected.
"""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from . import _core
from ._base import Array
from ._config import instruction_set
from ._market import Market
from ._problem import Problem
from ._progress import Job
from ._space import Grid, Space
from ._strides import Strider

#: The bytes of rows that a solution keeps. Past this it keeps checkpoints, and recomputes.
MEMORY_BUDGET = 256 << 20


def empty_rows(rows: int, width: int) -> Array:
    """Rows that start on cache lines."""
    flat = np.empty(rows * width + 7)
    start = -flat.__array_interface__["data"][0] % 64 // 8
    return flat[start : start + rows * width].reshape(rows, width)


class Step(Protocol):
    #: Of one period, roughly, in nanoseconds.
    cost: float

    def sweep(self, rows: Array, first: int, lo: int, hi: int, rho: Array, job: Job) -> None:
        """From R(., lo) in row `first` of a ring of rows, fill the next ones up to R(., hi)."""

    def gain(self, row: Array, time_left: float, job: Job) -> Array: ...


class KernelStep:
    """A step that runs wholly in C: see src_c/plan.h."""

    def __init__(
        self,
        space: Space,
        market: Market,
        rule: int,
        salvage: float,
        rtol: float,
        nodes: Sequence[Array],
        leak: Array | None = None,
    ) -> None:
        """`nodes` are the weights and masses, and for fixed prices the rewards."""
        weight, mass, *reward = (array.ravel() for array in nodes)
        self.plan = _core.Plan(
            instruction_set(),
            market.table,
            space.table,
            rule,
            salvage,
            kernel_error(rtol),
            space.states if isinstance(space, Grid) else None,
            space.to_coefficients.ravel() if isinstance(space, Grid) else None,
            weight,
            mass,
            reward[0] if reward else None,
            leak,
            space.joined,
        )
        self.cost = self.plan.cost

    def sweep(self, rows: Array, first: int, lo: int, hi: int, rho: Array, job: Job) -> None:
        work, inexact = self.plan.sweep(rows, first, hi - lo, rho, job.crew)
        job.spent += 25 * work or 2 * self.cost * (hi - lo)
        job.inexact |= inexact

    def euler(self, row: Array, length: float, count: int, rho: Array, job: Job) -> Array:
        if not count:
            return row
        rows = np.array([row, row])
        self.sweep(rows, 0, 0, count, length * rho, job)
        return np.asarray(rows[count % 2])

    def gain(self, row: Array, time_left: float, job: Job) -> Array:
        return self.euler(row, 1.0, 1, np.ones(1), job) - row


def kernel_error(rtol: float) -> float:
    """The relative error allowed in the lattice kernel's gains. R is a sum of gains along the path
    that capacity takes, so it inherits no more than that. On a grid it is a 25th of this."""
    return min(max(rtol / 2, 1e-13), 5e-9)


def rounding_error(
    gain: Any, value: Any, tables: Any, rtol: float, lattice: bool, steps: Any
) -> Any:
    """The error that no finer space would remove from a `value`, `gain` of which is not salvage."""
    return (tables + kernel_error(rtol) * (1.0 if lattice else 0.04)) * abs(
        gain
    ) + 4e-16 * steps**0.5 * abs(value)


class Stage(NamedTuple):
    """The time left from `lo` to `hi`. Stages with equal keys have the same step."""

    lo: float
    hi: float
    key: Any


class Recursion(ABC):
    #: How many quantities a row holds, one after the other.
    channels = 1

    def __init__(self, problem: Problem, space: Space, stages: list[Stage], rtol: float) -> None:
        self.problem, self.space, self.stages, self.rtol = problem, space, stages, rtol
        #: The tolerance of integration in continuous time, and of strides.
        self.time_rtol = 1e-8
        self._strider: Strider | None = None
        self._ends = [stage.hi for stage in stages]
        self._steps: dict[Hashable, Step] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_steps": {}, "_strider": None}

    @abstractmethod
    def make_step(self, key: Any) -> Step: ...

    def step(self, key: Hashable) -> Step:
        if key not in self._steps:
            if len(self._steps) >= 32:
                self.forget()
            self._steps[key] = self.make_step(key)
        return self._steps[key]

    @property
    def cost(self) -> float:
        """Of one period, or one evaluation in continuous time, roughly, in nanoseconds."""
        return self.step(self.stages[0].key).cost

    def forget(self) -> None:
        """Give back the steps' memory."""
        self._steps.clear()

    def advance(self, row: Array, lo: float, hi: float, job: Job, keep: bool) -> Array:
        """From R(., lo) on to R(., hi): all the rows if `keep`, and otherwise just the last."""
        parts = []
        for stage in self.stages[bisect_right(self._ends, lo) :]:
            if stage.lo >= hi:
                break
            parts.append(Stage(max(stage.lo, lo), min(stage.hi, hi), stage.key))
        if self.problem._clock:
            found = [] if parts else [np.concatenate([np.zeros(8), row, np.zeros(row.size)])]
            for part in parts:
                found += self._integrate(
                    self.values_in(found[-1]) if found else row, part, job, keep
                )
            return np.array(found if keep else found[-1:])
        rows = empty_rows(int(hi - lo) + 1 if keep else 2, row.size)
        rows[0] = row
        for start, end, key in parts:
            job.stage(start / self.problem.horizon, end / self.problem.horizon)
            rho = self.problem._rho(start, end)
            step, first = self.step(key), int(start - lo)
            if keep or rho.size > 1 or not isinstance(step, KernelStep) or not self.space.joined:
                step.sweep(rows, first, int(start), int(end), rho, job)
                continue
            self._strider = self._strider or Strider(10 * self.time_rtol)
            euler = partial(step.euler, rho=rho, job=job)
            crossed = self._strider.cross(
                euler, rows[first % 2], int(end - start), int(start), step.cost
            )
            rows[int(end - lo) % 2] = crossed
        return rows if keep else rows[None, int(hi - lo) % 2]

    def values_in(self, rows: Array) -> Array:
        """The part of stored rows that is R. See src_c/policy.h for continuous time."""
        return rows[..., 8 : 8 + self.channels * self.space.width] if self.problem._clock else rows

    def _integrate(self, row: Array, stage: Stage, job: Job, keep: bool) -> list[Array]:
        from scipy.integrate import RK45

        clock, step = self.problem._clock, self.step(stage.key)
        assert clock
        start, end = clock.arrivals([stage.lo, stage.hi])
        inside = stage.lo + (stage.hi - stage.lo) * np.array([1e-12, 1 - 1e-12])

        def gain(arrivals: float, values: Array) -> Array:
            time_left = min(max(float(clock.time_left(arrivals)[0]), inside[0]), inside[1])
            return step.gain(values, time_left, job)

        def stored(arrivals: float, values: Array) -> Array:
            return np.concatenate([np.full(8, arrivals), values, gain(arrivals, values)])

        rows = [stored(start, row)]
        if end <= start:
            return rows
        size = np.abs(row) + np.abs(gain((start + end) / 2, row)) * min(end - start, 1.0)
        size = np.repeat(size.reshape(self.channels, -1).max(axis=1), self.space.width)
        atol: Any = self.time_rtol * np.where(size > 0, 0.01 * size, 1e-12)
        first = min(end - start, 0.05)
        solver = RK45(gain, start, row, end, first_step=first, rtol=self.time_rtol, atol=atol)
        while solver.status == "running":
            solver.step()
            job.stage(solver.t / clock.total, solver.t / clock.total)
            if keep or solver.status != "running":
                rows.append(stored(solver.t, solver.y))
        if solver.status == "failed":
            raise ArithmeticError(f"integration over time failed near {solver.t:g} arrivals left")
        return rows
