"""The heuristics as policies for MmWaveUASequential-v0."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmwave_baselines.policies.heuristics import Threshold, thresholds_deg
from mmwave_baselines.policy import Predictor
from mmwave_gym.envs.access import config_of
from mmwave_gym.envs.sequential import NEXT_USER, bs_features
from mmwave_gym.physics import Physics
from mmwave_gym.typing import Floats32
from mmwave_gym.wrappers import DB_SCALE


class OnlineSinrDynamic(Predictor):
    """Add the user's best legal link with enough SINR; move on when none is left."""

    def __init__(self, env: Any) -> None:
        self.config = config_of(env)

    @property
    def _least_sinr(self) -> NDArray[Any]:
        return Physics.of(self.config).min_snr_db / np.float32(DB_SCALE)

    def wanted(self, features: dict[str, Floats32]) -> NDArray[np.bool_]:
        return (features["legal"] > 0) & (features["sinr"] >= self._least_sinr)

    def __call__(self, observation: Floats32) -> Any:
        features = bs_features(np.asarray(observation))
        wanted = self.wanted(features)
        best = np.where(wanted, features["sinr"], -np.inf).argmax(axis=-1)
        return np.where(wanted.any(axis=-1), best + 1, NEXT_USER)[()]


class OnlineSinrOne(OnlineSinrDynamic):
    """Stop after a user's first link."""

    def wanted(self, features: dict[str, Floats32]) -> NDArray[np.bool_]:
        return super().wanted(features) & ~features["connected"].any(axis=-1, keepdims=True)


class OnlineBeamAlign(OnlineSinrDynamic):
    """Take only links within `threshold_deg` of the boresight; BSs admit in order of arrival."""

    def __init__(self, env: Any, *, threshold_deg: Threshold | None = None) -> None:
        super().__init__(env)
        self.threshold_deg = thresholds_deg(self.config, threshold_deg)

    def wanted(self, features: dict[str, Floats32]) -> NDArray[np.bool_]:
        width_deg = Physics.of(self.config).bs_beamwidth_deg.astype(np.float32)
        misalignment_deg = features["misalignment"] * width_deg / 2
        return super().wanted(features) & (misalignment_deg < self.threshold_deg)
