"""Whole episodes of any of our environments, reduced to numbers that compare across them."""

import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym

from mmwave_baselines.policy import start_episode
from mmwave_gym.envs.access import task_of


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
    inner: Any = env.unwrapped
    return task_of(env).per_drop(steps, ("reward", "decision_ms"), inner.config.slot_s)
