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
from .lines import find_odd
from .result import Fit, Floats, LognormalValue, Rows, counted, make_fit

_SAME_PRICE = 1e-3  # a spread of log prices that rounding to cents can explain
_SIGNIFICANT = 2.58  # standard errors: the 1% level
_FEWEST_QUOTES = 10
_NEWTON_STEPS = 100
_CANNOT = "so these quotes cannot show how demand answers to price"


def fit_quotes(
    weights: ArrayLike,
    prices: ArrayLike,
    accepted: ArrayLike,
    counts: ArrayLike | None = None,
    extrapolate: bool = True,
) -> Fit:
    """Maximum likelihood from offers at these per-unit prices, and whether each was accepted."""
    return fit_answers(checked_quotes(weights, prices, accepted, counts), extrapolate)


def checked_quotes(
    weights: ArrayLike, prices: ArrayLike, accepted: ArrayLike, counts: ArrayLike | None
) -> Rows:
    given = {} if counts is None else {"counts": counts}
    w, p, outcomes, *rest = checked_columns(
        weights=weights, prices=prices, accepted=accepted, **given
    )
    rule = "true or false (1 or 0)" + ", in a row for each answer with its count" * bool(rest)
    require("accepted", outcomes, (outcomes == 0) | (outcomes == 1), rule)
    (times,) = rest or [np.ones(w.size)]
    require("counts", times, times % 1 == 0, "whole numbers")
    return Rows(w, p, outcomes == 1, times)


def fit_answers(rows: Rows, extrapolate: bool) -> Fit:
    """An offer at a price of zero shows a weight, and nothing of a value."""
    odd, priced = find_odd(rows), rows.priced()
    used = rows.take(priced[~np.isin(priced, odd)])
    value, won = fit_probit(used), used.counts[used.accepted].sum()
    size = rows.counts.sum() - odd.size
    quotes = (
        f"{counted(size, 'row')} of quotes" if (rows.counts == 1).all() else counted(size, "quote")
    )
    summary = f"lognormal values fitted to {quotes} ({won:,.0f} won): {value}"
    return make_fit(value, summary, rows, odd, extrapolate)


def fit_probit(rows: Rows) -> LognormalValue:
    """The rows are in the order of `Rows.priced`."""
    if not rows.weights.size:
        raise ValueError("no quote has a price above zero, so there is nothing to fit")
    x, log_price, won, counts = np.log(rows.weights), np.log(rows.values), *rows[2:]
    assert won is not None
    _check_outcomes(won)
    share = counts / counts.sum()
    # Log price is split into a line in log weight and the rest. Only the rest can tell the effect
    # of price from that of weight, and the split makes the regressors orthogonal.
    dx, sloped = x - share @ x, np.ptp(x) > ROUNDING
    trend = float(share @ (dx * log_price) / (share @ dx**2)) if sloped else 0.0
    rest = log_price - share @ log_price - trend * dx
    _check_prices(x, log_price, rest, counts.sum())
    rest_size, dx_size = math.sqrt(share @ rest**2), math.sqrt(share @ dx**2)
    regressors = [np.ones_like(x), rest / rest_size] + ([dx / dx_size] if sloped else [])
    beta, errors = _probit(np.column_stack(regressors), won, counts)
    _check_response(beta[1], None if errors is None else errors[1])

    sigma = float(-rest_size / beta[1])
    slope = trend + float(sigma * beta[2] / dx_size) if sloped else 0.0
    intercept = float(share @ log_price + sigma * beta[0] - slope * (share @ x))
    return LognormalValue(intercept, slope, sigma)


def _check_outcomes(won: NDArray[np.bool_]) -> None:
    if won.all() or not won.any():
        outcome, other = ("won", "lost") if won.all() else ("lost", "won")
        raise ValueError(f"all quotes were {outcome}, {_CANNOT}; include {other} ones too")


def _check_prices(x: Floats, log_price: Floats, rest: Floats, quotes: float) -> None:
    if log_price.std() < _SAME_PRICE:
        raise ValueError(f"only one price was quoted, {_CANNOT}; quote a range of prices")
    if quotes < _FEWEST_QUOTES:
        raise ValueError(
            f"{quotes:.0f} quotes are too few to fit; at least {_FEWEST_QUOTES} are needed"
        )
    # A tariff gives each weight one price. Where weights seldom repeat that is true of any data,
    # and a tariff shows itself by moving one way as weight grows.
    repeated, steps = np.diff(x) <= ROUNDING, np.diff(log_price)
    one_way = (steps < _SAME_PRICE).all() or (steps > -_SAME_PRICE).all()
    varied = log_price - log_price[np.searchsorted(x, x - ROUNDING)] > _SAME_PRICE
    if rest.std() < _SAME_PRICE or (
        not varied.any() and (1 - (1 + np.sum(~repeated)) / quotes > 0.5 or one_way)
    ):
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


def _probit(design: Floats, won: NDArray[np.bool_], counts: Floats) -> tuple[Floats, Floats | None]:
    """The coefficients and their standard errors, which are None if the likelihood has no peak."""
    from scipy.special import log_ndtr

    signed = design * np.where(won, 1.0, -1.0)[:, None]
    beta = np.zeros(design.shape[1])
    for _ in range(_NEWTON_STEPS):
        z = signed @ beta
        log_chance = log_ndtr(z)
        mills = np.exp(-z * z / 2 - log_chance) / math.sqrt(2 * math.pi)
        information = (signed.T * (counts * mills * (mills + z))) @ signed
        # Under separation the likelihood flattens out along the separating direction.
        if np.linalg.eigvalsh(information)[0] < 1e-9:
            break
        step = np.linalg.solve(information, signed.T @ (counts * mills))
        if np.abs(step).max() < 1e-9 * (1 + np.abs(beta).max()):
            return beta + step, np.sqrt(np.diag(np.linalg.inv(information)))
        floor = counts @ log_chance * (1 + 1e-12)
        while counts @ log_ndtr(signed @ (beta + step)) < floor:
            step /= 2
        beta = beta + step
    return beta, None
