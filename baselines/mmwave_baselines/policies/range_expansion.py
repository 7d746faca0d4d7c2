"""The strongest BS, after a bias for each tier. See docs/reference/policies.md."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from mmwave_baselines.policy import Policy
from mmwave_gym.config import Config
from mmwave_gym.features import Scope
from mmwave_gym.physics import Physics
from mmwave_gym.spaces import Observation
from mmwave_gym.support.errors import unknown_name

Bias = Annotated[float, Field(ge=-300, le=300)]

# For a tier that has less bandwidth than the widest. studies/tune_range_expansion.py gives it.
_NARROW_BIAS_DB = -45.0


class RangeExpansion(Policy):
    """Each user requests the one eligible link with the highest SINR plus its tier's bias.

    Args:
        bias_db: one for each tier, in order or by name; or one for all the tiers after the first.
            A tier that is not named has 0.
    """

    information, scope = "local", Scope(models=("tiers",))

    def __init__(
        self, env: Any, *, bias_db: Bias | list[Bias] | dict[str, Bias] | None = None
    ) -> None:
        super().__init__(env)
        self.bias_db = _by_tier(self.config, bias_db)

    def weights(self, observations: Observation) -> NDArray[Any]:
        eligible, tier = observations["action_mask"] > 0, Physics.of(self.config).tier
        level_db = np.where(
            eligible, observations["sinr_db"] + np.take(self.bias_db, tier), -np.inf
        )
        return eligible & (np.arange(len(tier)) == level_db.argmax(axis=-1, keepdims=True))


def _by_tier(config: Config, given: float | list[float] | dict[str, float] | None) -> list[float]:
    tiers, names = config.tier_configs, Physics.of(config).tier_names
    if given is None:
        widest_mhz = max(tier.bandwidth_mhz for tier in tiers)
        return [_NARROW_BIAS_DB * (tier.bandwidth_mhz < widest_mhz) for tier in tiers]
    if isinstance(given, dict):
        for name in given.keys() - set(names):
            raise unknown_name("tier", name, names)
        return [given.get(name, 0.0) for name in names]
    biases_db = given if isinstance(given, list) else [0.0, *[given] * max(len(tiers) - 1, 1)]
    if len(biases_db) != len(tiers):
        raise ValueError(f"bias_db={given} does not fit this network's tiers: {', '.join(names)}")
    return biases_db
