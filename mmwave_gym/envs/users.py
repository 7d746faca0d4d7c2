"""MmWaveUA-v0 with a row for each user, so that one small policy serves them all."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from mmwave_gym.envs.base import FixedNetwork
from mmwave_gym.envs.vector import Mask, MmWaveUAVectorEnv
from mmwave_gym.model.users import (
    LINK_FEATURES,
    UserView,
    difference_rewards,
    own_rewards,
    user_spaces,
)
from mmwave_gym.spaces import Observation
from mmwave_gym.support.errors import unknown_name
from mmwave_gym.support.limits import MAX_BATCH_LINKS, MAX_BS, MAX_ENVS, check_limit
from mmwave_gym.support.settings import plain
from mmwave_gym.typing import Floats, Floats32

REWARDS = ("difference", "shared", "own")
_MISPLACED = {
    "num_envs": "it is the number of users times num_drops, so set those",
    "action_mode": "a user has one kind of action",
    "render_mode": "render MmWaveUA-v0 while the trained policy plays it",
}


def user_env(
    num_drops: int = 1, *, reward: str = "difference", num_links: int = 4, **arguments: Any
) -> "UserVectorEnv":
    """A Gymnasium vector environment in which each user is one row. See docs/user-env.md.

    A row observes (4 × num_links + 1,) scaled numbers, and acts with (num_links,) in [-3, 3].

    Args:
        num_drops: drops in each step. Row `drop × config.max_users + user` is that user's.
        reward: in Gbps. "difference" is the objective, less the objective without the user's
            requests. "shared" is MmWaveUA-v0's reward, and "own" the user's term of the objective.
        num_links: how many of its eligible links a user sees and may request, best first.
        arguments: `config`, any fields of `Config`, `autoreset_mode` and `num_threads`.

    Raises:
        ValueError: for a bad argument, or a batch beyond the limits of docs/limits.md.

    Example:
        >>> users = user_env(2, preset="small")
        >>> obs, info = users.reset(seed=0)
        >>> obs.shape, users.step(np.ones((30, 4)))[1].shape
        ((30, 17), (30,))
    """
    for name in _MISPLACED.keys() & arguments.keys():
        raise ValueError(f"{name} is not an argument here: {_MISPLACED[name]}")
    if not isinstance(reward, str) or reward not in REWARDS:
        raise unknown_name("reward", reward, REWARDS)
    for name, count, most in (("num_drops", num_drops, MAX_ENVS), ("num_links", num_links, MAX_BS)):
        if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= count <= most:
            raise ValueError(f"{name} must be a whole number from 1 to {most:,}, got {count!r}")
    return UserVectorEnv(MmWaveUAVectorEnv(num_drops, **arguments), reward, int(num_links))


class UserVectorEnv(FixedNetwork, VectorEnv):
    """What `user_env` returns. Every episode is one step."""

    def __init__(self, drops: MmWaveUAVectorEnv, reward: str, num_links: int) -> None:
        self._drops, self._config = drops, drops.config
        self.reward, self.num_links, self.num_drops = reward, num_links, drops.num_envs
        self.num_envs = self.num_drops * self.config.max_users
        check_limit(
            self.num_envs * num_links * LINK_FEATURES,
            MAX_BATCH_LINKS,
            "an observation would have {} numbers",
            "lower num_drops or num_links",
        )
        self.autoreset_mode = drops.autoreset_mode  # TorchRL reads this, and not the metadata
        self.metadata = {"render_modes": [], "autoreset_mode": self.autoreset_mode}
        self.single_observation_space, self.single_action_space = user_spaces(num_links)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Floats32, dict[str, Any]]:
        """Draw drops, and return (num_envs, features) observations and an empty info.

        Args:
            seed: the first drop's, as in MmWaveUA-v0, or one for each drop.
            options: MmWaveUA-v0's, and "reset_mask": (num_envs,) booleans that mark whole drops.
        """
        options = dict(options or {})
        if "reset_mask" in options:
            options["reset_mask"] = self._whole_drops(np.asarray(options["reset_mask"]))
        observations, info = self._drops.reset(seed=seed, options=options)
        if isinstance(seed := plain("seed", seed), int):
            super().reset(seed=seed)
        return self._observe(observations), info

    def step(self, actions: ArrayLike) -> tuple[Floats32, Floats, Mask, Mask, dict[str, Any]]:
        """Score (num_envs, num_links) actions. Absent users get a reward of 0.

        A row's info has its drop's metrics, and MmWaveUA-v0's reward as `network_reward`.

        Raises:
            ValueError: for a wrong shape, NaN or infinity. The drops stay usable.
            gymnasium.error.ResetNeeded: before a reset, or after a step if autoreset is disabled.
        """
        drops = self._drops
        batch = drops._current.batch
        weights = self._view.weights(actions)
        # The step may replace the drops, so this comes first.
        rewards: Floats = np.zeros(weights.shape[:2])
        if self.reward == "difference" and not drops._ended.all():
            rewards = difference_rewards(batch, weights)
        observations, shared, played, truncated, info = drops.step(weights)
        if self.reward != "difference" and (outcome := drops.outcome):
            own = self.reward == "own"
            rewards = own_rewards(outcome) if own else shared[:, None] * outcome.present
        if played.any():
            info.get("final_info", info).update(network_reward=shared, _network_reward=played)
        info = self._for_rows(info)
        if "final_obs" in info:
            info["final_obs"][:] = list(self._view.features)
        rewards = np.where(played[:, None], rewards, 0.0).ravel()
        ends = self._for_rows(played), self._for_rows(truncated)
        return self._observe(observations), rewards, *ends, info

    def _observe(self, observations: Observation) -> Floats32:
        self._view = UserView(observations, self.num_links)
        return self._view.features.copy()

    def _for_rows(self, per_drop: Any) -> Any:
        if isinstance(per_drop, dict):
            return {name: self._for_rows(values) for name, values in per_drop.items()}
        return per_drop.repeat(self.config.max_users)

    def _whole_drops(self, mask: Mask) -> Mask:
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise ValueError(f"reset_mask must be {self.num_envs} booleans, got {mask!r:.60}")
        by_drop = mask.reshape(self.num_drops, -1)
        if (by_drop != by_drop[:, :1]).any():
            raise ValueError("the users of a drop reset together: mark all of its rows, or none")
        return by_drop[:, 0]
