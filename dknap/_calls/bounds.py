"""Section 5.2 of the paper: how little the fixed price list can lose.

chebyshev_ratio * R^d  <=  Lemma 2(i)  <=  R^TI  <=  R*  <=  R^d
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dknap._calls.options import check_length
from dknap._compile import compile_problem
from dknap._engine.converge import converge
from dknap._engine.dual import Fluid, Posting, moments, solve_fluid
from dknap._engine.fluid import flow
from dknap._model.demand import laws_of
from dknap._model.problem import Problem, demand_at
from dknap._native import core
from dknap._native.job import Job
from dknap._policies.outcome import FixedLists
from dknap._policies.posted import Posted
from dknap._policies.tabled import fixed_lists
from dknap._states.budget import TooLarge
from dknap._support.checks import instance, tolerance
from dknap._support.results import Result, converged
from dknap._tables.allowed import Allowed
from dknap._tables.season import Season
from dknap._tables.weights import Density


class Bounds(Result):
    """Bounds on the fixed price list's revenue R^TI. Each is computed when first read.

    Under overbooking or a salvage function only `upper` holds, and reading a floor is a ValueError.
    """

    _fields = ("upper", "lower", "chebyshev_ratio", "partial_fill_ratio", "guaranteed_ratio")
    problem: Problem
    _allowed: Allowed
    _rtol: float

    def _saved(self) -> dict[str, Any]:
        found = {name: value for name, value in vars(self).items() if name in self._fields}
        return found | {"problem": self.problem, "rtol": self._rtol, **self._allowed.arguments}

    def _restore(self, saved: dict[str, Any]) -> None:
        allowed = Allowed.read(saved.pop("prices"), saved.pop("price_range", None))
        vars(self).update(_allowed=allowed, _rtol=saved.pop("rtol"), **saved)

    def __repr__(self) -> str:
        return super().__repr__()[:-1] + (")" if self._shown() == self._fields else ", ...)")

    @property
    def _has_floors(self) -> bool:
        return not (self.problem.overbooking or callable(self.problem.salvage))

    def _check_floors(self) -> None:
        if not self._has_floors:
            raise ValueError(
                "the floors of Section 5 do not hold under overbooking or a salvage function. "
                "`upper` does, and evaluate gives what the fixed price list earns"
            )

    def _shown(self) -> tuple[str, ...]:
        if not self._has_floors:
            return ("upper",)
        if vars(self).get("_floor") or "lower" in vars(self):
            return self._fields
        return "upper", "chebyshev_ratio", "partial_fill_ratio"

    def to_dict(self) -> dict[str, float | None]:
        """The bounds as strict JSON. ``lower`` is None if the problem is too large for it, and so
        is a floor that does not hold."""
        fields = ["upper"]
        if self._has_floors:
            fields = [name for name in self._fields if name != "lower" or self._floor]
        return dict.fromkeys(self._fields) | {name: getattr(self, name) for name in fields}

    @cached_property
    def _season(self) -> Season:
        return compile_problem(self.problem, core.DK_REVENUE, self._allowed, all_weights=True)

    @cached_property
    def _static(self) -> Fluid:
        fluid = solve_fluid(self._season)
        converged("the deterministic revenue", fluid.revenue, fluid.error, self._rtol)
        return fluid

    @cached_property
    def _postings(self) -> list[Posting]:
        return self._static.lists.postings(self._season)

    @cached_property
    def upper(self) -> float:
        """Theorem 4: no policy earns more than R^d."""
        return self._static.revenue

    def _lemma(self) -> tuple[float, float]:
        self._check_floors()
        check_length(self.problem)
        season = compile_problem(self.problem, core.DK_RESPONSE, all_weights=True)
        posted = Posted(season, fixed_lists(self._season, self._static.lists), Job())
        rule = FixedLists(posted, "floor", posted.breaks(False))
        _, value, error = converge(rule, self._rtol, posted.job)
        converged("Lemma 2(i)'s bound", value, error, self._rtol)
        return value, error

    @cached_property
    def _floor(self) -> tuple[float, float] | None:
        try:
            return self._lemma()
        except TooLarge:
            return None

    @cached_property
    def lower(self) -> float:
        """Lemma 2(i): a revenue that the fixed price list earns at least."""
        return (self._floor or self._lemma())[0]

    def _sure_revenue(self, stretches: int) -> float:
        """Lemma 2(ii)'s revenue, with a density cut into so many stretches."""
        problem, static = self.problem, self._static
        rho = problem.arrival_probability
        alike = len(self._postings) == 1 and (np.size(rho) < 2 or not np.ptp(rho))
        room = min(problem.capacity, static.sold) if alike else problem.capacity
        revenue, earlier = self._season.unsold, 0.0
        for posting in reversed(self._postings):
            weights, cuts = posting.market.weights, None
            if isinstance(weights, Density):  # the terms kink at many weights, so cut finely
                cuts = np.append(weights.spread(stretches, math.inf), max(room, weights.lightest))
            sales = flow(posting.market, posting.bid, 8, cuts)
            periods, rho, variance = moments(self._season.timeline, posting, sales)
            means = periods * rho * sales.mean
            spreads = np.where(periods > 0, variance, 0.0) * periods
            rooms = room - np.append(0.0, np.cumsum(means))
            earliers = earlier + np.append(0.0, np.cumsum(spreads))
            runs = np.column_stack([periods, rooms[:-1], earliers[:-1], rho * sales.mean, variance])
            sure = core.chebyshev(runs, sales.weight, sales.margins(self._season.salvage))
            revenue += float(rho @ sure)
            room, earlier = rooms[-1], earliers[-1]
        return revenue

    @cached_property
    def chebyshev_ratio(self) -> float:
        """Lemma 2(ii): a floor on R^TI / R^d, whose cost does not grow with identical periods."""
        self._check_floors()
        if self.upper == 0:
            return 1.0
        revenue, error = self._sure_revenue(128), 0.0
        if any(isinstance(p.market.weights, Density) for p in self._postings):
            for stretches in (512, 2048, 8192, 32768):
                coarse, revenue = revenue, self._sure_revenue(stretches)
                if (error := abs(revenue - coarse)) <= self._rtol * revenue:
                    break
            converged("Lemma 2(ii)'s revenue", revenue, error, self._rtol)
        return min(revenue / self.upper, 1.0)

    @cached_property
    def partial_fill_ratio(self) -> float | None:
        """Theorem 5(ii). It is **not** a floor: its proof fills the last request in part.

        None where the theorem does not apply: unless value and weight are independent, demand does
        not change, one list is posted, something is sold, and the weights have a variance.
        """
        self._check_floors()
        static = self._static
        market = self._postings[0].market
        if len(self._postings) > 1 or not market.independent:
            return None
        if not static.sold or static.variance == math.inf:
            return None
        sold_out = math.isclose(static.sold, self.problem.capacity, rel_tol=1e-9)
        if static.lists.dear != static.lists.cheap and not sold_out:
            return None
        weight, mass = market.nodes(np.empty(0))
        spread = float(mass @ weight**2 / (mass @ weight))
        return 1 - math.sqrt(spread / min(self.problem.capacity, static.sold)) / 2

    @cached_property
    def guaranteed_ratio(self) -> float:
        """The best floor that really holds for R^TI / R^d.

        It is the greatest of Lemma 2(ii), Theorem 5(ii) less the heaviest weight's share of the
        capacity, and Lemma 2(i) less its numerical error, unless the problem is too large for that.
        """
        floors = [self.chebyshev_ratio]
        if self.partial_fill_ratio is not None:
            heaviest = float(laws_of(demand_at(self.problem, 0)).weight.support[1])
            room = min(self.problem.capacity, self._static.sold)
            floors.append(self.partial_fill_ratio - heaviest / room)
        if self.upper and self._floor:
            lower, error = self._floor
            floors.append((lower - error) / self.upper)
        return float(min(max(floors), 1.0))


def bounds(
    problem: Problem,
    *,
    prices: ArrayLike | None = None,
    price_range: tuple[float | None, float | None] | None = None,
    rtol: float = 1e-6,
) -> Bounds:
    """The guarantees of the policy that `solve_deterministic` posts, at the allowed prices."""
    instance("problem", problem, Problem)
    return Bounds(problem=problem, prices=prices, price_range=price_range, rtol=tolerance(rtol))
