"""Grids that stand for a lattice: every point while R is rough, and ever fewer beyond.

Edges are counted in the lattice's units. Neighbouring elements share the point between them.
"""

import math
from bisect import bisect_right

import numpy as np

from dknap._states.extent import Extent
from dknap._states.space import Grid
from dknap._support.checks import Array

#: An element of this width has every point of the lattice as a node.
_FULL = 7

#: R is taken to be rough up to so many of the heaviest likely weight, past which a weight is that
#: of only this share of the load. From there each element may be wider by a share of its width.
_ROUGH_WEIGHTS, _UNLIKELY, _WIDENING = 4, 1e-3, 0.25

#: A seller who is short of capacity may favour one weight, and then R is a staircase for longer. So
#: the full elements are at least this share of the rest.
_FULL_SHARE = 0.4

#: Far out, the width at c is this times sqrt(c E[w^2] / E[w]), at the tolerance after it.
_SPACING, _SPACING_AT = 0.75, 1e-8

#: So many elements shrink to make the last end at the top.
_LAST_FEW = 5

#: An element's error goes as about this power of its width.
_ORDER = 7

#: A refined element aims at this share of what is allowed, and is at most so many times narrower.
_AIM, _MOST_PARTS = 0.03, 8

#: An element this narrow fails for a staircase, which only a full one can follow.
_NARROW = 4 * _FULL

#: The elements up to so many times its capacity are refined with it.
_SPREAD = 2


def _edges(extent: Extent, at: Array, widths: Array) -> Array:
    """With elements that are no wider than each of `widths` from its place in `at` to the next."""
    top, places, most = round(extent.top / extent.unit), at.tolist(), widths.tolist()
    # An edge just below the lightest weight keeps R exact where nothing fits.
    lightest = round(extent.listed[0] / extent.unit)
    edges, width = [0, *range((lightest - 1) % _FULL, lightest, _FULL)], float(_FULL)
    while (start := edges[-1]) < top:
        here = bisect_right(places, start) - 1
        width = min(width * (1 + _WIDENING), most[here])
        width = max(min([width, *most[here : bisect_right(places, start + width / 2)]]), _FULL)
        edges.append(start + int(width))
    # A short last element would keep strides short, so the last few share what is missing.
    ends, last = np.minimum(edges, float(top)), slice(-min(_LAST_FEW + 1, len(edges)), None)
    if np.diff(edges[last]).min() > _FULL:
        ends[last] = np.round(
            np.interp(edges[last], [edges[last][0], edges[-1]], ends[last][[0, -1]])
        )
    return ends


def first_edges(extent: Extent, rtol: float) -> Array:
    scale = rough = 0.0
    for listed in extent.lists:
        fits = listed.weights <= extent.listed[-1]
        w = listed.weights[fits] / extent.unit
        if (load := listed.mass[fits] * w).any():
            scale = max(scale, float(load @ w / load.sum()))
            rough = max(rough, w[np.searchsorted(np.cumsum(load), (1 - _UNLIKELY) * load.sum())])
    top, spacing = extent.top / extent.unit, _SPACING * (rtol / _SPACING_AT) ** (1 / _ORDER)
    elements = 2 * math.sqrt(top / max(scale, 1)) / spacing
    start = _FULL * max(_ROUGH_WEIGHTS * rough / _FULL + 2, _FULL_SHARE * elements)
    at = np.append(
        0.0, np.geomspace(start, max(top, start), 2 + int(8 * math.log(1 + top / start)))
    )
    widths = spacing * np.sqrt(scale * at)
    widths[0] = _FULL
    return _edges(extent, at, widths)


def refined_edges(extent: Extent, edges: Array, excess: Array) -> Array:
    """`excess` is each element's error, as a multiple of what is allowed."""
    parts = np.clip((excess / _AIM) ** (1 / _ORDER), 1, _MOST_PARTS)
    parts[(np.diff(edges) <= _NARROW) & (excess > 10 * _AIM)] = _MOST_PARTS
    # Roughness spreads upwards with time, of which the failed pass saw only the start.
    at = edges[:-1]
    since = np.searchsorted(at, at / _SPREAD)
    parts = np.array([parts[first : index + 1].max() for index, first in enumerate(since)])
    return _edges(extent, at, np.diff(edges) / parts)


def is_thin(edges: Array) -> bool:
    """Whether most of the upper half is left out. Then a kink that moves up in proportion to the
    time left cannot cross all the wide elements between two samples of the residual."""
    return bool(np.count_nonzero(edges > edges[-1] / 2) * _FULL < edges[-1] / 4)


def thinned(extent: Extent, edges: Array) -> Grid:
    grid = Grid(edges * extent.unit, extent.unit, np.empty(0), 0, joined=True)
    grid.exact = False
    return grid
