"""A hotel with too few rooms: which bookings should it have taken?

    python examples/hotel.py hotel.csv [--rooms 120]

Each night is a resource, and a stay from one day for so many nights is a product. This fits July
and August of 2016, and replays those months of 2017, beside first come first served and the best in
hindsight. Guests pay the rate in the file, so the hotel only accepts or refuses.

The columns are those of `hotel_rates` in the R package modeldata, from Antonio, de Almeida and
Nunes (2019), "Hotel booking demand datasets", Data in Brief 22.
"""

import argparse
import csv
from datetime import date
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

import dknap

DAYS, LONGEST = 62, 14  # longer stays are left out
BUSY = 0.8  # the chance of a request in a period
RATES = 8  # a week's rates are summed up by so many, equally likely


class Stays(NamedTuple):
    day: np.ndarray  # of arrival, from the first of July
    nights: np.ndarray
    booked: np.ndarray  # on the same scale as `day`
    rate: np.ndarray
    weekday: int  # of the first of July


def read_summer(path, year):
    """The stays that began in July and August, in the order in which they were booked."""
    first, rows = date(year, 7, 1), []
    with open(path, encoding="utf-8-sig", newline="") as file:
        for row in csv.DictReader(file):
            day = (date.fromisoformat(row["arrival_date"]) - first).days
            nights = int(row["stays_in_weekend_nights"]) + int(row["stays_in_week_nights"])
            if 0 <= day < DAYS and 0 < nights <= LONGEST:
                rows.append((day, nights, day - int(row["lead_time"]), row["avg_price_per_room"]))
    if not rows:
        raise SystemExit(f"{path} has no stay that began in July or August of {year}")
    day, nights, booked, rate = np.array(rows, dtype=float).T
    booked += np.random.default_rng(0).random(booked.size)  # the file has no time of day
    order = np.argsort(booked)
    whole = (column[order].astype(int) for column in (day, nights))
    return Stays(*whole, booked[order], rate[order], first.weekday())


def fit(past, weekday, rooms):
    """The network of a summer that begins on this weekday, and the days at which its periods do.

    How many come depends on the weekday and the length of stay; their rates on the week; and how
    early they book on whether the stay is short.
    """
    days = np.arange(DAYS)
    counts = np.zeros((7, LONGEST + 1))
    np.add.at(counts, ((past.day + past.weekday) % 7, past.nights), 1)
    counts /= np.bincount((days + past.weekday) % 7)[:, None]
    expected = counts[(days + weekday) % 7]
    leads = [np.sort((past.booked - past.day)[(past.nights > 3) == long]) for long in (False, True)]

    def booked_by(times, day, nights):
        lead = leads[int(nights > 3)]
        return expected[day, nights] * np.interp(times - day, lead, np.linspace(0, 1, lead.size))

    # Periods are short where bookings come fast, so that each is about as busy.
    stays = np.argwhere(expected).tolist()
    times = np.arange(np.floor((past.booked - past.day).min()), DAYS + 1, 0.25)
    total = sum(booked_by(times, *stay) for stay in stays)
    edges = np.interp(np.linspace(0, total[-1], int(total[-1] / BUSY) + 2), total, times)
    chances = np.diff([booked_by(edges, *stay) for stay in stays])
    chances /= np.maximum(chances.sum(axis=0), 1)

    products = {}
    for (day, nights), chance in zip(stays, chances, strict=True):
        near = np.argsort(np.abs(past.day - day), kind="stable")[: past.day.size // 9 + RATES]
        rates = np.array([some.mean() for some in np.array_split(np.sort(past.rate[near]), RATES)])
        values, repeats = np.unique(nights * rates, return_counts=True)
        products[day, nights] = dknap.Product(
            dknap.Demand(1, dict(zip(values, repeats / RATES, strict=True))),
            dict.fromkeys(range(day, day + nights), 1),
            arrival_probability=chance,
        )
    # A stay that last year did not see is still quoted, if it is asked for.
    unseen = dknap.Demand(1, 0)
    for day, nights in np.argwhere(expected == 0).tolist():
        if nights:
            uses = dict.fromkeys(range(day, day + nights), 1)
            products[day, nights] = dknap.Product(unseen, uses, arrival_probability=0)
    capacity = dict.fromkeys(range(DAYS + LONGEST - 1), rooms)
    return dknap.Network(capacity, products, edges.size - 1), edges[:-1]


def occupancy(stays):
    """Which stays take which nights."""
    night = np.arange(DAYS + LONGEST - 1)[:, None]
    return (stays.day <= night) & (night < stays.day + stays.nights)


def hindsight(stays, rooms):
    """The most that any choice of stays earns. A stay's nights are consecutive, so the linear
    programme's optimum takes whole stays."""
    taken = occupancy(stays)
    return -linprog(-stays.rate * stays.nights, taken, [rooms] * len(taken), bounds=(0, 1)).fun


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file")
    parser.add_argument("--rooms", type=int, help="by default two thirds of 2016's fullest night")
    args = parser.parse_args()

    past, future = read_summer(args.file, 2016), read_summer(args.file, 2017)
    rooms = args.rooms or round(2 / 3 * occupancy(past).sum(axis=1).max())
    network, starts = fit(past, future.weekday, rooms)
    # Under this objective a price is the bid price, and a stay that is worth that is accepted.
    solution = dknap.solve(network, objective="welfare")

    worth = future.rate * future.nights
    requests = {
        "weights": np.ones(worth.size),
        "values": worth,
        "products": list(zip(future.day.tolist(), future.nights.tolist(), strict=True)),
        "time_left": network.periods - np.searchsorted(starts[1:], future.booked),
    }
    policies = {"first come first served": lambda *request: 0.0, "bid prices": solution.policy}
    earned = {
        name: worth[dknap.replay(network, policy, **requests).accepted].sum()
        for name, policy in policies.items()
    }
    earned["best in hindsight"] = best = hindsight(future, rooms)
    print(f"{rooms} rooms; fitted to {past.day.size:,} stays, and replayed on {worth.size:,}")
    for name, revenue in earned.items():
        print(f"{name:<24}{revenue:>12,.0f}{revenue / best:>8.1%}")
    return earned


if __name__ == "__main__":
    main()
