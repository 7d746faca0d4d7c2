"""Calling users' functions and Stable-Baselines3 models the way we call our own policies."""

import inspect
import json
import zipfile
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym
from gymnasium.spaces import Box, Dict, MultiBinary, MultiDiscrete

from mmwave_baselines.policy import Policy, Predictor
from mmwave_gym.errors import needs_extra
from mmwave_gym.wrappers import ScaledObservation

_MODE_OF_SPACE = {MultiBinary: "binary", MultiDiscrete: "single"}


def adapt(
    target: Any, parameters: dict[str, Any], make_env: Callable[..., gym.Env]
) -> tuple[gym.Env, Callable[..., Any]]:
    """An environment with the spaces that `target` was made for, and `target` as a function."""
    space = (
        target._actions.space()
        if isinstance(target, Policy)
        else getattr(target, "action_space", None)
    )
    mode = _MODE_OF_SPACE.get(type(space))
    env = make_env(action_mode=mode) if mode else make_env()
    flat = isinstance(getattr(target, "observation_space", None), Box)
    if flat and isinstance(env.observation_space, Dict):
        env = ScaledObservation(env)
    if hasattr(target, "predict") and not isinstance(target, Predictor):
        return env, partial(_predict, target.predict, env, parameters)
    if not callable(target):
        raise ValueError(f"{target!r:.60} is neither a function nor an object with predict")
    return env, partial(target, **parameters) if parameters else target


def _predict(
    predict: Callable[..., Any], env: gym.Env, parameters: dict[str, Any], observation: Any
) -> Any:
    accepted = inspect.signature(predict).parameters
    keywords: dict[str, Any] = {"deterministic": True} if "deterministic" in accepted else {}
    if "action_masks" in accepted:
        keywords["action_masks"] = env.get_wrapper_attr("action_masks")()
    result = predict(observation, **(keywords | parameters))
    return result[0] if isinstance(result, tuple) and len(result) == 2 else result


def load_pickled_model(path: str) -> Any:
    """A Stable-Baselines3 zip, by the algorithm that its policy belongs to. Runs its code."""
    with needs_extra("agents"):
        import sb3_contrib
        import stable_baselines3 as sb3
    with zipfile.ZipFile(path) as archive:
        module = json.loads(archive.read("data"))["policy_class"].get("__module__", "")
    algorithms: dict[str, Any] = {
        "maskable": sb3_contrib.MaskablePPO,
        "sac": sb3.SAC,
        "td3": sb3.TD3,
        "dqn": sb3.DQN,
    }
    if "recurrent" in module:
        raise ValueError("a recurrent model needs its state kept: wrap it in a class of your own")
    # PPO also loads A2C's policies.
    algorithm = next(
        (algorithms[part] for part in module.split(".") if part in algorithms), sb3.PPO
    )
    return algorithm.load(path, device="cpu")
