"""Rewards relative to a baseline or to the bound."""

import copy
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv, VectorEnv, VectorWrapper
from numpy.typing import NDArray

from mmwave_baselines.bounds.registry import bound_for, solver_options
from mmwave_baselines.bounds.solving import upper_bound
from mmwave_baselines.policy import Policy, start_episode
from mmwave_baselines.registry import make_policy
from mmwave_gym.envs.access import ended_rows, second_player, task_of, try_action
from mmwave_gym.envs.base import RadioEnv
from mmwave_gym.envs.vector import MmWaveUAVectorEnv, info_columns
from mmwave_gym.model.outcome import Outcome
from mmwave_gym.typing import Floats

BOUND = "bound"

Baseline = str | Callable[..., Any]
Mask = NDArray[np.bool_]


def baseline_policy(
    inner: RadioEnv | MmWaveUAVectorEnv, baseline: Baseline, parameters: Mapping[str, Any]
) -> Callable[..., Any] | None:
    """The policy that `baseline` stands for on an unwrapped environment, or None for the bound.

    Raises:
        ValueError: for an unknown name or parameter, or a reward that the bound does not cover.
    """
    if callable(baseline):
        if parameters:
            raise ValueError(f"{', '.join(parameters)}: only a named baseline takes parameters")
        return _with_own_memory(baseline, inner)
    if baseline == BOUND:
        bound_for(inner, inner.reward, solver_options(parameters))
        return None
    return make_policy(baseline, inner.config if _is_sequential(inner) else inner, **parameters)


def _with_own_memory(policy: Callable[..., Any], inner: Any) -> Callable[..., Any]:
    """A copy of a policy that remembers earlier slots, since the same object may also play."""
    remembers = getattr(type(policy), "seed", Policy.seed) is not Policy.seed
    if remembers and task_of(inner).slotted:
        return copy.deepcopy(policy, {id(inner): inner})
    return policy


def _is_sequential(inner: Any) -> bool:
    return task_of(inner).decision == "link"


