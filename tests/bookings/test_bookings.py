"""Fits by segment and by days find a known market, and their prices earn nearly its optimum."""

import pickle
from functools import cache

import known_market as known
import numpy as np
import pytest

import dknap

pytestmark = pytest.mark.filterwarnings("error::dknap.ExtrapolationWarning")
ROWS = known.records(80)
optimum = cache(lambda segments: known.earns(None, segments))


@cache
def fitted():
    return dknap.Bookings(**ROWS, extrapolate=False)


def as_quotes(rows):
    prices = np.random.default_rng(1).uniform(40, 380, rows["values"].size)
    return rows | {"values": prices, "accepted": rows["values"] >= prices}


def test_the_curve_and_the_change_of_values_are_found():
    bookings, days = fitted(), np.array([2, 10, 30, 60])
    assert (bookings.segments, bookings.horizon) == (("business", "leisure"), 60)
    assert bookings.expected_requests() == pytest.approx(ROWS["values"].size / 80)
    assert bookings.expected_requests(days, "leisure") == pytest.approx(0.6 * days, rel=0.1)
    business = bookings.expected_requests(days, "Business")
    assert business == pytest.approx(20 * (1 - np.exp(-days / 8)), rel=0.1)
    assert bookings.demand(0, "leisure") is bookings.demand(60, "leisure")
    chances = [bookings.demand(day, "business").buy_probability(170, 1) for day in (0, 6.9, 7, 60)]
    assert chances == pytest.approx([0.77, 0.77, 0.22, 0.22], abs=0.04)


@pytest.mark.parametrize("quotes", [False, True], ids=["values", "quotes"])
@pytest.mark.parametrize("segments", [("business",), ("leisure", "business")], ids=len)
def test_the_fitted_policy_earns_within_two_per_cent_of_the_optimum(segments, quotes):
    rows = known.records(200 if quotes else 80, segments)
    rows = (as_quotes(rows) if quotes else rows) | ({} if segments[1:] else {"segment": None})
    tariff = dknap.Bookings(**rows, extrapolate=False).solve(known.CAPACITY, rtol=1e-4)

    def price(weight, capacity, days, segment):
        name = segment if segments[1:] else None
        return tariff.price(weight, capacity, min(days, tariff.horizon), name)

    assert 0.98 < known.earns(price, segments) / optimum(segments) < 1.0005
    assert tariff.revenue == pytest.approx(optimum(segments), rel=0.04)


def test_segments_in_turns_are_as_good_as_poisson_arrivals():
    """Two copies of one segment earn what one does at twice the rate, in continuous time."""
    rows = known.records(30, ["business"]) | {"segment": None}
    twice = {name: np.tile(column, 2) for name, column in rows.items() if column is not None}
    names = np.repeat(["a", "b"], rows["values"].size)
    options = {"model": "lognormal"}
    whole, halves = (dknap.Bookings(**twice, segment=s, **options).solve(20) for s in (None, names))
    assert halves.revenue == pytest.approx(whole.revenue, rel=3e-3)
    for name in "ab":
        state = 2, 12, np.array([2, 5, 10, 30])
        assert halves.price(*state, name) == pytest.approx(whole.price(*state), rel=0.015)


def test_values_that_differ_by_departure_alone_do_not_change_with_lead_time():
    rng, changes = np.random.default_rng(0), 0
    for _ in range(10):
        season = rng.integers(0, 20, 2000)
        lead = rng.poisson(rng.uniform(5, 40, 20)[season])
        values = rng.lognormal(rng.normal(4, 0.3, 20)[season], 0.2)
        bookings = dknap.Bookings(1, values, departure=season, lead_time=lead, model="lognormal")
        changes += bookings.demand(0) is not bookings.demand()
    assert changes <= 1


def test_a_file_saved_before_its_last_departures_gives_the_whole_curve():
    known_by = ROWS["departure"] - ROWS["lead_time"] <= np.datetime64("2024-04-05")
    cut = dknap.Bookings(**{name: column[known_by] for name, column in ROWS.items()})
    assert known_by.sum() / 80 < 40
    assert cut.expected_requests() == pytest.approx(56, rel=0.05)


def test_a_data_frame_with_text_and_dates_gives_the_same_fit():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(ROWS).sample(frac=1, random_state=0)
    leaves, lead = frame.departure.dt, pandas.to_timedelta(frame.lead_time, "D")
    parts = pandas.DataFrame({"y": leaves.year, "m": leaves.month_name(), "d": leaves.day})
    for times in (
        {"departure": frame.departure, "lead_time": lead},
        {"departure": leaves.tz_localize("UTC"), "booked": frame.departure - lead},
        {"departure": parts, "booked": (frame.departure - lead).dt.strftime("%d/%m/%Y")},
    ):
        segment = frame.segment.astype("category")
        again = dknap.Bookings(
            frame.weights, frame["values"], segment=segment, **times, extrapolate=False
        )
        assert str(again) == str(fitted())
        assert again.expected_requests(9) == fitted().expected_requests(9)


def test_a_segment_of_one_row_takes_the_values_of_all():
    values = np.r_[np.linspace(70, 140, 60), 200]
    bookings = dknap.Bookings(1, values, segment=["many"] * 60 + ["one"], extrapolate=False)
    assert "one: the values of all rows together, as it has only 1 request" in str(bookings)
    assert bookings.solve(10, 40).price(1, 10, 40, "one") <= 140


