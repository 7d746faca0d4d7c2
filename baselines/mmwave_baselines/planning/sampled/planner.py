"""From a drop's offers to an action."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave_baselines.planning.admission import STANDBY_WEIGHT, admitted
from mmwave_baselines.planning.sampled.offers import Offers, in_open_beams
from mmwave_baselines.planning.sampled.solver import best_shares
from mmwave_gym.config import Config
from mmwave_gym.features import shows
from mmwave_gym.kernels.drops import DB_RANGE
from mmwave_gym.parts.blockage import admissible
from mmwave_gym.spaces import Observation, as_batch
from mmwave_gym.typing import Floats32


class Planner(NamedTuple):
    """`equal` is for the action modes without shares. The rest are as in the policy `belief`."""

    config: Config
    equal: bool
    split: bool = True
    standby: bool = True
    sweeps: int = 1

    def weights(self, seen: Observation, offers: Offers, rank_db: NDArray[np.floating]) -> Floats32:
        """(users, BSs), all of which get admitted. Idle links are taken by falling `rank_db`."""
        config = self.config
        free = not (self.equal or config.overhead_per_connection)
        idle = self.standby and free and shows(seen, "handover")
        if idle and (config.max_connections or config.num_bs) >= config.num_bs:
            # All the links of an open beam will be admitted, whichever has the time.
            beam = offers.bs * config.num_bs_beams + offers.bs_beam
            offers = offers._replace(future_mbps=np.bincount(beam, offers.future_mbps)[beam])
        shares = np.zeros(config.shape, np.float32)
        found = best_shares(config, offers, self.sweeps, self.equal, self.split)
        shares[offers.user, offers.bs] = found
        if not idle:
            return shares
        wanted = admissible(config, seen) & in_open_beams(config, seen, shares)
        priority = np.where(shares > 0, DB_RANGE[1], rank_db.clip(max=DB_RANGE[1] - 1))
        granted = admitted(config, as_batch(seen), wanted[None], priority[None])[0]
        return np.maximum(shares, STANDBY_WEIGHT * granted)
