"""MmWaveUAMobility-v0: users move, and changing a link costs time."""

import math
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from mmwave_gym.channels.given import Given, read_options
from mmwave_gym.config import Config
from mmwave_gym.envs.static import MmWaveUAEnv
from mmwave_gym.kernels.handover import carry_over, count_changes, turned_links
from mmwave_gym.kernels.motion import Motion, advance_crowd, start_crowd
from mmwave_gym.model.batch import DropBatch
from mmwave_gym.model.drop import Drop
from mmwave_gym.model.outcome import SATISFIED, Outcome
from mmwave_gym.spaces import Observation, observation_space
from mmwave_gym.typing import Floats32


class MmWaveUAMobilityEnv(MmWaveUAEnv):
    """`episode_slots` steps, with MmWaveUA-v0's arguments. See docs/mobility.md.

    Example:
        >>> env = gym.make("MmWaveUAMobility-v0", preset="small", new_link_cost=0.5)
        >>> obs, info = env.reset(seed=0)
        >>> float(obs["airtime"].max()), float(env.step(obs["action_mask"])[0]["airtime"].max())
        (0.5, 1.0)
    """

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        shape = self.config.shape
        self.observation_space = observation_space(
            self.config, links=Box(0, 1, shape, np.int8), airtime=Box(0, 1, shape, np.float32)
        )
        self._area, self._motion = self._storage.radio.area, _motion_of(self.config)
        self._enough_mbps = SATISFIED * self._storage.radio.min_rate_mbps
        self._played = DropBatch(self.config, 1)
        self._played.channel = self._storage.channel
        self._turned = np.zeros(shape, np.int8)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """As in MmWaveUA-v0. "user_positions" are starting points; "path_loss_db" is refused."""
        given = read_options(self.config, options)
        if given.path_loss_db is not None:
            raise ValueError("path_loss_db cannot follow moving users: use it with MmWaveUA-v0")
        self._key = np.uint64(self._next_key(seed))
        self._crowd = start_crowd(self._area, self._motion, self.config.max_users, self._key)
        if given.positions_m is not None and given.present is not None:
            self._crowd.positions_m[:], self._crowd.present[:] = given.positions_m, given.present
        self._slot, self.outcome = 0, None
        self._turned.fill(0)
        self._draw_slot()
        return self._observe(), {}

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Score an action after switching costs, and move on. Errors are MmWaveUA-v0's.

        Returns:
            The next slot's observation, the reward, False, whether the episode is over, and an
            info with the metrics and the counts of changes.
        """
        outcome = self._batch.score_one(self.actions.to_weights(action), self._airtime)
        reward, info = float(self.reward_of(outcome)), outcome.metrics
        info["new_links"], info["handovers"], info["beam_switches"], info["outage"] = count_changes(
            outcome.shares,
            self._links,
            self._turned,
            outcome.present,
            outcome.user_rate_mbps,
            self._enough_mbps,
        )
        self.outcome, self._slot = outcome, self._slot + 1
        self._played, self._storage = self._storage, self._played
        advance_crowd(self._area, self._motion, self._crowd, self._key, self._slot)
        self._draw_slot()
        now, before = self._storage.arrays, self._played.arrays
        turned_links(now.bs_beam, now.user_beam, before.bs_beam, before.user_beam, self._turned)
        return self._observe(), reward, False, self._slot >= self.config.episode_slots, info

    def scene(self) -> tuple[Drop, Outcome | None]:
        return Drop(self._played.extract(0)) if self.outcome else self.drop, self.outcome

    def observe_after(self, previous: Outcome | None) -> Observation:
        observation, crowd, shape = self._batch.observe_one(), self._crowd, self._turned.shape
        if previous is not None and previous.shares.shape != shape:
            raise ValueError(f"the outcome has shape {previous.shares.shape}, expected {shape}")
        links = observation["links"] = np.empty(shape, np.int8)
        airtime = observation["airtime"] = np.empty(shape, np.float32)
        shares = np.zeros(shape, np.float32) if previous is None else previous.shares
        costs = self.config.new_link_cost, self.config.beam_switch_cost
        carry_over(shares, crowd.present, crowd.arrived, self._turned, *costs, links, airtime)
        return observation

    def _observe(self) -> Observation:
        observation = self.observe_after(self.outcome)
        self._links, self._airtime = observation["links"].copy(), observation["airtime"].copy()
        self._render_if_human()
        return observation

    def _score(self, weights: Floats32) -> Outcome:
        return self._batch.score(weights, np.broadcast_to(self._airtime, weights.shape).copy())

    def _draw_slot(self) -> None:
        positions_m, present = self._crowd[:2]
        # The episode's key every time, so that the blockers stay where they are.
        self._draw(self._key, Given(positions_m, present, None, self._slot))


def _motion_of(config: Config) -> Motion:
    return Motion(
        gauss_markov=config.mobility_model == "gauss_markov",
        step_m=config.speed_m_s * config.slot_s,
        memory=math.exp(-config.slot_s / config.velocity_memory_s),
        leave_probability=-math.expm1(-config.slot_s / (config.mean_stay_s or math.inf)),
    )
