"""Gymnasium environments in which an agent sets the prices. They need the `gym` extra.

One episode is a season, and one step a period. Importing this registers ``dknap/Pricing-v0``.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dknap._calls.episodes import Episodes
from dknap._calls.runs import MOST_RUNS
from dknap._model.problem import Problem
from dknap._support.checks import Array, whole

try:
    import gymnasium
    from gymnasium.error import ResetNeeded
    from gymnasium.spaces import Box, Space
    from gymnasium.vector import AutoresetMode, VectorEnv
    from gymnasium.vector.utils import batch_space
except ImportError as error:
    raise ImportError("environments need the gym extra: pip install 'dknap[gym]'") from error

__all__ = ["PricingEnv", "PricingVectorEnv"]


def _spaces(episodes: Episodes, render_mode: None) -> tuple[Space[Any], Space[Any]]:
    """Of one season's observation and action."""
    if render_mode is not None:
        raise TypeError(f"there is nothing to render, so render_mode cannot be {render_mode!r}")
    observations = Box(episodes.low, episodes.high, dtype=np.float64)
    return observations, Box(0.0, episodes.refusal, (1,), np.float64)


class PricingEnv(gymnasium.Env[Array, Any]):
    """Sell a `problem`'s capacity, one period a step.

    The observation is ``(weight, capacity, time_left)``, with the weight 0 if nobody came. The
    action is one per-unit price, clipped to its space, whose upper end is a refusal. The reward is
    the payment, and on the last step also what the deadline brings.
    """

    def __init__(self, problem: Problem, *, render_mode: None = None) -> None:
        self.problem, self._episodes = problem, Episodes(problem, 1)
        self.observation_space, self.action_space = _spaces(self._episodes, render_mode)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=seed)
        return self._episodes.reset(self.np_random)[0], {}

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        if not self._episodes.time_left:
            raise ResetNeeded("no season is under way: call reset first")
        states, rewards = self._episodes.step(action)
        return states[0], float(rewards[0]), not self._episodes.time_left, False, {}


class PricingVectorEnv(VectorEnv[Array, Any, NDArray[Any]]):
    """`num_envs` seasons of a `PricingEnv`, stepped in one call.

    All end together, and the next step starts new ones. After ``reset(seed=s)`` their buyers are
    those of ``dknap.compare(problem, policies, num_envs, rng=s)``.
    """

    def __init__(self, problem: Problem, num_envs: int = 1, *, render_mode: None = None) -> None:
        self.metadata = {"render_modes": [], "autoreset_mode": AutoresetMode.NEXT_STEP}
        self.problem, self.num_envs = problem, whole("num_envs", num_envs, 1, MOST_RUNS)
        self._episodes, self._begun = Episodes(problem, self.num_envs), False
        self.single_observation_space, self.single_action_space = _spaces(
            self._episodes, render_mode
        )
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        if options and not np.all(options.get("reset_mask", True)):
            raise ValueError("the seasons run in step, so reset_mask cannot leave any out")
        super().reset(seed=seed)
        self._begun = True
        return self._episodes.reset(self.np_random), {}

    def step(
        self, actions: Any
    ) -> tuple[Array, Array, NDArray[np.bool_], NDArray[np.bool_], dict[str, Any]]:
        if not self._begun:
            raise ResetNeeded("no season is under way: call reset first")
        if self._episodes.time_left:
            states, rewards = self._episodes.step(actions)
        else:
            states, rewards = self._episodes.reset(self.np_random), np.zeros(self.num_envs)
        ended = np.full(self.num_envs, not self._episodes.time_left)
        return states, rewards, ended, np.zeros_like(ended), {}


gymnasium.register(
    "dknap/Pricing-v0",
    entry_point="dknap.gym:PricingEnv",
    vector_entry_point="dknap.gym:PricingVectorEnv",
)
