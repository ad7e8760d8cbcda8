"""The law of values given weight, from a user's law or function."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dknap._laws.entrywise import entrywise
from dknap._laws.functions import spot_checks
from dknap._laws.law import Atoms, Certain, Continuous, Law
from dknap._laws.specs import as_law, as_laws, is_function, own_copy
from dknap._support.checks import Array

#: The fewest weights to ask a function for at once. Confirming its answer costs about as much as
#: asking for fewer one by one.
_FEWEST_TOGETHER = 6

#: A confirmed array this long vouches for short ones within its range, which are asked for often.
_SURVEY = 1000

#: Where two laws that should be one are compared, if their parameters do not say all.
_CHANCES = np.array([0.97, 0.6, 0.3, 1e-3])


class Banded:
    """A function of weight with one law for each band, so that it need not be asked for each
    weight. `edges` lie between the bands, and belong to the lighter."""

    edges: tuple[float, ...]
    laws: tuple[Any, ...]


class Values:
    """Of the per-unit value, or with `total` of weight times value."""

    def __init__(self, spec: Any, total: bool) -> None:
        self.total = total
        self.name = "total_value" if total else "value"
        self.function = spec if is_function(spec) else None
        self.law = None if self.function else as_law(spec, self.name)
        self._takes_arrays, self._calls = True, 0
        #: The range of the last long array that was confirmed.
        self._surveyed = math.inf, 0.0
        self._seen: dict[int, tuple[Any, Any, Law]] = {}
        self._bands: dict[int, Law] = {}

    def _call(self, weight: float) -> Any:
        assert self.function is not None
        try:
            return self.function(weight)
        except (TypeError, AttributeError, IndexError) as error:
            # The function may index a list with a whole weight, or work on arrays only.
            for other in ([int(weight)] if weight.is_integer() else []) + [np.array([weight])]:
                try:
                    spec = self.function(other)
                except (TypeError, AttributeError, IndexError):
                    continue
                laws = as_laws(spec, self.name, 1) if isinstance(other, np.ndarray) else None
                return laws.item(0) if laws else spec
            raise error

    def at(self, weight: float) -> Law:
        if self.law:
            return self.law
        if isinstance(banded := self.function, Banded):
            if (band := bisect_left(banded.edges, float(weight))) not in self._bands:
                self._bands[band] = as_law(banded.laws[band], f"{self.name} at weight {weight:g}")
            return self._bands[band]
        spec = self._call(float(weight))
        if isinstance(spec, Atoms | Continuous):
            return spec
        # A function that returns the same few objects gets the same few laws, and so few tables.
        content, seen = _content(spec), self._seen.get(id(spec))
        if seen is None or seen[1] != content:
            if seen and isinstance(seen[2], Continuous) and not seen[2].family:
                raise ValueError(
                    f"the function for {self.name} changes a law that it has returned before, at "
                    f"weight {weight:g}; have it return a new one"
                )
            if len(self._seen) > 256:
                self._seen.clear()
            seen = spec, content, as_law(spec, f"{self.name} at weight {weight:g}")
            self._seen[id(spec)] = seen
        return seen[2]

    def _on_array(self, weights: Array, watched: bool = False) -> Continuous | Certain | None:
        assert self.function is not None
        try:
            with np.errstate(all="ignore"):
                spec = (
                    entrywise(self.function, weights) if watched else self.function(weights.copy())
                )
                return as_laws(spec, self.name, weights.size)
        except Exception:  # whatever is really wrong will show in a scalar call
            return None

    def _confirms(self, laws: Continuous | Certain, weights: Array, proved: bool) -> bool:
        """Whether each entry is of its own weight alone, as it is not if the function reduces."""
        lo, hi = weights.min(), weights.max()
        if weights.size >= _SURVEY:
            self._surveyed = lo, hi
        elif self._surveyed[0] * (1 - 1e-9) <= lo and hi <= self._surveyed[1] * (1 + 1e-9):
            return True
        checks = {*spot_checks(weights.size, 1, self._calls)}
        if not (self._calls or proved):
            checks |= {int(weights.argmin()), int(weights.argmax())}
            order = (np.arange(weights.size - 1, 0, -1) - weights.size // 3) % weights.size
            if not _same_entries(laws, order, self._on_array(weights[order])):
                return False
        self._calls += 1
        return all(_agree(laws, i, self.at(weights[i])) for i in checks)

    def together(self, weights: Array) -> Continuous | Certain | None:
        """One law with an entry for each weight, if the function gives that and means it."""
        if self.function is None or not self._takes_arrays or weights.size < _FEWEST_TOGETHER:
            return None
        proved = None if self._calls else self._on_array(weights, watched=True)
        if (laws := proved or self._on_array(weights)) is None:
            self._takes_arrays &= self._calls > 0
        elif not self._confirms(laws, weights, laws is proved):
            self._takes_arrays = False
        return laws if self._takes_arrays else None

    def each(self, weights: Array) -> list[Law]:
        """The law of each weight."""
        return self.apart(self.together(weights), weights)

    def apart(self, laws: Continuous | Certain | None, weights: Array) -> list[Law]:
        """The same, given what `together` said."""
        if isinstance(laws, Certain) or (laws and laws.classic):
            return [laws.item(i) for i in range(weights.size)]
        return [self.at(weight) for weight in weights.tolist()]

    def groups(self, weights: Array) -> Iterator[tuple[NDArray[np.intp], Law | Certain]]:
        """Split weights into as few laws as can answer for them, with the indices of each."""
        if laws := self.law or self.together(weights):
            yield np.arange(weights.size), laws
            return
        order = np.argsort(weights, kind="stable")
        distinct, starts = np.unique(weights[order], return_index=True)
        first, current = 0, None
        for weight, start in zip(distinct.tolist(), starts.tolist(), strict=True):
            law = self.at(weight)
            if current is not None and law is not current:
                yield order[first:start], current
                first = start
            current = law
        if current is not None:
            yield order[first:], current

    def highest(self, weights: Array) -> Array:
        """The most that a buyer of each weight may pay in total."""
        top = np.empty(weights.size)
        for where, law in self.groups(weights):
            top[where] = law.support[1]
        return top if self.total else top * weights


def _content(spec: Any) -> Any:
    """The numbers in what a function returned, which it may change before returning it again."""
    if isinstance(shares := own_copy(spec), Mapping):
        return shares
    if isinstance(spec, np.ndarray):
        return spec.tobytes()
    fields = [*getattr(spec, "args", ()), *getattr(spec, "kwds", {}).values()]
    fields += getattr(getattr(spec, "dist", spec), "__dict__", {}).values()
    return [repr(field) for field in fields if isinstance(field, int | float)]


def _entries(laws: Continuous | Certain) -> Array:
    """Numbers that describe many laws, with a column for each."""
    if isinstance(laws, Certain):
        return laws.values[None]
    if not laws.classic:
        return laws.isf(_CHANCES[:, None])
    return laws.entries()


def _same_entries(
    laws: Continuous | Certain, order: NDArray[np.intp], again: Continuous | Certain | None
) -> bool:
    if again is None:
        return False
    given, wanted = _entries(again), _entries(laws)[:, order]
    return given.shape == wanted.shape and (
        bool((given == wanted).all()) or np.allclose(given, wanted, 1e-12, 0)
    )


def _agree(laws: Continuous | Certain, index: int, alone: Law) -> bool:
    """Whether one entry of an array's answer is what a scalar call gives."""
    if isinstance(laws, Certain):
        return isinstance(alone, Atoms) and np.allclose(alone.values, laws.values[index], 1e-12, 0)
    if not isinstance(alone, Continuous):
        return False
    if not laws.classic:
        return np.allclose(_entries(laws)[:, index], alone.isf(_CHANCES), 1e-9, 0)
    entry = laws.item(index)
    if not entry.family:  # its class may hold more than its parameters
        return np.allclose(entry.sf(alone.isf(_CHANCES)), _CHANCES, 1e-9, 0)
    given, wanted = ([*law.shapes, law.loc, law.scale] for law in (entry, alone))
    return entry.family == alone.family and all(
        math.isclose(a, b, rel_tol=1e-12) for a, b in zip(given, wanted, strict=True)
    )