def test_a_weight_that_only_another_segment_shows_has_its_own_price():
    weights, values = np.r_[[1, 8] * 20, [3] * 40], np.tile(np.linspace(70, 140, 40), 2)
    bookings = dknap.Bookings(weights, values, segment=np.repeat(["a", "b"], 40))
    tariff = bookings.solve(100, 5)
    light, between, heavy = tariff.price([1, 3, 8], 100, 5, "a")
    assert light < between < heavy
    assert tariff.price(8, 100, 5, "b") == pytest.approx(tariff.price(3, 100, 5, "b"))


def test_a_segment_that_leans_on_the_tail_is_named():
    values = np.tile(np.linspace(70, 140, 40), 2)
    with pytest.warns(dknap.ExtrapolationWarning) as caught:
        dknap.Bookings(1, values, segment=np.repeat(["a", "b"], 40)).solve(1, 500)
    assert any("for 'a'" in str(each.message) for each in caught)


def test_pickles_hold_no_private_name():
    tariff = fitted().solve(20, rtol=1e-4)
    data = pickle.dumps((fitted(), tariff, tariff.policy, fitted().problem(9, segment="leisure")))
    bookings, copy, policy, _ = pickle.loads(data)
    assert b"dknap._" not in data
    assert str(bookings) == str(fitted())
    assert copy.price(2, 9, 4.5, "leisure") == policy.price("leisure", 2, 9, 4.5)
    assert copy.table()["price"].tolist() == tariff.table()["price"].tolist()


@pytest.mark.parametrize("quotes", [False, True], ids=["values", "quotes"])
def test_a_backtest_realises_its_promise_in_a_steady_market(quotes):
    rows = known.records(200)
    trial = dknap.Bookings(**(as_quotes(rows) if quotes else rows), extrapolate=False).backtest(40)
    assert (trial.seasons, trial.values_drawn) == (60, quotes)
    assert trial.rows_held_out == np.sum(rows["departure"] >= np.datetime64("2024-03-01") + 140)
    assert abs(trial.realised - optimum(("leisure", "business"))) < 3.5 * trial.stderr
    assert abs(trial.realised - trial.promised) < 3.5 * trial.stderr < 0.1 * trial.promised
    assert trial.single_price_realised < 0.95 * trial.realised


def test_a_backtest_shows_that_the_latest_departures_are_worse():
    late = ROWS["departure"] >= np.datetime64("2024-03-01") + 56
    rows = ROWS | {"values": ROWS["values"] * np.where(late, 0.6, 1)}
    trial = dknap.Bookings(**rows, extrapolate=False).backtest(40)
    assert trial.realised < 0.6 * trial.promised


def test_a_backtest_by_hand():
    """Ten like buyers a day at 50 fill the capacity. On the last day only three would pay that."""
    values = np.r_[np.full(20, 50), [50] * 3, [40] * 7]
    days = {"departure": np.repeat([1, 2, 3], 10), "lead_time": np.tile(np.arange(10), 3)}
    trial = dknap.Bookings(1, values, **days).backtest(4)
    assert (trial.realised, trial.single_price, trial.single_price_realised) == (150, 50, 150)
    assert 195 < trial.promised < 200


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dknap.Bookings(1, [1, 2], departure=[1, 2]), "exactly one of lead_time"),
        (lambda: dknap.Bookings(1, [1, 2], lead_time=[1, 2]), "departure goes with"),
        (lambda: dknap.Bookings(1, [1, 2], segment=["a"]), "same length"),
        (lambda: dknap.Bookings(1, [1, 2], segment=["a", None]), r"segment\[1\] is empty"),
        (lambda: dknap.Bookings(1, [1] * 101, segment=range(101)), "limit is 100"),
        (lambda: dknap.Bookings(1, [1], departure=["F1"], booked=["2024-01-01"]), "date of dep"),
        (lambda: dknap.Bookings(1, [1], departure=[5], booked=[7]), "after the departure"),
        (lambda: dknap.Bookings(1, [1], departure=["1/2/2024"], lead_time=[1]), "to_datetime"),
        (lambda: dknap.Bookings(1, [1], departure=[1], lead_time=[1]).backtest(1), "two depart"),
        (lambda: dknap.Bookings(1, [1, 2]).solve(1), "periods must be given"),
        (lambda: fitted().solve(1, 5), "periods must not be given"),
        (lambda: fitted().demand(3), "'business', 'leisure'"),
        (lambda: fitted().solve(5).price(1, 1, 61, "leisure"), "from 0 to 60"),
    ],
)
def test_misuse(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


def test_weights_that_never_repeat_earn_what_round_ones_do():
    """By segment and day they take a grid, and coarser turns. That costs a second or two."""
    rows = known.records(5)
    sizes = np.random.default_rng(0).uniform(0.1, 3, rows["weights"].size)
    exact, blurred = (
        dknap.Bookings(**rows | {"weights": weights}, model="lognormal").solve(50)
        for weights in (sizes.round(1), sizes)
    )
    assert blurred.converged
    assert blurred.solution.problem.periods < exact.solution.problem.periods / 3
    assert blurred.revenue == pytest.approx(exact.revenue, rel=0.01)
