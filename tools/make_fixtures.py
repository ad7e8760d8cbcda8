"""Write a small policy of every kind, and a table of their prices, to a folder.

    python tools/make_fixtures.py FOLDER

A line of prices.txt is a policy, a weight, a capacity, a time left, the price and its tolerance.
A network is asked about its last product, with that capacity left of each resource.

The files in tests/data show that old policies still load, so never write over them. A new format
version gets a folder of its own.
"""

import itertools
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import dknap

CAPACITY, PERIODS = 4.0, 3
WEIGHTS, CAPACITIES, TIMES = (0.4, 1, 2, 3), (1.5, CAPACITY), (1, PERIODS)

#: The tolerance of each price, which leaves room only for rounding; and of the small files.
ROUNDING, SMALL = 1e-10, 1e-3


def policies() -> Iterator[tuple[str, Any]]:
    def solve(demand: Any, salvage: Any = 0.0, overbooking: Any = None, **options: Any) -> Any:
        problem = dknap.Problem(demand, CAPACITY, PERIODS, salvage=salvage, overbooking=overbooking)
        return dknap.solve(problem, rtol=1e-3, **options).policy

    sizes, atoms = {1: 0.5, 2: 0.3, 3: 0.2}, {1.0: 0.5, 2.0: 0.3, 4.0: 0.2}
    spread = stats.uniform(0.5, 2.5)
    listed = dknap.Demand(sizes, atoms)
    # Total values that fall with weight make equation (1) gameable.
    falling = dknap.Demand(sizes, lambda w: stats.uniform(0, 4 / w**2))
    moving = dknap.Demand(spread, lambda w: stats.uniform(0.5 / w**1.2, 8 / w**1.2))
    shaped = dknap.Demand(spread, lambda w: {1.0: 0.3 + 0.1 * w, 2.6: 0.7 - 0.1 * w})

    yield "lattice", solve(listed)
    yield "seasons", solve([listed, falling, listed], salvage=0.25)
    yield "welfare", solve(falling, objective="welfare")
    yield "ladder", solve(falling, prices=[0.25, 0.5, 1, 2, 3], pricing="truthful")
    yield "linear", solve(falling, pricing="linear")
    yield "truthful", solve(falling, pricing="truthful")
    yield "grid", solve(dknap.Demand(spread, stats.uniform(0, 4)))
    yield "grid-linear", solve(moving, pricing="linear")
    yield "grid-truthful", solve(moving, pricing="truthful")
    yield "grid-shaped", solve(shaped)
    yield "fixed", dknap.solve_deterministic(dknap.Problem(listed, CAPACITY, 10)).policy
    poisson = dknap.Problem.poisson(listed, CAPACITY, horizon=PERIODS, rate=1.5)
    yield "poisson", dknap.solve(poisson, rtol=1e-3).policy
    poisson = dknap.Problem.poisson({0: listed, 2: falling}, CAPACITY, horizon=PERIODS, rate=0.5)
    yield "poisson-truthful", dknap.solve(poisson, pricing="truthful", rtol=1e-3).policy
    yield "range", solve(falling, price_range=(0.3, 1.5), pricing="truthful")
    yield "salvage", solve(listed, salvage=np.sqrt)
    terms = dknap.Overbooking(penalty=3, show_probability=0.8, refund=0.5)
    yield "overbooking", solve(listed, overbooking=terms)

    long = dknap.Problem(dknap.Demand(sizes, stats.uniform(0, 4)), 300, 200)
    yield "small", dknap.solve(long).policy
    yield "small-linear", dknap.solve(long, pricing="linear").policy

    def network(demand: Any) -> dknap.Network:
        products = {
            "short": dknap.Product(listed, {"out": 1}, arrival_probability=[0.2, 0.3, 0.4]),
            "long": dknap.Product(demand, {"out": 1, "back": 0.5}, arrival_probability=0.5),
        }
        return dknap.Network({"out": CAPACITY, "back": CAPACITY}, products, PERIODS)

    yield "network", dknap.solve(network(falling), method="exact").policy
    yield "network-apart", dknap.solve(network(falling), method="decomposition").policy
    yield "network-density", dknap.solve(network(dknap.Demand(spread, atoms)), rtol=0.1).policy
    yield "network-fixed", dknap.solve_deterministic(network(listed)).policy
    tied = network(dknap.Demand(1, 1.5))  # more want this fare than there is room for
    yield (
        "network-tied",
        dknap.solve_deterministic(
            dknap.Network(dict.fromkeys(tied.capacity, 1.2), tied.products, PERIODS)
        ).policy,
    )

    rng, rows = np.random.default_rng(0), 120
    bookings = dknap.Bookings(
        rng.integers(1, 4, rows),
        rng.integers(1, 4, rows),
        segment=rng.choice(["early", "late"], rows),
        departure=rng.integers(0, 60, rows),
        lead_time=rng.integers(0, PERIODS + 1, rows),
        model="empirical",
    )
    yield "segments", bookings.solve(CAPACITY, rtol=0.1).policy


def main(folder: Path) -> None:
    folder.mkdir(parents=True)
    lines = []
    for name, solved in policies():
        solved.save(path := folder / f"{name}.dknap", rtol=SMALL * name.startswith("small"))
        policy: Any = dknap.load_policy(path)
        product, resources = getattr(policy, "products", ())[-1:], getattr(policy, "resources", ())
        for weight, capacity, time in itertools.product(WEIGHTS, CAPACITIES, TIMES):
            left = dict.fromkeys(resources, capacity) or capacity
            price = policy.price(*product, weight, left, time)
            lines.append(f"{name} {weight:g} {capacity:g} {time:g} {price:.12g} {ROUNDING:g}\n")
    (folder / "prices.txt").write_text("".join(lines))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
