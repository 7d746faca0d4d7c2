"""Counter-based random numbers (SplitMix64: Steele, Lea and Flood, 2014).

A draw depends on a key and an index alone, so neither batching nor threads can change it, and
switching one feature on leaves the draws of all the others as they were.
"""

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.kernels.elementary import cos_sin, log, sqrt
from mmwave_gym.kernels.intrinsics import bits_float
from mmwave_gym.kernels.jit import hot_kernel, inline

# Independent streams of one drop. The numbers are part of what a seed means: never change them.
USER_COUNT, USER_POSITION, CLUSTER, FADING, BLOCKER, FIELD, MOTION = range(7)
PEDESTRIAN, REPORT, MAP_POINT, PART, TIER, FAST_FADING, TRAFFIC = range(7, 14)


@inline
def split(key: np.uint64, index: int) -> np.uint64:
    """64 random bits, which also serve as the key of a further stream."""
    bits = key + np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def uniform(key: np.uint64, index: int) -> float:
    """Uniform on [0, 1)."""
    return bits_float(np.int64(split(key, index) >> np.uint64(12)) | 0x3FF0000000000000) - 1


@inline
def normals_and_uniform(key: np.uint64, index: int) -> tuple[float, float, float]:
    """Two standard normals (Box-Muller, out to 5.8) and a uniform, independent, from one draw."""
    bits = np.int64(split(key, index))
    radius = sqrt(abs(2 * log(_fraction(bits, 24))))
    cosine, sine = cos_sin(_fraction(bits >> 24, 20))
    return radius * cosine, radius * sine, _fraction(bits >> 44, 20)


@inline
def _fraction(bits: np.int64, width: int) -> float:
    """The lowest `width` bits as a number strictly between 0 and 1."""
    return (float(np.int32(bits & ((1 << width) - 1))) + 0.5) * (1 / (1 << width))


@inline
def poisson(key: np.uint64, mean: float, most: int) -> int:
    """A Poisson count, cut off at `most`: the arrivals of a unit-rate process before `mean`."""
    elapsed = 0.0
    for count in range(most):
        elapsed -= log(1 - uniform(key, count))
        if elapsed > mean:
            return count
    return most


@hot_kernel
def fill_uniform(
    keys: NDArray[np.uint64], slots: NDArray[np.int64], name: int, values: NDArray[np.float64]
) -> None:
    """Fill each row of `values` from the stream that a part has given this `name` in a slot."""
    for row in range(len(values)):
        stream = split(split(split(keys[row], PART), name), slots[row])
        for index in range(values.shape[1]):
            values[row, index] = uniform(stream, index)


@hot_kernel
def tier_keys(keys: NDArray[np.uint64], tier: int) -> NDArray[np.uint64]:
    """The first tier keeps the drop's keys, so that adding another leaves its links as they are."""
    own = np.empty(len(keys), np.uint64)
    for row in range(len(keys)):
        own[row] = split(split(keys[row], TIER), tier) if tier else keys[row]
    return own
