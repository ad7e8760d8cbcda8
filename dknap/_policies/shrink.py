"""Small policy files: a table as tiles, within what the prices can bear.

A linear policy's table is its prices. Equation (1)'s is R, and an error there moves a bid price by
no more than twice that over the weight. The market's price curves say how far a bid price may move.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from dknap._native import core
from dknap._native.curve import Curve
from dknap._native.layout import parts
from dknap._policies.tabled import Tabled
from dknap._policies.tiles import fork, tiled
from dknap._support.checks import Array, amount, tolerance
from dknap._tables.cells import LAW, LOC, SCALE
from dknap._tables.market import is_flat
from dknap._tables.survival import points_within

#: The share of the tolerance that the tiles use. The rest is for rounding, and between samples.
_SHARE = 0.8

#: Tiles are made from this many bytes of rows at a time. More would let them be taller.
_BATCH = 96 << 20

#: Price curves are looked at up to this many times the price of free capacity, and along so many
#: octaves of a density's weights.
_DEAREST, _OCTAVES = 4096, 40

#: A change of price by this share, over a rounding of the bid price, is a jump.
_JUMP = 1e-8

#: As DK_COVERS in src_c/tables/allowed.h. It also bounds the rounding of a row.
_COVERS = 1e-12


def _telling_weights(market: Array) -> Array:
    """Weights among which is the one whose price is most sensitive to a change in R."""
    table = parts(market, core.market_layout)
    upper, records = table["upper"], table["records"].reshape(table["upper"].size, -1)
    if market[core.DK_MARKET_DENSITY]:
        if is_flat(market):
            return upper
        weights, _ = core.quadrature_over(market, upper[-1] * 2.0 ** np.arange(-_OCTAVES, 1), 2)
        return np.union1d(weights, upper)
    # Without a ladder, the scale of the values is only the unit of money.
    unit = 1.0 if table["rungs"].size else records[:, SCALE]
    shapes = np.column_stack([records[:, LAW], records[:, LOC] / unit, records[:, SCALE] / unit])
    order = np.argsort(upper * records[:, SCALE])
    _, first = np.unique(shapes[order], axis=0, return_index=True)
    return np.asarray(upper[order[first]])


def _leeway(market: Array, weight: float, salvage: float) -> tuple[float, bool]:
    """How far a weight's bid price may move a unit of tolerance; and if its price jumps."""

    def price(bids: Array) -> Array:
        return core.best_prices(market, np.full(bids.size, weight), bids)

    free = float(price(np.array([salvage]))[0])
    if not salvage < free < math.inf:
        return salvage, False
    refusal = 2 * _DEAREST * free
    edges = np.append(salvage, salvage + free * 2.0 ** np.arange(-8, math.log2(_DEAREST)))
    curve = Curve.fit(
        lambda bids: np.minimum(price(bids), refusal),
        edges,
        rtol=_JUMP,
        resolution=1e-13 * free,
        jumps=True,
    )
    jumps, bids = curve.jumps(_JUMP * free), points_within(curve.edges)
    steady = (curve(bids) / np.maximum(np.abs(curve.slope(bids)), 1e-9)).min()
    return float(jumps.min(initial=steady)), bool(jumps.size)


def _allowed_in_rows(policy: Tabled, space: Array, width: int) -> Array:
    """For each column and each unit of tolerance."""
    salvage, slope, step = float(policy.head[core.DK_POLICY_SALVAGE]), math.inf, math.inf
    for market in {market.ctypes.data: market for _, market in policy.runs}.values():
        for weight in _telling_weights(market).tolist():
            leeway, jumps = _leeway(market, weight, salvage)
            if jumps and market[core.DK_MARKET_DENSITY] and not is_flat(market):
                leeway = salvage  # a jump that moves with weight may be anywhere
            slope, step = min(slope, leeway), min(step, leeway * weight / 2)
    if not space[core.DK_SPACE_ELEMENTS]:
        return np.full(width, step)
    # A grid's tiles take whole rows, so their errors are continuous if R is, and only slopes count.
    inverse = parts(space, core.space_layout)["inverse"].clip(1e-150)  # 0 for a single state
    allowed = slope / np.repeat(inverse, 8) / sum(range(8))
    if all(market[core.DK_MARKET_DENSITY] for _, market in policy.runs):
        return np.asarray(allowed)
    return np.asarray(np.minimum(allowed, step / 8))


