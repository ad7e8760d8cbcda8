"""SciPy's laws of every kind, as weights and values. `scipy_laws.py` run alone tries them all."""

import math
import pickle

import numpy as np
import pytest
import scipy_laws
from fragile import needs_newer, normal
from pytest import approx
from scipy import integrate, stats

import dknap
from dknap import Demand, Problem

LAWS = scipy_laws.catalogue()

#: Laws that each need something of their own: a NaN at an end, a singular density, a quadrature.
HARD = [
    *("invgauss", "wald", "arcsine", "gausshyper", "geninvgauss", "alpha made", "poisson_binom"),
    *("Normal", "Binomial large", "truncate both", "truncate exp", "Mixture truncated"),
]
QUICK = sorted(name for name in LAWS if name.split()[0] not in scipy_laws.SLOW)
DRAWN = np.random.default_rng(0).choice(QUICK, 24, replace=False).tolist()


@pytest.mark.parametrize("name", [name for name in dict.fromkeys(HARD + DRAWN) if name in LAWS])
def test_a_law_as_weight_and_value_in_three_units(name):
    make, units = LAWS[name]
    for role, answer in scipy_laws.ANSWERS.items():
        known = answer(make(1.0).same) if scipy_laws.suits(name, role) else None
        for unit in units:
            scipy_laws.check(make(unit).given, role, unit, known)


def revenue(value, capacity=3, periods=10):
    return dknap.solve(Problem(Demand(1, value), capacity, periods)).revenue


def test_a_formula_that_overflows_at_zero():
    law = stats.invgauss(0.5)
    solution = dknap.solve(Problem(Demand(law, 1), 1, 1))
    assert solution.revenue == approx(law.expect(ub=1), rel=1e-7)


@pytest.mark.parametrize("law", [stats.dgamma(0.25, loc=32), stats.gamma(0.05, loc=1)])
def test_weights_with_a_steep_singularity_keep_their_mass(law):
    exact = integrate.quad(law.ppf, 0, 0.7, points=[0.5])[0]
    assert dknap.solve(Problem(Demand(law, 1), law.ppf(0.7), 1)).revenue == approx(exact, rel=1e-7)


@pytest.mark.parametrize("law", [stats.mielke(2.392, 1.058), stats.burr(1.1, 2), stats.fisk(1.01)])
def test_a_heavy_tail_that_ends_in_rounding(law):
    prices = np.geomspace(1, 1e3, 100_001)
    assert revenue(law, 1, 1) == approx(np.max(prices * law.sf(prices)), rel=1e-8)


@pytest.mark.skipif("Normal" not in LAWS, reason="old SciPy")
def test_a_singularity_too_steep_to_integrate_is_read_from_its_formula():
    made = stats.make_distribution(stats.genhalflogistic)(c=4.6)
    assert revenue(made) == approx(revenue(stats.genhalflogistic(4.6)))


@needs_newer
def test_a_truncated_normal_converges():
    classic = stats.truncnorm(-10 / 3, np.inf, 100, 30)
    assert revenue(stats.truncate(normal(100, 30), lb=0), 5, 20) == approx(revenue(classic, 5, 20))


def law_with(support, **method):
    [(name, function)] = method.items()
    return type("Own", (stats.rv_continuous,), {f"_{name}": lambda _, x: function(x)})(**support)


def bell(x):
    return math.exp(-((x - 200) ** 2) / 1800) / (30 * math.sqrt(2 * math.pi))


@pytest.mark.parametrize("pdf", [stats.norm(200, 30).pdf, bell], ids=["arrays", "scalars"])
def test_a_density_alone(pdf):
    assert revenue(law_with({"a": 0}, pdf=pdf)) == approx(608.6227, abs=1e-4)


@pytest.mark.parametrize(
    ("same", "support", "method"),
    [
        (stats.expon(), {}, "pdf"),
        (stats.norm(1e4, 1), {}, "pdf"),
        (stats.uniform(100, 1), {"a": 0}, "pdf"),
        (stats.pareto(1.5), {"a": 1}, "pdf"),
        (stats.gamma(0.5, scale=1e-4), {"a": 0}, "pdf"),
        (stats.lognorm(0.5), {"a": 0}, "sf"),
        (stats.lognorm(0.5), {"a": 0}, "cdf"),
    ],
    ids=lambda x: x.dist.name if hasattr(x, "dist") else None,
)
def test_a_law_with_one_method_is_the_whole_law(same, support, method):
    law = law_with(support, **{method: getattr(same, method)})
    assert revenue(law) == approx(revenue(same), rel=1e-8)
    room, prices = same.isf(0.3), same.isf([0.8, 0.3])
    loads = [dknap.solve(Problem(Demand(w, 1), room, 1)).revenue for w in (law, same)]
    assert loads[0] == approx(loads[1], rel=1e-6)
    demand = Demand(1, law)
    assert demand.hazard_rate(prices, 1) == approx(same.pdf(prices) / [0.8, 0.3], rel=1e-6)
    assert np.mean(demand.sample(400, rng=0)[1] > room) == approx(0.3, abs=0.07)


@pytest.mark.parametrize(
    ("support", "pdf", "message"),
    [
        ({}, lambda x: np.exp(-x), "does not integrate to 1.*-inf to inf"),
        ({"a": 0}, lambda x: 2 * np.exp(-x), "integrates to 2, not to 1"),
        ({"a": 0}, stats.norm(100, 30).pdf, r"integrates to 0\.99957"),
        ({"a": 1}, lambda x: x**-1.5 / 2, "no finite best price"),
    ],
)
def test_a_density_that_is_no_law_is_told_so(support, pdf, message):
    with pytest.raises(ValueError, match=message):
        revenue(law_with(support, pdf=pdf))


def test_a_kernel_estimate():
    rng = np.random.default_rng(0)
    kde = stats.gaussian_kde(rng.lognormal(4, 0.1, 40), weights=rng.random(40))
    prices = np.linspace(40, 60, 2001)
    best = max(price * kde.integrate_box_1d(price, np.inf) for price in prices)
    for value in (kde, lambda w: kde):
        problem = pickle.loads(pickle.dumps(Problem(Demand(1, value), 1, 1)))
        assert dknap.solve(problem).revenue == approx(best, rel=1e-6)
    mean = kde.dataset[0] @ kde.weights
    assert dknap.solve(Problem(Demand(kde, 1), 200, 1)).revenue == approx(mean)
    assert Demand(kde, 1).sample(2000, rng=0)[0].mean() == approx(mean, rel=0.01)
    with pytest.raises(ValueError, match="from_samples"):
        Demand(1, stats.gaussian_kde(rng.random((2, 9))))


def test_a_series_of_shares():
    pandas = pytest.importorskip("pandas")
    observed = pandas.Series([10, 20, 20, 35])
    shares = observed.value_counts(normalize=True)
    repeated = pandas.Series(np.full(4, 0.25, np.float32), observed)
    for value in (shares, repeated, lambda w: shares):
        assert revenue(value) == approx(revenue({10: 0.25, 20: 0.5, 35: 0.25}))
    assert dknap.solve(Problem(Demand(shares, 1), 35, 1)).revenue == approx(21.25)
    for wrong in (observed, observed.value_counts()):
        with pytest.raises(TypeError, match=r"from_samples.*value_counts\(normalize=True\)"):
            Demand(1, wrong)


@pytest.mark.parametrize("observed", [[10, 20, 20], (10.0, 20.0), np.arange(9.0)])
def test_observations_are_sent_to_the_fit(observed):
    with pytest.raises(TypeError, match=r"Demand\.from_samples\(weights, values\)"):
        Demand(1, observed)
