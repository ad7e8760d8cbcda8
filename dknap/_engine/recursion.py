"""Backward induction, from the deadline to the start.

    R(c, k) = R(c, k-1) + rho_k G(R(., k-1))(c)

G is one arrival's expected gain, which a `Step` computes. In continuous time the same G is the
derivative of R with respect to the arrivals still expected.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from dknap._engine.rule import KernelStep, Rule, Stage, Step
from dknap._engine.strides import Trail, empty_rows
from dknap._native import core
from dknap._native.job import Job
from dknap._native.layout import Sections
from dknap._states.space import Grid, Space
from dknap._support.checks import Array

#: So many steps are kept laid out. Laying one out takes as long as some periods of it.
_KEPT_STEPS, _SETUP_PERIODS = 32, 100

#: The kernel's bins cost more than they save in fewer periods than this, of fewer states in all.
_BRIEF, _FEW_STATES = 16, 2e5

#: A stride's correction may be so many times the tolerance: what remains is far less than it.
_STRIDE_SLACK = 10

#: In continuous time, coupled menus are kept at so many moments of each step of the integration.
#: Prices move by about a per cent from one to the next.
MOMENTS = 8


class Recursion:
    """A rule on a space. `time_rtol` is the tolerance of strides, or of integration over time.
    With `probing`, only single periods will be swept, far apart."""

    def __init__(
        self, rule: Rule, space: Space, rtol: float, time_rtol: float, probing: bool = False
    ) -> None:
        self.rule, self.space, self.rtol, self.time_rtol = rule, space, rtol, time_rtol
        self.stages, self.timeline = rule.stages, rule.season.timeline
        #: Whether periods with one chance of an arrival are crossed in strides.
        self.strided = space.joined and not self.timeline.clock
        self._stride_rtol = _STRIDE_SLACK * time_rtol
        self._ends = [stage.hi for stage in self.stages]
        self._periods_of = dict.fromkeys((stage.key for stage in self.stages), 0.0)
        for lo, hi, key in self.stages:
            self._periods_of[key] += 1 if probing else math.inf if self.timeline.clock else hi - lo
        self._steps: dict[Hashable, Step] = {}

    def step(self, key: Hashable) -> Step:
        if key not in self._steps:
            if len(self._steps) >= _KEPT_STEPS:
                self.forget()
            self._steps[key] = step = self.rule.step(key, self.space, self.rtol)
            periods = self._periods_of[key]
            if isinstance(step, KernelStep) and periods < min(
                _BRIEF, _FEW_STATES / self.space.width
            ):
                step.plan.make_brief()
        return self._steps[key]

    @property
    def setup_cost(self) -> float:
        return _SETUP_PERIODS * self.cost * isinstance(self.step(self.stages[0].key), KernelStep)

    @property
    def cost(self) -> float:
        """Of one period, or one evaluation in continuous time, roughly, in nanoseconds."""
        return self.step(self.stages[0].key).cost

    def forget(self) -> None:
        """Give back the steps' memory."""
        self._steps.clear()

    def _within(self, lo: float, hi: float) -> Iterator[Stage]:
        for stage in self.stages[bisect_right(self._ends, lo) :]:
            if stage.lo >= hi:
                break
            yield Stage(max(stage.lo, lo), min(stage.hi, hi), stage.key)

    def _periods(self, lo: float, hi: float, job: Job) -> Iterator[tuple[int, int, Step, Array]]:
        for start, end, key in self._within(lo, hi):
            job.stage(start / self.timeline.horizon, end / self.timeline.horizon)
            yield int(start), int(end), self.step(key), self.timeline.rho(start, end)

    def advance(self, row: Array, lo: float, hi: float, job: Job) -> Array:
        """From R(., lo) to R(., hi)."""
        if self.timeline.clock:
            for stage in self._within(lo, hi):
                row = self.values_in(self._integrate(row, stage, job, False)[-1])
            return row
        rows = empty_rows(2, row.size)
        rows[int(lo) % 2] = row
        for start, end, step, rho in self._periods(lo, hi, job):
            if self.strided and rho.size == 1 and isinstance(step, KernelStep):
                rows[end % 2] = rows[start % 2]
                step.cross(rows[end % 2], end - start, rho[0], self._stride_rtol, job)
            else:
                step.sweep(rows, start % 2, start, end, rho, job)
        return np.asarray(rows[int(hi) % 2])

    def trace(self, row: Array, lo: float, hi: float, job: Job) -> Trail:
        """The same in periods, keeping every row that is computed."""
        times, rows = np.full(int(hi - lo) + 1, float(lo)), empty_rows(int(hi - lo) + 1, row.size)
        rows[0], last = row, 0
        for start, end, step, rho in self._periods(lo, hi, job):
            assert isinstance(step, KernelStep)
            if self.strided and rho.size == 1:
                room = Trail(times[last:], rows[last:])
                last += step.cross(
                    rows[last].copy(), end - start, rho[0], self._stride_rtol, job, room
                )
            else:
                step.sweep(rows, last, start, end, rho, job)
                times[last : last + end - start + 1] = np.arange(start, end + 1)
                last += end - start
        if last + 1 < len(rows):
            times, rows = times[: last + 1].copy(), rows[: last + 1].copy()
        return Trail(times, rows)

    def record(self, row: Array, lo: float, hi: float, job: Job) -> Sections:
        """The same without strides, keeping all that a quote in between needs."""
        coupled, menus = any(self.rule.menu_size), None
        if self.timeline.clock:
            rows, menus = self._record_timed(row, lo, hi, job)
        else:
            rows = empty_rows(int(hi - lo) + 1, row.size)
            rows[0], menus = row, core.Menus(self.space.table, len(rows) - 1) if coupled else None
            for start, end, step, rho in self._periods(lo, hi, job):
                assert isinstance(step, KernelStep)
                step.sweep(rows, start - int(lo), start, end, rho, job, menus)
        sections = {core.DK_ROWS: rows}
        if menus:
            states = self.space.states if isinstance(self.space, Grid) else np.empty(0)
            sections |= {
                core.DK_STATES: states,
                core.DK_MENUS: menus.entries,
                core.DK_KNOTS: menus.knots(),
            }
        return sections

    def _record_timed(
        self, row: Array, lo: float, hi: float, job: Job
    ) -> tuple[Array, core.Menus | None]:
        """Where demand changes there are two rows, each with its own rate of change. The first row
        is the last of any stretch before, so it belongs to the stage that ends there."""
        stages, blocks = list(self._within(lo, hi)), []
        before = self.stages[bisect_left(self._ends, lo)]
        if not stages or stages[0].key != before.key:
            stages.insert(0, Stage(lo, lo, before.key))
        for stage in stages:
            blocks.append(np.array(self._integrate(row, stage, job, True)))
            row = self.values_in(blocks[-1][-1])
        rows = np.concatenate(blocks)
        if not any(self.rule.menu_size):
            return rows, None
        menus = core.Menus(self.space.table, (len(rows) - 1) * MOMENTS + 1)
        for index, (stage, block) in enumerate(zip(stages, blocks, strict=True)):
            step = self.step(stage.key)
            assert isinstance(step, KernelStep)
            for part in [block[:1]] * (MOMENTS - 1) * bool(index) + [block]:
                step.plan.find_menus(part, MOMENTS, menus, job.crew)
        return rows, menus

    def values_in(self, rows: Array) -> Array:
        """The part of stored rows that is R. See src_c/states/moment.h for continuous time."""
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
            doubt, calls = job.doubt, solver.nfev
            solver.step()
            job.doubt = doubt + (job.doubt - doubt) / (solver.nfev - calls) * (
                solver.step_size or 0.0
            )
            job.stage(solver.t / clock.total, solver.t / clock.total)
            if keep or solver.status != "running":
                rows.append(stored(solver.t, solver.y))
        if solver.status == "failed":
            raise ArithmeticError(f"integration over time failed near {solver.t:g} arrivals left")
        return rows
