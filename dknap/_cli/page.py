"""A report as one page of pictures."""

import textwrap
from pathlib import Path

import numpy as np

from .. import plot
from .._bookings.steps import round_weights
from .._model.problem import demand_at
from ..plot._axes import Axes, finish, new_figure, plain, scale_for
from .case import Case, View
from .report import Report
from .text import backtest, figure, gaming

_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
# The page shrinks the problem instead of growing it, which keeps it about as quick as the solve.
_FACTORS = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 1)
_MENU_POINTS, _SEGMENTS_DRAWN = 40, 8


def check_format(path: str) -> None:
    if Path(path).suffix.lower() not in _FORMATS:
        raise ValueError(f"--plot needs a name ending in {', '.join(_FORMATS)}, not {path!r}")


def write_page(report: Report, path: str) -> None:
    case, tariff, label = report.case, report.case.tariff, report.case.weight_name
    if not report.menu:
        raise ValueError("there is nothing to plot, since nothing can be sold")
    offered = {offer.segment for offer in report.menu}
    views = sorted((v for v in case.views if v.segment in offered), key=lambda v: -v.weights.size)
    segment, problem, policy, _ = views[0]
    limited = case.terms or case.limits.get("prices") or any(case.limits.get("price_range", ()))
    last = "curve" if tariff.in_days else "prices" if tariff.segments or limited else "growth"
    page = new_figure(11.7, 8.3)
    axes = page.subplot_mosaic([["menus", "fit" if case.source else "menus"], ["prices", last]])
    if tariff.segments:
        _segment_menus(case, views[:_SEGMENTS_DRAWN], axes["menus"])
    else:
        plot.menus(problem, policy, weight_label=label, ax=axes["menus"])
    plot.price_map(problem, policy, ax=axes["prices"])
    if tariff.in_days:
        axes["prices"].set_xlabel("days left")
    if case.source:
        demand = demand_at(problem, problem.horizon)
        plot.fitted_demand(demand, weight_label=label, ax=axes["fit"])
        if demand is not demand_at(problem, 0):
            axes["fit"].set_title(f"{axes['fit'].get_title()}, booked earliest")
    if last == "curve":
        _booking_curve(case, views[:_SEGMENTS_DRAWN], axes["curve"])
    elif last == "growth":
        plot.scaling(problem, _FACTORS, pricing=report.pricing, ax=axes["growth"])
    for ax in (axes["prices"], axes["fit"]) if segment is not None else ():
        ax.set_title(f"{ax.get_title()}\n{plain(segment or '')}", fontsize="medium")

    kept = (
        f", where {' and '.join(left)}"
        if case.source and (left := case.source.records.left_out)
        else ""
    )
    headline = (
        f"{' '.join(case.title.split())}{kept}\nExpected revenue {figure(tariff.revenue)}; "
        f"fixed price list {figure(report.fixed_list_revenue)}; "
        f"upper bound {figure(report.upper_bound)}"
    )
    page.suptitle(plain(headline), fontsize=11)
    warnings = (f"Warning: {warning}." for warning in report.warnings)
    small_print = " ".join([backtest(report), gaming(report), *warnings, *report.notes]).strip()
    page.supxlabel(plain(textwrap.fill(small_print, 180)), fontsize=8)
    page.savefig(path, dpi=130)


def _legend_name(view: View) -> str:
    """Matplotlib leaves a name that begins with an underscore out of the legend."""
    return plain(f" {view.segment or 'all requests'}")


def _segment_menus(case: Case, views: list[View], ax: Axes) -> None:
    tariff = case.tariff
    for view in views:
        weights = round_weights(view.weights, tariff.capacity, _MENU_POINTS)
        prices = tariff.price(weights, tariff.capacity, tariff.horizon, view.segment)
        prices[np.isinf(prices)] = np.nan
        ax.plot(weights, prices, marker="o", markersize=4, label=_legend_name(view))
    ax.set_xscale(scale_for(np.concatenate([view.weights for view in views])))
    finish(ax, "Opening prices", case.weight_name, "price per unit")


def _booking_curve(case: Case, views: list[View], ax: Axes) -> None:
    assert case.source
    bookings, days = case.source.bookings, np.linspace(case.tariff.horizon, 0, 500)
    for view in views:
        to_come = bookings.expected_requests(days, view.segment)
        ax.plot(days, to_come[0] - to_come, label=_legend_name(view))
    ax.xaxis.set_inverted(True)
    finish(ax, "Booking curve", "days left", "requests so far, for one departure")