class RelativeReward(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Subtract what a baseline earns on the same drop.

    The info gains `absolute_reward` and `baseline_reward`. With movement the baseline keeps its
    own links and reports, and pays its own switching costs. In the sequential environment it
    decides the whole drop at once, as in MmWaveUA-v0, and is subtracted at the last step.

    Args:
        env: one of our environments. For a Gymnasium vector environment of them, the result is a
            `VectorWrapper`, and a policy is given batches of observations.
        baseline: a policy's name, a policy, or "bound" for minus the regret. With movement, a
            policy whose class has a `seed` method of its own is copied, so that the same object
            can also play. Any other with a memory needs one object for each role.
        parameters: for `make_policy`, or for `upper_bound`.

    Raises:
        ValueError: for an unknown name or parameter, or a reward that the bound does not cover.

    Example:
        >>> envs = RelativeReward(gym.make_vec("MmWaveUA-v0", 8), "bound", solver="prices")
        >>> obs, _ = envs.reset(seed=0)
        >>> bool((envs.step(obs["action_mask"])[1] < 0).all())
        True
    """

    _own: RadioEnv | None = None  # where the baseline plays

    def __new__(cls, env: Any = None, *arguments: Any, **keywords: Any) -> Any:
        if cls is RelativeReward and isinstance(env, VectorEnv):
            return VectorRelativeReward(env, *arguments, **keywords)
        return super().__new__(cls)

    def __init__(self, env: Any, baseline: Baseline = "beam-align", **parameters: Any) -> None:
        self._inner = _ours(env)
        gym.utils.RecordConstructorArgs.__init__(self, baseline=baseline, **parameters)
        gym.Wrapper.__init__(self, env)
        self._sequential = _is_sequential(self._inner)
        self._policy = baseline_policy(self._inner, baseline, parameters)
        self._parameters = parameters
        self._previous: Outcome | None = None

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        result = self.env.reset(seed=seed, options=options)
        self._previous = None
        if seed is not None:
            start_episode(self._policy, seed)
        return result

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        # Before the step, which may move on to another drop.
        reference, outcome = (0.0, None) if self._sequential else self._play_baseline()
        observation, reward, terminated, truncated, info = self.env.step(action)
        self._previous = outcome
        if self._sequential and terminated:
            reference, _ = self._play_baseline()
        info = info | {"absolute_reward": float(reward), "baseline_reward": reference}
        return observation, float(reward) - reference, terminated, truncated, info

    def _play_baseline(self) -> tuple[float, Outcome | None]:
        if self._policy is None:
            return upper_bound(self._inner, **self._parameters), None
        self._own, observation = second_player(self._inner, self._own, self._previous)
        reward, outcome = try_action(self._own, self._policy(observation))
        return float(reward), outcome


def _ours(env: Any) -> RadioEnv:
    inner = getattr(env, "unwrapped", None)
    if not isinstance(inner, RadioEnv):
        raise ValueError(
            "RelativeReward wraps a single mmwave-gym environment or a Gymnasium vector "
            f"environment of them, got {env!r:.80}"
        )
    return inner


class VectorRelativeReward(VectorWrapper):
    """`RelativeReward` on a vector environment: the rewards and infos of a vector of single ones.

    A native batch takes one call for all its drops. Gymnasium's vectors of single
    environments are gone through one by one.
    """

    def __init__(
        self, env: VectorEnv, baseline: Baseline = "beam-align", **parameters: Any
    ) -> None:
        super().__init__(env)
        inner: Any = env.unwrapped
        self._inner, self._native = inner, isinstance(inner, MmWaveUAVectorEnv)
        models: list[Any] = [inner] if self._native else self._singles()
        kinds = {(model.config, getattr(model, "action_mode", None)) for model in models}
        if len(kinds) > 1 and baseline != BOUND:
            raise ValueError(
                "one baseline policy cannot play environments whose settings differ: "
                "wrap each of them in RelativeReward instead"
            )
        self._policy = baseline_policy(models[0], baseline, parameters)
        self._parameters, self._sequential = parameters, _is_sequential(models[0])
        # Where the episode is over, so that the next step only resets.
        self._ended = ended_rows(inner) if self._native else np.zeros(self.num_envs, bool)
        # The baseline's latest reward in each running episode (NaN: none yet), and its outcome.
        self._references = np.full(self.num_envs, np.nan)
        self._previous = np.full(self.num_envs, None)
        self._own: list[Any] = [None] * self.num_envs
        self._batched = BatchBaseline(self._policy, parameters)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        rows = (options or {}).get("reset_mask", ...)  # now: Gymnasium takes it out of `options`
        result = self.env.reset(seed=seed, options=options)
        self._ended[rows], self._references[rows], self._previous[rows] = False, np.nan, None
        seeds = [given for given in np.ravel(seed).tolist() if given is not None]
        if seeds:
            start_episode(self._policy, seeds[0])
        return result

    def step(self, actions: Any) -> tuple[Any, Floats, Mask, Mask, dict[str, Any]]:
        playing = ~self._ended
        # Before the step, which may move on to other drops. A sequential episode has only one.
        due = playing & np.isnan(self._references) if self._sequential else playing
        references, outcomes = self._play_baseline(due)
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        if not isinstance(info, dict):
            raise ValueError("apply RelativeReward before a wrapper that turns infos into a list")
        over = terminated | truncated
        subtracted = np.where(terminated if self._sequential else playing, references, 0.0)
        self._references, self._previous = references, outcomes
        self._references[over], self._previous[over] = np.nan, None

        columns = {"absolute_reward": rewards, "baseline_reward": subtracted}
        if self._inner.autoreset_mode is AutoresetMode.SAME_STEP:
            info = info | info_columns(columns, ~over)
            if over.any():
                info["final_info"] = info["final_info"] | info_columns(columns, over)
        else:
            info, self._ended = info | info_columns(columns, playing), over
        return observations, rewards - subtracted, terminated, truncated, info

    def _play_baseline(self, due: Mask) -> tuple[Floats, NDArray[np.object_]]:
        """`_references` and `_previous` for the current drops, anew at least where `due`."""
        references, outcomes = self._references.copy(), self._previous.copy()
        if not due.any():
            return references, outcomes
        if self._native:
            return self._batched.rewards(self._inner), outcomes
        singles, rows = self._singles(), np.flatnonzero(due)
        if self._policy is None:
            references[rows] = [upper_bound(singles[row], **self._parameters) for row in rows]
            return references, outcomes
        players = zip(singles, self._own, outcomes, strict=True)
        own, seen = zip(*(second_player(*player) for player in players), strict=True)
        self._own = list(own)
        actions = self._policy({key: np.stack([one[key] for one in seen]) for key in seen[0]})
        for row in rows:
            references[row], outcomes[row] = try_action(own[row], actions[row])
        return references, outcomes

    def _singles(self) -> list[RadioEnv]:
        """The environments in one of Gymnasium's vectors; from worker processes, copies."""
        ready = isinstance(self._inner, SyncVectorEnv | AsyncVectorEnv)
        return [_ours(env) for env in (self._inner.get_attr("unwrapped") if ready else [self.env])]


class BatchBaseline:
    """A policy that plays beside the user in a native batch; without one, the bound."""

    def __init__(self, policy: Callable[..., Any] | None, parameters: Mapping[str, Any]) -> None:
        self._policy, self._parameters = policy, parameters
        self._own: MmWaveUAVectorEnv | None = None
        self._previous: Outcome | None = None

    def rewards(self, envs: MmWaveUAVectorEnv) -> Floats:
        """(num_envs,) what it earns on the current drops. Call this before each step."""
        if self._policy is None:
            return upper_bound(envs, **self._parameters)
        self._own, observations = second_player(envs, self._own, self._previous)
        rewards, self._previous = try_action(self._own, self._policy(observations))
        return rewards
