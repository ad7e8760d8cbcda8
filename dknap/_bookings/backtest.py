"""Fit part of the records, and replay the rest: does a tariff earn what it promises?"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dknap._bookings.closing import Closing, closing_of
from dknap._bookings.outlook import Outlook
from dknap._bookings.tariff import Tariff, solve_tariff
from dknap._fitting.past import Past
from dknap._support.checks import Array
from dknap._support.results import Result
from dknap._tables.allowed import Allowed

_HELD_OUT = 0.3

#: Seasons are replayed side by side: at most so many, with about so many requests in all.
_MOST_SEASONS, _REQUESTS = 400, 100_000

_SINGLE_PRICES = 100

#: A value that equals a price up to this share buys.
_TIE = 1e-9


class Backtest(Result):
    """Revenue a season, on requests that the fit has not seen."""

    _fields = (
        "promised",
        "realised",
        "stderr",
        "single_price",
        "single_price_realised",
        "seasons",
        "rows_fitted",
        "rows_held_out",
        "values_drawn",
    )
    #: What the tariff fitted to the other rows expects, and what it earns from these.
    promised: float
    realised: float
    #: That of `realised`, over departures. None where the seasons are drawn, or there is one.
    stderr: float | None
    #: The one per-unit price that does best on the fitted rows, and what it earns from these.
    single_price: float
    single_price_realised: float
    seasons: int
    rows_fitted: int
    rows_held_out: int
    #: Whether the rows are quotes, whose values had to be drawn to agree with their answers.
    values_drawn: bool


class _Seasons(NamedTuple):
    """Requests by their place in a season, and by season. A weight of 0 is none."""

    weights: Array
    values: Array
    times: Array
    segments: NDArray[np.intp]


def run_backtest(
    outlook: Outlook, capacity: float, periods: int | None, **options: Any
) -> Backtest:
    if (length := outlook.season(periods).requests.sum()) > _REQUESTS:
        raise ValueError(f"a season has {length:,.0f} requests, and the limit is {_REQUESTS:,}")
    options.setdefault("rtol", outlook.rtol)
    rng = np.random.default_rng(0)
    seen, unseen = _split(outlook, rng)
    try:
        fit = Outlook(seen, outlook.model, outlook.extrapolate)
    except ValueError as error:
        raise ValueError(f"the rows that are not held out cannot be fitted: {error}") from None
    tariff = solve_tariff(fit, capacity, periods, **options)
    judge = outlook
    if unseen.rows.accepted is not None:
        try:  # values that owe nothing to the fit on trial, if the held-out quotes are enough
            judge = Outlook(unseen, outlook.model, outlook.extrapolate)
        except ValueError:
            judge = outlook
    past, future = _seasons(seen, fit, periods, rng), _seasons(unseen, judge, periods, rng)

    prices = _single_prices(past, Allowed.read(options.get("prices"), options.get("price_range")))
    most = max(float(seasons.weights.sum(axis=0).max()) for seasons in (past, future))
    replay = partial(_replay, tariff, closing_of(tariff.solution, most))
    best = prices[[replay(past, prices).mean(axis=1).argmax()]]
    (earned,) = replay(future, None)
    sampled = periods is None and earned.size > 1
    return Backtest(
        promised=tariff.revenue,
        realised=float(earned.mean()),
        stderr=float(earned.std(ddof=1) / math.sqrt(earned.size)) if sampled else None,
        single_price=float(best[0]),
        single_price_realised=float(replay(future, best).mean()),
        seasons=earned.size,
        rows_fitted=int(seen.rows.counts.sum()),
        rows_held_out=int(unseen.rows.counts.sum()),
        values_drawn=unseen.rows.accepted is not None,
    )


def _split(outlook: Outlook, rng: np.random.Generator) -> tuple[Past, Past]:
    """The rows to fit and those to replay, whatever the order of the records."""
    past = outlook.past
    answers = () if past.rows.accepted is None else (past.rows.accepted,)
    lead = () if past.lead is None else (past.lead,)
    order = np.lexsort((past.rows.counts, *answers, *past.rows[:2], *lead, past.segments))
    odd = [row for each in outlook.segments for band in each.bands for row, _ in band.fit.odd]
    order = order[~np.isin(order, odd) & (past.rows.counts[order] > 0)]
    if past.lead is not None:
        whole = np.flatnonzero(outlook.whole_seasons)
        if whole.size < 2:
            raise ValueError("it takes two departures or more, with all their bookings")
        latest = whole[-max(1, round(_HELD_OUT * whole.size)) :]
        seasons = past.seasons[order]
        seen = order[np.isin(seasons, whole) & (seasons < latest[0])]
        return past.take(seen), past.take(order[np.isin(seasons, latest)])
    past = past.take(order)
    counts = past.rows.counts
    held = rng.binomial(counts.astype(np.int64), _HELD_OUT).astype(float)
    if not 0 < held.sum() < counts.sum():
        raise ValueError("the rows are too few to hold some out")
    seen_part, unseen_part = (
        past._replace(rows=past.rows._replace(counts=part)).take(part > 0)
        for part in (counts - held, held)
    )
    return seen_part, unseen_part


def _seasons(past: Past, judge: Outlook, periods: int | None, rng: np.random.Generator) -> _Seasons:
    """The latest departures as they came; or without any, seasons drawn from the rows."""
    counts = past.rows.counts
    if past.lead is None:
        assert periods is not None
        shape = periods, int(np.clip(_REQUESTS // max(periods, 1), 2, _MOST_SEASONS))
        rows = rng.choice(counts.size, shape, p=counts / counts.sum())
        times = np.broadcast_to(np.arange(periods, 0.0, -1)[:, None], shape)
        there = np.ones(shape, dtype=np.bool_)
    else:
        sizes = np.bincount(past.seasons, counts)[::-1].astype(np.intp)
        sizes = sizes[: np.clip(np.sum(sizes.cumsum() <= _REQUESTS), 1, _MOST_SEASONS)]
        age = past.seasons.max() - past.seasons
        listed = np.repeat(np.arange(counts.size), counts.astype(np.intp) * (age < sizes.size))
        when = past.lead[listed] + rng.random(listed.size) * (past.lead % 1 == 0).all()
        order = np.lexsort((-when, age[listed]))
        there = np.arange(sizes.max())[:, None] < sizes
        rows, times = np.zeros(there.shape, dtype=np.intp), np.zeros(there.shape)
        rows.T[there.T], times.T[there.T] = listed[order], when[order]
    values = past.rows.values[rows]
    if past.rows.accepted is not None:
        values = _drawn_values(past, judge, rows.ravel(), rng).reshape(rows.shape)
    return _Seasons(past.rows.weights[rows] * there, values, times, past.segments[rows])


def _drawn_values(
    past: Past, judge: Outlook, rows: NDArray[np.intp], rng: np.random.Generator
) -> Array:
    """A quote shows only that the value was above its price, or below. The rest is the judge's."""
    from scipy.special import ndtr, ndtri

    weights, prices, won, _ = past.rows.take(rows)
    assert won is not None
    lead = np.zeros(rows.size) if past.lead is None else past.lead[rows]
    values, luck = np.empty(rows.size), 1 - rng.random(rows.size)
    for index, segment in enumerate(judge.segments):
        for start, fit in segment.bands:  # each overwrites the one before, from its start on
            assert fit.shown
            mine = (past.segments[rows] == index) & (lead >= start)
            law, w, p, sign = fit.shown.law, weights[mine], prices[mine], np.where(won[mine], 1, -1)
            z = (np.log(np.maximum(p, 1e-300)) - law.log_median(w)) / law.sigma
            score = -sign * ndtri(np.maximum(luck[mine] * ndtr(-sign * z), 1e-300))
            drawn = law.median(w) * np.exp(law.sigma * score)
            values[mine] = drawn if fit.extrapolates else np.minimum(drawn, fit.ceiling(w))
    return np.where(won, np.maximum(values, prices), values)


