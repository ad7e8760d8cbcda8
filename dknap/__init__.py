"""Optimal prices for the dynamic and stochastic knapsack problem.

A seller has a capacity and a deadline. Buyers come one at a time, each wanting a weight, all or
nothing, at a private value. dknap implements Dizdar, Gershkov and Moldovanu (2011), "Revenue
maximization in the dynamic knapsack problem", Theoretical Economics, doi:10.3982/TE700.
"""

from importlib import import_module as _import_module
from typing import Any as _Any

try:
    _import_module("._core", __name__)
except ModuleNotFoundError as _error:
    if _error.name != f"{__name__}._core":
        raise
    raise ImportError(
        f"Python found dknap's source in {__path__[0]}, where its C extension is not built. "
        "Start Python in another folder to use the installed dknap, or build this copy in place "
        "with: pip install -e ."
    ) from None

from ._audit import Audit, audit
from ._base import AccuracyWarning
from ._bounds import Bounds, bounds
from ._conditions import Conditions, check_conditions
from ._config import get_include, show_config
from ._demand import Demand
from ._deterministic import DeterministicSolution, solve_deterministic
from ._evaluate import Evaluation, evaluate
from ._many import SolveManyError, solve_many
from ._policy import FixedPrices, Policy
from ._problem import Problem
from ._replay import Replay, replay
from ._resolving import ResolvingPolicy
from ._simulate import Simulation, simulate
from ._solution import Solution
from ._solve import solve
from ._table_policy import load_policy
from ._version import __version__

__all__ = [
    "AccuracyWarning",
    "Audit",
    "Bounds",
    "Conditions",
    "Demand",
    "DeterministicSolution",
    "Evaluation",
    "FixedPrices",
    "Policy",
    "Problem",
    "Replay",
    "ResolvingPolicy",
    "Simulation",
    "Solution",
    "SolveManyError",
    "__version__",
    "audit",
    "bounds",
    "check_conditions",
    "evaluate",
    "get_include",
    "load_policy",
    "replay",
    "show_config",
    "simulate",
    "solve",
    "solve_deterministic",
    "solve_many",
]


def __getattr__(name: str) -> _Any:
    if name == "plot":  # imported on demand, as it needs Matplotlib
        return _import_module(".plot", __name__)
    raise AttributeError(f"module 'dknap' has no attribute {name!r}")
