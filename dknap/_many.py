"""Solving many problems: on threads, or on any executor."""

import math
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from typing import Any

import numpy as np

from . import _core
from ._base import brief, converged
from ._demand import Demand
from ._optimum import Optimum, Options, induct
from ._portable import dumps, loads, sendable
from ._problem import Problem
from ._progress import Job
from ._recursion import rounding_error
from ._solution import Solution
from ._space import Space

#: A lattice problem of fewer nanoseconds than this is solved in one batch with its like.
_SMALL = 2e7

Outcome = Solution | Exception | None


class _Batch:
    """Small lattice problems, solved in one call to C. Only their objectives are kept."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self._kinds: dict[tuple[Any, ...], tuple[_core.Plan, float] | None] = {}
        self.indices: list[int] = []
        self.kinds: list[tuple[_core.Plan, float]] = []

    def _kind(self, key: tuple[Any, ...]) -> tuple[_core.Plan, float] | None:
        """The plan and the tables' error for problems that differ only in arrival probability."""
        demand, capacity, periods, salvage = key
        if not isinstance(demand, Demand) or periods is None:
            return None
        full = Problem(demand, capacity, periods, salvage=salvage)
        layout = self.options.layout(full)
        if not layout.on_lattice or layout.effort > 1:
            return None
        step = Optimum(full, Space(layout.unit, layout.top), self.options).make_step(
            layout.markets[0]
        )
        error = self.options.table_error(list(layout.markets))
        return (step.plan, error) if step.cost * periods <= _SMALL else None

    def add(self, index: int, problem: Problem) -> None:
        if type(problem.arrival_probability) is float:
            key = problem.demand, problem.capacity, problem.periods, problem.salvage
            if key not in self._kinds:
                self._kinds[key] = self._kind(key)
            if kind := self._kinds[key]:
                self.indices.append(index)
                self.kinds.append(kind)

    def run(self, problems: list[Problem], outcomes: list[Outcome], job: Job) -> None:
        mine, options = [problems[index] for index in self.indices], self.options
        periods = np.array([problem.horizon for problem in mine], dtype=float)
        rho = np.array([problem.arrival_probability for problem in mine], dtype=float)
        gains = np.full(len(mine), np.nan)
        try:
            _core.sweep_many([plan for plan, _ in self.kinds], periods, rho, gains, job.crew)
        finally:
            values = gains + [problem.salvage * problem.capacity for problem in mine]
            tables = np.array([error for _, error in self.kinds])
            errors = rounding_error(gains, values, tables, options.rtol, True, periods)
            for index, value, error in zip(
                self.indices, values.tolist(), errors.tolist(), strict=True
            ):
                if error < math.inf:
                    good = error <= options.rtol * value
                    outcomes[index] = Solution(problems[index], options, value, error, good)


def _solve_one(problem: Problem, options: Options, job: Job) -> Outcome:
    try:
        history, value, error = induct(problem, options, job)
    except Exception as failure:
        return failure
    return Solution(problem, options, value, error, error <= options.rtol * abs(value), history)


