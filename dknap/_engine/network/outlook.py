"""The values that the decomposition's policy prices by.

The splits that bound best do not price best, since they pay a resource as if it alone decided. So
each resource is solved once more, for the whole of each product's gain, against what the product's
other resources are likely to charge. That charge is random, as their states are, and is taken to be
one of two, with the right mean and variance; or infinite, where the request would not fit them.
"""

import numpy as np

from dknap._engine.network.rows import Splits
from dknap._engine.network.stages import Stages
from dknap._native.job import Job
from dknap._states.requests import slot_order
from dknap._support.checks import Array
from dknap._tables.network import NetworkSeason, totals

#: So many equally likely states stand for a resource's. Each goes with a quantile of weight, and
#: neighbours' quantiles are so many apart, so that the two are as good as independent.
_STATES, _SHUFFLE = 16, 7

#: In the states' flow, a sale's chance falls over this share of the price.
_BLUR = 0.01

#: How often the states are found, each time under the last charges.
_ROUNDS = 2


def _typical_weights(season: NetworkSeason) -> Array:
    """For each product, a weight to go with each of the states, from its busiest market."""
    weights, most = np.ones((len(season.lines), _STATES)), np.zeros(len(season.lines))
    below = (np.arange(_STATES) * _SHUFFLE % _STATES + 0.5) / _STATES
    for offer in season.offers:
        nodes, mass = offer.nodes()
        if nodes.size and offer.arrivals > most[offer.product]:
            most[offer.product], running = offer.arrivals, np.cumsum(mass)
            weights[offer.product] = nodes[np.searchsorted(running, below * running[-1])]
    return weights


class _Charges:
    """For each slot, what the other resources of its product charge for a unit of weight."""

    def __init__(self, stages: Stages) -> None:
        season, axes, order = stages.season, stages.sweeper.axes, slot_order(stages.season)
        self._product, resource = season.use_product[order], season.use_resource[order]
        # A resource charges the same for all slots of one kind, as all its fare classes are.
        slots = resource, season.use_amount[order], _typical_weights(season)[self._product]
        kinds, kind = np.unique(np.column_stack(slots), axis=0, return_inverse=True)
        self._kind, self._resource, self._weight = (
            kind.ravel(),
            kinds[:, 0].astype(int),
            kinds[:, 2:],
        )
        self._size = self._weight * (kinds[:, 1] / axes.unit[self._resource])[:, None]
        self._place, self._products = axes.place[self._resource, None], len(season.lines)

    def _of_others(self, by_kind: Array) -> Array:
        own = by_kind[self._kind]
        return totals(self._product, own, self._products)[self._product] - own

    def __call__(self, row: Array, states: Array, splits: Array, shares: Array) -> None:
        """Fill a stage's `splits` and `shares`, from its values and likely states."""
        here = self._place + states[self._resource]
        fits = here - self._size >= self._place - 1e-7
        left = np.maximum(here - self._size, self._place)
        at = left.astype(int)
        there = row[at] + (left - at) * np.diff(row, append=0.0)[at]
        charge = fits * (row[here.astype(int)] - there) / self._weight
        count = np.maximum(fits.sum(axis=1), 1e-9)
        own = charge.sum(axis=1) / count
        spread = (charge**2).sum(axis=1) / count - own**2
        fit = np.exp(self._of_others(np.log(count / states.shape[1])))
        mean, variance = (np.maximum(self._of_others(x), 0.0) for x in (own, spread))
        if shares.shape[1] == 1:
            splits[:, 0, 1], shares[:, 0] = mean, fit
            return
        # No charge is below 0, so where the spread is wide the lower is 0, and the likelier.
        below = np.minimum(np.sqrt(variance), mean)
        above = np.divide(variance, below, out=np.zeros(mean.size), where=below > 0)
        high = np.divide(below, above + below, out=np.zeros(mean.size), where=below > 0)
        splits[:, 0, 1], splits[:, 1, 1] = mean - below, mean + above
        shares[:, 0], shares[:, 1] = fit * (1 - high), fit * high


def find_outlook(stages: Stages, splits: Splits, cases: int, job: Job) -> Splits:
    """From the `splits` of the bound, a row for each stage. With one case, a charge is its mean."""
    (times, chances), sheets = stages.schedule(), stages.sweeper.sheets
    charges, slots = _Charges(stages), splits.table.shape[1]
    table, shares = np.ones((stages.count, slots, cases, 2)), np.empty((stages.count, slots, cases))
    for _ in range(_ROUNDS):
        sharp = 1 / (_BLUR * stages.price)
        states = sheets.likely_states(
            times, chances, splits.table, splits.shares, stages.cost, sharp, _STATES, job.crew
        )
        rows = np.zeros((1, stages.sweeper.axes.row))
        for stage, time_left in enumerate(times.astype(int).tolist()):
            job.tick(stage / stages.count)
            charges(rows[0], states[stage], table[stage], shares[stage])
            one = slice(stage, stage + 1)
            split = table[one], shares[one], time_left
            sheets.sweep(chances[one], *split, rows[0], time_left - 1, time_left, rows, job.crew)
        splits = Splits(table, shares, stages.periods)
    return splits
