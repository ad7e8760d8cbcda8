"""Networks that several tests use, and a plain solver that shares no code with dknap's."""

import functools
import itertools

import numpy as np
from scipy import stats

from dknap import Demand, Network, Product

W = {1: 0.5, 2: 0.3, 5: 0.2}


def fare(price, uses, chance):
    return Product(Demand(1, price), uses, arrival_probability=chance)


@functools.cache
def two_legs(seats=(100, 120), periods=300):
    """From O. Ceryan's course notes for SMM641."""
    both = {1: 1, 2: 1}
    fares = [(150, {1: 1}, 1 / 5), (120, {2: 1}, 4 / 15), (250, both, 1 / 6), (180, both, 4 / 15)]
    return Network(dict(enumerate(seats, 1)), {f"fare {x[0]}": fare(*x) for x in fares}, periods)


@functools.cache
def hold():
    products = {
        "dense": ({1: 0.6, 2: 0.4}, 3, {"kg": 2, "m3": 1}, 0.4),
        "bulky": (1, 4, {"kg": 1, "m3": 3}, 0.3),
        "flat": ({1: 0.5, 3: 0.5}, 1, {"kg": 1}, 0.2),
    }
    return Network(
        {"kg": 20, "m3": 15},
        {
            name: Product(Demand(weight, stats.expon(scale=mean)), uses, arrival_probability=chance)
            for name, (weight, mean, uses, chance) in products.items()
        },
        40,
    )


@functools.cache
def segments():
    early, late = np.linspace(0.8, 0.1, 60), np.linspace(0.1, 0.8, 60)
    products = {
        "early": Product(Demand(W, stats.expon()), {"room": 1}, arrival_probability=early),
        "late": Product(Demand(1, stats.expon(scale=4)), {"room": 1}, arrival_probability=late),
    }
    return Network({"room": 30}, products, 60)


def alone(problem):
    """A `Problem` as a network."""
    product = Product(problem.demand, {"c": 1}, arrival_probability=problem.arrival_probability)
    salvage = {"c": problem.salvage}
    return Network({"c": problem.capacity}, {"p": product}, problem.periods, salvage=salvage)


class Plain:
    """A seeded small network, with exponential or discrete values, and its plain recursion."""

    def __init__(self, seed, resources=None, most=9, periods=24):
        rng = np.random.default_rng(seed)
        count = resources or int(rng.integers(2, 4))
        self.capacity, self.periods = rng.integers(most // 2, most + 1, count), periods
        self.salvage = rng.uniform(0, 0.5, count) * (seed % 3 == 0)
        self.chances = 0.9 * rng.dirichlet(np.full(5, 3.0), periods)
        self.products = []
        for _ in range(5):
            uses = rng.integers(1, 3, count) * (rng.random(count) < 0.5)
            uses[rng.integers(count)] = 1
            scale = float(rng.uniform(1, 4) * uses.sum())
            values = [scale, {scale: 1.0}, {scale: 0.7, 2.5 * scale: 0.3}][rng.integers(3)]
            self.products.append((uses, [{1: 1.0}, {1: 0.7, 2: 0.3}][rng.integers(2)], values))

    @functools.cached_property
    def network(self):
        products = {
            f"p{j}": Product(
                Demand(weights, values if isinstance(values, dict) else stats.expon(scale=values)),
                {f"r{i}": int(amount) for i, amount in enumerate(uses)},
                arrival_probability=self.chances[:, j],
            )
            for j, (uses, weights, values) in enumerate(self.products)
        }
        capacity, salvage = (
            {f"r{i}": x for i, x in enumerate(a)} for a in (self.capacity, self.salvage)
        )
        return Network(capacity, products, self.periods, salvage=salvage)

    @property
    def states(self):
        return np.array(list(itertools.product(*(range(c + 1) for c in self.capacity))), float)

    def optimum(self, prices=None, price_range=(0, np.inf), welfare=False):
        value = (self.states @ self.salvage).reshape(self.capacity + 1)
        for chances in self.chances[::-1]:
            new = value.copy()
            for chance, (uses, weights, values) in zip(chances, self.products, strict=True):
                for w, mass in weights.items():
                    if (w * uses <= self.capacity).all():
                        here = tuple(slice(s, None) for s in w * uses)
                        there = tuple(slice(0, n) for n in self.capacity + 1 - w * uses)
                        bid = (value[here] - value[there]) / w
                        new[here] += (
                            chance * mass * w * _gain(values, bid, prices, price_range, welfare)
                        )
            value = new
        return value.flat[-1]


def _gain(values, bid, prices, price_range, welfare):
    if isinstance(values, dict):
        if welfare:
            return sum(chance * np.maximum(v - bid, 0) for v, chance in values.items())
        offers = [
            (p, sum(c for v, c in values.items() if v >= p))
            for p in prices or np.clip([*values], *price_range)
        ]
    elif welfare:
        return values * np.exp(-bid / values)
    else:
        offers = [(p, np.exp(-p / values)) for p in prices or [np.clip(bid + values, *price_range)]]
    return np.max([np.maximum(chance * (p - bid), 0) for p, chance in offers], axis=0)
