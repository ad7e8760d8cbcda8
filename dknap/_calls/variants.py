"""The arrays of a sweep: checked, kept as they broadcast, and turned into problems on demand."""

import math
import operator
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dknap._engine.lanes import Indices
from dknap._model.demand import Demand
from dknap._model.problem import Problem, runs_of, varied
from dknap._model.scaled import listed_weights, varied_demand
from dknap._states.budget import MOST_PERIODS
from dknap._support.checks import Array, as_decimals, brief, instance

#: The arguments whose last axis is over the listed weights.
BY_WEIGHT = "value_scale", "weight_probabilities"

#: What each entry must be, and the test of that. NaN fails them all.
_AMOUNT = "finite and not negative", lambda x: (x >= 0) & (x < 1e300)
_CHANCE = "between 0 and 1", lambda x: (x >= 0) & (x <= 1)
_RULES: dict[str, tuple[str, Callable[[Array], NDArray[np.bool_]]]] = {
    "capacity": _AMOUNT,
    "periods": (
        f"a whole number from 0 to the limit of {MOST_PERIODS:,}",
        lambda x: (x >= 0) & (x <= MOST_PERIODS) & (x == np.floor(x)),
    ),
    "arrival_probability": _CHANCE,
    "salvage": _AMOUNT,
    "value_scale": ("positive and finite", lambda x: (x > 0) & (x < 1e300)),
    "weight_probabilities": ("finite and not negative", _AMOUNT[1]),
}

#: How far from 1 probabilities may sum, in double and in single precision.
_ROUNDING, _SINGLE_ROUNDING = 1e-8, 1e-6

_MOST_VARIANTS = 10**9

#: Arrays are checked in blocks of so many entries, so that temporaries stay small.
_BLOCK = 1 << 12

#: A larger array is not copied. Checksums then tell whether its owner has changed it.
_MOST_COPIED = 4 << 20

CHANGED = (
    "an array has been changed since the sweep, which keeps no copy of one so large; "
    "give sweep a copy if you mean to change it"
)


def subscript(flat: int, shape: tuple[int, ...]) -> str:
    return f"[{', '.join(map(str, np.unravel_index(flat, shape)))}]" if shape else ""


