"""Checking arguments, with errors that name them, and broadcasting queries."""

import math
import numbers
import os
from collections.abc import Collection
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[np.float64]


def brief(value: object) -> str:
    """A short form of anything, for summaries and error messages."""
    if isinstance(value, float):
        return f"{value:.8g}"
    if isinstance(value, np.ndarray) and value.size > 4:
        return f"<{value.size} values>"
    text = repr(value.tolist() if isinstance(value, np.ndarray | np.generic) else value)
    return text if len(text) <= 80 or hasattr(type(value), "_fields") else text[:77] + "..."


def read_only(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    return value


def is_number(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 0 and value.dtype.kind in "iuf"
    return isinstance(value, numbers.Number) and not isinstance(value, bool | complex)


def as_decimals(value: Any) -> Any:
    """A float32 means the decimal that it prints as, so that three of its 0.1 fit in 0.3."""
    if isinstance(value, float | int | np.integer):
        return value
    array = np.asarray(value)
    return array.astype(str).astype(float) if array.dtype in (np.float32, np.float16) else value


def as_float(number: Any) -> float:
    return float(as_decimals(number))


def generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        wanted = "None, a non-negative whole number or a NumPy Generator"
        raise type(error)(f"rng must be {wanted}, but got {brief(rng)}") from None


def amount(name: str, value: Any, most: float = math.inf) -> float:
    """A finite number from 0 to `most`."""
    if (type(value) is float or type(value) is int) and 0 <= value <= most and value < 1e300:
        return float(value)
    if not is_number(value):
        raise TypeError(f"{name} must be a number, but got {brief(value)}")
    if not (0 <= value <= most and (value if type(value) is int else float(value)) < 1e300):
        wanted = "finite and not negative" if most == math.inf else f"between 0 and {most:g}"
        raise ValueError(f"{name} must be {wanted}, but got {brief(value)}")
    return as_float(value)


def whole(name: str, value: Any, least: int = 0, most: float = 1e15) -> int:
    if type(value) is int and least <= value <= most:
        return value
    if type(value) is not int and not is_number(value):
        raise TypeError(f"{name} must be a whole number, but got {brief(value)}")
    if not least <= value <= most or value % 1:
        raise ValueError(
            f"{name} must be a whole number from {least} to the limit of {most:g}, "
            f"but got {brief(value)}"
        )
    return int(value)


def choice(name: str, value: object, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be {' or '.join(map(repr, options))}, but got {value!r}")
    return value


def instance(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a dknap.{kind.__name__}, but got {brief(value)}")


def tolerance(rtol: object) -> float:
    if not 0 < (value := amount("rtol", rtol)) < 1:
        raise ValueError(f"rtol must be above 0 and below 1, such as 1e-6, but got {rtol!r}")
    return value


def worker_count(workers: object) -> int:
    if not is_number(workers):
        raise TypeError(f"workers must be a whole number, but got {brief(workers)}")
    if workers == -1:
        cores = getattr(os, "sched_getaffinity", None)
        return len(cores(0)) if cores else os.cpu_count() or 1
    return whole("workers (or -1, for all cores)", workers, 1, 1e6)


def floats(name: str, value: ArrayLike, *, signed: bool = False) -> Array:
    """An array without NaN, and without negative entries unless `signed`."""
    try:
        if value is None or isinstance(value, str | bytes):
            raise TypeError
        array = np.asarray(as_decimals(value), dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a number or an array, but got {brief(value)}") from None
    bad = np.isnan(array) if signed else ~(array >= 0)
    if bad.any():
        wanted = "NaN" if signed else "negative or NaN"
        raise ValueError(f"{name} must not be {wanted}, but got {array[bad].flat[0]:g}")
    return array


def flatten(**arrays: Array) -> tuple[tuple[int, ...], list[Array]]:
    """The shape that arrays broadcast to, and each of them broadcast and flat."""
    try:
        spread = np.broadcast_arrays(*arrays.values())
    except ValueError:
        shapes = ", ".join(f"{name} has shape {array.shape}" for name, array in arrays.items())
        raise ValueError(f"the arguments must broadcast together, but {shapes}") from None
    return spread[0].shape, [np.array(array).reshape(-1) for array in spread]


def unflatten(flat: NDArray[Any], shape: tuple[int, ...]) -> Any:
    """Undo `flatten`, giving a Python scalar for scalar arguments."""
    return flat.reshape(shape) if shape else flat.item()
