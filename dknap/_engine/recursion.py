"""Backward induction, from the deadline to the start.

    R(c, k) = R(c, k-1) + rho_k G(R(., k-1))(c)

G is one arrival's expected gain, which a `Step` computes. In continuous time the same G is the
derivative of R with respect to the arrivals still expected.
"""

from bisect import bisect_right
from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np

from dknap._engine.rule import KernelStep, Rule, Stage, Step
from dknap._engine.strides import Strider
from dknap._native import core
from dknap._native.job import Job
from dknap._states.space import Space
from dknap._support.checks import Array

#: So many steps are kept laid out. Laying one out takes as long as some periods of it.
_KEPT_STEPS, _SETUP_PERIODS = 32, 30


def empty_rows(rows: int, width: int) -> Array:
    """Rows that start on cache lines."""
    flat = np.empty(rows * width + 7)
    start = -flat.__array_interface__["data"][0] % 64 // 8
    return flat[start : start + rows * width].reshape(rows, width)


class Recursion:
    """A rule on a space. `time_rtol` is the tolerance of strides, or of integration over time."""

    def __init__(self, rule: Rule, space: Space, rtol: float, time_rtol: float) -> None:
        self.rule, self.space, self.rtol, self.time_rtol = rule, space, rtol, time_rtol
        self.stages, self.timeline = rule.stages, rule.season.timeline
        self._strider = Strider(10 * time_rtol)
        self._ends = [stage.hi for stage in self.stages]
        self._steps: dict[Hashable, Step] = {}

    def step(self, key: Hashable) -> Step:
        if key not in self._steps:
            if len(self._steps) >= _KEPT_STEPS:
                self.forget()
            self._steps[key] = self.rule.step(key, self.space, self.rtol)
        return self._steps[key]

    @property
    def setup_cost(self) -> float:
        return _SETUP_PERIODS * self.cost * (self.rule.effort == 1)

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
        if self.timeline.clock:
            found = (
                []
                if parts
                else [np.concatenate([np.zeros(core.DK_TIMED_HEADER), row, np.zeros(row.size)])]
            )
            for part in parts:
                found += self._integrate(
                    self.values_in(found[-1]) if found else row, part, job, keep
                )
            return np.array(found if keep else found[-1:])
        rows = empty_rows(int(hi - lo) + 1 if keep else 2, row.size)
        rows[0] = row
        for start, end, key in parts:
            job.stage(start / self.timeline.horizon, end / self.timeline.horizon)
            rho = self.timeline.rho(start, end)
            step, first = self.step(key), int(start - lo)
            if keep or rho.size > 1 or not isinstance(step, KernelStep) or not self.space.joined:
                step.sweep(rows, first, int(start), int(end), rho, job)
                continue
            euler = partial(step.euler, rho=rho, job=job)
            crossed = self._strider.cross(
                euler, rows[first % 2], int(end - start), int(start), step.cost
            )
            rows[int(end - lo) % 2] = crossed
        return rows if keep else rows[None, int(hi - lo) % 2]

    def values_in(self, rows: Array) -> Array:
        """The part of stored rows that is R. See src_c/policy/policy.h for continuous time."""
        if not self.timeline.clock:
            return rows
        return rows[..., core.DK_TIMED_HEADER :][..., : self.rule.channels * self.space.width]

    def _integrate(self, row: Array, stage: Stage, job: Job, keep: bool) -> list[Array]:
        from scipy.integrate import RK45

        clock, step = self.timeline.clock, self.step(stage.key)
        assert clock
        start, end = clock.arrivals([stage.lo, stage.hi])
        inside = stage.lo + (stage.hi - stage.lo) * np.array([1e-12, 1 - 1e-12])

        def gain(arrivals: float, values: Array) -> Array:
            time_left = min(max(float(clock.time_left(arrivals)[0]), inside[0]), inside[1])
            return step.gain(values, time_left, job)

        def stored(arrivals: float, values: Array) -> Array:
            return np.concatenate(
                [np.full(core.DK_TIMED_HEADER, arrivals), values, gain(arrivals, values)]
            )

        rows = [stored(start, row)]
        if end <= start:
            return rows
        size = np.abs(row) + np.abs(gain((start + end) / 2, row)) * min(end - start, 1.0)
        size = np.repeat(size.reshape(self.rule.channels, -1).max(axis=1), self.space.width)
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
