"""Pictures show the numbers that the library gives."""

import runpy
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import dknap

pytest.importorskip("matplotlib").use("Agg")
pyplot = import_module("matplotlib.pyplot")
plot = dknap.plot

WEIGHTS = np.array([1.0, 2, 3, 4])
DEMAND = dknap.Demand(dict.fromkeys(WEIGHTS.tolist(), 0.25), stats.expon())
PROBLEM = dknap.Problem(DEMAND, 8, 20)


@pytest.fixture
def ax():
    return pyplot.Figure().add_subplot()


@pytest.fixture(scope="module")
def policy():
    return dknap.solve(PROBLEM).policy


def lines(ax):
    return {line.get_label(): line.get_ydata() for line in ax.lines}


def test_menus_are_total_prices_of_what_fits(ax, policy):
    assert plot.menus(PROBLEM, policy, [(8, 20), (2, 5)], ax=ax) is ax
    opening, late = lines(ax).values()
    assert opening == pytest.approx(WEIGHTS * policy.price(WEIGHTS, 8, 20))
    assert np.isnan(late).tolist() == [False, False, True, True]


def test_only_the_gameable_stretch_is_marked(ax):
    def price(weight, capacity, time_left):
        return {1: 1, 2: 6, 3: 7, 4: 5}[weight] / weight

    plot.menus(PROBLEM, price, [(8, 20)], ax=ax)
    marked = lines(ax)["gameable: a heavier weight costs less"]
    assert marked == pytest.approx([np.nan, 6, 7, np.nan], nan_ok=True)


def test_price_map(ax, policy):
    assert plot.price_map(PROBLEM, policy, 3, ax=ax) is ax
    prices = ax.collections[0].get_array()
    assert prices[-1, -1] == pytest.approx(policy.price(3, 8, 20))
    assert prices.mask[0].all()
    with pytest.raises(ValueError, match="no price for the weight 9"):
        plot.price_map(PROBLEM, policy, 9, ax=ax)


def test_scaling_lies_between_the_bounds(ax):
    assert plot.scaling(PROBLEM, [1, 4, 16], ax=ax) is ax
    upper, best, fixed, floor = lines(ax).values()
    assert np.all(np.diff([floor, fixed, best, upper], axis=0) > 0)
    assert np.all(np.diff(best) > 0)
    large = dknap.Problem(DEMAND, 128, 320)
    share = dknap.solve(large).revenue / dknap.solve_deterministic(large).revenue
    assert best[-1] == pytest.approx(100 * share, rel=1e-3)


def test_scaling_needs_identical_periods(ax):
    with pytest.raises(ValueError, match="same throughout"):
        plot.scaling(dknap.Problem(DEMAND, 8, 2, arrival_probability=[0.5, 1]), ax=ax)


def test_continuous_time(ax):
    problem = dknap.Problem.poisson(DEMAND, 8, horizon=0.5, rate=20)
    plot.menus(problem, dknap.solve(problem, rtol=1e-3).policy, ax=ax)
    assert next(iter(lines(ax))) == "capacity 8, time left 0.5"
    assert plot.scaling(problem, [1, 2], ax=ax).lines[-1].get_xdata().tolist() == [0.5, 1]


@pytest.mark.parametrize("model", ["lognormal", "empirical"])
def test_fitted_demand_over_samples(ax, model):
    weights, values = np.tile([1, 2], 150), np.repeat([1, 2, 4], 100)
    demand = dknap.Demand.from_samples(weights, values, model=model)
    assert plot.fitted_demand(demand, weight_label=r"$a_\x$", ax=ax) is ax
    assert len(ax.collections[0].get_offsets()) == 300
    assert lines(ax)["median value"] == pytest.approx(2)
    ax.figure.draw_without_rendering()  # fails if the label is read as mathematics
    assert ax.get_xlabel() == r"$a_\x$"


def test_fitted_demand_over_quotes(ax):
    won = np.r_[np.arange(100) < 70, np.arange(100) < 20]
    plot.fitted_demand(dknap.Demand.from_quotes(np.ones(200), np.repeat([5, 8], 100), won), ax=ax)
    counts = {dots.get_label(): len(dots.get_offsets()) for dots in ax.collections[:2]}
    assert counts == {"won": 90, "lost": 110}


def test_a_demand_that_was_not_fitted_has_no_data(ax):
    with pytest.raises(ValueError, match="from_samples"):
        plot.fitted_demand(DEMAND, ax=ax)


def test_axes_are_made_when_none_is_given(policy):
    ax = plot.menus(PROBLEM, policy)
    assert ax is pyplot.gca()
    pyplot.close(ax.figure)


@pytest.mark.parametrize(("name", "more"), [("plot_menus.py", ()), ("overbooking.py", (20,))])
def test_examples_draw_their_pictures(name, more, tmp_path):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / name))
    example["main"](tmp_path / "picture.png", *more)
    assert pyplot.imread(tmp_path / "picture.png").shape[:2] == (380, 1000)
