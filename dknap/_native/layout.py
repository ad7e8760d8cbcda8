"""Writing and reading a flat table by the names that its C header gives."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from dknap._support.checks import Array

#: From a table's header to where each of its parts starts, and last where they all end.
Layout = Callable[[Array], dict[str, int]]


#: A policy's tables, by the kinds of src_c/policy/policy.h.
Sections = dict[int, Array]


def parts(table: Array, layout: Layout) -> dict[str, Array]:
    return {name: table[lo:hi] for (name, lo), (_, hi) in pairwise(layout(table).items())}


def assemble(layout: Layout, length: int, header: dict[int, float], **given: ArrayLike) -> Array:
    """A header of this `length` and the parts after it. What is not given is 0."""
    fields = np.zeros(length)
    fields[list(header)] = list(header.values())
    table = np.zeros(layout(fields)["end"])
    table[:length] = fields
    for name, part in parts(table, layout).items() if given else ():
        part[:] = given.get(name, 0.0)
    return table
