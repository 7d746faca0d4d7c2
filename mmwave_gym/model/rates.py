"""The rate that a link would have to itself, for those who plan an association."""

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.config import Config
from mmwave_gym.typing import Floats


def full_rate_mbps(config: Config, ratio_db: NDArray[np.floating]) -> Floats:
    """Rates at the given SNR or SINR, for a user's only link with all of its beam's time."""
    useful_mhz = (1 - config.single_link_overhead) * config.bandwidth_mhz
    return useful_mhz * np.log2(1 + np.exp(np.multiply(ratio_db, np.log(10) / 10, dtype=float)))
