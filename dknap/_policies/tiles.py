"""A matrix as the tiles of src_c/policy/tiles.h, each checked at every entry."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from dknap._native import core
from dknap._support.checks import Array

_ORDER = 8

#: Along an axis this short, listing the entries costs less than the tiles that halving would make.
_LISTED = 24

#: A tile is first tried at about so many indices along each axis.
_TRIED = 21


class _Axis(NamedTuple):
    """Some indices, and the polynomial through eight of them; or a list, with no `nodes`."""

    first: int
    count: int  # type: ignore[assignment]
    nodes: Any = slice(None)
    to_coefficients: Array | None = None
    powers: Array | None = None

    def fit(self, values: Array) -> Array:
        """Along the first axis of the values at the nodes."""
        return values if self.to_coefficients is None else self.to_coefficients @ values

    def read(self, numbers: Array, at: Any = slice(None)) -> Array:
        return np.asarray(numbers[at] if self.powers is None else self.powers[at] @ numbers)

    def describe(self, fields: Array) -> None:
        half, listed = (self.count - 1) / 2, self.powers is None
        fields[core.DK_AXIS_ORIGIN] = self.first + (0 if listed else half)
        fields[core.DK_AXIS_INVERSE] = 0 if listed else 1 / half
        fields[core.DK_AXIS_COUNT] = self.count if listed else _ORDER


@lru_cache(maxsize=64)
def _basis(count: int) -> tuple[Any, Array, Array]:
    rank = np.arange(_ORDER)
    nodes = np.clip(
        np.round((core.NODES + 1) / 2 * (count - 1)), rank, count - _ORDER + rank
    ).astype(int)
    powers = np.vander(np.linspace(-1, 1, count), _ORDER, increasing=True)
    return nodes, np.linalg.inv(powers[nodes]), powers


def _polynomial(first: int, count: int) -> _Axis:
    return _Axis(first, count, *_basis(count)) if count > _ORDER else _Axis(first, count)


def _fit(values: Array, down: _Axis, across: _Axis) -> Array:
    """What does not change along a polynomial axis comes out exactly."""
    known = values[down.nodes][:, across.nodes]
    corner = known[: None if down.powers is None else 1, : None if across.powers is None else 1]
    numbers = (
        across.fit(down.fit(known - corner).T).T
        if corner.size < known.size
        else np.zeros(known.shape)
    )
    numbers[: len(corner), : corner.shape[1]] += corner
    return numbers


def _misfit(
    values: Array, allowed: Array, down: _Axis, across: _Axis, whole: bool = False
) -> float:
    """The worst error, in units of what is allowed; at every entry if `whole`."""
    rows, columns = (slice(None, None, 1 if whole else 1 + (n - 2) // _TRIED) for n in values.shape)
    fitted = down.read(across.read(_fit(values, down, across).T, columns).T, rows)
    error = np.abs(fitted - values[rows, columns]) / allowed[rows, columns]
    return float(np.nan_to_num(error.max(), nan=np.inf))


def fork(axis: int, at: int, below: Array, beyond: Array) -> Array:
    node = np.zeros(core.DK_FORK_SIZE)
    node[[core.DK_FORK_KIND, core.DK_FORK_AT]] = axis, at
    node[[core.DK_FORK_BELOW, core.DK_FORK_FROM]] = node.size, node.size + below.size
    return np.concatenate([node, below, beyond])


def _tile(values: Array, down: _Axis, across: _Axis) -> Array:
    header = np.zeros(core.DK_TILE_HEADER)
    header[core.DK_TILE_KIND] = core.DK_TILE_NODE
    down.describe(header[core.DK_TILE_ROWS :])
    across.describe(header[core.DK_TILE_COLUMNS :])
    return np.append(header, _fit(values, down, across))


def tiled(values: Array, allowed: Array, row: int, column: int, related: bool) -> Array:
    """Tiles for the entries from a `row` and a `column` on, within the error `allowed` at each.
    Unless neighbouring columns are `related`, every tile takes whole rows."""
    rows, columns = _Axis(row, len(values)), _Axis(column, values.shape[1])
    down = _polynomial(row, rows.count)
    across = _polynomial(column, columns.count) if related else columns
    forms = [(down, across), (down, columns)][: 1 + (related and columns.count <= _LISTED)]
    for form in forms:
        if _misfit(values, allowed, *form) <= 1 and _misfit(values, allowed, *form, True) <= 1:
            return _tile(values, *form)
    tall, wide = rows.count > _LISTED, related and columns.count > _LISTED
    if tall and wide:  # halve along the axis that fits worse
        some = tuple(slice(None, None, 1 + (n - 2) // _TRIED) for n in values.shape)
        by_row = _misfit(values[:, some[1]], allowed[:, some[1]], down, _Axis(0, 0))
        tall = by_row >= _misfit(values[some[0]], allowed[some[0]], _Axis(0, 0), across)
    if tall:
        half = rows.count // 2
        halves = ((values[:half], allowed[:half], row), (values[half:], allowed[half:], row + half))
        return fork(core.DK_BY_ROW, row + half, *(tiled(*each, column, related) for each in halves))
    if wide:
        half = columns.count // 2
        left = tiled(values[:, :half], allowed[:, :half], row, column, related)
        right = tiled(values[:, half:], allowed[:, half:], row, column + half, related)
        return fork(core.DK_BY_COLUMN, column + half, left, right)
    return _tile(values, rows, columns)
