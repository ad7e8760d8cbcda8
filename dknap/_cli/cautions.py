"""How far the records can be trusted, in sentences: warnings, and milder notes."""

from collections.abc import Iterator

import numpy as np

import dknap

from .._fitting.result import counted
from .case import Case, Source, share_shown
from .menus import Offer, Standing

PRICES_PAID = (
    "Prices paid understate what buyers would have paid, and leave out those who "
    "walked away. If these values are prices paid, test higher prices too; won and lost "
    "quotes (--price, --accepted) show more."
)
_UNCONFIRMED = "the records cannot confirm this"
_FEW_ROWS, _FEW_REQUESTS = 30, 2

#: Departures are unlike if they explain this share of the spread of log values, beyond chance.
_UNLIKE = 0.3


def odd_rows(source: Source) -> list[tuple[int, float]]:
    """The line and the price per unit of each row that a fit left out."""
    fits = (band.fit for segment in source.outlook.segments for band in segment.bands)
    return sorted({(int(source.lines[row]), value) for fit in fits for row, value in fit.odd})


def warnings_of(source: Source, menu: list[Offer], later: list[Offer]) -> Iterator[str]:
    outlook = source.outlook
    sizes = np.bincount(outlook.past.segments, outlook.past.rows.counts)
    if sizes.sum() < _FEW_ROWS:
        yield f"with under {_FEW_ROWS} rows, the fit and its prices are a rough guess"
    elif few := [
        repr(n) for n, size in zip(outlook.names, sizes, strict=False) if size < _FEW_ROWS
    ]:
        yield f"with under {_FEW_ROWS} rows, the prices for {', '.join(few)} are a rough guess"
    if outlook.curve and (requests := outlook.curve.requests.sum()) < _FEW_REQUESTS:
        yield (
            f"a departure has only {requests:.2g} requests on average; check that --departure "
            "names what the requests for one capacity share"
        )
    if odd := odd_rows(source):
        rows = ", ".join(f"line {line} ({value:.12g} per unit)" for line, value in odd)
        yield f"the fit leaves out as odd, far from all other rows: {rows}"

    if places := _where(Standing.OUTSIDE, menu, later):
        ranges = [band.fit.price_range for each in outlook.segments for band in each.bands]
        seen = "in their own segment and band of days"
        if len(ranges) == 1:
            seen = "({:.6g} to {:.6g} per unit)".format(*ranges[0])
        yield f"the menu goes outside the prices seen {seen} {places}; {_UNCONFIRMED}"
    if places := _where(Standing.UNSOLD, menu, later):
        yield f"the menu is above the prices that sold {places}; {_UNCONFIRMED}"


def _where(standing: Standing, menu: list[Offer], later: list[Offer]) -> str:
    if now := sum(offer.standing is standing for offer in menu):
        return f"at {now} of its {len(menu)} weights" if menu[1:] else "at its one weight"
    return "nearer to departure" * any(offer.standing is standing for offer in later)


def notes_of(case: Case, menu: list[Offer], later: list[Offer]) -> Iterator[str]:
    source, tariff = case.source, case.tariff
    assert source
    if tariff.segments[1:] and not tariff.in_days and isinstance(tariff.solution, dknap.Solution):
        yield (
            "Under these options each segment's requests come independently of the others', so "
            "--periods is their mean number. Revenue can differ by a few per cent for that."
        )
    if menu and all(offer.standing is Standing.REFUSAL for offer in menu):
        yield "The records show no buyer who pays these prices, so the opening menu sells nothing."
    if terms := case.terms.get("overbooking"):
        if terms.show_share:
            yield (
                "The weights are not whole units that could be counted, so just "
                f"{100 * terms.show_share:g}% of the weight booked is taken to turn up."
            )
        cost = terms.penalty * share_shown(terms)
        if any(cost < offer.price for offer in menu if offer.buy_probability):
            yield (
                f"A unit beyond the capacity costs at most {cost:,.6g} on average, which is less "
                "than buyers pay, so bookings never close. Check that --penalty is its whole cost."
            )
    if places := _where(Standing.HELD, menu, later):
        fits = (band.fit for segment in source.outlook.segments for band in segment.bands)
        advice = ", or trust the fitted tail with --extrapolate" * any(fit.shown for fit in fits)
        yield (
            f"The records reach no higher, and that holds the menu down {places}. "
            f"Test higher prices{advice}."
        )
    past = source.outlook.past
    yield from source.records.notes
    if past.lead is not None:
        if cut_short := int(np.sum(~source.outlook.whole_seasons)):
            yield (
                f"The records begin or end while {counted(cut_short, 'departure')} could still be "
                "booked, so each part of the booking curve comes from the departures that show it."
            )
        if past.rows.accepted is None and (spread := _unlike_departures(source)):
            yield (
                "Values differ greatly between departures, whose means run from {:,.4g} to "
                "{:,.4g}, and one fit suits none. Fit like ones together, with --where."
            ).format(*spread)
    if past.rows.accepted is None:
        yield PRICES_PAID


def _unlike_departures(source: Source) -> tuple[float, float] | None:
    past = source.outlook.past
    past = past.take(past.rows.values > 0)
    logs, sizes = np.log(past.rows.values), np.bincount(past.seasons)
    means = np.bincount(past.seasons, logs) / sizes
    if logs.size < 2 * sizes.size or sizes.size < 2:
        return None
    within = np.sum((logs - means[past.seasons]) ** 2) / (logs.size - sizes.size)
    if not within < (1 - _UNLIKE) * logs.var(ddof=1) - 1e-12:
        return None
    low, high = np.exp(np.quantile(means, [0.05, 0.95])).tolist()
    return low, high