def _single_prices(seasons: _Seasons, allowed: Allowed) -> Array:
    if allowed.rungs:
        return np.array(allowed.rungs)
    values = seasons.values[seasons.weights > 0]
    levels = np.linspace(0, 1, _SINGLE_PRICES, endpoint=False)
    prices = np.quantile(values, levels, method="lower") if values.size else np.zeros(1)
    return np.unique(prices.clip(allowed.lowest, allowed.highest))


#: From the weights, capacities left, times left and segments of one request a season.
_Quote = Callable[[Array, Array, Array, NDArray[np.intp]], Any]


def _quoting(tariff: Tariff) -> _Quote:
    def quote(weights: Array, left: Array, times: Array, segments: NDArray[np.intp]) -> Array:
        prices, times = np.empty(weights.size), np.minimum(times, tariff.horizon)
        for index in np.unique(segments).tolist():
            mine, name = segments == index, tariff.segments[index] if tariff.segments else None
            prices[mine] = tariff.price(weights[mine], left[0, mine], times[mine], name)
        return prices

    return quote


def _posting(tariff: Tariff, closing: Closing | None, prices: Array) -> _Quote:
    """A rival for each price. It refuses what would cost more at the deadline than it pays."""
    posted = prices[:, None]

    def quote(weights: Array, left: Array, *_: object) -> Array:
        if not closing:
            return posted
        cost = closing.money(left) - closing.money(
            np.maximum(left - weights, tariff.least_capacity)
        )
        return np.where(closing.kept * posted * weights >= cost, posted, np.inf)

    return quote


def _replay(
    tariff: Tariff, closing: Closing | None, seasons: _Seasons, prices: Array | None
) -> Array:
    """The revenue in each season: a row for each of some single `prices`, or one for the tariff."""
    quote = _quoting(tariff) if prices is None else _posting(tariff, closing, prices)
    left = np.full(
        (1 if prices is None else prices.size, seasons.weights.shape[1]), tariff.capacity
    )
    paid, least, slack = np.zeros(left.shape), tariff.least_capacity, _TIE * tariff.capacity
    for weights, values, times, segments in zip(*seasons, strict=True):
        asked = np.broadcast_to(quote(weights, left, times, segments), left.shape)
        sold = (weights <= left - least + slack) & (values >= asked * (1 - _TIE))
        paid += np.where(sold, asked, 0.0) * weights
        left = np.maximum(left - sold * weights, least)
    return closing.kept * paid + closing.money(left) if closing else paid
