"""From random keys to complete drops."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.kernels.admission import sort_queue
from mmwave_gym.kernels.antenna import main_lobe_db, point_beams
from mmwave_gym.kernels.blockers import BlockerGrid, draw_blockers, index_blockers, mark_unblocked
from mmwave_gym.kernels.elementary import DB_PER_NEPER, from_db, log
from mmwave_gym.kernels.interference import sweep_interference
from mmwave_gym.kernels.intrinsics import use_wide_vectors
from mmwave_gym.kernels.jit import allocating_stage, hot_kernel, inline, kernel, stage
from mmwave_gym.kernels.path_loss import add_rain, draw_fading, mark_line_of_sight, path_loss
from mmwave_gym.kernels.placement import link_vectors, place_users
from mmwave_gym.kernels.records import DB_RANGE, Area, DropArrays, Radio
from mmwave_gym.typing import Flags, Floats

# Links go through each stage in blocks, so that the scratch stays in cache in any size of drop.
_BLOCK_LINKS = 1280
# Rows of the scratch. The last three hold the fading.
_DX, _DY, _BS_GAIN, _USER_GAIN, _SEEN_LOSS, _TRUE_LOSS, _SNR, _INTERFERENCE, _FADING = range(9)


class Block(NamedTuple):
    """The links of the users `first` up to `last`, in drop number `row`."""

    row: int
    first: int
    last: int
    sites: int


class Supplied(NamedTuple):
    """What replaces the random draw, unless it is empty. A loss with one row serves all drops."""

    loss_db: Floats  # (drops, links)
    seen_db: Floats  # (drops, links): the loss that is observed, if it is not the true one
    fading: Floats  # (3, links); see `draw_fading`


@kernel
def place_drops(
    area: Area, drops: DropArrays, rows: NDArray[np.int64], keys: NDArray[np.uint64]
) -> None:
    """Put the users of the `rows` of `drops` where `generate_drops` would."""
    for row in rows:
        place_users(area, keys[row], drops.positions_m[row], drops.present[row])


@hot_kernel
def generate_drops(
    radio: Radio,
    drops: DropArrays,
    rows: NDArray[np.int64],
    keys: NDArray[np.uint64],
    place: bool,
    supplied: Supplied,
) -> None:
    """Fill the `rows` of `drops` with the drops that `keys[row]` name.

    Users keep their positions unless `place` is set.
    """
    _, users, sites = drops.signal.shape
    block_users = max(1, min(_BLOCK_LINKS // sites, users))
    scratch = np.empty((11, block_users * sites))
    los = np.empty(block_users * sites, np.int8)
    sums = np.zeros((radio.rules.channels, radio.rules.user_beams + 1))
    blockers = BlockerGrid(np.empty((0, 6)), np.empty(0, np.int32), np.empty(0, np.int32), 0, 0)
    hidden = radio.propagation.impairments_hidden or supplied.seen_db.size > 0
    for number, row in enumerate(rows):
        key, own = keys[row], min(number, len(supplied.loss_db) - 1)
        if place:
            place_users(radio.area, key, drops.positions_m[row], drops.present[row])
        if radio.area.blocked_m2:
            blockers = index_blockers(radio.area, draw_blockers(radio.area, key))
        for first in range(0, users, block_users):
            block = Block(row, first, min(first + block_users, users), sites)
            _aim(radio, drops, block, scratch)
            _attenuate(radio, drops, block, key, blockers, supplied, own, scratch, los)
            _receive(radio, drops, block, hidden, scratch, sums)
        _finish(radio, drops, row)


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
    _finish(radio, drops, 0)


@inline
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    # numba's slice assignment is slow to compile and to run.
    for index in range(len(source)):
        target[index] = source[index]


@inline
def _clip_db(decibels: float) -> np.float32:
    return np.float32(min(max(decibels, DB_RANGE[0]), DB_RANGE[1]))


@stage
def _aim(radio: Radio, drops: DropArrays, block: Block, scratch: Floats) -> None:
    """Geometry, beams and gains."""
    row, users, size = (
        block.row,
        slice(block.first, block.last),
        (block.last - block.first) * block.sites,
    )
    dx_m, dy_m = scratch[_DX, :size], scratch[_DY, :size]
    link_vectors(radio.area, radio.sites_m, drops.positions_m[row, users], dx_m, dy_m)
    point_beams(
        radio.bs_antenna,
        radio.user_antenna,
        dx_m,
        dy_m,
        drops.bs_beam[row, users].reshape(-1),
        drops.user_beam[row, users].reshape(-1),
        drops.misalignment_deg[row, users].reshape(-1),
        scratch[_BS_GAIN, :size],
        scratch[_USER_GAIN, :size],
    )


@stage
def _attenuate(
    radio: Radio,
    drops: DropArrays,
    block: Block,
    key: np.uint64,
    blockers: BlockerGrid,
    supplied: Supplied,
    own: int,
    scratch: Floats,
    los_scratch: Flags,
) -> None:
    """The true path loss, and the one that hides impairments. `own` is a row of `supplied`."""
    model, start, stop = radio.propagation, block.first * block.sites, block.last * block.sites
    size = stop - start
    dx_m, dy_m, los = scratch[_DX, :size], scratch[_DY, :size], los_scratch[:size]
    seen_db, true_db = scratch[_SEEN_LOSS, :size], scratch[_TRUE_LOSS, :size]
    if supplied.loss_db.size:
        _copy(supplied.loss_db[own, start:stop], true_db)
    else:
        fading, links = supplied.fading, slice(start, stop)
        if not fading.size:
            fading, links = scratch[_FADING:], slice(0, size)
            draw_fading(key, start, fading[0, links], fading[1, links], fading[2, links])
        if radio.area.blocked_m2:
            positions_m = drops.positions_m[block.row, block.first : block.last]
            mark_unblocked(radio.area, blockers, positions_m, dx_m, dy_m, los)
        else:
            mark_line_of_sight(model, dx_m, dy_m, fading[2, links], los)
        path_loss(model, dx_m, dy_m, fading[0, links], fading[1, links], los, seen_db, true_db)
    if model.rain_db_per_m:
        if not radio.area.blocked_m2:
            _copy(true_db, seen_db)
        add_rain(model, dx_m, dy_m, true_db)
    if supplied.seen_db.size:
        _copy(supplied.seen_db[own, start:stop], seen_db)
        if not model.impairments_hidden:
            add_rain(model, dx_m, dy_m, seen_db)


@stage
def _receive(
    radio: Radio, drops: DropArrays, block: Block, hidden: bool, scratch: Floats, sums: Floats
) -> None:
    """The observed channel. If the true one is hidden, it then overwrites what scoring reads."""
    use_wide_vectors()
    row, users, size = (
        block.row,
        slice(block.first, block.last),
        (block.last - block.first) * block.sites,
    )
    signal, leak = drops.signal[row, users], drops.leak[row, users]
    usable = drops.usable[row, users].reshape(-1)
    exact_db, interference = scratch[_SNR, :size], scratch[_INTERFERENCE, :size]
    snr_db, sinr_db = drops.snr_db[row, users].reshape(-1), drops.sinr_db[row, users].reshape(-1)

    loss_db = scratch[_SEEN_LOSS if hidden else _TRUE_LOSS, :size]
    _link_budget(radio, scratch, loss_db, signal.reshape(-1), leak.reshape(-1), usable)
    _copy(usable, drops.action_mask[row, users].reshape(-1))
    for link in range(size):
        snr_db[link] = _clip_db(exact_db[link])
    if radio.rules.interference:
        sweep_interference(radio, signal, leak, drops.user_beam[row, users], sums, interference)
        for link in range(size):
            sinr_db[link] = _clip_db(exact_db[link] - DB_PER_NEPER * log(1 + interference[link]))
    else:
        _copy(snr_db, sinr_db)
    if hidden:
        _link_budget(
            radio, scratch, scratch[_TRUE_LOSS, :size], signal.reshape(-1), leak.reshape(-1), usable
        )


@stage
def _link_budget(
    radio: Radio, scratch: Floats, loss_db: Floats, signal: Floats, leak: Floats, strong: Flags
) -> None:
    use_wide_vectors()
    bs_gain_db, user_gain_db, exact_db = scratch[_BS_GAIN], scratch[_USER_GAIN], scratch[_SNR]
    budget_db, side_lobe_db = radio.propagation.power_over_noise_db, radio.user_antenna.side_lobe_db
    # In float32, so that the mask agrees with a comparison made on the observation.
    min_snr_db = np.float32(radio.rules.min_snr_db)
    for link in range(len(loss_db)):
        arriving_db = budget_db + bs_gain_db[link] - loss_db[link]
        exact_db[link] = received_db = arriving_db + user_gain_db[link]
        signal[link], leak[link] = from_db(received_db), from_db(arriving_db + side_lobe_db)
        strong[link] = np.float32(received_db) >= min_snr_db


@allocating_stage
def _finish(radio: Radio, drops: DropArrays, row: int) -> None:
    _blank_absent(radio, drops, row)
    sinr_db, eligible = drops.sinr_db[row].reshape(-1), drops.action_mask[row].reshape(-1)
    drops.queue_length[row] = sort_queue(sinr_db, eligible, drops.queue[row])


@stage
def _blank_absent(radio: Radio, drops: DropArrays, row: int) -> None:
    for user in range(drops.signal.shape[1]):
        drops.min_rate_mbps[row, user] = radio.min_rate_mbps[user] * drops.present[row, user]
        if not drops.present[row, user]:
            for bs in range(drops.signal.shape[2]):
                link = row, user, bs
                drops.sinr_db[link] = drops.snr_db[link] = DB_RANGE[0]
                drops.misalignment_deg[link] = drops.signal[link] = drops.leak[link] = 0.0
                drops.bs_beam[link] = drops.user_beam[link] = 0
                drops.action_mask[link] = drops.usable[link] = 0
