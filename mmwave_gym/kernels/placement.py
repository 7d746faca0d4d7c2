"""Where users stand, and the vectors from base stations to them."""

import math

import numpy as np

from mmwave_gym.kernels.draws import CLUSTER, USER_COUNT, USER_POSITION, poisson, split, uniform
from mmwave_gym.kernels.elementary import cos_sin
from mmwave_gym.kernels.intrinsics import use_wide_vectors
from mmwave_gym.kernels.jit import inline, stage
from mmwave_gym.kernels.radio import Area
from mmwave_gym.typing import Flags, Floats

_CLUSTER_ATTEMPTS = 100


@inline
def shortest_m(offset_m: float, period_m: float) -> float:
    return offset_m - period_m * np.floor(offset_m * (1 / period_m) + 0.5)


@stage
def place_users(area: Area, key: np.uint64, positions_m: Floats, present: Flags) -> None:
    count = len(present)
    if area.poisson:
        count = poisson(split(key, USER_COUNT), float(area.mean_users), count)
    stream = split(key, USER_POSITION)
    for user in range(len(present)):
        present[user] = user < count
        if area.clusters:
            x_m, y_m = _near_parent(area, split(key, CLUSTER), split(stream, user), user)
        else:
            x_m, y_m = anywhere(area, stream, user)
        positions_m[user, 0], positions_m[user, 1] = x_m, y_m


@inline
def anywhere(area: Area, key: np.uint64, index: int) -> tuple[float, float]:
    return uniform(key, 2 * index) * area.width_m, uniform(key, 2 * index + 1) * area.height_m


@stage
def _near_parent(area: Area, parents: np.uint64, key: np.uint64, user: int) -> tuple[float, float]:
    parent_x_m, parent_y_m = anywhere(area, parents, user % area.clusters)
    for attempt in range(_CLUSTER_ATTEMPTS):
        radius_m = area.cluster_radius_m * math.sqrt(uniform(key, 2 * attempt))
        cosine, sine = cos_sin(uniform(key, 2 * attempt + 1))
        x_m, y_m = parent_x_m + radius_m * cosine, parent_y_m + radius_m * sine
        if area.torus:
            return x_m % area.width_m, y_m % area.height_m
        if 0 <= x_m <= area.width_m and 0 <= y_m <= area.height_m:
            return x_m, y_m
    # The disc dwarfs the area, so the part of it that is inside is the area itself.
    return anywhere(area, key, _CLUSTER_ATTEMPTS)


@stage
def link_vectors(
    area: Area, sites_m: Floats, positions_m: Floats, dx_m: Floats, dy_m: Floats
) -> None:
    """Fill flat per-link arrays with the vector from each BS to each user."""
    use_wide_vectors()
    sites = len(sites_m)
    for site in range(sites):
        x_m, y_m = sites_m[site, 0], sites_m[site, 1]
        for user in range(len(positions_m)):
            link = np.uint64(user * sites + site)
            dx_m[link], dy_m[link] = positions_m[user, 0] - x_m, positions_m[user, 1] - y_m
    if area.torus:
        for index in range(len(dx_m)):
            dx_m[index] = shortest_m(dx_m[index], area.width_m)
            dy_m[index] = shortest_m(dy_m[index], area.height_m)
