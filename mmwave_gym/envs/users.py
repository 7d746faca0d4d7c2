"""A task with a row for each user."""

from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import ArrayLike, NDArray

from mmwave_gym.envs.rows import RowVectorEnv, check_arguments
from mmwave_gym.envs.vector import Mask, MmWaveUAVectorEnv
from mmwave_gym.model.controls import Controls
from mmwave_gym.model.rewards import Reward
from mmwave_gym.model.user_rewards import OF_EACH_RATE, difference_rewards, own_rewards, worth_of
from mmwave_gym.model.users import UserLayout, UserView
from mmwave_gym.parts.base import Guest, Part
from mmwave_gym.registry import STATIC, TASKS
from mmwave_gym.spaces import Observation
from mmwave_gym.support.errors import unknown_name
from mmwave_gym.support.limits import MAX_BS, MAX_ENVS
from mmwave_gym.typing import Floats, Floats32, Ints

REWARDS = ("difference", "shared", "own")
_ACTION_MODES = ("continuous", "single")


class _Unset(str):
    """A default that gives way where a task does not have it."""


def user_env(
    num_drops: int = 1,
    *,
    reward: str = _Unset("difference"),
    num_links: int = 4,
    env_id: str = STATIC,
    action_mode: str = "continuous",
    network_reward: Reward | None = None,
    **arguments: Any,
) -> "UserVectorEnv":
    """A Gymnasium vector environment in which each user is one row. See docs/environments/users.md.

    On MmWaveUA-v0, a row observes (4 × num_links + 1,) scaled numbers. A task with slots adds its
    own keys, and each link then keeps its place in the row from slot to slot.

    Args:
        num_drops: drops, or episodes, at once. Row `drop × config.max_users + user` is that user's.
        reward: "shared" is the network's. "own" is the user's term of that, which for the
            objective is in Gbps. "difference" is the sum of all terms, less that sum without the
            user's requests in this slot. The default is the last of these that the task has.
        num_links: how many of its links a user sees and may request.
        env_id: any task whose action is an association, and that has a native batch.
        action_mode: "continuous" takes (num_links,) numbers in [-3, 3]. "single" is `Discrete`: 0
            for no link, or 1 + a link's place.
        network_reward: the `reward` argument of the environment; by default, its own.
        arguments: `config`, any fields of `Config`, `autoreset_mode` and `num_threads`.

    Raises:
        ValueError: for a bad argument, or a batch beyond the limits of docs/reference/limits.md.

    Example:
        >>> users = user_env(2, preset="small")
        >>> obs, info = users.reset(seed=0)
        >>> obs.shape, users.step(np.ones((30, 4)))[1].shape
        ((30, 17), (30,))
        >>> user_env(env_id="MmWaveUABlockage-v0", action_mode="single").single_action_space
        Discrete(5)
    """
    counts = {"num_drops": (num_drops, MAX_ENVS), "num_links": (num_links, MAX_BS)}
    check_arguments(reward, REWARDS, arguments, **counts)
    if not isinstance(action_mode, str) or action_mode not in _ACTION_MODES:
        raise unknown_name("action_mode", action_mode, _ACTION_MODES)
    task = TASKS.find(env_id)
    if task.decision != "association" or task.actions:
        other = ": use cell_env" * (task.decision == "cells")
        raise ValueError(f"in {env_id}, an action is not a request from each user{other}")
    arguments |= {} if network_reward is None else {"reward": network_reward}
    drops = task.make_batch(num_drops, **arguments)
    refusals = _refusals(drops)
    if isinstance(reward, _Unset):
        reward = next(name for name in ("difference", "own", "shared") if not refusals[name])
    if refusals[reward]:
        raise ValueError(f"there is no reward={reward!r} here: {refusals[reward]}")
    return UserVectorEnv(drops, reward, int(num_links), action_mode == "single")


