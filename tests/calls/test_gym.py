"""The environments: against Gymnasium's checker, the optimum, and `compare` on the same buyers."""

import copy
import pickle
import runpy
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from children import python
from markets import EXAMPLE_2, K1, L1, T1, D, W
from pytest import approx
from scipy import stats

import dknap
from dknap import Demand, Overbooking, Problem

gymnasium = pytest.importorskip("gymnasium")
check_env = import_module("gymnasium.utils.env_checker").check_env
PricingEnv = dknap.gym.PricingEnv

SHOWS = Overbooking(penalty=6, limit=4, show_probability=0.8, refund=0.5)
PROBLEMS = {
    "listed": L1,
    "density": K1,
    "totals": Problem(EXAMPLE_2, 2, 8),
    "changing": Problem([D, T1.demand] * 2, 7, 4, arrival_probability=[1, 0, 0.5, 1], salvage=0.8),
    "tenths": Problem(Demand(0.1, {1: 0.5, 3: 0.5}), 0.3, 9),
    "rare and rich": Problem(Demand({1: 0.999, 2: 0.001}, lambda w: 1000.0**w), 3, 9),
    "heavy tail": Problem(Demand(W, stats.pareto(2.5)), 6, 20),
    "overbooked": Problem(D, 6, 20, overbooking=SHOWS),
    "curved salvage": Problem(D, 12, 9, salvage=np.sqrt),
}


def batch(problem, count):
    return gymnasium.make_vec("dknap/Pricing-v0", count, problem=problem)


def play(env, price, seed=None):
    """A season's revenue, or those of a batch."""
    observation, _ = env.reset(seed=seed)
    revenue, periods = 0.0, env.unwrapped.problem.periods
    for time_left in range(periods, 0, -1):
        assert observation in env.observation_space
        assert np.all(observation.T[2] == time_left)
        observation, reward, terminated, truncated, _ = env.step(price(*observation.T))
        assert np.all(terminated == (time_left == 1)) and not np.any(truncated)
        revenue = revenue + reward
    assert observation in env.observation_space
    assert not observation.T[[0, 2]].any()
    return revenue


# Prices are in money, and so are not scaled to the interval that the checker suggests.
@pytest.mark.parametrize("name", ["listed", "density", "changing", "overbooked"])
def test_gymnasium_accepts_it(name, recwarn):
    check_env(gymnasium.make("dknap/Pricing-v0", problem=PROBLEMS[name]).unwrapped)
    assert all("symmetric and normalized" in str(warning.message) for warning in recwarn)


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_optimal_policy_earns_its_revenue(name):
    problem = PROBLEMS[name]
    best = dknap.solve(problem)
    revenue = play(batch(problem, 5000), best.policy.price, seed=3)
    assert revenue.mean() == approx(best.revenue, abs=4 * stats.sem(revenue))
    raced = dknap.compare(problem, {"best": best.policy}, 5000, rng=3)
    assert revenue == approx(raced.run_revenue["best"], rel=1e-9)


def test_so_it_does_one_season_at_a_time():
    env, best = PricingEnv(T1), dknap.solve(T1)
    revenue = [play(env, best.policy.price, None if season else 1) for season in range(150)]
    assert np.mean(revenue) == approx(best.revenue, abs=4 * stats.sem(revenue))
    assert revenue[0] == play(batch(T1, 1), best.policy.price, seed=1)[0]


def test_a_season_by_hand():
    env = PricingEnv(Problem(Demand(2, 3), 5, 6, arrival_probability=[1, 0, 1, 1, 1, 1], salvage=7))
    assert env.reset()[0].tolist() == [2, 5, 6]
    for action, state, reward in [
        (np.inf, [0, 5, 5], 0),
        (np.nan, [2, 5, 4], 0),  # nobody came
        (3.01, [2, 5, 3], 0),
        (np.float32([3]), [2, 3, 2], 6),
        (-4, [2, 1, 1], 0),  # clipped, so given away
        (1, [0, 1, 0], 7),  # too heavy
    ]:
        observation, paid, *_ = env.step(action)
        assert (observation.tolist(), paid) == (state, reward)
    assert 3 < env.action_space.high[0] < 3.3
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(1)


def test_a_batch_starts_again_on_the_step_after_its_end():
    envs = gymnasium.wrappers.vector.RecordEpisodeStatistics(batch(Problem(D, 9, 2), 50))
    first, _ = envs.reset(seed=0)
    steps = [envs.step(np.ones((50, 1))) for _ in range(5)]
    assert [(step[0][0, 2], step[2].all()) for step in steps] == [
        *[(1, False), (0, True), (2, False), (1, False), (0, True)]
    ]
    assert (steps[2][0][:, 1] == 9).all() and not steps[2][1].any()
    assert (steps[2][0] != first).any()
    assert steps[4][4]["episode"]["r"] == approx(steps[3][1] + steps[4][1])


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_as_the_original_does(clone):
    envs = dknap.gym.PricingVectorEnv(PROBLEMS["overbooked"], 30)
    envs.reset()
    for _ in range(7):
        envs.step(np.ones(30))
    other = clone(envs)
    for _ in range(16):
        mine, theirs = (each.step(np.full(30, 2.0)) for each in (envs, other))
        assert np.array_equal(mine[0], theirs[0]) and np.array_equal(mine[1], theirs[1])


def test_misuse():
    with pytest.raises(ValueError, match="continuous time"):
        PricingEnv(Problem.poisson(D, 3, 1, 1))
    with pytest.raises(ValueError, match="has none"):
        PricingEnv(Problem(D, 3, 0))
    with pytest.raises(TypeError, match=r"dknap\.Problem"):
        PricingEnv(D)
    envs = batch(L1, 3)
    with pytest.raises(gymnasium.error.ResetNeeded):
        envs.step([1, 1, 1])
    envs.reset()
    with pytest.raises(ValueError, match="each of the 3 seasons"):
        envs.step([1, 1])
    with pytest.raises(ValueError, match="NaN in season 1"):
        envs.step([1, np.nan, 1])
    with pytest.raises(ValueError, match="in step"):
        envs.reset(options={"reset_mask": np.array([True, False, True])})


def test_dknap_does_without_gymnasium(tmp_path):
    code = "import sys; sys.modules['gymnasium'] = None; import dknap; print('fine'); dknap.gym"
    with pytest.raises(ChildProcessError, match=r"(?s)fine.*pip install 'dknap\[gym\]'"):
        python("-c", code, cwd=tmp_path)


def test_the_example_learns():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "learner_regret.py"))
    regrets, exact = example["main"](rounds=8)
    assert 0 < exact < regrets[-1] < regrets[0] / 5


def test_a_season_may_open_with_periods_in_which_nobody_comes():
    problem = dknap.Problem(dknap.Demand(1, 3), 5, 4, arrival_probability=[0, 0, 1, 0])
    env = dknap.gym.PricingEnv(problem)
    env.reset(seed=1)
    assert [env.step(2.0)[1] for _ in range(4)] == [0, 0, 2, 0]
