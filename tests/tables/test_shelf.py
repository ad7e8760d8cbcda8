"""Demands share the tables of a law that they have in common, and only those."""

import numpy as np
import pytest
from markets import W
from pytest import approx
from scipy import stats

import dknap
from dknap import Demand, Problem
from dknap._laws.faces import classic_face
from dknap._tables import law_table, shelf, weights


@pytest.fixture
def tabulated(monkeypatch):
    """The laws that have been tabulated since the shelf was emptied."""
    shelf.clear()
    laws = []
    for module, name in (law_table, "tabulate_survival"), (weights, "find_tail"):
        make = getattr(module, name)
        monkeypatch.setattr(module, name, lambda law, *a, f=make: laws.append(law) or f(law, *a))
    return laws


def revenue(*demand):
    return dknap.solve(Problem(Demand(*demand), 6, 10)).revenue


def test_periods_that_differ_in_scale_and_probabilities_share_one_table(tabulated):
    demands = [
        Demand({1: k / 10, 2: 1 - k / 10}, stats.lognorm(0.5, scale=k)) for k in range(1, 10)
    ]
    dknap.solve(Problem(demands, 6, 9))
    assert len(tabulated) == 1


def test_a_density_of_weights_is_tabulated_once(tabulated):
    one, ten = (revenue(stats.gamma(2), stats.expon(scale=scale)) for scale in (1, 10))
    assert ten == approx(10 * one, rel=1e-12)
    assert len(tabulated) == 2


def test_a_result_does_not_depend_on_what_came_before():
    laws = [
        stats.lognorm(0.5),
        stats.lognorm(0.5 + 1e-13),
        stats.lognorm(0.5, loc=-1, scale=2),
        stats.lognorm(0.5, loc=1),
        stats.gamma(0.5),
    ]
    alone = [shelf.clear() or revenue(W, law) for law in laws]
    assert len(set(alone)) == len(laws)
    for _ in range(2):
        assert [revenue(W, law) for law in laws] == alone


def test_an_object_is_shared_until_it_is_changed(tabulated):
    class Exponential(stats.rv_continuous):
        mean_value = 1.0

        def _sf(self, x):
            return np.exp(-x / self.mean_value)

    law = Exponential(a=0)
    before = revenue(W, law)
    revenue({1: 0.5, 2: 0.5}, law)
    assert len(tabulated) == 1
    law.mean_value = 1.000001
    assert revenue(W, law) == approx(1.000001 * before, rel=1e-9)


def test_a_familys_settings_tell_its_laws_apart():
    one, other = stats.levy_stable(1.8, 0.5), stats.levy_stable(1.8, 0.5)
    other.parameterization = "S0"
    laws = [dknap._laws.specs.as_law(law, "value") for law in (one, other, one)]
    made = [shelf.shelved(id, law) for law in laws]
    assert made[0] == made[2] != made[1]


@pytest.mark.parametrize(
    "law", [stats.expon(), stats.beta(2, 0.5), stats.truncnorm(-1, 2), stats.genpareto(-0.3)]
)
def test_a_familys_formulas_give_what_scipy_does(law):
    face, _ = classic_face(law.dist, law.args, "value")
    x = np.array([[-np.inf, -3, 0, 0.3, 1], [*law.support(), 2.5, np.inf, np.nan]])
    np.testing.assert_array_equal(face.sf(x), law.sf(x))
    np.testing.assert_array_equal(face.cdf(x), law.cdf(x))
