"""What policies, bounds and wrappers may ask of an environment, wrapped or not.

These are functions, so that they take no attribute's name from users' subclasses.
"""

import copy
from typing import Any

from mmwave_gym.config import Config
from mmwave_gym.episodes import Episodes
from mmwave_gym.features import network_features
from mmwave_gym.model.actions import Actions, ContinuousActions
from mmwave_gym.model.outcome import Outcome
from mmwave_gym.registry import STATIC, TASKS
from mmwave_gym.spaces import Observation
from mmwave_gym.tasks import Task


def env_attribute(env: Any, name: str) -> Any:
    """An attribute of our environment beneath any wrappers or vector layers, or None."""
    while hasattr(env, "venv"):
        env = env.venv
    env = getattr(env, "unwrapped", env)
    if hasattr(env, name):
        return getattr(env, name)
    if hasattr(env, "has_attr"):  # Stable-Baselines3's vector environments
        return env.get_attr(name, 0)[0] if env.has_attr(name) else None
    # Gymnasium's: asking for what is not there would end their worker processes.
    return env.get_attr(name)[0] if hasattr(env, "get_attr") else None


def config_of(env: Any) -> Config:
    config = env if isinstance(env, Config) else env_attribute(env, "config")
    if not isinstance(config, Config):
        raise ValueError(f"expected an mmwave-gym environment or a Config, got {env!r:.80}")
    return config


def task_of(env: Any) -> Task:
    """A `Config` stands for MmWaveUA-v0."""
    return env_attribute(env, "_task") or TASKS.find(STATIC)


def features_of(env: Any) -> frozenset[str]:
    """What the problem has beyond the paper's, as `features.FEATURES` names it."""
    return env_attribute(env, "_features") or network_features(config_of(env))


def actions_of(env: Any) -> Actions:
    """How it takes a whole association."""
    return env_attribute(env, "_whole_actions") or ContinuousActions(config_of(env))


def episodes_of(env: Any) -> Episodes:
    """The drops and the state of a single environment or a native batch. Do not change them.

    Raises:
        gymnasium.error.ResetNeeded: before the first reset.
    """
    return env.unwrapped._current


def threads_of(env: Any) -> int:
    """Those of a native batch; otherwise 1."""
    episodes = getattr(getattr(env, "unwrapped", env), "_episodes", None)
    return episodes.batch.threads if isinstance(episodes, Episodes) else 1


def ended_rows(envs: Any) -> Any:
    """(num_envs,) where a native batch's next step only resets."""
    return envs.unwrapped._ended.copy()


def second_player(env: Any, own: Any, previous: Outcome | None) -> tuple[Any, Observation]:
    """A copy of a single environment or a native batch for another player, and what it sees now.

    That player meets the same users and channels, and has its own links, reports and parts.

    Args:
        env: the unwrapped environment.
        own: what this returned for the last slot, if anything.
        previous: the outcome of `try_action` on that.
    """
    leader, rival = episodes_of(env), env
    if leader.parts:
        rival = copy.copy(env)
        if own is None or own._episodes is leader:
            episodes = leader.extract(leader.batch.rows)
            if previous is not None and previous.shares.ndim == 2 and episodes.state["slot"][0]:
                episodes.recall(previous, {k: v[0] for k, v in episodes.observed().items()})
        else:
            episodes = own._episodes
            episodes.follow(leader, previous)
        rival._adopt(episodes)
        rival.outcome = previous
    return rival, rival._observe_after(previous)


def try_action(env: Any, action: Any) -> tuple[Any, Outcome]:
    """The reward and the outcome of a whole association, or of one for each drop, with no step."""
    outcome = env._preview(actions_of(env).to_controls(action, env._stack))
    return env.reward_of(outcome), outcome
