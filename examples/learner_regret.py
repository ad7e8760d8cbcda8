"""A simple learner's regret against the exact optimum: python examples/learner_regret.py

The learner knows nothing of the buyers. It posts exp(theta . features), and improves theta by the
cross-entropy method: each season tries its own, and the next round is drawn around the best.
"""

import gymnasium
import numpy as np
from scipy import stats

import dknap
import dknap.gym

TRIALS, SEASONS_EACH, ELITE = 40, 100, 8


def price(theta, weight, capacity, time_left):
    scarcity = np.log((time_left + 1) / (capacity + 1))
    return np.exp(theta[..., 0] + theta[..., 1] * np.log1p(weight) + theta[..., 2] * scarcity)


def play(envs, theta):
    """Each season's revenue."""
    observation, _ = envs.reset()
    revenue, ended = np.zeros(envs.num_envs), False
    while not np.all(ended):
        observation, reward, ended, _, _ = envs.step(price(theta, *observation.T))
        revenue += reward
    return revenue


def main(rounds=12):
    demand = dknap.Demand({1: 0.5, 2: 0.3, 5: 0.2}, lambda w: stats.expon(scale=1 + w / 4))
    problem = dknap.Problem(demand, capacity=30, periods=60)
    best = dknap.solve(problem)
    envs = gymnasium.make_vec("dknap/Pricing-v0", TRIALS * SEASONS_EACH, problem=problem)
    envs.reset(seed=0)

    rng, mean, spread, regrets = np.random.default_rng(0), np.zeros(3), np.full(3, 0.5), []
    print(f"The optimum earns {best.revenue:.2f} a season.\nseasons  regret a season")
    for done in range(1, rounds + 1):
        trials = rng.normal(mean, spread, (TRIALS, 3))
        revenue = play(envs, trials.repeat(SEASONS_EACH, axis=0)).reshape(TRIALS, -1).mean(axis=1)
        elite = trials[np.argsort(revenue)[-ELITE:]]
        mean, spread = elite.mean(axis=0), elite.std(axis=0) + 0.02
        regrets.append(best.revenue - revenue.mean())
        print(f"{done * envs.num_envs:7,}  {regrets[-1]:15.2f}")

    def learnt(weight, capacity, time_left):
        return price(mean, weight, capacity, time_left)

    exact = best.revenue - dknap.evaluate(problem, learnt).revenue
    print(f"\nWithout exploring, its regret is exactly {exact:.2f}. On the same buyers:")
    fixed = dknap.solve_deterministic(problem).policy
    policies = {"optimum": best.policy, "learnt": learnt, "fixed list": fixed}
    print(dknap.compare(problem, policies, 4000, rng=1))
    return regrets, exact


if __name__ == "__main__":
    main()
