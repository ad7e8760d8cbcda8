"""Checks on the columns handed to a fit. Text is read as it would be in a file."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dknap._records.answers import read_answers
from dknap._records.column import WORDING, Ambiguous, Cell, Column, Fault, Floats, Reading
from dknap._records.numbers import Numbers
from dknap._support.checks import as_decimals, is_number

ROUNDING = 1e-9
"""Logarithms this close are of one number, as when totals were divided by weights."""


def checked_columns(**columns: Any) -> list[Floats]:
    """Finite, non-negative columns of one length, after the weights, which may be one number."""
    weights = columns.pop("weights")
    arrays = {name: checked(name, data) for name, data in columns.items()}
    size = next(iter(arrays.values())).size
    weights = checked("weights", np.full(size, weights) if is_number(weights) else weights)
    same_length(weights=weights, **arrays)
    if not weights.any():
        raise ValueError("weights must hold at least one positive weight; there is nothing to fit")
    return [weights, *arrays.values()]


def same_length(**arrays: Any) -> None:
    if len({array.size for array in arrays.values()}) > 1:
        sizes = ", ".join(f"{array.size} {name}" for name, array in arrays.items())
        raise ValueError(f"{' and '.join(arrays)} must have the same length; got {sizes}")


def require(name: str, array: Floats, valid: ArrayLike, rule: str) -> None:
    """Raise ValueError at the first entry that is not `valid`."""
    if not np.all(valid):
        row = int(np.argmin(valid))
        shown = "NaN" if np.isnan(array[row]) else f"{array[row]:g}"
        raise ValueError(f"{name} must be {rule}, but {name}[{row}] is {shown}")


def checked(name: str, data: Any) -> Floats:
    array = _one_dimensional(name, data)
    if array.dtype.kind == "m" and name == "lead_time":
        array = array / np.timedelta64(1, "D")
    if array.dtype.kind not in "biufOUT":
        raise TypeError(f"{name} must be a sequence of numbers, not of type {array.dtype.name}")
    numbers = None
    with suppress(TypeError, ValueError):
        numbers = np.array(as_decimals(array), dtype=np.float64)
    if numbers is None:
        numbers = _read_text(as_column(name, array))
    require(name, numbers, np.isfinite(numbers), "finite")
    require(name, numbers, numbers >= 0, "zero or more, never negative")
    return numbers


def _one_dimensional(name: str, data: Any) -> Any:
    array = np.asarray(data)
    if array.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, not of shape {array.shape}")
    if np.ma.is_masked(data):
        raise ValueError(f"{name} has masked entries; drop those rows first")
    return np.char.decode(array, errors="replace") if array.dtype.kind == "S" else array


def _read_text(column: Column) -> Floats:
    if column.name == "accepted":
        return usable(read_answers(column))
    numbers = Numbers(column, np.ones(column.codes.size, dtype=np.bool_))
    if (unit := numbers.unit()) not in ("", "day", "night") and column.name == "lead_time":
        raise ValueError(f"lead_time must be in days, not {unit}s")
    with without_options("pandas.to_numeric"):
        return usable(numbers.reading(numbers.mark()))


def as_column(name: str, data: Any) -> Column:
    array, column = _one_dimensional(name, data), Column(name)
    if array.dtype.kind in "Miuf":
        distinct, where = np.unique(array, return_inverse=True)
        entries = (distinct.astype("M8[s]") if array.dtype.kind == "M" else distinct).tolist()
        column.extend(map([*map(_cell, entries)].__getitem__, where.tolist()))
    else:
        column.extend(cell if type(cell) is str else _cell(cell) for cell in array.tolist())
    return column


def _cell(entry: Any) -> Cell:
    if entry is None or str(type(entry).__name__) in ("NAType", "NaTType"):
        return ""
    if is_number(entry):
        return "" if math.isnan(entry) else float(entry)
    return entry if isinstance(entry, date) else str(entry)


def usable(reading: Reading) -> Floats:
    """The values of a column, all of which must have been read."""
    if reading.faults.any():
        column, row = reading.column, int(reading.faults.astype(bool).argmax())
        text = f": {column.text(row)!r}" if column.text(row) else ""
        raise ValueError(f"{column.name}[{row}] {WORDING[Fault(reading.faults[row])]}{text}")
    return reading.values


@contextmanager
def without_options(converter: str) -> Iterator[None]:
    """Python has no flags with which to settle a column, but it has libraries."""
    try:
        yield
    except Ambiguous as error:
        raise ValueError(f"{error.problem}; convert it first, as with {converter}") from None
