"""What a solution answers, and the conventions of its prices."""

import math

import numpy as np
import pytest
from markets import EXAMPLE_2, EXPONENTIAL, K1, L1, W
from pytest import approx
from scipy import stats

import dknap
from dknap import Demand, Problem
from dknap._engine import surplus

PRICINGS = ["nonlinear", "truthful", "linear"]


@pytest.fixture(scope="module")
def solution():
    return dknap.solve(L1)


def test_equation_1(solution):
    w, c, k = np.array([1, 2, 5])[:, None, None], np.arange(5, 31)[:, None], np.arange(1, 61)
    bid = (solution.value_to_go(c, k - 1) - solution.value_to_go(c - w, k - 1)) / w
    assert solution.bid_price(w, c, k) == approx(bid, abs=1e-10)
    assert solution.policy.price(w, c, k) == approx(bid + 1 + w / 4, rel=1e-8)


def test_equation_1_with_a_density():
    solution, w = dknap.solve(K1), np.array([1e-3, 0.3, 1.7, 3.3])
    bid = (solution.value_to_go(3.3, 19) - solution.value_to_go(3.3 - w, 19)) / w
    assert solution.bid_price(w, 3.3, 20) == approx(bid)
    assert solution.policy.price(w, 3.3, 20) == approx(bid + 1)


@pytest.mark.parametrize(("capacity", "periods"), [(0.05, 40), (1.234, 3), (4.9, 25)])
def test_value_to_go_is_the_revenue_of_the_smaller_problem(capacity, periods):
    smaller = dknap.solve(Problem(EXPONENTIAL, capacity, periods))
    assert dknap.solve(K1).value_to_go(capacity, periods) == approx(smaller.revenue, rel=1e-5)


def test_queries_broadcast_and_give_floats_for_scalars(solution):
    for query in (solution.policy.price, solution.bid_price):
        assert type(query(1, 10, 5)) is float
        assert type(query(np.int64(1), np.array(10.0), np.float32(5))) is float
        table = query([[1], [2]], [10, 20, 30], 5)
        assert table.tolist() == [[query(w, c, 5) for c in (10, 20, 30)] for w in (1, 2)]
        assert query([], 10, 5).shape == (0,)
    assert type(solution.value_to_go(10, 5)) is float


def test_decide_is_proposition_1(solution):
    policy = solution.policy
    price = policy.price(2, 9, 30)
    assert policy.decide(2, price, 9, 30) == (True, 2 * price)
    accepted, payment = policy.decide([2, 2, 5], [price * 0.999, 1e6, math.inf], [9, 9, 4], 30)
    assert accepted.tolist() == [False, True, False]
    assert payment.tolist() == [0, 2 * price, 0]


def test_unlisted_weights_pay_the_next_total_up(solution):
    price = solution.policy.price
    assert 0.5 * price(0.5, 9, 30) == approx(price(1, 9, 30))
    assert 3 * price(3, 9, 30) == approx(5 * price(5, 9, 30))
    assert price(3, 4.9, 30) == price(6, 9, 30) == math.inf


def test_capacity_between_lattice_points_is_worth_the_point_below(solution):
    assert solution.value_to_go([12.5, 12.999], 40) == approx(solution.value_to_go(12, 40))
    assert solution.value_to_go(13 - 1e-13, 40) == approx(solution.value_to_go(13, 40))


def test_a_linear_price_applies_to_any_weight():
    price = dknap.solve(L1, pricing="linear").policy.price
    assert price([0.5, 1, 3, 7, 9], 9, 30).tolist() == [price(2, 9, 30)] * 5
    assert price(10, 9, 30) == math.inf
    assert price(0.5, 0.7, 30) < math.inf


@pytest.mark.parametrize("pricing", PRICINGS)
@pytest.mark.parametrize(
    ("values", "salvage", "ladder", "price"),
    [
        ({1: 0.5, 2: 0.5}, 0, None, 1),
        ({0.1: 2 / 3, 0.3: 1 / 3}, 0, None, 0.1),
        ({1: 0.5, 2: 0.5}, 0, [2, 1], 1),
        ({1: 0.5, 2: 0.5}, 0, [7, 5], 5),
        ({1: 0.5, 2: 0.5}, 9, None, 9),
        (stats.uniform(), 3, None, 3),
        ({1: 0.5, 2: 0.5}, 6, [5, 7, 8], 7),
        ({1: 0.5, 2: 0.5}, 5, [4, 5, 7], 5),
        ({1: 0.5, 2: 0.5}, 9, [5, 7, 8], math.inf),
    ],
)
def test_ties_and_bid_prices_that_nobody_covers(pricing, values, salvage, ladder, price):
    problem = Problem(Demand({1: 0.5, 2: 0.5}, values), 2, 1, salvage=salvage)
    policy = dknap.solve(problem, pricing=pricing, prices=ladder).policy
    assert policy.price([1, 2], 2, 1) == approx([price, price], rel=1e-12)


