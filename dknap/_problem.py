"""A seller's problem: demand, capacity and a deadline."""

from collections.abc import Callable, Collection, Mapping, Sequence, Set
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._base import Array, Immutable, amount, brief, floats, is_number, read_only, whole
from ._clock import Clock
from ._demand import Demand
from ._portable import Portable


class Run(NamedTuple):
    """The time left from `lo`, exclusive, to `hi`, in which one demand holds."""

    lo: float
    hi: float
    demand: Demand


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
    _rate: Portable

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
        vars(problem).update(
            periods=None, horizon=horizon, _clock=Clock(horizon, rate), _rate=Portable(rate)
        )
        return problem

    def __repr__(self) -> str:
        shown = repr(self.demand)
        if isinstance(self.demand, tuple):
            shown = f"<{len(self._demands)} demands by period>"
        shown += f", capacity={self.capacity:g}"
        salvage = f", salvage={self.salvage:g}" if self.salvage else ""
        if self._clock:
            rate = "<function of time>" if callable(self._rate.held) else brief(self._rate.held)
            return f"Problem.poisson({shown}, horizon={self.horizon:g}, rate={rate}{salvage})"
        shown += f", periods={self.periods}"
        if np.any(self.arrival_probability != 1):
            shown += f", arrival_probability={brief(self.arrival_probability)}"
        return f"Problem({shown}{salvage})"

    @cached_property
    def _runs(self) -> list[Run]:
        """From the deadline back. There is always one."""
        if isinstance(self.demand, Demand):
            return [Run(0, self.horizon, self.demand)]
        runs: list[Run] = []
        for demand, periods in groupby(reversed(self.demand)):
            lo = runs[-1].hi if runs else 0
            runs.append(Run(lo, lo + len(list(periods)), demand))
        return runs or [Run(0, 0, Demand(1, 0))]

    @cached_property
    def _demands(self) -> list[Demand]:
        return list(dict.fromkeys(run.demand for run in self._runs))

    def _demand_at(self, time_left: float) -> Demand:
        return next((run for run in self._runs if time_left <= run.hi), self._runs[-1]).demand

    def _rho(self, lo: float, hi: float) -> Array:
        """The arrival probabilities with lo + 1 to hi periods left; one number if all are alike."""
        if isinstance(self.arrival_probability, float):
            return np.array([self.arrival_probability])
        return self.arrival_probability[::-1][int(lo) : int(hi)]

    def _arrivals(self, lo: float, hi: float) -> float:
        """How many buyers are expected while the time left falls from hi to lo."""
        if self._clock:
            return float(np.diff(self._clock.arrivals([lo, hi]))[0])
        if isinstance(self.arrival_probability, float):
            return self.arrival_probability * (hi - lo)
        return float(self._rho(lo, hi).sum())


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
    return read_only(array)
