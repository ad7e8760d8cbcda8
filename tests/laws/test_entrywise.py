"""A function of weight means what it gives for one weight, however it treats an array."""

import copy
import math

import numpy as np
import pytest
from pytest import approx
from scipy import special, stats

from dknap import Demand

WEIGHTS = np.arange(1.0, 13.0)


def in_band(w, inside):
    """The band has neither end of the weights, nor the one that a scalar call checks."""
    return np.where((w > 2) & (w < 5), inside, 1.0)


def forgiving(w):
    try:
        return 1 + math.sqrt(w - 1) * (w < 2 or w > 11)
    except TypeError:
        return 1 + 0 * w


ARITHMETIC = {
    "line": lambda w: 1 + w / 32,
    "power": lambda w: np.float64(10) * w**-0.25,
    "steps": lambda w: np.where(w <= 4, 10, np.where((w > 4) & (w <= 9), 6, 3.5)),
    "ufuncs": lambda w: np.clip(np.exp(-w / 9), 0.3, 0.8) + special.ndtr(abs(w - 5)),
    "truth as a number": lambda w: 3 - (w > 6) * 1.5,
}

MISLEADING = {
    "mean in a band": lambda w: in_band(w, np.mean(w)),
    "method in a band": lambda w: in_band(w, w.sum()),
    "conversion in a band": lambda w: in_band(w, np.asarray(w).sum()),
    "length in a band": lambda w: in_band(w, len(w)),
    "ufunc's reduction": lambda w: in_band(w, np.add.reduce(w)),
    "running sum": lambda w: in_band(w, np.add.accumulate(w)),
    "product": lambda w: in_band(w, w @ w),
    "all": lambda w: 1 + w * 0 + np.all(w < 2),
    "any": lambda w: 1 + w * 0 + np.any(w < 12),
    "sum of truths": lambda w: 1.0 + ((w > 2) + (w > 11)),
    "isinstance": lambda w: np.where(w > 11, 2 + isinstance(w, float), 1),
    "isscalar": lambda w: np.where(w < 2, 2 + np.isscalar(w), 1),
    "hasattr": lambda w: np.where(w < 2, 2 + hasattr(w, "is_integer"), 1),
    "text": lambda w: w * 0 + {"12.0": 2}.get(str(w), 1),
    "copy": lambda w: in_band(w, np.sum(copy.copy(w))),
    "caught refusal": forgiving,
    "overflow": lambda w: 1 + ((w > 11) * 10) ** 20 / 1e20,
}


def alone(scale, weight):
    try:
        return float(scale(weight))
    except (TypeError, AttributeError):
        return float(scale(np.array([weight]))[0])


@pytest.mark.parametrize("name", ARITHMETIC)
def test_arithmetic_takes_one_call_and_one_check(name):
    scale, calls = ARITHMETIC[name], []

    def values(w):
        calls.append(None)
        return stats.lognorm(0.5, scale=scale(w))

    expected = [stats.lognorm.sf(2, 0.5, scale=alone(scale, w)) for w in WEIGHTS.tolist()]
    assert Demand(1, values).buy_probability(2, WEIGHTS) == approx(expected, rel=1e-12)
    assert len(calls) == 2


@pytest.mark.parametrize("name", MISLEADING)
def test_anything_else_is_still_found_out(name):
    scale = MISLEADING[name]
    expected = [math.exp(-2 / alone(scale, w)) for w in WEIGHTS.tolist()]
    demand = Demand(1, lambda w: stats.expon(scale=scale(w)))
    assert demand.buy_probability(2, WEIGHTS) == approx(expected, rel=1e-12)


def test_a_function_may_remember_what_it_was_given():
    last = {}

    def values(w):
        if not last or not np.array_equal(w, last["w"]):
            last.update(w=w, scale=1 + 1 / w)
        return stats.expon(scale=last["scale"])

    demand = Demand(1, values)
    for _ in range(2):
        assert demand.buy_probability(2, WEIGHTS) == approx(np.exp(-2 / (1 + 1 / WEIGHTS)))


def test_an_array_of_the_functions_own_proves_nothing():
    with pytest.raises(ValueError, match="parameters are arrays"):
        Demand(1, lambda w: stats.norm(w, WEIGHTS)).buy_probability(2, WEIGHTS)


def test_sure_values():
    assert Demand(1, lambda w: 20 / w).buy_probability(4, WEIGHTS).tolist() == [1] * 5 + [0] * 7
