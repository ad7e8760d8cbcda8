"""Calling a user's function of numbers: on arrays if it allows that, and checking what it gives."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ._base import Array, Portable, brief, is_number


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
        self._function = Portable(function)
        self.name, self.arguments, self.finite = name, arguments, finite
        self._takes_arrays = True
        self._trusted = False

    def _state(self, arguments: tuple[Any, ...], index: int) -> list[Any]:
        return [x[index].item() if isinstance(x, np.ndarray) else x for x in arguments]

    def _error(self, got: str, state: list[Any]) -> ValueError:
        where = ", ".join(f"{name}={x:.10g}" for name, x in zip(self.arguments, state, strict=True))
        wanted = "a finite number that is not negative" if self.finite else "a price, or inf"
        return ValueError(f"{self.name} returned {got} at {where}; it must return {wanted}")

    def _one(self, state: list[Any]) -> float:
        answer = self._function.held(*state)
        if type(answer) is float or is_number(answer):
            return float(answer)
        shaped = isinstance(answer, np.ndarray | list | tuple)
        raise self._error(f"the wrong shape {np.shape(answer)}" if shaped else brief(answer), state)

    def _agrees(self, arguments: tuple[Any, ...], answer: Array) -> bool:
        """Whether scalar calls confirm an answer, which a function that reduces would not."""
        for index in {0, answer.size // 2, answer.size - 1}:
            try:
                alone = self._one(self._state(arguments, index))
            except Exception:  # it takes arrays only
                return True
            if not np.isclose(alone, answer[index], rtol=1e-9, atol=0.0, equal_nan=True):
                return False
        return True

    def _together(self, arguments: tuple[Any, ...]) -> Array | None:
        size = arguments[0].size
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", DeprecationWarning)  # an array taken for a scalar
                copies = [x.copy() if isinstance(x, np.ndarray) else x for x in arguments]
                given = np.asarray(self._function.held(*copies))
        except Exception:  # whatever is really wrong will show in a scalar call
            return None
        if given.dtype.kind not in "iuf":
            return None
        if given.shape not in ((), (size,)):
            got = f"the wrong shape {given.shape} for {size} states, the first of them"
            raise self._error(got, self._state(arguments, 0))
        answer = np.full(size, given, dtype=float)
        if not (self._trusted and given.ndim) and not self._agrees(arguments, answer):
            return None
        self._trusted |= size > 2
        return answer

    def __call__(self, *arguments: Any) -> Array:
        size = arguments[0].size
        answer = self._together(arguments) if self._takes_arrays and size else None
        if answer is None:
            self._takes_arrays &= size < 2
            columns = [x.tolist() if isinstance(x, np.ndarray) else [x] * size for x in arguments]
            answer = np.array([self._one(list(s)) for s in zip(*columns, strict=True)], dtype=float)
        if (bad := ~(answer >= 0) | (self.finite & (answer == np.inf))).any():
            value = answer[bad][0]
            got = (
                "NaN" if np.isnan(value) else f"{'the negative number ' * int(value < 0)}{value:g}"
            )
            raise self._error(got, self._state(arguments, int(bad.argmax())))
        return answer
