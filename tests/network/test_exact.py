"""The exact method: against published answers, a plain solver, and one resource's solver."""

import functools

import numpy as np
import pytest
from networks import Plain, W, alone, fare, hold, segments, two_legs
from scipy import stats

import dknap
from dknap import Demand, Network, Problem, Product
from dknap._engine.network import methods, rows
from dknap._native import core


@pytest.mark.parametrize(
    ("network", "revenue"),
    [(two_legs, 28375.278291), (hold, 40.049293983), (segments, 58.601089420)],
)
@pytest.mark.parametrize("isa", core.instruction_sets())
def test_reference_answers(network, revenue, isa, monkeypatch):
    monkeypatch.setenv("DKNAP_ISA", isa)
    solution = dknap.solve(network())
    assert (solution.method, solution.optimal, solution.converged) == ("exact", True, True)
    assert abs(solution.revenue - revenue) <= solution.error + 2e-11 * revenue
    assert solution.error < 1e-9 * revenue
    assert solution.revenue <= solution.upper and 0 <= solution.gap < 1e-9


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    "options",
    [{}, {"prices": [2.0, 4.0, 7.0, 12.0]}, {"price_range": (3.0, 6.0)}, {"welfare": True}],
)
def test_it_agrees_with_a_plain_solver(seed, options):
    plain = Plain(seed)
    objective = "welfare" if "welfare" in options else "revenue"
    limits = {} if "welfare" in options else options
    solution = dknap.solve(plain.network, method="exact", objective=objective, **limits)
    assert getattr(solution, objective) == pytest.approx(plain.optimum(**options), rel=1e-9)


