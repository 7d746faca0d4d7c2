"""The few links that a user sees over time, each of which keeps its place in the user's row."""

import numpy as np

from mmwave_gym.kernels.jit import hot_kernel
from mmwave_gym.typing import Flags, Floats32, Ints

# How much better a link must be to take the place of another, and of one that is connected.
_STAY_DB, _HELD_DB = 3.0, 10.0


@hot_kernel
def keep_places(
    sinr_db: Floats32, candidate: Flags, held: Flags, places: Ints, replaced: Flags
) -> None:
    """Update (rows, places), which has 1 + the BS or 0, and mark each place whose BS changes.

    The first three arrays are (rows, BSs). An empty row is filled best first.
    """
    (rows, count), sites = places.shape, sinr_db.shape[1]
    outside, inside = np.empty(sites, np.float32), np.empty(count, np.float32)
    for row in range(rows):
        for bs in range(sites):
            outside[bs] = sinr_db[row, bs] if candidate[row, bs] else -np.inf
        for place in range(count):
            bs, inside[place], replaced[row, place] = places[row, place] - 1, -np.inf, 0
            if bs >= 0:
                inside[place] = outside[bs] + (_HELD_DB if held[row, bs] else _STAY_DB)
                outside[bs] = -np.inf
                places[row, place] *= candidate[row, bs]
        for _ in range(count):
            best = worst = 0
            for bs in range(1, sites):
                best = bs if outside[bs] > outside[best] else best
            for place in range(1, count):
                worst = place if inside[place] < inside[worst] else worst
            if outside[best] <= inside[worst]:
                break
            places[row, worst], replaced[row, worst] = best + 1, 1
            inside[worst], outside[best] = np.inf, -np.inf
