"""Theorem 5(i): a fixed price list becomes optimal as capacity and time grow together.

Each figure is a share of R^d, the revenue of the deterministic problem, which no policy can beat.
The demand is made up: weights and values are independent and exponential.
"""

from scipy import stats

import dknap

COLUMNS = ["T", "C", "R*/R^d", "R^TI/R^d", "Lemma 2(i)", "Lemma 2(ii)"]
RTOL = 1e-5


def ratios(problem):
    """The optimum, the fixed price list, and the list's two lower bounds."""
    bounds = dknap.bounds(problem, rtol=RTOL)
    best = dknap.solve(problem, rtol=RTOL)
    fixed = dknap.evaluate(problem, dknap.solve_deterministic(problem).policy, rtol=RTOL)
    revenues = best.revenue, fixed.revenue, bounds.lower
    return [revenue / bounds.upper for revenue in revenues] + [bounds.chebyshev_ratio]


def main():
    demand = dknap.Demand(weight=stats.expon(), value=stats.expon())
    print("".join(f"{name:>13}" for name in COLUMNS))
    for periods in (10, 100, 1000, 10_000, 100_000):
        problem = dknap.Problem(demand, capacity=periods / 10, periods=periods)
        shares = "".join(f"{ratio:13.6f}" for ratio in ratios(problem))
        print(f"{periods:13,}{problem.capacity:13,.0f}{shares}")


if __name__ == "__main__":
    main()
