"""The decomposition: its policy below the optimum, and its bound above."""

import numpy as np
import pytest
from networks import Plain, alone, fare, hold, segments, two_legs
from scipy import stats

import dknap
from dknap import Demand, Network, Problem, Product
from dknap._engine.network import methods, splits, stages

LIMITS = [{}, {"prices": [2.0, 4.0, 7.0, 12.0]}, {"price_range": (3.0, 6.0)}]


def decomposed(network, **options):
    return dknap.solve(network, method="decomposition", **options)


@pytest.mark.parametrize("limits", LIMITS)
def test_revenue_optimum_bound_and_deterministic_bound_come_in_order(limits):
    losses, slacks = [], []
    for plain in map(Plain, range(5)):
        solution, optimum = decomposed(plain.network, **limits), plain.optimum(**limits)
        earned = dknap.evaluate(plain.network, solution.policy).revenue
        fluid = dknap.solve_deterministic(plain.network, **limits).revenue
        assert earned <= optimum <= solution.upper <= fluid
        losses.append(1 - earned / optimum)
        slacks.append((solution.upper - optimum) / (fluid - optimum))
    assert np.median(losses) < 0.01 and max(losses) < 0.05
    assert np.median(slacks) < 0.4


def test_welfare_is_bounded_too():
    plain = Plain(3)
    solution = decomposed(plain.network, objective="welfare")
    earned = dknap.evaluate(plain.network, solution.policy).welfare
    assert 0.97 * plain.optimum(welfare=True) < earned <= plain.optimum(welfare=True)
    assert plain.optimum(welfare=True) <= solution.upper
    assert abs(solution.welfare - earned) < 1.5 * solution.error


def test_its_revenue_is_simulated_and_never_reads_as_the_optimum():
    solution = decomposed(hold())
    assert not solution.optimal and "revenue=<simulated when first read>" in repr(solution)
    exactly = dknap.evaluate(hold(), solution.policy).revenue
    assert abs(solution.revenue - exactly) < solution.error < 0.01 * exactly
    assert solution.gap == 1 - solution.revenue / solution.upper
    assert "revenue=<simulated: " in repr(solution)
    assert solution.to_dict()["optimal"] is False
    assert decomposed(hold()).revenue == solution.revenue


def test_where_no_product_shares_resources_it_is_the_optimum():
    solution = decomposed(segments())
    assert solution.optimal and solution.revenue == pytest.approx(58.601089420, rel=1e-9)
    apart = Network({"a": 3, "b": 4}, {r: fare(5, {r: 1}, 0.3) for r in "ab"}, 12)
    assert decomposed(apart).revenue == pytest.approx(dknap.solve(apart).revenue, rel=1e-12)


def test_the_bound_holds_wherever_the_search_stops(monkeypatch):
    plain, bounds = Plain(4), []
    for steps in (0, 1, 3, 10, 200):
        monkeypatch.setattr(splits, "_MOST_STEPS", steps)
        bounds.append(decomposed(plain.network).upper)
    assert plain.optimum() <= min(bounds) == bounds[-1] < bounds[3] < bounds[0]


def test_the_bound_holds_on_coarse_stages_and_axes(monkeypatch):
    """As those of a large network are."""
    products = {
        "short": Product(Demand({1: 0.5, 3: 0.5}, stats.expon()), {1: 1}, arrival_probability=0.1),
        "long": fare(7, {1: 2, 2: 5}, np.linspace(0.15, 0, 600)),
        "late": fare(9, {2: 4}, np.linspace(0, 0.1, 600)),
    }
    network = Network({1: 90, 2: 200}, products, 600)
    optimum = dknap.solve(network, method="exact").revenue
    monkeypatch.setattr(stages, "_STEP", 1e5)
    for name in ("_BEARABLE", "_SWEEP", "_FINER"):
        monkeypatch.setattr(methods, name, 0)
    solution = decomposed(network)
    assert solution.policy._tables.width < 100
    assert optimum <= solution.upper <= dknap.solve_deterministic(network).revenue * (1 + 1e-9)
    assert dknap.simulate(network, solution.policy, 500, rng=0).revenue > 0.97 * optimum


