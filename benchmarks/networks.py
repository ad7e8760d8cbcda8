"""The benchmarks of networks. Those of public instances need the folder that holds them."""

import resource
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from cases import Case, Peer
from measure import Row, checked, once
from network_data import cargo_network, read_airline, read_cargo
from peers import Array, Whole, compiled
from scipy import stats

import dknap

HOLD, B11 = (6300, 3677), 7259.2968759

#: Topaloglu's (2009) deterministic bound, Lagrangian bound, and the revenue of the latter's policy.
PUBLISHED = {
    "200_4_1.0_4.0": (21_531, 20_439, 20_018),
    "200_4_1.6_8.0": (30_570, 29_413, 28_381),
    "200_5_1.0_8.0": (35_387, 34_393, 34_271),
    "200_5_1.6_4.0": (18_870, 17_704, 17_318),
    "200_6_1.0_4.0": (22_300, 21_128, 20_709),
    "200_6_1.6_8.0": (31_824, 30_170, 29_320),
    "200_8_1.0_8.0": (31_835, 30_490, 29_453),
    "200_8_1.6_4.0": (16_833, 15_295, 14_720),
    "600_4_1.0_4.0": (32_409, 30_995, 30_640),
    "600_8_1.6_4.0": (20_228, 18_500, 17_930),
}


@compiled
def cargo_lattice(
    weight: Whole, volume: Whole, payment: Array, chance: Array, rows: int, columns: int
) -> float:
    """A row of volumes at a time, which stays in the cache for all the shipments. A shipment's
    three rates share their loads."""
    old, new = np.zeros((rows, columns)), np.empty((rows, columns))
    for period in range(len(chance) - 1, -1, -1):
        for row in range(rows):
            line, result = old[row], new[row]
            for c in range(columns):
                result[c] = line[c]
            for j in range(weight.size):
                if weight[j] > row:
                    continue
                here, there, out = line[volume[j] :], old[row - weight[j]], result[volume[j] :]
                (a, b, d), (p, q, r) = payment[j], chance[period, j]
                for c in range(here.size):
                    cost = here[c] - there[c]
                    out[c] += p * max(a - cost, 0) + q * max(b - cost, 0) + r * max(d - cost, 0)
        old, new = new, old
    return old[-1, -1]


def b11(folder: Path) -> Case:
    cargo = read_cargo(folder / "cargo.json")
    unit = np.gcd.reduce(cargo["weight"])
    arrays = cargo["weight"] // unit, cargo["volume"], cargo["payment"], cargo["chance"]
    peer = partial(cargo_lattice, *arrays, HOLD[0] // unit + 1, HOLD[1] + 1)
    return Case(
        "weight and volume",
        lambda: dknap.solve(cargo_network(cargo, HOLD), method="exact").revenue,
        B11,
        1e-9,
        [Peer("rows of volume", peer, 1e-9, cargo_lattice)],
    )


def airline(folder: Path) -> Iterator[Row]:
    """Topaloglu's airline networks at the default options, beside his published figures. His
    revenues are from 100 runs that each solve five times. Ours are from 20,000 runs of one solve,
    and "fixed" is the revenue of the deterministic problem's bid prices."""
    for name, (deterministic, bound, revenue) in PUBLISHED.items():
        path = folder / "airline" / f"rm_{name}.txt"
        network = read_airline(path if path.exists() else path.with_name(f"{path.name}.gz"))
        seconds, solution = once(partial(dknap.solve, network))
        fixed = dknap.solve_deterministic(network)
        checked(f"the deterministic problem of {name}", fixed.revenue, deterministic, 5e-5)
        yield {
            "instance": name,
            "deterministic": fixed.revenue,
            "his deterministic": deterministic,
            "upper": solution.upper,
            "his bound": bound,
            "revenue": solution.revenue,
            "stderr": round(solution.error / 3),
            "his revenue": revenue,
            "fixed": dknap.simulate(network, fixed.policy, 2000, rng=0).revenue,
            "gap, %": 100 * solution.gap,
            "seconds": seconds,
        }


def large_network(values: str, resources: int, products: int, periods: int) -> dknap.Network:
    """Each product has a demand of its own, uses one to three resources, and comes ever more or
    ever less often. Buyers who pay the lowest price ask for half as much again as there is."""
    rng, time = np.random.default_rng(0), np.linspace(-1, 1, periods)
    chances = rng.dirichlet(np.ones(products)) * (1 + time[:, None] * rng.uniform(-1, 1, products))
    chances /= chances.sum(axis=1, keepdims=True)
    load, offered = np.zeros(resources), {}
    for j in range(products):
        legs = rng.choice(resources, rng.integers(1, 4), replace=False)
        price = rng.uniform(50, 200) * legs.size**0.8
        if values == "fares":
            demand, sold = dknap.Demand(1, price), 1.0
        else:
            demand, sold = dknap.Demand({1: 0.7, 2: 0.3}, stats.lognorm(0.5, scale=price)), 0.9
        uses = dict.fromkeys(legs.tolist(), 1)
        offered[j] = dknap.Product(demand, uses, arrival_probability=chances[:, j])
        load[legs] += sold * chances[:, j].sum()
    return dknap.Network(dict(enumerate(np.round(load / 1.5))), offered, periods)


def large() -> Iterator[Row]:
    """100 resources, 2,000 products and 5,000 periods, by the decomposition. The peak memory is the
    whole run's so far, so run this section alone."""
    for values in ("fares", "lognormal"):
        seconds, solution = once(partial(dknap.solve, large_network(values, 100, 2000, 5000)))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        yield {
            "values": values,
            "seconds": seconds,
            "peak MB": peak / (2**20 if sys.platform == "darwin" else 2**10),
            "deterministic": dknap.solve_deterministic(solution.network).revenue,
            "upper": solution.upper,
            "revenue": solution.revenue,
            "gap, %": 100 * solution.gap,
        }
        del solution
