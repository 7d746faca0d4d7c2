"""Stable-Baselines3's PPO, run in rounds that can be checkpointed."""

import math
from functools import partial
from typing import Any

import gymnasium as gym
import torch
from gymnasium.wrappers import TransformReward
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv

from mmwave_agents.policy import GraphPolicy
from mmwave_agents.training.defaults import ppo_settings
from mmwave_agents.training.recipe import Recipe
from mmwave_agents.vec_env import MmWaveVecEnv
from mmwave_baselines.wrappers import RelativeReward
from mmwave_gym.config import Config

_MAX_ROUNDS = 20
# After imitation the policy is nearly right, and larger steps undo that.
_FINE_TUNING = 0.05


def _single_env(recipe: Recipe, config: Config) -> gym.Env:
    env = gym.make(recipe.env_id, config=config, disable_env_checker=True)
    if recipe.task.decision == "link":
        # From Gbps per user to Gbps, a scale that suits a freshly initialised critic.
        return TransformReward(env, lambda reward: float(reward) * config.num_users)
    return RelativeReward(env, recipe.baseline)


def _vec_env(recipe: Recipe, config: Config) -> VecEnv:
    count = ppo_settings(recipe.task)["num_envs"]
    if recipe.task.vector_entry_point:
        return MmWaveVecEnv(
            count, env_id=recipe.env_id, baseline=recipe.baseline, config=config, num_threads=1
        )
    return DummyVecEnv([partial(_single_env, recipe, config)] * count)


class Reinforcement:
    """A round gives each user count an equal number of rollouts. The learning rate falls to 0."""

    name = "ppo"

    def __init__(self, recipe: Recipe, network: torch.nn.Module) -> None:
        self.recipe, self.network = recipe, network
        self.optimizer = torch.optim.Adam(network.parameters())
        self._settings = ppo_settings(recipe.task)
        num_envs = self._settings.pop("num_envs")
        self._models = [self._model(config) for config in recipe.configs]
        rollout_steps = self._settings["n_steps"] * num_envs
        rollouts = math.ceil(recipe.steps / rollout_steps / len(self._models))
        self.rounds = min(_MAX_ROUNDS, rollouts)
        self._steps = [(rollouts + n) // self.rounds * rollout_steps for n in range(self.rounds)]

    def _model(self, config: Config) -> Any:
        env = _vec_env(self.recipe, config)
        model: Any
        if self.recipe.task.decision == "link":
            model = MaskablePPO("MlpPolicy", env, device="cpu", **self._settings)
            model.policy = self.network
        else:
            model = PPO(GraphPolicy, env, device="cpu", **self._settings)  # type: ignore[arg-type]
            model.policy.network = self.network
        model.policy.optimizer = self.optimizer
        model.set_logger(Logger(None, []))
        return model

    def run_round(self, index: int) -> int:
        """Train, and return the number of steps taken."""
        rate = self._settings["learning_rate"] * (1 - index / self.rounds)
        if self.recipe.method != "ppo":
            rate *= _FINE_TUNING
        for number, model in enumerate(self._models):
            model.lr_schedule = lambda _: rate
            model.env.seed(self.recipe.stream_seed(f"rollouts {number}", index))
            model.learn(self._steps[index])
        return self._steps[index] * len(self._models)
