"""Choosing how each product's gain is split among its resources: see src_c/network/relax.h."""

import math

import numpy as np

from dknap._engine.network.fluid import Gains
from dknap._engine.network.rows import Splits, Sweeper
from dknap._native.job import Job
from dknap._states.axes import Axes, Reach
from dknap._states.requests import slot_order
from dknap._support.checks import Array
from dknap._tables.network import NetworkSeason

#: The search takes the most steps that fit the shorter time, in rough nanoseconds; or else the
#: fewest, as far as they fit the longer.
_MOST_STEPS, _SHORTER, _FEWEST_STEPS, _LONGER = 200, 6e8, 80, 8e9

#: A step costs so many sweeps, and so many nanoseconds for each split.
_SWEEPS_A_STEP, _SPLIT_COST = 2.5, 8.0

#: Periods are merged into stages while no resource's chance of a request in one passes this.
_BUSIEST = 0.6

#: The search's axes have between so many steps.
_COARSEST, _FINEST = 128, 1024

#: The most splits to search over. Each takes 48 bytes.
_MOST_SPLITS = 8_000_000

#: At first this share of a product's gain is split evenly, and the rest by the bid prices.
_EVEN_SHARE = 0.1


def _first_guess(season: NetworkSeason, beta: Array) -> Array:
    """Splits under which each resource faces the deterministic problem's bid prices, so that the
    bound starts below that problem's."""
    product, bids = season.use_product, season.cost_of(beta)[season.use_product]
    own, even = season.use_amount * beta[season.use_resource], 1 / np.bincount(product)[product]
    shares = np.divide(own, bids, out=even.copy(), where=bids > 0)
    alpha = _EVEN_SHARE * even + (1 - _EVEN_SHARE) * shares
    return np.column_stack([alpha, alpha * bids - own]).take(slot_order(season), axis=0)


def _scales(season: NetworkSeason, gains: Gains, beta: Array) -> tuple[Array, Array]:
    """Each product's typical price, and the weight sold to an arrival when capacity is free."""
    bids = season.cost_of(beta)
    (gain, sold), (free_gain, free_sold) = gains(bids), gains(0 * bids)
    arrivals = np.bincount([o.product for o in season.offers], [o.arrivals for o in season.offers])
    with np.errstate(divide="ignore", invalid="ignore"):
        price = np.where(sold > 1e-3 * free_sold, bids + gain / sold, free_gain / free_sold)
        load = free_sold / arrivals
    return np.where(price > 0, price, 1.0), np.where(load > 0, load, 1.0)


def _longest_stage(season: NetworkSeason) -> int:
    users = [season.use_product[season.use_resource == i] for i in range(len(season.resources))]
    busiest = max(season.chances[:, products].sum(axis=1).max() for products in users)
    return int(np.clip(_BUSIEST / max(busiest, 1e-300), 1, season.periods))


def _staged_chances(season: NetworkSeason, starts: Array, periods: int) -> Array:
    if len(season.chances) > 1:
        return np.asarray(np.add.reduceat(season.chances, starts.astype(int)))
    return np.asarray(np.minimum(season.periods - starts, periods)[:, None] * season.chances)


def _plan(season: NetworkSeason, reach: Reach) -> tuple[Axes, int, float]:
    """The axes and the periods of a stage for the search, and the cost of a step. Time is made
    coarser, and then capacity, only as far as the budget needs."""
    splits, longest, steps = (
        season.periods * season.use_product.size,
        _longest_stage(season),
        _FINEST,
    )
    while True:
        axes = reach.apart(steps)
        cost = _SWEEPS_A_STEP * reach.cost(axes) + _SPLIT_COST * splits
        wanted = math.ceil(max(cost * _FEWEST_STEPS / _SHORTER, splits / _MOST_SPLITS))
        if wanted <= longest or steps == _COARSEST:
            return axes, min(wanted, longest), cost / min(wanted, longest)
        steps //= 2


def find_splits(
    season: NetworkSeason, reach: Reach, gains: Gains, beta: Array, rtol: float, job: Job
) -> Splits | None:
    """None if no product uses two resources. `beta` solves the deterministic problem."""
    if season.use_product.size == len(season.lines) or not season.periods:
        return None
    first = _first_guess(season, beta)
    axes, periods, cost = _plan(season, reach)
    steps = min(_MOST_STEPS, max(_SHORTER / cost, min(_FEWEST_STEPS, _LONGER / cost)))
    starts = np.arange(0.0, season.periods, periods)
    if steps < 2 or starts.size * len(first) > 1.01 * _MOST_SPLITS + len(first):
        return Splits(first[None], season.periods)
    table = np.repeat(first[None], starts.size, axis=0)
    Sweeper(season, axes).sheets.relax(
        np.minimum(starts + periods // 2 + 1, season.periods),
        _staged_chances(season, starts, periods),
        np.argsort(slot_order(season)).astype(float),
        *_scales(season, gains, beta),
        table,
        int(steps),
        rtol,
        cost,
        job.crew,
    )
    return Splits(table, periods)
