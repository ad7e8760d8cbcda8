"""A law of weight and value for each segment, and within that for each band of lead time."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .leads import lead_cuts
from .past import Past
from .quotes import fit_answers
from .result import Fit, Floats, counted, shares_of
from .samples import fit_values

#: A segment with fewer requests takes the values of all the rows together.
_FEWEST_REQUESTS = 10

#: A band's weights are its own and so many requests like its segment's, so each has a price always.
_BORROWED = 5

#: Of so few weights in all, a segment lists those of the others too, with a negligible share.
_MOST_FILLED, _TRACE = 200, 1e-12

#: Each step of a cap over many weights slows the solver, once for every segment and band of days.
_CAP_STEP = 0.05


class Band(NamedTuple):
    start: float  # the least lead time
    fit: Fit


class Segment(NamedTuple):
    bands: list[Band]
    pooled: str = ""  # why it has no values of its own


def fit_segments(past: Past, model: str, extrapolate: bool) -> list[Segment]:
    def fit(chosen: NDArray[np.intp]) -> Fit:
        rows = past.rows.take(chosen)
        if rows.accepted is None:
            found = fit_values(rows, model, extrapolate)
        else:
            found = fit_answers(rows, extrapolate)
        if found.shown and (past.names or past.lead is not None):
            shown = replace(found.shown, least_step=_CAP_STEP)
            found = replace(found, shown=shown).with_weights(found.weight)
        return replace(found, odd=tuple((int(chosen[row]), value) for row, value in found.odd))

    every, segments = np.arange(past.segments.size), []
    if len(past.names) < 2:
        return [Segment(_bands(past, every, fit))]
    together = None
    for index in range(len(past.names)):
        mine = np.flatnonzero(past.segments == index)
        weights, _, _, counts = past.rows.take(mine)
        try:
            if counts.sum() < _FEWEST_REQUESTS:
                raise ValueError(f"it has only {counted(counts.sum(), 'request')}")
            segments.append(Segment(_bands(past, mine, fit)))
        except ValueError as error:
            together = together or fit(every)
            odd = tuple(entry for entry in together.odd if past.segments[entry[0]] == index)
            shares = shares_of(weights, counts) if counts @ weights else together.weight
            pooled = replace(together, odd=odd).with_weights(shares)
            segments.append(Segment([Band(0.0, pooled)], str(error).partition(", so ")[0]))
    listed = np.unique(past.rows.weights)
    if listed.size > _MOST_FILLED:
        return segments
    return [s._replace(bands=[_filled(band, listed) for band in s.bands]) for s in segments]


def _filled(band: Band, listed: Floats) -> Band:
    """A weight that is not listed would pay the total of the next one up, however far that is, or
    be refused if there is none."""
    traces = dict.fromkeys(listed[listed > 0].tolist(), _TRACE)
    return band._replace(fit=band.fit.with_weights(traces | band.fit.weight))


def _bands(
    past: Past, mine: NDArray[np.intp], fit: Callable[[NDArray[np.intp]], Fit]
) -> list[Band]:
    if past.lead is None:
        return [Band(0.0, fit(mine))]
    cuts = lead_cuts(past.rows.take(mine), past.lead[mine], past.seasons[mine])
    band = np.searchsorted(cuts, past.lead[mine], "right")
    try:
        fits = [fit(mine[band == i]) for i in range(len(cuts) + 1)]
    except ValueError:  # the cuts were found without odd rows, and perhaps in a sample
        return [Band(0.0, fit(mine))]
    requests = [{w: share * each.rows for w, share in each.weight.items()} for each in fits]
    overall: Counter[float] = Counter()
    for some in requests:
        overall.update(some)
    loan = _BORROWED / overall.total()
    shares = (
        {w: (own.get(w, 0) + loan * overall[w]) / (each.rows + _BORROWED) for w in sorted(overall)}
        for own, each in zip(requests, fits, strict=True)
    )
    return list(map(Band, [0.0, *cuts], map(Fit.with_weights, fits, shares)))
