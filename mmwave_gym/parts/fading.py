"""Fast fading, which changes each link's power after the decision."""

import math

from mmwave_gym.config import Config
from mmwave_gym.kernels.fading import fade_links
from mmwave_gym.parts.base import BoundPart
from mmwave_gym.parts.slot import Slot
from mmwave_gym.physics import Physics


class Fading(BoundPart):
    """It follows the observation in the list of parts, so no policy sees it coming."""

    feature = "fading"

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        if config.channel_map is not None:
            raise ValueError(
                "rice_factor_db needs to know which links have a line of sight, and a channel_map "
                "does not say: leave it out"
            )
        for tier in config.tier_configs:
            if tier.rice_factor_db is not None and tier.channel_model != "statistical":
                raise ValueError(
                    f"rice_factor_db needs to know which links have a line of sight, and "
                    f"channel_model={tier.channel_model!r} does not say: draw the fading there"
                )
        physics = Physics.of(config)
        self._direct = physics.by_bs(_direct_share)
        self._min_snr = physics.by_bs(lambda tier: 10 ** (tier.min_snr_db / 10))

    @classmethod
    def applies(cls, config: Config) -> bool:
        return any(tier.rice_factor_db is not None for tier in config.tier_configs)

    def before_decision(self, slot: Slot) -> None:
        where = slot.rows, slot.batch.keys, slot.state["slot"]
        fade_links(slot.batch.arrays, *where, self._direct, self._min_snr)


def _direct_share(tier: Config) -> float:
    factor_db = tier.rice_factor_db
    return math.nan if factor_db is None else 1 / (1 + 10 ** (-factor_db / 10))
