"""Solving a network, and what that returns."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dknap._calls.network.evaluate import evaluate_network
from dknap._calls.network.inputs import check_length, responding
from dknap._calls.network.runs import play
from dknap._calls.options import Options
from dknap._calls.runs import standard_error
from dknap._calls.solution import menu_of
from dknap._engine.network.methods import solve_network
from dknap._model.network import Network
from dknap._model.problem import demand_runs
from dknap._native.job import Job
from dknap._policies.names import by_name
from dknap._policies.network import NetworkPolicy, NetworkTables, tables_of
from dknap._states.axes import Reach
from dknap._states.budget import TooLarge
from dknap._support.checks import Array, amount, brief, floats
from dknap._support.results import Result
from dknap._tables.network import NetworkSeason

#: A policy is simulated from this seed, for so many runs, or fewer to stay within so many periods.
_SEED, _MOST_RUNS, _FEWEST_RUNS, _PERIODS = 0, 20_000, 200, 6_000_000

#: The same for choosing between two policies. Its own seed keeps the winner's revenue unbiased.
_TRIAL_SEED, _MOST_TRIAL_RUNS, _TRIAL_PERIODS = 1, 4000, 200_000

#: What a pickle keeps once it has been read.
_FOUND_LATER = ("revenue", "welfare", "error")


class NetworkSolution(Result):
    """A network's policy, what it earns, and a bound on what any policy could."""

    _fields = (
        *("method", "objective", "optimal", "upper"),
        *("revenue", "welfare", "error", "gap", "converged"),
    )
    network: Network
    #: ``"exact"`` or ``"decomposition"``.
    method: str
    #: Whether the policy is the best, and its objective the optimum. Otherwise the objective is
    #: simulated, and the optimum lies between it and `upper`.
    optimal: bool
    #: No policy's objective is greater.
    upper: float
    #: False if an optimum missed the tolerance.
    converged: bool
    _options: Options
    _workers = 1

    def _saved(self) -> dict[str, Any]:
        kept = ("network", "method", "optimal", "upper", "converged", *_FOUND_LATER)
        saved = {name: value for name, value in vars(self).items() if name in kept}
        if "policy" in vars(self) and tables_of(self.policy).whole:
            saved["policy"] = self.policy
        return saved | {"options": self._options.arguments}

    def _restore(self, saved: dict[str, Any]) -> None:
        vars(self).update(saved, _options=Options.read(**saved["options"]))
        del vars(self)["options"]

    def __repr__(self) -> str:
        shown = f"method={self.method!r}, optimal={self.optimal}, "
        if self.optimal:
            shown += f"{self.objective}={brief(self._value)}, error={self.error:.2g}"
            return f"NetworkSolution({shown}, converged={self.converged})"
        shown += f"upper={brief(self.upper)}, {self.objective}="
        if self.objective not in vars(self):
            return f"NetworkSolution({shown}<simulated when first read>)"
        shown += f"<simulated: {self._value:.6g} +- {self.error:.2g}>, gap={self.gap:.2%}"
        return f"NetworkSolution({shown})"

    @property
    def objective(self) -> str:
        return self._options.objective

    @cached_property
    def policy(self) -> NetworkPolicy:
        """A pickle keeps no tables for a large network, which is then solved again."""
        options = self._options._replace(method=self.method)
        return solution_of(self.network, options, Job(self._workers)).policy

    @cached_property
    def _simulated(self) -> dict[str, Array]:
        runs = int(np.clip(_PERIODS / max(self.network.periods, 1), _FEWEST_RUNS, _MOST_RUNS))
        season = responding(self.network, False)
        ledger = play(season, {None: self.policy}, runs, _SEED, Job(self._workers))[None]
        bounded = all(market.finite_mean for market in season.markets)
        return {"revenue": ledger.paid, "welfare": ledger.worth + (0 if bounded else math.inf)}

    def _found(self, quantity: str) -> float:
        if self.optimal:
            try:
                rtol, job = max(self._options.rtol, 1e-8), Job(self._workers)
                return float(
                    evaluate_network(self.network, self.policy, False, rtol, job)[quantity]
                )
            except TooLarge:
                pass
        return float(self._simulated[quantity].mean())

    @cached_property
    def revenue(self) -> float:
        """The policy's expected payments plus salvage. Unless it is the objective and `optimal`,
        it is found when first read."""
        return self._found("revenue")

    @cached_property
    def welfare(self) -> float:
        """The same for the value served."""
        return self._found("welfare")

    @property
    def _value(self) -> float:
        return float(getattr(self, self.objective))

    @cached_property
    def error(self) -> float:
        """Of the objective: an estimate if `optimal`, and otherwise three standard errors."""
        return 3 * standard_error(self._simulated[self.objective])

    @property
    def gap(self) -> float:
        """The most that the policy may fall short of the best, as a share of `upper`."""
        return 1 - self._value / self.upper if self.upper else 0.0

    def _state(self, capacity: Any, time_left: Any) -> tuple[Any, Any]:
        left = self.network.capacity if capacity is None else capacity
        return left, self.network.periods if time_left is None else time_left

    @cached_property
    def _smallest_sales(self) -> Array:
        """Values jump between the capacities to which sales lead, so less would measure noise."""
        return Reach(self._options.network_season(self.network), rounding=False).smallest

    def bid_prices(
        self, capacity: Any = None, time_left: ArrayLike | None = None
    ) -> dict[Any, Any]:
        """By resource, what its smallest sale gives up for each unit of it. The default is the
        opening state, and arrays broadcast."""
        tables, (left, when) = tables_of(self.policy), self._state(capacity, time_left)
        left = tables.resources.columns("capacity", left)[..., None, :]
        each, when = np.arange(left.shape[-1], dtype=float), floats("time_left", when)[..., None]
        bids = tables.query(True, each, self._smallest_sales, left, when)
        return by_name(self.network.capacity, bids)

    def menu(
        self,
        product: Any,
        weights: ArrayLike | None = None,
        *,
        capacity: Any = None,
        time_left: float | None = None,
    ) -> dict[str, Array]:
        """One product's menu at one state, as `Solution.menu` gives it."""
        tables, (left, when) = tables_of(self.policy), self._state(capacity, time_left)
        name, when = (
            tables.products.given[tables.products.number(product)],
            amount("time_left", when),
        )
        runs = demand_runs(self.network.products[name].demand, self.network.periods)
        demand = next((demand for _, hi, demand in runs if when <= hi), runs[-1][2])
        if (left := tables.resources.columns("capacity", left)).ndim > 1:
            raise ValueError("a menu is for one state, so capacity needs one number a resource")
        if time_left is None and not when:
            return menu_of(demand, weights, lambda w: np.full(w.size, np.inf))
        return menu_of(demand, weights, lambda w: self.policy.price(name, w, left, when))


