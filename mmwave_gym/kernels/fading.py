"""Fast fading: a new power gain for each link in each slot."""

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.kernels.draws import FAST_FADING, normals_and_uniform, split
from mmwave_gym.kernels.drops import DropArrays
from mmwave_gym.kernels.intrinsics import borrowed
from mmwave_gym.kernels.jit import hot_kernel
from mmwave_gym.typing import Floats


@hot_kernel
def fade_links(
    drops: DropArrays,
    rows: NDArray[np.int64],
    keys: NDArray[np.uint64],
    slots: NDArray[np.int64],
    direct: Floats,
    min_snr: Floats,
) -> None:
    """Scale the true channel by a gain of mean 1, and leave the observation as it is.

    `direct` (BSs,) is the share of a LOS link's power that does not scatter, or NaN for no fading.
    """
    drops = borrowed(drops)
    _, users, sites = drops.signal.shape
    for row in rows:
        for bs in range(sites):
            if np.isnan(direct[bs]):
                continue
            stream = split(split(split(keys[row], FAST_FADING), slots[row]), bs)
            steady, spread = np.sqrt(direct[bs]), np.sqrt((1 - direct[bs]) / 2)
            for user in range(users):
                link = row, user, bs
                mean, scale = (steady, spread) if drops.los[link] else (0.0, 0.5**0.5)
                first, second, _ = normals_and_uniform(stream, user)
                gain = (mean + scale * first) ** 2 + (scale * second) ** 2
                drops.signal[link] *= gain
                drops.leak[link] *= gain
                drops.usable[link] = drops.signal[link] >= min_snr[bs]
