"""A fair race: every policy meets the same buyers."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from dknap._calls.comparison import Comparison
from dknap._calls.network.inputs import responding
from dknap._calls.network.runs import play
from dknap._calls.options import check_length, post
from dknap._calls.runs import MOST_RUNS, Buyers, Seller
from dknap._compile import compile_problem
from dknap._model.network import Network
from dknap._model.problem import Problem
from dknap._native import core
from dknap._native.job import Job
from dknap._support.checks import Array, brief, whole


@contextmanager
def naming(name: Hashable) -> Iterator[None]:
    """Say in an exception which policy it came from."""
    try:
        yield
    except Exception as error:
        error.add_note(f"This came from the policy named {name!r}.")
        raise


def _race(
    problem: Problem, policies: Mapping[Any, Any], runs: int, rng: Any, strategic: bool, job: Job
) -> dict[Any, Array]:
    """Each policy's revenue in each run."""
    check_length(problem)
    buyers, sellers = Buyers(compile_problem(problem, core.DK_RESPONSE), runs, rng, job), {}
    for name, policy in policies.items():
        with naming(name):
            sellers[name] = Seller(buyers, post(problem, policy, job), strategic)
    for time_left in buyers:
        for name, seller in sellers.items():
            with naming(name):
                seller.serve(time_left)
    return {name: seller.takings + seller.close() for name, seller in sellers.items()}


def compare(
    problem: Problem | Network,
    policies: Mapping[Any, Any],
    runs: int,
    *,
    rng: Any = None,
    strategic: bool = False,
    workers: int = 1,
    progress: bool = False,
) -> Comparison:
    """Play the season `runs` times with each policy of a dict, on the same buyers.

    The buyers' times, weights and values depend only on `problem`, `runs` and `rng`: not on
    `workers`, nor on which policies race. The other arguments are as for `simulate`.
    """
    if not isinstance(policies, Mapping):
        raise TypeError(f"policies must be a dict from names to policies, got {brief(policies)}")
    if not policies:
        raise ValueError("policies must name at least one policy")
    runs = whole("runs", runs, 1, MOST_RUNS // len(policies))
    with Job(workers, progress, "comparing") as job:
        if isinstance(problem, Network):
            ledgers = play(responding(problem, strategic), policies, runs, rng, job, naming)
            return Comparison(run_revenue={name: each.paid for name, each in ledgers.items()})
        return Comparison(run_revenue=_race(problem, policies, runs, rng, bool(strategic), job))
