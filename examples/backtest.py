"""Does a fitted policy earn what it promises on records it has not seen?

Fit a random half of a table, then replay shuffles of the other half, one request a period:

    python examples/backtest.py freight.csv

The default columns are those of USAID's Supply Chain Shipment Pricing data set. Its values are
prices paid, which understate what buyers would have paid.
"""

import argparse
import csv

import numpy as np
from scipy.optimize import minimize_scalar

import dknap

RTOL = 1e-3  # far below the sampling error of a fit
POLICIES = ("optimal", "fixed list", "single price")


def read_columns(path, weight, total):
    """Weights and per-unit values from a UTF-8 CSV file's rows with two positive numbers."""
    rows = []
    with open(path, encoding="utf-8-sig", newline="") as file:
        for row in csv.DictReader(file):
            try:
                rows.append((float(row[weight]), float(row[total])))
            except ValueError:
                continue
    weights, totals = np.array([row for row in rows if min(row) > 0]).T
    return weights, totals / weights


def best_single_price(problem, values):
    """One price per unit for every weight and every state, and its expected revenue."""

    def loss(log_price):
        policy = dknap.FixedPrices(np.exp(log_price))
        return -dknap.evaluate(problem, policy, rtol=RTOL).revenue

    bounds = np.log(np.quantile(values, [0.01, 0.99]))
    best = minimize_scalar(loss, bounds=bounds, options={"xatol": 0.05})
    return dknap.FixedPrices(np.exp(best.x)), -best.fun


def promises(problem, values):
    """Each of POLICIES, with the revenue it expects under the fitted demand."""
    optimal = dknap.solve(problem, rtol=RTOL)
    fixed = dknap.solve_deterministic(problem).policy
    return [
        (optimal.policy, optimal.revenue),
        (fixed, dknap.evaluate(problem, fixed, rtol=RTOL).revenue),
        best_single_price(problem, values),
    ]


def one_split(weights, values, capacity, periods, shuffles, rng):
    """Promised and realised revenue, one row for each policy."""
    fitted, unseen = np.array_split(rng.permutation(weights.size), 2)
    demand = dknap.Demand.from_samples(weights[fitted], values[fitted])
    problem = dknap.Problem(demand, capacity, periods)
    seasons = [rng.choice(unseen, periods, replace=False) for _ in range(shuffles)]
    table = []
    for policy, promised in promises(problem, values[fitted]):
        runs = [dknap.replay(problem, policy, weights[rows], values[rows]) for rows in seasons]
        table.append((promised, np.mean([run.revenue for run in runs])))
    return table


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file")
    parser.add_argument("--weight", default="Weight (Kilograms)")
    parser.add_argument("--total", default="Freight Cost (USD)")
    parser.add_argument("--capacity", type=float, default=100_000)
    parser.add_argument("--periods", type=int, default=300)
    parser.add_argument("--splits", type=int, default=5)
    parser.add_argument("--shuffles", type=int, default=100)
    args = parser.parse_args()

    weights, values = read_columns(args.file, args.weight, args.total)
    rng = np.random.default_rng(0)
    splits = [
        one_split(weights, values, args.capacity, args.periods, args.shuffles, rng)
        for _ in range(args.splits)
    ]
    print(f"{weights.size:,} rows; means over {args.splits} splits of {args.shuffles} shuffles")
    print(f"{'policy':<14}{'promised':>12}{'realised':>12}{'promised / realised':>22}")
    for name, (promised, realised) in zip(POLICIES, np.mean(splits, axis=0), strict=True):
        print(f"{name:<14}{promised:>12,.0f}{realised:>12,.0f}{promised / realised:>22.3f}")


if __name__ == "__main__":
    main()
