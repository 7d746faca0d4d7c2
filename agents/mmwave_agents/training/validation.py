"""How an agent in training stands against beam-align and the bound."""

import math
from collections.abc import Callable
from statistics import fmean
from typing import Any

import gymnasium as gym
from torch import nn

from mmwave_agents.saved import agent_for
from mmwave_baselines.bounds.milp import Milp
from mmwave_baselines.bounds.solvers import Options
from mmwave_baselines.episodes import play_episode
from mmwave_baselines.registry import make_policy
from mmwave_gym.config import Config
from mmwave_gym.envs.access import task_of
from mmwave_gym.seeds import VALIDATION_SEED


class Validation:
    """A fixed set of validation episodes on one network."""

    def __init__(self, env_id: str, config: Config, drops: int) -> None:
        self._env = env = gym.make(env_id, config=config, disable_env_checker=True)
        episodes = math.ceil(drops / task_of(env).slots(config))
        self._seeds = range(VALIDATION_SEED, VALIDATION_SEED + episodes)
        self._references = {
            "users": config.num_users,
            "beam_align": self._mean_reward(make_policy("beam-align", env)),
            "bound": fmean(map(self._bound, self._seeds)),
        }

    def measure(self, network: nn.Module) -> dict[str, float]:
        training = network.training
        reward = self._mean_reward(agent_for(self._env, network.eval()))
        network.train(training)
        return self._references | {"reward": reward}

    def _bound(self, seed: int) -> float:
        self._env.reset(seed=seed)
        return Milp().solve_episode(self._env, "objective", Options()).bound

    def _mean_reward(self, policy: Callable[..., Any]) -> float:
        return fmean(play_episode(self._env, policy, seed)["reward"] for seed in self._seeds)
