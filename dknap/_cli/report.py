"""Everything that `dknap demo` and `dknap price` say about a problem."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

import dknap

from .._support.results import plain
from .case import Case, Source
from .cautions import notes_of, odd_rows, warnings_of
from .fixed import yardsticks
from .loopholes import Gaming, Split, check_gaming, check_splitting
from .menus import Offer, expected_path, opening_menu
from .status import Status

_COLUMNS = ("weight", "price", "total_price", "buy_probability")


@dataclass(frozen=True)
class Report:
    """The opening menu, what it should earn, and how far to trust it."""

    case: Case
    pricing: str
    menu: list[Offer]
    path: list[list[Offer]]
    fixed_list_revenue: float
    upper_bound: float
    gaming: Gaming
    split: Split | None
    backtest: dknap.Backtest | None
    warnings: list[str]
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        tariff, audit = self.case.tariff, self.gaming.audit
        named = ("segment",) * bool(tariff.segments)
        worst = audit.worst and audit.worst.to_dict() | dict.fromkeys(named, self.gaming.segment)
        path = [offer for offers in self.path for offer in offers]
        figures = {
            "revenue": tariff.revenue,
            "error": tariff.error,
            "converged": bool(tariff.converged),
            "fixed_list_revenue": self.fixed_list_revenue,
            "upper_bound": self.upper_bound,
            "capacity": tariff.capacity,
            "periods": None if tariff.in_days else int(tariff.horizon),
            "days": tariff.horizon if tariff.in_days else None,
            "expected_requests": self.case.requests,
            "segments": tariff.segments,
            "pricing": self.pricing,
            **_account(self.case),
            "menu": _columns(self.menu, *named, *_COLUMNS),
            "path": _columns(path, *named, "time_left", "capacity", *_COLUMNS) if path else None,
            "implementable": bool(audit.implementable),
            "exhaustive": self.gaming.exhaustive,
            "max_gain": audit.max_gain,
            "worst": worst,
            "split": self.split and self.split._asdict(),
            "backtest": self.backtest,
            "warnings": self.warnings,
            "notes": self.notes,
        }
        return dict(plain(figures))


def _columns(offers: list[Offer], *names: str) -> dict[str, list[Any]]:
    return {name: [getattr(offer, name) for offer in offers] for name in names}


def _account(case: Case) -> dict[str, Any]:
    """Of the rows, and of what was fitted to them."""
    if case.source is None:
        counts = dict.fromkeys(["rows_used", "rows_skipped", "rows_left_out"], 0)
        return counts | {"skipped": [], "model": None, "demand": " ".join(case.title.split())}
    records, outlook = case.source.records, case.source.outlook
    models = {band.fit.model for segment in outlook.segments for band in segment.bands}
    return {
        "rows_used": records.rows_used,
        "rows_skipped": records.rows_skipped,
        "rows_left_out": records.rows_left_out,
        "skipped": [asdict(skip) for skip in records.skips],
        "left_out": [{"where": text, "rows": rows} for text, rows in records.left_out.items()],
        "odd": [{"line": line, "price": price} for line, price in odd_rows(case.source)],
        "departures": outlook.past.seasons.max() + 1 if outlook.curve else None,
        "ranges": ranges_of(case.source),
        "model": models.pop() if len(models) == 1 else "mixed",
        "demand": "; ".join(outlook.describe(lambda fit: fit.summary)),
    }


def ranges_of(source: Source) -> dict[str, tuple[Any, Any]]:
    """The least and the greatest of what the rows show, but for odd rows."""
    past = source.outlook.past
    odd = np.isin(source.lines, [line for line, _ in odd_rows(source)])
    rows, _, _, _, lead, days = past.take(~odd & (past.rows.counts > 0))
    columns = {"weight": rows.weights, "price": rows.values, "lead_time": lead}
    columns["price_won"] = None if rows.accepted is None else rows.values[rows.accepted]
    ranges = {name: (c.min(), c.max()) for name, c in columns.items() if c is not None}
    if days is not None and (days > 0).all():  # not days that are merely numbered
        first, last = np.array([days.min(), days.max()]).astype("M8[D]")
        ranges["departure"] = str(first), str(last)
    return ranges


def make_report(case: Case, backtest: bool, status: Status) -> Report:
    tariff, source, options = case.tariff, case.source, case.options
    rtol = options["rtol"]
    status.stage("comparing with a fixed price list")
    fixed, stderr, upper = yardsticks(case, rtol)
    status.stage("looking for ways to game the menu")
    menu, path = opening_menu(case), expected_path(case)
    gaming, split = check_gaming(case, rtol), check_splitting(case)
    warnings, notes, trial = [], [], None
    if source:
        later = [offer for offers in path for offer in offers]
        warnings, notes = (
            list(warnings_of(source, menu, later)),
            list(notes_of(case, menu, later)),
        )
    if stderr is not None:
        share = stderr / abs(fixed) if fixed else 0.0
        notes.append(f"The fixed list's revenue is simulated, to a standard error of {share:.2%}.")
    if source and backtest:
        status.stage("back-testing")
        periods = None if tariff.in_days else int(tariff.horizon)
        try:
            trial = source.bookings.backtest(
                tariff.capacity, periods, **options, **case.limits, **case.terms
            )
        except ValueError as error:
            warnings.append(f"there is no back-test: {error}")
    return Report(
        case,
        options["pricing"],
        menu,
        path,
        fixed,
        upper,
        gaming,
        split,
        trial,
        warnings,
        notes,
    )
