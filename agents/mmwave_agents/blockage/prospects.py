"""What admitting a link is worth after this slot: it is then warm, and has been measured."""

import numpy as np

from mmwave_agents.blockage import readings as column
from mmwave_agents.blockage.memory import Outlook, beam_numbers
from mmwave_baselines.planning.sampled.offers import mode_rates_mbps
from mmwave_gym.config import Config
from mmwave_gym.spaces import Observation
from mmwave_gym.typing import Floats

# Of the terms below, from `studies/blockage_agent.py --only tune`.
WEIGHTS = (0.2, 0.16, 0.31, 0.19, 0.28)
_PER_SLOT_TO_SWEEP, _PER_SLOT_OF_AGE = 0.7, 0.6


def prospects_mbps(config: Config, observations: Observation, outlook: Outlook) -> Floats:
    """(rows, terms) for the outlook's rows."""
    rows, mean_mbps = outlook.rows, outlook.mean_mbps.astype(float)
    chance, user = outlook.chance.astype(float).clip(max=1), rows // config.num_bs
    beam = beam_numbers(config, observations, rows)
    # About how likely the link is to get its beam's time, and the penalty that only it can avert.
    lead = mean_mbps**4 / np.bincount(beam, mean_mbps**4)[beam]
    failing = np.log(1.001 - chance)
    relief_mbps = config.penalty_mbps * np.exp(np.bincount(user, failing)[user] - failing)

    modes, rates_mbps = outlook.modes[:, 0], mode_rates_mbps(config, outlook.modes, 0)
    off_mbps = rates_mbps - (modes * rates_mbps).sum(axis=1, keepdims=True)
    doubt_mbps = np.sqrt((modes * off_mbps**2).sum(axis=1))
    ages = outlook.readings.numpy()[:, column.AGE_SLOTS]
    # A user's oldest report is from its last sweep.
    to_sweep = config.sweep_period_slots - ages.reshape(-1, config.num_bs).max(axis=1)[user]
    unswept, stale = 1 - _PER_SLOT_TO_SWEEP ** to_sweep.clip(0), 1 - _PER_SLOT_OF_AGE ** ages[rows]
    warm = config.new_link_cost * lead * mean_mbps, config.new_link_cost * relief_mbps * chance
    measured = (
        unswept * stale * (1 - chance) * mean_mbps,
        unswept * relief_mbps * np.sqrt(chance * (1 - chance)),
        stale * doubt_mbps,
    )
    return np.stack([*warm, *measured], axis=1)
