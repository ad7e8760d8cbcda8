"""Fit lognormal values to quotes that were won or lost.

A buyer accepts the price p when v >= p. If log v = a + b log w + sigma Z, then

    P(won) = Phi((a + b log w - log p) / sigma),

a probit in log w and log p whose price coefficient is -1 / sigma. Its log-likelihood is concave,
and Newton's method finds the maximum whenever there is one.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .checks import ROUNDING, checked_columns, require
from .result import Fit, Floats, LognormalValue, counted, make_fit

_SAME_PRICE = 1e-3  # a spread of log prices that rounding to cents can explain
_SIGNIFICANT = 2.58  # standard errors: the 1% level
_FEWEST_QUOTES = 10
_NEWTON_STEPS = 100
_CANNOT = "so these quotes cannot show how demand answers to price"


def fit_quotes(weights: ArrayLike, prices: ArrayLike, accepted: ArrayLike) -> Fit:
    """Maximum likelihood from offers at these per-unit prices, and whether each was accepted."""
    weights, prices, outcomes = checked_columns(weights=weights, prices=prices, accepted=accepted)
    require("accepted", outcomes, (outcomes == 0) | (outcomes == 1), "true or false (1 or 0)")
    require("prices", prices, (prices > 0) | (weights == 0), "positive")
    order = np.lexsort((outcomes, prices, weights))
    order = order[weights[order] > 0]
    x, log_price, won = np.log(weights[order]), np.log(prices[order]), outcomes[order] == 1

    _check_outcomes(won)
    # Log price is split into a line in log weight and the rest. Only the rest can tell the effect
    # of price from that of weight, and the split makes the regressors orthogonal.
    dx = x - x.mean() if np.ptp(x) > ROUNDING else None
    trend = 0.0 if dx is None else float(dx @ log_price / (dx @ dx))
    rest = log_price - log_price.mean() - trend * (x - x.mean())
    _check_prices(x, log_price, rest)
    regressors = [np.ones_like(x), rest / rest.std()] + ([] if dx is None else [dx / dx.std()])
    beta, errors = _probit(np.column_stack(regressors), won)
    _check_response(beta[1], None if errors is None else errors[1])

    sigma = float(-rest.std() / beta[1])
    slope = 0.0 if dx is None else trend + float(sigma * beta[2] / dx.std())
    intercept = float(log_price.mean() + sigma * beta[0] - slope * x.mean())
    value = LognormalValue(intercept, slope, sigma)
    quotes = f"{counted(weights.size, 'row')} of quotes ({won.sum():,} won)"
    summary = f"lognormal values fitted to {quotes}: {value}"
    return make_fit(value, summary, weights, prices, outcomes == 1)


def _check_outcomes(won: NDArray[np.bool_]) -> None:
    if won.all() or not won.any():
        outcome, other = ("won", "lost") if won.all() else ("lost", "won")
        raise ValueError(f"all quotes were {outcome}, {_CANNOT}; include {other} ones too")


def _check_prices(x: Floats, log_price: Floats, rest: Floats) -> None:
    if log_price.std() < _SAME_PRICE:
        raise ValueError(f"only one price was quoted, {_CANNOT}; quote a range of prices")
    if x.size < _FEWEST_QUOTES:
        raise ValueError(
            f"{x.size} quotes are too few to fit; at least {_FEWEST_QUOTES} are needed"
        )
    # A tariff gives each weight one price. Where weights seldom repeat that is true of any data,
    # and a tariff shows itself by moving one way as weight grows.
    repeated, steps = np.diff(x) <= ROUNDING, np.diff(log_price)
    one_way = (steps < _SAME_PRICE).all() or (steps > -_SAME_PRICE).all()
    varied = log_price - log_price[np.searchsorted(x, x - ROUNDING)] > _SAME_PRICE
    if rest.std() < _SAME_PRICE or (not varied.any() and (repeated.mean() > 0.5 or one_way)):
        raise ValueError(
            f"only one price was quoted for each weight, {_CANNOT}; "
            "quote different prices for like weights"
        )


def _check_response(effect: float, error: float | None) -> None:
    """`effect` is the price coefficient; its standard `error` is None if there is no maximum."""
    if error is None:
        rising = "sales rise with price, and " if effect > 1 else ""
        raise ValueError(
            f"{rising}price and weight separate won from lost quotes perfectly, so the spread of "
            "values cannot be estimated; it takes both outcomes at several prices"
        )
    if effect > _SIGNIFICANT * error:
        raise ValueError(
            f"sales rise with price, {_CANNOT}; keener buyers may have been quoted more, "
            "or won and lost may be swapped"
        )
    if effect > -_SIGNIFICANT * error:
        leaning = "if anything they rise" if effect > 0 else "their fall could be chance"
        raise ValueError(
            f"sales show no significant response to price ({leaning}), {_CANNOT}; "
            "it takes more quotes or a wider range of prices"
        )


def _probit(design: Floats, won: NDArray[np.bool_]) -> tuple[Floats, Floats | None]:
    """The coefficients and their standard errors, which are None if the likelihood has no peak."""
    from scipy.special import log_ndtr

    signed = design * np.where(won, 1.0, -1.0)[:, None]
    beta = np.zeros(design.shape[1])
    for _ in range(_NEWTON_STEPS):
        z = signed @ beta
        log_chance = log_ndtr(z)
        mills = np.exp(-z * z / 2 - log_chance) / math.sqrt(2 * math.pi)
        information = (signed.T * (mills * (mills + z))) @ signed
        # Under separation the likelihood flattens out along the separating direction.
        if np.linalg.eigvalsh(information)[0] < 1e-9:
            break
        step = np.linalg.solve(information, signed.T @ mills)
        if np.abs(step).max() < 1e-9 * (1 + np.abs(beta).max()):
            return beta + step, np.sqrt(np.diag(np.linalg.inv(information)))
        floor = log_chance.sum() * (1 + 1e-12)
        while log_ndtr(signed @ (beta + step)).sum() < floor:
            step /= 2
        beta = beta + step
    return beta, None
