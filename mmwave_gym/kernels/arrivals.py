"""How much data arrives for a user in a slot."""

import math
from typing import NamedTuple

import numpy as np

from mmwave_gym.kernels.draws import normals_and_uniform, split, uniform
from mmwave_gym.kernels.elementary import cos_sin
from mmwave_gym.kernels.jit import inline, stage
from mmwave_gym.typing import Floats

FILES, CONSTANT, VIDEO = range(3)
# 3GPP TR 38.838: frames a second, and their sizes' deviation and limit as shares of the mean.
FRAMES_PER_S, _FRAME_SPREAD, FRAME_LIMIT = 60, 0.105, 0.5
_SWING, _FRAME_PHASE, _SLOTS = range(3)


class Sources(NamedTuple):
    kind: int
    offered_mbps: Floats  # (slots, users); the last row serves all later slots
    file_mbit: float
    most_files: int  # in a slot
    swing: float
    episode_slots: int
    slot_s: float


@inline
def load_factor(sources: Sources, key: np.uint64, slot: int) -> float:
    """The load of this slot, over its peak."""
    cosine, _ = cos_sin(slot / sources.episode_slots + uniform(key, _SWING))
    return 1 - sources.swing * min(max((1 - cosine) / 2, 0.0), 1.0)


@stage
def arrived_mbit(sources: Sources, key: np.uint64, slot: int, user: int, factor: float) -> float:
    mbps = factor * sources.offered_mbps[min(slot, len(sources.offered_mbps) - 1), user]
    own = split(split(split(key, _SLOTS), slot), user)
    if sources.kind == FILES:
        mean = mbps * sources.slot_s / sources.file_mbit
        return sources.file_mbit * _poisson(uniform(own, 0), mean, sources.most_files)
    if sources.kind == CONSTANT:
        return mbps * sources.slot_s
    phase, per_slot = uniform(split(key, _FRAME_PHASE), user), FRAMES_PER_S * sources.slot_s
    sizes = 0.0
    for frame in range(int(phase + (slot + 1) * per_slot) - int(phase + slot * per_slot)):
        off = _FRAME_SPREAD * normals_and_uniform(own, frame)[0]
        sizes += 1 + min(max(off, -FRAME_LIMIT), FRAME_LIMIT)
    return sizes * mbps / FRAMES_PER_S


@inline
def _poisson(chance: float, mean: float, most: int) -> int:
    """By inversion, outward from the likeliest count, so that small packets stay cheap."""
    low = high = int(mean)
    below = above = math.exp(low * math.log(mean) - mean - math.lgamma(low + 1) if low else -mean)
    chance -= above
    while chance >= 0 and high < most:
        if low:
            below *= low / mean
            low -= 1
            chance -= below
            if chance < 0:
                return low
        high += 1
        above *= mean / high
        chance -= above
    return high
