"""BEAM-ALIGN and the other rules of thumb."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, NonNegativeInt

from mmwave_baselines.planning.admission import admitted
from mmwave_baselines.planning.greedy import greedy_shares
from mmwave_baselines.policy import PLANS_ON_RATES, Information, Policy
from mmwave_gym.config import Config
from mmwave_gym.features import Scope, shows
from mmwave_gym.physics import Physics
from mmwave_gym.spaces import Observation
from mmwave_gym.support.settings import NonNegative
from mmwave_gym.typing import Floats32

# BS beamwidth -> threshold, both in degrees, as in the BEAM-ALIGN paper.
_PAPER_THRESHOLDS_DEG = {5: 1.88, 10: 4.77, 15: 6.98}

Threshold = Annotated[float, Field(gt=0)]


def default_threshold_deg(config: Config) -> float:
    """The paper's threshold, its ratio to the beamwidth interpolated and held beyond 5° and 15°."""
    ratios = [threshold / width for width, threshold in _PAPER_THRESHOLDS_DEG.items()]
    width_deg = config.bs_beamwidth_deg
    return round(width_deg * float(np.interp(width_deg, list(_PAPER_THRESHOLDS_DEG), ratios)), 6)


def thresholds_deg(config: Config, given: float | None) -> Any:
    """`given`, or the default. With tiers, one for each BS, in proportion to its beamwidth."""
    if not config.tiers:
        return given or default_threshold_deg(config)
    physics = Physics.of(config)
    if given:
        return (given / config.bs_beamwidth_deg * physics.bs_beamwidth_deg).astype(np.float32)
    return physics.by_bs(default_threshold_deg).astype(np.float32)


def _strong(config: Config, observations: Observation) -> NDArray[np.bool_]:
    return observations["sinr_db"] >= Physics.of(config).min_snr_db


class RequestAll(Policy):
    """Request every eligible link."""

    information = "local"

    def weights(self, observations: Observation) -> NDArray[Any]:
        return observations["action_mask"] > 0


class Random(Policy):
    """Request each eligible link with probability 1/2."""

    information = "local"

    def __init__(self, env: Any, *, seed: NonNegativeInt = 0) -> None:
        super().__init__(env, seed)

    def weights(self, observations: Observation) -> NDArray[Any]:
        eligible = observations["action_mask"] > 0
        return eligible & (self.rng.random(eligible.shape, np.float32) < 0.5)


class BeamAlign(Policy):
    """Request every strong link that lies within `threshold_deg` of its BS beam's boresight."""

    information: Information = "local"
    scope = Scope(models=("tiers",))

    def __init__(self, env: Any, *, threshold_deg: Threshold | None = None) -> None:
        super().__init__(env)
        self.threshold_deg = thresholds_deg(self.config, threshold_deg)

    def weights(self, observations: Observation) -> NDArray[Any]:
        aligned = np.abs(observations["misalignment_deg"]) < self.threshold_deg
        return aligned & _strong(self.config, observations)


class BeamAlignHysteresis(BeamAlign):
    """BEAM-ALIGN in which a current link gets a wider threshold and a head start in admission."""

    information = "central"  # it runs the admission itself, across all BSs
    scope = Scope(models=("tiers", "handover"))

    def __init__(
        self,
        env: Any,
        *,
        threshold_deg: Threshold | None = None,
        hysteresis_deg: NonNegative = 0.5,
        hysteresis_db: NonNegative = 4.0,
    ) -> None:
        super().__init__(env, threshold_deg=threshold_deg)
        self.hysteresis_deg, self.hysteresis_db = hysteresis_deg, hysteresis_db

    def weights(self, observations: Observation) -> NDArray[Any]:
        current = shows(observations, "handover") and observations["links"] > 0
        limit_deg = self.threshold_deg + self.hysteresis_deg * current
        aligned = np.abs(observations["misalignment_deg"]) < limit_deg
        priority_db = observations["sinr_db"] + self.hysteresis_db * current
        wanted = aligned & _strong(self.config, observations)
        return admitted(self.config, observations, wanted, priority_db)


class SinrDynamic(Policy):
    """Users in index order each take all the strong links that the limits allow, best first."""

    scope = Scope(models=("tiers",))

    def weights(self, observations: Observation) -> NDArray[Any]:
        strong = _strong(self.config, observations)
        return admitted(self.config, observations, strong, observations["sinr_db"], by_user=True)


class SinrOne(SinrDynamic):
    """`sinr-dynamic` with one link per user."""

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.config = self.config.replace(max_connections=1)


class Greedy(Policy):
    """Open beams by marginal objective, then give unserved users their minimum where that pays."""

    scope = PLANS_ON_RATES

    def weights(self, observations: Observation) -> Floats32:
        return greedy_shares(self.config, observations)
