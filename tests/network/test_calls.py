"""simulate, evaluate, compare, replay and solve_many on networks."""

import datetime
import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from networks import Plain, W, alone, fare, hold, two_legs
from scipy import stats

import dknap
from dknap import Demand, Network, Problem, Product


def scarce(product, weight, capacity, time_left):
    return (3 if product == "flat" else 5) + time_left / (1 + capacity["kg"]) + weight / 10


@pytest.mark.parametrize("seed", range(3))
def test_the_optimal_policy_earns_the_optimum(seed):
    plain = Plain(seed)
    solution = dknap.solve(plain.network)
    exact = dknap.evaluate(plain.network, solution.policy)
    assert exact.converged and abs(exact.revenue - plain.optimum()) <= exact.error
    runs = dknap.simulate(plain.network, solution.policy, 10_000, rng=seed)
    assert abs(runs.revenue - exact.revenue) < 4 * runs.stderr < 0.02 * exact.revenue
    assert runs.welfare == pytest.approx(exact.welfare, rel=0.02)
    assert runs.sold == pytest.approx(exact.sold, rel=0.02)
    assert (runs.run_sold <= plain.capacity).all()


def test_a_users_function_is_evaluated_as_on_one_resource():
    problem = Problem(Demand(W, lambda w: stats.expon(scale=1 + w / 4)), 12, 15, salvage=0.3)
    one = dknap.evaluate(problem, lambda w, c, k: 1 + k / (c + w))
    network = dknap.evaluate(alone(problem), lambda p, w, c, k: 1 + k / (c["c"] + w))
    assert (network.revenue, network.welfare, network.sold["c"]) == pytest.approx(
        (one.revenue, one.welfare, one.sold), rel=1e-7
    )


def test_a_function_may_take_scalars_only_and_read_capacity_by_position():
    def by_hand(product, weight, capacity, time_left):
        return float(scarce(product, float(weight), {"kg": float(capacity[0])}, int(time_left)))

    arrays, scalars = (dknap.simulate(hold(), rule, 40, rng=2) for rule in (scarce, by_hand))
    np.testing.assert_allclose(arrays.run_revenue, scalars.run_revenue, rtol=1e-14)
    runs = dknap.simulate(hold(), scarce, 10_000, rng=0)
    assert abs(runs.revenue - dknap.evaluate(hold(), scarce).revenue) < 4 * runs.stderr


def test_simulated_densities_agree_with_one_resource():
    problem = Problem(Demand(stats.lognorm(0.8), lambda w: stats.expon(scale=w**-0.25)), 6, 20)
    runs = dknap.simulate(alone(problem), lambda *request: 1.5, 20_000, rng=0)
    exact = dknap.evaluate(problem, dknap.FixedPrices(1.5), rtol=1e-4)
    assert abs(runs.revenue - exact.revenue) < 4 * runs.stderr
    assert runs.welfare == pytest.approx(exact.welfare, rel=0.01)


def test_policies_meet_the_same_buyers_on_any_number_of_workers():
    best = dknap.solve(hold()).policy
    race = dknap.compare(hold(), {"best": best, "mine": scarce, "again": best}, 3000, rng=4)
    assert race.difference("best", "again") == (0, 0)
    lead, stderr = race.difference("best", "mine")
    assert abs(lead - (40.049293983 - dknap.evaluate(hold(), scarce).revenue)) < 4 * stderr
    alone_ = dknap.simulate(hold(), best, 3000, rng=4, workers=3)
    np.testing.assert_array_equal(alone_.run_revenue, race.run_revenue["best"])


def test_a_policy_serves_a_network_with_the_same_names_in_any_order():
    policy = dknap.solve(hold()).policy
    turned = Network({"m3": 15, "kg": 20}, dict(reversed(hold().products.items())), 40)
    assert dknap.evaluate(turned, policy).revenue == pytest.approx(40.049293983, rel=1e-8)
    with pytest.raises(ValueError, match="the policy has no product 'fare 150'"):
        dknap.simulate(two_legs(), policy, 2)
    with pytest.raises(ValueError, match="'kg' must be from 0 to the 20 solved for, but got 25"):
        dknap.simulate(Network({"kg": 25, "m3": 15}, hold().products, 40), policy, 2)


def test_replay_sells_what_fits_and_pays():
    network = Network({"kg": 5, "m3": 4}, hold().products, 6, salvage={"m3": 0.5})
    requests = [("dense", 1, 9), ("bulky", 1, 1), (None, 0, 0), ("dense", 2, 9), ("flat", 3, 2)]
    products, weights, values = zip(*requests, strict=True)
    replay = dknap.replay(network, lambda *request: 2.0, weights, values, products=products)
    assert replay.prices.tolist() == [2, 2, np.inf, np.inf, 2]
    assert replay.accepted.tolist() == [True, False, False, False, True]
    assert replay.capacity.tolist() == [[3, 3]] * 4 + [[0, 3]]
    assert replay.revenue == 2 + 6 + 1.5
    policy = dknap.solve(network).policy
    late = dknap.replay(network, policy, [1, 1], [99, 0], products=["flat"] * 2, time_left=[2, 2])
    assert late.prices.tolist() == policy.price("flat", 1, [[5, 4], [4, 4]], 2).tolist()
    with pytest.raises(TypeError, match="products must name the product of each request"):
        dknap.replay(network, policy, [1], [1])


