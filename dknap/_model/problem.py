"""A seller's problem: demand, capacity and a deadline."""

from collections.abc import Callable, Collection, Mapping, Sequence, Set
from itertools import groupby
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dknap._laws.arrivals import Clock, Timeline
from dknap._laws.portable import dumps, loads
from dknap._laws.specs import is_function
from dknap._model.demand import Demand
from dknap._model.overbooking import Overbooking
from dknap._native import core
from dknap._support.checks import (
    Array,
    amount,
    brief,
    floats,
    instance,
    is_number,
    read_only,
    whole,
)
from dknap._support.results import Immutable


class Problem(Immutable):
    """Sell `capacity` to buyers who come one a period, for `periods` periods.

    `demand` and `arrival_probability` may be sequences with one entry a period, first period
    first. `salvage` is the worth of a unit left at the deadline, or a function that gives the total
    worth of the capacity left. With `overbooking`, bookings may exceed the capacity.
    """

    demand: Demand | tuple[Demand, ...] | Mapping[float, Demand]
    capacity: float
    #: None in continuous time.
    periods: int | None
    #: The time left at the start: `periods`, or the horizon of `Problem.poisson`.
    horizon: float
    arrival_probability: float | Array
    salvage: float | Callable[[float], float]
    overbooking: Overbooking | None = None
    _clock: Clock | None = None

    def __init__(
        self,
        demand: Demand | Sequence[Demand],
        capacity: float,
        periods: int,
        *,
        arrival_probability: ArrayLike = 1.0,
        salvage: float | Callable[[Any], Any] = 0.0,
        overbooking: Overbooking | None = None,
    ) -> None:
        if (  # studies make problems by the thousand
            overbooking is None
            and isinstance(demand, Demand)
            and core.fill_everyday(self, demand, capacity, periods, arrival_probability, salvage)
        ):
            return
        periods = whole("periods", periods)
        vars(self).update(
            demand=demand if isinstance(demand, Demand) else read_demands(demand, periods),
            capacity=amount("capacity", capacity),
            periods=periods,
            horizon=periods,
            arrival_probability=read_arrivals(arrival_probability, periods),
            salvage=salvage if is_function(salvage) else amount("salvage", salvage),
        )
        if overbooking is not None:
            instance("overbooking", overbooking, Overbooking)
            vars(self)["overbooking"] = overbooking

    @classmethod
    def poisson(
        cls,
        demand: Demand | Mapping[Any, Demand],
        capacity: float,
        horizon: float,
        rate: float | Callable[[Any], Any],
        *,
        salvage: float | Callable[[Any], Any] = 0.0,
        overbooking: Overbooking | None = None,
    ) -> "Problem":
        """Continuous time. Buyers arrive at `rate`: a number, or a function of the time elapsed.

        Demand that changes is a dict, whose keys are the times elapsed at which each begins.
        """
        held = demand if isinstance(demand, Demand) else _demands_by_time(demand)
        terms: Any = {"overbooking": overbooking} if overbooking is not None else {}
        first = held if isinstance(held, Demand) else held[0]
        problem = cls(first, capacity, 0, salvage=salvage, **terms)
        horizon = amount("horizon", horizon)
        vars(problem).update(
            demand=held, periods=None, horizon=horizon, _clock=Clock(horizon, rate)
        )
        return problem

    def _saved(self) -> dict[str, Any]:
        saved = {name: getattr(self, name) for name in ("demand", "capacity", "salvage")}
        if isinstance(self.demand, Mapping):
            saved["demand"] = dict(self.demand)
        if callable(self.salvage):
            saved["salvage"] = dumps(self.salvage)
        if self.overbooking:
            saved["overbooking"] = self.overbooking
        if self._clock:
            return saved | {"horizon": self.horizon, "rate": dumps(self._clock.rate)}
        return saved | {"periods": self.periods, "arrival_probability": self.arrival_probability}

    def _restore(self, saved: dict[str, Any]) -> None:
        if isinstance(saved["salvage"], bytes):
            saved["salvage"] = loads(saved["salvage"])
        if "rate" in saved:
            vars(self).update(vars(Problem.poisson(**saved | {"rate": loads(saved["rate"])})))
        else:
            Problem.__init__(self, **saved)

    def __repr__(self) -> str:
        shown = repr(self.demand)
        if isinstance(self.demand, tuple):
            shown = f"<{len(set(self.demand))} demands by period>"
        elif isinstance(self.demand, Mapping):
            shown = f"<{len(self.demand)} demands by time>"
        shown += f", capacity={self.capacity:g}"
        worth = "<function>" if callable(self.salvage) else f"{self.salvage:g}"
        terms = f", salvage={worth}" if self.salvage else ""
        terms += f", overbooking={self.overbooking}" if self.overbooking else ""
        if self._clock:
            rate = "<function of time>" if callable(self._clock.rate) else brief(self._clock.rate)
            return f"Problem.poisson({shown}, horizon={self.horizon:g}, rate={rate}{terms})"
        shown += f", periods={self.periods}"
        if np.any(self.arrival_probability != 1):
            shown += f", arrival_probability={brief(self.arrival_probability)}"
        return f"Problem({shown}{terms})"


