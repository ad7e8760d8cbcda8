"""Sending work to an executor, so that what fails there is all that is lost."""

import math
from collections.abc import Callable, Collection, Iterable
from concurrent.futures import (
    ALL_COMPLETED,
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    wait,
)
from typing import Any

from dknap._laws.portable import dumps, loads, sendable
from dknap._native.job import Job
from dknap._support.checks import brief

#: Gives an outcome, which may be an exception, for each item.
Work = Callable[[list[Any]], list[Any]]


def read_executor(executor: Any) -> Executor | None:
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor must be a concurrent.futures.Executor, got {brief(executor)}")
    # A Dask client's own futures are of another kind.
    found: Executor | None = getattr(executor, "get_executor", lambda: executor)()
    return found


def _some_of(pending: Collection[Future[Any]], when: str) -> set[Future[Any]]:
    """Those that have ended, after a wait that is short enough for Ctrl-C to be seen."""
    # `wait` never sees the end of a future that its executor cancelled on shutting down.
    return wait(pending, 0.1, when).done | {future for future in pending if future.cancelled()}


def await_each(futures: list[Future[Any]], job: Job, take: Callable[[Future[Any]], None]) -> None:
    """Take each future as it finishes. If this is interrupted, cancel the rest."""
    pending = set(futures)
    try:
        while pending:
            finished = _some_of(pending, ALL_COMPLETED)
            pending -= finished
            for future in finished:
                take(future)
            job.stage(*[1 - len(pending) / len(futures)] * 2)
    finally:
        for future in pending:
            future.cancel()


class _Parcel:
    """Items or outcomes on their way. They are unpickled only when opened, as an error while an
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


def _run(work: Work, parcel: _Parcel) -> _Parcel:
    """What an executor runs."""
    try:
        items = parcel.open()
    except Exception as failure:
        return _Parcel([failure])
    return _Parcel(work(items))


def run_on(executor: Executor, work: Work, items: list[Any], job: Job, outcomes: list[Any]) -> None:
    """Items travel in parcels, so that a shared demand is sent and tabulated once a parcel.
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
            parcel = _Parcel([items[index] for index in indices])
            try:
                parcels[executor.submit(_run, work, parcel)] = indices
            except Exception as failure:  # as when the executor has been shut down
                lose(indices, failure)
        await_each(list(parcels), job, take)

    count = len(items)
    size = max(4, math.ceil(count / 64)) if count > 16 else 1
    send([range(at, min(at + size, count)) for at in range(0, count, size)])
    if again:
        send(again)


def _attempt(calls: list[Callable[[], Any]]) -> list[Any]:
    try:
        return [call() for call in calls]
    except Exception as failure:
        return [failure]


def stream_on(
    executor: Executor,
    tasks: Iterable[tuple[Callable[[], Any], Callable[[Any], None], float]],
) -> None:
    """A task is a call, what takes its answer, and its share of all that may be under way at once.
    Tasks are made only as there is room for them. The first failure ends them all."""
    pending: dict[Future[Any], tuple[Callable[[Any], None], float]] = {}

    def drain(room: float) -> None:
        while pending and sum(share for _, share in pending.values()) >= room:
            for future in _some_of(pending, FIRST_COMPLETED):
                take, _ = pending.pop(future)
                if future.cancelled():
                    raise CancelledError("the executor cancelled it")
                if isinstance(answer := future.result().open()[0], Exception):
                    raise answer
                take(answer)

    try:
        for call, take, share in tasks:
            pending[executor.submit(_run, _attempt, _Parcel([call]))] = take, share
            drain(1.0)
        drain(0.0)
    finally:
        for future in pending:
            future.cancel()
