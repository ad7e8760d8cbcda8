"""Calling the C quote from Numba."""

import ctypes
from collections.abc import Callable

from dknap._native import core

try:
    from numba import njit
except ImportError as error:
    raise ImportError("policy.jit() needs Numba: install dknap with its 'numba' extra") from error

_price = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_size_t, *[ctypes.c_double] * 3)(
    core.PRICE_ADDRESS
)


def compile_price(address: int) -> Callable[[float, float, float], float]:
    """The quote of the policy at `address`, which must stay valid for good."""

    def price(weight: float, capacity: float, time_left: float) -> float:
        return float(_price(address, float(weight), float(capacity), float(time_left)))

    compiled: Callable[[float, float, float], float] = njit(nogil=True)(price)
    return compiled
