"""The small lattice problems of `solve_many`, solved together in C. Only their objectives are kept.

Many of one demand go in the vector lanes, as a sweep's variants do. The others go one to a worker,
with a plan for each kind.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dknap._calls.options import Options
from dknap._calls.solution import solutions_of
from dknap._engine.estimate import floor_error
from dknap._engine.lanes import PILOTS, Cases, Indices, Lanes
from dknap._model.demand import Demand
from dknap._model.problem import Problem
from dknap._native import core
from dknap._native.job import Job
from dknap._states.budget import lattice_first
from dknap._states.extent import Extent
from dknap._states.space import Space
from dknap._support.checks import Array
from dknap._tables.weights import Listed

#: A lattice problem of fewer nanoseconds than this is solved in one batch with its like.
_SMALL = 2e7

#: Fewer problems of one demand do not repay setting the lanes up.
_MANY = 64

#: The lanes take problems for about so many nanoseconds at a time, which an interruption loses.
_BLOCK_COST = 2e8

#: The rough nanoseconds of making a plan, and its time beside that of lanes that read tables.
_PLAN_COST, _PLAN_SHARE = 3e5, 0.6

#: It serves any arrival probability, and goes with its tables' error.
Plan = tuple[core.Plan, float]


def grouped(objects: list[Any], name: str, indices: Indices) -> Iterator[tuple[Any, Indices]]:
    """Each distinct object that the attribute `name` holds at these indices, in the order in which
    they first come, and where it does."""
    identities = core.identities_of(objects, name)[indices]
    order = np.argsort(identities, kind="stable")
    groups = np.split(indices[order], 1 + np.flatnonzero(np.diff(identities[order])))
    for mine in sorted(filter(len, groups), key=itemgetter(0)):
        yield getattr(objects[mine[0]], name, None), mine


def _by_demand(problems: list[Any]) -> dict[Demand, Array]:
    """Those that one demand and four numbers describe. Each has a column of its index, arrival
    probability, salvage, capacity and periods."""
    numbers = core.numbers_of(problems, ("arrival_probability", "salvage", "capacity", "periods"))
    plain = core.identities_of(problems, "overbooking") == id(None)
    plain &= ~np.isnan(numbers).any(axis=0)
    columns = np.vstack([np.arange(len(problems)), numbers])
    groups = grouped(problems, "demand", np.flatnonzero(plain))
    return {key: columns[:, mine] for key, mine in groups if isinstance(key, Demand)}


class Batches:
    """Fills in the `outcomes` of the problems that it solves. Any other is left for `solve`, which
    also says what is wrong with it."""

    def __init__(
        self, problems: list[Any], options: Options, job: Job, outcomes: list[Any]
    ) -> None:
        self.problems, self.options, self.job, self.outcomes = problems, options, job, outcomes
        self._done = 0

    def run(self) -> None:
        plans: list[Plan] = []
        planned = []
        for demand, columns in _by_demand(self.problems).items():
            if columns.shape[1] >= _MANY and not self.options.allowed.ranged:
                columns = columns[:, ~self._in_lanes(demand, columns)]
            plan = cache(partial(self._plan, demand))
            found = [plan(*kind) for kind in columns[2:].T.tolist()]
            plans += filter(None, found)
            planned.append(columns[:, np.fromiter(map(bool, found), bool)])
        if plans:
            self._by_plans(np.hstack(planned), plans)

    def _begin(self, count: int) -> None:
        self.job.stage(self._done / len(self.problems), (self._done + count) / len(self.problems))

    def _keep(self, indices: Array, values: Array, errors: Array) -> NDArray[np.bool_]:
        """Those that were solved."""
        solved = (errors < math.inf) & (values < math.inf)
        places, outcomes = indices[solved].astype(int).tolist(), self.outcomes
        problems = [*map(self.problems.__getitem__, places)]
        solutions = solutions_of(problems, self.options, values[solved], errors[solved])
        for index, solution in zip(places, solutions, strict=True):
            outcomes[index] = solution
        self._done += len(places)
        return solved

    def _plan(self, demand: Demand, salvage: float, capacity: float, periods: float) -> Plan | None:
        with suppress(Exception):
            rule = self.options.rule(Problem(demand, capacity, int(periods), salvage=salvage))
            extent, rtol = Extent(rule.season, rule), self.options.rtol
            if rule.effort == 1 and lattice_first(extent, rtol):
                step = rule.step(extent.markets[0], Space(extent.unit, extent.top), rtol)
                return (step.plan, rule.table_error) if step.cost * periods <= _SMALL else None
        return None

    def _by_plans(self, columns: Array, plans: list[Plan]) -> None:
        indices, rho, salvage, capacity, periods = np.ascontiguousarray(columns)
        gains = np.full(indices.size, np.nan)
        self._begin(indices.size)
        try:
            core.sweep_many([plan for plan, _ in plans], periods, rho, gains, self.job.crew)
        finally:
            values, tables = gains + salvage * capacity, np.array([error for _, error in plans])
            errors = floor_error(gains, values, tables, self.options.rtol, True, periods)
            self._keep(indices, values, errors)

    def _lanes(self, demand: Demand, columns: Array) -> tuple[Lanes, Cases] | None:
        """Problems that differ only in capacity or periods share a recursion."""
        _, rho, salvage, capacity, periods = columns
        try:
            rule = self.options.rule(Problem(demand, capacity.max(), int(periods.max())))
            market = rule.season.markets[0]
            distinct, variant = np.unique(rho + 1j * salvage, return_inverse=True)
            lanes = Lanes.of(rule, self.options.rtol, distinct.size)
        except Exception:
            return None
        if not lanes or not isinstance(market.weights, Listed):
            return None
        mass = market.weights.mass[None, : lanes.steps.size]
        cases = Cases(
            distinct.real, distinct.imag, mass, np.ones_like(mass), variant, capacity, periods
        )
        pilot = cases.only(np.linspace(0, rho.size - 1, PILOTS).astype(np.intp))
        lanes = lanes.quickened(market, pilot, distinct.size)
        if lanes.ways[0].form == core.DK_BY_TABLE:
            costs = lanes.costs(pilot)
            cost = float(np.where(costs < np.inf, costs, 0.0).mean())
            kinds = np.unique(columns[2:].T, axis=0)
            if _PLAN_COST * len(kinds) + _PLAN_SHARE * cost * rho.size < cost * distinct.size:
                return None
        return lanes, cases

    def _in_lanes(self, demand: Demand, columns: Array) -> NDArray[np.bool_]:
        """Which of them that solves."""
        solved = np.zeros(columns.shape[1], bool)
        if not (found := self._lanes(demand, columns)):
            return solved
        lanes, cases = found
        costs = lanes.costs(cases)
        longest = np.zeros(cases.rho.size)
        np.maximum.at(longest, cases.variant, np.where(costs < np.inf, costs, 0.0))
        blocks = (np.cumsum(longest) // _BLOCK_COST)[cases.variant]
        order = np.argsort(blocks, kind="stable")
        for entries in np.split(order, 1 + np.flatnonzero(np.diff(blocks[order]))):
            self._begin(entries.size)
            answers = lanes.solve(cases.only(entries), self.job)
            solved[entries] = self._keep(columns[0, entries], *answers)
        return solved
