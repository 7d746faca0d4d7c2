"""MmWaveUAMobility-v0: users move, and changing a link costs time."""

import math
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike, NDArray

from mmwave_gym.config import Config
from mmwave_gym.drop import Drop, draw_drop
from mmwave_gym.env import MmWaveUAEnv
from mmwave_gym.kernels.fields import draw_fields, fading_at
from mmwave_gym.kernels.motion import Motion, advance_crowd, start_crowd
from mmwave_gym.kernels.records import Floats32, radio_of
from mmwave_gym.options import Given, read_options
from mmwave_gym.outcome import SATISFIED, Outcome
from mmwave_gym.seeds import next_key
from mmwave_gym.spaces import Observation, observation_space


class MmWaveUAMobilityEnv(MmWaveUAEnv):
    """`episode_slots` associations in a row. Takes MmWaveUA-v0's arguments; see docs/mobility.md."""

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        shape = self.config.shape
        self.observation_space = observation_space(
            self.config, links=Box(0, 1, shape, np.int8), airtime=Box(0, 1, shape, np.float32)
        )
        self._area, self._motion = radio_of(self.config).area, _motion_of(self.config)
        self._played: Drop | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        given = read_options(self.config, options)
        if given.path_loss_db is not None:
            raise ValueError("path_loss_db cannot follow moving users: use it with MmWaveUA-v0")
        gym.Env.reset(self, seed=seed)
        self._key = np.uint64(next_key(self.np_random))
        self._crowd = start_crowd(self._area, self._motion, self.config.max_users, self._key)
        if given.positions_m is not None:
            self._crowd.positions_m[:], self._crowd.present[:] = given.positions_m, given.present
        self._fields = draw_fields(self._area, self.config.num_bs, self._key)
        self._slot, self._played, self.outcome = 0, None, None
        self._draw_slot()
        observation = self._observe()
        self._render_if_human()
        return observation, {}

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        outcome = self._score(self.actions.to_weights(action))
        reward = float(self.reward_of(outcome))
        info = outcome.metrics | self._changes(outcome)
        self._played, self.outcome = self.drop, outcome
        self._slot += 1
        advance_crowd(self._area, self._motion, self._crowd, self._key, self._slot)
        self._draw_slot()
        observation = self._observe()
        self._render_if_human()
        return observation, reward, False, self._slot >= self.config.episode_slots, info

    def scene(self) -> tuple[Drop, Outcome | None]:
        return self._played or self.drop, self.outcome

    def observe_after(self, previous: Outcome | None) -> Observation:
        """The observation of a player whose action in the last slot had the outcome `previous`."""
        if previous is None:
            links = np.zeros(self.config.shape, bool)
        else:
            links = (previous.shares > 0) & self._stayed
        airtime = np.where(links, self._kept_airtime, np.float32(1 - self.config.new_link_cost))
        return self.drop.observation() | {"links": links.view(np.int8), "airtime": airtime}

    def _observe(self) -> Observation:
        observation = self.observe_after(self.outcome)
        self._links, self._airtime = observation["links"] > 0, observation["airtime"].copy()
        return observation

    def _score(self, weights: Floats32) -> Outcome:
        batch, airtime = self.drop._batch, np.empty_like(weights)
        airtime[...] = self._airtime
        return batch.score(weights, airtime)

    def _draw_slot(self) -> None:
        crowd = self._crowd
        given = Given(
            crowd.positions_m, crowd.present, fading=fading_at(self._fields, crowd.positions_m)
        )
        # The episode's key again, so that the blockers stay where they are.
        self._drop = draw_drop(self.config, int(self._key), given)
        now, before = self._drop._batch.arrays, (self._played or self._drop)._batch.arrays
        self._stayed = (crowd.present > crowd.arrived)[:, None]
        self._turned = ((now.bs_beam != before.bs_beam) | (now.user_beam != before.user_beam))[0]
        self._kept_airtime = 1 - np.float32(self.config.beam_switch_cost) * self._turned

    def _changes(self, outcome: Outcome) -> dict[str, float]:
        admitted: NDArray[np.bool_] = outcome.shares > 0
        new = admitted > self._links
        users = np.count_nonzero(outcome.present)
        served = np.count_nonzero(outcome.user_satisfaction >= SATISFIED)
        return {
            "new_links": float(np.count_nonzero(new)),
            "handovers": float(np.count_nonzero(new[self._links.any(axis=1)])),
            "beam_switches": float(np.count_nonzero(admitted & self._links & self._turned)),
            "outage": float((users - served) / max(users, 1)),
        }


def _motion_of(config: Config) -> Motion:
    return Motion(
        gauss_markov=config.mobility_model == "gauss_markov",
        step_m=config.speed_m_s * config.slot_s,
        memory=math.exp(-config.slot_s / config.velocity_memory_s),
        leave_probability=-math.expm1(-config.slot_s / (config.mean_stay_s or math.inf)),
    )
