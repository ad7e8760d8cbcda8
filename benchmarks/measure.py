"""Time calls, and check their answers."""

import math
import sys
import time
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

from dknap._tables import shelf

Row = dict[str, Any]
Answer = TypeVar("Answer")

ROUNDS = 5


class Timing(NamedTuple, Generic[Answer]):
    seconds: float
    answer: Answer


def race(*calls: Callable[[], Answer], budget: float = 2.0) -> list[Timing[Answer]]:
    """Each call's least time, and its answer.

    The calls take turns, so that a change in the machine's speed meets them all. Each has about
    `budget` seconds, but runs at least once after a first call that compiles and warms up.
    """
    answers = [call() for call in calls]
    best, spent = [math.inf] * len(calls), [0.0] * len(calls)
    for turn in range(1, ROUNDS + 1):
        for index, call in enumerate(calls):
            while spent[index] < budget * turn / ROUNDS:
                seconds = once(call).seconds
                best[index] = min(best[index], seconds)
                spent[index] += seconds
    return list(map(Timing, best, answers))


def timed(call: Callable[[], Answer], budget: float = 1.0) -> Timing[Answer]:
    return race(call, budget=budget)[0]


def once(call: Callable[[], Answer]) -> Timing[Answer]:
    """No table is left over from an earlier call."""
    shelf.clear()
    start = time.perf_counter()
    answer = call()
    return Timing(time.perf_counter() - start, answer)


def checked(what: str, answer: float, reference: float, tolerance: float) -> float:
    """An answer's relative error. A larger one than `tolerance` ends the run."""
    error = abs(answer / reference - 1)
    if not error <= tolerance:
        sys.exit(f"wrong answer from {what}: {answer!r} is not {reference!r} to {tolerance:g}")
    return error
