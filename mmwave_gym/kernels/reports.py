"""Measurements that are late and noisy, and the observation that they add up to."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.kernels.arrays import set_all
from mmwave_gym.kernels.draws import normals_and_uniform
from mmwave_gym.kernels.drops import DropArrays
from mmwave_gym.kernels.elementary import DB_PER_NEPER, from_db, log
from mmwave_gym.kernels.intrinsics import flat, use_wide_vectors
from mmwave_gym.kernels.jit import hot_kernel, stage
from mmwave_gym.kernels.radio import Radio
from mmwave_gym.kernels.reception import clip_db, fill_sinr, finish_drop
from mmwave_gym.typing import Flags, Floats, Floats32, Ints


class Reports(NamedTuple):
    """(episodes, users, BSs): each link as it was last measured. See `DropArrays`."""

    snr_db: Floats32
    signal: Floats
    leak: Floats
    user_beam: Ints
    age_slots: Ints


def blank_reports(users: int, sites: int) -> Reports:
    """For one episode."""
    kinds = np.float32, np.float64, np.float64, np.int32, np.int32
    return Reports._make(np.zeros((users, sites), kind) for kind in kinds)


@stage
def measure(
    reports: Reports,
    drops: DropArrays,
    row: int,
    stream: np.uint64,
    error_db: float,
    links: NDArray[np.uint32],
    scratch: Floats,
) -> None:
    """Report the true channel of `links`, flat indices into one drop, with an error."""
    use_wide_vectors()
    signal, leak = flat(drops.signal[row]), flat(drops.leak[row])
    power, factor, level_db = scratch[0], scratch[1], scratch[2]
    for place in range(len(links)):
        power[place] = signal[links[place]]
    for place in range(len(links)):
        off_db = error_db * normals_and_uniform(stream, links[place])[0]
        factor[place] = from_db(off_db)
        level_db[place] = DB_PER_NEPER * log(max(power[place], 1e-200)) + off_db
    snr_db, ages = flat(reports.snr_db[row]), flat(reports.age_slots[row])
    main, side = flat(reports.signal[row]), flat(reports.leak[row])
    lobe, user_beam = flat(reports.user_beam[row]), flat(drops.user_beam[row])
    for place in range(len(links)):
        link = links[place]
        snr_db[link], lobe[link], ages[link] = clip_db(level_db[place]), user_beam[link], 0
        main[link], side[link] = power[place] * factor[place], leak[link] * factor[place]


@stage
def mark_heard(snr_db: Floats32, least_db: Floats32, present: Flags, heard: Flags) -> None:
    """Mark the (users, BSs) links of present users that reach `least_db`, which is flat."""
    use_wide_vectors()
    marks, level_db = flat(heard), flat(snr_db)
    for link in range(len(marks)):
        marks[link] = level_db[link] >= least_db[link]
    for user in range(len(heard)):
        if not present[user]:
            set_all(heard[user], 0)


@stage
def publish(
    radio: Radio,
    reports: Reports,
    drops: DropArrays,
    row: int,
    users: slice,
    min_snr_db: Floats32,
    scratch: Floats,
    sums: Floats,
) -> None:
    """Fill in what is observed of these `users` from the reports alone.

    `min_snr_db` has an entry for each of their links.
    """
    use_wide_vectors()
    reported_db, exact_db = flat(reports.snr_db[row, users]), scratch[0]
    snr_db, sinr_db = flat(drops.snr_db[row, users]), flat(drops.sinr_db[row, users])
    mask = flat(drops.action_mask[row, users])
    for link in range(len(snr_db)):
        snr_db[link] = exact_db[link] = level_db = reported_db[link]
        mask[link] = level_db >= min_snr_db[link]
    signal, leak = reports.signal[row, users], reports.leak[row, users]
    fill_sinr(
        radio, signal, leak, reports.user_beam[row, users], exact_db, sums, scratch[1], sinr_db
    )


@hot_kernel
def observe_through(
    radio: Radio, reports: Reports, min_snr_db: Floats32, drops: DropArrays
) -> None:
    """Finish all `drops` as these reports show them. `min_snr_db` covers a block of users."""
    _, users, sites = drops.signal.shape
    scratch, block_users = np.empty((2, len(min_snr_db))), len(min_snr_db) // sites
    sums = np.zeros((radio.rules.channels, radio.rules.user_beams + 1))
    for row in range(len(drops.signal)):
        for first in range(0, users, block_users):
            own = slice(first, first + block_users)
            publish(radio, reports, drops, row, own, min_snr_db, scratch, sums)
        for user in range(users):
            if not drops.present[row, user]:
                set_all(drops.action_mask[row, user], 0)
        finish_drop(radio, drops, row, drops.action_mask[row])