def test_solve_many_takes_networks_among_problems():
    given = [hold(), Problem(Demand(W, stats.expon()), 9, 9), Plain(1).network]
    revenues = [dknap.solve(each).revenue for each in given]
    with ThreadPoolExecutor(2) as pool:
        for where in ({}, {"workers": 2}, {"executor": pool}):
            solutions = dknap.solve_many(given, **where)
            assert [s.revenue for s in solutions] == pytest.approx(revenues, rel=1e-9)
    with pytest.raises(dknap.SolveManyError, match="but this is a Problem") as caught:
        dknap.solve_many(given, method="decomposition")
    solutions = pickle.loads(pickle.dumps(caught.value)).solutions
    assert [s and s.method for s in solutions] == ["decomposition", None, "decomposition"]


def test_prices_keep_to_a_range_or_a_ladder():
    states = np.random.default_rng(0).integers(0, 16, (300, 2)), 40
    for method in ("exact", "decomposition"):
        for limits in ({"price_range": (6, 8)}, {"prices": [6, 7, 8]}):
            prices = dknap.solve(hold(), method=method, **limits).policy.price("dense", 1, *states)
            offered = prices[prices < np.inf]
            assert (offered.min(), offered.max()) == (6, 8)
            assert (len(set(offered)) == 3) == ("prices" in limits)
        capped = dknap.solve(two_legs((3, 3), 30), method=method, price_range=(None, 200)).policy
        assert capped.price(["fare 250"] * 2, 1, [1, 1], [1, 30]).tolist() == [200, np.inf]


def test_results_are_strict_json_whatever_the_names():
    night = datetime.date(2017, 7, 1)
    network = Network({night: 2, 7: 0}, {(night, 1): fare(9, {night: 1}, 0.5)}, 6)
    policy = dknap.solve(network).policy
    for result in (dknap.solve_deterministic(network), dknap.simulate(network, policy, 2)):
        assert json.loads(json.dumps(result.to_dict())) == result.to_dict()
        assert list(result.to_dict()["sold"]) == ["2017-07-01", "7"]


UNIT = Demand(1, 1)


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda: Network({"a": 1}, {"p": fare(1, {"b": 1}, 1)}, 3), "product 'p' uses .* 'b'"),
        (
            lambda: Network({"a": 1}, {"p": fare(1, {"a": 1}, 1)}, 3, salvage={"z": 1}),
            "salvage names the unknown resource 'z'",
        ),
        (
            lambda: Network(
                {"a": 1}, {"p": fare(1, {"a": 1}, [0, 0.7, 0]), "q": fare(1, {"a": 1}, 0.5)}, 3
            ),
            r"sum to 1\.2 in period 1 .*'p' with 0\.7, 'q' with 0\.5",
        ),
        (
            lambda: Network({"a": 1}, {"p": fare(1, {"a": 1}, [0, 1])}, 3),
            "arrival_probability of product 'p' needs one entry for each of 3",
        ),
        (
            lambda: Network({"a": 1}, {"p": Product([UNIT], {"a": 1}, arrival_probability=1)}, 3),
            "demand of product 'p' needs one entry for each of 3",
        ),
        (lambda: Network({"a": -1}, {"p": fare(1, {"a": 1}, 1)}, 3), r"capacity\['a'\]"),
        (lambda: Network({"a": 1}, {}, 3), "at least one product"),
        (lambda: Network({"a": 1}, {"p": UNIT}, 3), "product 'p' must be a dknap.Product"),
        (lambda: Network([1, 2], {"p": fare(1, {0: 1}, 1)}, 3), "capacity must be a dict"),
        (lambda: Network({1: 1, "1": 1}, {"p": fare(1, {1: 1}, 1)}, 3), "print alike"),
        (lambda: fare(1, {"a": 0}, 1), "must use some resource"),
        (lambda: fare(1, {"a": np.nan}, 1), r"uses\['a'\]"),
        (lambda: fare(1, {"a": 1}, 1.5), "arrival_probability"),
        (lambda: dknap.solve(hold(), pricing="linear"), "only nonlinear pricing"),
        (lambda: dknap.solve(hold(), method="lp"), "method must be"),
        (lambda: dknap.simulate(hold(), scarce, 2, strategic=True), "cannot be strategic"),
        (lambda: dknap.simulate(hold(), dknap.solve(hold()), 2), "pass its .policy"),
        (lambda: dknap.simulate(hold(), dknap.FixedPrices(1), 2), "one solved for a network"),
        (lambda: dknap.simulate(hold(), lambda *request: np.nan, 9), "for product '"),
        (lambda: dknap.simulate(hold(), scarce, 10**8 + 1), "limit"),
        (lambda: dknap.bounds(hold()), "Problem"),
        (lambda: dknap.audit(hold(), scarce), "Problem"),
        (lambda: dknap.sweep(hold(), periods=[1, 2]), "Problem"),
    ],
)
def test_misuse_is_named(misuse, message):
    with pytest.raises((ValueError, TypeError), match=message):
        misuse()


def test_a_demand_that_cannot_be_priced_names_its_product_and_period():
    product = Product([UNIT, Demand(1, stats.pareto(0.5))], {"a": 1}, arrival_probability=1)
    with pytest.raises(ValueError, match=r"(?s)no finite best price.*product 'p', in period 1"):
        dknap.solve(Network({"a": 2}, {"p": product}, 2))
