"""The kernels' own formulas over flat arrays, for `Physics`. Each takes one tier's `Radio`."""

import numpy as np

from mmwave_gym.kernels.antenna import main_lobe_db, point_beams
from mmwave_gym.kernels.jit import hot_kernel
from mmwave_gym.kernels.path_loss import median_losses_db, squared_range_m2
from mmwave_gym.kernels.radio import Radio
from mmwave_gym.typing import Floats, Ints


@hot_kernel
def aim_links(radio: Radio, x: Floats, y: Floats) -> tuple[Ints, Ints, Floats]:
    """For each direction from a BS, the beams at both ends, and the SNR with no path loss."""
    bs_beam, user_beam = np.empty(len(x), np.int32), np.empty(len(x), np.int32)
    off_deg, budget_db, user_db = np.empty(len(x), np.float32), np.empty(len(x)), np.empty(len(x))
    bs, user = radio.bs_antenna, radio.user_antenna
    point_beams(bs, user, x, y, bs_beam, user_beam, off_deg, budget_db, user_db)
    for link in range(len(x)):
        budget_db[link] += user_db[link] + radio.propagation.power_over_noise_db
    return bs_beam, user_beam, budget_db


@hot_kernel
def fill_gains(radio: Radio, at_bs: Floats, at_user: Floats) -> None:
    """Replace offsets in degrees by gains in dBi."""
    for link in range(len(at_bs)):
        at_bs[link] = main_lobe_db(radio.bs_antenna, at_bs[link])
        at_user[link] = main_lobe_db(radio.user_antenna, at_user[link])


@hot_kernel
def fill_losses(radio: Radio, los: Floats, nlos: Floats) -> None:
    """Replace the ground distances in `los` by the two median losses."""
    model = radio.propagation
    for link in range(len(los)):
        los_db, nlos_db = median_losses_db(model, squared_range_m2(model, los[link], 0.0))
        los[link], nlos[link] = los_db, max(los_db, nlos_db)
