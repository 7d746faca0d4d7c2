"""Observation wrappers."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Dict
from gymnasium.spaces.utils import flatdim

from mmwave_gym.model.cell_rows import CELL_FEATURES, cell_features
from mmwave_gym.parts.traffic import offered_mbps
from mmwave_gym.physics import Physics
from mmwave_gym.spaces import Observation
from mmwave_gym.typing import Floats32

# Nearly all useful links lie within this of 0 dB; the space's own bounds are far wider.
DB_SCALE = 60.0
_RATE_SCALE_BIT_PER_HZ = 20.0  # likewise, what a user gets from all its links


class ScaledObservation(gym.ObservationWrapper, gym.utils.RecordConstructorArgs):
    """Scale a Dict observation to [-1, 1] and flatten it, in key order, for plain MLPs.

    Decibels are divided by 60, `last_rate_mbps` by 20 times the bandwidth, and `backlog_mbit` by
    a deadline's load and one file, and all three are clipped. Every other array is divided by its
    largest bound. The BSs' reports of MmWaveUACells-v0 are scaled as in `cell_env`, mostly by a
    logarithm, and then divided by the most that they can be.

    Raises:
        ValueError: if the observation is not a Dict.

    Example:
        >>> ScaledObservation(gym.make("MmWaveUA-v0", preset="small")).observation_space
        Box(-1.0, 1.0, (390,), float32)
    """

    _has_reports = False

    def __init__(self, env: gym.Env[Observation, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        space = env.observation_space
        if not isinstance(space, Dict):
            raise ValueError(f"ScaledObservation needs a Dict observation, got {space}")
        boxes: dict[str, Any] = space.spaces
        self._scales: dict[str, float] = {
            key: DB_SCALE
            if key.endswith("_db")
            else max(float(box.high.max()), -float(box.low.min()))
            for key, box in sorted(boxes.items())
        }
        for key in (key for key, scale in self._scales.items() if not 0 < scale < np.inf):
            raise ValueError(f"ScaledObservation needs a finite range for {key!r}")
        if "last_rate_mbps" in boxes:
            bandwidth_mhz = float(Physics.of(env.get_wrapper_attr("config")).bandwidth_mhz.max())
            self._scales["last_rate_mbps"] = _RATE_SCALE_BIT_PER_HZ * bandwidth_mhz
        if boxes.keys() >= set(CELL_FEATURES):
            self._has_reports = True
            ends = {key: np.array([box.low.min(), box.high.max()]) for key, box in boxes.items()}
            self._scales |= {key: float(abs(both).max()) for key, both in _reports(ends).items()}
        elif "backlog_mbit" in boxes:
            config = env.get_wrapper_attr("config")
            files_mbit = config.file_mbit * (config.traffic == "files" and not config.demand_mbps)
            usual_mbit = float(offered_mbps(config).max()) * config.deadline_s + files_mbit
            self._scales["backlog_mbit"] = usual_mbit
        self.observation_space = Box(-1, 1, (flatdim(space),), np.float32)

    def observation(self, observation: Observation) -> Floats32:
        """A flat float32 array in [-1, 1]."""
        if self._has_reports:
            observation = observation | _reports(observation)
        parts = [observation[key].ravel() / scale for key, scale in self._scales.items()]
        return np.concatenate(parts, dtype=np.float32).clip(-1, 1)


def _reports(observation: Observation) -> Observation:
    return dict(zip(CELL_FEATURES, cell_features(observation, {}).T, strict=True))
