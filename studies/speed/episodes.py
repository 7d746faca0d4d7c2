"""How close policies come to the episode and fairness bounds, and what those bounds cost."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from timing import Result

from mmwave_baselines import episode_bound, make_policy, upper_bound
from mmwave_baselines.bounds.fairness import FAIRNESS
from mmwave_baselines.bounds.milp import Milp
from mmwave_baselines.bounds.solvers import Options
from mmwave_baselines.episodes import play_episode
from mmwave_gym.registry import MOBILITY, STATIC
from mmwave_gym.seeds import TEST_SEED

DRIVING: dict[str, Any] = {"speed_m_s": 14, "slot_s": 0.1, "new_link_cost": 0.8}


def _each(work: Callable[[int], float], count: int) -> tuple[np.ndarray, float]:
    """The results for the first test seeds, and the mean processor time in seconds."""
    started = time.process_time()
    results = np.array([work(TEST_SEED + n) for n in range(count)])
    return results, (time.process_time() - started) / count


def _bound(bound: Callable[[Any], float], env: gym.Env, seed: int) -> float:
    env.reset(seed=seed)
    return bound(env)


def _slots_bound(env: gym.Env) -> float:
    return Milp().solve_episode(env, "objective", Options()).bound


def _share(label: str, env: gym.Env, bounds: np.ndarray, name: str, **parameters: Any) -> Result:
    policy = make_policy(name, env, **parameters)
    policy(env.reset(seed=0)[0])  # compile
    rewards, took_s = _each(lambda seed: play_episode(env, policy, seed)["reward"], len(bounds))
    shares = rewards / bounds
    return Result(
        f"{label}: `{name}`" + "".join(f", {key}={value}" for key, value in parameters.items()),
        f"{rewards.sum() / bounds.sum():.2%}",
        f"{shares.min():.2%} to {shares.max():.2%}; {took_s:.2f} s",
    )


def mobility() -> Iterator[Result]:
    for label, fields in (("Walking", {}), ("Driving", DRIVING)):
        env = gym.make(MOBILITY, **fields)
        _bound(episode_bound, env, 0)  # compile
        bounds, took_s = _each(partial(_bound, episode_bound, env), 20)
        alone, alone_s = _each(partial(_bound, _slots_bound, env), len(bounds))
        share = f"{bounds.sum() / alone.sum():.2%} of the slots' own bounds"
        detail = f"{share}; {took_s:.2f} against {alone_s:.2f} s"
        yield Result(f"{label}: `episode_bound`", f"{bounds.mean():.4f}", detail)
        yield _share(label, env, bounds, "standby")
        yield _share(label, env, bounds, "standby", lookahead=0)
        for name in ("optimal", "greedy", "beam-align"):
            yield _share(label, env, bounds, name)
    large: dict[str, dict] = {"312 users": {"num_users": 312}, "`table1`": {"preset": "table1"}}
    for label, fields in large.items():
        env = gym.make(MOBILITY, **DRIVING | fields)
        bounds, took_s = _each(partial(_bound, episode_bound, env), 2)
        label = f"Driving, {label}"
        yield Result(f"{label}: `episode_bound`", f"{bounds.mean():.4f}", f"{took_s:.1f} s")
        yield _share(label, env, bounds, "standby")


def fairness() -> Iterator[Result]:
    for users in (21, 41, 104, 208, 312):
        env, label = gym.make(STATIC, num_users=users, reward=FAIRNESS), f"{users} users"
        _bound(upper_bound, env, 0)  # compile
        bounds, took_s = _each(partial(_bound, upper_bound, env), 20)
        yield Result(f"{label}: fairness bound", f"{bounds.mean():.3f}", f"{took_s:.2f} s")
        yield _share(label, env, bounds, "optimal", reward=FAIRNESS)
        for name in ("optimal", "beam-align"):
            yield _share(label, env, bounds, name)
