"""Users that follow recorded routes, or the shortest routes through streets."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.kernels.arrays import copy_into
from mmwave_gym.kernels.draws import MOTION, USER_COUNT, poisson, split, uniform
from mmwave_gym.kernels.intrinsics import borrowed, flat
from mmwave_gym.kernels.jit import hot_kernel, inline, stage
from mmwave_gym.kernels.radio import Area
from mmwave_gym.typing import Flags, Floats, Ints

Indices = NDArray[np.int64]

_MAX_LEGS_PER_SLOT = 10_000
_START, _GOAL, _LEAVE = range(3)


class Followers(NamedTuple):
    """Users on routes. Every array is (episodes, users, ...)."""

    positions_m: Floats
    present: Flags
    arrived: Flags
    # Recorded: the latest sample, and its visit. In streets: the next corner, and the goal.
    progress: Indices


class Streets(NamedTuple):
    """Corners to turn at, and the shortest routes from each to some of them, the goals."""

    corners_m: Floats  # (corners, 2)
    goals: Ints  # (goals,): their corners
    choices: Ints  # (corners, 2): the first of the goals that it can reach, and their number
    onward: Ints  # (goals, corners): the next corner on the way


@hot_kernel
def follow_samples(
    samples: Floats,
    ends: Indices,
    slot_us: float,
    users: Followers,
    rows: Indices,
    first_slots: Indices,
    slots: Indices,
    positions_m: Floats,
    present: Flags,
) -> None:
    """Put the users where `Trajectories.samples` has them in their `slots`, and copy that out."""
    samples, users, positions_m, present = borrowed((samples, users, positions_m, present))
    for row in rows:
        now_us = np.rint((first_slots[row] + slots[row]) * slot_us)
        for user in range(len(ends) - 1):
            last = ends[user + 1] - 1
            at = users.progress[row, user, 0] if slots[row] else ends[user]
            if at < last and samples[at + 1, 0] <= now_us:
                at = _latest(samples, at + 1, last, now_us)
            since_us, visit = now_us - samples[at, 0], np.int64(samples[at, 3])
            x_m, y_m = samples[at, 1], samples[at, 2]
            between = since_us > 0 and at < last and samples[at + 1, 3] == visit
            if between:
                part = since_us / (samples[at + 1, 0] - samples[at, 0])
                x_m += part * (samples[at + 1, 1] - x_m)
                y_m += part * (samples[at + 1, 2] - y_m)
            there = between or since_us == 0
            stayed = users.present[row, user] != 0 and users.progress[row, user, 1] == visit
            users.present[row, user] = there
            users.arrived[row, user] = slots[row] == 0 or there > stayed
            users.progress[row, user, 0], users.progress[row, user, 1] = at, visit
            users.positions_m[row, user, 0], users.positions_m[row, user, 1] = x_m, y_m
        for user in range(len(ends) - 1, present.shape[1]):
            users.arrived[row, user] = slots[row] == 0
        _copy_out(users, row, positions_m, present)


@inline
def _latest(samples: Floats, low: int, high: int, now_us: float) -> int:
    """The last sample up to `high` that is not in the future. `low` is not, and it is likeliest."""
    if low == high or samples[low + 1, 0] > now_us:
        return low
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if samples[middle, 0] <= now_us else (low, middle - 1)
    return low


@stage
def _copy_out(users: Followers, row: int, positions_m: Floats, present: Flags) -> None:
    copy_into(flat(users.positions_m[row]), flat(positions_m[row]))
    copy_into(users.present[row], present[row])


@hot_kernel
def drive_streets(
    area: Area,
    streets: Streets,
    step_m: float,
    leave_probability: float,
    users: Followers,
    rows: Indices,
    keys: NDArray[np.uint64],
    slots: Indices,
    positions_m: Floats,
    present: Flags,
) -> None:
    """Bring the users of `rows` to their `slots`, from the one before. Copy out who is where."""
    streets, users, positions_m, present = borrowed((streets, users, positions_m, present))
    count = present.shape[1]
    for row in rows:
        slot_key, arrivals = split(split(keys[row], MOTION), slots[row]), count
        if slots[row]:  # arrivals balance departures
            arrivals = poisson(split(slot_key, count), area.mean_users * leave_probability, count)
        elif area.poisson:
            arrivals = poisson(split(keys[row], USER_COUNT), float(area.mean_users), count)
        for user in range(count):
            own = split(slot_key, user)
            if uniform(own, _LEAVE) < leave_probability:
                users.present[row, user] = 0
            comes = arrivals > 0 and not users.present[row, user]
            arrivals -= comes
            users.present[row, user] |= comes
            users.arrived[row, user] = new = comes or slots[row] == 0
            at_m, progress = users.positions_m[row, user], users.progress[row, user]
            if new:
                progress[0] = corner = int(uniform(own, _START) * len(streets.corners_m))
                at_m[0], at_m[1] = streets.corners_m[corner, 0], streets.corners_m[corner, 1]
                progress[1] = -1
            else:
                _drive(streets, step_m, at_m, progress, split(own, _GOAL))
        _copy_out(users, row, positions_m, present)


@inline
def _drive(
    streets: Streets, left_m: float, at_m: Floats, progress: Indices, key: np.uint64
) -> None:
    corner, goal, x_m, y_m = progress[0], progress[1], at_m[0], at_m[1]
    for leg in range(_MAX_LEGS_PER_SLOT):
        dx_m, dy_m = streets.corners_m[corner, 0] - x_m, streets.corners_m[corner, 1] - y_m
        distance_m = math.sqrt(dx_m * dx_m + dy_m * dy_m)
        if distance_m > left_m:
            x_m, y_m = x_m + dx_m * left_m / distance_m, y_m + dy_m * left_m / distance_m
            break
        x_m, y_m = streets.corners_m[corner, 0], streets.corners_m[corner, 1]
        left_m -= distance_m
        if goal < 0 or streets.goals[goal] == corner:
            goal = streets.choices[corner, 0] + int(uniform(key, leg) * streets.choices[corner, 1])
        corner = np.int64(streets.onward[goal, corner])
    progress[0], progress[1], at_m[0], at_m[1] = corner, goal, x_m, y_m
