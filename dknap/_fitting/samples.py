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

from .checks import ROUNDING, checked_columns, require
from .result import BandedValue, Fit, Floats, LognormalValue, counted, make_fit

MODELS = ("auto", "lognormal", "empirical")

_BAND_COUNTS = (1, 2, 4, 8, 16)
_BAND_ROWS = 100
_MOST_ATOMS = 1000
_TOP_ROWS, _TOP_SHARE = 10, 0.025  # the rows, whichever are fewer, that share a band's top value
_SLOPE_ROWS = 10  # a line through fewer rows passes close to all of them
_LEAST_SIGMA = 0.01
_FOLDS = 5
_HELD_OUT_ROWS = 50
# Good prices lie mostly above the median, and higher still when capacity is scarce.
_LEVELS = np.array([0.1, 0.3, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98])
_NORMAL_SCORES = np.array([NormalDist().inv_cdf(level) for level in _LEVELS])
# Dividing by the normal density gives each level a like share of the loss.
_LEVEL_WEIGHTS = np.exp(_NORMAL_SCORES**2 / 2)


def fit_samples(weights: ArrayLike, values: ArrayLike, model: str = "auto") -> Fit:
    """Fit `model` to requests with these weights and per-unit values."""
    if not isinstance(model, str) or model not in MODELS:
        raise ValueError(f"model must be 'auto', 'lognormal' or 'empirical', not {model!r}")
    weights, values = checked_columns(weights=weights, values=values)
    if model == "lognormal":
        rule = "positive for model='lognormal' (model='empirical' takes zeros)"
        require("values", values, (values > 0) | (weights == 0), rule)
    # One canonical order makes the folds, and every sum, independent of the order given.
    order = np.lexsort((values, weights))
    order = order[weights[order] > 0]
    w, v = weights[order], values[order]
    if not v.any():
        raise ValueError("values are all zero, so there is nothing to price")

    value, reason = _choose(w, v, model)
    rows = counted(weights.size, "row")
    if isinstance(value, LognormalValue):
        summary = f"lognormal values fitted to {rows}: {value}"
    else:
        summary = f"empirical values from {rows}, in {counted(len(value.laws), 'band')} of weight"
    return make_fit(value, f"{summary} ({reason})" if reason else summary, weights, values)


def _choose(w: Floats, v: Floats, model: str) -> tuple[LognormalValue | BandedValue, str]:
    """The fitted law, and why it was chosen if `model` left the choice open."""
    y = np.log(np.maximum(v, v[v > 0].min() / 2))
    if model == "lognormal":
        return _lognormal(w, y), ""
    forced = "some values are zero" if not v.all() else ""
    if np.ptp(y) < ROUNDING:
        forced = "all values are equal"
    if w.size < _HELD_OUT_ROWS:
        if model == "auto" and not forced:
            return _lognormal(w, y), "too few rows to compare models"
        return _empirical(w, v, np.empty(0)), forced if model == "auto" else ""

    folds = np.random.default_rng(0).permutation(w.size) % _FOLDS
    edges, loss = _best_bands(w, y, folds)
    if model == "empirical" or forced:
        return _empirical(w, v, edges), forced if model == "auto" else ""
    if _clearly_better(loss, _lognormal_loss(w, y, folds)):
        return _empirical(w, v, edges), "better than lognormal on held-out rows"
    return _lognormal(w, y), ""


def _lognormal(w: Floats, y: Floats) -> LognormalValue:
    x = np.log(w)
    dx, dy = x - x.mean(), y - y.mean()
    sloped = w.size >= _SLOPE_ROWS and np.ptp(x) > ROUNDING
    slope = float(dx @ dy / (dx @ dx)) if sloped else 0.0
    residuals = dy - slope * dx
    sigma = math.sqrt(residuals @ residuals / max(1, w.size - (2 if sloped else 1)))
    return LognormalValue(float(y.mean() - slope * x.mean()), slope, max(sigma, _LEAST_SIGMA))


def _empirical(w: Floats, v: Floats, edges: Floats) -> BandedValue:
    bands = np.split(v, np.searchsorted(w, edges))
    return BandedValue(tuple(edges.tolist()), tuple(map(_observed_law, bands)))


def _observed_law(v: Floats) -> dict[float, float]:
    # Without a cap, one freak value would set the price of its whole band.
    cap = np.sort(v)[-max(1, min(_TOP_ROWS, int(_TOP_SHARE * v.size)))]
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
        for fold in range(_FOLDS):
            held = folds[rows] == fold
            quantiles = np.quantile(y[rows[~held]], _LEVELS, method="inverted_cdf")
            loss[rows[held]] = _pinball(y[rows[held]], quantiles)
    return loss


def _lognormal_loss(w: Floats, y: Floats, folds: NDArray[np.int64]) -> Floats:
    loss = np.empty(w.size)
    for fold in range(_FOLDS):
        held = folds == fold
        law = _lognormal(w[~held], y[~held])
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
