"""A report as text for a terminal."""

import math
import textwrap
from collections.abc import Sequence

from .._fitting.result import counted
from .case import Case, Source
from .report import Report, ranges_of

_WIDTH = 88

#: A back-test of so many departures is off if by so many standard errors, and by this share.
_FEWEST_SEASONS, _CLEAR, _SMALL_GAP = 5, 3, 0.02

_POLICY_NAMES = {
    "nonlinear": "best menu",
    "truthful": "best truthful menu",
    "linear": "best price per unit",
}


def figure(number: float, *, like: float | None = None) -> str:
    """Money to the cent, or to three digits of `like` (by default itself) if that is finer."""
    if not math.isfinite(number):
        return "no offer"
    size = abs(number if like is None else like)
    decimals = max(2, 2 - math.floor(math.log10(size))) if size else 2
    return f"{number:,.{decimals}f}" if decimals < 10 and size < 1e15 else f"{number:.3g}"


def report_text(report: Report) -> str:
    sections = [_source(report.case), _menu(report), _path(report), _revenues(report)]
    paragraphs = [backtest(report), gaming(report), *(f"Note: {note}" for note in report.notes)]
    return "\n\n".join(filter(None, [*sections, *map(_wrap, paragraphs)]))


def backtest(report: Report) -> str:
    if not (trial := report.backtest):
        return ""
    if report.case.tariff.in_days:
        rest = f"the latest {counted(trial.seasons, 'departure')}"
    else:
        rest = f"{trial.seasons:,} seasons drawn from the other {trial.rows_held_out:,}"
    error = "" if trial.stderr is None else f" (standard error {figure(trial.stderr)})"
    gap = trial.realised - trial.promised
    verdict = ""
    if trial.stderr is not None and trial.seasons >= _FEWEST_SEASONS:
        chance = abs(gap) <= max(_CLEAR * trial.stderr, _SMALL_GAP * abs(trial.promised))
        kind = "better" if gap > 0 else "worse"
        verdict = f" Those departures were {kind} than the earlier ones, beyond chance." * (
            not chance
        )
    drawn = " The values behind those quotes are drawn to agree with their answers."
    return (
        f"Back-test: a fit to {counted(trial.rows_fitted, 'request')} promised "
        f"{figure(trial.promised)} a season, and on {rest} realised {figure(trial.realised)}"
        f"{error}.{verdict} The best single price for the fitted requests, "
        f"{figure(trial.single_price)} per unit, realised {figure(trial.single_price_realised)}."
        f"{drawn * trial.values_drawn}"
    )


def gaming(report: Report) -> str:
    """Whether a buyer can gain by overstating weight or by splitting a request."""
    case, (audit, segment, exhaustive), split = report.case, report.gaming, report.split
    if worst := audit.worst:
        gain = audit.max_gain
        profit = f"saves {figure(gain)}" if gain < math.inf else "gets an offer otherwise refused"
        text = (
            f"This menu can be gamed. At worst, {_state(case, worst.capacity, worst.time_left)}, "
            f"{_buyer(segment, worst.weight)} {profit} by stating "
            f"{_quantity(worst.stated_weight)}. If you cannot check weights, use --pricing "
            "truthful."
        )
    elif exhaustive:
        text = "This menu cannot be gamed by overstating weight: that pays at no state."
    else:
        text = "Overstating weight did not pay at any of the states sampled."
    if split:
        first, second = map(_quantity, split.parts)
        text += (
            f" Splitting a request in two can cost less: {_state(case, *split[1:3])}, "
            f"{_buyer(split.segment, split.weight)} pays {figure(split.total_price)}, but "
            f"{figure(split.split_price)} for {first} and {second}."
        )
    if case.tariff.segments[1:]:
        text += " Buyers are taken not to pass for another segment."
    return text


def _state(case: Case, capacity: float, time_left: float) -> str:
    time = f"{time_left:,.3g} days left" if case.tariff.in_days else f"time left {time_left:,.0f}"
    return f"with capacity {capacity:,.6g} and {time}"


def _buyer(segment: str | None, weight: float) -> str:
    return f"a buyer of weight {_quantity(weight)}" + ("" if segment is None else f" in {segment}")


def _quantity(number: float) -> str:
    return f"{number:,.10g}"


def _wrap(paragraph: str, indent: str = "") -> str:
    return textwrap.fill(
        paragraph,
        _WIDTH,
        initial_indent=indent,
        subsequent_indent=2 * indent,
        break_on_hyphens=False,
    )


