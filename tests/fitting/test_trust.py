"""No price rests on one row, or on a tail that the records do not show, in silence."""

import pickle

import numpy as np
import pytest
from scipy import stats

import dknap
from dknap import Demand
from dknap._fitting import lines

PRICES, WON = np.array([10, 30, 60, 120]), np.array([67, 52, 50, 34])
COUNTED = {
    "prices": np.tile(PRICES, 2),
    "accepted": [1] * 4 + [0] * 4,
    "counts": np.r_[WON, 100 - WON],
}


def opening(demand, capacity=10, periods=40):
    return dknap.solve(dknap.Problem(demand, capacity, periods)).menu()["price"]


def test_a_fitted_tail_warns_or_is_cut_off():
    with pytest.warns(dknap.ExtrapolationWarning, match="323,937.*up to 120") as caught:
        opening(Demand.from_quotes(1, **COUNTED), 50, 300)
    assert caught[0].filename == __file__
    demand = Demand.from_quotes(1, **COUNTED, extrapolate=False)
    assert opening(demand, 50, 300) == pytest.approx([120], rel=1e-8)
    assert demand.buy_probability(120.001, 1) == 0
    prices = [10, 77, 120]
    whole = Demand.from_quotes(1, **COUNTED).buy_probability(prices, 1)
    assert pickle.loads(pickle.dumps(demand)).buy_probability(prices, 1) == pytest.approx(whole)


@pytest.mark.filterwarnings("error")
def test_a_menu_within_the_records_does_not_warn():
    rng = np.random.default_rng(0)
    weights = rng.integers(1, 6, 500)
    assert opening(Demand.from_samples(weights, rng.lognormal(3, 0.4, 500)), 30, 20).max() < 40


@pytest.mark.parametrize("rounded", [True, False])
def test_the_cap_follows_the_trend_and_never_passes_the_highest_sale(rounded):
    rng = np.random.default_rng(1)
    weights = rng.uniform(1, 20, 3000).round(0 if rounded else 6)
    values, prices = 30 * weights**-0.5 * rng.lognormal(0, 0.5, 3000), rng.uniform(5, 20, 3000)
    won = values >= prices
    quoted = Demand.from_quotes(weights, prices, won, extrapolate=False)
    assert not quoted.buy_probability(prices[won].max(), weights).any()
    assert quoted.buy_probability(19, weights[weights < 3]).all()
    paid = Demand.from_samples(weights, values, model="lognormal", extrapolate=False)
    assert paid.buy_probability(50, 1) > 0 == paid.buy_probability(50, 20)


def test_counts_stand_for_rows():
    rng = np.random.default_rng(2)
    weights, prices = rng.integers(1, 5, 60), rng.choice([5, 8, 12], 60)
    won, counts = rng.lognormal(2, 0.5, 60) > prices, rng.integers(0, 9, 60)
    short = Demand.from_quotes(weights, prices, won, counts=counts, extrapolate=False)
    rows = (np.repeat(column, counts) for column in (weights, prices, won))
    assert opening(short) == pytest.approx(opening(Demand.from_quotes(*rows, extrapolate=False)))


@pytest.mark.filterwarnings("ignore::dknap.ExtrapolationWarning")
@pytest.mark.parametrize("model", ["auto", "lognormal", "empirical"])
@pytest.mark.parametrize(
    ("rows", "odd"),
    [(60, [9999]), (40, [0.01]), (12, [1200]), (60, [9999] * 3), (45, [9999, 0.01]), (900, [1e6])],
)
def test_odd_rows_are_named_and_set_no_price(rows, odd, model):
    values = np.linspace(70, 140, rows)
    values[: len(odd)] = odd
    demand = Demand.from_samples(1, values, model=model)
    assert opening(demand) == opening(Demand.from_samples(1, values[len(odd) :], model=model))
    assert opening(demand) == pytest.approx([122], rel=0.06)
    assert f"row 0 ({odd[0]:.0f}" in repr(demand)


