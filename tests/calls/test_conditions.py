"""The paper's sufficient conditions, and that they suffice."""

import numpy as np
import pytest
from markets import EXAMPLE_1, EXAMPLE_2, EXPONENTIAL, T1, D, W, histogram
from scipy import stats

import dknap
from dknap import Demand, Problem

EXPON = stats.expon()
NAMES = (
    "regular",
    "increasing_hazard",
    "hazard_ordered",
    "scaled_virtual_value",
    "concave_given_virtual_value",
)

#: For each of NAMES: the condition holds (+), fails (-) or does not apply (.).
VERDICTS = {
    "independent": (EXPONENTIAL, "++++-"),
    "rising values": (D, "++++."),
    "falling values": (T1.demand, "++--."),
    "example 1": (EXAMPLE_1, "++---"),
    "example 2": (EXAMPLE_2, "++-++"),
    "lognormal": (Demand(W, stats.lognorm(0.5)), "+-++."),
    "wide lognormal": (Demand(W, stats.lognorm(2)), "--++."),
    "pareto": (Demand(W, stats.pareto(3)), "+-++."),
    "normal": (Demand(W, stats.norm(5, 1)), "++++."),
    "gap": (Demand(W, histogram([1, 0, 1], [0, 1, 2, 3])), "--++."),
    "moving support": (Demand(W, lambda w: stats.uniform(w - 1, 1)), "++++."),
    "level totals": (Demand(W, lambda w: stats.uniform(0, 1 / w)), "++-+."),
    "falling totals": (Demand(W, lambda w: stats.uniform(0, w**-1.1)), "++--."),
    "uniform totals": (Demand(stats.uniform(0, 2), total_value=stats.uniform()), "++-++"),
    "humped weights": (Demand(stats.gamma(2), total_value=EXPON), "++-+-"),
    "unbounded density": (Demand(stats.gamma(0.5), total_value=EXPON), "++-+-"),
    "no light weights": (Demand(stats.uniform(1, 1), total_value=EXPON), "++-+-"),
    "atoms": (Demand(W, {1: 0.5, 2: 0.5}), "....."),
}


@pytest.mark.parametrize("name", VERDICTS)
def test_verdicts(name):
    demand, verdicts = VERDICTS[name]
    conditions = dknap.check_conditions(demand)
    for field, verdict in zip(NAMES, verdicts, strict=True):
        condition = getattr(conditions, field)
        assert condition.holds is {"+": True, "-": False, ".": None}[verdict], field
        assert bool(condition.witness) is (verdict == "-")


def test_witnesses_break_their_conditions():
    demand = Demand(W, lambda w: stats.lognorm(2, scale=w**-2.0))
    conditions = dknap.check_conditions(demand)
    for method, condition in (
        (demand.virtual_value, conditions.regular),
        (demand.hazard_rate, conditions.increasing_hazard),
    ):
        weight, low, high = (condition.witness[x] for x in ("weight", "value", "higher_value"))
        assert low < high
        assert method(low, weight) > method(high, weight)
    light, heavy, v = conditions.hazard_ordered.witness.values()
    assert light < heavy
    assert demand.hazard_rate(v, light) < demand.hazard_rate(v, heavy)
    light, heavy, v = conditions.scaled_virtual_value.witness.values()
    assert light < heavy
    assert demand.virtual_value(v, light) < demand.virtual_value(v * light / heavy, heavy)


def test_the_summary_says_that_the_checks_are_numerical():
    assert "numerical" in repr(dknap.check_conditions(D))


@pytest.mark.parametrize("seed", range(12))
def test_theorem_1(seed):
    rng = np.random.default_rng(seed)
    weights = dict(zip(rng.permutation(9)[:4] + 1, rng.dirichlet(np.ones(4)), strict=True))
    family = [stats.gamma, stats.weibull_min, stats.powerlaw][seed % 3]
    shape, power = rng.uniform(1, 4), rng.uniform(0, 1)
    weight = stats.lognorm(0.5) if seed > 9 else weights
    demand = Demand(weight, lambda w: family(shape, scale=w**power))
    conditions = dknap.check_conditions(demand)
    assert conditions.increasing_hazard.holds and conditions.hazard_ordered.holds
    assert conditions.scaled_virtual_value.holds, "Remark 1"
    problem = Problem(demand, rng.integers(5, 25), rng.integers(2, 20), salvage=seed % 2 / 2)
    assert dknap.audit(problem, dknap.solve(problem).policy).implementable


@pytest.mark.parametrize("seed", range(4))
def test_theorems_2_and_3(seed):
    rng = np.random.default_rng(seed)
    weight = [stats.halfnorm(), stats.lomax(4), EXPON, stats.uniform(0, 2)][seed]
    demand = Demand(weight, total_value=stats.gamma(rng.uniform(1, 4)))
    conditions = dknap.check_conditions(demand)
    assert conditions.concave_given_virtual_value.holds and conditions.scaled_virtual_value.holds
    problem = Problem(demand, rng.uniform(1, 5), rng.integers(2, 12))
    solution = dknap.solve(problem)
    assert solution.is_concave
    assert dknap.audit(problem, solution.policy).implementable
    assert dknap.audit(problem, dknap.solve_deterministic(problem).policy).implementable


def test_lemma_1():
    def is_concave(weight):
        problem = Problem(Demand(weight, total_value=EXPON), 5, 10)
        return dknap.solve(problem, objective="welfare").is_concave

    assert is_concave(stats.halfnorm())
    assert not is_concave(stats.gamma(3))
