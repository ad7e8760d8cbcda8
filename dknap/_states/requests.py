"""The requests that a network's recursion sums over, as src_c/network/sheets.h takes them."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dknap._native import core
from dknap._states.axes import BULK, Axes
from dknap._support.checks import Array
from dknap._tables.network import NetworkSeason, Offer
from dknap._tables.weights import Density

#: Each stretch of weights gets so many Gauss points.
_GAUSS_POINTS = 2

#: Past the bulk, stretches double in width each time the chance of a heavier weight falls to one of
#: these; and past the last they grow by this ratio.
_TAILS, _FAR_RATIO = BULK / 8.0 ** np.arange(5), 1.25

#: Where values change with weight, the first step is halved down to this quantile.
_LIGHT = 1e-6


class Requests(NamedTuple):
    slots: Array
    ranges: Array
    requests: Array
    #: The greatest chance that one step of an axis holds of sizes that are off its points, past the
    #: first step. Where that is large, interpolation blurs jumps in the values.
    lump: float


def _cuts(offer: Offer, step: float) -> Array:
    """The multiples of a step, at which requests begin to fit; fewer in the tail; and wherever the
    laws break."""
    weights = offer.market.weights
    last = min(offer.heaviest, weights.heaviest)
    light, *tails = np.minimum(weights.quantile(np.array([_LIGHT, *1 - _TAILS])), last) / step
    edges = np.ceil([weights.lightest / step, *tails])
    multiples = [np.arange(lo, hi, 2**k) for k, (lo, hi) in enumerate(pairwise(edges))]
    far = np.arange(math.log(max(last / step / edges[-1], 1), _FAR_RATIO) + 1)
    multiples.append(np.ceil(edges[-1] * _FAR_RATIO**far))
    if not offer.market.independent:
        multiples.append(0.5 ** np.arange(1, -math.log2(light)))
    breaks = [offer.market.jumps, weights.kinks if isinstance(weights, Density) else np.empty(0)]
    cuts = np.unique(np.concatenate([np.concatenate(multiples) * step, *breaks, [last]]))
    return cuts[cuts <= last]


def _requests(offer: Offer, step: float, hopeful: bool) -> tuple[Array, Array, Array]:
    """Weights, masses, and the weights whose capacity they take. A `step` of 0 is a lattice."""
    weights, listed = offer.market.weights, offer.listed()
    if offer.dense or (step and not hopeful and listed.size > _GAUSS_POINTS):
        cuts = _cuts(offer, step)
        nodes, mass = core.quadrature_over(offer.market.table, cuts, _GAUSS_POINTS)
        lightest = np.append(0.0, cuts)[np.searchsorted(cuts[:-1], nodes)]
        if offer.dense or nodes.size < listed.size / 2:  # a long list is worth thinning
            return nodes, mass, np.maximum(lightest, weights.lightest) if hopeful else nodes
    if isinstance(weights, Density):
        return listed, listed, listed
    return listed, weights.mass[np.searchsorted(weights.weights, listed)], listed


def _lump(offer: Offer, step: float) -> float:
    weights = offer.market.weights
    if isinstance(weights, Density):
        around = weights.quantile(np.linspace(0.05, 0.95, 19))
        around = around[(around > step) & (around < offer.heaviest)]
        chances = weights.survival(around - step / 2) - weights.survival(around + step / 2)
        return float(chances.max(initial=0.0))
    steps = weights.weights / step
    off = (np.abs(steps - np.round(steps)) > core.ON_POINT) & (steps > 1)
    off &= weights.weights <= offer.heaviest
    return float(np.bincount(steps[off].astype(int), weights.mass[off]).max(initial=0.0))


def slot_order(season: NetworkSeason) -> NDArray[np.intp]:
    """The uses in the order of their slots, where each resource has a sheet."""
    return np.argsort(season.use_resource, kind="stable")


def list_requests(season: NetworkSeason, axes: Axes) -> Requests:
    if axes.joint:
        members = [(0, product, 1.0) for product in range(len(season.lines))]
    else:
        order, columns = slot_order(season), (season.use_resource, season.use_product)
        members = list(
            zip(*(x[order].tolist() for x in (*columns, season.use_amount)), strict=True)
        )
    offers = {(offer.product, offer.market): offer for offer in season.offers}
    slots = np.zeros((len(members), core.DK_SLOT_SIZE))
    ranges: list[tuple[int, int]] = []
    known: dict[tuple[Any, ...], tuple[int, int]] = {}
    blocks, total, lump = [np.empty((0, core.DK_REQUEST_SIZE))], 0, 0.0
    for slot, (sheet, product, amount) in zip(slots, members, strict=True):
        slot[core.DK_SLOT_SHEET], slot[core.DK_SLOT_PRODUCT] = sheet, product
        slot[core.DK_SLOT_RANGE] = len(ranges)
        step = axes.unit[sheet] / amount if axes.inexact[sheet] else 0.0
        for _, _, market in season.lines[product].runs:
            offer = offers[product, market]
            key = market, min(offer.heaviest, market.weights.heaviest), not offer.periods, step
            if key not in known:
                weights, mass, takes = _requests(offer, step, axes.hopeful)
                block = np.empty((weights.size, core.DK_REQUEST_SIZE))
                block[:, core.DK_REQUEST_MARKET] = season.offsets[market]
                block[:, core.DK_REQUEST_WEIGHT], block[:, core.DK_REQUEST_MASS] = weights, mass
                block[:, core.DK_REQUEST_TAKES] = takes
                blocks.append(block)
                known[key], total = (total, total + weights.size), total + weights.size
                if step and weights.size and len(season.resources) == 1:
                    lump = max(lump, _lump(offer, step))
            ranges.append(known[key])
    return Requests(slots, np.array(ranges, dtype=float), np.concatenate(blocks), lump)
