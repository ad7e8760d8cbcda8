"""Fit the law of value given weight to observed values.

Two models compete. The lognormal one is a least-squares line in (log w, log v). The empirical one
pools the observed values over bands of weight. A seller who could price each weight from its few
rows would seem to know each buyer's value, so a band holds at least `_BAND_ROWS` rows.

Models are compared by five-fold cross-validation of the quantile (pinball) loss of log value. It
is a proper score that is finite for laws with atoms, and units do not change it.
"""

import math
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .checks import ROUNDING, checked_columns
from .lines import find_odd, fit_line
from .result import BandedValue, Fit, Floats, LognormalValue, Rows, counted, make_fit

MODELS = ("auto", "lognormal", "empirical")

_BAND_COUNTS = (1, 2, 4, 8, 16)
_BAND_ROWS = 100
_MOST_ATOMS = 1000
_TOP_ROWS, _TOP_SHARE = 10, 0.025  # the rows, whichever are fewer, that share a band's top value
_SHARED_TOP = 10  # from this many rows on, at least two do
_LEAST_SIGMA = 0.01
FOLDS = 5
_HELD_OUT_ROWS = 50
# Good prices lie mostly above the median, and higher still when capacity is scarce.
_LEVELS = np.array([0.1, 0.3, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98])
_NORMAL_SCORES = np.array([NormalDist().inv_cdf(level) for level in _LEVELS])
# Dividing by the normal density gives each level a like share of the loss.
_LEVEL_WEIGHTS = np.exp(_NORMAL_SCORES**2 / 2)


def fit_samples(
    weights: ArrayLike, values: ArrayLike, model: str = "auto", extrapolate: bool = True
) -> Fit:
    """Fit `model` to requests with these weights and per-unit values."""
    return fit_values(checked_samples(weights, values, model), model, extrapolate)


def checked_samples(weights: ArrayLike, values: ArrayLike, model: str) -> Rows:
    if not isinstance(model, str) or model not in MODELS:
        raise ValueError(f"model must be 'auto', 'lognormal' or 'empirical', not {model!r}")
    w, v = checked_columns(weights=weights, values=values)
    return Rows(w, v, None, np.ones(w.size))


def fit_values(rows: Rows, model: str, extrapolate: bool) -> Fit:
    if not rows.values[rows.weights > 0].any():
        raise ValueError("values are all zero, so there is nothing to price")
    odd = find_odd(rows)
    # One canonical order makes the folds, and every sum, independent of the order given.
    order = np.lexsort((rows.values, rows.weights))
    order = order[(rows.weights[order] > 0) & ~np.isin(order, odd)]
    w, v = rows.weights[order], rows.values[order]

    value, reason = _choose(w, v, model)
    size = counted(rows.weights.size - odd.size, "row")
    if isinstance(value, LognormalValue):
        zeros = f", of which {np.sum(v == 0):,} pay nothing" if not v.all() else ""
        summary = f"lognormal values fitted to {size}{zeros}: {value}"
    else:
        summary = f"empirical values from {size}, in {counted(len(value.laws), 'band')} of weight"
    return make_fit(value, f"{summary} ({reason})" if reason else summary, rows, odd, extrapolate)


def _choose(w: Floats, v: Floats, model: str) -> tuple[LognormalValue | BandedValue, str]:
    """The fitted law, and why it was chosen if `model` left the choice open."""
    paying = v > 0
    y = np.log(np.maximum(v, v[paying].min() / 2))
    if model == "lognormal":
        return fit_lognormal(w[paying], y[paying]), ""
    forced = "all values are equal" if np.ptp(y[paying]) < ROUNDING else ""
    if not paying.all():
        if model == "auto" and not forced and paying.sum() >= _HELD_OUT_ROWS:
            law, reason = _choose(w[paying], v[paying], model)
            if isinstance(law, BandedValue):
                law = _empirical(w, v, np.array(law.edges))
            return law, reason
        forced = "some values are zero"
    if w.size < _HELD_OUT_ROWS:
        if model == "auto" and not forced:
            return fit_lognormal(w, y), "too few rows to compare models"
        return _empirical(w, v, np.empty(0)), forced if model == "auto" else ""

    folds = np.random.default_rng(0).permutation(w.size) % FOLDS
    edges, loss = _best_bands(w, y, folds)
    if model == "empirical" or forced:
        return _empirical(w, v, edges), forced if model == "auto" else ""
    if _clearly_better(loss, _lognormal_loss(w, y, folds)):
        return _empirical(w, v, edges), "better than lognormal on held-out rows"
    return fit_lognormal(w, y), ""