class Column:
    """One argument. `shape` leaves out the axis of weights, which `numbers` always has."""

    def __init__(self, name: str, given: Any, weights: Array) -> None:
        self.name = name
        try:
            masked = isinstance(given, np.ma.MaskedArray) and given.mask.any()
            array = np.asarray(given.astype(float).filled(np.nan) if masked else given)
            if array.dtype.kind not in "iufbO":
                raise TypeError
            self.single = array.dtype in (np.float32, np.float16)
            array = array.astype(float) if array.dtype.kind == "O" else array
        except (TypeError, ValueError):
            raise TypeError(f"{name} must be a number or an array, got {brief(given)}") from None
        self._by_weight = name == "weight_probabilities" or (name in BY_WEIGHT and array.ndim > 0)
        if not self._by_weight:
            array = array[..., None]
        elif array.shape[-1:] not in ((weights.size,), (1 if name == "value_scale" else -1,)):
            raise ValueError(
                f"the last axis of {name} must be over the {weights.size} listed weights "
                f"{brief(weights.tolist())}, but its shape is {array.shape}"
                + ". To scale all values alike, add an axis with [..., None]"
                * (name == "value_scale")
            )
        self.shape: tuple[int, ...] = array.shape[:-1]
        # An axis that the user has broadcast holds one entry.
        array = array[tuple(slice(None if stride else 1) for stride in array.strides[:-1])]
        self.numbers = array.copy() if array.nbytes <= _MOST_COPIED else array
        self.size = math.prod(self.numbers.shape[:-1])
        self._checksums = [self._check(at) for at in range(0, self.size, _BLOCK)]

    def _block(self, at: int) -> NDArray[Any]:
        width = self.numbers.shape[-1]
        flat = self.numbers.reshape(-1) if self.numbers.flags.c_contiguous else self.numbers.flat
        return np.asarray(flat[at * width : (at + _BLOCK) * width]).reshape(-1, width)

    def _check(self, at: int) -> int:
        """Refuse a block's first bad entry, or else give its checksum."""
        block, (wanted, test) = self._block(at), _RULES[self.name]
        numbers, shape = np.asarray(block, dtype=float), self.numbers.shape
        if not (good := test(numbers)).all():
            bad = int(good.argmin())
            where = subscript(at * shape[-1] + bad, shape if self._by_weight else shape[:-1])
            raise ValueError(f"{self.name}{where} must be {wanted}, but is {block.flat[bad]!s}")
        if self.name == "weight_probabilities":
            sums = numbers @ np.ones(shape[-1])
            if (off := np.abs(sums - 1) > (_SINGLE_ROUNDING if self.single else _ROUNDING)).any():
                where = subscript(at + int(off.argmax()), shape[:-1])
                raise ValueError(f"{self.name}{where} must sum to 1, not {sums[off][0]:.12g}")
        return zlib.crc32(block.data)

    def _own(self, index: tuple[Any, ...]) -> tuple[Any, ...]:
        """From an index of the sweep to one of `numbers`."""
        shape = self.numbers.shape[:-1]
        mine = index[len(index) - len(shape) :]
        return tuple(i if n > 1 else i * 0 for i, n in zip(mine, shape, strict=True))

    def floats(self, numbers: NDArray[Any]) -> Array:
        return np.asarray(numbers if self.name in BY_WEIGHT else as_decimals(numbers), dtype=float)

    def take(self, index: tuple[Indices, ...]) -> Array:
        """A row for each entry; or one row, if all have the same."""
        rows = self.numbers[self._own(index)] if self.size > 1 else self.numbers
        return self.floats(rows).reshape(-1, self.numbers.shape[-1])

    def _intact(self, block: int) -> bool:
        return zlib.crc32(self._block(block * _BLOCK).data) == self._checksums[block]

    def entry(self, index: tuple[int, ...]) -> Array:
        own = self._own(index)
        flat = int(np.ravel_multi_index(own, self.numbers.shape[:-1])) if own else 0
        if not self._intact(flat // _BLOCK):
            raise ValueError(CHANGED)
        return self.floats(self.numbers[own])

    def argument(self) -> NDArray[Any] | None:
        """What gives this column again, but for broadcasting; None if it has been changed."""
        if not all(map(self._intact, range(len(self._checksums)))):
            return None
        return self.numbers if self._by_weight else self.numbers[..., 0]


class Template(NamedTuple):
    """The problem that is varied, with its listed weights and their probabilities."""

    problem: Problem
    demand: Demand
    weights: Array
    chances: Array

    @classmethod
    def of(cls, problem: Problem, names: set[str]) -> "Template":
        """`names` are the arguments that vary."""
        instance("problem", problem, Problem)
        (*_, demand), *others = runs_of(problem)
        if others or not (listed := listed_weights(demand)):
            why = "its demand changes over time" if others else "its weights have a density"
            raise ValueError(
                f"sweep needs a problem with one demand and listed weights, but {why}; "
                "solve_many takes any problems"
            )
        if problem.periods is None and (timed := names & {"periods", "arrival_probability"}):
            raise ValueError(f"a problem in continuous time has no {min(timed)} to vary")
        scheduled = np.ndim(problem.arrival_probability) and "arrival_probability" not in names
        if scheduled and "periods" in names:
            raise ValueError(
                "periods cannot vary while the problem has an arrival_probability for each period"
            )
        return cls(problem, demand, *listed)

    def demand_with(self, rows: dict[str, Array]) -> Demand:
        factors = rows.get("value_scale")
        factors = None if factors is None else np.broadcast_to(factors, self.weights.shape)
        return varied_demand(self.demand, self.weights, rows.get("weight_probabilities"), factors)

    def problem_with(self, demand: Demand, rows: dict[str, Array]) -> Problem:
        """`rows` has a row of each column that varies."""
        numbers = {name: row.item() for name, row in rows.items() if name not in BY_WEIGHT}
        return varied(self.problem, demand=demand, **numbers)


class Variants:
    def __init__(
        self, problem: Problem, arrays: dict[str, Any], shape: tuple[int, ...] = ()
    ) -> None:
        given = {name: array for name, array in arrays.items() if array is not None}
        self.template = template = Template.of(problem, set(given))
        self.columns = {name: Column(name, x, template.weights) for name, x in given.items()}
        try:
            self.shape = np.broadcast_shapes(shape, *(c.shape for c in self.columns.values()))
        except ValueError:
            shapes = ", ".join(
                f"{name} has shape {column.shape}" + " before its weights" * (name in BY_WEIGHT)
                for name, column in self.columns.items()
            )
            raise ValueError(f"the arrays must broadcast together, but {shapes}") from None
        self.size = math.prod(self.shape)
        if self.size > _MOST_VARIANTS:
            raise ValueError(
                f"the arrays broadcast to the shape {self.shape}, or {self.size:,} variants, "
                f"and the limit is {_MOST_VARIANTS:,}"
            )

    def numbers(self, name: str, otherwise: float) -> NDArray[Any]:
        """A column that is not by weight, with all the sweep's axes but not broadcast."""
        own = self.columns[name].numbers[..., 0] if name in self.columns else np.array(otherwise)
        return own.reshape((1,) * (len(self.shape) - own.ndim) + own.shape)

    def problem(self, index: Any) -> Problem:
        try:
            given = tuple(map(operator.index, index if np.ndim(index) else [index]))
        except (TypeError, ValueError):
            raise TypeError(f"index must be whole numbers, but got {brief(index)}") from None
        if len(given) != len(self.shape) or any(
            not -n <= i < n for i, n in zip(given, self.shape, strict=True)
        ):
            raise IndexError(
                f"{brief(index)} is not the index of one entry in the shape {self.shape}"
            )
        within = tuple(i % n for i, n in zip(given, self.shape, strict=True))
        rows = {name: column.entry(within) for name, column in self.columns.items()}
        return self.template.problem_with(self.template.demand_with(rows), rows)
