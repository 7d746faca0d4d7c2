"""Whole episodes of any of our environments, reduced to numbers that compare across them."""

import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym

from mmwave_baselines.bounds.base import EpisodeSolution
from mmwave_baselines.bounds.registry import bound_for
from mmwave_baselines.bounds.solvers import Options
from mmwave_baselines.policy import start_episode, task_of


def play_episode(env: gym.Env, policy: Callable[..., Any], seed: int) -> dict[str, float]:
    """The reward, metrics and decision time of an episode; under mobility, their means per slot."""
    observation, _ = env.reset(seed=seed)
    start_episode(policy, seed)
    steps, over = [], False
    while not over:
        started = time.perf_counter()
        action = policy(observation)
        decision_ms = 1000 * (time.perf_counter() - started)
        observation, reward, terminated, truncated, info = env.step(action)
        steps.append({"reward": float(reward), **info, "decision_ms": decision_ms})
        over = terminated or truncated
    return task_of(env).per_drop(steps, summed=("reward", "decision_ms"))


def solve_episode(env: Any, seed: int, options: Options) -> EpisodeSolution:
    """A limit on the mean reward per drop of the episode that `seed` names."""
    env.reset(seed=seed)
    config, reward = env.unwrapped.config, env.unwrapped.reward
    return bound_for(config, reward, options).solve_episode(env, reward, options)
