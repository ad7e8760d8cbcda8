"""What the deadline brings to a tariff that has terms of sale."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dknap._calls.solution import Solution
from dknap._compile import compile_problem
from dknap._native import core
from dknap._support.checks import Array


class Closing(NamedTuple):
    money: Callable[[Array], Array]  # by the capacity left
    kept: float  # the share of a payment that is not refunded


def closing_of(solution: Any, booked: float) -> Closing | None:
    """For bookings up to `booked`; None if the deadline brings nothing."""
    problem = solution.problem if isinstance(solution, Solution) else None
    if not (problem and (problem.salvage or problem.overbooking)):
        return None
    season = compile_problem(problem, core.DK_RESPONSE, booked=booked)

    def money(left: Array) -> Array:
        if terminal := season.terms.terminal:
            return terminal(problem.capacity - left.ravel()).reshape(left.shape)
        return np.asarray(season.salvage * left)

    return Closing(money, season.terms.kept)
