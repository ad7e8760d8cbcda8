"""Reading the arguments that several calls share."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dknap._compile import compile_problem
from dknap._engine.converge import Answer, converge
from dknap._engine.optimum import PRICINGS, Nonlinear
from dknap._model.problem import Problem, timeline_of
from dknap._native import core
from dknap._native.job import Job
from dknap._policies.policy import quoter_of
from dknap._policies.posted import Posted
from dknap._states.budget import check_periods
from dknap._support.checks import Array, choice, floats, instance, tolerance
from dknap._tables.season import NO_LADDER


def read_ladder(prices: ArrayLike | None) -> Array:
    if prices is None:
        return NO_LADDER
    rungs = floats("prices", sorted(prices) if isinstance(prices, set | frozenset) else prices)
    if rungs.ndim > 1 or not rungs.size or not np.isfinite(rungs).all():
        raise ValueError(f"prices must be a list of finite prices, but got {prices!r}")
    return np.unique(rungs)


def check_length(problem: Problem) -> None:
    instance("problem", problem, Problem)
    check_periods(timeline_of(problem))


def post(problem: Problem, policy: Any, job: Job) -> Posted:
    quoter = quoter_of(policy)
    return Posted(compile_problem(problem, core.DK_RESPONSE), quoter, job)


class Options(NamedTuple):
    """What `solve` was asked for, by the names of its arguments."""

    objective: str
    pricing: str
    prices: Array | None
    rtol: float

    @classmethod
    def read(
        cls,
        objective: str = "revenue",
        pricing: str = "nonlinear",
        prices: ArrayLike | None = None,
        rtol: float = 1e-6,
    ) -> "Options":
        choice("objective", objective, ("revenue", "welfare"))
        choice("pricing", pricing, PRICINGS)
        if objective == "welfare" and (pricing != "nonlinear" or prices is not None):
            raise ValueError(
                "objective='welfare' observes values and weights, so it takes no other pricing "
                "and no ladder of prices"
            )
        return cls(
            objective, pricing, None if prices is None else read_ladder(prices), tolerance(rtol)
        )

    def rule(self, problem: Problem) -> Nonlinear:
        check_length(problem)
        goal = core.DK_WELFARE if self.objective == "welfare" else core.DK_REVENUE
        rungs = NO_LADDER if self.prices is None else self.prices
        return PRICINGS[self.pricing](compile_problem(problem, goal, rungs))

    def solve(self, problem: Problem, job: Job) -> Answer:
        return converge(self.rule(problem), self.rtol, job, keep=True)
