"""Calling the C quote from Numba."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np

from dknap._native import core

try:
    from numba import njit
except ImportError as error:
    raise ImportError("policy.jit() needs Numba: install dknap with its 'numba' extra") from error

_price = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_size_t, *[ctypes.c_double] * 3)(
    core.PRICE_ADDRESS
)
_network_price = ctypes.CFUNCTYPE(
    ctypes.c_double,
    ctypes.c_size_t,
    ctypes.c_size_t,
    ctypes.c_double,
    ctypes.c_void_p,
    ctypes.c_double,
)(core.NETWORK_PRICE_ADDRESS)


def compile_price(address: int) -> Callable[[float, float, float], float]:
    """The quote of the policy at `address`, which must stay valid for good."""

    def price(weight: float, capacity: float, time_left: float) -> float:
        return float(_price(address, float(weight), float(capacity), float(time_left)))

    compiled: Callable[[float, float, float], float] = njit(nogil=True)(price)
    return compiled


def compile_network_price(
    address: int, products: list[str], resources: int
) -> Callable[[Any, float, Any, float], float]:
    """The same for a network, whose products have these names."""
    names, count = np.array(products), len(products)

    def price(product: Any, weight: float, capacity: Any, time_left: float) -> float:
        if isinstance(product, str):
            number = count
            for i in range(count):
                if names[i] == product:
                    number = i
                    break
        else:
            number = int(product)
        if number < 0 or len(capacity) != resources:
            return np.nan
        left = np.ascontiguousarray(np.asarray(capacity, np.float64))
        return float(_network_price(address, number, float(weight), left.ctypes, float(time_left)))

    compiled: Callable[[Any, float, Any, float], float] = njit(nogil=True)(price)
    return compiled
