"""Calling a user's function of numbers: on arrays if it allows that, and checking what it gives."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from dknap._support.checks import Array, brief, is_number

#: How many entries of an array's answer are confirmed one at a time: in the first call, from which
#: the number halves, and in every call.
_FIRST_CHECKS, _LEAST_CHECKS = 32, 1

#: Steps of this share of a range spread evenly over it, however many are taken.
_GOLDEN = (math.sqrt(5) - 1) / 2


def spot_checks(size: int, count: int, done: int) -> Iterable[int]:
    """Up to `count` indices below `size`, which fall between the `done` that came before."""
    if size <= count:
        return range(size)
    return {int(size * (step * _GOLDEN % 1)) for step in range(done + 1, done + count + 1)}


class ArrayFunction:
    """`function` gives a number that is not negative. The first argument of a call is an array."""

    def __init__(
        self,
        function: Callable[..., Any],
        name: str,
        arguments: tuple[str, ...],
        *,
        finite: bool = False,
    ) -> None:
        self.function = function
        self.name, self.arguments, self.finite = name, arguments, finite
        self._takes_arrays, self._calls = True, 0

    def _state(self, arguments: tuple[Any, ...], index: int) -> list[Any]:
        return [x[index].item() if isinstance(x, np.ndarray) else x for x in arguments]

    def _error(self, got: str, state: list[Any]) -> ValueError:
        where = ", ".join(f"{name}={x:.10g}" for name, x in zip(self.arguments, state, strict=True))
        wanted = "a finite number that is not negative" if self.finite else "a price, or inf"
        return ValueError(f"{self.name} returned {got} at {where}; it must return {wanted}")

    def _one(self, state: list[Any]) -> float:
        answer = self.function(*state)
        if type(answer) is float or is_number(answer):
            return float(answer)
        shaped = isinstance(answer, np.ndarray | list | tuple)
        raise self._error(f"the wrong shape {np.shape(answer)}" if shaped else brief(answer), state)

    def _on_arrays(self, arguments: tuple[Any, ...]) -> Array | None:
        size = arguments[0].size
        # NumPy would let a function of scalars take an array of one entry, with a warning.
        repeats = 2 if size == 1 else 1
        try:
            copies = [x.repeat(repeats) if isinstance(x, np.ndarray) else x for x in arguments]
            given = np.asarray(self.function(*copies))
        except Exception:  # whatever is really wrong will show in a scalar call
            return None
        if given.dtype.kind not in "iuf":
            return None
        if given.shape not in ((), (size * repeats,)):
            got = f"the wrong shape {given.shape} for {size * repeats} states, the first of them"
            raise self._error(got, self._state(arguments, 0))
        return np.full(size * repeats, given, dtype=float)[:size]

    def _confirms(self, arguments: tuple[Any, ...], index: int, entry: float) -> bool:
        """Whether one state gets the same answer alone, as it may not if the function reduces."""
        try:
            alone = self._one(self._state(arguments, index))
        except Exception:  # it takes arrays only
            own = tuple(x[[index]] if isinstance(x, np.ndarray) else x for x in arguments)
            if (answer := self._on_arrays(own)) is None:
                return False
            alone = answer[0]
        return math.isclose(alone, entry, rel_tol=1e-9) or (math.isnan(alone) and math.isnan(entry))

    def _together(self, arguments: tuple[Any, ...]) -> Array | None:
        if (answer := self._on_arrays(arguments)) is None:
            return None
        count = max(_FIRST_CHECKS >> self._calls, _LEAST_CHECKS)
        checks = [*spot_checks(answer.size, count, self._calls * _LEAST_CHECKS)]
        if count > _LEAST_CHECKS:
            checks = [*{0, answer.size - 1, *checks}]
        self._calls += answer.size > 2
        return answer if all(self._confirms(arguments, i, answer[i]) for i in checks) else None

    def __call__(self, *arguments: Any) -> Array:
        size = arguments[0].size
        answer = self._together(arguments) if self._takes_arrays and size else None
        if answer is None:
            self._takes_arrays &= size < 2
            columns = [x.tolist() if isinstance(x, np.ndarray) else [x] * size for x in arguments]
            answer = np.array([self._one(list(s)) for s in zip(*columns, strict=True)], dtype=float)
        if (bad := ~(answer >= 0) | (self.finite & (answer == np.inf))).any():
            value = answer[bad][0]
            negative = "the negative number " if value < 0 else ""
            got = "NaN" if np.isnan(value) else f"{negative}{value:g}"
            raise self._error(got, self._state(arguments, int(bad.argmax())))
        return answer
