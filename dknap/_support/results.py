"""Immutable objects and results, how they are pickled, and the warning of a missed tolerance."""

import math
import sys
import warnings
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from dknap._support.checks import brief, read_only

#: Of the state in a pickle. A change needs `__setstate__` to migrate the states before it.
PICKLE_VERSION = 2

#: By class, from the attributes that version 0.1.0 pickled to today's state. `_compat` fills it.
MIGRATIONS: dict[type, Callable[[type, dict[str, Any]], dict[str, Any]]] = {}


class AccuracyWarning(UserWarning):
    """A result missed the tolerance that was asked for. Its ``error`` says by how much."""


class ExtrapolationWarning(UserWarning):
    """A menu leans on prices above any that the records of a fitted demand show to have sold."""


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Warn at the first frame outside dknap."""
    frame, level = sys._getframe(), 1
    while frame.f_back:
        module = str(frame.f_globals.get("__name__"))  # code run by exec may have no module
        if module.partition(".")[0] not in ("dknap", "functools"):
            break
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def converged(what: str, value: float, error: float, rtol: float) -> bool:
    """Whether `error` is within the tolerance, with a warning if it is not."""
    if error <= rtol * abs(value):
        return True
    warn(f"{what} is {value:.9g} with an estimated error of {error:.2g}, which misses {rtol=:g}")
    return False


def added(kind: type, attributes: dict[str, Any]) -> dict[str, Any]:
    """The part of a state that holds those of the attributes that a user's subclass has added."""
    ours = [base for base in kind.__mro__ if base.__module__.partition(".")[0] == "dknap"]
    if kind in ours:
        return {}
    known = {name for base in ours for name in (*vars(base), *base.__annotations__)}
    return {"added": {name: value for name, value in attributes.items() if name not in known}}


class Immutable:
    """Refuses assignment: constructors and caches write to ``__dict__``. A pickle holds only what
    `_saved` gives, which is public data, and `_restore` takes that back."""

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable: cannot set {name!r}")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable: cannot delete {name!r}")

    def _saved(self) -> dict[str, Any]:
        return dict(vars(self))

    def _restore(self, saved: dict[str, Any]) -> None:
        vars(self).update({name: read_only(value) for name, value in saved.items()})

    def __getstate__(self) -> tuple[int, dict[str, Any]]:
        return PICKLE_VERSION, self._saved() | added(type(self), vars(self))

    def __setstate__(self, state: tuple[int, dict[str, Any]] | dict[str, Any]) -> None:
        if isinstance(state, dict):
            migrate = next(MIGRATIONS[kind] for kind in type(self).__mro__ if kind in MIGRATIONS)
            state = PICKLE_VERSION, migrate(type(self), state)
        version, saved = state[0], dict(state[1])
        if version > PICKLE_VERSION:
            raise ValueError(f"this {type(self).__name__} was pickled by a newer dknap: upgrade")
        vars(self).update(saved.pop("added", {}))
        self._restore(saved)


class Result(Immutable):
    """An answer whose `_fields` are printed and exported."""

    _fields: tuple[str, ...]

    def __init__(self, **fields: object) -> None:
        self._restore(fields)

    def to_dict(self) -> dict[str, Any]:
        """The fields as strict JSON, with ``None`` for what is infinite or does not apply."""
        return {name: plain(getattr(self, name)) for name in self._fields}

    def _shown(self) -> tuple[str, ...]:
        return self._fields

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={brief(getattr(self, name))}" for name in self._shown())
        return f"{type(self).__name__}({fields})"


def plain(value: Any) -> Any:
    if isinstance(value, Result):
        return value.to_dict()
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
