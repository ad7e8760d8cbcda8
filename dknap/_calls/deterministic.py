"""Section 5.1 and 5.2 of the paper: the deterministic problem, and its fixed price list."""

import math
from functools import cached_property
from itertools import pairwise
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from dknap._calls.network.deterministic import DeterministicNetwork, deterministic_network
from dknap._calls.options import Options
from dknap._compile import compile_problem
from dknap._engine.dual import Lists, solve_fluid
from dknap._laws.law import Atoms
from dknap._model.demand import laws_of
from dknap._model.network import Network
from dknap._model.problem import Problem, demand_at, runs_of, timeline_of
from dknap._native import core
from dknap._policies.solved import TablePolicy
from dknap._policies.tabled import fixed_lists
from dknap._support.checks import floats, instance, tolerance, unflatten
from dknap._support.results import Result, converged
from dknap._tables.allowed import Allowed


class DeterministicSolution(Result):
    """Proposition 2's solution, and the policy that posts its prices.

    Where demand changes, or a second list is posted, `price` and `acceptance` are those of the
    opening period unless they are given a `time_left`.
    """

    _fields = ("beta", "revenue", "error", "converged", "sold", "variance", "switch")
    problem: Problem
    #: The worth of a unit of capacity, and so every weight's virtual value at its price.
    beta: float
    #: R^d, which no policy can beat (Theorem 4).
    revenue: float
    error: float
    converged: bool
    #: The weight that buyers are expected to accept in all, fitting or not: T mu_d.
    sold: float
    #: The variance of that in one period, or one unit of continuous time, on average: sigma_d^2.
    variance: float
    #: The time left from which a cheaper list is posted, when beta is on a kink.
    switch: float | None
    #: The bid prices of the lists, and the prices that they may use.
    _lists: Lists
    _allowed: Allowed

    def _saved(self) -> dict[str, Any]:
        saved = {name: getattr(self, name) for name in ("problem", *self._fields)}
        return saved | {"lists": tuple(self._lists), **self._allowed.arguments}

    def _restore(self, saved: dict[str, Any]) -> None:
        vars(self).update({name: saved[name] for name in ("problem", *self._fields)})
        allowed = Allowed.read(saved["prices"], saved.get("price_range"))
        vars(self).update(_lists=Lists(*saved["lists"]), _allowed=allowed)

    @cached_property
    def policy(self) -> TablePolicy:
        season = compile_problem(self.problem, core.DK_REVENUE, self._allowed, all_weights=True)
        return TablePolicy(fixed_lists(season, self._lists))

    def _when(self, time_left: float | None) -> float:
        opening = self.problem.horizon or int(self.problem.periods is not None)
        return opening if time_left is None else time_left

    def price(self, weight: ArrayLike, *, time_left: float | None = None) -> Any:
        """The per-unit price of a weight."""
        return self.policy.price(weight, math.inf, self._when(time_left))

    def acceptance(self, weight: ArrayLike, *, time_left: float | None = None) -> Any:
        """The chance that a buyer of this weight accepts its price."""
        demand = demand_at(self.problem, self._when(time_left))
        return demand.buy_probability(self.price(weight, time_left=time_left), weight)

    def allocation(self, weight: ArrayLike) -> Any:
        """Cap(w): the capacity that goes to a listed weight, or its density for other weights."""
        weights = floats("weight", weight)
        flat = weights.flatten()
        total, asked = np.zeros(flat.size), flat > 0
        ends = {0, self._lists.switch, *(hi for _, hi, _ in runs_of(self.problem))}
        for lo, hi in pairwise(sorted(ends)):
            law = laws_of(demand_at(self.problem, hi)).weight
            if isinstance(law, Atoms):
                near = np.searchsorted(law.values, flat * (1 - 1e-12)).clip(0, law.values.size - 1)
                share = law.chances[near] * np.isclose(law.values[near], flat, 2e-12, 0.0)
            else:
                share = np.exp(law.logpdf(flat))
            if (occurs := asked & (share > 0)).any():
                load = timeline_of(self.problem).arrivals(lo, hi) * flat[occurs] * share[occurs]
                total[occurs] += load * self.acceptance(flat[occurs], time_left=hi)
        return unflatten(total, weights.shape)


def cheaper_throughout(solution: DeterministicSolution) -> TablePolicy:
    """The policy that posts from the start the list that this one switches to."""
    bid = solution._lists.cheap
    season = compile_problem(solution.problem, core.DK_REVENUE, solution._allowed, all_weights=True)
    return TablePolicy(fixed_lists(season, Lists(bid, bid, 0)))


@overload
def solve_deterministic(
    problem: Problem,
    *,
    prices: ArrayLike | None = ...,
    price_range: tuple[float | None, float | None] | None = ...,
    rtol: float = ...,
) -> DeterministicSolution: ...
@overload
def solve_deterministic(
    problem: Network,
    *,
    prices: ArrayLike | None = ...,
    price_range: tuple[float | None, float | None] | None = ...,
    rtol: float = ...,
) -> DeterministicNetwork: ...
def solve_deterministic(
    problem: Problem | Network,
    *,
    prices: ArrayLike | None = None,
    price_range: tuple[float | None, float | None] | None = None,
    rtol: float = 1e-8,
) -> DeterministicSolution | DeterministicNetwork:
    """Solve the problem in which demand equals its mean (Proposition 2), for a fixed price list.

    With atoms, irregular values or limited prices, no one list may sell the capacity. The
    policy then posts a dearer list first, and switches once to a cheaper. A network's policy holds
    one bid price for each resource.
    """
    if isinstance(problem, Network):
        options = Options.read(prices=prices, price_range=price_range, rtol=rtol)
        return deterministic_network(problem, options)
    instance("problem", problem, Problem)
    rtol, allowed = tolerance(rtol), Allowed.read(prices, price_range)
    fluid = solve_fluid(compile_problem(problem, core.DK_REVENUE, allowed, all_weights=True))
    return DeterministicSolution(
        **fluid._asdict(),
        problem=problem,
        **allowed.arguments,
        converged=converged("the deterministic revenue", fluid.revenue, fluid.error, rtol),
        switch=fluid.lists.switch if 0 < fluid.lists.switch < problem.horizon else None,
    )
