"""MmWaveUA-v0: see one drop, choose an association, get its reward."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmwave_gym.config import Config
from mmwave_gym.envs.base import RadioEnv
from mmwave_gym.model.actions import Actions, actions_for
from mmwave_gym.model.rewards import Reward
from mmwave_gym.spaces import Observation


class MmWaveUAEnv(RadioEnv[Observation, ArrayLike]):
    """One drop and one step per episode. See docs/environments/static.md.

    Args:
        config: a `Config` to start from; `fields` override it.
        action_mode: "continuous", "binary" or "single".
        reward: the name of a reward, or a function from an `Outcome` to a float.
        render_mode: None, "rgb_array" or "human".
        fields: any fields of `Config`.

    Raises:
        ValueError: for an unknown argument or a bad value.

    Example:
        >>> env = gym.make("MmWaveUA-v0", preset="small")
        >>> obs, info = env.reset(seed=0)
        >>> obs["sinr_db"].shape
        (15, 4)
        >>> obs, reward, terminated, truncated, info = env.step(obs["sinr_db"] > 10)
        >>> terminated, round(reward, 2), round(info["satisfaction"], 2)
        (True, 0.95, 0.73)
    """

    def __init__(
        self,
        *,
        config: Config | None = None,
        action_mode: str = "continuous",
        reward: Reward = "objective",
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        super().__init__(config, reward, render_mode, fields)
        self.action_mode, self.actions = action_mode, self._actions_for(action_mode)
        self.action_space = self.actions.space()
        self.observation_space = self._episodes.observation_space()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Draw a drop, and return its observation and an empty info.

        Args:
            seed: names the drop, and those of later resets without one.
            options: "user_positions", (users, 2) in metres, and "path_loss_db", (users, BSs). With
                the losses, "departure_deg" and "arrival_deg" give the paths' directions.

        Raises:
            ValueError: for an unknown option, a wrong shape, NaN, or a user outside the area.
        """
        self._start(seed, options)
        observation = self._observe_after(None)
        self._render_if_human()
        return observation, {}

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Admit and score an action, by default (users, BSs) weights.

        Returns:
            The same observation, the reward, True, False, and the metrics as the info. With
            movement: the next slot's observation, the reward, False, whether the episode is over,
            and the metrics.

        Raises:
            ValueError: for a wrong shape, NaN or infinity. The drop stays usable.
            gymnasium.error.ResetNeeded: before the first reset.
        """
        episodes, moved = self._current, self._slotted
        self.outcome = outcome = episodes.step(self.actions._for_one(action))[0]
        if moved:
            self._snapshot = None
        reward, observation = float(self.reward_of(outcome)), self._observe_after(outcome)
        self._render_if_human()
        over = moved and episodes.state["slot"].item() >= self._config.episode_slots
        return observation, reward, not moved, over, outcome.metrics

    def score_actions(self, actions: ArrayLike) -> tuple[NDArray[np.float64], dict[str, Any]]:
        """The rewards and infos that `step` would give for a stack of actions, without stepping.

        Returns:
            For `(..., *action shape)` actions, (...) rewards and a dictionary of (...) arrays.
            That leaves out the parts' metrics, unless the reward may read them.

        Raises:
            ValueError: as `step` does.
        """
        outcome = self._preview(self.actions.to_controls(actions, stack=None))
        return self.reward_of(outcome), outcome.metrics

    def action_masks(self) -> NDArray[np.bool_]:
        """Which choices request no ineligible link, in the layout of MaskablePPO."""
        return self.actions.masks(self._current.batch.arrays.action_mask[0])

    def _actions_for(self, action_mode: str) -> Actions:
        return actions_for(action_mode, self.config, self._task.actions)

    def _skip_slot(self) -> None:
        self.step(self.actions.from_weights(np.zeros(self.config.shape, np.float32)))
