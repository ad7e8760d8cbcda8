"""The recursion of the optimal policy, under each objective and rule of pricing."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._base import Array, choice, floats, tolerance
from ._demand import NO_LADDER, Demand
from ._layout import Breaks, Layout, check_periods
from ._market import Market
from ._problem import Problem
from ._progress import Job
from ._recursion import KernelStep, Recursion, Stage
from ._refine import Answer, converge
from ._space import Space
from ._table_policy import policy_head

_RULES = {"nonlinear": _core.NONLINEAR, "truthful": _core.TRUTHFUL, "linear": _core.LINEAR}


def read_ladder(prices: ArrayLike | None) -> Array:
    if prices is None:
        return NO_LADDER
    rungs = floats("prices", sorted(prices) if isinstance(prices, set | frozenset) else prices)
    if rungs.ndim > 1 or not rungs.size or not np.isfinite(rungs).all():
        raise ValueError(f"prices must be a list of finite prices, but got {prices!r}")
    return np.unique(rungs)


class Options(NamedTuple):
    """What `solve` was asked for."""

    objective: str
    pricing: str
    rungs: Array
    rtol: float

    @classmethod
    def read(
        cls,
        *,
        objective: str = "revenue",
        pricing: str = "nonlinear",
        prices: ArrayLike | None = None,
        rtol: float = 1e-6,
    ) -> "Options":
        choice("objective", objective, ("revenue", "welfare"))
        choice("pricing", pricing, _RULES)
        if objective == "welfare" and (pricing != "nonlinear" or prices is not None):
            raise ValueError(
                "objective='welfare' observes values and weights, so it takes no other pricing "
                "and no ladder of prices"
            )
        return cls(objective, pricing, read_ladder(prices), tolerance(rtol))

    def market(self, demand: Demand, capacity: float) -> Market:
        goal = _core.WELFARE if self.objective == "welfare" else _core.REVENUE
        return demand._market(goal, self.rungs, capacity)

    def rule(self, markets: list[Market]) -> int:
        """Where equation (1) can never be gamed, it is the truthful menu."""
        if self.pricing == "truthful" and all(market.rises for market in markets):
            return _core.NONLINEAR
        return _RULES[self.pricing]

    def layout(self, problem: Problem) -> Layout:
        check_periods(problem)
        markets = [self.market(demand, problem.capacity) for demand in problem._demands]
        rule = self.rule(markets)
        # Wherever capacity is ample the bid price is the salvage, so its breaks recur.
        breaks = [m.price_breaks(problem.salvage, problem.capacity)[:32] for m in markets[:8]]
        return Layout(
            problem,
            markets,
            self.rtol,
            effort=1.0 if rule == _core.NONLINEAR else 200.0,
            breaks=Breaks(bends=np.concatenate(breaks)),
            rough=rule == _core.TRUTHFUL,
            every_weight=rule == _core.TRUTHFUL and self.rungs.size > 0,
        )

    def table_error(self, markets: list[Market]) -> float:
        if self.rule(markets) == _core.NONLINEAR and not self.rungs.size:
            return max(market.error for market in markets)
        return 2e-10 + max(market.chance_error for market in markets)


class Optimum(Recursion):
    def __init__(self, problem: Problem, space: Space, options: Options) -> None:
        stages = [Stage(lo, hi, options.market(d, problem.capacity)) for lo, hi, d in problem._runs]
        super().__init__(problem, space, stages, options.rtol)
        self.rule = options.rule(list({stage.key for stage in stages}))

    def make_step(self, key: Market) -> KernelStep:
        nodes = self.space.rule(key)
        return KernelStep(self.space, key, self.rule, self.problem.salvage, self.rtol, nodes)

    def head(self) -> Array:
        problem = self.problem
        return policy_head(
            self.rule,
            (problem.capacity, problem.horizon, problem.salvage),
            [(stage.hi, stage.key.table, 0.0) for stage in self.stages],
            problem._clock.curve.table if problem._clock else None,
            self.space.table,
        )


def induct(problem: Problem, options: Options, job: Job) -> Answer:
    layout = options.layout(problem)
    error = options.table_error(list(layout.markets))
    return converge(layout, lambda space: Optimum(problem, space, options), error, job, keep=True)
