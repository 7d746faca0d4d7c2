"""How an agent in training stands against the task's baseline and its bound."""

import math
from collections.abc import Callable
from statistics import fmean
from typing import Any

import gymnasium as gym
from torch import nn

from mmwave_agents.saved import agent_for
from mmwave_baselines.bounds.registry import bound_for
from mmwave_baselines.bounds.solvers import Options
from mmwave_baselines.episodes import play_episode
from mmwave_baselines.registry import baseline_key, baseline_of, make_policy
from mmwave_gym.config import Config
from mmwave_gym.envs.access import config_of, features_of, task_of
from mmwave_gym.seeds import VALIDATION_SEED


class Validation:
    """A fixed set of validation episodes on one network.

    Attributes:
        baseline: the name of that rule's reward in a measurement.
    """

    def __init__(self, env_id: str, config: Config, drops: int) -> None:
        self._env = env = gym.make(env_id, config=config, disable_env_checker=True)
        task = task_of(env)
        self._seeds = range(
            VALIDATION_SEED, VALIDATION_SEED + math.ceil(drops / task.slots(config))
        )
        self.baseline = baseline_key(task)
        self._references = {
            "users": config.num_users,
            self.baseline: self._mean_reward(make_policy(baseline_of(task), env)),
            "bound": fmean(map(self._bound, self._seeds)),
        }

    def measure(self, network: nn.Module) -> dict[str, float]:
        training = network.training
        reward = self._mean_reward(agent_for(self._env, network.eval()))
        network.train(training)
        return self._references | {"reward": reward}

    def _bound(self, seed: int) -> float:
        env, features = self._env, features_of(self._env)
        env.reset(seed=seed)
        queued = "traffic" in features
        reward = task_of(env).reward if queued else "objective"
        # Capped rates tie, which can cost the MILP seconds for each drop.
        solver = "prices" if "rate cap" in features else Options().solver
        options = Options(gap=3e-3) if queued else Options(solver)
        return bound_for(config_of(env), reward, options).solve_episode(env, reward, options).bound

    def _mean_reward(self, policy: Callable[..., Any]) -> float:
        return fmean(play_episode(self._env, policy, seed)["reward"] for seed in self._seeds)
