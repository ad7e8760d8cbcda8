"""A seller's problem: demand, capacity and a deadline."""

from collections.abc import Callable, Collection, Mapping, Sequence, Set
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dknap._laws.arrivals import Clock, Timeline
from dknap._laws.portable import dumps, loads
from dknap._model.demand import Demand
from dknap._support.checks import Array, amount, brief, floats, is_number, read_only, whole
from dknap._support.results import Immutable


class Problem(Immutable):
    """Sell `capacity` to buyers who come one a period, for `periods` periods.

    `demand` and `arrival_probability` may be sequences with one entry a period, first period
    first. `salvage` is the worth of a unit left at the deadline.
    """

    demand: Demand | tuple[Demand, ...]
    capacity: float
    #: None in continuous time.
    periods: int | None
    #: The time left at the start: `periods`, or the horizon of `Problem.poisson`.
    horizon: float
    arrival_probability: float | Array
    salvage: float
    _clock: Clock | None = None

    def __init__(
        self,
        demand: Demand | Sequence[Demand],
        capacity: float,
        periods: int,
        *,
        arrival_probability: ArrayLike = 1.0,
        salvage: float = 0.0,
    ) -> None:
        periods = whole("periods", periods)
        fields = self.__dict__  # sweeps make problems by the thousand, and this is the quick way
        fields["demand"] = demand if isinstance(demand, Demand) else _demands(demand, periods)
        fields["capacity"] = amount("capacity", capacity)
        fields["periods"] = fields["horizon"] = periods
        fields["arrival_probability"] = _arrivals(arrival_probability, periods)
        fields["salvage"] = amount("salvage", salvage)

    @classmethod
    def poisson(
        cls,
        demand: Demand,
        capacity: float,
        horizon: float,
        rate: float | Callable[[Any], Any],
        *,
        salvage: float = 0.0,
    ) -> "Problem":
        """Continuous time. Buyers arrive at `rate`: a number, or a function of the time elapsed."""
        if not isinstance(demand, Demand):
            raise TypeError(
                f"demand must be one dknap.Demand in continuous time, but got {brief(demand)}"
            )
        problem = cls(demand, capacity, 0, salvage=salvage)
        horizon = amount("horizon", horizon)
        vars(problem).update(periods=None, horizon=horizon, _clock=Clock(horizon, rate))
        return problem

    def _saved(self) -> dict[str, Any]:
        saved = {name: getattr(self, name) for name in ("demand", "capacity", "salvage")}
        if self._clock:
            return saved | {"horizon": self.horizon, "rate": dumps(self._clock.rate)}
        return saved | {"periods": self.periods, "arrival_probability": self.arrival_probability}

    def _restore(self, saved: dict[str, Any]) -> None:
        if "rate" in saved:
            vars(self).update(vars(Problem.poisson(**saved | {"rate": loads(saved["rate"])})))
        else:
            Problem.__init__(self, **saved)

    def __repr__(self) -> str:
        shown = repr(self.demand)
        if isinstance(self.demand, tuple):
            shown = f"<{len(set(self.demand))} demands by period>"
        shown += f", capacity={self.capacity:g}"
        salvage = f", salvage={self.salvage:g}" if self.salvage else ""
        if self._clock:
            rate = "<function of time>" if callable(self._clock.rate) else brief(self._clock.rate)
            return f"Problem.poisson({shown}, horizon={self.horizon:g}, rate={rate}{salvage})"
        shown += f", periods={self.periods}"
        if np.any(self.arrival_probability != 1):
            shown += f", arrival_probability={brief(self.arrival_probability)}"
        return f"Problem({shown}{salvage})"


def timeline_of(problem: Problem) -> Timeline:
    return Timeline(problem.horizon, problem.arrival_probability, problem._clock)


def runs_of(problem: Problem) -> list[tuple[float, float, Demand]]:
    """The time left from and to which each demand holds, from the deadline back; at least one."""
    if isinstance(problem.demand, Demand):
        return [(0, problem.horizon, problem.demand)]
    runs: list[tuple[float, float, Demand]] = []
    for demand, periods in groupby(reversed(problem.demand)):
        lo = runs[-1][1] if runs else 0
        runs.append((lo, lo + len(list(periods)), demand))
    return runs or [(0, 0, Demand(1, 0))]


def demand_at(problem: Problem, time_left: float) -> Demand:
    runs = runs_of(problem)
    return next((demand for _, hi, demand in runs if time_left <= hi), runs[-1][2])


def _demands(demands: Any, periods: int) -> tuple[Demand, ...]:
    if (
        not isinstance(demands, Collection)
        or isinstance(demands, Set | Mapping)
        or not all(isinstance(demand, Demand) for demand in demands)
    ):
        raise TypeError(
            f"demand must be a dknap.Demand or a sequence of them, but got {brief(demands)}"
        )
    if len(demands) != periods:
        raise ValueError(
            f"demand needs one entry for each of {periods} periods, got {len(demands)}"
        )
    return tuple(demands)


def _arrivals(probability: Any, periods: int) -> float | Array:
    name = "arrival_probability"
    if type(probability) in (float, bool) or is_number(probability):
        return amount(name, probability, 1.0)
    array = floats(name, probability).copy()
    if array.shape != (periods,):
        raise ValueError(
            f"{name} needs one entry for each of {periods} periods, but has shape {array.shape}"
        )
    amount(name, array.max(initial=0.0), 1.0)
    read_only(array)
    return array
