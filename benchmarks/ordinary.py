"""B12: every combination of some ordinary weights, values and menus, at C = T = 300."""

import itertools
import math
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from cases import B3, TRAPEZOID
from measure import Row, checked, once, timed
from problems import falling, listed, lognormal, two_steps
from ratios import checked_peer
from scipy import stats

import dknap

SIZE, RUNS = 300, 1000
SOLVE_LIMIT, SIMULATE_LIMIT = 3, 1  # in yardsticks

WEIGHTS: dict[str, Callable[[], object]] = {
    "listed": lambda: listed(16),
    "skewed": lambda: stats.lognorm(0.8, scale=4),
    "uniform": lambda: stats.uniform(2, 6),
}
VALUES: dict[str, Callable[[], object]] = {
    "lognormal": lambda: stats.lognorm(0.5, scale=10),
    "falling": lambda: lognormal(falling),
    "step": lambda: lognormal(two_steps),
    "mixture": lambda: stats.Mixture(
        [stats.Normal(mu=6, sigma=1), stats.Normal(mu=14, sigma=2)], weights=[0.7, 0.3]
    ),
    "atoms": lambda: {6: 0.4, 9: 0.3, 13: 0.2, 20: 0.1},
}
MENUS: dict[str, dict[str, Any]] = {
    "nonlinear": {},
    "ladder": {"prices": [5, 6, 8, 10, 12, 15, 20]},
    "linear": {"pricing": "linear"},
    "truthful": {"pricing": "truthful"},
}
WORDS = [*WEIGHTS, *VALUES, *MENUS]


def markets(words: list[str]) -> Iterator[Row]:
    """Measure the markets that `words` select. Where they name no weights, values or menu, all
    are taken. The yardstick is timed again for each demand, as the machine's speed may drift."""
    weights, values, menus = (
        [name for name in axis if name in words] or list(axis) for axis in (WEIGHTS, VALUES, MENUS)
    )
    checked_peer(TRAPEZOID, once(TRAPEZOID.call), B3)
    for weight, value in itertools.product(weights, values):
        yardstick = timed(TRAPEZOID.call, budget=0.4).seconds
        for menu in menus:
            solving, simulating, solution = _measure(weight, value, menu)
            prompt = solving <= SOLVE_LIMIT * yardstick and simulating < SIMULATE_LIMIT * yardstick
            yield {
                "weights": weight,
                "values": value,
                "menu": menu,
                "solve": solving / yardstick,
                "simulate": simulating / yardstick,
                "converged": bool(solution.converged),
                "meets all": bool(prompt and solution.converged),
                "revenue": solution.revenue,
                "error": solution.error,
                "yardstick ms": 1e3 * yardstick,
            }


def _measure(weight: str, value: str, menu: str) -> tuple[float, float, dknap.Solution]:
    """The least seconds to solve, and to simulate the new solution. Only a quick market is
    repeated. The simulated revenue checks the solved one."""
    if sys.stderr.isatty():
        print(f"{weight} {value} {menu}".ljust(40), end="\r", file=sys.stderr)

    def solve() -> dknap.Solution:
        demand = dknap.Demand(WEIGHTS[weight](), VALUES[value]())
        return dknap.solve(dknap.Problem(demand, SIZE, SIZE), **MENUS[menu])

    solving, simulating, spent = math.inf, math.inf, 0.0
    for _ in range(3):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dknap.AccuracyWarning)  # `converged` reports it
            first, solution = once(solve)
        second, runs = once(lambda s=solution: dknap.simulate(s.problem, s.policy, RUNS, rng=1))
        solving, simulating = min(solving, first), min(simulating, second)
        if (spent := spent + first + second) > 1:
            break
    tolerance = (5 * runs.stderr + solution.error) / solution.revenue
    checked(f"B12 {weight} {value} {menu}", runs.revenue, solution.revenue, tolerance)
    return solving, simulating, solution


def summary(rows: list[Row]) -> Iterator[Row]:
    """B12, ordinary markets. Times are in yardsticks, the time of B3's peer. A market meets all
    if it converges within 3, and 1,000 simulated runs take under 1."""
    for menu in (*MENUS, "all"):
        if group := [row for row in rows if menu in (row["menu"], "all")]:
            yield {
                "menu": menu,
                "markets": len(group),
                "converge": sum(row["converged"] for row in group),
                "meet all": sum(row["meets all"] for row in group),
                **_worst(group, "solve"),
                **_worst(group, "simulate"),
            }


def _worst(group: list[Row], step: str) -> Row:
    row = max(group, key=lambda row: row[step])
    return {f"worst {step}": row[step], f"slowest to {step}": f"{row['weights']} {row['values']}"}
