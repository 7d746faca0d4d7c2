"""From the power that arrives on each link to what policies and admission see of it."""

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.kernels.antenna import gain_back_db
from mmwave_gym.kernels.drops import DB_RANGE, DropArrays
from mmwave_gym.kernels.elementary import DB_PER_NEPER, from_db, log
from mmwave_gym.kernels.interference import sweep_interference
from mmwave_gym.kernels.intrinsics import flat, use_wide_vectors
from mmwave_gym.kernels.jit import hot_kernel, inline, kernel, stage
from mmwave_gym.kernels.order import sort_links
from mmwave_gym.kernels.radio import Antenna, Radio
from mmwave_gym.typing import Flags, Floats, Floats32, Ints

# Links go through each stage in blocks, so that the scratch stays in cache in any size of drop.
BLOCK_LINKS = 1280


@inline
def clip_db(decibels: float) -> np.float32:
    return np.float32(min(max(decibels, DB_RANGE[0]), DB_RANGE[1]))


@stage
def fill_sinr(
    radio: Radio,
    signal: Floats,
    leak: Floats,
    user_beam: Ints,
    snr_db: Floats,
    sums: Floats,
    interference: Floats,
    sinr_db: Floats32,
) -> None:
    """For the (users, BSs) powers of a block, with all beams on. The other arrays are flat.

    `sums` and `interference` are scratch; see `sweep_interference`.
    """
    use_wide_vectors()
    if radio.rules.interference:
        sweep_interference(radio, signal, leak, user_beam, sums, interference[: len(sinr_db)])
        for link in range(len(sinr_db)):
            sinr_db[link] = clip_db(snr_db[link] - DB_PER_NEPER * log(1 + interference[link]))
    else:
        for link in range(len(sinr_db)):
            sinr_db[link] = clip_db(snr_db[link])


@kernel
def restore_powers(
    bs: Antenna, user: Antenna, first_bs: int, last_bs: int, first_lobe: int, drops: DropArrays
) -> None:
    """Derive one tier's true channel, in a batch of one drop, from its observed arrays."""
    for i in range(drops.signal.shape[1]):
        for j in range(first_bs, last_bs):
            outward_deg = drops.bs_beam[0, i, j] * bs.width_deg + drops.misalignment_deg[0, i, j]
            gain_db = gain_back_db(user, outward_deg, drops.user_beam[0, i, j] - first_lobe)
            snr_db = np.float64(drops.snr_db[0, i, j])
            drops.signal[0, i, j] = from_db(snr_db)
            drops.leak[0, i, j] = from_db(snr_db - gain_db + user.side_lobe_db)
            drops.usable[0, i, j] = drops.action_mask[0, i, j]


@hot_kernel
def finish_drops(radio: Radio, drops: DropArrays, rows: NDArray[np.int64]) -> None:
    """`finish_drop`, with the eligible links."""
    for row in rows:
        finish_drop(radio, drops, row, drops.action_mask[row])


@stage
def finish_drop(radio: Radio, drops: DropArrays, row: int, admissible: Flags) -> None:
    """Blank the rows of absent users, and order the (users, BSs) links that admission takes."""
    _blank_absent(radio, drops, row)
    if drops.order.size:  # a tier's links are ordered once all tiers are joined
        sinr_db = flat(drops.sinr_db[row])
        drops.ordered[row] = sort_links(sinr_db, flat(admissible), drops.order[row])


@stage
def _blank_absent(radio: Radio, drops: DropArrays, row: int) -> None:
    for user in range(drops.signal.shape[1]):
        drops.min_rate_mbps[row, user] = radio.min_rate_mbps[user] * drops.present[row, user]
        if not drops.present[row, user]:
            for bs in range(drops.signal.shape[2]):
                link = row, user, bs
                drops.sinr_db[link] = drops.snr_db[link] = DB_RANGE[0]
                drops.misalignment_deg[link] = drops.signal[link] = drops.leak[link] = 0.0
                drops.bs_beam[link] = drops.user_beam[link] = 0
                drops.action_mask[link] = drops.usable[link] = 0
