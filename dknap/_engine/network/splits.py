"""The splits that make the decomposition's bound least: see src_c/network/relax.h."""

import numpy as np

from dknap._engine.network.rows import Splits
from dknap._engine.network.stages import Stages
from dknap._native.job import Job
from dknap._states.requests import slot_order
from dknap._support.checks import Array
from dknap._tables.network import NetworkSeason

#: The search takes the most steps that fit the shorter time, in rough nanoseconds; or else the
#: fewest, as far as they fit the longer.
_MOST_STEPS, _SHORTER, _FEWEST_STEPS, _LONGER = 200, 2e8, 60, 4e9

#: At first this share of a product's gain is split evenly, and the rest by the bid prices.
_EVEN_SHARE = 0.1


def _first_guess(season: NetworkSeason, beta: Array) -> Array:
    """Splits under which each resource faces the deterministic problem's bid prices, so that the
    bound starts below that problem's."""
    product, bids = season.use_product, season.cost_of(beta)[season.use_product]
    own, even = season.use_amount * beta[season.use_resource], 1 / np.bincount(product)[product]
    shares = np.divide(own, bids, out=even.copy(), where=bids > 0)
    alpha = _EVEN_SHARE * even + (1 - _EVEN_SHARE) * shares
    return np.column_stack([alpha, alpha * bids - own])[None, slot_order(season), None].copy()


def find_splits(stages: Stages, beta: Array, rtol: float, job: Job) -> Splits:
    """`beta` solves the deterministic problem."""
    season, cost = stages.season, stages.cost
    first = _first_guess(season, beta)
    steps = int(min(_MOST_STEPS, max(_SHORTER / cost, min(_FEWEST_STEPS, _LONGER / cost))))
    if not (steps and stages.fit_in_memory):
        return Splits(first, None, season.periods)
    table, slot_of = np.repeat(first, stages.count, axis=0), np.argsort(slot_order(season))
    scales = slot_of.astype(float), stages.price, stages.load
    stages.sweeper.sheets.relax(*stages.schedule(), table, cost, *scales, steps, rtol, job.crew)
    return Splits(table, None, stages.periods)
