"""The order in which admission takes the links."""

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.kernels.intrinsics import use_wide_vectors
from mmwave_gym.kernels.jit import allocating_stage, stage
from mmwave_gym.typing import Flags, Floats32, Ints

# Up to here, counting the smaller keys in vector registers beats any sort and its branches.
_MAX_COUNTED = 128
_MAX_BUCKET = 100


@allocating_stage
def sort_links(sinr_db: Floats32, eligible: Flags, order: Ints) -> int:
    """Put the eligible links in `order` by falling SINR, ties by index, and return their number.

    All three arrays are flat.
    """
    use_wide_vectors()
    count = 0
    for link in range(len(eligible)):
        order[np.uint64(count)] = link
        count += eligible[link] != 0
    # A float's bits, with the negative half mirrored, sort as the float does. The index rides in
    # the low half, so one integer sort settles the ties too.
    bits = sinr_db.view(np.int32)
    padded = np.full((count + 15) // 16 * 16, np.iinfo(np.int64).max)  # whole vector loops
    keys = padded[:count]
    for place in range(count):
        raw = np.int64(bits[np.uint32(order[place])])
        keys[place] = (raw & 0x7FFFFFFF if raw < 0 else -raw) << 32 | order[place]
    if count <= _MAX_COUNTED:
        for key in keys:
            smaller = 0
            for other in range(len(padded)):
                smaller += padded[other] < key
            order[smaller] = key & 0xFFFFFFFF
        return count
    ordered, starts = np.empty(count, np.int64), np.zeros(2 * count + 1, np.uint32)
    if not _sort_by_buckets(sinr_db, keys, order, starts, ordered):
        ordered = keys
        _heap_sort(ordered)
    for place in range(count):
        order[place] = ordered[place] & 0xFFFFFFFF
    return count


@stage
def _sort_by_buckets(
    values: Floats32,
    keys: NDArray[np.int64],
    order: Ints,
    starts: NDArray[np.uint32],
    ordered: NDArray[np.int64],
) -> bool:
    """In linear time, if the values are spread out; otherwise, return False. It uses up `order`."""
    low, high, last = np.inf, -np.inf, len(starts) - 2
    for place in range(len(keys)):
        value = values[np.uint32(order[place])]
        low, high = min(low, value), max(high, value)
    if not 0 < high - low < np.inf:
        return False
    scale, fullest = last / (high - low), 0
    for place in range(len(keys)):
        spot = (high - values[np.uint32(order[place])]) * scale
        order[place] = bucket = np.uint32(spot if 0 <= spot < last else last)
        starts[bucket + np.uint32(1)] += 1
    for index in range(1, len(starts)):
        fullest = max(fullest, starts[index])
        starts[index] += starts[index - 1]
    if fullest > _MAX_BUCKET:
        return False
    for place in range(len(keys)):
        bucket = np.uint32(order[place])
        ordered[starts[bucket]] = keys[place]
        starts[bucket] += 1
    for place in range(1, len(ordered)):
        key, hole = ordered[place], np.uint64(place)
        while hole and ordered[hole - np.uint64(1)] > key:
            ordered[hole] = ordered[hole - np.uint64(1)]
            hole -= np.uint64(1)
        ordered[hole] = key
    return True


@stage
def _heap_sort(keys: NDArray[np.int64]) -> None:
    # numba's own sort takes seconds to compile.
    for step in range(len(keys) + len(keys) // 2 - 1, 0, -1):
        size, parent = min(step, len(keys)), max(step - len(keys), 0)
        if step < len(keys):
            keys[0], keys[size] = keys[size], keys[0]
        while 2 * parent + 1 < size:
            child = 2 * parent + 1
            child += child + 1 < size and keys[child + 1] > keys[child]
            if keys[parent] >= keys[child]:
                break
            keys[parent], keys[child], parent = keys[child], keys[parent], child
