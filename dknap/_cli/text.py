"""A report as text for a terminal."""

import math
import textwrap

from .._fitting.result import counted
from .report import Case, Report

_WIDTH = 88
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
    sections = [_source(report.case), _menu(report), _revenues(report), _wrap(gaming(report))]
    return "\n\n".join([*sections, *(_wrap(f"Note: {note}") for note in report.notes())])


def gaming(report: Report) -> str:
    """Whether a buyer can gain by overstating weight, and what to do about it."""
    worst, gain = report.audit.worst, report.audit.max_gain
    if report.audit.implementable or worst is None:
        where = "any state" if report.audit.exhaustive else "any of the states sampled"
        return f"This menu cannot be gamed: overstating weight does not pay at {where}."
    profit = f"saves {figure(gain)}" if math.isfinite(gain) else "gets an offer otherwise refused"
    return (
        f"This menu can be gamed. At worst, with capacity {worst.capacity:,.6g} and time left "
        f"{worst.time_left:,.0f}, a buyer of weight {_quantity(worst.weight)} {profit} by stating "
        f"{_quantity(worst.stated_weight)}. If you cannot check weights, use --pricing truthful."
    )


def _quantity(number: float) -> str:
    return f"{number:,.10g}"


def _wrap(paragraph: str) -> str:
    return textwrap.fill(paragraph, _WIDTH, break_on_hyphens=False)


def _source(case: Case) -> str:
    records = case.records
    if records is None or case.fit is None:
        return case.title
    skipped = f"{records.rows_skipped:,}:" if records.skips else "none."
    lines = [f"Used {counted(records.rows_used, 'row')} of {case.title} and skipped {skipped}"]
    lines += [f"  {skip}" for skip in records.skips]
    return "\n".join([*lines, _wrap(f"Demand: {case.fit.summary}.")])


def _menu(report: Report) -> str:
    problem = report.case.problem
    if not report.menu:
        why = "no weight seen fits the capacity" if problem.periods else "there are no periods"
        return f"There is no menu: {why}."
    outside = report.outside_prices_seen()
    price, total = (min(row[name] for row in report.menu) for name in ("price", "total_price"))
    table = [(report.case.weight_name, "price per unit", "total price", "chance of sale")]
    table += [
        (
            _quantity(row["weight"]),
            figure(row["price"], like=price),
            figure(row["total_price"], like=total),
            f"{row['buy_probability']:.1%}",
        )
        for row in report.menu
    ]
    marks = ["", *("  outside the prices seen" if flag else "" for flag in outside)]
    heading = (
        f"Opening price menu (capacity {_quantity(problem.capacity)}, time left "
        f"{problem.periods:,}); prices move as both run down:"
    )
    return "\n".join([heading, *map(str.__add__, _aligned(table), marks)])


def _aligned(table: list[tuple[str, str, str, str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  " + "   ".join(map(str.rjust, row, widths)) for row in table]


def _revenues(report: Report) -> str:
    upper = report.upper_bound
    earnings = {
        f"Expected revenue, {_POLICY_NAMES[report.pricing]}": report.solution.revenue,
        "A fixed price list earns": report.fixed_list_revenue,
        "Upper bound for any policy": upper,
    }
    label_width, width = max(map(len, earnings)) + 1, len(figure(upper))
    return "\n".join(
        f"{label + ':':<{label_width}}  {figure(revenue, like=upper):>{width}}"
        + (f"  {revenue / upper:6.1%}" if upper else "")
        for label, revenue in earnings.items()
    )
