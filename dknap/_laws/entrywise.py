"""Proving that a function treats each weight of an array alone, by watching all that it does.

It is given a stand-in that allows arithmetic entry by entry, and nothing else. One call then shows
what further calls could only sample, and each of those costs SciPy a new distribution.
"""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from dknap._laws.kinds import family_of, is_a
from dknap._support.checks import Array

#: With these an array computes as one of Python's floats does.
_NUMBERS = (float, int, bool, np.float64, np.int64)

#: On truth values alone, only these mean the same in NumPy as in Python. There True + True is True.
_LOGIC = (np.bitwise_and, np.bitwise_or, np.logical_and, np.logical_or, np.logical_not)

#: The ways of Python and NumPy to look into an object, apart from its attributes and operators.
_LOOKS = "array bool complex float int index round trunc floor ceil len iter contains getitem hash"


class _StandIn(NDArrayOperatorsMixin):
    """`lapses` is shared by all that come of one array. The function may catch a refusal."""

    __slots__ = ("_entries", "_lapses")
    _entries: Any

    def __init__(self, entries: Any, lapses: list[bool]) -> None:
        self._entries, self._lapses = entries, lapses

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        self._lapses.append(True)
        raise TypeError("this stand-in for an array of weights allows only arithmetic")

    def __getattr__(self, name: str) -> NoReturn:
        self._lapses.append(True)
        raise AttributeError(name)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """`isinstance` asks this of what is not of the kind."""
        self._lapses.append(True)
        return _StandIn

    def __repr__(self) -> str:
        self._lapses.append(True)
        return repr(self._entries)

    def __reduce_ex__(self, protocol: Any) -> Any:
        """A function may keep what it was given, and be pickled later."""
        self._lapses.append(True)
        return self._entries.__reduce_ex__(protocol)

    def _apply(self, function: Callable[..., Any], inputs: tuple[Any, ...]) -> "_StandIn":
        if not all(type(x) is _StandIn or type(x) in _NUMBERS for x in inputs):
            self._refuse()
        plain = [*map(_unwrapped, inputs)]
        self._lapses.append(True)  # unless it returns
        entries = function(*plain)
        self._lapses.pop()
        logical = all(np.result_type(x).kind == "b" for x in plain)
        if np.shape(entries) != self._entries.shape or (logical and function not in _LOGIC):
            self._refuse()
        return _StandIn(entries, self._lapses)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or ufunc.signature or options:
            self._refuse()
        return self._apply(ufunc, inputs)

    def __array_function__(
        self, function: Callable[..., Any], _: Any, inputs: tuple[Any, ...], options: dict[str, Any]
    ) -> Any:
        if function not in (np.where, np.clip) or len(inputs) != 3 or options:
            self._refuse()
        return self._apply(function, inputs)


for _look in (*_LOOKS.split(), "format"):
    setattr(_StandIn, f"__{_look}__", _StandIn._refuse)


def _unwrapped(x: Any) -> Any:
    return x._entries if type(x) is _StandIn else x


def entrywise(function: Callable[[Any], Any], weights: Array) -> Any:
    """What `function` gives for an array of weights, if that is numbers or a classic family's
    distribution, and each entry was seen to come from its own weight alone. Otherwise None."""
    lapses: list[bool] = []
    spec = function(_StandIn(weights.copy(), lapses))
    if lapses or type(spec) is _StandIn:
        return None if lapses else spec._entries
    if not is_a(spec, "rv_frozen") or not family_of(spec.dist):
        return None
    kinds = set(map(type, (*spec.args, *spec.kwds.values())))
    if kinds.difference(_NUMBERS) != {_StandIn}:
        return None
    # It holds a stand-in, so it was made for this call.
    spec.args = tuple(map(_unwrapped, spec.args))
    spec.kwds = {name: _unwrapped(x) for name, x in spec.kwds.items()}
    return spec