def _source(case: Case) -> str:
    if case.source is None:
        return case.title
    records = case.source.records
    skipped = f"{records.rows_skipped:,}:" if records.skips else "none."
    lines = [f"Used {counted(records.rows_used, 'row')} of {case.title} and skipped {skipped}"]
    lines += [f"  {skip}" for skip in records.skips]
    if records.left_out:
        lines.append(f"Left out {counted(records.rows_left_out, 'row')} by --where:")
        lines += [f"  {rows:,} that fail {text}" for text, rows in records.left_out.items()]
    first, *others = case.source.outlook.describe(lambda fit: fit.summary)
    laws = ["Demand:", *(_wrap(law, "  ") for law in (first, *others))]
    return "\n".join(
        [*lines, _wrap(_ranges(case.source)), *(laws if others else [_wrap(f"Demand: {first}.")])]
    )


def _ranges(source: Source) -> str:
    ranges = ranges_of(source)
    spans = {
        name: " to ".join(dict.fromkeys(e if isinstance(e, str) else f"{e:,.6g}" for e in ends))
        for name, ends in ranges.items()
    }
    text = f"The rows have weights of {spans['weight']} and "
    if "price_won" in spans:
        text += f"quotes of {spans['price']} per unit, and won at {spans['price_won']}."
    else:
        text += f"values of {spans['price']} per unit."
    if curve := source.outlook.curve:
        seasons = counted(source.outlook.past.seasons.max() + 1, "departure")
        dates = f" ({spans['departure']})" if "departure" in spans else ""
        text += (
            f" They are for {seasons}{dates}, each with {curve.requests.sum():,.1f} requests on "
            f"average, {spans['lead_time']} days ahead."
        )
    return text


def _menu(report: Report) -> str:
    tariff, menu = report.case.tariff, report.menu
    if not menu:
        why = "no weight seen fits the capacity" if tariff.horizon else "there are no periods"
        return f"There is no menu: {why}."
    price, total = min(offer.price for offer in menu), min(offer.total_price for offer in menu)
    name = report.case.weight_name
    table = [
        [
            "segment",
            name if len(name) <= 20 else "weight",
            "price per unit",
            "total price",
            "chance of sale",
        ]
    ]
    table += [
        [
            offer.segment or "",
            _quantity(offer.weight),
            figure(offer.price, like=price),
            figure(offer.total_price, like=total),
            f"{offer.buy_probability:.1%}",
        ]
        for offer in menu
    ]
    lines = _aligned(table if tariff.segments else [["", *row[1:]] for row in table])
    marks = ["", *(f"  {offer.standing.value}".rstrip() for offer in menu)]
    time = (
        f"{tariff.horizon:,g} days left" if tariff.in_days else f"time left {tariff.horizon:,.0f}"
    )
    heading = (
        f"Opening price menu (capacity {_quantity(tariff.capacity)}, {time}); "
        "prices move as both run down:"
    )
    return "\n".join([heading, *map(str.__add__, lines, marks)])


def _path(report: Report) -> str:
    if not report.path:
        return ""
    least = min(offer.price for offers in report.path for offer in offers)
    table = [
        ["days left", *(_quantity(offer.time_left) for offer in report.path[0])],
        ["capacity left", *(_quantity(offer.capacity) for offer in report.path[0])],
    ]
    for offers in report.path:
        label = ", ".join(
            filter(None, [offers[0].segment, f"weight {_quantity(offers[0].weight)}"])
        )
        table.append([label, *(figure(offer.price, like=least) for offer in offers)])
    return "\n".join(["Prices per unit if sales go as expected:", *_aligned(table, "  ")])


def _aligned(table: Sequence[Sequence[str]], gap: str = "   ") -> list[str]:
    """Names to the left in the first column, which may be empty, and figures to the right."""
    first, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    rows = ([name.ljust(first), *map(str.rjust, rest, widths)] for name, *rest in table)
    return ["  " + gap.join(filter(None, row)) for row in rows]


def _revenues(report: Report) -> str:
    upper = report.upper_bound
    earnings = {
        f"Expected revenue, {_POLICY_NAMES[report.pricing]}": report.case.tariff.revenue,
        "A fixed price list earns": report.fixed_list_revenue,
        "Upper bound for any policy": upper,
    }
    label_width, width = max(map(len, earnings)) + 1, len(figure(upper))
    return "\n".join(
        f"{label + ':':<{label_width}}  {figure(revenue, like=upper):>{width}}"
        + (f"  {revenue / upper:6.1%}" if upper else "")
        for label, revenue in earnings.items()
    )
