"""A policy with segments, saved: Python and C quote it in days, and refuse a damaged one."""

import ctypes
import math

import known_market as known
import numpy as np
import pytest

import dknap
from dknap._native import core
from dknap._policies.file import policy_bytes

POINTER, SIZE, DOUBLE = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_double


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("segments") / "policy.dknap"
    terms = dknap.Overbooking(penalty=400, show_probability=0.8)
    bookings = dknap.Bookings(**known.records(20), extrapolate=False)
    (tariff := bookings.solve(10, overbooking=terms, rtol=1e-4)).save(path)
    return tariff, path


def from_c(name, result, *arguments):
    """A function of dknap.capi."""
    capsule, api = core.__pyx_capi__[name], ctypes.pythonapi
    label = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))
    address = ctypes.PYFUNCTYPE(POINTER, ctypes.py_object, ctypes.c_char_p)
    return ctypes.CFUNCTYPE(result, *arguments)(
        address(("PyCapsule_GetPointer", api))(capsule, label(capsule))
    )


def test_python_and_c_quote_it_as_a_network(saved):
    tariff, path = saved
    policy, handle = dknap.load_policy(path), POINTER()
    assert not from_c("policy_load", ctypes.c_int, ctypes.c_char_p, POINTER)(
        bytes(path), ctypes.byref(handle)
    )
    find = from_c("network_find_product", SIZE, POINTER, ctypes.c_char_p)
    quote = from_c("network_price", DOUBLE, POINTER, SIZE, DOUBLE, POINTER, DOUBLE)

    def price(name, weight, left, days):
        return quote(handle, find(handle, name.encode()), weight, ctypes.byref(DOUBLE(left)), days)

    for name in policy.products:
        for weight, left, days in [(1, 10, 60), (2, 3, 7), (4, -1, 0.3), (1, 0, 0)]:
            expected = tariff.price(weight, left, days, name)
            assert policy.price(name, weight, {"capacity": left}, days) == expected
            assert price(name, weight, left, days) == expected
    assert np.isnan([price("crew", 1, 5, 5), price("leisure", 1, 5, 61)]).all()
    assert math.isnan(from_c("price", DOUBLE, POINTER, DOUBLE, DOUBLE, DOUBLE)(handle, 1, 5, 5))
    assert from_c("policy_horizon", DOUBLE, POINTER)(handle) == 60
    from_c("policy_free", None, POINTER)(handle)


def test_a_small_file_keeps_the_segments(saved, tmp_path):
    tariff, _ = saved
    tariff.save(tmp_path / "small", rtol=1e-2)
    policy, left = dknap.load_policy(tmp_path / "small"), np.arange(11.0)
    for name in policy.products:
        quoted = policy.price(name, 1, {"capacity": left}, 7)
        assert quoted == pytest.approx(tariff.price(1, left, 7, name), rel=1e-2)


@pytest.mark.parametrize("kind", [core.DK_TURNS, core.DK_NAMES])
@pytest.mark.parametrize(
    "damage", [lambda s: s[:-1], lambda s: s[:0], lambda s: np.r_[1e300, s[1:]]]
)
def test_a_damaged_section_is_refused(saved, tmp_path, kind, damage):
    sections = core.read_policy(saved[1].read_bytes())
    sections[kind] = damage(sections[kind])
    (path := tmp_path / "damaged.dknap").write_bytes(policy_bytes(sections.items()))
    with pytest.raises(ValueError, match="corrupt"):
        dknap.load_policy(path)
