"""An airline with one hub, where a trip between two spokes takes a seat on two legs.

    python examples/airline.py [--spokes 4] [--seats 30] [--plot FILE]

Eight legs are too many for the exact method, so the decomposition prices them, and bounds what that
can lose. Cheap fares book early and dear ones late.
"""

import argparse
from itertools import permutations

import numpy as np

import dknap


def build(spokes, seats):
    rng = np.random.default_rng(0)
    places = ["hub", *(chr(ord("A") + i) for i in range(spokes))]
    trips = list(permutations(places, 2))
    periods = 2 * spokes * seats  # requests for about half as many seats again as there are
    late = np.linspace(0, 0.6, periods)
    products, fares = {}, {}
    for (start, end), share in zip(trips, rng.dirichlet(np.full(len(trips), 8)), strict=True):
        route = [(start, end)] if "hub" in (start, end) else [(start, "hub"), ("hub", end)]
        legs, saver = {"-".join(leg): 1 for leg in route}, round(rng.uniform(50, 90) * len(route))
        for cabin, fare, when in (("saver", saver, 1 - late), ("flex", 4 * saver, late)):
            fares[name := f"{start}-{end} {cabin}"] = fare
            products[name] = dknap.Product(
                dknap.Demand(1, fare), legs, arrival_probability=share * when
            )
    capacity = {leg: seats for product in products.values() for leg in product.uses}
    return dknap.Network(capacity, products, periods), fares


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--spokes", type=int, default=4)
    parser.add_argument("--seats", type=int, default=30)
    parser.add_argument("--plot", metavar="FILE", help="draw the legs' bid prices there")
    args = parser.parse_args()

    network, fares = build(args.spokes, args.seats)
    solution, fixed = dknap.solve(network), dknap.solve_deterministic(network)
    print(f"no policy earns more than {solution.upper:,.0f}; the LP says {fixed.revenue:,.0f}")
    print(f"this one earns {solution.revenue:,.0f}, within {solution.gap:.1%} of the best")
    if args.plot:
        dknap.plot.bid_prices(solution).figure.savefig(args.plot, dpi=100, bbox_inches="tight")

    def first_come(product, weight, capacity, time_left):
        return fares[product]

    policies = {
        solution.method: solution.policy,
        "LP bid prices": fixed.policy,
        "first come": first_come,
    }
    print(race := dknap.compare(network, policies, runs=1000, rng=1))
    return race


if __name__ == "__main__":
    main()
