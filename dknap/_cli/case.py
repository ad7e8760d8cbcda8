"""What there is to price: the demo, or a seller's records with the options of the command."""

from argparse import Namespace
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import dknap

from .._bookings.bookings import outlook_of
from .._bookings.outlook import Outlook
from .._bookings.tariff import tariff_of
from .._native.job import Job
from .._policies.policy import Quoter
from .._records import Records, Wanted, describe_skips, read_records
from .._support.checks import Array
from .._tables.terminal import MOST_UNITS
from .status import Status

_DEMO_STORY = (
    "A made-up example: a flight has room for 2,000 kg of freight, and 60 requests\n"
    "will come before it leaves. Heavier shipments are worth less per kg."
)
_DEMO_WEIGHTS = {10: 0.26, 25: 0.24, 50: 0.2, 100: 0.15, 250: 0.1, 500: 0.05}

#: No season has so many standard deviations more requests than their mean.
_SURPLUS = 20


class Source(NamedTuple):
    records: Records
    bookings: dknap.Bookings
    lines: NDArray[np.int64]  # of the rows that the bookings have

    @property
    def outlook(self) -> Outlook:
        return outlook_of(self.bookings)


class View(NamedTuple):
    """One segment, or all the requests if there are none, as the library's calls want it."""

    segment: str | None
    problem: dknap.Problem  # in the seller's time, with the capacity to itself
    policy: Any
    weights: Array  # of its requests


class _OneSegment(Quoter):
    def __init__(self, tariff: dknap.Tariff, segment: str) -> None:
        self._tariff, self._segment = tariff, segment
        self.opening, self.limit = tariff.capacity, -tariff.least_capacity

    def prices(self, weight: Array, capacity: Array, time_left: Array | float, job: Job) -> Array:
        return np.asarray(self._tariff.price(weight, capacity, time_left, self._segment))


@dataclass(frozen=True)
class Case:
    title: str
    weight_name: str
    tariff: dknap.Tariff
    views: list[View]
    #: The arguments of `solve`, those of them that limit prices, and those of the problem.
    options: dict[str, Any]
    limits: dict[str, Any] = field(default_factory=dict)
    terms: dict[str, Any] = field(default_factory=dict)
    source: Source | None = None

    @property
    def requests(self) -> float:
        """Those expected in a season."""
        curve = self.source and self.source.outlook.curve
        return float(curve.requests.sum()) if curve else self.tariff.horizon


def demo_case(options: dict[str, Any], status: Status) -> Case:
    from scipy import stats

    demand = dknap.Demand(_DEMO_WEIGHTS, lambda w: stats.lognorm(0.45, scale=9 * w**-0.2))
    problem, weights = (
        dknap.Problem(demand, capacity=2000, periods=60),
        np.r_[[*_DEMO_WEIGHTS]] * 1.0,
    )
    status.stage("solving")
    tariff = tariff_of(dknap.solve(problem, **options), [weights])
    view = View(None, problem, tariff.policy, weights)
    return Case(_DEMO_STORY, "weight (kg)", tariff, [view], options)


def records_case(arguments: Namespace, options: dict[str, Any], status: Status) -> Case:
    status.stage("reading")
    records = read_records(
        arguments.file,
        _wanted(arguments),
        decimal=arguments.decimal,
        dates=arguments.dates,
        sheet=arguments.sheet,
        tick=status.tick,
    )
    status.stage("fitting")
    source = _fit(records, arguments)
    bookings, capacity, periods = source.bookings, arguments.capacity, arguments.periods
    limits = {"prices": arguments.prices, "price_range": (arguments.min_price, arguments.max_price)}
    options = options | {"rtol": options["rtol"] or source.outlook.rtol}
    terms = _terms(arguments, source)
    status.stage("solving")
    tariff = bookings.solve(capacity, periods, **options, **limits, **terms)
    views = [
        View(
            name,
            bookings.problem(capacity, periods, segment=name, **terms),
            tariff.policy if name is None else dknap.Policy(_OneSegment(tariff, name)),
            source.outlook.weights(index),
        )
        for index, name in enumerate(bookings.segments or [None])
    ]
    title = "standard input" if arguments.file == "-" else Path(arguments.file).name
    return Case(
        title, records.names.get("weight", "weight"), tariff, views, options, limits, terms, source
    )


def _wanted(arguments: Namespace) -> Wanted:
    roles = "weight", "value", "total", "price", "won", "lost", "lead_time"
    numbers = {role: text for role in roles if (text := getattr(arguments, role)) is not None}
    others = ("accepted", "segment", "departure", "booked", "where")
    return Wanted(numbers, **{name: getattr(arguments, name) for name in others})


def _fit(records: Records, arguments: Namespace) -> Source:
    columns, rows = dict(records.columns), np.arange(records.rows_used)
    answers = {"accepted": columns.get("accepted")}
    if "won" in columns:  # a row for each answer
        counts, rows = np.r_[columns["won"], columns["lost"]], np.r_[rows, rows]
        answers = {"accepted": np.arange(rows.size) < records.rows_used, "counts": counts}
    weights = columns["weight"]
    (role,) = columns.keys() & {"value", "total", "price"}
    money = columns[role] / (weights if role == "total" else 1)
    given = {name: columns[name][rows] for name in columns.keys() & {"segment", "lead_time"}}
    if "departure" in columns:
        given["departure"] = [key[rows] for key in columns["departure"]]
    try:
        bookings = dknap.Bookings(
            weights[rows],
            money[rows],
            **answers,
            **given,
            model=arguments.model,
            extrapolate=arguments.extrapolate,
        )
    except ValueError as error:
        if not records.skips:
            raise
        # The rows that would have made a fit possible may be among those skipped.
        raise ValueError(f"{error}\n{describe_skips(records.skips)}") from error
    return Source(records, bookings, records.lines[rows])


def _terms(arguments: Namespace, source: Source) -> dict[str, Any]:
    if arguments.show_up is None:
        return {}
    # Whole units turn up one by one, unless they could be too many to count. Else a share does.
    weights = source.outlook.past.rows.weights
    requests = source.outlook.season(arguments.periods).requests.sum()
    most = arguments.capacity / arguments.show_up + weights.max() * (
        requests + _SURPLUS * (requests**0.5 + 1)
    )
    kind = "show_probability" if (weights % 1 == 0).all() and most < MOST_UNITS else "show_share"
    return {
        "overbooking": dknap.Overbooking(penalty=arguments.penalty, **{kind: arguments.show_up})
    }


def share_shown(terms: dknap.Overbooking) -> float:
    """The --show-up that `_terms` was given."""
    return float(terms.show_probability or terms.show_share)
