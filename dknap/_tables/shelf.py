"""Tables that outlast their demand, so that the next one with the same law need not make them.

A table is a function of its law alone, so no result depends on what the shelf holds.
"""

import weakref
from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Protocol, TypeVar

import numpy as np

from dknap._laws.law import Continuous
from dknap._native.curve import Curve
from dknap._tables.survival import TABLE_ERROR, points_within

#: The shelf holds the tables of so many laws, which are seldom over 100 kB each.
_MOST_LAWS = 64


class Tabulated(Protocol):
    @property
    def survival(self) -> Curve | None:
        """P(X >= x), by which a law is known again."""


Tables = TypeVar("Tables", bound=Tabulated)


@lru_cache(_MOST_LAWS)
def _place(key: Hashable) -> list[Tabulated]:
    return []


def clear() -> None:
    """For a benchmark that is to pay for its tables."""
    _place.cache_clear()


def _identity(law: Continuous) -> Hashable:
    """A family's name and its settings, such as `levy_stable` has; or else the very object."""
    if not law.family:
        return weakref.ref(law.source), id(law.source)
    settings = (x for name, x in vars(law.source).items() if name[0] != "_")
    return law.family, *(x for x in settings if isinstance(x, str))


def _describes(survival: Curve | None, law: Continuous) -> bool:
    if survival is None:
        return False
    z = points_within(survival.edges)[:-2]
    return np.allclose(law.sf(z), survival(z), TABLE_ERROR, np.finfo(float).eps * 4)


def shelved(make: Callable[..., Tables], law: Continuous, *arguments: Hashable) -> Tables:
    """`make(law, *arguments)`, or what that gave for the same law before. Parameters prove two of a
    family to be the same. Any other object may have been changed, so it is read again."""
    numbers = np.hstack([*law.shapes, law.loc, law.scale], dtype=float).tobytes()
    try:
        place = _place((make, _identity(law), numbers, arguments))
    except TypeError:  # a user's class that has no hash, or no weak references
        return make(law, *arguments)
    for tables in place:
        if law.family or _describes(tables.survival, law):
            return tables  # type: ignore[return-value]
    place[:] = [tables := make(law, *arguments)]
    return tables
