"""Laws of SciPy's newer interface, which a plain pickle changes or breaks."""

import pytest
from scipy import stats

from dknap import Demand, Problem

needs_newer = pytest.mark.skipif(not hasattr(stats, "Mixture"), reason="old SciPy")


def normal(mu, sigma):
    return stats.Normal(mu=mu, sigma=sigma)


def season(value, weight=None):
    return Problem(Demand(weight or {1: 0.5, 2: 0.5}, value), 10, 20)


def fragile_problems():
    """Each holds a law that a plain pickle changes or breaks."""
    law, cut = normal(100, 10), stats.truncate(normal(100, 30), lb=0)
    problems = [
        season(law),
        season(cut),
        season(stats.Mixture([law, cut, normal(30, 2) + 1])),
        season(stats.exp(normal(3, 0.5))),
        season(lambda w: law * w),
        season(lambda w: normal(law.mu + cut.lb, law.sigma * w)),
        season(eval("lambda w: law", {"law": law})),
        Problem.poisson(Demand(1, law), 3, 1, lambda t: 9 * law.cdf(100 + t)),
    ]
    if hasattr(stats, "poisson_binom"):
        problems.append(season(law, stats.poisson_binom([0.2, 0.5, 0.9])))
    return problems
