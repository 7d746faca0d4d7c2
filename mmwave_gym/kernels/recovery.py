"""Users whose links have failed, and who must wait before they connect again."""

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.kernels.arrays import set_all
from mmwave_gym.kernels.drops import DropArrays
from mmwave_gym.kernels.intrinsics import borrowed
from mmwave_gym.kernels.jit import hot_kernel
from mmwave_gym.typing import Flags, Ints


@hot_kernel
def bar_failed(
    drops: DropArrays,
    rows: NDArray[np.int64],
    links: Flags,
    arrived: Flags,
    recovery_slots: int,
    barred_slots: Ints,
) -> None:
    """Count `barred_slots` down or start them anew, and make no link of such a user eligible."""
    drops, links = borrowed((drops, links))
    _, users, sites = links.shape
    for row in rows:
        barred = barred_slots[row]
        for user in range(users):
            had = alive = False
            for bs in range(sites):
                had |= links[row, user, bs] != 0
                alive |= (links[row, user, bs] != 0) & (drops.usable[row, user, bs] != 0)
            left = 0 if arrived[row, user] else max(barred[user] - 1, 0)
            barred[user] = recovery_slots if had > alive else left
            if barred[user]:
                set_all(drops.action_mask[row, user], 0)
        order, count = drops.order[row], 0
        for place in range(drops.ordered[row]):
            order[count] = link = order[place]
            count += barred[link // sites] == 0
        drops.ordered[row] = count