@pytest.mark.parametrize("weight", [{0.1: 0.5, 0.7: 0.5}, stats.uniform(0.1, 0.6)])
def test_a_price_on_an_atom_sells_to_it(weight):
    demand = Demand(weight, total_value=0.3)
    weights, values = demand.sample(200, rng=0)
    accepted, payment = dknap.solve(Problem(demand, 1, 1)).policy.decide(weights, values, 1, 1)
    assert accepted.all()
    assert payment == approx(0.3)


def test_welfare_prices_are_value_thresholds():
    solution = dknap.solve(Problem(Demand(1, stats.uniform()), 1, 3), objective="welfare")
    assert solution.policy.price(1, 1, [3, 2, 1]) == approx([5 / 8, 1 / 2, 0])
    assert solution.revenue == approx(3 / 8 * 5 / 8 + 5 / 8 * 1 / 4)


def test_welfare_under_the_best_prices():
    solution = dknap.solve(Problem(Demand(2, stats.uniform()), 3, 1, salvage=0.5))
    assert solution.revenue == approx(1.5 + 2 * 0.25 * 0.25)
    assert solution.welfare == approx(1.5 + 2 * 0.25 * 0.375)
    assert solution.value_to_go(2.5, 0) == approx(1.25)


def test_menu(solution):
    menu = solution.menu()
    assert list(menu) == ["weight", "price", "total_price", "buy_probability"]
    w = menu["weight"]
    assert w.tolist() == list(W)
    assert menu["price"] == approx(solution.policy.price(w, 30, 60))
    assert menu["total_price"] == approx(w * menu["price"])
    assert menu["buy_probability"] == approx(np.exp(-menu["price"] / (1 + w / 4)))
    late = solution.menu([2, 5], capacity=3, time_left=1)
    assert late["total_price"] == approx([3, math.inf])
    assert late["buy_probability"] == approx([1 / math.e, 0])


def test_menu_uses_the_demand_of_its_period():
    solution = dknap.solve(Problem([Demand(1, 1), Demand(2, {4: 0.5, 0: 0.5})], 3, 2))
    assert solution.menu()["weight"].tolist() == [1]
    late = solution.menu(time_left=1)
    assert [column.item() for column in late.values()] == approx([2, 4, 8, 0.5])


@pytest.mark.parametrize(
    ("problem", "concave"),
    [
        (Problem(Demand(1, stats.expon()), 20, 50), True),
        (Problem(Demand(2, stats.expon()), 21, 50), True),
        (Problem(Demand(0.1, {1: 0.5, 3: 0.5}), 2, 50, salvage=0.3), True),
        (Problem.poisson(Demand(1, stats.expon()), 20, 1, 40), True),
        (Problem(EXAMPLE_2, 30, 200), True),
        (L1, False),
        (K1, False),
    ],
)
def test_is_concave(problem, concave):
    assert dknap.solve(problem).is_concave is concave


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ((1, 31, 5), "capacity.*30.*31"),
        ((1, -1, 5), "capacity.*-1"),
        ((1, 5, 61), "time_left.*60.*61"),
        ((1, 5, 0), "time_left.*0"),
        ((1, 5, 2.5), r"time_left.*whole.*2\.5"),
        ((-1, 5, 5), "weight.*-1"),
        ((math.nan, 5, 5), "weight.*nan"),
    ],
)
def test_states_outside_the_problem(solution, state, message):
    for query in (solution.policy.price, solution.bid_price):
        with pytest.raises(ValueError, match=message):
            query(*state)


@pytest.mark.parametrize("objective", ["revenue", "welfare"])
@pytest.mark.parametrize(
    "value", [stats.lognorm(0.5), stats.uniform(1, 2)], ids=["open", "bounded"]
)
def test_the_other_objective_of_a_large_problem_is_what_the_policy_earns(
    objective, value, monkeypatch
):
    monkeypatch.setattr(surplus, "WORTHWHILE", 0)
    demand = dknap.Demand(dict.fromkeys(range(1, 11), 0.1), value)
    problem = dknap.Problem(demand, 200, 150, salvage=0.2)
    solution = dknap.solve(problem, objective=objective)
    assert surplus.quick_surplus(solution._history.recursion) is not None
    outcome = dknap.evaluate(problem, solution.policy)
    assert (solution.revenue, solution.welfare) == approx((outcome.revenue, outcome.welfare))


def test_with_no_periods_the_menu_offers_nothing():
    menu = dknap.solve(Problem(L1.demand, 30, 0)).menu()
    assert menu["price"].tolist() == [math.inf] * 3
