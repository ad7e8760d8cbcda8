"""A hold that fills by weight or by volume, priced by the pallet.

    python examples/cargo.py

The optimum minds both. It races a seller who counts only the weight, and one with fixed bid prices.
"""

import numpy as np
from scipy import stats

import dknap

PERIODS = 80
HOLD = {"kg": 9000, "m3": 45}

#: What a pallet takes, what its shipper would typically pay, and how often one asks.
GOODS = {
    "machine parts": ({"kg": 500, "m3": 1}, 900, 0.30),
    "flowers": ({"kg": 150, "m3": 2.5}, 700, 0.35),
    "express": ({"kg": 200, "m3": 1}, 1400, np.linspace(0, 0.3, PERIODS)),  # books late
}


def demand(typical):
    """One, two or four pallets, and larger orders pay less for each."""
    pallets = {1: 0.6, 2: 0.3, 4: 0.1}
    return dknap.Demand(pallets, lambda n: stats.lognorm(0.35, scale=typical * n**-0.15))


def network(resources):
    products = {
        name: dknap.Product(demand(typical), {r: uses[r] for r in resources}, arrival_probability=p)
        for name, (uses, typical, p) in GOODS.items()
    }
    return dknap.Network({r: HOLD[r] for r in resources}, products, PERIODS)


def main():
    hold = network(["kg", "m3"])
    solution = dknap.solve(hold)
    print(solution)
    for resource, bid in solution.bid_prices().items():
        print(f"a {resource} is worth {bid:,.2f} at the start")
    for name in GOODS:
        menu = solution.menu(name)
        offers = zip(menu["weight"], menu["total_price"], strict=True)
        print(f"{name:>14}:", ", ".join(f"{n:.0f} for {total:,.0f}" for n, total in offers))

    by_weight = dknap.solve(network(["kg"])).policy

    def weight_alone(product, pallets, capacity, time_left):
        return by_weight.price(product, pallets, {"kg": capacity["kg"]}, time_left)

    policies = {
        "optimal": solution.policy,
        "weight alone": weight_alone,
        "fixed bid prices": dknap.solve_deterministic(hold).policy,
    }
    print(race := dknap.compare(hold, policies, runs=2000, rng=1))
    return race


if __name__ == "__main__":
    main()
