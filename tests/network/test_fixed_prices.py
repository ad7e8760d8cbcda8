"""A network's deterministic problem, against SciPy's optimisers on its primal form."""

import pickle

import numpy as np
import pytest
from networks import Plain, W, alone, fare, hold, two_legs
from scipy import optimize, stats

import dknap
from dknap import Demand, Network, Problem, Product


def test_fares_give_the_linear_programme():
    solution = dknap.solve_deterministic(two_legs())
    uses, means = [[1, 0, 1, 1], [0, 1, 1, 1]], [60, 80, 50, 80]
    found = optimize.linprog(
        [-150, -120, -250, -180], uses, [100, 120], bounds=[(0, x) for x in means]
    )
    assert solution.converged and solution.revenue == pytest.approx(-found.fun, rel=1e-12)
    assert [*solution.beta.values()] == pytest.approx(-found.ineqlin.marginals)
    assert solution.sold == pytest.approx({1: 100, 2: 120})


def test_smooth_values_give_the_best_fixed_prices():
    mean, load = np.array([3, 4, 1]), 40 * np.array([0.4 * 1.4, 0.3, 0.2 * 2])
    uses, solution = np.array([[2, 1, 1], [1, 3, 0]]), dknap.solve_deterministic(hold())
    found = optimize.minimize(
        lambda sold: sold @ (mean * np.log(sold / load)),
        load / 10,
        method="SLSQP",
        bounds=[(1e-9, x) for x in load],
        constraints=optimize.LinearConstraint(uses, ub=[20, 15]),
        tol=1e-14,
    )
    assert solution.revenue == pytest.approx(-found.fun, rel=1e-9)
    prices = [solution.price(name, 1) for name in hold().products]
    assert prices == pytest.approx(-mean * np.log(found.x / load), rel=1e-5)
    assert prices == pytest.approx(mean + [*solution.beta.values()] @ uses, rel=1e-8)


@pytest.mark.parametrize("limits", [{}, {"prices": [1, 2, 3, 5]}, {"price_range": (2, 3)}])
@pytest.mark.parametrize(
    "problem",
    [
        Problem(Demand(W, lambda w: stats.expon(scale=1 + w / 4)), 30, 60, salvage=0.5),
        Problem(Demand(stats.expon(), stats.expon()), 100, 1000),
        Problem(Demand(stats.lognorm(0.8), lambda w: stats.lognorm(0.5, scale=w**-0.25)), 20, 100),
        Problem(Demand(W, {2: 0.6, 3: 0.4}), 25, 20, arrival_probability=np.linspace(1, 0.5, 20)),
    ],
)
def test_one_product_on_one_resource_is_a_problem(problem, limits):
    one, network = (dknap.solve_deterministic(x, **limits) for x in (problem, alone(problem)))
    assert network.revenue == pytest.approx(one.revenue, rel=2e-8)
    assert network.beta["c"] == pytest.approx(one.beta, rel=1e-5, abs=1e-9)


@pytest.mark.parametrize("changing", [False, True])
def test_a_tie_is_broken_in_time_so_that_the_policy_nears_the_bound(changing):
    """Selling always, or never, at the marginal prices would lose over a tenth."""
    periods = 3000
    early = np.linspace(0.8, 0, periods) if changing else 0.4
    mixed = [Demand(1, {3: 0.6, 6: 0.4})] * 2000 + [Demand(1, {3: 0.9, 6: 0.1})] * 1000
    products = {
        "saver": fare(1.1, {"a": 1}, early),
        "through": fare(30, {"a": 1, "b": 1}, 0.1),
        "mixed": Product(mixed, {"b": 1}, arrival_probability=0.1),
    }
    network = Network({"a": 700, "b": 350}, products, periods, salvage={"a": 0.1})
    solution = dknap.solve_deterministic(network)
    assert solution.beta == pytest.approx({"a": 1.1, "b": 6})
    assert solution.price("saver", 1) > solution.price("saver", 1, time_left=1) == 1.1
    policy = pickle.loads(pickle.dumps(solution)).policy
    ample = Network({"a": 1e4, "b": 1e4}, products, periods)
    assert dknap.simulate(ample, policy, 100, rng=0).sold == pytest.approx(solution.sold, rel=0.02)
    assert dknap.simulate(network, policy, 100, rng=0).revenue > 0.95 * solution.revenue


def test_weights_with_no_mean_are_refused():
    with pytest.raises(ValueError, match="no finite mean"):
        dknap.solve_deterministic(alone(Problem(Demand(stats.pareto(0.9), 1), 5, 5)))


@pytest.mark.parametrize("seats", [0, 1e-9])
def test_a_resource_that_is_sold_out_closes_its_products(seats):
    both = Product(Demand(W, stats.expon(scale=9)), {"a": 1, "b": 2}, arrival_probability=0.5)
    products = {"both": both, "one": fare(4, {"b": 1}, 0.5)}
    solution = dknap.solve_deterministic(Network({"a": seats, "b": 6, "idle": 0}, products, 20))
    assert solution.converged and solution.revenue == pytest.approx(24, rel=1e-7)
    assert (solution.beta["a"] == np.inf) == (solution.price("both", 1) == np.inf) == (not seats)
    assert (solution.beta["b"], solution.beta["idle"]) == pytest.approx((4, 0))


def test_it_has_no_limit_on_periods_and_survives_a_pickle():
    small, large = (dknap.solve_deterministic(two_legs((n, n), 3 * n)) for n in (100, 10**11))
    assert large.revenue == pytest.approx(1e9 * small.revenue, rel=1e-10)
    solution = dknap.solve_deterministic(Plain(0).network, prices=[2, 4, 7])
    again = pickle.loads(pickle.dumps(solution))
    assert again.to_dict() == solution.to_dict()
    assert again.price("p1", 1, time_left=3) == solution.price("p1", 1, time_left=3)
