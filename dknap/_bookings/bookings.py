"""A seller's past requests, by segment and by days before departure."""

from typing import Any

from numpy.typing import ArrayLike

from dknap._bookings.backtest import Backtest, run_backtest
from dknap._bookings.outlook import Outlook
from dknap._bookings.tariff import Tariff, solve_tariff
from dknap._fitting.past import Past, checked_past
from dknap._fitting.quotes import checked_quotes
from dknap._fitting.result import Rows, counted
from dknap._fitting.samples import checked_samples
from dknap._model.demand import Demand
from dknap._model.problem import Problem
from dknap._support.checks import amount, floats
from dknap._support.results import Immutable


class Bookings(Immutable):
    """Fit past requests, as ``dknap price`` does. Columns may be a data frame's, and text.

    Parameters
    ----------
    weights, values
        As in `Demand.from_samples`. With `accepted`, the values are the prices quoted.
    accepted, counts
        As in `Demand.from_quotes`.
    segment
        Each row's kind of buyer. Segments have prices of their own, and share the capacity.
    departure
        A column, or a list or data frame of several. Rows with one departure are one season.
    lead_time, booked
        With `departure`, one of these: the days from the request to it, or the request's date.
    model, extrapolate
        As in `Demand.from_samples`.
    """

    _outlook: Outlook

    def __init__(
        self,
        weights: ArrayLike,
        values: ArrayLike,
        accepted: ArrayLike | None = None,
        *,
        counts: ArrayLike | None = None,
        segment: Any = None,
        departure: Any = None,
        lead_time: Any = None,
        booked: Any = None,
        model: str = "auto",
        extrapolate: bool = True,
    ) -> None:
        if accepted is None:
            if counts is not None:
                raise TypeError("counts are of quotes, so they go with accepted")
            rows = checked_samples(weights, values, model)
        elif model in ("auto", "lognormal"):
            rows = checked_quotes(weights, values, accepted, counts)
        else:
            raise ValueError(f"quotes are fitted as lognormal, so model cannot be {model!r}")
        past = checked_past(rows, segment, departure, lead_time, booked)
        vars(self)["_outlook"] = Outlook(past, model, extrapolate)

    def _saved(self) -> dict[str, Any]:
        outlook = self._outlook
        past = outlook.past._asdict() | {"rows": outlook.past.rows._asdict()}
        return {"past": past, "model": outlook.model, "extrapolate": outlook.extrapolate}

    def _restore(self, saved: dict[str, Any]) -> None:
        past = Past(**saved["past"] | {"rows": Rows(**saved["past"]["rows"])})
        vars(self)["_outlook"] = Outlook(past, saved["model"], saved["extrapolate"])

    def __repr__(self) -> str:
        past = self._outlook.past
        parts = [counted(past.rows.counts.sum(), "request")]
        parts += [counted(len(past.names), "segment")] * bool(past.names)
        parts += [counted(past.seasons.max() + 1, "departure")] * (past.lead is not None)
        return f"Bookings({', '.join(parts)})"

    def __str__(self) -> str:
        return "\n".join([repr(self), *self._outlook.describe(str)])

    @property
    def segments(self) -> tuple[str, ...]:
        return self._outlook.names

    @property
    def horizon(self) -> float | None:
        """The days before departure at which requests begin; None without departures."""
        curve = self._outlook.curve
        return float(curve.edges[-1]) if curve else None

    def expected_requests(
        self, time_left: ArrayLike | None = None, segment: str | None = None
    ) -> Any:
        """The booking curve: the requests still to come in a season, by default all of them."""
        if not (curve := self._outlook.curve):
            raise ValueError("the records have no departures, so they do not show how many come")
        days = curve.edges[-1] if time_left is None else floats("time_left", time_left)
        return curve.still_to_come(days, None if segment is None else self._outlook.index(segment))[
            ()
        ]

    def demand(self, time_left: float | None = None, segment: str | None = None) -> Demand:
        """That of a segment so many days before departure, by default at the opening."""
        days = self.horizon or 0.0 if time_left is None else amount("time_left", time_left)
        return self._outlook.demand(self._outlook.index(segment), days)

    def problem(
        self,
        capacity: float,
        periods: int | None = None,
        *,
        segment: str | None = None,
        **terms: Any,
    ) -> Problem:
        """One season: in days, or without departures in `periods`. Of segments, it has only one.

        `terms` are `salvage` and `overbooking`.
        """
        return self._outlook.problem(self._outlook.index(segment), capacity, periods, **terms)

    def solve(self, capacity: float, periods: int | None = None, **options: Any) -> Tariff:
        """The best prices for all segments. `options` are `solve`'s, and `problem`'s terms.

        `rtol` is 1e-4 by default; or 2e-3 for over 200 weights by segment or by day.
        """
        return solve_tariff(self._outlook, capacity, periods, **options)

    def backtest(self, capacity: float, periods: int | None = None, **options: Any) -> Backtest:
        """Solve on 70% of the records, and replay the rest: the latest departures, if any."""
        return run_backtest(self._outlook, capacity, periods, **options)


def outlook_of(bookings: Bookings) -> Outlook:
    return bookings._outlook
