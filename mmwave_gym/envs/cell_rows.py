"""MmWaveUACells-v0 with a row for each BS."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmwave_gym.envs.rows import RowVectorEnv, check_arguments
from mmwave_gym.envs.vector import Mask, MmWaveUAVectorEnv
from mmwave_gym.kernels.cells import SLEEP
from mmwave_gym.model.actions import as_numbers
from mmwave_gym.model.cell_actions import CellActions, usual_settings
from mmwave_gym.model.cell_rows import CELL_FEATURES, cell_box, cell_features
from mmwave_gym.model.rewards import Reward
from mmwave_gym.physics import Physics
from mmwave_gym.registry import CELLS, TASKS
from mmwave_gym.spaces import Observation, further_keys
from mmwave_gym.support.limits import MAX_ENVS
from mmwave_gym.typing import Floats, Floats32

REWARDS = ("difference", "shared")


def cell_env(
    num_drops: int = 1,
    *,
    env_id: str = CELLS,
    reward: str = "difference",
    network_reward: Reward | None = None,
    **arguments: Any,
) -> "CellVectorEnv":
    """A Gymnasium vector environment in which each BS is one row. See docs/environments/cells.md.

    A row observes its BS's report as 22 scaled numbers. Its action is `Discrete`, with a value for
    each combination of the controls' levels, or a `Box` with `action_mode="continuous"`.

    Args:
        num_drops: episodes at once. Row `drop × config.num_bs + bs` is that BS's.
        env_id: MmWaveUACells-v0, or a task that was registered on it.
        reward: "shared" is the network's. "difference" is that, less what it would have been in
            this step had this BS slept, times the number of BSs. A BS that cannot sleep is
            compared with its usual settings.
        network_reward: the `reward` argument of the environment; by default, its own.
        arguments: its other arguments, `autoreset_mode` and `num_threads`.

    Raises:
        ValueError: for a bad argument, or a batch beyond our size limits.

    Example:
        >>> cells = cell_env(2)
        >>> obs, info = cells.reset(seed=0)
        >>> obs.shape, cells.single_action_space, cells.step(np.zeros(28, int))[1].shape
        ((28, 22), Discrete(10), (28,))
    """
    check_arguments(reward, REWARDS, arguments, num_drops=(num_drops, MAX_ENVS))
    if (task := TASKS.find(env_id)).decision != "cells":
        raise ValueError(f"{env_id} has no settings for its BSs: use {CELLS}, or user_env")
    arguments |= {} if network_reward is None else {"reward": network_reward}
    return CellVectorEnv(task.make_batch(num_drops, **arguments), reward)


class CellVectorEnv(RowVectorEnv):
    """What `cell_env` returns."""

    _whose = "BSs"

    def __init__(self, drops: MmWaveUAVectorEnv, reward: str) -> None:
        assert isinstance(drops.actions, CellActions)
        self._actions, config = drops.actions, drops.config
        self._more = further_keys(drops.single_observation_space, CELL_FEATURES, (config.num_bs,))
        spaces = cell_box(self._more), self._actions.agent_space()
        super().__init__(drops, reward, config.num_bs, spaces)
        self._passive = usual_settings(config)
        sleeps = Physics.of(config).by_bs(lambda tier: tier.can_sleep and "sleep" in tier.controls)
        self._passive[:, SLEEP] = sleeps

    def _observe(self, observations: Observation, changed: Mask | None) -> Floats32:
        return cell_features(observations, self._more).reshape(self.num_envs, -1)

    def _final(self, observations: Observation, over: Mask) -> Floats32:
        return np.concatenate(cell_features(observations, self._more))

    def _central(self, actions: ArrayLike) -> NDArray[Any]:
        array = as_numbers("actions", actions)
        if array.shape != self.action_space.shape:
            raise ValueError(
                f"the actions have shape {array.shape}, expected {self.action_space.shape}: one "
                "for each BS"
            )
        return self._actions.from_agents(array.reshape(self.num_drops, -1, *array.shape[1:]))

    def _before(self, central: NDArray[Any]) -> Floats | None:
        """(drops, BSs) the reward with each BS passive in turn; NaN where that changes nothing."""
        if self.reward != "difference":
            return None
        drops, passive = self._drops, self._passive
        settings, without = self._actions.to_controls(central, drops._stack), self._blank()
        both_sleep = (settings[..., SLEEP] > 0) & (passive[:, SLEEP] > 0)
        drop, bs = np.nonzero(~both_sleep & (settings != passive).any(axis=-1))
        if len(drop):
            changed = settings[drop]
            changed[np.arange(len(bs)), bs] = passive[bs]
            forks = drops._current.fork(drop, self.config.decision_slots)
            without[drop, bs] = drops.reward_of(forks.step(changed))
        return without

    def _rewards(self, before: Floats | None, shared: Floats) -> Floats:
        if before is None:
            return shared[:, None] + np.zeros(self.config.num_bs)
        return np.nan_to_num(shared[:, None] - before) * self.config.num_bs

    def _blank(self) -> Floats:
        return np.full((self.num_drops, self.config.num_bs), np.nan)
