"""What `solve` returns."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dknap._calls.evaluate import evaluate_with
from dknap._calls.options import Options
from dknap._compile import markets_of
from dknap._engine.dual import Posting
from dknap._engine.estimate import kernel_error
from dknap._engine.history import History
from dknap._engine.optimum import Nonlinear
from dknap._engine.surplus import quick_surplus
from dknap._model.demand import Demand
from dknap._model.problem import Problem, demand_at
from dknap._native import core
from dknap._native.job import Job
from dknap._policies.policy import quoter_of
from dknap._policies.solved import TablePolicy
from dknap._policies.tabled import Tabled, front
from dknap._states.space import Grid, Space
from dknap._support.checks import Array, amount, floats, is_number
from dknap._support.results import Result, plain
from dknap._tables.weights import Density

#: What a pickle keeps once it has been read.
_FOUND_LATER = ("revenue", "welfare", "is_concave", "policy")


def _nearest_held(space: Space, booked: Array) -> Array:
    """The nearest bookings that a space has a state for."""
    if space.unit:
        return np.asarray(space.unit * np.round(booked / space.unit))
    if not space.exact:
        return booked
    sums = np.unique(space.top - space.states)
    return np.asarray(sums[np.searchsorted((sums[1:] + sums[:-1]) / 2, booked)])


def menu_of(
    demand: Demand, weights: ArrayLike | None, price: Callable[[Array], Array]
) -> dict[str, Array]:
    if weights is not None:
        w = floats("weights", weights).flatten()
    elif isinstance(law := markets_of(demand).weights, Density):
        typical = law.quantile(np.linspace(0.05, 0.95, 10))
        w = np.unique([float(f"{weight:.3g}") for weight in typical])
    else:
        w = law.weights.copy()
    prices = price(w)
    totals, chances, offered = prices.copy(), np.zeros(w.size), prices < np.inf
    totals[offered] *= w[offered]
    chances[offered] = demand.buy_probability(prices[offered], w[offered])
    return {"weight": w, "price": prices, "total_price": totals, "buy_probability": chances}


class Solution(Result):
    """The optimal policy of a problem, and what it earns."""

    _fields = ("objective", "pricing", "revenue", "welfare", "error", "converged")
    problem: Problem
    #: The estimated absolute error of the objective.
    error: float
    converged: bool
    _options: Options

    def __init__(
        self,
        problem: Problem,
        options: Options,
        value: float,
        error: float,
        converged: bool,
        history: History | None = None,
    ) -> None:
        fields = self.__dict__
        fields["problem"], fields["_options"] = problem, options
        fields[options.objective], fields["error"], fields["converged"] = value, error, converged
        if history:
            fields["_history"] = history

    def _saved(self) -> dict[str, Any]:
        known = {
            name: getattr(self, name) for name in ("problem", "error", "converged", self.objective)
        }
        known |= {name: value for name, value in vars(self).items() if name in _FOUND_LATER}
        if history := vars(self).get("_history"):
            known["policy"] = self.policy
            if not history.whole:
                del known["policy"]
        return known | {"options": self._options.arguments}

    def _restore(self, saved: dict[str, Any]) -> None:
        options = Options.read(**saved["options"])
        vars(self).update(saved, _options=options)
        del vars(self)["options"]

    def _shown(self) -> tuple[str, ...]:
        return self.objective, "error", "converged", "pricing"

    def to_dict(self) -> dict[str, Any]:
        """The figures and the opening menu, as strict JSON."""
        return {**super().to_dict(), "menu": plain(self.menu())}

    @property
    def objective(self) -> str:
        return self._options.objective

    @property
    def pricing(self) -> str:
        return self._options.pricing

    @cached_property
    def _history(self) -> History:
        """`solve_many` keeps no tables for small problems, nor a pickle for large ones."""
        return self._options.solve(self.problem, Job()).history

    @cached_property
    def policy(self) -> TablePolicy:
        history, options = self._history, self._options
        rule, space = history.recursion.rule, history.recursion.space
        assert isinstance(rule, Nonlinear)
        season, capacity = rule.season, self.problem.capacity
        if season.terms.deepest > -np.inf:  # which must be a state, and no shallower
            booked = _nearest_held(
                space, np.array([capacity - season.terms.deepest + space.unit / 2])
            )
            season = season._replace(
                terms=season.terms._replace(deepest=min(capacity - booked[0], 0))
            )
        sections = front(
            rule.code, season, [Posting(*run, 0.0) for run in rule.season.runs], space.table
        )
        bare = Solution(
            self.problem, options, getattr(self, self.objective), self.error, self.converged
        )
        return TablePolicy(Tabled(sections, history), None if history.whole else bare)

    @property
    def _tabled(self) -> Tabled:
        quoter = quoter_of(self.policy)
        assert isinstance(quoter, Tabled)
        return quoter

    def _other(self, other: str) -> float:
        """Whichever of revenue and welfare is not the objective. They differ by the surplus."""
        value: float = getattr(self, self.objective)
        if (surplus := quick_surplus(self._history.recursion)) is not None:
            return value + (surplus if other == "welfare" else -surplus)
        # It is a by-product, so it need not be sharper than the solve itself.
        rtol = max(self._options.rtol, 4 * self.error / (abs(value) or 1.0), 1e-8)
        return float(
            getattr(evaluate_with(self.problem, self.policy, False, rtol, Job(), other), other)
        )

    @cached_property
    def revenue(self) -> float:
        """Expected payments plus salvage. Under ``"welfare"`` it is computed when first read."""
        return self._other("revenue")

    @cached_property
    def welfare(self) -> float:
        """Expected value served plus salvage. Under ``"revenue"``, computed when first read."""
        return self._other("welfare")

    def value_to_go(self, capacity: ArrayLike, time_left: ArrayLike) -> Any:
        """R(c, k): the objective still to come."""
        values = self._tabled.query(core.DK_ASK_VALUE, 0.0, capacity, time_left)
        if self._has_terminal_value:
            self._check_held(floats("capacity", capacity, signed=True).ravel())
        return values

    @property
    def _has_terminal_value(self) -> bool:
        return bool(self.problem.overbooking or callable(self.problem.salvage))

    def _check_held(self, capacity: Array) -> None:
        """Between the capacities that sales can leave, a terminal value has not been followed."""
        season, space = self._history.recursion.rule.season, self._history.recursion.space
        booked = self.problem.capacity - capacity[capacity > season.terms.deepest]
        off = np.abs(_nearest_held(space, booked) - booked)
        if (stray := off > 1e-9 * season.capacity).any():
            raise ValueError(
                f"no sales leave a capacity of {self.problem.capacity - booked[stray][0]:g}, so "
                "under a terminal value its worth is not known; solve the problem that starts there"
            )

    def bid_price(self, weight: ArrayLike, capacity: ArrayLike, time_left: ArrayLike) -> Any:
        """What a sale gives up, for each unit: (R(c, k-1) - R(c-w, k-1)) / w."""
        bids = self._tabled.query(core.DK_ASK_BID, weight, capacity, time_left)
        if self._has_terminal_value:
            left = floats("capacity", capacity, signed=True)
            after = left - floats("weight", weight)
            left, after, fits = np.broadcast_arrays(left, after, bids < np.inf)
            self._check_held(np.append(left[fits], after[fits]))
        return bids

    def menu(
        self,
        weights: ArrayLike | None = None,
        *,
        capacity: float | None = None,
        time_left: float | None = None,
    ) -> dict[str, Array]:
        """The columns ``weight``, ``price``, ``total_price`` and ``buy_probability`` at one state.

        By default that is the opening state, with the listed weights or ten typical of a density.
        """
        problem = self.problem
        left = problem.capacity if capacity is None else capacity
        if not (problem.overbooking and is_number(left) and left < 0):
            left = amount("capacity", left)
        time = problem.horizon if time_left is None else amount("time_left", time_left)
        demand = demand_at(problem, time)
        if time_left is None and problem.periods == 0:
            return menu_of(demand, weights, lambda w: np.full(w.size, np.inf))
        return menu_of(demand, weights, lambda w: self.policy.price(w, left, time))

    @cached_property
    def is_concave(self) -> bool:
        """Theorem 2(i): whether R(., k) is concave for every k, up to its numerical error.

        This is a numerical check: over the lattice's points, or over some points of a grid.
        """
        history = self._history
        space = history.recursion.space
        states, noise = space.states, kernel_error(self._options.rtol) + 1e-10
        if isinstance(space, Grid) and space.unit and space.joined:  # a thinned lattice
            states = np.unique(np.round(states / space.unit)) * space.unit
        elif isinstance(space, Grid):
            states = np.unique(np.append(states.reshape(-1, 8)[:, [0, 3]], space.top))
            states = states[np.diff(states, prepend=-1.0) > 1e-6 * states]
            noise = 10 * self._options.rtol
        elif self._options.pricing != "nonlinear":
            noise += 2e-8
        share = np.diff(states)[:-1] / (states[2:] - states[:-2])
        for segment in range(len(history.marks) - 1):
            rows = history.recursion.values_in(history.sections(segment)[core.DK_ROWS])
            for part in np.array_split(rows, 1 + rows.size // 1_000_000):
                values = space.values(part, states)
                sag = values[:, :-2] + share * (values[:, 2:] - values[:, :-2]) - values[:, 1:-1]
                if (sag > noise * np.abs(values[:, [0, -1]]).max(axis=1, keepdims=True)).any():
                    return False
        return True


def solutions_of(
    problems: list[Problem], options: Options, values: Array, errors: Array
) -> list[Solution]:
    """Many at once, with no tables."""
    columns = {
        "problem": problems,
        "_options": [options] * len(problems),
        options.objective: values.tolist(),
        "error": errors.tolist(),
        "converged": (errors <= options.rtol * values).tolist(),
    }
    return core.objects_of(Solution, columns)