def _refusals(drops: MmWaveUAVectorEnv) -> dict[str, str]:
    """For each reward of a row, why it would be wrong, or ""."""
    own = difference = ""
    guests = [type(part.part) for part in drops._episodes.parts if isinstance(part, Guest)]
    if "traffic" in drops._features or any(
        guest.before_scoring is not Part.before_scoring for guest in guests
    ):
        difference = "with queues, or a part that changes the links, it would not be exact"
    if drops.reward not in (*OF_EACH_RATE, "timely"):
        own = difference = 'this network_reward has no term for each user, so use "shared"'
    return {"shared": "", "own": own, "difference": difference}


class UserVectorEnv(RowVectorEnv):
    """What `user_env` returns.

    With slots, the info has `bs`, the BS in each place or -1, and `arrived`, which is true in a
    user's first slot. Under `SameStep` autoreset, a row also terminates when its user leaves.
    """

    _whose = "users"
    _places: Ints | None = None

    def __init__(
        self, drops: MmWaveUAVectorEnv, reward: str, num_links: int, single: bool = False
    ) -> None:
        config, self.num_links = drops.config, num_links
        self._layout = UserLayout.of(config, drops.single_observation_space, num_links, single)
        super().__init__(drops, reward, config.max_users, self._layout.spaces())
        if self._layout.slotted:
            self._places = np.zeros((self.num_envs, num_links), np.int32)

    @cached_property
    def _layout(self) -> UserLayout:
        return UserLayout(self.num_links)  # in pickles of release 0.2

    def step(self, actions: ArrayLike) -> tuple[Floats32, Floats, Mask, Mask, dict[str, Any]]:
        """Play an action of each row. Absent users get a reward of 0.

        A row's info has its drop's metrics, and the environment's reward as `network_reward`.

        Raises:
            ValueError: for a wrong shape, NaN or infinity. The drops stay usable.
            gymnasium.error.ResetNeeded: before a reset, or after an end if autoreset is disabled.
        """
        state, seen = self._drops._current.state, self._view.features
        features, rewards, terminated, truncated, info = super().step(actions)
        if self._places is not None and self.autoreset_mode is AutoresetMode.SAME_STEP:
            terminated = (state["present"] <= state["arrived"]).ravel() & ~truncated
            if terminated.any():
                finals = info.setdefault("final_obs", np.empty(self.num_envs, object))
                finals[terminated] = np.fromiter(seen[terminated], object)
                info.setdefault("final_info", {})
                info["_final_obs"], info["_final_info"] = np.tile(terminated | truncated, (2, 1))
        return features, rewards, terminated, truncated, info

    def _observe(self, observations: Observation, changed: Mask | None) -> Floats32:
        if self._places is None:
            self._view = UserView(observations, self._layout)
            return self._view.features.copy()
        new = self._drops._current.state["arrived"].ravel() > 0
        still = np.zeros_like(new) if changed is None else ~self._for_rows(changed)
        shown = self._view.features[still] if still.any() else 0
        self._places[new & ~still] = 0
        self._view = UserView(observations, self._layout, self._places)
        self._view.features[still] = shown  # with the marks of the places that have just changed
        return self._view.features.copy()

    def _final(self, observations: Observation, over: Mask) -> Floats32:
        if self._places is None:
            return self._view.features
        return UserView(observations, self._layout, self._places[self._for_rows(over)]).features

    def _central(self, actions: ArrayLike) -> NDArray[Any]:
        return self._view.weights(actions)

    def _before(self, central: NDArray[Any]) -> Floats | None:
        if self.reward != "difference":
            return None
        episodes = self._drops._current
        weights, airtime, *_ = episodes.steered(Controls(central))
        worth = worth_of(episodes.batch, str(self._drops.reward))
        return difference_rewards(episodes.batch, weights, airtime, worth)

    def _rewards(self, before: Floats | None, shared: Floats) -> Floats:
        outcome = self._drops.outcome
        assert outcome is not None
        if self.reward == "own":
            return own_rewards(outcome, str(self._drops.reward))
        return shared[:, None] * outcome.present if before is None else before

    def _more_info(self) -> dict[str, Any]:
        if self._places is None:
            return {}
        state, rows = self._drops._current.state, np.ones(self.num_envs, bool)
        arrived = (state["arrived"] & state["present"]).ravel() > 0
        return {"bs": self._places - 1, "_bs": rows, "arrived": arrived, "_arrived": rows.copy()}
