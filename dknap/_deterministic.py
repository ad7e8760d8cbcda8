"""Section 5.1 and 5.2 of the paper: the deterministic problem, and its fixed price list."""

import math
from bisect import bisect_left
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._base import Array, Result, converged, floats, instance, tolerance, unflatten
from ._demand import Demand
from ._fluid import Flow, bid_above, flow, price_scale, tail_error
from ._laws import Atoms
from ._market import Market
from ._optimum import read_ladder
from ._problem import Problem
from ._table_policy import TablePolicy, policy_head
from ._weights import Density


class Posting(NamedTuple):
    """The time left from `lo` to `hi`, in which one demand meets the list of one bid price."""

    lo: float
    hi: float
    demand: Demand
    market: Market
    bid: float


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
    _postings: list[Posting]
    _on_kink: bool

    @cached_property
    def policy(self) -> TablePolicy:
        problem = self.problem
        head = policy_head(
            _core.FIXED,
            (problem.capacity, problem.horizon, problem.salvage),
            [(p.hi, p.market.table, p.bid) for p in self._postings],
            problem._clock.curve.table if problem._clock else None,
            None,
        )
        return TablePolicy(head)

    def _when(self, time_left: float | None) -> float:
        opening = self.problem.horizon if self.problem._clock else max(self.problem.horizon, 1)
        return opening if time_left is None else time_left

    def price(self, weight: ArrayLike, *, time_left: float | None = None) -> Any:
        """The per-unit price of a weight."""
        return self.policy.price(weight, math.inf, self._when(time_left))

    def acceptance(self, weight: ArrayLike, *, time_left: float | None = None) -> Any:
        """The chance that a buyer of this weight accepts its price."""
        demand = self.problem._demand_at(self._when(time_left))
        return demand.buy_probability(self.price(weight, time_left=time_left), weight)

    def allocation(self, weight: ArrayLike) -> Any:
        """Cap(w): the capacity that goes to a listed weight, or its density for other weights."""
        weights = floats("weight", weight)
        flat = weights.flatten()
        total, asked = np.zeros(flat.size), flat > 0
        for lo, hi, demand, _, _ in self._postings:
            law = demand._weight_law
            if isinstance(law, Atoms):
                near = np.searchsorted(law.values, flat * (1 - 1e-12)).clip(0, law.values.size - 1)
                share = law.chances[near] * np.isclose(law.values[near], flat, 2e-12, 0.0)
            else:
                share = np.exp(law.logpdf(flat))
            if hi > lo and (occurs := asked & (share > 0)).any():
                load = self.problem._arrivals(lo, hi) * flat[occurs] * share[occurs]
                total[occurs] += load * self.acceptance(flat[occurs], time_left=hi)
        return unflatten(total, weights.shape)


def moments(problem: Problem, posting: Posting, sales: Flow) -> tuple[Array, Array, Array]:
    """A posting's stretches of identical periods, in calendar order: how many periods each has,
    their arrival probability, and the variance of one. Continuous time is 1e12 short periods."""
    lo, hi = posting.lo, posting.hi
    rho = problem._rho(lo, hi)[::-1]
    periods = np.full(rho.size, (hi - lo) / max(rho.size, 1))
    if problem._clock:
        periods, rho = np.array([1e12]), np.array([problem._arrivals(lo, hi) / 1e12])
    weights = posting.market.weights
    if isinstance(weights, Density) and weights.exponent <= 2.001:
        # The square of the weight has no mean, unless heavy buyers stop buying.
        far = sales.weight > math.sqrt(weights.heaviest * weights.median)
        if sales.sales[far] @ sales.weight[far] ** 2 > 0.1 * sales.square:
            return periods, rho, np.where(rho > 0, math.inf, 0.0)
    return periods, rho, np.maximum(rho * sales.square - (rho * sales.mean) ** 2, 0.0)


