"""Where values change with the lead time.

The lead times are halved, and the halves halved again, while two lognormal laws predict held-out
rows clearly better than one. A cut goes where the running sums of the scores, for the level and
for the spread of log value, stray furthest from zero.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .lines import find_odd
from .quotes import fit_probit
from .result import Floats, LognormalValue, Rows
from .samples import FOLDS, fit_lognormal

_HALVINGS = 3
_FEWEST_VALUES, _FEWEST_QUOTES = 50, 150  # on either side of a cut
_MOST_ROWS = 40_000  # more would find only changes too small to matter
_FEWEST_SEASONS = 10  # to hold out whole departures, whose rows are more alike than others
_CLEAR = 2  # standard errors


class _Sample(NamedTuple):
    rows: Rows
    lead: Floats
    unit: NDArray[np.intp]  # the rows of a unit are held out together

    def take(self, chosen: NDArray[np.bool_]) -> "_Sample":
        return _Sample(self.rows.take(chosen), self.lead[chosen], self.unit[chosen])


def lead_cuts(rows: Rows, lead: Floats, seasons: NDArray[np.intp]) -> list[float]:
    """The lead times from which a new law holds, in increasing order."""
    by_time = np.lexsort((seasons, lead))
    order = by_time[rows.take(by_time).priced()]
    order = order[~np.isin(order, find_odd(rows))]
    rng = np.random.default_rng(0)
    if order.size > _MOST_ROWS:
        order = order[np.sort(rng.choice(order.size, _MOST_ROWS, replace=False))]
    distinct, unit = np.unique(seasons[order], return_inverse=True)
    if distinct.size < _FEWEST_SEASONS:
        unit = rng.permutation(order.size)
    return _cuts(_Sample(rows.take(order), lead[order], unit), _HALVINGS)


def _cuts(sample: _Sample, halvings: int) -> list[float]:
    try:
        if not halvings or not _predicts_better(sample):
            return []
        cut = _best_cut(sample, _fit(sample.rows))
        late, early = sample.take(sample.lead < cut), sample.take(sample.lead >= cut)
        _fit(late.rows), _fit(early.rows)
    except ValueError:  # too few rows, or quotes that show too little
        return []
    return [*_cuts(late, halvings - 1), cut, *_cuts(early, halvings - 1)]


def _fit(rows: Rows) -> LognormalValue:
    if rows.counts.sum() < _FEWEST_VALUES:
        raise ValueError("too few rows")
    if rows.accepted is None:
        return fit_lognormal(rows.weights, np.log(rows.values))
    return fit_probit(rows)


def _judge(law: LognormalValue, rows: Rows) -> tuple[Floats, list[Floats]]:
    """The log-likelihood of one request in each row, and its scores."""
    from scipy.special import log_ndtr

    z = (np.log(rows.values) - law.log_median(rows.weights)) / law.sigma
    if rows.accepted is None:
        return -z * z / 2 - math.log(law.sigma), [z, z * z - 1]
    sign = np.where(rows.accepted, 1.0, -1.0)
    log_chance = log_ndtr(-sign * z)
    pull = sign * np.exp(-z * z / 2 - log_chance)
    return log_chance, [pull, pull * z]


def _best_cut(sample: _Sample, law: LognormalValue) -> float:
    leads, where = np.unique(sample.lead, return_inverse=True)
    counts, strays = sample.rows.counts, np.zeros(leads.size - 1)
    for score in _judge(law, sample.rows)[1]:
        sums, squares = (np.bincount(where, counts * part).cumsum() for part in (score, score**2))
        strays += (
            sums[:-1] ** 2 * squares[-1] / (squares[:-1] * (squares[-1] - squares[:-1]) + 1e-9)
        )
    below = np.bincount(where, counts).cumsum()[:-1]
    fewest = _FEWEST_VALUES if sample.rows.accepted is None else _FEWEST_QUOTES
    if not (allowed := np.minimum(below, counts.sum() - below) >= fewest).any():
        raise ValueError("too few rows")
    return float(leads[1:][allowed][strays[allowed].argmax()])


def _predicts_better(sample: _Sample) -> bool:
    gains = np.zeros(sample.lead.size)
    for fold in range(FOLDS):
        held = sample.unit % FOLDS == fold
        seen = sample.take(~held)
        whole = _fit(seen.rows)
        cut = _best_cut(seen, whole)
        for side in (sample.lead < cut, sample.lead >= cut):
            own, rows = _fit(sample.rows.take(side & ~held)), sample.rows.take(side & held)
            gains[side & held] = _judge(own, rows)[0] - _judge(whole, rows)[0]
    counts = sample.rows.counts
    mean = counts @ gains / counts.sum()
    if np.unique(sample.unit).size < sample.unit.size:
        variance = np.sum(np.bincount(sample.unit, counts * (gains - mean)) ** 2)
    else:
        variance = counts @ (gains - mean) ** 2
    return bool(counts @ gains > max(_CLEAR * math.sqrt(variance), 1.0))
