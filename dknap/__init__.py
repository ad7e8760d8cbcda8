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

from . import _compat
from ._bookings.backtest import Backtest
from ._bookings.bookings import Bookings
from ._bookings.tariff import Tariff
from ._calls.audit import Audit, audit
from ._calls.bounds import Bounds, bounds
from ._calls.compare import compare
from ._calls.comparison import Comparison
from ._calls.conditions import Conditions, check_conditions
from ._calls.deterministic import DeterministicSolution, solve_deterministic
from ._calls.evaluate import Evaluation, evaluate
from ._calls.network.deterministic import DeterministicNetwork
from ._calls.network.solution import NetworkSolution
from ._calls.replay import Replay, replay
from ._calls.resolving import ResolvingPolicy
from ._calls.simulate import Simulation, simulate
from ._calls.solution import Solution
from ._calls.solve import solve
from ._calls.solve_many import SolveManyError, solve_many
from ._calls.sweep import Sweep, sweep
from ._model.demand import Demand
from ._model.network import Network, Product
from ._model.overbooking import Overbooking
from ._model.problem import Problem
from ._native.config import get_include, show_config
from ._policies.fixed import FixedPrices
from ._policies.network import NetworkPolicy
from ._policies.policy import Policy
from ._policies.solved import load_policy
from ._support.results import AccuracyWarning, ExtrapolationWarning
from ._version import __version__

__all__ = [
    "AccuracyWarning",
    "Audit",
    "Backtest",
    "Bookings",
    "Bounds",
    "Comparison",
    "Conditions",
    "Demand",
    "DeterministicNetwork",
    "DeterministicSolution",
    "Evaluation",
    "ExtrapolationWarning",
    "FixedPrices",
    "Network",
    "NetworkPolicy",
    "NetworkSolution",
    "Overbooking",
    "Policy",
    "Problem",
    "Product",
    "Replay",
    "ResolvingPolicy",
    "Simulation",
    "Solution",
    "SolveManyError",
    "Sweep",
    "Tariff",
    "__version__",
    "audit",
    "bounds",
    "check_conditions",
    "compare",
    "evaluate",
    "get_include",
    "load_policy",
    "replay",
    "show_config",
    "simulate",
    "solve",
    "solve_deterministic",
    "solve_many",
    "sweep",
]

# A pickle names what it holds by these, and so by no private module.
for _named in [*map(globals().get, set(__all__) - {"__version__"}), *_compat.UNEXPORTED.values()]:
    _named.__module__ = __name__


def __getattr__(name: str) -> _Any:
    if name in ("gym", "plot"):  # imported on demand, as they need Gymnasium and Matplotlib
        return _import_module(f".{name}", __name__)
    if name in _compat.UNEXPORTED:
        return _compat.UNEXPORTED[name]
    raise AttributeError(f"module 'dknap' has no attribute {name!r}")
