"""Calling users' functions and Stable-Baselines3 models the way we call our own policies."""

import copy
import inspect
import json
import pickle
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Discrete, MultiBinary, MultiDiscrete

from mmwave_baselines.policy import Configured, Predictor, is_ours, start_episode
from mmwave_bench.contenders.preprocessing import Preprocessed, prepared
from mmwave_bench.contenders.referee import Referee, Refereed
from mmwave_gym.config import Config
from mmwave_gym.envs.access import config_of, task_of
from mmwave_gym.model.users import links_of
from mmwave_gym.support.errors import needs_extra

_MODE_OF_SPACE: dict[type, str] = {MultiBinary: "binary", MultiDiscrete: "single"}
_MODE_OF_CELLS: dict[type, str] = {Box: "continuous"}


def adapt(
    target: Any,
    parameters: dict[str, Any],
    make_env: Callable[..., gym.Env],
    told: Callable[[int], int],
    shown: Callable[[Config], Config],
) -> tuple[gym.Env, Callable[..., Any]]:
    """An environment with the spaces that `target` was made for, and `target` as a function.

    `told` and `shown` give what users' code may know of a seed and of a configuration.
    """
    trained = target if isinstance(target, Preprocessed) else Preprocessed(target)
    target = trained.model
    if links_of(target):
        raise ValueError("it acts for one user at a time: pass UserVecEnv().as_policy(model)")
    if _is_for_rows(target, make_env()):
        raise ValueError("it acts for one user or one BS at a time: pass its as_policy(model)")
    space = (
        target._actions.space()
        if isinstance(target, Configured)
        else getattr(target, "action_space", None)
    )
    modes = _MODE_OF_CELLS if task_of(make_env()).decision == "cells" else _MODE_OF_SPACE
    mode = modes.get(type(space))
    arguments = {"action_mode": mode} if mode else {}
    if trained.wrapper:
        referee = Referee(make_env(**arguments), make_env(**arguments))
        env, normalise = prepared(trained, referee)
        env = Refereed(env, referee, told)
    else:
        env, normalise = prepared(trained, make_env(**arguments))
    if isinstance(target, Configured):
        _check_network(target._made_for, config_of(env), shown)
        target = target._moved_to(env)
        if not is_ours(type(target)) and shown(target.config) is not target.config:
            target = copy.copy(target)
            target.config = shown(target.config)
    if hasattr(target, "predict") and not isinstance(target, Predictor):
        target = _Predicting(target, env, parameters)
    elif not callable(target):
        raise ValueError(f"{target!r:.60} is neither a function nor an object with predict")
    elif parameters or normalise or trained.wrapper:
        target = _Calling(target, parameters)  # central: a wrapper may mix the users' rows
    if normalise:
        target.normalise = normalise
    return env, target


def _is_for_rows(model: Any, env: gym.Env) -> bool:
    """Only rows have a `Discrete` action, in a task that takes a whole decision at once."""
    choice = isinstance(getattr(model, "action_space", None), Discrete)
    return choice and task_of(env).decision != "link"


def _check_network(
    made_for: Config | None, here: Config, shown: Callable[[Config], Config]
) -> None:
    """A policy for a city's training streets is one for its test streets too."""
    if made_for is None or made_for in (here, shown(here)):
        return
    if made_for.replace(map_points=None) != here.replace(map_points=None):
        raise ValueError("it was built for another configuration: pass its name or its class")


class _Calling:
    """Passes parameters, and the start of each episode."""

    normalise: Callable[[Any], Any] | None = None

    def __init__(self, model: Any, parameters: dict[str, Any]) -> None:
        self._model, self._parameters = model, parameters

    def seed(self, seed: int) -> None:
        start_episode(self._model, seed)

    def __call__(self, observation: Any) -> Any:
        return self._act(self.normalise(observation) if self.normalise else observation)

    def _act(self, observation: Any) -> Any:
        return self._model(observation, **self._parameters)


class _Predicting(_Calling):
    """Calls `predict` with those of Stable-Baselines3's arguments that it takes."""

    def __init__(self, model: Any, env: gym.Env, parameters: dict[str, Any]) -> None:
        super().__init__(model, parameters)
        self._env = env
        self._accepted = inspect.signature(model.predict).parameters
        self._state, self._starting = None, True

    def seed(self, seed: int) -> None:
        self._state, self._starting = None, True
        super().seed(seed)

    def _act(self, observation: Any) -> Any:
        offered = {
            "state": self._state,
            "episode_start": np.array([self._starting]),
            "deterministic": True,
        }
        keywords = {name: value for name, value in offered.items() if name in self._accepted}
        if "action_masks" in self._accepted:
            keywords["action_masks"] = self._env.get_wrapper_attr("action_masks")()
        action = self._model.predict(observation, **keywords | self._parameters)
        self._starting = False
        if isinstance(action, tuple) and len(action) == 2:
            action, self._state = action
        return action


def load_pickled_model(path: str) -> Any:
    """A Stable-Baselines3 zip, by the algorithm that its policy belongs to. Runs its code."""
    with needs_extra("agents"):
        import sb3_contrib
        import stable_baselines3 as sb3
    with zipfile.ZipFile(path) as archive:
        module = json.loads(archive.read("data"))["policy_class"].get("__module__", "")
    algorithms: dict[str, Any] = {
        "maskable": sb3_contrib.MaskablePPO,
        "recurrent": sb3_contrib.RecurrentPPO,
        "sac": sb3.SAC,
        "td3": sb3.TD3,
        "dqn": sb3.DQN,
    }
    # PPO also loads A2C's policies.
    algorithm = next(
        (algorithms[part] for part in module.split(".") if part in algorithms), sb3.PPO
    )
    return algorithm.load(path, device="cpu")


def load_pickled_statistics(path: str) -> Any:
    """What `VecNormalize.save` wrote. Runs its code."""
    with Path(path).open("rb") as file:
        return pickle.load(file)
