"""Solving many problems: on threads, or on any executor."""

import threading
from collections.abc import Iterable
from concurrent.futures import (
    Executor,
    ThreadPoolExecutor,
)
from functools import partial
from typing import Any, overload

from dknap._calls.batches import Batches
from dknap._calls.executors import await_each, read_executor, run_on
from dknap._calls.extrapolation import check_opening_menus
from dknap._calls.network.solution import NetworkSolution, solution_of
from dknap._calls.options import Options
from dknap._calls.solution import Solution
from dknap._laws.portable import sendable
from dknap._model.network import Network
from dknap._model.problem import Problem
from dknap._native.job import Job
from dknap._support.checks import brief
from dknap._support.results import converged

_SOLVABLE, _SOLVED = (Problem, Network), (Solution, NetworkSolution)

Outcome = Solution | NetworkSolution | Exception | None


def _solve_one(problem: Problem | Network, options: Options, job: Job) -> Outcome:
    try:
        if isinstance(problem, Network):
            return solution_of(problem, options, job)
        history, value, error = options.solve(problem, job)
    except Exception as failure:
        return failure
    return Solution(problem, options, value, error, error <= options.rtol * abs(value), history)


def _solve_here(problems: list[Any], options: Options, job: Job, outcomes: list[Outcome]) -> None:
    Batches(problems, options, job, outcomes).run()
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
            await_each([threads.submit(solve, index) for index in left], job, lambda _: None)
        finally:
            cancel.set()


def _solve_all(options: Options, workers: int, problems: list[Any]) -> list[Outcome]:
    outcomes: list[Outcome] = [None] * len(problems)
    _solve_here(problems, options, Job(workers), outcomes)
    return outcomes


def _first_not(kinds: tuple[type, ...], objects: list[Any]) -> int | None:
    """The index of the first that is of none of these kinds."""
    if all(issubclass(kind, kinds) for kind in set(map(type, objects))):
        return None
    return next((i for i, each in enumerate(objects) if not isinstance(each, kinds)), None)


def _with_results(error: BaseException, outcomes: list[Outcome]) -> BaseException:
    vars(error).update(
        solutions=[x if isinstance(x, _SOLVED) else None for x in outcomes],
        failures={i: x for i, x in enumerate(outcomes) if isinstance(x, Exception)},
    )
    return error


class SolveManyError(ValueError):
    """Some problems of a `solve_many` failed. All the others were solved."""

    #: In order, with None for each problem that failed.
    solutions: list[Solution | None]
    #: The exception of each of those, by its index.
    failures: dict[int, Exception]

    def __reduce__(self) -> tuple[Any, ...]:
        failures = {i: sendable(x) for i, x in vars(self).get("failures", {}).items()}
        return type(self), self.args, vars(self) | {"failures": failures}


@overload
def solve_many(
    problems: Iterable[Problem],
    *,
    workers: int = ...,
    executor: Executor | None = ...,
    **options: Any,
) -> list[Solution]: ...
@overload
def solve_many(
    problems: Iterable[Network],
    *,
    workers: int = ...,
    executor: Executor | None = ...,
    **options: Any,
) -> list[NetworkSolution]: ...
def solve_many(
    problems: Iterable[Problem | Network],
    *,
    workers: int = 1,
    executor: Executor | None = None,
    **options: Any,
) -> list[Any]:
    """Solve problems or networks with the `options` of `solve`. Solutions come in order.

    The tables of a shared `Demand` are built once. Problems are spread over `workers` threads, or
    sent to any ``concurrent.futures`` `executor`. If some fail, `SolveManyError` names them and
    holds the other solutions; so does a KeyboardInterrupt, as its attribute ``solutions``.
    """
    progress = options.pop("progress", False)
    if unknown := options.keys() - {*Options.read().arguments, "method"}:
        raise TypeError(f"solve_many takes the options of solve, but got {sorted(unknown)}")
    settings = Options.read(**options)
    if not isinstance(problems, Iterable):
        raise TypeError(f"problems must be a list of dknap.Problem, but got {brief(problems)}")
    problems = list(problems)
    if (index := _first_not(_SOLVABLE, problems)) is not None:
        raise TypeError(
            f"problem {index} must be a dknap.Problem or Network, but is {brief(problems[index])}"
        )
    executor = read_executor(executor)

    outcomes: list[Any] = [None] * len(problems)
    try:
        with Job(workers, progress, "solving") as job:
            if executor is None:
                _solve_here(problems, settings, job, outcomes)
            else:
                run_on(
                    executor, partial(_solve_all, settings, job.workers), problems, job, outcomes
                )
    except KeyboardInterrupt as interrupt:
        raise _with_results(interrupt, outcomes) from None
    if (index := _first_not(_SOLVED, outcomes)) is not None:
        first, solved = outcomes[index], sum(isinstance(x, _SOLVED) for x in outcomes)
        error = SolveManyError(
            f"problem {index} failed with {type(first).__name__}: {first} "
            f"({solved} of {len(problems)} were solved, and are in this error's .solutions)"
        )
        raise _with_results(error, outcomes) from first
    for index, solution in enumerate(outcomes):
        if not solution.converged:
            what = f"the optimal {settings.objective} of problem {index}"
            converged(what, getattr(solution, settings.objective), solution.error, settings.rtol)
    check_opening_menus(problems, outcomes)
    return outcomes
