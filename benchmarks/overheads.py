"""What a solve costs beside its arithmetic: new demands, and the first quotes."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from measure import Row, checked, once, race
from problems import on_lattice, with_density
from scipy import stats

import dknap

COUNT = 100


def _laws(own_shapes: bool) -> list[object]:
    shapes = 0.5 + 1e-9 * np.arange(COUNT) * own_shapes
    return [stats.lognorm(shape, scale=10 + k / 10) for k, shape in enumerate(shapes)]


def _demands(laws: list[object]) -> list[dknap.Demand]:
    return [
        dknap.Demand({1: 0.5 - k / 1000, 2: 0.3 + k / 1000, 5: 0.2}, law)
        for k, law in enumerate(laws)
    ]


def _each(laws: list[object]) -> float:
    return sum(dknap.solve(dknap.Problem(demand, 30, 60)).revenue for demand in _demands(laws))


def _many(laws: list[object]) -> float:
    problems = [dknap.Problem(demand, 30, 60) for demand in _demands(laws)]
    return sum(solution.revenue for solution in dknap.solve_many(problems))


def _seasonal(laws: list[object]) -> float:
    return dknap.solve(dknap.Problem(_demands(laws), 30, COUNT)).revenue


def demands() -> Iterator[Row]:
    """Milliseconds for each of 100 new demands on three weights, with C = 30, whose lognormal laws
    are ready. They differ in scale and probabilities, and so share a table; or in shape too."""
    for name, call in ("solve", _each), ("solve_many", _many), ("one for each period", _seasonal):
        shared, apart = race(partial(call, _laws(False)), partial(call, _laws(True)), budget=1.0)
        checked(name, shared.answer, apart.answer, 1e-6)
        times = {"one shape": shared.seconds, "own shapes": apart.seconds}
        yield {"demands in": name} | {key: 1e3 * x / COUNT for key, x in times.items()}


def quoting() -> Iterator[Row]:
    """A solve, and then the first quote in each of its periods, from the rows that it has kept."""
    problems: dict[str, Callable[[], dknap.Problem]] = {
        "B1": partial(on_lattice, 32, 4000, 4000),
        "B3": partial(with_density, 100, 1000),
        "B5": partial(with_density, 10_000, 100_000),
    }
    for name, make in problems.items():
        solves, quotes = [], []
        for _ in range(3):
            seconds, solution = once(lambda: dknap.solve(make()))  # noqa: B023
            problem = solution.problem
            state = problem.capacity / 2, np.arange(problem.periods, 0, -1)
            solves.append(seconds)
            quotes.append(once(lambda: solution.policy.price(1, *state)).seconds)  # noqa: B023
        yield {"case": name, "solve ms": 1e3 * min(solves), "quotes ms": 1e3 * min(quotes)}
