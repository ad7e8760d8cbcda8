"""A network's policy: its quotes, files and pickles, and from C, Cython and Numba."""

import functools
import os
import pickle

import numpy as np
import pytest
from children import python, run
from networks import hold, two_legs
from scipy import stats

import dknap
from dknap import Demand, Network, Product
from dknap._engine.network import methods

KINDS = ["exact", "decomposed", "ladder", "density", "fixed"]


@functools.cache
def policy_of(kind):
    if kind == "fixed":
        return dknap.solve_deterministic(hold()).policy
    if kind == "density":
        demand = Demand(stats.uniform(0.5, 3), stats.expon(scale=3))
        dense = Product(demand, {"kg": 2, "m3": 1}, arrival_probability=np.arange(40) % 9 // 8 / 3)
        return dknap.solve(Network(hold().capacity, {**hold().products, "dense": dense}, 40)).policy
    options = {"decomposed": {"method": "decomposition"}, "ladder": {"prices": [2, 5, 9]}}
    return dknap.solve(hold(), **options.get(kind, {})).policy


def requests(count=200):
    """Products' numbers, weights, capacities and times left."""
    rng = np.random.default_rng(0)
    capacity = rng.integers(0, [41, 31], (count, 2)) / 2
    return (
        rng.integers(0, 3, count),
        rng.integers(0, 5, count) / 2,
        capacity,
        1 + rng.integers(40, size=count),
    )


def test_a_state_may_be_given_in_any_form():
    policy = policy_of("exact")
    price = policy.price("bulky", 1, {"kg": 9, "m3": 7}, 12)
    assert type(price) is float and 4 < price < np.inf
    assert policy.price(1, 1.0, np.array([9, 7]), 12.0) == price
    table = policy.price(["dense", "bulky"], 1, {"m3": 7, "kg": [[9], [0.5]]}, 12)
    assert table[0, 1] == price and np.isinf(table[1]).all()
    accepted, paid = policy.decide("bulky", 1, [price, price - 1e-6], (9, 7), 12)
    assert (accepted.tolist(), paid.tolist()) == ([True, False], [price, 0])
    assert policy.price("bulky", 1, [9, 2], 12) == policy.price("bulky", 0, [9, 7], 12) == np.inf


@pytest.mark.parametrize(
    ("state", "message"),
    [
        (("light", 1, [9, 7], 1), "no product 'light'"),
        (("flat", 1, {"kg": 9}, 1), r"lacks \['m3'\]"),
        (("flat", 1, {"kg": 9, "m3": 7, "m2": 1}, 1), "no resource 'm2'"),
        (("flat", 1, [9, 7, 5], 1), "last axis has 2 entries"),
        (("flat", 1, [21, 7], 1), "'kg' must be from 0 to the 20"),
        (("flat", 1, [9, -1], 1), "'m3' must be from 0"),
        (("flat", 1, [9, 7], 41), "time_left must be a whole number from 1 to 40"),
        (("flat", 1, [9, 7], 1.5), "time_left must be a whole number"),
        (("flat", -1, [9, 7], 1), "weight"),
    ],
)
def test_a_state_outside_the_network_is_named(state, message):
    for kind in ("exact", "decomposed"):
        with pytest.raises(ValueError, match=message):
            policy_of(kind).price(*state)


@pytest.mark.parametrize("kind", KINDS)
def test_files_and_pickles_quote_the_same(kind, tmp_path):
    policy = policy_of(kind)
    prices = policy.price(*requests())
    assert 50 < np.isfinite(prices).sum() < 200
    policy.save(tmp_path / "exact")
    for again in (dknap.load_policy(tmp_path / "exact"), pickle.loads(pickle.dumps(policy))):
        assert (again.resources, again.products) == (("kg", "m3"), ("dense", "bulky", "flat"))
        np.testing.assert_array_equal(again.price(*requests()), prices)
    policy.save(tmp_path / "small", rtol=1e-3)
    np.testing.assert_allclose(
        dknap.load_policy(tmp_path / "small").price(*requests()), prices, 1e-3
    )
    with pytest.raises(ValueError, match="rtol"):
        policy.save(tmp_path / "small", rtol=-1)
    (tmp_path / "cut").write_bytes((tmp_path / "exact").read_bytes()[:-9])
    with pytest.raises(ValueError, match="truncated"):
        dknap.load_policy(tmp_path / "cut")


def test_a_file_keeps_names_as_text_and_still_knows_the_originals(tmp_path):
    network = two_legs((4, 5), 12)
    (policy := dknap.solve(network).policy).save(tmp_path / "legs")
    loaded = dknap.load_policy(tmp_path / "legs")
    assert loaded.resources == ("1", "2") and pickle.loads(pickle.dumps(policy)).resources == (1, 2)
    assert loaded.price("fare 150", 1, {2: 0, 1: 4}, 2) == 150
    assert dknap.evaluate(network, loaded).revenue == dknap.evaluate(network, policy).revenue


@pytest.mark.parametrize("method", ["exact", "decomposition"])
@pytest.mark.parametrize("budget", [2**20, 4000])
def test_a_solution_survives_a_pickle_with_or_without_its_rows(method, budget, monkeypatch):
    monkeypatch.setattr(methods, "EXACT_BUDGET", budget)
    monkeypatch.setattr(methods, "DECOMPOSED_BUDGET", budget)
    solution = dknap.solve(hold(), method=method, price_range=(2, 9))
    again, policy = pickle.loads(pickle.dumps((solution, solution.policy)))
    assert (again.method, again.upper) == (method, solution.upper)
    assert again.bid_prices() == solution.bid_prices()
    for each in (again.policy, policy):
        np.testing.assert_array_equal(each.price(*requests()), solution.policy.price(*requests()))
    assert repr(again.network) == repr(hold())
    with pytest.raises(AttributeError):
        again.network.periods = 3
    with pytest.raises(TypeError):
        again.network.capacity["kg"] = 3


def test_numba_quotes_the_same(monkeypatch):
    numba = pytest.importorskip("numba")
    monkeypatch.setattr(methods, "EXACT_BUDGET", 20_000)  # so that jit must gather the rows
    price, wanted = dknap.solve(hold()).policy.jit(), policy_of("exact").price(*requests())
    assert [price(*request) for request in zip(*requests(), strict=True)] == wanted.tolist()
    by_name = numba.njit(lambda kg, time_left: price("bulky", 1.0, (kg, 7.0), time_left))
    assert by_name(9.0, 12) == policy_of("exact").price("bulky", 1, [9, 7], 12)
    assert np.isnan([by_name(21.0, 12), by_name(9.0, 41)]).all()


PROGRAM = r"""
#include <stdio.h>
#include <dknap.h>

int main(int count, char **paths)
{
    for (int i = 1; i < count; i++) {
        dknap_policy *p;
        double weight, left[2], time_left, price;
        char name[16];
        FILE *requests = fopen("requests.txt", "r");
        if (dknap_policy_load(paths[i], &p) || dknap_network_resources(p) != 2) return 1;
        size_t kg = dknap_network_find_resource(p, "kg"), products = dknap_network_products(p);
        if (dknap_network_capacity(p, kg) != 20 || !dknap_quote(p, 1, 1, 1, &price)) return 2;
        while (fscanf(requests, "%15s %lf %lf %lf %lf", name, &weight, left + kg, left + 1 - kg,
                      &time_left) == 5) {
            size_t product = dknap_network_find_product(p, name);
            if (dknap_network_quote(p, product, weight, left, time_left, &price)) return 3;
            printf("%.17g\n", price);
        }
        if (dknap_network_find_product(p, "light") != products) return 4;
        if (dknap_network_quote(p, products, 1, left, 1, &price) != DKNAP_BAD_ARGUMENT) return 5;
        dknap_policy_free(p);
        fclose(requests);
    }
    return 0;
}
"""


def test_c_quotes_the_same(tmp_path, build_c):
    for kind in KINDS:
        policy_of(kind).save(tmp_path / kind)
    products, *state = requests()
    names = np.array(policy_of("exact").products)[products]
    np.savetxt(tmp_path / "requests.txt", np.column_stack([names, *state]), "%s")
    (tmp_path / "quote.c").write_text(PROGRAM)
    build_c(tmp_path / "quote.c")
    prices = np.array(run(tmp_path / "quote", *KINDS, cwd=tmp_path).split(), float)
    wanted = [policy_of(kind).price(*requests()) for kind in KINDS]
    np.testing.assert_allclose(prices, np.concatenate(wanted), rtol=1e-12)


MODULE = """
from dknap cimport capi

def quote(bytes path, bytes name, double weight, double kg, double m3, double time_left):
    cdef capi.dknap_policy *policy
    cdef double left[2]
    cdef double price
    left[:] = [kg, m3]
    assert capi.policy_load(path, &policy) == capi.DKNAP_OK
    cdef size_t product = capi.network_find_product(policy, name)
    with nogil:
        price = capi.network_price(policy, product, weight, left, time_left)
    capi.policy_free(policy)
    return price
"""

SETUP = """
import dknap
from Cython.Build import cythonize
from setuptools import Extension, setup

setup(ext_modules=cythonize([Extension("fares", ["fares.pyx"], [dknap.get_include()])]))
"""


def test_cython_quotes_the_same(tmp_path, monkeypatch):
    """The time goes to the compiler."""
    monkeypatch.setenv("CFLAGS", os.environ.get("CFLAGS", "") + " -O0")
    (tmp_path / "fares.pyx").write_text(MODULE)
    policy_of("decomposed").save(tmp_path / "hold")
    python("-c", SETUP, "build_ext", "--inplace", cwd=tmp_path)
    code = "import fares; print(fares.quote(b'hold', b'bulky', 1, 9, 7, 12))"
    wanted = policy_of("decomposed").price("bulky", 1, [9, 7], 12)
    assert float(python("-c", code, cwd=tmp_path)) == wanted
