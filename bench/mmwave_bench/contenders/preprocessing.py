"""Giving a trained model the observations that it was trained on, or refusing to guess."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Dict, flatdim, flatten_space
from gymnasium.wrappers import FilterObservation, FlattenObservation

from mmwave_baselines.normalization import statistics_for, was_wrapped
from mmwave_gym.channels.recognition import TELLING_KEYS, recognised_points
from mmwave_gym.envs.access import task_of
from mmwave_gym.envs.sequential import bs_features
from mmwave_gym.kernels.drops import DB_RANGE
from mmwave_gym.wrappers import ScaledObservation

Wrap = Callable[[gym.Env], gym.Env]

_SUPPLY_WRAPPER = (
    "Supply the wrappers that it was trained under: MODEL:wrapper=FILE.py:NAME, or in Python "
    "Preprocessed(model, wrapper=...)"
)
_SUPPLY_STATISTICS = (
    "Supply its statistics: MODEL:normalize=vecnormalize.pkl, or in Python Preprocessed(model, "
    "normalize=...). If observations were not normalised, write normalize=false"
)


@dataclass(frozen=True)
class Preprocessed:
    """A model with the preprocessing of its training, as a policy for `benchmark`.

    Attributes:
        model: anything with `predict`, or a function of the observation.
        wrapper: a function from our environment to the wrapped one. Rewards are still ours.
        normalize: the `VecNormalize` that came after it, or False if observations had none.

    Example:
        >>> from gymnasium.wrappers import FlattenObservation
        >>> policy = Preprocessed(lambda flat: flat[:60].reshape(15, 4), FlattenObservation)
        >>> benchmark({"mine": policy}, preset="small", drops=2, progress=False)["failed"].item()
        0
    """

    model: Any
    wrapper: Wrap | None = None
    normalize: Any = None


def prepared(trained: Preprocessed, env: gym.Env) -> tuple[gym.Env, Callable[[Any], Any] | None]:
    """`env` as the model knew it, and what must still be done to each observation."""
    model, own_space = trained.model, None if trained.wrapper else env.observation_space
    env = _wrapped(env, trained.wrapper) if trained.wrapper else _inferred(model, env)
    _check_spaces(model, env)
    remedy = (
        _SUPPLY_STATISTICS if was_wrapped(model) else f"{_SUPPLY_STATISTICS}. Or: {_SUPPLY_WRAPPER}"
    )
    looks_raw = partial(_looks_raw, model, env, own_space)
    normalize = statistics_for(model, trained.normalize, looks_raw, remedy)
    if normalize is None:
        return env, None
    if _shapes(normalize.observation_space) != _shapes(env.observation_space):
        raise ValueError("the VecNormalize statistics are of another observation than the model's")
    return env, normalize.normalize_obs


def _inferred(model: Any, env: gym.Env) -> gym.Env:
    """The wrappers that leave their mark on the space. Bounds tell a flat space's origin."""
    space, ours = getattr(model, "observation_space", None), env.observation_space
    if not isinstance(ours, Dict):
        return env
    if isinstance(space, Dict) and space.keys() < ours.keys():
        return FilterObservation(env, list(space.keys()))
    if isinstance(space, Box) and space.shape == (flatdim(ours),):
        flat: Any = flatten_space(ours)
        if (space.low == -1).all() and (space.high == 1).all():
            return ScaledObservation(env)
        # The other bounds follow beamwidths and rates, which a sweep may change.
        if np.array_equal(space.low == DB_RANGE[0], flat.low == DB_RANGE[0]):
            return FlattenObservation(env)
        raise ValueError(
            "its flat observation has the bounds of neither ScaledObservation nor "
            f"FlattenObservation. {_SUPPLY_WRAPPER}"
        )
    return env


def _shapes(space: Any) -> Any:
    return (
        {key: box.shape for key, box in space.items()} if isinstance(space, Dict) else space.shape
    )


def _check_spaces(model: Any, env: gym.Env) -> None:
    if not hasattr(model, "predict"):
        return
    observed, acted = (getattr(model, f"{kind}_space", None) for kind in ("observation", "action"))
    if not isinstance(observed, gym.Space):
        return
    if _shapes(observed) != _shapes(env.observation_space):
        cause = (
            f"it observes {_shapes(observed)}, but here that is {_shapes(env.observation_space)}"
        )
    elif isinstance(acted, gym.Space) and acted != env.action_space:
        cause = f"it acts in {acted}, but here that is {env.action_space}"
    else:
        return
    raise ValueError(f"{cause}. Is this its network and environment? If so: {_SUPPLY_WRAPPER}")


