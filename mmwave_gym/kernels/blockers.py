"""Rectangular blockers and the links that cross them."""

import math

import numpy as np

from mmwave_gym.kernels.draws import BLOCKER, split, uniform
from mmwave_gym.kernels.elementary import cos_sin
from mmwave_gym.kernels.intrinsics import use_wide_vectors
from mmwave_gym.kernels.jit import inline, kernel, stage
from mmwave_gym.kernels.placement import shortest_m
from mmwave_gym.kernels.records import Area
from mmwave_gym.typing import Flags, Floats

MIN_SIDE_M, MAX_SIDE_M = 5.0, 50.0
_REACH_M = MAX_SIDE_M / math.sqrt(2)


@inline
def _side_m(stream: np.uint64, index: int) -> float:
    return MIN_SIDE_M + (MAX_SIDE_M - MIN_SIDE_M) * uniform(stream, index)


@kernel
def draw_blockers(area: Area, key: np.uint64) -> Floats:
    """(blockers, 5): centre x and y, length and width in metres, and the angle in degrees."""
    stream = split(key, BLOCKER)
    count, covered_m2 = 0, 0.0
    while covered_m2 < area.blocked_m2:
        covered_m2 += _side_m(stream, 5 * count + 2) * _side_m(stream, 5 * count + 3)
        count += 1
    blockers = np.empty((count, 5))
    for index in range(count):
        blockers[index, 0] = uniform(stream, 5 * index) * area.width_m
        blockers[index, 1] = uniform(stream, 5 * index + 1) * area.height_m
        blockers[index, 2] = _side_m(stream, 5 * index + 2)
        blockers[index, 3] = _side_m(stream, 5 * index + 3)
        blockers[index, 4] = uniform(stream, 5 * index + 4) * 180
    return blockers


@inline
def _further_images(period_m: float) -> int:
    """Copies of a blocker, to each side of the nearest, that can touch a link.

    A link reaches a quarter period from its middle, so only a tiny torus has any.
    """
    return int(_REACH_M / period_m + 0.75)


@stage
def mark_unblocked(
    area: Area,
    blockers: Floats,
    positions_m: Floats,
    dx_m: Floats,
    dy_m: Floats,
    middle_x_m: Floats,
    middle_y_m: Floats,
    los: Flags,
) -> None:
    """Set `los` to whether each link's ground path misses every blocker (separating axes).

    The two `middle` arrays are scratch.
    """
    use_wide_vectors()
    sites = len(los) // len(positions_m)
    for link in range(len(los)):
        middle_x_m[link] = positions_m[link // sites, 0] - dx_m[link] / 2
        middle_y_m[link] = positions_m[link // sites, 1] - dy_m[link] / 2
        los[link] = 1
    columns = _further_images(area.width_m) if area.torus else 0
    rows = _further_images(area.height_m) if area.torus else 0
    for index in range(len(blockers)):
        centre_x_m, centre_y_m = blockers[index, 0], blockers[index, 1]
        half_length_m, half_width_m = blockers[index, 2] / 2, blockers[index, 3] / 2
        cosine, sine = cos_sin(blockers[index, 4] / 360)
        for image in range((2 * columns + 1) * (2 * rows + 1)):
            shift_x_m = (image % (2 * columns + 1) - columns) * area.width_m
            shift_y_m = (image // (2 * columns + 1) - rows) * area.height_m
            for link in range(len(los)):
                x_m, y_m = middle_x_m[link] - centre_x_m, middle_y_m[link] - centre_y_m
                if area.torus:
                    x_m = shortest_m(x_m, area.width_m) + shift_x_m
                    y_m = shortest_m(y_m, area.height_m) + shift_y_m
                along_m = abs(dx_m[link] * cosine + dy_m[link] * sine)
                across_m = abs(dy_m[link] * cosine - dx_m[link] * sine)
                los[link] &= (
                    (abs(x_m * cosine + y_m * sine) > half_length_m + along_m / 2)
                    | (abs(y_m * cosine - x_m * sine) > half_width_m + across_m / 2)
                    | (
                        abs(x_m * dy_m[link] - y_m * dx_m[link])
                        > half_length_m * across_m + half_width_m * along_m
                    )
                )