def _solve_here(
    problems: list[Problem], options: Options, job: Job, outcomes: list[Outcome]
) -> None:
    batch = _Batch(options)
    for index, problem in enumerate(problems):
        try:
            batch.add(index, problem)
        except Exception as failure:
            outcomes[index] = failure
    job.stage(0.0, len(batch.indices) / max(len(problems), 1))
    batch.run(problems, outcomes, job)
    left = [index for index, outcome in enumerate(outcomes) if outcome is None]
    cancel, share = threading.Event(), max(job.workers // max(len(left), 1), 1)

    def solve(index: int) -> None:
        outcome = _solve_one(problems[index], options, Job(share, cancel=cancel))
        if not (cancel.is_set() and isinstance(outcome, Exception)):
            outcomes[index] = outcome

    if job.workers == 1:
        for done, index in enumerate(left, len(problems) - len(left)):
            job.stage(done / len(problems), done / len(problems))
            solve(index)
        return
    with ThreadPoolExecutor(job.workers) as threads:
        try:
            _await([threads.submit(solve, index) for index in left], job, lambda _: None)
        finally:
            cancel.set()


def _await(futures: list[Future[Any]], job: Job, take: Callable[[Future[Any]], None]) -> None:
    """Take each future as it finishes. If this is interrupted, cancel the rest."""
    pending = set(futures)
    try:
        while pending:
            finished, pending = wait(pending, timeout=0.1)
            # `wait` never sees the end of a future that its executor cancelled on shutting down.
            finished |= {future for future in pending if future.cancelled()}
            pending -= finished
            for future in finished:
                take(future)
            job.stage(*[1 - len(pending) / len(futures)] * 2)
    finally:
        for future in pending:
            future.cancel()


class _Parcel:
    """Problems or outcomes on their way. They are unpickled only when opened, as an error while an
    executor unpickles them would break it."""

    def __init__(self, items: list[Any] | bytes) -> None:
        self._items = items

    def __reduce__(self) -> tuple[Any, ...]:
        items = self._items
        if isinstance(items, list):
            items = dumps([sendable(x) if isinstance(x, Exception) else x for x in items])
        return _Parcel, (items,)

    def open(self) -> list[Any]:
        return self._items if isinstance(self._items, list) else list(loads(self._items))


def _solve_remotely(parcel: _Parcel, options: Options, workers: int) -> _Parcel:
    """What an executor runs."""
    try:
        problems = parcel.open()
    except Exception as failure:
        return _Parcel([failure])
    outcomes: list[Outcome] = [None] * len(problems)
    _solve_here(problems, options, Job(workers), outcomes)
    return _Parcel(outcomes)


def _solve_on(
    executor: Executor, problems: list[Problem], options: Options, job: Job, outcomes: list[Outcome]
) -> None:
    """Problems travel in parcels, so that a shared demand is sent and tabulated once a parcel.
    Those of a parcel that is lost go again one by one, so that only the one at fault fails."""
    parcels: dict[Future[Any], range] = {}
    again: list[range] = []

    def lose(indices: range, failure: Exception) -> None:
        outcomes[indices.start : indices.stop] = [failure] * len(indices)
        if len(indices) > 1 and not isinstance(failure, BrokenExecutor | CancelledError):
            again.extend(range(index, index + 1) for index in indices)

    def take(future: Future[Any]) -> None:
        indices = parcels.pop(future)
        try:
            if future.cancelled():
                raise CancelledError("the executor cancelled it")
            returned = future.result().open()
        except Exception as failure:
            returned = [failure]
        if len(returned) == len(indices):
            outcomes[indices.start : indices.stop] = returned
        else:
            lose(indices, returned[0])

    def send(groups: list[range]) -> None:
        for indices in groups:
            parcel = _Parcel([problems[index] for index in indices])
            try:
                parcels[executor.submit(_solve_remotely, parcel, options, job.workers)] = indices
            except Exception as failure:  # as when the executor has been shut down
                lose(indices, failure)
        _await(list(parcels), job, take)

    count = len(problems)
    size = max(4, math.ceil(count / 64)) if count > 16 else 1
    send([range(at, min(at + size, count)) for at in range(0, count, size)])
    if again:
        send(again)


def _with_results(error: BaseException, outcomes: list[Outcome]) -> BaseException:
    vars(error).update(
        solutions=[x if isinstance(x, Solution) else None for x in outcomes],
        failures={i: x for i, x in enumerate(outcomes) if isinstance(x, Exception)},
    )
    return error


class SolveManyError(ValueError):
    """Some problems of a `solve_many` failed. All the others were solved."""

    __module__ = "dknap"
    #: In order, with None for each problem that failed.
    solutions: list[Solution | None]
    #: The exception of each of those, by its index.
    failures: dict[int, Exception]

    def __reduce__(self) -> tuple[Any, ...]:
        failures = {i: sendable(x) for i, x in vars(self).get("failures", {}).items()}
        return type(self), self.args, vars(self) | {"failures": failures}


def solve_many(
    problems: Iterable[Problem],
    *,
    workers: int = 1,
    executor: Executor | None = None,
    **options: Any,
) -> list[Solution]:
    """Solve problems with the `options` of `solve`, and return their solutions in order.

    The tables of a shared `Demand` are built once. Problems are spread over `workers` threads, or
    sent to any ``concurrent.futures`` `executor`. If some fail, `SolveManyError` names them and
    holds the other solutions; so does a KeyboardInterrupt, as its attribute ``solutions``.
    """
    progress = options.pop("progress", False)
    if unknown := options.keys() - {"objective", "pricing", "prices", "rtol"}:
        raise TypeError(f"solve_many takes the options of solve, but got {sorted(unknown)}")
    settings = Options.read(**options)
    if not isinstance(problems, Iterable):
        raise TypeError(f"problems must be a list of dknap.Problem, but got {brief(problems)}")
    problems = list(problems)
    for index, problem in enumerate(problems):
        if not isinstance(problem, Problem):
            raise TypeError(f"problem {index} must be a dknap.Problem, but is {brief(problem)}")
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor must be a concurrent.futures.Executor, got {brief(executor)}")
    if hasattr(executor, "get_executor"):  # a Dask client, whose own futures are of another kind
        executor = executor.get_executor()  # type: ignore[union-attr]

    outcomes: list[Outcome] = [None] * len(problems)
    try:
        with Job(workers, progress, "solving") as job:
            if executor is None:
                _solve_here(problems, settings, job, outcomes)
            else:
                _solve_on(executor, problems, settings, job, outcomes)
    except KeyboardInterrupt as interrupt:
        raise _with_results(interrupt, outcomes) from None
    solutions = [outcome for outcome in outcomes if isinstance(outcome, Solution)]
    if len(solutions) < len(problems):
        index, first = next((i, x) for i, x in enumerate(outcomes) if isinstance(x, Exception))
        error = SolveManyError(
            f"problem {index} failed with {type(first).__name__}: {first} "
            f"({len(solutions)} of {len(problems)} were solved, and are in this error's .solutions)"
        )
        raise _with_results(error, outcomes) from first
    for index, solution in enumerate(solutions):
        if not solution.converged:
            what = f"the optimal {settings.objective} of problem {index}"
            converged(what, solution._value, solution.error, settings.rtol)
    return solutions