def test_a_long_season_of_small_sales_is_searched_in_few_stages(monkeypatch):
    found, find = [], methods.find_splits
    monkeypatch.setattr(methods, "find_splits", lambda *a: found.append(a[0]) or find(*a))
    monkeypatch.setattr(stages, "_STEP", 1e6)
    for name in ("_BEARABLE", "_SWEEP", "_FINER"):
        monkeypatch.setattr(methods, name, 0)
    solution = decomposed(network := two_legs((1000, 1200), 3000))
    assert found[0].count < network.periods / 4
    assert dknap.simulate(network, solution.policy, 30, rng=0).revenue > 0.97 * solution.upper


def test_resources_that_fill_in_step_are_not_charged_twice():
    demand = Demand({2: 0.5, 3: 0.3, 7: 0.2}, 3)
    twins = Network(
        {"kg": 11, "m3": 22}, {"p": Product(demand, {"kg": 1, "m3": 2}, arrival_probability=1)}, 30
    )
    earned = dknap.evaluate(twins, decomposed(twins).policy).revenue
    assert earned == pytest.approx(dknap.solve(Problem(demand, 11, 30)).revenue, rel=2e-3)


@pytest.mark.parametrize(
    ("demand", "capacity", "revenue"),
    [
        (Demand(stats.expon(), stats.expon()), 5, 7.47680056),
        (Demand(stats.expon(), total_value=stats.expon()), 5, 10.6758778),
        (Demand(stats.uniform(1, 1), stats.uniform()), 6, 4.61442188),
    ],
)
def test_a_density_of_weights_on_one_resource_has_the_optimum(demand, capacity, revenue):
    solution = dknap.solve(alone(Problem(demand, capacity, 40)))
    assert (solution.method, solution.optimal, solution.converged) == ("decomposition", True, True)
    assert abs(solution.revenue - revenue) <= solution.error + 1e-7 * revenue


def test_a_density_of_weights_on_two_resources_agrees_with_a_fine_lattice():
    def cargo(weights):
        goods = {"dense": (3, {"kg": 2, "m3": 1}), "bulky": (4, {"kg": 1, "m3": 3})}
        products = {
            name: Product(Demand(weights, stats.expon(scale=mean)), uses, arrival_probability=0.4)
            for name, (mean, uses) in goods.items()
        }
        return Network({"kg": 9, "m3": 8}, products, 15)

    middles = 0.5 + (np.arange(10) + 0.5) / 10
    optimum = dknap.solve(cargo(dict.fromkeys(middles.tolist(), 0.1))).revenue
    solution = dknap.solve(network := cargo(stats.uniform(0.5, 1)))
    assert solution.method == "decomposition"
    assert 0.98 * optimum < solution.revenue < optimum + solution.error
    assert optimum < solution.upper < 0.97 * dknap.solve_deterministic(network).revenue


def test_many_sizes_with_no_common_unit_lose_little():
    weights = np.append(1, 1 + np.random.default_rng(0).random(12))
    demand = Demand(
        dict(zip(weights.tolist(), [0.88] + [0.01] * 12, strict=True)), {1: 0.6, 3: 0.4}
    )
    solution = dknap.solve(alone(Problem(demand, 12, 40)))
    assert solution.gap < 0.005


def test_workers_change_no_bit():
    one, three = (decomposed(two_legs((10, 12), 30), workers=workers) for workers in (1, 3))
    assert (one.upper, one.revenue, one.bid_prices()) == (
        three.upper,
        three.revenue,
        three.bid_prices(),
    )


def test_past_its_limits_it_refuses_and_says_what_would_do():
    products = {j: fare(j + 1, dict.fromkeys(range(100), 1), 1e-3) for j in range(100)}
    network = Network(dict.fromkeys(range(100), 500), products, 10**7)
    with pytest.raises(ValueError, match=r"decomposition would take .* terms.*solve_deterministic"):
        dknap.solve(network)
    seasonal = fare(1, {0: 1}, np.full(10**5, 1e-4))
    with pytest.raises(ValueError, match="100,100,000 arrival probabilities, and the limit"):
        dknap.solve(Network({0: 5}, dict.fromkeys(range(1001), seasonal), 10**5))
