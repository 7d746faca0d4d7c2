"""Put a tier's drops into the columns that it has in the whole network's."""

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.kernels.drops import DropArrays
from mmwave_gym.kernels.intrinsics import borrowed, flat
from mmwave_gym.kernels.jit import hot_kernel, inline


@hot_kernel
def join_tier(
    tier: DropArrays, first_bs: int, first_lobe: int, drops: DropArrays, rows: NDArray[np.int64]
) -> None:
    """`tier` has a drop for each of the `rows`. Its user beams are numbered from `first_lobe`."""
    tier, drops = borrowed((tier, drops))
    _, users, own = tier.signal.shape
    places = np.empty(users * own, np.uint32)
    for user in range(users):
        for bs in range(own):
            places[user * own + bs] = user * drops.signal.shape[2] + first_bs + bs
    for number, row in enumerate(rows):
        _put(tier.sinr_db[number], drops.sinr_db[row], places)
        _put(tier.snr_db[number], drops.snr_db[row], places)
        _put(tier.misalignment_deg[number], drops.misalignment_deg[row], places)
        _put(tier.bs_beam[number], drops.bs_beam[row], places)
        lobes, joined = flat(tier.user_beam[number]), flat(drops.user_beam[row])
        for link in range(len(places)):
            joined[places[link]] = lobes[link] + first_lobe
        _put(tier.action_mask[number], drops.action_mask[row], places)
        _put(tier.usable[number], drops.usable[row], places)
        _put(tier.signal[number], drops.signal[row], places)
        _put(tier.leak[number], drops.leak[row], places)
        if tier.los.size:
            _put(tier.los[number], drops.los[row], places)


@inline
def _put(source: np.ndarray, target: np.ndarray, places: NDArray[np.uint32]) -> None:
    # One flat loop, since a row is too short to pay for starting its own.
    source, target = flat(source), flat(target)
    for link in range(len(places)):
        target[places[link]] = source[link]
