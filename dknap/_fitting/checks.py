"""Checks on the columns handed to a fit."""

import numpy as np
from numpy.typing import ArrayLike

from .result import Floats

ROUNDING = 1e-9
"""Logarithms this close are of one number, as when totals were divided by weights."""


def checked_columns(**columns: ArrayLike) -> list[Floats]:
    """Finite, non-negative columns of one length, the first of which holds the weights."""
    arrays = [_checked(name, data) for name, data in columns.items()]
    if len({array.size for array in arrays}) > 1:
        sizes = ", ".join(f"{a.size} {name}" for name, a in zip(columns, arrays, strict=True))
        raise ValueError(f"{' and '.join(columns)} must have the same length; got {sizes}")
    if not arrays[0].any():
        raise ValueError("weights must hold at least one positive weight; there is nothing to fit")
    return arrays


def require(name: str, array: Floats, valid: ArrayLike, rule: str) -> None:
    """Raise ValueError at the first entry that is not `valid`."""
    if not np.all(valid):
        row = int(np.argmin(valid))
        shown = "NaN" if np.isnan(array[row]) else f"{array[row]:g}"
        raise ValueError(f"{name} must be {rule}, but {name}[{row}] is {shown}")


def _checked(name: str, data: ArrayLike) -> Floats:
    try:
        array = np.asarray(data)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"got entries of type {array.dtype.name}")
        array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be a sequence of numbers or booleans: {error}") from error
    if array.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, not of shape {array.shape}")
    if np.ma.is_masked(data):
        raise ValueError(f"{name} has masked entries; drop those rows first")
    require(name, array, np.isfinite(array), "finite")
    require(name, array, array >= 0, "zero or more, never negative")
    return array
