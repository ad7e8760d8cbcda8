"""The law of values given weight, from a user's law or function."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._base import Array
from ._laws import Atoms, Certain, Continuous, Law, as_law, as_laws, is_distribution


class Values:
    """Of the per-unit value, or with `total` of weight times value."""

    def __init__(self, spec: Any, total: bool) -> None:
        self.total = total
        self.name = "total_value" if total else "value"
        self.function = spec if callable(spec) and not is_distribution(spec) else None
        self.law = None if self.function else as_law(spec, self.name)
        self._takes_arrays: bool | None = None
        self._seen: dict[int, tuple[Any, Any, Law]] = {}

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
        spec = self._call(float(weight))
        if isinstance(spec, Atoms | Continuous):
            return spec
        # A function that returns the same few objects gets the same few laws, and so few tables.
        content = dict(spec) if isinstance(spec, Mapping) else None
        seen = self._seen.get(id(spec))
        if seen is None or seen[1] != content:
            if len(self._seen) > 256:
                self._seen.clear()
            seen = spec, content, as_law(spec, f"{self.name} at weight {weight:g}")
            self._seen[id(spec)] = seen
        return seen[2]

    def together(self, weights: Array) -> Continuous | Certain | None:
        """One law with an entry for each weight, if the function gives that and means it."""
        if self.function is None or self._takes_arrays is False or weights.size < 3:
            return None
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                laws = as_laws(self.function(weights.copy()), self.name, weights.size)
        except Exception:  # whatever is really wrong will show in a scalar call
            laws = None
        if self._takes_arrays is None:
            ends = int(weights.argmin()), int(weights.argmax())
            self._takes_arrays = laws is not None and all(
                _agree(laws, i, self.at(weights[i])) for i in ends
            )
        return laws if self._takes_arrays else None

    def each(self, weights: Array) -> list[Law]:
        """The law of each weight."""
        laws = self.together(weights)
        if isinstance(laws, Certain) or (laws and laws.classic):
            return [laws.item(i) for i in range(weights.size)]
        return [self.at(weight) for weight in weights]

    def groups(self, weights: Array) -> Iterator[tuple[NDArray[np.intp], Law | Certain]]:
        """Split weights into as few laws as can answer for them, with the indices of each."""
        if laws := self.law or self.together(weights):
            yield np.arange(weights.size), laws
            return
        order = np.argsort(weights, kind="stable")
        distinct, starts = np.unique(weights[order], return_index=True)
        first, current = 0, None
        for weight, start in zip(distinct, starts, strict=True):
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


def _agree(laws: Continuous | Certain, index: int, alone: Law) -> bool:
    """Whether one entry of an array's answer is what a scalar call gives."""
    if isinstance(laws, Certain):
        return isinstance(alone, Atoms) and np.allclose(alone.values, laws.values[index], 1e-12, 0)
    if not isinstance(alone, Continuous) or type(laws.source) is not type(alone.source):
        return False
    if laws.classic:
        entry = laws.item(index)
        given, wanted = ([*law.shapes, law.loc, law.scale] for law in (entry, alone))
        return len(given) == len(wanted) and np.allclose(given, wanted, 1e-12, 0)
    chances = np.array([[0.3], [0.8]])
    return np.allclose(laws.isf(chances)[:, index], alone.isf(chances)[:, 0], 1e-9, 0)
