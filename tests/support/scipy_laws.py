"""Every SciPy distribution as a weight and as a value, with the answer for one buyer.

`python tests/scipy_laws.py [NAME...]` tries them all, or those named, and prints what goes wrong.
"""

import copy
import pickle
import signal
import sys
import time
import warnings
from functools import partial
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from scipy.stats._distr_params import distcont, distdiscrete

import dknap

UNITS = (1.0, 1e-3, 1e4)

#: With SciPy's example parameters, these have no best price, and these reach far below zero.
HEAVY = ("alpha", "cauchy", "foldcauchy", "halfcauchy", "kappa3", "landau", "levy", "skewcauchy")
SIGNED = ("cauchy", "crystalball", "levy_l", "levy_stable", "skewcauchy", "t")
SIGNED_UNSHIFTED = ("dlaplace made", "skellam made")

#: SciPy takes seconds over these.
SLOW = ("genhyperbolic", "ksone", "kstwo", "levy_stable", "studentized_range")

#: What `make_distribution` refuses.
CLASSIC_ONLY = ("levy_stable", "vonmises", "hypergeom", "nchypergeom", "poisson_binom")


class Case(NamedTuple):
    """`given` goes to dknap. `same` is that law in units of 1, with `cdf` and `sf` or `pmf`."""

    given: Any
    same: Any


def _shift(law):
    """What to add to a law so that next to none of it is negative, if its tail allows."""
    lo = law.support()[0]
    if lo == -np.inf:
        lo = next((x for x in -(2.0 ** np.arange(9)) if law.cdf(x) < 1e-12), -1.0)
    return max(-float(lo), 0.0)


def _made(family):
    """For the comments above a class with no docstring, SciPy would parse its own source."""
    with mock.patch("inspect.getcomments", return_value=None):
        return stats.make_distribution(family)


def _continuous(name, shapes, newer, unit):
    family = getattr(stats, name)
    shift = _shift(family(*shapes))
    if newer:
        names = (family.shapes or "").replace(",", " ").split()
        given = _made(family)(**dict(zip(names, shapes, strict=True)))
        given = (given + shift) * unit if shift or unit != 1 else given
    else:
        given = family(*shapes, loc=shift * unit, scale=unit)
    return Case(given, family(*shapes, loc=shift))


def _discrete(name, shapes, newer, unit):
    family = getattr(stats, name)
    if newer:
        names = family.shapes.replace(",", " ").split()
        given = _made(family)(**dict(zip(names, shapes, strict=True)))
        return Case(given, family(*shapes))
    return Case(*[family(*shapes, loc=_shift(family(*shapes)))] * 2)


class Formula(NamedTuple):
    cdf: Any

    def sf(self, x):
        return 1 - self.cdf(x)


def _cut(cdf, lo, hi=np.inf):
    return Formula(lambda x: (cdf(np.clip(x, lo, hi)) - cdf(lo)) / (cdf(hi) - cdf(lo)))


def _composed():
    """Laws that only the newer interface can build."""

    def normal(mu, sigma):
        return stats.Normal(mu=mu, sigma=sigma)

    def gamma():
        return _made(stats.gamma)(a=0.7)

    def humps():
        return stats.Mixture([normal(10, 1), normal(30, 2)], weights=[0.7, 0.3])

    def cut_humps():
        parts = [stats.truncate(normal(1, 1), lb=0), stats.Uniform(a=2, b=5)]
        return stats.Mixture(parts, weights=[0.4, 0.6])

    bell, skewed = stats.norm.cdf, stats.gamma(0.7).cdf
    return {
        "Normal": (lambda: normal(100, 10), stats.norm(100, 10)),
        "Uniform": (lambda: stats.Uniform(a=1, b=3), stats.uniform(1, 2)),
        "Logistic": (lambda: stats.Logistic() + 40, stats.logistic(40)),
        "Binomial": (lambda: stats.Binomial(n=10, p=0.3), stats.binom(10, 0.3)),
        "Binomial large": (lambda: stats.Binomial(n=5000, p=0.5), stats.binom(5000, 0.5)),
        "exp": (lambda: stats.exp(normal(1, 0.5)), stats.lognorm(0.5, scale=np.e)),
        "log": (lambda: stats.log(stats.Uniform(a=1, b=9)), _cut(np.exp, 0, np.log(9))),
        "abs": (lambda: stats.abs(normal(1, 2)), stats.foldnorm(0.5, scale=2)),
        "abs squared": (lambda: stats.Normal() ** 2, stats.chi2(1)),
        "exp reciprocal": (lambda: 1 / stats.exp(normal(0, 0.5)), stats.lognorm(0.5)),
        "Uniform reflected": (lambda: 5 - stats.Uniform(a=1, b=3), stats.uniform(2, 2)),
        "order_statistic": (
            lambda: stats.order_statistic(stats.Uniform(a=0, b=1), r=2, n=5),
            stats.beta(2, 4),
        ),
        "truncate below": (
            lambda: stats.truncate(normal(100, 30), lb=0),
            stats.truncnorm(-10 / 3, np.inf, 100, 30),
        ),
        "truncate both": (
            lambda: stats.truncate(normal(2, 3), 1, 6),
            stats.truncnorm(-1 / 3, 4 / 3, 2, 3),
        ),
        "truncate far": (lambda: stats.truncate(stats.Normal(), lb=8), stats.truncnorm(8, np.inf)),
        "truncate gamma": (lambda: stats.truncate(gamma(), ub=3), _cut(skewed, 0, 3)),
        "truncate exp": (
            lambda: stats.truncate(stats.exp(normal(0, 1)), lb=0.5),
            _cut(stats.lognorm(1).cdf, 0.5),
        ),
        "truncate reflected": (
            lambda: -stats.truncate(normal(-1, 1), ub=0),
            stats.truncnorm(-1, np.inf, 1),
        ),
        "Mixture": (humps, Formula(lambda x: 0.7 * bell(x, 10) + 0.3 * bell(x, 30, 2))),
        "Mixture truncated": (
            cut_humps,
            Formula(
                lambda x: 0.4 * stats.truncnorm.cdf(x, -1, 99, 1) + 0.6 * stats.uniform.cdf(x, 2, 3)
            ),
        ),
    }


