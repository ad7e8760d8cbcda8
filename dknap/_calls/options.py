"""Reading the arguments that several calls share."""

from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from dknap._compile import compile_network, compile_problem
from dknap._engine.converge import Answer, converge
from dknap._engine.network.methods import METHODS
from dknap._engine.optimum import PRICINGS, Nonlinear
from dknap._model.network import Network
from dknap._model.problem import Problem, timeline_of
from dknap._native import core
from dknap._native.job import Job
from dknap._policies.policy import quoter_of
from dknap._policies.posted import Posted
from dknap._states.budget import check_periods
from dknap._support.checks import choice, instance, tolerance
from dknap._tables.allowed import Allowed
from dknap._tables.network import NetworkSeason


def check_length(problem: Problem) -> None:
    instance("problem", problem, Problem)
    check_periods(timeline_of(problem))


def post(problem: Problem, policy: Any, job: Job, booked: float = 0.0) -> Posted:
    instance("problem", problem, Problem)
    quoter = quoter_of(policy)
    return Posted(compile_problem(problem, core.DK_RESPONSE, booked=booked), quoter, job)


class Options(NamedTuple):
    """What `solve` was asked for, and what `read` takes to ask it again."""

    objective: str
    pricing: str
    allowed: Allowed
    rtol: float
    method: str = "auto"

    @classmethod
    def read(
        cls,
        objective: str = "revenue",
        pricing: str = "nonlinear",
        prices: ArrayLike | None = None,
        rtol: float = 1e-6,
        price_range: Any = None,
        method: str = "auto",
    ) -> "Options":
        choice("objective", objective, ("revenue", "welfare"))
        choice("pricing", pricing, PRICINGS)
        allowed = Allowed.read(prices, price_range)
        if objective == "welfare" and (pricing != "nonlinear" or allowed.limited):
            raise ValueError(
                "objective='welfare' observes values and weights, so it takes no other pricing "
                "and no ladder or range of prices"
            )
        return cls(objective, pricing, allowed, tolerance(rtol), choice("method", method, METHODS))

    @property
    def arguments(self) -> dict[str, Any]:
        named = {"objective": self.objective, "pricing": self.pricing, "rtol": self.rtol}
        return named | self.allowed.arguments

    @property
    def goal(self) -> int:
        return core.DK_WELFARE if self.objective == "welfare" else core.DK_REVENUE

    def rule(self, problem: Problem) -> Nonlinear:
        check_length(problem)
        if self.method == "decomposition":
            raise ValueError("method='decomposition' is for a dknap.Network, but this is a Problem")
        return PRICINGS[self.pricing](compile_problem(problem, self.goal, self.allowed))

    def network_season(self, network: Network, *, all_weights: bool = False) -> NetworkSeason:
        return compile_network(network, self.goal, self.allowed, all_weights=all_weights)

    def solve(self, problem: Problem, job: Job, whole: bool = False) -> Answer:
        return converge(self.rule(problem), self.rtol, job, keep=True, whole=whole)
