"""The best prices for what the records show, in the seller's own terms: segments and days."""

import os
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dknap._bookings.closing import closing_of
from dknap._bookings.outlook import Outlook
from dknap._bookings.steps import round_amounts, round_times, round_weights
from dknap._bookings.turns import in_turns
from dknap._calls.extrapolation import check_menu
from dknap._calls.network.solution import NetworkSolution
from dknap._calls.solution import Solution
from dknap._calls.solve import solve
from dknap._model.overbooking import turnout_of
from dknap._policies.segmented import RESOURCE, SegmentPolicy, Turns, find_segment
from dknap._support.checks import Array, floats
from dknap._support.results import Result

#: The arguments that belong to a problem, and not to its solver.
_TERMS = "salvage", "overbooking"

_CARD_WEIGHTS = 24
_DEEPEST = 4  # a rate card overbooks by at most this many times the capacity


class Tariff(Result):
    """What `Bookings.solve` returns. Time is in days if the records have departures."""

    _fields = ("revenue", "error", "converged", "capacity", "horizon", "segments")
    #: The expected revenue of a season, and the solver's error, which leaves out the fit's.
    revenue: float
    error: float
    converged: bool
    capacity: float
    horizon: float
    segments: tuple[str, ...]
    in_days: bool
    #: The capacity left when no more can be booked: below 0 under overbooking.
    least_capacity: float
    #: Of the problem or network that was posed. Where segments take turns, it has other periods.
    solution: Any
    _turns: dict[str, Any] | None
    _weights: list[Array]  # for each segment's rate card

    @cached_property
    def policy(self) -> Any:
        """With segments, its methods take one first."""
        if self._turns is None:
            return self.solution.policy
        return SegmentPolicy(self.solution.policy, Turns(**self._turns))

    def price(
        self,
        weight: ArrayLike,
        capacity: ArrayLike,
        time_left: ArrayLike,
        segment: str | None = None,
    ) -> Any:
        """The price of one unit of weight, or ``inf`` for a request that is refused."""
        index = find_segment(self.segments, segment)
        if not self.segments:
            return self.policy.price(weight, capacity, time_left)
        return self.policy.price(self.segments[index], weight, {RESOURCE: capacity}, time_left)

    def save(self, path: str | os.PathLike[str], *, rtol: float = 0) -> None:
        """Write the policy for `load_policy` and ``dknap quote``."""
        self.policy.save(path, rtol=rtol)

    def table(
        self,
        weights: ArrayLike | None = None,
        capacities: ArrayLike | None = None,
        times: ArrayLike | None = None,
    ) -> dict[str, Any]:
        """The rate card, as the columns ``segment`` (if there are any), ``time_left``,
        ``capacity_left``, ``weight``, ``price`` and ``total_price``, by default at round steps."""
        when = round_times(self.horizon, self.in_days) if times is None else floats("times", times)
        parts = []
        for name, own in zip(self.segments or [None], self._weights, strict=True):
            asked = own if weights is None else floats("weights", weights)
            left = (
                self._capacities()
                if capacities is None
                else floats("capacities", capacities, signed=True)
            )
            k, c, w = (axis.ravel() for axis in np.meshgrid(when, left, asked, indexing="ij"))
            prices = self.price(w, c, k, name)
            parts.append([np.full(w.size, name, dtype=object), k, c, w, prices, prices * w])
        names = "segment", "time_left", "capacity_left", "weight", "price", "total_price"
        columns = list(zip(names, map(np.concatenate, zip(*parts, strict=True)), strict=True))
        return dict(columns if self.segments else columns[1:])

    def _capacities(self) -> Array:
        lightest = min((float(own[0]) for own in self._weights if own.size), default=np.inf)
        amounts = round_amounts(self.capacity, lightest)
        if not self.least_capacity or lightest == np.inf:
            return amounts
        # Go on to where one more booking is all but sure to be turned away.
        deepest = min(-self.least_capacity, _DEEPEST * (self.capacity + lightest))
        steps = np.unique(np.floor(np.linspace(0, deepest / lightest, 200)))
        closing = closing_of(self.solution, self.capacity + deepest)
        if not closing or steps.size < 2:
            return np.append(amounts, 0.0)
        costs = -np.diff(closing.money(self.capacity % lightest - steps * lightest)) / np.diff(
            steps
        )
        depth = lightest * steps[1 + np.argmax(costs >= 0.99 * costs.max())]
        below = -round_amounts(depth, lightest)[::-1]
        return np.concatenate([amounts, [0.0], below])


def tariff_of(
    solution: Solution | NetworkSolution, weights: list[Array], turns: Turns | None = None
) -> Tariff:
    """`weights` are those of each segment's requests."""
    names, limit, in_days = tuple[Any, ...](), 0.0, False
    if isinstance(solution, NetworkSolution):
        network = solution.network
        capacity, horizon, names = (
            network.capacity[RESOURCE],
            float(network.periods),
            (*network.products,),
        )
    else:
        problem = solution.problem
        capacity, horizon, in_days = problem.capacity, problem.horizon, problem.periods is None
        limit = turnout_of(problem.overbooking).limit if problem.overbooking else 0.0
    if turns:
        names, in_days, horizon = turns.names, turns.timed, turns.until.max(initial=0)
    return Tariff(
        revenue=solution.revenue,
        error=solution.error,
        converged=solution.converged,
        capacity=capacity,
        horizon=float(horizon),
        segments=names,
        in_days=in_days,
        least_capacity=0.0 - limit,
        solution=solution,
        _turns=turns and turns._asdict(),
        _weights=[round_weights(own, capacity + limit, _CARD_WEIGHTS) for own in weights],
    )


def solve_tariff(outlook: Outlook, capacity: float, periods: int | None, **options: Any) -> Tariff:
    if "objective" in options:
        raise TypeError("a tariff is for revenue; for another objective, solve Bookings.problem")
    terms = {name: term for name in _TERMS if (term := options.pop(name, None))}
    options.setdefault("rtol", outlook.rtol)
    weights = [outlook.weights(index) for index in range(len(outlook.segments))]
    if not outlook.names:
        return tariff_of(solve(outlook.problem(0, capacity, periods, **terms), **options), weights)
    # A network has neither days, nor coupled prices, nor terms of sale.
    if periods and not terms and options.get("pricing", "nonlinear") == "nonlinear":
        shared = solve(outlook.network(capacity, periods), **options)
        if shared.optimal:
            return tariff_of(shared, weights)
    problem, turns = in_turns(outlook, capacity, periods, **terms)
    tariff = tariff_of(solve(problem, **options), weights, turns)
    # `solve` has looked at the last segment, whose turn comes first.
    for index, name in enumerate(outlook.names[:-1] if tariff.horizon else ()):
        price = partial(tariff.price, capacity=capacity, time_left=tariff.horizon, segment=name)
        check_menu(outlook.demand(index, tariff.horizon), price, f" for {name!r}")
    return tariff
