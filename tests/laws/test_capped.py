"""A density that ends in an atom, against the plain solver."""

import numpy as np
import plain
import pytest
from scipy import stats

import dknap
from dknap._laws.capped import capped_lognormal

WEIGHTS = {1: 0.5, 2: 0.3, 4: 0.2}


class Censored:
    def __init__(self, sigma, median, top):
        self.law, self.top = stats.lognorm(sigma, scale=median), top * median

    def support(self):
        return 0.0, self.top

    def sf(self, price):
        return self.law.sf(price) * (price <= self.top * (1 + 1e-13))

    def isf(self, chance):
        return np.minimum(self.law.isf(chance), self.top)


@pytest.mark.parametrize("pricing", ["nonlinear", "linear", "truthful"])
@pytest.mark.parametrize(("sigma", "top", "slope"), [(0.5, 1.3, -0.3), (3.3, 2.0, -1.4)])
def test_a_capped_law_is_solved_and_sells_at_its_top(sigma, top, slope, pricing):
    demand = dknap.Demand(WEIGHTS, lambda w: capped_lognormal(sigma, 10 * w**slope, top))
    problem = dknap.Problem(demand, 5, 4)
    solution = dknap.solve(problem, pricing=pricing)
    market = plain.Market(WEIGHTS, lambda w: Censored(sigma, 10 * w**slope, top))
    best = plain.solve(plain.Season([market] * 4, [1.0] * 4, 5), pricing=pricing)[-1, -1]
    assert solution.revenue == pytest.approx(best, rel=1e-7)
    assert dknap.evaluate(problem, solution.policy).revenue == pytest.approx(best, rel=1e-7)
    runs = dknap.simulate(problem, solution.policy, 20_000, rng=0)
    assert abs(runs.revenue - best) < 4 * runs.stderr


def test_a_rung_at_the_top_sells():
    demand = dknap.Demand(1, lambda _: capped_lognormal(3.0, 37.0, 120 / 37))
    solution = dknap.solve(dknap.Problem(demand, 1, 1), prices=[60, 120, 121])
    assert solution.revenue == pytest.approx(120 * stats.lognorm(3, scale=37).sf(120))
