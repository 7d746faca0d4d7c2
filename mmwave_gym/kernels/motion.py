"""How users move, arrive and leave."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.kernels.arrays import copy_into, set_all
from mmwave_gym.kernels.draws import MOTION, normals_and_uniform, poisson, split, uniform
from mmwave_gym.kernels.elementary import cos_sin
from mmwave_gym.kernels.intrinsics import borrowed, flat
from mmwave_gym.kernels.jit import hot_kernel, inline, stage
from mmwave_gym.kernels.placement import anywhere, place_users, shortest_m
from mmwave_gym.kernels.radio import Area
from mmwave_gym.typing import Flags, Floats

# Gauss-Markov: standard deviation of each velocity component, as a share of the speed.
_VELOCITY_SPREAD = 0.3
_MAX_WAYPOINTS_PER_SLOT = 1000
_GOAL, _START, _MOVE, _LEAVE = range(4)


class Motion(NamedTuple):
    gauss_markov: bool  # otherwise random waypoint
    step_m: float  # speed × slot
    memory: float  # correlation of the velocity from slot to slot
    leave_probability: float  # per slot


class Crowd(NamedTuple):
    """The users. Every array has a row for each; in a batch, an axis of episodes comes first."""

    positions_m: Floats  # (users, 2)
    present: Flags
    arrived: Flags  # in the latest slot, so the row may have been someone else's before
    goal_m: Floats  # (users, 2): the waypoint, or Gauss-Markov's mean step
    drift_m: Floats  # (users, 2): Gauss-Markov's deviation from the mean step


@hot_kernel
def move_crowds(
    area: Area,
    motion: Motion,
    crowds: Crowd,
    rows: NDArray[np.int64],
    keys: NDArray[np.uint64],
    slots: NDArray[np.int64],
    positions_m: Floats,
    present: Flags,
) -> None:
    """Bring the crowds of `rows` to their `slots`, from the one before. Copy out who is where.

    In slot 0, users stand where the static drop with their key has them.
    """
    crowds, positions_m, present = borrowed((crowds, positions_m, present))
    for row in rows:
        crowd = Crowd(
            crowds[0][row], crowds[1][row], crowds[2][row], crowds[3][row], crowds[4][row]
        )
        if slots[row]:
            _advance(area, motion, crowd, keys[row], slots[row])
        else:
            _start(area, motion, crowd, keys[row])
        copy_into(flat(crowd.positions_m), flat(positions_m[row]))
        copy_into(crowd.present, present[row])


@stage
def _start(area: Area, motion: Motion, crowd: Crowd, key: np.uint64) -> None:
    place_users(area, key, crowd.positions_m, crowd.present)
    set_all(crowd.arrived, 1)
    for user in range(len(crowd.present)):
        _set_off(area, motion, crowd, user, split(split(split(key, MOTION), 0), user))


@stage
def _advance(area: Area, motion: Motion, crowd: Crowd, key: np.uint64, slot: int) -> None:
    users, slot_key = len(crowd.present), split(split(key, MOTION), slot)
    # Arrivals balance departures, so the count stays Poisson with the same mean.
    arrivals = poisson(split(slot_key, users), area.mean_users * motion.leave_probability, users)
    for user in range(users):
        own = split(slot_key, user)
        if uniform(own, _LEAVE) < motion.leave_probability:
            crowd.present[user] = 0
        crowd.arrived[user] = arrivals > 0 and not crowd.present[user]
        if crowd.arrived[user]:
            arrivals -= 1
            crowd.present[user] = 1
            x_m, y_m = anywhere(area, split(own, _START), 0)
            crowd.positions_m[user, 0], crowd.positions_m[user, 1] = x_m, y_m
            _set_off(area, motion, crowd, user, own)
        elif motion.gauss_markov:
            _wander(area, motion, crowd, user, split(own, _MOVE))
        else:
            _walk(area, motion, crowd, user, split(own, _MOVE))


@stage
def _set_off(area: Area, motion: Motion, crowd: Crowd, user: int, own: np.uint64) -> None:
    key = split(own, _GOAL)
    if motion.gauss_markov:
        heading, noise = cos_sin(uniform(key, 0)), normals_and_uniform(key, 1)
        for axis in range(2):
            crowd.goal_m[user, axis] = motion.step_m * heading[axis]
            crowd.drift_m[user, axis] = motion.step_m * _VELOCITY_SPREAD * noise[axis]
    else:
        crowd.goal_m[user, 0], crowd.goal_m[user, 1] = anywhere(area, key, 0)


@inline
def _wrap_m(at_m: float, period_m: float) -> float:
    return at_m if 0 <= at_m < period_m else at_m % period_m  # the remainder is slow


@inline
def _walk(area: Area, motion: Motion, crowd: Crowd, user: int, key: np.uint64) -> None:
    """Random waypoint, with no pauses."""
    x_m, y_m, left_m = crowd.positions_m[user, 0], crowd.positions_m[user, 1], motion.step_m
    for leg in range(_MAX_WAYPOINTS_PER_SLOT):
        dx_m, dy_m = crowd.goal_m[user, 0] - x_m, crowd.goal_m[user, 1] - y_m
        if area.torus:
            dx_m, dy_m = shortest_m(dx_m, area.width_m), shortest_m(dy_m, area.height_m)
        distance_m = math.sqrt(dx_m * dx_m + dy_m * dy_m)
        if distance_m > left_m:
            x_m, y_m = x_m + dx_m * left_m / distance_m, y_m + dy_m * left_m / distance_m
            break
        x_m, y_m, left_m = crowd.goal_m[user, 0], crowd.goal_m[user, 1], left_m - distance_m
        crowd.goal_m[user, 0], crowd.goal_m[user, 1] = anywhere(area, key, leg)
    if area.torus:
        x_m, y_m = _wrap_m(x_m, area.width_m), _wrap_m(y_m, area.height_m)
    crowd.positions_m[user, 0], crowd.positions_m[user, 1] = x_m, y_m


@inline
def _wander(area: Area, motion: Motion, crowd: Crowd, user: int, key: np.uint64) -> None:
    """Gauss-Markov. Off the torus, users bounce off the edges."""
    noise = normals_and_uniform(key, 0)
    fresh_m = math.sqrt(1 - motion.memory**2) * motion.step_m * _VELOCITY_SPREAD
    for axis in range(2):
        size_m = area.height_m if axis else area.width_m
        drift_m = motion.memory * crowd.drift_m[user, axis] + fresh_m * noise[axis]
        at_m = crowd.positions_m[user, axis] + crowd.goal_m[user, axis] + drift_m
        at_m = _wrap_m(at_m, size_m if area.torus else 2 * size_m)
        if at_m > size_m:
            at_m, drift_m = 2 * size_m - at_m, -drift_m
            crowd.goal_m[user, axis] *= -1
        crowd.positions_m[user, axis], crowd.drift_m[user, axis] = at_m, drift_m