def fit_lognormal(w: Floats, y: Floats) -> LognormalValue:
    line = fit_line(np.log(w), y, np.ones(w.size))
    sigma = math.sqrt(line.residuals @ line.residuals / max(1, line.freedom))
    return LognormalValue(line.intercept, line.slope, max(sigma, _LEAST_SIGMA))


def _empirical(w: Floats, v: Floats, edges: Floats) -> BandedValue:
    bands = np.split(v, np.searchsorted(w, edges))
    return BandedValue(tuple(edges.tolist()), tuple(map(_observed_law, bands)))


def _observed_law(v: Floats) -> dict[float, float]:
    # Without a cap, one freak value would set the price of its whole band.
    cap = np.sort(v)[-max(1 + (v.size >= _SHARED_TOP), min(_TOP_ROWS, int(_TOP_SHARE * v.size)))]
    atoms, counts = np.unique(np.minimum(v, cap) if cap else v, return_counts=True)
    if atoms.size > _MOST_ATOMS:
        # Round down to a subset that is densest at the top. The chance of a sale stays exact at
        # every value kept, so the revenue lost is of second order.
        from_top = np.geomspace(1, atoms.size, _MOST_ATOMS).round().astype(np.intp)
        kept = np.unique(atoms.size - from_top)
        atoms, counts = atoms[kept], np.add.reduceat(counts, kept)
    return dict(zip(atoms.tolist(), (counts / v.size).tolist(), strict=True))


def _band_edges(w: Floats, bands: int) -> Floats:
    """Edges of at most `bands` bands of about equal rows, which never split equal weights."""
    starts = np.flatnonzero(np.diff(np.log(w)) > ROUNDING) + 1
    if starts.size >= bands:
        targets = np.arange(1, bands) * w.size / bands
        starts = starts[[np.abs(starts - target).argmin() for target in targets]]
    cuts = [0]
    for start in starts.tolist():
        if min(start - cuts[-1], w.size - start) >= _BAND_ROWS:
            cuts.append(start)
    first = np.array(cuts[1:], dtype=np.intp)
    edges: Floats = np.sqrt(w[first - 1]) * np.sqrt(w[first])
    return edges


def _best_bands(w: Floats, y: Floats, folds: NDArray[np.int64]) -> tuple[Floats, Floats]:
    """The bands that predict held-out rows best, and each row's loss under them."""
    candidates = (_band_edges(w, bands) for bands in _BAND_COUNTS)
    scored = ((edges, _empirical_loss(w, y, folds, edges)) for edges in candidates)
    best = next(scored)
    for edges, loss in scored:
        if loss.mean() < best[1].mean() - ROUNDING:
            best = edges, loss
    return best


def _empirical_loss(w: Floats, y: Floats, folds: NDArray[np.int64], edges: Floats) -> Floats:
    loss = np.empty(w.size)
    for rows in np.split(np.arange(w.size), np.searchsorted(w, edges)):
        for fold in range(FOLDS):
            held = folds[rows] == fold
            quantiles = np.quantile(y[rows[~held]], _LEVELS, method="inverted_cdf")
            loss[rows[held]] = _pinball(y[rows[held]], quantiles)
    return loss


def _lognormal_loss(w: Floats, y: Floats, folds: NDArray[np.int64]) -> Floats:
    loss = np.empty(w.size)
    for fold in range(FOLDS):
        held = folds == fold
        law = fit_lognormal(w[~held], y[~held])
        loss[held] = _pinball(y[held] - law.log_median(w[held]), law.sigma * _NORMAL_SCORES)
    return loss


def _pinball(y: Floats, quantiles: Floats) -> Floats:
    miss = y[:, None] - quantiles
    loss: Floats = (miss * (_LEVELS - (miss < 0)) * _LEVEL_WEIGHTS).sum(axis=1)
    return loss


def _clearly_better(loss: Floats, rival: Floats) -> bool:
    """Whether `loss` is lower by over 2% and by over two standard errors."""
    gain = rival - loss
    return bool(gain.mean() > max(0.02 * rival.mean(), 2 * gain.std() / math.sqrt(gain.size)))
