"""The warning that a menu rests on the tail of a fitted law, and not on its records."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dknap._calls.batches import grouped
from dknap._calls.network.solution import NetworkSolution
from dknap._calls.solution import Solution
from dknap._model.demand import Demand, laws_of
from dknap._model.problem import demand_at, demand_runs
from dknap._support.checks import Array
from dknap._support.results import ExtrapolationWarning, warn

#: A menu leans on prices that bring more than this share of its payments. The others are in effect
#: refusals, as of a request that would take the last of the capacity.
_LEANS = 1e-3


def check_opening_menus(problems: list[Any], solutions: list[Any]) -> None:
    """Small problems are solved in microseconds, so most are passed over at a glance."""
    doubtful = np.zeros(len(problems), bool)
    for demand, mine in grouped(problems, "demand", np.arange(len(problems))):
        doubtful[mine] = not isinstance(demand, Demand) or laws_of(demand).fit is not None
    for index in np.flatnonzero(doubtful).tolist():
        check_opening_menu(solutions[index], f" of problem {index}")


def check_opening_menu(solution: Solution | NetworkSolution, whose: str = "") -> None:
    if solution.objective != "revenue":
        return
    if isinstance(solution, NetworkSolution):
        network = solution.network
        for name, product in network.products.items() if network.periods else ():
            check_menu(
                demand_runs(product.demand, network.periods)[-1][2],
                lambda w, name=name: solution.menu(name, w)["price"],  # type: ignore[misc]
                f"{whose} for {name!r}",
            )
    elif (problem := solution.problem).horizon:
        state = problem.capacity, problem.horizon
        check_menu(
            demand_at(problem, problem.horizon), lambda w: solution.policy.price(w, *state), whose
        )


def check_menu(demand: Demand, price: Callable[[Array], Array], whose: str = "") -> None:
    fit = laws_of(demand).fit
    if fit is None or not fit.extrapolates:
        return
    weights, shares = np.array([entry for entry in fit.weight.items() if entry[0]]).T
    prices = price(weights)
    weights, shares, prices = (column[prices < np.inf] for column in (weights, shares, prices))
    if not (beyond := prices > fit.ceiling(weights) * (1 + 1e-9)).any():
        return
    payments = shares * weights * prices * demand.buy_probability(prices, weights)
    if payments[beyond].sum() > _LEANS * payments.sum():
        worst = int(np.argmax(payments * beyond))
        warn(
            f"the opening menu{whose} asks {prices[worst]:,.6g} per unit at a weight of "
            f"{weights[worst]:g}, where the records show sales up to "
            f"{fit.ceiling(weights)[worst]:,.6g}. That rests on the fitted tail alone: fit with "
            "extrapolate=False, or test higher prices",
            ExtrapolationWarning,
        )
