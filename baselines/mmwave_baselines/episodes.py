"""Whole episodes of any of our environments, reduced to numbers that compare across them."""

import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from mmwave_baselines.bounds.base import Solution
from mmwave_baselines.bounds.solving import solve
from mmwave_baselines.policy import start_episode
from mmwave_baselines.registry import is_sequential
from mmwave_gym.envs.mobility import MmWaveUAMobilityEnv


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
    if is_sequential(env):
        totals = {name: sum(step[name] for step in steps) for name in ("reward", "decision_ms")}
        return {
            name: value for name, value in steps[-1].items() if isinstance(value, float)
        } | totals
    return {name: sum(step[name] for step in steps) / len(steps) for name in steps[0]}


def solve_episode(env: gym.Env, seed: int, **options: Any) -> list[Solution]:
    """The optimum of each drop of an episode. No action changes which drops those are."""
    env.reset(seed=seed)
    solutions, inner = [solve(env, **options)], env.unwrapped
    if isinstance(inner, MmWaveUAMobilityEnv):
        for _ in range(inner.config.episode_slots - 1):
            env.step(np.zeros(inner.actions.shape))
            solutions.append(solve(env, **options))
    return solutions