def varied(problem: Problem, **changes: Any) -> Problem:
    """The same problem but for these of its arguments, which the caller has checked."""
    if "periods" in changes:
        changes["periods"] = changes["horizon"] = int(changes["periods"])
    other = Problem.__new__(Problem)
    vars(other).update(vars(problem), **changes)
    return other


def timeline_of(problem: Problem) -> Timeline:
    return Timeline(problem.horizon, problem.arrival_probability, problem._clock)


def runs_of(problem: Problem) -> list[tuple[float, float, Demand]]:
    return demand_runs(problem.demand, problem.horizon)


def demand_runs(
    demands: Demand | tuple[Demand, ...] | Mapping[float, Demand], horizon: float
) -> list[tuple[float, float, Demand]]:
    """The time left from and to which each demand holds, from the deadline back; at least one."""
    if isinstance(demands, Demand):
        return [(0, horizon, demands)]
    runs: list[tuple[float, float, Demand]] = []
    if isinstance(demands, Mapping):
        for start, demand in reversed(list(demands.items())):
            if start < horizon or not start:
                runs.append((runs[-1][1] if runs else 0, horizon - start, demand))
        return runs
    for demand, periods in groupby(reversed(demands)):
        lo = runs[-1][1] if runs else 0
        runs.append((lo, lo + len(list(periods)), demand))
    return runs or [(0, 0, Demand(1, 0))]


def demand_at(problem: Problem, time_left: float) -> Demand:
    runs = runs_of(problem)
    return next((demand for _, hi, demand in runs if time_left <= hi), runs[-1][2])


def read_demands(demands: Any, periods: int | None) -> tuple[Demand, ...]:
    """One for each period; for any number of them, if `periods` is None."""
    if (
        not isinstance(demands, Collection)
        or isinstance(demands, Set | Mapping)
        or not all(isinstance(demand, Demand) for demand in demands)
    ):
        raise TypeError(
            f"demand must be a dknap.Demand or a sequence of them, but got {brief(demands)}"
        )
    if periods not in (None, len(demands)):
        raise ValueError(
            f"demand needs one entry for each of {periods} periods, got {len(demands)}"
        )
    return tuple(demands)


def _demands_by_time(demands: Any) -> Mapping[float, Demand]:
    if not isinstance(demands, Mapping) or not all(isinstance(d, Demand) for d in demands.values()):
        raise TypeError(
            "in continuous time, demand must be one dknap.Demand, or a dict from the time at which "
            f"each begins to that demand, but got {brief(demands)}"
        )
    by_time = {amount("each time of demand", time): demand for time, demand in demands.items()}
    if 0 not in by_time:
        raise ValueError(f"demand must begin at time 0, but its times are {brief(sorted(by_time))}")
    return MappingProxyType({time: by_time[time] for time in sorted(by_time)})


def read_arrivals(probability: Any, periods: int | None) -> float | Array:
    name = "arrival_probability"
    if type(probability) is bool or is_number(probability):
        return amount(name, probability, 1.0)
    array = floats(name, probability).copy()
    if array.ndim != 1 or periods not in (None, array.size):
        each = "period" if periods is None else f"of {periods} periods"
        raise ValueError(f"{name} needs one entry for each {each}, but has shape {array.shape}")
    amount(name, array.max(initial=0.0), 1.0)
    read_only(array)
    return array
