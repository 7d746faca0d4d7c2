"""The heuristics as policies for MmWaveUASequential-v0."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmwave_baselines.policies.heuristics import Threshold, default_threshold_deg
from mmwave_baselines.policy import Predictor, config_of
from mmwave_gym.envs.sequential import NEXT_USER, bs_features
from mmwave_gym.typing import Floats32
from mmwave_gym.wrappers import DB_SCALE


class OnlineSinrDynamic(Predictor):
    """Add the user's best legal link with enough SINR; move on when none is left."""

    def __init__(self, env: Any) -> None:
        self.config = config_of(env)

    def wanted(self, features: dict[str, Floats32]) -> NDArray[np.bool_]:
        return (features["legal"] > 0) & (features["sinr"] >= self.config.min_snr_db / DB_SCALE)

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
        self.threshold_deg = threshold_deg or default_threshold_deg(self.config)

    def wanted(self, features: dict[str, Floats32]) -> NDArray[np.bool_]:
        misalignment_deg = features["misalignment"] * self.config.bs_beamwidth_deg / 2
        return super().wanted(features) & (misalignment_deg < self.threshold_deg)
