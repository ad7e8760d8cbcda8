"""The policy that solves the deterministic problem again at every state."""

from typing import Any

from dknap._compile import compile_problem
from dknap._model.problem import Problem
from dknap._native import core
from dknap._policies.policy import Policy
from dknap._policies.resolving import Resolving


class ResolvingPolicy(Policy):
    """Post the fixed price list that would be best from the current capacity and time left.

    Beta counts the current period and all weights. On a kink the dearer list is posted.
    """

    problem: Problem

    def __init__(self, problem: Problem) -> None:
        super().__init__(Resolving(compile_problem(problem, core.DK_REVENUE, all_weights=True)))
        vars(self)["problem"] = problem

    def _saved(self) -> dict[str, Any]:
        return {"problem": self.problem}

    def _restore(self, saved: dict[str, Any]) -> None:
        ResolvingPolicy.__init__(self, **saved)

    def __repr__(self) -> str:
        return f"ResolvingPolicy({self.problem!r})"
