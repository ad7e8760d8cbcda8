"""A rule of pricing, as the engine sees it: the gain of one period at each stage of a season."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from dknap._engine.estimate import kernel_error, search_tolerance
from dknap._engine.strides import Trail
from dknap._native import core
from dknap._native.config import instruction_set
from dknap._native.job import Job
from dknap._states.extent import Traits
from dknap._states.space import Grid, Space
from dknap._support.checks import Array
from dknap._tables.market import Market
from dknap._tables.season import Season

if TYPE_CHECKING:
    from dknap._engine.history import History

#: Of one gain in the search for a menu, in nanoseconds.
_SEARCH_COST = 2


class Step(Protocol):
    #: Of one period, roughly, in nanoseconds.
    cost: float

    def sweep(self, rows: Array, first: int, lo: int, hi: int, rho: Array, job: Job) -> None:
        """From R(., lo) in row `first` of a ring of rows, fill the next ones up to R(., hi)."""

    def gain(self, row: Array, time_left: float, job: Job) -> Array: ...


class KernelStep:
    """A step that runs wholly in C: see src_c/plan/plan.h."""

    def __init__(
        self,
        space: Space,
        market: Market,
        rule: int,
        salvage: float,
        rtol: float,
        nodes: Sequence[Array],
        leak: Array | None = None,
        chain: Array | None = None,
    ) -> None:
        """`nodes` are the weights and masses, and for fixed prices the rewards."""
        weight, mass, *reward = (array.ravel() for array in nodes)
        self.plan = core.Plan(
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
            search_tolerance(rtol),
            space.panels,
            chain,
        )
        self.cost = self.plan.cost

    def sweep(
        self,
        rows: Array,
        first: int,
        lo: int,
        hi: int,
        rho: Array,
        job: Job,
        menus: core.Menus | None = None,
    ) -> None:
        self._count(job, hi - lo, *self.plan.sweep(rows, first, hi - lo, rho, menus, job.crew))

    def cross(
        self, row: Array, periods: int, rho: float, rtol: float, job: Job, room: Trail | None = None
    ) -> int:
        """Take a row across periods in strides. Returns how many rows that adds after the first of
        a trail's `room`."""
        times, rows = room or (None, None)
        added, *effort = self.plan.cross(row, periods, rho, rtol, times, rows, job.crew)
        self._count(job, *effort)
        return added

    def _count(self, job: Job, sweeps: float, work: float, doubt: float) -> None:
        job.spent += _SEARCH_COST * work + 2 * self.cost * sweeps
        job.doubt += doubt

    def gain(self, row: Array, time_left: float, job: Job) -> Array:
        rows = np.array([row, row])
        self.sweep(rows, 0, 0, 1, np.ones(1), job)
        return np.asarray(rows[1] - row)


class Stage(NamedTuple):
    """The time left from `lo` to `hi`. Stages with equal keys have the same step."""

    lo: float
    hi: float
    key: Any


class Rule(Traits, ABC):
    season: Season
    #: From the deadline back.
    stages: list[Stage]
    #: The relative error of the tables, as this rule uses them.
    table_error: float
    #: How many quantities a row holds, one after the other; and which the tolerance applies to.
    channels, judged = 1, 0
    #: How many numbers a state's menu is likely to take, if a quote needs it: lattice, grid.
    menu_size = 0, 0
    #: Whether on an exact space its error holds at every state, and not just the opening one.
    uniform = True
    #: The money that one unit of its rows stands for.
    scale = 1.0
    #: For each quantity, whether the terminal value is part of it.
    closing: tuple[bool, ...] = (True,)

    def terminal_values(self, booked: Array) -> Array:
        assert self.season.terms.terminal
        return self.season.terms.terminal(booked)

    def first_row(self, space: Space) -> Array:
        """The values at the deadline, less the season's `unsold` and any linear salvage."""
        if not self.season.terms.terminal:
            return np.zeros(self.channels * space.width)
        booked = np.maximum(min(space.top, self.season.capacity) - space.states, 0.0)
        values = (self.terminal_values(booked) - self.season.unsold) / self.scale
        return space.as_rows(np.outer(self.closing, values)).ravel()

    def shortfall(self, history: "History", job: Job) -> float:
        """What better prices than its steps can find might add to the opening value."""
        return 0.0

    @abstractmethod
    def step(self, key: Any, space: Space, rtol: float) -> Step: ...
