"""A sweep in chunks of plain arrays. Variants that can share a recursion go in the same chunk.

Chunks depend on the sweep alone, and not on who solves them, so neither do the results.
"""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from dknap._calls.variants import Variants
from dknap._engine.lanes import LANES, Indices
from dknap._support.checks import Array

#: The most entries in a chunk, and numbers in its recursions' rows. These bound the memory.
_MOST_ENTRIES, _MOST_NUMBERS = 1 << 15, 1 << 16

#: Rows are keyed so many at a time.
_KEYED = 1 << 13


class Chunk(NamedTuple):
    flat: Indices  # each entry's place in the results
    recursion: Indices  # and which of the chunk's recursions answers it
    sizes: dict[str, Array]  # by entry: the columns over which a recursion is shared
    rows: dict[str, Array]  # by recursion: the others; or one row for all

    @property
    def nbytes(self) -> int:
        arrays = self.flat, self.recursion, *self.sizes.values(), *self.rows.values()
        return sum(array.nbytes for array in arrays)


class Chunks:
    """The entries as a table. Along one of its rows only the `shared` columns change. Where those
    change between rows too, rows that are otherwise equal are brought together."""

    def __init__(self, variants: Variants, shared: Collection[str]) -> None:
        self._variants, shape = variants, variants.shape
        self._sizes = {name: c for name, c in variants.columns.items() if name in shared}
        self._others = {name: c for name, c in variants.columns.items() if name not in shared}
        ones = (1,) * len(shape)
        self._down = np.broadcast_shapes(
            ones, *(c.numbers.shape[:-1] for c in self._others.values())
        )
        self._across = tuple(n if m == 1 else 1 for n, m in zip(shape, self._down, strict=True))
        sized = np.broadcast_shapes(ones, *(c.numbers.shape[:-1] for c in self._sizes.values()))
        self._rows, self._length = math.prod(self._down), math.prod(self._across)
        self._order: Indices | None = None
        #: The row at which each recursion starts.
        self._starts: Indices | range = range(self._rows)
        if any(m > 1 and n > 1 for m, n in zip(self._down, sized, strict=True)):
            keys = self._keys()
            order = np.argsort(keys, kind="stable")
            keys.sort()
            if (same := keys[1:] == keys[:-1]).any():
                self._order, self._starts = order, np.flatnonzero(np.append(True, ~same))
        self.recursions = len(self._starts)

    def _keys(self) -> Array:
        """Equal rows get equal keys. Unequal ones seldom do, and then only share less."""
        keys = np.zeros(self._rows)
        for at in range(0, self._rows, _KEYED):
            index = np.unravel_index(np.arange(at, min(at + _KEYED, self._rows)), self._down)
            fields = (field for c in self._others.values() for field in c.take(index).T)
            for place, field in enumerate(fields):
                keys[at : at + _KEYED] += field / (place + math.pi)
        return keys

    def _chunk(self, places: Indices) -> Chunk:
        """Of these increasing places in the table."""
        rows, across = np.divmod(places, self._length)
        fresh = np.append(True, rows[1:] != rows[:-1])
        rows, row = rows[fresh], np.cumsum(fresh) - 1
        rows = rows if self._order is None else self._order[rows]
        shape = self._variants.shape
        down = np.unravel_index(rows, self._down) if shape else ()
        along = np.unravel_index(across, self._across) if shape else ()
        index = tuple(i[row] + j for i, j in zip(down, along, strict=True))
        flat = np.ravel_multi_index(index, shape) if shape else places
        others = {name: column.take(down) for name, column in self._others.items()}
        fresh = np.arange(rows.size) == 0
        for numbers in others.values():
            fresh[1:] |= (numbers[1:] != numbers[:-1]).any(axis=1) if len(numbers) > 1 else False
        others = {name: x[fresh] if len(x) > 1 else x for name, x in others.items()}
        sizes = {name: column.take(index)[:, 0] for name, column in self._sizes.items()}
        return Chunk(flat, (np.cumsum(fresh) - 1)[row], sizes, others)

    def sample(self, count: int) -> Chunk:
        """Up to so many entries from all over the sweep."""
        steps = np.arange(1, count + 1) * (math.sqrt(5) - 1) / 2 % 1
        return self._chunk(np.unique((steps * self._variants.size).astype(np.intp)))

    def each(self, recursions: int) -> Iterator[Chunk]:
        """With so many recursions, or as many as the memory allows."""
        width = sum(column.numbers.shape[-1] for column in self._others.values())
        fitting = _MOST_ENTRIES * self.recursions // self._variants.size
        recursions = max(min(recursions, fitting, _MOST_NUMBERS // max(width, 1)), 1)
        recursions -= recursions % LANES if recursions > LANES else 0
        for first in range(0, self.recursions, recursions):
            end = first + recursions
            lo = int(self._starts[first]) * self._length
            hi = int(self._starts[end] if end < self.recursions else self._rows) * self._length
            for at in range(lo, hi, 2 * _MOST_ENTRIES):
                yield self._chunk(np.arange(at, min(at + 2 * _MOST_ENTRIES, hi)))
