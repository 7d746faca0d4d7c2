"""A slot with people and reports: what comes before its decision, and what comes after."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.kernels.arrays import fetch_ahead, set_all
from mmwave_gym.kernels.draws import PEDESTRIAN, REPORT, split
from mmwave_gym.kernels.drops import DropArrays
from mmwave_gym.kernels.intrinsics import borrowed, flat
from mmwave_gym.kernels.jit import hot_kernel
from mmwave_gym.kernels.pedestrians import People, block_links
from mmwave_gym.kernels.radio import Radio
from mmwave_gym.kernels.reception import BLOCK_LINKS, finish_drop
from mmwave_gym.kernels.reports import Reports, mark_heard, measure, publish
from mmwave_gym.support.moved import old_names
from mmwave_gym.typing import Flags, Floats, Floats32


class Watch(NamedTuple):
    """The constants of people and reports, and their state in a batch of episodes."""

    people: People
    error_db: float
    sweep_period_slots: int
    min_snr_db: Floats32  # for each link of a block of users
    lowest_db: Floats32  # likewise, the weakest report that admission takes
    top_rate_mbps: np.float32
    reports: Reports
    blocked: Flags  # (episodes, users, BSs)
    last_rate_mbps: Floats32  # (episodes, users)


@hot_kernel
def open_slot(
    radio: Radio,
    state: Watch,
    drops: DropArrays,
    rows: NDArray[np.int64],
    keys: NDArray[np.uint64],
    slots: NDArray[np.int64],
    arrived: Flags,
) -> None:
    """Finish drops that were generated without `observe`. Users that have `arrived` sweep first."""
    radio, state, drops, arrived = borrowed((radio, state, drops, arrived))
    _, users, sites = drops.signal.shape
    reports, block_users = state.reports, len(state.lowest_db) // sites
    scratch, links = np.empty((3, block_users * sites)), np.empty(block_users * sites, np.uint32)
    sums = np.zeros((radio.rules.channels, radio.rules.user_beams + 1))
    admissible = np.empty((users, sites), np.int8)
    for row in rows:
        walks = split(split(keys[row], PEDESTRIAN), slots[row])
        errors = split(split(keys[row], REPORT), 2 * slots[row])
        for first in range(0, users, block_users):
            own, count = slice(first, min(first + block_users, users)), 0
            block_links(
                radio, state.people, drops, row, walks, own, arrived, state.blocked, scratch
            )
            for user in range(own.start, own.stop):
                if drops.present[row, user] <= arrived[row, user]:
                    state.last_rate_mbps[row, user] = 0
                    set_all(reports.age_slots[row, user], 0)
                if arrived[row, user]:
                    for bs in range(sites):
                        links[count + bs] = user * sites + bs
                    count += sites
            measure(reports, drops, row, errors, state.error_db, links[:count], scratch)
            publish(radio, reports, drops, row, own, state.min_snr_db, scratch, sums)
            present = drops.present[row, own]
            mark_heard(drops.snr_db[row, own], state.lowest_db, present, admissible[own])
        finish_drop(radio, drops, row, admissible)


@hot_kernel
def close_slot(
    state: Watch,
    drops: DropArrays,
    rows: NDArray[np.int64],
    keys: NDArray[np.uint64],
    slots: NDArray[np.int64],
    shares: Floats32,
    rate_mbps: Floats,
) -> None:
    """Measure the links that have `shares`, and all those of the users whose turn it is.

    The last two arrays run over `rows`.
    """
    state, drops, shares = borrowed((state, drops, shares))
    _, users, sites = drops.signal.shape
    room, period = min(BLOCK_LINKS, users * sites) + sites, state.sweep_period_slots
    scratch, links = np.empty((3, room)), np.empty(room, np.uint32)
    for number, row in enumerate(rows):
        errors = split(split(keys[row], REPORT), 2 * slots[row] + 1)
        fetch_ahead(state.reports.signal[row])
        fetch_ahead(state.reports.leak[row])
        fetch_ahead(state.reports.snr_db[row])
        fetch_ahead(state.reports.user_beam[row])
        fetch_ahead(state.reports.age_slots[row])
        turn, count = slots[row] % period, 0
        for user in range(users):
            state.last_rate_mbps[row, user] = min(rate_mbps[number, user], state.top_rate_mbps)
            swept = user == turn
            turn += period * swept
            for bs in range(sites):
                links[np.uint64(count)] = user * sites + bs
                count += swept | (shares[number, user, bs] > 0)
            if count >= BLOCK_LINKS or user == users - 1:
                measure(state.reports, drops, row, errors, state.error_db, links[:count], scratch)
                count = 0
        ages = flat(state.reports.age_slots[row])
        for link in range(len(ages)):
            ages[link] += 1


__getattr__ = old_names(__name__)
