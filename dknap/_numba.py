"""Calling the C quote from Numba."""

import ctypes
from collections.abc import Callable

from . import _core

try:
    from numba import njit
except ImportError as error:
    raise ImportError("policy.jit() needs Numba: install dknap with its 'numba' extra") from error

_price = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_size_t, *[ctypes.c_double] * 3)(
    _core.PRICE_ADDRESS
)


def compile_price(address: int) -> Callable[[float, float, float], float]:
    def price(weight: float, capacity: float, time_left: float) -> float:
        return _price(address, float(weight), float(capacity), float(time_left))  # type: ignore[no-any-return]

    return njit(nogil=True)(price)  # type: ignore[no-any-return]
