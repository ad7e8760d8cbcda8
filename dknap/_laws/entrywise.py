"""Proving that a function treats each weight of an array alone, by watching all that it does.

It is given a stand-in that allows arithmetic entry by entry, and nothing else. One call then shows
what further calls could only sample, and each of those costs SciPy a new distribution.
"""

from collections.abc import Callable
from typing import Any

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

#: Whole numbers past this might overflow in an array, as Python's never do.
_MOST_WHOLE = 2**31


class _Watch:
    """Over all that comes of one array, until the call is `over`. A function may catch a refusal,
    and may keep a stand-in, which from then on acts as its array."""

    lapses, over = 0, False

    def refuse(self) -> None:
        if not self.over:
            self.lapses += 1
            raise TypeError("this stand-in for an array of weights allows only arithmetic")


class _StandIn(NDArrayOperatorsMixin):
    __slots__ = ("_entries", "_watch")
    _entries: Any

    def __init__(self, entries: Any, watch: _Watch) -> None:
        self._entries, self._watch = entries, watch

    def _seen(self) -> Any:
        self._watch.lapses += 1
        return self._entries

    def __getattr__(self, name: str) -> Any:
        entries = self._seen()
        if not self._watch.over:
            raise AttributeError(name)
        return getattr(entries, name)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """`isinstance` asks this of what is not of the kind."""
        self._seen()
        return _StandIn

    def __repr__(self) -> str:
        return repr(self._seen())

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self._seen().__reduce_ex__(protocol)

    def _apply(
        self, function: Callable[..., Any], inputs: Any, options: dict[str, Any], allowed: bool
    ) -> Any:
        watch, plain = self._watch, [*map(_unwrapped, inputs)]
        if watch.over:
            return function(*plain, **{name: _unwrapped(x) for name, x in options.items()})
        if options or not (allowed and all(type(x) in (_StandIn, *_NUMBERS) for x in inputs)):
            watch.refuse()
        watch.lapses += 1  # unless it returns
        entries = function(*plain)
        watch.lapses -= 1
        logical = all(np.result_type(x).kind == "b" for x in plain)
        if np.shape(entries) != self._entries.shape or (logical and function not in _LOGIC):
            watch.refuse()
        if entries.dtype.kind == "i" and (function is np.power or abs(entries).max() > _MOST_WHOLE):
            watch.refuse()
        return _StandIn(entries, watch)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        called = method == "__call__"
        function = ufunc if called else getattr(ufunc, method)
        return self._apply(function, inputs, options, called and not ufunc.signature)

    def __array_function__(
        self, function: Callable[..., Any], _: Any, inputs: tuple[Any, ...], options: dict[str, Any]
    ) -> Any:
        allowed = function in (np.where, np.clip) and len(inputs) == 3
        return self._apply(function, inputs, options, allowed)


def _look(name: str) -> Callable[..., Any]:
    def look(self: _StandIn, *arguments: Any, **options: Any) -> Any:
        self._watch.refuse()
        if (method := getattr(self._entries, name, None)) is None:
            raise TypeError(f"an array has no {name}")
        return method(*arguments, **options)

    return look


for _name in (*_LOOKS.split(), "format"):
    setattr(_StandIn, f"__{_name}__", _look(f"__{_name}__"))


def _unwrapped(x: Any) -> Any:
    if type(x) in (list, tuple):
        return type(x)(map(_unwrapped, x))
    return x._entries if type(x) is _StandIn else x


def entrywise(function: Callable[[Any], Any], weights: Array) -> Any:
    """What `function` gives for an array of weights, if that is numbers or a classic family's
    distribution, and each entry was seen to come from its own weight alone. Otherwise None."""
    watch = _Watch()
    try:
        spec = function(_StandIn(weights.copy(), watch))
    finally:
        watch.over = True
    if watch.lapses or type(spec) is _StandIn:
        return None if watch.lapses else spec._entries
    if not is_a(spec, "rv_frozen") or not family_of(spec.dist):
        return None
    kinds = set(map(type, (*spec.args, *spec.kwds.values())))
    if kinds.difference(_NUMBERS) != {_StandIn}:
        return None
    # It holds a stand-in, so it was made for this call.
    spec.args = tuple(map(_unwrapped, spec.args))
    spec.kwds = {name: _unwrapped(x) for name, x in spec.kwds.items()}
    return spec
