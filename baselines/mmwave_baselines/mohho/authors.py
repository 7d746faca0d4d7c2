"""The solution from which the BEAM-ALIGN authors' public code starts MOHHO."""

import numpy as np

from mmwave_baselines.bounds.formulation import Constraints
from mmwave_baselines.bounds.solvers import Options, run
from mmwave_gym.config import Config
from mmwave_gym.physics import Physics
from mmwave_gym.spaces import Observation
from mmwave_gym.support.errors import SolverError
from mmwave_gym.typing import Floats

_SNR_PER_MW = 250.0  # what that code charges for power
_ROUNDING_MARGIN = 1.001
_LARGEST_GAIN = 1e4  # keeps the coefficients where the solver's tolerances mean something


def linear_snr_optimum(config: Config, observation: Observation, budget: float) -> Floats:
    """Each candidate link's power as a part of a BS's `budget`, which is in beam powers.

    It maximises the summed linear SNR less a price on power, once as many users and BSs as possible
    have a link. So a user gets the least power that serves it, and a BS spends the rest on its best
    link, if that beats the price. The least power reaches both the minimum rate and `min_snr_db`.
    """
    user, bs = links = np.nonzero(observation["action_mask"])
    count, (users, sites) = len(user), config.shape
    if not count:
        return np.empty(0)
    snr = budget * 10 ** (observation["snr_db"][links].astype(float) / 10)
    bits = np.broadcast_to(config.min_rate_mbps, users)[user] / Physics.of(config).rate_mbps(
        0.0, bs
    )
    needed = np.maximum(2 ** np.minimum(bits, 100) - 1, 10 ** (config.min_snr_db / 10))
    least = np.minimum(_ROUNDING_MARGIN * needed / snr, 1)
    worth = snr - _SNR_PER_MW * budget * 10 ** (config.beam_power_dbm / 10)
    worth *= _LARGEST_GAIN / max(np.abs(worth).max(), 1)

    sizes = [count, count, users, sites]
    on, extra, served, busy = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
    lobe_ids = user * config.num_user_beams + observation["user_beam"][links].astype(int)
    lobes, lobe = np.unique(lobe_ids, return_inverse=True)
    rows = Constraints()
    rows.add(count, 0, (on, extra, 1), (on, on, -1))
    rows.add(sites, 1, (bs, on, least), (bs, extra, 1))
    rows.add(len(lobes), 1, (lobe, on, 1))
    rows.add(users, 0, (np.arange(users), served, 1), (user, on, -1))
    rows.add(sites, 0, (np.arange(sites), busy, 1), (bs, on, -1))
    coverage = np.full(users + sites, 2 * sites * _LARGEST_GAIN)  # more than all power can earn
    gain = np.concatenate([worth * least, worth, coverage])
    x = run(rows.program(gain, 0.0, np.arange(len(gain)) < count), Options(gap=0)).x
    if x is None:
        raise SolverError("HiGHS found no start for MOHHO within its time limit")
    return (x[on] > 0.5) * (least + x[extra]).clip(0, 1)