def _better(
    season: NetworkSeason, policy: NetworkPolicy, rival: NetworkPolicy, objective: str, job: Job
) -> NetworkPolicy:
    """The `rival` must win by a standard error, on the same buyers."""
    runs = int(np.clip(_TRIAL_PERIODS / season.periods, _FEWEST_RUNS, _MOST_TRIAL_RUNS))
    first, second = play(season, {0: policy, 1: rival}, runs, _TRIAL_SEED, job).values()
    lead = second.paid - first.paid if objective == "revenue" else second.worth - first.worth
    return rival if lead.mean() > standard_error(lead) else policy


def solution_of(network: Network, options: Options, job: Job) -> NetworkSolution:
    if options.pricing != "nonlinear":
        raise ValueError(f"a network has only nonlinear pricing, but got {options.pricing!r}")
    check_length(network)
    season = options.network_season(network)
    answer = solve_network(season, options.method, options.rtol, job)
    fields = {"network": network, "options": options.arguments, "method": answer.method}
    fields |= {"upper": answer.upper, "optimal": bool(answer.optimum), "converged": True}
    if answer.optimum:
        value, error = answer.optimum
        fields |= {options.objective: value, "error": error}
        fields["converged"] = error <= options.rtol * abs(value)
    tables = NetworkTables.of(season, answer.rows.table, answer.rows)
    policy = NetworkPolicy(tables, None if tables.whole else NetworkSolution(**fields))
    if answer.rival:
        rival = NetworkPolicy(NetworkTables.of(season, answer.rival.table, answer.rival))
        policy = _better(season, policy, rival, options.objective, Job(job.workers))
    return NetworkSolution(**fields, policy=policy, _workers=job.workers)
