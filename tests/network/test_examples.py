"""The examples of networks, on small made-up data, and the picture of bid prices."""

import itertools
import runpy
import sys
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from networks import fare, hold

import dknap

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def example(monkeypatch):
    def load(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        return runpy.run_path(str(EXAMPLES / f"{name}.py"))

    return load


def test_cargo(example):
    race = example("cargo")["main"]()
    assert race.revenue["optimal"] > race.revenue["fixed bid prices"] > race.revenue["weight alone"]


def test_airline(example):
    best, fixed, first_come = example("airline", "--spokes=2", "--seats=8")[
        "main"
    ]().revenue.values()
    assert best > fixed > first_come


def test_hotel(example, tmp_path):
    """Cheap rooms are booked early, so that first come first served sells them all."""
    rng = np.random.default_rng(0)
    lines = [
        "arrival_date,stays_in_weekend_nights,stays_in_week_nights,lead_time,avg_price_per_room"
    ]
    for year, early in itertools.product((2016, 2017), [True, False] * 130):
        day = date(year, 7, 1) + timedelta(int(rng.integers(62)))
        lead, rate = (rng.integers(60, 90), 50) if early else (rng.integers(10), 200)
        lines.append(f"{day},0,{rng.integers(1, 3)},{lead},{rate}")
    (tmp_path / "stays.csv").write_text("\n".join(lines))
    hotel = example("hotel", tmp_path / "stays.csv", "--rooms=3")
    first_come, bid_prices, hindsight = hotel["main"]().values()
    assert 1.2 * first_come < bid_prices < hindsight

    stays = hotel["Stays"](*np.array([[0, 0, 1, 2], [3, 1, 1, 2], [0] * 4, [5, 6, 7, 1]]), 0)
    assert hotel["hindsight"](stays, 1) == pytest.approx(15)  # the long stay, or all the others
    assert hotel["hindsight"](stays, 2) == pytest.approx(30)


@pytest.fixture
def ax():
    return pytest.importorskip("matplotlib.figure").Figure().add_subplot()


def test_a_few_resources_get_a_line_each(ax):
    solution = dknap.solve(hold())
    assert dknap.plot.bid_prices(solution, [9, 7], ax=ax) is ax
    for line in ax.lines:
        times, bids = line.get_data()
        assert bids.tolist() == solution.bid_prices([9, 7], times)[line.get_label()].tolist()
    ax.clear()
    kg, m3 = (line.get_ydata() for line in dknap.plot.bid_prices(solution, ax=ax).lines)
    assert [kg[0], m3[0]] == pytest.approx([*solution.bid_prices().values()])
    assert kg[-1] == m3[-1] == 0


def test_many_resources_get_a_map(ax):
    nights = range(30)
    products = {night: fare(10 + night, {night: 1}, 1 / 30) for night in nights}
    solution = dknap.solve(dknap.Network(dict.fromkeys(nights, 1), products, 50))
    bids = dknap.plot.bid_prices(solution, np.ones(30), ax=ax).collections[0].get_array()
    np.testing.assert_allclose(bids[:, 0], (10 + np.arange(30)) * (1 - (29 / 30) ** 49))
    with pytest.raises(TypeError, match="NetworkSolution"):
        dknap.plot.bid_prices(solution.policy, ax=ax)