def _ceiling(policy: Tabled) -> float:
    """The bid price above which a request is refused. All of a policy's markets have the same."""
    rungs = parts(policy.runs[0][1], core.market_layout)["rungs"]
    return float(rungs[-1]) * (1 + _COVERS) if rungs.size else math.inf


def _within_refusals(policy: Tabled, space: Array, rows: Array, allowed: Array) -> Array:
    """On a lattice: what is `allowed`, or less where a bid price could then cross the ceiling."""
    allowed, unit = np.array(np.broadcast_to(allowed, rows.shape)), space[core.DK_SPACE_UNIT]
    most = _ceiling(policy) - policy.head[core.DK_POLICY_SALVAGE]
    for weight in policy.listed[policy.listed <= space[core.DK_SPACE_TOP] + unit / 2].tolist():
        step = round(weight / unit)
        margin = np.abs(rows[:, step:] - rows[:, :-step] - most * weight) / 2
        margin = (margin - _COVERS * np.abs(rows[:, step:])).clip(0)
        for part in (allowed[:, step:], allowed[:, :-step]):
            np.minimum(part, margin, out=part)
    return allowed


def _batches(blocks: Iterable[Array]) -> Iterator[Array]:
    batch: list[Array] = []
    for block in blocks:
        for part in np.array_split(block, 1 + 4 * block.nbytes // _BATCH):
            batch.append(part)
            if sum(rows.nbytes for rows in batch) >= _BATCH:
                yield np.concatenate(batch)
                batch = []
    if batch:
        yield np.concatenate(batch)


def _joined(tiles: list[tuple[int, Array]]) -> Array:
    """One tree for batches that each begin at some row."""
    half = len(tiles) // 2
    if not half:
        return tiles[0][1]
    return fork(core.DK_BY_ROW, tiles[half][0], _joined(tiles[:half]), _joined(tiles[half:]))


def _tiles(policy: Tabled, rtol: float) -> Array | None:
    """None where tiles cannot keep the promise, or would be no smaller."""
    linear = policy.rule == core.DK_LINEAR
    kind = core.DK_MENUS if linear else core.DK_ROWS
    if (
        policy.timed
        or policy.rule == core.DK_TRUTHFUL
        or not len(policy.source.sections(0).get(kind, ()))
    ):
        return None
    space = policy.head[int(policy.head[core.DK_POLICY_SPACE]) :]
    width, grid = core.space_width(space), bool(space[core.DK_SPACE_ELEMENTS])
    size, refuses = width * (1 + (linear and grid)), not linear and _ceiling(policy) < math.inf
    unit = np.arange(size) < width if linear else _allowed_in_rows(policy, space, width)
    if not unit.any() or (refuses and grid):
        return None
    tiles, row = [], 0
    for values in _batches(part.reshape(-1, size) for its, part in policy.pieces() if its == kind):
        allowed = _SHARE * rtol * unit * (np.where(values < np.inf, values, 0.0) if linear else 1.0)
        if refuses:
            allowed = _within_refusals(policy, space, values, allowed)
        with np.errstate(all="ignore"):
            allowed = np.broadcast_to(allowed + 1e-300, values.shape)
            tiles.append((row, tiled(values, allowed, row, 0, not grid)))
        row += len(values)
    tree = _joined(tiles)
    return tree if tree.size < row * size else None


def shrunk(policy: Tabled, rtol: float) -> Iterator[tuple[int, Array]]:
    """A policy's pieces, with tiles in place of its table where it can do with those."""
    if not amount("rtol", rtol) or (tiles := _tiles(policy, tolerance(rtol))) is None:
        yield from policy.pieces()
        return
    yield from (*policy.front.items(), (core.DK_TILES, tiles))
    if core.DK_STATES in (first := policy.source.sections(0)):
        yield core.DK_STATES, first[core.DK_STATES]