@pytest.mark.parametrize("model", ["lognormal", "empirical"])
@pytest.mark.parametrize(("rows", "odd"), [(4, [9999]), (5, [9999]), (5, [1]), (8, [9999, 0.01])])
def test_an_absurd_row_among_a_handful_is_odd(rows, odd, model):
    usual = np.linspace(90, 140, rows - len(odd))
    demand, clean = (Demand.from_samples(1, v, model=model) for v in ([*odd, *usual], usual))
    assert demand.buy_probability(130, 1) == pytest.approx(clean.buy_probability(130, 1))
    assert "odd: row 0" in repr(demand)


def test_solve_many_warns_of_a_fitted_tail():
    fits = (Demand.from_quotes(1, **COUNTED, extrapolate=tail) for tail in (False, True))
    with pytest.warns(dknap.ExtrapolationWarning, match="menu of problem 1 asks 323,937") as caught:
        dknap.solve_many([dknap.Problem(fit, 50, 300) for fit in fits])
    assert len(caught) == 1


def test_answers_as_bytes():
    answers = np.where(COUNTED["accepted"], b"yes", b"no")
    assert repr(Demand.from_quotes(1, **COUNTED | {"accepted": answers})) == repr(
        Demand.from_quotes(1, **COUNTED)
    )


def test_a_kind_of_buyer_is_not_odd():
    rng = np.random.default_rng(3)
    values = np.r_[rng.normal(100, 5, 285), rng.normal(500, 20, 15)]
    assert "odd" not in repr(Demand.from_samples(1, values))
    tails = (np.exp(0.3 * rng.standard_t(6, 300)) for _ in range(30))
    assert sum("odd" in repr(Demand.from_samples(1, some)) for some in tails) <= 3


def test_one_row_does_not_set_the_slope():
    demand = Demand.from_samples([1] * 39 + [2], [*np.linspace(70, 140, 39), 170])
    assert demand.buy_probability(120, 2) == demand.buy_probability(120, 1)


def test_one_wild_quote_is_left_out():
    prices, accepted = np.r_[COUNTED["prices"], 1e7], [*COUNTED["accepted"], 1]
    demand = Demand.from_quotes(1, prices, accepted, counts=np.r_[COUNTED["counts"], 1])
    clean = Demand.from_quotes(1, **COUNTED)
    assert demand.buy_probability(90, 1) == pytest.approx(clean.buy_probability(90, 1))
    assert "row 8" in repr(demand)


def test_text_is_read_as_in_a_file():
    words = {"accepted": ["yes", "Won", "TRUE", "y", "no", "lost", "N", "0"]}
    words["prices"] = [f"${price}" for price in COUNTED["prices"]]
    demand = Demand.from_quotes(["2 nights"] * 8, **COUNTED | words)
    assert repr(demand) == repr(Demand.from_quotes(2, **COUNTED))
    with pytest.raises(ValueError, match=r"accepted\[1\] is neither yes nor no: 'open'"):
        Demand.from_quotes(1, [1, 2], ["yes", "open"])
    with pytest.raises(ValueError, match=r"'1,200' at index 0.*convert it first"):
        Demand.from_samples(1, ["1,200", "850"])


def test_a_value_of_zero_never_buys_and_a_quote_of_zero_shows_nothing():
    values = np.random.default_rng(4).lognormal(3, 0.4, 200)
    problem = dknap.Problem(Demand.from_samples(1, np.r_[values, [0] * 50]), 9, 30)
    paying = dknap.Problem(Demand.from_samples(1, values), 9, 30, arrival_probability=0.8)
    assert dknap.solve(problem).revenue == pytest.approx(dknap.solve(paying).revenue)
    free = {name: np.r_[column, 0 if name == "prices" else 1] for name, column in COUNTED.items()}
    chances = [Demand.from_quotes(1, **rows).buy_probability(50, 1) for rows in (free, COUNTED)]
    assert chances[0] == chances[1]


def test_the_bar_for_an_odd_row_is_students_or_that_of_its_influence():
    for n in np.unique(np.geomspace(4, 1e6, 300).round()):
        expected = max(stats.t.isf(1e-3 / (2 * n), n - 3), np.sqrt(0.05 * n))
        assert lines._bar(n, n - 3) == pytest.approx(expected, rel=1e-9)
