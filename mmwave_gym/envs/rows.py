"""A native batch with a row for each user or each BS, so that one small policy serves them all."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike, NDArray

from mmwave_gym.envs.base import FixedNetwork
from mmwave_gym.envs.vector import Mask, MmWaveUAVectorEnv
from mmwave_gym.spaces import Observation
from mmwave_gym.support.errors import unknown_name
from mmwave_gym.support.limits import MAX_BATCH_LINKS, check_limit
from mmwave_gym.support.settings import plain
from mmwave_gym.typing import Floats, Floats32

_MISPLACED = {
    "num_envs": "it is the rows of a drop times num_drops, so set those",
    "render_mode": "render the environment itself while the trained policy plays it",
}


def check_arguments(
    reward: Any, rewards: Collection[str], arguments: Mapping[str, Any], **counts: tuple[Any, int]
) -> None:
    """`counts` has whole numbers, each with its greatest value."""
    for name in _MISPLACED.keys() & arguments.keys():
        raise ValueError(f"{name} is not an argument here: {_MISPLACED[name]}")
    if not isinstance(reward, str) or reward not in rewards:
        cause = unknown_name("reward", reward, rewards)
        raise ValueError(f"{cause} The network's own reward is chosen with network_reward.")
    for name, (count, most) in counts.items():
        if (
            isinstance(count, bool)
            or not isinstance(count, Integral)
            or not 1 <= int(count) <= most
        ):
            raise ValueError(f"{name} must be a whole number from 1 to {most:,}, got {count!r}")


class RowVectorEnv(FixedNetwork, VectorEnv, ABC):
    """Subclasses say what a row observes, what its action means, and what it earns.

    Attributes:
        num_drops: the drops, or episodes, that are played at once.
        reward: the name of a row's reward.
    """

    _whose: str  # the rows, for messages

    def __init__(
        self, drops: MmWaveUAVectorEnv, reward: str, rows: int, spaces: tuple[Box, Space[Any]]
    ) -> None:
        self._drops, self._config, self.reward = drops, drops.config, reward
        self.num_drops, self.num_envs = drops.num_envs, drops.num_envs * rows
        numbers = self.num_envs * (spaces[0].shape[0] - 1)
        remedy = "lower num_drops or num_links"
        check_limit(numbers, MAX_BATCH_LINKS, "an observation would have {} numbers", remedy)
        self.autoreset_mode = drops.autoreset_mode  # TorchRL reads this, and not the metadata
        self.metadata = {"render_modes": [], "autoreset_mode": self.autoreset_mode}
        self.single_observation_space, self.single_action_space = spaces
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Floats32, dict[str, Any]]:
        """Draw drops, and return (num_envs, features) observations and an info.

        Args:
            seed: the first drop's, as in the environment itself, or one for each drop.
            options: that environment's, and "reset_mask": (num_envs,) booleans for whole drops.
        """
        options = dict(options or {})
        if "reset_mask" in options:
            options["reset_mask"] = self._whole_drops(np.asarray(options["reset_mask"]))
        observations, info = self._drops.reset(seed=seed, options=options)
        if isinstance(seed := plain("seed", seed), int):
            super().reset(seed=seed)
        return self._observe(observations, options.get("reset_mask")), info | self._more_info()

    def step(self, actions: ArrayLike) -> tuple[Floats32, Floats, Mask, Mask, dict[str, Any]]:
        """Play an action of each row. A row's info has its drop's metrics and `network_reward`.

        Raises:
            ValueError: for a wrong shape, NaN or infinity. The drops stay usable.
            gymnasium.error.ResetNeeded: before a reset, or after an end if autoreset is disabled.
        """
        drops = self._drops
        _, playing, central = drops._current, ~drops._ended, self._central(actions)
        # The step may replace the drops, so this comes first.
        before = self._before(central) if playing.any() else None
        observations, shared, terminated, truncated, info = drops.step(central)
        rewards = np.zeros((self.num_drops, self.num_envs // self.num_drops))
        if playing.any():
            rewards[playing] = self._rewards(before, shared)[playing]
        over = info.get("_final_info", np.zeros_like(playing))
        for entries, rows in ((info, playing & ~over), (info.get("final_info", {}), over)):
            if rows.any():
                entries.update(network_reward=np.where(rows, shared, 0.0), _network_reward=rows)
        finals, info = info.get("final_obs"), self._for_rows(info)
        if finals is not None:
            last = {key: np.stack([one[key] for one in finals[over]]) for key in observations}
            info["final_obs"][info["_final_obs"]] = _objects(self._final(last, over))
        features = self._observe(observations, None)
        ends = self._for_rows(terminated), self._for_rows(truncated)
        return features, rewards.ravel(), *ends, info | self._more_info()

    @abstractmethod
    def _observe(self, observations: Observation, changed: Mask | None) -> Floats32:
        """(num_envs, features), where the drops that have `changed` (None: all) are new."""

    @abstractmethod
    def _final(self, observations: Observation, over: Mask) -> Floats32:
        """The rows of the last observations of the episodes that are `over`."""

    @abstractmethod
    def _central(self, actions: ArrayLike) -> NDArray[Any]:
        """The batch's action."""

    @abstractmethod
    def _before(self, central: NDArray[Any]) -> Any:
        """What `_rewards` needs from before the step."""

    @abstractmethod
    def _rewards(self, before: Any, shared: Floats) -> Floats:
        """(drops, rows), given the batch's (drops,) rewards."""

    def _more_info(self) -> dict[str, Any]:
        return {}

    def _for_rows(self, per_drop: Any) -> Any:
        if isinstance(per_drop, dict):
            return {name: self._for_rows(values) for name, values in per_drop.items()}
        return per_drop.repeat(self.num_envs // self.num_drops)

    def _whole_drops(self, mask: Mask) -> Mask:
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise ValueError(f"reset_mask must be {self.num_envs} booleans, got {mask!r:.60}")
        by_drop = mask.reshape(self.num_drops, -1)
        if (by_drop != by_drop[:, :1]).any():
            raise ValueError(
                f"the {self._whose} of a drop reset together: mark all of its rows, or none"
            )
        return by_drop[:, 0]


def _objects(rows: Floats32) -> NDArray[np.object_]:
    return np.fromiter(rows, object, len(rows))