def _looks_raw(model: Any, env: gym.Env, own_space: gym.Space | None, last: Any) -> bool:
    """`own_space` is the unwrapped one, or None if the user's wrapper leaves nothing to go by."""
    wrapped = was_wrapped(model)
    if own_space is None:
        return not wrapped and _within(last, env.observation_space)
    # With keys left out, too few relations remain to clear a model that was wrapped.
    if wrapped and flatdim(own_space) != flatdim(env.observation_space):
        return False
    if not _looks_unchanged(last, env, own_space):
        return False
    by_key = wrapped and isinstance(last, Mapping)
    return not by_key or _beams_face_each_other(last, model.observation_space)


def _within(values: Any, space: Any) -> bool:
    if isinstance(space, Dict):
        return all(_within(values[key], box) for key, box in space.items())
    return not isinstance(space, Box) or bool(
        ((values >= space.low) & (values <= space.high)).all()
    )


def _looks_unchanged(last: Any, env: gym.Env, own_space: Any) -> bool:
    """Whether a batch of observations has the relations that shifting or scaling would break."""
    if task_of(env).decision == "link":
        return bool(np.isin(bs_features(last)["legal"], (0, 1)).all())
    if not isinstance(last, Mapping):
        ends = np.cumsum([flatdim(own_space[key]) for key in sorted(own_space)])
        last = dict(zip(sorted(own_space), np.split(last, ends[:-1], axis=-1), strict=True))
    seen = {key: np.ravel(values) for key, values in last.items()}
    flags = "action_mask", "present", "can_sleep", "asleep"
    checks = [np.isin(seen[key], (0, 1)) for key in flags if key in seen]
    checks += [seen[key] >= 0 for key in ("bs_beam", "user_beam") if key in seen]
    if {"sinr_db", "snr_db"} <= seen.keys():
        checks.append(seen["sinr_db"] <= seen["snr_db"] + 1e-3)
    if {"min_rate_mbps", "present"} <= seen.keys():
        checks.append((seen["min_rate_mbps"] > 0) == (seen["present"] > 0))
    if {"snr_db", "action_mask"} <= seen.keys():
        weakest_db = seen["snr_db"][seen["action_mask"] > 0].min(initial=np.inf)
        checks.append(seen["snr_db"][seen["action_mask"] == 0] <= weakest_db)
    return all(check.all() for check in checks)


def _beams_face_each_other(last: Mapping[str, Any], space: Any) -> bool:
    """VecNormalize can take single keys, and no other relation involves the misalignment."""
    config = getattr(space, "config", None)
    if config is not None and config.channel_map is not None:  # reflected paths do not face
        points = recognised_points(config, *(last[key] for key in TELLING_KEYS))
        return bool((points[last["present"] > 0] >= 0).all())
    bs_deg = 2 * float(space["misalignment_deg"].high.max())
    user_deg = 360 / (space["user_beam"].high.max() + 1)
    outward_deg = last["bs_beam"] * bs_deg + last["misalignment_deg"]
    offset_deg = (outward_deg - last["user_beam"] * user_deg) % 360 - 180
    return bool((abs(offset_deg)[last["present"] > 0] <= user_deg / 2 + 1e-3).all())


def _wrapped(env: gym.Env, wrapper: Wrap) -> gym.Env:
    inner = _Recorded(env)
    outer = wrapper(inner)
    if not isinstance(outer, gym.Env) or outer.unwrapped is not env.unwrapped:
        raise ValueError(f"the wrapper must return the environment, wrapped; got {outer!r:.60}")
    if outer.has_wrapper_attr("obs_rms") and outer.get_wrapper_attr("update_running_mean"):
        raise ValueError(
            "its NormalizeObservation would learn new statistics: give it the obs_rms of training, "
            "and set update_running_mean = False"
        )
    return _OwnResults(outer, inner)


class _Recorded(gym.Wrapper):
    def __init__(self, env: gym.Env) -> None:
        super().__init__(env)
        self.results: list[tuple[Any, ...]] = []

    def step(self, action: Any) -> Any:
        observation, reward, terminated, truncated, info = self.env.step(action)
        self.results.append((reward, terminated, truncated, dict(info)))
        return observation, reward, terminated, truncated, info


class _OwnResults(gym.Wrapper):
    """A user's wrappers shape observations and actions, but never what is reported."""

    def __init__(self, env: gym.Env, inner: _Recorded) -> None:
        super().__init__(env)
        self._inner = inner

    def step(self, action: Any) -> Any:
        self._inner.results.clear()
        observation = self.env.step(action)[0]
        if len(self._inner.results) != 1:
            raise ValueError("the wrapper must take exactly one step for each action")
        return observation, *self._inner.results[0]
