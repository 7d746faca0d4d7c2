"""From random keys to complete drops."""

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.kernels.admission import sort_queue
from mmwave_gym.kernels.antenna import main_lobe_db, point_beams
from mmwave_gym.kernels.blockers import draw_blockers, mark_unblocked
from mmwave_gym.kernels.elementary import DB_PER_NEPER, from_db, log
from mmwave_gym.kernels.interference import interference_at, interference_sums
from mmwave_gym.kernels.jit import inline, kernel, stage
from mmwave_gym.kernels.path_loss import add_rain, draw_fading, mark_line_of_sight, path_loss
from mmwave_gym.kernels.placement import link_vectors, place_users
from mmwave_gym.kernels.records import DB_RANGE, DropArrays, Flags, Floats, Floats32, Ints, Radio

# Links go through each stage in blocks, so that the scratch stays in cache in any size of drop.
_BLOCK_LINKS = 512


@kernel
def generate_drops(
    radio: Radio,
    drops: DropArrays,
    rows: NDArray[np.int64],
    keys: NDArray[np.uint64],
    place: bool,
    given_loss_db: Floats,
    given_fading: Floats,
) -> None:
    """Fill the `rows` of `drops` with the drops that `keys[row]` name.

    Users keep their positions unless `place` is set. `given_loss_db` (links,) and `given_fading`
    (3, links; see `draw_fading`) replace the random draw unless they are empty.
    """
    _, users, sites = drops.signal.shape
    block_users = max(1, _BLOCK_LINKS // sites)
    scratch = np.empty((10, block_users * sites))
    los_scratch = np.empty(block_users * sites, np.int8)
    sums, all_on = interference_sums(radio.rules), np.ones(sites)
    area, model = radio.area, radio.propagation
    for row in rows:
        key = keys[row]
        if place:
            place_users(area, key, drops.positions_m[row], drops.present[row])
        blockers = draw_blockers(area, key)
        for first in range(0, users, block_users):
            last = min(first + block_users, users)
            start, stop = first * sites, last * sites
            size = stop - start
            dx_m, dy_m, los = scratch[0, :size], scratch[1, :size], los_scratch[:size]
            bs_gain_db, user_gain_db = scratch[2, :size], scratch[3, :size]
            seen_db, true_db, noisy = scratch[4, :size], scratch[5, :size], scratch[6, :size]
            positions_m = drops.positions_m[row, first:last]
            user_beam = drops.user_beam[row, first:last]
            signal, leak = drops.signal[row, first:last], drops.leak[row, first:last]
            snr_db = drops.snr_db[row, first:last].ravel()

            link_vectors(area, radio.sites_m, positions_m, dx_m, dy_m)
            point_beams(
                radio.bs_antenna,
                radio.user_antenna,
                dx_m,
                dy_m,
                drops.bs_beam[row, first:last].ravel(),
                user_beam.ravel(),
                drops.misalignment_deg[row, first:last].ravel(),
                bs_gain_db,
                user_gain_db,
            )

            if given_loss_db.size:
                _copy(given_loss_db[start:stop], true_db)
            else:
                fading, low, high = given_fading, start, stop
                if not fading.size:
                    fading, low, high = scratch[7:], 0, size
                    draw_fading(key, start, fading[0, :size], fading[1, :size], fading[2, :size])
                if len(blockers):
                    mark_unblocked(area, blockers, positions_m, dx_m, dy_m, los)
                else:
                    mark_line_of_sight(model, dx_m, dy_m, fading[2, low:high], los)
                los_normal, nlos_normal = fading[0, low:high], fading[1, low:high]
                path_loss(model, dx_m, dy_m, los_normal, nlos_normal, los, seen_db, true_db)
            if not len(blockers):
                _copy(true_db, seen_db)
            if model.rain_db_per_m:
                add_rain(model, dx_m, dy_m, true_db)

            # The observed channel first; a hidden true one then overwrites what scoring reads.
            usable = drops.usable[row, first:last].ravel()
            loss_db = seen_db if model.impairments_hidden else true_db
            _receive(radio, bs_gain_db, user_gain_db, loss_db, snr_db, usable, signal, leak)
            _copy(usable, drops.action_mask[row, first:last].ravel())
            sinr_db = drops.sinr_db[row, first:last].ravel()
            if radio.rules.interference:
                _sweep(radio.channel, signal, leak, user_beam, all_on, sums, noisy)
                _sinr(signal.ravel(), noisy, snr_db, sinr_db)
            else:
                _copy(snr_db, sinr_db)
            if model.impairments_hidden:
                unseen_db = np.empty(size, np.float32)
                _receive(radio, bs_gain_db, user_gain_db, true_db, unseen_db, usable, signal, leak)
        _blank_absent(drops, row)
        _fill_queue(drops, row)


@kernel
def complete_drop(radio: Radio, drops: DropArrays) -> None:
    """Derive the rest of a batch of one drop from its observed arrays."""
    bs, user = radio.bs_antenna, radio.user_antenna
    for i in range(drops.signal.shape[1]):
        for j in range(drops.signal.shape[2]):
            outward_deg = drops.bs_beam[0, i, j] * bs.width_deg + drops.misalignment_deg[0, i, j]
            offset_deg = (outward_deg - drops.user_beam[0, i, j] * user.width_deg) % 360 - 180
            snr_db = np.float64(drops.snr_db[0, i, j])
            drops.signal[0, i, j] = from_db(snr_db)
            drops.leak[0, i, j] = from_db(
                snr_db - main_lobe_db(user, offset_deg) + user.side_lobe_db
            )
            drops.usable[0, i, j] = drops.action_mask[0, i, j]
    _blank_absent(drops, 0)
    _fill_queue(drops, 0)


@inline
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    # numba's slice assignment is slow to compile and to run.
    for index in range(len(source)):
        target[index] = source[index]


@inline
def _clip_db(decibels: float) -> np.float32:
    return np.float32(min(max(decibels, DB_RANGE[0]), DB_RANGE[1]))


@stage
def _receive(
    radio: Radio,
    bs_gain_db: Floats,
    user_gain_db: Floats,
    loss_db: Floats,
    snr_db: Floats32,
    strong: Flags,
    signal: Floats,
    leak: Floats,
) -> None:
    """The link budget."""
    flat_signal, flat_leak = signal.ravel(), leak.ravel()
    budget_db, side_lobe_db = radio.propagation.power_over_noise_db, radio.user_antenna.side_lobe_db
    # In float32, so that the mask agrees with a comparison made on the observation.
    min_snr_db = np.float32(radio.rules.min_snr_db)
    for link in range(len(loss_db)):
        arriving_db = budget_db + bs_gain_db[link] - loss_db[link]
        received_db = arriving_db + user_gain_db[link]
        flat_signal[link] = from_db(received_db)
        flat_leak[link] = from_db(arriving_db + side_lobe_db)
        snr_db[link] = _clip_db(received_db)
    for link in range(len(loss_db)):
        strong[link] = snr_db[link] >= min_snr_db


@stage
def _sweep(
    channel: Ints,
    signal: Floats,
    leak: Floats,
    user_beam: Ints,
    all_on: Floats,
    sums: Floats,
    interference: Floats,
) -> None:
    """Interference on every link with every beam on."""
    per_user = interference.reshape(signal.shape)
    for user in range(len(signal)):
        interference_at(user, signal, leak, user_beam, channel, all_on, sums, per_user[user])


@stage
def _sinr(signal: Floats, interference: Floats, snr_db: Floats32, sinr_db: Floats32) -> None:
    for link in range(len(signal)):
        ratio_db = _clip_db(DB_PER_NEPER * log(signal[link] / (1 + interference[link])))
        sinr_db[link] = min(ratio_db, snr_db[link])  # rounding must not lift it above the SNR


@stage
def _blank_absent(drops: DropArrays, row: int) -> None:
    for user in range(drops.signal.shape[1]):
        if not drops.present[row, user]:
            for bs in range(drops.signal.shape[2]):
                link = row, user, bs
                drops.sinr_db[link] = drops.snr_db[link] = DB_RANGE[0]
                drops.misalignment_deg[link] = drops.signal[link] = drops.leak[link] = 0.0
                drops.bs_beam[link] = drops.user_beam[link] = 0
                drops.action_mask[link] = drops.usable[link] = 0


@stage
def _fill_queue(drops: DropArrays, row: int) -> None:
    drops.queue_length[row] = sort_queue(
        drops.sinr_db[row].ravel(), drops.action_mask[row].ravel(), drops.queue[row]
    )
