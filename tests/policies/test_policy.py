"""Fixed prices, and users' functions as policies."""

import math

import numpy as np
import pytest
from markets import L1
from pytest import approx

import dknap
from dknap import FixedPrices

CALLS = {
    "evaluate": lambda policy: dknap.evaluate(L1, policy),
    "simulate": lambda policy: dknap.simulate(L1, policy, 50, rng=0),
    "replay": lambda policy: dknap.replay(L1, policy, [2] * 60, [0] * 60),
    "audit": lambda policy: dknap.audit(L1, policy),
}


def test_one_price_applies_to_any_weight_that_fits():
    policy = FixedPrices(2)
    assert policy.price([0.01, 5, 5.01], 5, 1).tolist() == [2, 2, math.inf]
    assert policy.price(0.1, 0.3 - 0.1 - 0.1, 1) == 2
    assert policy.decide(3, 2, 5, 1) == (True, 6)
    assert policy.decide(0, 9, 5, 1) == (False, 0)


def test_a_dict_quotes_the_next_listed_total():
    policy = FixedPrices({3: 1, 1: 2})
    assert policy.price([0.5, 1, 2, 3, 4], 9, 1).tolist() == [4, 2, 1.5, 1, math.inf]
    assert policy.price(2, 2.5, 1) == math.inf


@pytest.mark.parametrize("function", [lambda w: np.maximum(w, 2), lambda w: max(w, 2)])
def test_a_function_of_weight(function):
    assert FixedPrices(function).price([[1], [3]], [2, 9], 1).tolist() == [[2, 2], [math.inf, 3]]


@pytest.mark.parametrize(
    ("price", "kind"),
    [
        (-1, ValueError),
        (math.nan, ValueError),
        ({}, ValueError),
        ({1: -1}, ValueError),
        ({-1: 1}, ValueError),
        ("2", TypeError),
        ([1, 2], TypeError),
    ],
)
def test_bad_fixed_prices(price, kind):
    with pytest.raises(kind, match="price"):
        FixedPrices(price)


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    ("answer", "cause"), [(math.nan, "NaN"), (-1.0, "negative"), (np.ones((2, 2)), "shape")]
)
def test_a_bad_price_names_its_state(call, answer, cause):
    with pytest.raises(ValueError, match=cause + r".*weight=\d.*capacity=\d.*time_left=57"):
        CALLS[call](lambda w, c, k: answer if k == 57 else 1.0)


@pytest.mark.parametrize("call", CALLS)
def test_a_policys_own_error_is_passed_on(call):
    with pytest.raises(ZeroDivisionError):
        CALLS[call](lambda w, c, k: 1 / 0)


@pytest.mark.parametrize("call", CALLS)
def test_what_is_not_a_policy(call):
    with pytest.raises(TypeError, match=r"policy.*FixedPrices"):
        CALLS[call](2.5)
    with pytest.raises(TypeError, match=r"\.policy"):
        CALLS[call](dknap.solve(L1))


def test_a_function_is_called_on_arrays_where_it_allows_that():
    sizes = []

    def price(w, c, k):
        sizes.append(np.size(w))
        return 1 + w / c

    dknap.evaluate(L1, price)
    arrays = [size for size in sizes if size > 1]
    assert len(arrays) < 2 * L1.periods < sum(arrays) / 10
    assert sizes.count(1) < len(arrays) + 70  # one confirms each array, and more the first few


@pytest.mark.parametrize(
    "function",
    [
        lambda w, c, k: 3.0 if c < k / 2 else 1.0,
        lambda w, c, k: 1 + 2 * int(c < k / 2),
        lambda w, c, k: 1 + 2 * np.any(c < k / 2),
    ],
    ids=["branch", "conversion", "reduction"],
)
def test_a_function_of_scalars_gives_the_same(function):
    on_arrays = dknap.evaluate(L1, lambda w, c, k: np.where(c < k / 2, 3, 1))
    assert dknap.evaluate(L1, function).revenue == approx(on_arrays.revenue, rel=1e-12)


def test_a_function_cannot_corrupt_its_arguments():
    def price(w, c, k):
        w *= 2
        c -= 1
        return w / 2

    assert dknap.evaluate(L1, price).revenue == approx(
        dknap.evaluate(L1, lambda w, c, k: w).revenue
    )