@pytest.mark.parametrize(("resources", "most"), [(5, 4), (3, 22), (2, 150), (1, 1100)])
def test_rows_of_every_shape(resources, most):
    """Several axes along a line, further axes across the lines, and several strips to a line."""
    plain = Plain(7, resources, most, periods=max(most // 3, 12))
    assert dknap.solve(plain.network).revenue == pytest.approx(plain.optimum(), rel=1e-9)


PROBLEMS = {
    "by weight": lambda: Problem(Demand(W, lambda w: stats.expon(scale=1 + w / 4)), 30, 60),
    "atoms": lambda: Problem(Demand(W, {9.99: 0.7, 19.99: 0.3}), 30.5, 60, salvage=2),
    "many atoms": lambda: Problem(Demand(W, stats.poisson(40)), 30, 40),
    "tenths": lambda: Problem(Demand(0.1, stats.expon()), 0.3, 20),
    "ample": lambda: Problem(Demand(W, stats.norm(10, 2)), 1e9, 30, salvage=7),
    "too heavy": lambda: Problem(Demand({1: 0.5, np.pi * 10: 0.5}, stats.uniform()), 7, 30),
    "seasons": lambda: Problem(
        [Demand(W, stats.expon())] * 20 + [Demand({3: 0.5, 0: 0.5}, stats.expon(scale=3))] * 10,
        20,
        30,
        arrival_probability=np.linspace(0, 1, 30),
    ),
}


@pytest.mark.parametrize("method", ["exact", "decomposition"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_one_product_on_one_resource_is_a_problem(name, method):
    problem = PROBLEMS[name]()
    one, network = dknap.solve(problem, rtol=1e-9), dknap.solve(alone(problem), method=method)
    assert network.optimal and network.method == method
    assert network.revenue == pytest.approx(one.revenue, rel=2e-9)
    weight = np.array([0, 0.1, 0.7, 1, 2, 3, 5, 6])[:, None, None]
    left = min(problem.capacity, 40) * np.linspace(0, 1, 7)[:, None]
    when = np.array([1, 2, problem.periods // 2, problem.periods])
    np.testing.assert_allclose(
        network.policy.price("p", weight, {"c": left}, when),
        one.policy.price(weight, left, when),
        rtol=1e-6,
    )
    for column, values in one.menu().items():
        np.testing.assert_allclose(network.menu("p")[column], values, rtol=1e-6)
    assert network.welfare == pytest.approx(one.welfare, rel=1e-6)


@pytest.mark.parametrize("method", ["exact", "decomposition"])
def test_nothing_to_sell_or_no_time_leaves_the_salvage(method):
    products = {"big": fare(9, {"a": 5, "b": 1}, 0.5), "never": fare(9, {"b": 1}, 0)}
    for capacity, periods in [(4, 10), (0, 10), (20, 0)]:
        network = Network({"a": capacity, "b": 3, "idle": 2}, products, periods, salvage={"b": 0.5})
        solution = dknap.solve(network, method=method)
        assert (solution.revenue, solution.upper) == pytest.approx((1.5, 1.5), rel=1e-12)
        assert solution.menu("big")["price"] == [np.inf]
        assert dknap.simulate(network, solution.policy, 3).revenue == 1.5


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("method", ["exact", "decomposition"])
def test_other_units_of_weight_capacity_and_money_change_nothing(seed, method):
    """Nor does a part of a unit that no sale can use, but for its salvage."""
    plain = Plain(seed)
    unit = dict(zip(plain.network.capacity, (0.1, 1 / 3, 7e3), strict=False))
    products = {
        name: Product(
            Demand(
                {w / 10: mass for w, mass in weights.items()},
                {1e4 * v: p for v, p in values.items()}
                if isinstance(values, dict)
                else stats.expon(scale=1e4 * values),
            ),
            {r: 10 * x * unit[r] for r, x in product.uses.items()},
            arrival_probability=product.arrival_probability,
        )
        for (name, product), (_, weights, values) in zip(
            plain.network.products.items(), plain.products, strict=True
        )
    }
    capacity = {r: (x + 0.5) * unit[r] for r, x in plain.network.capacity.items()}
    salvage = {r: 1e3 * x / unit[r] for r, x in plain.network.salvage.items()}
    network = Network(capacity, products, plain.periods, salvage=salvage)
    solution, optimum = (
        dknap.solve(network, method=method),
        1e3 * (plain.optimum() + plain.salvage.sum() / 2),
    )
    earned = dknap.evaluate(network, solution.policy).revenue
    if method == "exact":
        assert (solution.revenue, earned) == pytest.approx((optimum, optimum), rel=1e-8)
    assert 0.97 * optimum < earned <= optimum * (1 + 1e-9) <= solution.upper * (1 + 1e-9)


def test_sizes_with_no_common_unit_are_exact_where_few_fit():
    """Five of the lightest fit exactly, which any rounding up or interpolation would blur."""
    weights, sizes = {1: 0.6, np.e: 0.3, np.sqrt(2): 0.1}, np.array([1, np.sqrt(3)])
    capacity, values = np.array([5, 9.0]), {1: 0.6, 3: 0.4}

    @functools.cache
    def value(sold, time_left):
        left, total = capacity - np.dot(sold, [*weights]) * sizes, 0.0
        for j, (w, mass) in enumerate(weights.items() if time_left else ()):
            stay, gain = value(sold, time_left - 1), 0.0
            if (w * sizes <= left + 1e-12).all():
                cost = stay - value(tuple(np.add(sold, np.arange(3) == j)), time_left - 1)
                gain = max(0, w - cost, 0.4 * (3 * w - cost))
            total += mass * (stay + gain)
        return total

    uses = dict(zip("ab", sizes, strict=True))
    product = Product(Demand(weights, values), uses, arrival_probability=1)
    network = Network(dict(zip("ab", capacity, strict=True)), {"p": product}, 12)
    solution = dknap.solve(network)
    assert solution.method == "exact"
    assert solution.revenue == pytest.approx(value((0, 0, 0), 12), rel=1e-12)
    season = dknap.simulate(network, solution.policy, 20_000, rng=0)
    assert abs(season.revenue - solution.revenue) < 4 * season.stderr < 0.01 * season.revenue


def test_a_bid_price_is_what_the_smallest_sale_gives_up():
    problem = Problem(Demand({4: 0.6, 7: 0.4}, stats.expon()), 30, 20, salvage=0.2)
    left = np.array([30, 17, 4.5, 4])
    np.testing.assert_allclose(
        dknap.solve(alone(problem)).bid_prices({"c": left}, 9)["c"],
        dknap.solve(problem).bid_price(4, left, 9),
        rtol=1e-7,
    )
    solution = dknap.solve(hold())  # a flat request of weight 1 takes 1 kg, and pays 1 above cost
    bids = solution.bid_prices([9, 7], 12)
    assert bids["kg"] + 1 == pytest.approx(solution.policy.price("flat", 1, [9, 7], 12), rel=1e-8)
    assert list(solution.bid_prices()) == ["kg", "m3"]


def test_workers_change_no_bit():
    network = Plain(1, 2, 400, periods=60).network
    one, three = (dknap.solve(network, workers=workers) for workers in (1, 3))
    assert one.revenue == three.revenue
    state = np.random.default_rng(0).integers(0, 200, (50, 2)), 55
    np.testing.assert_array_equal(
        one.policy.price("p1", 1, *state), three.policy.price("p1", 1, *state)
    )


def test_checkpoints_stay_within_the_budget_and_change_no_price(monkeypatch, tmp_path):
    network, whole = hold(), dknap.solve(hold()).policy
    monkeypatch.setattr(methods, "EXACT_BUDGET", 5 * 21 * 16 * 8)
    swept, advance = [], rows.Sweeper.advance
    monkeypatch.setattr(
        rows.Sweeper, "advance", lambda *a: swept.append(a[3] - a[2]) or advance(*a)
    )
    policy = dknap.solve(network).policy
    assert sum(swept) == 40
    for time_left in [*range(40, 0, -1), 33, 7, 40, 21]:
        state = "dense", 2, [11, 9], time_left
        assert policy.price(*state) == whole.price(*state)
        assert len(policy._tables._rows._kept) <= 5 + 1
        assert time_left > 1 or sum(swept) < 4 * 40  # walking down repeats little
    times = np.random.default_rng(0).integers(1, 41, 100)
    policy.save(tmp_path / "policy")
    for each in (policy, dknap.load_policy(tmp_path / "policy")):
        np.testing.assert_array_equal(
            each.price("bulky", 1, [9, 7], times), whole.price("bulky", 1, [9, 7], times)
        )


def test_past_its_limits_it_refuses_and_names_the_method_that_would_do():
    dense = Product(Demand(stats.uniform(1, 1), 3), {"a": 1, "b": 1}, arrival_probability=1)
    odd = Product(
        Demand({1: 0.5, np.sqrt(2): 0.3, np.pi: 0.2}, 3), {"a": 1, "b": 1}, arrival_probability=1
    )
    wide = fare(3, dict.fromkeys("abcde", 1), 1)
    for product, capacity, cause in [
        (dense, 9, "product 'p' have a density"),
        (odd, 300, "sold of 'a' have no common unit"),
        (wide, 30, r"2\.9e\+07 states"),
    ]:
        network = Network(dict.fromkeys(product.uses, capacity), {"p": product}, 2 * capacity)
        with pytest.raises(ValueError, match=f"{cause}.*method='decomposition' can"):
            dknap.solve(network, method="exact")
        with pytest.raises(ValueError, match=f"{cause}.*simulate can"):
            dknap.evaluate(network, lambda *state: 1.0)
    assert dknap.solve(network).method == "decomposition"
    with pytest.raises(ValueError, match=r"terms.*method='decomposition' can"):
        dknap.solve(two_legs((2000, 2000), 10**6), method="exact")
    with pytest.raises(ValueError, match=r"periods.*solve_deterministic"):
        dknap.solve(two_legs((5, 5), 10**9))