def _scaled(make, same, unit):
    given = make()
    if isinstance(given, stats.Mixture):
        return Case(
            stats.Mixture([x * unit for x in given.components], weights=given.weights), same
        )
    return Case(given if unit == 1 else given * unit, same)


def catalogue():
    """For each name, a function from a unit to a Case, and the units that it can take."""
    laws = {}
    for make, table, units in ((_continuous, distcont, UNITS), (_discrete, distdiscrete, (1.0,))):
        for name, shapes in table:
            if isinstance(name, str) and name not in laws:
                laws[name] = partial(make, name, shapes, False), units
                newer = hasattr(stats, "Binomial" if make is _discrete else "make_distribution")
                if newer and not name.startswith(CLASSIC_ONLY):
                    laws[f"{name} made"] = partial(make, name, shapes, True), units
    for name, (make, same) in _composed().items():
        if hasattr(stats, "Mixture") and hasattr(stats, name.split()[0]):
            laws[name] = partial(_scaled, make, same), (1.0,) if hasattr(same, "pmf") else UNITS
    return laws


def _quantile(law, below):
    if hasattr(law, "pmf"):
        return law.ppf(below)
    top = next(x for x in 2.0 ** np.arange(-10, 60) if law.cdf(x) > below)
    return optimize.brentq(lambda x: law.cdf(x) - below, -1, top, xtol=1e-4 * top)


def as_weight(law):
    """A capacity, and E[w; w <= capacity]."""
    room = _quantile(law, 0.7)
    if hasattr(law, "pmf"):
        weights = np.arange(np.ceil(room) + 1)
        return weights[-1], weights @ law.pmf(weights)
    lo = max(law.support()[0], 0) if hasattr(law, "support") else 0
    below = integrate.quad(law.cdf, lo, room, epsabs=1e-11 * room, epsrel=1e-11, limit=200)[0]
    return room, room * law.cdf(room) - below


def as_value(law):
    """A capacity of 1, and the most of p P(v >= p)."""
    if hasattr(law, "pmf"):
        prices = np.arange(5000.0)
        return 1.0, np.max(prices * (law.sf(-1) - np.cumsum(law.pmf(prices)) + law.pmf(prices)))
    prices = np.linspace(0, _quantile(law, 0.99), 300)
    at = np.argmax(prices * law.sf(prices))
    lo, hi = prices[max(at - 1, 0)], prices[min(at + 1, prices.size - 1)]
    for _ in range(12):
        prices = np.linspace(lo, hi, 11)
        at = np.argmax(revenue := prices * law.sf(prices))
        lo, hi = prices[max(at - 1, 0)], prices[min(at + 1, 10)]
    return 1.0, revenue[at]


ANSWERS = {"weight": as_weight, "value": as_value}


def suits(name, role):
    if role == "value":
        return name.split()[0] not in HEAVY
    return name.split()[0] not in SIGNED and name not in SIGNED_UNSHIFTED


def check(given, role, unit, known):
    """Solve for one buyer: as given, after a pickle, and after a deep copy. With no `known`
    capacity and answer, the law must be refused."""
    if known is None:
        with pytest.raises(ValueError, match=r"no finite best price|weight must not be negative"):
            check(given, role, unit, (1.0, 0.0))
        return
    capacity, expected = known
    if role == "weight":
        problem = dknap.Problem(dknap.Demand(given, 1), capacity * unit, 1)
    else:
        problem = dknap.Problem(dknap.Demand(1, given), capacity, 1)
    solution = dknap.solve(problem)
    missed = abs(solution.revenue / unit - expected)
    assert solution.converged, f"{solution.error / solution.revenue:.2g} is its relative error"
    assert missed <= solution.error / unit + 1e-8 * expected, f"{solution}, not {expected * unit}"
    for other in (pickle.loads(pickle.dumps(problem)), copy.deepcopy(problem)):
        assert dknap.solve(other).revenue == solution.revenue, "it changed on its way"


def _out_of_time(*_):
    raise TimeoutError


def main(names, seconds=15):
    signal.signal(signal.SIGALRM, _out_of_time)
    warnings.simplefilter("ignore")
    passed = 0
    for name, (make, units) in catalogue().items():
        for role, answer in ANSWERS.items() if name in names or not names else ():
            known = None
            for unit in units:
                start, stage = time.perf_counter(), "SciPy"
                signal.alarm(seconds)
                try:
                    given, same = make(unit)
                    known = known or (answer(same) if suits(name, role) else None)
                    stage = "dknap"
                    check(given, role, unit, known)
                    passed += 1
                except Exception as error:
                    print(f"{name}, {role}, {unit:g}: in {stage}, {error!r:.170}", flush=True)
                    if isinstance(error, TimeoutError) or stage == "SciPy":
                        break
                finally:
                    signal.alarm(0)
                if (spent := time.perf_counter() - start) > seconds / 4:
                    print(f"{name}, {role}, {unit:g}: took {spent:.0f} s", flush=True)
    print(passed, "passed")


if __name__ == "__main__":
    main(sys.argv[1:])
