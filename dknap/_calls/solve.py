"""Section 4 of the paper: the optimal menus, by backward induction."""

from typing import overload

from numpy.typing import ArrayLike

from dknap._calls.extrapolation import check_opening_menu
from dknap._calls.network.solution import NetworkSolution, solution_of
from dknap._calls.options import Options
from dknap._calls.solution import Solution
from dknap._model.network import Network
from dknap._model.problem import Problem
from dknap._native.job import Job
from dknap._support.results import converged


@overload
def solve(
    problem: Problem,
    *,
    objective: str = ...,
    pricing: str = ...,
    prices: ArrayLike | None = ...,
    price_range: tuple[float | None, float | None] | None = ...,
    rtol: float = ...,
    workers: int = ...,
    progress: bool = ...,
) -> Solution: ...
@overload
def solve(
    problem: Network,
    *,
    method: str = ...,
    objective: str = ...,
    pricing: str = ...,
    prices: ArrayLike | None = ...,
    price_range: tuple[float | None, float | None] | None = ...,
    rtol: float = ...,
    workers: int = ...,
    progress: bool = ...,
) -> NetworkSolution: ...
def solve(
    problem: Problem | Network,
    *,
    method: str = "auto",
    objective: str = "revenue",
    pricing: str = "nonlinear",
    prices: ArrayLike | None = None,
    price_range: tuple[float | None, float | None] | None = None,
    rtol: float = 1e-6,
    workers: int = 1,
    progress: bool = False,
) -> Solution | NetworkSolution:
    """Find the best price for every weight, capacity and time left.

    Parameters
    ----------
    method
        For a network: ``"exact"`` sweeps the lattice of all its resources, ``"decomposition"``
        solves one problem a resource, and ``"auto"`` is exact where that takes a few seconds.
    objective
        ``"revenue"``, or ``"welfare"`` for the complete-information problem of Lemma 1.
    pricing
        ``"nonlinear"`` is equation (1), the best when weights are observed. ``"truthful"`` is the
        best menu whose total price never falls with weight. ``"linear"`` is one per-unit price.
    prices
        A ladder to which per-unit prices are limited.
    price_range
        The lowest and the highest per-unit price; either may be None. A request whose bid price
        the highest does not cover is refused.
    rtol
        The relative tolerance of the objective. Missing it gives an `AccuracyWarning`.
    workers
        The number of threads, or -1 for all cores. The result does not depend on it.
    progress
        Show a bar on standard error.
    """
    options = Options.read(objective, pricing, prices, rtol, price_range, method)
    with Job(workers, progress, "solving") as job:
        if isinstance(problem, Network):
            solution = solution_of(problem, options, job)
            if solution.optimal:
                value = getattr(solution, objective)
                converged(f"the optimal {objective}", value, solution.error, options.rtol)
            check_opening_menu(solution)
            return solution
        history, value, error = options.solve(problem, job)
    good = converged(f"the optimal {objective}", value, error, options.rtol)
    check_opening_menu(optimum := Solution(problem, options, value, error, good, history))
    return optimum