class _Dual:
    def __init__(self, problem: Problem, rungs: Array) -> None:
        self.problem = problem
        self.markets = {d: d._market(_core.REVENUE, rungs) for d in problem._demands}
        self.loads = dict.fromkeys(self.markets.values(), 0.0)
        for lo, hi, demand in problem._runs:
            self.loads[self.markets[demand]] += problem._arrivals(lo, hi)
        self.flow = cache(flow)
        self.scale = price_scale(max(self.loads, key=self.loads.__getitem__))

    def sold(self, bid: float) -> float:
        return sum(load * self.flow(market, bid).mean for market, load in self.loads.items())

    def revenue(self, bid: float, points: int = 8) -> float:
        if bid == math.inf:
            return 0.0
        gains = (
            load * self.flow(m, bid, points).margins(bid).sum() for m, load in self.loads.items()
        )
        return float(bid * self.problem.capacity + sum(gains))

    def beta(self) -> float:
        """The least bid price at which the capacity suffices."""
        from scipy.optimize import brentq

        least, room = self.problem.salvage, self.problem.capacity * (1 + 1e-12)
        if self.sold(least) <= room:
            return least
        if room == 0:
            return math.inf
        most = bid_above(self.sold, least, self.scale, room)
        excess = lambda bid: self.sold(bid) - room  # noqa: E731
        return float(brentq(excess, least, most, xtol=1e-14 * self.scale, rtol=1e-14, maxiter=400))

    def kink(self, beta: float) -> tuple[float, float] | None:
        """The bid prices of the cheaper and the dearer list, if what is sold jumps at beta."""
        least, capacity = self.problem.salvage, self.problem.capacity
        if beta == math.inf or self.sold(least) <= capacity * (1 + 1e-12):
            return None
        near, far = (
            (max(beta - step * (beta + self.scale), least), beta + step * (beta + self.scale))
            for step in (1e-9, 4e-9)
        )
        drop, wider = (self.sold(cheap) - self.sold(dear) for cheap, dear in (near, far))
        return near if drop > max(0.6 * wider, 1e-7 * capacity) else None

    def switch(self, cheap: float, dear: float) -> float:
        """The time left from which the cheaper list must be posted to sell the capacity."""
        problem = self.problem
        short = problem.capacity * (1 - 1e-11) - self.sold(dear)
        for lo, hi, demand in problem._runs:
            market = self.markets[demand]
            more = self.flow(market, cheap).mean - self.flow(market, dear).mean
            if short <= 0:
                return lo
            if more * problem._arrivals(lo, hi) >= short:
                if problem._clock:
                    return float(problem._clock.time_left(short / more)[0])
                times = range(int(lo), int(hi) + 1)
                return times[
                    bisect_left(times, short / more, key=lambda k: problem._arrivals(lo, k))
                ]
            short -= more * problem._arrivals(lo, hi)
        return problem.horizon


def solve_deterministic(
    problem: Problem, *, prices: ArrayLike | None = None, rtol: float = 1e-8
) -> DeterministicSolution:
    """Solve the problem in which demand equals its mean (Proposition 2), for a fixed price list.

    With atoms, irregular values or a ladder of `prices`, no one list may sell the capacity. The
    policy then posts a dearer list first, and switches once to a cheaper.
    """
    instance("problem", problem, Problem)
    rtol, dual = tolerance(rtol), _Dual(problem, read_ladder(prices))
    relative = max(market.error + tail_error(market) for market in dual.loads)
    beta = dual.beta()
    kink = dual.kink(beta)
    cheap, dear = kink or (beta, beta)
    switch = dual.switch(cheap, dear) if kink else 0
    postings = []
    for lo, hi, demand in problem._runs:
        parts = [(lo, min(hi, switch), cheap), (max(lo, switch), hi, dear)]
        kept = [part for part in parts if part[1] > part[0]] or parts[1:]
        postings += [Posting(a, b, demand, dual.markets[demand], bid) for a, b, bid in kept]
    sold = variance = 0.0
    for posting in postings:
        sales = dual.flow(posting.market, posting.bid)
        periods, rho, spread = moments(problem, posting, sales)
        sold += float(periods @ rho) * sales.mean
        variance += float(periods[periods > 0] @ spread[periods > 0])
    revenue = dual.revenue(beta)
    error = float(abs(revenue - dual.revenue(beta, 6)) + (relative + 1e-11) * revenue)
    return DeterministicSolution(
        problem=problem,
        beta=beta,
        revenue=revenue,
        error=error,
        converged=converged("the deterministic revenue", revenue, error, rtol),
        sold=sold,
        variance=variance / (problem.horizon or 1),
        switch=switch if 0 < switch < problem.horizon else None,
        _postings=postings,
        _on_kink=kink is not None,
    )
