"""MmWaveUASequential-v0: users arrive one at a time, and each action adds one link."""

from functools import cached_property
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Discrete, Space
from numpy.typing import NDArray

from mmwave_gym.config import Config
from mmwave_gym.envs.base import RadioEnv
from mmwave_gym.kernels.admission import addable_links
from mmwave_gym.kernels.drops import DB_RANGE
from mmwave_gym.model.controls import Controls
from mmwave_gym.model.rewards import Reward
from mmwave_gym.physics import Physics
from mmwave_gym.typing import Floats32
from mmwave_gym.wrappers import DB_SCALE

NEXT_USER = 0
# The observation is one block of a value per BS for each of BS_FEATURES, then USER_FEATURES.
BS_FEATURES = (
    "legal",
    "connected",
    "sinr",
    "misalignment",
    "beam_active",
    "beam_users",
    "beam_rate",
    "free_beams",
)
USER_FEATURES = ("progress", "satisfaction", "rate", "min_rate")


def observation_box(sites: int) -> Space[Any]:
    """Most entries lie in [0, 1]. The SINR keeps its whole range, so that its order is exact."""
    size, limit = len(BS_FEATURES) * sites + len(USER_FEATURES), DB_RANGE[1] / DB_SCALE
    return Box(-limit, limit, (size,), np.float32)


def bs_features(observation: Floats32) -> dict[str, Floats32]:
    """The per-BS blocks of an observation, or of a batch of them, by name."""
    blocks = np.split(observation[..., : -len(USER_FEATURES)], len(BS_FEATURES), axis=-1)
    return dict(zip(BS_FEATURES, blocks, strict=True))


class MmWaveUASequentialEnv(RadioEnv[Floats32, int | np.integer]):
    """One drop per episode, decided link by link. See docs/environments/sequential.md.

    Takes MmWaveUA-v0's arguments, except `action_mode`.

    Example:
        >>> env = gym.make("MmWaveUASequential-v0", preset="small")
        >>> obs, info = env.reset(seed=0)
        >>> obs.shape, info["action_mask"].shape
        ((36,), (5,))
    """

    def __init__(
        self,
        *,
        config: Config | None = None,
        reward: Reward = "objective",
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        super().__init__(config, reward, render_mode, fields)
        sites = self.config.num_bs
        self.action_space = Discrete(sites + 1)
        self.observation_space = observation_box(sites)
        self._top_rate_mbps = float(self._physics.rate_mbps(DB_SCALE).max())

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        """As in MmWaveUA-v0, with an (8 × BSs + 4,) observation and "action_mask" in the info."""
        self._start(seed, options)
        self._seen = self._episodes.observe_one()
        self._users = int(self._seen["present"].sum())
        self._user, self._paid, self._over = 0, 0.0, False
        self._links = np.zeros(self.config.shape, np.float32)
        # What the BSs know of their beams: how many users, and the sum of their observed rates.
        self._beam_users = np.zeros((self.config.num_bs, self.config.num_bs_beams))
        self._beam_rate_mbps = np.zeros_like(self._beam_users)
        self._rate_mbps = self._physics.rate_mbps(self._seen["sinr_db"])
        self._rescore()
        observation = self._observe()
        self._render_if_human()
        return observation, {"action_mask": self._mask.astype(np.int8)}

    def step(self, action: int | np.integer) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        """Link the current user to BS `action` - 1. With 0 or an illegal link, go to the next.

        Returns:
            Gymnasium's five values. An episode's rewards add up to the drop's, and its last info
            has the metrics.

        Raises:
            ValueError: unless `action` is a whole number from 0 to the number of BSs.
            gymnasium.error.ResetNeeded: outside an episode.
        """
        legal = self.action_masks()
        if self._over:
            raise gym.error.ResetNeeded("the episode is over: call env.reset()")
        choice = _checked(action, len(legal))
        if choice != NEXT_USER and legal[choice]:
            self._connect(choice - 1)
        else:
            self._user += 1
            self._over = self._user >= self._users
        reward = self._earned() - self._paid
        self._paid += reward
        observation = self._observe()
        info: dict[str, Any] = {
            "action_mask": self._mask.astype(np.int8),
            "illegal_action": not legal[choice],
        }
        if self._over and self.outcome:
            info |= self.outcome.metrics
        self._render_if_human()
        return observation, reward, self._over, False, info

    def action_masks(self) -> NDArray[np.bool_]:
        """(1 + BSs,) the legal actions. Moving on is always legal."""
        _ = self._current  # raises before the first reset
        return self._mask.copy()

    @cached_property
    def _physics(self) -> Physics:
        return Physics.of(self.config)

    @cached_property
    def _half_beam_deg(self) -> Floats32:
        return (self._physics.bs_beamwidth_deg / 2).astype(np.float32)

    def _connect(self, bs: int) -> None:
        beam = self._seen["bs_beam"][self._user, bs]
        self._links[self._user, bs] = 1
        self._beam_users[bs, beam] += 1
        self._beam_rate_mbps[bs, beam] += self._rate_mbps[self._user, bs]
        self._rescore()

    def _rescore(self) -> None:
        self.outcome = self._episodes.step(Controls(self._links[None]))[0]
        self._value = float(self.reward_of(self.outcome))
        self._free_beams = 1 - (self._beam_users > 0).sum(axis=1) / self._physics.max_active_beams

    def _earned(self) -> float:
        """The reward of the links so far. A user's penalty falls due when its turn ends."""
        waiting = max(0, self._users - self._user) if self.reward == "objective" else 0
        return self._value + waiting * self.config.penalty_mbps / (1000 * self.config.num_users)

    def _observe(self) -> Floats32:
        user, sites = self._user, self.config.num_bs
        self._mask = np.zeros(sites + 1, bool)
        self._mask[NEXT_USER] = True
        blocks = np.zeros((len(BS_FEATURES), sites))
        blocks[-1] = self._free_beams
        summary = [1.0, 0.0, 0.0, 0.0]
        if user < self._users:
            batch, seen, links = self._episodes.batch, self._seen, self._links[user]
            legal = addable_links(batch.radio.rules, batch.arrays, self._links, user)
            self._mask[1:] = legal
            beams = np.arange(sites), seen["bs_beam"][user]
            sharing = self._beam_users[beams]
            share = 1 / np.maximum(sharing, 1)
            blocks[:-1] = (
                legal,
                links,
                seen["sinr_db"][user] / DB_SCALE,
                np.abs(seen["misalignment_deg"][user]) / self._half_beam_deg,
                sharing > 0,
                sharing / (sharing + 1),
                np.minimum(self._beam_rate_mbps[beams] * share / self._top_rate_mbps, 1),
            )
            blocks[2:-1] *= legal  # links that cannot be added are only noise to a learner
            rate_mbps = (self._rate_mbps[user] * links * share).sum()
            min_rate_mbps = seen["min_rate_mbps"][user]
            summary = [
                user / self._users,
                min(rate_mbps / min_rate_mbps, 1),
                min(rate_mbps / self._top_rate_mbps, 1),
                min(min_rate_mbps / self._top_rate_mbps, 1),
            ]
        return np.concatenate([blocks.ravel(), summary], dtype=np.float32)


def _checked(action: Any, choices: int) -> int:
    array = np.asarray(action)
    if array.shape or array.dtype.kind not in "iuf" or array.item() not in range(choices):
        raise ValueError(
            f"the action must be 0 (next user) or 1 + a BS, at most {choices - 1}; "
            f"got {action!r:.60}"
        )
    return int(array)
