"""Races: against `evaluate`, and against what the same buyers imply run by run."""

import json
import pickle
import re

import numpy as np
import pytest
from markets import K1, L1, T1, D, random_season, wavy_policy
from pytest import approx
from scipy import stats

import dknap
from dknap import Demand, FixedPrices, Problem

POISSON = Problem.poisson(D, 10, 2, lambda t: 6 * t, salvage=0.3)


def field(problem):
    return {
        "best": dknap.solve(problem).policy,
        "static": dknap.solve_deterministic(problem).policy,
        "wavy": wavy_policy(problem.capacity),
    }


@pytest.fixture(scope="module")
def race():
    return dknap.compare(L1, dict(reversed(field(L1).items())), 2000, rng=1)


def assert_agrees(problem, policies, strategic=False):
    race = dknap.compare(problem, policies, 10_000, rng=2, strategic=strategic)
    exact = {
        name: dknap.evaluate(problem, policy, strategic=strategic, rtol=1e-4).revenue
        for name, policy in policies.items()
    }
    for name, revenue in exact.items():
        assert race.revenue[name] == approx(revenue, abs=4.5 * race.stderr[name] + 1e-4 * revenue)
        mean, stderr = race.difference("best", name)
        assert mean == approx(exact["best"] - revenue, abs=4.5 * stderr + 1e-3 * revenue)


@pytest.mark.parametrize("seed", range(500, 508))
def test_agrees_with_evaluate(seed):
    _, problem = random_season(seed)
    assert_agrees(problem, field(problem), strategic=seed % 2 == 0)


@pytest.mark.parametrize("problem", [K1, POISSON], ids=["density", "poisson"])
def test_agrees_with_evaluate_beyond_lists_and_periods(problem):
    assert_agrees(problem, field(problem) | {"wavy": FixedPrices(1.5)})


@pytest.mark.parametrize(
    ("problem", "strategic"), [(L1, False), (K1, False), (POISSON, False), (T1, True)]
)
def test_a_policy_against_itself_differs_by_exactly_zero(problem, strategic):
    policies = field(problem)
    twice = policies | {(name, "again"): policy for name, policy in policies.items()}
    race = dknap.compare(problem, twice, 300, strategic=strategic)
    for name in policies:
        assert race.difference(name, (name, "again")) == (0, 0)
        assert race.stderr[name] > 0


@pytest.mark.parametrize("problem", [L1, K1, POISSON])
def test_the_form_of_a_policy_does_not_change_its_buyers(problem):
    forms = {"list": FixedPrices(2), "arrays": lambda w, c, k: 2 + 0 * w}
    forms["scalars"] = lambda w, c, k: 2 if w > 0 else 0
    race = dknap.compare(problem, forms, 50)
    assert race.difference("list", "arrays") == race.difference("list", "scalars") == (0, 0)


def test_a_buyer_has_one_value():
    """With room for all, whoever pays 2 pays 1, and here nobody's value is between 2 and 3."""
    problem = Problem(Demand({1: 0.5, 3: 0.5}, {1: 0.5, 3: 0.3, 5: 0.2}), 99, 20)
    race = dknap.compare(problem, {p: FixedPrices(p) for p in (1, 2, 3, 4)}, 500)
    sold = {price: revenue / price for price, revenue in race.run_revenue.items()}
    assert (sold[1] >= sold[2]).all() and (sold[3] >= sold[4]).all()
    assert np.array_equal(sold[2], sold[3])


@pytest.mark.parametrize("problem", [T1, POISSON])
def test_buyers_depend_on_neither_workers_nor_rivals(problem):
    policies = {"best": dknap.solve(problem).policy, "wavy": wavy_policy(problem.capacity)}
    alone = dknap.compare(problem, {"wavy": policies["wavy"]}, 9003, rng=7).run_revenue["wavy"]
    for seed, workers in (np.random.default_rng(7), 3), (8, 1):
        race = dknap.compare(problem, policies, 9003, rng=seed, workers=workers)
        assert np.array_equal(race.run_revenue["wavy"], alone) == (seed != 8)


def test_summaries_are_those_of_the_runs(race):
    best, static = race.run_revenue["best"], race.run_revenue["static"]
    assert (race.revenue["best"], race.stderr["best"]) == approx((best.mean(), stats.sem(best)))
    mean, stderr = race.difference("best", "static")
    assert mean / stderr == approx(stats.ttest_rel(best, static).statistic)
    assert stderr < 0.7 * np.hypot(race.stderr["best"], race.stderr["static"])
    with pytest.raises(ValueError, match=r"no policy is named 'worst'.*'best'"):
        race.difference("best", "worst")


def test_it_prints_as_a_ranked_table(race):
    _, *rows = (line.split() for line in str(race).splitlines())
    assert [row[:2] for row in rows] == [["1", "best"], ["2", "static"], ["3", "wavy"]]
    shown = race.revenue["static"], race.stderr["static"], *race.difference("best", "static")
    assert [float(cell) for cell in rows[1][2:]] == approx(shown, abs=0.005)


def test_it_is_immutable_and_travels(race):
    copy = pickle.loads(pickle.dumps(race))
    copy.revenue.clear()
    assert copy.to_dict() == json.loads(json.dumps(race.to_dict(), allow_nan=False))
    assert not copy.run_revenue["best"].flags.writeable


@pytest.mark.parametrize(
    "problem", [Problem(D, 4, 0, salvage=2), Problem.poisson(D, 4, 1, 0, salvage=2)]
)
def test_one_run_without_buyers(problem):
    race = dknap.compare(problem, {(1, 2): FixedPrices(1), None: FixedPrices(2)}, 1)
    assert race.to_dict()["revenue"] == {"(1, 2)": 8, "None": 8}
    assert [line.split()[0] for line in str(race).splitlines()] == ["rank", "1", "1"]


@pytest.mark.parametrize(
    ("policies", "runs", "error", "message"),
    [
        ([FixedPrices(1)], 5, TypeError, "dict from names"),
        ({}, 5, ValueError, "at least one"),
        ({"a": FixedPrices(1)}, 0, ValueError, "runs"),
        ({"a": FixedPrices(1), "b": 2.5}, 5, TypeError, "named 'b'"),
        ({"a": FixedPrices(1), "b": lambda w, c, k: -w}, 5, ValueError, "(?s)negative.*named 'b'"),
    ],
)
def test_misuse(policies, runs, error, message):
    with pytest.raises(error, match=message):
        dknap.compare(L1, policies, runs)


def test_progress(capsys):
    dknap.compare(L1, {"one": FixedPrices(1)}, 5, progress=True)
    assert re.search(r"(?s) 5\d%.*100%", capsys.readouterr().err)


def test_the_plot_shows_paired_intervals(race):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    ax = dknap.plot.comparison(race, ax=figure.add_subplot())
    assert [label.get_text() for label in ax.get_yticklabels()] == ["best", "static", "wavy"]
    mean, stderr = race.difference("static", "best")
    (low, _), (high, _) = ax.collections[0].get_segments()[1]
    assert (low, high) == approx((mean - 1.96 * stderr, mean + 1.96 * stderr))
